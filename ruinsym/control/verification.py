"""Checking a strategy against the Hamilton-Jacobi-Bellman equation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import ACCURACY, Answer, Array, amounts, number, shaped
from ruinsym.control.diffusion import DiffusionValue
from ruinsym.control.policy_iteration import WalkValue
from ruinsym.display import Shown, brief
from ruinsym.models import Model
from ruinsym.numerics.extrema import Survey, highest_point, with_corners
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem, checked_problem
from ruinsym.solvers.scale.band_strategy import Controlled
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.strategies import Strategy
from ruinsym.table import Row, Table


class _ClaimsValue:
    def __init__(self, problem: Problem) -> None:
        self._value = value = Controlled(scale_of(problem.dynamics, problem.discount), problem.strategy)
        self.tolerance = 3 * value.scale.least_violation(value(value.upper[-1:])[0, 0])

    def slope(self, capital: Array) -> Array:
        return self._value(capital, 1)[1]

    def generator(self, capital: Array) -> Array:
        value = self._value
        values, position = np.zeros(capital.size), value.strategy.band_of(capital)
        for index in np.unique(position):
            if (paying := (position == index) & (capital > value.upper[index])).any():
                values[paying] = value.payout(index).generator(capital[paying] - value.upper[index])[0]
        return values

    def violations(self) -> Iterator[tuple[float, float, str]]:
        return _violations(self._value)


VERIFIERS: Table[_ClaimsValue | DiffusionValue | WalkValue] = Table(
    "no verifier takes",
    Row(_ClaimsValue, "classical", "barrier bands", needs="discount"),
    Row(DiffusionValue, "diffusion", "barrier bands threshold", needs="discount"),
    Row(WalkValue, "walk", "barrier bands", needs="discount"),
)


@lru_cache(maxsize=16)
def _value_of(problem: Problem) -> _ClaimsValue | DiffusionValue | WalkValue:
    return VERIFIERS.answer(problem)


@dataclass(frozen=True)
class Verification(Shown):
    """How a strategy's value V stands to ``max((generator - discount) V, 1 - V') = 0``.

    Attributes
    ----------
    optimal
        Whether the worst violation is within the tolerance, so that no strategy is better.
    violation, place
        The worst violation, which is a pure number and at least 0, and the capital at which it occurs.
    condition
        "generator" where waiting beats paying, measured as (generator - discount) V / premium; "slope"
        where paying beats waiting, as 1 - V'; or "continuity" for a jump of V, as a share of V.
        In place of the premium a `Diffusion` has sqrt(drift² + discount volatility²), a `Threshold` its
        rate, and a `RandomWalk` 1.
    """

    optimal: bool
    violation: float
    place: float
    condition: str
    _problem: Problem = field(repr=False)

    def _repr_markdown_(self) -> str:
        if self.optimal:
            return "**Optimal**: the HJB inequalities hold at every capital."
        flaw = {"generator": "waiting beats paying", "slope": "paying beats waiting"}.get(
            self.condition, "the value jumps"
        )
        return f"**Not optimal**: at the capital {brief(self.place)}, {flaw} by {self.violation:.2g}."

    def slope(self, x: ArrayLike) -> Answer:
        """Return V' from the right, or for a `RandomWalk` V(x) - V(x - 1)."""
        return self._ask(_value_of(self._problem).slope, amounts("x", x))

    def generator(self, x: ArrayLike) -> Answer:
        """Return (generator - discount) V, which is 0 wherever nothing is paid."""
        return self._ask(_value_of(self._problem).generator, amounts("x", x))

    @staticmethod
    def _ask(function: Callable[[Array], Array], capital: Array) -> Answer:
        return shaped(np.where(capital.ravel() < 0, 0, function(np.maximum(capital.ravel(), 0))), capital)


def verify(
    model: Model, strategy: Strategy, *, discount: float, tolerance: float | None = None
) -> Verification:
    """Decide whether a strategy is optimal for every initial capital.

    The strategy is valued afresh, in a way that `optimal_strategy` does not use, and the inequalities are
    searched for their worst violation. The default tolerance is 1e-8, or 1e-4 for a law with many atoms;
    limits that were rounded need a larger one. A `Threshold` competes with the strategies that never pay
    faster than it does.
    """
    discount = number("discount", discount, above=0)
    problem = checked_problem(model, DIVIDENDS, strategy=strategy, discount=discount)
    value = _value_of(problem)
    violation, place, condition = max(value.violations())
    allowed = (
        max(ACCURACY, value.tolerance) if tolerance is None else number("tolerance", tolerance, at_least=0)
    )
    return Verification(
        bool(violation <= allowed), max(float(violation), 0.0), float(place), condition, problem
    )


def _violations(value: Controlled) -> Iterator[tuple[float, float, str]]:
    scale = value.scale
    for index, band in enumerate(value.bands):
        lower, upper, payout = value.lower[index], value.upper[index], value.payout(index)
        if index:
            size = value(np.array([lower]))[0, 0] + max(value.jumps[index], 0)
            yield abs(value.jumps[index]) / (size or 1), lower, "continuity"
        if band.width:
            corners = np.union1d(scale.corners, scale.corners[scale.corners > lower] - lower)
            grid = with_corners(scale.grid(band.width * (1 - 1e-11)), corners)
            worst, place = _worst(lambda x, band=band: -band(x, 2)[1:], grid, corners)  # type: ignore[misc]
            yield 1 + worst, lower + place, "slope"
        length = np.inf if index + 1 == len(value.bands) else value.lower[index + 1] - upper
        if length:
            grid, end = payout.scan()[0], length * (1 - 1e-11)
            grid = np.append(grid[grid < end], end) if end < np.inf else grid
            worst, place = _worst(payout.generator, grid, payout.corners)
            yield worst / scale.premium, upper + place, "generator"


def _worst(survey: Survey, grid: Array, corners: Array) -> tuple[float, float]:
    surveyed = survey(grid)
    # The grid's own maximum counts too: just before a jump there is no change of sign to find.
    places = np.array([highest_point(survey, grid, surveyed, corners), grid[surveyed[0].argmax()]])
    return max(zip(survey(places)[0], places, strict=True))
