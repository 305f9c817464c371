"""Ruin before a horizon for claims with few values, by Seal's formula.

Such claims put a breakpoint wherever capital plus premiums equals a possible total, and the panels of the
backward equation cannot follow them all. Let S(t) be the total claims, c the premium, and survival(t) the
probability to survive until t from capital 0. A path that is ruined before T either ends below 0, or rises
through 0 for a last time. So

    psi(x, T) = P(S(T) > x + c T) + sum of P(S(t) = x + c t) survival(T - t),

over the times t <= T at which x + c t is a possible total. Takács's ballot theorem gives

    survival(t) = E[max(1 - S(t) / (c t), 0)].

The law of S(t) is a Poisson mixture of the claims' convolution powers on a lattice. No term is negative.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln, xlogy

from ruinsym.checks import Array
from ruinsym.claims.discrete import DiscreteNumerics
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by

_FINEST = 5000
"""The most cells into which a lattice divides the largest claim."""
_ON_LATTICE = 1e-9
"""In cells, how far rounding may have moved a claim from its lattice point."""
_MOST_CELLS, _MOST_CLAIMS = 100_000, 30_000
"""Limits on the premiums in cells and on the expected claims, since the work grows with both."""
_MOST_FINE_CELLS, _MOST_FINE_CLAIMS = 1_000_000, 100
"""The same for claims that lie on no lattice, and are moved to a fine one."""
_MOST_NODES = 60
"""Limits the Chebyshev series on a cell, and is reached only where one cell has over 130 expected claims."""
_MOST_ENTRIES = 4_000_000
"""The capitals times the cells that are worked on at once, which bounds the memory."""
_NEGLIGIBLE = 1e-45
"""Totals that are less likely are dropped."""
_LEAST_PROBABILITY = 1e-35
"""A smaller answer would feel the dropped totals, and comes out as 0."""


def solve(problem: Problem, capital: Array) -> Array | None:
    formula = curve(problem)
    return None if formula is None else free_ruin_by(formula, problem, capital)


def curve(problem: Problem) -> "Seal | None":
    """Return the probability of ruin as a function of the capital, or None where panels serve better."""
    return _on_best_lattice(problem.dynamics, problem.horizon)


@lru_cache(maxsize=8)
def _on_best_lattice(dynamics: Dynamics, horizon: float) -> "Seal | None":
    law = dynamics.claims.numerics
    if not isinstance(law, DiscreteNumerics) or law.is_smeared:
        return None
    premiums = dynamics.premium * horizon
    expected_claims = dynamics.intensity * horizon
    span = span_of(law)
    if span and premiums / span <= _MOST_CELLS and expected_claims <= _MOST_CLAIMS:
        return Seal(law, span, premiums, expected_claims)
    # From ten expected claims on, the lattice coarsens so that the number of cells stops growing.
    span = law.upper / _FINEST * max(1, expected_claims / 10)
    if premiums / span <= _MOST_FINE_CELLS and expected_claims <= _MOST_FINE_CLAIMS:
        return Seal(law, span, premiums, expected_claims)
    return None


def _poisson(count: int, means: Array | float) -> Array:
    """Return Poisson probabilities without `scipy.stats`, which is slow to import."""
    return np.exp(xlogy(count, means) - means - gammaln(count + 1))


def _poisson_margin(mean: float) -> float:
    """Return the distance from the mean beyond which Poisson probabilities are negligible.

    A normal tail is 1e-44 at 14 standard deviations, and the constant allows for the skew at a small mean.
    """
    return 14 * math.sqrt(mean) + 40


class _Total(NamedTuple):
    """The law of the sum of a given number of claims, cut off at some lattice point.

    Attributes
    ----------
    least, chances
        The least sum that is not negligible, and the probabilities of it and of the points that follow.
    beyond
        The probability of a sum above the cut.
    """

    least: int
    chances: Array
    beyond: float

    def chance_above(self, points: np.ndarray) -> Array:
        at_least = np.append(np.cumsum(self.chances[::-1])[::-1], 0)
        return at_least[(points + 1 - self.least).clip(0, len(self.chances))] + self.beyond


class Seal:
    """The formula on a lattice. Money is counted in cells of the width `span`, and time in premiums."""

    def __init__(self, law: DiscreteNumerics, span: float, premiums: float, expected_claims: float) -> None:
        self._span = span
        self._premiums = premiums / span
        # Claims of size 0 are not among the atoms, and do not count.
        self._expected_claims = expected_claims * law.masses.sum()
        self._claims_per_cell = self._expected_claims / self._premiums
        self._most_claims = int(self._expected_claims + _poisson_margin(self._expected_claims))

        # An atom between two lattice points is shared between them so as to keep the mean.
        sizes = law.atoms / span
        below = np.floor(sizes + _ON_LATTICE).astype(int)
        upper_share = np.where(sizes - below > _ON_LATTICE, sizes - below, 0)
        shares = np.append(law.masses * (1 - upper_share), law.masses * upper_share)
        masses = np.bincount(np.append(below, below + 1), shares)
        self._sizes = np.flatnonzero(masses)
        self._masses = masses[self._sizes] / masses.sum()

    def __call__(self, capital: Array) -> Array:
        out_of_reach = self._most_claims * self._sizes[-1] + 1.0
        starts = np.minimum(capital / self._span, out_of_reach)
        parts = np.array_split(starts, 1 + len(starts) * int(self._premiums) // _MOST_ENTRIES)
        return np.concatenate([self._ruin(part) for part in parts if len(part)])

    def _ruin(self, starts: Array) -> Array:
        ends = starts + self._premiums
        last_points = np.floor(ends).astype(int)
        # The time left after any lattice point is a whole number of cells, plus a fraction for each start.
        degree = self._survival_series.shape[1] - 1
        survival = chebyshev.chebvander(2 * (ends - last_points) - 1, degree) @ self._survival_series.T
        ruin = np.zeros(len(starts))
        for count, total in enumerate(self._totals(int(last_points.max()))):
            ruin += _poisson(count, self._expected_claims) * total.chance_above(last_points)

            # Pair each start with each total that capital plus premiums pass before the horizon.
            possible = np.flatnonzero(total.chances)
            points = total.least + possible
            start, passed = np.nonzero((points > starts[:, None]) & (points <= last_points[:, None]))
            times = points[passed] - starts[start]
            is_at_zero = _poisson(count, self._claims_per_cell * times) * total.chances[possible[passed]]
            then_survives = survival[start, last_points[start] - points[passed]]
            ruin += np.bincount(start, is_at_zero * then_survives, len(starts))
        return np.where(ruin > _LEAST_PROBABILITY, np.minimum(ruin, 1), 0)

    @cached_property
    def _survival_series(self) -> Array:
        """Takács's formula is smooth within each cell of time. A row holds its Chebyshev series there."""
        cells = int(self._premiums) + 1
        # The nodes grow with the standard deviation of the number of claims in a cell.
        nodes = chebyshev.chebpts1(min(math.ceil(2.5 + 5 * math.sqrt(self._claims_per_cell)), _MOST_NODES))
        times = np.arange(cells)[:, None] + (nodes + 1) / 2
        survival = np.zeros_like(times)
        for count, (least, chances, _) in enumerate(self._totals(cells)):
            # Only at these times is the count likely, and can the premiums cover its total.
            earliest = (count - _poisson_margin(count)) / self._claims_per_cell
            latest = (count + _poisson_margin(count)) / self._claims_per_cell
            rows = slice(max(int(earliest), least), min(int(latest) + 1, cells))
            highest_covered = np.minimum(np.arange(rows.start, rows.stop) - least, len(chances) - 1)
            chance = np.cumsum(chances)[highest_covered, None]
            partial_mean = np.cumsum(chances * (least + np.arange(len(chances))))[highest_covered, None]
            given_count = chance - partial_mean / times[rows]
            survival[rows] += _poisson(count, self._claims_per_cell * times[rows]) * given_count
        return np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), survival.T).T

    def _totals(self, cut: int) -> Iterator[_Total]:
        """Yield the laws of the sum of 0, 1, 2, ... claims."""
        least, chances, beyond = 0, np.ones(1), 0.0
        for _ in range(self._most_claims + 1):
            yield _Total(least, chances, beyond)
            convolved = np.zeros(len(chances) + self._sizes[-1])
            for size, mass in zip(self._sizes, self._masses, strict=True):
                convolved[size : size + len(chances)] += mass * chances
            beyond += convolved[cut + 1 - least :].sum()
            kept = np.flatnonzero(convolved[: cut + 1 - least] > _NEGLIGIBLE)
            if len(kept):
                least, chances = least + kept[0], convolved[kept[0] : kept[-1] + 1]
            else:
                least, chances = cut, np.zeros(1)


