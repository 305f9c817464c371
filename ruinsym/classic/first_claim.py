"""The talk's integral operator: a value is what comes before the first claim, plus the value after it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ruinsym.checks import Array, amounts, choice, number
from ruinsym.numerics.cubic_table import CubicTable
from ruinsym.numerics.piecewise import gauss_rule
from ruinsym.numerics.roots import root_between
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem, checked_problem
from ruinsym.questions import ruin_probability
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path
from ruinsym.strategies import Strategy
from ruinsym.table import require

_LONGEST = 1e6


@dataclass(frozen=True)
class FirstClaim:
    """A state is a surplus and a time, which fixes the barrier. All ends when that reaches the goal."""

    problem: Problem
    track: BarrierPath
    discount: float
    is_survival: bool

    @property
    def rate(self) -> float:
        return self.track.dynamics.intensity + self.discount

    @property
    def last(self) -> float:
        return self.track.time_at(self.track.absorbing_level)

    def require_contraction(self) -> None:
        if not self.discount and self.last == math.inf:
            raise ValueError(
                "the operator contracts only with a discount above 0 for dividends, or with an absorb_at "
                "that the barrier reaches; got neither"
            )

    def meeting(self, surplus: Array, time: Array) -> Array:
        if self.track.first_contact == math.inf:
            return np.full(len(time), self.last)
        return np.minimum(self.track.meeting(surplus, time), self.last)

    def before(self, surplus: Array, time: Array) -> Array:
        """Return the part of the value that no claim precedes."""
        if self.is_survival:
            left = self.last - time
            top = np.minimum(self.track.flow(surplus, left), self.track.absorbing_level)
            return np.exp(-self.rate * left) * self._reaching_goal(top)
        met = self.meeting(surplus, time)
        return np.exp(-self.rate * (met - time)) * self._until_claim(met)

    def after(
        self, surplus: Array, time: Array, shares: Array, since: Array, until: Array | float
    ) -> tuple[Array, Array, Array]:
        """Turn two rows of uniform shares into a claim between two times that does not ruin.

        Returns the new surplus, the time, and the discounted probability of such a claim.
        """
        track, within = self.track, -np.expm1(-self.rate * (until - since))
        later = since - np.log1p(-shares[0] * within) / self.rate
        grown = np.minimum(track.flow(surplus, later - time), track.height(later))
        survival = track.law.survival if track.law.is_smeared else track.law.tail
        borne = 1 - survival(grown.ravel()).reshape(grown.shape)
        weight = track.dynamics.intensity / self.rate * np.exp(-self.rate * (since - time)) * within * borne
        return np.maximum(grown - track.law.quantile(shares[1] * borne.clip(0, 1)), 0), later, weight

    @cached_property
    def _reaching_goal(self) -> Callable[[Array], Array]:
        grid = np.linspace(0, self.track.absorbing_level, 2001)
        return PchipInterpolator(grid, 1 - ruin_probability(self.problem.model, grid, absorb_at=grid[-1]))

    @cached_property
    def _until_claim(self) -> Callable[[Array], Array]:
        """The value of the dividends from a time on the barrier until the next claim."""
        track, first = self.track, self.track.first_contact
        # A grid holds states that no path from the start reaches, and they meet the barrier earlier.
        if 0 < first < math.inf and track.dividend_rate(np.array(1e-12 * first)) < 0:
            first = root_between(
                lambda time: float(track.dividend_rate(np.array(time))), 1e-12 * first, first
            )
        if (end := min(self.last, first + _LONGEST / self.rate)) <= first:
            return np.zeros_like
        times = (grid := track.time_grid(self.discount, first, end)).points
        spans, (nodes, weights) = np.minimum(np.diff(times), 36 / self.rate)[:, None], gauss_rule(32)
        cells = track.dividend_rate(times[:-1, None] + spans * nodes) * np.exp(-self.rate * spans * nodes)
        values = np.append(
            (cells * spans) @ weights, (end < self.last) * track.dividend_rate(times[-1]) / self.rate
        )
        for index, kept in reversed(list(enumerate(np.exp(-self.rate * np.diff(times))))):
            values[index] += kept * values[index + 1]
        return CubicTable(grid, values, self.rate * values - track.dividend_rate(times))


_cached = lru_cache(maxsize=32)(FirstClaim)


def first_claim(
    model: object, strategy: Strategy, quantity: str, discount: float, absorb_at: float | None
) -> FirstClaim:
    is_survival = choice("quantity", quantity, ("dividends", "survival")) == "survival"
    if (discount := number("discount", discount, at_least=0)) and is_survival:
        raise ValueError(f"discount must be 0 for quantity='survival', got {discount:g}")
    problem = checked_problem(model, DIVIDENDS, strategy=strategy, absorb_at=absorb_at)
    traits = "classical interest", "barrier line power", "dividends", "absorb_at"
    require(problem, "the talk's methods do not take", *traits)
    return _cached(problem, barrier_path(problem), discount, is_survival)


def check_points(points: ArrayLike) -> Array:
    rows = amounts("points", points)
    if rows.ndim != 2 or not rows.size or rows.shape[1] % 2:
        raise ValueError(f"points must have rows with an even number of coordinates, got shape {rows.shape}")
    if rows.min() < 0 or rows.max() >= 1:
        raise ValueError(f"points must lie in [0, 1), got coordinates from {rows.min():g} to {rows.max():g}")
    return rows
