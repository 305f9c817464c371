"""Paths of the Cramér-Lundberg surplus x + c t - S(t), free or under a barrier or bands.

They are exact, with no time grid. Without a horizon a path ends in ruin or by the frozen discount. Whether
one that ends alive is ruined later is known if ruin is certain, and is otherwise drawn from its future
ladder heights. That is the Pollaczek-Khinchine formula: the surplus sinks below its lowest level so far
with the probability λ E[Y] / c, and then by a ladder height with the density P(Y > y) / E[Y].

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ruinsym.checks import Array
from ruinsym.simulation.bridge import TOUCHED
from ruinsym.simulation.claim_by_claim import CLAIMS_BEFORE_COMPLETION, ClaimByClaim
from ruinsym.simulation.discounting import Discounting
from ruinsym.simulation.draws import Draws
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
        is_free = self.is_endless and self.problem.strategy is None
        return is_free and self.has_ladder_heights and self.dynamics.drift >= 0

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
        # With other waits, or with time steps, the intensity does not tell the number of rounds.
        if not (is_short and self.problem.model.traits == {"classical"}):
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
        """Add the ruin that comes after a path's end. Under a discount it has no present value."""
        surplus = final.surplus
        worth_at_ruin = np.where(surplus < 0, self.discounting.worth(final.time), 0)
        if self.ends_in_ladder_heights and not self.problem.discount:
            surplus = self._descend_ladder(surplus, rng, budget)
            worth_at_ruin = np.where(surplus < 0, 1.0, 0.0)
        elif self.ends_in_ladder_heights and not self.ruin_is_certain:
            surplus = self._descend_ladder(surplus, rng, budget)
        return self.outcomes(final.dividends, surplus, self.ruin_is_certain | (surplus < 0), worth_at_ruin)

    def _descend_ladder(self, surplus: Array, rng: np.random.Generator, budget: Budget) -> Array:
        """Return the first negative surplus, or the lowest one ever.

        Before each ladder height, and after the last, a Brownian part with the variance σ² sinks by an
        exponential amount with the mean σ² / 2c.
        """
        dynamics = self.dynamics
        live = LivePaths(len(surplus), surplus=surplus)
        live.keep(live.surplus >= 0)
        while live:
            if dynamics.variance:
                sunk = live.surplus - rng.exponential(dynamics.variance / 2 / dynamics.premium, len(live))
                live.surplus = np.where(sunk < 0, TOUCHED, sunk)
                live.keep(sunk >= 0)
            live.keep(rng.random(len(live)) >= dynamics.drift / dynamics.premium)
            budget.spend(len(live))
            live.surplus -= dynamics.claims.numerics.sample_ladder_heights(len(live), rng)
            live.keep(live.surplus >= 0)
        return live.finish().surplus
