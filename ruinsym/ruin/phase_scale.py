"""The scale function of a model whose claims have a rational transform."""

import math
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.phases import Phases
from ruinsym.models import CramerLundberg
from ruinsym.numerics.flow import Flow, resolving_grid
from ruinsym.ruin.lundberg import decay_rate
from ruinsym.ruin.penalties import Penalty, unit, weighted_nodes, whole_deficit
from ruinsym.ruin.phase_payout import PhasePayout
from ruinsym.ruin.scale import Band, Payout, Scale, Solution, vanishing


class PhaseScale(Scale):
    """W and the Gerber-Shiu functions, from the phase of the claim that takes the surplus to a new low.

    With T the generator of the claims and t their exit rates, that phase is a Markov chain in the depth
    of the low, with generator U = T + t a and start a = (intensity / premium) initial (growth - T)^-1.
    Its density of new lows is u(x) = a exp(U x) t, and W' = growth W + u / premium.
    """

    noise = 1e-14
    resolution = 1e-11

    def __init__(self, model: CramerLundberg, discount: float, phases: Phases) -> None:
        super().__init__(model, discount)
        self.phases = phases
        # The pole of a rational transform ensures a root, if only within rounding of that pole.
        root = decay_rate(model, discount)
        self.decay = phases.decay if root is None else root
        self._start = self.intensity / self.premium * phases.occupation(self.growth)
        self._integrating_start = np.append(self._start, 1.0)
        self._generator = phases.generator + np.outer(phases.exits, self._start)
        if self.growth:
            # Beyond the barrier that the two real roots alone would give.
            self.first_guess = (3 * math.log1p(self.decay / self.growth) + 2) / (self.growth + self.decay)

    @cached_property
    def _tilted(self) -> Flow:
        # With one phase the tilted matrix is 0, and its rounding error must not set the scale.
        return Flow((self._generator + self.decay * self.phases.identity) * (len(self._start) > 1))

    @property
    def _settled(self) -> float:
        """The depth beyond which only the leading mode is left."""
        depth, error = self._tilted.settled
        warn_if_inaccurate(error, "the rates of the claim law lie too far apart")
        return depth

    @cached_property
    def _integrating(self) -> Flow:
        order = len(self._start)
        matrix = np.zeros((order + 1, order + 1))
        matrix[:order, :order] = self._generator - self.growth * self.phases.identity
        matrix[:order, order] = self.phases.exits
        return Flow(matrix)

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

    def gerber_shiu(self, past: Array, reach: float = np.inf) -> Solution:
        if not past.any():
            return vanishing

        def derivatives(x: Array, order: int) -> Array:
            lows = self._tilted(self._start, np.minimum(x, self._settled))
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
            penalty, lambda y: phases.backward_flow(phases.exits, y).sum(axis=1), phases.grid(per_radian=0.5)
        )
        return weights @ phases.backward_flow(phases.exits, nodes)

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
            slowest = max(self.growth + self.decay, 1e-2 * self.phases.decay)
            warn_if_inaccurate(
                1e-16 * (self._integrating.step * slowest) ** (1 - order), "derivatives this high cancel"
            )
