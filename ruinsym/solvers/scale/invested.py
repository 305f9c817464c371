"""The probability of ruin under investment without jumps in the return, to eight digits in the far tail.

With a(y) = (variance + return_variance y²) / 2, the probability of survival S from the capital y solves

    a S'' + (premium + interest y) S' + intensity E[S(y - Y) - S(y)] = 0,    S = 0 below 0,    S(inf) = 1.

An integration by parts, with the tail G of the claims, turns this into an equation for the slope u = S':

    a u' + (premium + interest y) u = intensity (S(0) G + G * u).

A Brownian part ruins at once from 0, so S(0) = 0 where a(0) > 0. That leaves one solution up to a factor, as
for a scale function, and collocation finds it panel by panel. The right side has no negative term, so u keeps
its relative accuracy. The probability of ruin is the integral of u from y on, over S(inf), and 1 - S is never
formed.

With a Brownian part but no investment, the probability of ruin psi itself solves an equation of this form:

    a psi' + premium psi = intensity (E[max(Y - y, 0)] + G * psi),    psi(0) = 1.

Claims with very many values enter with a smoothed G. If that misses E(y) of its integral from y on, then psi
misses intensity / (premium + interest y) times E * dS, to the first order. Without a Brownian part this is
added, and the next order is the error. A Brownian part damps it, and then it is the error itself.

References
----------
J. Paulsen and H. Gjessing, Ruin theory with stochastic return on investments, Advances in Applied
Probability 29 (1997), 965-985.
"""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import Array, Curve, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, Piecewise, distinct
from ruinsym.numerics.renewal_equation import IntegroDifferentialEquation
from ruinsym.numerics.staircase import Staircase
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by
from ruinsym.solvers.scale.collocation.ladder_heights import (
    AS_GOOD_AS_INFINITE_CLAIMS,
    FIT_AREA,
    FIT_TOLERANCE,
    JUST_INSIDE,
    breakpoint_generations,
    panel_tolerance,
    promised_accuracy,
    warn_of_panel_error,
)
from ruinsym.solvers.scale.grid.ladder_heights import parts_without_atoms

_HOPELESS_E_FOLDS = 80
"""A probability of survival below exp(-80) is far below the rounding of a ruin probability near 1."""

_UNDERFLOW = 1e-230
"""A smaller probability counts as 0. The panels end twenty decades lower, and it would miss their rest."""

_TAIL_FLOOR = 1e-280
"""The absolute error of the claims' fitted tail, and so the least that can be asked of its integral."""

_HEADROOM = 100
"""Capital stays this factor below the equation's reach, which leaves room for the integral beyond it."""

_EXTENSION = 1.5
"""The factor by which the range of u grows until its integral has settled."""

_ROUGH_TOLERANCE = 8e-6
"""Of a panel, for claims with many atoms. They leave u kinks everywhere, but only its integral counts."""

_SHARES = np.append(0, np.geomspace(1e-5, 1, 1000))
"""Of the capital, the points of the midpoint rule for E * dS. They are finest where S is steep."""

_MOST_CAPITALS = 200
"""That rule serves so many capitals at once, which bounds the memory."""


def solve(problem: Problem, capital: Array) -> Array:
    """Return the probability of ruin, for a model whose ruin is not certain."""
    return free_ruin_by(_ruin_probability_of(problem.dynamics), problem, capital)


@lru_cache(maxsize=32)
def _ruin_probability_of(dynamics: Dynamics) -> "_RuinProbability":
    return _RuinProbability(dynamics)


def _with_continuous_parts(of_atoms: Piecewise, law: LawNumerics) -> Piecewise:
    """Return the tail of the claims, given that of their atoms."""
    tails = [of_atoms, *(part.tail * share for share, part in parts_without_atoms(law))]
    edges = distinct(np.concatenate([tail.edges for tail in tails]))
    return Piecewise.through(lambda y: np.sum([tail(y) for tail in tails], axis=0), edges)


