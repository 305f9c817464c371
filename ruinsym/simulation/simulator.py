"""What every simulator is given, and what it returns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.payoffs import RUIN_TIME
from ruinsym.problem import Problem
from ruinsym.simulation.bridge import TOUCHED
from ruinsym.simulation.discounting import Discounting
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.infinite import infinite_means, surely_falls_below_zero

_BIAS_IN_STANDARD_ERRORS = 0.05
"""A bias of this size moves the coverage of a confidence interval by less than a tenth of a percent."""


class Outcomes(NamedTuple):
    """The quantities of a `Simulation`, with an entry for each path.

    The dividends are raised to the problem's order. For the payoff RUIN_TIME, what is paid at ruin is not 1
    but that power of its time.
    """

    dividends: Array
    ruin: Array
    deficit: Array
    ruin_time_transform: Array
    injections: Array


@dataclass(frozen=True)
class Simulator(ABC):
    """Follows the paths of a problem from one capital. It is sent to other processes, so it must pickle.

    Attributes
    ----------
    paths
        The number of paths in all batches together, which decides how short time steps must be.
    """

    problem: Problem
    capital: float
    paths: int

    @abstractmethod
    def run(self, count: int, draws: Draws) -> Outcomes:
        """Follow a batch of so many paths to their ends."""

    def check_length(self) -> None:  # noqa: B027 - not every simulator can tell beforehand
        """Refuse paths that are too long, before any batch is run."""

    def amend(self, means: Outcomes, errors: Outcomes) -> tuple[Outcomes, Outcomes]:
        """Correct the estimates and their standard errors for what no path can show."""
        infinite = dict.fromkeys(infinite_means(self.problem, self.capital), np.array(math.inf))
        return means._replace(**infinite), errors._replace(**infinite)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.problem.dynamics

    @property
    def is_endless(self) -> bool:
        return self.problem.horizon == math.inf

    @cached_property
    def ruin_is_certain(self) -> bool:
        return not self.problem.inject and surely_falls_below_zero(self.problem)

    @cached_property
    def level_and_rate(self) -> tuple[float, float]:
        return self.problem.level_and_rate

    @cached_property
    def discounting(self) -> Discounting:
        return Discounting.up_to(self.problem.horizon, self.problem.discount)

    @property
    def tolerance(self) -> float:
        """The relative bias that time steps may leave, taking 1 / √paths for the relative standard error."""
        return _BIAS_IN_STANDARD_ERRORS / math.sqrt(self.paths)

    def outcomes(
        self,
        dividends: Array,
        surplus: Array,
        ruin: Array,
        worth_at_ruin: Array,
        *,
        ruin_time: Array | float = 0.0,
        injections: Array | float = 0.0,
    ) -> Outcomes:
        """Settle the final surplus: a negative one is the deficit, and a positive one may be paid out.

        `worth_at_ruin` is the discount factor at the time of ruin, and 0 on a path that was not ruined.
        """
        problem = self.problem
        if problem.liquidate:
            dividends = dividends + np.maximum(surplus, 0) * math.exp(-problem.discount * problem.horizon)
        deficit = worth_at_ruin * np.maximum(TOUCHED - surplus, 0)
        if problem.payoff == RUIN_TIME:
            worth_at_ruin = np.where(ruin, ruin_time, 0) ** problem.order
        if problem.order > 1:
            dividends = dividends**problem.order
        injections = np.broadcast_to(injections, surplus.shape)
        return Outcomes(dividends, ruin, deficit, worth_at_ruin, injections)


class EndlessInjections(Simulator):
    """Follows no path: there is no ruin, and `amend` knows which of the other means are infinite."""

    def run(self, count: int, draws: Draws) -> Outcomes:
        return Outcomes(*np.zeros((len(Outcomes._fields), count)))
