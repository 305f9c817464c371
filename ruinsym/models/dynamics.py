"""The one record through which solvers, simulators and derivations see a model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims import Constant
from ruinsym.claims.law import Law
from ruinsym.claims.return_jumps import ReturnJumps

_UNUSED_CLAIMS = Constant(1)


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The coefficients of the surplus X without dividends,

        dX = (premium + interest X) dt + sqrt(variance + return_variance X²) dW + X dJ - dS.

    W is a Brownian motion, S the sum of the claims so far, and J the sum of the jumps in the return. A term
    that a model lacks has the coefficient 0, so models that mean the same have equal records.

    `Model.dynamics` holds floats. `Model.exact_dynamics` holds sympy expressions in their place.

    Attributes
    ----------
    premium
        The steady income per unit of time. For a diffusion it is the drift.
    drift
        The expected gain of the insurance business per unit of time: the premium less the expected claims.
        It is a field of its own because that difference cancels at a small loading.
    intensity, claims
        The expected number of claims per unit of time, and the law of their size.
    waits
        The law of the time between two claims, or None for a Poisson process.
    variance
        The squared volatility of the insurance business.
    interest, return_variance
        The drift and the squared volatility of the asset's return.
    return_intensity, return_jumps
        The expected number of jumps in the return per unit of time, and their law.
    gains
        For a random walk, which has these and a drift only: each possible gain of a period with its
        probability, in rising order.
    """

    premium: float
    drift: float
    intensity: float = 0
    claims: Law = _UNUSED_CLAIMS
    waits: Law | None = None
    variance: float = 0
    interest: float = 0
    return_variance: float = 0
    return_intensity: float = 0
    return_jumps: ReturnJumps | None = None
    gains: tuple[tuple[int, float], ...] = ()

    @property
    def is_invested(self) -> bool:
        return self.interest != 0 or self.return_variance != 0 or self.return_intensity != 0

    @property
    def has_brownian_part(self) -> bool:
        return self.variance != 0 or self.return_variance != 0

    def paying(self, rate: float) -> "Dynamics":
        """Return the coefficients while dividends flow at a rate."""
        return replace(self, premium=self.premium - rate, drift=self.drift - rate)

    @property
    def walk_can_fall(self) -> bool:
        least_gain, _ = self.gains[0]
        return least_gain < 0

    @cached_property
    def gain_table(self) -> tuple[Array, Array]:
        """A walk's whole gains from the least to the greatest, -1 and 1 among them, and their chances."""
        chance_of = dict(self.gains)
        gains = np.arange(min(*chance_of, -1), max(*chance_of, 1) + 1)
        chances = np.array([chance_of.get(gain, 0.0) for gain in gains.tolist()])
        return gains, chances / chances.sum()
