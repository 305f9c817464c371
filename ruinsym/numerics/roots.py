"""Root finding that does not depend on the unit of the argument."""

from collections.abc import Callable

from scipy.optimize import brentq


def root_between(function: Callable[[float], float], low: float, high: float, rtol: float = 1e-15) -> float:
    """Find a sign change to a relative tolerance.

    A caller may have seen the change in vectorised arithmetic that rounds differently. If it is gone
    here, the root is within rounding of an end, and that end is returned.
    """
    ends = {low: function(low), high: function(high)}
    if (ends[low] > 0) == (ends[high] > 0):
        return min(ends, key=lambda end: abs(ends[end]))

    def remembered(point: float) -> float:
        return ends[point] if point in ends else function(point)

    return float(brentq(remembered, low, high, xtol=1e-300, rtol=rtol, maxiter=2200))
