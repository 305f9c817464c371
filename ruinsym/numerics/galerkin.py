"""The discontinuous Galerkin method, for functions that are a Legendre series on each panel.

Such a function may jump between panels, and is 0 beyond the last. It is stored as a row of coefficients
for each panel. An operator gives the projection of its exact result on these functions. A dense operator
is an array indexed by (panel, order) of the result and (panel, order) of the argument, whose leading
orders are the same operator for a lower degree. Convolutions are in `galerkin_convolution`.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ruinsym.checks import Array
from ruinsym.numerics.piecewise import gauss_rule

ORDERS = 9
"""The number of coefficients on a panel, so the degree is 8."""
AT_LEFT = (-1.0) ** np.arange(ORDERS)
"""The Legendre polynomials at a panel's left end. At its right end all of them are 1."""
INVERSE_NORMS = 2.0 * np.arange(ORDERS) + 1
"""1 over the integral of each squared polynomial on [0, 1]. It turns moments into coefficients."""
TO_SLOPES = np.vstack([2 * legendre.legder(np.eye(ORDERS)), np.zeros(ORDERS)])
"""From the coefficients of a polynomial on [0, 1] to those of its derivative."""
NODES, WEIGHTS = gauss_rule(ORDERS)
"""This rule is exact for the product of two of the polynomials."""


def basis(share: Array, orders: int = ORDERS) -> Array:
    """Return the Legendre polynomials on [0, 1], along a new last axis."""
    return legendre.legvander(2 * share - 1, orders - 1)


def _locate(edges: Array, x: Array, orders: int) -> tuple[Array, Array]:
    """Return the panel of each point, and that panel's polynomials there."""
    inside = np.minimum(x, edges[-1])
    panel = np.minimum(edges.searchsorted(inside, side="right"), len(edges) - 1) - 1
    polynomials = basis((inside - edges[panel]) / np.diff(edges)[panel], orders)
    polynomials[x >= edges[-1]] = 0
    return panel, polynomials


def evaluate(edges: Array, coefficients: Array, x: Array) -> Array:
    panel, polynomials = _locate(edges, x, coefficients.shape[1])
    return (polynomials * coefficients[panel]).sum(axis=1)


def weighted_evaluation(edges: Array, x: Array, weights: Array) -> Array:
    """Return the functional on the coefficients that gives a weighted sum of values."""
    panel, polynomials = _locate(edges, x, ORDERS)
    functional = np.zeros((len(edges) - 1, ORDERS))
    np.add.at(functional, panel, polynomials * weights[:, None])
    return functional


def project(function: Callable[[Array], Array], edges: Array) -> Array:
    """Return the coefficients of a function that is smooth on each panel."""
    points = edges[:-1, None] + np.diff(edges)[:, None] * NODES
    values = function(points.ravel()).reshape(points.shape)
    return (values * WEIGHTS) @ basis(NODES) * INVERSE_NORMS


