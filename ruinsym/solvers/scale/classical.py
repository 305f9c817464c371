"""The classical model without a horizon: every value from one scale function.

With the premium c, the intensity lambda and the discount delta, each value f solves

    c f'(x) + lambda E[f(x - Y)] = (lambda + delta) f(x)

wherever no dividend is paid, and equals the penalty below 0. The scale function W is the solution that is 0
below 0 and starts at 1 / c. Without dividends the bounded solution is wanted, the Gerber-Shiu function.
Under a strategy, a multiple of W is added to it; see `interface` and `band_strategy`.

Claims with a rational transform get both functions from matrix exponentials, claims with many values from
Fourier transforms on a grid, and all others by collocation. Only that takes a Brownian part as well.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
"""

from functools import lru_cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers.scale.band_strategy import BandStrategyValue
from ruinsym.solvers.scale.collocation.scale_function import CollocationScaleFunction
from ruinsym.solvers.scale.grid.renewal_equation import PROMISED
from ruinsym.solvers.scale.grid.scale_function import GridScaleFunction
from ruinsym.solvers.scale.interface import ScaleFunction, untilted
from ruinsym.solvers.scale.phase_type.scale_function import PhaseTypeScaleFunction
from ruinsym.table import ANY_PAYOFF, require

_FAR_APART = 500
"""In median claims. Beside a larger one, W' has details that adaptive panels resolve better than any grid."""

_FEW_ATOMS = 20
"""Collocation takes about a second for so many atoms far apart, and ten for sixty."""

_UNRESOLVED_JUMPS = 1e-2
"""The error reported for W'' when its jumps are too many to follow. It is a rough size, not an estimate."""


@lru_cache(maxsize=32)
def scale_of(dynamics: Dynamics, discount: float) -> ScaleFunction:
    law = dynamics.claims.numerics
    if dynamics.variance:
        return CollocationScaleFunction(dynamics, discount)
    if isinstance(law, PhaseTypeNumerics):
        return PhaseTypeScaleFunction(dynamics, discount, law)
    if law.has_many_atoms and not _has_few_atoms_far_apart(law):
        return GridScaleFunction(dynamics, discount)
    return CollocationScaleFunction(dynamics, discount)


def has_few_atoms(problem: Problem) -> bool:
    return not problem.dynamics.claims.numerics.has_many_atoms


def _has_few_atoms_far_apart(law: LawNumerics) -> bool:
    median = law.atoms[np.cumsum(law.masses).searchsorted(law.masses.sum() / 2)]
    return len(law.atoms) <= _FEW_ATOMS and bool(law.atoms[-1] > _FAR_APART * median)


def solve(problem: Problem, capital: Array) -> Array:
    scale = scale_of(problem.dynamics, problem.discount)
    if problem.strategy is None:
        value = scale.gerber_shiu(scale.initial_function(problem.payoff))
    else:
        value = BandStrategyValue(scale, problem.strategy, problem.payoff)
    return value(capital, 0)[0]


def scale_function(problem: Problem, capital: Array, order: int) -> Array:
    """Return W, or its derivative of this order."""
    require_derivative(problem, order)
    scale = scale_of(problem.dynamics, problem.discount)
    values = untilted(scale.tilted(capital, order)[order], scale.phi, capital)
    return with_singularities(problem, capital, order, values)


def require_derivative(problem: Problem, order: int) -> None:
    """Refuse a derivative of W that no solver has, and warn of one that is rough."""
    if order > 2:
        refusal = f"derivative must be at most 2, got {order}, for"
        require(problem, refusal, "classical", "none", ANY_PAYOFF, "discount", when=_has_rational_claims)
    if order == 2 and not has_few_atoms(problem):
        cause = "W'' jumps at every sum of two of the claims' many values"
        warn_if_inaccurate(_UNRESOLVED_JUMPS, cause, PROMISED)


def with_singularities(problem: Problem, capital: Array, order: int, values: Array) -> Array:
    """W'' holds the density of the claims with a negative factor. The solvers cap it, for the optimisers."""
    dynamics = problem.dynamics
    if order == 2 and not dynamics.claims.is_rational:
        is_damped = dynamics.variance + dynamics.return_variance * capital > 0
        values[(dynamics.claims.numerics.density(capital) == np.inf) & ~is_damped] = -np.inf
    return values


def _has_rational_claims(problem: Problem) -> bool:
    return problem.dynamics.claims.is_rational
