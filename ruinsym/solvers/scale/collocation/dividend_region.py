"""The region above a band, for any claim law.

With G the tail of the claims, an integration by parts gives

    ΛV(x) = c V'(x) - delta V(x) - lambda * integral of G(x - y) dV(y) over y <= x.

This is fitted once as a piecewise polynomial. Since Λ(W * k) = k for any function k, the continuation from a
start a needs no further equation:

    f(x) = V(x) - integral of W(x - y) ΛV(y) over a < y < x,
    1 - f'(x) = ΛV(x) / c + integral of W'(x - y) ΛV(y) over a < y < x.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.extrema import with_breakpoints
from ruinsym.numerics.piecewise import Piecewise, distinct, overlap
from ruinsym.solvers.scale.collocation.initial_function import (
    band_tolerance,
    inherited_breakpoints,
    missed_at_jumps,
    raised,
)
from ruinsym.solvers.scale.collocation.ladder_heights import FIT_NOISE, claim_breakpoints, panel_tolerance
from ruinsym.solvers.scale.interface import DividendRegion
from ruinsym.strategies import TIE

if TYPE_CHECKING:
    from ruinsym.solvers.scale.collocation.scale_function import CollocationScaleFunction

_PAST_ROUNDING = 1e-14
"""As a share of the upper limit. If that sits on an atom but has rounded to below it, this gets past."""

_GENERATOR_TOLERANCE = 1e-13
"""The relative error of the fit of ΛV, a digit below the least tolerance of a panel of W."""


class CollocationDividendRegion(DividendRegion):
    scale: "CollocationScaleFunction"

    def __init__(
        self,
        scale: "CollocationScaleFunction",
        initial: Piecewise,
        value: float,
        slope: float,
        upper_limits: Array,
    ) -> None:
        self.scale, self.value = scale, value
        self._initial, self._slope = initial, slope
        self._upper_limits = upper_limits
        self._level = upper_limits[-1]

    def initial_function_at(self, x: float) -> Piecewise:
        return raised(self._initial, lambda y: self.value + self._slope * y, np.array([0, x]), tolerance=0)

    @cached_property
    def breakpoints(self) -> Array:
        """From where one claim can end at 0. Also two, or one at an upper limit."""
        law = self.scale.law
        targets = np.append(0, self._upper_limits)
        capitals = np.append(np.add.outer(targets, claim_breakpoints(law)), self.scale.breakpoints)
        distances = distinct(capitals) - self._level
        return distances[distances > TIE * self._level]

    def generator(self, x: Array) -> Array:
        scale, fitted = self.scale, self._fitted_generator
        rows = fitted.derivatives(x, 1)
        beyond = x >= fitted.end
        if beyond.any():
            rows[0, beyond] = self._generator_by_quadrature(x[beyond])
            rows[1, beyond] = -scale.discount
        return rows - scale.intensity * missed_at_jumps(scale.law, self._initial, self.value, x, 1)

    def generator_on_grid(self) -> tuple[Array, Array]:
        grid = with_breakpoints(self._fitted_generator.grid(self._grid_end), self.breakpoints)
        return grid, self.generator(grid)

    @property
    def _grid_end(self) -> float:
        return max(self.scale.premium / self.scale.discount - self.value, self.scale.law.unit)

    @cached_property
    def _fitted_generator(self) -> Piecewise:
        """ΛV for the fitted tail of the claims, to a little beyond the end of the grid."""
        scale, law = self.scale, self.scale.law
        end = self._grid_end * 1.01
        powers_of_four = law.unit * 4.0 ** np.arange(np.log2(end / law.unit + 1) / 2)
        edges = np.concatenate([[0, end], powers_of_four, inherited_breakpoints(law, self._initial)])
        absolute = scale.premium * panel_tolerance(law) + FIT_NOISE * self.value * scale.intensity
        return Piecewise.fit(
            self._generator_by_quadrature, edges[edges <= end], _GENERATOR_TOLERANCE, absolute
        )

    def _generator_by_quadrature(self, x: Array) -> Array:
        scale, tail = self.scale, self.scale.law.tail
        if len(scale.law.atoms):
            x = np.maximum(x, _PAST_ROUNDING * self._level)
        # The increments count the value at the depth 0 as a jump, which it is not.
        below_level = self.value * tail(x) - self._initial.increments.ahead(tail, x)
        zeros = np.zeros_like(x)
        on_line = overlap(tail, Piecewise.constant(1), zeros, 1, zeros, x)
        return scale.premium - scale.discount * (self.value + x) - scale.intensity * (below_level + on_line)

    def _convolved(self, kernel: Piecewise, start: float, x: Array) -> Array:
        """Integrate kernel(x - y) ΛV(y) from `start` to each x."""
        return overlap(self._fitted_generator, kernel, x, -1, np.full_like(x, start), x)

    def slope_gap(self, start: float, x: Array) -> Array:
        fitted = self._fitted_generator
        scale_slope = self.scale.as_piecewise(derivative=1, end=float(x.max()) - start)
        integral = self._convolved(scale_slope, start, x)
        from_start = fitted(np.array([start])) * scale_slope(x - start)
        integral_slope = from_start + fitted.increments.behind(scale_slope, start, x)
        return self.generator(x) / self.scale.premium + np.array([integral, integral_slope])

    def after_band(self, start: float, stop: float) -> DividendRegion:
        width = stop - start
        generator_edges = self._fitted_generator.edges - start
        scale_function = self.scale.as_piecewise(derivative=0, end=width)

        def continuation(distance: Array) -> Array:
            x = start + distance
            return self.value + x - self._convolved(scale_function, start, x)

        inner = np.concatenate([generator_edges, scale_function.edges])
        edges = np.concatenate([[0], np.sort(inner[(inner > 0) & (inner < width)]), [width]])
        initial = raised(self.initial_function_at(start), continuation, edges, band_tolerance(self.scale.law))
        value = float(continuation(edges[-1:])[0])
        upper_limits = np.append(self._upper_limits, self._level + stop)
        return CollocationDividendRegion(self.scale, initial, value, self._slope, upper_limits)
