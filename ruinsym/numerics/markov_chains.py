"""Expected rewards of Markov chains, to full relative accuracy."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ruinsym.checks import Array


def total_rewards(moves: Array, down: int, exits: Array, rewards: Array) -> Array:
    """Solve ``V = rewards + P V``, where ``moves[i, down + j]`` is P from state i to state i + j.

    `exits` is what each row of P lacks to 1. As in the Grassmann-Taksar-Heyman algorithm, a pivot is the sum
    of all ways to leave its state, so nothing is subtracted even if leaving takes 1e100 steps.
    """
    count, width = moves.shape
    up = width - 1 - down
    band = np.vstack([moves, np.zeros((down, width))])
    size = band.itemsize
    matrix = as_strided(band.ravel()[down:], (count + down, count + up), ((width - 1) * size, size))
    sides = np.pad(np.column_stack([exits, rewards]), ((0, down), (0, 0)))
    pivots = np.empty(count)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for state in range(count):
            later, above = slice(state + 1, state + 1 + up), slice(state + 1, state + 1 + down)
            pivots[state] = sides[state, 0] + matrix[state, later].sum()
            if state + 1 < count:
                shares = matrix[above, state, None] / pivots[state]
                matrix[above, later] += shares * matrix[state, later]
                sides[above] += shares * sides[state]
        values = np.zeros(count + up)
        for state in reversed(range(count)):
            later = slice(state + 1, state + 1 + up)
            values[state] = (sides[state, 1] + matrix[state, later] @ values[later]) / pivots[state]
    # Only a chain that is never left, or too slowly for a float, gets here.
    return np.where(np.isnan(values[:count]), np.inf if rewards.any() else 0, values[:count])


def joint_occupation(left: Array, right: Array, source: Array) -> Array:
    """Return the integral of ``expm(left t) @ source @ expm(right t)``, for generators of Markov chains.

    Smith's doubling multiplies only non-negative matrices, so tiny entries keep their digits; scipy's
    solver for this Sylvester equation loses them in a Schur form.
    """
    shift = -min(left.diagonal().min(), right.diagonal().min())
    shifts = [shift * np.eye(len(matrix)) for matrix in (left, right)]
    before, after = np.linalg.inv(shifts[0] - left), np.linalg.inv(shifts[1] - right)
    total = 2 * shift * before @ source @ after
    before, after = before @ (shifts[0] + left), (shifts[1] + right) @ after
    for _ in range(60):
        total = total + (more := before @ total @ after)
        if (np.abs(more) <= 1e-10 * np.abs(total)).all():
            break
        before, after = before @ before, after @ after
    return total
