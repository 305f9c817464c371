"""The scale function for claims with the density ``alpha exp(T y) t``.

With Poisson arrivals, the chain of `ladder_heights` starts at a = (lambda / c) alpha (phi - T)^-1. The
discounted density of a new minimum at the depth x is u(x) = a exp(U x) t, and

    W' = phi W + u / c,    W(0) = 1 / c.

So c exp(-phi x) W(x) is 1 plus the integral of exp(-phi y) u(y) up to x. One matrix exponential gives that
integral together with its integrand, and no term is negative.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import math
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.matrix_exponential import MatrixExponential, resolving_grid
from ruinsym.payoffs import Payoff
from ruinsym.solvers.lundberg import adjustment_coefficient
from ruinsym.solvers.scale.interface import Band, DividendRegion, ScaleFunction, Solution
from ruinsym.solvers.scale.phase_type.dividend_region import PhaseTypeDividendRegion
from ruinsym.solvers.scale.phase_type.ladder_heights import LadderChain

_LAST_EXPONENT = 650
"""exp(-650) is 5e-283, which leaves 25 decades for other factors before a float loses digits."""

_STIFF = 1e-3
"""The ratio of the slowest rate to the fastest below which the slow mode is continued in closed form.

The matrix exponential knows that rate only to the rounding error of the fast ones.
"""


class PhaseTypeScaleFunction(ScaleFunction):
    """An initial function is the vector v of `ladder_heights`."""

    rounding_error = 1e-14
    resolution = 1e-11

    def __init__(self, dynamics: Dynamics, discount: float, claims: PhaseTypeNumerics) -> None:
        super().__init__(dynamics, discount)
        start = self.intensity / self.premium * claims.occupation(self.phi)
        self._claims = claims
        self._ladder = LadderChain(claims, start, adjustment_coefficient(dynamics, discount))
        self._augmented_start = np.append(start, 1.0)
        # The tilted density exp(-phi x) u(x) decays at the distance between Lundberg's two real roots.
        self._root_gap = self.phi + self._ladder.adjustment_coefficient
        if self.phi:
            # Beyond the barrier that these two roots alone would give.
            root_ratio = self._ladder.adjustment_coefficient / self.phi
            self.barrier_guess = (3 * math.log1p(root_ratio) + 2) / self._root_gap

    @cached_property
    def _augmented(self) -> MatrixExponential:
        """The exponential of [[U - phi, t], [0, 0]], whose last column integrates exp((U - phi) y) t."""
        size = len(self._ladder.start)
        matrix = np.zeros((size + 1, size + 1))
        matrix[:size, :size] = self._ladder.generator - self.phi * self._claims.identity
        matrix[:size, size] = self._claims.exits
        return MatrixExponential(matrix)

    def tilted(self, x: Array, order: int) -> Array:
        if order > 2:
            self._warn_of_cancellation(order)
        gap = self._root_gap
        is_stiff = gap * self._augmented.step < _STIFF
        settled = self._ladder.settled_depth if is_stiff else np.inf
        depth = np.minimum(x, settled)
        state = self._augmented(self._augmented_start, depth)
        integral = state[:, -1]
        densities = self._ladder.derivatives(state[:, :-1], self._claims.exits, x >= settled, order - 1)

        beyond = x - depth
        if beyond.any():
            discounted_length = -np.expm1(-gap * beyond) / gap if gap else beyond
            integral = integral + densities[0] * discounted_length
            densities = densities * np.exp(-gap * beyond)

        rows = [integral]
        for density in densities[:order]:
            rows.append(self.phi * rows[-1] + density)
        return np.array(rows) / self.premium

    def _warn_of_cancellation(self, order: int) -> None:
        """Each product with U has terms as large as the fastest rate, and a result as small as a slow one."""
        slow_rate = max(self._root_gap, 1e-2 * self._claims.tail_rate)
        error = 1e-16 * (self._augmented.step * slow_rate) ** (1 - order)
        warn_if_inaccurate(error, "derivatives this high cancel")

    def renewal_density(self, x: Array) -> Array:
        return self._ladder.gerber_shiu(self._claims.exits)(x, 0)[0] / self.premium

    def initial_function(self, payoff: Payoff) -> Array:
        return self._ladder.initial_function(payoff)

    def gerber_shiu(self, initial: Array, up_to: float = np.inf) -> Solution:
        return self._ladder.gerber_shiu(initial)

    def dividend_region(self, band: Band, slope: float) -> DividendRegion:
        # The initial function that W leaves at x is exp(phi x) / c times the integral of exp((U - phi) y) t.
        initial = band.factor / self.premium * self._augmented.exponential(band.width)[:-1, -1]
        if band.initial.any():
            initial += self._ladder.initial_function_at(band.initial, band.width)
        return PhaseTypeDividendRegion(self, self._claims, initial, band.upper_value, slope)

    def grid(self, end: float) -> Array:
        return resolving_grid(self._eigenvalues, end)

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self._ladder.generator)

    def before_underflow(self, x: float) -> float:
        rate = self._ladder.adjustment_coefficient
        return min(x, _LAST_EXPONENT / rate) if rate else x
