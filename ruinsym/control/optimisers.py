"""The best barrier, the best threshold and the best strategy of all, and which optimiser finds them."""

import math
from dataclasses import replace

from ruinsym.advice import OtherQuestion
from ruinsym.checks import flag, number
from ruinsym.control import (
    bands,
    barrier,
    diffusion,
    free_boundary,
    injections,
    invested_barrier,
    policy_iteration,
    threshold,
)
from ruinsym.control.verification import verify
from ruinsym.display import brief
from ruinsym.models import Model
from ruinsym.payoffs import DEFICIT, DIVIDENDS, Penalty, penalty_payoff
from ruinsym.problem import Problem, checked_problem
from ruinsym.solvers.scale.classical import has_few_atoms
from ruinsym.strategies import Barrier, Strategy, Threshold
from ruinsym.table import WITHOUT_RETURN_JUMPS, Row, Table


def _verified_threshold(problem: Problem) -> Threshold:
    best = threshold.best_threshold(problem)
    check = verify(problem.model, best, discount=problem.discount)
    if not check.optimal:
        raise NotImplementedError(
            f"no threshold is optimal for {problem}: the best, at {brief(best.level)}, breaks the HJB "
            f"equation at the capital {brief(check.place)}, and no optimiser finds a strategy with several; "
            "use optimal_threshold, or max_rate=None"
        )
    return best


# An optimiser maximises the dividends, less the payoff if that is a penalty.
BEST_BARRIERS: Table[Barrier] = Table(
    "no optimiser finds the best barrier, given {payoff}, for",
    Row(barrier.best_barrier, "classical", needs="discount"),
    Row(barrier.best_barrier, "classical volatility", needs="discount", when=has_few_atoms),
    Row(invested_barrier.best_barrier, WITHOUT_RETURN_JUMPS, needs="discount"),
    Row(diffusion.best_barrier, "diffusion", payoffs="dividends deficit", needs="discount"),
    Row(injections.best_barrier, "classical diffusion", payoffs="dividends", needs="discount injection_cost"),
    Row(policy_iteration.best_barrier, "walk", payoffs="dividends", needs="discount"),
)

BEST_THRESHOLDS: Table[Threshold] = Table(
    "no optimiser finds the best threshold for",
    Row(threshold.best_threshold, "classical", needs="discount max_rate"),
    Row(diffusion.best_threshold, "diffusion", needs="discount max_rate"),
)

BEST_STRATEGIES: Table[Strategy] = Table(
    "no optimiser finds the best strategy for",
    Row(bands.best_bands, "classical", needs="discount"),
    Row(_verified_threshold, "classical", needs="discount max_rate"),
    Row(diffusion.best_barrier, "diffusion", needs="discount"),
    Row(diffusion.best_threshold, "diffusion", needs="discount max_rate"),
    Row(free_boundary.best_moving_barrier, "diffusion", needs="discount horizon"),
    Row(policy_iteration.best_bands, "walk", needs="discount"),
)


