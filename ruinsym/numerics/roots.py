"""Root finding that does not depend on the unit of the argument."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import brentq

from ruinsym.checks import Array

_NO_ABSOLUTE_TOLERANCE = 1e-300
"""Scipy asks for a positive one, and any that matters would depend on the unit."""
_MOST_ITERATIONS = 2200
"""Enough to bisect through the whole range of a float, which spans about 2,100 powers of two."""


def root_between(
    function: Callable[[float], float],
    low: float,
    high: float,
    rtol: float = 1e-15,
    at_ends: Iterable[float] | None = None,
) -> float:
    """Find a sign change by Brent's method, given the values at the ends if they are known.

    If the ends have one sign, the root is taken to be within rounding of the end with the smaller value.
    """
    at_low, at_high = (function(low), function(high)) if at_ends is None else at_ends
    if (at_low > 0) == (at_high > 0):
        return high if abs(at_high) < abs(at_low) else low
    known = {low: at_low, high: at_high}

    def remembered(point: float) -> float:
        return known[point] if point in known else function(point)

    root = brentq(remembered, low, high, xtol=_NO_ABSOLUTE_TOLERANCE, rtol=rtol, maxiter=_MOST_ITERATIONS)
    return float(root)


def first_crossings(
    function: Callable[[Array, np.ndarray], Array], guesses: Array, tolerance: float
) -> Array:
    """Return for each of several falling functions the least point from 0 on at which it is not above 0.

    ``function(points, which)`` evaluates those with the indices `which` in one call, for when a call costs
    far more than a further point. The method is the Illinois variant of the regula falsi. It stops at a value
    within the tolerance, or a bracket of that relative width. Scipy has such a search only from 1.15 on.
    """
    which = np.arange(len(guesses))
    ends = np.zeros((2, len(guesses)))
    at_ends = np.tile(function(ends[0], which), (2, 1))
    while len(which := np.flatnonzero(at_ends[1] > 0)):
        ends[0, which], at_ends[0, which] = ends[1, which], at_ends[1, which]
        ends[1, which] = np.maximum(2 * ends[1, which], guesses[which])
        at_ends[1, which] = function(ends[1, which], which)

    roots = ends[1].copy()
    last_moved = np.full(len(guesses), -1)
    which = np.flatnonzero(roots > 0)
    while len(which):
        (low, high), (at_low, at_high) = ends[:, which], at_ends[:, which]
        roots[which] = low + (high - low) * at_low / (at_low - at_high)
        values = function(roots[which], which)
        moved = np.where(values > 0, 0, 1)
        ends[moved, which], at_ends[moved, which] = roots[which], values
        # An end that stays twice counts half, so that it moves soon.
        at_ends[1 - moved, which] /= np.where(moved == last_moved[which], 2, 1)
        last_moved[which] = moved
        is_wide = ends[1, which] - ends[0, which] > tolerance * guesses[which] + tolerance * high
        which = which[is_wide & (np.abs(values) > tolerance)]
    return roots
