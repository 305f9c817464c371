"""Claims that take finitely many values."""

import math
import reprlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, exact, items, number, parameter
from ruinsym.claims.law import FloatLaw, Law, as_float, check_total
from ruinsym.claims.numerics import EXACT, Inexactness, LawNumerics
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.numerics.staircase import Staircase

_HASHED_VALUES = 64
"""Every question hashes its model, so a hash reads about this many values and no more."""
_SERIES = [(-1) ** k / math.factorial(k + 2) for k in range(12, -1, -1)]
"""Of (exp(-z) - 1 + z) / z², by falling powers; exact to rounding for z up to 0.3."""


class DiscreteNumerics(LawNumerics):
    """A step function G. Claims of size 0 count in the total, but are no atom."""

    def __init__(self, values: Array, probabilities: Array) -> None:
        if np.ptp(probabilities) == 0:
            # A sample needs no sorting of indices, which takes several times as long.
            sizes, counts = np.unique(values, return_counts=True)
            masses = counts * probabilities[0] / probabilities.sum()
        else:
            sizes, position = np.unique(values, return_inverse=True)
            masses = np.bincount(position, probabilities) / probabilities.sum()
        is_atom = (sizes > 0) & (masses > 0)
        self.atoms, self.masses = sizes[is_atom], masses[is_atom]
        self.upper, self.unit = float(self.atoms[-1]), self.mean
        self._staircase = Staircase(self.atoms, self.masses)

    def survival(self, sizes: Array) -> Array:
        return self._staircase(sizes)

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
        return falling[self._staircase.heights[-2::-1].searchsorted(chances)]

    def discount_loss(self, rate: float) -> float:
        """An atom y adds y (1 - (1 - exp(-z)) / z) with z = rate * y, which cancels for a small z."""
        z = np.maximum(rate * self.atoms, -600)
        small, large = np.split(z, [np.count_nonzero(np.abs(z) < 0.3)])
        by_series = np.zeros_like(small)
        for coefficient in _SERIES:
            by_series += coefficient
            by_series *= small
        shares = np.append(by_series, 1 + np.expm1(-large) / large)
        return float(self.masses @ (self.atoms * shares))

    @property
    def tail_rate(self) -> float:
        return math.inf

    @cached_property
    def inexactness(self) -> Inexactness:
        return EXACT

    def smoothed(self, sizes: Array) -> Array:
        return self.tail(sizes) if self.is_smeared else self.survival(sizes)

    @property
    def breakpoints(self) -> Array:
        return self.tail.edges[1:] if self.is_smeared else self.atoms

    @cached_property
    def tail(self) -> Piecewise:
        """G itself, or for many atoms a smooth function with the same low moments on each of its panels."""
        return self._staircase.smoothed if self.is_smeared else self._staircase.as_piecewise()

    @cached_property
    def coarse_tail(self) -> Piecewise:
        return self.tail

    def sample_ladder_heights(self, count: int, rng: np.random.Generator) -> Array:
        """Invert the stop-loss function, which is a line between two atoms."""
        stop_loss, sizes = self._staircase.areas[::-1], self._staircase.edges[::-1]
        return np.interp(rng.random(count) * stop_loss[-1], stop_loss, sizes)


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
        values = _amounts("values", self.values)
        if self.probabilities is None:
            shares = np.full(len(values), 1 / len(values))
            probabilities = (1 / len(values),) * len(values)
        else:
            shares = _amounts("probabilities", self.probabilities)
            probabilities = tuple(shares.tolist())
        if len(shares) != len(values):
            raise ValueError(
                f"probabilities must have one entry for each of {len(values)} values, got {len(shares)}"
            )
        if self.probabilities is not None:
            check_total("probabilities", probabilities)
        object.__setattr__(self, "values", tuple(values.tolist()))
        object.__setattr__(self, "probabilities", probabilities)
        if values @ shares == 0:
            raise ValueError(f"values must include a possible claim above 0, got {reprlib.repr(self.values)}")
        # The arrays are at hand now, and turning the tuples back would take longer than all the rest.
        object.__setattr__(self, "numerics", DiscreteNumerics(values, shares))

    def __hash__(self) -> int:
        stride = 1 + len(self.values) // _HASHED_VALUES
        return hash((self.values[::stride], self.probabilities[::stride]))

    def __repr__(self) -> str:
        return (
            f"Discrete(values={reprlib.repr(self.values)}, probabilities={reprlib.repr(self.probabilities)})"
        )

    @cached_property
    def numerics(self) -> LawNumerics:
        return DiscreteNumerics(np.array(self.values), np.array(self.probabilities))


def _amounts(name: str, given: Any) -> Array:
    """Check for numbers of at least 0: all at once if they are plain, and else one by one."""
    if hasattr(given, "dtype") and np.ndim(given) == 1 and len(given) and not np.ma.is_masked(given):
        array = np.asarray(given)
    else:
        given = items(name, given)
        is_plain = set(map(type, given)) <= {float, int, np.float64, np.int64}
        array = np.array(given if is_plain else [None])
    if array.dtype.kind in "iuf" and array.min() >= 0 and array.max() < math.inf:
        return array.astype(float)
    return np.array([number(name, entry, at_least=0) for entry in given])
