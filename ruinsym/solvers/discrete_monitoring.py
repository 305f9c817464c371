"""The dividends of a diffusion below a barrier, when the surplus is looked at only at equally spaced times.

Let h be the step, b_k the barrier at the k-th look, and V_k(x) the value just after it. The next look finds
the surplus U, which is normal with the mean x + mu h and the variance sigma² h, and so

    V_k(x) = exp(-δ h) E[V_k+1(min(U, b_k+1)) + max(U - b_k+1, 0); U > 0].

At the horizon V is 0, or x if the rest is paid out. Each V_k is a convolution with a normal density, so it is
smooth even beyond 0 and the barrier. On a fine lattice the trapezoid rule is then exact to rounding, apart
from the breakpoints of the integrand at 0 and at the barrier. There a polynomial through a stencil of lattice
points corrects it.

References
----------
Section 6.1 of the diffusion thesis, which simulates this scheme.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BarycentricInterpolator

from ruinsym.checks import Array
from ruinsym.problem import Problem

_PER_DEVIATION = 3
"""Lattice points to a standard deviation of a step. With the stencil this gives about seven digits."""
_SIDE = 8
_STENCIL = np.arange(1 - _SIDE, _SIDE + 1)
"""The lattice points that serve a place between the points 0 and 1."""
_DEVIATIONS = 7
"""A normal variable goes further with a probability of 1e-12."""
_LAST_E_FOLD = 30
"""Once the discount factor is exp(-30), which is 1e-13, later steps are left out."""
_MOST_STEPS, _MOST_WORK, _MOST_POINTS = 1_000_000, 2e9, 2e7
"""Limits on time and memory: the steps, the lattice points of all steps together, and those of one."""
_SMALL_LATTICE = 400
"""For fewer points below a fixed barrier, and more steps, squaring the matrix of a step beats stepping."""
_STEPS_AT_ONCE = 4096
"""The stencil's weights are computed for so many steps together, which bounds the memory."""


def solve(problem: Problem, capital: Array) -> Array:
    assert problem.steps is not None
    drift, variance = problem.dynamics.drift, problem.dynamics.variance
    step = problem.horizon / problem.steps
    spacing = math.sqrt(variance * step) / _PER_DEVIATION
    steps, liquidate = problem.steps, problem.liquidate
    if problem.discount * problem.horizon > _LAST_E_FOLD:
        steps = math.ceil(_LAST_E_FOLD / (problem.discount * step))
        liquidate = False
    if steps > _MOST_STEPS:
        raise ValueError(
            f"steps must be at most {_MOST_STEPS:,}, got {steps:,}; use steps=None for the limit"
        )

    times = np.minimum(step * np.arange(steps + 1), problem.horizon)
    barrier = problem.strategy.heights(times)
    kept = np.minimum(capital, barrier[0])
    # No path gets further, so the lattice can end there.
    reach = kept.max() + max(drift, 0) * times + _DEVIATIONS * np.sqrt(variance * times)
    levels = np.minimum(barrier, reach) / spacing
    mean_gain = drift * step / spacing
    _check_size(levels, mean_gain)

    suits_powers = (barrier == barrier[0]).all() and barrier[0] / spacing < _SMALL_LATTICE < steps
    if suits_powers:
        levels = barrier / spacing
    lattice = _Lattice(mean_gain, math.exp(-problem.discount * step), levels.max())
    values = lattice.values_at_horizon(liquidate)
    # A strong drift widens the lattice beyond the barrier.
    if suits_powers and len(values) < 2 * _SMALL_LATTICE:
        values = lattice.by_powers(values, levels[0], steps)
    else:
        values = lattice.by_steps(values, levels)
    later_dividends = spacing * lattice.interpolate(values, kept / spacing).clip(0)
    return capital - kept + np.where(kept > 0, later_dividends, 0)


def _check_size(levels: Array, mean_gain: float) -> None:
    if levels.sum() > _MOST_WORK or levels.max() + abs(mean_gain) > _MOST_POINTS:
        raise ValueError(
            "steps times the barrier's height in deviations of a step must be below "
            f"{_MOST_WORK / _PER_DEVIATION:.0e}, got {levels.sum() / _PER_DEVIATION:.0e}; "
            "use steps=None for the limit"
        )


@cache
def _stencil_series() -> tuple[Array, Array]:
    """Return the two kinds of `_stencil_weights`, as Chebyshev series in the place within a cell."""
    places = chebyshev.chebpts1(len(_STENCIL))
    # Left to find the weights itself, scipy would draw from numpy's global generator.
    weights = [(-1) ** k * math.comb(len(_STENCIL) - 1, k) for k in range(len(_STENCIL))]
    lagrange = BarycentricInterpolator(_STENCIL, np.eye(len(_STENCIL)), wi=np.array(weights))(
        (places + 1) / 2
    )
    interpolating = chebyshev.chebfit(places, lagrange, len(_STENCIL) - 1)
    integrating = chebyshev.chebint(interpolating, lbnd=-1, scl=0.5)
    # Each cell further left is integrated in full, by the same weights on its own stencil.
    whole_cell = integrating.sum(axis=0)
    integrating[0] += whole_cell[::-1].cumsum()[::-1] - whole_cell
    return interpolating, integrating


