"""The best barrier for a diffusion with a finite horizon.

Below the barrier the slope Z of the value, less 1, solves the backward equation with the source -discount.
At 0 the value stays 0, which ties Z' to Z. At the barrier both Z and Z' vanish, and that one condition too
many fixes the barrier. Near the horizon it behaves like sqrt(t log(1 / t)) in the time t that is left, so
the steps are equal in log t, and start where t is negligible.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgesv

from ruinsym.checks import Array
from ruinsym.models import Model
from ruinsym.numerics.roots import root_between
from ruinsym.numerics.spectral_elements import collocation
from ruinsym.problem import Problem
from ruinsym.strategies import Barrier, MovingBarrier

_DEGREE, _STEP, _FIRST = 40, 0.04, 1e-8
_BACKWARD = ((1, -1), (3 / 2, -2, 1 / 2), (11 / 6, -3, 3 / 2, -1 / 3))
_SETTLING = 100


@dataclass(frozen=True)
class FreeBoundary:
    """The best barrier as a function of time. It falls to 0 at the horizon, and stays there."""

    model: Model
    discount: float
    horizon: float
    _logarithms: CubicSpline = field(repr=False, compare=False)

    def __call__(self, t: Array) -> Array:
        left, (least, most) = np.maximum(self.horizon - t, 0), np.exp(self._logarithms.x[[0, -1]])
        return np.exp(self._logarithms(np.log(np.clip(left, least, most)))) * np.sqrt(
            np.minimum(left / least, 1)
        )


def best_moving_barrier(problem: Problem) -> Barrier | MovingBarrier:
    if problem.dynamics.drift <= 0 or not problem.horizon:
        return Barrier(0.0)
    return MovingBarrier(free_boundary(problem))


def free_boundary(problem: Problem) -> FreeBoundary:
    """Solve for a positive drift."""
    dynamics, discount, horizon = problem.dynamics, problem.discount, problem.horizon
    drift, variance = dynamics.drift, dynamics.variance
    nodes, _, to_slopes = collocation(_DEGREE)
    # Z times exp(tilt x) has no drift term, and half the range of magnitudes.
    tilt, bends, identity = drift / variance, variance / 2 * to_slopes @ to_slopes, np.eye(_DEGREE + 1)
    last = min(horizon, 40 / discount)
    first = _FIRST * min(last, variance / drift**2, drift**2 / (discount**2 * variance))
    logs = math.log(last) - _STEP * np.arange(math.ceil(math.log(last / first) / _STEP), -1, -1)
    states, heights = [np.zeros(_DEGREE + 1)], [math.log(variance * first * 9) / 2]
    for left in np.exp(logs[1:]):
        lead, *past = np.array(_BACKWARD[min(len(states), 3) - 1]) / (_STEP * left)
        earlier_state, earlier_height = (
            past @ np.array(part[: -len(past) - 1 : -1]) for part in (states, heights)
        )

        def solve(
            log_height: float, lead: float = lead, state: Array = earlier_state, speed: float = earlier_height
        ) -> Array:
            height, stretch = math.exp(log_height), lead * log_height + speed
            matrix = (
                (lead + discount + tilt * drift / 2) * identity
                - bends / height**2
                - stretch * nodes[:, None] * to_slopes
            )
            known = -state - discount * np.exp(tilt * height * nodes)
            matrix[0], known[0] = to_slopes[0] + tilt * height * identity[0], -2 * tilt * height
            matrix[-1], known[-1] = identity[-1], 0
            return dgesv(matrix, known)[2]

        def bend(log_height: float) -> float:
            return float(to_slopes[-1] @ solve(log_height))

        guess, width = 2 * heights[-1] - heights[-2] if len(heights) > 5 else heights[-1], 1e-3
        side = -math.copysign(1, at_guess := bend(guess))
        while (at_other := bend(guess + side * width)) * at_guess > 0 and width < 2:
            width *= 2
        heights.append(root_between(bend, guess, guess + side * width, 1e-11, (at_guess, at_other)))
        states.append(solve(heights[-1]))
    return FreeBoundary(problem.model, discount, horizon, CubicSpline(logs[_SETTLING:], heights[_SETTLING:]))
