"""Which solver answers which problem.

A solver is a function ``solve(problem, capital)`` of a `Problem` and a flat, non-empty array of capitals
that are at least 0. `solve` below deals with negative capital, clipping and shape for all of them.
"""

import math
from collections.abc import Callable, Sequence
from functools import wraps

import numpy as np

from ruinsym.advice import OtherQuestion
from ruinsym.checks import Array
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.solvers import (
    AS_GOOD_AS_INFINITE,
    Solver,
    certain_ruin,
    discrete_monitoring,
    dividend_moments,
    gerber_series,
    injections,
    lundberg,
    no_time,
    period_ends,
    random_walk,
    reflection,
    seal,
    sparre_andersen,
)
from ruinsym.solvers.backward import diffusion_below_barrier, free_surplus, rising_barrier
from ruinsym.solvers.scale import brownian, classical, invested, paulsen, ruin_time, threshold
from ruinsym.table import (
    ANY_MODEL,
    ANY_PAYOFF,
    ANY_STRATEGY,
    AT_RUIN,
    PAULSEN,
    WITHOUT_RETURN_JUMPS,
    Row,
    Table,
)


def solve(problem: Problem, capital: Array, instead: Sequence[OtherQuestion] = ()) -> Array:
    """Return the value of a problem at each capital, in the same shape."""
    values, ruined = np.empty(capital.shape), capital < 0
    if problem.refills_deficits and ruined.any():
        deficits = np.maximum(-capital, 0)
        return problem.payoff.at_ruin(deficits) + solve(problem, np.maximum(capital, 0), instead)
    if not ruined.all():
        highest = math.inf if problem.payoff.is_dividends else AS_GOOD_AS_INFINITE
        values[~ruined] = SOLVERS.answer(problem, np.minimum(capital[~ruined], highest), instead=instead)
    elif not any(row.takes(problem) for row in SOLVERS.rows):
        raise SOLVERS.refuse(problem, instead)
    if ruined.any():
        values[ruined] = problem.payoff.at_ruin(-capital[ruined])
    return values.clip(0, 1) if problem.payoff == RUIN else values


def _with_table(method: Callable[[Problem, Array, Solver], Array]) -> Solver:
    """Return a solver that builds on simpler problems, whose values it gets from the table."""
    return wraps(method)(lambda problem, capital: method(problem, capital, solve))


# fmt: off
SOLVERS: Table[Array] = Table(
    "no solver values {payoff} for",
    # Each row gives the solver, then its models, strategies, payoffs and options.
    Row(no_time.ruin,
        ANY_MODEL, ANY_STRATEGY, "ruin", "horizon absorb_at steps",
        when=no_time.has_no_time),
    Row(no_time.dividends,
        f"{PAULSEN} renewal diffusion", "barrier line power moving", "dividends",
        "discount horizon liquidate absorb_at steps",
        when=no_time.has_no_time),
    Row(certain_ruin.solve,
        f"{PAULSEN} renewal diffusion", "barrier bands", "ruin",
        when=certain_ruin.is_decidable),
    Row(certain_ruin.solve,
        ANY_MODEL, ANY_STRATEGY, "ruin",
        when=certain_ruin.is_decidable, may_decline=True),
    Row(classical.solve,
        "classical", "none barrier bands", ANY_PAYOFF, "discount"),
    Row(brownian.solve,
        "diffusion", "none barrier bands threshold", ANY_PAYOFF, "discount"),
    Row(threshold.solve,
        "classical", "threshold", ANY_PAYOFF, "discount"),
    Row(_with_table(injections.solve),
        "classical diffusion", "none barrier bands threshold", "injections", "discount"),
    Row(_with_table(injections.solve),
        "classical diffusion", "barrier bands threshold", "dividends", "discount",
        needs="inject"),
    Row(_with_table(dividend_moments.solve),
        f"{WITHOUT_RETURN_JUMPS} diffusion", "barrier", "dividends", "discount",
        needs="order"),
    Row(ruin_time.below_barrier,
        "classical diffusion", "barrier", "ruin_time", "order"),
    Row(ruin_time.with_claims,
        "classical", "none", "ruin_time", "order"),
    Row(ruin_time.of_diffusion,
        "diffusion", "none", "ruin_time", "order"),
    Row(random_walk.solve,
        "walk", "none barrier bands", ANY_PAYOFF, "discount"),
    Row(random_walk.until_horizon,
        "walk", "none barrier bands", "dividends ruin", "discount liquidate",
        needs="horizon"),
    Row(sparre_andersen.solve,
        "renewal", "none", AT_RUIN, "discount",
        when=sparre_andersen.has_phase_type_laws),
    Row(invested.solve,
        WITHOUT_RETURN_JUMPS, "none", "ruin"),
    Row(classical.solve,
        "classical volatility", "none", AT_RUIN, "discount",
        when=classical.has_few_atoms),
    # A barrier can put a user's penalty almost out of reach. Then m + factor * W cancels, unlike a sweep.
    Row(classical.solve,
        "classical volatility", "barrier", "dividends ruin deficit", "discount",
        when=classical.has_few_atoms),
    Row(paulsen.solve_within_reach,
        WITHOUT_RETURN_JUMPS, "none barrier", ANY_PAYOFF, "discount",
        may_decline=True),
    Row(seal.solve,
        "classical", "none", "ruin",
        needs="horizon", may_decline=True),
    Row(free_surplus.solve,
        PAULSEN, "none", "ruin", "discount"),
    Row(free_surplus.solve,
        PAULSEN, "none", "ruin", "horizon"),
    Row(gerber_series.with_claims,
        "classical", "line", "dividends ruin", "discount",
        may_decline=True),
    Row(gerber_series.of_diffusion,
        "diffusion", "line", ANY_PAYOFF, "discount",
        when=gerber_series.is_steep),
    Row(gerber_series.of_diffusion,
        "diffusion", "line", ANY_PAYOFF, "discount",
        may_decline=True),
    Row(_with_table(rising_barrier.solve),
        "classical interest", "none barrier line power", "dividends ruin",
        "discount horizon liquidate absorb_at",
        when=rising_barrier.has_an_end),
    Row(paulsen.solve,
        WITHOUT_RETURN_JUMPS, "none barrier", ANY_PAYOFF, "discount"),
    Row(reflection.solve,
        "diffusion", "none", "ruin",
        needs="horizon"),
    Row(diffusion_below_barrier.solve,
        "diffusion", "barrier line power moving", ANY_PAYOFF, "discount horizon liquidate",
        when=diffusion_below_barrier.has_an_end),
    Row(discrete_monitoring.solve,
        "diffusion", "barrier line power moving", "dividends", "discount liquidate",
        needs="horizon steps"),
    Row(period_ends.solve,
        "classical diffusion", "none", "ruin",
        needs="horizon steps"),
)
# fmt: on

SCALE_FUNCTIONS: Table[Array] = Table(
    "no solver finds the scale function of",
    Row(classical.scale_function, "classical", options="discount"),
    Row(classical.scale_function, "classical volatility", options="discount", when=classical.has_few_atoms),
    Row(paulsen.scale_function, WITHOUT_RETURN_JUMPS, options="discount"),
    Row(brownian.scale_function, "diffusion", options="discount"),
)

ADJUSTMENT_COEFFICIENTS: Table[float] = Table(
    "no solver finds the adjustment coefficient of",
    Row(lundberg.coefficient_of, "classical volatility"),
    Row(sparre_andersen.coefficient_of, "renewal"),
    Row(brownian.coefficient_of, "diffusion"),
    Row(random_walk.coefficient_of, "walk"),
)
