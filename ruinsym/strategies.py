"""Rules for paying dividends."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ruinsym.checks import Array, Parameter, items, number, parameter

TIE = 1e-12
"""Amounts that differ by less than this share of the highest limit are equal: 1.4 - 1 lands on 0.4."""


class _Banded:
    levels: Any

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        """The lower limits, beginning with 0, and the upper ones."""
        levels = np.array([0.0, *(number("level", level) for level in self.levels)])
        return levels[::2], levels[1::2]

    def _band(self, surplus: Array) -> np.ndarray:
        """Return the index of the band that a surplus is in, or is paid down to."""
        lower, upper = self._limits
        return (lower[1:] + TIE * upper[-1]).searchsorted(surplus)

    def _ceiling(self, surplus: Array) -> Array:
        """Return the level to which a surplus is cut, or at which it will stop growing."""
        return self._limits[1][self._band(surplus)]


@dataclass(frozen=True)
class Barrier(_Banded):
    """Pay out whatever exceeds `level`, and so all premiums while the surplus rests there."""

    level: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", parameter("level", self.level, at_least=0))

    @property
    def levels(self) -> tuple[Parameter]:
        """The level, as the limits of a strategy with one band."""
        return (self.level,)


@dataclass(frozen=True)
class Bands(_Banded):
    """Barriers stacked on one another, with `levels` ``b0 <= a1 < b1 <= a2 < b2 ...``.

    Nothing is paid inside the bands [0, b0), (a1, b1), (a2, b2). At an upper limit the premiums are paid
    out. Above it, up to and including the next lower limit, the excess over it is paid at once.
    """

    levels: Any

    def __post_init__(self) -> None:
        levels = tuple(number("levels", level, at_least=0) for level in items("levels", self.levels))
        is_ordered = all(
            low < high if k % 2 else low <= high for k, (low, high) in enumerate(pairwise(levels))
        )
        if len(levels) % 2 == 0 or not is_ordered:
            raise ValueError(
                f"levels must be an odd number of limits b0 <= a1 < b1 <= a2 < b2 ..., got {levels}"
            )
        object.__setattr__(self, "levels", levels)


Strategy: TypeAlias = Barrier | Bands


def check_strategy(strategy: object) -> Strategy:
    if not isinstance(strategy, Strategy):
        raise TypeError(f"strategy must be a Barrier or Bands, got {strategy!r}")
    return strategy
