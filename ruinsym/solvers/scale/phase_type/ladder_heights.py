"""Gerber-Shiu functions from the ladder heights, for claims with the density ``alpha exp(T y) t``.

A ladder height is the amount by which a claim takes the surplus below its lowest value so far. It is the rest
of that claim, so it is phase-type with the same T. Its initial vector a holds the discounted probability of
each phase, and sums to less than 1. Laid end to end, the ladder heights form a Markov chain in the depth,
with the generator U = T + t a. Ruin from x means that this chain lives to the depth x, so

    m(x) = a exp(U x) v,    v = integral of exp(T y) t w(y) over y > 0.

The vector v holds the expected penalty w after the rest of a claim in each phase. It is all that matters of
an initial function. The leading eigenvalue of U is -R, with R the adjustment coefficient. The exponential is
taken of U + R, which converges, and so the far tail keeps its relative accuracy.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.numerics.chebyshev import quadrature_rule
from ruinsym.numerics.matrix_exponential import MatrixExponential
from ruinsym.payoffs import DEFICIT, RUIN, Payoff, Penalty, charge
from ruinsym.solvers.scale.interface import Solution, zero_solution

_DIVERGENT_SHARE = 1e-3
"""A penalty has no mean if the last panel, where the density underflows, holds this share of its integral."""


class LadderChain:
    """The Markov chain of the phases of the ladder heights.

    Attributes
    ----------
    start, generator
        The vector a and the matrix U.
    adjustment_coefficient
        R, at the discount that `start` has.
    """

    def __init__(self, claims: PhaseTypeNumerics, start: Array, root: float | None) -> None:
        """Take the root R of Lundberg's equation, or None if it is within rounding of the claims' pole."""
        self.claims, self.start = claims, start
        self.generator = claims.generator + np.outer(claims.exits, start)
        self.adjustment_coefficient = claims.tail_rate if root is None else root

    @cached_property
    def _tilted(self) -> MatrixExponential:
        """The exponential of U + R."""
        if len(self.start) == 1:
            # The matrix is 0, and its rounding error must not set the scale.
            return MatrixExponential(np.zeros((1, 1)))
        return MatrixExponential(self.generator + self.adjustment_coefficient * self.claims.identity)

    @property
    def settled_depth(self) -> float:
        """The depth beyond which only the mode exp(-R x) is left."""
        depth, error = self._tilted.settled
        warn_if_inaccurate(error, "the rates of the claim law lie too far apart")
        return depth

    def initial_function(self, payoff: Payoff) -> Array:
        """Return the vector v."""
        if payoff.penalty is None:
            return np.zeros(len(self.start))
        if payoff == RUIN:
            return np.ones(len(self.start))
        if payoff == DEFICIT:
            return self.claims.remaining_means
        return _expected_penalties(self.claims, payoff.penalty)

    def initial_function_at(self, initial: Array, x: float) -> Array:
        """Return exp(U x) v, the initial function that m leaves at the level x."""
        tilted = self._tilted.exponential(min(x, self.settled_depth))
        return tilted @ initial * np.exp(-self.adjustment_coefficient * x)

    def gerber_shiu(self, initial: Array) -> Solution:
        if not initial.any():
            return zero_solution

        def solution(x: Array, order: int) -> Array:
            settled = self.settled_depth
            depth = np.minimum(x, settled)
            if order == 0:
                tilted = self._tilted.along(self.start, initial, depth)[None]
            else:
                tilted = self.derivatives(self._tilted(self.start, depth), initial, x >= settled, order)
            return tilted * np.exp(-self.adjustment_coefficient * x)

        return solution

    def derivatives(self, phases: Array, column: Array, is_settled: Array, order: int) -> Array:
        """Return the rows ``phases @ U**k @ column``, where `phases` holds a multiple of each a exp(U x).

        Once the chain has settled, U acts as -R, and using that avoids the cancellation in the product.
        """
        rows = [phases.dot(column)]
        for _ in range(order):
            column = self.generator.dot(column)
            rows.append(np.where(is_settled, -self.adjustment_coefficient * rows[-1], phases.dot(column)))
        return np.array(rows)


def _expected_penalties(claims: PhaseTypeNumerics, penalty: Penalty) -> Array:
    """Integrate a penalty against exp(T y) t, by one adaptive rule for the sum of the phases' densities."""

    def densities(y: Array) -> Array:
        return claims.transposed_exponential(claims.exits, y)

    edges = claims.grid(per_radian=0.5)
    nodes, weights, error = quadrature_rule(lambda y: charge(penalty, y) * densities(y).sum(axis=1), edges)
    weights = weights * charge(penalty, nodes)
    at_nodes = densities(nodes.ravel())

    by_panel = np.abs(weights * at_nodes.sum(axis=1).reshape(nodes.shape)).sum(axis=1)
    last_share = by_panel[nodes[:, 0] >= edges[-2]].sum() / (by_panel.sum() or 1.0)
    if last_share > _DIVERGENT_SHARE:
        raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
    warn_if_inaccurate(max(error, last_share), "the penalty is too rough or grows too fast to integrate")
    return weights.ravel() @ at_nodes
