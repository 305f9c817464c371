"""Exponential, Erlang and phase-type laws, whose Laplace transforms are rational functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, has_symbols, integer, items, parameter
from ruinsym.claims.law import Matrices, RationalLaw, check_order, check_total
from ruinsym.claims.phase_type import reachable


@dataclass(frozen=True)
class Exponential(RationalLaw):
    """Claims with the density ``rate * exp(-rate * y)``.

    Parameters
    ----------
    rate : float
        Above 0. The mean is ``1 / rate``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> claims = rs.Exponential(0.5)
    >>> claims.mean, claims.moment(2), round(claims.survival(2), 4)
    (2.0, 8.0, 0.3679)
    """

    rate: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", parameter("rate", self.rate, above=0))

    def parameters(self) -> tuple[Parameter, ...]:
        return (self.rate,)

    def matrices(self, convert: Callable[[Any], Any]) -> Matrices:
        return [1], [[-convert(self.rate)]]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.exponential(self.numerics.mean, count)


@dataclass(frozen=True)
class Erlang(RationalLaw):
    """The sum of independent exponential claims of one rate.

    Parameters
    ----------
    shape : int
        How many are added, from 1 to 400.
    rate : float
        Above 0. The mean is ``shape / rate``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.Erlang(3, 2).mean
    1.5
    """

    shape: int
    rate: Parameter

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", integer("shape", self.shape, at_least=1))
        object.__setattr__(self, "rate", parameter("rate", self.rate, above=0))
        check_order("shape", self.shape)

    def parameters(self) -> tuple[Parameter, ...]:
        return (self.rate,)

    def matrices(self, convert: Callable[[Any], Any]) -> Matrices:
        rate, phases = convert(self.rate), range(self.shape)
        generator = [[{0: -rate, 1: rate}.get(to - phase, 0) for to in phases] for phase in phases]
        return [1] + [0] * (self.shape - 1), generator

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.numerics.mean / self.shape, count)


@dataclass(frozen=True)
class PhaseType(RationalLaw):
    """The time until a Markov chain is absorbed, with P(Y > y) = initial @ expm(generator * y) @ 1.

    Parameters
    ----------
    initial : sequence of float
        The probability of starting in each phase; they sum to 1.
    generator : array_like
        The rates between the phases, as a square matrix. What a row lacks to sum to 0 is the rate of
        absorption from that phase.

    References
    ----------
    M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models, Johns Hopkins University Press, 1981.

    Examples
    --------
    A first phase with the mean 1/2 leads, half of the time, to a second one with the mean 1:

    >>> import ruinsym as rs
    >>> rs.PhaseType([1, 0], [[-2, 1], [0, -1]]).mean
    1.0
    """

    initial: Any
    generator: Any

    def __post_init__(self) -> None:
        initial = tuple(parameter("initial", entry, at_least=0) for entry in items("initial", self.initial))
        check_order("initial", len(initial))
        check_total("initial", initial)
        listed = self.generator.to_numpy() if hasattr(self.generator, "to_numpy") else self.generator
        listed = listed.tolist() if hasattr(listed, "tolist") else listed
        rows = [items("each row of generator", row) for row in items("generator", listed)]
        if {len(rows), *map(len, rows)} != {len(initial)}:
            raise ValueError(
                f"generator must be {len(initial)} by {len(initial)} like initial, got {listed!r}"
            )
        generator = tuple(
            tuple(
                parameter(f"generator[{phase}][{to}]", rate, at_least=None if to == phase else 0)
                for to, rate in enumerate(row)
            )
            for phase, row in enumerate(rows)
        )
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "generator", generator)
        if not has_symbols(*self.parameters()):
            _check_absorption(np.array(generator, dtype=float))

    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.initial, *(rate for row in self.generator for rate in row))

    def matrices(self, convert: Callable[[Any], Any]) -> Matrices:
        initial = [convert(entry) for entry in self.initial]
        total = sum(initial)
        return [entry / total for entry in initial], [list(map(convert, row)) for row in self.generator]


def _check_absorption(generator: Array) -> None:
    exits = -generator.sum(axis=1)
    # A row that is meant to sum to 0 misses it by the rounding of up to 400 terms.
    rounding = 1e-13 * np.abs(generator.diagonal())
    if (exits < -rounding).any():
        row = int(np.argmax(exits < -rounding))
        raise ValueError(f"each row of generator must sum to at most 0, got {-exits[row]:g} in row {row}")
    absorbed = reachable(exits > rounding, generator.T > 0)
    if not absorbed.all():
        raise ValueError(
            f"generator must reach absorption from every phase, but does not from phase {absorbed.argmin()}"
        )
