"""Claims that take finitely many values."""

import math
import reprlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, exact, items, number, parameter
from ruinsym.claims.law import FloatLaw, Law, as_float, check_total
from ruinsym.claims.numerics import KEPT_ATOMS, LawNumerics
from ruinsym.numerics.piecewise import Piecewise


class DiscreteNumerics(LawNumerics):
    def __init__(self, values: Array, probabilities: Array) -> None:
        sizes, position = np.unique(values, return_inverse=True)
        masses = np.bincount(position, probabilities) / probabilities.sum()
        counts = (sizes > 0) & (masses > 0)
        self.atoms, self.masses = sizes[counts], masses[counts]
        self.upper, self.unit = float(self.atoms[-1]), self.mean
        self._above = np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    def survival(self, sizes: Array) -> Array:
        return self._above[self.atoms.searchsorted(sizes, side="right")]

    def density(self, sizes: Array) -> Array:
        return np.zeros_like(sizes)

    def moment(self, order: int) -> float:
        return float(self.masses @ self.atoms**order) if order else 1.0

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.append(self.atoms[::-1], 0)[self._above[-2::-1].searchsorted(rng.random(count))]

    def quantile(self, shares: Array) -> Array:
        return np.append(self.atoms[::-1], 0)[
            self._above[-2::-1].searchsorted(1 - shares).clip(0, len(self.atoms))
        ]

    def discount_loss(self, rate: float) -> float:
        exponent = np.maximum(rate * self.atoms, -600)
        series = exponent * np.polyval(
            [(-1) ** k / math.factorial(k + 2) for k in range(12, -1, -1)], exponent.clip(-1, 1)
        )
        small = np.abs(exponent) < 0.3
        shares = np.where(small, series, 1 + np.expm1(-exponent) / np.where(small, 1, exponent))
        return float(self.masses @ (self.atoms * shares))

    @property
    def tail_rate(self) -> float:
        return math.inf

    def smoothed(self, sizes: Array) -> Array:
        return self.survival(sizes) if not self.is_smeared else -self._stop_loss.derivative(sizes)

    @property
    def breakpoints(self) -> Array:
        return self.atoms if not self.is_smeared else self._stop_loss.edges

    @cached_property
    def _stop_loss(self) -> Piecewise:
        """A smooth fit of E[max(Y - y, 0)]. Its slope smears the atoms but keeps each panel's mean."""
        knots = np.append(0, self.atoms)
        gaps = np.diff(knots)
        values = np.append(np.cumsum((gaps * self._above[:-1])[::-1])[::-1], 0)
        prominence = self.masses * np.minimum(gaps, np.append(gaps[1:], np.inf))
        edges = np.concatenate([[0, self.upper], self.atoms[np.argsort(-prominence)[:KEPT_ATOMS]]])
        return Piecewise.fit(lambda sizes: np.interp(sizes, knots, values), edges, 0, 3e-6 * self.mean)


@dataclass(frozen=True)
class Constant(Law):
    """Claims that all have the same `size`."""

    size: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", parameter("size", self.size, above=0))

    def parameters(self) -> tuple[Parameter, ...]:
        return (self.size,)

    def exact_moment(self, order: int) -> Parameter:
        return exact(self.size) ** order

    @cached_property
    def numerics(self) -> LawNumerics:
        return DiscreteNumerics(np.array([as_float(self.size)]), np.ones(1))


@dataclass(frozen=True, repr=False)
class Discrete(FloatLaw):
    """Claims that take the given `values`, by default with equal `probabilities`, so a sample is a law.

    Up to about eight values, or forty on a lattice, answers are right to 1e-8; with more, to 1e-4.
    """

    values: Any
    probabilities: Any = None

    def __post_init__(self) -> None:
        values = tuple(number("values", value, at_least=0) for value in items("values", self.values))
        given = [1 / len(values)] * len(values) if self.probabilities is None else self.probabilities
        shares = tuple(number("probabilities", share, at_least=0) for share in items("probabilities", given))
        if len(shares) != len(values):
            raise ValueError(
                f"probabilities must have one entry for each of {len(values)} values, got {len(shares)}"
            )
        check_total("probabilities", shares)
        if np.dot(values, shares) == 0:
            raise ValueError(f"values must include a possible claim above 0, got {reprlib.repr(values)}")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", shares)

    def __repr__(self) -> str:
        return (
            f"Discrete(values={reprlib.repr(self.values)}, probabilities={reprlib.repr(self.probabilities)})"
        )

    @cached_property
    def numerics(self) -> LawNumerics:
        return DiscreteNumerics(np.array(self.values), np.array(self.probabilities))
