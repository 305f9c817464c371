"""A smooth function of time as a cubic Hermite spline, for millions of look-ups."""

import math

import numpy as np

from ruinsym.checks import Array

_CELLS = 4000
"""The error falls as the fourth power of a cell's width, so this leaves far less than any sampling error."""


class WideningGrid:
    """The points ``first + width * expm1(k * step)`` up to `end`: even within `width`, then geometric."""

    def __init__(self, first: float, end: float, width: float) -> None:
        self.first = first
        self.width = width
        self.step = math.log1p((end - first) / width) / _CELLS
        self.points = first + width * np.expm1(self.step * np.arange(_CELLS + 1))


class CubicTable:
    """Cubic in k between the points of a grid, from values and slopes, and constant beyond them.

    It computes the cell of an argument, where scipy's splines search for it and take five times as long.
    """

    def __init__(self, grid: WideningGrid, values: Array, slopes: Array) -> None:
        slopes_in_k = slopes * (grid.points - grid.first + grid.width) * grid.step
        left, right = slopes_in_k[:-1], slopes_in_k[1:]
        rises = np.diff(values)
        self._grid = grid
        # Of the powers 3, 2, 1 and 0 of the place within a cell.
        self._coefficients = left + right - 2 * rises, 3 * rises - 2 * left - right, left, values

    def __call__(self, x: Array) -> Array:
        # Horner's rule, in place and without divisions, since this is the simulation's inner loop.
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
