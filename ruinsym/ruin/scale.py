"""The scale function of a model, and the value of a barrier built on it."""

from functools import lru_cache

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import CramerLundberg
from ruinsym.ruin.penalties import Penalty
from ruinsym.ruin.phase_scale import PhaseScale

Scale = PhaseScale


@lru_cache(maxsize=32)
def scale_of(model: CramerLundberg, discount: float) -> Scale:
    return PhaseScale(model, discount)


def scale_ratio(scale: Scale, x: Array, level: float) -> Array:
    """Return W(x) / W'(level) for x up to the level, where either may be too large for a float."""
    slope = scale.damped(np.array([level]), 1)[1]
    with np.errstate(divide="ignore", over="ignore"):
        return scale.damped(x, 0)[0] / slope * np.exp(scale.growth * (x - level))


def penalty_under_barrier(scale: Scale, penalty: Penalty, x: Array, level: float) -> Array:
    """Add to the function without dividends the multiple of W that makes it flat at the barrier."""
    free = scale.gerber_shiu(penalty)
    x = np.minimum(x, level)
    if scale.growth == 0:
        # Both slopes underflow together, long after their ratio has converged.
        level = min(level, scale.underflow)
    return free(x, 0)[0] - free(np.array([level]), 1)[1] * scale_ratio(scale, x, level)
