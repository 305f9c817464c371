"""The classical model without a horizon: every value from one scale function.

With the premium c, the intensity lambda and the discount delta, each value f solves

    c f'(x) + lambda E[f(x - Y)] = (lambda + delta) f(x)

wherever no dividend is paid, and equals the penalty below 0. The scale function W is the solution that is 0
below 0 and starts at 1 / c. Without dividends the bounded solution is wanted, the Gerber-Shiu function.
Under a strategy, a multiple of W is added to it; see `band_strategy`.

Claims with a rational transform get both functions from matrix exponentials, and all others by collocation.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
"""

from functools import lru_cache

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers.scale.band_strategy import Controlled
from ruinsym.solvers.scale.collocation.scale_function import PanelScale
from ruinsym.solvers.scale.interface import Scale, untilted
from ruinsym.solvers.scale.phase_type.scale_function import PhaseScale


@lru_cache(maxsize=32)
def scale_of(dynamics: Dynamics, discount: float) -> Scale:
    law = dynamics.claims.numerics
    if isinstance(law, PhaseTypeNumerics):
        return PhaseScale(dynamics, discount, law)
    return PanelScale(dynamics, discount)


def solve(problem: Problem, capital: Array) -> Array:
    scale, penalty = scale_of(problem.dynamics, problem.discount), problem.payoff.penalty
    if problem.strategy is None:
        return scale.gerber_shiu(scale.past(penalty))(capital, 0)[0]
    return Controlled(scale, problem.strategy, penalty)(capital)[0]


def scale_function(problem: Problem, capital: Array, order: int) -> Array:
    scale = scale_of(problem.dynamics, problem.discount)
    if order == 2 and scale.law.has_many_atoms:
        warn_if_inaccurate(1e-2, "W'' jumps at every sum of two of the claims' many values", 1e-4)
    return untilted(scale.damped(capital, order)[order], scale.growth, capital)
