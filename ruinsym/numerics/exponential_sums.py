"""Sums of exp(rate * step) over many complex rates, or over the steps 0, 1, 2, ...

The table of all these terms is never formed. A step is split as ``giant * stride + baby``, so each term is
a product from two small tables, and a sum is a product of matrices. A rate is dropped once it has decayed.
"""

import math
from collections.abc import Iterator

import numpy as np

from ruinsym.checks import Array

_E_FOLDS_TO_NOTHING = 36
"""A term of exp(-36) is below the rounding of the first, which is 1."""
_RATES_AT_ONCE = 1024
"""Their tables stay in the processor's cache."""
_SECONDS_PER_TERM, _SECONDS_PER_ENTRY = 1.5e-10, 4e-9
"""Measured, for the product of matrices and for the two tables."""


class ExponentialSums:
    """For the steps from 0 up to `steps`, which is left out."""

    def __init__(self, rates: np.ndarray, steps: int) -> None:
        self._rates = rates
        self._steps = steps
        decay = np.maximum(-rates.real, _E_FOLDS_TO_NOTHING / steps)
        self._lifetimes = np.minimum(np.ceil(_E_FOLDS_TO_NOTHING / decay) + 1, steps)

    @property
    def seconds(self) -> float:
        """The time for a sum, estimated from the sizes so that no answer depends on the machine."""
        entries = 2 * np.sqrt(self._lifetimes).sum()
        return float(_SECONDS_PER_TERM * self._lifetimes.sum() + _SECONDS_PER_ENTRY * entries)

    def over_steps(self, weights: Array) -> np.ndarray:
        """Return for each rate the sum with a real weight for each step."""
        padded = np.append(weights, np.zeros(self._steps))
        sums = np.empty_like(self._rates)
        for chosen, babies, giants in self._tables():
            by_giant = padded[: len(giants) * len(babies)].reshape(len(giants), -1)
            sums[chosen] = np.einsum("gr,gr->r", (by_giant @ babies.view(float)).view(complex), giants)
        return sums

    def over_rates(self, weights: np.ndarray) -> Array:
        """Return for each step the real part of the sum with a complex weight for each rate."""
        sums = np.zeros(2 * self._steps)
        for chosen, babies, giants in self._tables():
            # The real part of a product is the dot product of one factor with the other's conjugate.
            by_giant = (giants * weights[chosen]).conj().view(float) @ babies.view(float).T
            sums[: by_giant.size] += by_giant.ravel()
        return sums[: self._steps]

    def _tables(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield rates that live about equally long, with their terms at the baby and the giant steps."""
        longest_first = np.argsort(-self._lifetimes, kind="stable")
        for first in range(0, len(longest_first), _RATES_AT_ONCE):
            chosen = longest_first[first : first + _RATES_AT_ONCE]
            rates, lifetime = self._rates[chosen], self._lifetimes[chosen[0]]
            stride = math.ceil(math.sqrt(lifetime))
            babies = _powers(np.exp(rates), stride)
            giants = _powers(np.exp(rates * stride), math.ceil(lifetime / stride))
            yield chosen, babies, giants


def _powers(bases: np.ndarray, count: int) -> np.ndarray:
    """Return a row for each exponent from 0 on. Doubling the rows is several times faster than `cumprod`."""
    powers = np.empty((count, len(bases)), complex)
    powers[0] = 1
    known = 1
    while known < count:
        more = min(known, count - known)
        np.multiply(powers[:more], powers[known - 1] * bases, out=powers[known : known + more])
        known += more
    return powers
