"""Weighted combinations of claim laws."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, exact, has_symbols, items, parameter, warn_if_inaccurate
from ruinsym.claims.law import Law, Matrices, as_float, check_order, check_total
from ruinsym.claims.mixture_numerics import MixtureNumerics
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.claims.scipy_law import as_given, as_law


@dataclass(frozen=True, repr=False)
class Mixture(Law):
    """The law whose density is a weighted sum of densities.

    Parameters
    ----------
    weights : sequence of float
        They sum to 1; symbolic ones are divided by their sum. Some may be negative, as long as the density
        is not and no law has atoms.
    laws : sequence of laws
        One for each weight.

    Examples
    --------
    These weights give the sum of two exponential claims, with the means 2/3 and 1/3:

    >>> import ruinsym as rs
    >>> round(rs.Mixture([2, -1], [rs.Exponential(1.5), rs.Exponential(3)]).mean, 4)
    1.0
    """

    weights: Any
    laws: Any = field(compare=False)
    _laws: tuple[Law, ...] = field(init=False)

    def __post_init__(self) -> None:
        weights = tuple(parameter("weights", weight) for weight in items("weights", self.weights))
        object.__setattr__(self, "weights", weights)
        laws = tuple(as_law("each of laws", law) for law in items("laws", self.laws))
        object.__setattr__(self, "_laws", laws)
        object.__setattr__(self, "laws", tuple(map(as_given, laws)))
        if len(weights) != len(self._laws):
            raise ValueError(
                f"weights must have one entry for each of the {len(self.laws)} laws, got {weights!r}"
            )
        check_total("weights", weights)
        if self.is_rational:
            check_order("laws", sum(len(law.matrices(lambda _: 1)[0]) for law in self._laws))
        if not has_symbols(*self.parameters()) and min(weights) < 0:
            assert isinstance(self.numerics, PhaseTypeNumerics | MixtureNumerics)
            if len(self.numerics.atoms):
                raise ValueError(f"weights must not be negative when a law has atoms, got {weights!r}")
            if self.numerics.has_negative_density():
                raise ValueError(f"weights must keep the density non-negative, but {weights!r} do not")
            warn_if_inaccurate(1e-14 * -float(min(weights)), "the weights cancel; use PhaseType instead")

    def __repr__(self) -> str:
        return f"Mixture(weights={self.weights!r}, laws={self._laws!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Some objects of scipy can be pickled only inside their `ScipyLaw`.
        return type(self), (self.weights, self._laws)

    @property
    def is_rational(self) -> bool:
        return all(law.is_rational for law in self._laws)

    @cached_property
    def numerics(self) -> LawNumerics:
        if self.is_rational:
            return super().numerics
        return MixtureNumerics(
            np.array([as_float(w) for w in self.weights]), [law.numerics for law in self._laws]
        )

    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.weights, *(value for law in self._laws for value in law.parameters()))

    def exact_moment(self, order: int) -> Parameter:
        weights = [exact(weight) for weight in self.weights]
        pairs = zip(weights, self._laws, strict=True)
        return sum(weight * law.exact_moment(order) for weight, law in pairs) / sum(weights)

    def matrices(self, convert: Callable[[Any], Any]) -> Matrices:
        weights = [convert(weight) for weight in self.weights]
        initial: list[Parameter] = []
        generator: list[list[Parameter]] = []
        for weight, law in zip(weights, self._laws, strict=True):
            start, rates = law.matrices(convert)
            generator = [row + [0] * len(start) for row in generator]
            generator += [[0] * len(initial) + row for row in rates]
            initial += [weight / sum(weights) * entry for entry in start]
        return initial, generator

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        weights = np.array(self.weights, dtype=float)
        if weights.min() < 0:
            return super().draw(count, rng)
        counts = rng.multinomial(count, weights / weights.sum())
        draws = [law.draw(share, rng) for law, share in zip(self._laws, counts, strict=True)]
        return rng.permutation(np.concatenate(draws))
