"""How the invested surplus moves between jumps.

With the premium c, the volatility σ and U the reciprocal of the asset, the surplus from x is

    (x + c A + σ B(V)) / U,    where A = ∫ U dt,  V = ∫ U² dt,  and B is a Brownian motion.

U is drawn exactly. A and V are replaced by their means, to second order in the step, given U's end value and
the area under its logarithm. On the clock V the numerator is nearly a Brownian bridge, whose passage through
0 is drawn too, so no ruin between steps is missed.

References
----------
J. Paulsen, Risk theory in a stochastic economic environment, Stochastic Processes and their Applications
46, 1993.
"""

import math

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.bridge import TOUCHED, passages

_RICHEST = 1e250
"""The surplus is capped here, so that the next step cannot overflow."""
_MOST_SURE_GROWTH = 10
"""The most e-folds of a step without return volatility. A and V are exact then, and only must stay finite."""
_MOST_RANDOM_GROWTH = 0.3
"""The most e-folds of a step with return volatility, since A and V are expanded in them."""
_RANDOM_GROWTH_PER_ROOT_BIAS = 10
"""The bias of that expansion is taken to be a hundredth of the squared e-folds."""
_SAFE_E_FOLDS = 20
"""2 c x / σ² at the surplus x from which the Brownian part alone brings ruin with a negligible chance."""
_DEVIATIONS_TO_ZERO = 4
"""Below that surplus, a step is so short that 0 is so many standard deviations away."""


class Motion:
    """Steps whose relative bias stays below `tolerance`.

    They are exact without return volatility if the volatility or the interest is 0 as well.
    """

    def __init__(self, dynamics: Dynamics, tolerance: float) -> None:
        self._dynamics = dynamics
        rate = dynamics.interest + dynamics.return_variance
        e_folds: float = _MOST_SURE_GROWTH
        if dynamics.return_variance:
            e_folds = min(_MOST_RANDOM_GROWTH, _RANDOM_GROWTH_PER_ROOT_BIAS * math.sqrt(tolerance))
        self._longest = self._shortest = e_folds / rate if rate else math.inf
        if dynamics.variance and rate:
            # Near 0 the bend of the drift on the clock V counts, for as long as ruin can still follow.
            escape_time = dynamics.variance / dynamics.premium**2
            near_zero = max(math.sqrt(tolerance * escape_time / rate), tolerance / rate)
            self._shortest = min(near_zero, self._longest)

    def longest_step(self, surplus: Array) -> Array | float:
        if self._shortest == self._longest:
            return self._longest
        variance = self._dynamics.variance
        safe_level = _SAFE_E_FOLDS / 2 * variance / self._dynamics.premium
        clear_of_zero = np.minimum(surplus, safe_level) ** 2 / (_DEVIATIONS_TO_ZERO**2 * variance)
        return np.where(
            surplus < safe_level, clear_of_zero.clip(self._shortest, self._longest), self._longest
        )

    def advance(self, surplus: Array, step: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the surplus after the step, and the time taken, which is less if it touched 0."""
        dynamics = self._dynamics
        log_u = -dynamics.interest * step
        area: Array | float = 0.0
        log_variance: Array | float = 0.0
        if dynamics.return_variance:
            # Around its chord, log U has the mean square log_variance / 6. The area under it takes half
            # of that. The other half gives the lognormal corrections to A and V below.
            log_variance = dynamics.return_variance * step
            noise, area_noise = rng.standard_normal((2, len(step))) * np.sqrt(log_variance)
            log_u = log_u + log_variance / 2 + noise
            area = area_noise / math.sqrt(12)
        numerator = surplus + dynamics.premium * step * exprel(log_u) * np.exp(area + log_variance / 24)
        touched = np.zeros(0, int)
        if dynamics.variance:
            clock = dynamics.variance * step * exprel(2 * log_u) * np.exp(2 * area + log_variance / 6)
            numerator += np.sqrt(clock) * rng.standard_normal(len(step))
            touched, share = passages(surplus, numerator, clock, rng)
            step = step.copy()
            step[touched] *= share
        moved = np.minimum(numerator * np.exp(-log_u), _RICHEST)
        moved[touched] = TOUCHED
        return moved, step
