"""What every claim law offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import (
    Answer,
    Array,
    Parameter,
    amounts,
    exact,
    has_symbols,
    integer,
    is_sympy,
    number,
    shaped,
)
from ruinsym.claims.phases import Phases

MAX_ORDER = 400


class Law(ABC):
    """The law of a claim size Y > 0."""

    @abstractmethod
    def _parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def _matrices(self, convert: Any) -> tuple[list[Parameter], list[list[Parameter]]]:
        """Return the initial vector and the generator, with each parameter passed through convert."""

    @cached_property
    def _phases(self) -> Phases:
        initial, generator = self._matrices(lambda value: number("each parameter of claims", value))
        return Phases(np.array(initial, dtype=float), np.array(generator, dtype=float))

    def _exact_moment(self, order: int) -> Parameter:
        import sympy

        initial, generator = map(sympy.Matrix, self._matrices(exact))
        column = sympy.ones(len(initial), 1)
        for power in range(1, order + 1):
            column = (power * (-generator).LUsolve(column)).applyfunc(sympy.factor)
        return initial.dot(column)

    @cached_property
    def mean(self) -> Parameter:
        """E[Y]."""
        return self.moment(1)

    def moment(self, order: int) -> Parameter:
        """Return E[Y**order]: a sympy expression if a parameter is one, and a float otherwise."""
        order = integer("order", order, at_least=0)
        if any(map(is_sympy, self._parameters())):
            return self._exact_moment(order)
        return self._phases.moment(order)

    def density(self, size: ArrayLike) -> Answer:
        """Return the density at a claim size."""
        sizes, phases = amounts("size", size), self._phases
        values = phases.flow(phases.initial, np.maximum(sizes.ravel(), 0)) @ phases.exits
        return shaped(np.where(sizes.ravel() < 0, 0, np.maximum(values, 0)), sizes)

    def survival(self, size: ArrayLike) -> Answer:
        """Return P(Y > size)."""
        sizes, phases = amounts("size", size), self._phases
        return shaped(phases.flow(phases.initial, np.maximum(sizes.ravel(), 0)).sum(axis=1).clip(0, 1), sizes)

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Draw independent claims."""
        return self._sample(integer("count", count, at_least=0), np.random.default_rng(seed))

    def _sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._phases.sample(count, rng)


def check_order(name: str, order: int) -> None:
    if order > MAX_ORDER:
        raise ValueError(f"{name} asks for {order} phases; at most {MAX_ORDER} are allowed")


def as_law(name: str, value: object) -> Law:
    if not isinstance(value, Law):
        raise TypeError(f"{name} must be a claim law such as Exponential(1), got {value!r}")
    return value


def check_total(name: str, weights: tuple[Parameter, ...]) -> None:
    total: Parameter = sum(weights)
    if has_symbols(total):
        total = total.simplify()
    if not has_symbols(total) and abs(total - 1) > 1e-9:
        raise ValueError(f"{name} must sum to 1, got {list(weights)!r} with sum {float(total):.12g}")
