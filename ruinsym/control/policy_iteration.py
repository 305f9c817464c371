"""The best strategy for a random walk, by policy iteration."""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers.random_walk import controlled_walk, whole
from ruinsym.strategies import Bands, BandStrategy, Barrier


def waiting_values(
    dynamics: Dynamics, strategy: BandStrategy, discount: float, top: int
) -> tuple[Array, Array]:
    """Return the value at 0 to `top`, and that of paying nothing now and following the strategy later."""
    gains, chances = dynamics.gain_table
    values = controlled_walk(dynamics, np.arange(top + gains[-1] + 1.0), strategy, discount)
    return values[: top + 1], math.exp(-discount) * np.correlate(np.pad(values, (-gains[0], 0)), chances)


def _reach(dynamics: Dynamics, strategy: BandStrategy) -> int:
    """Beyond this capital no loss reaches the top band, so waiting only gets worse."""
    return int(strategy.levels[-1] - dynamics.gain_table[0][0] + 1)


def _improved(dynamics: Dynamics, strategy: BandStrategy, discount: float) -> Bands:
    values, waiting = waiting_values(dynamics, strategy, discount, _reach(dynamics, strategy))
    levels = np.arange(len(values))
    # A state changes its action only for a gain beyond rounding, so that ties cannot cycle.
    bias = np.where(strategy.ceiling(levels) >= levels, 1, -1) * 1e-14 * values
    worth = waiting - levels
    keeps = np.append(True, (worth + bias)[1:] > np.maximum.accumulate(worth)[:-1])
    return Bands(np.flatnonzero(np.diff(np.append(keeps, False))))


def best_bands(problem: Problem) -> Bands:
    dynamics, discount = problem.dynamics, problem.discount
    # From a barrier that is too high the iteration converges like Newton's method; from below it creeps.
    strategy = Bands([4])
    while (better := _improved(dynamics, strategy, discount)).levels[-1] > strategy.levels[-1]:
        strategy = Bands([2 * better.levels[-1]])
    seen = {strategy}
    while better not in seen:
        seen.add(better)
        better = _improved(dynamics, better, discount)
    return better


def best_barrier(problem: Problem) -> Barrier:
    dynamics, discount = problem.dynamics, problem.discount
    best = best_bands(problem)
    if len(best.levels) == 1:
        return Barrier(int(best.levels[0]))
    barriers = map(Barrier, range(_reach(dynamics, best) + 1))
    return max(barriers, key=lambda barrier: controlled_walk(dynamics, np.zeros(1), barrier, discount)[0])


class WalkValue:
    """A strategy's value, as `verify` needs it. Slopes are differences to the capital one lower."""

    def __init__(self, problem: Problem) -> None:
        dynamics, strategy, discount = problem.dynamics, problem.strategy, problem.discount
        self._dynamics, self._strategy, self._discount = dynamics, strategy, discount
        self._reach = _reach(dynamics, strategy)
        self._values, self._waiting = waiting_values(dynamics, strategy, discount, self._reach)
        self.tolerance = 1e-13 * self._values[-1]

    def slope(self, capital: Array) -> Array:
        here, lower = (
            controlled_walk(self._dynamics, np.maximum(x, 0), self._strategy, self._discount)
            for x in (capital, capital - 1)
        )
        return here - lower * (capital > 0)

    def generator(self, capital: Array) -> Array:
        beyond = np.maximum(capital - self._reach, 0) * math.expm1(-self._discount)
        return (self._waiting - self._values)[
            np.minimum(whole("x", capital), self._reach).astype(int)
        ] + beyond

    def violations(self) -> list[tuple[float, float, str]]:
        gains, shortfalls = self._waiting - self._values, 1 - np.diff(self._values)
        return [
            (gains.max(), int(gains.argmax()), "generator"),
            (shortfalls.max(), int(shortfalls.argmax()) + 1, "slope"),
        ]
