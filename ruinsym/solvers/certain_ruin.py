"""When ruin is only a matter of time, so that its probability without a horizon is 1.

Dividends can only bring ruin forward. So it is certain under every strategy if it is without one: when the
surplus has no upward trend, or under investment when the logarithm of the asset has none. It is also
certain under a barrier or bands, since a surplus that stays bounded meets a run of losses in the end, and
under a threshold whose rate takes the whole trend.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
J. Paulsen, Sharp conditions for certain ruin in risk processes with stochastic return on investments,
Stochastic Processes and their Applications, 1998.
"""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers.asset import asset_moves, expected_log_return


def solve(problem: Problem, capital: Array) -> Array | None:
    is_capped = bool({"barrier", "bands"} & problem.traits)
    dynamics = problem.dynamics
    if "threshold" in problem.traits and "walk" not in problem.traits:
        _, rate = problem.strategy.level_and_rate
        dynamics = dynamics.paying(rate)
    return np.ones_like(capital) if ruin_is_certain(dynamics, is_capped) else None


def is_decidable(problem: Problem) -> bool:
    """Rule out bounded claims after waits that may never be short, whose premium may cover every claim."""
    claims, waits = problem.dynamics.claims, problem.dynamics.waits
    return waits is None or waits.is_rational or claims.numerics.upper == math.inf


def ruin_is_certain(dynamics: Dynamics, is_capped: bool = False) -> bool:
    """Tell whether ruin is certain without a horizon, for a free surplus or one that dividends cap."""
    if dynamics.gains and not dynamics.walk_can_fall:
        return False
    trend = expected_log_return(dynamics) if asset_moves(dynamics) else dynamics.drift
    return is_capped or bool(trend <= 0)