class LocalOperators:
    """Derivatives and the product with x, as sparse matrices for the flattened coefficients.

    A derivative has a point mass at each jump. The derivative *from the right* gives it to the panel left of
    the jump, which so takes its boundary value from the right. That is the upwind choice for a backward
    equation whose process moves up. The derivative *from the left* gives it to the other panel.
    """

    def __init__(self, edges: Array, orders: int = ORDERS) -> None:
        self._edges = edges
        self._widths = np.diff(edges)
        self._orders = orders
        self._at_left = AT_LEFT[:orders]
        self._at_right = np.ones(orders)
        self._to_coefficients = np.outer(1 / self._widths, INVERSE_NORMS[:orders])
        slope_moments = (TO_SLOPES / INVERSE_NORMS[:, None])[:orders, :orders]
        self._within_panels = self._from_moments(slope_moments)
        value_of_next = self._from_moments(np.outer(self._at_right, self._at_left), neighbour=1)
        self._jump_at_right = value_of_next - self._from_moments(np.outer(self._at_right, self._at_right))

    def _from_moments(self, block: Array, neighbour: int = 0) -> sparse.spmatrix:
        """Return the operator whose moments on a panel are a block times the coefficients of a neighbour."""
        return _block_diagonal(self._to_coefficients[:, :, None] * block, neighbour)

    def derivative_from_right(self) -> sparse.spmatrix:
        return self._within_panels + self._jump_at_right

    def derivative_from_left(self) -> sparse.spmatrix:
        """Return the derivative of a function that is 0 below the first edge, and so jumps there too."""
        own_value = self._from_moments(np.outer(self._at_left, self._at_left))
        value_of_previous = self._from_moments(np.outer(self._at_left, self._at_right), neighbour=-1)
        return self._within_panels + own_value - value_of_previous

    def x_times_derivative_from_right(self) -> sparse.spmatrix:
        """Return x f', projected once. The product of the two matrices would project f' first."""
        right_edges = sparse.diags(np.repeat(self._edges[1:], self._orders))
        return self.times_x() @ self._within_panels + right_edges @ self._jump_at_right

    def times_x(self) -> sparse.spmatrix:
        # On [-1, 1], Bonnet's recursion says (2k + 1) x P(k) = (k + 1) P(k + 1) + k P(k - 1).
        k = np.arange(1, self._orders)
        recursion = np.diag(k / (2 * k - 1), -1) + np.diag(k / (2 * k + 1), 1)
        half_widths = self._widths[:, None, None] / 2
        middles = self._edges[:-1, None, None] + half_widths
        return _block_diagonal(middles * np.eye(self._orders) + half_widths * recursion)

    def first_edge(self) -> tuple[Array, sparse.spmatrix]:
        """Return a unit point mass at the first edge, and the operator from f to f there times that mass."""
        mass = np.zeros_like(self._to_coefficients)
        mass[0] = self._to_coefficients[0] * self._at_left
        return mass.ravel(), _block_diagonal(mass[:, :, None] * self._at_left)


def _block_diagonal(blocks: Array, offset: int = 0) -> sparse.spmatrix:
    """Put a block in each panel's rows, so many panels right of the diagonal; `sparse.kron` is far slower."""
    count, orders, _ = blocks.shape
    panel, row, column = np.nonzero(blocks)
    entries = blocks[panel, row, column]
    rows = panel * orders + row
    columns = (panel + offset) * orders + column
    size = count * orders
    inside = (columns >= 0) & (columns < size)
    return sparse.csr_matrix((entries[inside], (rows[inside], columns[inside])), shape=(size, size))


def mean_dilation(factors: Array, weights: Array, edges: Array) -> Array:
    """Return the operator from f to the weighted sum of f(factor * x)."""
    widths = np.diff(edges)
    count = len(widths)
    operator = np.zeros((count, count, ORDERS, ORDERS))
    for factor, weight in zip(factors, weights, strict=True):
        # Between two cuts x stays in one panel, `here`, and factor * x in one, `there`.
        cuts = np.union1d(edges, edges / factor)
        cuts = cuts[cuts <= edges[-1] / max(factor, 1)]
        lengths = np.diff(cuts)
        middles = (cuts[:-1] + cuts[1:]) / 2
        here = np.minimum(edges.searchsorted(middles) - 1, count - 1)
        there = np.minimum(edges.searchsorted(middles * factor) - 1, count - 1)
        points = cuts[:-1, None] + lengths[:, None] * NODES
        tests = basis((points - edges[here, None]) / widths[here, None])
        tests *= ((weight * lengths / widths[here])[:, None] * WEIGHTS)[..., None] * INVERSE_NORMS
        trials = basis((points * factor - edges[there, None]) / widths[there, None])
        np.add.at(operator, (here, there), tests.mT @ trials)
    return operator.transpose(0, 2, 1, 3)
