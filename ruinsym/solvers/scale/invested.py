"""The probability of ruin under investment without jumps in the return, to eight digits in the far tail.

With G the survival function of the claims, the slope u of the probability of survival phi solves

    (variance + return_variance y²) / 2 u' + (premium + interest y) u = intensity (phi(0) G + G * u).

No term is negative, so u keeps its relative accuracy. The probability of ruin is the integral of u from y
on, over the total, and 1 - phi is never formed.
"""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import NONE
from ruinsym.models import Dynamics
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, Piecewise
from ruinsym.numerics.renewal_equation import IntegroDifferentialEquation
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by
from ruinsym.solvers.scale.collocation.ladder_heights import breaks_of, tolerance_for

_HOPELESS_E_FOLDS = 80
_UNDERFLOW = 1e-230


@lru_cache(maxsize=32)
def _curve_of(dynamics: Dynamics) -> "_Curve":
    return _Curve(dynamics)


def solve(problem: Problem, capital: Array) -> Array:
    """Return the probability of ruin, for a model whose ruin is not certain."""
    return free_ruin_by(_curve_of(problem.dynamics), problem, capital)


def hopeless_below(dynamics: Dynamics) -> float:
    """Return a capital below which survival is less likely than about exp(-80), or 0.

    Where the claims outweigh premium and interest, survival grows like exp(integral of s), with s the root
    of Lundberg's equation for the coefficients at y. That equation is a quadratic in y.
    """
    law, (premium, intensity, drift) = (
        dynamics.claims.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    variance, interest, return_variance = dynamics.variance, dynamics.interest, dynamics.return_variance
    if drift >= 0:
        return 0.0
    rates = intensity / premium * np.geomspace(1e-9 * min(1, premium / intensity / law.unit), 1, 200)
    shortfall = np.empty_like(rates)
    for index, rate in enumerate(rates):
        nodes, weights = law.tail_rule(rate)
        shortfall[index] = intensity * (weights @ np.exp(-rate * nodes)) - premium - variance / 2 * rate
    shortfall = np.maximum(shortfall, 0)
    places = 2 * shortfall / (interest + np.sqrt(interest**2 + 2 * return_variance * rates * shortfall))
    e_folds = np.append(0, np.cumsum(-np.diff(places) * np.sqrt(rates[1:] * rates[:-1])))
    return float(np.interp(_HOPELESS_E_FOLDS, e_folds, places, right=0))


class _Curve:
    def __init__(self, dynamics: Dynamics) -> None:
        self._law = law = dynamics.claims.numerics
        self._dynamics, (self._premium, self._intensity, _) = (
            dynamics,
            (dynamics.premium, dynamics.intensity, dynamics.drift),
        )
        self._is_invested = dynamics.is_invested
        # Starting higher up keeps u within the range of a float, however many claims the interest pays for.
        self._origin = hopeless_below(dynamics) if self._is_invested else 0.0
        self._at_origin = 0.0 if self._spread_and_pace(np.zeros(1))[0][0] else law.unit
        claim_rate = self._intensity / self._premium
        if self._is_invested:
            source = law.tail * (claim_rate * self._at_origin)
        else:
            # Without investment one more integration gives this equation for the ruin probability itself.
            stop_loss = law.tail.tail_integral(0, law.beyond_tail)
            source = Piecewise.fit(stop_loss, law.tail.edges, 1e-12, 1e-280, 1e-14 * law.unit) * claim_rate
        self._equation = IntegroDifferentialEquation(
            self._spread_and_pace,
            law.tail * claim_rate,
            lambda y: (source(y), 0.0),
            breaks_of(law, NONE),
            law.unit,
            tolerance_for(law),
        )

    def _spread_and_pace(self, distance: Array) -> tuple[Array, Array]:
        variance, interest, return_variance = (
            self._dynamics.variance,
            self._dynamics.interest,
            self._dynamics.return_variance,
        )
        y = self._origin + distance
        return (variance + return_variance * y**2) / 2 / self._premium, 1 + interest * y / self._premium

    def __call__(self, capital: Array) -> Array:
        law, reach = self._law, self._equation.reach * self._law.unit
        distance = np.maximum(capital - self._origin, 0)
        within = distance < reach / 100
        end = float(distance[within].max(initial=0))
        promised = 1e-4 if law.has_many_atoms else ACCURACY
        if self._is_invested:
            ruin, change = self._normalised_tail(
                np.minimum(distance, reach / 100 if (~within).any() else end)
            )
            warn_if_inaccurate(change, "the tail of the ruin probability decays too slowly", promised)
        else:
            ruin = self._equation.up_to(min(distance.max(), reach))(np.minimum(distance, reach / 100))
        cause = "the solution has too many kinks or decays too slowly"
        warn_if_inaccurate(self._equation.error(end), cause, promised)
        if ruin[~within & (capital < 1e100 * law.unit)].any():
            warn_if_inaccurate(1, "capital is beyond the range of 1e21 claims, where the tail counts as 0")
        return np.where(within, ruin, 0).clip(0, 1)

    def _normalised_tail(self, distance: Array) -> tuple[Array, float]:
        """March on until the total and its part beyond the largest capital settle; give their change too."""
        places = np.array([0, distance.max()])
        end, previous = max(1.5 * places[1], 8 * self._law.unit), np.full(2, np.inf)
        while True:
            slope = self._equation.up_to(end)
            is_last = slope.end <= end
            # Not all that is cached, so that the answer does not depend on earlier questions.
            count = int(slope.edges.searchsorted(end, side="right"))
            slope = Piecewise(slope.edges[: count + 1], slope.coefficients[:count])
            within = slope.tail_integral()
            parts = within(places) + np.array([self._at_origin, 0])
            is_hopeless = parts[1] > (1 - 1e-15) * parts[0]
            parts += (beyond := self._remainder(slope, parts[0]))
            change = float(np.max(np.abs(previous - parts) / (parts + _UNDERFLOW * parts[0])))
            if is_hopeless or (is_last and slope.end < self._equation.reach * self._law.unit):
                change = 0
            if is_last or change < 10 * tolerance_for(self._law):
                ruin = (within(distance) + beyond) / parts[0]
                return ruin * (ruin > _UNDERFLOW), change
            end, previous = 1.5 * slope.end, parts

    def _remainder(self, slope: Piecewise, survival: float) -> float:
        """Return the integral of u beyond the panels, from the equation divided by y and integrated there.

        It holds both ways to ruin from far out: a long fall of the asset, and one huge claim.
        """
        interest, return_variance = self._dynamics.interest, self._dynamics.return_variance
        law, y = self._law, self._origin + slope.end
        by_asset = return_variance / 2 * y * max(float(slope.coefficients[-1].sum()), 0)
        by_claim = 0.0
        if slope.end < law.tail.end:
            nodes, weights = law.tail_rule(0)
            cut = law.tail.edges[law.tail.edges.searchsorted(slope.end * (1 - 1e-13))]
            far = np.array([law.tail.end * (1 - 1e-15)])
            by_claim = (weights / nodes)[nodes > cut].sum() + law.tail(far)[0] / law.tail_index
            sizes = slope.end * (cut / slope.end) ** GAUSS_NODES
            by_claim += math.log(cut / slope.end) * (law.tail(sizes) @ GAUSS_WEIGHTS)
        return (by_asset + self._intensity * survival * by_claim) / (interest - return_variance / 2)
