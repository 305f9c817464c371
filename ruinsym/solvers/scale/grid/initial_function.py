"""Initial functions for claims with many values: w(y) = f(level - y), as jumps and a continuous part."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.payoffs import DEFICIT, DIVIDENDS, RUIN, Payoff, whole_deficit
from ruinsym.solvers.scale.collocation import initial_function as collocation
from ruinsym.solvers.scale.collocation.ladder_heights import JUST_INSIDE
from ruinsym.solvers.scale.grid.ladder_heights import LadderHeights
from ruinsym.solvers.scale.grid.renewal_equation import PROMISED

_SMALL_JUMP = 1e-6
"""A jump below this share of the function is left to the table, where it costs nothing."""

_MOST_JUMPS = 64
"""Only so many jumps of a penalty, the nearest to 0, are exact. This bounds the work."""

_FLAT_DEPTH = 1e-4
"""In short lengths. Up to this deficit a penalty is replaced by its mean, as it may be infinite at 0.

That shows only at a capital this close below an atom, by this share of what the atom adds.
"""


_ROUND_UP = 1 + 2e-14
"""This factor keeps a sum of distances that should equal an atom from rounding to just below it."""


@dataclass(frozen=True, eq=False)
class InitialFunction:
    """The function w, as the sum of its jumps and a continuous part.

    Attributes
    ----------
    depths, jumps
        The first is the value at the level, as a jump at the depth 0.
    table
        Depths down to the capital 0, and the continuous part there.
    penalty
        What the continuous part adds below that, as a function of the deficit. None stands for nothing.
    """

    depths: Array
    jumps: Array
    table: tuple[Array, Array] = field(default=(np.zeros(1), np.zeros(1)))
    penalty: Callable[[Array], Array] | None = None

    @property
    def is_step_function(self) -> bool:
        return self.penalty is None and not self.table[1].any()

    def continuous_part(self, y: Array) -> Array:
        values = np.interp(y, *self.table)
        if self.penalty is not None:
            values += self.penalty(np.maximum(y - self.table[0][-1], 0))
        return values

    def raised(self, points: Array, slopes: Array, bottom: float, top: float) -> "InitialFunction":
        """Return the initial function above a region, from its values at both ends and its slope between.

        The `points` run from 0 to the top. Slopes keep their digits where differences of values would not.
        """
        length, jump = points[-1], self.jumps[0] - bottom
        rises = np.append(0, np.cumsum(-(slopes * np.diff(points))[::-1]))
        depths = np.append(0, length + self.depths)
        jumps = np.concatenate([[top, jump], self.jumps[1:]])
        below = rises[-1] + self.table[1]
        if abs(jump) <= _SMALL_JUMP * abs(bottom):
            depths, jumps, below = np.delete(depths, 1), np.delete(jumps, 1), below + jump
        table = np.append(length - points[::-1], length + self.table[0]), np.append(rises, below)
        return InitialFunction(depths, jumps, table, self.penalty)

    def breakpoints(self, of_claims: Array) -> Array:
        """Return the distances above the level from which a claim can end on a jump."""
        distances = np.subtract.outer(of_claims, self.depths).ravel()
        return np.unique(distances[distances > 0])


def shifted_sum(function: Callable[[Array], Array], x: Array, depths: Array, weights: Array) -> Array:
    """Return the sum of weight * function(x + depth)."""
    terms = (
        weight * function((x + depth) * _ROUND_UP) for depth, weight in zip(depths, weights, strict=True)
    )
    return sum(terms, np.zeros_like(x))


_POLYNOMIALS = {
    DIVIDENDS: InitialFunction(np.zeros(1), np.zeros(1)),
    RUIN: InitialFunction(np.zeros(1), np.ones(1)),
    DEFICIT: InitialFunction(np.zeros(1), np.zeros(1), penalty=whole_deficit),
}


def at_ruin(ladder: LadderHeights, payoff: Payoff) -> InitialFunction:
    """Return the initial function at the level 0. The fit of a penalty finds its jumps."""
    if payoff in (DIVIDENDS, RUIN, DEFICIT):
        return _POLYNOMIALS[payoff]
    depth = _FLAT_DEPTH * ladder.short_length
    fitted = _flattened(
        collocation.at_ruin(ladder.law, payoff),
        depth,
        collocation.mean_up_to(depth, payoff.at_ruin, PROMISED),
    )
    increments = fitted.increments
    is_exact = np.abs(increments.jumps) > _SMALL_JUMP * np.abs(fitted.coefficients).max(axis=1)
    is_exact[0] = True
    is_exact &= np.cumsum(is_exact) <= _MOST_JUMPS

    # A panel that has closed in on a jump has no slope in the increments, and must have none here.
    coefficients = fitted.coefficients.copy()
    coefficients[~increments.slope.coefficients.any(axis=1), 1:] = 0
    coefficients[:, 0] -= np.cumsum(np.where(is_exact, increments.jumps, 0))
    continuous = Piecewise(fitted.edges, coefficients)
    return InitialFunction(
        increments.places[is_exact],
        increments.jumps[is_exact],
        penalty=lambda deficit: continuous(np.minimum(deficit, JUST_INSIDE * continuous.end)),
    )


def _flattened(function: Piecewise, depth: float, value: float) -> Piecewise:
    """Return the function with a constant value on [0, depth]."""
    above = int(function.edges.searchsorted(depth, side="right"))
    flat = Piecewise.constant(value, depth)
    cut_panel = Piecewise.through(function, np.array([depth, function.edges[above]]))
    return Piecewise(
        np.concatenate([flat.edges, function.edges[above:]]),
        np.vstack([flat.coefficients, cut_panel.coefficients, function.coefficients[above:]]),
    )
