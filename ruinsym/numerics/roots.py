"""Root finding that does not depend on the unit of the argument."""

from collections.abc import Callable, Iterable

from scipy.optimize import brentq


def root_between(
    function: Callable[[float], float],
    low: float,
    high: float,
    rtol: float = 1e-15,
    at_ends: Iterable[float] | None = None,
) -> float:
    """Find a sign change to a relative tolerance, given the values at the ends if they are known.

    If the ends have one sign, the root is taken to be within rounding of the end with the smaller value.
    """
    ends = dict(zip((low, high), map(function, (low, high)) if at_ends is None else at_ends, strict=True))
    if (ends[low] > 0) == (ends[high] > 0):
        return min(ends, key=lambda end: abs(ends[end]))

    def remembered(point: float) -> float:
        return ends[point] if point in ends else function(point)

    return float(brentq(remembered, low, high, xtol=1e-300, rtol=rtol, maxiter=2200))
