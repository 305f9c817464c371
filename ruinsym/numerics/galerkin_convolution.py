"""The Galerkin matrix of a convolution with the increments of a function f that is 0 below 0,

    (K f)(x) = ∫ kernel(x - y) df(y)    over y <= x.

The increments are the slope within each panel and the jump at each edge. For the slope, an entry of the
matrix is a double integral, of a *test* polynomial in x and a *trial* polynomial in y. At a fixed lag x - y
the inner integral is a polynomial in the lag, which leaves one integral of the kernel against Legendre
polynomials. That one follows the kernel's own panels, so a kernel far narrower than a panel of f keeps
its accuracy. `ruinsym.numerics.galerkin` describes the functions and the layout of operators.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE
from ruinsym.numerics.galerkin import AT_LEFT, INVERSE_NORMS, NODES, ORDERS, TO_SLOPES, WEIGHTS, basis
from ruinsym.numerics.piecewise import Piecewise, gauss_rule, subintervals

_LAGS = 2 * ORDERS - 1
"""So many lags fix the inner integral, whose degree is that of a polynomial times a slope, plus 1."""


def _moments(kernel: Piecewise, starts: Array, widths: Array, orders: int) -> Array:
    """Integrate the kernel against the Legendre polynomials of each interval, a row for each."""
    nodes, weights = gauss_rule((orders + DEGREE) // 2 + 1)
    # The kernel's edges cut the intervals into pieces, on which that rule is exact.
    first_panel = kernel.edges.searchsorted(starts, side="right")
    counts = np.maximum(kernel.edges.searchsorted(starts + widths) - first_panel, 0) + 1
    first_piece = np.cumsum(counts) - counts
    interval = np.repeat(np.arange(len(starts)), counts)
    panel = first_panel[interval] + np.arange(len(interval)) - first_piece[interval]

    # Measured from the start of its interval, a piece keeps its digits however far out it lies.
    bounds = np.concatenate([[-np.inf], kernel.edges, [np.inf]])
    low = np.clip(bounds[panel] - starts[interval], 0, widths[interval])
    high = np.clip(bounds[panel + 1] - starts[interval], 0, widths[interval])
    low[first_piece] = 0
    high[first_piece + counts - 1] = widths
    lengths = (high - low)[:, None]
    offsets = low[:, None] + lengths * nodes
    weighted = kernel.on_panels(starts[interval, None] + offsets, bounds[panel]) * lengths * weights

    # Intervals of one piece share the polynomials at the nodes, and only the others need their own.
    by_piece = weighted @ basis(nodes, orders)
    cut = np.flatnonzero((counts[interval] > 1) & weighted.any(axis=1))
    polynomials = basis(offsets[cut] / widths[interval[cut], None], orders)
    by_piece[cut] = np.einsum("pn,pnk->pk", weighted[cut], polynomials)
    return np.add.reduceat(by_piece, first_piece)


def project_kernel(kernel: Piecewise, edges: Array) -> Array:
    """Return the coefficients of the kernel itself, which need not be smooth on a panel."""
    widths = np.diff(edges)
    return _moments(kernel, edges[:-1], widths, ORDERS) * INVERSE_NORMS / widths[:, None]


@cache
def _to_lag_weights() -> Array:
    """From the kernel's moments to the weights that integrate it against a polynomial known at the lags."""
    nodes, weights = gauss_rule(_LAGS)
    return (basis(nodes, _LAGS) * weights[:, None] * (2 * np.arange(_LAGS) + 1)).T


class _Overlaps(NamedTuple):
    """Ranges of the lag over which the overlap of a panel with a shifted earlier one is one polynomial.

    A pair of panels has up to three: the overlap grows, stays as wide as the narrower panel, and shrinks.

    Attributes
    ----------
    others, least_lags, lengths
        For each range, the earlier panel, and where the range starts and how long it is.
    tests, trials
        The polynomials of the panel and of the earlier one, by range, lag, node across the overlap, and
        order. The tests carry the weights of the nodes.
    """

    others: np.ndarray
    least_lags: Array
    lengths: Array
    tests: Array
    trials: Array


def _overlaps(edges: Array, panel: int, earlier: np.ndarray) -> _Overlaps:
    """Pair a panel with earlier ones, among which it may be itself."""
    width = edges[panel + 1] - edges[panel]
    widths = np.diff(edges)[earlier]
    # Lags are counted beyond the gap between the two panels, which may dwarf both.
    breakpoints = np.column_stack([np.minimum(widths, width), np.maximum(widths, width)])
    longest = np.where(earlier == panel, 0, widths) + width
    pair, starts, lengths = subintervals(breakpoints, np.zeros_like(widths), longest)
    others = earlier[pair]
    gaps = np.where(others == panel, 0, edges[panel] - edges[others + 1])
    lag_nodes, _ = gauss_rule(_LAGS)
    lags = starts[:, None] + lengths[:, None] * lag_nodes

    is_own = (others == panel)[:, None]
    other_width = widths[pair, None]
    with_other = np.minimum(np.minimum(lags, other_width + width - lags), np.minimum(other_width, width))
    overlap = np.where(is_own, width - lags, with_other)
    # x lies `ahead` of this panel's start, and y `behind` the other's end.
    least_ahead = np.where(is_own, lags, np.maximum(lags - other_width, 0))
    least_behind = np.where(is_own, lags, np.maximum(lags - width, 0))
    ahead = least_ahead[..., None] + overlap[..., None] * NODES
    behind = least_behind[..., None] + overlap[..., None] * (1 - NODES)
    tests = basis(ahead / width) * ((overlap / other_width)[..., None] * WEIGHTS)[..., None]
    trials = basis(1 - behind / other_width[..., None])
    return _Overlaps(others, gaps + starts, lengths, tests, trials)


