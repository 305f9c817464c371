"""Questions about a model with claims below one barrier that may rise, absorb, or end at a horizon."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.numerics import power_remainder
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS
from ruinsym.problem import Problem
from ruinsym.solvers.backward.rising_barrier_scheme import Task, below_rising_barrier
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever, ruin_is_certain_below

_E_FOLDS, _AIM, _SMALLEST = 18, 2e-5, 1e-12


def has_an_end(problem: Problem) -> bool:
    """Rule out undiscounted dividends that are finite, but may be paid at any time however late."""
    if not problem.payoff.is_dividends or {"discount", "horizon", "absorb_at"} & problem.traits:
        return True
    track = barrier_path(problem)
    return not track.slope or pays_for_ever(track) or track.first_contact == math.inf


def solve(
    problem: Problem,
    capital: Array,
    solve_free: Callable[[Problem, Array], Array],
    floor: Array | float = _SMALLEST,
) -> Array:
    """Return the dividends or the value of ruin; `solve_free` values ruin without the barrier.

    Values below `floor`, for dividends in typical claims, keep an absolute accuracy only.
    """
    track, discount, horizon, liquidate = (
        barrier_path(problem),
        problem.discount,
        problem.horizon,
        problem.liquidate,
    )
    free = replace(problem, strategy=None, horizon=math.inf, absorb_at=None)
    free_ruin = None if problem.payoff.is_dividends else partial(solve_free, free)
    is_ruin, kept = free_ruin is not None, np.minimum(capital, track.start)
    paid = np.zeros_like(capital) if is_ruin else capital - kept
    if is_ruin and not discount and horizon == math.inf and ruin_is_certain_below(track):
        return np.ones_like(capital)
    if free_ruin and not discount and horizon == math.inf and track.absorbing_level <= track.start:
        psi = free_ruin(np.append(np.minimum(kept, track.absorbing_level), track.absorbing_level))
        if psi[-1] < 0.999:
            return (psi[:-1] - psi[-1]) / (1 - psi[-1])
    if horizon == track.absorbing_level == math.inf:
        if not is_ruin and not discount and pays_for_ever(track):
            return paid + math.inf
        if track.first_contact == math.inf:
            return paid if free_ruin is None else free_ruin(kept)
    counts = np.full(len(kept), True)
    if (
        not is_ruin
        and not liquidate
        and (last := min(horizon, track.time_at(track.absorbing_level))) < math.inf
    ):
        counts = track.flow(kept, np.array(last)) > track.height(np.array(last))
    if counts.any():
        task = _problem(track, discount, horizon, free_ruin, liquidate)
        paid[counts] += below_rising_barrier(task, kept[counts], floor)
    return paid


def _problem(
    track: BarrierPath,
    discount: float,
    horizon: float,
    free_ruin: Callable[[Array], Array] | None,
    liquidate: bool,
) -> Task:
    is_ruin, premium = free_ruin is not None, track.rates[0]
    endless = Task(track, discount, is_ruin, math.inf, None)
    if horizon == math.inf and not track.slope:
        return Task(track, discount, is_ruin, 0, None)
    if horizon == math.inf and endless.closing < math.inf:
        return Task(track, discount, is_ruin, endless.closing, None)
    # The first dividend may be far off, and what counts is the discount from then on.
    first = min(track.first_contact, horizon) + track.start / max(track.dynamics.drift, premium / 20)
    late = first + _E_FOLDS / discount if discount else math.inf
    if late < horizon:
        return Task(track, discount, is_ruin, late, np.zeros_like, is_far=True)
    if horizon < math.inf:
        return Task(track, discount, is_ruin, horizon, np.positive if liquidate else np.zeros_like)
    assert free_ruin is not None
    level, later = _far_level(track, free_ruin)
    return Task(track, 0, True, track.time_at(level), lambda x: np.maximum(free_ruin(x), later), is_far=True)


def _far_level(track: BarrierPath, free_ruin: Callable[[Array], Array]) -> tuple[float, float]:
    """Return a height at which to leave the barrier, and the probability of ruin from there on.

    Below a high barrier b that hardly moves, ruin comes at the rate -(drift + interest b) psi'(b) / phi(b).
    For a heavy tail this tends to the rate of claims above b, with a relative excess that falls as 1 / b.
    """
    law, (_, intensity, interest), drift = track.law, track.rates, track.dynamics.drift
    scale = max(float(free_ruin(np.array([track.start]))[0]), _SMALLEST)
    for level in max(track.start, law.unit) * 1.5 ** np.arange(1, 40):
        below, here, above = free_ruin(level * np.array([0.9999, 1, 1.0001]))
        rate = (drift + interest * level) * (below - above) / (2e-4 * level * max(1 - here, 1e-300))
        error, later = (max(rate, 0) * track.time_at(2 * level) + here) * (1 + 1 / _slack(track)), 0.0
        by_one_claim = intensity * float(law.survival(np.array([level]))[0])
        if by_one_claim > 0 and abs(excess := rate / by_one_claim - 1) < 0.5:
            hazard = _claims_above(track, level, 0) + excess * level * _claims_above(track, level, -1)
            later = -math.expm1(-hazard)
            error = hazard * (1 - later) * (excess**2 + abs(excess) * (track.power < 1.5) + here)
            scale = max(scale, later)
        if error < _AIM * scale:
            break
    warn_if_inaccurate(error / scale, "ruin can still come when the barrier is very high", 1e-4)
    return float(level), later


def _slack(track: BarrierPath) -> float:
    return min(track.law.tail_index - track.power, 1)


def _claims_above(track: BarrierPath, level: float, order: int) -> float:
    """Return the expected sum of barrier**order over the claims that exceed the barrier, from a level on."""
    law, exponent = track.law, track.power - 1 + order
    edges = level * 2.0 ** np.arange(0, 40.5, 0.5)
    nodes = (edges[:-1, None] + np.diff(edges)[:, None] * GAUSS_NODES).ravel()
    weights = (np.diff(edges)[:, None] * GAUSS_WEIGHTS).ravel()
    far = edges[-1] * np.array([0.5, 1])
    total = (weights * law.survival(nodes)) @ nodes**exponent
    total += power_remainder(far[1], *(far**exponent * law.survival(far)))
    return track.rates[1] * track.power / track.slope * float(total)
