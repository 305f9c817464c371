"""The stretch above a band, for any claim law."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.extrema import with_corners
from ruinsym.numerics.piecewise import Piecewise, distinct, overlap
from ruinsym.solvers.scale.collocation.initial_function import deepened, missed_at_jumps, seams_after
from ruinsym.solvers.scale.interface import Payout

if TYPE_CHECKING:
    from ruinsym.solvers.scale.collocation.scale_function import PanelScale


class PanelPayout(Payout):
    """The past is the function itself, by depth. With G the survival function of the claims,

    (generator - discount) f(x) = premium f'(x) - discount f(x) - intensity * integral of G(x - y) df(y).

    Applied to the convolution of W with any k this gives k, which solves the equation from any start.
    """

    scale: "PanelScale"

    def __init__(self, scale: "PanelScale", past: Piecewise, value: float, slope: float, tops: Array) -> None:
        self.scale, self.value, self._past, self._slope = scale, value, past, slope
        self._level, self._tops = tops[-1], tops
        self._reach = (
            max(scale.premium / scale.discount - value, scale.law.unit) if scale.discount else np.inf
        )

    def past_at(self, x: float) -> Piecewise:
        return deepened(self._past, lambda y: self.value + self._slope * y, np.array([0, x]), 0)

    @cached_property
    def corners(self) -> Array:  # type: ignore[override]
        """From where one or two claims can end at 0, or one at an upper limit."""
        law = self.scale.law
        tops = self._tops[:1] * 0 if law.has_many_atoms else np.append(0, self._tops)
        kinks = np.append(law.atoms, law.density_breakpoints)
        places = distinct(np.append(np.add.outer(tops, kinks), self.scale.corners)) - self._level
        return places[places > 1e-12 * self._level]

    def _direct_generator(self, x: Array) -> Array:
        # A limit that sits on an atom can round to just below it, which would leave a sliver at 0.
        scale, x = self.scale, np.maximum(x, 1e-14 * self._level * bool(len(self.scale.law.atoms)))
        # The increments count the value at depth 0 as a jump, which it is not.
        lost = self.value * scale.law.tail(x) - self._past.increments.ahead(scale.law.tail, x)
        lost += overlap(scale.law.tail, Piecewise.constant(1), 0 * x, 1, 0 * x, x)
        return scale.premium - scale.discount * (self.value + x) - scale.intensity * lost

    @cached_property
    def _smoothed_generator(self) -> Piecewise:
        scale, end = self.scale, self._reach * 1.01
        ladder = scale.law.unit * 4.0 ** np.arange(np.log2(end / scale.law.unit + 1) / 2)
        edges = np.concatenate([[0, end], ladder, seams_after(scale.law, self._past)])
        tolerance = scale.premium * scale.tolerance + 1e-14 * self.value * scale.intensity
        return Piecewise.fit(self._direct_generator, edges[edges <= end], 1e-13, tolerance)

    def generator(self, x: Array) -> Array:
        smoothed = self._smoothed_generator
        rows = smoothed.derivatives(x, 1)
        if (far := x >= smoothed.end).any():
            rows[0, far], rows[1, far] = self._direct_generator(x[far]), -self.scale.discount
        return rows - self.scale.intensity * missed_at_jumps(self.scale.law, self._past, self.value, x, 1)

    def scan(self) -> tuple[Array, Array]:
        grid = with_corners(self._smoothed_generator.grid(self._reach), self.corners)
        return grid, self.generator(grid)

    def shortfall(self, start: float, x: Array) -> Array:
        smoothed, slope = self._smoothed_generator, self.scale.panels(1, float(x.max()) - start)
        value = overlap(smoothed, slope, x, -1, start + 0 * x, x)
        rise = smoothed(np.array([start])) * slope(x - start) + smoothed.increments.behind(slope, start, x)
        return self.generator(x) / self.scale.premium + np.array([value, rise])

    def after_band(self, start: float, stop: float) -> Payout:
        smoothed, scale_function = self._smoothed_generator, self.scale.panels(0, stop - start)

        def function(y: Array) -> Array:
            x = start + y
            return self.value + x - overlap(smoothed, scale_function, x, -1, start + 0 * x, x)

        edges = np.concatenate([smoothed.edges - start, scale_function.edges])
        edges = np.concatenate([[0], np.sort(edges[(edges > 0) & (edges < stop - start)]), [stop - start]])
        past = deepened(self.past_at(start), function, edges, self.scale.tolerance * self.scale.law.unit / 10)
        return PanelPayout(
            self.scale, past, float(function(edges[-1:])[0]), 1, np.append(self._tops, self._level + stop)
        )
