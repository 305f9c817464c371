"""The numerics of a discrete distribution of scipy.stats, whose values may go on for ever.

The values are tabulated until their probabilities underflow. If they are too many, as in a power tail, the
rest becomes a density: the smooth function through the probabilities p(k), from half a step above the table.
By the midpoint rule it gives each whole number k the mass p(k) + p''(k) / 24.
"""

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.discrete import DiscreteNumerics
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.scipy_objects import Distribution

_MOST_VALUES = 2**16
"""Beyond so many, a step of a power tail is a few 1e-5 of its height, inside the 1e-4 of many atoms."""
_UNDERFLOW = 1e-300
"""A smaller probability is about to lose its digits as a subnormal number."""


def table_of(distribution: Distribution) -> tuple[Array, Array]:
    """Return the values with their probabilities, or the first of them if they are too many."""
    if distribution.listed:
        return distribution.listed
    first, last = distribution.support
    if distribution.ask("pmf", np.array(first)) < _UNDERFLOW:
        first = _first_likely_value(distribution)
    values = first + np.arange(min(last - first + 1, _MOST_VALUES))
    probabilities = distribution.ask("pmf", values)
    is_likely = probabilities >= _UNDERFLOW
    return values[is_likely], probabilities[is_likely]


def _first_likely_value(distribution: Distribution) -> float:
    """Bisect between the start of the support and the median."""
    unlikely, likely = distribution.support[0], float(distribution.ask("ppf", np.array(0.5)))
    while likely - unlikely > 1.5:
        middle = unlikely + round((likely - unlikely) / 2)
        if distribution.ask("pmf", np.array(middle)) < _UNDERFLOW:
            unlikely = middle
        else:
            likely = middle
    return likely


def discrete_numerics(distribution: Distribution) -> LawNumerics:
    values, probabilities = table_of(distribution)
    if len(values) == _MOST_VALUES:
        warn_if_inaccurate(1, f"{distribution} has too many values, and loses the largest")
    return DiscreteNumerics(values, probabilities)
