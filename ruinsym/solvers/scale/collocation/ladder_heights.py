"""The ladder heights for any claim law, and the renewal equations that they drive.

A ladder height is the amount by which a claim takes the surplus below its lowest value so far. With G the
tail of the claims, its discounted tail K and density g are

    K(y) = (lambda / c) * integral of exp(-phi t) G(y + t) over t > 0,    g = -K' = (lambda / c) G - phi K.

Conditioning on the first ladder height gives equations of the form f = forcing + g * f, where * is the
convolution. `RenewalEquation` solves them by collocation, on panels that end at the breakpoints found here.

A Brownian part with the variance sigma² carries the surplus down by an exponential amount before each such
claim. With the *layer* l = sigma² / (2 c), the equations then read

    l f' + (1 + l phi) f = forcing + g * f.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

import math
from typing import Any

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import NONE, LawNumerics, sums_of
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise, distinct
from ruinsym.numerics.renewal_equation import Forcing, IntegroDifferentialEquation, RenewalEquation

FIT_TOLERANCE = 1e-12
"""The relative error of a fitted kernel or forcing. The claims' own tail is fitted no better."""

FIT_AREA = 1e-14
"""In typical claims. A panel whose relative error has this integral passes, as at a singular density."""

FIT_NOISE = 1e-14
"""The relative noise in the values of a piecewise polynomial, which no refinement of a fit removes."""

JUST_INSIDE = 1 - 1e-15
"""This share of its end is the last point of a `Piecewise`, which is 0 at the end itself."""

AS_GOOD_AS_INFINITE_CLAIMS = 1e100
"""A capital of so many typical claims stands for an infinite one, where 0 is the exact answer."""

_MOST_BREAKPOINTS = 20_000
"""This bounds the work for one generation of breakpoints."""

_FEW_KINKS = 16
"""So many breakpoints of a density have up to 136 sums of two."""

_MOST_GENERATIONS = 16
"""Panels have the degree 16, and do not notice a jump in a higher derivative."""

_E_FOLDS_PER_PANEL = 4
"""A panel spans no more e-folds of exp(-phi x), so that its Gauss rule can integrate the tilted density."""

_STEEP_DISCOUNT = 100
"""Of phi times a typical claim. Beyond, the two terms of g cancel more digits than a derivative loses."""

_SPENT_E_FOLDS, _SPENT_MASS = 40, 1e-30
"""The density is dropped once exp(-phi x) is below rounding and a claim's length of it adds less to c W."""


def _has_many_kinks(law: LawNumerics) -> bool:
    """Whether the density jumps so often, as in a histogram, that no panel can end at each sum of two."""
    return len(law.density_breakpoints) > _FEW_KINKS


def promised_accuracy(law: LawNumerics) -> float:
    return 1e-4 if law.has_many_atoms else ACCURACY


def panel_tolerance(law: LawNumerics) -> float:
    """Return the relative error allowed on one panel: three or four digits below the promise, as errors add.

    Within that range, laws that need more panels get the looser tolerance.
    """
    if law.has_many_atoms:
        return 1e-7 if law.is_smeared else 1e-8
    if _has_many_kinks(law):
        return 1e-10
    return 1e-11 if len(law.atoms) > 1 else 1e-12


def direct_tolerance(law: LawNumerics) -> float:
    """Like `panel_tolerance`, where no grid takes over for many atoms, whose kinks lie everywhere."""
    return 3e-6 if law.has_many_atoms else panel_tolerance(law)


def claim_breakpoints(law: LawNumerics) -> Array:
    """Return the sizes at which the tail of the claims is not smooth."""
    return np.append(law.atoms, law.density_breakpoints)


def breakpoints_of(law: LawNumerics) -> Array:
    """Return where a value's first two derivatives may jump: after one claim and, with few atoms, two."""
    once = claim_breakpoints(law)
    return once if law.has_many_atoms or _has_many_kinks(law) else sums_of(np.append(0, once), once)


