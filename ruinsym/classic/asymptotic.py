"""Bühlmann's approximation of the best barrier.

The two real roots Φ and -R of Lundberg's equation κ(s) = δ give the slowest terms of the scale function,

    W(x) ≈ exp(Φ x) / κ'(Φ) + exp(-R x) / κ'(-R).

The slope of this sum is least at log(C R² / Φ²) / (Φ + R), where C = -κ'(Φ) / κ'(-R).

References
----------
(1.22) and (1.23) of the diffusion thesis, whose s is Φ and whose κ is Φ + R.
H. Bühlmann, Mathematical Methods in Risk Theory, Springer, 1970.
"""

import math

import numpy as np

from ruinsym.checks import number
from ruinsym.models import CramerLundberg, Dynamics
from ruinsym.problem import checked_problem
from ruinsym.solvers.lundberg import adjustment_coefficient, laplace_exponent_over_s, largest_root
from ruinsym.strategies import Barrier
from ruinsym.table import require

_RELATIVE_STEP = 1e-3
"""For a difference of order 4, this balances the error of the formula against that of rounding."""


def asymptotic_barrier(model: CramerLundberg, *, discount: float) -> Barrier:
    """Approximate the best barrier from the two slowest terms of the scale function.

    That is exact for exponential claims, and for others improves as the barrier rises.

    Parameters
    ----------
    model : CramerLundberg
        Its claims must have a light tail.
    discount : float
        The force of interest, above 0.

    Returns
    -------
    Barrier
        At (1.23) of the diffusion thesis, or at 0 if that is negative.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.classic.asymptotic_barrier(model, discount=0.01).level, 3)
    13.096
    >>> round(rs.optimal_barrier(model, discount=0.01).level, 3)
    13.096
    """
    discount = number("discount", discount, above=0)
    problem = checked_problem(model)
    require(problem, "the asymptotic barrier is not defined for", "classical")
    dynamics = problem.dynamics
    phi = largest_root(dynamics, discount)
    adjustment = adjustment_coefficient(dynamics, discount)
    if adjustment is None:
        raise ValueError(
            f"the scale function has no second exponential term: the tail of {dynamics.claims} is too heavy"
        )
    weight = -_slope_of_laplace_exponent(dynamics, phi) / _slope_of_laplace_exponent(dynamics, -adjustment)
    return Barrier(max(math.log(weight * (adjustment / phi) ** 2) / (phi + adjustment), 0.0))


def _slope_of_laplace_exponent(dynamics: Dynamics, s: float) -> float:
    """Return κ'(s) = q(s) + s q'(s), with a central difference for q = κ / s."""
    law = dynamics.claims.numerics
    to_pole = law.tail_rate + s
    # The last limit keeps two steps within 0.8 |s|, and so all five points on one side of 0.
    step = _RELATIVE_STEP * min(to_pole, 1 / law.unit, abs(s) * 400)
    q = [laplace_exponent_over_s(dynamics, s + k * step) for k in range(-2, 3)]
    return q[2] + s * float(np.dot(q, [1, -8, 0, 8, -1])) / (12 * step)
