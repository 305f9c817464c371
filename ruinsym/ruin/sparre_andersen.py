"""Ruin when claims and waiting times are both phase-type."""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.numeric import Numeric
from ruinsym.claims.phases import Phases
from ruinsym.models import SparreAndersen
from ruinsym.numerics.chains import joint_occupation
from ruinsym.ruin.lundberg import root_below_pole
from ruinsym.ruin.phase_lows import PhaseLows


def _transform(law: Numeric, rate: float) -> float:
    """Return E[exp(-rate Y)]."""
    if isinstance(law, Phases):
        return float(law.occupation(rate) @ law.exits)
    if law.masses.sum() > 1 - 1e-12:
        return float(law.masses @ np.exp(np.minimum(-rate * law.atoms, 700)))
    return 1 - rate * (law.mean - law.discount_loss(rate))


def renewal_decay(model: SparreAndersen, discount: float) -> float | None:
    """Return the root R > 0 of E[exp(R Y)] E[exp(-(premium R + discount) W)] = 1, or 0 for certain ruin."""
    claim, wait, (premium, intensity, drift) = model._law._numeric, model._wait._numeric, model._rates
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
def renewal_lows(model: SparreAndersen, discount: float) -> PhaseLows:
    """Let each claim run down at unit speed, and ask in which of its phases the surplus is back at a level.

    By the phase of the wait at that level, the answer is the least solution X of the Riccati equation
    ``A X + X T + s alpha + X t beta X = 0``. Newton's method rises to it from 0.
    """
    claim, wait, premium = model._law._numeric, model._wait._numeric, model._rates.premium
    if not (isinstance(claim, Phases) and isinstance(wait, Phases)):
        raise NotImplementedError(
            f"claims and waits must both be phase-type, got {model}; "
            "use Erlang, PhaseType or Mixture, or simulate"
        )
    rising = (wait.generator - discount * wait.identity) / premium
    to_claim, to_wait = np.outer(wait.exits / premium, claim.initial), np.outer(claim.exits, wait.initial)
    root = renewal_decay(model, discount)
    returns, change, decay = np.zeros_like(to_claim), math.inf, claim.decay if root is None else root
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
