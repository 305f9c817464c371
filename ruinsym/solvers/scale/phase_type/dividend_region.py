"""The stretch above a band, for claims with a rational transform."""

from functools import cached_property, lru_cache

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.numerics.matrix_exponential import MatrixExponential, resolving_grid
from ruinsym.solvers.scale.interface import Payout, Scale


@lru_cache(maxsize=8)
def _waiting_flow(scale: Scale, phases: PhaseTypeNumerics) -> MatrixExponential:
    """Return the flow of the row (f, past) while no dividend is paid."""
    leaving, arriving = (scale.intensity + scale.discount) / scale.premium, scale.intensity / scale.premium
    first_row = np.append(leaving, phases.exits)
    return MatrixExponential(
        np.vstack([first_row, np.column_stack([-arriving * phases.initial, phases.generator.T])])
    )


@lru_cache(maxsize=8)
def _claims_on_grid(scale: Scale, phases: PhaseTypeNumerics) -> tuple[Array, Array]:
    """Return a grid that serves every payout, and the probability of each phase after so much of a claim."""
    grid = resolving_grid(phases.eigenvalues, scale.premium / scale.discount)
    return grid, phases.exponential(phases.initial, grid)


class PhasePayout(Payout):
    """The past holds the expected value after the rest of a claim, for each phase that it may be in.

    It follows past' = T past + t f. On a line it tends to f less the slope times the rest's mean.
    """

    def __init__(
        self, scale: Scale, phases: PhaseTypeNumerics, past: Array, value: float, slope: float
    ) -> None:
        self.scale, self.value, self._phases, self._slope = scale, value, phases, slope
        self._transient = past - value + slope * phases.remaining_means
        self._slopes_at = lru_cache(maxsize=1)(self._slopes)
        self._readout = scale.intensity * np.array([self._transient, phases.generator @ self._transient]).T

    def past_at(self, x: float) -> Array:
        line = self.value + self._slope * (x - self._phases.remaining_means)
        return line + self._phases.transposed_exponential.at(self._transient, x)

    def generator(self, x: Array) -> Array:
        return self._generator(x, self._phases.exponential(self._phases.initial, x))

    def scan(self) -> tuple[Array, Array]:
        grid, claims = _claims_on_grid(self.scale, self._phases)
        return grid, self._generator(grid, claims)

    def _generator(self, x: Array, claims: Array) -> Array:
        scale, (transient, change) = self.scale, claims.dot(self._readout).T
        line = scale.drift - scale.discount * self.value - scale.discount * x
        return np.array([transient + line, change - scale.discount])

    def shortfall(self, start: float, x: Array) -> Array:
        rows = self._waiting(self._slopes_at(start), x - start).dot(self._waiting_readout).T
        rows[0] += 1
        return rows

    def _slopes(self, start: float) -> Array:
        """Return the derivative of (f, past) just after f has left the line; it follows the same flow."""
        scale = self.scale
        slopes = 1 + self._phases.transposed_exponential.at(self._transient, start).dot(
            self._waiting.matrix[1:]
        )
        slopes[0] -= (scale.drift - scale.discount * (self.value + start)) / scale.premium
        return slopes

    @cached_property
    def _waiting(self) -> MatrixExponential:
        return _waiting_flow(self.scale, self._phases)

    @cached_property
    def _waiting_readout(self) -> Array:
        return -np.column_stack([np.eye(len(self._waiting.matrix))[0], self._waiting.matrix[:, 0]])

    def after_band(self, start: float, stop: float) -> Payout:
        state = np.append(self.value + start, self.past_at(start))
        state = self._waiting.at(state, stop - start)
        return PhasePayout(self.scale, self._phases, state[1:], float(state[0]), self._slope)
