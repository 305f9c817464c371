"""The power function that continues a tail beyond the sizes at which it can be evaluated."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array

PROBE_RATIO = 16.0
"""Between the sizes at which the exponent is measured. A smaller one would magnify the rounding of values."""
_SAME_EXPONENT = 1e-9
"""An exponent that is exactly on the border diverges, whichever way it rounds."""
_E_FOLDS_OF_FLOATS = 700
"""A rising exponent that passes the border within so many e-folds of the size may make an integral finite."""


class PowerTail(NamedTuple):
    """The function ``height * (y / start)**-exponent``.

    Attributes
    ----------
    drift
        How much the exponent of the true function still changes for each e-fold of the size. It is 0 for a
        pure power, and gives the estimates of the error.
    """

    start: float
    height: float = 0.0
    exponent: float = math.inf
    drift: float = 0.0

    @classmethod
    def through(
        cls, function: Callable[[Array], Array], start: float, ratio: float = PROBE_RATIO
    ) -> "PowerTail":
        """Measure a function at `start` and at two smaller sizes. If it vanishes there, so does its tail."""
        values = function(start / ratio ** np.array([2, 1, 0]))
        if abs(np.sign(values).sum()) < 3:
            return cls(start)
        nearer, exponent = -np.diff(np.log(np.abs(values))) / math.log(ratio)
        drift = float(exponent - nearer) / math.log(ratio)
        return cls(start, float(values[-1]), float(exponent), drift)

    def __call__(self, sizes: Array) -> Array:
        return self.height * (sizes / self.start) ** -self.exponent

    def integral(self, power: int = 0) -> float:
        """Integrate y**power times the function from `start` on."""
        excess = self.exponent - power - 1
        if not self.height:
            return 0.0
        if excess <= _SAME_EXPONENT:
            return math.copysign(math.inf, self.height)
        # The power of the start alone may overflow.
        with np.errstate(over="ignore"):
            size = np.exp((power + 1) * math.log(self.start) + math.log(abs(self.height)))
        return math.copysign(float(size) / excess, self.height)

    def relative_error(self, power: int, total: float) -> float:
        """Estimate what the drift does to a total that includes `integral(power)`."""
        excess = self.exponent - power - 1
        if excess <= _SAME_EXPONENT:
            return float(excess + _E_FOLDS_OF_FLOATS * self.drift > _SAME_EXPONENT)
        if not 0 < abs(total) < math.inf:
            return 0.0
        # The integral spreads over 1 / excess e-folds, and the exponent was measured before its start.
        error_of_exponent = abs(self.drift) * (1 / excess + math.log(PROBE_RATIO))
        return abs(self.integral(power) / total) * error_of_exponent / excess
