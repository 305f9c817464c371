"""A Volterra equation on a grid, whose kernel is a convolution plus a term linear in each argument:

    lead(y) g(y) + ∫ (lagged(y - x) + by_y(y) + by_x · x) g(x) dx = right(y),    over 0 < x < y.

A quadrature rule turns the equation at each grid point into a row of a linear system, which is solved in
order, a block of rows at a time. Summing over the earlier blocks directly costs n² operations. Here each
finished stretch of 2^k blocks is convolved onto the next stretch of that length by FFT, and the linear terms
need two running sums, which makes it n log² n.

References
----------
P. Linz, Analytical and Numerical Methods for Volterra Equations, SIAM, 1985.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.linalg.lapack import dgesv

from ruinsym.checks import Array

_BLOCK = 64
"""The rows that are solved together. They run from an odd to an even one, a pair that a rule may couple."""
_REACH_BACK = 4
"""How many values before its block a row's corrections may use."""
_ROWS = np.arange(_BLOCK)


@dataclass(frozen=True)
class Equation:
    """The parts of the equation above."""

    lead: Callable[[Array], Array]
    lagged: Callable[[Array], Array]
    by_y: Callable[[Array], Array]
    by_x: float
    right: Callable[[Array], Array]

    def kernel(self, y: Array, x: Array) -> Array:
        return self.lagged(y - x) + self.by_y(y) + self.by_x * x


class Correction(NamedTuple):
    """A further term of the row at y: ``weight * kernel(y, y - lag) * g(y + offset)``, all in steps."""

    lag: float
    offset: int
    weight: float


class Quadrature(NamedTuple):
    """A rule for the integral from 0 to y, in units of the step.

    Attributes
    ----------
    opening
        The first weights. The last two of them alternate from there on, up to y itself.
    corrections
        What sets the weights near y right.
    """

    opening: tuple[float, ...]
    corrections: tuple[Correction, ...]


class Rule(NamedTuple):
    """The quadratures for a row with an even and with an odd number."""

    even: Quadrature
    odd: Quadrature


def march(equation: Equation, rule: Rule, step: float, count: int, start: Array) -> Array:
    """Return g at the multiples of the step up to `count`, given its first values."""
    blocks = count // _BLOCK + 1
    system = _System(equation, rule, step, 1 + blocks * _BLOCK, start)
    for number in range(1, blocks + 1):
        system.solve_block(number)
    return system.g[: count + 1]


class _System:
    """The linear system, with g as far as it is solved and what that adds to the later rows.

    The weights and sums have a row for each distinct opening, so that equal ones share the work.
    """

    def __init__(self, equation: Equation, rule: Rule, step: float, size: int, start: Array) -> None:
        self._start = start
        self._grid = step * np.arange(size)
        self._lagged = equation.lagged(self._grid)
        self._lead = equation.lead(self._grid)
        self._by_y = equation.by_y(self._grid)
        self._by_x = equation.by_x
        self._right = equation.right(self._grid)
        self._lagged_in_block = toeplitz(self._lagged[:_BLOCK])
        self._spectra: dict[int, Array] = {}

        openings = list(dict.fromkeys([rule.even.opening, rule.odd.opening]))
        self._weights = step * np.array([_continued(opening, size) for opening in openings])
        self._opening_of_row = np.resize([openings.index(rule.odd.opening), 0], _BLOCK)
        self._corrections = []
        for quadrature, rows in (rule.even, _ROWS[1::2]), (rule.odd, _ROWS[::2]):
            for lag, offset, weight in quadrature.corrections:
                columns = rows + offset + _REACH_BACK
                (lagged,) = equation.lagged(np.array([step * lag]))
                self._corrections.append((rows, columns, step * weight, step * lag, lagged))

        self._padded_g = np.zeros(_REACH_BACK + size)
        self.g = self._padded_g[_REACH_BACK:]
        self.g[0] = start[0]
        self._convolved = self._weights[:, :1] * self.g[0] * self._lagged
        # Extended precision where the platform has it, since rounding in these sums builds up.
        self._sum_of_g = (self._weights[:, 0] * self.g[0]).astype(np.longdouble)
        self._sum_of_x_g = np.zeros_like(self._sum_of_g)

    def solve_block(self, number: int) -> None:
        """Find g on a block. The first has the number 1, and begins after g(0)."""
        block = slice(1 + (number - 1) * _BLOCK, 1 + number * _BLOCK)
        if number <= 2:
            # After the opening, all blocks have the same weights.
            self._weights_in_block = self._weights[:, block][self._opening_of_row] * np.tri(_BLOCK)
        matrix = self._matrix(block)
        known = self._known(block, matrix[:, :_REACH_BACK])
        square = matrix[:, _REACH_BACK:]
        if number == 1:
            given = len(self._start) - 1
            square[:given] = np.eye(given, _BLOCK)
            known[:given] = self._start[1:]
        _, _, self.g[block], _ = dgesv(square, known)
        self._pass_on(block, number)

    def _matrix(self, block: slice) -> Array:
        """Return the block's rows, with columns for the few values before it and for its own."""
        x, by_y = self._grid[block], self._by_y[block]
        matrix = np.zeros((_BLOCK, _REACH_BACK + _BLOCK))
        kernel = self._lagged_in_block + by_y[:, None] + self._by_x * x
        matrix[:, _REACH_BACK:] = kernel * self._weights_in_block
        matrix[_ROWS, _ROWS + _REACH_BACK] += self._lead[block]
        for rows, columns, weight, lag, lagged in self._corrections:
            matrix[rows, columns] += weight * (lagged + by_y[rows] + self._by_x * (x[rows] - lag))
        return matrix

    def _known(self, block: slice, columns_before: Array) -> Array:
        """Return the right side, less all that the earlier values contribute."""
        opening = self._opening_of_row
        known = self._right[block] - self._convolved[opening, block.start + _ROWS]
        known = known - columns_before @ self._padded_g[block.start : block.start + _REACH_BACK]
        known = known - self._by_y[block] * self._sum_of_g[opening] - self._by_x * self._sum_of_x_g[opening]
        return known.astype(float)

    def _pass_on(self, block: slice, number: int) -> None:
        """Add a solved block to the sums, and convolve the stretch that it finishes onto the next."""
        weighted = self._weights[:, block] * self.g[block]
        self._sum_of_g += weighted.sum(axis=1)
        self._sum_of_x_g += weighted @ self._grid[block]

        # The stretch has as many blocks as the greatest power of two that divides the number.
        length = _BLOCK * (number & -number)
        if length not in self._spectra:
            self._spectra[length] = fft.rfft(self._lagged[: 2 * length], 2 * length)
        finished = slice(block.stop - length, block.stop)
        spectrum = fft.rfft(self._weights[:, finished] * self.g[finished], 2 * length)
        convolution = fft.irfft(spectrum * self._spectra[length])
        following = self._convolved[:, block.stop : block.stop + length]
        following += convolution[:, length : length + following.shape[1]]


def _continued(opening: tuple[float, ...], size: int) -> Array:
    return np.append(opening[:-2], np.resize(opening[-2:], size + 2 - len(opening)))
