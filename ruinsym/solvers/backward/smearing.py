"""What the smooth fit of a law with many atoms misses of the value of ruin.

Without claims the surplus passes from x to some x' by the horizon. A first claim on the way ruins it with
the chance λ / c times the integral of the tail G from x to x'. That integral has a kink at each atom, and
the fit has not. Each further claim smooths the kinks, so only this first one counts. Claims that only just
fail to ruin leave a capital near 0, which offsets the share psi(0) of the kink at x.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel, ndtri

from ruinsym.checks import Array
from ruinsym.problem import Problem
from ruinsym.solvers.point_masses import missed_stop_loss

_E_FOLDS_TO_NOTHING = 40
"""A weight of exp(-40) is below rounding."""
_NORMAL_POINTS = ndtri((np.arange(32) + 0.5) / 32)
"""Equally likely points, for a rough mean over a normal law."""


def missed_ruin(problem: Problem, capital: Array, ruin: Callable[[Array], Array]) -> Array:
    """Return what to add to the values `ruin` under the fit. With a Brownian part this is only rough."""
    dynamics, horizon = problem.dynamics, problem.horizon
    law = dynamics.claims.numerics
    if not (dynamics.intensity and law.is_smeared):
        return np.zeros_like(capital)
    capital = np.minimum(capital, 2 * law.atoms[-1])

    def income(x: Array) -> Array:
        return dynamics.premium + dynamics.interest * x

    def variance(x: Array) -> Array:
        return dynamics.variance + dynamics.return_variance * x**2

    def dip(x: Array) -> Array:
        """Return how far a Brownian part carries the surplus down before the income prevails."""
        return np.minimum(variance(x) / (2 * income(x)), np.sqrt(variance(x) * min(horizon, 1e100)))

    def by_first_claim(x: Array, deviation: Array) -> Array:
        points = _NORMAL_POINTS if dynamics.has_brownian_part else np.zeros(1)
        missed = missed_stop_loss(law)((x[:, None] + deviation[:, None] * points).ravel())
        return dynamics.intensity / income(x) * missed.reshape(len(x), -1).mean(axis=1)

    # A Brownian part ruins at once from 0, but hardly from three of its dips.
    survives_near_zero = 1 - ruin(3 * dip(np.zeros(1)))
    at_start = survives_near_zero * by_first_claim(capital, dip(capital))
    jumps = (dynamics.intensity + dynamics.return_intensity) * horizon
    if horizon == math.inf or jumps + dynamics.interest * horizon > _E_FOLDS_TO_NOTHING:
        return at_start
    at_horizon = capital + income(capital) * horizon * exprel(dynamics.interest * horizon)
    return at_start - math.exp(-jumps) * by_first_claim(at_horizon, np.sqrt(variance(capital) * horizon))
