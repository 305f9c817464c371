"""The exact value of a barrier when a diffusion is looked at only at equally spaced times.

Between two such times the value is convolved with a normal density, so it is smooth even beyond 0 and the
barrier. On a lattice of a third of a standard deviation the trapezoid rule is then exact to rounding, apart
from the two ends of the integral, where a polynomial through 16 points corrects it.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BarycentricInterpolator

from ruinsym.checks import Array
from ruinsym.problem import Problem

_PER_DEVIATION, _SIDE, _CHUNK = 3, 8, 4096
_STENCIL = np.arange(1 - _SIDE, _SIDE + 1)
_MOST_STEPS, _MOST_CELLS, _MOST_FOR_POWERS = 1_000_000, 2e9, 400


@cache
def _series() -> tuple[Array, Array]:
    """For a point between lattice points 0 and 1: weights that interpolate there, and integrate up to it."""
    points = chebyshev.chebpts1(2 * _SIDE)
    cardinal = BarycentricInterpolator(_STENCIL, np.eye(2 * _SIDE))((points + 1) / 2)
    interpolating = chebyshev.chebfit(points, cardinal, 2 * _SIDE - 1)
    integrating = chebyshev.chebint(interpolating, lbnd=-1, scl=0.5)
    cell = integrating.sum(axis=0)
    integrating[0] += cell[::-1].cumsum()[::-1] - cell
    return interpolating, integrating


def _weights(places: Array) -> tuple[np.ndarray, Array, Array]:
    cells = np.floor(places).astype(int)
    interpolating, integrating = (chebyshev.chebval(2 * (places - cells) - 1, part).T for part in _series())
    return cells, interpolating, integrating


def solve(problem: Problem, capital: Array) -> Array:
    dynamics, heights, discount = problem.dynamics, problem.strategy.heights, problem.discount
    horizon, steps, liquidate = problem.horizon, problem.steps, problem.liquidate
    assert steps is not None
    drift, variance = dynamics.drift, dynamics.variance
    step = horizon / steps
    spacing = math.sqrt(variance * step) / _PER_DEVIATION
    if discount * horizon > 30:
        steps, liquidate = math.ceil(30 / (discount * step)), False
    if steps > _MOST_STEPS:
        raise ValueError(
            f"steps must be at most {_MOST_STEPS:,}, got {steps:,}; use steps=None for the limit"
        )
    times = np.minimum(step * np.arange(steps + 1), horizon)
    barrier = heights(times)
    kept = np.minimum(capital, barrier[0])
    # No path gets further, so the lattice can end there.
    reach = kept.max() + max(drift, 0) * times + 7 * np.sqrt(variance * times)
    levels = np.minimum(barrier, reach) / spacing
    if levels.sum() > _MOST_CELLS or levels.max() + abs(drift) * step / spacing > _MOST_CELLS / 100:
        raise ValueError(
            f"steps times the barrier's height in deviations of a step must be below {_MOST_CELLS / 3:.0e}, "
            f"got {levels.sum() / 3:.0e}; use steps=None for the limit"
        )

    is_fixed = (barrier == barrier[0]).all() and barrier[0] / spacing < _MOST_FOR_POWERS < steps
    if is_fixed:
        levels = barrier / spacing
    lattice = _Lattice(drift * step / spacing, math.exp(-discount * step), levels.max())
    values = lattice.points * liquidate * (lattice.points > -_SIDE)
    values = (
        lattice.repeat(values, levels[0], steps)
        if is_fixed and len(values) < 2 * _MOST_FOR_POWERS
        else lattice.march(values, levels)
    )
    cells, interpolating, _ = _weights(kept / spacing)
    inside = (values[lattice.origin + cells[:, None] + _STENCIL] * interpolating).sum(axis=1)
    return capital - kept + spacing * inside.clip(0) * (kept > 0)


class _Lattice:
    """Money is counted in lattice points. Values are those just after a look, continued past both ends."""

    def __init__(self, gain: float, factor: float, highest: float) -> None:
        centre, radius = round(gain), 7 * _PER_DEVIATION
        self._back, self._ahead = centre - radius, centre + radius
        kernel = np.exp(-(((np.arange(self._back, self._ahead + 1) - gain) / _PER_DEVIATION) ** 2) / 2)
        self._kernel, self.origin = factor * kernel / kernel.sum(), radius + abs(centre) + _SIDE + 1
        self.points = np.arange(-self.origin, int(highest) + self.origin + 1, dtype=float)
        self._below_zero = _weights(np.zeros(1))[2][0]

    def _step_back(
        self, values: Array, level: float, following: int, interpolating: Array, below: Array
    ) -> None:
        first, cell = self.origin + 1 - _SIDE, int(level)
        low, near = values[first : first + 2 * _SIDE], values[first + cell : first + cell + 2 * _SIDE]
        ruined, stop = low * self._below_zero, first + following + 2 * _SIDE
        # Above the barrier the value is a line of slope 1.
        line = self.points[first + cell : max(stop + self._ahead, first + cell + 2 * _SIDE)] + (
            near.dot(interpolating) - level
        )
        line[: 2 * _SIDE] += below * (near - line[: 2 * _SIDE])
        values[first + cell : first + cell + len(line)] = line
        low -= ruined
        values[first:stop] = np.correlate(values[first + self._back : stop + self._ahead], self._kernel)

    def march(self, values: Array, levels: Array) -> Array:
        for last in range(len(levels) - 1, 0, -_CHUNK):
            chunk = levels[max(last - _CHUNK, 0) : last + 1][::-1]
            cells, interpolating, below = _weights(chunk)
            for arguments in zip(chunk.tolist(), cells[1:].tolist(), interpolating, below, strict=False):
                self._step_back(values, *arguments)
        return values

    def repeat(self, values: Array, level: float, steps: int) -> Array:
        """Under a fixed barrier every step is the same affine map, so take a power of its matrix."""
        size, (cells, interpolating, below) = len(values), _weights(np.array([level]))
        images = np.eye(size + 1, size)
        for image in images:
            self._step_back(image, level, cells[0], interpolating[0], below[0])
        images[:-1] -= images[-1]
        state, power = np.append(values, 1), np.column_stack([images, np.arange(size + 1) == size])
        for bit in range(steps.bit_length()):
            state = state @ power if steps >> bit & 1 else state
            power = power @ power
        return state[:-1]
