"""Ruin in the renewal model, when both the claims and the waiting times between them are phase-type.

Let a claim Y have the density ``alpha exp(T y) t`` and a wait V the density ``beta exp(S v) s``. The ladder
heights form a Markov chain as in the classical model (`scale.phase_type.ladder_heights`), with another start.

To find it, let each claim run down at unit speed. Start at any level with a wait in the phase i, and let
X[i, j] be the discounted probability of first coming back down to that level in the phase j of a claim. With
the premium c and the discount delta, X is the least non-negative solution of the Riccati equation

    (S - delta) X / c + X T + s alpha / c + X t beta X = 0.

Newton's method rises to it from X = 0, and the chain starts at beta X. The adjustment coefficient R is found
separately, and for any laws, from Lundberg's equation

    E[exp(R Y)] E[exp(-(c R + delta) V)] = 1.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import Dynamics
from ruinsym.numerics.markov_chains import joint_occupation
from ruinsym.problem import Problem
from ruinsym.solvers import lundberg
from ruinsym.solvers.scale.phase_type.ladder_heights import LadderChain

_MOST_NEWTON_STEPS = 100
"""At their slowest the steps halve, and then fifty reach the rounding error."""

_CONVERGED, _NEARLY_CONVERGED = 1e-15, 1e-6
"""Newton's method stops at a relative step of the first size, or below the second once its steps stagnate."""

_EXTRAPOLATE_ABOVE, _EXTRAPOLATE_BELOW = 1e-8, 1e-5
"""The relative steps between which slow convergence is extrapolated.

Near a double root, smaller steps drown in rounding. Larger ones leave too large an error, their square.
"""

_LARGEST_EXPONENT = 700
"""The exponential of much more overflows."""


def has_phase_type_laws(problem: Problem) -> bool:
    claims, waits = problem.dynamics.claims, problem.dynamics.waits
    return claims.is_rational and waits is not None and waits.is_rational


def solve(problem: Problem, capital: Array) -> Array:
    ladder = _ladder_chain(problem.dynamics, problem.discount)
    gerber_shiu = ladder.gerber_shiu(ladder.initial_function(problem.payoff))
    return gerber_shiu(capital, 0)[0]


def coefficient_of(problem: Problem) -> float:
    return lundberg.coefficient_of(problem, renewal_adjustment_coefficient)


@lru_cache(maxsize=32)
def _ladder_chain(dynamics: Dynamics, discount: float) -> LadderChain:
    assert dynamics.waits is not None
    claims, waits = dynamics.claims.numerics, dynamics.waits.numerics
    assert isinstance(claims, PhaseTypeNumerics) and isinstance(waits, PhaseTypeNumerics)
    root = renewal_adjustment_coefficient(dynamics, discount)
    rising = (waits.generator - discount * waits.identity) / dynamics.premium
    wait_to_claim = np.outer(waits.exits / dynamics.premium, claims.initial)
    claim_to_wait = np.outer(claims.exits, waits.initial)

    returns = np.zeros_like(wait_to_claim)  # the matrix X
    change = math.inf
    for _ in range(_MOST_NEWTON_STEPS):
        falling = claims.generator + claim_to_wait @ returns
        residual = rising @ returns + returns @ falling + wait_to_claim
        step = joint_occupation(rising + returns @ claim_to_wait, falling, residual)
        returns = returns + step
        start, start_step = waits.initial @ returns, waits.initial @ step

        previous_change = change
        change = float(np.abs(start_step).sum() / (np.abs(start).sum() or 1))
        # A step that is more than a tenth of the last shows that the convergence is not quadratic.
        if _EXTRAPOLATE_ABOVE < previous_change / 10 < change < _EXTRAPOLATE_BELOW:
            return _extrapolated(LadderChain(claims, start, root), start_step)
        if change < _CONVERGED or previous_change <= change < _NEARLY_CONVERGED:
            break
    warn_if_inaccurate(change, "the rates of claims and waits lie too far apart")
    return LadderChain(claims, start, root)


def _extrapolated(ladder: LadderChain, direction: Array) -> LadderChain:
    """Move the start a along a direction until a ladder height H has E[exp(R H)] = a (-R - T)^-1 t = 1.

    Near a loading of 0 Newton's steps only halve, all in one direction, and R tells how far they would go.
    """
    claims, root = ladder.claims, ladder.adjustment_coefficient
    moments = np.linalg.solve(-root * claims.identity - claims.generator, claims.exits)
    start = ladder.start + direction * (1 - ladder.start @ moments) / (direction @ moments)
    return LadderChain(claims, start, root)


def renewal_adjustment_coefficient(dynamics: Dynamics, discount: float) -> float | None:
    """Return the root R > 0 of Lundberg's equation, 0 for certain ruin, or None if there is no root."""
    assert dynamics.waits is not None
    if not discount and dynamics.drift <= 0:
        return 0.0
    claims, waits = dynamics.claims.numerics, dynamics.waits.numerics

    def excess(rate: float) -> float:
        """Return a positive multiple of the left side less 1."""
        wait_rate = dynamics.premium * rate + discount
        if wait_rate * waits.mean > 0.5:
            return _laplace_transform(claims, -rate) * _laplace_transform(waits, wait_rate) - 1
        # Near 0 the terms of first order would cancel to the drift, so that enters directly. The two
        # transforms are 1 + rate (E[Y] + claim_gain) and 1 - wait_rate (E[V] - wait_loss).
        claim_gain = -claims.discount_loss(-rate)
        wait_loss = waits.discount_loss(wait_rate)
        product = (claims.mean + claim_gain) * wait_rate * (waits.mean - wait_loss)
        per_rate = claim_gain + dynamics.premium * wait_loss - dynamics.drift / dynamics.intensity - product
        if not discount:
            return per_rate  # which leaves out the root 0
        return rate * per_rate - discount * (waits.mean - wait_loss)

    return lundberg.root_below_pole(claims, excess)


def _laplace_transform(law: LawNumerics, rate: float) -> float:
    """Return E[exp(-rate Y)], without a subtraction where the law allows it."""
    if isinstance(law, PhaseTypeNumerics):
        return float(law.occupation(rate) @ law.exits)
    is_discrete = law.masses.sum() > 1 - 1e-12
    if is_discrete:
        return float(law.masses @ np.exp(np.minimum(-rate * law.atoms, _LARGEST_EXPONENT)))
    return 1 - rate * (law.mean - law.discount_loss(rate))
