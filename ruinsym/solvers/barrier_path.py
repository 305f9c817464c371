"""What the surplus does between two claims, below a barrier that rises.

With the premium c and the interest r the surplus follows x' = c + r x, and the barrier is

    b(t) = (start^power + slope t)^(1 / power),    power >= 1,

which covers a line and a constant. So the surplus is convex and the barrier concave. Once the surplus has
caught up, it stays on the barrier until the next claim, and pays dividends at the rate c + r b - b'.

References
----------
The talk on non-linear barriers: its model A, with and without interest, and its model B, which absorbs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.cubic_table import CubicTable, WideningGrid
from ruinsym.numerics.piecewise import gauss_rule
from ruinsym.problem import Problem
from ruinsym.solvers.asset import climbing_time
from ruinsym.solvers.certain_ruin import ruin_is_certain
from ruinsym.strategies import PowerLaw

_TINY = 1e-300
"""Stands in for a divisor of 0, where a barrier starts at 0."""
_MOST_E_FOLDS = 200
"""Interest compounds no further, so that the surplus does not overflow."""
_MOST_QUADRUPLINGS = 300
"""A surplus that is still behind after 4**300 (about 1e180) mean waiting times never catches up."""
_MOST_NEWTON_STEPS = 60
"""Even at a double root, where a step only halves the error, so many exhaust a float's digits."""
_LAST_NEWTON_STEP = 1e-7
"""As a share of the wait. Convergence is quadratic, so about the square of this is left."""
_ROUNDING = 1e-12
"""A relative difference in time or speed that may be rounding error alone."""
_SAME_EXPONENT = 1e-9
"""A tail index is estimated, so one this close to the barrier's power counts as equal to it."""


