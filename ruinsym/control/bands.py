"""The best strategy in the Cramér-Lundberg model, which is a band strategy.

With Λ the generator less the discount, its value V solves the Hamilton-Jacobi-Bellman equation

    max(ΛV, 1 - V') = 0.

Algorithm 3.7 of Berdel's dissertation builds V upwards, from the value of the best barrier:

1. If ΛV <= 0 everywhere above the last band, stop.
2. Otherwise, for a start a, let the continuation f equal V up to a and solve Λf = 0 beyond. The next band
   begins at the a for which the least slope of f is 1, and ends where f has that slope.
3. Let V follow f on that band and have the slope 1 above it, and go back to 1.

Both limits are found by root finding. Capitals are measured from the upper limit of the last band.

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, dissertation,
Karlsruhe Institute of Technology, 2014.
P. Azcue and N. Muler, Optimal reinsurance and dividend distribution policies in the Cramér-Lundberg model,
Mathematical Finance 15 (2005), 261-308.
"""

from functools import cache, partial

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.control.barrier import best_barrier
from ruinsym.numerics.extrema import highest_point, peaks
from ruinsym.numerics.roots import root_between
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem
from ruinsym.solvers.scale.band_strategy import JUST_BELOW, BandStrategyValue
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import DividendRegion
from ruinsym.strategies import TIE, Bands

MAX_BANDS = 200
"""The search ends here with a warning, since nothing else bounds the number of bands."""

_ROUNDING = 1e-13
"""The relative error that rounding leaves in a level, which is a sum of distances."""

_START_TOLERANCE = 1e-10
"""The relative error of a lower limit, two digits below the promised accuracy."""

_SETTLED = 1e-6
"""An upper limit that moves by this share of the band has settled: the error that is left is its square."""

_MOST_ROUNDS = 50
"""A guard only, since the rounds converge quadratically."""


def best_bands(problem: Problem) -> Bands:
    scale = scale_of(problem.dynamics, problem.discount)
    barrier = best_barrier(problem)
    region = BandStrategyValue(scale, barrier, DIVIDENDS).dividend_region(0)
    levels = [barrier.level]
    while True:
        band = _next_band(region)
        if band is None:
            return Bands(levels)
        if len(levels) > 2 * MAX_BANDS:
            _, (generator, _) = region.generator_on_grid()
            cause = f"the optimum has more than {MAX_BANDS} bands; the rest are left out"
            warn_if_inaccurate(generator.max() / scale.premium, cause)
            return Bands(levels)
        start, stop = band
        region = region.after_band(start, stop)
        levels += [levels[-1] + start, _snapped(levels[-1] + stop, scale.breakpoints)]


def _snapped(level: float, breakpoints: Array) -> float:
    """Round to a breakpoint, since a claim of exactly this size leaves 0 and a larger one ruins."""
    near = breakpoints[np.abs(breakpoints - level) < _ROUNDING * level]
    return float(near[0]) if len(near) else level


def _next_band(region: DividendRegion) -> tuple[float, float] | None:
    """Return the limits of the next band, or None if ΛV is nowhere positive."""
    grid, rows = region.generator_on_grid()
    # ΛV is 0 at an upper limit, so what it shows there is error.
    tolerance = region.scale.premium * region.scale.hjb_tolerance(region.value) + max(rows[0, 0], 0)
    # A band is born where a peak of ΛV touches 0, which the grid alone would miss.
    hidden_peaks = peaks(region.generator, grid[1:], rows[:, 1:], region.breakpoints, tolerance, tolerance)
    if hidden_peaks:
        grid = np.union1d(grid, hidden_peaks)
        rows = region.generator(grid)
    generator = rows[0]
    if not generator.max() > tolerance:
        return None
    return _place_band(region, *_first_guess(region, grid, generator, tolerance))


def _first_guess(
    region: DividendRegion, grid: Array, generator: Array, tolerance: float
) -> tuple[float, float, Array]:
    """Return a start that is too late, where its slope gap is largest, and the candidates for the stop.

    The band starts before ΛV turns positive, and ends at a place where ΛV is positive.
    """
    violated = np.flatnonzero(generator > tolerance)
    before = np.flatnonzero(generator[: violated[0]] <= 0).max(initial=0)
    start = float(grid[before])
    last = grid[min(violated[-1] + 1, len(grid) - 1)]

    # The slope of a continuation can vary where ΛV is plain, so the grid of W joins in.
    stops = np.union1d(grid[(grid >= start) & (grid <= last)], start + region.scale.grid(last - start)[:-1])
    positive_neighbours = np.convolve(generator > 0, np.ones(3), "same")
    stops = stops[(np.interp(stops, grid, positive_neighbours) >= 1) | (stops == start)]
    gaps = region.slope_gap(start, stops)[0]

    if gaps[1:].max() <= tolerance / region.scale.premium:
        # The band starts within this cell of the grid, and at the latest where ΛV turns positive.
        start = root_between(
            lambda x: region.generator(np.array([x]))[0, 0], start, grid[before + 1], _ROUNDING
        )
        stops = stops[stops >= start]
        if stops[0] - start > TIE * start:
            stops = np.append(start, stops)
        gaps = region.slope_gap(start, stops)[0]
    return start, float(stops[gaps.argmax()]), stops


def _place_band(region: DividendRegion, start: float, stop: float, stops: Array) -> tuple[float, float]:
    """Improve the start and the stop in turn, until the largest slope gap is 0.

    A continuation that leaves the line earlier is steeper everywhere, so the starts only fall. They converge
    quadratically, because the start is stationary in the stop.
    """
    likely_bound = 0.0
    for _ in range(_MOST_ROUNDS):
        previous_start, previous_stop = start, stop
        start = _start_with_unit_slope(region, stop, likely_bound, start)
        slope_gap = partial(region.slope_gap, start)
        stop = highest_point(slope_gap, stops, slope_gap(stops), region.breakpoints)
        if abs(stop - previous_stop) <= _SETTLED * (stop - start):
            break
        # The next move is likely far smaller than this one, and a narrow bracket saves evaluations.
        likely_bound = max(start - (previous_start - start) / 16, 0)
    return min(start, stop * JUST_BELOW), stop


def _start_with_unit_slope(region: DividendRegion, stop: float, likely_bound: float, latest: float) -> float:
    """Return the start whose continuation has the slope 1 at `stop`. It is likely above `likely_bound`."""
    at_stop = np.array([stop])

    @cache
    def slope_gap(start: float) -> float:
        return float(region.slope_gap(start, at_stop)[0, 0])

    if slope_gap(likely_bound) < 0:
        return root_between(slope_gap, likely_bound, latest, _START_TOLERANCE)
    return root_between(slope_gap, 0, likely_bound, _START_TOLERANCE)
