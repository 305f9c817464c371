"""The best dividends from a diffusion without a horizon, and the verification of a strategy.

Write L V = sigma² / 2 V'' + mu V' - δ V. The best value has V(0) = 0 and solves the HJB equation

    max(L V, 1 - V') = 0,    or    L V + u max(1 - V', 0) = 0    if dividends flow at a rate of at most u.

A barrier solves the first and a threshold the second. Smooth fit gives both levels in closed form, in the
exponents Φ, R and R_u of `ruinsym.solvers.scale.brownian`.

References
----------
Sections 4.1 and 5.2 of the diffusion thesis.
H. Schmidli, Stochastic Control in Insurance, Springer, 2008.
"""

import math
from collections.abc import Iterator

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem
from ruinsym.solvers.lundberg import exponents
from ruinsym.solvers.scale.brownian import ClosedForms
from ruinsym.strategies import Barrier, Threshold

_CELLS_PER_BAND = 4000
"""The slope is a sum of two exponentials, and a grid misses its least value only to second order."""
_JUST_INSIDE = 1e-9
"""The share of a band's width at which its first slope is read. The lower limit itself is paid down."""


def best_barrier(problem: Problem) -> Barrier:
    """Return the level at which W'' = 0, which is (5.23) of the diffusion thesis, cut off at 0.

    That is 2 log(R / Φ) / (Φ + R). As an inverse hyperbolic sine it keeps its digits at a small drift.
    """
    drift, variance = problem.dynamics.drift, problem.dynamics.variance
    noise = math.sqrt(2 * problem.discount * variance)
    return Barrier(2 * variance * math.asinh(max(drift, 0) / noise) / math.hypot(drift, noise))


def best_threshold(problem: Problem) -> Threshold:
    """Return the level at which V' = 1, or 0 if there is none.

    By (4.11) of the diffusion thesis the value there is alpha = u / δ - 1 / R_u, and the level is
    log((1 + alpha R) / (1 - alpha Φ)) / (Φ + R). Both differences cancel, and are rearranged.
    """
    drift, variance = problem.dynamics.drift, problem.dynamics.variance
    discount, rate = problem.discount, problem.max_rate
    assert rate is not None
    if 2 * rate * drift <= discount * variance:
        return Threshold(0.0, rate)
    phi, adjustment = exponents(drift, variance, discount)
    _, adjustment_above = exponents(drift - rate, variance, discount)
    root = math.hypot(rate - drift, math.sqrt(2 * discount * variance))
    alpha = (2 * rate * drift - discount * variance) / (discount * (rate + drift + root))
    ratio_less_one = alpha * (phi + adjustment) * adjustment / (phi + adjustment_above)
    return Threshold(math.log1p(ratio_less_one) / (phi + adjustment), rate)


class DiffusionValue:
    """A strategy's value, as `verify` needs it."""

    tolerance = 0.0
    """Closed forms add no error of their own."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._forms = ClosedForms(problem.dynamics, problem.discount)
        self._least_slope_at = best_barrier(problem).level

    def slope(self, capital: Array) -> Array:
        return self._forms.value(DIVIDENDS, self._problem.strategy, capital, order=1)

    def generator(self, capital: Array) -> Array:
        """Return L V, which is 0 in the continuation region."""
        problem, strategy = self._problem, self._problem.strategy
        if isinstance(strategy, Threshold):
            level, rate = strategy.level_and_rate
            return np.where(capital >= level, rate * (self.slope(capital) - 1), 0)
        on_line = problem.dynamics.drift - problem.discount * self._forms.value(DIVIDENDS, strategy, capital)
        return np.where(capital >= strategy.ceiling(capital), on_line, 0)

    def violations(self) -> Iterator[tuple[float, float, str]]:
        """Yield the size, place and condition of each violation that could be the worst."""
        if isinstance(self._problem.strategy, Threshold):
            return self._violations_of_threshold()
        return self._violations_of_bands()

    def _violations_of_threshold(self) -> Iterator[tuple[float, float, str]]:
        # The slope is convex below the level, least where the best barrier is, and monotone above it.
        level, rate = self._problem.strategy.level_and_rate
        place = min(level, self._least_slope_at)
        least, at_level = self.slope(np.array([place, level]))
        could_pay_more = level > 0 and rate > 0
        yield 1 - least if could_pay_more else 0.0, place, "slope"
        yield at_level - 1, level, "generator"

    def _violations_of_bands(self) -> Iterator[tuple[float, float, str]]:
        dynamics, strategy = self._problem.dynamics, self._problem.strategy
        typical_speed = math.hypot(dynamics.drift, math.sqrt(self._problem.discount * dynamics.variance))
        for band, (lower, upper) in enumerate(zip(*strategy.limits, strict=True)):
            grid = np.linspace(lower, upper, _CELLS_PER_BAND + 1)[1:]
            grid = np.append(grid, np.clip(self._least_slope_at, lower, upper))
            slopes = self.slope(grid)
            yield 1 - slopes.min(), grid[slopes.argmin()], "slope"
            if band > 0:
                # A slope that jumps up from 1 at the lower limit gives V'' a positive mass there.
                (first_slope,) = self.slope(np.array([lower + _JUST_INSIDE * (upper - lower)]))
                yield first_slope - 1, lower, "generator"
            # In a dividend region L V falls as V rises, so its start decides.
            (at_upper,) = self.generator(np.array([upper]))
            yield at_upper / typical_speed, upper, "generator"
