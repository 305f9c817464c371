"""Paths below a barrier that rises or absorbs, followed from claim to claim."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from ruinsym.checks import Array
from ruinsym.dispatch import solve
from ruinsym.problem import Problem
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import EXACT_E_FOLDS, spend
from ruinsym.solvers import gerber_series
from ruinsym.solvers.backward import rising_barrier
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever, ruin_is_certain_below

_CLAIMS_BEFORE_COMPLETION = 100


@dataclass(frozen=True)
class TrackRun:
    """An infinite horizon without a goal has a checkpoint.

    From there the discount is frozen and ends the paths, as in `Experiment`. Ruin can come so late that
    no run would see it, so each path that is alive there counts with its computed probability of ruin.
    """

    problem: Problem
    capital: float
    discount: float
    horizon: float
    liquidate: bool = False

    @cached_property
    def track(self) -> BarrierPath:
        return barrier_path(self.problem)

    @cached_property
    def checkpoint(self) -> float:
        if self.horizon < math.inf or self.track.absorbing_level < math.inf:
            return math.inf
        by_claims = _CLAIMS_BEFORE_COMPLETION / self.track.dynamics.intensity
        return max(by_claims, EXACT_E_FOLDS / self.discount) if self.discount else by_claims

    @property
    def unknown(self) -> list[int]:
        """The outcomes that stop at the checkpoint, since no discount ends them."""
        return [0, 2] if self.checkpoint < math.inf and not self.discount and self.capital >= 0 else []

    @property
    def is_priceless(self) -> bool:
        return bool(self.unknown) and pays_for_ever(self.track)

    @cached_property
    def _later_ruin(self) -> Callable[[Array], Array]:
        return _ruin_from(Problem(self.problem.model, self.problem.strategy), self.checkpoint)

    @cached_property
    def _paid_until(self) -> Callable[[Array], Array]:
        last = min(self.checkpoint, self.horizon, self.track.time_at(self.track.absorbing_level))
        return self.track.dividends_until(self.discount, last)

    @cached_property
    def _sequel(self) -> "TrackRun":
        """The run after the checkpoint, without discount, up to a time that no path will see."""
        return replace(self, discount=0, horizon=self.checkpoint + 50 / self.discount)

    def __call__(self, count: int, draws: Draws, allowance: float = math.inf) -> Array:
        """Return rows of dividends, ruin, discounted deficits and discount factors at ruin."""
        kept = min(self.capital, self.track.start)
        dividends, final, time = ends = np.repeat([[self.capital - kept], [kept], [0.0]], count, axis=1)
        allowance = self.follow(ends, np.full(count, min(self.horizon, self.checkpoint)), draws, allowance)
        ruin = 1.0 * (final < 0)
        if self.checkpoint < math.inf:
            ruin[final >= 0] = self._later_ruin(final[final >= 0])
            if self.discount:
                extra, earlier = draws.rng.exponential(1 / self.discount, count), dividends.copy()
                self._sequel.follow(ends, self.checkpoint + extra, draws, allowance)
                dividends = earlier + (dividends - earlier) * math.exp(-self.discount * self.checkpoint)
        worth = np.exp(-self.discount * np.minimum(time, self.checkpoint))
        if self.liquidate and self.horizon < math.inf:
            dividends += np.maximum(final, 0) * (final < self.track.absorbing_level) * worth
        factor = (final < 0) * worth if self.discount else ruin
        return np.array([dividends, ruin, worth * np.maximum(-final, 0), factor])

    def follow(
        self, ends: Array, end: Array, draws: Draws, allowance: float = math.inf, claims: float = math.inf
    ) -> float:
        """Carry on each path's dividends, surplus and time, up to an end or a number of claims."""
        track, (dividends, final, clock) = self.track, ends
        path = np.flatnonzero((final >= 0) & (final < track.absorbing_level))
        surplus, time, end = final[path], clock[path], end[path]
        while len(path):
            allowance, claims = spend(allowance, len(path)), claims - 1
            arrival = time + draws.waits(track.dynamics.intensity, path)
            stop = np.minimum(arrival, end)
            grown, height = track.flow(surplus, stop - time), track.height(stop)
            if (paying := np.flatnonzero(grown > height)).size:
                until = stop[paying]
                since = track.meeting(surplus[paying], time[paying], until)
                dividends[path[paying]] += self._paid_until(until) - self._paid_until(since)
                grown[paying] = height[paying]
            going = (arrival <= end) & (grown < track.absorbing_level)
            surplus, time = grown - going * draws.claims(track.dynamics.claims, path), stop
            going &= (surplus >= 0) & (claims > 0)
            if not going.all():
                done = np.flatnonzero(~going)
                final[path[done]], clock[path[done]] = surplus[done], time[done]
                path, surplus, time, end = path[going], surplus[going], time[going], end[going]
        return allowance


@lru_cache(maxsize=4)
def _ruin_from(problem: Problem, time: float) -> Callable[[Array], Array]:
    track = barrier_path(problem)
    if ruin_is_certain_below(track):
        return np.ones_like
    height, unit = float(track.height(np.array(time))), track.law.unit
    later = replace(problem, strategy=replace(problem.strategy, start=height))
    from_end = unit * np.expm1(np.linspace(0, math.log1p(height / unit), 500)[:-1])
    grid = np.union1d(from_end, height - from_end)
    # Few paths are still near 0 by then, so the values there may be rougher.
    floor = 0.05 + 100 * solve(replace(problem, strategy=None), grid)
    ruin = gerber_series.solve(later, grid)
    return PchipInterpolator(grid, rising_barrier.solve(later, grid, solve, floor) if ruin is None else ruin)
