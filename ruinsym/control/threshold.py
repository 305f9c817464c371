"""The best threshold with claims, and whether it is the best of all strategies whose rate is at most u.

Below a threshold b the dividends are W(x) / E[W'(b + E)], with the overshoot E of `solvers.scale.threshold`.
So the best threshold minimises that mean, whose derivative has the sign of the mean less W'(b). The mean is
at least Φ W(b), which ends the search. If u is at least the premium, E is 0 and the best barrier is the
answer.

With Λ the generator less the discount, the value V is the best of all if it solves the HJB equation

    ΛV + u max(1 - V', 0) = 0.

For a threshold that leaves V' >= 1 below b, and V' <= 1 above it.

References
----------
H. Schmidli, Stochastic Control in Insurance, Springer, 2008.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.control.barrier import best_barrier
from ruinsym.numerics.extrema import highest_point, with_breakpoints
from ruinsym.problem import Problem
from ruinsym.solvers.scale.band_strategy import JUST_BELOW
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import value_at
from ruinsym.solvers.scale.threshold import Overshoot, ThresholdValue, effective_rate
from ruinsym.strategies import Threshold

_TINY_OVERSHOOT = 3e4
"""Of Φ_u times a typical claim. The square of its inverse is below the promised accuracy."""

_SMALL_SHARE = 1e-3
"""Of the premium. Where the rate is closer to it than this, V' is bounded as if it were not."""

_BESIDE_LEVEL = np.geomspace(1e-3, 1, 16)
"""In typical claims above the level. Nearer, panels may be too narrow for their slopes to keep 8 digits."""

_ZOOMS, _ZOOM_POINTS = 4, 17
"""A grid is refined so often around its worst point, which leaves 1e-7 of its error."""


def best_threshold(problem: Problem) -> Threshold:
    dynamics, discount, rate = problem.dynamics, problem.discount, problem.max_rate
    assert rate is not None
    if rate == 0:
        return Threshold(0.0, rate)
    if effective_rate(dynamics, rate) >= dynamics.premium:
        return Threshold(best_barrier(problem).level, rate)
    scale, overshoot = scale_of(dynamics, discount), Overshoot(dynamics, discount, rate)
    if overshoot.phi * scale.unit > _TINY_OVERSHOOT and not len(scale.breakpoints):
        # The mean less W' would cancel. To the second order, the overshoot only shifts the level.
        return Threshold(max(best_barrier(problem).level - 1 / overshoot.phi, 0.0), rate)

    # The Laplace transform of W' gives the mean at the level 0.
    at_zero = overshoot.phi * (1 / rate - 1 / dynamics.premium)
    end = scale.barrier_guess
    while scale.phi * value_at(scale.tilted, end) < at_zero * np.exp(-scale.phi * end):
        end *= 1.5
    mean_slope = overshoot.scale_slope(0, end)

    def factor_rows(levels: Array) -> Array:
        """Return the factor of W, and a positive multiple of its derivative."""
        means = mean_slope(levels)
        return np.array([np.exp(-scale.phi * levels) / means, scale.tilted(levels, 2)[1] - means])

    levels = scale.grid(end)
    return Threshold(highest_point(factor_rows, levels, factor_rows(levels), scale.breakpoints), rate)


class ThresholdCandidate:
    """The value of a threshold with claims, as `verify` needs it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scale = problem, scale_of(problem.dynamics, problem.discount)
        self._level, self._rate = problem.strategy.level_and_rate
        self.tolerance = self._scale.verification_tolerance(self._rate / problem.discount)

    @cached_property
    def _value(self) -> ThresholdValue:
        return ThresholdValue(self._problem)

    def slope(self, capital: Array) -> Array:
        return self._value(capital, 1)[1] if self._rate else np.zeros_like(capital)

    def generator(self, capital: Array) -> Array:
        return np.where(capital >= self._level, self._rate * (self.slope(capital) - 1), 0)

    def violations(self) -> Iterator[tuple[float, float, str]]:
        scale, level = self._scale, self._level
        if not self._rate:
            yield 0.0, 0.0, "slope"
            return
        if level:
            slope, place = self._extreme_slope(scale.grid(level * JUST_BELOW), sign=-1)
            yield 1 - slope, place, "slope"
        dynamics = self._problem.dynamics
        paying = dynamics.paying(effective_rate(dynamics, self._rate))
        guide = scale_of(paying, self._problem.discount) if paying.premium > 0 else scale
        breakpoints = np.append(scale.breakpoints, level + scale.breakpoints)
        grid = with_breakpoints(level + guide.grid(self._flat_from() - level), breakpoints)
        nearest = level + scale.unit * _BESIDE_LEVEL
        slope, place = self._extreme_slope(np.union1d(nearest, grid[grid > nearest[0]]), sign=1)
        yield slope - 1, place, "generator"
        if paying.premium > 0:
            # By the equation on either side, V' - 1 has the same sign just above the level as just below.
            yield value_at(self._value.band, level, 1) - 1, level, "generator"
        jumps = scale.law.atoms[scale.law.atoms > level]
        if paying.premium == 0 and len(jumps):
            # The surplus rests, so V jumps where a claim stops being ruinous.
            below, above = self._value(jumps * JUST_BELOW, 0)[0], self._value(jumps, 0)[0]
            yield (1 - below / above).max(), jumps[(below / above).argmin()], "continuity"

    def _flat_from(self) -> float:
        """Return a capital beyond which no worse violation lies.

        By the equation, |c - u| V'(x) is at most (λ + δ) times what V(x - Y) lacks of its limit u / δ. And V'
        has no new maximum where no claim reaches below the level.
        """
        scale, limit = self._scale, self._rate / self._scale.discount
        allowed = max(abs(scale.premium - self._rate), _SMALL_SHARE * scale.premium)
        half = self._level + scale.unit
        farthest = self._level + scale.law.upper + scale.unit
        while 2 * half < farthest:
            lack = limit - value_at(self._value, half) + limit * scale.law.survival(np.array([half]))[0]
            if (scale.intensity + scale.discount) * lack <= max(allowed, scale.resolution * self._rate):
                return 2 * half
            half *= 1.25
        return farthest

    def _extreme_slope(self, grid: Array, sign: int) -> tuple[float, float]:
        """Return the largest or the least V' and its place, from a grid that resolves it."""
        found = []
        for _ in range(1 + _ZOOMS):
            # The order 2 marks a search, for which the solver of many atoms does not refine as far.
            signed = sign * self._value(grid, 2)[1]
            index = int(signed.argmax())
            found.append((float(signed[index]), float(grid[index])))
            left, right = grid.take([index - 1, index + 1], mode="clip")
            grid = np.linspace(left, right, _ZOOM_POINTS)
        extreme, place = max(found)
        return sign * extreme, place