@dataclass(frozen=True)
class BarrierPath:
    """A barrier, and the motion of the surplus below it. At the `absorbing_level` the surplus stops."""

    dynamics: Dynamics
    start: float
    slope: float
    power: float
    absorbing_level: float = math.inf

    @property
    def law(self) -> LawNumerics:
        return self.dynamics.claims.numerics

    def height(self, time: Array) -> Array:
        return (self.start**self.power + self.slope * time) ** (1 / self.power)

    def speed(self, time: Array, height: Array) -> Array:
        """Return b'(t), given b(t)."""
        if self.power == 1:
            return np.full(np.shape(height), self.slope)
        height_to_power = self.start**self.power + self.slope * time
        return self.slope / self.power * height / np.maximum(height_to_power, _TINY)

    def dividend_rate(self, time: Array) -> Array:
        """Return what is paid per unit of time on the barrier."""
        height = self.height(time)
        return self._income(height) - self.speed(time, height)

    def _income(self, surplus: Array) -> Array:
        return self.dynamics.premium + self.dynamics.interest * surplus

    def time_at(self, level: float) -> float:
        """Return when the barrier reaches a level."""
        if level <= self.start:
            return 0.0
        return (level**self.power - self.start**self.power) / self.slope if self.slope else math.inf

    def earliest_time_at(self, level: float) -> float:
        """Return the first time at which a surplus can be at a level."""
        return max(self.time_at(level), float(self.climbing_time(np.array(self.start), level)))

    def highest_surplus(self, time: Array) -> Array:
        """Return where a surplus is that starts on the barrier and meets no claim."""
        below_barrier = np.minimum(self.flow(np.array(self.start), time), self.height(time))
        return np.minimum(below_barrier, self.absorbing_level)

    def flow(self, surplus: Array, duration: Array) -> Array:
        """Return where premiums and interest take a surplus that pays no dividends."""
        premium, interest = self.dynamics.premium, self.dynamics.interest
        if not interest:
            return surplus + premium * duration
        e_folds = np.minimum(interest * duration, _MOST_E_FOLDS)
        return surplus + (surplus + premium / interest) * np.expm1(e_folds)

    def climbing_time(self, surplus: Array, level: Array | float) -> Array:
        """Return the time that the free surplus needs up to a level."""
        return climbing_time(self.dynamics, surplus, level)

    def meeting_time(self, surplus: Array, time: Array, later: Array | None = None) -> Array:
        """Return when the surplus catches the barrier for good; `later` is a time by which it has, if known.

        A barrier that starts low outruns the surplus at first, so this is the last root. Newton's method
        falls to it from the right, on the lead: how long ago the free surplus passed the barrier's level.
        """
        if self.power == 2 and not self.dynamics.interest:
            return time + self._wait_below_square_root(surplus, time)
        if later is None:
            later = self._time_past_meeting(surplus, time)
        if later is None:
            return np.full(len(time), np.inf)
        for _ in range(_MOST_NEWTON_STEPS):
            height = self.height(later)
            lead = later - time - self.climbing_time(surplus, height)
            slope_of_lead = 1 - self.speed(later, height) / self._income(height)
            step = lead / np.maximum(slope_of_lead, _ROUNDING)
            later = np.maximum(later - step, time)
            if not (step > _LAST_NEWTON_STEP * (later - time) + _ROUNDING * later).any():
                break
        return later

    def _wait_below_square_root(self, surplus: Array, time: Array) -> Array:
        """Return the larger root s of (surplus + premium s)² = b(time)² + slope s."""
        premium = self.dynamics.premium
        half_linear = premium * surplus - self.slope / 2
        gap_of_squares = self.start**2 + self.slope * time - surplus**2
        discriminant = np.maximum(half_linear**2 + premium**2 * gap_of_squares, 0)
        return (np.sqrt(discriminant) - half_linear) / premium**2

    def _time_past_meeting(self, surplus: Array, time: Array) -> Array | None:
        """Return times at which the free surplus is above the barrier, or None if there are none."""
        wait = self.climbing_time(surplus, self.height(time)) + 1 / self.dynamics.intensity
        for _ in range(_MOST_QUADRUPLINGS):
            is_behind = self.flow(surplus, wait) <= self.height(time + wait)
            if not is_behind.any():
                return time + wait
            wait = np.where(is_behind, 4 * wait, wait)
        return None

    @cached_property
    def first_contact(self) -> float:
        """The first time at which anything can be paid, after the excess of the capital."""
        now = np.zeros(1)
        pays_at_once = self.start > 0 and self.dividend_rate(now)[0] > 0
        if pays_at_once or not self.slope:
            return 0.0
        return float(self.meeting_time(np.full(1, self.start, dtype=float), now)[0])

    def time_grid(self, discount: float, first: float, end: float) -> WideningGrid:
        """Return times between which the discounted dividend rate is smooth."""
        time_scale = 1 / (self.dynamics.intensity + discount)
        if self.power > 1:
            since_branch_point = first + self.start**self.power / self.slope
            time_scale = min(time_scale, since_branch_point)
        return WideningGrid(first, end, time_scale)

    def dividends_until(self, discount: float, end: float) -> Callable[[Array], Array]:
        """Tabulate the present value of staying on the barrier up to a time; it stops growing at the end."""
        if end <= self.first_contact:
            return np.zeros_like

        def discounted_rate(time: Array) -> Array:
            return self.dividend_rate(time) * np.exp(-discount * time)

        grid = self.time_grid(discount, self.first_contact, end)
        widths = np.diff(grid.points)
        nodes, weights = gauss_rule(4)
        by_cell = discounted_rate(grid.points[:-1, None] + widths[:, None] * nodes) @ weights * widths
        return CubicTable(grid, np.append(0, np.cumsum(by_cell)), discounted_rate(grid.points))


def barrier_path(problem: Problem) -> BarrierPath:
    """Without a strategy, the absorbing level takes the barrier's place."""
    absorbing_level = problem.absorb_at or math.inf
    barrier = PowerLaw(absorbing_level, 0, 1) if problem.strategy is None else problem.strategy.power_law
    start, slope, power = barrier
    return BarrierPath(problem.dynamics, start, slope, power, absorbing_level)


def ruin_is_certain_below(barrier: BarrierPath) -> bool:
    """Tell whether ruin is certain without a horizon, as it is if claims exceed the barrier for ever.

    For the tail index α, the expected number of such claims is like the integral of t^(-α / power).
    """
    reaches_level = barrier.slope > 0 or barrier.absorbing_level <= barrier.start
    if barrier.absorbing_level < math.inf and reaches_level:
        return False
    if not barrier.slope or ruin_is_certain(barrier.dynamics):
        return True
    return barrier.law.tail_index <= barrier.power * (1 + _SAME_EXPONENT)


def pays_for_ever(barrier: BarrierPath) -> bool:
    """Tell whether some paths survive and return to the barrier without end."""
    dynamics = barrier.dynamics
    keeps_up = barrier.power > 1 or dynamics.interest > 0 or dynamics.drift >= barrier.slope
    return keeps_up and barrier.absorbing_level == math.inf and not ruin_is_certain_below(barrier)
