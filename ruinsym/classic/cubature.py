"""Dividends or survival below a rising barrier, as the talk's integrals over a cube of many dimensions.

Each takes the `quantity` "dividends" or "survival", and `points` with a row for each point. A pair of
coordinates gives the time and the size of a claim. With ``average=False`` the result has one more axis,
the last, with what each point gives.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from ruinsym.checks import Answer, Array, amounts, flag, integer, shaped
from ruinsym.classic.first_claim import FirstClaim, check_points, first_claim
from ruinsym.models import Model
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.rising import TrackRun
from ruinsym.strategies import Strategy

_AT_ONCE, _MOST_SPLITS = 2**15, 16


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
    """
    operator, points = first_claim(model, strategy, quantity, discount, absorb_at), check_points(points)
    claims = points.shape[1] // 2
    # No waiting time that comes from a float below 1 is longer than 37 mean ones.
    run = TrackRun(operator.problem, 0, operator.discount, 37 * claims / operator.track.dynamics.intensity)

    def values(capital: float, rows: Array) -> Array:
        ends = np.repeat([[0], [capital], [0.0]], len(rows), axis=1)
        run.follow(
            ends, np.full(len(rows), run.horizon), Draws(np.random.default_rng(0), rows), claims=claims
        )
        return 1.0 * (ends[1] >= 0) if operator.is_survival else ends[0]

    return _answer(operator, x, values, points, _AT_ONCE, average)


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

    Each separation doubles the work, so only the first `splits` claims get one, at most 16.
    """
    operator, points = first_claim(model, strategy, quantity, discount, absorb_at), check_points(points)
    operator.require_contraction()
    if (splits := integer("splits", splits, at_least=0)) > _MOST_SPLITS:
        raise ValueError(f"splits must be at most {_MOST_SPLITS}, got {splits}")

    def values(capital: float, rows: Array) -> Array:
        row, (surplus, time, weight) = np.arange(len(rows)), np.repeat([[capital], [0], [1.0]], len(rows), 1)
        value = operator.before(surplus, time)
        for depth, shares in enumerate(np.ascontiguousarray(rows.T).reshape(-1, 2, len(rows))):
            since, until = time, np.full(len(row), operator.last)
            if depth < splits:
                met = operator.meeting(surplus, time)
                since, until = np.append(since, met), np.append(met, until)
                parts = np.flatnonzero(since < until)
                row, surplus, time, weight = (part[parts % len(met)] for part in (row, surplus, time, weight))
                since, until = since[parts], until[parts]
            surplus, time, factor = operator.after(surplus, time, shares[:, row], since, until)
            weight = weight * factor
            if not (counts := weight > 1e-12).all():
                row, surplus, time, weight = row[counts], surplus[counts], time[counts], weight[counts]
            if not len(row):
                break
            value += np.bincount(row, weight * operator.before(surplus, time), len(rows))
        return value

    return _answer(operator, x, values, points, max(_AT_ONCE >> splits, 1), average)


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
    """
    operator, claims = (
        first_claim(model, strategy, quantity, discount, absorb_at),
        integer("depth", depth, at_least=0) + 1,
    )
    operator.require_contraction()
    track, dynamics = operator.track, operator.track.dynamics
    premium, intensity, interest = dynamics.premium, dynamics.intensity, dynamics.interest
    if operator.is_survival:
        return float(special.gammainc(claims, intensity * operator.last))

    def rate(time: float) -> float:
        income = premium + interest * float(track.height(np.array(time)))
        return income * math.exp(-operator.discount * time) * special.gammainc(claims, intensity * time)

    end = min(
        operator.last, 2 * claims / intensity + 50 / operator.discount if operator.discount else math.inf
    )
    turns = [time for time in np.array([0.5, 1, 2, 10]) * (claims + 1) / operator.rate if time < end]
    return float(integrate.quad(rate, 0, end, points=turns or None, epsabs=0, limit=200)[0])


def _answer(
    operator: FirstClaim,
    x: ArrayLike,
    values: Callable[[float, Array], Array],
    points: Array,
    at_once: int,
    average: bool,
) -> Answer:
    capital, track = amounts("x", x), operator.track
    table = np.zeros((capital.size, 1 if flag("average", average) else len(points)))
    for row, start in zip(table, capital.flat, strict=True):
        if start < 0:
            continue
        kept = min(start, track.start)
        row += kept >= track.absorbing_level if operator.is_survival else start - kept
        if kept < track.absorbing_level:
            each = np.concatenate(
                [values(kept, points[k : k + at_once]) for k in range(0, len(points), at_once)]
            )
            row += each.mean() if average else each
    return shaped(table[:, 0], capital) if average else table.reshape(*capital.shape, len(points))
