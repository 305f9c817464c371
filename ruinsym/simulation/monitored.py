"""Paths of a diffusion that is looked at only at the start and after each of `steps` equal steps.

Dividends and ruin come only at those times, so the normal increments make the paths exact.
"""

import numpy as np

from ruinsym.simulation.diffusion import DiffusionSimulator
from ruinsym.simulation.live_paths import MAX_STEPS, Budget, LivePaths
from ruinsym.simulation.simulator import Outcomes


class Monitored(DiffusionSimulator):
    @property
    def steps(self) -> int:
        assert self.problem.steps is not None
        return self.problem.steps

    def check_length(self) -> None:
        Budget(MAX_STEPS).spend(self.steps)

    def follow(self, count: int, rng: np.random.Generator) -> Outcomes:
        strategy, horizon = self.problem.strategy, self.problem.horizon
        times = np.linspace(0, horizon, self.steps + 1)
        has_bands = "bands" in self.problem.traits
        heights = np.full(len(times), np.inf) if strategy is None or has_bands else strategy.heights(times)
        live = LivePaths(count, surplus=self.capital, dividends=0)
        worth_at_ruin = np.zeros(count)
        for index, worth in enumerate(self.discounting.worth(times)):
            if index > 0:
                live.surplus += self.increments(horizon / self.steps, len(live), rng)
            kept = np.minimum(live.surplus, strategy.ceiling(live.surplus) if has_bands else heights[index])
            live.dividends += worth * (live.surplus - kept)
            live.surplus = kept
            if kept.min() <= 0:
                worth_at_ruin[live.number[kept <= 0]] = worth
                live.keep(kept > 0)
                if not live:
                    break
        final = live.finish()
        return self.outcomes(final.dividends, final.surplus, final.surplus <= 0, worth_at_ruin)
