"""The loop of all simulators with claims. Each round takes every live path to its next claim."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from ruinsym.checks import Array
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH, TRIAL_PATHS, Budget, LivePaths
from ruinsym.simulation.simulator import Outcomes, Simulator

CLAIMS_BEFORE_COMPLETION = 100
"""Where theory can complete an endless path, it is first followed for so many expected claims.

Any number is unbiased. A large one leaves little to the theory, which the simulation is meant to check.
"""


class ClaimByClaim(Simulator):
    """A live path has a `surplus`, a `time`, its discounted `dividends` so far, and the time of its `end`.

    If the owners inject capital, it has its discounted `injections` too.
    """

    @abstractmethod
    def run_within(self, budget: Budget, count: int, draws: Draws) -> Outcomes:
        """Follow a batch, and spend its claims from the budget."""

    @abstractmethod
    def grow(self, live: LivePaths, stop: Array) -> Array:
        """Return a new array of the surplus at `stop` if no claim comes, and add the dividends until then."""

    def run(self, count: int, draws: Draws) -> Outcomes:
        return self.run_within(Budget(), count, draws)

    def check_length(self) -> None:
        """Try a few paths. Their seed is fixed, so that a refusal does not depend on the user's."""
        budget = Budget(TRIAL_PATHS * MAX_CLAIMS_PER_PATH)
        self.run_within(budget, TRIAL_PATHS, Draws(np.random.default_rng(0)))

    @property
    def absorbing_level(self) -> float:
        return self.problem.absorb_at or math.inf

    @cached_property
    def safe_level(self) -> float:
        """A path that a claim leaves at this level or above ends, and counts as surviving."""
        return math.inf

    def waits(self, live: LivePaths, draws: Draws) -> Array:
        return draws.exponential(self.dynamics.intensity, live.number)

    def rounds(self) -> Iterable[int]:
        return itertools.count()

    def follow(
        self, live: LivePaths, draws: Draws, budget: Budget, rounds: Iterable[int] | None = None
    ) -> SimpleNamespace:
        """Return the state of each path when it has ended, or when the rounds are over."""
        self.refill(live)
        live.keep((live.surplus >= 0) & (live.surplus < self.absorbing_level))
        for _ in self.rounds() if rounds is None else rounds:
            if not live:
                break
            budget.spend(len(live))
            live.keep(self.advance(live, draws))
        return live.finish()

    def refill(self, live: LivePaths) -> None:
        if self.problem.inject:
            short = np.flatnonzero(live.surplus < 0)
            live.injections[short] -= live.surplus[short] * self.discounting.worth(live.time[short])
            live.surplus[short] = 0

    def advance(self, live: LivePaths, draws: Draws) -> Array:
        """Take each path through its next claim, or to its end if that comes first. Tell which go on."""
        claim_time = live.time + self.waits(live, draws)
        stop = np.minimum(claim_time, live.end)
        grown = self.grow(live, stop)
        has_claim = (claim_time <= live.end) & (grown < self.absorbing_level)
        claims = draws.from_law(self.dynamics.claims, live.number)
        live.surplus = np.subtract(grown, claims, out=grown, where=has_claim)
        live.time = stop
        self.refill(live)
        return has_claim & (live.surplus >= 0) & (live.surplus < self.safe_level)
