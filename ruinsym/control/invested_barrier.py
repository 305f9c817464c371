"""The best barrier for an invested surplus.

As in `barrier`, the owners hold N(x) = factor(b) W(x) - m(x) below a barrier b, with the factor
(1 + m'(b)) / W'(b). But W now grows like a power of the capital, which exceeds 1 only if the discount δ
exceeds the interest r. If r exceeds δ, W' falls to 0, each higher barrier beats the last, and none is best.

The search ends by the equation itself. Below a best barrier b, N' is at least 1. At b, N' = 1 and N'' = 0, so

    δ N(b) = c + r b - λ E[N(b) - N(b - Y)] <= c + r b - λ E[min(Y, b)] + λ max(-N(0), 0) P(Y > b).

As b rises, the left side grows faster than the right. So once the best factor so far breaks this inequality
at some level, no higher barrier is better. For δ = r that may never happen, and then again none is best.

References
----------
J. Paulsen and H. Gjessing, Ruin theory with stochastic return on investments, Advances in Applied
Probability 29 (1997), 965-985.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ruinsym.checks import ACCURACY, Array
from ruinsym.control.barrier import infinite_penalty
from ruinsym.numerics.extrema import highest_point, with_breakpoints
from ruinsym.numerics.sweep import Panels
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem
from ruinsym.solvers.scale.collocation.initial_function import expected_beyond
from ruinsym.solvers.scale.collocation.ladder_heights import breakpoints_of, promised_accuracy
from ruinsym.solvers.scale.paulsen import InvestedValues, values_of
from ruinsym.strategies import Barrier

_MOST_BREAKPOINTS = 5000
"""Of more atoms, only so many are tried as levels. Each of the others changes the slope by too little."""

_FARTHEST = 1e9
"""In units of premium / discount. Barriers beyond that differ by less than rounding."""


def best_barrier(problem: Problem) -> Barrier:
    dynamics, discount = problem.dynamics, problem.discount
    values = values_of(dynamics, discount, problem.payoff)
    if values.is_infinite:
        raise infinite_penalty(problem)
    breakpoints = np.sort(breakpoints_of(values.law))
    breakpoints = breakpoints[:: 1 + len(breakpoints) // _MOST_BREAKPOINTS]

    refusal = ValueError(
        f"no barrier is best: at the interest {dynamics.interest:g} and the discount {discount:g}, "
        "each is beaten by a higher one"
    )
    if dynamics.interest > discount:
        raise refusal
    end = 2 * values.law.unit
    while True:
        panels = values.panels(end)
        if panels.edges[-1] <= end:
            # The penalty has underflowed before any barrier proved best, so it does not move the best one.
            return best_barrier(replace(problem, payoff=DIVIDENDS))
        survey = partial(_factor_rows, values, panels)
        levels = with_breakpoints(panels.free_slope.grid(end), breakpoints)
        rows = survey(levels)
        factors = rows[0]
        if _rules_out_higher_barriers(problem, values, panels, factors.max(), end):
            return Barrier(highest_point(survey, levels, rows, breakpoints))
        if end > _FARTHEST * (dynamics.premium / discount + values.law.unit):
            if factors[0] < factors.max() - ACCURACY * abs(factors.max()):
                raise refusal
            # All barriers are equally good.
            return Barrier(0.0)
        end *= 2


def _factor_rows(values: InvestedValues, panels: Panels, levels: Array) -> Array:
    """Return the factor, for the penalty A of the first panel, and a positive multiple of its derivative."""
    index = panels.index_of(levels)
    w_slope, a_slope = values.slopes(panels, levels)
    w_curvature, a_curvature = panels.free_slope.derivative(levels), panels.forced_slope.derivative(levels)
    factor = (1 + a_slope) / w_slope * np.exp(-panels.log_size[index]) - panels.added_free(index)
    return np.array([factor, a_curvature - (1 + a_slope) * w_curvature / w_slope])


def _rules_out_higher_barriers(
    problem: Problem, values: InvestedValues, panels: Panels, factor: float, end: float
) -> bool:
    dynamics, law, points = problem.dynamics, values.law, np.array([0, end])
    index = panels.index_of(points)
    multiples = (factor + panels.added_free(index)) * np.exp(panels.log_size[index])
    at_zero, at_end = multiples * panels.free(points) - panels.forced(points)
    # A penalty that is a reward counts like a negative N(0).
    reward = max(-expected_beyond(law, values.penalty, points[1:])[0][0], 0)
    by_large_claims = max(-at_zero, 0) * law.survival(points)[1] + reward
    income = dynamics.premium + dynamics.interest * end
    bound = income - dynamics.intensity * (law.limited_mean(points)[1] - by_large_claims)
    return bool(problem.discount * at_end > bound + promised_accuracy(law) * income)
