"""Gerber's series, for exponential claims below the line b + a t.

With the premium c, the discount δ, and claims of rate β at the intensity λ, the value V(x, b) at the
capital x below a line that starts at b solves

    c V_x + a V_b - (λ + δ) V + λ ∫ V(x - y, b) β exp(-β y) dy = 0    over y > 0.

The dividends are 0 below 0, and have V_x(b, b) = 1. The value of ruin is 1 below 0, and has V_x(b, b) = 0.

For any s, let r > q be the roots z of Lundberg's equation c z - λ z / (β + z) = δ - a s. Then

    exp(s b) ((β + r) exp(r x) - (β + q) exp(q x))

solves the equation with the value 0 below 0. The series starts from the value without a barrier, which
misses the condition on the slope by a multiple of some exp(d b). A term with s + r = d cancels this by its
first part. Its second part leaves a multiple of exp((s + q) b), which falls faster, to the next term.

References
----------
The talk on non-linear barriers states these equations, and credits the series to H. U. Gerber (1981).
"""

from typing import NamedTuple

import mpmath as mp
import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.problem import Problem
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever

_MOST_TERMS = 3000
"""The flatter the line, the more terms it needs. Beyond this the backward equation takes over."""
_NEGLIGIBLE_MISMATCH = 1e-20
"""The series ends when this share of the first mismatch in the slope is left, which no float would show."""
_WORKING_DIGITS = (30, 60, 120, 240, 480, 960)
"""These are tried in turn, since it takes the sum to see how many digits it loses."""
_FLOAT_DIGITS = 15
_SPARE_DIGITS = 5
"""A sum in floats may lose so many digits, and still has more than the 8 that are promised."""


class _Exponential(NamedTuple):
    """The function ``weight * exp(offset + rate * x)``. The offset holds a size that could overflow."""

    weight: mp.mpf
    offset: mp.mpf
    rate: mp.mpf

    def __call__(self, x: float) -> mp.mpf:
        return self.weight * mp.exp(self.offset + self.rate * x)


def solve(problem: Problem, capital: Array) -> Array | None:
    """Return the dividends or the value of ruin, or None if the series does not serve."""
    line = barrier_path(problem)
    if not _has_series(line):
        return None
    kept = np.minimum(capital, line.start)
    if not problem.payoff.is_dividends:
        return _sum_series(problem, line, kept)
    if not problem.discount and pays_for_ever(line):
        return None
    series = _sum_series(problem, line, kept)
    return None if series is None else capital - kept + series


def _has_series(line: BarrierPath) -> bool:
    is_exponential = isinstance(line.law, PhaseTypeNumerics) and len(line.law.initial) == 1
    can_be_caught = line.power == 1 and 0 < line.slope < line.dynamics.premium
    return is_exponential and can_be_caught and not line.dynamics.interest


def _sum_series(problem: Problem, line: BarrierPath, capital: Array) -> Array | None:
    """Sum in as many digits as it takes: under a flat line the terms alternate, and grow before they fall."""
    for digits in _WORKING_DIGITS:
        with mp.workdps(digits):
            parts = _exponentials(problem, line)
            if parts is None:
                return None
            lost = max(_lost_digits([part(x) for part in parts]) for x in (0, line.start))
            if lost < _SPARE_DIGITS:
                weights, offsets, rates = np.array(parts, dtype=float).T
                return np.exp(offsets + np.multiply.outer(capital, rates)) @ weights
            if lost < digits - _FLOAT_DIGITS:
                return np.array([float(mp.fsum(part(x) for part in parts)) for x in capital])
    return None


def _lost_digits(summands: list[mp.mpf]) -> mp.mpf:
    total = mp.fsum(summands) or mp.eps
    return mp.log10(mp.fsum(summands, absolute=True) / abs(total))


def _exponentials(problem: Problem, line: BarrierPath) -> list[_Exponential] | None:
    """Return the parts of all terms, or None if there are too many. The letters are those above."""
    c, intensity = mp.mpf(line.dynamics.premium), mp.mpf(line.dynamics.intensity)
    a, b = mp.mpf(line.slope), mp.mpf(line.start)
    beta = 1 / mp.mpf(line.law.mean)
    delta = mp.mpf(problem.discount)

    def lundberg_roots(premium: mp.mpf, discount: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
        middle = (intensity + discount - premium * beta) / (2 * premium)
        radius = mp.sqrt(middle**2 + beta * discount / premium)
        return middle + radius, middle - radius

    # The slope of the sum so far, on the line, exceeds what it should be by mismatch * exp(d b).
    if problem.payoff.is_dividends:
        parts = []
        d = mp.mpf(0)
        mismatch = mp.mpf(-1)
    else:
        _, d = lundberg_roots(c, delta)
        parts = [_Exponential(1 + d / beta, mp.mpf(0), d)]
        mismatch = (1 + d / beta) * d
    first_mismatch = abs(mismatch) * mp.exp(d * b)

    for _ in range(_MOST_TERMS):
        # With s = d - r, the equation for r is Lundberg's again, for the premium c - a.
        r, _ = lundberg_roots(c - a, delta - a * d)
        s = d - r
        _, q = lundberg_roots(c, delta - a * s)
        weight = -mismatch / (r * (beta + r))
        for factor, rate in ((weight * (beta + r), r), (-weight * (beta + q), q)):
            parts.append(_Exponential(mp.sign(factor), mp.log(abs(factor)) + s * b, rate))
        mismatch = -weight * (beta + q) * q
        d = s + q
        if abs(mismatch) * mp.exp(d * b) < _NEGLIGIBLE_MISMATCH * first_mismatch:
            return parts
    return None
