"""Checking a strategy against the Hamilton-Jacobi-Bellman equation.

With Λ the generator less the discount, a strategy is optimal if its value V is continuous and

    max(ΛV, 1 - V') = 0

at every capital. The value of any band strategy has ΛV = 0 in its bands and V' = 1 between them. So what is
left to check is V' >= 1 in the bands, ΛV <= 0 between them, and that V does not jump at a lower limit.

References
----------
H. Schmidli, Stochastic Control in Insurance, Springer, 2008.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import ACCURACY, Answer, Array, amounts, number, shaped
from ruinsym.control.diffusion import DiffusionValue
from ruinsym.control.policy_iteration import WalkValue
from ruinsym.control.threshold import ThresholdCandidate
from ruinsym.display import Shown, brief
from ruinsym.models import Model
from ruinsym.numerics.extrema import highest_point, with_breakpoints
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem, checked_problem
from ruinsym.solvers.scale.band_strategy import JUST_BELOW, BandStrategyValue
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import value_at
from ruinsym.strategies import Strategy
from ruinsym.table import Row, Table

Violation: TypeAlias = tuple[float, float, str]
"""The size, place and condition of a violation, as in `Verification`. The size may be negative."""

_FLAWS = {
    "generator": ("waiting beats paying", "as a share of the income per unit of time"),
    "slope": ("paying beats waiting", "for each unit that is paid"),
    "continuity": ("the value jumps", "as a share of itself"),
}


class Candidate(Protocol):
    """The value V of a strategy, as `verify` needs it. The capitals are at least 0."""

    tolerance: float
    """The least violation that is not a numerical error."""

    def slope(self, capital: Array) -> Array:
        """Return V'."""

    def generator(self, capital: Array) -> Array:
        """Return ΛV."""

    def violations(self) -> Iterable[Violation]:
        """Return the worst violation of each condition in each region."""


class ClassicalValue:
    """The `Candidate` for the Cramér-Lundberg model."""

    def __init__(self, problem: Problem) -> None:
        self._scale = scale_of(problem.dynamics, problem.discount)
        self._value = BandStrategyValue(self._scale, problem.strategy, DIVIDENDS)
        at_top = value_at(self._value, self._value.upper[-1])
        self.tolerance = self._scale.verification_tolerance(at_top)

    def slope(self, capital: Array) -> Array:
        return self._value(capital, 1)[1]

    def generator(self, capital: Array) -> Array:
        value = self._value
        generator = np.zeros(capital.size)
        band_indices = value.strategy.band_of(capital)
        for index in np.unique(band_indices):
            upper = value.upper[index]
            is_paying = (band_indices == index) & (capital > upper)
            if is_paying.any():
                generator[is_paying] = value.dividend_region(index).generator(capital[is_paying] - upper)[0]
        return generator

    def violations(self) -> Iterator[Violation]:
        value = self._value
        next_lowers = np.append(value.lower[1:], np.inf)
        for index, band in enumerate(value.bands):
            if index > 0:
                yield self._jump_at_lower_limit(index)
            if band.width:
                yield self._least_slope_in_band(index)
            length = next_lowers[index] - value.upper[index]
            if length:
                yield self._largest_generator_above_band(index, length)

    def _jump_at_lower_limit(self, index: int) -> Violation:
        lower, jump = self._value.lower[index], self._value.jumps[index]
        larger_side = value_at(self._value, lower) + max(jump, 0)
        return abs(jump) / (larger_side or 1), lower, "continuity"

    def _least_slope_in_band(self, index: int) -> Violation:
        scale, band, lower = self._scale, self._value.bands[index], self._value.lower[index]
        # A claim can end on the lower limit, or on 0.
        breakpoints = np.union1d(scale.breakpoints, scale.breakpoints[scale.breakpoints > lower] - lower)
        grid = with_breakpoints(scale.grid(band.width * JUST_BELOW), breakpoints)
        _, distance = _maximum(lambda x: -band(x, 2)[1:], grid, breakpoints)
        slope, drop = value_at(band, distance, derivative=1), -self._value.jumps[index]
        if 0 < drop < scale.resolution * value_at(band, 0.0):
            # So small a drop is a numerical error, and it lowers the slope at the rate of the claims.
            slope += drop * scale.intensity / scale.premium
        return 1 - slope, lower + distance, "slope"

    def _largest_generator_above_band(self, index: int, length: float) -> Violation:
        region = self._value.dividend_region(index)
        grid, _ = region.generator_on_grid()
        if length < np.inf:
            end = length * JUST_BELOW
            grid = np.append(grid[grid < end], end)
        generator, distance = _maximum(region.generator, grid, region.breakpoints)
        return generator / self._scale.premium, self._value.upper[index] + distance, "generator"


