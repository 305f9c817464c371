"""The integral operator for dividends and survival below a rising barrier, from the first claim.

A state is a surplus x and a time s, which fixes the barrier. Let X(t) be the surplus at a later time if no
claim comes, λ the intensity, δ the discount and F the law of the claims. The value is the fixed point of

    A g(x, s) = h(x, s) + ∫_s^T λ exp(-(λ + δ) (t - s)) ∫_0^X(t) g(X(t) - y, t) dF(y) dt.

T is the time at which the barrier reaches the absorbing level, or infinite. For dividends, h is the present
value of those before the first claim. For survival δ = 0, and h is the chance of no claim until T, times
that of the free surplus reaching the absorbing level from X(T) before ruin.

A contracts by the factor λ / (λ + δ) (1 - exp(-(λ + δ) T)), so it needs a discount or a finite T.

References
----------
The talk on non-linear barriers: the slides on integral operators.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ruinsym.checks import Array, amounts, choice, number
from ruinsym.numerics.cubic_table import CubicTable
from ruinsym.numerics.piecewise import gauss_rule
from ruinsym.numerics.roots import root_between
from ruinsym.payoffs import DIVIDENDS, RUIN
from ruinsym.problem import Problem, checked_problem
from ruinsym.questions import ruin_probability
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path
from ruinsym.strategies import Strategy
from ruinsym.table import require

_LONGEST_TABLE = 1e6
"""In units of 1 / (λ + δ), about the time that one application of A covers. No recursion gets there."""
_NEGLIGIBLE_E_FOLDS = 36
"""exp(-36) is the rounding error of a float."""
_GAUSS_NODES = 32
"""They integrate an exponential over that many e-folds to rounding."""
_JUST_AFTER_START = 1e-12
"""A share of the first contact. At time 0 itself, a power barrier that starts at 0 has no finite speed."""
_SURVIVAL_POINTS = 2001
"""The free survival probability is interpolated between so many levels, with an error of third order."""


@dataclass(frozen=True)
class FirstClaim:
    """The operator A. The payoff of its problem is the dividends, or ruin if survival is asked for."""

    problem: Problem
    barrier: BarrierPath

    @property
    def is_survival(self) -> bool:
        return self.problem.payoff == RUIN

    @property
    def rate(self) -> float:
        """λ + δ."""
        return self.problem.dynamics.intensity + self.problem.discount

    @property
    def end_time(self) -> float:
        """T."""
        return self.barrier.time_at(self.barrier.absorbing_level)

    def require_contraction(self) -> None:
        if not self.problem.discount and self.end_time == math.inf:
            raise ValueError(
                "the operator contracts only with a discount above 0 for dividends, or with an absorb_at "
                "that the barrier reaches; got neither"
            )

    def meeting_time(self, surplus: Array, time: Array) -> Array:
        """Return when the surplus meets the barrier if no claim comes, or T if that is earlier."""
        if self.barrier.first_contact == math.inf:
            return np.full(len(time), self.end_time)
        return np.minimum(self.barrier.meeting_time(surplus, time), self.end_time)

    def value_before_claim(self, surplus: Array, time: Array) -> Array:
        """Return h."""
        if self.is_survival:
            time_left = self.end_time - time
            reached = np.minimum(self.barrier.flow(surplus, time_left), self.barrier.absorbing_level)
            return np.exp(-self.rate * time_left) * self._free_survival(reached)
        meeting = self.meeting_time(surplus, time)
        return np.exp(-self.rate * (meeting - time)) * self._dividends_on_barrier(meeting)

    def sample_claim(
        self, surplus: Array, time: Array, uniforms: Array, since: Array, until: Array | float
    ) -> tuple[Array, Array, Array]:
        """Map two rows of uniform numbers to the time t and the size y in A's integral, since <= t <= until.

        Returns the surplus after the claim, its time, and a weight. The mean of the weight times g there is
        the integral.
        """
        dynamics, law = self.problem.dynamics, self.problem.dynamics.claims.numerics
        for_time, for_size = uniforms
        chance_in_time = -np.expm1(-self.rate * (until - since))
        claim_time = since - np.log1p(-for_time * chance_in_time) / self.rate
        grown = np.minimum(self.barrier.flow(surplus, claim_time - time), self.barrier.height(claim_time))
        tail = law.survival if law.is_smeared else law.tail
        chance_to_survive = 1 - tail(grown.ravel()).reshape(grown.shape)
        claim = law.quantile(for_size * chance_to_survive.clip(0, 1))
        worth = dynamics.intensity / self.rate * np.exp(-self.rate * (since - time))
        return np.maximum(grown - claim, 0), claim_time, worth * chance_in_time * chance_to_survive

    @cached_property
    def _free_survival(self) -> Callable[[Array], Array]:
        """The chance to reach the absorbing level before ruin, without dividends."""
        level = self.barrier.absorbing_level
        grid = np.linspace(0, level, _SURVIVAL_POINTS)
        return PchipInterpolator(grid, 1 - ruin_probability(self.problem.model, grid, absorb_at=level))

    @cached_property
    def _dividends_on_barrier(self) -> Callable[[Array], Array]:
        """h on the barrier, as a function of time. With the dividend rate d it solves h' = (λ + δ) h - d."""
        dividend_rate = self.barrier.dividend_rate
        first = self._first_paying_time()
        last = min(self.end_time, first + _LONGEST_TABLE / self.rate)
        if last <= first:
            return np.zeros_like
        grid = self.barrier.time_grid(self.problem.discount, first, last)
        times = grid.points
        nodes, weights = gauss_rule(_GAUSS_NODES)
        spans = np.minimum(np.diff(times), _NEGLIGIBLE_E_FOLDS / self.rate)[:, None]
        integrand = dividend_rate(times[:-1, None] + spans * nodes) * np.exp(-self.rate * spans * nodes)
        beyond_table = dividend_rate(times[-1]) / self.rate if last < self.end_time else 0.0
        values = np.append((integrand * spans) @ weights, beyond_table)
        factors = np.exp(-self.rate * np.diff(times))
        for cell in reversed(range(len(factors))):
            values[cell] += factors[cell] * values[cell + 1]
        return CubicTable(grid, values, self.rate * values - dividend_rate(times))

    def _first_paying_time(self) -> float:
        """Return when the dividend rate on the barrier turns positive.

        That can be before the first contact of a path from the start, since a grid holds other states too.
        """
        contact = self.barrier.first_contact

        def dividend_rate(time: float) -> float:
            return float(self.barrier.dividend_rate(np.array(time)))

        if 0 < contact < math.inf and dividend_rate(_JUST_AFTER_START * contact) < 0:
            return root_between(dividend_rate, _JUST_AFTER_START * contact, contact)
        return contact


