"""Seal's formula for any law, through generating functions on ever finer lattices.

Money is counted in cells, and time in the periods in which the premium earns one. With a claims a period,
the loss S(t) - t has the generating function exp(κ t), where κ(z) = a (E[z^Y] - 1) - log z. Seal's formula
for all whole capitals at once, up to a horizon of N periods and a fraction f, is then

    sum of psi(x) z^x = (z^-N - exp(κ (N + f)) z^f) / (1 - z) + sum of exp(κ t) survival(N + f - t),

over t from 1 to N. One FFT inverts it. On a circle of the radius exp(θ) this tilts the claims, and θ is
chosen to make ruin likely, so that a tiny probability keeps its digits. Takács's formula for the survival
is a coefficient of exp(κ t) as well. Claims that ruin at once are left out of E[z^Y].

The error is of second order in the cell, and of first order on a kink that falls between lattice points.
Cells are halved until three lattices agree.
"""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy import fft

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.numerics.exponential_sums import ExponentialSums
from ruinsym.solvers import ripple
from ruinsym.solvers.backward import SMALLEST
from ruinsym.solvers.point_masses import on_lattice, point_masses, quadratic_stencil, stop_loss

_AIM = 3e-5
"""For the estimated error. It leaves a factor of three to the promise."""
_AIM_WHILE_CHEAP = 1e-6
"""Coarse lattices all miss a fine structure of the claims alike, so their agreement counts for less."""
_CHEAP_PERIODS, _CHEAP_CELLS = 1000, 40_000
"""A lattice within both takes some hundredths of a second."""
_FEWEST_PERIODS = 4
"""The first lattice has as many periods as claims are expected, or else so many."""
_FRACTION = math.sqrt(2) - 1
"""Of a last period. It keeps round claims off the lattice points, where a nearly constant claim would lose
its scatter on all lattices alike."""
_PADDING, _DAMPING = 3, 8
"""The FFT is so many times as long as needed, and the tilt is less by so many e-folds over the part that is
needed. What wraps around shrinks by exp(-24), and rounding errors grow by exp(8)."""
_ROUNDING = 1e-15
"""Of an inverse FFT, relative to the mean size of its terms."""
_NOISE = 3e-6
"""A capital gets a tilt of its own where rounding and wrapping exceed this tenth of the aim."""
_HEADROOM = 1.02
"""A curve reaches so far beyond the capital that it is made for, and serves a root search nearby."""
_LARGEST_EXPONENT = 600
"""It leaves exp room below the overflow at 709."""
_MOST_SECONDS = 3.5
"""For all lattices of a call together, as estimated from their sizes."""
_SECONDS_PER_CELL, _SECONDS_PER_MASS, _SECONDS_PER_CURVE = 1.5e-7, 2e-7, 1e-3
"""Measured: for each point of an FFT, each point mass of the claims, and besides."""
_MOST_CELLS = 4_000_000
"""Of one FFT, whose arrays then take some 300 MB."""


class _TooFineError(Exception):
    """The work or the memory for a lattice is beyond the limits."""


