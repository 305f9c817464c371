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

_SMOOTHING = 3e-6
"""The error of the smooth stop-loss function, in mean claims; well inside the promised 1e-4."""
_SERIES = [(-1) ** k / math.factorial(k + 2) for k in range(12, -1, -1)]
"""Of (exp(-z) - 1 + z) / z², by falling powers; exact to rounding for z up to 0.3."""


class DiscreteNumerics(LawNumerics):
    """A step function G. Claims of size 0 count in the total, but are no atom."""

    def __init__(self, values: Array, probabilities: Array) -> None:
        sizes, position = np.unique(values, return_inverse=True)
        masses = np.bincount(position, probabilities) / probabilities.sum()
        is_atom = (sizes > 0) & (masses > 0)
        self.atoms, self.masses = sizes[is_atom], masses[is_atom]
        self.upper, self.unit = float(self.atoms[-1]), self.mean
        # Summed from the top, so that a tiny tail keeps its digits.
        self._above = np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    def survival(self, sizes: Array) -> Array:
        return self._above[self.atoms.searchsorted(sizes, side="right")]

    def density(self, sizes: Array) -> Array:
        return np.zeros_like(sizes)

    def moment(self, order: int) -> float:
        return float(self.masses @ self.atoms**order) if order else 1.0

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._exceeded_with(rng.random(count))

    def quantile(self, shares: Array) -> Array:
        return self._exceeded_with(1 - shares)

    def _exceeded_with(self, chances: Array) -> Array:
        """Invert the survival function."""
        falling = np.append(self.atoms[::-1], 0)
        return falling[self._above[-2::-1].searchsorted(chances)]

    def discount_loss(self, rate: float) -> float:
        """An atom y adds y (1 - (1 - exp(-z)) / z) with z = rate * y, which cancels for a small z."""
        z = np.maximum(rate * self.atoms, -600)
        is_small = np.abs(z) < 0.3
        by_series = z * np.polyval(_SERIES, z.clip(-1, 1))
        directly = 1 + np.expm1(-z) / np.where(is_small, 1, z)
        return float(self.masses @ (self.atoms * np.where(is_small, by_series, directly)))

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
        return Piecewise.fit(lambda sizes: np.interp(sizes, knots, values), edges, 0, _SMOOTHING * self.mean)


@dataclass(frozen=True)
class Constant(Law):
    """Claims that all have the same size.

    Parameters
    ----------
    size : float
        Above 0.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.Constant(2).survival([1.9, 2])
    array([1., 0.])
    """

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
    """Claims that take finitely many values, so that a sample is a law.

    Up to about eight values, or forty on a lattice, answers are right to 1e-8; with more, to 1e-4.

    Parameters
    ----------
    values : sequence of float
        None is negative, and they may repeat.
    probabilities : sequence of float, optional
        One for each value; by default they are equal.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.Discrete([1, 1, 2, 8]).mean
    3.0
    >>> rs.Discrete([1, 10], [0.75, 0.25]).survival(5)
    0.25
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
