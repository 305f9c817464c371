"""Bühlmann's approximation of the best barrier."""

import math

import numpy as np

from ruinsym.checks import number
from ruinsym.models import CramerLundberg, check_model
from ruinsym.ruin.lundberg import decay_rate, growth_rate, secant_of
from ruinsym.strategies import Barrier


def asymptotic_barrier(model: CramerLundberg, *, discount: float) -> Barrier:
    """Return (1.23) of the diffusion thesis, cut off at 0.

    It keeps the two slowest terms ``exp(s x) - C exp((s - kappa) x)`` of the scale function, and minimises
    their slope. That is exact for exponential claims, and for others improves as the barrier rises.
    """
    model, discount = check_model(model), number("discount", discount, above=0)
    law = model._law._numeric
    growth, decay = growth_rate(model, discount), decay_rate(model, discount) if law.decay else None
    if decay is None:
        raise ValueError(
            f"the scale function has no second exponential term, as the tail of {model._law} is too heavy"
        )

    def slope(root: float) -> float:
        """Differentiate Lundberg's equation, whose slopes are the reciprocal weights of the terms."""
        step = 1e-3 * min(law.decay + root, 1 / law.unit, abs(root) * 400)
        secants = [secant_of(model, root + k * step) for k in range(-2, 3)]
        return secants[2] + root * float(np.dot(secants, [1, -8, 0, 8, -1])) / (12 * step)

    weight = -slope(growth) / slope(-decay)
    return Barrier(max(math.log(weight * (decay / growth) ** 2) / (growth + decay), 0.0))
