"""The scale function for claims with many values, from two renewal equations.

Let a ladder height have the discounted density g; see `ladder_heights`. With u the density of a new minimum,

    c W = exp(phi x) + g * c W,    u = g + g * u,    W' = phi W + u / c.

The slope has an equation of its own because it jumps at each atom. Those jumps are all in the forcing g,
which `GridSolution` keeps exact.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

import math
from functools import lru_cache, partial

import numpy as np

from ruinsym.checks import Array, Curve
from ruinsym.models import Dynamics
from ruinsym.numerics.extrema import with_breakpoints
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.payoffs import Payoff
from ruinsym.solvers.scale.collocation.ladder_heights import AS_GOOD_AS_INFINITE_CLAIMS
from ruinsym.solvers.scale.grid.dividend_region import GridDividendRegion
from ruinsym.solvers.scale.grid.gerber_shiu import GerberShiuFunction
from ruinsym.solvers.scale.grid.initial_function import InitialFunction, at_ruin
from ruinsym.solvers.scale.grid.ladder_heights import LadderHeights
from ruinsym.solvers.scale.grid.renewal_equation import (
    LARGEST_EXPONENT,
    Forcing,
    Grid,
    Grids,
    GridSolution,
)
from ruinsym.solvers.scale.interface import Band, DividendRegion, ScaleFunction, Solution, zero_solution

_SURVEY_CELLS = 256
"""Per range, in the search for extrema. Between two atoms a slope varies over a claim's length or more."""

_BAND_CELLS = 4096
"""Per range, for the midpoint rule over a band: it errs by a few 1e-6 where the slope varies over a claim."""

_SLOPE_CELLS = 1024
"""The same for a slope that is only averaged, where the errors of the cells largely cancel."""

_NEAR_UNDERFLOW = 550
"""After so many e-folds a solution is still thirty decades above what counts as 0."""


class GridScaleFunction(ScaleFunction):
    rounding_error = 1e-12
    resolution = 3e-5
    fit_tolerance = 1e-5

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        super().__init__(dynamics, discount)
        self.breakpoints = np.sort(np.append(self.law.atoms, self.law.density_breakpoints))
        self.barrier_guess = 1.5 * self.law.unit
        self.ladder = ladder = LadderHeights(dynamics, discount, self.phi)
        self.grids = Grids(ladder)
        self._tilted_times_premium = GridSolution(
            Grids(ladder, -self.phi),
            exact=lambda x, order: np.ones((1, len(x))),
            forcing=lambda grid: Forcing(grid.at_nodes(np.diff(grid.knots), is_tilted=True)),
            stays_tilted=True,
        )
        self._renewal_density = GridSolution(
            self.grids,
            exact=ladder.density,
            forcing=lambda grid: Forcing(grid.at_nodes(grid.ladder_masses)),
            offset=self._growth_term,
        )
        self._cached_gerber_shiu = lru_cache(maxsize=4)(
            partial(GerberShiuFunction, self.grids, self._relative_slope)
        )

    def _growth_term(self, x: Array) -> Array:
        """Return roughly c phi W, to which u is added."""
        if not self.phi:
            return np.zeros_like(x)
        growth = np.exp(np.minimum(self.phi * x, LARGEST_EXPONENT / 2))
        return self.phi * self._tilted_times_premium.rough(x) * growth

    def _relative_slope(self, x: Array) -> Array:
        """Return roughly W' / W."""
        tilted_density = np.abs(self._renewal_density.rough(x)) * np.exp(-self.phi * x)
        return self.phi + tilted_density / self._tilted_times_premium.rough(x)

    def tilted(self, x: Array, order: int) -> Array:
        rows = [self._tilted_times_premium(x, 0)[0]]
        if order:
            for derivative in self._renewal_density(x, order - 1):
                rows.append(self.phi * rows[-1] + derivative * np.exp(-self.phi * x))
        return np.array(rows) / self.premium

    def tilted_on_average(self, x: Array) -> Array:
        """Return exp(-phi x) W(x) for an integral."""
        return self._tilted_times_premium.on_average(x) / self.premium

    def renewal_density(self, x: Array) -> Array:
        return self._renewal_density(x, 0)[0] / self.premium

    def renewed(self, forcing: Piecewise) -> Curve:
        def on_grid(grid: Grid) -> Forcing:
            middles = (grid.knots[:-1] + grid.knots[1:]) / 2
            return Forcing(grid.at_nodes(np.diff(grid.knots) * forcing(middles)))

        solution = GridSolution(self.grids, exact=forcing.derivatives, forcing=on_grid)
        return lambda x: solution(x, 0)[0] / self.premium

    def fitted_slope(self, solution: Solution, start: float, end: float) -> Piecewise:
        """Return a step function, for the midpoint rule."""
        atoms = self.breakpoints[(self.breakpoints > start) & (self.breakpoints < end)]
        graded = start + self.ladder.graded_points(end - start, _SLOPE_CELLS)
        points = np.union1d(graded, atoms[:: 1 + len(atoms) // _BAND_CELLS])
        x = (points[:-1] + points[1:]) / 2
        if isinstance(solution, GerberShiuFunction):
            return Piecewise.steps(points, solution.slope_on_average(x))
        return Piecewise.steps(points, self._tilted_slope_on_average(x))

    def _tilted_slope_on_average(self, x: Array) -> Array:
        by_minima = self._renewal_density.on_average(x) * np.exp(-self.phi * x) / self.premium
        return self.phi * self.tilted_on_average(x) + by_minima

    def initial_function(self, payoff: Payoff) -> InitialFunction:
        return at_ruin(self.ladder, payoff)

    def gerber_shiu(self, initial: InitialFunction, up_to: float = np.inf) -> Solution:
        if initial.is_step_function and not initial.jumps.any():
            return zero_solution
        # Barriers of a similar height share one solution. It reaches well past them, as it has a kink there.
        doublings = np.ceil(np.log2(1.25 * up_to / self.ladder.short_length + 1))
        return self._cached_gerber_shiu(initial, self.ladder.short_length * 2 ** max(doublings, 1))

    def dividend_region(self, band: Band, slope: float) -> DividendRegion:
        points = self.points_across(band.width, band.initial.breakpoints(self.breakpoints))
        x = (points[:-1] + points[1:]) / 2
        slopes = band.factor * self._tilted_slope_on_average(x) * np.exp(self.phi * (x - band.width))
        if isinstance(band.gerber_shiu, GerberShiuFunction):
            slopes += band.gerber_shiu.slope_on_average(x)
        bottom, top = band(np.array([0, band.width]), 0)[0]
        return GridDividendRegion(self, band.initial.raised(points, slopes, bottom, top), slope)

    def points_across(self, width: float, breakpoints: Array) -> Array:
        """Return points that resolve the slope on a band. They are finest at both of its ends."""
        graded = self.ladder.graded_points(width / 2, _BAND_CELLS)
        return np.unique(np.concatenate([graded, width - graded, breakpoints[breakpoints < width]]))

    def grid(self, end: float) -> Array:
        cells = _SURVEY_CELLS * math.ceil(self.ladder.range_end(0) / max(end, self.ladder.short_length))
        return with_breakpoints(self.ladder.graded_points(end, cells), self.breakpoints)

    def before_underflow(self, x: float) -> float:
        for index in range(self.ladder.range_of(min(x, AS_GOOD_AS_INFINITE_CLAIMS * self.law.unit)) + 1):
            rate = self.grids.rate(index)
            if rate * min(x, self.ladder.range_end(index)) > _NEAR_UNDERFLOW:
                return _NEAR_UNDERFLOW / rate
        return x
