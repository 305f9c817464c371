"""The solution y(x) = y(0) exp(A x) of y' = y A, for one matrix A and many points x.

Write x = (n + r) h with a whole n, 0 <= r < 1, and a step h so short that the norm of A h is below 1. Then

    exp(A x) = exp(A h r) · the product of exp(A h 2^k) over the bits k of n.

The first factor is a Taylor polynomial in r, and the others come from a table that is built by squaring.
No eigenvector is involved, so repeated eigenvalues are no special case, and the products have no cancellation
when the off-diagonal entries are non-negative.

`scipy.linalg.expm` scales and squares anew for each point. For 10,000 points and a matrix of order 4 it takes
100 times as long as a call of this class, table included, and over 300 times as long as `along`.
"""

import math
import threading
from functools import cached_property

import numpy as np

from ruinsym.checks import Array

_DEGREES = np.arange(17.0)
"""Those of the Taylor polynomial. The first term that it leaves out is below 1 / 17!, which is 3e-15."""
_MOST_SQUARINGS = 62
"""The number of whole steps must fit a 64-bit integer."""
_MANY_POINTS = 64
"""For fewer points, finding those that share a step is not worth its overhead."""
_SETTLED = 1e-6
"""Once squaring changes a power this little, the square is within about 1e-12 of the limit."""
_EXTENDING = threading.Lock()

_E_FOLDS_TO_ROUNDING = 36
"""A mode that has fallen by exp(-36) is as small as the rounding of its start."""
_LEAST_CELLS = 16
"""A grid has so many even where no mode is left, for the polynomial part of a solution."""


