"""Rules for paying dividends."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import (
    Answer,
    Array,
    Parameter,
    amounts,
    elementwise,
    has_symbols,
    items,
    number,
    parameter,
    shaped,
)
from ruinsym.display import Shown, brief, table

TIE = 1e-12
"""Amounts that differ by less than this share of the largest in play are equal: 1.4 - 1 lands on 0.4.

That is the highest limit of a strategy, or at the end of a period the capital plus the premiums so far.
"""
_ROUNDING_BELOW_ZERO = 1e-14
"""A barrier that is meant to end at 0 may undershoot it by this share of its height."""


class Strategy(Shown, ABC):
    """An immutable rule for paying dividends."""

    @property
    @abstractmethod
    def trait(self) -> str:
        """The word by which the tables know this strategy; `ruinsym.problem` lists them."""


class PowerLaw(NamedTuple):
    """The barrier ``(start**power + slope * t) ** (1 / power)``, which covers a line and a constant."""

    start: float
    slope: float
    power: float


class BandStrategy(Strategy):
    """One or more barriers at fixed `levels`."""

    levels: Any

    @property
    def trait(self) -> str:
        return "barrier" if len(self.levels) == 1 else "bands"

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower limits, beginning with 0, and the upper ones."""
        levels = np.array([0.0, *(number("level", level) for level in self.levels)])
        return levels[::2], levels[1::2]

    def band_of(self, surplus: Array) -> Array:
        """Return the index of the band that a surplus is in, or is paid down to."""
        lower, upper = self.limits
        return (lower[1:] + TIE * upper[-1]).searchsorted(surplus)

    def ceiling(self, surplus: Array) -> Array:
        """Return the level to which a surplus is cut, or at which it will stop growing."""
        _, upper = self.limits
        return upper[self.band_of(surplus)]

    @property
    def power_law(self) -> PowerLaw:
        """A single barrier, as one that does not rise."""
        _, (level,) = self.limits
        return PowerLaw(float(level), slope=0, power=1)

    def heights(self, times: Array) -> Array:
        """Return the level of a single barrier at each time."""
        return np.full(times.shape, self.power_law.start)

    def _repr_markdown_(self) -> str:
        limits = [*map(brief, (0, *self.levels))]
        if len(limits) == 2:
            return f"**Barrier**: pay out whatever exceeds {limits[1]}"
        rows = []
        for lower, upper, following in zip(limits[::2], limits[1::2], [*limits[2::2], ""], strict=True):
            if lower != upper:
                rows.append((f"{lower} to {upper}", "pay nothing"))
            rows.append((f"{upper} to {following}" if following else f"from {upper}", f"pay down to {upper}"))
        return f"**Band strategy**\n\n{table(('surplus', 'action'), rows)}"


@dataclass(frozen=True)
class Barrier(BandStrategy):
    """Pay out whatever exceeds `level`, and so all premiums while the surplus rests there.

    Parameters
    ----------
    level : float
        At least 0.

    Examples
    --------
    A barrier at 0 pays the premium of 2 until the first claim, which comes at the rate 1:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> round(rs.expected_dividends(model, 0, rs.Barrier(0), discount=0.25), 4)
    1.6
    """

    level: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", parameter("level", self.level, at_least=0))

    @property
    def levels(self) -> tuple[Parameter]:
        """The level, as the limits of a strategy with one band."""
        return (self.level,)


