"""The capital that a given safety needs."""

import math
from bisect import bisect_left
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, amounts, shaped, time_limit, warn_if_inaccurate
from ruinsym.models import AnyModel, Diffusion, RandomWalk, as_paulsen, is_renewal
from ruinsym.numerics.roots import root_between
from ruinsym.ruin.adaptive import PROMISED, SMALLEST, Curve
from ruinsym.ruin.certainty import ruin_is_certain
from ruinsym.ruin.questions import ruin_curve, ruin_probability

_LEAST = 1e-200


def required_capital(model: AnyModel, probability: ArrayLike, *, horizon: float = math.inf) -> Answer:
    """Return the least capital that keeps the probability of ruin before the horizon at or below a limit.

    It is 0 where no capital is needed, and ``inf`` where none is enough: for certain ruin, or a limit of 0.
    The probability of ruin at the answer meets the limit as accurately as `ruin_probability` is known.
    """
    limits, horizon = amounts("probability", probability), time_limit(horizon)
    if ((limits < 0) | (limits > 1)).any():
        raise ValueError(f"probability must lie between 0 and 1, got {probability!r}")
    capital = np.where((limits.ravel() == 1) | (horizon == 0), 0, math.inf)
    is_hopeless = ruin_is_certain(model) and horizon == math.inf
    if not is_hopeless and (open_ := (capital > 0) & (limits.ravel() > 0)).any():
        capital[open_] = _least_capital(model, limits.ravel()[open_], horizon)
    return shaped(capital, limits)


def _least_capital(model: AnyModel, limits: Array, horizon: float) -> Array:
    def ruin(x: Array) -> Array:
        return np.asarray(ruin_probability(model, x, horizon=horizon))

    if isinstance(model, RandomWalk):
        return np.array([_first_whole(ruin, limit) for limit in limits])
    if isinstance(model, Diffusion):
        drift, variance = model._numbers
        return _inverse(
            ruin, limits, math.sqrt(variance * horizon) if horizon < math.inf else variance / drift
        )
    if is_renewal(model):
        return _inverse(ruin, limits, model._law._numeric.unit)
    model = as_paulsen(model)
    inverse = partial(_inverse, limits=limits, unit=model._law._numeric.unit)
    is_adaptive = horizon < math.inf or model._jumps is not None
    if limits.min() < (least := SMALLEST if is_adaptive else _LEAST):
        warn_if_inaccurate(1, f"probabilities below {least:.0e} are not resolved", PROMISED)
    return inverse(ruin_curve(model, 0, horizon, inverse) if is_adaptive else ruin)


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


def _first_whole(curve: Curve, limit: float) -> int:
    high = 1
    while curve(np.array(high)) > limit:
        high *= 2
    return bisect_left(range(high), True, key=lambda x: bool(curve(np.array(x)) <= limit))
