"""Paths of the Cramér-Lundberg surplus x + c t - S(t), free or under a barrier, bands or a threshold.

They are exact, with no time grid. Without a horizon a path ends in ruin or by the frozen discount. Whether
one that ends alive is ruined later is known if ruin is certain, and is otherwise drawn from its future
ladder heights.
"""

import math
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import RUIN_TIME
from ruinsym.simulation.claim_by_claim import CLAIMS_BEFORE_COMPLETION, ClaimByClaim
from ruinsym.simulation.discounting import Discounting
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.infinite import is_capped
from ruinsym.simulation.ladder import descend
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH, Budget, LivePaths
from ruinsym.simulation.simulator import Outcomes
from ruinsym.solvers.asset import asset_moves


class Classical(ClaimByClaim):
    """Also the base of the renewal and the invested surplus, which take the same strategies."""

    @cached_property
    def has_ladder_heights(self) -> bool:
        """Whether their law is known, as it is for Poisson claims and no investment."""
        return self.dynamics.waits is None and not asset_moves(self.dynamics)

    @property
    def ends_in_ladder_heights(self) -> bool:
        _, rate = self.level_and_rate
        is_free = self.is_endless and not is_capped(self.problem)
        return is_free and self.has_ladder_heights and self.dynamics.drift >= rate

    @property
    def ends_at_a_level(self) -> bool:
        """Whether only a high surplus can tell that a path survives. The discount must not end it before."""
        return self.is_endless and not self.has_ladder_heights and not self.ruin_is_certain

    @cached_property
    def discounting(self) -> Discounting:
        if self.ends_at_a_level:
            return Discounting(self.problem.discount)
        return Discounting.up_to(self.problem.horizon, self.problem.discount)

    def check_length(self) -> None:
        duration = min(self.problem.horizon, self.discounting.frozen_from)
        is_short = self.dynamics.intensity * duration <= MAX_CLAIMS_PER_PATH
        # With other waits, time steps or a threshold to climb, the intensity does not tell the rounds.
        is_plain = self.problem.model.traits == {"classical"} and "threshold" not in self.problem.traits
        if not (is_short and is_plain):
            super().check_length()

    def run_within(self, budget: Budget, count: int, draws: Draws) -> Outcomes:
        final = self.follow(self.start(count, draws.rng), draws, budget)
        return self.complete(final, draws.rng, budget)

    def start(self, count: int, rng: np.random.Generator, **more_state: Array | float) -> LivePaths:
        end: Array | float = self.problem.horizon
        if self.discounting.ends_paths:
            end = self.discounting.end_times(count, rng)
        elif self.ends_in_ladder_heights:
            end = CLAIMS_BEFORE_COMPLETION / self.dynamics.intensity
        if self.problem.inject:
            more_state["injections"] = 0
        return LivePaths(count, surplus=self.capital, time=0, dividends=0, end=end, **more_state)

    def grow(self, live: LivePaths, stop: Array) -> Array:
        premium, surplus, time = self.dynamics.premium, live.surplus, live.time
        grown = surplus + premium * (stop - time)
        if self.problem.strategy is None:
            return grown
        ceiling = self.problem.strategy.ceiling(surplus)
        above = np.flatnonzero(surplus > ceiling)
        live.dividends[above] += (surplus - ceiling)[above] * self.discounting.worth(time[above])
        paying = np.flatnonzero(grown > ceiling)
        arrival = time[paying] + np.maximum((ceiling - surplus)[paying], 0) / premium
        live.dividends[paying] += premium * self.discounting.annuity(arrival, stop[paying])
        return np.minimum(grown, ceiling)

    def complete(self, final: SimpleNamespace, rng: np.random.Generator, budget: Budget) -> Outcomes:
        """Add what comes after a path's end. Under a discount only ruin counts, and has no present value."""
        discount = self.problem.discount
        at_end = final
        if self.ends_in_ladder_heights and not (discount and (self.ruin_is_certain or self.problem.inject)):
            final = self._follow_for_ever(final, rng, budget)
        is_ruined = final.surplus < 0
        return self.outcomes(
            at_end.dividends,
            final.surplus,
            self.ruin_is_certain | is_ruined,
            (at_end.surplus < 0) * self.discounting.worth(at_end.time) if discount else 1.0 * is_ruined,
            ruin_time=final.time,
            injections=getattr(final, "injections", 0),
        )

    def _follow_for_ever(
        self, state: SimpleNamespace, rng: np.random.Generator, budget: Budget
    ) -> SimpleNamespace:
        """Go by ladder heights above the threshold, which is 0 without one, and by claims below it."""
        level, rate = self.level_and_rate
        paying = self.dynamics.paying(rate)
        is_timed = self.problem.payoff == RUIN_TIME
        live = LivePaths(len(state.surplus), **vars(state) | {"end": math.inf})
        while live:
            above = np.flatnonzero(live.surplus >= level)
            lowest, time = descend(paying, live.surplus[above] - level, rng, budget, is_timed)
            live.surplus[above] = level + lowest
            live.time[above] += time
            live.keep(live.surplus < level)
            self.refill(live)
            live.keep(live.surplus >= 0)
            if live:
                budget.spend(len(live))
                self.advance(live, Draws(rng))
        return live.finish()


class ClassicalWithThreshold(Classical):
    """Above b the surplus moves at the speed c - a. If that is negative, it comes to rest on b and pays c."""

    def grow(self, live: LivePaths, stop: Array) -> Array:
        level, rate = self.level_and_rate
        premium, excess = self.dynamics.premium, live.surplus - level
        arrival = np.minimum(live.time + np.maximum(-excess, 0) / premium, stop)
        rest = stop
        if rate > premium:
            rest = np.minimum(arrival + np.maximum(excess, 0) / (rate - premium), stop)
            live.dividends += premium * self.discounting.annuity(rest, stop)
        live.dividends += rate * self.discounting.annuity(arrival, rest)
        moved = np.maximum(excess, 0) + (premium - rate) * (stop - arrival)
        return np.minimum(level + np.maximum(moved, 0), live.surplus + premium * (stop - live.time))
