"""Weighted combinations of claim laws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, has_symbols, items, parameter, warn_if_inaccurate
from ruinsym.claims.law import Law, as_law, check_order, check_total


@dataclass(frozen=True)
class Mixture(Law):
    """The law whose density is the weighted sum of the densities of `laws`.

    The weights sum to 1. Some may be negative while the density is not:
    ``Mixture([2, -1], [Exponential(1.5), Exponential(3)])`` is the sum of those two exponential claims.
    Symbolic weights are divided by their sum.
    """

    weights: Any
    laws: Any

    def __post_init__(self) -> None:
        weights = tuple(parameter("weights", weight) for weight in items("weights", self.weights))
        laws = tuple(as_law("each of laws", law) for law in items("laws", self.laws))
        if len(weights) != len(laws):
            raise ValueError(f"weights must have one entry for each of the {len(laws)} laws, got {weights!r}")
        check_total("weights", weights)
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "laws", laws)
        check_order("laws", sum(len(law._matrices(lambda _: 1)[0]) for law in laws))
        if not has_symbols(*self._parameters()) and min(weights) < 0:
            if self._phases.has_negative_density():
                raise ValueError(f"weights must keep the density non-negative, but {weights!r} do not")
            warn_if_inaccurate(1e-14 * -float(min(weights)), "the weights cancel; use PhaseType instead")

    def _parameters(self) -> tuple[Parameter, ...]:
        return (*self.weights, *(value for law in self.laws for value in law._parameters()))

    def _matrices(self, convert: Any) -> tuple[list[Parameter], list[list[Parameter]]]:
        weights = [convert(weight) for weight in self.weights]
        initial: list[Parameter] = []
        generator: list[list[Parameter]] = []
        for weight, law in zip(weights, self.laws, strict=True):
            start, rates = law._matrices(convert)
            generator = [row + [0] * len(start) for row in generator]
            generator += [[0] * len(initial) + row for row in rates]
            initial += [weight / sum(weights) * entry for entry in start]
        return initial, generator

    def _sample(self, count: int, rng: np.random.Generator) -> Array:
        weights = np.array(self.weights, dtype=float)
        if weights.min() < 0:
            return super()._sample(count, rng)
        counts = rng.multinomial(count, weights / weights.sum())
        draws = [law._sample(share, rng) for law, share in zip(self.laws, counts, strict=True)]
        return rng.permutation(np.concatenate(draws))
