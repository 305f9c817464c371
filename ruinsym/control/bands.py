"""The best strategy in the Cramér-Lundberg model, which is a band strategy."""

from functools import cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.control.barrier import best_barrier
from ruinsym.numerics.extrema import highest_point, peaks
from ruinsym.numerics.roots import root_between
from ruinsym.problem import Problem
from ruinsym.solvers.scale.band_strategy import Controlled
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import Payout
from ruinsym.strategies import Bands

MAX_BANDS = 200


def best_bands(problem: Problem) -> Bands:
    """Follow Algorithm 3.7 of Berdel's dissertation, by root finding.

    It starts from the best barrier, and adds a band as long as the generator of the value is positive
    somewhere above the last one.
    """
    scale, barrier = scale_of(problem.dynamics, problem.discount), best_barrier(problem)
    payout, levels = Controlled(scale, barrier).payout(0), [barrier.level]
    while band := _next_band(payout):
        if len(levels) > 2 * MAX_BANDS:
            left_out = payout.scan()[1][0].max() / scale.premium
            warn_if_inaccurate(
                left_out, f"the optimum has more than {MAX_BANDS} bands; the rest are left out"
            )
            break
        payout = payout.after_band(*band)
        levels += [levels[-1] + band[0], _on_corner(levels[-1] + band[1], scale.corners)]
    return Bands(levels)


def _on_corner(level: float, corners: Array) -> float:
    """Undo the rounding of a sum, since a claim of exactly this size leaves 0 and a larger one ruins."""
    near = corners[np.abs(corners - level) < 1e-13 * level]
    return float(near[0]) if len(near) else level


def _next_band(payout: Payout) -> tuple[float, float] | None:
    """Return the limits of the next band as distances from the last, or None if the value is optimal."""
    grid, surveyed = payout.scan()
    # The generator is 0 at an upper limit, so what it shows there is error.
    threshold = payout.scale.premium * payout.scale.least_violation(payout.value) + max(surveyed[0, 0], 0)
    # A band is born where a peak of the generator touches 0, which the grid alone would miss.
    if tops := peaks(payout.generator, grid[1:], surveyed[:, 1:], payout.corners, threshold, threshold):
        grid = np.union1d(grid, tops)
        surveyed = payout.generator(grid)
    return _place_band(payout, grid, surveyed[0], threshold) if surveyed[0].max() > threshold else None


def _place_band(payout: Payout, grid: Array, generator: Array, threshold: float) -> tuple[float, float]:
    """Return the limits of the band, given the generator on a grid.

    A continuation that leaves the line earlier is steeper everywhere. The right one has the least slope 1,
    at a place where the generator is positive. Placing that minimum and the start in turn converges
    quadratically, because the start is stationary in the place.
    """
    violated = np.flatnonzero(generator > threshold)
    before = np.flatnonzero(generator[: violated[0]] <= 0).max(initial=0)
    start, last = float(grid[before]), grid[min(violated[-1] + 1, len(grid) - 1)]
    # The slope of a continuation can vary where the generator is plain, so the grid of W joins in.
    places = np.union1d(grid[(grid >= start) & (grid <= last)], start + payout.scale.grid(last - start)[:-1])
    nearby = np.convolve(generator > 0, np.ones(3), "same")
    places = places[(np.interp(places, grid, nearby) >= 1) | (places == start)]

    def survey(x: Array) -> Array:
        return payout.shortfall(start, x)

    shortfalls = survey(places)[0]
    if shortfalls[1:].max() <= threshold / payout.scale.premium:
        # The band starts within this cell of the grid, and at the latest where the generator turns positive.
        start = root_between(lambda x: payout.generator(np.array([x]))[0, 0], start, grid[before + 1], 1e-13)
        places = places[places >= start]
        places = np.append(start, places) if places[0] - start > 1e-12 * start else places
        shortfalls = survey(places)[0]
    stop, earliest = float(places[shortfalls.argmax()]), 0.0
    for _ in range(50):
        previous, at_stop = start, np.array([stop])
        start = _latest_start(payout, at_stop, earliest, start)
        stop = highest_point(survey, places, survey(places), payout.corners)
        if abs(stop - at_stop[0]) <= 1e-6 * (stop - start):
            break
        earliest = max(start - (previous - start) / 16, 0)
    return min(start, stop * (1 - 1e-11)), stop


def _latest_start(payout: Payout, stop: Array, guess: float, latest: float) -> float:
    """Return the start whose continuation has slope 1 at `stop`; it probably lies above the guess."""

    @cache
    def shortfall(start: float) -> float:
        return float(payout.shortfall(start, stop)[0, 0])

    low, high = (guess, latest) if shortfall(guess) < 0 else (0, guess)
    return root_between(shortfall, low, high, 1e-10)
