"""Bühlmann's approximation of the best barrier."""

import math

import numpy as np

from ruinsym.checks import number
from ruinsym.models import CramerLundberg
from ruinsym.problem import checked_problem
from ruinsym.solvers.lundberg import adjustment_coefficient, laplace_exponent_over_s, largest_root
from ruinsym.strategies import Barrier
from ruinsym.table import require


def asymptotic_barrier(model: CramerLundberg, *, discount: float) -> Barrier:
    """Return (1.23) of the diffusion thesis, cut off at 0.

    It keeps the two slowest terms ``exp(s x) - C exp((s - kappa) x)`` of the scale function, and minimises
    their slope. That is exact for exponential claims, and for others improves as the barrier rises.
    """
    discount = number("discount", discount, above=0)
    problem = checked_problem(model)
    require(problem, "the asymptotic barrier is not defined for", "classical")
    dynamics = problem.dynamics
    law = dynamics.claims.numerics
    growth, decay = (
        largest_root(dynamics, discount),
        adjustment_coefficient(dynamics, discount) if law.tail_rate else None,
    )
    if decay is None:
        raise ValueError(
            f"the scale function has no second exponential term: the tail of {dynamics.claims} is too heavy"
        )

    def slope(root: float) -> float:
        """Differentiate Lundberg's equation, whose slopes are the reciprocal weights of the terms."""
        step = 1e-3 * min(law.tail_rate + root, 1 / law.unit, abs(root) * 400)
        secants = [laplace_exponent_over_s(dynamics, root + k * step) for k in range(-2, 3)]
        return secants[2] + root * float(np.dot(secants, [1, -8, 0, 8, -1])) / (12 * step)

    weight = -slope(growth) / slope(-decay)
    return Barrier(max(math.log(weight * (decay / growth) ** 2) / (growth + decay), 0.0))
