"""Chebyshev collocation on adjoining pieces of [0, 1]."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ruinsym.checks import Array


@cache
def collocation(degree: int) -> tuple[Array, Array, Array]:
    """Return Chebyshev points on [0, 1], and the matrices from values to coefficients and to slopes."""
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, degree))
    return (
        nodes,
        to_series,
        2 * chebyshev.chebvander(2 * nodes - 1, degree - 1) @ chebyshev.chebder(to_series),
    )


class Elements:
    """Matrices are bands: the entry of row i and column j stands at ``[degree + i - j, j]``.

    Attributes
    ----------
    operators
        The second derivative, the first, and the first times the variable, in the rows of inner nodes.
    conditions
        The other rows: the value at 0, the jump of the slope where two pieces meet, and the slope at 1.
    is_inner
        1 for the rows of `operators`, and 0 for those of `conditions`.
    """

    def __init__(self, degree: int, edges: tuple[float, ...]) -> None:
        self.degree, self._edges = degree, np.array(edges)
        unit, self._to_series, to_slopes = collocation(degree)
        widths, size = np.diff(edges), degree * (len(edges) - 1) + 1
        self.nodes = np.append(self._edges[:-1, None] + widths[:, None] * unit[:-1], 1)
        self.is_inner = 1.0 * (np.arange(size) % degree != 0)
        self.operators, self.conditions = (
            np.zeros((3, 2 * degree + 1, size)),
            np.zeros((2 * degree + 1, size)),
        )
        self.conditions[degree, 0] = 1
        local, inner = np.arange(degree + 1), np.arange(1, degree)[:, None]
        for piece, width in enumerate(widths):
            columns, slopes = piece * degree + local, to_slopes / width
            parts = np.array([slopes @ slopes, slopes, self.nodes[columns, None] * slopes])
            self.operators[:, degree + inner - local, columns] = parts[:, 1:-1]
            self.conditions[2 * degree - local, columns] += slopes[-1]
            if piece:
                self.conditions[degree - local, columns] -= slopes[0]

    def series(self, values: Array) -> Array:
        return (
            np.lib.stride_tricks.sliding_window_view(values, self.degree + 1)[:: self.degree]
            @ self._to_series.T
        )

    def evaluate(self, values: Array, x: Array) -> Array:
        piece = self._edges[1:-1].searchsorted(x)
        share = (x - self._edges[piece]) / np.diff(self._edges)[piece]
        return (chebyshev.chebvander(2 * share - 1, self.degree) * self.series(values)[piece]).sum(axis=1)


elements = lru_cache(maxsize=16)(Elements)