@lru_cache(maxsize=32)
def _operator_of(problem: Problem) -> FirstClaim:
    """Calls with other points or capitals share the operator's tables."""
    return FirstClaim(problem, barrier_path(problem))


def checked_operator(
    model: object, strategy: Strategy, quantity: str, discount: float, absorb_at: float | None
) -> FirstClaim:
    is_survival = choice("quantity", quantity, ("dividends", "survival")) == "survival"
    discount = number("discount", discount, at_least=0)
    if discount and is_survival:
        raise ValueError(f"discount must be 0 for quantity='survival', got {discount:g}")
    problem = checked_problem(model, DIVIDENDS, strategy=strategy, absorb_at=absorb_at)
    traits = "classical interest", "barrier line power", "dividends", "absorb_at"
    require(problem, "the talk's methods do not take", *traits)
    return _operator_of(replace(problem, payoff=RUIN if is_survival else DIVIDENDS, discount=discount))


def checked_points(points: ArrayLike) -> Array:
    rows = amounts("points", points)
    if rows.ndim != 2 or not rows.size or rows.shape[1] % 2:
        raise ValueError(f"points must have rows with an even number of coordinates, got shape {rows.shape}")
    if rows.min() < 0 or rows.max() >= 1:
        raise ValueError(f"points must lie in [0, 1), got coordinates from {rows.min():g} to {rows.max():g}")
    return rows
