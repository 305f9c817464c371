"""The Gerber-Shiu functions for claims with many values.

With the ladder heights' density g, and the forcing h of an initial function (see `forcing`),

    m = h + g * m,    m' = h' + m(0) g + g * m'.

Rare large claims can make m many times as large as the value below a barrier, which would then be a
difference that has lost its digits. That part of m is a multiple of W, whose forcing is exp(phi x). So where
m is wanted only up to an end, h is lowered by the multiple of exp(phi x) that makes it vanish there.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.numerics.renewal_equation import REACH
from ruinsym.solvers.scale.collocation.ladder_heights import AS_GOOD_AS_INFINITE_CLAIMS
from ruinsym.solvers.scale.grid.forcing import ContinuousForcing
from ruinsym.solvers.scale.grid.initial_function import InitialFunction, shifted_sum
from ruinsym.solvers.scale.grid.renewal_equation import (
    FEWEST_CELLS,
    PROMISED,
    Forcing,
    Grid,
    Grids,
    GridSolution,
)

_ZERO = np.zeros(1)


class GerberShiuFunction:
    """The function m as a `Solution`, less a multiple of W if it has a finite `end`.

    Parameters
    ----------
    relative_slope
        Returns roughly W' / W.
    """

    def __init__(
        self, grids: Grids, relative_slope: Callable[[Array], Array], initial: InitialFunction, end: float
    ) -> None:
        self._ladder = ladder = grids.ladder
        self._depths, self._jumps, self._end = initial.depths, initial.jumps, end
        self._table = cache(ContinuousForcing(ladder, initial, end).for_grid)
        self._first_table = self._table(0, FEWEST_CELLS)
        self._is_infinite = not math.isfinite(self._first_table.values[0])
        if self._is_infinite:
            return

        # In h' + m(0) g, the copy of g from the depth 0 has the weight m(0) - w(0), which must not cancel.
        self._tabulated_at_zero = self._lowered(self._first_table.value, _ZERO)[0]
        from_below = (
            ladder.tail(self._depths[1:]) @ self._jumps[1:] - self._lowering(self._of_jumps, _ZERO)[0]
        )
        at_level = from_below + self._tabulated_at_zero - self._jumps[0] * ladder.defect
        self._slope_weights = np.append(at_level, -self._jumps[1:])

        self._values = GridSolution(grids, self._exact_forcing, self._forcing)
        # The value at a barrier is m - m' W / W', which is a multiple of m' - m W' / W.
        self._slopes = GridSolution(
            grids,
            self._exact_slope_forcing,
            self._slope_forcing,
            offset=lambda x: -self._values.rough(x) * relative_slope(x),
        )

    def __call__(self, x: Array, order: int) -> Array:
        if self._ladder.has_power_tail:
            self._warn_of_power_tail(x / self._ladder.law.unit)
        if self._is_infinite:
            return np.full((order + 1, len(x)), math.inf)
        values = self._values(x, 0)
        return np.vstack([values, self._slopes(x, order - 1)]) if order else values

    def slope_on_average(self, x: Array) -> Array:
        """Return m' for an integral."""
        return self._slopes.on_average(x)

    def _warn_of_power_tail(self, claims: Array) -> None:
        cause = "claims beyond 1e18 typical ones count, and their penalty is no pure power"
        warn_if_inaccurate(self._first_table.error, cause, PROMISED)
        if (claims[claims > REACH] < AS_GOOD_AS_INFINITE_CLAIMS).any():
            warn_if_inaccurate(1, f"capital is beyond the range of {REACH:.0e} claims", PROMISED)

    def _lowering(self, part: Callable[[Array], Array], x: Array) -> Array:
        """Return the multiple of exp(phi x) that meets a part of h at the end."""
        if self._end == math.inf:
            return np.zeros_like(x)
        return part(np.array([self._end])) * np.exp(self._ladder.phi * np.minimum(x - self._end, 0))

    def _lowered(self, part: Callable[[Array], Array], x: Array) -> Array:
        return part(np.minimum(x, self._end)) - self._lowering(part, x)

    def _of_jumps(self, x: Array) -> Array:
        return shifted_sum(self._ladder.tail, x, self._depths, self._jumps)

    def _exact_forcing(self, x: Array, order: int) -> Array:
        return self._lowered(self._of_jumps, x)[None]

    def _forcing(self, grid: Grid) -> Forcing:
        tabulated = self._table(grid.index, grid.cells).value
        at_knots = self._lowered(self._of_jumps, grid.knots) + self._lowered(tabulated, grid.knots)
        masses = np.diff(grid.knots) * (at_knots[:-1] + at_knots[1:]) / 2
        return Forcing(grid.at_nodes(masses), self._lowered(tabulated, grid.nodes))

    def _exact_slope_forcing(self, x: Array, order: int) -> Array:
        ladder = self._ladder
        rows = shifted_sum(lambda y: ladder.density(y, order), x, self._depths, self._slope_weights)
        return rows - np.outer(ladder.phi ** np.arange(1, order + 2), self._lowering(self._of_jumps, x))

    def _slope_forcing(self, grid: Grid) -> Forcing:
        """The masses are differences of h - m(0) K, so that they cancel as exactly as their integral does."""
        ladder, table = self._ladder, self._table(grid.index, grid.cells)
        knots, nodes = np.minimum(grid.knots, self._end), grid.nodes
        change_at_zero = self._lowered(table.value, _ZERO)[0] - self._tabulated_at_zero
        weights = self._slope_weights + change_at_zero * (np.arange(len(self._depths)) == 0)
        antiderivative = self._lowered(table.value, knots) - self._lowering(self._of_jumps, knots)
        antiderivative -= shifted_sum(ladder.tail, knots, self._depths, weights)
        inexact = table.slope(nodes) - ladder.phi * self._lowering(table.value, nodes)
        inexact += change_at_zero * ladder.density(nodes, 0)[0]
        return Forcing(grid.at_nodes(np.diff(antiderivative)), inexact)
