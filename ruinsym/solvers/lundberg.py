"""The two real roots of Lundberg's equation.

With the premium c, the volatility sigma, the intensity λ and a claim Y, the surplus has the Laplace exponent

    κ(s) = c s + sigma² s² / 2 + λ (E[exp(-s Y)] - 1).

It is convex with κ(0) = 0, so κ(s) = δ has one root Φ(δ) >= 0 and at most one other, -R <= 0. The scale
function grows like exp(Φ x), and the discounted probability of ruin falls like exp(-R x). R is the adjustment
coefficient. Brent's method finds both from κ(s) / s, which lacks the trivial root and does not cancel near 0.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
"""

import math
from collections.abc import Callable

import numpy as np

from ruinsym.checks import warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.roots import root_between
from ruinsym.problem import Problem

_HEAVY_LOSS = 1e4
"""Where the expected loss is so many premiums, a sum that starts from the drift cancels four digits."""
_JUST_ABOVE_ZERO = 1e-30
"""As a share of the bracket for Φ, where it starts if the mean claim is infinite, and with it κ'(0)."""
_DISTANT_POLE = 1e6
"""In units of one over a typical claim. Halfway to such a pole, E[exp(s Y)] would overflow."""
_MODERATE_EXPONENT = 50
"""From a bracket with larger values than exp(50), Brent's method would have to bisect its way down."""
_AT_THE_POLE = 1e-15
"""The relative distance from the pole that rounding leaves."""


def laplace_exponent_over_s(dynamics: Dynamics, s: float) -> float:
    """Return κ(s) / s, which is drift + λ ∫ (1 - exp(-s y)) P(Y > y) dy + sigma² s / 2."""
    law = dynamics.claims.numerics
    if dynamics.drift > -_HEAVY_LOSS * dynamics.premium or s <= 0:
        return dynamics.drift + dynamics.intensity * law.discount_loss(s) + dynamics.variance / 2 * s
    sizes, weights = law.tail_rule(s)
    tail_transform = float(weights @ np.exp(-s * sizes))
    return dynamics.premium - dynamics.intensity * tail_transform + dynamics.variance / 2 * s


def _excess(dynamics: Dynamics, discount: float, size: float, sign: int) -> float:
    """Return a number with the sign of κ(sign * size) - δ: negative between the roots, positive outside."""
    secant = sign * laplace_exponent_over_s(dynamics, sign * size)
    return size * secant - discount if discount else secant


def exponents(drift: float, variance: float, discount: float) -> tuple[float, float]:
    """Return Φ and R without claims. The smaller would cancel, so it comes from the product 2 δ / sigma²."""
    numerator = abs(drift) + math.hypot(drift, math.sqrt(2 * discount * variance))
    larger = numerator / variance if variance else math.inf
    smaller = 2 * discount / numerator if discount else 0.0
    return (smaller, larger) if drift > 0 else (larger, smaller)


def largest_root(dynamics: Dynamics, discount: float) -> float:
    """Return Φ(δ). It is infinite for a surplus that cannot rise."""
    if discount == 0 and dynamics.drift >= 0:
        return 0.0
    if dynamics.premium <= 0 and not dynamics.variance:
        return math.inf
    # For s > 0, κ(s) lies below its value without claims, and above both that less λ and drift * s.
    low, _ = exponents(dynamics.premium, dynamics.variance, discount)
    high, _ = exponents(dynamics.premium, dynamics.variance, dynamics.intensity + discount)
    if not dynamics.intensity:
        return high
    if dynamics.drift > 0:
        high = min(high, discount / dynamics.drift)
    if dynamics.drift == -math.inf:
        low = max(low, _JUST_ABOVE_ZERO * high)
    return root_between(lambda size: _excess(dynamics, discount, size, 1), low, high)


def adjustment_coefficient(dynamics: Dynamics, discount: float) -> float | None:
    """Return R at a discount, or None if the tail of the claims is too heavy for that root."""
    if discount == 0 and dynamics.drift <= 0:
        return 0.0
    return root_below_pole(dynamics.claims.numerics, lambda size: _excess(dynamics, discount, size, -1))


def root_below_pole(law: LawNumerics, excess: Callable[[float], float]) -> float | None:
    """Return where a function turns positive, if it does while the moment generating function is finite.

    The bracket halves its distance to the pole, and towards a distant pole it doubles at most.
    """
    low, pole = 0.0, law.tail_rate
    while pole - low > _AT_THE_POLE * low:
        high = (low + pole) / 2
        if pole >= _DISTANT_POLE / law.unit:
            doubled = 2 * low if low else _first_bracket(law)
            high = min(doubled, high)
        if excess(high) > 0:
            root = root_between(excess, low, high)
            warn_if_inaccurate(law.lost_to_underflow(root), "claims count whose probability underflows")
            return root
        low = high
    return None


def _first_bracket(law: LawNumerics) -> float:
    """Return a rate at which neither a typical claim nor a rare, very large one makes exp(rate * Y) huge."""
    if law.upper < math.inf and law.survival(np.array([law.upper / 2]))[0] > 0:
        return min(0.5 / law.unit, _MODERATE_EXPONENT / law.upper)
    return 0.5 / law.unit


def coefficient_of(
    problem: Problem, root: Callable[[Dynamics, float], float | None] = adjustment_coefficient
) -> float:
    """Return the adjustment coefficient of a model with claims, or say why it has none."""
    dynamics = problem.dynamics
    law = dynamics.claims
    if dynamics.drift <= 0:
        loading = float(problem.model.loading)  # type: ignore[attr-defined]
        raise ValueError(f"model has no adjustment coefficient: its loading must be above 0, got {loading:g}")
    if law.numerics.tail_rate == 0:
        raise ValueError(f"model has no adjustment coefficient: the tail of {law} is heavy")
    coefficient = root(dynamics, 0.0)
    if coefficient is not None:
        return coefficient
    if law.is_rational or law.numerics.has_pole:
        # A pole of the moment generating function ensures a root, if only within rounding of that pole.
        return law.numerics.tail_rate
    raise ValueError(
        f"model has no adjustment coefficient: the moment generating function of {law} "
        "ends before it has caught up with the premium"
    )
