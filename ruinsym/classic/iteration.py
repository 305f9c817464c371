"""Dividends or survival below a rising barrier, by iteration on a triangular grid of surplus and barrier.

A and h are those of `first_claim`. With g linear between the nodes, and A's integral replaced by the mean
over points in the unit square, a step is g <- h + M g with a sparse matrix M. It starts from g = h.

References
----------
The talk on non-linear barriers: its numerical method 4.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ruinsym.checks import Answer, Array, amounts, integer, number, shaped, warn_if_inaccurate
from ruinsym.classic.first_claim import FirstClaim, checked_operator, checked_points
from ruinsym.models import Model
from ruinsym.strategies import Strategy

_MOST_LEVELS = 150
"""The grid then has 11,476 nodes, and M can have the square of that many entries."""
_LEVEL_ROUNDING = 1e-9
"""A top / step that exceeds a whole number by less is meant to be that number."""
_SETTLED = 1e-12
"""A relative change that is far below the error of the grid, and above rounding."""
_MOST_ITERATIONS = 10_000
"""They settle any contraction by a factor of up to 0.997."""
_AT_ONCE = 2**10
"""The points that are applied to a level of the grid together, which bounds the memory."""


def grid_iteration(
    model: Model,
    x: ArrayLike,
    strategy: Strategy,
    points: ArrayLike,
    *,
    quantity: str = "dividends",
    discount: float = 0,
    absorb_at: float | None = None,
    step: float,
    top: float,
    iterations: int | None = None,
    start: ArrayLike | None = None,
) -> Answer:
    """Iterate the operator on the grid 0 <= surplus <= barrier <= top, with points in the unit square.

    Parameters
    ----------
    model, x, strategy, quantity, discount, absorb_at
        As for `recursive`. The barrier must rise.
    points : array_like
        A row of two coordinates for each point. Every iteration uses the same.
    step, top : float
        The grid's spacing and its highest barrier, at most 150 steps. Above the top, a state has the value
        of the one on the grid that is as far from its barrier.
    iterations : int, optional
        How often the operator is applied; by default until nothing changes.
    start : float or array_like, optional
        Replaces the barrier's starting level, and broadcasts with x. One grid answers for all of them.

    Returns
    -------
    float or ndarray
        Of the shape of `x`, broadcast with `start`.

    Examples
    --------
    The exact value is 2.507:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> barrier = rs.PowerBarrier(1, alpha=0.5, power=2)
    >>> points = rs.point_set("niederreiter", 256, 2, seed=1)
    >>> round(rs.classic.grid_iteration(model, 1, barrier, points, discount=0.1, step=0.25, top=10), 2)
    2.51
    """
    operator = checked_operator(model, strategy, quantity, discount, absorb_at)
    points = checked_points(points)
    operator.require_contraction()
    if points.shape[1] != 2:
        raise ValueError(f"points must have 2 coordinates, got {points.shape[1]}")
    if not operator.barrier.slope:
        raise ValueError(f"strategy must be a barrier that rises, got {strategy}")
    top = min(number("top", top, above=0), operator.barrier.absorbing_level)
    levels = math.ceil(top / number("step", step, above=0) - _LEVEL_ROUNDING)
    if levels > _MOST_LEVELS:
        raise ValueError(f"top / step must be at most {_MOST_LEVELS}, got {levels}")
    starts = amounts("start", operator.barrier.start if start is None else start)
    if not np.all((starts >= 0) & (starts <= top)):
        raise ValueError(f"start must lie between 0 and the top, {top:g}, got {starts}")
    capital, starts = np.broadcast_arrays(amounts("x", x), starts)
    if iterations is not None:
        iterations = integer("iterations", iterations, at_least=0)

    # A barrier that starts at 0 passes through every level of the grid.
    grid = _Grid(replace(operator, barrier=replace(operator.barrier, start=0)), levels, top / levels)
    on_grid = _iterate(*grid.discretise(points), iterations)
    kept = np.clip(capital, 0, starts).ravel()
    nodes, weights = grid.stencil(kept, starts.ravel())
    values = (weights * on_grid[nodes]).sum(axis=0)
    if not operator.is_survival:
        values += capital.ravel() - kept
    return shaped(np.where(capital.ravel() < 0, 0, values), capital)


def _iterate(before_claim: Array, matrix: sparse.csr_array, iterations: int | None) -> Array:
    """Apply g <- h + M g so many times, or until g has settled. It only rises, since h and M are positive."""
    values = before_claim
    if iterations is not None:
        for _ in range(iterations):
            values = before_claim + matrix @ values
        return values
    for _ in range(_MOST_ITERATIONS):
        earlier, values = values, before_claim + matrix @ values
        change = np.max(values - earlier) / (values.max() or 1)
        if change < _SETTLED:
            break
    warn_if_inaccurate(change, "the iteration has not settled")
    return values


class _Grid:
    """The node with the barrier k steps high and the surplus j steps below it is number k (k + 1) / 2 + j."""

    def __init__(self, operator: FirstClaim, levels: int, step: float) -> None:
        self._operator = operator
        self._levels = levels
        self._step = step
        self._size = (levels + 1) * (levels + 2) // 2

    def stencil(self, surplus: Array, height: Array) -> tuple[Array, Array]:
        """Return three nodes for each state, and the weights of linear interpolation between them.

        The diagonal from (k, j) to (k + 1, j + 1) cuts each square of the grid into two triangles.
        """
        steps_high = np.minimum(height / self._step, self._levels)
        steps_below = np.clip((height - surplus) / self._step, 0, steps_high)
        k = np.minimum(steps_high.astype(int), self._levels - 1)
        j = np.minimum(steps_below.astype(int), self._levels - 1)
        up, down = steps_high - k, steps_below - j
        node = k * (k + 1) // 2 + j
        node_above = node + k + 1
        nodes = np.array([node, node_above + 1, np.where(down > up, node + 1, node_above)])
        return nodes, np.array([1 - np.maximum(up, down), np.minimum(up, down), np.abs(up - down)])

    def discretise(self, points: Array) -> tuple[Array, sparse.csr_array]:
        """Return h and M."""
        operator = self._operator
        before_claim, blocks = [], []
        for k in range(self._levels + 1):
            surplus = self._step * np.arange(k, -1, -1.0)
            time = np.full(k + 1, min(operator.barrier.time_at(surplus[0]), operator.end_time))
            before_claim.append(operator.value_before_claim(surplus, time))
            blocks.append(self._rows(surplus, time[0], points))
        return np.concatenate(before_claim), sparse.vstack(blocks, format="csr")

    def _rows(self, surplus: Array, time: Array, points: Array) -> sparse.csr_array:
        """Return the rows of M for the nodes of one level, which share their time."""
        operator = self._operator
        entries = np.zeros(len(surplus) * self._size)
        row_starts = self._size * np.arange(len(surplus))[:, None]
        for first in range(0, len(points), _AT_ONCE):
            uniforms = points[first : first + _AT_ONCE].T
            after, claim_time, weight = operator.sample_claim(
                surplus[:, None], time, uniforms, since=time, until=operator.end_time
            )
            height = np.broadcast_to(operator.barrier.height(claim_time), after.shape)
            nodes, shares = self.stencil(after, height)
            entries += np.bincount((row_starts + nodes).ravel(), (weight * shares).ravel(), len(entries))
        return sparse.csr_array(entries.reshape(len(surplus), -1) / len(points))
