"""Ruin before a horizon for claims with few values, by Seal's formula.

Such claims put a kink wherever capital plus premiums equals a possible total, and panels cannot follow them
all. With S the total claims, c the premium and survival(t) the chance to survive until t from capital 0,

    ruin = P(S(T) > x + c T) + sum of P(S(t) = x + c t) survival(T - t) over the times t where that can hold,

because a path that is ruined but ends solvent rises through 0 for a last time. No term is negative.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, lru_cache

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
_MOST_CELLS, _MOST_CLAIMS = 100_000, 30_000
_NEGLIGIBLE = 1e-45


def span_of(law: LawNumerics) -> float:
    """Return the spacing of the lattice on which the atoms lie, or 0 if it is too fine to matter."""
    if law.is_smeared or not len(law.atoms):
        return 0.0
    ratios = law.atoms / law.atoms[-1]
    cells = math.lcm(*(Fraction(ratio).limit_denominator(_FINEST).denominator for ratio in ratios))
    is_lattice = cells <= _FINEST and np.allclose(ratios * cells, np.round(ratios * cells), 0, 1e-9)
    return law.atoms[-1] / cells if is_lattice else 0.0


def blur(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Return the standard deviation by which volatility and interest smear the possible totals of claims."""
    unit, variance, interest, return_variance = (
        dynamics.claims.numerics.unit,
        dynamics.variance,
        dynamics.interest,
        dynamics.return_variance,
    )
    by_interest = (interest * horizon * unit) ** 2 * dynamics.intensity / 12
    return np.sqrt(horizon * (variance + return_variance * (capital**2 + unit**2) + by_interest))


def ripple_time(dynamics: Dynamics, horizon: float, capital: Array) -> Array:
    """Return the height of the ripple from a lattice, as the time over which ruin grows by as much."""
    law, (premium, intensity, _) = (
        dynamics.claims.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    if not (span := span_of(law)):
        return np.zeros_like(capital)
    continuous = law.survival(np.zeros(1))[0] - law.masses.sum()
    damping = 2 * (np.pi * blur(dynamics, horizon, capital) / span) ** 2 + intensity * horizon * continuous
    return span**2 / (8 * premium * law.unit) * np.exp(-damping)


@lru_cache(maxsize=8)
def seal(dynamics: Dynamics, horizon: float) -> "Seal | None":
    """Return the formula for a model and a horizon, or None where panels serve better."""
    law, (premium, intensity, _) = (
        dynamics.claims.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    if not isinstance(law, DiscreteNumerics) or law.is_smeared:
        return None
    claims, span = intensity * horizon, span_of(law)
    if span and premium * horizon / span <= _MOST_CELLS and claims <= _MOST_CLAIMS:
        return Seal(law, span, premium * horizon, claims)
    span = law.upper / _FINEST * max(1, claims / 10)
    return (
        Seal(law, span, premium * horizon, claims)
        if claims <= 100 and premium * horizon / span <= 10 * _MOST_CELLS
        else None
    )


def _poisson(count: int, means: Array) -> Array:
    return np.exp(xlogy(count, means) - means - gammaln(count + 1))


def _margin(count: float) -> float:
    """Return the distance from the mean beyond which Poisson probabilities are negligible."""
    return 14 * math.sqrt(count) + 40


class Seal:
    """Money is counted in spans. An atom between two lattice points is shared so as to keep the mean."""

    def __init__(self, law: DiscreteNumerics, span: float, income: float, claims: float) -> None:
        self._span, self._income = span, income / span
        self._claims = claims * law.masses.sum()
        self._per_cell = self._claims / self._income
        sizes = law.atoms / span
        below = np.floor(sizes + 1e-9).astype(int)
        upper_share = np.where(sizes - below > 1e-9, sizes - below, 0)
        masses = np.bincount(
            np.append(below, below + 1), np.append(law.masses * (1 - upper_share), law.masses * upper_share)
        )
        self._sizes, self._masses = np.flatnonzero(masses), masses[masses > 0] / masses.sum()
        self._most = int(self._claims + _margin(self._claims))

    def _totals(self, top: int) -> Iterator[tuple[int, int, Array, float]]:
        """Yield each count of claims, its least total, the chances from there to top, and that of more."""
        least, chances, above = 0, np.ones(1), 0.0
        for count in range(self._most + 1):
            yield count, least, chances, above
            wider = np.zeros(len(chances) + self._sizes[-1])
            for size, mass in zip(self._sizes, self._masses, strict=True):
                wider[size : size + len(chances)] += mass * chances
            above += wider[top + 1 - least :].sum()
            kept = np.flatnonzero(wider[: top + 1 - least] > _NEGLIGIBLE)
            least, chances = (
                (least + kept[0], wider[kept[0] : kept[-1] + 1]) if len(kept) else (top, np.zeros(1))
            )

    @cached_property
    def _survival(self) -> Array:
        """Takács's formula E[max(1 - S / income, 0)], as a Chebyshev series on each cell of income."""
        cells = int(self._income) + 1
        nodes = chebyshev.chebpts1(min(math.ceil(2.5 + 5 * math.sqrt(self._per_cell)), 60))
        incomes = np.arange(cells)[:, None] + (nodes + 1) / 2
        values = np.zeros_like(incomes)
        for count, least, chances, _ in self._totals(cells):
            low, high = ((count + sign * _margin(count)) / self._per_cell for sign in (-1, 1))
            rows = slice(max(int(low), least), min(int(high) + 1, cells))
            reached = np.minimum(np.arange(rows.start, rows.stop) - least, len(chances) - 1)
            mass, mean = (
                np.cumsum(chances * weight)[reached, None] for weight in (1, least + np.arange(len(chances)))
            )
            values[rows] += _poisson(count, self._per_cell * incomes[rows]) * (mass - mean / incomes[rows])
        return np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), values.T).T

    def __call__(self, capital: Array) -> Array:
        # No likely number of claims reaches further.
        starts = np.minimum(capital / self._span, self._most * self._sizes[-1] + 1.0)
        return np.concatenate(
            [
                self._at(part)
                for part in np.array_split(starts, 1 + len(starts) * int(self._income) // 4_000_000)
                if len(part)
            ]
        )

    def _at(self, starts: Array) -> Array:
        ends = starts + self._income
        last = np.floor(ends).astype(int)
        series = self._survival
        survival = chebyshev.chebvander(2 * (ends - last) - 1, series.shape[1] - 1) @ series.T
        ruin = np.zeros(len(starts))
        for count, least, chances, above in self._totals(int(last.max())):
            exceeding = np.append(np.cumsum(chances[::-1])[::-1], 0)[(last + 1 - least).clip(0, len(chances))]
            ruin += _poisson(count, np.array(self._claims)) * (exceeding + above)
            possible = np.flatnonzero(chances)
            totals = least + possible
            rows, columns = np.nonzero((totals > starts[:, None]) & (totals <= last[:, None]))
            terms = (
                _poisson(count, self._per_cell * (totals[columns] - starts[rows]))
                * chances[possible[columns]]
            )
            ruin += np.bincount(rows, terms * survival[rows, last[rows] - totals[columns]], len(starts))
        return np.where(ruin > 1e-35, np.minimum(ruin, 1), 0)


def curve(problem: Problem) -> Seal | None:
    return seal(problem.dynamics, problem.horizon)


def solve(problem: Problem, capital: Array) -> Array | None:
    formula = curve(problem)
    return None if formula is None else free_ruin_by(formula, problem, capital)
