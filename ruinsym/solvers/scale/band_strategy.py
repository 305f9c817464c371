"""Dividends or a penalty under a band strategy, built up band by band.

Nothing is paid in the bands [0, b0], (a1, b1], (a2, b2], ..., and any other capital is paid down to the band
below it. In the notation of `interface`, the value V solves

    ΛV = 0 in each band,    V' = slope from its upper limit to the next band,

where the slope is 1 for dividends and 0 for a penalty. Seen from its lower limit, a band is a barrier whose
penalty at ruin is the value below. So on it V is that penalty's Gerber-Shiu function plus a multiple of W,
and the slope at the upper limit fixes the multiple. Nothing makes V continuous at a lower limit.

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, dissertation,
Karlsruhe Institute of Technology, 2014, Section 3.2.
"""

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import Payoff
from ruinsym.solvers.scale.interface import Band, DividendRegion, InitialFunction, ScaleFunction, value_at
from ruinsym.strategies import TIE, BandStrategy

JUST_BELOW = 1 - 10 * TIE
"""A limit times this lies below it by enough not to count as equal."""


class BandStrategyValue:
    """The value V of a payoff, as a `Solution` of the capital.

    Attributes
    ----------
    lower, upper
        The limits of the bands.
    bands
        V on each band. The list ends early if V is infinite.
    jumps
        V(a+) - V(a) at each lower limit a, and 0 for the first band.
    """

    def __init__(self, scale: ScaleFunction, strategy: BandStrategy, payoff: Payoff) -> None:
        self.scale, self.strategy = scale, strategy
        self.lower, self.upper = strategy.limits
        self.bands: list[Band] = []
        self.jumps = np.zeros(len(self.lower))
        self._slope = 1.0 if payoff.is_dividends else 0.0
        self._dividend_regions: dict[int, DividendRegion] = {}

        self._add_band(scale.initial_function(payoff), value_below=0.0)
        for index, length in enumerate(self.lower[1:] - self.upper[:-1]):
            if self.is_infinite:
                break
            region = self.dividend_region(index)
            self._add_band(region.initial_function_at(length), region.value + self._slope * length)

    @property
    def is_infinite(self) -> bool:
        return not np.isfinite(self.bands[-1].factor)

    def dividend_region(self, index: int) -> DividendRegion:
        """Return the region above a band. It is built on demand, as valuing a barrier needs none."""
        if index not in self._dividend_regions:
            self._dividend_regions[index] = self.scale.dividend_region(self.bands[index], self._slope)
        return self._dividend_regions[index]

    def __call__(self, capital: Array, order: int) -> Array:
        rows = np.full((order + 1, len(capital)), np.inf)
        if self.is_infinite:
            return rows
        band_indices = self.strategy.band_of(capital)
        for index in np.unique(band_indices):
            here = band_indices == index
            rows[:, here] = self._in_or_above_band(index, capital[here], order)
        return rows

    def _in_or_above_band(self, index: int, capital: Array, order: int) -> Array:
        band = self.bands[index]
        distance = capital - self.lower[index]
        rows = band(np.minimum(distance, band.width), order)
        if self._slope:
            rows[0] += np.maximum(distance - band.width, 0)
        is_paying = capital >= self.upper[index]
        rows[1:2, is_paying] = self._slope
        rows[2:, is_paying] = 0
        return rows

    def _add_band(self, initial: InitialFunction, value_below: float) -> None:
        """Find the factor of W on the next band, from the condition at its upper limit b:

            V'(b+) + sum over the lower limits a of (intensity / premium) P(Y = b - a) jump(a) = slope.

        The sum is there because a claim that ends exactly on a lower limit meets the value below its jump.
        Each term is linear in the factor, so this reads ``factor * coefficient = target``.
        """
        scale, index = self.scale, len(self.bands)
        width = float(self.upper[index] - self.lower[index])
        gerber_shiu = scale.gerber_shiu(initial, up_to=width)
        boundary = self._boundary_point(index, width)
        target = self._slope - value_at(gerber_shiu, boundary, derivative=1)
        coefficient = value_at(scale.tilted, boundary, derivative=1)

        own_jump = jump_per_factor = 0.0
        if index > 0:
            own_jump = value_at(gerber_shiu, 0.0) - value_below
            jump_per_factor = np.exp(-scale.phi * width) / scale.premium
            rates = self._landing_rates(index)
            target -= rates[:-1] @ self.jumps[:index] + rates[-1] * own_jump
            coefficient += rates[-1] * jump_per_factor

        # Without discount W' can underflow, and the dividends are then too large for a float.
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            factor = np.float64(target) / coefficient
            if index > 0:
                self.jumps[index] = own_jump + factor * jump_per_factor
        self.bands.append(Band(scale, initial, gerber_shiu, float(factor), width, self.upper[: index + 1]))

    def _boundary_point(self, index: int, width: float) -> float:
        """Return the distance at which to take the slopes for the upper limit."""
        point = width
        if self.scale.phi == 0 and self._slope == 0:
            # Here m' and W' underflow together, long after their ratio has converged.
            point = self.scale.before_underflow(width)
        if index > 0 and len(self.scale.law.atoms):
            # The slopes are those beyond an atom, even if the width has rounded to just below it.
            point += TIE * self.upper[index]
        return point

    def _landing_rates(self, index: int) -> Array:
        """Return (intensity / premium) P(Y = b - a) for a band's upper limit b and each lower limit a."""
        law = self.scale.law
        distances = self.upper[index] - self.lower[: index + 1]
        lands = np.abs(law.atoms - distances[:, None]) <= TIE * self.upper[index]
        return self.scale.intensity / self.scale.premium * (lands @ law.masses)
