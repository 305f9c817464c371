"""Linear equations of Markov chains, solved so that even tiny entries of the answer keep their digits."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ruinsym.checks import Array

_BLOCK = 32
"""Pivots that are applied at once, as a product of matrices. One by one, a wide band is ten times slower."""

_MOST_DOUBLINGS = 60
"""They sum 2**60 terms. A series that needs more has a ratio within rounding of 1."""

_LAST_TERM = 1e-10
"""Each doubling squares the relative size of what it adds, so the next one would be far below rounding."""


class Climb(NamedTuple):
    """A chain that is watched from each state i only until it first lies above i.

    Attributes
    ----------
    moves
        ``moves[i, j]`` is the probability that it then lies at i + 1 + j.
    exits
        The probability that it ends before.
    rewards
        What it earns on the way.
    """

    moves: Array
    exits: Array
    rewards: Array


def climb_of(moves: Array, down: int, exits: Array, rewards: Array) -> Climb:
    """Eliminate the steps down from a banded matrix P of transition probabilities.

    This is Gaussian elimination in the manner of Grassmann, Taksar and Heyman. The pivot 1 - P[i, i] is taken
    as the sum of all ways to leave the state i, so nothing is subtracted even if leaving takes 1e100 steps.

    Parameters
    ----------
    moves, down
        ``moves[i, down + j]`` is the probability of a step from the state i to i + j, for j >= -down.
    exits
        What each row of P lacks to 1.
    rewards
        What each visit to a state earns.
    """
    count, width = moves.shape
    up = width - 1 - down
    band = np.vstack([moves, np.zeros((down, width))])
    matrix = _square_view(band, down)
    # The exits are eliminated like a second right side.
    sides = np.pad(np.column_stack([exits, rewards]), ((0, down), (0, 0)))
    exits, rewards = sides.T
    pivots = np.empty(count)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for first in range(0, count, _BLOCK):
            # The changes that a block of pivots makes are `visits @ moves_on`, and are added when needed.
            size = min(_BLOCK, count - first)
            visits, moves_on = np.zeros((size + down, size)), np.zeros((size, size + up))
            for k, state in enumerate(range(first, first + size)):
                targets, above = slice(state + 1, state + 1 + up), slice(k + 1, k + 1 + up)
                matrix[state, targets] += visits[k, :k] @ moves_on[:k, above]
                moves_on[k, above] = matrix[state, targets]
                pivots[state] = exits[state] + matrix[state, targets].sum()
                if state + 1 < count:
                    # A step down to this state goes on at once to wherever the chain leaves it for.
                    sources, below = slice(state + 1, state + 1 + down), slice(k + 1, k + 1 + down)
                    arriving = matrix[sources, state] + visits[below, :k] @ moves_on[:k, k]
                    visits[below, k] = arriving / pivots[state]
                    sides[sources] += visits[below, k, None] * sides[state]
            end = first + size
            matrix[end : end + down, end : end + up] += visits[size:] @ moves_on[:, size:]
        return Climb(
            band[:count, down + 1 :] / pivots[:, None], exits[:count] / pivots, rewards[:count] / pivots
        )


def total_rewards(moves: Array, down: int, exits: Array, rewards: Array) -> Array:
    """Solve ``V = rewards + P V``, for the arguments of `climb_of`."""
    climb = climb_of(moves, down, exits, rewards)
    count, up = climb.moves.shape
    values = np.zeros(count + up)
    with np.errstate(over="ignore", invalid="ignore"):
        for state in reversed(range(count)):
            values[state] = climb.rewards[state] + climb.moves[state] @ values[state + 1 : state + 1 + up]
    # A NaN comes only from a chain that is never left, or too slowly for a float.
    endless = np.inf if rewards.any() else 0
    return np.where(np.isnan(values[:count]), endless, values[:count])


def _square_view(band: Array, down: int) -> Array:
    """Return a view with ``view[i, i + j] = band[i, down + j]``. Its other entries mean nothing."""
    rows, width = band.shape
    shape = rows, rows + width - 1 - 2 * down
    return as_strided(band.ravel()[down:], shape, ((width - 1) * band.itemsize, band.itemsize))


def joint_occupation(left: Array, right: Array, source: Array) -> Array:
    """Solve Sylvester's equation ``left X + X right + source = 0``, for generators of Markov chains.

    X is the integral of ``expm(left t) @ source @ expm(right t)`` over t > 0. A Cayley transform turns the
    equation into X = first + A X B with non-negative A and B, and Smith's doubling sums that series.

    `scipy.linalg.solve_sylvester` has an error relative to the largest entry of X, as it goes through Schur
    forms. The tests show entries of which it gets no digit right.
    """
    shift = -min(left.diagonal().min(), right.diagonal().min())
    left_shift, right_shift = shift * np.eye(len(left)), shift * np.eye(len(right))
    left_resolvent = np.linalg.inv(left_shift - left)
    right_resolvent = np.linalg.inv(right_shift - right)
    total = 2 * shift * left_resolvent @ source @ right_resolvent
    left_power = left_resolvent @ (left_shift + left)
    right_power = (right_shift + right) @ right_resolvent
    for _ in range(_MOST_DOUBLINGS):
        added = left_power @ total @ right_power
        total = total + added
        if (np.abs(added) <= _LAST_TERM * np.abs(total)).all():
            break
        left_power, right_power = left_power @ left_power, right_power @ right_power
    return total
