"""What the solvers need of a model: its scale function, and the effect of the levels below on those above.

A function of the capital is built upwards. All that it has been below some level reaches it there only
through the claims, and is summed up in a *past*. Seen from that level the past is a penalty at ruin.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import NONE
from ruinsym.models import Dynamics
from ruinsym.payoffs import Penalty
from ruinsym.solvers.lundberg import largest_root

Past: TypeAlias = Any
Solution: TypeAlias = Callable[[Array, int], Array]
"""Given points and an order, returns a function and its derivatives from the right, one row for each."""


def vanishing(x: Array, order: int) -> Array:
    return np.zeros((order + 1, len(x)))


class Scale(ABC):
    """The scale function W of a model at one discount.

    Attributes
    ----------
    growth
        The exponential rate at which W grows.
    corners
        Where W' or W'' may jump.
    first_guess
        How far the search for a barrier looks at first.
    noise
        The relative error that rounding leaves in a value.
    resolution
        The least violation of the HJB equation that is not an error of approximation.
    """

    corners: Array = NONE
    first_guess: float
    noise: float
    resolution: float

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        self.premium, self.intensity, self.drift = dynamics.premium, dynamics.intensity, dynamics.drift
        self.law, self.discount = dynamics.claims.numerics, discount
        self.growth = largest_root(dynamics, discount)

    @abstractmethod
    def damped(self, x: Array, order: int) -> Array:
        """Return exp(-growth * x) times W and its derivatives up to an order, one row for each."""

    @abstractmethod
    def grid(self, end: float) -> Array:
        """Return points on [0, end] that resolve W and the Gerber-Shiu functions."""

    @abstractmethod
    def before_underflow(self, x: float) -> float:
        """Return x, or less if the Gerber-Shiu functions are too small for floats there."""

    @abstractmethod
    def past(self, penalty: Penalty | None) -> Past:
        """Return the past at level 0."""

    @abstractmethod
    def gerber_shiu(self, past: Past, reach: float = np.inf) -> Solution:
        """Return the discounted penalty without dividends.

        With a finite reach it may differ by a multiple of W, and holds only that far.
        """

    @abstractmethod
    def payout(self, band: "Band", slope: float) -> "Payout":
        """Return the stretch above a band."""

    def least_violation(self, value: float) -> float:
        """Return what can be told from 0 in the HJB equation, beside a value function of this size."""
        return self.resolution + self.noise * value * self.intensity / self.premium


@dataclass(frozen=True)
class Band:
    """A stretch without dividends, on which the function is ``free + factor * W / exp(growth * width)``."""

    scale: Scale
    past: Past
    tops: Array  # the upper limits so far
    width: float
    free: Solution
    factor: float

    def __call__(self, x: Array, order: int) -> Array:
        """Return the function and its derivatives at distances from the lower limit."""
        growing = self.scale.damped(x, order) * np.exp(self.scale.growth * (x - self.width))
        return self.free(x, order) + self.factor * growing


class Payout(ABC):
    """A stretch above a band, on which the function is ``value + slope * x`` at a distance x.

    The slope is 1 for dividends and 0 for a penalty. All but `past_at` are for dividends.
    """

    scale: Scale
    value: float
    corners: Array = NONE

    @abstractmethod
    def past_at(self, x: float) -> Past: ...

    @abstractmethod
    def generator(self, x: Array) -> Array:
        """Return a row for (generator - discount) applied to the function, and one for its derivative."""

    @abstractmethod
    def scan(self) -> tuple[Array, Array]:
        """Return a grid that resolves the generator, and its rows there.

        It reaches a value of premium / discount. Beyond, the generator of a rising function is negative.
        """

    @abstractmethod
    def shortfall(self, start: float, x: Array) -> Array:
        """Return rows for 1 - f' and -f'', where f leaves the line at `start` and then pays nothing."""

    @abstractmethod
    def after_band(self, start: float, stop: float) -> "Payout":
        """Return the stretch above `stop`, when the function follows that f from `start`."""


def untilted(values: Array, growth: float, x: Array) -> Array:
    """Multiply by exp(growth x), in two halves so that it overflows only if the product does."""
    with np.errstate(over="ignore"):
        half = np.exp(growth * x / 2)
        return values * half * half