@dataclass(frozen=True)
class Bands(BandStrategy):
    """Barriers stacked on one another.

    Nothing is paid inside the bands [0, b0), (a1, b1), (a2, b2). At an upper limit the premiums are paid
    out. Above it, up to and including the next lower limit, the excess over it is paid at once.

    Parameters
    ----------
    levels : sequence of float
        The limits ``b0 <= a1 < b1 <= a2 < b2 ...``.

    Examples
    --------
    From the capital 1.5 this strategy pays 0.5 at once, and goes on from 1:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.expected_dividends(model, [1, 1.5], rs.Bands([1, 2, 5]), discount=0.1).round(4)
    array([3.6563, 4.1563])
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


@dataclass(frozen=True)
class Threshold(Strategy):
    """Pay dividends at a constant `rate` while the surplus is above `level`, and none below.

    With claims, a rate above the premium takes the surplus down to the level. There it stays and pays out the
    premium, as on a barrier.

    Parameters
    ----------
    level, rate : float
        Neither is negative.

    Examples
    --------
    Unlike a barrier, a rate below the drift leaves a chance to survive:

    >>> import ruinsym as rs
    >>> round(rs.ruin_probability(rs.Diffusion(drift=1, volatility=1), 1, rs.Threshold(0, 0.5)), 4)
    0.3679
    """

    level: Parameter
    rate: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", parameter("level", self.level, at_least=0))
        object.__setattr__(self, "rate", parameter("rate", self.rate, at_least=0))

    @property
    def trait(self) -> str:
        return "threshold"

    @property
    def level_and_rate(self) -> tuple[float, float]:
        return number("level", self.level), number("rate", self.rate)

    def _repr_markdown_(self) -> str:
        return f"**Threshold**: pay at the rate {brief(self.rate)} while above {brief(self.level)}"


class TimeDependentBarrier(Strategy):
    """A barrier whose level is a function of time."""

    def __call__(self, t: ArrayLike) -> Answer:
        """Return the level of the barrier at a time, or at an array of times."""
        times = amounts("t", t)
        return shaped(self.heights(times.ravel()), times)

    @abstractmethod
    def heights(self, times: Array) -> Array:
        """Return the level at each time of an array of floats."""


@dataclass(frozen=True)
class LinearBarrier(TimeDependentBarrier):
    """Pay out whatever exceeds ``start + slope * t`` at time t.

    Parameters
    ----------
    start : float
        The level at time 0, at least 0.
    slope : float
        A falling line stops at 0, and needs a `Diffusion`.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.LinearBarrier(3, -0.5)([0, 4, 10])
    array([3., 1., 0.])
    """

    start: Parameter
    slope: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", parameter("start", self.start, at_least=0))
        object.__setattr__(self, "slope", parameter("slope", self.slope))

    @property
    def trait(self) -> str:
        falls = self.slope.is_negative if has_symbols(self.slope) else self.slope < 0
        return "moving" if falls else "line"

    @property
    def power_law(self) -> PowerLaw:
        return PowerLaw(number("start", self.start), number("slope", self.slope), power=1)

    def heights(self, times: Array) -> Array:
        start, slope, _ = self.power_law
        return np.maximum(start + slope * times, 0)

    def _repr_markdown_(self) -> str:
        return f"**Linear barrier**: starts at {brief(self.start)}, with the slope {brief(self.slope)}"


@dataclass(frozen=True)
class PowerBarrier(TimeDependentBarrier):
    """Pay out whatever exceeds ``(start**power + t / alpha) ** (1 / power)`` at time t.

    Parameters
    ----------
    start : float
        The level at time 0, at least 0.
    alpha : float
        Above 0. The larger it is, the more slowly the barrier rises.
    power : float
        Above 1. The talk on non-linear barriers takes 2, a parabola.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.PowerBarrier(3, alpha=0.5, power=2)([0, 8])
    array([3., 5.])
    """

    start: Parameter
    alpha: Parameter
    power: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", parameter("start", self.start, at_least=0))
        object.__setattr__(self, "alpha", parameter("alpha", self.alpha, above=0))
        object.__setattr__(self, "power", parameter("power", self.power, above=1))

    @property
    def trait(self) -> str:
        return "power"

    @property
    def power_law(self) -> PowerLaw:
        slope = 1 / number("alpha", self.alpha)
        return PowerLaw(number("start", self.start), slope, number("power", self.power))

    def heights(self, times: Array) -> Array:
        start, _, power = self.power_law
        if (times < 0).any():
            raise ValueError(f"t must be at least 0, got {times.min():g}")
        return (start**power + times / float(self.alpha)) ** (1 / power)

    def _repr_markdown_(self) -> str:
        values = rf"$b$ = {brief(self.start)}, $\alpha$ = {brief(self.alpha)} and $m$ = {brief(self.power)}"
        return rf"**Power barrier**: $(b^m + t/\alpha)^{{1/m}}$, with {values}"


@dataclass(frozen=True)
class MovingBarrier(TimeDependentBarrier):
    """Pay out whatever exceeds ``function(t)`` at time t.

    Parameters
    ----------
    function : callable
        It may be written for one float or for arrays, and may have kinks and jumps. Up to the horizon its
        values must be finite and not negative.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.MovingBarrier(lambda t: (20 - t) ** 0.5 / 10)([4, 20])
    array([0.4, 0. ])
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of time, got {self.function!r}")

    @property
    def trait(self) -> str:
        return "moving"

    def heights(self, times: Array) -> Array:
        heights = elementwise(self.function, times)
        least = -_ROUNDING_BELOW_ZERO * np.abs(heights).max(initial=0)
        wrong = ~((heights >= least) & (heights < np.inf))
        if wrong.any():
            raise ValueError(
                f"function must give finite levels of at least 0, got {heights[wrong][0]:g} "
                f"at time {times[wrong][0]:g}"
            )
        return np.maximum(heights, 0)

    def _repr_markdown_(self) -> str:
        return f"**Moving barrier**: a function of time that starts at {brief(self(0))}"


def check_strategy(strategy: object) -> Strategy:
    if not isinstance(strategy, Strategy):
        raise TypeError(f"strategy must be a Barrier, Bands, Threshold or a moving barrier, got {strategy!r}")
    return strategy
