"""Operators on functions that are a Legendre series on each panel and may jump between panels.

Each operator is an array indexed by (panel, order) of the result and (panel, order) of the argument. It
gives the projection of the exact result, so its leading orders are the same operator for a lower degree.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ruinsym.checks import Array
from ruinsym.numerics.piecewise import Piecewise, gauss_rule, subintervals

ORDERS = 9
_AT_LEFT = (-1.0) ** np.arange(ORDERS)
_NORMS = 2.0 * np.arange(ORDERS) + 1
_NODES, _WEIGHTS = gauss_rule(ORDERS)
_SLOPES = np.vstack([2 * legendre.legder(np.eye(ORDERS)), np.zeros(ORDERS)])
_LAGS = 2 * ORDERS - 1


def basis(share: Array, orders: int = ORDERS) -> Array:
    """Return the Legendre polynomials on [0, 1], along a new last axis."""
    return legendre.legvander(2 * share - 1, orders - 1)


def _locate(edges: Array, x: Array, orders: int) -> tuple[Array, Array]:
    inside = np.minimum(x, edges[-1])
    panel = np.minimum(edges.searchsorted(inside, side="right"), len(edges) - 1) - 1
    return panel, basis((inside - edges[panel]) / np.diff(edges)[panel], orders) * (x < edges[-1])[:, None]


def evaluate(edges: Array, series: Array, x: Array) -> Array:
    """Evaluate the function with a row of coefficients for each panel; it is 0 beyond the last edge."""
    panel, polynomials = _locate(edges, x, series.shape[1])
    return (polynomials * series[panel]).sum(axis=1)


def weighted_evaluation(edges: Array, x: Array, weights: Array) -> Array:
    """Return the functional on the coefficients that gives a weighted sum of values."""
    panel, polynomials = _locate(edges, x, ORDERS)
    functional = np.zeros((len(edges) - 1, ORDERS))
    np.add.at(functional, panel, polynomials * weights[:, None])
    return functional


def moments(kernel: Piecewise, start: Array, width: Array, orders: int) -> Array:
    """Integrate the kernel against the Legendre polynomials of each interval."""
    nodes, weights = gauss_rule(orders // 2 + 9)
    first = kernel.edges.searchsorted(start, side="right")
    pieces = np.maximum(kernel.edges.searchsorted(start + width) - first, 0) + 1
    rows = np.repeat(np.arange(len(start)), pieces)
    openings = np.cumsum(pieces) - pieces
    panel = first[rows] + np.arange(len(rows)) - openings[rows]
    bounds = np.concatenate([[-np.inf], kernel.edges, [np.inf]])
    low, high = (np.clip(bounds[panel + side] - start[rows], 0, width[rows]) for side in (0, 1))
    low[openings], high[openings + pieces - 1] = 0, width
    offsets = low[:, None] + (high - low)[:, None] * nodes
    values = kernel.on_panels(start[rows, None] + offsets, bounds[panel]) * (high - low)[:, None] * weights
    shares, cut = values @ basis(nodes, orders), np.flatnonzero((pieces[rows] > 1) & values.any(axis=1))
    shares[cut] = np.einsum("pn,pnk->pk", values[cut], basis(offsets[cut] / width[rows[cut], None], orders))
    return np.add.reduceat(shares, openings)


def projection(kernel: Piecewise, edges: Array) -> Array:
    return moments(kernel, edges[:-1], np.diff(edges), ORDERS) * _NORMS / np.diff(edges)[:, None]


@cache
def _to_lag_weights() -> Array:
    nodes, weights = gauss_rule(_LAGS)
    return (basis(nodes, _LAGS) * weights[:, None] * (2 * np.arange(_LAGS) + 1)).T


def _overlaps(edges: Array, panel: int, earlier: np.ndarray) -> tuple[np.ndarray, Array, Array, Array, Array]:
    """Two panels overlap in a polynomial of the lag, in up to three pieces.

    Returns for each piece the other panel, the least lag and the range of lags; and for each of its lags the
    two bases at a quadrature rule across the overlap, the first with the weights.
    """
    left, width, others = edges[panel], edges[panel + 1] - edges[panel], np.diff(edges)[earlier]
    corners = np.column_stack([np.minimum(others, width), np.maximum(others, width)])
    pair, start, length = subintervals(corners, 0 * others, np.where(earlier == panel, 0, others) + width)
    own, other = (earlier[pair] == panel)[:, None], others[pair, None]
    gap = np.where(own[:, 0], 0, left - edges[earlier + 1][pair])
    # This is the lag less the gap. The points lie `ahead` of this panel's start and `behind` the other's end.
    extra = start[:, None] + length[:, None] * gauss_rule(_LAGS)[0]
    low = np.where(own, extra, np.maximum(extra - other, 0))
    span = np.where(
        own, width - extra, np.minimum(np.minimum(extra, other + width - extra), np.minimum(other, width))
    )
    nearest = np.where(own, extra, np.maximum(extra - width, 0))
    ahead, behind = (
        low[..., None] + span[..., None] * _NODES,
        nearest[..., None] + span[..., None] * (1 - _NODES),
    )
    tests = basis(ahead / width) * ((span / other)[..., None] * _WEIGHTS)[..., None]
    return earlier[pair], gap + start, length, tests, basis(1 - behind / other[..., None])


def convolved_increments(kernel: Piecewise, edges: Array) -> Array:
    """Return the operator from f to the integral of kernel(x - y) df(y) over y <= x, with f = 0 below 0.

    The lag x - y is the variable of integration, so a kernel far narrower than a panel keeps its accuracy.
    """
    widths, count = np.diff(edges), len(edges) - 1
    operator = np.zeros((count, ORDERS, count, ORDERS))
    for panel, (left, width) in enumerate(zip(edges[:-1], widths, strict=True)):
        earlier = np.flatnonzero(left - edges[1 : panel + 2] < kernel.end)
        at_jumps = moments(kernel, left - edges[earlier], np.full(len(earlier), width), ORDERS)
        operator[panel][:, earlier] += at_jumps.T[:, :, None] * _AT_LEFT
        operator[panel][:, earlier[earlier > 0] - 1] -= at_jumps.T[:, earlier > 0, None]
        others, least, length, tests, trials = _overlaps(edges, panel, earlier)
        tests *= (moments(kernel, least, length, _LAGS) @ _to_lag_weights())[..., None, None]
        blocks = tests.reshape(len(others), -1, ORDERS).mT @ trials.reshape(len(others), -1, ORDERS) @ _SLOPES
        np.add.at(operator[panel].transpose(1, 0, 2), others, blocks)
        operator[panel] *= (_NORMS / width)[:, None, None]
    return operator


class Stretched:
    """`convolved_increments` on fixed shares of an interval [0, length], for many lengths.

    All that depends on the panels is computed once. One more unknown, the last, is the value at the end.
    """

    def __init__(self, edges: Array) -> None:
        self._edges, self._widths, count = edges, np.diff(edges), len(edges) - 1
        parts = [_overlaps(edges, panel, np.arange(panel + 1)) for panel in range(count)]
        self._panels = np.repeat(np.arange(count), [len(part[0]) for part in parts])
        self._others, least, length = (np.concatenate([part[k] for part in parts]) for k in range(3))
        blocks = np.concatenate([tests.mT @ trials @ _SLOPES for *_, tests, trials in parts])
        self._blocks = _to_lag_weights() @ blocks.reshape(len(blocks), _LAGS, -1)
        self._firsts = np.flatnonzero(np.diff(self._panels * count + self._others, prepend=-1))
        self._rows, self._columns = np.tril_indices(count)
        self._starts = np.concatenate([least, edges[self._rows] - edges[self._columns], 1 - edges[1:]])
        self._lengths = np.concatenate([length, self._widths[self._rows], self._widths])

    def __call__(self, kernel: Piecewise, length: float) -> tuple[Array, Array]:
        """Return the matrix, and the kernel itself in the same basis."""
        count, pieces = len(self._widths), len(self._blocks)
        all_moments = moments(kernel, length * self._starts, length * self._lengths, _LAGS) / length
        of_slopes, of_jumps, of_end = np.split(all_moments, [pieces, pieces + len(self._rows)])
        operator = np.zeros((count, count, ORDERS, ORDERS))
        summed = np.add.reduceat((of_slopes[:, None] @ self._blocks)[:, 0], self._firsts)
        operator[self._rows, self._columns] = (
            summed.reshape(-1, ORDERS, ORDERS) + of_jumps[:, :ORDERS, None] * _AT_LEFT
        )
        later = self._columns > 0
        operator[self._rows[later], self._columns[later] - 1] -= of_jumps[later, :ORDERS, None]
        scaling = (_NORMS / self._widths[:, None]).ravel()

        at_edges = kernel(length * (1 - self._edges))
        last = (of_end[:, :ORDERS] * _AT_LEFT) @ _SLOPES / self._widths[:, None]
        last += at_edges[:-1, None] * _AT_LEFT - at_edges[1:, None]
        matrix = np.zeros((count * ORDERS + 1,) * 2)
        matrix[:-1, :-1] = operator.transpose(0, 2, 1, 3).reshape(count * ORDERS, -1) * scaling[:, None]
        matrix[-1] = np.append(last, at_edges[-1])
        return matrix, np.append(of_jumps[~later, :ORDERS].ravel() * scaling, at_edges[0])


def transport(edges: Array) -> tuple[Array, Array]:
    """Return the matrices of f' and of x f', with each edge's value from the right; see `Stretched`."""
    widths, count = np.diff(edges), len(edges) - 1
    values = basis(_NODES)
    weighted, slopes = values.T * _WEIGHTS, values @ _SLOPES
    matrices = np.zeros((2, count * ORDERS + ORDERS, count * ORDERS + ORDERS))
    for panel, width in enumerate(widths):
        own, following = (
            slice(panel * ORDERS, (panel + 1) * ORDERS),
            slice((panel + 1) * ORDERS, (panel + 2) * ORDERS),
        )
        for power, matrix in enumerate(matrices):
            at_end = edges[panel + 1] ** power
            matrix[own, own] = (weighted * (edges[panel] + width * _NODES) ** power) @ slopes - at_end
            matrix[own, following] = at_end * _AT_LEFT
            matrix[own] *= (_NORMS / width)[:, None]
    size = count * ORDERS + 1
    return matrices[0, :size, :size], matrices[1, :size, :size]


