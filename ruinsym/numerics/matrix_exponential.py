"""Solutions of linear differential equations with constant coefficients, at many points at once."""

import math
import threading
from functools import cached_property

import numpy as np

from ruinsym.checks import Array

_DEGREES = np.arange(17.0)
_MAX_DOUBLINGS = 62
_EXTENDING = threading.Lock()


class MatrixExponential:
    """The map from x to ``start @ expm(matrix * x)``.

    It tabulates the exponential at the powers of two of one short step and covers the rest of a step by
    its Taylor polynomial. No eigenvector is involved, so repeated eigenvalues are no special case, and
    the products have no cancellation when the off-diagonal entries are non-negative.
    """

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.step = 2.0 ** -math.frexp(float(np.abs(matrix).sum(axis=1).max()) or 1.0)[1]
        terms = [np.eye(len(matrix))]
        for factor in matrix * (self.step / _DEGREES[1:, None, None]):
            terms.append(terms[-1].dot(factor))
        self._taylor = np.array(terms)
        self._flat_taylor = self._taylor.reshape(len(_DEGREES), -1)
        self._powers = [self._taylor[::-1].sum(axis=0)]
        self._diagonal_less_one = self._taylor[:0:-1].sum(axis=0).diagonal()

    def __call__(self, start: Array, x: Array) -> Array:
        """Return one row for each non-negative point of the flat array x."""
        if len(x) == 1:
            return self.at(start, float(x[0]))[None]
        whole, rest = self._steps(x)
        return self._advanced((start @ self._taylor).T @ np.vander(rest, len(_DEGREES), True).T, whole).T

    def along(self, start: Array, column: Array, x: Array) -> Array:
        """Return the rows times a column. Points within one step share all work but a scalar polynomial."""
        if len(x) < 64:
            return self(start, x).dot(column)
        whole, rest = self._steps(x)
        if whole.max() < len(x):
            reached, position = np.arange(whole.max() + 1), whole
        else:
            reached, position = np.unique(whole, return_inverse=True)
        series = (self._taylor @ column) @ self._advanced(start[:, None] + 0 * reached, reached)
        total = series[-1].take(position)
        for coefficients in series[-2::-1]:
            total *= rest
            total += coefficients.take(position)
        return total

    def _steps(self, x: Array) -> tuple[Array, Array]:
        steps = np.minimum(x, self.step * 2.0**_MAX_DOUBLINGS) / self.step
        whole = steps.astype(np.int64)
        return whole, steps - whole

    def _advanced(self, columns: Array, whole: Array) -> Array:
        bits = 1 << np.arange(int(whole.max(initial=0)).bit_length())
        for bit, is_set in enumerate(whole & bits[:, None] != 0):
            columns = np.where(is_set, self._power(bit).T.dot(columns), columns)
        return columns

    def at(self, start: Array, x: float) -> Array:
        """Return the row for one point."""
        whole, rest = divmod(min(x / self.step, 2.0**_MAX_DOUBLINGS), 1.0)
        row, count = start.dot((rest**_DEGREES).dot(self._flat_taylor).reshape(self.matrix.shape)), int(whole)
        if count >> len(self._powers):
            self._power(count.bit_length() - 1)
        for power in self._powers:
            if count & 1:
                row = row.dot(power)
            count >>= 1
        return row

    def exponential(self, x: float) -> Array:
        """Return the whole matrix for one point."""
        return self.at(self._taylor[0], x)

    def _power(self, bit: int) -> Array:
        if len(self._powers) <= bit:
            with _EXTENDING:
                self._square_up_to(bit)
        return self._powers[bit]

    def _square_up_to(self, bit: int) -> None:
        while len(self._powers) <= bit:
            # The diagonal entry of a slow phase lies so near 1 that squaring would double its rounding
            # error at every level. Its distance from 1 is therefore carried separately.
            last, less_one = self._powers[-1], self._diagonal_less_one
            round_trips, square = last * last.T, last.dot(last)
            diagonal = square.reshape(-1)[:: len(last) + 1]
            round_trips.flat[:: len(last) + 1] = less_one * (2 + less_one)
            self._diagonal_less_one = less_one = round_trips.sum(axis=1)
            near_one = less_one > -0.5
            np.copyto(less_one, diagonal - 1, where=~near_one)
            np.copyto(diagonal, less_one + 1, where=near_one)
            self._powers.append(square)

    @cached_property
    def settled(self) -> tuple[float, float]:
        """For a matrix whose leading eigenvalue is 0: where the flow stops, and its error up to there.

        The limit is a projection of rank one, so the distance of its trace from 1 measures the rounding
        error that has built up.
        """
        for bit in range(1, _MAX_DOUBLINGS):
            before, after = self._power(bit - 1), self._power(bit)
            trace = before.trace()
            if trace < 1.5 and (np.abs(after - trace * before) <= 1e-6 * np.abs(after)).all():
                break
            if trace > 2 * len(before):  # rounding has taken over
                break
        return self.step * 2.0**bit, abs(float(after.trace()) - 1)


def resolving_grid(eigenvalues: np.ndarray, end: float, per_radian: float = 3.0) -> Array:
    """Return points on [0, end] that follow every mode exp(eigenvalue * x) until it has died out."""
    decay = np.maximum(-eigenvalues.real, 0)
    # A cluster of n eigenvalues acts like x**n * exp(-decay * x), and lives that much longer.
    lives = (36 + 2 * len(eigenvalues)) / np.maximum(decay, 1e-3 / end)
    order = np.argsort(lives)
    speeds = np.maximum.accumulate(np.abs(eigenvalues)[order][::-1])[::-1]
    stops = np.concatenate([[0], np.minimum(lives[order], end), [end]])
    densities = np.maximum(per_radian * np.append(speeds, 0), 16 / end)
    counts = np.concatenate([[0], np.cumsum(np.diff(stops) * densities)])
    return np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1]) + 1), counts, stops)
