"""Dividends or survival below a rising barrier, as integrals over a cube of many dimensions.

A pair of coordinates gives the time and the size of a claim. `direct_simulation` follows the path that they
make. The recursive methods compute A^k h, with the operator A and the function h of `first_claim`, as an
integral in 2k dimensions.

References
----------
The talk on non-linear barriers: its numerical methods 1 to 3.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from ruinsym.checks import Answer, Array, amounts, flag, integer, shaped
from ruinsym.classic.first_claim import FirstClaim, checked_operator, checked_points
from ruinsym.models import Model
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import Budget, LivePaths
from ruinsym.simulation.rising_barrier import BelowRisingBarrier
from ruinsym.strategies import Strategy

_AT_ONCE = 2**15
"""The most paths or branches in one array, which bounds the memory."""
_MOST_SPLITS = 16
"""A single point then has up to 65,536 branches."""
_LONGEST_WAIT = 37
"""In mean waits. No float below 1 gives a longer one, since -log(2**-53) = 36.7."""
_NEGLIGIBLE_WEIGHT = 1e-12
"""A branch with less is dropped. What it could add is far below the error of the cubature."""
_NEGLIGIBLE_E_FOLDS = 50
"""The bound's integral ends when the discount has taken so many since the bulk of the claim's times."""


def direct_simulation(
    model: Model,
    x: ArrayLike,
    strategy: Strategy,
    points: ArrayLike,
    *,
    quantity: str = "dividends",
    discount: float = 0,
    absorb_at: float | None = None,
    average: bool = True,
) -> Answer:
    """Average over one path for each point.

    A path that outlasts its coordinates counts as surviving and pays no more. That overstates survival and
    understates dividends; `simulate` has no such bias.

    Parameters
    ----------
    model, x, absorb_at
        As for `ruin_probability`. The model has Poisson claims, and may earn a constant interest.
    strategy : Barrier, LinearBarrier or PowerBarrier
        It may not fall.
    points : array_like
        A row in [0, 1) for each point, as from `point_set`, with two coordinates for each claim.
    quantity : {"dividends", "survival"}
        The expected present value of the dividends, or the probability of no ruin.
    discount : float, default 0
        The force of interest. For survival it must be 0.
    average : bool, default True
        If false, the result has one more axis, the last, with what each point gives.

    Returns
    -------
    float or ndarray
        Of the shape of `x`, if averaged.

    Examples
    --------
    The exact value is 2.507:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> barrier = rs.PowerBarrier(1, alpha=0.5, power=2)
    >>> points = rs.point_set("niederreiter", 1024, 100, seed=1)
    >>> round(rs.classic.direct_simulation(model, 1, barrier, points, discount=0.1), 2)
    2.48
    """
    operator = checked_operator(model, strategy, quantity, discount, absorb_at)
    points = checked_points(points)
    claims = points.shape[1] // 2
    horizon = _LONGEST_WAIT * claims / operator.problem.dynamics.intensity
    # The capital is that of the live paths below, so that all capitals share the simulator's table.
    simulator = BelowRisingBarrier(replace(operator.problem, horizon=horizon), capital=0, paths=len(points))

    def integrand(capital: float, rows: Array) -> Array:
        live = LivePaths(len(rows), surplus=capital, time=0, dividends=0, end=horizon)
        final = simulator.follow(live, Draws(np.random.default_rng(0), rows), Budget(), rounds=range(claims))
        return np.where(final.surplus >= 0, 1.0, 0.0) if operator.is_survival else final.dividends

    return _integrate(operator, x, integrand, points, _AT_ONCE, average)


def recursive(
    model: Model,
    x: ArrayLike,
    strategy: Strategy,
    points: ArrayLike,
    *,
    quantity: str = "dividends",
    discount: float = 0,
    absorb_at: float | None = None,
    average: bool = True,
) -> Answer:
    """Apply the operator once for each pair of coordinates, as one integral over the cube.

    No path is ruined: it carries the probability of having survived as a weight. `contraction_bound` limits
    what the depth leaves out.

    Parameters
    ----------
    model, x, strategy, points, quantity, discount, absorb_at, average
        As for `direct_simulation`. It needs a discount, or an absorbing level that the barrier reaches.

    Returns
    -------
    float or ndarray
        As for `direct_simulation`.

    Examples
    --------
    The exact value is 2.507:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> barrier = rs.PowerBarrier(1, alpha=0.5, power=2)
    >>> points = rs.point_set("niederreiter", 1024, 100, seed=1)
    >>> round(rs.classic.recursive(model, 1, barrier, points, discount=0.1), 2)
    2.51
    """
    return double_recursive(
        model,
        x,
        strategy,
        points,
        quantity=quantity,
        discount=discount,
        absorb_at=absorb_at,
        average=average,
        splits=0,
    )


def double_recursive(
    model: Model,
    x: ArrayLike,
    strategy: Strategy,
    points: ArrayLike,
    *,
    quantity: str = "dividends",
    discount: float = 0,
    absorb_at: float | None = None,
    average: bool = True,
    splits: int = 4,
) -> Answer:
    """Like `recursive`, with separate integrals for a claim before and after the barrier is met.

    Parameters
    ----------
    model, x, strategy, points, quantity, discount, absorb_at, average
        As for `recursive`.
    splits : int, default 4
        Each separation doubles the work, so only the first so many claims get one, at most 16.

    Returns
    -------
    float or ndarray
        As for `direct_simulation`.

    Examples
    --------
    The exact value is 2.507:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> barrier = rs.PowerBarrier(1, alpha=0.5, power=2)
    >>> points = rs.point_set("niederreiter", 1024, 100, seed=1)
    >>> round(rs.classic.double_recursive(model, 1, barrier, points, discount=0.1), 2)
    2.51
    """
    operator = checked_operator(model, strategy, quantity, discount, absorb_at)
    points = checked_points(points)
    operator.require_contraction()
    splits = integer("splits", splits, at_least=0)
    if splits > _MOST_SPLITS:
        raise ValueError(f"splits must be at most {_MOST_SPLITS}, got {splits}")
    at_once = max(_AT_ONCE // 2**splits, 1)
    return _integrate(operator, x, partial(_recursion, operator, splits), points, at_once, average)


def _recursion(operator: FirstClaim, splits: int, capital: float, points: Array) -> Array:
    """Return, for each point, the sum of weight times h over the states after 0, 1, 2, ... claims.

    A point has one branch at first, and a split makes two of each. `owner` has the point of each branch.
    """
    count = len(points)
    owner = np.arange(count)
    surplus, time, weight = np.full(count, float(capital)), np.zeros(count), np.ones(count)
    value = operator.value_before_claim(surplus, time)
    for depth, uniforms in enumerate(np.ascontiguousarray(points.T).reshape(-1, 2, count)):
        since, until = time, np.full(len(owner), operator.end_time)
        if depth < splits:
            meeting = operator.meeting_time(surplus, time)
            since, until = np.append(since, meeting), np.append(meeting, until)
            nonempty = np.flatnonzero(since < until)
            since, until = since[nonempty], until[nonempty]
            parent = nonempty % len(meeting)
            owner, surplus, time, weight = owner[parent], surplus[parent], time[parent], weight[parent]
        surplus, time, factor = operator.sample_claim(surplus, time, uniforms[:, owner], since, until)
        weight = weight * factor
        matters = weight > _NEGLIGIBLE_WEIGHT
        if not matters.all():
            owner, surplus, time, weight = owner[matters], surplus[matters], time[matters], weight[matters]
        if not len(owner):
            break
        value += np.bincount(owner, weight * operator.value_before_claim(surplus, time), count)
    return value


def contraction_bound(
    model: Model,
    strategy: Strategy,
    *,
    depth: int,
    quantity: str = "dividends",
    discount: float = 0,
    absorb_at: float | None = None,
) -> float:
    """Return how much at most is missing after the operator has been applied `depth` times.

    Only what follows claim number depth + 1 is missing. Without interest and absorption that is at most
    ``q**(depth + 1) * premium / discount``, where ``q = intensity / (intensity + discount)``.

    Parameters
    ----------
    model, strategy, quantity, discount, absorb_at
        As for `recursive`.
    depth : int
        Half the number of coordinates of the points, or the `iterations` of `grid_iteration`.

    Returns
    -------
    float
        For dividends, the present value of all income on the barrier after that claim. For survival, the
        chance that the claim comes before the barrier reaches the absorbing level.

    Examples
    --------
    This is 15 / 1.1**51:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> barrier = rs.PowerBarrier(1, alpha=0.5, power=2)
    >>> round(rs.classic.contraction_bound(model, barrier, depth=50, discount=0.1), 4)
    0.1162
    """
    operator = checked_operator(model, strategy, quantity, discount, absorb_at)
    claims = integer("depth", depth, at_least=0) + 1
    operator.require_contraction()
    dynamics, discount = operator.problem.dynamics, operator.problem.discount

    def chance_of_claims_by(time: float) -> float:
        return float(special.gammainc(claims, dynamics.intensity * time))

    if operator.is_survival:
        return chance_of_claims_by(operator.end_time)

    def missing_rate(time: float) -> float:
        income = dynamics.premium + dynamics.interest * float(operator.barrier.height(np.array(time)))
        return income * math.exp(-discount * time) * chance_of_claims_by(time)

    end = operator.end_time
    if discount:
        end = min(end, 2 * claims / dynamics.intensity + _NEGLIGIBLE_E_FOLDS / discount)
    # The integrand rises near the time (claims + 1) / (λ + δ), which quadrature over a long range could miss.
    breakpoints = [time for time in np.array([0.5, 1, 2, 10]) * (claims + 1) / operator.rate if time < end]
    return float(integrate.quad(missing_rate, 0, end, points=breakpoints or None, epsabs=0, limit=200)[0])


def _integrate(
    operator: FirstClaim,
    x: ArrayLike,
    integrand: Callable[[float, Array], Array],
    points: Array,
    at_once: int,
    average: bool,
) -> Answer:
    """Deal with ruin, dividends and absorption at time 0, and give the integrand the capital that is left."""
    capital, barrier = amounts("x", x), operator.barrier
    values = np.zeros((capital.size, 1 if flag("average", average) else len(points)))
    for row, start in zip(values, capital.flat, strict=True):
        if start < 0:
            continue
        kept = min(start, barrier.start)
        if not operator.is_survival:
            row += start - kept
        if kept < barrier.absorbing_level:
            parts = [integrand(kept, points[k : k + at_once]) for k in range(0, len(points), at_once)]
            each = np.concatenate(parts)
            row += each.mean() if average else each
        elif operator.is_survival:
            row += 1
    return shaped(values[:, 0], capital) if average else values.reshape(*capital.shape, len(points))
