"""The record lows of the surplus for any claim law, and the renewal equations that they drive."""

import math
from collections.abc import Callable

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import NONE, LawNumerics, sums_of
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise, distinct
from ruinsym.numerics.renewal_equation import REACH, RenewalEquation

_MOST_BREAKS = 20_000


def tolerance_for(law: LawNumerics) -> float:
    if law.has_many_atoms:
        return 1e-7 if law.is_smeared else 1e-8
    return 1e-11 if len(law.atoms) > 1 else 1e-12


def breakpoints_of(law: LawNumerics) -> Array:
    kinks = np.append(law.atoms, law.density_breakpoints)
    return kinks if law.has_many_atoms else sums_of(np.append(0, kinks), kinks)


def breaks_of(law: LawNumerics, seams: Array) -> list[Array]:
    """Each further claim carries a kink on by an atom, and makes it one derivative smoother."""
    kinks = np.append(law.atoms, law.density_breakpoints)
    breaks = [distinct(np.append(seams, NONE if law.has_many_atoms else breakpoints_of(law)))]
    latest = distinct(np.append(seams, kinks))
    while 0 < len(latest) * len(kinks) < _MOST_BREAKS and len(breaks) < 16:
        breaks.append(latest := sums_of(latest, kinks))
    return breaks


class Ladder:
    """The discounted law of the step down to the next record low.

    With G the survival function of the claims, its survival function `deeper` is the integral of
    exp(-growth t) G(y + t) over t > 0, times `claim_rate`, the claims per unit of premium.
    """

    def __init__(self, law: LawNumerics, claim_rate: float, growth: float) -> None:
        self.law, self.claim_rate, self.growth = law, claim_rate, growth
        self.tolerance, self.corners = tolerance_for(law), breakpoints_of(law)

        tail = law.tail
        at_end = float(law.survival(tail.edges[-1:])[0])
        integral = tail.tail_integral(growth, min(law.beyond_tail, at_end / growth if growth else math.inf))
        floor = 1e-9 * NEGLIGIBLE * claim_rate * law.unit
        self.deeper = Piecewise.fit(
            lambda y: claim_rate * integral(y), tail.edges, 1e-12, floor, 1e-14 * law.unit
        )
        self._density = Piecewise.through(
            lambda y: claim_rate * tail(y) - growth * self.deeper(y), self.deeper.edges
        )

    def all_lows(self) -> RenewalEquation:
        """Return the equation for the density of all record lows, which is wanted times exp(-growth x)."""

        def forcing(x: Array) -> tuple[Array, float]:
            return self._density(x), 1e-14 * self.claim_rate * float(np.abs(self.law.tail(x)).max())

        def is_negligible(place: float, size: float) -> bool:
            return self.growth * place > 40 and size * self.law.unit * math.exp(-self.growth * place) < 1e-30

        widest = 4 / self.growth if self.growth else math.inf
        return RenewalEquation(
            self._density,
            forcing,
            breaks_of(self.law, NONE),
            self.law.unit,
            self.tolerance,
            widest,
            is_negligible,
        )

    def renewal(self, forcing: Callable[[Array], tuple[Array, float]], seams: Array) -> RenewalEquation:
        """Return the equation for a forcing that is smooth apart from its seams."""
        return RenewalEquation(
            self._density, forcing, breaks_of(self.law, seams), self.law.unit, self.tolerance
        )

    def solve(self, renewal: RenewalEquation, end: float) -> Piecewise:
        """Return the solution up to a place, with a warning if it falls short of the promised accuracy."""
        solution, law = renewal.up_to(end), self.law
        promised = 1e-4 if law.has_many_atoms else ACCURACY
        warn_if_inaccurate(
            renewal.error(end), "the solution has too many kinks or decays too slowly", promised
        )
        if REACH * law.unit < solution.end <= end:
            warn_if_inaccurate(
                1, f"capital is beyond the range of {REACH:.0e} claims, where the tail counts as 0"
            )
        return solution
