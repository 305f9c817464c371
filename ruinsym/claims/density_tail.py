"""The far tail G(y) = ∫ f(t) dt over t > y, from a density f.

A survival function is often computed as 1 less the distribution function, which is noise below 1e-16. The
density keeps its digits until it underflows, so it is fitted to relative accuracy and integrated from the
top. Where it ends while it is falling like a power, it has underflowed, or a term in its formula has
overflowed; from there on, that power continues it.
"""

import math
from collections.abc import Callable

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.power_tail import PROBE_RATIO, PowerTail
from ruinsym.numerics.chebyshev import WEIGHTS, nodes_on, refine, roughness
from ruinsym.numerics.piecewise import Piecewise, distinct, is_steep, monomials_of

_UNDERFLOW = 1e-300
"""A density below this is about to lose its digits as a subnormal number."""
_PRECISION = 1e-12
"""The relative error of the fitted density, unless its own noise is larger."""
_FIRST_DOUBLINGS, _LARGEST_SIZE = 84, 1e290
"""A density is followed a little beyond the fitted tail, and to the end of floats if it is no power there."""
_PURE_DRIFT, _SLOW_DRIFT = 1e-12, 1e-2
"""The drift of the exponent that rounding gives a pure power, and the most that is continued as a power."""
_NARROWEST = 1e-12
"""A panel this narrow, relative to its place, has closed in on a zero of the density."""
_NOISE_STRIDE, _MOST_NOISE = 3, 1e-9
"""Every so many doublings, a density is tested for more relative noise than this."""
_PATCHES, _PATCH_WIDTH = np.array([0.31, 0.62]), 1e-3
"""Two small parts of a panel. A density that is rough even on both of them is noisy."""


def _is_nearly_pure(power: PowerTail) -> bool:
    return power.height > 0 and abs(power.drift) < _SLOW_DRIFT


class DensityTail:
    """G from `start` on.

    Attributes
    ----------
    end
        The size up to which the density is used.
    power
        The power function that G resembles there.
    is_continued
        Whether G follows that power beyond the end. If not, it is 0 there.
    noise
        The relative error of G at `start` that the roughness of the density allows.
    """

    def __init__(
        self,
        density: Callable[[Array], Array],
        start: float,
        upper: float,
        breakpoints: Array,
        median: float,
    ) -> None:
        self._density, self._start, self._median = density, start, median
        # Scipy divides by the scale last, so a small one lifts digits that are already lost.
        self._floor = _UNDERFLOW / min(median, 1)
        self.end, self.power, self.is_continued = upper, PowerTail(upper), False
        if upper == math.inf:
            self._find_end()
        doublings = start * 2.0 ** np.arange(math.log2(self.end) - math.log2(start))
        edges = np.concatenate([doublings, breakpoints, [start, self.end]]).clip(start, self.end)
        edges, values = refine(density, distinct(edges), self._allowed)
        remainder = self.power.height if self.is_continued else 0.0
        self._integral = Piecewise(edges, monomials_of(values)).tail_integral(0, remainder)
        mass = float(np.diff(edges) @ (values @ WEIGHTS)) + remainder
        self.noise = float(np.diff(edges) @ roughness(values)) / mass if mass else 0.0

    def __call__(self, sizes: Array) -> Array:
        values, beyond = self._integral(sizes), sizes > self.end
        if self.is_continued:
            values[beyond] = self.power(sizes[beyond])
        return values

    def _find_end(self) -> None:
        limit = self._start * 2.0**_FIRST_DOUBLINGS
        last = self._last_size_alive(limit)
        if last == limit and abs(self._power_at(last).drift) > _PURE_DRIFT:
            last = self._last_size_alive(_LARGEST_SIZE * min(self._start, 1))
        # The last values before an underflow may have lost digits.
        earlier = self._power_at(max(last / self._ratio(last), math.sqrt(self._start) * math.sqrt(last)))
        self.is_continued = _is_nearly_pure(earlier)
        self.power = earlier if self.is_continued else self._power_at(last)
        self.end = self.power.start

    def _last_size_alive(self, limit: float) -> float:
        """Find where the density ends, by doubling and then on finer and finer grids."""
        sizes = np.append(self._start * 2.0 ** np.arange(math.log2(limit / self._start) - 0.5), limit)
        sizes = self._before_noise(sizes)
        for _ in range(8):
            is_dead = self._density(sizes[1:]) <= self._floor
            if not is_dead.any():
                return float(sizes[-1])
            last = is_dead.argmax()
            sizes = np.linspace(sizes[last], sizes[last + 1], 64)
        return max(float(sizes[0]), self._start * (1 + _NARROWEST))

    def _before_noise(self, sizes: Array) -> Array:
        """Drop the sizes from which on a formula cancels, as one does that works with y / (1 + y)."""
        far = sizes[_NOISE_STRIDE::_NOISE_STRIDE]
        values = self._density(far)
        is_alive = np.logical_and.accumulate(values > self._floor / _PRECISION)
        far, values = far[is_alive], values[is_alive]
        is_noisy = self._noise_on(far, 1.01 * far) > _MOST_NOISE * values
        if not is_noisy.any():
            return sizes
        quiet = sizes[sizes < far[is_noisy][0]]
        # Unless a power can stand in for it, a noisy density is better than none.
        return quiet if _is_nearly_pure(self._power_at(quiet[-1])) else sizes

    def _ratio(self, size: float) -> float:
        """Space the probes of the exponent so that they stay far above the bulk of the law."""
        return min(PROBE_RATIO, (2 * size / self._median) ** (1 / 8))

    def _power_at(self, size: float) -> PowerTail:
        """If y f(y) is a power, then G is the same power over its exponent."""
        scaled = PowerTail.through(lambda y: y * self._density(y), size, self._ratio(size))
        if scaled.exponent <= 0:
            return PowerTail(size)
        return scaled._replace(height=scaled.height / scaled.exponent)

    def _allowed(self, left: Array, right: Array, values: Array) -> Array:
        allowed = _PRECISION * values.max(axis=1) + self._floor
        is_rough = roughness(values) > allowed
        if is_rough.any():
            allowed[is_rough] += 3 * self._noise_on(left[is_rough], right[is_rough])
        is_wide = right - left > _NARROWEST * right
        return np.where(is_wide & is_steep(values, self._floor / _PRECISION), -np.inf, allowed)

    def _noise_on(self, left: Array, right: Array) -> Array:
        starts = left[:, None] + (right - left)[:, None] * _PATCHES
        stops = starts + (right - left)[:, None] * _PATCH_WIDTH
        points = nodes_on(starts.ravel(), stops.ravel())
        values = self._density(points.ravel()).reshape(points.shape)
        return roughness(values).reshape(starts.shape).min(axis=1)
