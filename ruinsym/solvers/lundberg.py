"""The two real roots of Lundberg's equation ``premium * s + intensity * (E[exp(-s Y)] - 1) = discount``."""

import math
from collections.abc import Callable

import numpy as np

from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.roots import root_between
from ruinsym.problem import Problem


def laplace_exponent_over_s(dynamics: Dynamics, rate: float) -> float:
    """Return the left side over s, in a form without cancellation at small s."""
    law, (premium, intensity, drift) = (
        dynamics.claims.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    if drift > -1e4 * premium or rate <= 0:
        return drift + intensity * law.discount_loss(rate) + dynamics.variance / 2 * rate
    nodes, weights = law.tail_rule(rate)
    return premium - intensity * float(weights @ np.exp(-rate * nodes))


def _excess(dynamics: Dynamics, discount: float, size: float, sign: int) -> float:
    """Return a function of the size of a root that is negative below it and positive above."""
    secant = sign * laplace_exponent_over_s(dynamics, sign * size)
    return size * secant - discount if discount else secant


def largest_root(dynamics: Dynamics, discount: float) -> float:
    """Return the largest root, at which the scale function grows."""
    premium, intensity, drift = dynamics.premium, dynamics.intensity, dynamics.drift
    if discount == 0 and drift >= 0:
        return 0.0
    low, high = discount / premium, (intensity + discount) / premium
    if drift > 0:
        high = min(high, discount / drift)
    if drift == -math.inf:
        low = max(low, 1e-30 * high)
    return root_between(lambda size: _excess(dynamics, discount, size, 1), low, high)


def adjustment_coefficient(dynamics: Dynamics, discount: float) -> float | None:
    """Return minus the other root, at which the discounted probability of ruin decays, if there is one."""
    if discount == 0 and dynamics.drift <= 0:
        return 0.0
    return root_below_pole(dynamics.claims.numerics, lambda size: _excess(dynamics, discount, size, -1))


def root_below_pole(law: LawNumerics, excess: Callable[[float], float]) -> float | None:
    """Return where a function turns positive, if it does while the moment generating function is finite."""
    low = 0.0
    while law.tail_rate - low > 1e-15 * low:
        high = (
            (low + law.tail_rate) / 2
            if law.tail_rate < 1e6 / law.unit
            else min(2 * low or 0.5 / law.unit, (low + law.tail_rate) / 2)
        )
        if excess(high) > 0:
            return root_between(excess, low, high)
        low = high
    return None


def coefficient_of(
    problem: Problem, root: Callable[[Dynamics, float], float | None] = adjustment_coefficient
) -> float:
    """Return the adjustment coefficient of a model with claims, or say why it has none."""
    dynamics, law = problem.dynamics, problem.dynamics.claims
    if dynamics.drift <= 0:
        loading = float(problem.model.loading)  # type: ignore[attr-defined]
        raise ValueError(f"model has no adjustment coefficient: its loading must be above 0, got {loading:g}")
    if law.numerics.tail_rate == 0:
        raise ValueError(f"model has no adjustment coefficient: the tail of {law} is heavy")
    if (found := root(dynamics, 0.0)) is not None:
        return found
    if law.is_rational:
        # The pole of a rational transform ensures a root, if only within rounding of that pole.
        return law.numerics.tail_rate
    raise ValueError(
        f"model has no adjustment coefficient: the moment generating function of {law} "
        "ends before it has caught up with the premium"
    )
