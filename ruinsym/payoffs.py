"""What a question values: the dividends, a penalty at ruin, injections of capital, or the time of ruin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ruinsym.checks import Array, elementwise

Penalty: TypeAlias = Callable[[Any], Any]
"""A function of the deficit at ruin, which is a positive amount."""


@dataclass(frozen=True)
class Payoff:
    """Dividends and penalties alike solve (generator - discount) f = 0 where no dividend is paid.

    They differ in the boundary conditions alone. Dividends are 0 below 0 and have the slope 1 at a barrier.
    A penalty w is w(-x) below 0 and has the slope 0 at a barrier.

    Attributes
    ----------
    trait
        The word by which the tables know this payoff.
    description
        What a message calls it.
    penalty
        What counts at the moment of ruin, or None for the dividends.
    """

    trait: str
    description: str
    penalty: Penalty | None

    @property
    def is_dividends(self) -> bool:
        return self.penalty is None

    def at_ruin(self, deficits: Array) -> Array:
        """Return what is paid at the moment of ruin."""
        if self.penalty is None:
            return np.zeros_like(deficits)
        # An infinite deficit is a fair answer, where an infinite penalty is a fault in the user's function.
        return deficits if self.penalty is whole_deficit else charge(self.penalty, deficits)


def unit(deficit: Array) -> Array:
    return np.ones_like(deficit)


def nothing(deficit: Array) -> Array:
    return np.zeros_like(deficit)


def whole_deficit(deficit: Array) -> Array:
    return deficit


DIVIDENDS = Payoff("dividends", "the dividends", None)
RUIN = Payoff("ruin", "ruin", unit)
DEFICIT = Payoff("deficit", "the deficit", whole_deficit)
INJECTIONS = Payoff("injections", "the injections", whole_deficit)
RUIN_TIME = Payoff("ruin_time", "the moments of the time of ruin", nothing)


def penalty_payoff(penalty: Penalty) -> Payoff:
    return Payoff("penalty", "a penalty", check_penalty(penalty))


def check_penalty(penalty: Penalty) -> Penalty:
    if not callable(penalty):
        raise TypeError(f"penalty must be a function of the deficit, got {penalty!r}")
    return penalty


def charge(penalty: Penalty, deficits: Array) -> Array:
    """Evaluate a user's penalty, and refuse values that are not finite."""
    values = elementwise(penalty, deficits)
    if not np.isfinite(values).all():
        place = deficits.flat[np.argmin(np.isfinite(values))]
        raise ValueError(f"penalty must be finite and have a finite mean, but is not finite at {place:g}")
    return values
