"""The scale function of a model whose claims have a rational transform."""

import math
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.matrix_exponential import MatrixExponential, resolving_grid
from ruinsym.solvers.lundberg import adjustment_coefficient
from ruinsym.solvers.scale.interface import Band, Payout, Scale
from ruinsym.solvers.scale.phase_type.dividend_region import PhasePayout
from ruinsym.solvers.scale.phase_type.ladder_heights import PhaseLows


class PhaseScale(PhaseLows, Scale):
    """W and the Gerber-Shiu functions, from the chain of the lows.

    That starts at a = (intensity / premium) initial (growth - T)^-1. The density of new lows is
    u(x) = a exp(U x) t, and W' = growth W + u / premium.
    """

    noise = 1e-14
    resolution = 1e-11

    def __init__(self, dynamics: Dynamics, discount: float, phases: PhaseTypeNumerics) -> None:
        Scale.__init__(self, dynamics, discount)
        # The pole of a rational transform ensures a root, if only within rounding of that pole.
        root, start = (
            adjustment_coefficient(dynamics, discount),
            self.intensity / self.premium * phases.occupation(self.growth),
        )
        PhaseLows.__init__(self, phases, start, phases.tail_rate if root is None else root)
        self._integrating_start = np.append(start, 1.0)
        if self.growth:
            # Beyond the barrier that the two real roots alone would give.
            self.first_guess = (3 * math.log1p(self.decay / self.growth) + 2) / (self.growth + self.decay)

    @cached_property
    def _integrating(self) -> MatrixExponential:
        order = len(self._start)
        matrix = np.zeros((order + 1, order + 1))
        matrix[:order, :order] = self._generator - self.growth * self.phases.identity
        matrix[:order, order] = self.phases.exits
        return MatrixExponential(matrix)

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self._generator)

    def before_underflow(self, x: float) -> float:
        return min(x, 650 / self.decay) if self.decay else x

    def grid(self, end: float) -> Array:
        return resolving_grid(self._eigenvalues, end)

    def damped(self, x: Array, order: int) -> Array:
        self._check_derivative(order)
        rate = self.growth + self.decay
        # Where the rates of the matrix dwarf the leading one, it is better to let that take over far out.
        settled = self._settled if rate * self._integrating.step < 1e-3 else np.inf
        near = np.minimum(x, settled)
        rows = self._integrating(self._integrating_start, near)
        integral = rows[:, -1]
        density = self._derivatives(rows[:, :-1], self.phases.exits, x >= settled, order - 1)
        if (beyond := x - near).any():
            integral = integral + density[0] * (-np.expm1(-rate * beyond) / rate if rate else beyond)
            density = density * np.exp(-rate * beyond)
        derivatives = [integral]
        for row in density[:order]:
            derivatives.append(self.growth * derivatives[-1] + row)
        return np.array(derivatives) / self.premium

    def payout(self, band: Band, slope: float) -> Payout:
        past = band.factor / self.premium * self._integrating.exponential(band.width)[:-1, -1]
        if band.past.any():
            past += (
                self._tilted.exponential(min(band.width, self._settled))
                @ band.past
                * np.exp(-self.decay * band.width)
            )
        return PhasePayout(self, self.phases, past, float(band(np.array([band.width]), 0)[0, 0]), slope)

    def _check_derivative(self, order: int) -> None:
        if order > 2:
            slowest = max(self.growth + self.decay, 1e-2 * self.phases.tail_rate)
            warn_if_inaccurate(
                1e-16 * (self._integrating.step * slowest) ** (1 - order), "derivatives this high cancel"
            )
