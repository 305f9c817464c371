"""Gerber's series, for exponential claims below a line.

Each term exp(s b) ((beta + r) exp(r x) - (beta + q) exp(q x)) solves the equation below the line. On it, the
first part of each term cancels what the one before left of the condition on the slope.
"""

import mpmath as mp
import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.problem import Problem
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever

_MOST_TERMS = 3000


def solve(problem: Problem, capital: Array) -> Array | None:
    track, is_dividends = barrier_path(problem), problem.payoff.is_dividends
    if is_dividends and not problem.discount and pays_for_ever(track):
        return None
    kept = np.minimum(capital, track.start)
    series = gerber_series(track, kept, problem.discount, is_ruin=not is_dividends)
    if series is None or not is_dividends:
        return series
    return capital - kept + series


def gerber_series(track: BarrierPath, capital: Array, discount: float, is_ruin: bool) -> Array | None:
    """Return the values at capital up to the line's start, or None if the series does not serve."""
    (premium, _, interest), law = track.rates, track.law
    is_exponential = isinstance(law, PhaseTypeNumerics) and len(law.initial) == 1
    if not is_exponential or interest or track.power != 1 or not 0 < track.slope < premium:
        return None
    digits = 30
    while digits < 1000:
        with mp.workdps(digits):
            if (terms := _terms(track, discount, is_ruin)) is None:
                return None
            # Under a flat line the terms alternate and grow before they fall.
            ends = [
                [weight * mp.exp(offset + rate * x) for weight, offset, rate in terms]
                for x in (0, track.start)
            ]
            lost = max(
                mp.log10(mp.fsum(parts, absolute=True) / abs(mp.fsum(parts) or mp.eps)) for parts in ends
            )
            if lost < 5:
                weights, offsets, rates = np.array(terms, dtype=float).T
                return np.exp(offsets + np.multiply.outer(capital, rates)) @ weights
            if lost < digits - 15:
                return np.array([float(mp.fsum(w * mp.exp(o + r * x) for w, o, r in terms)) for x in capital])
        digits *= 2
    return None


def _terms(track: BarrierPath, discount: float, is_ruin: bool) -> list[tuple[mp.mpf, mp.mpf, mp.mpf]] | None:
    """Return weight, offset and rate of each part ``weight * exp(offset + rate * x)``."""
    premium, intensity, slope, start = map(mp.mpf, (*track.rates[:2], track.slope, track.start))
    beta = 1 / mp.mpf(track.law.mean)

    def roots(speed: mp.mpf, killing: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
        middle = (intensity + killing - speed * beta) / (2 * speed)
        radius = mp.sqrt(middle**2 + beta * killing / speed)
        return middle + radius, middle - radius

    terms, excess, decay = [], mp.mpf(-1), mp.mpf(0)
    if is_ruin:
        decay = roots(premium, mp.mpf(discount))[1]
        terms, excess = [(1 + decay / beta, mp.mpf(0), decay)], (1 + decay / beta) * decay
    first = abs(excess) * mp.exp(decay * start)
    for _ in range(_MOST_TERMS):
        growth = roots(premium - slope, discount - slope * decay)[0]
        offset = decay - growth
        other, weight = roots(premium, discount - slope * offset)[1], -excess / (growth * (beta + growth))
        for factor, rate in ((weight * (beta + growth), growth), (-weight * (beta + other), other)):
            terms.append((mp.sign(factor), mp.log(abs(factor)) + offset * start, rate))
        excess, decay = -weight * (beta + other) * other, offset + other
        if abs(excess) * mp.exp(decay * start) < 1e-20 * first:
            return terms
    return None
