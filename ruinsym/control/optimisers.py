"""The best barrier and the best strategy of all, and which optimiser finds them for which model."""

import math
from dataclasses import replace

from ruinsym.checks import flag, number
from ruinsym.control import bands, barrier, diffusion, free_boundary, policy_iteration
from ruinsym.models import Model
from ruinsym.payoffs import DEFICIT, DIVIDENDS, Penalty, penalty_payoff
from ruinsym.problem import checked_problem
from ruinsym.strategies import Barrier, Strategy
from ruinsym.table import Row, Table

# An optimiser maximises the dividends, less the payoff if that is a penalty.
BEST_BARRIERS: Table[Barrier] = Table(
    "no optimiser finds the best barrier, given {payoff}, for",
    Row(barrier.best_barrier, "classical", needs="discount"),
    Row(diffusion.best_barrier, "diffusion", payoffs="dividends deficit", needs="discount"),
    Row(policy_iteration.best_barrier, "walk", payoffs="dividends", needs="discount"),
)

BEST_STRATEGIES: Table[Strategy] = Table(
    "no optimiser finds the best strategy for",
    Row(bands.best_bands, "classical", needs="discount"),
    Row(diffusion.best_barrier, "diffusion", needs="discount"),
    Row(diffusion.best_threshold, "diffusion", needs="discount max_rate"),
    Row(free_boundary.best_moving_barrier, "diffusion", needs="discount horizon"),
    Row(policy_iteration.best_bands, "walk", needs="discount"),
)


def optimal_barrier(
    model: Model, *, discount: float, cover_deficit: bool = False, penalty: Penalty | None = None
) -> Barrier:
    """Return the barrier that is best for every capital below it.

    With phi the Gerber-Shiu function without dividends, the owners hold
    ``W(x) * (1 + phi'(b)) / W'(b) - phi(x)``. The factor of W(x) is maximised over all b >= 0, so an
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

    Returns
    -------
    Barrier

    Examples
    --------
    Owners who must cover the deficit keep more in the company:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.5)
    >>> round(rs.optimal_barrier(model, discount=0.01).level, 2)
    14.6
    >>> round(rs.optimal_barrier(model, discount=0.01, cover_deficit=True).level, 2)
    14.67
    """
    if flag("cover_deficit", cover_deficit) and penalty is not None:
        raise ValueError(f"give cover_deficit=True or a penalty, not both; got {penalty=}")
    payoff = DEFICIT if cover_deficit else DIVIDENDS if penalty is None else penalty_payoff(penalty)
    problem = checked_problem(model, payoff, discount=number("discount", discount, above=0))
    return BEST_BARRIERS.answer(replace(problem, arguments=problem.arguments | {"payoff"}))


def optimal_strategy(
    model: Model, *, discount: float, max_rate: float | None = None, horizon: float = math.inf
) -> Strategy:
    """Return the strategy that maximises the expected dividends, for every initial capital at once.

    Parameters
    ----------
    model, discount
        As for `optimal_barrier`.
    max_rate : float, optional
        A bound on the rate of dividends from a `Diffusion`.
    horizon : float, default inf
        The last time at which a `Diffusion` can pay.

    Returns
    -------
    strategy
        With claims and for a `RandomWalk` it is `Bands`, with a single level where a barrier is best. For a
        `Diffusion` it is a `Barrier`, and with `max_rate` a `Threshold`. With a horizon it is a
        `MovingBarrier` that falls to 0 there, or ``Barrier(0)`` without a positive drift.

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
    return BEST_STRATEGIES.answer(problem)
