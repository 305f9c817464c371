"""The moments V_n = E[D^n] of the present value D of the dividends below a barrier b.

Over a time h without dividends, D^n shrinks by exp(-n δ h). So V_n solves the equation of the expected
dividends, at n times the discount δ. A dividend h at the barrier turns D^n into (D + h)^n, which gives

    V_n'(b) = n V_(n-1)(b).

Hence V_n is n V_(n-1)(b) times the expected dividends at the discount n δ. From a capital above the barrier
the excess is paid at once, and the binomial theorem adds it.

References
----------
J.-F. Renaud and X. Zhou, Distribution of the present value of dividend payments in a Lévy risk model,
Journal of Applied Probability 44 (2007), 420-427.
"""

import math
from dataclasses import replace

import numpy as np

from ruinsym.checks import Array
from ruinsym.problem import Problem
from ruinsym.solvers import Solver, warn_of_high_order


def solve(problem: Problem, capital: Array, solve_mean: Solver) -> Array:
    warn_of_high_order(problem)
    (level,), order = problem.strategy.limits[1], problem.order
    points = np.append(level, np.minimum(capital, level))
    excess = capital - points[1:]

    at_barrier = 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        values = excess**order
        for n in range(1, order + 1):
            means = solve_mean(replace(problem, order=1, discount=n * problem.discount), points)
            moments = n * at_barrier * means
            at_barrier = moments[0]
            weights = math.comb(order, n) * excess ** (order - n)
            # A term with a factor 0 is 0, even if the other factor has overflowed.
            values += np.where((weights > 0) & (means[1:] > 0), weights * moments[1:], 0)
    return values
