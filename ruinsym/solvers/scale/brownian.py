"""Closed forms for a Brownian motion with drift, arranged so that nothing cancels or overflows."""

import math

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers.scale.interface import untilted
from ruinsym.strategies import BandStrategy, Threshold


def rates(drift: float, variance: float, discount: float) -> tuple[float, float]:
    """Return the rates at which the two exponential solutions grow and decay."""
    larger = abs(drift) + math.hypot(drift, math.sqrt(2 * discount * variance))
    smaller = 2 * discount / larger if discount else 0.0
    return (smaller, larger / variance) if drift > 0 else (larger / variance, smaller)


class Exponentials:
    """The solutions of ``variance / 2 f'' + drift f' = discount f``, and the values built from them."""

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        self.drift, self.variance = dynamics.drift, dynamics.variance
        self.discount = discount
        self.growth, self.decay = rates(self.drift, self.variance, discount)
        self.gap = self.growth + self.decay

    def damped(self, x: Array, order: int) -> Array:
        """Return exp(-growth x) times a derivative of the solution with value 0 and slope 1 at 0."""
        span = np.minimum(x, 1e3 / self.gap) if self.gap else x
        rows = span * exprel(-self.gap * span)
        for power in range(order):
            rows = self.growth * rows + (-self.decay) ** power * np.exp(-self.gap * x)
        return rows

    def _blend(self, x: Array, level: float, weight: float, order: int) -> Array:
        """Return that solution, scaled so that slope plus weight times value is 1 at the level."""
        top = np.array(level)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            rows = self.damped(x, order) * np.exp(self.growth * (x - level))
            return np.where(rows == 0, 0, rows / (self.damped(top, 1) + weight * self.damped(top, 0)))

    def ruin_below(self, x: Array, level: float, weight: float = 0, order: int = 0) -> Array:
        """Return the solution with value 1 at 0, and slope plus weight times value 0 at the level."""

        def shape(distance: Array, order: int) -> Array:
            rest = np.exp(-self.gap * distance)
            rise = self.damped(distance, 0)
            if not order:
                return rest + (self.growth + weight) * rise
            return -(weight * rest + self.decay * (self.growth + weight) * rise)

        if not self.growth + weight:
            return np.full(x.shape, 1.0 - order)
        return np.exp(-self.decay * x) * shape(level - x, order) / shape(np.array(level), 0)

    def under_bands(self, strategy: BandStrategy, x: Array, is_ruin: bool, order: int = 0) -> Array:
        """Seen from its lower limit a band is a barrier, where falling out is worth the value below."""
        rows, position, below = np.empty_like(x), strategy.band_of(x), float(is_ruin)
        (lowers, uppers), slope = strategy.limits, float(not is_ruin)
        for index, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
            here, width = position == index, upper - lower

            def inside(y: Array, order: int, below: float = below, width: float = width) -> Array:
                paid = self._blend(y, width, 0, order) if slope else 0
                return paid + (below * self.ruin_below(y, width, 0, order) if below else 0 * y)

            excess = x[here] - upper
            values = inside(np.minimum(x[here] - lower, width), order)
            rows[here] = (
                np.where(excess >= 0, slope, values) if order else values + (slope and excess.clip(0))
            )
            if index + 1 < len(lowers):
                below = float(inside(np.array(width), 0)) + slope * (lowers[index + 1] - upper)
        return rows

    def under_threshold(self, strategy: Threshold, x: Array, is_ruin: bool, order: int = 0) -> Array:
        level, rate = strategy.level_and_rate
        growth, decay = rates(self.drift - rate, self.variance, self.discount)
        near, excess = np.minimum(x, level), np.maximum(x - level, 0)
        if is_ruin:
            return self.ruin_below(near, level, decay) * np.exp(-decay * excess)
        if not rate or not growth:
            return np.where((x > 0) & (rate > 0), np.inf, 0)
        # This is rate * decay / discount, which stays finite without discount.
        strength = 2 * rate / (self.variance * growth)
        if not order:
            span = np.minimum(excess, 1e3 / decay) if decay else excess
            paying = strength * span * exprel(-decay * span)
            return strength * self._blend(near, level, decay, 0) * np.exp(-decay * span) + paying
        return strength * self._blend(near, level, decay, 1) * np.exp(-decay * excess)

    def value(
        self, strategy: BandStrategy | Threshold | None, x: Array, is_ruin: bool, order: int = 0
    ) -> Array:
        """Return the dividends, or the present value of 1 paid at ruin."""
        if strategy is None:
            return np.exp(-self.decay * x)
        if isinstance(strategy, Threshold):
            return self.under_threshold(strategy, x, is_ruin, order)
        return self.under_bands(strategy, x, is_ruin, order)


def solve(problem: Problem, capital: Array) -> Array:
    forms = Exponentials(problem.dynamics, problem.discount)
    if problem.payoff.is_dividends:
        return forms.value(problem.strategy, capital, is_ruin=False)
    transform = np.where(capital > 0, forms.value(problem.strategy, capital, is_ruin=True).clip(0, 1), 1)
    # A continuous path is ruined at 0 exactly, so there is no deficit.
    return problem.payoff.at_ruin(np.zeros(1)) * transform


def scale_function(problem: Problem, capital: Array, order: int) -> Array:
    forms = Exponentials(problem.dynamics, problem.discount)
    return untilted(2 / forms.variance * forms.damped(capital, order), forms.growth, capital)


def coefficient_of(problem: Problem) -> float:
    drift, variance = problem.dynamics.drift, problem.dynamics.variance
    if drift <= 0:
        raise ValueError(f"model has no adjustment coefficient: its drift must be above 0, got {drift:g}")
    return 2 * drift / variance
