"""Maxima of a function that is smooth apart from known breakpoints.

A grid that resolves the function brackets each sign change of its derivative, and Brent's method locates it.
Comparing values instead would give the place of a maximum to only half the digits.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.roots import root_between

Survey: TypeAlias = Callable[[Array], Array]
"""Returns a row of values, and a row with the sign of the derivative from the right."""

_PRECISION = 1e-11
"""Places that are this close, relative to their size, are not told apart."""
_MOST_PEAKS = 12
"""Bounds the work where rounding makes the derivative of a flat function change sign in many cells."""
_CELL_AND_NEIGHBOURS = np.arange(-1, 3)


def with_breakpoints(grid: Array, breakpoints: Array) -> Array:
    """Add the breakpoints within a grid, each with a point just to its left that shows the limit there."""
    inside = breakpoints[(breakpoints > grid[0]) & (breakpoints <= grid[-1])]
    if not len(inside):
        return grid
    return np.unique(np.concatenate([grid, inside, inside * (1 - _PRECISION)]))


def peaks(
    survey: Survey, grid: Array, surveyed: Array, breakpoints: Array, floor: float, ceiling: float = np.inf
) -> list[float]:
    """Locate the interior maxima from right to left, given the survey of the grid.

    Those that cannot reach the floor are skipped, and so are those that the grid shows above the ceiling.
    """
    values, slopes = surveyed[:2]
    cells = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    nearby = values.take(cells[:, None] + _CELL_AND_NEIGHBOURS, mode="clip")
    at_least = nearby[:, 1:3].max(axis=1)
    # On a grid that resolves it, a peak exceeds its cell's ends by less than the nearby values differ.
    at_most = at_least + 2 * (nearby.max(axis=1) - nearby.min(axis=1))
    wanted = (at_most >= floor) & (at_least <= ceiling)
    highest = cells[wanted][np.argsort(-at_least[wanted])[:_MOST_PEAKS]]

    def slope(x: float) -> float:
        return survey(np.array([x]))[1][0]

    def peak_in(cell: int) -> float:
        left, right = float(grid[cell]), float(grid[cell + 1])
        if right - left < 2 * _PRECISION * left and right in breakpoints:
            return right
        return root_between(slope, left, right, _PRECISION, at_ends=slopes[cell : cell + 2])

    return [peak_in(cell) for cell in np.sort(highest)[::-1]]


def highest_point(survey: Survey, grid: Array, surveyed: Array, breakpoints: Array) -> float:
    """Return the place of the global maximum; the grid must resolve the function and hold its breakpoints."""
    values, slopes = surveyed[:2]
    candidates = [float(grid[-1])] if slopes[-1] > 0 else []
    candidates += peaks(survey, grid, surveyed, breakpoints, floor=values.max())
    if len(breakpoints):
        is_breakpoint = np.isin(grid, breakpoints)
        if is_breakpoint.any():
            candidates.append(float(grid[is_breakpoint][values[is_breakpoint].argmax()]))
    if slopes[0] <= 0 and (values[0] >= values.max() or not candidates):
        candidates.append(float(grid[0]))
    if len(candidates) == 1:
        return candidates[0]
    return candidates[survey(np.array(candidates))[0].argmax()]
