"""What a barrier b takes from an invested or perturbed surplus during a step of `motion`.

The surplus has the volatility s(x) = √(σ² + σ_R² x²). Lamperti's transform Y = ∫ dx / s(x) gives it the
volatility 1, so over a short step h it is a Brownian bridge, whose excess K over the barrier is drawn
exactly. By Skorokhod's formula Y ends lower by K, and the dividends are s(b) K. The free path ran higher by
K(t), where the drift m of Y is another, so Y ends lower by m' ∫ K(t) dt as well.
"""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.bridge import pushes
from ruinsym.simulation.discounting import Discounting

_LEAST_SHARE = 1e-9
"""Each of σ and σ_R b counts as at least this share of s(b), so that one formula for Y serves all cases."""
_OUT_OF_REACH = 30
"""A bridge that touches the barrier with a probability below exp(-30) is taken not to."""
_CHANGE_PER_ROOT_BIAS = 2
"""Over a step at the barrier, discount and drift change by at most this multiple of √tolerance.

Against the ordinary differential equation of exponential claims, that leaves up to a third of the tolerance.
"""


class Reflection:
    """For a barrier above 0. The relative bias of the steps stays below `tolerance`."""

    def __init__(self, dynamics: Dynamics, level: float, discounting: Discounting, tolerance: float) -> None:
        variance, return_variance = dynamics.variance, dynamics.return_variance
        self._level, self._discounting = level, discounting
        self._volatility = math.sqrt(variance + return_variance * level**2)
        self._income = dynamics.premium + dynamics.interest * level
        # Y = arsinh(x / scale) / σ_R
        least = _LEAST_SHARE * self._volatility
        self._return_volatility = max(math.sqrt(return_variance), least / level)
        self._scale = max(math.sqrt(variance), least) / self._return_volatility
        bend = return_variance * (self._income * level + variance / 2) / self._volatility**2
        self._drift_slope = dynamics.interest - bend
        rate = discounting.rate + abs(dynamics.interest) + bend + return_variance
        smooth = _CHANGE_PER_ROOT_BIAS * math.sqrt(tolerance) / rate if rate else math.inf
        self._step_at_barrier = min(smooth, float(self._time_within(np.array(level))))

    def longest_step(self, surplus: Array) -> Array:
        """No step touches both 0 and the barrier, and one that may touch the barrier is short."""
        return np.maximum(self._time_within(self._level - surplus), self._step_at_barrier)

    def reflect(
        self, before: Array, free: Array, time: Array, step: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the surplus and the discounted dividends, given where the free surplus ends."""
        start, stop = self._below_barrier(before), self._below_barrier(free)
        near = np.flatnonzero((2 * start * stop < _OUT_OF_REACH * step) & (free >= 0))
        time, step = time[near], step[near]
        excess = pushes(start[near], stop[near], step, rng)
        gap = stop[near] + excess.total + self._drift_slope * step * excess.early
        discounting = self._discounting
        e_folds = discounting.rate * step * (time + excess.share * step < discounting.frozen_from)
        paid = excess.present_value(e_folds) + np.maximum(-gap, 0)

        surplus, dividends = free.copy(), np.zeros(len(free))
        angle = math.asinh(self._level / self._scale) - self._return_volatility * gap
        surplus[near] = np.clip(self._scale * np.sinh(angle), 0, self._level)
        dividends[near] = self._volatility * paid * discounting.worth(time)
        return surplus, dividends

    def _below_barrier(self, surplus: Array) -> Array:
        """Return Y(b) - Y(x)."""
        angle = math.asinh(self._level / self._scale) - np.arcsinh(surplus / self._scale)
        return angle / self._return_volatility

    def _time_within(self, distance: Array) -> Array:
        """Return a time in which the distance is √30 deviations, and the drift goes a third of the way."""
        return distance**2 / (30 * self._volatility**2 + 3 * self._income * distance)
