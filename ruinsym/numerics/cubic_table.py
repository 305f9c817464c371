"""A smooth function of time, for millions of look-ups."""

import math

import numpy as np

from ruinsym.checks import Array

_CELLS = 4000


class WideningGrid:
    """Points from `first` to `end`, equally spaced in the logarithm of their distance plus `width`."""

    def __init__(self, first: float, end: float, width: float) -> None:
        self.first, self.width, self.step = first, width, math.log1p((end - first) / width) / _CELLS
        self.points = first + width * np.expm1(self.step * np.arange(_CELLS + 1))


class CubicTable:
    """Cubic between the points, from values and slopes, and constant beyond them.

    It computes the cell of an argument, where scipy's splines search for it and take five times as long.
    """

    def __init__(self, grid: WideningGrid, values: Array, slopes: Array) -> None:
        slopes, rises = slopes * (grid.points - grid.first + grid.width) * grid.step, np.diff(values)
        left, right = slopes[:-1], slopes[1:]
        self._grid, self._coefficients = (
            grid,
            (left + right - 2 * rises, 3 * rises - 2 * left - right, left, values),
        )

    def __call__(self, x: Array) -> Array:
        grid = self._grid
        place = np.log1p((x.clip(grid.first, grid.points[-1]) - grid.first) * (1 / grid.width))
        place *= 1 / grid.step
        cell = np.minimum(place.astype(int), _CELLS - 1)
        place -= cell
        total = self._coefficients[0].take(cell)
        for coefficient in self._coefficients[1:]:
            total *= place
            total += coefficient.take(cell)
        return total
