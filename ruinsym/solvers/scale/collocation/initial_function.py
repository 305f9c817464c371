"""Initial functions for any claim law: w(y) = f(level - y), as a piecewise polynomial in the depth y."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics
from ruinsym.claims.power_tail import PowerTail
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, Piecewise, distinct
from ruinsym.payoffs import DEFICIT, DIVIDENDS, RUIN, Payoff, Penalty, charge, whole_deficit
from ruinsym.solvers.scale.collocation.ladder_heights import (
    FIT_NOISE,
    FIT_TOLERANCE,
    JUST_INSIDE,
    panel_tolerance,
    promised_accuracy,
)

SLIVER = 1e-30
"""In typical claims, the width given to a band of no width, so that a claim can still end on its value."""

_SINGULAR_AREA = 1e-17
"""In typical claims. Refining towards a singularity of a penalty ends where its error is below rounding."""

_NEAR_UNDERFLOW = 1e-255
"""Weights this small belong to the last decades of the claims' tail, where a mean must have converged."""

_NEAR_ZERO, _SINGULAR = 1e-30, 1e4
"""A penalty is singular if at this many typical claims it is so many times its ordinary size."""

_FLAT_DEPTH = 1e-6
"""In typical claims. Below it a singular penalty is replaced by its mean.

A smaller depth would leave a larger value at 0, which cancels against the slope that follows.
"""

_CANCELLING = 1e-13
"""The share of a penalty's value at 0 that this cancellation leaves as an error."""

_HALVINGS = 300
"""Towards 0, so many halvings leave 1e-9 of the mean even of y**-0.9."""

_TRUE_JUMP, _TRUE_BREAKPOINT = 1e-9, 1e-7
"""Relative to the function, the least jump and the least kink that are not the mismatch of two fitted panels.

A slope is less exact than a value, so a kink must be larger.
"""

_MOST_BREAKPOINTS = 64
"""Only so many breakpoints, the nearest to the level, end panels above it. This bounds the work."""

_ROUNDED_ZERO = 1e-13
"""In typical claims. A smaller difference of two breakpoints is rounding."""

_ROUND_UP = 1 + 4e-15
"""This factor keeps a sum that should equal an atom from rounding to just below it."""


def at_ruin(law: LawNumerics, payoff: Payoff) -> Piecewise:
    """Return the initial function at the level 0."""
    if payoff in (DIVIDENDS, RUIN, DEFICIT):
        return _polynomial_penalty(law, payoff)
    assert payoff.penalty is not None
    return _fitted_penalty(law, payoff.penalty)


@lru_cache(maxsize=32)
def _polynomial_penalty(law: LawNumerics, payoff: Payoff) -> Piecewise:
    """Return the same object each time, so that its Gerber-Shiu function can be remembered."""
    if payoff == DEFICIT:
        # On a single panel, the line would lose its small values to the rounding of its large ones.
        return Piecewise.through(whole_deficit, np.append(0, np.geomspace(law.unit / 2, law.tail.end, 30)))
    return Piecewise.constant(1.0 if payoff == RUIN else 0.0, law.tail.end)


def _fitted_penalty(law: LawNumerics, given: Penalty) -> Piecewise:
    penalty: Penalty = partial(charge, given)
    edges = law.tail.edges
    *at_ordinary_deficits, at_flat_depth = np.abs(penalty(law.unit * np.linspace(1, _FLAT_DEPTH, 12)))
    ordinary = max(at_ordinary_deficits) or at_flat_depth
    if abs(penalty(np.array([_NEAR_ZERO * law.unit]))[0]) > _SINGULAR * ordinary > 0:
        penalty = _flat_near_zero(law, penalty, ordinary)
        edges = np.append(edges, _FLAT_DEPTH * law.unit)
    fitted = Piecewise.fit(penalty, edges, FIT_TOLERANCE, area=_SINGULAR_AREA * law.unit)
    nodes, weights = law.tail_rule(0)
    penalties = fitted(nodes)
    mean = float(np.abs(weights * penalties).sum()) or 1
    shares = np.abs(weights * penalties) / mean
    if not law.beyond_tail and shares[weights < _NEAR_UNDERFLOW * law.unit].sum() > ACCURACY:
        raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
    missed = np.abs(weights * (penalty(nodes) - penalties)).sum() / mean
    warn_if_inaccurate(missed, "the penalty varies too fast to be followed through the tail of the claims")
    return fitted


def _flat_near_zero(law: LawNumerics, penalty: Penalty, ordinary: float) -> Penalty:
    """Replace a penalty by its mean on the smallest deficits, whose density hardly varies."""
    depth, promised = _FLAT_DEPTH * law.unit, promised_accuracy(law)
    mean = mean_up_to(depth, penalty, promised)
    at_zero, at_depth = law.survival(np.array([0, depth]))
    variation = _FLAT_DEPTH + 1 - at_depth / at_zero
    error = abs(mean) / ordinary * (_FLAT_DEPTH * variation + _CANCELLING)
    warn_if_inaccurate(error, "the penalty is singular at 0", promised)
    return lambda deficits: np.where(deficits < depth, mean, penalty(np.maximum(deficits, depth)))