def _maximum(function: Callable[[Array], Array], grid: Array, breakpoints: Array) -> tuple[float, float]:
    """Return the maximum and its place, of a function that gives rows for its values and its derivative."""
    rows = function(grid)
    # The grid's own maximum counts too: just before a jump there is no change of sign to find.
    places = np.array([highest_point(function, grid, rows, breakpoints), grid[rows[0].argmax()]])
    return max(zip(function(places)[0], places, strict=True))


VERIFIERS: Table[Candidate] = Table(
    "no verifier takes",
    Row(ClassicalValue, "classical", "barrier bands", needs="discount"),
    Row(ThresholdCandidate, "classical", "threshold", needs="discount"),
    Row(DiffusionValue, "diffusion", "barrier bands threshold", needs="discount"),
    Row(WalkValue, "walk", "barrier bands", needs="discount"),
)


@lru_cache(maxsize=16)
def _candidate_of(problem: Problem) -> Candidate:
    """A `Verification` keeps only the problem, which unlike the candidate can be pickled."""
    return VERIFIERS.answer(problem)


@dataclass(frozen=True)
class Verification(Shown):
    """How a strategy's value V stands to ``max((generator - discount) V, 1 - V') = 0``. `verify` returns it.

    Attributes
    ----------
    optimal : bool
        Whether the worst violation is within the tolerance, so that no strategy is better.
    violation, place : float
        The worst violation, which is a pure number and at least 0, and the capital at which it occurs.
    condition : str
        "generator" where waiting beats paying, measured as (generator - discount) V / premium; "slope"
        where paying beats waiting, as 1 - V'; or "continuity" for a jump of V, as a share of V.
        In place of the premium a `Diffusion` has sqrt(drift² + discount volatility²), a `Threshold` its
        rate, and a `RandomWalk` 1.

    Examples
    --------
    This barrier is too high. At the capital 8, one more unit adds less than 1 to the dividends:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> check = rs.verify(model, rs.Barrier(10), discount=0.1)
    >>> check.optimal, check.condition
    (False, 'slope')
    >>> round(check.slope(8), 2), check.generator(8)
    (0.74, 0.0)
    """

    optimal: bool
    violation: float
    place: float
    condition: str
    _question: Problem = field(repr=False)

    def _repr_markdown_(self) -> str:
        if self.optimal:
            return "**Optimal**: the HJB inequalities hold at every capital."
        flaw, unit = _FLAWS[self.condition]
        return f"**Not optimal**: at the capital {brief(self.place)}, {flaw} by {self.violation:.2g}, {unit}."

    def slope(self, x: ArrayLike) -> Answer:
        """Return V' from the right at the capitals x, or for a `RandomWalk` V(x) - V(x - 1)."""
        return _zero_below_zero(_candidate_of(self._question).slope, amounts("x", x))

    def generator(self, x: ArrayLike) -> Answer:
        """Return (generator - discount) V at the capitals x. It is 0 wherever nothing is paid."""
        return _zero_below_zero(_candidate_of(self._question).generator, amounts("x", x))


def _zero_below_zero(function: Callable[[Array], Array], capital: Array) -> Answer:
    flat = capital.ravel()
    return shaped(np.where(flat < 0, 0, function(np.maximum(flat, 0))), capital)


def verify(
    model: Model, strategy: Strategy, *, discount: float, tolerance: float | None = None
) -> Verification:
    """Decide whether a strategy is optimal for every initial capital.

    The strategy is valued afresh, in a way that `optimal_strategy` does not use, and the inequalities of the
    Hamilton-Jacobi-Bellman equation are searched for their worst violation.

    Parameters
    ----------
    model : model
        A `CramerLundberg`, `Diffusion` or `RandomWalk`.
    strategy : strategy
        A `Barrier`, `Bands` or, except for a walk, a `Threshold`. That competes with the strategies that
        never pay faster than it does.
    discount : float
        The force of interest, above 0.
    tolerance : float, optional
        The largest violation that still counts as optimal. The default is 1e-8, or about 1e-4 for a law with
        many atoms. Limits that were rounded need a larger one.

    Returns
    -------
    Verification

    Examples
    --------
    In Azcue and Muler's example even the best barrier is not optimal, but two bands are:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)
    >>> check = rs.verify(model, rs.optimal_barrier(model, discount=0.1), discount=0.1)
    >>> check.optimal, check.condition, round(check.place, 1)
    (False, 'generator', 6.4)
    >>> rs.verify(model, rs.Bands([0, 1.8, 10.22]), discount=0.1, tolerance=1e-3).optimal
    True
    """
    discount = number("discount", discount, above=0)
    problem = checked_problem(model, DIVIDENDS, strategy=strategy, discount=discount)
    candidate = _candidate_of(problem)
    if tolerance is None:
        tolerance = max(ACCURACY, candidate.tolerance)
    else:
        tolerance = number("tolerance", tolerance, at_least=0)
    violation, place, condition = max(candidate.violations())
    return Verification(
        optimal=bool(violation <= tolerance),
        violation=max(float(violation), 0.0),
        place=float(place),
        condition=condition,
        _question=problem,
    )
