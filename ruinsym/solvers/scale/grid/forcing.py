"""The forcing of a Gerber-Shiu function, h(x) = integral of K(x + y) dw(y) over y >= 0.

A jump of the initial function w adds a shifted copy of K, which is exact. This module tabulates what the
continuous part of w adds. The ladder heights x + y in each range give one correlation of g with dw, on the
grid of that range. Their sum is -h', and h is its integral from the top.

Neighbouring ranges overlap, and share the heights there. At a sharp border, a steep part of w would leave a
spike where the two grids resolve it differently.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.power_tail import PowerTail
from ruinsym.numerics.convolution import convolve_by_magnitude
from ruinsym.solvers.scale.collocation.ladder_heights import FIT_NOISE
from ruinsym.solvers.scale.grid.initial_function import InitialFunction
from ruinsym.solvers.scale.grid.ladder_heights import GROWTH, LadderHeights
from ruinsym.solvers.scale.grid.renewal_equation import graded_cells

_OVERLAP = 1 / 4
"""The share of its length by which a range reaches into the next."""

_CLEAR_OF_THE_END = 1e-6
"""At this share of the range of a fitted power tail, the table no longer feels where that ends."""

_FIRST_CELLS, _SHARES = 64, np.geomspace(1e-9, 1, 4000)
"""Near the level, w may vary within a cell. So many cells are sampled at these shares of their span."""

_DIFFERENCE = 1e-3
"""The relative step of a difference quotient of a power, which leaves it six digits."""


class ForcingTable(NamedTuple):
    """The values of h and h' at some points, and the relative error of h from extrapolating a power tail."""

    points: Array
    values: Array
    slopes: Array
    error: float = 0.0

    def value(self, x: Array) -> Array:
        return np.interp(x, self.points, self.values)

    def slope(self, x: Array) -> Array:
        return np.interp(x, self.points, self.slopes)


class ContinuousForcing:
    """The tables for one initial function.

    With a finite `end`, h is wanted only that far and up to a multiple of exp(phi x). Else it may be
    infinite.
    """

    def __init__(self, ladder: LadderHeights, initial: InitialFunction, end: float = math.inf) -> None:
        self._ladder, self._initial, self._end = ladder, initial, end
        if ladder.phi:
            # Only without discount may the integral stop early, which changes h by a constant.
            self._end = math.inf
        self._cached_correlation = cache(self._correlation)

    def for_grid(self, own_range: int, cells: int) -> ForcingTable:
        """Return the table for a grid, whose own range gets as many cells as it has."""
        return self.table(lambda index: cells if index == own_range else graded_cells(cells))

    def table(self, cells_of: Callable[[int], int]) -> ForcingTable:
        """Return the table with a number of cells for each range."""
        ladder = self._ladder
        if self._initial.is_step_function:
            return ForcingTable(np.zeros(1), np.zeros(1), np.zeros(1))
        points, falls = self._falls(cells_of)
        beyond = PowerTail(ladder.reach)
        if ladder.has_power_tail:
            falls += self._fall_beyond_reach()
            if not np.isfinite(falls[0]):
                return ForcingTable(points[:1], falls[:1], -falls[:1])
            end = min(self._end, _CLEAR_OF_THE_END * ladder.reach)
            is_before = points < end
            falls = np.append(falls[is_before], np.interp(end, points, falls))
            points = np.append(points[is_before], end)
            if self._end == math.inf:
                beyond = PowerTail.through(lambda x: np.interp(x, points, falls), points[-1])
        pieces = np.diff(points) * (falls[:-1] + falls[1:]) / 2
        values = np.cumsum(np.append(pieces, beyond.integral())[::-1])[::-1]
        return ForcingTable(points, values, -falls, beyond.relative_error(0, values[0]))

    def _falls(self, cells_of: Callable[[int], int]) -> tuple[Array, Array]:
        """Return points and -h' there. Each range adds its part to that of the ranges above."""
        ladder = self._ladder
        points: list[Array] = []
        falls: list[Array] = []
        nodes_above, total_above = np.zeros(1), np.zeros(1)
        for index in reversed(range(ladder.range_of(ladder.reach) + 1)):
            nodes, own = self._cached_correlation(index, cells_of(index))
            total = own + np.interp(nodes, nodes_above, total_above)
            is_new = slice(len(nodes) // GROWTH if index else 0, -1 if points else None)
            points.append(nodes[is_new])
            falls.append(total[is_new])
            nodes_above, total_above = nodes, total
        return np.concatenate(points[::-1]), np.concatenate(falls[::-1])

    def _correlation(self, index: int, cells: int) -> tuple[Array, Array]:
        """Return the nodes x of a range, and the integral of g(x + y) dw(y) over its share of x + y."""
        end = self._ladder.range_end(index)
        nodes = end / cells * np.arange(round((1 + _OVERLAP) * cells) + 1)
        middles = nodes[:-1] + nodes[1] / 2
        shares = (
            _beyond(middles, end / GROWTH) - _beyond(middles, end) if index else 1 - _beyond(middles, end)
        )
        densities = shares * -np.diff(self._ladder.tail(nodes)) / nodes[1]
        if self._ladder.has_power_tail:
            # K drops to 0 where its fit ends, but no ladder heights lie there.
            densities[nodes[1:] >= self._ladder.reach] = 0
        continuous = self._at_nodes(nodes)
        rises = np.diff(continuous)
        rises[np.abs(rises) < FIT_NOISE * np.abs(continuous[1:])] = 0
        return nodes, np.append(convolve_by_magnitude(densities, rises[::-1])[len(rises) - 1 :], 0)

    def _at_nodes(self, nodes: Array) -> Array:
        """Return the continuous part of w, moved at the first nodes so that a broken line has its area."""
        values, first = self._initial.continuous_part(nodes), nodes[: _FIRST_CELLS + 1]
        points = np.union1d(first, first[-1] * _SHARES)
        exact = self._initial.continuous_part(points)
        missed = exact - np.interp(points, first, values[: len(first)])
        areas = np.add.reduceat(
            np.diff(points) * (missed[:-1] + missed[1:]) / 2, points.searchsorted(first[:-1])
        )
        # The two nodes of a cell share its area, but the node 0 must keep its value.
        halves = areas / nodes[1] / 2
        values[1 : len(first)] += halves + np.append(halves[1:], 0)
        values[1] += halves[0]
        return values

    def _fall_beyond_reach(self) -> float:
        """Return the integral of g(y) dw(y) beyond the fitted tail, where both are powers."""

        def integrand(y: Array) -> Array:
            after = y * (1 + _DIFFERENCE)
            masses = self._ladder.tail(y) - self._ladder.tail(after)
            rises = self._initial.continuous_part(after) - self._initial.continuous_part(y)
            return masses * rises / (after - y) ** 2

        return PowerTail.through(integrand, self._ladder.reach / (1 + 2 * _DIFFERENCE)).integral()


def _beyond(heights: Array, end: float) -> Array:
    """Return the share of each height that belongs to the ranges beyond an end."""
    return np.clip((heights / end - 1) / _OVERLAP, 0, 1)