def breakpoint_generations(law: LawNumerics, of_forcing: Array = NONE) -> list[Array]:
    """Return the breakpoints of a renewal equation's solution, the roughest first.

    Each further claim carries a breakpoint on by one of its own, and makes it one derivative smoother.
    """
    of_claims = claim_breakpoints(law)
    roughest = of_forcing if law.has_many_atoms else np.append(of_forcing, breakpoints_of(law))
    generations = [distinct(roughest)]
    latest = distinct(np.append(of_forcing, of_claims))
    while 0 < len(latest) * len(of_claims) < _MOST_BREAKPOINTS and len(generations) < _MOST_GENERATIONS:
        latest = sums_of(latest, of_claims)
        generations.append(latest)
    return generations


def warn_of_panel_error(equation: RenewalEquation, end: float, law: LawNumerics) -> None:
    cause = "the solution has too many kinks or decays too slowly"
    warn_if_inaccurate(equation.error(end), cause, promised_accuracy(law))


class LadderHeightLaw:
    """The discounted law of one ladder height.

    Attributes
    ----------
    claim_rate
        lambda / c, the number of claims per unit of premium.
    tail
        The function K.
    """

    def __init__(self, law: LawNumerics, claim_rate: float, phi: float, layer: float = 0) -> None:
        self._law, self._phi, self._layer = law, phi, layer
        self.claim_rate = claim_rate

        # Beyond the fitted range the integral is at most that of G, and at most G at its end over phi.
        remainder = law.beyond_tail
        if phi:
            remainder = min(remainder, float(law.survival(law.tail.edges[-1:])[0]) / phi)
        integral = law.tail.tail_integral(phi, remainder)
        # Near underflow, K can be no more exact than G, whose fit stops at a tenth of this error.
        floor = 1e-9 * NEGLIGIBLE * claim_rate * law.unit
        self.tail = Piecewise.fit(
            lambda y: claim_rate * integral(y), law.tail.edges, FIT_TOLERANCE, floor, FIT_AREA * law.unit
        )
        if phi * law.unit > _STEEP_DISCOUNT:
            self._density = self.tail.derivative * -1
        else:
            self._density = Piecewise.through(
                lambda y: claim_rate * law.tail(y) - phi * self.tail(y), self.tail.edges
            )

    def renewal_density_equation(self, is_tilted: bool) -> RenewalEquation:
        """Return u = g + g * u, for the density u of a new minimum. It may be wanted times exp(-phi x)."""
        law, phi = self._law, self._phi if is_tilted else 0.0

        def forcing(x: Array) -> tuple[Array, float]:
            noise = FIT_NOISE * self.claim_rate * float(np.abs(law.tail(x)).max())
            return self._density(x), noise

        def is_negligible(x: float, density: float) -> bool:
            return phi * x > _SPENT_E_FOLDS and density * law.unit * math.exp(-phi * x) < _SPENT_MASS

        widest = _E_FOLDS_PER_PANEL / phi if phi else math.inf
        if self._layer:
            # The first minima come at once, from the Brownian part.
            return self.equation(
                lambda x: (np.zeros_like(x), 0), NONE, 1 / self._layer, widest, is_negligible
            )
        return self.equation(forcing, NONE, 0, widest, is_negligible)

    def equation(self, forcing: Forcing, of_forcing: Array, at_zero: float, *limits: Any) -> RenewalEquation:
        """Return the equation, given the forcing and its breakpoints. Only a Brownian part needs f(0)."""
        law, layer = self._law, self._layer
        breakpoints = breakpoint_generations(law, of_forcing)
        equation = self._density, forcing, breakpoints, law.unit, panel_tolerance(law)
        if not layer:
            return RenewalEquation(*equation, *limits)

        def coefficients(x: Array) -> tuple[Array, Array]:
            return np.full_like(x, layer), np.full_like(x, 1 + layer * self._phi)

        return IntegroDifferentialEquation(coefficients, *equation, *limits, start=at_zero)
