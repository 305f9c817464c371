"""Paths of a random walk."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import EXACT_E_FOLDS, MAX_CLAIMS_PER_PATH, spend
from ruinsym.solvers.certain_ruin import ruin_is_certain
from ruinsym.solvers.random_walk import ceilings, walk_adjustment_coefficient, whole
from ruinsym.strategies import BandStrategy


@dataclass(frozen=True)
class WalkRun:
    """Without a horizon a path ends at the rate of discount, or where Lundberg's bound is below 1e-9."""

    dynamics: Dynamics
    capital: float
    strategy: BandStrategy | None
    discount: float
    horizon: float
    paths: int
    liquidate: bool

    def __call__(self, count: int, draws: Draws) -> Array:
        rng, (gains, chances), is_endless = (
            draws.rng,
            self.dynamics.gain_table,
            self.horizon == math.inf,
        )
        is_certain = is_endless and ruin_is_certain(self.dynamics, self.strategy is not None)
        safe = math.inf
        if is_endless and self.strategy is None and not is_certain:
            safe = 21 / walk_adjustment_coefficient(self.dynamics) if self.dynamics.walk_can_fall else 0
        dividends, ruined, deficit, factor = outcomes = np.zeros((4, count))
        path, surplus = np.arange(count), whole("x", np.full(count, self.capital))
        worth, thresholds = 1.0, np.cumsum(chances)[:-1]
        for time in itertools.count():
            spend(MAX_CLAIMS_PER_PATH, time)
            lost = surplus < 0
            ruined[path[lost]], factor[path[lost]], deficit[path[lost]] = 1, worth, -worth * surplus[lost]
            path, surplus = path[(going := ~lost & (surplus < safe))], surplus[going]
            if self.strategy is not None:
                kept = ceilings(self.strategy, surplus)
                dividends[path] += worth * (surplus - kept)
                surplus = kept
            if time + 1 > self.horizon or not len(path):
                break
            if is_endless and safe == math.inf and self.discount * time > EXACT_E_FOLDS:
                going = rng.random(len(path)) < math.exp(-self.discount)
                path, surplus = path[going], surplus[going]
            else:
                worth *= math.exp(-self.discount)
            surplus = surplus + gains[thresholds.searchsorted(rng.random(len(path)), side="right")]
        if self.liquidate and len(path):
            dividends[path] += surplus * math.exp(-self.discount * self.horizon)
        ruined[:] = np.maximum(ruined, is_certain)
        return outcomes
