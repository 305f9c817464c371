"""What the surplus does between two claims, below a barrier that rises."""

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
from ruinsym.strategies import (
    PowerLaw,
)


@dataclass(frozen=True)
class BarrierPath:
    """The barrier is ``(start**power + pace * t) ** (1 / power)``, which covers a line and a constant.

    The surplus grows by premiums and interest, so it is convex and the barrier concave. Once the surplus
    has caught up, it stays on the barrier until the next claim. At `goal` it is absorbed.
    """

    dynamics: Dynamics
    start: float
    slope: float
    power: float
    absorbing_level: float = math.inf

    @property
    def law(self) -> LawNumerics:
        return self.dynamics.claims.numerics

    @cached_property
    def rates(self) -> tuple[float, float, float]:
        """Premium, claim intensity and interest."""
        return self.dynamics.premium, self.dynamics.intensity, self.dynamics.interest

    def height(self, time: Array) -> Array:
        return (self.start**self.power + self.slope * time) ** (1 / self.power)

    def speed(self, time: Array, height: Array) -> Array:
        if self.power == 1:
            return np.full(np.shape(height), self.slope)
        return (
            self.slope / self.power * height / np.maximum(self.start**self.power + self.slope * time, 1e-300)
        )

    def dividend_rate(self, time: Array) -> Array:
        """Return what is paid per unit of time on the barrier."""
        (premium, _, interest), height = self.rates, self.height(time)
        return premium + interest * height - self.speed(time, height)

    def time_at(self, level: float) -> float:
        if level <= self.start:
            return 0.0
        return (level**self.power - self.start**self.power) / self.slope if self.slope else math.inf

    def first_chance(self, level: float) -> float:
        """Return the first time at which a surplus can be at a level."""
        return max(self.time_at(level), float(self.climb(np.array(self.start), level)))

    def flow(self, surplus: Array, duration: Array) -> Array:
        premium, _, interest = self.rates
        if not interest:
            return surplus + premium * duration
        return surplus + (surplus + premium / interest) * np.expm1(np.minimum(interest * duration, 200))

    def climb(self, surplus: Array, level: Array | float) -> Array:
        """Return the time that the free surplus needs up to a level."""
        return climbing_time(self.dynamics, surplus, level)

    def meeting(self, surplus: Array, time: Array, later: Array | None = None) -> Array:
        """Return when the surplus catches the barrier for good, given a time by which it has.

        A barrier that starts low outruns the surplus at first, so this is the last root. Newton's method
        falls to it from the right, on the time by which the surplus lags behind the barrier's level.
        """
        premium, _, interest = self.rates
        if self.power == 2 and not interest:
            ahead, root = premium * surplus - self.slope / 2, self.start**2 + self.slope * time - surplus**2
            return time + (np.sqrt(np.maximum(ahead**2 + premium**2 * root, 0)) - ahead) / premium**2
        if later is None:
            wait = self.climb(surplus, self.height(time)) + 1 / self.rates[1]
            for _ in range(300):
                if not (behind := self.flow(surplus, wait) <= self.height(time + wait)).any():
                    break
                wait = np.where(behind, 4 * wait, wait)
            else:
                return np.full(len(time), np.inf)
            later = time + wait
        for _ in range(60):
            height = self.height(later)
            lag = later - time - self.climb(surplus, height)
            change = lag / np.maximum(1 - self.speed(later, height) / (premium + interest * height), 1e-12)
            later = np.maximum(later - change, time)
            if not (change > 1e-7 * (later - time) + 1e-12 * later).any():
                break
        return later

    @cached_property
    def first_contact(self) -> float:
        """The first time at which anything can be paid, after the excess of the capital."""
        zero = np.zeros(1)
        if self.start and self.dividend_rate(zero)[0] > 0:
            return 0.0
        return float(self.meeting(zero + self.start, zero)[0]) if self.slope else 0.0

    def ceiling(self, time: Array) -> Array:
        """Return the highest surplus that is possible."""
        return np.minimum(
            np.minimum(self.flow(np.array(self.start), time), self.height(time)), self.absorbing_level
        )

    def time_grid(self, discount: float, first: float, end: float) -> WideningGrid:
        """Return times between which the discounted dividend rate is smooth."""
        width = 1 / (self.rates[1] + discount)
        bend = first + self.start**self.power / self.slope if self.power > 1 else width
        return WideningGrid(first, end, min(width, bend))

    def dividends_until(self, discount: float, end: float) -> Callable[[Array], Array]:
        """Tabulate the present value of staying on the barrier up to a time; it stops growing at the end."""
        if end <= self.first_contact:
            return np.zeros_like

        def density(time: Array) -> Array:
            return self.dividend_rate(time) * np.exp(-discount * time)

        grid, (nodes, weights) = self.time_grid(discount, self.first_contact, end), gauss_rule(4)
        widths = np.diff(grid.points)
        cells = density(grid.points[:-1, None] + widths[:, None] * nodes) @ weights * widths
        return CubicTable(grid, np.append(0, np.cumsum(cells)), density(grid.points))


def barrier_path(problem: Problem) -> BarrierPath:
    """Without a strategy, the absorbing level takes the barrier's place."""
    absorbing_level = problem.absorb_at or math.inf
    barrier = PowerLaw(absorbing_level, 0, 1) if problem.strategy is None else problem.strategy.power_law
    start, slope, power = barrier
    return BarrierPath(problem.dynamics, start, slope, power, absorbing_level)


def ruin_is_certain_below(track: BarrierPath) -> bool:
    """Tell whether ruin is certain without a horizon, as it is if claims exceed the barrier for ever."""
    if track.absorbing_level < math.inf and (track.slope or track.absorbing_level <= track.start):
        return False
    return (
        not track.slope or ruin_is_certain(track.dynamics) or track.law.tail_index <= track.power * (1 + 1e-9)
    )


def pays_for_ever(track: BarrierPath) -> bool:
    """Tell whether some paths survive and return to the barrier without end."""
    keeps_up = track.power > 1 or track.rates[2] > 0 or track.dynamics.drift >= track.slope
    return keeps_up and track.absorbing_level == math.inf and not ruin_is_certain_below(track)
