"""Operators on functions that are a Legendre series on each panel and may jump between panels.

Each operator is an array indexed by (panel, order) of the result and (panel, order) of the argument. It
gives the projection of the exact result, so its leading orders are the same operator for a lower degree.
"""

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
    shares = np.einsum("pn,pnk->pk", values, basis(offsets / width[rows, None], orders))
    return np.add.reduceat(shares, openings)


def projection(kernel: Piecewise, edges: Array) -> Array:
    return moments(kernel, edges[:-1], np.diff(edges), ORDERS) * _NORMS / np.diff(edges)[:, None]


@cache
def _to_lag_weights() -> Array:
    nodes, weights = gauss_rule(_LAGS)
    return (basis(nodes, _LAGS) * weights[:, None] * (2 * np.arange(_LAGS) + 1)).T


def convolved_increments(kernel: Piecewise, edges: Array) -> Array:
    """Return the operator from f to the integral of kernel(x - y) df(y) over y <= x, with f = 0 below 0.

    The lag x - y is the variable of integration, so a kernel far narrower than a panel keeps its accuracy.
    """
    widths, count = np.diff(edges), len(edges) - 1
    operator = np.zeros((count, ORDERS, count, ORDERS))
    lag_nodes, _ = gauss_rule(_LAGS)
    for panel, (left, width) in enumerate(zip(edges[:-1], widths, strict=True)):
        earlier = np.flatnonzero(left - edges[1 : panel + 2] < kernel.end)
        at_jumps = moments(kernel, left - edges[earlier], np.full(len(earlier), width), ORDERS)
        operator[panel][:, earlier] += at_jumps.T[:, :, None] * _AT_LEFT
        operator[panel][:, earlier[earlier > 0] - 1] -= at_jumps.T[:, earlier > 0, None]

        # Two panels overlap in a polynomial of the lag, in up to three pieces; `extra` is lag minus gap.
        others = widths[earlier]
        corners = np.column_stack([np.minimum(others, width), np.maximum(others, width)])
        pair, start, length = subintervals(corners, 0 * others, others + width)
        own = earlier[pair] == panel
        start[own] = 0
        gap = np.where(own, 0, left - edges[earlier + 1][pair])
        if (twice := np.flatnonzero(own)[1:]).size:
            pair, start, length, own, gap = (np.delete(a, twice) for a in (pair, start, length, own, gap))
        weights = moments(kernel, gap + start, length, _LAGS) @ _to_lag_weights()
        extra, other = start[:, None] + length[:, None] * lag_nodes, others[pair, None]
        # The two points lie `ahead` of this panel's left edge and `behind` the other's right edge.
        low = np.where(own[:, None], extra, np.maximum(extra - other, 0))
        span = np.minimum(np.minimum(extra, other + width - extra), np.minimum(other, width))
        span = np.where(own[:, None], width - extra, span)
        nearest = np.where(own[:, None], extra, np.maximum(extra - width, 0))
        ahead = low[..., None] + span[..., None] * _NODES
        behind = nearest[..., None] + span[..., None] * (1 - _NODES)
        tests = basis(ahead / width) * ((weights * span / other)[..., None] * _WEIGHTS)[..., None]
        trials = basis(1 - behind / other[..., None])
        blocks = tests.reshape(len(pair), -1, ORDERS).mT @ trials.reshape(len(pair), -1, ORDERS) @ _SLOPES
        np.add.at(operator[panel].transpose(1, 0, 2), earlier[pair], blocks)
        operator[panel] *= (_NORMS / width)[:, None, None]
    return operator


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