def span_of(law: LawNumerics) -> float:
    """Return the spacing of the lattice on which the atoms lie, or 0 if it is too fine to matter."""
    if law.is_smeared or not len(law.atoms):
        return 0.0
    ratios = law.atoms / law.atoms[-1]
    cells = math.lcm(*(Fraction(ratio).limit_denominator(_FINEST).denominator for ratio in ratios))
    if cells > _FINEST:
        return 0.0
    is_lattice = np.allclose(ratios * cells, np.round(ratios * cells), rtol=0, atol=_ON_LATTICE)
    return law.atoms[-1] / cells if is_lattice else 0.0


def blur(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Return the standard deviation by which volatility and interest smear the possible totals of claims."""
    unit = dynamics.claims.numerics.unit
    by_volatility = dynamics.variance + dynamics.return_variance * (capital**2 + unit**2)
    # A claim forgoes interest for a uniform share of the horizon, and that share has the variance 1 / 12.
    by_interest = (dynamics.interest * horizon * unit) ** 2 * dynamics.intensity / 12
    return np.sqrt(horizon * (by_volatility + by_interest))


def ripple_time(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Return the height of the ripple from a lattice, as the time over which ruin grows by as much.

    Where Seal's formula does not apply, this estimates what panels miss that do not follow the lattice.
    """
    law = dynamics.claims.numerics
    span = span_of(law)
    if not span:
        return np.zeros_like(capital)
    # A normal blur damps a wave of the length `span`, and one claim from the continuous part removes it.
    by_blur = 2 * (np.pi * blur(dynamics, horizon, capital) / span) ** 2
    continuous_mass = law.survival(np.zeros(1))[0] - law.masses.sum()
    damping = by_blur + dynamics.intensity * horizon * continuous_mass
    return span**2 / (8 * dynamics.premium * law.unit) * np.exp(-damping)
