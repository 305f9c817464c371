"""Capital injections: the owners refill every deficit, and the business starts afresh from 0.

Let L be the present value of 1 paid at the first ruin, and f_1 that of what is paid up to then: the
dividends, or the first deficit. Since the surplus restarts from 0, the value f with injections is

    f(x) = f_1(x) + L(x) f(0).

At x = 0 this gives f(0) = f_1(0) / (1 - L(0)). A diffusion has 0 / 0 there, and the slopes take the place of
the values: it is reflected, so f'(0) is 0 for the dividends and -1 for the injections.

For a small discount δ, 1 - L would cancel. But it solves the equation of δ times an annuity, which near 0
is a multiple of the scale function W:

    1 - L(x) ~ (δ V(b) + δ / Φ_u) W(x).

Here V(b) is the value of the dividends at the level b where they begin, and Φ_u is Lundberg's root above that
level. Without dividends the first term is missing, and below a barrier the second.

References
----------
F. Avram, Z. Palmowski and M. R. Pistorius, On the optimal dividend problem for a spectrally negative Lévy
process, The Annals of Applied Probability 17 (2007).
S. E. Shreve, J. P. Lehoczky and D. P. Gaver, Optimal consumption for general diffusions with absorbing and
reflecting barriers, SIAM Journal on Control and Optimization 22 (1984), 55-75.
"""

import math
from dataclasses import replace

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import DEFICIT, DIVIDENDS, RUIN, Payoff
from ruinsym.problem import Problem
from ruinsym.solvers import Solver
from ruinsym.solvers.lundberg import largest_root
from ruinsym.solvers.scale.brownian import ClosedForms
from ruinsym.strategies import Threshold

_ZERO = np.zeros(1)


def solve(problem: Problem, capital: Array, solve_until_ruin: Solver) -> Array:
    def until_ruin(payoff: Payoff, x: Array) -> Array:
        return solve_until_ruin(replace(problem, payoff=payoff, inject=False), x)

    dynamics = problem.dynamics
    payoff = DIVIDENDS if problem.inject else DEFICIT
    first = until_ruin(payoff, np.append(0, capital))

    # This is f_1 / W at 0, where W(0) = 1 / premium with claims, and W'(0) = 2 / variance without.
    if not dynamics.variance:
        start = dynamics.premium * first[0]
    elif problem.inject:
        (slope,) = ClosedForms(dynamics, problem.discount).value(DIVIDENDS, problem.strategy, _ZERO, order=1)
        start = dynamics.variance / 2 * slope
    else:
        start = dynamics.variance / 2
    if start == 0:
        return first[1:]

    level, annuity = _level_and_annuity_above(problem)
    if problem.strategy is not None and problem.discount:
        annuity += problem.discount * until_ruin(DIVIDENDS, np.array([level]))[0]
    if annuity == 0 or start == math.inf:
        return np.full_like(capital, math.inf)
    return first[1:] + until_ruin(RUIN, capital) * (start / annuity)


def _level_and_annuity_above(problem: Problem) -> tuple[float, float]:
    """Return b and δ / Φ_u, which without discount is the drift above b if that is positive."""
    strategy, dynamics = problem.strategy, problem.dynamics
    if strategy is None:
        level, rate = 0.0, 0.0
    elif isinstance(strategy, Threshold):
        level, rate = strategy.level_and_rate
    else:
        # From 0 the surplus never leaves the lowest band.
        return strategy.limits[1][0], 0.0
    paying = dynamics.paying(rate)
    if not problem.discount:
        return level, max(paying.drift, 0)
    return level, problem.discount / largest_root(paying, problem.discount)
