"""Steps of a diffusion whose drift drops at a threshold."""

import numpy as np
from scipy.special import ndtr

from ruinsym.checks import Array
from ruinsym.numerics.piecewise import gauss_rule

_ANGLES, _ANGLE_WEIGHTS = gauss_rule(6)
_STEP_PER_BIAS = 600


class Kink:
    """Away from the threshold a step is exact. Across it the drift is averaged over the Brownian bridge."""

    def __init__(
        self, drift: float, variance: float, level: float, rate: float, discount: float, tolerance: float
    ) -> None:
        self._drift, self._variance, self._level, self._rate = drift, variance, level, rate
        self._shortest = 0.0
        if level * rate:
            across = min(_STEP_PER_BIAS * tolerance, 0.5) * variance / (rate * (rate + abs(drift)))
            self._shortest = min(across, (level / 6) ** 2 / variance, level / (6 * (abs(drift) + rate)))
            if discount:
                self._shortest = min(self._shortest, 3 * tolerance**0.5 / discount)

    def longest(self, surplus: Array) -> Array:
        distance = np.abs(surplus - self._level)
        approach = np.where(surplus > self._level, max(self._rate - self._drift, 0), max(self._drift, 0))
        return np.maximum(distance**2 / (20 * self._variance + 3 * approach * distance), self._shortest)

    def advance(self, surplus: Array, step: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the surplus after the step, and the share of the step spent paying."""
        spread, paying = np.sqrt(self._variance * step), 1.0 * (surplus > self._level)
        free = surplus + self._drift * step + spread * rng.standard_normal(len(step))
        near = np.flatnonzero((step <= self._shortest) & (step > 0))
        start, unpaid, full = (
            part[near] / spread[near]
            for part in (surplus - self._level, free - self._level, self._rate * step)
        )
        for _ in range(2):
            paying[near] = _share_above(start, unpaid - full * paying[near])
        return free - self._rate * paying * step, paying


def _share_above(start: Array, stop: Array) -> Array:
    """Return the expected share of time that a standard Brownian bridge spends above 0."""
    tangents = np.tan(np.pi / 2 * _ANGLES)
    weights = _ANGLE_WEIGHTS * np.sin(np.pi * _ANGLES)
    return ndtr(start[:, None] / tangents + stop[:, None] * tangents) @ weights / weights.sum()
