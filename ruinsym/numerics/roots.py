"""Root finding that does not depend on the unit of the argument."""

from collections.abc import Callable, Iterable

from scipy.optimize import brentq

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
