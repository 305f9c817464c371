"""The best barrier in the Cramér-Lundberg model."""

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.extrema import highest_point
from ruinsym.problem import Problem
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.interface import Scale, Solution
from ruinsym.strategies import Barrier


def best_barrier(problem: Problem) -> Barrier:
    dynamics, penalty = problem.dynamics, problem.payoff.penalty
    scale = scale_of(dynamics, problem.discount)
    cost = scale.gerber_shiu(scale.past(penalty))
    if np.isinf(cost(np.zeros(1), 0)).any():
        raise ValueError(f"no barrier is best: the expected penalty is infinite for claims {dynamics.claims}")
    return Barrier(_best_level(scale, cost))


def _best_level(scale: Scale, cost: Solution) -> float:
    def survey(levels: Array) -> Array:
        """Return the factor, a positive multiple of its slope, and a bound on it at all higher levels."""
        value, slope, curvature = scale.damped(levels, 2)
        _, cost_slope, cost_curvature = cost(levels, 2)
        damping = np.exp(-scale.growth * levels)
        return np.array(
            [
                (1 + cost_slope) / slope * damping,
                cost_curvature - (1 + cost_slope) * curvature / slope,
                (1 + np.maximum(cost_slope, 0)) / (scale.growth * value) * damping,  # since W' >= growth * W
            ]
        )

    end = scale.first_guess
    while True:
        levels = scale.grid(end)
        factor, _, bound = surveyed = survey(levels)
        if bound[levels >= 0.75 * end].max() <= factor.max():
            return highest_point(survey, levels, surveyed, scale.corners)
        end *= 2