def _stencil_weights(places: Array) -> tuple[np.ndarray, Array, Array]:
    """Return the cell of each place, and rows of weights that interpolate there and integrate up to there.

    In that integral the points left of the stencil have the weight 1, as in the trapezoid rule.
    """
    cells = np.floor(places).astype(int)
    local = 2 * (places - cells) - 1
    interpolating, integrating = _stencil_series()
    return cells, chebyshev.chebval(local, interpolating).T, chebyshev.chebval(local, integrating).T


class _Lattice:
    """The recursion, with money counted in cells. Values are continued smoothly past 0 and the barrier."""

    def __init__(self, mean_gain: float, discount_factor: float, highest_level: float) -> None:
        centre, radius = round(mean_gain), _DEVIATIONS * _PER_DEVIATION
        self._least_gain, self._greatest_gain = centre - radius, centre + radius
        gains = np.arange(self._least_gain, self._greatest_gain + 1)
        density = np.exp(-(((gains - mean_gain) / _PER_DEVIATION) ** 2) / 2)
        self._discounted_chances = discount_factor * density / density.sum()
        # On either side the lattice has room for a stencil and a step. So this is the index of capital 0.
        self._origin = radius + abs(centre) + _SIDE + 1
        self._points = np.arange(-self._origin, int(highest_level) + self._origin + 1, dtype=float)
        _, _, (self._below_zero,) = _stencil_weights(np.zeros(1))

    def values_at_horizon(self, liquidate: bool) -> Array:
        """Left of the stencil at 0 the values are 0, and no step changes them."""
        if liquidate:
            return np.where(self._points >= _STENCIL[0], self._points, 0)
        return np.zeros_like(self._points)

    def interpolate(self, values: Array, places: Array) -> Array:
        cells, interpolating, _ = _stencil_weights(places)
        return (values[self._origin + cells[:, None] + _STENCIL] * interpolating).sum(axis=1)

    def by_steps(self, values: Array, levels: Array) -> Array:
        """Go back from the horizon to time 0, given the barrier at each look."""
        for last in range(len(levels) - 1, 0, -_STEPS_AT_ONCE):
            backwards = levels[max(last - _STEPS_AT_ONCE, 0) : last + 1][::-1]
            cells, interpolating, integrating = _stencil_weights(backwards)
            looks = zip(backwards.tolist(), cells[1:].tolist(), interpolating, integrating, strict=False)
            for look in looks:
                self._step_back(values, *look)
        return values

    def by_powers(self, values: Array, level: float, steps: int) -> Array:
        """Under a fixed barrier every step is the same affine map, so take a power of its matrix."""
        (cell,), (interpolating,), (integrating,) = _stencil_weights(np.array([level]))
        # The images of the unit vectors and of 0 give the map, which acts on the values followed by a 1.
        size = len(values)
        images = np.eye(size + 1, size)
        for image in images:
            self._step_back(image, level, cell, interpolating, integrating)
        images[:-1] -= images[-1]
        power = np.column_stack([images, np.append(np.zeros(size), 1)])
        state = np.append(values, 1)
        for bit in range(steps.bit_length()):
            if steps >> bit & 1:
                state = state @ power
            power = power @ power
        return state[:-1]

    def _step_back(
        self, values: Array, level: float, earlier_cell: int, at_level: Array, below_level: Array
    ) -> None:
        """Replace the values after a look by those after the look before, up to the barrier at that time.

        `at_level` and `below_level` are the stencil's weights at this look's barrier.
        """
        width = len(_STENCIL)
        bottom = self._origin + 1 - _SIDE
        top = bottom + int(level)
        stop = bottom + earlier_cell + width
        around_zero = values[bottom : bottom + width]
        around_level = values[top : top + width]
        # This comes first, since the two stencils overlap under a low barrier.
        lost_to_ruin = around_zero * self._below_zero

        # The integrand is a line of slope 1 above the barrier, the value below it, and 0 below 0.
        intercept = around_level.dot(at_level) - level
        line = self._points[top : max(stop + self._greatest_gain, top + width)] + intercept
        line[:width] += below_level * (around_level - line[:width])
        values[top : top + len(line)] = line
        around_zero -= lost_to_ruin

        integrand = values[bottom + self._least_gain : stop + self._greatest_gain]
        values[bottom:stop] = np.correlate(integrand, self._discounted_chances)
