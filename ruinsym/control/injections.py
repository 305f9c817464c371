"""The best barrier for owners who refill every deficit, and pay k >= 1 for each unit that they inject.

At the barrier b they may pay out 1 now, or keep it. A kept unit is worth nothing until the next deficit, and
then it saves k. With L_b the present value of 1 paid at ruin under that barrier, the balance is

    k L_b(b) = 1.

The left side falls as b rises, since it takes longer to fall from b to 0. If it starts at 1 or below, the
best barrier is 0. Unlike without injections, this barrier is the best of all strategies that avoid ruin.

References
----------
F. Avram, Z. Palmowski and M. R. Pistorius, On the optimal dividend problem for a spectrally negative Lévy
process, The Annals of Applied Probability 17 (2007).
"""

import math

import numpy as np

from ruinsym.dispatch import solve
from ruinsym.numerics.roots import root_between
from ruinsym.problem import Problem
from ruinsym.strategies import Barrier

_PRECISION = 1e-13
"""Of the level. Where an atom of the claims makes L jump, each further digit takes three more values."""


def best_barrier(problem: Problem) -> Barrier:
    dynamics, cost = problem.dynamics, problem.injection_cost
    assert cost is not None
    if dynamics.drift == -math.inf:
        raise ValueError(f"no barrier is best: the injections are infinite for claims {dynamics.claims}")

    def gain_by_keeping(level: float) -> float:
        at_barrier = Problem(problem.model, Barrier(level), discount=problem.discount)
        return cost * float(solve(at_barrier, np.array([level]))[0]) - 1

    low, high = 0.0, math.sqrt(dynamics.variance / problem.discount) or dynamics.claims.numerics.unit
    if gain_by_keeping(low) <= 0:
        return Barrier(low)
    while gain_by_keeping(high) > 0:
        low, high = high, 2 * high
    return Barrier(root_between(gain_by_keeping, low, high, _PRECISION))
