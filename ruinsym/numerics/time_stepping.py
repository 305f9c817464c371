"""Linear systems ``f' = matrix @ f + source`` that may be stiff, and their stationary states."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import factorial, sqrt

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ruinsym.checks import Array


class Resolvent:
    """Solves ``(shift - matrix) f = b``.

    It factors the transpose. There the large entry of each row is the pivot, so that no far panel is mixed
    into another, and components keep their relative accuracy over hundreds of decades.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix, size = matrix, len(matrix)
        self._below, self._above = linalg.bandwidth(np.ascontiguousarray(matrix.T))
        self._is_banded = self._below < size / 8
        if self._is_banded:
            self._band = np.zeros((2 * self._below + self._above + 1, size), order="F")
            for offset in range(-self._below, self._above + 1):
                row = self._band[self._below + self._above - offset]
                row[max(offset, 0) : size + min(offset, 0)] = -matrix.diagonal(-offset)

    def at(self, shift: complex) -> Callable[[Array, bool], Array]:
        """Return the solver for one shift; its second argument asks for the adjoint system."""
        if not self._is_banded:
            shifted = (shift * np.eye(len(self._matrix)) - self._matrix).T
            factors = linalg.lu_factor(shifted, overwrite_a=True, check_finite=False)
            return lambda right, adjoint: linalg.lu_solve(
                factors, right, trans=1 - adjoint, check_finite=False
            )
        band = self._band.astype(np.result_type(float, shift))
        band[self._below + self._above] += shift
        factor, solve = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        band, pivots, _ = factor(band, self._below, self._above, overwrite_ab=True)
        return lambda right, adjoint: solve(band, self._below, self._above, right, pivots, trans=1 - adjoint)[
            0
        ]


@cache
def _poles_and_residues() -> tuple[Array, Array]:
    """Half the partial fractions of the (3, 4) Padé approximant of exp, which has order 7 and is L-stable."""
    numerator, denominator = (
        np.polynomial.Polynomial(
            [
                sign**k * factorial(7 - k) * factorial(n) / factorial(k) / factorial(n - k)
                for k in range(n + 1)
            ]
        )
        for sign, n in ((1, 3), (-1, 4))
    )
    poles = denominator.roots()
    poles = poles[poles.imag > 0]
    return poles, -2 * numerator(poles) / denominator.deriv()(poles)


class PadeStepper:
    """Equal steps up to a time. Both methods return a row for the start and for each step."""

    def __init__(self, resolvent: Resolvent, time: float, steps: int) -> None:
        self._step, self._steps = time / steps, steps
        self._terms = [
            (resolvent.at(complex(pole / self._step)), pole, residue / self._step)
            for pole, residue in zip(*_poles_and_residues(), strict=True)
        ]

    def from_zero(self, source: Array) -> Array:
        return self._run(0 * source, source * self._step, adjoint=False)

    def influence(self, functional: Array) -> Array:
        """Return how the state at each time enters a linear functional of the last one."""
        return self._run(functional, 0 * functional, adjoint=True)[::-1]

    def _run(self, start: Array, push: Array, adjoint: bool) -> Array:
        states = np.zeros((self._steps + 1, len(start)))
        states[0] = start
        for state, following in pairwise(states):
            for solve, pole, weight in self._terms:
                following += (weight * solve(state + push / pole, adjoint)).real
            # Subnormal numbers would slow every later solve down a hundredfold.
            following[np.abs(following) < 1e-150] = 0
        return states


RADAU_STAGES = np.array([4 - sqrt(6), 4 + sqrt(6), 10]) / 10
_POWERS = RADAU_STAGES[:, None] ** np.arange(1, 4)
RADAU_RATES = (_POWERS / RADAU_STAGES[:, None] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)
"""From the changes at the three stages of a Radau step of length 1, to the rates of change there."""
