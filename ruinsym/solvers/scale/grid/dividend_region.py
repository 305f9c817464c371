"""The region above a band, for claims with many values.

With G the tail of the claims, an integration by parts gives

    ΛV(x) = c V'(x) - delta V(x) - lambda * integral of G(x - y) dV(y) over y <= x.

The jumps of V add exact copies of G, and its slope a function that is tabulated. Since Λ(W * k) = k for any
function k, the continuation from a start a needs no further equation:

    1 - f'(x) = ΛV(x) / c + integral of W'(x - y) ΛV(y) over a < y < x.
"""

import math
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.numerics.convolution import convolve
from ruinsym.numerics.extrema import with_breakpoints
from ruinsym.solvers.scale.grid.forcing import ContinuousForcing
from ruinsym.solvers.scale.grid.initial_function import InitialFunction, shifted_sum
from ruinsym.solvers.scale.grid.renewal_equation import LARGEST_EXPONENT, PROMISED
from ruinsym.solvers.scale.interface import DividendRegion
from ruinsym.strategies import TIE

if TYPE_CHECKING:
    from ruinsym.solvers.scale.grid.scale_function import GridScaleFunction

Table: TypeAlias = tuple[Array, Array]
"""Points, and the values of a function there."""

_CELLS = 2**14
"""Of a continuation. It only guides the search for limits, in which the value is stationary."""

_TABLE_CELLS = [2**power for power in range(12, 19)]
"""Per range, for the table of ΛV. They double until two tables agree wherever ΛV may be positive."""

_SURVEY_CELLS = 1024
"""Per range, in the search for extrema of ΛV."""


