"""Dividends from a diffusion: their value, the best strategy, and its verification."""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.dividends.monitored import monitored_dividends
from ruinsym.models import Diffusion
from ruinsym.ruin.diffusion import Exponentials, rates
from ruinsym.ruin.strip import effective_horizon, under_moving_barrier
from ruinsym.strategies import AnyStrategy, Barrier, Moving, Strategy, Threshold, heights_of


def diffusion_dividends(
    model: Diffusion,
    capital: Array,
    strategy: AnyStrategy,
    discount: float,
    horizon: float,
    liquidate: bool,
    steps: int | None,
) -> Array:
    if horizon == math.inf and not isinstance(strategy, Moving):
        return Exponentials(model, discount).value(strategy, capital, is_ruin=False)
    if (heights := heights_of(strategy)) is None:
        raise NotImplementedError(f"no solver takes a finite horizon for {strategy}; use simulate")
    if not horizon or not len(capital):
        return capital if liquidate else np.maximum(capital - heights(np.zeros(1)), 0)
    if steps:
        return monitored_dividends(model, capital, heights, discount, horizon, steps, liquidate)
    end = effective_horizon(discount, horizon)
    kept = np.minimum(capital, heights(np.zeros(1)))
    return capital - kept + under_moving_barrier(model, kept, heights, discount, end, liquidate=liquidate)


def best_barrier(model: Diffusion, discount: float) -> Barrier:
    """Return (5.23), where the value has no curvature."""
    drift, variance = model._numbers
    spread = math.sqrt(2 * discount * variance)
    return Barrier(2 * variance * math.asinh(max(drift, 0) / spread) / math.hypot(drift, spread))


def best_threshold(model: Diffusion, discount: float, rate: float) -> Threshold:
    """Return the level at which the slope of the value is 1.

    The value there, rate / discount - 1 / theta_3, is a small difference of large terms as it stands.
    """
    drift, variance = model._numbers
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

    def __init__(self, model: Diffusion, strategy: Strategy | Threshold, discount: float) -> None:
        self._forms, self._strategy = Exponentials(model, discount), strategy
        self._flattest, self.tolerance = best_barrier(model, discount).level, 0.0

    def slope(self, capital: Array) -> Array:
        return self._forms.value(self._strategy, capital, False, 1)

    def generator(self, capital: Array) -> Array:
        forms, strategy = self._forms, self._strategy
        if isinstance(strategy, Threshold):
            level, rate = strategy._numbers
            return (capital >= level) * rate * (self.slope(capital) - 1)
        waiting = forms.drift - forms.discount * forms.value(strategy, capital, False)
        return np.where(capital >= strategy._ceiling(capital), waiting, 0)

    def violations(self) -> list[tuple[float, float, str]]:
        forms, strategy = self._forms, self._strategy
        if isinstance(strategy, Threshold):
            # The slope is convex below the level, least where the best barrier is, and monotone above it.
            level, rate = strategy._numbers
            least, at_level = self.slope(np.array([place := min(level, self._flattest), level]))
            return [((1 - least) * (level * rate > 0), place, "slope"), (at_level - 1, level, "generator")]
        found = []
        for index, (lower, upper) in enumerate(zip(*strategy._limits, strict=True)):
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