def mean_up_to(depth: float, penalty: Penalty, promised: float) -> float:
    """Return the mean of a penalty on [0, depth], by Gauss's rule on panels that halve towards 0."""
    starts = depth * 0.5 ** np.arange(1, _HALVINGS + 1)
    parts = starts * (penalty(np.outer(starts, 1 + GAUSS_NODES)) @ GAUSS_WEIGHTS)
    if parts[-1]:
        left_out = _HALVINGS * abs(parts[-1]) / np.abs(parts).sum()
        warn_if_inaccurate(left_out, "the penalty is singular at 0", promised)
    return float(parts.sum() / depth)


def raised(initial: Piecewise, value: Callable[[Array], Array], edges: Array, tolerance: float) -> Piecewise:
    """Return the initial function at the top of a region, from that at its bottom and the value on it.

    The `edges` run from 0 to the top, and hold the breakpoints of the value.
    """
    length = edges[-1]
    if length == 0:
        return initial
    absolute = tolerance + FIT_NOISE * np.abs(value(edges)).max()
    top = Piecewise.fit(lambda depth: value(np.maximum(length - depth, 0)), length - edges, 0, absolute)
    return _above(initial, top)


def stacked(initial: Piecewise, value: Piecewise) -> Piecewise:
    """Like `raised`, for a value that is already fitted."""
    mirrored = value.coefficients[::-1] * (-1.0) ** np.arange(value.coefficients.shape[1])
    return _above(initial, Piecewise(value.end - value.edges[::-1], mirrored))


def _above(initial: Piecewise, top: Piecewise) -> Piecewise:
    return Piecewise(
        np.concatenate([top.edges[:-1], top.end + initial.edges]),
        np.vstack([top.coefficients, initial.coefficients]),
    )


def expected_beyond(law: LawNumerics, initial: Piecewise, x: Array) -> tuple[Array, float]:
    """Return E[w(Y - x); Y > x], the integral of G(x + y) dw(y); and the size of its rounding noise."""
    increments, tail = initial.increments, law.tail
    values = increments.ahead(tail, x)
    if law.beyond_tail:
        values += PowerTail.through(
            lambda y: tail(y) * increments.slope(y), tail.end * JUST_INSIDE
        ).integral()
    return values, FIT_NOISE * abs(increments.jumps[0]) * float(tail(x[:1])[0])


def band_tolerance(law: LawNumerics) -> float:
    """Return the absolute error to which the value on a band is fitted: a digit below that of a panel."""
    return panel_tolerance(law) * law.unit / 10


def inherited_breakpoints(law: LawNumerics, initial: Piecewise) -> Array:
    """Return the distances above the level from which a claim can end on a breakpoint below it."""
    increments = initial.increments
    roughness = np.abs(increments.jumps)
    if not law.has_many_atoms:
        roughness = np.maximum(roughness, np.abs(increments.slope.increments.jumps) * law.unit)
    depths = initial.edges[:-1][roughness > _TRUE_BREAKPOINT * _size(law, initial)][:_MOST_BREAKPOINTS]
    distances = np.subtract.outer(law.breakpoints, np.append(0, depths)).ravel()
    return distinct(distances[distances > _ROUNDED_ZERO * law.unit])


def missed_at_jumps(law: LawNumerics, initial: Piecewise, value: float, x: Array, order: int) -> Array:
    """Return what the fitted tail G misses of the integral of G(x - y) df(y), through the jumps of f.

    The function f is the initial function below 0 and starts at `value`. Its slope averages the error of the
    fit away, but a jump reads G at one point. The rows are derivatives up to the order.
    """
    depths, jumps = true_jumps(law, initial, value)
    missed = law.missed_by_tail(np.add.outer(x, depths).ravel() * _ROUND_UP, order)
    return -missed.reshape(order + 1, len(x), len(depths)) @ jumps


def true_jumps(law: LawNumerics, initial: Piecewise, value: float = 0) -> tuple[Array, Array]:
    """Return the depths and sizes of the nearest jumps, going down from a `value` at the level."""
    jumps = initial.increments.jumps.copy()
    jumps[0] -= value
    is_true = np.abs(jumps) > _TRUE_JUMP * _size(law, initial)
    return initial.increments.places[is_true][:_MOST_BREAKPOINTS], jumps[is_true][:_MOST_BREAKPOINTS]


def _size(law: LawNumerics, initial: Piecewise) -> float:
    """Return the size of the function near the level. Far down, an unbounded one has large false jumps."""
    values = initial(law.unit * np.array([0, 0.5]))
    jumps = initial.increments.jumps[initial.edges[:-1] < 1e3 * law.unit]
    return float(np.abs(np.append(values, jumps)).max())