def project(function: Callable[[Array], Array], edges: Array) -> Array:
    """Return a row of coefficients for each panel."""
    points = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
    return (function(points.ravel()).reshape(points.shape) * _WEIGHTS) @ basis(_NODES) * _NORMS


def mean_dilation(factors: Array, weights: Array, edges: Array) -> Array:
    """Return the operator from f to the weighted sum of f(factor * x)."""
    widths, count = np.diff(edges), len(edges) - 1
    operator = np.zeros((count, count, ORDERS, ORDERS))
    for factor, weight in zip(factors, weights, strict=True):
        cuts = np.union1d(edges, edges / factor)
        cuts = cuts[cuts <= edges[-1] / max(factor, 1)]
        lengths, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
        here, there = (np.minimum(edges.searchsorted(x) - 1, count - 1) for x in (middles, middles * factor))
        points = cuts[:-1, None] + lengths[:, None] * _NODES
        tests = basis((points - edges[here, None]) / widths[here, None])
        tests *= ((weight * lengths / widths[here])[:, None] * _WEIGHTS)[..., None] * _NORMS
        trials = basis((points * factor - edges[there, None]) / widths[there, None])
        np.add.at(operator, (here, there), tests.mT @ trials)
    return operator.transpose(0, 2, 1, 3)
