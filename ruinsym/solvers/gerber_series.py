"""Gerber's series, for exponential claims or a diffusion below the line b + a t.

With the generator A of the surplus and the discount δ, the value V(x, b) at the capital x below a line that
starts at b solves

    A V + a V_b - δ V = 0.

The dividends are 0 at ruin, and have V_x(b, b) = 1. The value of ruin is 1 there, and has V_x(b, b) = 0.

For any s, let r > q be the roots z of Lundberg's equation κ(z) = δ - a s. Then

    exp(s b) (w(r) exp(r x) - w(q) exp(q x))

solves the equation with the value 0 at ruin, where

=====================================  =====================  =========
                                       κ(z)                   w(z)
=====================================  =====================  =========
claims of rate β at the intensity λ    c z - λ z / (β + z)    1 + z / β
a diffusion                            c z + σ² z² / 2        1
=====================================  =====================  =========

The series starts from the value without a barrier, which misses the condition on the slope by a multiple of
some exp(d b). A term with s + r = d cancels this by its first part. Its second part leaves a multiple of
exp((s + q) b), which falls faster, to the next term.

References
----------
The talk on non-linear barriers has the equations for claims, and credits the series to Gerber (1981).
"""

from typing import Any, NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.problem import Problem
from ruinsym.solvers.barrier_path import barrier_path, pays_for_ever

_MOST_TERMS = 3000
"""The flatter the line, the more terms it needs. Beyond this the backward equation takes over."""
_NEGLIGIBLE_MISMATCH = 1e-20
"""The series ends when this share of the first mismatch in the slope is left, which no float would show."""
_WORKING_DIGITS = (30, 60, 120, 240, 480, 960)
"""These are tried in turn, since it takes the sum to see how many digits it loses."""
_STEEP = 1e-3
"""From this a b / σ² on, a diffusion's terms fall within some hundreds, and lose fewer than 100 digits."""
_FLOAT_DIGITS = 15
_SPARE_DIGITS = 5
"""A sum in floats may lose so many digits, and still has more than the 8 that are promised."""


class _Exponential(NamedTuple):
    """The function ``weight * exp(offset + rate * x)``. The offset holds a size that could overflow."""

    weight: Any
    offset: Any
    rate: Any

    def __call__(self, x: float) -> Any:
        return self.weight * own_mpmath().exp(self.offset + self.rate * x)


def with_claims(problem: Problem, capital: Array) -> Array | None:
    """Return the dividends or the value of ruin, or None if the series does not serve."""
    line = barrier_path(problem)
    is_exponential = isinstance(line.law, PhaseTypeNumerics) and len(line.law.initial) == 1
    can_be_caught = line.power == 1 and 0 < line.slope < line.dynamics.premium
    if not (is_exponential and can_be_caught) or line.dynamics.interest:
        return None
    if problem.payoff.is_dividends and not problem.discount and pays_for_ever(line):
        return None
    kept = np.minimum(capital, line.start)
    series = _sum_series(problem, kept)
    if series is None or not problem.payoff.is_dividends:
        return series
    return capital - kept + series


def is_steep(problem: Problem) -> bool:
    """Tell whether a line is sure to be steep enough for the series of a diffusion."""
    start, slope, _ = problem.strategy.power_law
    return slope * start >= _STEEP * problem.dynamics.variance


def of_diffusion(problem: Problem, capital: Array) -> Array | None:
    """Return the dividends or a penalty, or None if the line is too flat for the series."""
    start, slope, _ = problem.strategy.power_law
    kept = np.minimum(capital, start)
    is_dividends, is_alive = problem.payoff.is_dividends, kept > 0
    values = np.full_like(kept, 0 if is_dividends else 1)
    if is_dividends and not problem.discount and problem.dynamics.drift >= slope:
        # Some paths survive, and return to the line without end.
        values[is_alive] = np.inf
    elif is_alive.any():
        series = _sum_series(problem, kept[is_alive])
        if series is None:
            return None
        values[is_alive] = series
    # A continuous path is ruined at 0 exactly, so every penalty is that of no deficit.
    return capital - kept + values if is_dividends else problem.payoff.at_ruin(np.zeros(1)) * values


def _sum_series(problem: Problem, capital: Array) -> Array | None:
    """Sum in as many digits as it takes: under a flat line the terms alternate, and grow before they fall."""
    mp = own_mpmath()
    extremes = capital.min(), capital.max()
    for digits in _WORKING_DIGITS:
        with mp.workdps(digits):
            parts = _exponentials(problem)
            if parts is None:
                return None
            lost = max(_lost_digits([part(x) for part in parts]) for x in extremes)
            if lost < _SPARE_DIGITS:
                weights, offsets, rates = np.array(parts, dtype=float).T
                return np.exp(offsets + np.multiply.outer(capital, rates)) @ weights
            if lost < digits - _FLOAT_DIGITS:
                return np.array([float(mp.fsum(part(x) for part in parts)) for x in capital])
    return None


def _lost_digits(summands: list[Any]) -> Any:
    mp = own_mpmath()
    size = mp.fsum(summands, absolute=True)
    return mp.log10(size / (abs(mp.fsum(summands)) or mp.eps * size))


def _exponentials(problem: Problem) -> list[_Exponential] | None:
    """Return the parts of all terms, or None if there are too many. The letters are those above."""
    mp, dynamics = own_mpmath(), problem.dynamics
    b, a, _ = map(mp.mpf, problem.strategy.power_law)
    c, delta = mp.mpf(dynamics.premium), mp.mpf(problem.discount)
    mean_claim = mp.mpf(dynamics.claims.numerics.mean if dynamics.intensity else 0)

    def w(z: Any) -> Any:
        return 1 + mean_claim * z

    def lundberg_roots(premium: Any, discount: Any) -> tuple[Any, Any]:
        """Times w(z), either equation is a quadratic."""
        square = premium * mean_claim + mp.mpf(dynamics.variance) / 2
        middle = ((dynamics.intensity + discount) * mean_claim - premium) / (2 * square)
        radius = mp.sqrt(middle**2 + discount / square)
        return middle + radius, middle - radius

    # The slope of the sum so far, on the line, exceeds what it should be by mismatch * exp(d b).
    if problem.payoff.is_dividends:
        parts = []
        d = mp.mpf(0)
        mismatch = mp.mpf(-1)
    else:
        _, d = lundberg_roots(c, delta)
        parts = [_Exponential(w(d), mp.mpf(0), d)]
        mismatch = w(d) * d
    if not mismatch:
        return parts
    first_mismatch = abs(mismatch) * mp.exp(d * b)

    for _ in range(_MOST_TERMS):
        # With s = d - r, the equation for r is Lundberg's again, for the premium c - a.
        r, _ = lundberg_roots(c - a, delta - a * d)
        s = d - r
        _, q = lundberg_roots(c, delta - a * s)
        weight = -mismatch / (r * w(r))
        for factor, rate in ((weight * w(r), r), (-weight * w(q), q)):
            parts.append(_Exponential(mp.sign(factor), mp.log(abs(factor)) + s * b, rate))
        mismatch = -weight * w(q) * q
        d = s + q
        if abs(mismatch) * mp.exp(d * b) < _NEGLIGIBLE_MISMATCH * first_mismatch:
            return parts
    return None
