"""What the simulators of a diffusion, dX = μ dt + σ dW - dD with the dividends D, have in common.

They share no loop, because each draws in its own order: `monitored` only the increments, `reflected` a
maximum and a passage as well, and `refracted` on a clock of its own for each path.
"""

import math
from abc import abstractmethod

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import RUIN_TIME
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import TRIAL_PATHS
from ruinsym.simulation.simulator import Outcomes, Simulator


class DiffusionSimulator(Simulator):
    """For a diffusion, a surplus of 0 is ruin too, unless injections reflect it there."""

    @abstractmethod
    def follow(self, count: int, rng: np.random.Generator) -> Outcomes:
        """Follow a batch from a positive capital, or with injections from any."""

    def check_length(self) -> None:
        if self.problem.payoff == RUIN_TIME or self.problem.inject:
            self.run(TRIAL_PATHS, Draws(np.random.default_rng(0)))

    def run(self, count: int, draws: Draws) -> Outcomes:
        if self.capital <= 0 and not self.problem.inject:
            return self.ruined_at_once(count, dividend=0)
        return self.follow(count, draws.rng)

    def ruined_at_once(self, count: int, dividend: float) -> Outcomes:
        ones = np.ones(count)
        return self.outcomes(dividend * ones, (self.capital - dividend) * ones, ruin=ones, worth_at_ruin=ones)

    def increments(self, step: float, count: int, rng: np.random.Generator) -> Array:
        return rng.normal(self.dynamics.drift * step, math.sqrt(self.dynamics.variance * step), count)
