"""The talk's iteration of the operator on a triangular grid of surplus and barrier."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ruinsym.checks import Answer, Array, amounts, integer, number, shaped, warn_if_inaccurate
from ruinsym.classic.first_claim import FirstClaim, check_points, first_claim
from ruinsym.models import Model
from ruinsym.strategies import Strategy

_MOST_LEVELS, _MOST_ITERATIONS, _AT_ONCE = 150, 10_000, 2**10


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
    step, top
        The grid's spacing and its highest barrier, at most 150 steps. Above the top, a state has the value
        of the one on the grid that is as far from its barrier.
    iterations
        How often the operator is applied; by default until nothing changes.
    start
        Replaces the barrier's starting level, and broadcasts with x. One grid answers for all of them.
    """
    operator, points = first_claim(model, strategy, quantity, discount, absorb_at), check_points(points)
    operator.require_contraction()
    if points.shape[1] != 2:
        raise ValueError(f"points must have 2 coordinates, got {points.shape[1]}")
    if not operator.track.slope:
        raise ValueError(f"strategy must be a barrier that rises, got {strategy}")
    top = min(number("top", top, above=0), operator.track.absorbing_level)
    if (levels := math.ceil(top / number("step", step, above=0) - 1e-9)) > _MOST_LEVELS:
        raise ValueError(f"top / step must be at most {_MOST_LEVELS}, got {levels}")
    given = amounts("start", operator.track.start if start is None else start)
    if not np.all((given >= 0) & (given <= top)):
        raise ValueError(f"start must lie between 0 and the top, {top:g}, got {given}")
    capital, barrier = np.broadcast_arrays(amounts("x", x), given)
    iterations = None if iterations is None else integer("iterations", iterations, at_least=0)

    grid = _Grid(replace(operator, track=replace(operator.track, start=0)), levels, top / levels)
    before, matrix = grid.discretised(points)
    values = before
    for _ in range(_MOST_ITERATIONS if iterations is None else iterations):
        earlier, values = values, before + matrix @ values
        if iterations is None and (change := np.max(values - earlier) / (values.max() or 1)) < 1e-12:
            break
    if iterations is None:
        warn_if_inaccurate(change, "the iteration has not settled")
    kept = np.clip(capital, 0, barrier).ravel()
    nodes, weights = grid.stencil(kept, barrier.ravel())
    found = (weights * values[nodes]).sum(axis=0) + (0 if operator.is_survival else capital.ravel() - kept)
    return shaped(np.where(capital.ravel() < 0, 0, found), capital)


class _Grid:
    """The node with the barrier k steps high and the surplus j steps below it is number k (k + 1) / 2 + j."""

    def __init__(self, operator: FirstClaim, levels: int, step: float) -> None:
        self._operator, self._levels, self._step = operator, levels, step
        self._size = (levels + 1) * (levels + 2) // 2

    def stencil(self, surplus: Array, barrier: Array) -> tuple[Array, Array]:
        """Return three nodes for each state, and the weights of linear interpolation between them."""
        height = np.minimum(barrier / self._step, self._levels)
        gap = np.clip((barrier - surplus) / self._step, 0, height)
        level, place = (np.minimum(part.astype(int), self._levels - 1) for part in (height, gap))
        up, down = height - level, gap - place
        low = level * (level + 1) // 2 + place
        high = low + level + 1
        nodes = np.array([low, high + 1, np.where(down > up, low + 1, high)])
        return nodes, np.array([1 - np.maximum(up, down), np.minimum(up, down), np.abs(up - down)])

    def discretised(self, points: Array) -> tuple[Array, sparse.csr_array]:
        """Return the operator's two parts: the values before the first claim, and the matrix after it."""
        operator, before, blocks = self._operator, [], []
        for level in range(self._levels + 1):
            surplus = self._step * np.arange(level, -1, -1.0)
            time = np.full(level + 1, min(operator.track.time_at(surplus[0]), operator.last))
            before.append(operator.before(surplus, time))
            block, rows = np.zeros((level + 1) * self._size), self._size * np.arange(level + 1)[:, None]
            for first in range(0, len(points), _AT_ONCE):
                shares = points[first : first + _AT_ONCE].T
                left, later, weight = operator.after(
                    surplus[:, None], time[0], shares, time[0], operator.last
                )
                nodes, weights = self.stencil(left, np.broadcast_to(operator.track.height(later), left.shape))
                block += np.bincount((rows + nodes).ravel(), (weight * weights).ravel(), len(block))
            blocks.append(sparse.csr_array(block.reshape(level + 1, -1) / len(points)))
        return np.concatenate(before), sparse.vstack(blocks, format="csr")
