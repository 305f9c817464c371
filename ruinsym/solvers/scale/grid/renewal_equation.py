"""The renewal equation f = h + g * f on uniform grids, where g is the density of a ladder height.

The forcing h carries the jumps and the sharpest kinks of f, so it is added at each point exactly. Only the
rest, g * h + g * g * h + ..., comes from a grid: g and h become masses at its nodes, and the sum is a few
Fourier transforms. Each bit of mass is shared between its two nodes so that its mean stays, which leaves an
error of the order of the squared step, and of the step itself beside a kink.

Everything is first *tilted* by exp(rate x), with the rate that gives g the mass 1. Then f is nearly constant,
so its far tail is not lost in rounding, and its rate of decay is exact however long the step.

A capital is answered on the grid of its own range, whose cells double until two grids agree around it. So an
answer depends on no other question.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.numerics.convolution import Convolution, convolve, convolve_by_magnitude, renewal_sequence
from ruinsym.numerics.piecewise import NEGLIGIBLE
from ruinsym.numerics.roots import root_between
from ruinsym.solvers import AS_GOOD_AS_INFINITE
from ruinsym.solvers.scale.grid.ladder_heights import GROWTH, LadderHeights
from ruinsym.solvers.scale.interface import Solution

PROMISED = 1e-4

_AIM = 2.5e-5
"""The estimate of the relative error that ends the refinement. An answer combines several solutions."""

_SAFETY = 1.5
"""Beside a kink, the error that is left is about its estimate. An answer adds that of W to it."""

FEWEST_CELLS, _MOST_CELLS = 2**11, 2**20
"""The first grid is compared with one of half as many cells. The last takes about a second."""

_MOST_SEARCHED = 2**18
"""The most cells in a search for an extremum, which would refine the grid beside every large atom."""

_NEIGHBOURS = 4
"""The change counts at so many nodes on either side too, since at a single one it can vanish by chance."""

_STRETCHES = 64
"""Of a range. Errors are averaged over one, and near a zero they are relative to the size within one."""

_LEAST_SHARE = 0.1
"""A sum in which a solution cancels may be exactly 0, so it counts as at least this share of the solution."""

_ROUNDING, _HARMLESS = 1e-15, 1e-7
"""What a transform rounds, beside the norms of its factors; and the share of a solution that this may be."""

LARGEST_EXPONENT = 700
"""Its exponential is still a float. A tilt gets there only where what it multiplies has underflowed."""

_CELLS_FOR_RATE = 512
"""The tilt needs a few digits only: it must be right to about one e-fold over its range."""


def graded_cells(cells: int) -> int:
    """Return the cells that a grid needs in the other ranges, over which it only integrates.

    An integral errs by a squared step, so it keeps pace with the error of the grid beside a kink.
    """
    return GROWTH**2 * round(4 * math.sqrt(cells))


class Grid:
    """Equally spaced nodes from 0 to the end of a range, and the tilted ladder heights on them.

    Attributes
    ----------
    knots
        The nodes and one more, with further points towards 0, where a claim can be far shorter than a step.
    ladder_masses
        The integral of g between each two knots.
    """

    def __init__(self, ladder: LadderHeights, index: int, cells: int, rate: float) -> None:
        self.index, self.cells, self.rate = index, cells, rate
        self.start, end = ladder.range_start(index), ladder.range_end(index)
        self.step = end / cells
        graded = ladder.graded_points(min(end, ladder.reach), graded_cells(cells))
        is_finer = np.diff(graded) < self.step
        self.knots = np.union1d(self.step * np.arange(cells + 1), graded[1:][is_finer])

        tail = ladder.tail(self.knots)
        self.ladder_masses = -np.diff(tail)
        self._kernel = self.at_nodes(self.ladder_masses)
        # This is 1 less the mass at the node 0, which is nearly all of it where a step spans many claims.
        gained = self.ladder_masses @ np.expm1(self._exponents())
        self._leaving = ladder.defect + tail[-1] - gained + self._kernel[1:].sum()
        self._renewals = cache(self._renewals_by)

    @property
    def nodes(self) -> Array:
        return self.step * np.arange(self.cells)

    @cached_property
    def _middles(self) -> Array:
        return (self.knots[:-1] + self.knots[1:]) / 2

    def _exponents(self) -> Array:
        return np.minimum(self.rate * self._middles, LARGEST_EXPONENT)

    def at_nodes(self, masses: Array, is_tilted: bool = False) -> Array:
        """Tilt the masses between the knots, and share each between its two nodes."""
        tilted = masses if is_tilted else masses * np.exp(self._exponents())
        places = self._middles / self.step
        below = np.minimum(places.astype(int), self.cells - 1)
        upper_shares = tilted * (places - below)
        shared = np.bincount(below, tilted - upper_shares, self.cells + 1)
        shared[1:] += np.bincount(below, upper_shares, self.cells)
        return shared

    def _renewals_by(self, convolution: Convolution) -> Array:
        """Return the tilted masses of g + g * g + ... at the nodes."""
        moves = np.append(0, self._kernel[1:-1]) / self._leaving
        renewals = renewal_sequence(moves, convolution) / self._leaving
        renewals[0] = self._kernel[0] / self._leaving
        return renewals

    def renewed(self, masses: Array, convolution: Convolution) -> tuple[Array, float]:
        """Return g * h + g * g * h + ... from the masses of h at the nodes, and what a transform rounds."""
        forcing, renewals = masses[:-1] / self.step, self._renewals(convolution)
        values = convolution(forcing, renewals)[: self.cells]
        values[0] = 0
        rounding = _ROUNDING * norm(forcing, check_finite=False) * (1 + norm(renewals, check_finite=False))
        return values, rounding


class Grids:
    """The grids of one ladder height, tilted by a given rate, or else by that which gives it the mass 1."""

    def __init__(self, ladder: LadderHeights, rate: float | None = None) -> None:
        self.ladder = ladder
        self.rate = cache(self._balancing_rate if rate is None else lambda index: rate)
        self.grid = lru_cache(maxsize=32)(lambda index, cells: Grid(ladder, index, cells, self.rate(index)))

    def _balancing_rate(self, index: int) -> float:
        """Return the adjustment coefficient for heights that are capped at the end of a range.

        So a heavy tail has one too.
        """
        ladder = self.ladder
        if ladder.defect == 0:
            return 0.0
        knots = ladder.graded_points(min(ladder.range_end(index), ladder.reach), _CELLS_FOR_RATE)
        masses = -np.diff(ladder.tail(knots), append=0)
        heights = np.append((knots[:-1] + knots[1:]) / 2, knots[-1])
        heights, masses = heights[masses > NEGLIGIBLE], masses[masses > NEGLIGIBLE]

        def excess(rate: float) -> float:
            return float(masses @ np.expm1(rate * heights)) - ladder.defect

        enough_for_one = float(np.min(np.log1p(ladder.defect / masses) / heights))
        return root_between(excess, 0, enough_for_one, rtol=1e-6)


class Forcing(NamedTuple):
    """The forcing h on one grid.

    Attributes
    ----------
    masses
        From `Grid.at_nodes`.
    inexact
        At the nodes, the part of h that is known only from a table.
    """

    masses: Array
    inexact: Array | float = 0.0


class _Rest(NamedTuple):
    """At the nodes of a grid: f less the exact part of h, tilted; and the size against which it may err."""

    step: float
    rate: float
    tilted: Array
    sizes: Array

    def __call__(self, x: Array, order: int) -> Array:
        places = x / self.step
        below = np.minimum(places.astype(int), len(self.tilted) - 2)
        rise = self.tilted[below + 1] - self.tilted[below]
        values = self.tilted[below] + (places - below) * rise
        rows = [values, rise / self.step - self.rate * values] if order else [values]
        return np.array(rows) * np.exp(-self.rate * x)


class GridSolution:
    """The solution f, and for the order 1 its derivative, as a `Solution`.

    The derivative serves the searches for an extremum, which pass many places that do not matter. So only the
    order 0 warns of errors, and a search asks for it at the place that it has found.

    Parameters
    ----------
    exact
        The part of h that is known at any point.
    forcing
        Returns the whole of h on a grid.
    offset
        Returns roughly what an answer adds to f. The error is relative to that sum.
    stays_tilted
        Whether f is wanted with the tilt of the grids.
    """

    def __init__(
        self,
        grids: Grids,
        exact: Solution,
        forcing: Callable[[Grid], Forcing],
        offset: Callable[[Array], Array] = np.zeros_like,
        stays_tilted: bool = False,
    ) -> None:
        self._grids, self._exact, self._forcing, self._offset = grids, exact, forcing, offset
        self._stays_tilted = stays_tilted
        self._rest = cache(self._solve)
        self._errors_at_points = cache(lambda *grid: _largest_within(self._changes(*grid), _NEIGHBOURS))
        self._errors_on_average = cache(lambda *grid: _mean_by_stretch(self._changes(*grid)))

    def __call__(self, x: Array, order: int) -> Array:
        return self._refined(x, order, self._errors_at_points)

    def on_average(self, x: Array) -> Array:
        """Return f for an integral, which needs no fine grid beside the kinks."""
        return self._refined(x, 0, self._errors_on_average)[0]

    def rough(self, x: Array) -> Array:
        """Return f from the coarsest grids."""
        return self._refined(x, 0, lambda index, cells: np.zeros(cells), FEWEST_CELLS // 2)[0]

    def _refined(
        self, x: Array, order: int, errors_of: Callable[[int, int], Array], fewest_cells: int = FEWEST_CELLS
    ) -> Array:
        x = np.minimum(x, AS_GOOD_AS_INFINITE)
        rows, error = self._exact(x, order), 0.0
        indices, most_cells = self._grids.ladder.range_of(x), _MOST_SEARCHED if order else _MOST_CELLS
        for index in np.unique(indices).tolist():
            if self._grids.rate(index) * self._grids.ladder.range_start(index) > LARGEST_EXPONENT:
                continue
            pending, cells = np.flatnonzero(indices == index), fewest_cells
            while len(pending):
                rest = self._rest(index, cells)
                errors = errors_of(index, cells)[(x[pending] / rest.step).astype(int)]
                is_done = (errors <= _AIM) | (cells == most_cells)
                rows[:, pending[is_done]] += rest(x[pending[is_done]], order)
                error = errors[is_done].max(initial=error)
                pending, cells = pending[~is_done], 2 * cells
        if order == 0:
            cause = "the claims have details that are too fine for a grid this long"
            warn_if_inaccurate(_SAFETY * error, cause, PROMISED)
        return rows

    def _solve(self, index: int, cells: int) -> _Rest:
        grid = self._grids.grid(index, cells)
        nodes, forcing = grid.nodes, self._forcing(grid)
        rate = 0.0 if self._stays_tilted else grid.rate
        tilt = np.exp(np.minimum(rate * nodes, LARGEST_EXPONENT))
        in_range = nodes >= grid.start - _NEIGHBOURS * grid.step
        exact, offset = self._exact(nodes[in_range], 0)[0], self._offset(nodes[in_range])
        sizes = np.full(cells, np.inf)
        for convolution in (convolve, convolve_by_magnitude):
            renewed, rounding = grid.renewed(forcing.masses, convolution)
            tilted = renewed + forcing.inexact * tilt
            values = exact + (tilted / tilt)[in_range]
            sizes[in_range] = _sizes(values + offset) + _LEAST_SHARE * np.abs(values) + NEGLIGIBLE
            if (rounding / tilt <= _HARMLESS * sizes).all():
                break
        return _Rest(grid.step, rate, tilted, sizes)

    def _changes(self, index: int, cells: int) -> Array:
        """Estimate the relative error at each node, by the change from the grid of half as many cells.

        Two grids can round a kink off alike at their nodes. What is left then is about the second difference.
        """
        fine, coarse = self._rest(index, cells), self._rest(index, cells // 2)
        nodes = fine.step * np.arange(cells)
        changes = np.abs(fine.tilted - np.interp(nodes, nodes[::2], coarse.tilted))
        changes[1:-1] = np.maximum(changes[1:-1], np.abs(np.diff(fine.tilted, 2)))
        # The last node lies beyond the coarse grid, and is never asked for.
        changes[-1] = 0
        # Where f jumps within a cell, the error at a node counts beside the smaller of its two sides.
        return changes * _largest_within(np.exp(-fine.rate * nodes) / fine.sizes, 1)


def _sizes(values: Array) -> Array:
    sizes, stretch = np.abs(values), len(values) // _STRETCHES
    # Rounding noise changes its sign too, but far more often.
    sign_changes = np.count_nonzero(np.diff(np.sign(values)))
    return _largest_within(sizes, stretch // 2) if 0 < sign_changes < _STRETCHES else sizes


def _mean_by_stretch(values: Array) -> Array:
    return values.reshape(_STRETCHES, -1).mean(axis=1).repeat(len(values) // _STRETCHES)


def _largest_within(values: Array, distance: int) -> Array:
    """Return the running maximum over at least this distance on either side, by doubling the reach."""
    largest, shift = values.copy(), 1
    while shift <= distance:
        largest[shift:] = np.maximum(largest[shift:], largest[:-shift])
        largest[:-shift] = np.maximum(largest[:-shift], largest[shift:])
        shift *= 2
    return largest
