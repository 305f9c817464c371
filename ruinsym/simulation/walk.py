"""Paths of a random walk, which pays dividends and is checked for ruin at the times 0, 1, 2, ...

Without a horizon a path ends in ruin or by the frozen discount. One that may survive ends instead where
Lundberg's inequality ψ(x) <= exp(-R x) makes ruin negligible.
"""

import math
from functools import cached_property

import numpy as np

from ruinsym.simulation.discounting import Discounting
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH, LivePaths, count_up_to
from ruinsym.simulation.simulator import Outcomes, Simulator
from ruinsym.solvers.random_walk import after_dividend, check_whole, walk_adjustment_coefficient

_SAFE_E_FOLDS = 21
"""R x at the safe level. It would take a billion paths to miss one ruin."""


class Walk(Simulator):
    @cached_property
    def safe_level(self) -> float:
        if not self.is_endless or self.problem.strategy is not None or self.ruin_is_certain:
            return math.inf
        return (
            _SAFE_E_FOLDS / walk_adjustment_coefficient(self.dynamics) if self.dynamics.walk_can_fall else 0
        )

    @cached_property
    def discounting(self) -> Discounting:
        if self.safe_level < math.inf:
            return Discounting(self.problem.discount)
        return Discounting.up_to(self.problem.horizon, self.problem.discount)

    def run(self, count: int, draws: Draws) -> Outcomes:
        strategy, rng = self.problem.strategy, draws.rng
        gains, chances = self.dynamics.gain_table
        distribution = np.cumsum(chances)[:-1]
        live = LivePaths(count, surplus=check_whole("x", np.full(count, self.capital)), dividends=0)
        worth, worth_at_ruin = 1.0, np.zeros(count)
        for time in count_up_to(MAX_CLAIMS_PER_PATH):
            worth_at_ruin[live.number[live.surplus < 0]] = worth
            live.keep((live.surplus >= 0) & (live.surplus < self.safe_level))
            if strategy is not None:
                kept = after_dividend(strategy, live.surplus)
                live.dividends += worth * (live.surplus - kept)
                live.surplus = kept
            if time + 1 > self.problem.horizon or not live:
                break
            factor, lives_on = self.discounting.over_step(time, 1, len(live), rng)
            worth *= factor
            live.keep(lives_on)
            live.surplus += gains[distribution.searchsorted(rng.random(len(live)), side="right")]
        final = live.finish()
        ruin = self.ruin_is_certain | (final.surplus < 0)
        return self.outcomes(final.dividends, final.surplus, ruin, worth_at_ruin)
