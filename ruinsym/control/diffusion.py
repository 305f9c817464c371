"""Dividends from a diffusion: their value, the best strategy, and its verification."""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.problem import Problem
from ruinsym.solvers.scale.brownian import Exponentials, rates
from ruinsym.strategies import Barrier, Threshold


def best_barrier(problem: Problem) -> Barrier:
    """Return (5.23), where the value has no curvature."""
    dynamics, discount = problem.dynamics, problem.discount
    drift, variance = dynamics.drift, dynamics.variance
    spread = math.sqrt(2 * discount * variance)
    return Barrier(2 * variance * math.asinh(max(drift, 0) / spread) / math.hypot(drift, spread))


def best_threshold(problem: Problem) -> Threshold:
    """Return the level at which the slope of the value is 1.

    The value there, rate / discount - 1 / theta_3, is a small difference of large terms as it stands.
    """
    dynamics, discount, rate = problem.dynamics, problem.discount, problem.max_rate
    assert rate is not None
    drift, variance = dynamics.drift, dynamics.variance
    if 2 * rate * drift <= discount * variance:
        return Threshold(0.0, rate)
    (growth, decay), (_, paying_decay) = (rates(part, variance, discount) for part in (drift, drift - rate))
    root = math.hypot(rate - drift, math.sqrt(2 * discount * variance))
    value = (2 * rate * drift - discount * variance) / (discount * (rate + drift + root))
    return Threshold(
        math.log1p(value * (growth + decay) * decay / (growth + paying_decay)) / (growth + decay), rate
    )


class DiffusionValue:
    """A strategy's value, as `verify` needs it."""

    def __init__(self, problem: Problem) -> None:
        self._forms, self._strategy = Exponentials(problem.dynamics, problem.discount), problem.strategy
        self._flattest, self.tolerance = best_barrier(problem).level, 0.0

    def slope(self, capital: Array) -> Array:
        return self._forms.value(self._strategy, capital, False, 1)

    def generator(self, capital: Array) -> Array:
        forms, strategy = self._forms, self._strategy
        if isinstance(strategy, Threshold):
            level, rate = strategy.level_and_rate
            return (capital >= level) * rate * (self.slope(capital) - 1)
        waiting = forms.drift - forms.discount * forms.value(strategy, capital, False)
        return np.where(capital >= strategy.ceiling(capital), waiting, 0)

    def violations(self) -> list[tuple[float, float, str]]:
        forms, strategy = self._forms, self._strategy
        if isinstance(strategy, Threshold):
            # The slope is convex below the level, least where the best barrier is, and monotone above it.
            level, rate = strategy.level_and_rate
            least, at_level = self.slope(np.array([place := min(level, self._flattest), level]))
            return [((1 - least) * (level * rate > 0), place, "slope"), (at_level - 1, level, "generator")]
        found = []
        for index, (lower, upper) in enumerate(zip(*strategy.limits, strict=True)):
            grid = np.append(np.linspace(lower, upper, 4001)[1:], np.clip(self._flattest, lower, upper))
            slopes = self.slope(grid)
            found.append((1 - slopes.min(), grid[slopes.argmin()], "slope"))
            if index:
                found.append(
                    (self.slope(np.array([lower + 1e-9 * (upper - lower)]))[0] - 1, lower, "generator")
                )
            pace = math.hypot(forms.drift, math.sqrt(forms.discount * forms.variance))
            found.append((self.generator(np.array([upper]))[0] / pace, upper, "generator"))
        return found
