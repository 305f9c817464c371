"""The best barrier in the Cramér-Lundberg model, with or without a Brownian part.

Let W be the scale function, and m the Gerber-Shiu function of what the owners pay at ruin. Under a barrier b,
their dividends less that penalty are worth

    factor(b) W(x) - m(x),    factor(b) = (1 + m'(b)) / W'(b),

from every capital x <= b. So the best barrier maximises the factor, which can have several local maxima. They
are found from the sign changes of its derivative on a grid. Since W' >= phi W, the factor is at most
(1 + max(m', 0)) / (phi W), and the grid grows until that bound has fallen below the best factor on it.

References
----------
F. Avram, Z. Palmowski and M. R. Pistorius, On the optimal dividend problem for a spectrally negative Lévy
process, The Annals of Applied Probability 17 (2007).
X. S. Lin, G. E. Willmot and S. Drekić, The classical risk model with a constant dividend barrier: analysis of
the Gerber-Shiu discounted penalty function, Insurance: Mathematics and Economics, 2003.
"""

import math

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.extrema import highest_point
from ruinsym.problem import Problem
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import ScaleFunction, Solution, value_at
from ruinsym.strategies import Barrier

_FAR_END = 0.75
"""The bound must be low on the grid from this share on. Since m' may swing, one point would not tell."""

_MOST_LEVELS = 20_000
"""A large sample puts far more levels on the grid. About so many of them suffice to tell where it may end."""


def best_barrier(problem: Problem) -> Barrier:
    scale = scale_of(problem.dynamics, problem.discount)
    gerber_shiu = scale.gerber_shiu(scale.initial_function(problem.payoff))
    if math.isinf(value_at(gerber_shiu, 0.0)):
        raise infinite_penalty(problem)
    level = _best_level(scale, gerber_shiu)
    for solution in (scale.tilted, gerber_shiu):
        # The search may pass inexact slopes in silence. Asked for alone, they warn.
        value_at(solution, level, derivative=1)
    return Barrier(level)


def infinite_penalty(problem: Problem) -> ValueError:
    claims = problem.dynamics.claims
    return ValueError(f"no barrier is best: the expected penalty is infinite for claims {claims}")


def _best_level(scale: ScaleFunction, gerber_shiu: Solution) -> float:
    def factor_rows(levels: Array) -> Array:
        """Return the factor, a positive multiple of its derivative, and the bound."""
        w, w_slope, w_curvature = scale.tilted(levels, 2)
        _, m_slope, m_curvature = gerber_shiu(levels, 2)
        tilt = np.exp(-scale.phi * levels)
        factor = (1 + m_slope) / w_slope * tilt
        derivative = m_curvature - (1 + m_slope) * w_curvature / w_slope
        with np.errstate(divide="ignore"):
            bound = (1 + np.maximum(m_slope, 0)) / (scale.phi * w) * tilt
        return np.array([factor, derivative, bound])

    end = scale.barrier_guess
    while True:
        levels = scale.grid(end)
        stride = 1 + len(levels) // _MOST_LEVELS
        rows = factor_rows(levels[::stride])
        factor, _, bound = rows
        if bound[levels[::stride] >= _FAR_END * end].max(initial=bound[-1]) <= factor.max():
            break
        end *= 2
    if stride > 1:
        rows = factor_rows(levels)
    return highest_point(factor_rows, levels, rows, scale.breakpoints)
