"""De Finetti's surplus in whole numbers and discrete time."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ruinsym.checks import Parameter, number, parameter
from ruinsym.claims.law import check_total
from ruinsym.display import table
from ruinsym.models.dynamics import Dynamics
from ruinsym.models.model import Arithmetic, Model

MAX_SPREAD = 2000
"""The solver for ruin works with a dense matrix that has a row for each whole gain."""
_FAIR_GAME = 1e-15
"""A drift below this share of the mean absolute gain is rounding in the probabilities, and counts as 0."""


@dataclass(frozen=True, init=False, repr=False)
class RandomWalk(Model):
    """A surplus in whole numbers that changes once in each period, and is ruined below 0.

    Dividends are paid at the times 0, 1, 2 and so on, after each change. A discount is a force of interest,
    so a discount factor v is ``discount=-log(v)``.

    Parameters
    ----------
    steps : mapping
        From the gain of a period to its probability. Gains lie at most 2,000 apart.

    Examples
    --------
    The gambler's ruin has the probability ``(1/3) ** (x + 1)``:

    >>> import ruinsym as rs
    >>> rs.ruin_probability(rs.RandomWalk(steps={1: 0.75, -1: 0.25}), [0, 1]).round(4)
    array([0.3333, 0.1111])
    """

    _pairs: tuple[tuple[int, Parameter], ...]

    def __init__(self, *, steps: Mapping[int, Parameter]) -> None:
        if not hasattr(steps, "items"):
            raise TypeError(f"steps must be a mapping from whole gains to probabilities, got {steps!r}")
        pairs = [
            (number("steps", gain), parameter("steps", chance, at_least=0)) for gain, chance in steps.items()
        ]
        if any(gain != int(gain) for gain, _ in pairs):
            raise ValueError(f"steps must have whole numbers as gains, got {steps!r}")
        check_total("the probabilities of steps", tuple(chance for _, chance in pairs))
        possible = tuple(sorted((int(gain), chance) for gain, chance in pairs if chance != 0))
        spread = max(possible[-1][0], 0) - min(possible[0][0], 0)
        if spread > MAX_SPREAD:
            raise ValueError(f"steps must lie within {MAX_SPREAD:,} of each other and of 0, got {spread:,}")
        object.__setattr__(self, "_pairs", possible)

    @property
    def steps(self) -> dict[int, Parameter]:
        """The possible gains, in order, with their probabilities."""
        return dict(self._pairs)

    def replace(self, **changes: Any) -> "RandomWalk":
        """Return a copy with other steps."""
        return RandomWalk(**{"steps": self.steps} | changes)

    @property
    def traits(self) -> frozenset[str]:
        return frozenset({"walk"})

    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self.steps.values())

    def _dynamics_in(self, convert: Arithmetic) -> Dynamics:
        gains = tuple((gain, convert(chance)) for gain, chance in self._pairs)
        drift = _drift_of_floats(gains) if convert is float else sum(gain * chance for gain, chance in gains)
        return Dynamics(premium=0, drift=drift, gains=gains)

    def long_run_moments(self) -> tuple[Parameter, Parameter]:
        drift = sum(gain * chance for gain, chance in self._pairs)
        return drift, sum((gain - drift) ** 2 * chance for gain, chance in self._pairs)

    def __repr__(self) -> str:
        return f"RandomWalk(steps={self.steps!r})"

    def _repr_markdown_(self) -> str:
        return f"**Random walk**\n\n{table(('gain in a period', 'probability'), self._pairs)}"


def _drift_of_floats(gains: tuple[tuple[int, float], ...]) -> float:
    """Sum in fractions, since gains and losses nearly cancel."""
    total = sum(Fraction(chance) for _, chance in gains)
    drift = float(sum(gain * Fraction(chance) for gain, chance in gains) / total)
    mean_absolute_gain = sum(abs(gain) * chance for gain, chance in gains)
    return drift if abs(drift) > _FAIR_GAME * mean_absolute_gain else 0.0
