"""Ruin when claims and waiting times are both phase-type."""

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
from ruinsym.solvers.lundberg import root_below_pole
from ruinsym.solvers.scale.phase_type.ladder_heights import PhaseLows


def _transform(law: LawNumerics, rate: float) -> float:
    """Return E[exp(-rate Y)]."""
    if isinstance(law, PhaseTypeNumerics):
        return float(law.occupation(rate) @ law.exits)
    if law.masses.sum() > 1 - 1e-12:
        return float(law.masses @ np.exp(np.minimum(-rate * law.atoms, 700)))
    return 1 - rate * (law.mean - law.discount_loss(rate))


def renewal_adjustment_coefficient(dynamics: Dynamics, discount: float) -> float | None:
    """Return the root R > 0 of E[exp(R Y)] E[exp(-(premium R + discount) W)] = 1, or 0 for certain ruin."""
    assert dynamics.waits is not None
    claim, wait, (premium, intensity, drift) = (
        dynamics.claims.numerics,
        dynamics.waits.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    if not discount and drift <= 0:
        return 0.0

    def excess(rate: float) -> float:
        shrink = premium * rate + discount
        if shrink * wait.mean > 0.5:
            return _transform(claim, -rate) * _transform(wait, shrink) - 1
        # The first-order terms would cancel to the drift, so that enters directly.
        gained, lost = -claim.discount_loss(-rate), wait.discount_loss(shrink)
        linear = (
            gained + premium * lost - drift / intensity - (claim.mean + gained) * shrink * (wait.mean - lost)
        )
        return rate * linear - discount * (wait.mean - lost) if discount else linear

    return root_below_pole(claim, excess)


@lru_cache(maxsize=32)
def renewal_lows(dynamics: Dynamics, discount: float) -> PhaseLows:
    """Let each claim run down at unit speed, and ask in which of its phases the surplus is back at a level.

    By the phase of the wait at that level, the answer is the least solution X of the Riccati equation
    ``A X + X T + s alpha + X t beta X = 0``. Newton's method rises to it from 0.
    """
    assert dynamics.waits is not None
    claim, wait, premium = dynamics.claims.numerics, dynamics.waits.numerics, dynamics.premium
    assert isinstance(claim, PhaseTypeNumerics) and isinstance(wait, PhaseTypeNumerics)
    rising = (wait.generator - discount * wait.identity) / premium
    to_claim, to_wait = np.outer(wait.exits / premium, claim.initial), np.outer(claim.exits, wait.initial)
    root = renewal_adjustment_coefficient(dynamics, discount)
    returns, change, decay = np.zeros_like(to_claim), math.inf, claim.tail_rate if root is None else root
    for _ in range(100):
        falling = claim.generator + to_wait @ returns
        residual = rising @ returns + returns @ falling + to_claim
        step = joint_occupation(rising + returns @ to_wait, falling, residual)
        returns = returns + step
        start, moved = wait.initial @ returns, wait.initial @ step
        earlier, change = change, _share(moved, start)
        if 1e-8 < earlier / 10 < change < 1e-5:
            # Near a loading of 0 the steps only halve, all in one direction. The root tells how far to go.
            gains = np.linalg.solve(-decay * claim.identity - claim.generator, claim.exits)
            return PhaseLows(claim, start + moved * (1 - start @ gains) / (moved @ gains), decay)
        if change < 1e-15 or earlier <= change < 1e-6:
            break
    warn_if_inaccurate(change, "the rates of claims and waits lie too far apart")
    return PhaseLows(claim, start, decay)


def _share(part: Array, whole: Array) -> float:
    return float(np.abs(part).sum() / (np.abs(whole).sum() or 1))


def has_phase_type_laws(problem: Problem) -> bool:
    claims, waits = problem.dynamics.claims, problem.dynamics.waits
    return claims.is_rational and waits is not None and waits.is_rational


def solve(problem: Problem, capital: Array) -> Array:
    lows = renewal_lows(problem.dynamics, problem.discount)
    return lows.gerber_shiu(lows.past(problem.payoff.penalty))(capital, 0)[0]


def coefficient_of(problem: Problem) -> float:
    return lundberg.coefficient_of(problem, renewal_adjustment_coefficient)
