"""What every simulator is given, and what it returns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.simulation.discounting import Discounting
from ruinsym.simulation.draws import Draws
from ruinsym.solvers.certain_ruin import ruin_is_certain

_BIAS_IN_STANDARD_ERRORS = 0.05
"""A bias of this size moves the coverage of a confidence interval by less than a tenth of a percent."""


class Outcomes(NamedTuple):
    """The quantities of a `Simulation`, with an entry for each path."""

    dividends: Array
    ruin: Array
    deficit: Array
    ruin_time_transform: Array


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
        return means, errors

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.problem.dynamics

    @property
    def is_endless(self) -> bool:
        return self.problem.horizon == math.inf

    @cached_property
    def ruin_is_certain(self) -> bool:
        """Whether every path is ruined in the end, without dividends or under a barrier or bands."""
        return self.is_endless and ruin_is_certain(self.dynamics, is_capped=self.problem.strategy is not None)

    @cached_property
    def discounting(self) -> Discounting:
        return Discounting.up_to(self.problem.horizon, self.problem.discount)

    @property
    def tolerance(self) -> float:
        """The relative bias that time steps may leave, taking 1 / √paths for the relative standard error."""
        return _BIAS_IN_STANDARD_ERRORS / math.sqrt(self.paths)

    def outcomes(self, dividends: Array, surplus: Array, ruin: Array, worth_at_ruin: Array) -> Outcomes:
        """Settle the final surplus: a negative one is the deficit, and a positive one may be paid out.

        `worth_at_ruin` is the discount factor at the time of ruin, and 0 on a path that was not ruined.
        """
        problem = self.problem
        if problem.liquidate:
            dividends = dividends + np.maximum(surplus, 0) * math.exp(-problem.discount * problem.horizon)
        return Outcomes(dividends, ruin, worth_at_ruin * np.maximum(-surplus, 0), worth_at_ruin)
