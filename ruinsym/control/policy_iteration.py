"""The best strategy for a random walk, by policy iteration.

With the discount factor v and a period's gain G, the best value is 0 below 0 and solves Bellman's equation

    V(x) = max over 0 <= y <= x of x - y + C(y),    where C(y) = v E[V(y + G)]

is the continuation value of keeping y. The iteration values a strategy exactly, and then keeps at each
capital the y that is best for that value, which is again a band strategy. It ends when a strategy recurs.

References
----------
Section 1.2 of the diffusion thesis.
H. Schmidli, Stochastic Control in Insurance, Springer, 2008.
"""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.problem import Problem
from ruinsym.solvers.random_walk import check_whole, controlled_walk, dividends_of_all_barriers
from ruinsym.strategies import Bands, BandStrategy, Barrier

_FIRST_BARRIER = 4
"""Any level would do, since it is doubled until it is too high."""
_TIE = 1e-14
"""A capital changes its action only for a gain above this share of its value, so that ties cannot cycle."""


def best_bands(problem: Problem) -> Bands:
    # From a barrier that is too high the iteration converges like Newton's method; from below it creeps.
    start = Bands([_FIRST_BARRIER])
    strategy = _improved(problem, start)
    while strategy.levels[-1] > start.levels[-1]:
        start = Bands([2 * strategy.levels[-1]])
        strategy = _improved(problem, start)
    seen = {start}
    while strategy not in seen:
        seen.add(strategy)
        strategy = _improved(problem, strategy)
    return strategy


def best_barrier(problem: Problem) -> Barrier:
    """Return the best barrier from capital 0, and of equally good ones the lowest."""
    best = best_bands(problem)
    if len(best.levels) == 1:
        return Barrier(int(best.levels[0]))
    values = dividends_of_all_barriers(problem.dynamics, _highest_capital(problem, best), problem.discount)
    return Barrier(int(np.argmax(values >= (1 - _TIE) * values.max())))


def _improved(problem: Problem, strategy: BandStrategy) -> Bands:
    """Return the strategy that keeps a capital y where C(y) - y exceeds that of every lower capital."""
    values, continuation = _value_and_continuation(problem, strategy)
    capital = np.arange(len(values))
    worth_keeping = continuation - capital
    is_kept_now = strategy.ceiling(capital) >= capital
    for_present_action = np.where(is_kept_now, _TIE, -_TIE) * values
    best_below = np.maximum.accumulate(worth_keeping)[:-1]
    is_kept = np.append(True, (worth_keeping + for_present_action)[1:] > best_below)
    # The limits of the bands are the capitals after which the action changes.
    return Bands(np.flatnonzero(np.diff(np.append(is_kept, False))))


def _value(problem: Problem, strategy: BandStrategy, capital: Array) -> Array:
    return controlled_walk(problem.dynamics, capital, strategy, problem.discount)


def _value_and_continuation(problem: Problem, strategy: BandStrategy) -> tuple[Array, Array]:
    """Return V and C of a strategy, from 0 to the highest capital that matters."""
    gains, chances = problem.dynamics.gain_table
    highest = _highest_capital(problem, strategy)
    values = _value(problem, strategy, np.arange(highest + gains[-1] + 1.0))
    with_ruin = np.pad(values, (-gains[0], 0))
    return values[: highest + 1], math.exp(-problem.discount) * np.correlate(with_ruin, chances)


def _highest_capital(problem: Problem, strategy: BandStrategy) -> int:
    """Beyond this capital no loss reaches the top band, so C - V only falls, by 1 - v for each unit."""
    gains, _ = problem.dynamics.gain_table
    return int(strategy.levels[-1] - gains[0] + 1)


class WalkValue:
    """A strategy's value, as `verify` needs it. The slope is V(x) - V(x - 1), and the generator C - V."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._values, continuation = _value_and_continuation(problem, problem.strategy)
        self._generator = continuation - self._values
        # Well above the gains that the iteration leaves as ties.
        self.tolerance = 10 * _TIE * self._values[-1]

    def slope(self, capital: Array) -> Array:
        problem = self._problem
        values = _value(problem, problem.strategy, capital)
        one_lower = _value(problem, problem.strategy, np.maximum(capital - 1, 0))
        return values - np.where(capital > 0, one_lower, 0)

    def generator(self, capital: Array) -> Array:
        highest = len(self._values) - 1
        within = np.minimum(check_whole("x", capital), highest).astype(int)
        beyond = np.maximum(capital - highest, 0)
        return self._generator[within] + beyond * math.expm1(-self._problem.discount)

    def violations(self) -> list[tuple[float, float, str]]:
        """Return the size, place and condition of the worst violation of either kind."""
        slope_gaps = 1 - np.diff(self._values)
        return [
            (self._generator.max(), int(self._generator.argmax()), "generator"),
            (slope_gaps.max(), int(slope_gaps.argmax()) + 1, "slope"),
        ]
