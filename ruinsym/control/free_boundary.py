"""The best barrier for a diffusion with a finite horizon, at which the surplus is paid out.

Let V(x, t) be the value with the time t left, for the drift μ, the volatility σ and the discount δ. Below
the best barrier b(t), the slope gap Z = V_x - 1 solves

    Z_t = σ² / 2 Z_xx + μ Z_x - δ Z - δ,
    σ² / 2 Z_x + μ (Z + 1) = 0    at x = 0, since V stays 0 there,
    Z = Z_x = 0                   at x = b(t), by smooth fit.

That one condition too many fixes the barrier. The unknown is Y = exp(k x) Z with the tilt k = μ / σ², which
has half the range of magnitudes and no drift term:

    Y_t = σ² / 2 Y_xx - (δ + k μ / 2) Y - δ exp(k x),    Y_x + k Y = -2 k at 0,    Y = Y_x = 0 at b(t).

It is collocated at Chebyshev points in x / b(t), and advanced by backward differences of order 3. Each step
imposes Y = 0 at the barrier, and moves the barrier until Y_x = 0. Near the horizon b behaves like
sqrt(t log(1 / t)), so the steps are equal in log t, and start where t is negligible.

References
----------
The diffusion thesis, chapter 6, poses the problem and compares barriers by simulation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgesv

from ruinsym.checks import Array
from ruinsym.models import Model
from ruinsym.numerics.chebyshev import collocation
from ruinsym.numerics.roots import root_between
from ruinsym.problem import Problem
from ruinsym.strategies import Barrier, MovingBarrier

_DEGREE = 40
"""Of the one polynomial between 0 and the barrier."""
_LOG_STEP = 0.04
"""Each step adds about 4% to the time left."""
_BACKWARD_DIFFERENCES = ((1, -1), (3 / 2, -2, 1 / 2), (11 / 6, -3, 3 / 2, -1 / 3))
"""The weights of orders 1 to 3, from the newest value back. The first steps have too few values for 3."""
_FIRST_TIME = 1e-8
"""The march starts with this share of the model's shortest time scale left."""
_SETTLING_STEPS = 100
"""The start is a guess, so these steps are dropped. They end before a millionth of that time scale."""
_E_FOLDS = 40
"""A horizon that is discounted by exp(-40) is below rounding, so the barrier is constant before that."""
_FIRST_BRACKET, _WIDEST_BRACKET = 1e-3, 2
"""In log b, around the guess for the next step. The bracket doubles until it holds the root."""
_ROOT_PRECISION = 1e-11
"""Far below the error of a step, since the next steps take differences of the roots."""


@dataclass(frozen=True)
class FreeBoundary:
    """The best barrier as a function of time. It falls to 0 at the horizon, and stays there."""

    model: Model
    discount: float
    horizon: float
    _log_height: CubicSpline = field(repr=False, compare=False)
    """As a function of the logarithm of the time left."""

    def __call__(self, t: Array) -> Array:
        time_left = np.maximum(self.horizon - t, 0)
        least, most = np.exp(self._log_height.x[[0, -1]])
        height = np.exp(self._log_height(np.log(np.clip(time_left, least, most))))
        # Nearer to the horizon than the march began, the barrier goes on as a square root.
        return height * np.sqrt(np.minimum(time_left / least, 1))


def best_moving_barrier(problem: Problem) -> Barrier | MovingBarrier:
    if problem.dynamics.drift <= 0 or not problem.horizon:
        return Barrier(0.0)
    return MovingBarrier(FreeBoundary(problem.model, problem.discount, problem.horizon, _march(problem)))


def _march(problem: Problem) -> CubicSpline:
    """Return log b as a function of log t, for a positive drift."""
    drift, variance, discount = problem.dynamics.drift, problem.dynamics.variance, problem.discount
    last = min(problem.horizon, _E_FOLDS / discount)
    first = _FIRST_TIME * min(last, variance / drift**2, drift**2 / (discount**2 * variance))
    count = math.ceil(math.log(last / first) / _LOG_STEP)
    log_times = math.log(last) - _LOG_STEP * np.arange(count, -1, -1)

    # The guess is Y = 0, below a barrier of three standard deviations.
    states = [np.zeros(_DEGREE + 1)]
    log_heights = [math.log(variance * first * 9) / 2]
    for time_left in np.exp(log_times[1:]):
        step = _Step(problem, time_left, states, log_heights)
        log_height = _root_near(step.slope_at_barrier, _next_guess(log_heights))
        states.append(step.solve(log_height))
        log_heights.append(log_height)
    return CubicSpline(log_times[_SETTLING_STEPS:], log_heights[_SETTLING_STEPS:])


class _Step:
    """One step, after the given ones. It takes a derivative in t as ``weight * new value + history``."""

    def __init__(
        self, problem: Problem, time_left: float, states: list[Array], log_heights: list[float]
    ) -> None:
        self._drift = problem.dynamics.drift
        self._discount = problem.discount
        self._tilt = problem.dynamics.drift / problem.dynamics.variance
        self._nodes, _, self._to_slopes = collocation(_DEGREE)
        self._diffusion = problem.dynamics.variance / 2 * self._to_slopes @ self._to_slopes
        self._identity = np.eye(_DEGREE + 1)

        order = min(len(states), len(_BACKWARD_DIFFERENCES))
        weights = np.array(_BACKWARD_DIFFERENCES[order - 1]) / (_LOG_STEP * time_left)
        self._weight = weights[0]
        self._state_history = weights[1:] @ np.array(states[-order:][::-1])
        self._height_history = weights[1:] @ np.array(log_heights[-order:][::-1])

    def solve(self, log_height: float) -> Array:
        """Return Y at the nodes, if the barrier moves to a given height."""
        tilt, nodes, to_slopes, identity = self._tilt, self._nodes, self._to_slopes, self._identity
        height = math.exp(log_height)
        # The nodes move with the barrier, whose relative speed is b' / b.
        relative_speed = self._weight * log_height + self._height_history
        matrix = (
            (self._weight + self._discount + tilt * self._drift / 2) * identity
            - self._diffusion / height**2
            - relative_speed * nodes[:, None] * to_slopes
        )
        known = -self._state_history - self._discount * np.exp(tilt * height * nodes)
        matrix[0], known[0] = to_slopes[0] + tilt * height * identity[0], -2 * tilt * height
        matrix[-1], known[-1] = identity[-1], 0
        _, _, state, _ = dgesv(matrix, known)
        return state

    def slope_at_barrier(self, log_height: float) -> float:
        return float(self._to_slopes[-1] @ self.solve(log_height))


def _next_guess(log_heights: list[float]) -> float:
    """Continue along a line, except in the first steps, which mostly correct the start."""
    if len(log_heights) <= 5:
        return log_heights[-1]
    return 2 * log_heights[-1] - log_heights[-2]


def _root_near(rising: Callable[[float], float], guess: float) -> float:
    at_guess = rising(guess)
    offset = -math.copysign(_FIRST_BRACKET, at_guess)
    at_other = rising(guess + offset)
    while at_other * at_guess > 0 and abs(offset) < _WIDEST_BRACKET:
        offset *= 2
        at_other = rising(guess + offset)
    return root_between(rising, guess, guess + offset, _ROOT_PRECISION, (at_guess, at_other))