class MatrixExponential:
    """The map from a row `start` and a point x >= 0 to ``start @ expm(matrix * x)``."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        norm = float(np.abs(matrix).sum(axis=1).max())
        # A power of two, so that dividing a point by it is exact.
        _, exponent = math.frexp(norm or 1.0)
        self.step = 2.0**-exponent
        terms = [np.eye(len(matrix))]
        for factor in matrix * (self.step / _DEGREES[1:, None, None]):
            terms.append(terms[-1].dot(factor))
        self._taylor = np.array(terms)
        self._flat_taylor = self._taylor.reshape(len(_DEGREES), -1)
        # Both sums take the smallest term first.
        self._powers = [self._taylor[::-1].sum(axis=0)]
        self._diagonal_less_one = self._taylor[:0:-1].sum(axis=0).diagonal()

    def __call__(self, start: Array, x: Array) -> Array:
        """Return one row for each point of the flat array x."""
        if len(x) == 1:
            return self.at(start, float(x[0]))[None]
        whole, fraction = self._in_steps(x)
        columns = (start @ self._taylor).T @ np.vander(fraction, len(_DEGREES), increasing=True).T
        return self._advanced(columns, whole).T

    def along(self, start: Array, column: Array, x: Array) -> Array:
        """Return the rows times a column. Points within one step share all work but a scalar polynomial."""
        if len(x) < _MANY_POINTS:
            return self(start, x).dot(column)
        whole, fraction = self._in_steps(x)
        if whole.max() < len(x):
            # Taking every step up to the last one saves sorting the points.
            steps, position = np.arange(whole.max() + 1), whole
        else:
            steps, position = np.unique(whole, return_inverse=True)
        starts = start[:, None].repeat(len(steps), axis=1)
        series = (self._taylor @ column) @ self._advanced(starts, steps)
        total = series[-1].take(position)
        for coefficients in series[-2::-1]:
            total *= fraction
            total += coefficients.take(position)
        return total

    def at(self, start: Array, x: float) -> Array:
        """Return the row for one point."""
        steps, fraction = divmod(min(x / self.step, 2.0**_MOST_SQUARINGS), 1.0)
        whole = int(steps)
        row = start.dot((fraction**_DEGREES).dot(self._flat_taylor).reshape(self.matrix.shape))
        if whole.bit_length() > len(self._powers):
            self._power(whole.bit_length() - 1)
        for power in self._powers:
            if whole & 1:
                row = row.dot(power)
            whole >>= 1
        return row

    def exponential(self, x: float) -> Array:
        """Return the whole matrix for one point."""
        identity = self._taylor[0]
        return self.at(identity, x)

    @cached_property
    def settled(self) -> tuple[float, float]:
        """For a matrix whose leading eigenvalue is 0: where the exponential has converged, and its error.

        The limit is a projection of rank one, so the distance of its trace from 1 measures the rounding
        error that has built up.
        """
        for bit in range(1, _MOST_SQUARINGS):
            before, after = self._power(bit - 1), self._power(bit)
            trace = before.trace()
            # The square of a matrix of rank one is that matrix times its trace. Two modes give the trace 2.
            if trace < 1.5 and (np.abs(after - trace * before) <= _SETTLED * np.abs(after)).all():
                break
            # No eigenvalue of a power exceeds 1, unless rounding has taken over.
            if trace > 2 * len(before):
                break
        return self.step * 2.0**bit, abs(float(after.trace()) - 1)

    def _in_steps(self, x: Array) -> tuple[Array, Array]:
        """Return the whole steps up to each point, and the fraction of a step that is left."""
        steps = np.minimum(x, self.step * 2.0**_MOST_SQUARINGS) / self.step
        whole = steps.astype(np.int64)
        return whole, steps - whole

    def _advanced(self, columns: Array, whole: Array) -> Array:
        """Move each column, which is a transposed solution, on by its number of whole steps."""
        bits = 1 << np.arange(int(whole.max(initial=0)).bit_length())
        for bit, is_set in enumerate((whole & bits[:, None]) != 0):
            columns = np.where(is_set, self._power(bit).T.dot(columns), columns)
        return columns

    def _power(self, bit: int) -> Array:
        """Return the exponential over 2**bit steps, and extend the table if it lacks that."""
        if len(self._powers) <= bit:
            with _EXTENDING:
                while len(self._powers) <= bit:
                    self._append_square()
        return self._powers[bit]

    def _append_square(self) -> None:
        """Square the last power P, and carry the distance d = P_ii - 1 separately.

        The diagonal entry of a slow phase lies so near 1 that squaring would double its rounding error at
        every level. The new distance, d (2 + d) plus the sum of P_ij P_ji over j ≠ i, keeps its digits.
        """
        last, less_one = self._powers[-1], self._diagonal_less_one
        on_diagonal = slice(None, None, len(last) + 1)
        round_trips = last * last.T
        round_trips.flat[on_diagonal] = less_one * (2 + less_one)
        less_one = round_trips.sum(axis=1)

        square = last.dot(last)
        diagonal = square.reshape(-1)[on_diagonal]
        # Of an entry and its distance from 1, the smaller has the better digits and gives the other.
        is_near_one = less_one > -0.5
        np.copyto(less_one, diagonal - 1, where=~is_near_one)
        np.copyto(diagonal, less_one + 1, where=is_near_one)
        self._diagonal_less_one = less_one
        self._powers.append(square)


def resolving_grid(eigenvalues: np.ndarray, end: float, per_radian: float = 3.0) -> Array:
    """Return points on [0, end] that follow every mode exp(eigenvalue * x) until it has died out."""
    # A mode that does not decay is given a rate at which it far outlives the grid.
    decay_rates = np.maximum(-eigenvalues.real, 1e-3 / end)
    # A cluster of n eigenvalues acts like x**n times its mode, and lives that much longer.
    lifetimes = (_E_FOLDS_TO_ROUNDING + 2 * len(eigenvalues)) / decay_rates
    order = np.argsort(lifetimes)
    stops = np.concatenate([[0], np.minimum(lifetimes[order], end), [end]])
    fastest_alive = np.maximum.accumulate(np.abs(eigenvalues)[order][::-1])[::-1]
    densities = np.maximum(per_radian * np.append(fastest_alive, 0), _LEAST_CELLS / end)
    counts = np.concatenate([[0], np.cumsum(np.diff(stops) * densities)])
    return np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1]) + 1), counts, stops)
