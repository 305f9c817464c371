"""What no finite path can show: that ruin is certain, or that a mean is infinite.

Far above a threshold the surplus has the drift μ - a, where a is the rate of the dividends, or 0 without a
strategy. If that drift is positive, ruin may never come. If it is 0, ruin comes after an infinite mean time.
"""

import math

from ruinsym.problem import Problem
from ruinsym.solvers.certain_ruin import ruin_is_certain


def is_capped(problem: Problem) -> bool:
    return not {"none", "threshold"} & problem.traits


def surely_falls_below_zero(problem: Problem) -> bool:
    if problem.horizon < math.inf:
        return False
    _, rate = problem.level_and_rate
    return ruin_is_certain(problem.dynamics.paying(rate), is_capped(problem))


def injections_are_infinite(problem: Problem) -> bool:
    """They are if they never end and keep their worth, or if a diffusion is held at 0 from both sides."""
    if not problem.refills_deficits:
        return False
    if {"diffusion", "barrier"} <= problem.traits and problem.strategy.power_law.start == 0:
        return problem.horizon > 0
    return not problem.discount and surely_falls_below_zero(problem)


def infinite_means(problem: Problem, capital: float) -> list[str]:
    """Name the outcomes whose mean is infinite."""
    _, rate = problem.level_and_rate
    if injections_are_infinite(problem):
        return ["injections", "dividends"] if rate or is_capped(problem) else ["injections"]
    if problem.discount or not _may_last_for_ever(problem, capital):
        return []
    # A ladder height has one moment less than a claim.
    is_infinite = {"dividends": rate > 0, "injections": problem.inject and _lacks_moment(problem, 2)}
    return [name for name in is_infinite if is_infinite[name]]


def ruin_time_moment_is_infinite(problem: Problem, capital: float) -> bool:
    _, rate = problem.level_and_rate
    if not _may_last_for_ever(problem, capital):
        return False
    return problem.dynamics.drift == rate or _lacks_moment(problem, problem.order + 1)


def _may_last_for_ever(problem: Problem, capital: float) -> bool:
    """Tell whether a surplus that is not invested has an infinite mean lifetime."""
    _, rate = problem.level_and_rate
    starts = problem.inject or capital > 0 or (capital == 0 and not problem.dynamics.variance)
    return (
        starts and problem.horizon == math.inf and not is_capped(problem) and problem.dynamics.drift >= rate
    )


def _lacks_moment(problem: Problem, order: int) -> bool:
    return problem.dynamics.claims.numerics.moment(order) == math.inf