def convolved_increments(kernel: Piecewise, edges: Array) -> Array:
    """Return the operator K."""
    count = len(edges) - 1
    operator = np.zeros((count, ORDERS, count, ORDERS))
    for panel, width in enumerate(np.diff(edges)):
        left = edges[panel]
        earlier = np.flatnonzero(left - edges[1 : panel + 2] < kernel.end)

        # The jump at a panel's left edge is its own value there, less that of the panel before.
        of_jumps = _moments(kernel, left - edges[earlier], np.full(len(earlier), width), ORDERS).T
        operator[panel][:, earlier] += of_jumps[:, :, None] * AT_LEFT
        operator[panel][:, earlier[earlier > 0] - 1] -= of_jumps[:, earlier > 0, None]

        others, least_lags, lengths, tests, trials = _overlaps(edges, panel, earlier)
        tests *= (_moments(kernel, least_lags, lengths, _LAGS) @ _to_lag_weights())[..., None, None]
        by_range = len(others), -1, ORDERS
        of_slopes = tests.reshape(by_range).mT @ trials.reshape(by_range) @ TO_SLOPES
        np.add.at(operator[panel].transpose(1, 0, 2), others, of_slopes)
        operator[panel] *= (INVERSE_NORMS / width)[:, None, None]
    return operator


class StretchedConvolution:
    """The operator K on panels that are fixed shares of an interval [0, length], for many lengths.

    All that depends on the panels alone is computed once. The coefficients are flattened, and one more
    unknown follows them: the value at the end of the interval, where f may jump once more.
    """

    def __init__(self, edges: Array) -> None:
        self._edges = edges
        self._widths = np.diff(edges)
        count = len(self._widths)
        self._rows, self._columns = np.tril_indices(count)

        overlaps = [_overlaps(edges, panel, np.arange(panel + 1)) for panel in range(count)]
        inner_integrals = np.concatenate([part.tests.mT @ part.trials @ TO_SLOPES for part in overlaps])
        self._moments_to_blocks = _to_lag_weights() @ inner_integrals.reshape(len(inner_integrals), _LAGS, -1)
        pairs = np.concatenate([panel * count + part.others for panel, part in enumerate(overlaps)])
        self._first_of_pair = np.flatnonzero(np.diff(pairs, prepend=-1))

        # The ranges of lags: from the slopes to each panel, from the jumps to it, and from it to the end.
        self._starts = np.concatenate(
            [*(part.least_lags for part in overlaps), edges[self._rows] - edges[self._columns], 1 - edges[1:]]
        )
        self._lengths = np.concatenate(
            [*(part.lengths for part in overlaps), self._widths[self._rows], self._widths]
        )

    def __call__(self, kernel: Piecewise, length: float) -> tuple[Array, Array]:
        """Return the matrix, and the kernel itself in the same basis."""
        rows, columns = self._rows, self._columns
        count = len(self._widths)
        ranges = len(self._moments_to_blocks)
        moments = _moments(kernel, length * self._starts, length * self._lengths, _LAGS) / length
        of_slopes, of_jumps, of_end = np.split(moments, [ranges, ranges + len(rows)])
        of_jumps = of_jumps[:, :ORDERS]

        by_pair = np.add.reduceat((of_slopes[:, None] @ self._moments_to_blocks)[:, 0], self._first_of_pair)
        blocks = np.zeros((count, count, ORDERS, ORDERS))
        blocks[rows, columns] = by_pair.reshape(-1, ORDERS, ORDERS) + of_jumps[..., None] * AT_LEFT
        at_zero = columns == 0
        blocks[rows[~at_zero], columns[~at_zero] - 1] -= of_jumps[~at_zero, :, None]

        # The last row is no projection, but the value of K f at the end.
        at_edges = kernel(length * (1 - self._edges))
        last_row = (of_end[:, :ORDERS] * AT_LEFT) @ TO_SLOPES / self._widths[:, None]
        last_row += at_edges[:-1, None] * AT_LEFT - at_edges[1:, None]

        size = count * ORDERS
        to_coefficients = (INVERSE_NORMS / self._widths[:, None]).ravel()
        matrix = np.zeros((size + 1, size + 1))
        matrix[:-1, :-1] = blocks.transpose(0, 2, 1, 3).reshape(size, size) * to_coefficients[:, None]
        matrix[-1] = np.append(last_row, at_edges[-1])
        return matrix, np.append(of_jumps[at_zero].ravel() * to_coefficients, at_edges[0])
