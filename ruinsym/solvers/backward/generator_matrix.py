"""The generator of the invested surplus as a matrix, by the discontinuous Galerkin method.

With the premium c, the interest r, the variances σ_P² and σ_R² of business and return, claims Y at the
intensity λ and jumps R of the return at the intensity λ_R, the generator is

    A f(x) = (c + r x) f'(x) + (σ_P² + σ_R² x²) / 2 f''(x)
             + λ E[f(x - Y) - f(x)] + λ_R E[f((1 + R) x) - f(x)].

For a function that is 1 below 0, integration by parts turns the term of the claims into

    λ P(Y > x) - λ ∫ P(Y > x - y) df(y)    over 0 <= y <= x,

where df counts f(0) as a jump from 0. This form needs no density, and takes no difference of nearly equal
values. Each part dissipates as the exact one does, whatever the panels, so a panel may hold a billion claims.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, diploma thesis, TU München, 2006, section 4.3.
"""

import numpy as np
from scipy import sparse

from ruinsym.checks import Array
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.galerkin import LocalOperators, mean_dilation
from ruinsym.numerics.galerkin_convolution import convolved_increments, project_kernel
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise


class Generator:
    """On [0, last edge], for functions that are 1 below 0 and 0 beyond; money is in the claims' unit."""

    def __init__(self, dynamics: Dynamics, edges: Array) -> None:
        self._dynamics = dynamics
        self._edges = edges
        law = dynamics.claims.numerics
        tail = tail_until(law, law.tail, edges[-1])
        self._ruin_by_claim = dynamics.intensity * project_kernel(tail, edges)
        self._jumps = -dynamics.intensity * convolved_increments(tail, edges)
        if dynamics.return_jumps is not None:
            factors, weights = dynamics.return_jumps.rule
            self._jumps += dynamics.return_intensity * mean_dilation(factors, weights, edges)

    def system(self, orders: int) -> tuple[Array, Array]:
        """Return the matrix and the source in ``A f = matrix @ f + source``, for so many orders a panel."""
        dynamics = self._dynamics
        unit = dynamics.claims.numerics.unit
        size = (len(self._edges) - 1) * orders
        operators = LocalOperators(self._edges, orders)
        identity = sparse.eye(size)
        x = operators.times_x()
        mass_at_zero, jump_at_zero = operators.first_edge()

        # The surplus moves up, so f' takes the value at each edge from the right. Then f'' takes the slope
        # from the left, which makes it symmetric. The slope has no jump at 0.
        from_right = operators.derivative_from_right()
        from_left = operators.derivative_from_left() - jump_at_zero
        income = dynamics.premium / unit * identity + dynamics.interest * x
        diffusivity = (dynamics.variance / unit**2 * identity + dynamics.return_variance * x @ x) / 2
        local = income @ from_right
        local += diffusivity @ from_left @ from_right - dynamics.return_intensity * identity
        source = self._ruin_by_claim[:, :orders].flatten()
        if dynamics.variance:
            # The condition f(0) = 1. The jump f(0) - 1 enters the slope, and a penalty term drives it to 0.
            # Its factor is of the order by which a polynomial's square at an end can exceed its integral.
            stiffness = 2 * orders**2 / (self._edges[1] - self._edges[0])
            response = diffusivity @ (from_left - stiffness * identity)
            local += response @ jump_at_zero
            source -= response @ mass_at_zero
        return self._jumps[:, :orders, :, :orders].reshape(size, size) + local.toarray(), source


def tail_until(law: LawNumerics, fitted: Piecewise, end: float) -> Piecewise:
    """Return a fit of the law's survival function in the law's unit, continuing a power tail up to an end."""
    tail = Piecewise(fitted.edges / law.unit, fitted.coefficients)
    if end <= tail.end or law.tail_index == np.inf:
        return tail
    at_end = tail.coefficients[-1].sum()
    doublings = min(np.log2(end / tail.end), np.log2(at_end / NEGLIGIBLE) / law.tail_index)
    edges = tail.end * 2.0 ** np.arange(max(doublings, 0) + 2)
    power = Piecewise.through(lambda y: at_end * (y / tail.end) ** -law.tail_index, edges)
    return Piecewise(np.append(tail.edges, edges[1:]), np.vstack([tail.coefficients, power.coefficients]))
