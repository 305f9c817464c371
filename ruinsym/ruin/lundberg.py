"""The two real roots of Lundberg's equation ``premium * s + intensity * (E[exp(-s Y)] - 1) = discount``."""

from ruinsym.models import CramerLundberg
from ruinsym.numerics.roots import root_between


def _secant(model: CramerLundberg, rate: float) -> float:
    """Return the left side over s, in a form without cancellation at small s."""
    phases, (_, intensity, drift) = model._law._phases, model._rates
    return drift + intensity * rate * float(phases.occupation(rate).dot(phases.remaining_means))


def _excess(model: CramerLundberg, discount: float, size: float, sign: int) -> float:
    """Return a function of the size of a root that is negative below it and positive above."""
    secant = sign * _secant(model, sign * size)
    return size * secant - discount if discount else secant


def growth_rate(model: CramerLundberg, discount: float) -> float:
    """Return the largest root, at which the scale function grows."""
    premium, intensity, drift = model._rates
    if discount == 0 and drift >= 0:
        return 0.0
    high = (intensity + discount) / premium
    if drift > 0:
        high = min(high, discount / drift)
    return root_between(lambda size: _excess(model, discount, size, 1), discount / premium, high)


def decay_rate(model: CramerLundberg, discount: float) -> float:
    """Return minus the other root, at which the discounted probability of ruin decays."""
    if discount == 0 and model._rates.drift <= 0:
        return 0.0
    pole = model._law._phases.decay
    low = 0.0
    for halvings in range(1, 51):
        high = pole * (1 - 0.5**halvings)
        if _excess(model, discount, high, -1) > 0:
            return root_between(lambda size: _excess(model, discount, size, -1), low, high)
        low = high
    return pole