def hopeless_below(dynamics: Dynamics) -> float:
    """Return a capital below which survival is less likely than about exp(-80), or 0.

    Where the claims outweigh premium and interest, survival grows like exp(integral of s dy), with s the root
    of Lundberg's equation for the coefficients at y. For a given s that equation is a quadratic in y:

        return_variance s y² / 2 + interest y = intensity E[1 - exp(-s Y)] / s - premium - variance s / 2.
    """
    if dynamics.drift >= 0:
        return 0.0
    law = dynamics.claims.numerics
    premium, intensity, interest = dynamics.premium, dynamics.intensity, dynamics.interest
    # The root lies between 0, where the interest makes up for the loss, and intensity / premium.
    least_share = 1e-9 * min(1, premium / intensity / law.unit)
    roots = intensity / premium * np.geomspace(least_share, 1, 200)
    right_sides = np.empty_like(roots)
    for index, root in enumerate(roots):
        nodes, weights = law.tail_rule(root)
        tail_transform = weights @ np.exp(-root * nodes)
        right_sides[index] = max(intensity * tail_transform - premium - dynamics.variance / 2 * root, 0)
    discriminants = interest**2 + 2 * dynamics.return_variance * roots * right_sides
    capitals = 2 * right_sides / (interest + np.sqrt(discriminants))
    e_folds = np.append(0, np.cumsum(-np.diff(capitals) * np.sqrt(roots[1:] * roots[:-1])))
    return float(np.interp(_HOPELESS_E_FOLDS, e_folds, capitals, right=0))


