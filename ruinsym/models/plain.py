"""Models that describe the gain of the business as a whole, without single claims."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, has_symbols, number, parameter
from ruinsym.claims.law import check_total
from ruinsym.display import Shown, table

MAX_SPREAD = 2000


@dataclass(frozen=True, kw_only=True)
class Diffusion(Shown):
    """The surplus ``x + drift * t + volatility * W(t)`` for a Brownian motion W. Touching 0 is ruin."""

    drift: Parameter
    volatility: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "drift", parameter("drift", self.drift))
        object.__setattr__(self, "volatility", parameter("volatility", self.volatility, above=0))

    def replace(self, **changes: Any) -> "Diffusion":
        """Return a copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def _repr_markdown_(self) -> str:
        rows = table(("parameter", "value"), [("drift", self.drift), ("volatility", self.volatility)])
        return r"**Diffusion**: $X_t = x + \mu t + \sigma W_t$" f"\n\n{rows}"

    def _parameters(self) -> tuple[Parameter, ...]:
        return self.drift, self.volatility

    @cached_property
    def _numbers(self) -> tuple[float, float]:
        """The drift and the variance per unit of time."""
        return number("drift", self.drift), number("volatility", self.volatility) ** 2


@dataclass(frozen=True, init=False, repr=False)
class RandomWalk(Shown):
    """A surplus in whole numbers that changes once in each period, and is ruined below 0.

    Dividends are paid at the times 0, 1, 2 and so on, after each change. A discount is a force of interest,
    so a discount factor v is ``discount=-log(v)``.

    Parameters
    ----------
    steps
        A mapping from the gain of a period to its probability. Gains lie at most 2,000 apart.
    """

    _pairs: tuple[tuple[int, Parameter], ...]

    def __init__(self, *, steps: Mapping[int, Parameter]) -> None:
        if not hasattr(steps, "items"):
            raise TypeError(f"steps must be a mapping from whole gains to probabilities, got {steps!r}")
        pairs = [
            (number("steps", gain), parameter("steps", share, at_least=0)) for gain, share in steps.items()
        ]
        if any(gain != int(gain) for gain, _ in pairs):
            raise ValueError(f"steps must have whole numbers as gains, got {steps!r}")
        check_total("the probabilities of steps", tuple(share for _, share in pairs))
        possible = tuple(sorted((int(gain), share) for gain, share in pairs if share != 0))
        if (spread := max(possible[-1][0], 0) - min(possible[0][0], 0)) > MAX_SPREAD:
            raise ValueError(f"steps must lie within {MAX_SPREAD:,} of each other and of 0, got {spread:,}")
        object.__setattr__(self, "_pairs", possible)

    @property
    def steps(self) -> dict[int, Parameter]:
        """The possible gains, in order, with their probabilities."""
        return dict(self._pairs)

    def replace(self, **changes: Any) -> "RandomWalk":
        """Return a copy with other steps."""
        return RandomWalk(**{"steps": self.steps} | changes)

    def __repr__(self) -> str:
        return f"RandomWalk(steps={self.steps!r})"

    def _repr_markdown_(self) -> str:
        return f"**Random walk**\n\n{table(('gain in a period', 'probability'), self._pairs)}"

    def _parameters(self) -> tuple[Parameter, ...]:
        return tuple(self.steps.values())

    @cached_property
    def _law(self) -> tuple[np.ndarray, Array]:
        """All gains from the least to the greatest, -1 and 1 among them, and their probabilities."""
        if has_symbols(*self._parameters()):
            raise TypeError(f"model must hold numbers here, got {self}; ruinsym.symbolic works with symbols")
        gains = np.arange(min(*self.steps, -1), max(*self.steps, 1) + 1)
        steps = self.steps
        chances = np.array([float(steps.get(gain, 0)) for gain in gains.tolist()])
        return gains, chances / chances.sum()

    @cached_property
    def _drift(self) -> float:
        gains, chances = self._law
        drift = float(
            sum(gain * Fraction(chance) for gain, chance in zip(gains.tolist(), chances, strict=True))
        )
        # A fair game is meant to be fair, whichever way its probabilities round.
        return drift if abs(drift) > 1e-15 * (np.abs(gains) @ chances) else 0.0
