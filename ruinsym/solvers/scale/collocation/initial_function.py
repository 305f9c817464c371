"""Pasts for any claim law: the function below a level, as a piecewise polynomial in the depth."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.numerics.piecewise import Piecewise, distinct
from ruinsym.payoffs import Penalty, charge, unit, whole_deficit

_MOST_KINKS = 64


def past_of(law: LawNumerics, penalty: Penalty | None) -> Piecewise:
    if penalty is None or penalty is unit or penalty is whole_deficit:
        return _polynomial_past(law, penalty)
    past = Piecewise.fit(lambda y: charge(penalty, y), law.tail.edges, 1e-12, area=1e-17 * law.unit)
    nodes, weights = law.tail_rule(0)
    shares = np.abs(weights * past(nodes))
    shares /= shares.sum() or 1
    underflows = law.upper == math.inf and not law.beyond_tail
    if underflows and shares[weights < 1e-255 * law.unit].sum() > ACCURACY:
        raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
    warn_if_inaccurate(shares[nodes < 1e-12 * law.unit].sum(), "the penalty is singular at 0")
    return past


@lru_cache(maxsize=32)
def _polynomial_past(law: LawNumerics, penalty: Penalty | None) -> Piecewise:
    """Return the same object each time, so that its solution can be remembered."""
    if penalty is whole_deficit:
        return Piecewise.through(whole_deficit, np.append(0, np.geomspace(law.unit / 2, law.tail.end, 30)))
    return Piecewise.constant(float(penalty is unit), law.tail.end)


def deepened(
    past: Piecewise, function: Callable[[Array], Array], edges: Array, tolerance: float
) -> Piecewise:
    """Return the past at the top of a stretch, given that at its bottom and the function on it."""
    length = edges[-1]
    if length == 0:
        return past
    absolute = tolerance + 1e-14 * np.abs(function(edges)).max()
    top = Piecewise.fit(lambda depth: function(np.maximum(length - depth, 0)), length - edges, 0, absolute)
    edges = np.concatenate([top.edges[:-1], length + past.edges])
    return Piecewise(edges, np.vstack([top.coefficients, past.coefficients]))


def seams_after(law: LawNumerics, past: Piecewise) -> Array:
    """Return the distances from which a claim can end on a jump or a kink of the past."""
    roughness = np.abs(past.increments.jumps)
    if not law.has_many_atoms:
        roughness = np.maximum(roughness, np.abs(past.increments.slope.increments.jumps) * law.unit)
    depths = past.edges[:-1][roughness > 1e-7 * _size(law, past)][:_MOST_KINKS]
    places = np.subtract.outer(law.breakpoints, np.append(0, depths)).ravel()
    return distinct(places[places > 1e-13 * law.unit])


def missed_at_jumps(law: LawNumerics, past: Piecewise, value: float, x: Array, order: int) -> Array:
    """Return what the fitted tail G misses of the integral of G(x - y) df(y), through the jumps of f.

    The function f is the past below 0 and starts at `value`. The rows are derivatives up to the order.
    """
    places, jumps = past.increments.places, -past.increments.jumps
    jumps[0] += value
    real = np.abs(jumps) > 1e-9 * _size(law, past)
    # The nudge keeps a sum that should equal an atom from rounding to just below it.
    missed = law.missed_by_tail(np.add.outer(x, places[real]).ravel() * (1 + 4e-15), order)
    return missed.reshape(order + 1, len(x), real.sum()) @ jumps[real]


def _size(law: LawNumerics, past: Piecewise) -> float:
    values, jumps = (
        past(law.unit * np.array([0, 0.5])),
        past.increments.jumps[past.edges[:-1] < 1e3 * law.unit],
    )
    return float(np.abs(np.append(values, jumps)).max())