class GridDividendRegion(DividendRegion):
    scale: "GridScaleFunction"

    def __init__(self, scale: "GridScaleFunction", initial: InitialFunction, slope: float) -> None:
        self.scale, self.value = scale, float(initial.jumps[0])
        self._initial, self._slope = initial, slope
        self._cached_scale_rises = cache(self._scale_rises)
        self._cached_convolution = lru_cache(maxsize=16)(self._convolution)

    def initial_function_at(self, x: float) -> InitialFunction:
        top = self.value + self._slope * x
        return self._initial.raised(np.array([0, x]), np.array([self._slope]), self.value, top)

    @cached_property
    def breakpoints(self) -> Array:
        """From where a claim can end on a jump of V."""
        distances = np.subtract.outer(self.scale.breakpoints, self._initial.depths[1:]).ravel()
        return np.unique(distances[distances > TIE * self._initial.depths[-1]])

    @cached_property
    def _by_slope(self) -> tuple[Table, float]:
        """Return the table for the slope of V, and the error that it leaves in ΛV / c where that matters."""
        forcing, premium = ContinuousForcing(self.scale.ladder, self._initial), self.scale.premium
        previous = self._generator(self._grid, self._tabulated(forcing, _TABLE_CELLS[0]))[0] / premium
        for cells in _TABLE_CELLS[1:]:
            table = self._tabulated(forcing, cells)
            current = self._generator(self._grid, table)[0] / premium
            changes = np.abs(current - previous)
            error = float(changes[current + changes > 0].max(initial=0))
            if error <= self.scale.resolution:
                break
            previous = current
        return table, error

    def _tabulated(self, forcing: ContinuousForcing, cells: int) -> Table:
        """Tabulate the integral of (lambda / c) G(x - y) V'(y), where (lambda / c) G = g + phi K."""
        ladder, phi = self.scale.ladder, self.scale.phi
        last = ladder.range_of(self._grid_end + self._initial.depths[-1])
        points, values, slopes, _ = forcing.table(lambda index: cells if index <= last else _TABLE_CELLS[0])
        if self._initial.is_step_function:
            points = ladder.graded_points(2 * self._grid_end, cells)
        tail = ladder.tail(points)
        on_line = tail[0] - tail + phi * _integrated(points, tail)
        return points, on_line + slopes - phi * values

    def generator(self, x: Array) -> Array:
        table, _ = self._by_slope
        return self._generator(x, table)

    def _generator(self, x: Array, table: Table) -> Array:
        scale, depths, jumps = self.scale, self._initial.depths[1:], self._initial.jumps[1:]
        by_slope = scale.premium * _interpolated(x, *table)
        values = scale.premium - scale.discount * (self.value + x) - by_slope[0]
        values += scale.intensity * shifted_sum(scale.law.survival, x, depths, jumps)
        slopes = -scale.discount - by_slope[1]
        slopes -= scale.intensity * shifted_sum(scale.law.density, x, depths, jumps)
        return np.array([values, slopes])

    def generator_on_grid(self) -> tuple[Array, Array]:
        table, error = self._by_slope
        warn_if_inaccurate(
            error, "bands may be misplaced beside claims that are far above the usual ones", PROMISED
        )
        return self._grid, self._generator(self._grid, table)

    @cached_property
    def _grid(self) -> Array:
        return with_breakpoints(
            self.scale.ladder.graded_points(self._grid_end, _SURVEY_CELLS), self.breakpoints
        )

    @property
    def _grid_end(self) -> float:
        return max(self.scale.premium / self.scale.discount - self.value, self.scale.law.unit)

    @cached_property
    def _integrated_generator(self) -> Table:
        points = with_breakpoints(
            self.scale.ladder.graded_points(2 * self._grid_end, _CELLS), self.breakpoints
        )
        return points, _integrated(points, self.generator(points)[0])

    def _scale_rises(self, length: float) -> Array:
        """Return the rise of W over each cell of [0, length], tilted at its middle."""
        tilted = self.scale.tilted_on_average(np.linspace(0, length, _CELLS + 1))
        half_cell = math.exp(self.scale.phi * length / _CELLS / 2)
        return tilted[1:] * half_cell - tilted[:-1] / half_cell

    def _convolution(self, start: float, length: float) -> Table:
        """Return distances from `start`, and there the integral of W'(x - y) ΛV(y), tilted."""
        nodes = np.linspace(0, length, _CELLS + 1)
        means = np.diff(np.interp(start + nodes, *self._integrated_generator)) / nodes[1]
        tilted = means * np.exp(-self.scale.phi * (nodes[:-1] + nodes[1] / 2))
        return nodes, np.append(0, convolve(self._cached_scale_rises(length), tilted)[:_CELLS])

    def slope_gap(self, start: float, x: Array) -> Array:
        phi, shortest, distances = self.scale.phi, self.scale.ladder.short_length, x - start
        lengths = shortest * 2 ** np.ceil(np.log2(np.maximum(distances / shortest, 1)))
        rows = np.empty((2, len(x)))
        for length in np.unique(lengths).tolist():
            here = lengths == length
            rows[:, here] = _interpolated(distances[here], *self._cached_convolution(start, length))
        rows[1] += phi * rows[0]
        growth = np.exp(np.minimum(phi * distances, LARGEST_EXPONENT / 2))
        return self.generator(x) / self.scale.premium + rows * growth

    def after_band(self, start: float, stop: float) -> DividendRegion:
        breakpoints = self.breakpoints[self.breakpoints > start] - start
        points = self.scale.points_across(stop - start, breakpoints)
        slopes = 1 - self.slope_gap(start, start + (points[:-1] + points[1:]) / 2)[0]
        bottom = self.value + start
        initial = self.initial_function_at(start).raised(
            points, slopes, bottom, bottom + slopes @ np.diff(points)
        )
        return GridDividendRegion(self.scale, initial, self._slope)


def _integrated(points: Array, values: Array) -> Array:
    """Return the integral from the first point to each, by the trapezoidal rule."""
    return np.append(0, np.cumsum(np.diff(points) * (values[:-1] + values[1:]) / 2))


def _interpolated(x: Array, points: Array, values: Array) -> Array:
    """Return the rows of the broken line through a table and of its slope. It is constant beyond."""
    below = points[1:-1].searchsorted(x, side="right")
    slopes = (values[below + 1] - values[below]) / (points[below + 1] - points[below])
    line = values[below] + slopes * (np.minimum(x, points[-1]) - points[below])
    return np.array([line, np.where(x < points[-1], slopes, 0)])