def optimal_barrier(
    model: Model,
    *,
    discount: float,
    cover_deficit: bool = False,
    penalty: Penalty | None = None,
    injection_cost: float | None = None,
) -> Barrier:
    """Return the barrier that is best for every capital below it.

    With m the Gerber-Shiu function without dividends, the owners hold
    ``W(x) * (1 + m'(b)) / W'(b) - m(x)``. The factor of W(x) is maximised over all b >= 0, so an
    interior stationary point does not win where 0 or a later one is better. For a `RandomWalk`, which can
    jump over a barrier, it is the best one from capital 0.

    Parameters
    ----------
    model : model
        The surplus without dividends.
    discount : float
        The force of interest, above 0.
    cover_deficit : bool, default False
        Whether the owners pay the deficit at ruin, as Dickson and Waters propose: b° in place of b*.
    penalty : callable, optional
        What they pay at ruin instead, as a function of the deficit.
    injection_cost : float, optional
        The owners refill every deficit instead, and each unit costs them this much, at least 1. The barrier
        then maximises the dividends less this multiple of the injections. At the cost 1 it is 0, where for a
        `Diffusion` both are infinite, and their difference is the limit ``x + drift / discount``.

    Returns
    -------
    Barrier

    Raises
    ------
    ValueError
        If no barrier is best, as when the surplus earns a higher interest than the discount.

    Examples
    --------
    Owners who must cover the deficit keep more in the company:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.5)
    >>> round(rs.optimal_barrier(model, discount=0.01).level, 2)
    14.6
    >>> round(rs.optimal_barrier(model, discount=0.01, cover_deficit=True).level, 2)
    14.67

    Owners who can raise new capital at a surcharge of 20% need far less:

    >>> round(rs.optimal_barrier(model, discount=0.01, injection_cost=1.2).level, 2)
    4.18
    """
    if flag("cover_deficit", cover_deficit) and penalty is not None:
        raise ValueError(f"give cover_deficit=True or a penalty, not both; got {penalty=}")
    if injection_cost is not None and (cover_deficit or penalty is not None):
        raise ValueError(
            "with injections there is no ruin, so give neither cover_deficit nor a penalty; got "
            f"{injection_cost=}"
        )
    payoff = DEFICIT if cover_deficit else DIVIDENDS if penalty is None else penalty_payoff(penalty)
    discount = number("discount", discount, above=0)
    problem = checked_problem(model, payoff, discount=discount, injection_cost=injection_cost)
    return BEST_BARRIERS.answer(replace(problem, arguments=problem.arguments | {"payoff"}))


def optimal_threshold(model: Model, *, discount: float, max_rate: float) -> Threshold:
    """Return the threshold that is best for every capital below it, if dividends flow at a bounded rate.

    For a `Diffusion` no other strategy within that bound is better. With claims, `verify` tells.

    Parameters
    ----------
    model, discount
        As for `optimal_barrier`.
    max_rate : float
        The rate of the threshold, which is finite. From the premium on, the level is that of the best
        barrier.

    Returns
    -------
    Threshold

    Examples
    --------
    The lower the cap, the earlier the owners begin to pay:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.5)
    >>> [round(rs.optimal_threshold(model, discount=0.01, max_rate=rate).level, 2) for rate in (0.3, 1, 1.5)]
    [6.79, 13.76, 14.6]
    """
    discount, rate = number("discount", discount, above=0), number("max_rate", max_rate, at_least=0)
    # A refusal must not advise dropping the bound, so it is none of the problem's arguments.
    problem = checked_problem(model, DIVIDENDS, discount=discount)
    return BEST_THRESHOLDS.answer(replace(problem, max_rate=rate))


def optimal_strategy(
    model: Model, *, discount: float, max_rate: float | None = None, horizon: float = math.inf
) -> Strategy:
    """Return the strategy that maximises the expected dividends, for every initial capital at once.

    Parameters
    ----------
    model, discount
        As for `optimal_barrier`.
    max_rate : float, optional
        A bound on the rate of dividends.
    horizon : float, default inf
        The last time at which a `Diffusion` can pay.

    Returns
    -------
    strategy
        With claims and for a `RandomWalk` it is `Bands`, with a single level where a barrier is best. For a
        `Diffusion` it is a `Barrier`. With `max_rate` it is a `Threshold`, and with a horizon a
        `MovingBarrier` that falls to 0 there, or ``Barrier(0)`` without a positive drift.

    Raises
    ------
    NotImplementedError
        If, with claims and `max_rate`, `verify` finds that even the best threshold is not optimal.

    Examples
    --------
    In Azcue and Muler's example no single barrier is best:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)
    >>> [round(level, 2) for level in rs.optimal_strategy(model, discount=0.1).levels]
    [0.0, 1.8, 10.22]
    """
    discount = number("discount", discount, above=0)
    problem = checked_problem(model, DIVIDENDS, discount=discount, max_rate=max_rate, horizon=horizon)
    return BEST_STRATEGIES.answer(
        problem, instead=[OtherQuestion("optimal_barrier", BEST_BARRIERS.is_sure_of)]
    )
