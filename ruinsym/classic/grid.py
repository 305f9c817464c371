"""Optimal bands by the grid search of Berdel's dissertation.

Let the claims have the initial law a, the generator T and the exit rates t, and let g hold the expected value
after the rest of a claim in each phase. With the premium c, the intensity λ and the discount δ,

    g' = T g + t V,    and    c V' = (λ + δ) V - λ a·g  inside a band,    or    V' = 1  in a dividend region.

So the state (V, g, 1) moves by one of two matrix exponentials. The first band ends where the slope of the
scale function is least. A further band is needed wherever the first formula for V' gives less than 1 in the
dividend region. It begins at the first point from which the slope falls back to 1, and ends at its minimum.

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, dissertation,
Karlsruhe, 2014: Algorithm 3.7, and sections 5.2 to 5.4.
"""

import numpy as np
from scipy.linalg import expm

from ruinsym.checks import Array, number
from ruinsym.claims.phase_type import PhaseTypeNumerics
from ruinsym.models import CramerLundberg, Dynamics
from ruinsym.problem import Problem, checked_problem
from ruinsym.strategies import Bands
from ruinsym.table import require

_MOST_NUMBERS = 20_000_000
"""Limits a table of the state on the grid to 160 MB."""
_ROUNDING = 1e-12
"""A slope must fall short of 1 by more than this to call for a band."""


def grid_search(model: CramerLundberg, *, discount: float, step: float) -> Bands:
    """Find the optimal bands on a grid, as section 5.4 of Berdel's dissertation does.

    Each matrix exponential is computed once and reused, and the search keeps to the places that its
    chapter 4 allows.

    Parameters
    ----------
    model : CramerLundberg
        Its claims must have a rational transform.
    discount : float
        The force of interest, above 0.
    step : float
        The spacing of the grid, which may hold 20 million numbers: its points times the phases of the claims.

    Returns
    -------
    Bands
        With limits that are right to a few steps.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)
    >>> bands = rs.classic.grid_search(model, discount=0.1, step=0.01)
    >>> [round(level, 1) for level in bands.levels]
    [0.0, 1.8, 10.2]
    """
    problem = checked_problem(model)
    require(problem, "the grid search does not take", "classical", when=_has_rational_claims)
    discount = number("discount", discount, above=0)
    step = number("step", step, above=0)
    dynamics = problem.dynamics
    in_band, in_dividend_region = _state_equations(dynamics, discount)

    highest_limit = dynamics.intensity * dynamics.premium / (discount * (dynamics.intensity + discount))
    points = int(highest_limit / step) + 2
    numbers = points * len(in_band)
    if numbers > _MOST_NUMBERS:
        least_step = step * numbers / _MOST_NUMBERS
        raise ValueError(f"step must be at least {least_step:.1e} for this model, got {step:g}")
    return Bands(np.array(_limits_in_steps(in_band, in_dividend_region, step, points)) * step)


def _has_rational_claims(problem: Problem) -> bool:
    return problem.dynamics.claims.is_rational


def _state_equations(dynamics: Dynamics, discount: float) -> tuple[Array, Array]:
    """Return the matrices A of y' = A y for y = (V, g, 1), inside a band and in a dividend region."""
    law = dynamics.claims.numerics
    assert isinstance(law, PhaseTypeNumerics)
    size = len(law.initial) + 2
    in_band = np.zeros((size, size))
    in_band[1:-1, 0] = law.exits
    in_band[1:-1, 1:-1] = law.generator
    in_dividend_region = in_band.copy()
    in_dividend_region[0, -1] = 1
    in_band[0, 0] = (dynamics.intensity + discount) / dynamics.premium
    in_band[0, 1:-1] = -dynamics.intensity * law.initial / dynamics.premium
    return in_band, in_dividend_region


def _limits_in_steps(in_band: Array, in_dividend_region: Array, step: float, points: int) -> list[int]:
    # Row k times the state at a lower limit is the slope k steps into the band.
    to_slopes = _orbit(in_band[0], expm(in_band * step), points)
    paying_step = expm(in_dividend_region * step).T

    at_zero = np.eye(len(in_band))[0]
    scale_slopes = to_slopes @ at_zero
    top = points - 1 - int(scale_slopes[::-1].argmin())  # the last of several equal minima
    state = expm(in_band * top * step) @ at_zero / scale_slopes[top]
    limits = [top]
    while True:
        state[-1] = 1
        states_above = _orbit(state, paying_step, points - top)
        band = _next_band(states_above, to_slopes)
        if band is None:
            return limits
        lower, upper = band
        state = expm(in_band * (upper - lower) * step) @ states_above[lower]
        limits += [top + lower, top + upper]
        top += upper


def _next_band(states_above: Array, to_slopes: Array) -> tuple[int, int] | None:
    """Return the limits of the next band, in steps above the last one, or None if the HJB equation holds."""
    first_slopes = states_above @ to_slopes[0]
    violated = np.flatnonzero(first_slopes < 1 - _ROUNDING)
    # On a grid the slope is not quite least at the last limit, which leaves a violation next to it.
    violated = violated[violated > np.argmax(first_slopes[1:] > 1)]
    if not len(violated):
        return None
    # The band begins before the first violation, and ends among the violations.
    for lower in range(violated[0] + 1):
        least_upper = max(violated[0], lower + 1)
        greatest_upper = max(violated[-1], least_upper)
        slopes = to_slopes[least_upper - lower : greatest_upper + 1 - lower] @ states_above[lower]
        if slopes.min() <= 1:
            break
    return lower, least_upper + int(slopes.argmin())


def _orbit(row: Array, matrix: Array, count: int) -> Array:
    """Return the row times the powers 0 to count - 1 of the matrix, doubling their number in each pass."""
    rows = row[None]
    while len(rows) < count:
        rows = np.vstack([rows, rows[: count - len(rows)] @ matrix])
        matrix = matrix @ matrix
    return rows
