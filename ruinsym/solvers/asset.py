"""What the invested asset does for the surplus, which decides whether and how fast ruin becomes rare."""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.numerics.roots import root_between


def climbing_time(dynamics: Dynamics, surplus: Array, level: Array | float) -> Array:
    """Return the time that premiums and interest alone need up to a level."""
    interest = dynamics.interest
    plain = np.maximum(level - surplus, 0) / (dynamics.premium + interest * surplus)
    return np.log1p(interest * plain) / interest if interest else plain


def log_growth(dynamics: Dynamics) -> float:
    """Return the expected logarithmic return per unit of time."""
    interest, variance, intensity = dynamics.interest, dynamics.return_variance, dynamics.return_intensity
    jumps = (
        0.0
        if dynamics.return_jumps is None
        else float(np.log(dynamics.return_jumps.rule[0]) @ dynamics.return_jumps.rule[1])
    )
    growth = interest - variance / 2 + intensity * jumps
    # 0.02 - 0.2**2 / 2 is meant to be 0, whichever way it rounds.
    return growth if abs(growth) > 1e-15 * interest else 0.0


def asset_moves(dynamics: Dynamics) -> bool:
    """Tell whether the value of the asset changes at all."""
    has_jumps = dynamics.return_jumps is not None and bool((dynamics.return_jumps.rule[0] != 1).any())
    return has_jumps or bool(dynamics.interest or dynamics.return_variance)


def tail_power(dynamics: Dynamics) -> float:
    """Return the rho > 0 at which the asset to the power -rho is a martingale, or inf if there is none.

    Through the investment alone, the probability of ruin falls like the capital to the power -rho.
    """
    interest, variance, intensity = dynamics.interest, dynamics.return_variance, dynamics.return_intensity

    def secant(power: float) -> float:
        jumps = (
            0.0
            if dynamics.return_jumps is None
            else (min(dynamics.return_jumps.inverse_moment(power), 1e100) - 1) / power
        )
        return variance * (power + 1) / 2 - interest + intensity * jumps

    return root_between(secant, 1e-6, 100, 1e-6) if secant(100) > 0 else math.inf
