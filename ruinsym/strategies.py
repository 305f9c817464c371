"""Rules for paying dividends."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, Parameter, amounts, elementwise, items, number, parameter, shaped
from ruinsym.display import Shown, brief, table

TIE = 1e-12
"""Amounts that differ by less than this share of the highest limit are equal: 1.4 - 1 lands on 0.4."""


class _Banded(Shown):
    levels: Any

    def _repr_markdown_(self) -> str:
        limits = [*map(brief, (0, *self.levels))]
        if len(limits) == 2:
            return f"**Barrier**: pay out whatever exceeds {limits[1]}"
        rows = []
        for lower, upper, following in zip(limits[::2], limits[1::2], [*limits[2::2], ""], strict=True):
            rows += [(f"{lower} to {upper}", "pay nothing")] * (lower != upper)
            rows.append((f"{upper} to {following}" if following else f"from {upper}", f"pay down to {upper}"))
        return f"**Band strategy**\n\n{table(('surplus', 'action'), rows)}"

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


@dataclass(frozen=True)
class Threshold(Shown):
    """Pay dividends at a constant `rate` while the surplus is above `level`, and none below."""

    level: Parameter
    rate: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", parameter("level", self.level, at_least=0))
        object.__setattr__(self, "rate", parameter("rate", self.rate, at_least=0))

    def _repr_markdown_(self) -> str:
        return f"**Threshold**: pay at the rate {brief(self.rate)} while above {brief(self.level)}"

    @property
    def _numbers(self) -> tuple[float, float]:
        return number("level", self.level), number("rate", self.rate)


class Moving(Shown):
    """A barrier that depends on time."""

    def __call__(self, t: ArrayLike) -> Answer:
        """Return the level of the barrier."""
        times = amounts("t", t)
        return shaped(self._heights(times.ravel()), times)

    def _heights(self, times: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class LinearBarrier(Moving):
    """Pay out whatever exceeds ``start + slope * t`` at time t. A falling line stops at 0."""

    start: Parameter
    slope: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", parameter("start", self.start, at_least=0))
        object.__setattr__(self, "slope", parameter("slope", self.slope))

    def _repr_markdown_(self) -> str:
        return f"**Linear barrier**: starts at {brief(self.start)}, with the slope {brief(self.slope)}"

    def _heights(self, times: Array) -> Array:
        return np.maximum(number("start", self.start) + number("slope", self.slope) * times, 0)


@dataclass(frozen=True)
class PowerBarrier(Moving):
    """Pay out whatever exceeds ``(start**power + t / alpha) ** (1 / power)`` at time t; power > 1."""

    start: Parameter
    alpha: Parameter
    power: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", parameter("start", self.start, at_least=0))
        object.__setattr__(self, "alpha", parameter("alpha", self.alpha, above=0))
        object.__setattr__(self, "power", parameter("power", self.power, above=1))

    def _repr_markdown_(self) -> str:
        values = rf"$b$ = {brief(self.start)}, $\alpha$ = {brief(self.alpha)} and $m$ = {brief(self.power)}"
        return rf"**Power barrier**: $(b^m + t/\alpha)^{{1/m}}$, with {values}"

    def _heights(self, times: Array) -> Array:
        start, alpha, power = (number(name, getattr(self, name)) for name in ("start", "alpha", "power"))
        if (times < 0).any():
            raise ValueError(f"t must be at least 0, got {times.min():g}")
        return (start**power + times / alpha) ** (1 / power)


@dataclass(frozen=True)
class MovingBarrier(Moving):
    """Pay out whatever exceeds ``function(t)`` at time t.

    The function may be written for one float or for arrays, and may have kinks and jumps. Up to the horizon
    its values must be finite and not negative.
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be a function of time, got {self.function!r}")

    def _repr_markdown_(self) -> str:
        return f"**Moving barrier**: a function of time that starts at {brief(self(0))}"

    def _heights(self, times: Array) -> Array:
        heights = elementwise(self.function, times)
        if (wrong := ~((heights >= -1e-14 * np.abs(heights).max(initial=0)) & (heights < np.inf))).any():
            raise ValueError(
                f"function must give finite levels of at least 0, got {heights[wrong][0]:g} "
                f"at time {times[wrong][0]:g}"
            )
        return np.maximum(heights, 0)


Strategy: TypeAlias = Barrier | Bands
"""A strategy that caps the surplus at fixed levels."""
AnyStrategy: TypeAlias = Strategy | Threshold | Moving


def check_any_strategy(strategy: object) -> AnyStrategy:
    if not isinstance(strategy, AnyStrategy):
        raise TypeError(f"strategy must be a Barrier, Bands, Threshold or a moving barrier, got {strategy!r}")
    return strategy


def check_strategy(strategy: object) -> Strategy:
    if not isinstance(strategy := check_any_strategy(strategy), Strategy):
        raise NotImplementedError(
            f"this takes a Barrier or Bands, got {strategy}; "
            "use them, simulate, or diffusion_approximation(model)"
        )
    return strategy


def heights_of(strategy: AnyStrategy) -> Callable[[Array], Array] | None:
    """Return the level of a single barrier as a function of time, and None for any other strategy."""
    if isinstance(strategy, Moving):
        return strategy._heights
    if isinstance(strategy, Threshold) or len(strategy.levels) > 1:
        return None
    level = strategy._limits[1][0]
    return lambda times: np.full(times.shape, level)
