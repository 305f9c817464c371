"""Chebyshev collocation on adjoining panels of [0, 1], for differential equations of second order.

Neighbouring panels share the node at which they meet, so a function is continuous. The equation holds at
the inner nodes of each panel. At a shared node the slopes from both sides agree instead.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import collocation


class Elements:
    """The nodes of all panels, and matrices for the values there.

    Matrices are stored as bands: the entry of row i and column j stands at ``[degree + i - j, j]``.

    Attributes
    ----------
    operators
        The matrices of f'', f' and x f', in the rows of inner nodes.
    conditions
        The other rows: the value at 0, the jump of the slope where two panels meet, and the slope at 1.
    is_inner
        Which rows belong to `operators`.
    """

    def __init__(self, degree: int, edges: tuple[float, ...]) -> None:
        self.degree = degree
        self._edges = np.array(edges)
        shares, self._to_coefficients, to_slopes = collocation(degree)
        widths = np.diff(edges)
        self.nodes = np.append(self._edges[:-1, None] + widths[:, None] * shares[:-1], 1)
        size = len(self.nodes)
        self.is_inner = np.arange(size) % degree != 0
        self.operators = np.zeros((3, 2 * degree + 1, size))
        self.conditions = np.zeros((2 * degree + 1, size))
        self.conditions[degree, 0] = 1

        local = np.arange(degree + 1)
        inner = local[1:-1, None]
        for panel, width in enumerate(widths):
            columns = panel * degree + local
            slopes = to_slopes / width
            blocks = np.array([slopes @ slopes, slopes, self.nodes[columns, None] * slopes])
            self.operators[:, degree + inner - local, columns] = blocks[:, 1:-1]
            self.conditions[2 * degree - local, columns] += slopes[-1]
            if panel > 0:
                self.conditions[degree - local, columns] -= slopes[0]

    def coefficients(self, values: Array) -> Array:
        """Return a row of Chebyshev coefficients for each panel."""
        by_panel = sliding_window_view(values, self.degree + 1)[:: self.degree]
        return by_panel @ self._to_coefficients.T

    def evaluate(self, values: Array, x: Array) -> Array:
        panel = self._edges[1:-1].searchsorted(x)
        share = (x - self._edges[panel]) / np.diff(self._edges)[panel]
        polynomials = chebyshev.chebvander(2 * share - 1, self.degree)
        return (polynomials * self.coefficients(values)[panel]).sum(axis=1)
