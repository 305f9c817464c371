"""The numerics of a weighted combination of laws."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import Inexactness, LawNumerics


class MixtureNumerics(LawNumerics):
    """A combination that has a part without a rational transform."""

    def __init__(self, weights: Array, parts: Sequence[LawNumerics]) -> None:
        shares = weights / weights.sum()
        self.parts = [(share, part) for share, part in zip(shares, parts, strict=True) if share]
        parts = [part for _, part in self.parts]
        self.unit = sum(abs(share) * part.unit for share, part in self.parts)
        self.upper = max(part.upper for part in parts)
        self.density_breakpoints = np.unique(np.concatenate([part.density_breakpoints for part in parts]))
        self.atoms, position = np.unique(np.concatenate([part.atoms for part in parts]), return_inverse=True)
        masses = np.concatenate([share * part.masses for share, part in self.parts])
        self.masses = np.bincount(position, masses)

    def _total(self, ask: Callable[[LawNumerics], Any]) -> Any:
        return sum(weight * ask(part) for weight, part in self.parts)

    def survival(self, sizes: Array) -> Array:
        return self._total(lambda part: part.survival(sizes))

    def smoothed(self, sizes: Array) -> Array:
        return self._total(lambda part: part.smoothed(sizes))

    def density(self, sizes: Array) -> Array:
        return self._total(lambda part: part.density(sizes))

    def moment(self, order: int) -> float:
        moments = {part: part.moment(order) for _, part in self.parts}
        # A negative weight would subtract one infinity from another.
        return math.inf if math.inf in moments.values() else float(self._total(moments.__getitem__))

    def discount_loss(self, rate: float) -> float:
        return float(self._total(lambda part: part.discount_loss(rate)))

    def integral_beyond(self, start: float, power: int) -> float:
        """Each part has its own power, and their sum may be none anywhere."""
        return float(self._total(lambda part: part.integral_beyond(start, power)))

    def error_of_moment(self, order: int) -> float:
        return max(part.error_of_moment(order) for _, part in self.parts)

    def lost_to_underflow(self, rate: float) -> float:
        return abs(self._total(lambda part: part.lost_to_underflow(rate)))

    @cached_property
    def inexactness(self) -> Inexactness:
        return max(part.inexactness for _, part in self.parts)

    @property
    def tail_rate(self) -> float:
        return min(part.tail_rate for _, part in self.parts)

    @property
    def breakpoints(self) -> Array:
        return np.concatenate([part.breakpoints for _, part in self.parts])

    def _positive_density(self, sizes: Array) -> Array:
        return sum((w * part.density(sizes) for w, part in self.parts if w > 0), np.zeros_like(sizes))

    def has_negative_density(self) -> bool:
        sizes = self.tail.grid(self.tail.end, per_panel=64)[1:]
        return bool((self.density(sizes) < -1e-12 * self._positive_density(sizes) - 1e-300).any())

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw from the positive weights, and reject the excess; `Mixture` needs no more without it."""
        shares = np.maximum([weight for weight, _ in self.parts], 0)
        draws = np.zeros(0)
        while len(draws) < count:
            counts = zip(self.parts, rng.multinomial(count - len(draws), shares / shares.sum()), strict=True)
            fresh = np.concatenate([part.sample(share, rng) for (_, part), share in counts])
            kept = rng.random(len(fresh)) * self._positive_density(fresh) <= self.density(fresh)
            draws = np.append(draws, fresh[kept])
        return rng.permutation(draws)
