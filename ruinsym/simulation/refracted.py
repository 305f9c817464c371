"""Paths of a diffusion that pays at the rate a while above a threshold b, watched without interruption:

    dX = (μ - a 1{X > b}) dt + σ dW.

Without a strategy, a = 0. Each path has its own clock. Away from the threshold the drift is constant, so a
long step is exact, with the passage through 0 drawn from the Brownian bridge. Near the threshold the steps
are short, and the drift is averaged over the bridge. Injections make up for the bridge's minimum.

Without a horizon the frozen discount ends a path's payments, by setting its discount factor to 0. The path
goes on until it is known whether it is ruined.
"""

from functools import cached_property

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.simulation.bridge import passages, pushes, share_above_zero
from ruinsym.simulation.diffusion import DiffusionSimulator
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH, LivePaths, count_up_to
from ruinsym.simulation.simulator import Outcomes

_SAFE_E_FOLDS = 30
"""From x above the threshold, a path returns to it with the probability exp(-2 (μ - a) x / σ²): 1e-13."""
_STEP_PER_BIAS = 600
"""A step across the threshold is taken to leave the bias step / 600, in units of σ² / (a (a + |μ|))."""
_LONGEST_CROSSING = 0.5
"""In the same units. Beyond about 1, the change of drift would move a path further than the noise does."""
_CLEARANCE = 6
"""Noise and drift each cover at most a sixth of the threshold in such a step, so that it stays clear of 0."""
_LARGEST_CAPITAL = 1e100
"""A larger one sets the time scale as this does, since its square could overflow."""


class Refracted(DiffusionSimulator):
    """A live path has a `surplus`, a `time`, its discounted `dividends` and its discount factor `worth`."""

    def follow(self, count: int, rng: np.random.Generator) -> Outcomes:
        _, rate = self.level_and_rate
        discount, inject = self.problem.discount, self.problem.inject
        live = LivePaths(count, surplus=max(self.capital, 0), time=0, dividends=0, worth=1)
        injections = np.full(count, max(-self.capital, 0), float)
        worth_at_ruin = np.zeros(count)
        for _ in count_up_to(MAX_CLAIMS_PER_PATH):
            time_left = self.problem.horizon - live.time
            step = np.minimum(self._longest_step(live), time_left)
            if inject and discount:
                # Over more than an e-fold, the present value of the injections would scatter widely.
                step = np.minimum(step, 1 / discount)
            moved, share_paying = self._move(live.surplus, step, rng)
            variance, touched = self.dynamics.variance * step, np.zeros(0, int)
            if inject:
                injected = pushes(live.surplus, moved, variance, rng)
                injections[live.number] += live.worth * injected.present_value(discount * step)
                moved += injected.total
            else:
                touched, share = passages(live.surplus, moved, variance, rng)
                step[touched] *= share
                moved[touched] = 0
            live.dividends += rate * share_paying * live.worth * step * exprel(-discount * step)

            factor = np.exp(-discount * step)
            worth_at_ruin[live.number[touched]] = live.worth[touched] * factor[touched]
            frozen = np.flatnonzero(self.discounting.is_frozen_at(live.time))
            factor[frozen] = np.where(rng.random(len(frozen)) < factor[frozen], 1, 0)
            live.surplus = moved
            live.time += step
            live.worth *= factor
            goes_on = (step < time_left) & ((moved > 0) | inject)
            if self.is_endless:
                goes_on &= ~self._is_settled(live)
            live.keep(goes_on)
            if not live:
                break
        final = live.finish()
        ruin = self.ruin_is_certain | ((final.surplus <= 0) & (not inject))
        return self.outcomes(
            final.dividends, final.surplus, ruin, worth_at_ruin, ruin_time=final.time, injections=injections
        )

    def _is_settled(self, live: LivePaths) -> Array:
        """Tell which endless paths have nothing more to pay, and are sure to be ruined or sure not to be."""
        discount = self.problem.discount
        if self.ruin_is_certain or (self.problem.inject and discount):
            return live.worth == 0
        level, rate = self.level_and_rate
        safe_level = level + _SAFE_E_FOLDS / 2 * self.dynamics.variance / (self.dynamics.drift - rate)
        is_safe = live.surplus > safe_level
        return is_safe & (live.worth == 0) if rate and discount else is_safe

    @cached_property
    def _crossing_step(self) -> float:
        """The length of a step near the threshold, or 0 if the drift is the same everywhere above 0."""
        level, rate = self.level_and_rate
        if level * rate == 0:
            return 0.0
        variance, speed = self.dynamics.variance, abs(self.dynamics.drift) + rate
        step = min(
            min(_STEP_PER_BIAS * self.tolerance, _LONGEST_CROSSING) * variance / (rate * speed),
            (level / _CLEARANCE) ** 2 / variance,
            level / (_CLEARANCE * speed),
        )
        if self.problem.discount:
            # The payments are spread evenly over the step, with an error of second order in the discount.
            return min(step, 3 * self.tolerance**0.5 / self.problem.discount)
        return step

    def _longest_step(self, live: LivePaths) -> Array:
        level, rate = self.level_and_rate
        drift, variance = self.dynamics.drift, self.dynamics.variance
        if level * rate == 0 and self.problem.inject:
            # Every step is exact. Without a horizon or a discount, some 15 of these reach the safe level.
            is_open = self.is_endless and not self.problem.discount
            return np.full(len(live), variance / (drift - rate) ** 2 if is_open else np.inf)
        if level * rate == 0:
            # Every step is exact, so the time may double with each.
            return live.time + min(self.capital, _LARGEST_CAPITAL) ** 2 / variance
        distance = np.abs(live.surplus - level)
        approach = np.where(live.surplus > level, max(rate - drift, 0), max(drift, 0))
        # The threshold is at least √20 deviations away, and the drift goes at most a third of the way.
        clear_of_threshold = distance**2 / (20 * variance + 3 * approach * distance)
        return np.maximum(clear_of_threshold, self._crossing_step)

    def _move(self, surplus: Array, step: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the surplus after the step, and the share of the step spent paying."""
        level, rate = self.level_and_rate
        deviation = np.sqrt(self.dynamics.variance * step)
        free = surplus + self.dynamics.drift * step + deviation * rng.standard_normal(len(step))
        share_paying = np.where(surplus > level, 1.0, float(level == 0))
        near = np.flatnonzero((step <= self._crossing_step) & (step > 0))
        start = (surplus[near] - level) / deviation[near]
        free_stop = (free[near] - level) / deviation[near]
        full_payment = rate * step[near] / deviation[near]
        # The share depends on where the bridge ends, and that on the share: predict, then correct.
        for _ in range(2):
            share_paying[near] = share_above_zero(start, free_stop - full_payment * share_paying[near])
        return free - rate * share_paying * step, share_paying
