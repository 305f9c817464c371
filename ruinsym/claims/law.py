"""What every claim law offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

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
    warn_if_inaccurate,
)
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.phase_type import PhaseTypeNumerics

MAX_ORDER = 400
"""The solvers keep dozens of powers of a dense matrix with a row for each phase."""
_ROUNDED_TOTAL = 1e-9
"""Probabilities that were typed with ten digits still sum to 1."""
Matrices: TypeAlias = tuple[list[Parameter], list[list[Parameter]]]


def as_float(value: Parameter) -> float:
    return number("each parameter of claims", value)


class Law(ABC):
    """The law of the size Y of a claim.

    Users call `mean`, `moment`, `density`, `survival` and `sample`. Solvers see `numerics`, and derivations
    `matrices` and `exact_moment`.
    """

    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Return every parameter that may be a symbol."""

    def matrices(self, convert: Callable[[Any], Any]) -> Matrices:
        """Return the initial vector and the generator, with each parameter passed through convert."""
        raise NotImplementedError(
            f"this derivation needs claims with a rational transform, got {self}; use the numeric function"
        )

    @property
    def is_rational(self) -> bool:
        """Whether the Laplace transform is a rational function, so that `matrices` describes the law."""
        return False

    @cached_property
    def numerics(self) -> LawNumerics:
        return PhaseTypeNumerics(*(np.array(part, dtype=float) for part in self.matrices(as_float)))

    def warn_if_inexact(self) -> None:
        """Warn of an error in the law's own numerics, which no solver can see."""
        if not self.is_rational and not has_symbols(*self.parameters()):
            warn_if_inaccurate(*self.numerics.inexactness)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the fitted functions behind when a law is sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "numerics"}

    def exact_moment(self, order: int) -> Parameter:
        """Return order! initial (-generator)**-order 1, as a sympy expression."""
        import sympy

        initial, generator = map(sympy.Matrix, self.matrices(exact))
        column = sympy.ones(len(initial), 1)
        for power in range(1, order + 1):
            column = (power * (-generator).LUsolve(column)).applyfunc(sympy.factor)
        return initial.dot(column)

    @property
    def mean(self) -> Parameter:
        """E[Y]."""
        return self.moment(1)

    def moment(self, order: int) -> Parameter:
        """Return E[Y**order]: a sympy expression if a parameter is one, and a float otherwise."""
        order = integer("order", order, at_least=0)
        if any(map(is_sympy, self.parameters())):
            return self.exact_moment(order)
        return self.numerics.moment(order)

    def density(self, size: ArrayLike) -> Answer:
        """Return the density at a claim size. Atoms do not count."""
        sizes = amounts("size", size)
        values = self.numerics.density(np.maximum(sizes.ravel(), 0))
        return shaped(np.where(sizes.ravel() < 0, 0, np.maximum(values, 0)), sizes)

    def survival(self, size: ArrayLike) -> Answer:
        """Return P(Y > size)."""
        sizes = amounts("size", size)
        values = self.numerics.survival(np.maximum(sizes.ravel(), 0))
        return shaped(np.where(sizes.ravel() < 0, 1, values.clip(0, 1)), sizes)

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Draw independent claims."""
        return self.draw(integer("count", count, at_least=0), np.random.default_rng(seed))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw claims for a simulator. The way of drawing fixes the paths of a seed, so it must stay."""
        return self.numerics.sample(count, rng)


class RationalLaw(Law):
    """A law that `matrices` describes."""

    @property
    def is_rational(self) -> bool:
        return True


class FloatLaw(Law):
    """A law whose parameters cannot be symbols."""

    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def exact_moment(self, order: int) -> Parameter:
        return exact(self.numerics.moment(order))


def check_order(name: str, order: int) -> None:
    if order > MAX_ORDER:
        raise ValueError(f"{name} asks for {order} phases; at most {MAX_ORDER} are allowed")


def check_total(name: str, weights: tuple[Parameter, ...]) -> None:
    total: Parameter = sum(weights)
    if has_symbols(total):
        total = total.simplify()
    if not has_symbols(total) and abs(total - 1) > _ROUNDED_TOTAL:
        raise ValueError(f"{name} must sum to 1, got {len(weights)} that sum to {float(total):.12g}")
