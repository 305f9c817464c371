"""The distributions of scipy.stats as claim laws."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.continuous import ContinuousNumerics
from ruinsym.claims.law import FloatLaw, Law
from ruinsym.claims.mixture_numerics import MixtureNumerics
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.scipy_objects import Distribution, as_distribution
from ruinsym.claims.whole_numbers import discrete_numerics


@dataclass(frozen=True, repr=False)
class ScipyLaw(FloatLaw):
    """A distribution, with the interface of the other laws."""

    distribution: Distribution

    def __repr__(self) -> str:
        return repr(self.distribution)

    @cached_property
    def numerics(self) -> LawNumerics:
        return _numerics_of(self.distribution)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.distribution.sample(count, rng)


@lru_cache(maxsize=32)
def _numerics_of(distribution: Distribution) -> LawNumerics:
    """Models with equal distributions share one fitted tail."""
    if distribution.components:
        weights, parts = zip(*distribution.components, strict=True)
        return MixtureNumerics(np.array(weights), [_numerics_of(part) for part in parts])
    if distribution.is_discrete:
        return discrete_numerics(distribution)
    return ContinuousNumerics(distribution)


def as_law(name: str, value: Any) -> Law:
    """Check the argument of that name, and wrap it if it comes from scipy."""
    if isinstance(value, Law):
        return value
    distribution = as_distribution(value)
    if distribution is None:
        raise TypeError(
            f"{name} must be a claim law such as Exponential(1), or a distribution of scipy.stats with its "
            f"parameters, such as the frozen scipy.stats.gamma(2); got {value!r}"
        )
    distribution.check(name, 0)
    if distribution.is_discrete and distribution.ask("sf", np.zeros(())) == 0:
        raise ValueError(f"{name} must have a possible value above 0, got {distribution}")
    return ScipyLaw(distribution)


def as_given(law: Law) -> Any:
    """Undo `as_law`."""
    return law.distribution.given if isinstance(law, ScipyLaw) else law
