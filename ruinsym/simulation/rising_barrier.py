"""Paths below a barrier that rises, or up to an absorbing level.

Between claims the surplus grows by premiums and interest until it meets the barrier, and then rises with it
and pays out the rest of its income. `BarrierPath` has that motion, so no time grid is needed.

Without a horizon or an absorbing level, ruin can come so late that no run would see it. A path that is alive
at a *checkpoint* therefore counts with the solvers' probability of later ruin. The discount is frozen there,
and ends the paths. Without a discount, dividends and deficit are cut off at the checkpoint.

References
----------
The talk on non-linear barriers: its models A and B.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ruinsym.checks import Array
from ruinsym.dispatch import solve
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.simulation.claim_by_claim import CLAIMS_BEFORE_COMPLETION, ClaimByClaim
from ruinsym.simulation.discounting import EXACT_E_FOLDS, Discounting
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import Budget, LivePaths
from ruinsym.simulation.simulator import Outcomes
from ruinsym.solvers import gerber_series
from ruinsym.solvers.backward import rising_barrier
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever, ruin_is_certain_below

_LONGEST_LIFE = 50
"""In units of 1 / δ after the checkpoint. A path lives longer with the probability exp(-50)."""
_POINTS_FROM_EACH_END = 500
"""Later ruin is tabulated at points that crowd towards 0 and the barrier, where it changes fastest."""


class BelowRisingBarrier(ClaimByClaim):
    @cached_property
    def barrier(self) -> BarrierPath:
        return barrier_path(self.problem)

    @cached_property
    def checkpoint(self) -> float:
        if not self.is_endless or self.absorbing_level < math.inf:
            return math.inf
        discount = self.problem.discount
        after_claims = CLAIMS_BEFORE_COMPLETION / self.dynamics.intensity
        return max(after_claims, EXACT_E_FOLDS / discount) if discount else after_claims

    @cached_property
    def discounting(self) -> Discounting:
        return Discounting(self.problem.discount, frozen_from=self.checkpoint)

    def run_within(self, budget: Budget, count: int, draws: Draws) -> Outcomes:
        kept = min(self.capital, self.barrier.start)
        # Without a strategy, the barrier stands for the absorbing level and pays nothing.
        excess = 0 if self.problem.strategy is None else self.capital - kept
        end = min(self.problem.horizon, self.checkpoint)
        final = self.follow(LivePaths(count, surplus=kept, time=0, dividends=excess, end=end), draws, budget)
        is_alive = final.surplus >= 0
        ruin = np.where(is_alive, 0.0, 1.0)
        if self.checkpoint < math.inf:
            ruin[is_alive] = self._later_ruin(final.surplus[is_alive])
        if self.discounting.ends_paths:
            final = self._follow_beyond_checkpoint(final, draws, budget)
        worth_at_ruin = ruin
        if self.problem.discount:
            worth_at_ruin = np.where(final.surplus < 0, self.discounting.worth(final.time), 0)
        unabsorbed = np.where(final.surplus < self.absorbing_level, final.surplus, 0)
        return self.outcomes(final.dividends, unabsorbed, ruin, worth_at_ruin)

    def grow(self, live: LivePaths, stop: Array) -> Array:
        grown = self.barrier.flow(live.surplus, stop - live.time)
        height = self.barrier.height(stop)
        paying = np.flatnonzero(grown > height)
        if paying.size:
            until = stop[paying]
            since = self.barrier.meeting_time(live.surplus[paying], live.time[paying], until)
            live.dividends[paying] += self._dividends_until(until) - self._dividends_until(since)
            grown[paying] = height[paying]
        return grown

    def amend(self, means: Outcomes, errors: Outcomes) -> tuple[Outcomes, Outcomes]:
        """What is cut off has no error bound, and dividends that never end are infinite."""
        if self.checkpoint == math.inf or self.problem.discount or self.capital < 0:
            return means, errors
        infinite = np.array(math.inf)
        if pays_for_ever(self.barrier):
            means = means._replace(dividends=infinite)
        return means, errors._replace(dividends=infinite, deficit=infinite)

    def _follow_beyond_checkpoint(
        self, state: SimpleNamespace, draws: Draws, budget: Budget
    ) -> SimpleNamespace:
        count = len(state.surplus)
        end = self.discounting.end_times(count, draws.rng)
        live = LivePaths(count, surplus=state.surplus, time=state.time, dividends=state.dividends, end=end)
        final = self._undiscounted.follow(live, draws, budget)
        frozen_worth = math.exp(-self.problem.discount * self.checkpoint)
        final.dividends = state.dividends + (final.dividends - state.dividends) * frozen_worth
        return final

    @cached_property
    def _undiscounted(self) -> "BelowRisingBarrier":
        horizon = self.checkpoint + _LONGEST_LIFE / self.problem.discount
        return replace(self, problem=replace(self.problem, discount=0, horizon=horizon))

    @cached_property
    def _dividends_until(self) -> Callable[[Array], Array]:
        last = min(self.checkpoint, self.problem.horizon, self.barrier.time_at(self.absorbing_level))
        return self.barrier.dividends_until(self.problem.discount, last)

    @cached_property
    def _later_ruin(self) -> Callable[[Array], Array]:
        return _ruin_after(Problem(self.problem.model, self.problem.strategy), self.checkpoint)


def payoff_has_an_end(problem: Problem) -> bool:
    """Tell whether the payoff is estimated in full, and not cut off at the checkpoint."""
    return problem.payoff == RUIN or bool({"discount", "horizon", "absorb_at"} & problem.traits)


@lru_cache(maxsize=4)
def _ruin_after(problem: Problem, time: float) -> Callable[[Array], Array]:
    """Return the probability of ruin as a function of the surplus at a time. All capitals share it."""
    barrier = barrier_path(problem)
    if ruin_is_certain_below(barrier):
        return np.ones_like
    height = float(barrier.height(np.array(time)))
    later = replace(problem, strategy=replace(problem.strategy, start=height))
    unit = problem.dynamics.claims.numerics.unit
    from_end = unit * np.expm1(np.linspace(0, math.log1p(height / unit), _POINTS_FROM_EACH_END)[:-1])
    grid = np.union1d(from_end, height - from_end)
    ruin = gerber_series.with_claims(later, grid)
    if ruin is None:
        # Errors count relative to at least this floor. It is high near 0, where few paths still are.
        floor = 0.05 + 100 * solve(replace(problem, strategy=None), grid)
        ruin = rising_barrier.solve(later, grid, solve, floor)
    return PchipInterpolator(grid, ruin)