class Refinement:
    """The lattices for one call. It keeps what they have found, since a root search asks again nearby."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self._dynamics = dynamics
        self._horizon = horizon
        self._budget = _Budget()
        self._lattices: list[_Lattice] = []

    def ruin(self, capital: Array, is_wanted: np.ndarray, limits: Array | None = None) -> tuple[Array, Array]:
        """Return the probabilities and their relative errors, infinite where unwanted or too costly.

        Given a limit for each probability, it is enough to know on which side of it that lies.
        """
        values = np.zeros_like(capital)
        errors = np.full(len(capital), math.inf)
        changes = np.full((3, len(capital)), math.inf)
        pending = np.flatnonzero(is_wanted)
        level = 0
        while len(pending):
            lattice = self._lattice(level)
            # With its negative masses, a lattice that is far too coarse can overflow.
            with np.errstate(all="ignore"):
                fits, finer, unseen = lattice.ruin(capital[pending])
            pending = pending[fits]
            finer = np.nan_to_num(finer[fits]).clip(-1, 2)
            unseen = np.nan_to_num(unseen[fits], nan=1).clip(0, 1)
            sizes = np.maximum(np.abs(finer), SMALLEST)
            if level:
                latest = np.abs(finer - values[pending]) / sizes
                changes[:, pending] = np.vstack([changes[1:, pending], latest])
            values[pending] = finer
            errors[pending] = _error_after(*changes[:, pending]) + unseen / sizes
            aim = np.where(lattice.is_cheap(capital[pending]), _AIM_WHILE_CHEAP, _AIM)
            if limits is not None:
                distance = np.abs(finer - limits[pending]) / np.maximum(sizes, limits[pending])
                aim = np.maximum(aim, distance / 10)
            pending = pending[errors[pending] > aim]
            level += 1
        return values, errors

    def _lattice(self, level: int) -> "_Lattice":
        if level == len(self._lattices):
            first_periods = max(_FEWEST_PERIODS, int(self._dynamics.intensity * self._horizon))
            periods = first_periods * 2**level
            self._lattices.append(_Lattice(self._dynamics, self._horizon, periods, self._budget))
        return self._lattices[level]


def _error_after(earlier: Array, previous: Array, latest: Array) -> Array:
    """Estimate the error from the last three changes.

    Two lattices can agree by chance, so the previous change counts too. On a kink the error is about as
    large as the change. It is a third of it where the changes fall by 4, and half is counted on.
    """
    change = np.maximum(latest, previous / 4)
    is_second_order = np.isfinite(earlier) & (earlier > 3.5 * previous) & (previous > 3.5 * latest)
    return np.where(is_second_order, change / 2, change)


class _Budget:
    def __init__(self) -> None:
        self._seconds_left: float = _MOST_SECONDS

    def spend(self, seconds: float) -> None:
        if not seconds <= self._seconds_left:
            raise _TooFineError
        self._seconds_left -= seconds


class _Claims:
    """The claims up to so many cells, on the lattice. Larger ones end a path, and have the mass `beyond`."""

    def __init__(self, dynamics: Dynamics, cell: float, reach: float, budget: _Budget) -> None:
        if _PADDING * reach > _MOST_CELLS:
            raise _TooFineError
        law = dynamics.claims.numerics
        points = math.ceil(reach) + 3
        self.length = 2 * fft.next_fast_len(math.ceil(_PADDING * points / 2), real=True)
        budget.spend(_SECONDS_PER_CURVE + _SECONDS_PER_CELL * self.length)
        # The stencil changes halfway between two points.
        sizes, self._masses = point_masses(law, reach * cell, cuts=cell * (np.arange(points) + 0.5))
        budget.spend(_SECONDS_PER_MASS * len(sizes))
        self._places = sizes / cell
        self._at_points = on_lattice(self._places, self._masses, points)
        self.beyond = float(law.survival(np.array([reach * cell]))[0])
        self.above_zero = self.beyond + self._masses.sum()
        self.per_period = dynamics.intensity * cell / dynamics.premium

    def exponents(self, tilt: float) -> tuple[np.ndarray, np.ndarray]:
        """Return log z and κ(z), on the lower half of the circle with the radius exp(tilt)."""
        log_z = tilt - 2j * math.pi / self.length * np.arange(self.length // 2 + 1)
        points, tilted = self._tilted(tilt)
        transform = fft.rfft(np.bincount(points, tilted, self.length))
        return log_z, self.per_period * (transform - self.above_zero) - log_z

    def exponent_and_slope(self, tilt: float) -> tuple[float, float]:
        """Return κ(exp(tilt)) and its derivative by the tilt."""
        points, tilted = self._tilted(tilt)
        exponent = self.per_period * (tilted.sum() - self.above_zero) - tilt
        return exponent, self.per_period * (tilted @ points) - 1

    def log_of_bound(self, tilt: float, horizon: float) -> float:
        """Bound exp(tilt x) times the chance of ruin from x without a large claim.

        Lundberg's martingale gives exp(T max(κ, 0)). At a short horizon E[exp(tilt S(T)); S(T) > 0] is less.
        """
        by_martingale = horizon * max(self.exponent_and_slope(tilt)[0], 0)
        tilted_claims = horizon * self.per_period * np.abs(self._tilted(tilt)[1]).sum()
        return min(by_martingale, np.log(np.expm1(tilted_claims)))

    def _tilted(self, tilt: float) -> tuple[np.ndarray, Array]:
        points = np.flatnonzero(self._at_points)
        return points, self._at_points[points] * np.exp(np.minimum(tilt * points, _LARGEST_EXPONENT))

    @cached_property
    def _stop_losses(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        points = np.arange(len(self._at_points), dtype=float)
        return stop_loss(self._places, self._masses), stop_loss(points, self._at_points)

    def missed_stop_loss(self, capital: Array, shift: float) -> Array:
        """Return what the lattice and the stencil miss of E[max(Y - capital - shift, 0)]."""
        true, of_lattice = self._stop_losses
        points, weights = quadratic_stencil(capital)
        return np.interp(capital + shift, *true) - (weights * np.interp(points + shift, *of_lattice)).sum(0)

    @cached_property
    def mean_of_small(self) -> float:
        """The part of the mean from claims below two cells."""
        is_small = self._places < 2
        return float(self._masses[is_small] @ self._places[is_small])


class _Lattice:
    """The formula on the lattice that has so many whole periods before the horizon."""

    def __init__(self, dynamics: Dynamics, horizon: float, periods: int, budget: _Budget) -> None:
        self._dynamics = dynamics
        self._horizon = horizon
        self._periods = periods
        self._budget = budget
        self._cell = dynamics.premium * horizon / (periods + _FRACTION)
        self._curves: list[_Curve] = []

    def is_cheap(self, capital: Array) -> np.ndarray:
        return (self._periods <= _CHEAP_PERIODS) & (capital <= _CHEAP_CELLS * self._cell)

    def ruin(self, capital: Array) -> tuple[np.ndarray, Array, Array]:
        """Return which capitals fit the limits, their values, and the errors that refining would not show."""
        in_cells = capital / self._cell
        values, unseen = np.zeros((2, len(capital)))
        fits, is_open = np.ones((2, len(capital)), bool)

        def take_from(curve: _Curve) -> None:
            asked = np.flatnonzero(is_open & (in_cells <= curve.top))
            found, noise = curve(in_cells[asked])
            is_its_own = in_cells[asked] * _HEADROOM**2 >= curve.top
            serves = is_its_own | (noise <= _NOISE * np.maximum(found, SMALLEST))
            served = asked[serves]
            values[served] = found[serves]
            unseen[served] = noise[serves] + curve.within_first_cells(in_cells[served])
            is_open[served] = False

        for curve in self._curves:
            take_from(curve)
        while is_open.any():
            highest = in_cells[is_open].max()
            try:
                self._curves.append(self._curve(_HEADROOM * highest))
            except _TooFineError:
                fits[is_open & (in_cells >= highest / _HEADROOM)] = False
                is_open &= fits
            else:
                take_from(self._curves[-1])
        return fits, values, unseen + self._smoothed_ripple(values)

    def _curve(self, top: float) -> "_Curve":
        claims = _Claims(self._dynamics, self._cell, top + self._periods + _FRACTION, self._budget)
        return _Curve(claims, top, self._survival, self._budget)

    @cached_property
    def _survival(self) -> Array:
        """The chance to survive from capital 0 for the fraction and 0, 1, 2, ... periods."""
        times = np.arange(self._periods + 1) + _FRACTION
        claims = _Claims(self._dynamics, self._cell, times[-1], self._budget)
        log_z, exponents = claims.exponents(-_DAMPING / times[-1])
        sums = ExponentialSums(exponents, len(times))
        self._budget.spend(sums.seconds)
        # The coefficient of z^k in the product with this is E[max(k + f - S, 0)].
        geometric = -1 / np.expm1(log_z)
        weights = geometric * (geometric - 1 + _FRACTION) * np.exp(_FRACTION * (exponents + log_z))
        # Each point stands for its conjugate too, unless it is real.
        weights[1:-1] *= 2
        return sums.over_rates(weights / claims.length) / times

    def _smoothed_ripple(self, values: Array) -> Array | float:
        """Return the height of the highest wave, if the cells are too wide to carry it."""
        waves = ripple.waves(self._dynamics, self._horizon)
        if not waves:
            return 0.0
        # With each claim, the stencil takes at most about (frequency * cell)**4 / 40 from a wave.
        expected_claims = self._dynamics.intensity * self._horizon
        if (1 + expected_claims) * (2 * math.pi * self._cell / waves[0].span) ** 4 < 40:
            return 0.0
        growth = ripple.fastest_growth(self._dynamics, self._horizon, values)
        return waves[0].time * growth * np.abs(values)


class _Curve:
    """The probability of ruin up to a top capital in cells, under the tilt that suits the top."""

    def __init__(self, claims: _Claims, top: float, survival: Array, budget: _Budget) -> None:
        self.top = top
        self._claims = claims
        self._survival_to_horizon = survival[-1]
        periods = len(survival) - 1
        self._horizon = periods + _FRACTION
        one_fold = 1 / (top + self._horizon)
        self._best_tilt = self._tilt_of_lundberg_bound(one_fold)
        # Half a fold less keeps the circle away from the removable pole at 1.
        self._tilt = self._best_tilt - (_DAMPING + 0.5) * one_fold

        log_z, exponents = claims.exponents(self._tilt)
        sums = ExponentialSums(exponents, periods + 1)
        budget.spend(sums.seconds)
        last_rises = sums.over_steps(np.append(0, survival[-2::-1]))
        large_claims = claims.per_period * self._horizon * claims.beyond
        at_horizon = np.exp(exponents * self._horizon + _FRACTION * log_z)
        ends_below = (at_horizon - np.exp(-large_claims - periods * log_z)) / np.expm1(log_z)
        self._by_large_claim = -math.expm1(-large_claims)
        self._tilted = fft.irfft(ends_below + last_rises, claims.length)[: int(top) + 3].copy()

        self._rounding = _ROUNDING * float(np.mean(np.abs(ends_below) + np.abs(last_rises)))
        damping = (self._best_tilt - self._tilt) * claims.length
        self._log_of_wrapped = claims.log_of_bound(self._best_tilt, self._horizon) - damping

    def _tilt_of_lundberg_bound(self, step: float) -> float:
        """Return the multiple of a step that is just below the minimum of exp(-θ x + T max(κ, 0))."""

        def is_past_minimum(steps: int) -> bool:
            exponent, slope = self._claims.exponent_and_slope(steps * step)
            return bool(exponent > 0 and self._horizon * slope > self.top)

        # The lattice cannot follow a curve that falls by more than an e-fold a cell.
        steepest = min(1, _LARGEST_EXPONENT / max(self.top, 1))
        return step * bisect_left(range(1, int(steepest / step)), True, key=is_past_minimum)

    def __call__(self, capital: Array) -> tuple[Array, Array]:
        """Return the values, and their errors from rounding and wrapping."""
        points, weights = quadratic_stencil(capital)
        values = (weights * self._tilted[points] * np.exp(-self._tilt * points)).sum(axis=0)
        noise = self._rounding * np.exp(-self._tilt * capital)
        noise += np.exp(np.minimum(self._log_of_wrapped - self._best_tilt * capital, 0))
        return self._by_large_claim + values + self._kinks_of_one_claim(capital), noise

    def _kinks_of_one_claim(self, capital: Array) -> Array:
        """Return what the lattice misses of the sharpest kinks, which lie where one claim just ruins.

        As a function of its size, the claim's part of the formula gains the slope a survival(T) at the
        capital, and loses the slope a exp(-a T) at capital plus premiums.
        """
        claims = self._claims
        no_claim = math.exp(-claims.per_period * self._horizon * claims.above_zero)
        at_start = self._survival_to_horizon * claims.missed_stop_loss(capital, 0)
        at_horizon = no_claim * claims.missed_stop_loss(capital, self._horizon)
        return claims.per_period * (at_start - at_horizon)

    def within_first_cells(self, capital: Array) -> Array:
        """Return the chance of ruin by two claims that no lattice yet resolves, for so small a capital."""
        two_ladder_heights = (self._claims.per_period * self._claims.mean_of_small) ** 2
        return np.where((capital > 0) & (capital < 4), two_ladder_heights, 0)
