"""Optimal bands by the grid search of Berdel's dissertation."""

import numpy as np

from ruinsym.checks import Array, number
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import CramerLundberg
from ruinsym.problem import checked_problem
from ruinsym.strategies import Bands
from ruinsym.table import require

MAX_GRID = 20_000_000


def grid_search(model: CramerLundberg, *, discount: float, step: float) -> Bands:
    """Find the optimal bands on a grid, as section 5.4 of Berdel's dissertation does.

    The claims must have a rational transform. Each matrix exponential is computed once and reused, and the
    search keeps to the places that chapter 4 allows. The limits are right to a few steps. The grid may
    hold 20 million numbers: its points times the phases of the claims.
    """
    from scipy.linalg import expm

    problem = checked_problem(model)
    require(
        problem, "the grid search does not take", "classical", when=lambda p: p.dynamics.claims.is_rational
    )
    premium, intensity = problem.dynamics.premium, problem.dynamics.intensity
    discount, step, law = (
        number("discount", discount, above=0),
        number("step", step, above=0),
        problem.dynamics.claims.numerics,
    )
    assert isinstance(law, PhaseTypeNumerics)
    order, leaving = len(law.initial), intensity + discount
    count = int(intensity * premium / (discount * leaving) / step) + 2
    if count * (order + 2) > MAX_GRID:
        raise ValueError(
            f"step must be at least {step * count * (order + 2) / MAX_GRID:.1e} for this model, got {step:g}"
        )

    # The state is the value, the expected value after the rest of a claim in each phase, and 1.
    waiting, paying = np.zeros((2, order + 2, order + 2))
    for matrix in (waiting, paying):
        matrix[1:-1, 0], matrix[1:-1, 1:-1] = law.exits, law.generator
    waiting[0, :-1], paying[0, -1] = np.append(leaving, -intensity * law.initial) / premium, 1
    slopes = _orbit(waiting[0], expm(waiting * step), count)
    paying_step = expm(paying * step).T

    start = np.eye(order + 2)[0]
    scale_slopes = slopes @ start
    last = count - 1 - int(scale_slopes[::-1].argmin())
    state, levels = expm(waiting * last * step) @ start / scale_slopes[last], [last]
    while True:
        state[-1] = 1
        line = _orbit(state, paying_step, count - last)
        violated = np.flatnonzero(line @ waiting[0] < 1 - 1e-12)
        # On a grid the slope is not quite least at the limit, which leaves a violation next to it.
        violated = violated[violated > np.argmax(line[1:] @ waiting[0] > 1)]
        if not len(violated):
            return Bands(np.array(levels) * step)
        for lower in range(violated[0] + 1):
            nearest = max(violated[0], lower + 1)
            reached = slopes[nearest - lower : max(violated[-1], nearest) + 1 - lower] @ line[lower]
            if reached.min() <= 1:
                break
        upper = nearest + int(reached.argmin())
        state = expm(waiting * (upper - lower) * step) @ line[lower]
        levels += [last + lower, last := last + upper]


def _orbit(row: Array, matrix: Array, count: int) -> Array:
    """Return the row times the first powers of the matrix."""
    rows = row[None]
    while len(rows) < count:
        rows, matrix = np.vstack([rows, rows[: count - len(rows)] @ matrix]), matrix @ matrix
    return rows
