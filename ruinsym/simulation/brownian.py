"""Paths of a diffusion, watched at given times or without interruption.

Between two times the path is a Brownian bridge. Its passage through 0 and its maximum above a straight
piece of the barrier are drawn exactly, and steps are too short for a path to touch both.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import EXACT_E_FOLDS, MAX_CLAIMS_PER_PATH, allowed_bias, spend
from ruinsym.simulation.kink import Kink
from ruinsym.simulation.motion import passages
from ruinsym.strategies import Bands, Threshold

_MOST_STEPS = 10 * MAX_CLAIMS_PER_PATH
_PROBES = np.array([0, 0.03, 0.21, 0.5, 0.74, 0.98, 1])


@dataclass(frozen=True)
class BrownianRun:
    """Without a horizon, the discount factor is frozen at exp(-4) and paths end at its rate instead."""

    dynamics: Dynamics
    capital: float
    strategy: Any
    discount: float
    horizon: float
    paths: int
    liquidate: bool
    steps: int | None

    def __post_init__(self) -> None:
        spend(_MOST_STEPS, self.steps or 0)

    def __call__(self, count: int, draws: Draws) -> Array:
        """Return rows of dividends, ruin indicators, discounted deficits and discount factors at ruin."""
        outcomes, rng = np.zeros((4, count)), draws.rng
        if self.capital <= 0:
            outcomes[1:] = np.array([[1], [abs(self.capital)], [1]])
            return outcomes
        if self.steps:
            path, surplus = self._monitored(outcomes, rng, self.steps)
        elif self.strategy is None or isinstance(self.strategy, Threshold):
            path, surplus = self._refracted(outcomes, rng, self.strategy)
        else:
            heights = self.strategy.heights
            path, surplus = self._reflected(outcomes, rng, heights)
            outcomes[1] = np.maximum(outcomes[1], self.horizon == math.inf)
        if self.liquidate and self.horizon < math.inf:
            outcomes[0, path] += surplus * math.exp(-self.discount * self.horizon)
        return outcomes

    def _monitored(self, outcomes: Array, rng: np.random.Generator, steps: int) -> tuple[Array, Array]:
        (drift, variance), strategy = (self.dynamics.drift, self.dynamics.variance), self.strategy
        times, step = np.linspace(0, self.horizon, steps + 1), self.horizon / steps
        heights = None if strategy is None or strategy.trait == "bands" else strategy.heights
        levels = heights(times) if heights else np.full(steps + 1, np.inf)
        path = np.arange(outcomes.shape[1])
        surplus, paid = np.full(len(path), self.capital), np.zeros(len(path))
        for index, worth in enumerate(np.exp(-self.discount * times)):
            if index:
                surplus += rng.normal(drift * step, math.sqrt(variance * step), len(path))
            kept = np.minimum(
                surplus, strategy.ceiling(surplus) if isinstance(strategy, Bands) else levels[index]
            )
            paid += worth * (surplus - kept)
            surplus = kept
            if surplus.min() <= 0:
                lost = surplus <= 0
                outcomes[:, path[lost]] = np.broadcast_arrays(paid[lost], 1, -worth * surplus[lost], worth)
                path, surplus, paid = path[~lost], surplus[~lost], paid[~lost]
                if not len(path):
                    break
        outcomes[0, path] = paid
        return path, surplus

    def _pieces(self, heights: Callable[[Array], Array]) -> Iterator[tuple[float, float, float, float]]:
        """Yield the start and length of each step, and a straight barrier for it."""
        (drift, variance), tolerance = (self.dynamics.drift, self.dynamics.variance), allowed_bias(self.paths)
        span = min(self.horizon, 1 / self.discount if self.discount else math.inf)
        longest = math.sqrt(tolerance) / self.discount if self.discount else math.inf
        time, step, shortest = 0.0, min(span, longest), 1e-10 * (span if span < math.inf else 0)
        while time < self.horizon:
            first = float(heights(np.array([time]))[0])
            step = min(2 * step, longest, self.horizon - time, max(first**2 / (30 * variance), shortest))
            while True:
                levels = heights(np.minimum(time + step * _PROBES, self.horizon))
                rise, lowest = levels[-1] - first, levels.min()
                bend = np.abs(levels - first - rise * _PROBES).max()
                is_clear = abs(drift * step - rise) + 5 * math.sqrt(variance * step) <= lowest
                if step <= shortest or (
                    is_clear and bend <= tolerance * min(first, math.sqrt(variance * span))
                ):
                    break
                step *= 0.7
            yield time, step, first, float(levels[-1])
            time = self.horizon if step >= self.horizon - time else time + step

    def _reflected(
        self, outcomes: Array, rng: np.random.Generator, heights: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        (drift, variance), (dividends, ruined, _, factor) = (
            (self.dynamics.drift, self.dynamics.variance),
            outcomes,
        )
        path, start, worth = np.arange(len(dividends)), float(heights(np.zeros(1))[0]), 1.0
        surplus = np.full(len(path), min(self.capital, start))
        dividends += self.capital - surplus
        if not start:
            ruined[:] = factor[:] = 1
            return path[:0], surplus[:0]
        for index, (time, step, first, last) in enumerate(self._pieces(heights)):
            spend(MAX_CLAIMS_PER_PATH, index)
            free = surplus + rng.normal(drift * step, math.sqrt(variance * step), len(path))
            before, after = surplus - first, free - last
            noise = 2 * variance * step * rng.standard_exponential(len(path))
            paid = np.maximum(before + after + np.sqrt((after - before) ** 2 + noise), 0) / 2
            touched, share = passages(surplus, free, variance * step, rng)
            surplus, paid[touched] = free - paid, 0
            dividends[path] += paid * worth * math.exp(-self.discount * step / 2)
            shares = np.ones(len(path))
            surplus[touched], shares[touched] = 0, share
            lost = surplus <= 0
            ruined[path[lost]], factor[path[lost]] = 1, worth * np.exp(-self.discount * step * shares[lost])
            if self.horizon == math.inf and self.discount * time > EXACT_E_FOLDS:
                lost |= rng.random(len(path)) > math.exp(-self.discount * step)
            else:
                worth *= math.exp(-self.discount * step)
            path, surplus = path[~lost], surplus[~lost]
            if not len(path):
                break
        return path, surplus

    def _refracted(
        self, outcomes: Array, rng: np.random.Generator, strategy: Threshold | None
    ) -> tuple[Array, Array]:
        """Follow each path on its own clock. Steps are exact, apart from short ones across the threshold."""
        (drift, variance), (dividends, ruined, _, factor) = (
            (self.dynamics.drift, self.dynamics.variance),
            outcomes,
        )
        (level, rate), is_endless = (
            strategy.level_and_rate if strategy else (0.0, 0.0),
            self.horizon == math.inf,
        )
        if rate and is_endless and not self.discount and drift >= rate:
            raise ValueError("the dividends have no finite mean; give a finite horizon or a discount above 0")
        kink = Kink(drift, variance, level, rate, self.discount, allowed_bias(self.paths))
        # Beyond this surplus, ruin is out of reach.
        safe = level + 15 * variance / (drift - rate) if drift > rate else math.inf
        path, final = np.arange(len(dividends)), np.zeros(len(dividends))
        surplus, time, worth = np.full(len(path), self.capital), np.zeros(len(path)), np.ones(len(path))
        for index in itertools.count():
            spend(MAX_CLAIMS_PER_PATH, index)
            left = self.horizon - time
            step = np.minimum(
                kink.longest(surplus) if level * rate else time + min(self.capital, 1e100) ** 2 / variance,
                left,
            )
            moved, paying = kink.advance(surplus, step, rng)
            touched, share = passages(surplus, moved, variance * step, rng)
            step[touched] *= share
            dividends[path] += rate * paying * worth * step * exprel(-self.discount * step)
            decay = np.exp(-self.discount * step)
            ruined[path[touched]], factor[path[touched]], moved[touched] = 1, (worth * decay)[touched], 0
            if is_endless and (late := np.flatnonzero(self.discount * time > EXACT_E_FOLDS)).size:
                decay[late] = rng.random(len(late)) < decay[late]
            surplus, time, worth = moved, time + step, worth * decay
            done = (step >= left) | (surplus <= 0)
            if is_endless:
                done |= ((worth == 0) | (not rate)) & (surplus > safe) | (worth == 0) & (drift <= rate)
            if done.any():
                final[path[done]] = surplus[done]
                path, surplus, time, worth = path[~done], surplus[~done], time[~done], worth[~done]
                if not len(path):
                    break
        ruined[:] = np.maximum(ruined, is_endless and drift <= rate)
        return np.arange(len(final)), final
