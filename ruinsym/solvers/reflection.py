"""Ruin of a diffusion before a horizon, by the reflection principle.

With the drift mu and the volatility sigma, the probability psi(x, T) of ruin before the time T solves

    d psi / dT = mu psi' + sigma² / 2 psi'',    psi(0, T) = 1,    psi(x, 0) = 0 for x > 0.

A ruined path either ends below 0, or ends above 0 after touching it. Reflecting the latter at its first
touch, and correcting for the drift, gives with the standard normal distribution function N

    psi(x, T) = N(-(x + mu T) / (sigma √T)) + exp(-2 mu x / sigma²) N((mu T - x) / (sigma √T)).

References
----------
I. Karatzas and S. Shreve, Brownian Motion and Stochastic Calculus, Springer, 1988.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from ruinsym.checks import Array
from ruinsym.problem import Problem

_OUT_OF_REACH = 50
"""So many standard deviations from 0, the probability underflows."""


def solve(problem: Problem, capital: Array) -> Array:
    drift, variance, horizon = problem.dynamics.drift, problem.dynamics.variance, problem.horizon
    deviation = math.sqrt(variance * horizon)
    x = np.minimum(capital, abs(drift) * horizon + _OUT_OF_REACH * deviation)
    ends_below = ndtr(-(x + drift * horizon) / deviation)
    # In logarithms, since under a negative drift one factor overflows and the other underflows.
    with np.errstate(over="ignore"):
        has_touched = np.exp(log_ndtr((drift * horizon - x) / deviation) - 2 * drift * x / variance)
    return np.where(capital > 0, ends_below + has_touched, 1)
