"""Rules for paying dividends."""

from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array, Parameter, number, parameter


@dataclass(frozen=True)
class Barrier:
    """Pay out whatever exceeds `level`, and so all premiums while the surplus rests there."""

    level: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", parameter("level", self.level, at_least=0))

    def _ceiling(self, surplus: Array) -> Array:
        """Return the level to which a surplus is cut, or at which it will stop growing."""
        return np.full_like(surplus, number("level", self.level))


def check_strategy(strategy: object) -> Barrier:
    if not isinstance(strategy, Barrier):
        raise TypeError(f"strategy must be a Barrier, got {strategy!r}")
    return strategy
