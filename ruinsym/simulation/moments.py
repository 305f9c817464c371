"""Moments of the dividends and of the time of ruin, each from a run of its own.

The frozen discount is unbiased for means alone, and ends paths before their ruin. So the dividends are
followed to a horizon at which they have lost their worth, and ruin is awaited without a discount.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from ruinsym.payoffs import RUIN_TIME
from ruinsym.problem import Problem
from ruinsym.simulation.infinite import ruin_time_moment_is_infinite
from ruinsym.simulation.live_paths import TooLongError
from ruinsym.simulation.simulator import Outcomes
from ruinsym.simulation.simulators import SIMULATORS

Run = Callable[[Problem], tuple[Outcomes, Outcomes]]
"""Simulates a problem from the capital in hand, and gives the means and their standard errors."""

_E_FOLDS = 20
"""δ times the horizon. A moment loses about its order times exp(-20) = 2e-9 of its value."""
_UNKNOWN = 0.0, math.inf


def dividend_moment(problem: Problem, run: Run) -> tuple[float, float]:
    if problem.discount and problem.horizon == math.inf and problem.strategy is not None:
        problem = replace(problem, horizon=_E_FOLDS / problem.discount)
    means, errors = run(problem)
    return float(means.dividends), float(errors.dividends)


def ruin_time_moment(problem: Problem, capital: float, run: Run) -> tuple[float, float]:
    """Return the ratio R = E[A] / E[B], where B is 1 on a ruined path and A is B times the time's power.

    Its standard error is that of A - R B, over E[B]. For independent paths Cov(A, B) = R Var(B), since
    A B = A, and so Var(A - R B) = Var(A) - R² Var(B).
    """
    problem = replace(problem, payoff=RUIN_TIME, discount=0, sequence="random")
    if problem.inject or not SIMULATORS.is_sure_of(problem):
        return _UNKNOWN
    if ruin_time_moment_is_infinite(problem, capital):
        return math.inf, math.inf
    try:
        means, errors = run(problem)
    except TooLongError:
        return _UNKNOWN
    # A single ruin, whose mean equals its standard error, says nothing about the scatter.
    if means.ruin <= errors.ruin or math.isclose(means.ruin, errors.ruin):
        return _UNKNOWN
    ratio = float(means.ruin_time_transform / means.ruin)
    variance = float(errors.ruin_time_transform**2 - (ratio * errors.ruin) ** 2)
    return ratio, math.sqrt(max(variance, 0)) / float(means.ruin)
