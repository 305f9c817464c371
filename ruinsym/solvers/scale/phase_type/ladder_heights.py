"""The record lows of a surplus whose claims have a rational transform."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.numerics.chebyshev import quadrature_rule
from ruinsym.numerics.matrix_exponential import MatrixExponential
from ruinsym.payoffs import Penalty, charge, unit, whole_deficit
from ruinsym.solvers.scale.interface import Solution, vanishing


class PhaseLows:
    """The phase of the claim that takes the surplus to a new low is a Markov chain in the depth of that low.

    With T the generator of the claims and t their exit rates, it has the generator U = T + t a, where the
    start a holds the discounted probabilities of the phases at the first low. Its slowest rate is `decay`.
    """

    def __init__(self, phases: PhaseTypeNumerics, start: Array, decay: float) -> None:
        self.phases, self._start, self.decay = phases, start, decay
        self._generator = phases.generator + np.outer(phases.exits, start)

    @cached_property
    def _tilted(self) -> MatrixExponential:
        # With one phase the tilted matrix is 0, and its rounding error must not set the scale.
        return MatrixExponential(
            (self._generator + self.decay * self.phases.identity) * (len(self._start) > 1)
        )

    @property
    def _settled(self) -> float:
        """The depth beyond which only the leading mode is left."""
        depth, error = self._tilted.settled
        warn_if_inaccurate(error, "the rates of the claim law lie too far apart")
        return depth

    def gerber_shiu(self, past: Array, reach: float = np.inf) -> Solution:
        if not past.any():
            return vanishing

        def derivatives(x: Array, order: int) -> Array:
            near = np.minimum(x, self._settled)
            if not order:
                return (self._tilted.along(self._start, past, near) * np.exp(-self.decay * x))[None]
            lows = self._tilted(self._start, near)
            return self._derivatives(lows, past, x >= self._settled, order) * np.exp(-self.decay * x)

        return derivatives

    def _derivatives(self, lows: Array, column: Array, is_settled: Array, order: int) -> Array:
        rows = [lows.dot(column)]
        for _ in range(order):
            column = self._generator.dot(column)
            rows.append(np.where(is_settled, -self.decay * rows[-1], lows.dot(column)))
        return np.array(rows)

    def past(self, penalty: Penalty | None) -> Array:
        """Return the mean penalty for each phase in which a claim can cross 0."""
        phases = self.phases
        if penalty is None or penalty is unit:
            return np.full(len(self._start), float(penalty is unit))
        if penalty is whole_deficit:
            return phases.remaining_means
        nodes, weights = weighted_nodes(
            penalty,
            lambda y: phases.transposed_exponential(phases.exits, y).sum(axis=1),
            phases.grid(per_radian=0.5),
        )
        return weights @ phases.transposed_exponential(phases.exits, nodes)


def weighted_nodes(penalty: Penalty, density: Callable[[Array], Array], edges: Array) -> tuple[Array, Array]:
    """Return nodes, and weights times the penalty, that integrate it against densities like the given one."""
    nodes, weights, error = quadrature_rule(lambda y: charge(penalty, y) * density(y), edges)
    weights = weights * charge(penalty, nodes)
    shares = np.abs(weights * density(nodes.ravel()).reshape(nodes.shape)).sum(axis=1)
    last_share = shares[nodes[:, 0] >= edges[-2]].sum() / (shares.sum() or 1.0)
    if last_share > 1e-3:
        raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
    warn_if_inaccurate(max(error, last_share), "the penalty is too rough or grows too fast to integrate")
    return nodes.ravel(), weights.ravel()
