"""The generator of the invested surplus as a matrix, by the discontinuous Galerkin method.

Each part dissipates as the exact one does, whatever the panels, so a panel may hold a billion claims.
"""

import numpy as np
from scipy import sparse

from ruinsym.checks import Array
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics import galerkin
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise


class Generator:
    """On [0, last edge], for functions that are 1 below 0 and 0 beyond; money is in the claims' unit."""

    def __init__(self, dynamics: Dynamics, edges: Array) -> None:
        law, intensity = dynamics.claims.numerics, dynamics.intensity
        self._dynamics, self._edges = dynamics, edges
        tail = tail_until(law, edges[-1])
        self._jumps = -intensity * galerkin.convolved_increments(tail, edges)
        self._ruin_by_claim = intensity * galerkin.projection(tail, edges)
        if dynamics.return_jumps is not None:
            self._jumps += dynamics.return_intensity * galerkin.mean_dilation(
                *dynamics.return_jumps.rule, edges
            )

    def system(self, orders: int) -> tuple[Array, Array]:
        """Return the matrix, and the constant term that ruin adds, for a number of orders on each panel."""
        unit, size = self._dynamics.claims.numerics.unit, (len(self._edges) - 1) * orders
        variance, interest, return_variance, return_intensity = (
            self._dynamics.variance,
            self._dynamics.interest,
            self._dynamics.return_variance,
            self._dynamics.return_intensity,
        )
        widths, order = np.diff(self._edges), np.arange(orders)
        signs, ones = (-1.0) ** order, np.ones(orders)
        scaling = sparse.diags(np.outer(1 / widths, 2 * order + 1).ravel())

        def coupling(block: Array, offset: int) -> sparse.spmatrix:
            return scaling @ sparse.kron(sparse.eye(len(widths), k=offset), block)

        # The surplus moves up, so the drift takes the value at each edge from the right. The second
        # derivative takes the slope from the left, which makes it symmetric.
        inside = coupling(
            2.0 * ((order[None] > order[:, None]) & ((order[None] + order[:, None]) % 2 == 1)), 0
        )
        from_right = inside + coupling(np.outer(ones, signs), 1) - coupling(np.outer(ones, ones), 0)
        first = np.zeros(size)
        first[:orders] = signs
        at_zero = scaling @ sparse.csr_matrix(first).T @ sparse.csr_matrix(first)
        from_left = (
            inside + coupling(np.outer(signs, signs), 0) - coupling(np.outer(signs, ones), -1) - at_zero
        )

        times_share = np.diag(order[1:] / (2 * order[1:] - 1), -1) + np.diag(
            order[1:] / (2 * order[1:] + 1), 1
        )
        capital = sparse.diags(np.repeat(self._edges[:-1] + widths / 2, orders))
        capital += sparse.kron(sparse.diags(widths / 2), times_share)
        identity = sparse.eye(size)
        local = (self._dynamics.premium / unit * identity + interest * capital) @ from_right
        source = self._ruin_by_claim[:, :orders].flatten()
        spread = (variance / unit**2 * identity + return_variance * capital @ capital) / 2
        local += spread @ from_left @ from_right - return_intensity * identity
        if variance:
            # The value 1 at 0 enters the slope as a jump, and a penalty holds it.
            held = spread @ (from_left - 2 * orders**2 / widths[0] * identity)
            local += held @ at_zero
            source -= held @ (scaling @ first)
        return self._jumps[:, :orders, :, :orders].reshape(size, size) + local.toarray(), source


def tail_until(law: LawNumerics, end: float, is_coarse: bool = False) -> Piecewise:
    """Return the survival function in the law's unit, continuing a power tail as far as it is needed."""
    fitted = law.coarse_tail if is_coarse else law.tail
    tail = Piecewise(fitted.edges / law.unit, fitted.coefficients)
    if end <= tail.end or law.tail_index == np.inf:
        return tail
    last = tail.coefficients[-1].sum()
    doublings = min(np.log2(end / tail.end), np.log2(last / NEGLIGIBLE) / law.tail_index)
    edges = tail.end * 2.0 ** np.arange(max(doublings, 0) + 2)
    power = Piecewise.through(lambda y: last * (y / tail.end) ** -law.tail_index, edges)
    return Piecewise(np.append(tail.edges, edges[1:]), np.vstack([tail.coefficients, power.coefficients]))
