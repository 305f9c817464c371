"""Exact answers for claims in whole numbers, from the surplus at the times when the premium completes a unit.

Money is counted in cells, and a period is the time in which the premium earns one. From a whole capital the
surplus gains 1 and loses the period's claims S. It has been below 0 during the period exactly if it ends at 0
or less. So the model in continuous time is a random walk, with no approximation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal, stats


@dataclass(frozen=True)
class Walk:
    """A claim Y has P(Y > k) = tail[k], and exceeds the last cell by `beyond` on average."""

    tail: np.ndarray
    beyond: float
    claims_per_period: float

    @cached_property
    def masses(self):
        return -np.diff(self.tail, prepend=1)

    @cached_property
    def period(self):
        """Return P(S = k), P(S > k) and E[max(S - k, 0)], each as a sum of terms that are not negative."""
        size = len(self.tail)
        stop_loss = np.cumsum(self.tail[::-1])[::-1] + self.beyond
        masses = np.trim_zeros(self.masses, "b") if self.masses.any() else np.zeros(1)
        of_count, total = np.zeros((3, size)), np.zeros((3, size))
        of_count[0, 0] = 1
        for count in range(1000):
            chance = stats.poisson.pmf(count, self.claims_per_period)
            total += chance * of_count
            if count > self.claims_per_period and chance < 1e-18 * max(total[1].min(), 1e-25):
                return total
            of_count = np.array([np.convolve(row, masses)[:size] for row in of_count])
            of_count[1] += self.tail
            of_count[2] += stop_loss + count * stop_loss[0] * self.tail
        raise AssertionError("too many claims in a period")

    def ruin(self, capital):
        """Sum over the first return to the start or below it."""
        masses, tail, stop_loss = self.period
        ruin = np.full(capital + 1, stop_loss[0])
        for x in range(1, capital + 1):
            ruin[x] = (tail[1:x] @ ruin[x - 1 : 0 : -1] + stop_loss[x]) / masses[0]
        return ruin[capital]

    def ruin_within(self, capital, periods, barrier=None):
        """Step back period by period. Only a barrier, which the surplus leaves between cells, is inexact."""
        masses, tail, _ = self.period
        masses = masses[: np.flatnonzero(masses > 1e-40)[-1] + 1]
        ruin = np.zeros(capital + periods + 1 if barrier is None else barrier + 1)
        for _ in range(periods):
            after_premium = ruin[1:] if barrier is None else np.append(ruin[1:], ruin[-1])
            size = len(after_premium)
            convolve = np.convolve if size * min(len(masses), size) < 300_000 else signal.fftconvolve
            ruin = tail[:size] + convolve(after_premium, masses[:size])[:size]
        return ruin[capital]

    def dividends_within(self, capital, periods, barrier, discount_per_period):
        """Step back likewise. A surplus that ends a period one cell above the barrier pays that cell."""
        masses, values = self.period[0][: barrier + 1], np.zeros(barrier + 1)
        for _ in range(periods):
            after_premium = np.append(values[1:], values[-1] + 1)
            values = np.exp(-discount_per_period) * signal.convolve(after_premium, masses)[: barrier + 1]
        return values[capital]

    def scale_function(self, top, discount_per_period):
        """Return W up to a cell, scaled to start at 1: it is a martingale until ruin, once discounted."""
        masses = self.period[0].astype(np.longdouble)
        values, growth = np.ones(top + 1, np.longdouble), np.exp(np.longdouble(discount_per_period))
        for x in range(top):
            values[x + 1] = (growth * values[x] - masses[1 : x + 1] @ values[x:0:-1]) / masses[0]
        return values

    def dividends(self, capital, barrier, discount_per_period, *, is_smooth=False):
        """Return W(x) / W'(b). The slope is from the right, or centred for a law that had no atoms."""
        values = self.scale_function(barrier + 1, discount_per_period)
        if is_smooth:
            return float(2 * values[capital] / (values[barrier + 1] - values[barrier - 1]))
        after_claim = self.masses[: barrier + 1] @ values[barrier::-1]
        slope = discount_per_period * values[barrier] + self.claims_per_period * (
            values[barrier] - after_claim
        )
        return float(values[capital] / slope)


def extrapolated(values, orders):
    """Return Richardson's limit of three values whose cells halve, and a generous estimate of its error."""
    coarse, middle, fine = values
    first, second = 2 ** orders[0] - 1, 2 ** orders[1] - 1
    earlier, later = middle + (middle - coarse) / first, fine + (fine - middle) / first
    return later + (later - earlier) / second, abs(later - earlier)
