"""Linear systems ``f' = matrix @ f + source`` that may be stiff, and their stationary states.

A constant matrix is stepped by a Padé approximant of its exponential, and one that changes with time by
the three-stage Radau IIA method, of order 5. Both are L-stable: a long step damps the fast modes.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import factorial, sqrt

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg
from scipy.linalg import lapack

from ruinsym.checks import Array

_NARROW_BAND = 1 / 8
"""A band that fills less than this share of the rows is factored as a band, which skips the zeros."""
_NEGLIGIBLE = 1e-150
"""Smaller components are set to 0. They would decay into subnormal numbers, which slow every solve down."""


class Resolvent:
    """Solves ``(shift - matrix) f = b``.

    It factors the transpose. There the large entry of each row is the pivot, so that no far panel is mixed
    into another, and components keep their relative accuracy over hundreds of decades.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        size = len(matrix)
        self._below, self._above = linalg.bandwidth(np.ascontiguousarray(matrix.T))
        self._is_banded = self._below < _NARROW_BAND * size
        if self._is_banded:
            # LAPACK's layout, with spare rows on top for what pivoting fills in.
            self._band = np.zeros((2 * self._below + self._above + 1, size), order="F")
            for offset in range(-self._below, self._above + 1):
                row = self._band[self._below + self._above - offset]
                row[max(offset, 0) : size + min(offset, 0)] = -matrix.diagonal(-offset)

    def at(self, shift: complex) -> Callable[..., Array]:
        """Factor for one shift, and return ``solve(b, adjoint=False)``."""
        return self._factor_band(shift) if self._is_banded else self._factor_dense(shift)

    def _factor_dense(self, shift: complex) -> Callable[..., Array]:
        transpose = (shift * np.eye(len(self._matrix)) - self._matrix).T
        factors = linalg.lu_factor(transpose, overwrite_a=True, check_finite=False)

        def solve(known: Array, adjoint: bool = False) -> Array:
            return linalg.lu_solve(factors, known, trans=0 if adjoint else 1, check_finite=False)

        return solve

    def _factor_band(self, shift: complex) -> Callable[..., Array]:
        below, above = self._below, self._above
        band = self._band.astype(np.result_type(float, shift))
        band[below + above] += shift
        factor, substitute = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factors, pivots, _ = factor(band, below, above, overwrite_ab=True)

        def solve(known: Array, adjoint: bool = False) -> Array:
            solution, _ = substitute(factors, below, above, known, pivots, trans=0 if adjoint else 1)
            return solution

        return solve


@cache
def _partial_fractions() -> tuple[Array, Array]:
    """Return poles and weights for which exp(z) is about the real part of the sum of weight / (pole - z).

    This is the (3, 4) Padé approximant, of order 7. Of two conjugate poles one is kept, and counts twice.
    """

    def polynomial(degree: int, sign: int) -> Polynomial:
        return Polynomial(
            [
                sign**k * factorial(7 - k) * factorial(degree) / factorial(k) / factorial(degree - k)
                for k in range(degree + 1)
            ]
        )

    numerator = polynomial(3, sign=1)
    denominator = polynomial(4, sign=-1)
    poles = denominator.roots()
    poles = poles[poles.imag > 0]
    return poles, -2 * numerator(poles) / denominator.deriv()(poles)


class PadeStepper:
    """Equal steps up to a time. Both methods return a row for the start and for each step."""

    def __init__(self, resolvent: Resolvent, time: float, steps: int) -> None:
        self._steps = steps
        self._step = time / steps
        self._terms = [
            (resolvent.at(complex(pole / self._step)), pole, weight / self._step)
            for pole, weight in zip(*_partial_fractions(), strict=True)
        ]

    def from_zero(self, source: Array) -> Array:
        """Return the solution that starts at 0."""
        return self._run(np.zeros_like(source), source * self._step, adjoint=False)

    def influence(self, functional: Array) -> Array:
        """Return how the state at each time enters a linear functional of the last one."""
        return self._run(functional, np.zeros_like(functional), adjoint=True)[::-1]

    def _run(self, start: Array, source_per_step: Array, adjoint: bool) -> Array:
        states = np.zeros((self._steps + 1, len(start)))
        states[0] = start
        for state, following in pairwise(states):
            for solve, pole, weight in self._terms:
                following += (weight * solve(state + source_per_step / pole, adjoint)).real
            following[np.abs(following) < _NEGLIGIBLE] = 0
        return states


RADAU_STAGES = np.array([4 - sqrt(6), 4 + sqrt(6), 10]) / 10
"""The shares of a step at which a cubic polynomial in time is made to satisfy the equation."""
_POWERS = RADAU_STAGES[:, None] ** np.arange(1, 4)
RADAU_RATES = (_POWERS / RADAU_STAGES[:, None] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)
"""From the changes at the three stages of a Radau step of length 1, to the rates of change there."""


def radau_change(stages: list[tuple[Array, Array]], step: float) -> Array:
    """Return by how much one Radau step changes a state f.

    Each of the `stages` is the matrix at that time, and the rate ``matrix @ f + source``.
    """
    matrices, rates = zip(*stages, strict=True)
    if all(np.array_equal(matrix, matrices[0]) for matrix in matrices[1:]):
        return _uncoupled_change(matrices[0], np.array(rates), step)
    size = len(rates[0])
    system = np.kron(RADAU_RATES / step, np.eye(size))
    for stage, matrix in enumerate(matrices):
        block = slice(stage * size, (stage + 1) * size)
        system[block, block] -= matrix
    # As in `Resolvent`, factoring the transpose keeps small values accurate.
    factors = linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
    return linalg.lu_solve(factors, np.concatenate(rates), trans=1)[-size:]


def _uncoupled_change(matrix: Array, rates: Array, step: float) -> Array:
    """The eigenvectors of `RADAU_RATES` uncouple stages with one matrix, to a fifth of the work."""
    eigenvalues, vectors = np.linalg.eig(RADAU_RATES)
    resolvent = Resolvent(matrix)
    change = np.zeros(len(matrix))
    for eigenvalue, weight, rate in zip(
        eigenvalues, vectors[-1], np.linalg.solve(vectors, rates), strict=True
    ):
        if eigenvalue.imag == 0:
            change += weight.real * resolvent.at(eigenvalue.real / step)(rate.real)
        elif eigenvalue.imag > 0:
            # Its conjugate adds as much.
            change += 2 * (weight * resolvent.at(eigenvalue / step)(rate)).real
    return change
