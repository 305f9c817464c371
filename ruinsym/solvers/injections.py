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
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinsym.checks import Array
from ruinsym.payoffs import DEFICIT, DIVIDENDS, RUIN, Payoff
from ruinsym.problem import Problem
from ruinsym.solvers import Solver
from ruinsym.solvers.lundberg import largest_root
from ruinsym.solvers.scale.brownian import ClosedForms
from ruinsym.strategies import BandStrategy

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

    annuity = _annuity_over_scale_function(problem, until_ruin)
    if annuity == 0 or start == math.inf:
        return np.full_like(capital, math.inf)
    return first[1:] + until_ruin(RUIN, capital) * (start / annuity)


def _annuity_over_scale_function(problem: Problem, until_ruin: Callable[[Payoff, Array], Array]) -> float:
    """Return δ V(b) + δ / Φ_u, or without discount its limit."""
    strategy, discount = problem.strategy, problem.discount
    level, rate = problem.level_and_rate
    if isinstance(strategy, BandStrategy):
        # From 0 the surplus never leaves the lowest band, so that acts as a barrier.
        level, rate = strategy.limits[1][0], math.inf
    paying, at_level = problem.dynamics.paying(rate), np.array([level])
    if not discount:
        return paying.drift + rate * (1 - until_ruin(RUIN, at_level)[0]) if paying.drift > 0 else 0.0
    dividends = until_ruin(DIVIDENDS, at_level)[0] if rate else 0.0
    return discount * (dividends + 1 / largest_root(paying, discount))
