"""What the invested asset does for the surplus, which decides whether and how fast ruin becomes rare.

With the interest r, the return volatility sigma, and jumps S in the return at the intensity λ, the asset A is
a geometric Lévy process with E[A(t)^-p] = exp(t g(p)), where

    g(p) = -r p + sigma² p (p + 1) / 2 + λ (E[(1 + S)^-p] - 1).

The expected log return is -g'(0). Unless that is positive, a moving asset makes ruin certain. Otherwise the
probability of ruin through the investment alone falls like the capital to the power -p, where g(p) = 0.

References
----------
J. Paulsen, Sharp conditions for certain ruin in risk processes with stochastic return on investments,
Stochastic Processes and their Applications, 1998.
"""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.numerics.roots import root_between
from ruinsym.solvers.lundberg import exponents

_ROUNDING = 1e-15
"""A log return below this share of the interest is 0: 0.02 - 0.2**2 / 2 is meant so, however it rounds."""
_LEAST_POWER, _GREATEST_POWER = 1e-6, 100
"""The bracket for the power of the tail. A steeper tail counts as lighter than any power."""
_POWER_TOLERANCE = 1e-6
"""The power only steers the weights of a simulation, which is unbiased for any value."""
_HUGE_MOMENT = 1e100
"""Stands in for an infinite moment of the jumps, since Brent's method needs finite values."""


def climbing_time(dynamics: Dynamics, surplus: Array, level: Array | float) -> Array:
    """Return the time that premiums and interest alone need up to a level."""
    interest = dynamics.interest
    at_present_speed = np.maximum(level - surplus, 0) / (dynamics.premium + interest * surplus)
    return np.log1p(interest * at_present_speed) / interest if interest else at_present_speed


def expected_log_return(dynamics: Dynamics) -> float:
    """Return the expected logarithmic return per unit of time, r - sigma² / 2 + λ E[log(1 + S)]."""
    log_return = dynamics.interest - dynamics.return_variance / 2
    if dynamics.return_jumps is not None:
        factors, chances = dynamics.return_jumps.rule
        log_return += dynamics.return_intensity * float(np.log(factors) @ chances)
    return log_return if abs(log_return) > _ROUNDING * dynamics.interest else 0.0


def asset_moves(dynamics: Dynamics) -> bool:
    """Tell whether the value of the asset changes at all."""
    if dynamics.interest or dynamics.return_variance:
        return True
    if dynamics.return_jumps is None:
        return False
    factors, _ = dynamics.return_jumps.rule
    return bool((factors != 1).any())


def tail_power(dynamics: Dynamics) -> float:
    """Return the p > 0 with g(p) = 0, at which A^-p is a martingale, or inf if there is none."""

    def g_over_p(power: float) -> float:
        secant = dynamics.return_variance * (power + 1) / 2 - dynamics.interest
        if dynamics.return_jumps is not None:
            moment = min(dynamics.return_jumps.inverse_moment(power), _HUGE_MOMENT)
            secant += dynamics.return_intensity * ((moment - 1) / power)
        return secant

    if g_over_p(_GREATEST_POWER) > 0:
        return root_between(g_over_p, _LEAST_POWER, _GREATEST_POWER, _POWER_TOLERANCE)
    return math.inf


def growth_power(dynamics: Dynamics, discount: float) -> float:
    """Return the largest p at which A^p grows at the rate of the discount, for an asset without jumps.

    The scale function grows like the capital to that power. Without an asset it grows faster than any power,
    unless it converges.
    """
    if not asset_moves(dynamics):
        return math.inf if discount or dynamics.drift <= 0 else 0.0
    return exponents(expected_log_return(dynamics), dynamics.return_variance, discount)[0]
