"""The ripple that claims on or near a lattice leave in the probability of ruin before a horizon.

If claims are nearly multiples of a span s, so is their total. The rate of ruin then swings each time that
capital plus premiums passes a multiple, by a share of about s / E[Y]. Over one swing, which lasts s / c,
the probability gains and loses as much as it grows in the time s² / (8 c E[Y]). Polynomials on wide panels
smooth this over whatever their degree, so comparing two degrees does not show it.

The spans are read off the characteristic function φ of a claim. A wave of the frequency ω = 2π / s keeps
the share Re φ(ω) of its height with each claim, so it survives only at a peak of that function.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammainc

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.solvers.backward import SMALLEST
from ruinsym.solvers.point_masses import on_lattice, point_masses

NEGLIGIBLE_RIPPLE = 1e-5
"""A tenth of the promise, since the height is an estimate."""
_FREQUENCIES = 2**16
"""The length of the FFT. It takes a millisecond."""
_HIGHEST_FREQUENCY = 2000
"""Per typical claim. The FFT then has 30 frequencies for each wave of such a claim, and finds every peak."""
_NOISE = 0.02
"""The Gauss nodes that stand for a density make peaks of up to this height."""
_FEWEST_CLAIMS = 3
"""The breakpoints from one claim or two are no ripple: panels end on them."""
_SMOOTH_PANEL = 4
"""Where one polynomial fits the tail over so many spans, a claim blurs a wave away."""
_SMALL_STEP = 1e-3
"""An atom or a panel with a smaller share of the tail beyond it is too slight to make a ripple."""
_MOST_WAVES = 50
"""Volatility and interest damp short waves most, so a few besides the highest are kept."""


class Wave(NamedTuple):
    """One frequency of the ripple.

    Attributes
    ----------
    span
        Its length, in money.
    time
        Its height, as the time in which the probability of ruin grows by as much.
    share
        How much of its height the claims leave, beside that of claims exactly on a lattice.
    variance
        By which the total of the claims scatters about the multiples of the span.
    """

    span: float
    time: float
    share: float
    variance: float


@lru_cache(maxsize=8)
def waves(dynamics: Dynamics, horizon: float) -> tuple[Wave, ...]:
    """Return the waves that could matter at some capital, the highest first."""
    law = dynamics.claims.numerics
    growth = float(fastest_growth(dynamics, horizon, np.array(SMALLEST)))
    shortest_span = math.sqrt(8 * dynamics.premium * law.unit * NEGLIGIBLE_RIPPLE / growth)
    highest = min(2 * math.pi / shortest_span, _HIGHEST_FREQUENCY / law.unit)

    # Claims so rare and large that their place in a cell is lost to rounding have no part in a wave.
    sizes, masses = point_masses(law, 1e12 / highest)
    above_zero = float(law.survival(np.zeros(1))[0])
    kept = fft.rfft(on_lattice(sizes * highest, masses / above_zero, _FREQUENCIES)).real
    kept = kept[: int(_FREQUENCIES / (2 * math.pi))]
    peaks, at_peaks = _peaks(kept)
    spans = _FREQUENCIES / (highest * peaks)

    # A wiggle on the slope down from the frequency 0 is only as high as it rises again.
    expected_claims = dynamics.intensity * horizon * above_zero
    at_troughs = np.minimum.accumulate(kept)[np.rint(peaks).astype(int)]
    shares = _surviving(at_peaks, expected_claims) - _surviving(at_troughs, expected_claims)
    continuous_share = 1 - law.masses.sum() / above_zero
    shares[at_peaks - at_troughs < _NOISE * continuous_share] = 0
    # The rate of ruin cannot swing by much more than itself, however long the wave.
    swing = np.minimum(spans / (law.unit / above_zero), 2 * math.pi)
    times = shares * np.minimum(swing * spans / (8 * dynamics.premium), horizon)
    variances = 2 * max(expected_claims, _FEWEST_CLAIMS) * (1 - at_peaks) * (spans / (2 * math.pi)) ** 2
    highest_first = np.argsort(-times)[:_MOST_WAVES]
    found = (Wave(spans[peak], times[peak], shares[peak], variances[peak]) for peak in highest_first)
    return tuple(wave for wave in found if wave.time * growth > NEGLIGIBLE_RIPPLE)


def _peaks(values: Array) -> tuple[Array, Array]:
    """Return the places and heights of the local maxima, each from the parabola through three values."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    found = np.flatnonzero((middle > before) & (middle > after))
    slope = (after - before)[found] / 2
    offsets = slope / ((middle - before) + (middle - after))[found]
    return found + 1 + offsets, np.minimum(middle[found] + slope * offsets / 2, 1)


