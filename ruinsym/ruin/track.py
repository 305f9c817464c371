"""What the surplus does between two claims, below a barrier that rises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, number
from ruinsym.claims.numeric import Numeric
from ruinsym.models import Diffusion, Paulsen, RandomWalk, as_paulsen
from ruinsym.numerics.piecewise import gauss_rule
from ruinsym.numerics.table import Table, WideningGrid
from ruinsym.ruin.asset import climbing_time
from ruinsym.strategies import AnyStrategy, LinearBarrier, Moving, PowerBarrier, Threshold, check_any_strategy


@dataclass(frozen=True)
class Track:
    """The barrier is ``(start**power + pace * t) ** (1 / power)``, which covers a line and a constant.

    The surplus grows by premiums and interest, so it is convex and the barrier concave. Once the surplus
    has caught up, it stays on the barrier until the next claim. At `goal` it is absorbed.
    """

    model: Paulsen
    start: float
    pace: float
    power: float
    goal: float = math.inf

    @property
    def law(self) -> Numeric:
        return self.model._law._numeric

    @cached_property
    def rates(self) -> tuple[float, float, float]:
        """Premium, claim intensity and interest."""
        return self.model._rates.premium, self.model._rates.intensity, self.model._market.interest

    def height(self, time: Array) -> Array:
        return (self.start**self.power + self.pace * time) ** (1 / self.power)

    def speed(self, time: Array, height: Array) -> Array:
        if self.power == 1:
            return np.full(np.shape(height), self.pace)
        return self.pace / self.power * height / np.maximum(self.start**self.power + self.pace * time, 1e-300)

    def dividend_rate(self, time: Array) -> Array:
        """Return what is paid per unit of time on the barrier."""
        (premium, _, interest), height = self.rates, self.height(time)
        return premium + interest * height - self.speed(time, height)

    def time_at(self, level: float) -> float:
        if level <= self.start:
            return 0.0
        return (level**self.power - self.start**self.power) / self.pace if self.pace else math.inf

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
        return climbing_time(self.model, surplus, level)

    def meeting(self, surplus: Array, time: Array, later: Array | None = None) -> Array:
        """Return when the surplus catches the barrier for good, given a time by which it has.

        A barrier that starts low outruns the surplus at first, so this is the last root. Newton's method
        falls to it from the right, on the time by which the surplus lags behind the barrier's level.
        """
        premium, _, interest = self.rates
        if self.power == 2 and not interest:
            ahead, root = premium * surplus - self.pace / 2, self.start**2 + self.pace * time - surplus**2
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
    def caught_from(self) -> float:
        """The first time at which anything can be paid, after the excess of the capital."""
        zero = np.zeros(1)
        if self.start and self.dividend_rate(zero)[0] > 0:
            return 0.0
        return float(self.meeting(zero + self.start, zero)[0]) if self.pace else 0.0

    def ceiling(self, time: Array) -> Array:
        """Return the highest surplus that is possible."""
        return np.minimum(np.minimum(self.flow(np.array(self.start), time), self.height(time)), self.goal)

    def time_grid(self, discount: float, first: float, end: float) -> WideningGrid:
        """Return times between which the discounted dividend rate is smooth."""
        width = 1 / (self.rates[1] + discount)
        bend = first + self.start**self.power / self.pace if self.power > 1 else width
        return WideningGrid(first, end, min(width, bend))

    def dividends_until(self, discount: float, end: float) -> Callable[[Array], Array]:
        """Tabulate the present value of staying on the barrier up to a time; it stops growing at the end."""
        if end <= self.caught_from:
            return np.zeros_like

        def density(time: Array) -> Array:
            return self.dividend_rate(time) * np.exp(-discount * time)

        grid, (nodes, weights) = self.time_grid(discount, self.caught_from, end), gauss_rule(4)
        widths = np.diff(grid.points)
        cells = density(grid.points[:-1, None] + widths[:, None] * nodes) @ weights * widths
        return Table(grid, np.append(0, np.cumsum(cells)), density(grid.points))


def check_absorption(model: object, absorb_at: float | None) -> None:
    if absorb_at is not None and isinstance(model, Diffusion | RandomWalk):
        raise NotImplementedError(f"absorb_at needs a model with claims, got {model}; use absorb_at=None")


def track_of(model: object, strategy: AnyStrategy | None, absorb_at: float | None) -> Track:
    """Check a model with claims and one barrier. Without a strategy, the goal takes the barrier's place."""
    model = as_paulsen(model)
    goal = absorb_at or math.inf
    if model._market.variance or model._market.return_variance or model._jumps:
        raise NotImplementedError(
            f"this question needs constant interest and no volatility, got {model}; use such a model, "
            "or simulate, which takes a Barrier or Bands if there is no Brownian part"
        )
    if strategy is None:
        return Track(model, goal, 0, 1, goal)
    if isinstance(strategy := check_any_strategy(strategy), PowerBarrier):
        start, alpha, power = (number(name, getattr(strategy, name)) for name in ("start", "alpha", "power"))
        return Track(model, start, 1 / alpha, power, goal)
    if isinstance(strategy, LinearBarrier) and number("slope", strategy.slope) >= 0:
        return Track(model, number("start", strategy.start), number("slope", strategy.slope), 1, goal)
    if isinstance(strategy, Moving | Threshold):
        raise NotImplementedError(
            f"with claims a barrier must be constant, a rising LinearBarrier or a PowerBarrier, "
            f"got {strategy}; use one of them, or diffusion_approximation(model)"
        )
    if len(strategy.levels) > 1:
        raise NotImplementedError(
            f"this question needs a single barrier, got {strategy}; use simulate, without absorb_at"
        )
    return Track(model, float(strategy._limits[1][0]), 0, 1, goal)
