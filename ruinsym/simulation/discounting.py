"""Discounting that ends an infinite horizon without bias.

With the discount δ, and a lifetime E that is exponential with the rate δ and independent of the path,

    exp(-δ t) = exp(-δ s) P(s + E > t)    for t >= s.

So from a time s on, the discount factor may be frozen at exp(-δ s) if the path ends at s + E instead.
"""

import math
from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array

EXACT_E_FOLDS = 4.0
"""δ s. The random end then adds noise to exp(-4) of a perpetuity, 2%, and a path lasts 5 / δ on average."""


@dataclass(frozen=True)
class Discounting:
    """The discount δ, and the time s from which the factor is frozen."""

    rate: float
    frozen_from: float = math.inf

    @classmethod
    def up_to(cls, horizon: float, rate: float) -> "Discounting":
        """Freeze only if no horizon ends the paths."""
        return cls(rate, EXACT_E_FOLDS / rate) if rate and horizon == math.inf else cls(rate)

    @property
    def ends_paths(self) -> bool:
        return self.rate > 0 and self.frozen_from < math.inf

    def worth(self, time: Array) -> Array:
        """Return the present value of 1 paid at a time."""
        return np.exp(-self.rate * np.minimum(time, self.frozen_from))

    def annuity(self, start: Array, stop: Array) -> Array:
        """Return the present value of a rate of 1 paid from start to stop."""
        if not self.rate:
            return stop - start
        freeze = np.clip(self.frozen_from, start, stop)
        change = np.expm1(-self.rate * (freeze - start))
        return self.worth(start) * (-change / self.rate + (1 + change) * (stop - freeze))

    def end_times(self, count: int, rng: np.random.Generator) -> Array:
        """Draw s + E for each path."""
        return self.frozen_from + rng.exponential(1 / self.rate, count)

    def is_frozen_at(self, time: Array | float) -> Array | bool:
        """For paths that go in steps, s is the start of the first step beyond the exact e-folds."""
        return self.ends_paths and self.rate * time > EXACT_E_FOLDS

    def over_step(
        self, time: float, step: float, count: int, rng: np.random.Generator
    ) -> tuple[float, Array]:
        """Return the discount factor of a step that all paths take together, and which of them outlive it."""
        factor = math.exp(-self.rate * step)
        if self.is_frozen_at(time):
            return 1.0, rng.random(count) < factor
        return factor, np.ones(count, bool)
