"""How the invested surplus moves between jumps.

With U the reciprocal of the asset, the surplus is (y + premium * A + volatility * B(V)) / U, where A and V
are the integrals of U and U² and B is a Brownian motion. U is drawn exactly, and A and V from its end value
and the area under its logarithm. On the clock V the numerator is a Brownian bridge, whose passage through 0
is drawn too, so no ruin between steps is missed.
"""

import math

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.models import Dynamics

TOUCHED = -1e-300
"""The surplus after ruin by the Brownian motion, which leaves no deficit."""
_RICHEST = 1e250


def passages(
    start: Array, stop: Array, variance: Array | float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return which Brownian bridges touch 0, and after what share of their time."""
    variance = np.broadcast_to(variance, start.shape)
    with np.errstate(over="ignore"):
        touched = np.flatnonzero(2 * start * stop < variance * rng.standard_exponential(len(start)))
    variance = variance[touched]
    start = np.maximum(start[touched], 1e-20 * np.sqrt(variance))
    # Time before the passage over time after it is inverse Gaussian.
    odds = rng.wald(start / np.maximum(np.abs(stop[touched]), 1e-8 * start), start**2 / variance)
    return touched, odds / (1 + odds)


class Motion:
    """Steps whose relative bias stays below `tolerance`.

    They are exact without return volatility if the volatility or the interest is 0 as well.
    """

    def __init__(self, dynamics: Dynamics, tolerance: float) -> None:
        self._premium, self._dynamics = dynamics.premium, dynamics
        variance, interest, return_variance = (
            self._dynamics.variance,
            self._dynamics.interest,
            self._dynamics.return_variance,
        )
        rate = interest + return_variance
        # The error in A and V is of second order in the step.
        change = min(0.3, 10 * math.sqrt(tolerance)) if return_variance else 10
        self._longest = self._shortest = change / rate if rate else math.inf
        if variance and rate:
            # Near 0 the bend of the drift on the clock V counts, for as long as ruin can still follow.
            escape = variance / self._premium**2
            self._shortest = min(max(math.sqrt(tolerance * escape / rate), tolerance / rate), self._longest)

    def longest(self, surplus: Array) -> Array | float:
        if self._shortest == self._longest:
            return self._longest
        variance = self._dynamics.variance
        safe = 10 * variance / self._premium
        near = np.clip(np.minimum(surplus, safe) ** 2 / (16 * variance), self._shortest, self._longest)
        return np.where(surplus < safe, near, self._longest)

    def advance(self, surplus: Array, step: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the surplus after the step, and the time taken, which is less if it touched 0."""
        variance, interest, return_variance = (
            self._dynamics.variance,
            self._dynamics.interest,
            self._dynamics.return_variance,
        )
        fall = -interest * step
        area: Array | float = 0.0
        spread: Array | float = 0.0
        if return_variance:
            spread = return_variance * step
            noise, area = rng.standard_normal((2, len(step))) * np.sqrt(spread)
            fall, area = fall + spread / 2 + noise, area / math.sqrt(12)
        discounted = surplus + self._premium * step * exprel(fall) * np.exp(area + spread / 24)
        touched = np.zeros(0, int)
        if variance:
            clock = variance * step * exprel(2 * fall) * np.exp(2 * area + spread / 6)
            discounted += np.sqrt(clock) * rng.standard_normal(len(step))
            touched, share = passages(surplus, discounted, clock, rng)
            step = step.copy()
            step[touched] *= share
        moved = np.minimum(discounted * np.exp(-fall), _RICHEST)
        moved[touched] = TOUCHED
        return moved, step