class _RuinProbability:
    """The probability of ruin as a function of the capital, which keeps the panels that it has solved.

    The equation is divided by the premium, and its variable is the distance from an origin.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._law = law = dynamics.claims.numerics
        # Starting higher up keeps u within the range of a float, however many claims the interest pays for.
        self._origin = hopeless_below(dynamics) if dynamics.is_invested else 0.0
        (diffusion_at_origin,), _ = self._coefficients(np.zeros(1))
        # The free factor is fixed by u(0) = 1, or else by this value, which makes u a pure number too.
        self._survival_at_origin = 0.0 if diffusion_at_origin else law.unit

        if law.is_smeared:
            self._staircase = Staircase(law.atoms, law.masses)
            tail = _with_continuous_parts(self._staircase.smoothed, law)
        else:
            tail = law.tail

        claim_rate = dynamics.intensity / dynamics.premium
        if dynamics.is_invested:
            forcing = tail * (claim_rate * self._survival_at_origin)
        else:
            integral = tail.tail_integral(0, law.beyond_tail)
            stop_loss = Piecewise.fit(integral, tail.edges, FIT_TOLERANCE, _TAIL_FLOOR, FIT_AREA * law.unit)
            forcing = stop_loss * claim_rate
        self._equation = IntegroDifferentialEquation(
            self._coefficients,
            tail * claim_rate,
            lambda y: (forcing(y), 0.0),
            breakpoint_generations(law),
            law.unit,
            _ROUGH_TOLERANCE if law.has_many_atoms else panel_tolerance(law),
            is_pointwise=law.has_many_atoms,
        )
        self._reach = self._equation.reach * law.unit

    def _coefficients(self, distance: Array) -> tuple[Array, Array]:
        """Return the coefficients of u' and of u."""
        dynamics, y = self._dynamics, self._origin + distance
        diffusion = (dynamics.variance + dynamics.return_variance * y**2) / 2 / dynamics.premium
        return diffusion, 1 + dynamics.interest * y / dynamics.premium

    def __call__(self, capital: Array) -> Array:
        law, farthest = self._law, self._reach / _HEADROOM
        distance = np.maximum(capital - self._origin, 0)
        is_within = distance < farthest
        clipped = np.minimum(distance, farthest)
        if self._dynamics.is_invested:
            curve, error = self._normalised_tail(clipped)
            cause = "the tail of the ruin probability decays too slowly"
            warn_if_inaccurate(error, cause, promised_accuracy(law))
        else:
            curve = self._equation.up_to(min(distance.max(), self._reach))
        ruin = self._unsmoothed(curve, clipped) if law.is_smeared else curve(clipped)
        warn_of_panel_error(self._equation, float(distance[is_within].max(initial=0)), law)
        if ruin[~is_within & (capital < AS_GOOD_AS_INFINITE_CLAIMS * law.unit)].any():
            warn_if_inaccurate(1, "capital is beyond the range of 1e21 claims, where the tail counts as 0")
        return np.where(is_within, ruin, 0).clip(0, 1)

    def _unsmoothed(self, curve: Curve, distance: Array) -> Array:
        """Return the probability of ruin for the claims as they are, from that for the smoothed ones."""
        dynamics, ruin = self._dynamics, curve(distance)
        batches = np.array_split(distance, 1 + len(distance) // _MOST_CAPITALS)
        terms = np.hstack([self._missed_by_smoothing(curve, batch) for batch in batches])
        claim_rate = dynamics.intensity / (dynamics.premium + dynamics.interest * (self._origin + distance))
        terms *= np.where(ruin > _UNDERFLOW, claim_rate, 0)
        errors = np.abs(terms).sum(axis=0) / np.maximum(ruin, _UNDERFLOW)
        if not dynamics.has_brownian_part:
            ruin += terms.sum(axis=0)
            # Each further order is smaller by the share of the income that the claims take.
            errors *= np.minimum(claim_rate * self._law.mean, 1)
        cause = "the claims have too many values that matter one by one"
        warn_if_inaccurate(errors.max(), cause, promised_accuracy(self._law))
        return ruin

    def _missed_by_smoothing(self, curve: Curve, distance: Array) -> Array:
        """Return two rows that sum to E * dS: from the jump of S at 0, and from its slope."""
        points = self._equation.up_to(0).grid(distance.max())
        after_claim = np.outer(distance, _SHARES)
        ruin = np.exp(np.interp(after_claim, points, np.log(np.maximum(curve(points), _UNDERFLOW))))
        claims = distance[:, None] - (after_claim[:, :-1] + after_claim[:, 1:]) / 2
        missed = self._staircase.missed_area(claims.ravel()).reshape(claims.shape)
        by_jump = (1 - ruin[:, 0]) * self._staircase.missed_area(distance)
        return np.array([by_jump, (missed * -np.diff(ruin)).sum(axis=1)])

    def _normalised_tail(self, distance: Array) -> tuple[Curve, float]:
        """Return the integral of u beyond a distance over S(inf), and an estimate of its error.

        The range of u grows until both S(inf) and the integral beyond the largest distance have settled.
        """
        largest = distance.max()
        end = max(_EXTENSION * largest, 8 * self._law.unit)
        previous = np.full(2, np.inf)
        while True:
            slope = self._slope_up_to(end)
            tail_integral = slope.tail_integral()
            total, tail = tail_integral(np.array([0, largest]))
            total += self._survival_at_origin
            remainder = self._remainder(slope, total)
            current = np.array([total, tail]) + remainder
            change = float(np.max(np.abs(previous - current) / (current + _UNDERFLOW * current[0])))

            is_complete = slope.end <= end
            has_died_out = is_complete and slope.end < self._reach
            rounds_to_one = tail > (1 - 1e-15) * total
            if has_died_out or rounds_to_one:
                change = 0
            if is_complete or change < 10 * panel_tolerance(self._law):
                break
            end, previous = _EXTENSION * slope.end, current

        def curve(distance: Array) -> Array:
            ruin = (tail_integral(distance) + remainder) / current[0]
            return np.where(ruin <= _UNDERFLOW, 0, ruin)

        return curve, change

    def _slope_up_to(self, end: float) -> Piecewise:
        """Return u on no more panels than `end` needs, so that no answer depends on earlier questions."""
        solved = self._equation.up_to(end)
        count = int(solved.edges.searchsorted(end, side="right"))
        return Piecewise(solved.edges[: count + 1], solved.coefficients[:count])

    def _remainder(self, slope: Piecewise, survival: float) -> float:
        """Return the integral of u beyond the end Y of its panels.

        Dividing the equation by y and integrating from Y on gives, for a large Y,

            (return_variance Y u(Y) / 2 + intensity S(Y) integral of G(y) / y)
            / (interest - return_variance / 2).

        These are the two ways to ruin from far out: a long fall of the asset, and one huge claim.
        """
        dynamics = self._dynamics
        slope_at_end = max(float(slope.coefficients[-1].sum()), 0)
        by_asset = dynamics.return_variance / 2 * (self._origin + slope.end) * slope_at_end
        by_claim = dynamics.intensity * survival * self._logarithmic_tail_integral(slope.end)
        return (by_asset + by_claim) / (dynamics.interest - dynamics.return_variance / 2)

    def _logarithmic_tail_integral(self, start: float) -> float:
        """Integrate G(y) / y from `start` on: up to an edge of G, over its panels, and as a power beyond."""
        law, tail = self._law, self._law.tail
        if start >= tail.end:
            return 0.0
        # A start that has rounded to just above an edge counts as that edge.
        edge = tail.edges[tail.edges.searchsorted(start * (1 - 1e-13))]
        to_edge = math.log(edge / start) * (tail(start * (edge / start) ** GAUSS_NODES) @ GAUSS_WEIGHTS)
        nodes, weights = law.tail_rule(0)
        on_panels = (weights / nodes)[nodes > edge].sum()
        beyond = tail(np.array([tail.end * JUST_INSIDE]))[0] / law.tail_index
        return on_panels + beyond + to_edge
