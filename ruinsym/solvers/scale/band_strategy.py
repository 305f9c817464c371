"""Dividends or a penalty under a band strategy, built up band by band."""

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import Penalty
from ruinsym.solvers.scale.interface import Band, Past, Payout, Scale
from ruinsym.strategies import TIE, BandStrategy


class Controlled:
    """The value of the dividends, or with a penalty its value instead.

    Seen from its lower limit, each band is a barrier whose penalty at ruin is the value below. So on it
    the function is that penalty's Gerber-Shiu function plus a multiple of W, and the slope at the upper
    limit fixes the multiple. Nothing makes it continuous at the lower limit.
    """

    def __init__(self, scale: Scale, strategy: BandStrategy, penalty: Penalty | None = None) -> None:
        self.scale, self.strategy, self.slope = scale, strategy, float(penalty is None)
        self.lower, self.upper = strategy.limits
        self.bands: list[Band] = []
        self.jumps = np.zeros(len(self.lower))
        self._payouts: dict[int, Payout] = {}
        self._add_band(scale.past(penalty), 0.0)
        for index, gap in enumerate(self.lower[1:] - self.upper[:-1]):
            if self.is_infinite:
                break
            payout = self.payout(index)
            self._add_band(payout.past_at(gap), payout.value + self.slope * gap)

    @property
    def is_infinite(self) -> bool:
        return not np.isfinite(self.bands[-1].factor)

    def payout(self, index: int) -> Payout:
        if index not in self._payouts:
            self._payouts[index] = self.scale.payout(self.bands[index], self.slope)
        return self._payouts[index]

    def _add_band(self, past: Past, below: float) -> None:
        scale, index = self.scale, len(self.bands)
        width = float(self.upper[index] - self.lower[index])
        free = scale.gerber_shiu(past, width)
        # Without discount both slopes underflow together, long after their ratio has converged.
        top = width if scale.growth or self.slope else scale.before_underflow(width)
        edge = np.array([top + TIE * self.upper[index] * bool(index and len(scale.law.atoms))])
        wanted, slope = self.slope - free(edge, 1)[1, 0], scale.damped(edge, 1)[1, 0]
        free_jump, start = 0.0, np.exp(-scale.growth * width) / scale.premium
        if index:
            # A claim that ends exactly on a lower limit meets the value below the jump there.
            rates = self._landing_rates(index)
            free_jump = free(np.zeros(1), 0)[0, 0] - below
            wanted -= rates[:-1] @ self.jumps[:index] + rates[-1] * free_jump
            slope += rates[-1] * start
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            factor = np.float64(wanted) / slope
            self.jumps[index] = free_jump + factor * start if index else 0
        self.bands.append(Band(scale, past, self.upper[: index + 1], width, free, float(factor)))

    def _landing_rates(self, index: int) -> Array:
        law, distances = self.scale.law, self.upper[index] - self.lower[: index + 1]
        lands = np.abs(law.atoms - distances[:, None]) <= TIE * self.upper[index]
        return self.scale.intensity / self.scale.premium * (lands @ law.masses)

    def __call__(self, capital: Array, order: int = 0) -> Array:
        """Return the function and its derivatives at non-negative capital, one row for each."""
        rows = np.full((order + 1, len(capital)), np.inf)
        if self.is_infinite:
            return rows
        position = self.strategy.band_of(capital)
        for index in np.unique(position):
            here, band = position == index, self.bands[index]
            distance = capital[here] - self.lower[index]
            values = band(np.minimum(distance, band.width), order)
            paying = capital[here] >= self.upper[index]
            values[0] += self.slope and np.maximum(distance - band.width, 0)
            values[1:, paying] = self.slope * np.eye(order, 1)
            rows[:, here] = values
        return rows
