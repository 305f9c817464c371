"""The two real roots of Lundberg's equation ``premium * s + intensity * (E[exp(-s Y)] - 1) = discount``."""

import math
from collections.abc import Callable

import numpy as np

from ruinsym.claims.numeric import Numeric
from ruinsym.models import Model, Paulsen
from ruinsym.numerics.roots import root_between


def secant_of(model: Model, rate: float) -> float:
    """Return the left side over s, in a form without cancellation at small s."""
    law, (premium, intensity, drift) = model._law._numeric, model._rates
    if drift > -1e4 * premium or rate <= 0:
        variance = model._market.variance if isinstance(model, Paulsen) else 0
        return drift + intensity * law.discount_loss(rate) + variance / 2 * rate
    nodes, weights = law.tail_rule(rate)
    return premium - intensity * float(weights @ np.exp(-rate * nodes))


def _excess(model: Model, discount: float, size: float, sign: int) -> float:
    """Return a function of the size of a root that is negative below it and positive above."""
    secant = sign * secant_of(model, sign * size)
    return size * secant - discount if discount else secant


def growth_rate(model: Model, discount: float) -> float:
    """Return the largest root, at which the scale function grows."""
    premium, intensity, drift = model._rates
    if discount == 0 and drift >= 0:
        return 0.0
    low, high = discount / premium, (intensity + discount) / premium
    if drift > 0:
        high = min(high, discount / drift)
    if drift == -math.inf:
        low = max(low, 1e-30 * high)
    return root_between(lambda size: _excess(model, discount, size, 1), low, high)


def decay_rate(model: Model, discount: float) -> float | None:
    """Return minus the other root, at which the discounted probability of ruin decays, if there is one."""
    if discount == 0 and model._rates.drift <= 0:
        return 0.0
    return root_below_pole(model._law._numeric, lambda size: _excess(model, discount, size, -1))


def root_below_pole(law: Numeric, excess: Callable[[float], float]) -> float | None:
    """Return where a function turns positive, if it does while the moment generating function is finite."""
    low = 0.0
    while law.decay - low > 1e-15 * low:
        high = (
            (low + law.decay) / 2
            if law.decay < 1e6 / law.unit
            else min(2 * low or 0.5 / law.unit, (low + law.decay) / 2)
        )
        if excess(high) > 0:
            return root_between(excess, low, high)
        low = high
    return None
