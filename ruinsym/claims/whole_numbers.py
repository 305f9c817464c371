"""The numerics of a discrete distribution of scipy.stats, whose values may go on for ever.

The values are tabulated until their probabilities underflow. If they are too many, as in a power tail, the
rest becomes a density: the smooth function through the probabilities p(k), from half a step above the table.
By the midpoint rule it gives each whole number k the mass p(k) + p''(k) / 24.
"""

import math
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.continuous import DensityNumerics
from ruinsym.claims.density_tail import DensityTail
from ruinsym.claims.discrete import DiscreteNumerics
from ruinsym.claims.mixture_numerics import MixtureNumerics
from ruinsym.claims.numerics import NONE, Inexactness, LawNumerics
from ruinsym.claims.power_tail import PowerTail
from ruinsym.claims.scipy_objects import Distribution

_MOST_VALUES = 2**16
"""Beyond so many, a step of a power tail is a few 1e-5 of its height, inside the 1e-4 of many atoms."""
_UNDERFLOW = 1e-300
"""A smaller probability is about to lose its digits as a subnormal number."""


def table_of(distribution: Distribution) -> tuple[Array, Array]:
    """Return the values with their probabilities, or the first of them if they are too many."""
    if distribution.listed:
        return distribution.listed
    first, last = distribution.support
    if distribution.ask("pmf", np.array(first)) < _UNDERFLOW:
        first = _first_likely_value(distribution)
    values = first + np.arange(min(last - first + 1, _MOST_VALUES))
    probabilities = distribution.ask("pmf", values)
    is_likely = probabilities >= _UNDERFLOW
    return values[is_likely], probabilities[is_likely]


def _first_likely_value(distribution: Distribution) -> float:
    """Bisect between the start of the support and the median."""
    unlikely, likely = distribution.support[0], float(distribution.ask("ppf", np.array(0.5)))
    while likely - unlikely > 1.5:
        middle = unlikely + round((likely - unlikely) / 2)
        if distribution.ask("pmf", np.array(middle)) < _UNDERFLOW:
            unlikely = middle
        else:
            likely = middle
    return likely


def discrete_numerics(distribution: Distribution) -> LawNumerics:
    values, probabilities = table_of(distribution)
    if distribution.listed or values[-1] == distribution.support[1]:
        return DiscreteNumerics(values, probabilities)
    if len(values) < _MOST_VALUES:
        return _CutOffNumerics(values, probabilities)
    rest = _SmoothRestNumerics(distribution, float(values[-1]))
    weights = np.array([probabilities.sum(), rest.mass])
    return MixtureNumerics(weights, [DiscreteNumerics(values, probabilities), rest])


class _CutOffNumerics(DiscreteNumerics):
    """A table that ends where its probabilities underflow."""

    def lost_to_underflow(self, rate: float) -> float:
        """Take the last term once for each value, since near the pole the terms hardly fall."""
        return math.exp(min(rate * self.upper + math.log(len(self.masses) * self.masses[-1]), 0))


class _SmoothRestNumerics(DensityNumerics):
    """The law of a value above `last`, given that it is one.

    Attributes
    ----------
    mass
        The probability of such a value.
    """

    def __init__(self, distribution: Distribution, last: float) -> None:
        self._distribution, self._last = distribution, last
        self._lower, self.upper = last + 0.5, distribution.support[1] + 0.5
        self.unit = self._lower
        ends = np.array([self._lower, self.upper])
        self.density_breakpoints = ends[ends < math.inf]
        self._unscaled_tail = DensityTail(self._smooth_probability, self._lower, self.upper, NONE, self.unit)
        self.mass = float(self._unscaled_tail(ends[:1])[0])

    def _log_probability(self, sizes: Array) -> Array:
        """Interpolate log p through the four nearest values."""
        below = np.minimum(self._last + np.floor(sizes - self._last), self.upper - 2.5)
        t = sizes - below
        # Far out, neighbouring whole numbers are the same float.
        t[below > 1e15] = 0
        before, at, after, second = self._log_at_values(np.add.outer([-1, 0, 1, 2], below))
        with np.errstate(invalid="ignore"):
            curvature = (before - 2 * at + after) * (2 - t) + (at - 2 * after + second) * (1 + t)
            logarithms = at + t * (after - at) - t * (1 - t) * curvature / 6
        is_inside = (sizes >= self._lower) & (sizes < self.upper) & (logarithms < 0)
        return np.where(is_inside, logarithms, -np.inf)

    def _log_at_values(self, values: Array) -> Array:
        """Scipy's own logarithm often subtracts huge terms, so it serves only after the underflow."""
        probabilities = self._distribution.ask("pmf", values)
        is_tiny = ~(probabilities >= _UNDERFLOW)
        logarithms = np.log(np.where(is_tiny, 1, probabilities))
        logarithms[is_tiny] = self._distribution.ask("logpmf", values[is_tiny])
        return logarithms

    def _smooth_probability(self, sizes: Array) -> Array:
        return np.exp(self._log_probability(sizes))

    def log_density(self, sizes: Array) -> Array:
        return self._log_probability(sizes) - math.log(self.mass)

    def density(self, sizes: Array) -> Array:
        return self._smooth_probability(sizes) / self.mass

    @property
    def far_tail(self) -> DensityTail:
        return self._unscaled_tail

    def survival(self, sizes: Array) -> Array:
        return self._unscaled_tail(np.maximum(sizes, self._lower)) / self.mass

    @cached_property
    def power_tail(self) -> PowerTail:
        power = self._unscaled_tail.power
        return power._replace(height=power.height / self.mass)

    @cached_property
    def inexactness(self) -> Inexactness:
        noise = self._unscaled_tail.noise * self.mass
        return max(super().inexactness, (noise, f"scipy's probabilities of {self._distribution} are noisy"))
