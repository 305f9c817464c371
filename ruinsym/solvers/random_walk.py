"""Penalties and dividends of a random walk."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import hankel, toeplitz

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.numerics.markov_chains import total_rewards
from ruinsym.numerics.roots import root_between
from ruinsym.payoffs import RUIN, Penalty, charge
from ruinsym.problem import Problem
from ruinsym.strategies import BandStrategy

MAX_LEVEL = 200_000
_MOST_WORK = 4e9


def whole(name: str, values: Array) -> Array:
    if (broken := values != np.floor(values)).any():
        raise ValueError(f"{name} must be whole numbers for a RandomWalk, got {values[broken][0]:g}")
    return values


def ceilings(strategy: BandStrategy, surplus: Array) -> Array:
    """Return what is left after the dividend."""
    whole("the levels of strategy", np.concatenate(strategy.limits))
    return np.minimum(surplus, strategy.ceiling(surplus))


def controlled_walk(
    dynamics: Dynamics,
    capital: Array,
    strategy: BandStrategy,
    discount: float,
    penalty: Penalty | None = None,
) -> Array:
    """Return the value of the dividends, or with a penalty its value instead, at capital of at least 0."""
    gains, chances = dynamics.gain_table
    top, down, up = int(strategy.limits[1][-1]), -gains[0], gains[-1]
    if top > MAX_LEVEL or top * min(down, top) * min(up, top) > _MOST_WORK:
        most = min(MAX_LEVEL, int(_MOST_WORK / (down * up)))
        raise ValueError(f"the levels of strategy must be at most {most:,} for this walk, got {top:,}")
    levels = np.arange(top + 1.0)
    states = levels[ceilings(strategy, levels) == levels]
    down, up, rows = min(down, len(states)), min(up, len(states)), np.arange(len(states))
    moves, rewards = np.zeros((len(states), down + up + 1)), np.zeros(len(states))
    exits = np.full(len(states), -math.expm1(-discount))
    for gain, chance in zip(gains[chances > 0], math.exp(-discount) * chances[chances > 0], strict=True):
        reached = states + gain
        alive = reached >= 0
        kept = ceilings(strategy, reached[alive])
        moves[rows[alive], down + states.searchsorted(kept) - rows[alive]] += chance
        exits[~alive] += chance
        if penalty is None:
            rewards[alive] += chance * (reached[alive] - kept)
        elif not alive.all():
            rewards[~alive] += chance * charge(penalty, -reached[~alive])
    kept = ceilings(strategy, whole("x", capital))
    values = total_rewards(moves, down, exits, rewards)[states.searchsorted(kept)]
    return values + capital - kept if penalty is None else values


@lru_cache(maxsize=32)
def _record_lows(dynamics: Dynamics, discount: float) -> Array:
    """Return the discounted chances that the first fall below the start has depth 1, 2 and so on.

    With those of the first return to the start or above, they solve the Wiener-Hopf equations: either
    comes in one step, or by first doing the other and then overshooting. Newton's method rises to them.
    """
    gains, chances = dynamics.gain_table
    down, size = -gains[0], len(gains)
    direct = math.exp(-discount) * np.append(chances[down - 1 :: -1], chances[down:])
    both, is_close = np.zeros(size), False
    for _ in range(100):
        lows, highs = both[:down], both[down:]
        by_highs, by_lows = (
            hankel(lows, np.zeros(size - down)),
            hankel(np.append(highs[1:], 0), np.zeros(down)),
        )
        by_highs[-1, 1:] = 0
        jacobian = np.block(
            [
                [toeplitz(highs[0] * np.eye(down)[0], np.pad(highs, (0, down))[:down]), by_highs],
                [by_lows, toeplitz(np.zeros(size - down), np.pad(lows, (1, size))[: size - down])],
            ]
        )
        matrix, residual = np.eye(size) - jacobian, direct + jacobian @ both / 2 - both
        if is_close and not discount and dynamics.drift:
            # The certain one of the two has mass 1. Saying so removes a near singularity at small drift.
            certain = (np.arange(size) >= down) == (dynamics.drift > 0)
            row = down if dynamics.drift > 0 else 0
            matrix[row], residual[row] = certain, 1 - both[certain].sum()
        elif is_close and not discount:
            matrix[0], residual[0] = np.arange(size) < down, 1 - lows.sum()
        change = np.linalg.solve(matrix, residual)
        both += change
        if is_close and (np.abs(change) <= 1e-12 * both + 1e-300).all():
            break
        is_close |= np.abs(change).max() < 1e-6
    return both[:down].clip(0)


def free_walk(dynamics: Dynamics, capital: Array, discount: float, penalty: Penalty) -> Array:
    """Return the expected discounted penalty without dividends, at capital of at least 0."""
    if not dynamics.walk_can_fall:
        return np.zeros_like(capital)
    lows = _record_lows(dynamics, discount)
    levels, position = np.unique(whole("x", np.minimum(capital, 2.0**62)), return_inverse=True)
    recent, values, at = charge(penalty, np.arange(1.0, len(lows) + 1)), np.empty(len(levels)), -1
    powers = [np.vstack([lows, np.eye(len(lows) - 1, len(lows))])]
    is_conserved = not discount and dynamics.drift <= 0
    for index, level in enumerate(map(int, levels)):
        gap, at = level - at, level
        if gap < 20 * len(lows):
            for _ in range(gap):
                recent = np.append(lows @ recent, recent[:-1])
        else:
            while len(powers) < gap.bit_length():
                square = powers[-1] @ powers[-1]
                powers.append(square / square.sum(axis=1, keepdims=True) if is_conserved else square)
            for bit, power in enumerate(powers):
                recent = power @ recent if gap >> bit & 1 else recent
        values[index] = recent[0]
    return values[position]


def walk_adjustment_coefficient(dynamics: Dynamics) -> float:
    """Return the R > 0 with E[exp(-R gain)] = 1."""
    gains, chances = dynamics.gain_table

    def secant(rate: float) -> float:
        return float(chances @ np.expm1(-rate * gains)) / rate if rate else -dynamics.drift

    return root_between(secant, 0, (1 - math.log(chances[0])) / -gains[0])


def solve(problem: Problem, capital: Array) -> Array:
    penalty = problem.payoff.penalty
    if problem.strategy is not None or penalty is None:
        return controlled_walk(problem.dynamics, capital, problem.strategy, problem.discount, penalty)
    if problem.payoff == RUIN:
        # Nothing tells a capital from the whole number below it, until a dividend or a deficit is paid.
        capital = np.floor(capital)
    return free_walk(problem.dynamics, capital, problem.discount, penalty)


def coefficient_of(problem: Problem) -> float:
    if problem.dynamics.drift <= 0 or not problem.dynamics.walk_can_fall:
        raise ValueError(
            "model has no adjustment coefficient: it must gain on average and sometimes lose, "
            f"got {problem.model}"
        )
    return walk_adjustment_coefficient(problem.dynamics)
