"""Maxima of a function that is smooth apart from known corners."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.roots import root_between

Survey: TypeAlias = Callable[[Array], Array]
"""Returns a row of values, and a row with the sign of the derivative from the right."""

_MOST_PEAKS = 12
_AROUND = np.arange(-1, 3)


def with_corners(grid: Array, corners: Array) -> Array:
    """Add the corners within a grid, each with a point just to its left."""
    inside = corners[(corners > grid[0]) & (corners <= grid[-1])]
    return np.unique(np.concatenate([grid, inside, inside * (1 - 1e-11)])) if len(inside) else grid


def peaks(
    survey: Survey, grid: Array, surveyed: Array, corners: Array, floor: float, ceiling: float = np.inf
) -> list[float]:
    """Locate interior maxima where the derivative changes sign, from right to left.

    Those that cannot reach the floor are skipped, and so are those that the grid shows above the ceiling.
    """
    value, rise = surveyed[:2]
    cells = np.flatnonzero((rise[:-1] > 0) & (rise[1:] <= 0))
    # On a grid that resolves it, a peak exceeds its cell's ends by less than the nearby values differ.
    nearby = value.take(cells[:, None] + _AROUND, mode="clip")
    seen = nearby[:, 1:3].max(axis=1)
    wanted = (seen + 2 * (nearby.max(axis=1) - nearby.min(axis=1)) >= floor) & (seen <= ceiling)
    highest = cells[wanted][np.argsort(-seen[wanted])[:_MOST_PEAKS]]
    return [
        float(grid[cell + 1])
        if grid[cell + 1] - grid[cell] < 2e-11 * grid[cell] and grid[cell + 1] in corners
        else root_between(
            lambda x: survey(np.array([x]))[1][0],
            float(grid[cell]),
            float(grid[cell + 1]),
            1e-11,
            rise[cell : cell + 2],
        )
        for cell in np.sort(highest)[::-1]
    ]


def highest_point(survey: Survey, grid: Array, surveyed: Array, corners: Array) -> float:
    """Return the place of the global maximum; the grid must resolve the function and hold its corners."""
    value, rise = surveyed[:2]
    candidates = [float(grid[-1])] * bool(rise[-1] > 0) + peaks(survey, grid, surveyed, corners, value.max())
    if len(corners) and (at_corner := np.isin(grid, corners)).any():
        candidates.append(float(grid[at_corner][value[at_corner].argmax()]))
    candidates += [float(grid[0])] * bool(rise[0] <= 0 and (value[0] >= value.max() or not candidates))
    return candidates[np.argmax(survey(np.array(candidates))[0]) if len(candidates) > 1 else 0]