def _surviving(kept_by_claim: Array, expected_claims: float) -> Array:
    """Return the mean of kept ** N, for a Poisson number N of claims that is at least `_FEWEST_CLAIMS`."""
    kept = kept_by_claim.clip(0, 1)
    # Below this the answer is kept ** 3 to all digits that count, and the ratio would underflow.
    mean = max(expected_claims, 1e-10)
    return np.exp(mean * (kept - 1)) * gammainc(_FEWEST_CLAIMS, mean * kept) / gammainc(_FEWEST_CLAIMS, mean)


def fastest_growth(dynamics: Dynamics, horizon: float, probability: Array) -> Array:
    """Return a generous estimate of how fast the logarithm of a probability of ruin grows with the horizon.

    A normal tail at z standard deviations grows at z² / (2 T) through its variance, and at z times the
    loss per time and standard deviation through its mean.
    """
    z_squared = 1 - 2 * np.log(probability.clip(SMALLEST, 1))
    unit = dynamics.claims.numerics.unit
    expected_loss = max(dynamics.intensity * unit - dynamics.premium, 0)
    deviation = unit * math.sqrt(1 + dynamics.intensity * horizon)
    return z_squared / horizon + np.sqrt(z_squared) * expected_loss / deviation


def blur(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Return the variance by which volatility and interest smear the possible totals of claims."""
    unit = dynamics.claims.numerics.unit
    by_volatility = dynamics.variance + dynamics.return_variance * (capital**2 + unit**2)
    # A claim forgoes interest for a uniform share of the horizon, and that share has the variance 1 / 12.
    by_interest = (dynamics.interest * horizon * unit) ** 2 * dynamics.intensity / 12
    return horizon * (by_volatility + by_interest)


def heights(dynamics: Dynamics, horizon: float, capital: Array, ruin: Array, growth: Array) -> Array:
    """Return the relative height of each wave at each capital, given ruin and its relative growth there."""
    spans, times, *_ = np.reshape(waves(dynamics, horizon), (-1, len(Wave._fields))).T[..., None]
    damping = np.exp(-2 * (math.pi / spans) ** 2 * blur(dynamics, horizon, capital))
    is_passed = spans <= capital + dynamics.premium * horizon
    enough_claims = gammainc(_FEWEST_CLAIMS, dynamics.intensity * horizon)
    share = np.minimum(np.minimum(chance_of_rough_ruin(dynamics, horizon, capital), enough_claims) / ruin, 1)
    return times * growth * damping * is_passed * share


def chance_of_rough_ruin(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Bound the chance of ruin without a claim from the smooth far tail, which would leave no ripple."""
    fewest_claims = np.floor(capital / _largest_rough_claim(dynamics, horizon)) + 1
    return gammainc(fewest_claims, dynamics.intensity * horizon)


@lru_cache(maxsize=8)
def _largest_rough_claim(dynamics: Dynamics, horizon: float) -> float:
    law = dynamics.claims.numerics
    is_step = law.masses > _SMALL_STEP * law.survival(law.atoms)
    largest_rough = law.atoms[is_step].max(initial=0)
    if largest_rough < law.upper:
        span = max((wave.span for wave in waves(dynamics, horizon)[:1]), default=law.unit)
        at_edges = law.survival(law.tail.edges)
        is_rough = (law.tail.widths < _SMOOTH_PANEL * span) & (
            -np.diff(at_edges) > _SMALL_STEP * at_edges[1:]
        )
        largest_rough = max(largest_rough, law.tail.edges[1:][is_rough].max(initial=span))
    return float(largest_rough)
