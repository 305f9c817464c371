"""The region above a band, for claims with the density ``alpha exp(T y) t``.

The initial function v(x) holds, for each phase, the expected value of f after the rest of a claim from x.
Since E[f(x - Y)] = alpha v(x), the integral in Λf turns into one more differential equation:

    v' = T v + t f,    Λf = c f' + lambda alpha v - (lambda + delta) f.

On the line V(x) = value + slope * x, with r the mean rest of a claim in each phase, the solution is

    v(x) = V(x) - slope * r + exp(T x) transient,

and for the slope 1 that gives ΛV(x) = drift - delta V(x) + lambda alpha exp(T x) transient. A continuation
has Λf = 0, so the state (f, v) follows a linear system with constant coefficients.
"""

from functools import cached_property, lru_cache

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.numerics.matrix_exponential import MatrixExponential, resolving_grid
from ruinsym.solvers.scale.interface import DividendRegion, ScaleFunction


class PhaseTypeDividendRegion(DividendRegion):
    def __init__(
        self, scale: ScaleFunction, claims: PhaseTypeNumerics, initial: Array, value: float, slope: float
    ) -> None:
        self.scale, self.value = scale, value
        self._claims, self._slope = claims, slope
        self._transient = initial - value + slope * claims.remaining_means
        # These two columns turn alpha exp(T x) into the last term of ΛV and its derivative.
        self._to_generator = (
            scale.intensity * np.array([self._transient, claims.generator @ self._transient]).T
        )
        # The search for an upper limit asks about one start many times.
        self._cached_state_slope = lru_cache(maxsize=1)(self._state_slope)

    def initial_function_at(self, x: float) -> Array:
        steady = self.value + self._slope * (x - self._claims.remaining_means)
        return steady + self._transient_at(x)

    def _transient_at(self, x: float) -> Array:
        return self._claims.transposed_exponential.at(self._transient, x)

    def generator(self, x: Array) -> Array:
        return self._generator_from(x, self._claims.exponential(self._claims.initial, x))

    def generator_on_grid(self) -> tuple[Array, Array]:
        grid, phases = _phases_on_grid(self.scale, self._claims)
        return grid, self._generator_from(grid, phases)

    def _generator_from(self, x: Array, phases: Array) -> Array:
        """Return ΛV and its derivative, given the rows alpha exp(T x)."""
        scale = self.scale
        transient, transient_slope = phases.dot(self._to_generator).T
        steady = scale.drift - scale.discount * self.value - scale.discount * x
        return np.array([transient + steady, transient_slope - scale.discount])

    def slope_gap(self, start: float, x: Array) -> Array:
        # The derivative of the state follows the same system as the state.
        state_slopes = self._continuation(self._cached_state_slope(start), x - start)
        rows = state_slopes.dot(self._to_minus_slopes).T
        rows[0] += 1
        return rows

    def _state_slope(self, start: float) -> Array:
        """Return (f', v') = (1 - ΛV / c, 1 + T transient), just after f has left the line."""
        scale = self.scale
        slopes = 1 + self._transient_at(start).dot(self._continuation.matrix[1:])
        slopes[0] -= (scale.drift - scale.discount * (self.value + start)) / scale.premium
        return slopes

    @cached_property
    def _continuation(self) -> MatrixExponential:
        return _continuation_system(self.scale, self._claims)

    @cached_property
    def _to_minus_slopes(self) -> Array:
        """The two columns that turn (f', v') into -f' and -f''."""
        matrix = self._continuation.matrix
        return -np.column_stack([np.eye(len(matrix))[0], matrix[:, 0]])

    def after_band(self, start: float, stop: float) -> DividendRegion:
        at_start = np.append(self.value + start, self.initial_function_at(start))
        at_stop = self._continuation.at(at_start, stop - start)
        return PhaseTypeDividendRegion(self.scale, self._claims, at_stop[1:], float(at_stop[0]), self._slope)


@lru_cache(maxsize=8)
def _continuation_system(scale: ScaleFunction, claims: PhaseTypeNumerics) -> MatrixExponential:
    """Return the exponential of the matrix M with (f, v)' = (f, v) M where Λf = 0."""
    from_f = np.append((scale.intensity + scale.discount) / scale.premium, claims.exits)
    from_v = np.column_stack([-scale.intensity / scale.premium * claims.initial, claims.generator.T])
    return MatrixExponential(np.vstack([from_f, from_v]))


@lru_cache(maxsize=8)
def _phases_on_grid(scale: ScaleFunction, claims: PhaseTypeNumerics) -> tuple[Array, Array]:
    """Return a grid that serves every dividend region, and the rows alpha exp(T x) on it."""
    grid = resolving_grid(claims.eigenvalues, scale.premium / scale.discount)
    return grid, claims.exponential(claims.initial, grid)
