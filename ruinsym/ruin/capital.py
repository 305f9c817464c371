"""The capital that a given safety needs."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, amounts, shaped, time_limit, warn_if_inaccurate
from ruinsym.models import Model, Paulsen, as_paulsen, simplest
from ruinsym.numerics.roots import root_between
from ruinsym.ruin.adaptive import PROMISED, SMALLEST, Curve
from ruinsym.ruin.asset import ruin_is_certain
from ruinsym.ruin.questions import ruin_curve, ruin_probability

_LEAST = 1e-200


def required_capital(model: Model, probability: ArrayLike, *, horizon: float = math.inf) -> Answer:
    """Return the least capital that keeps the probability of ruin before the horizon at or below a limit.

    It is 0 where no capital is needed, and ``inf`` where none is enough: for certain ruin, or a limit of 0.
    The probability of ruin at the answer meets the limit as accurately as `ruin_probability` is known.
    """
    model, limits, horizon = simplest(model), amounts("probability", probability), time_limit(horizon)
    if ((limits < 0) | (limits > 1)).any():
        raise ValueError(f"probability must lie between 0 and 1, got {probability!r}")
    is_certain = ruin_is_certain(model) and horizon == math.inf
    capital = np.where((limits.ravel() == 1) | (horizon == 0), 0, math.inf)
    if not is_certain and (open_ := (capital > 0) & (limits.ravel() > 0)).any():
        inverse = partial(_inverse, limits=limits.ravel()[open_], unit=model._law._numeric.unit)
        is_adaptive = horizon < math.inf or (isinstance(model, Paulsen) and model._jumps is not None)
        if limits.ravel()[open_].min() < (least := SMALLEST if is_adaptive else _LEAST):
            warn_if_inaccurate(1, f"probabilities below {least:.0e} are not resolved", PROMISED)
        if is_adaptive:
            capital[open_] = inverse(ruin_curve(as_paulsen(model), 0, horizon, inverse))
        else:
            capital[open_] = inverse(lambda x: np.asarray(ruin_probability(model, x)))
    return shaped(capital, limits)


def _inverse(curve: Curve, limits: Array, unit: float) -> Array:
    return np.array([_first_crossing(curve, limit, unit) for limit in limits])


def _first_crossing(curve: Curve, limit: float, unit: float) -> float:
    def excess(x: float) -> float:
        return math.log(max(float(curve(np.array([x]))[0]), 1e-300) / limit)

    if excess(0) <= 0:
        return 0.0
    low, high = 0.0, unit
    while excess(high) > 0:
        low, high = high, 2 * high
    return root_between(excess, low, high, 1e-12)
