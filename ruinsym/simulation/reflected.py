"""Paths of a diffusion that is reflected at a barrier b(t), and watched without interruption.

By Skorokhod's formula the dividends up to t are the largest excess of the free surplus X over the barrier,

    D(t) = max(0, max of X(s) - b(s) over s <= t).

Over a step in which the barrier is straight, X - b is a Brownian bridge. Its maximum and the passage of X
through 0 are drawn exactly, and steps are too short for a path to touch both the barrier and 0. Injections
reflect the path at 0 in the same way.

References
----------
I. Karatzas and S. Shreve, Brownian Motion and Stochastic Calculus, Springer, 1988.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ruinsym.simulation.bridge import maxima, passages, pushes
from ruinsym.simulation.diffusion import DiffusionSimulator
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH, MAX_STEPS, Budget, LivePaths, count_up_to
from ruinsym.simulation.simulator import Outcomes

_PROBES = np.array([0, 0.03, 0.21, 0.5, 0.74, 0.98, 1])
"""The shares of a step at which the barrier is looked at. Even ones could miss a periodic barrier."""
_DEVIATIONS_APART = 5
"""The barrier stays so many standard deviations of a step above 0. Fewer than 1e-6 of the paths span that."""
_FIRST_TRY = 30
"""The squared deviations between 0 and the barrier in the step tried first: 5², and room for the drift."""
_SHRINK = 0.7
"""A step that fails is shortened by this factor, so the one that passes is near the longest that would."""
_SHORTEST_SHARE = 1e-10
"""A step of this share of the time scale always passes, or a jump or a zero of the barrier would stall."""


class Chord(NamedTuple):
    """A time step, and the heights of the barrier at its two ends."""

    time: float
    step: float
    first_height: float
    last_height: float


class Reflected(DiffusionSimulator):
    def check_length(self) -> None:
        """No ruin ends a path with injections, so its steps can be counted."""
        if not self.problem.inject:
            super().check_length()
        elif self.problem.horizon > 0:
            duration = min(self.problem.horizon, self.discounting.frozen_from)
            Budget(MAX_CLAIMS_PER_PATH).spend(round(duration / next(self._chords()).step))

    def follow(self, count: int, rng: np.random.Generator) -> Outcomes:
        discount, inject = self.problem.discount, self.problem.inject
        refilled = max(self.capital, 0)
        kept = min(refilled, self._height(0.0))
        if kept == 0 and not inject:
            return self.ruined_at_once(count, dividend=self.capital)
        live = LivePaths(count, surplus=kept, dividends=refilled - kept)
        injections = np.full(count, refilled - self.capital, float)
        worth, worth_at_ruin, ruin_time = 1.0, np.zeros(count), np.zeros(count)
        for chord, _ in zip(
            self._chords(), count_up_to(MAX_STEPS if inject else MAX_CLAIMS_PER_PATH), strict=False
        ):
            step = chord.step
            variance = self.dynamics.variance * step
            free = live.surplus + self.increments(step, len(live), rng)
            excess = maxima(live.surplus - chord.first_height, free - chord.last_height, variance, rng)
            paid = np.maximum(excess, 0)
            if inject:
                injected = pushes(live.surplus, free, variance, rng)
                injections[live.number] += worth * injected.present_value(discount * step)
                live.surplus = np.maximum(free + injected.total - paid, 0)
                is_ruined = np.zeros(len(live), bool)
            else:
                touched, share = passages(live.surplus, free, variance, rng)
                live.surplus = free - paid
                live.surplus[touched] = paid[touched] = 0
                # A barrier that comes down to 0 ruins at the end of the step, and a passage before it.
                is_ruined = live.surplus <= 0
                for ruined, delay in (live.number[is_ruined], step), (live.number[touched], step * share):
                    worth_at_ruin[ruined] = worth * np.exp(-discount * delay)
                    ruin_time[ruined] = chord.time + delay
            live.dividends += paid * worth * math.exp(-discount * step / 2)
            factor, lives_on = self.discounting.over_step(chord.time, step, len(live), rng)
            worth *= factor
            live.keep(lives_on & ~is_ruined)
            if not live:
                break
        final = live.finish()
        surplus = np.maximum(final.surplus, 0)
        ruin = self.ruin_is_certain | ((surplus == 0) & (not inject))
        return self.outcomes(
            final.dividends, surplus, ruin, worth_at_ruin, ruin_time=ruin_time, injections=injections
        )

    def _height(self, time: float) -> float:
        return float(self.problem.strategy.heights(np.array([time]))[0])

    def _chords(self) -> Iterator[Chord]:
        """Cut the time up to the horizon into steps whose bias is within the tolerance."""
        drift, variance = self.dynamics.drift, self.dynamics.variance
        discount, horizon = self.problem.discount, self.problem.horizon
        time_scale, longest = horizon, math.inf
        if discount:
            time_scale = min(horizon, 1 / discount)
            # Dividends are discounted from the middle of their step, with an error of second order.
            longest = math.sqrt(self.tolerance) / discount
        shortest = _SHORTEST_SHARE * time_scale if time_scale < math.inf else 0
        time, step = 0.0, min(time_scale, longest)
        while time < horizon:
            height = self._height(time)
            allowed_bend = self.tolerance * min(height, math.sqrt(variance * time_scale))
            step = min(2 * step, longest, horizon - time, max(height**2 / (_FIRST_TRY * variance), shortest))
            while True:
                heights = self.problem.strategy.heights(np.minimum(time + step * _PROBES, horizon))
                rise = heights[-1] - height
                bend = np.abs(heights - height - rise * _PROBES).max()
                reach = abs(drift * step - rise) + _DEVIATIONS_APART * math.sqrt(variance * step)
                if step <= shortest or (reach <= heights.min() and bend <= allowed_bend):
                    break
                step *= _SHRINK
            yield Chord(time, step, height, float(heights[-1]))
            time = horizon if step >= horizon - time else time + step
