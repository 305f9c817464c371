"""The barrier b that maximises the dividends less a cost for each unit that is injected.

With the transform L_b of the ruin time under that barrier, it solves cost * L_b(b) = 1. It is 0 if that
product is at most 1 there.
"""

from dataclasses import replace

import sympy as sp

from ruinsym.checks import exact
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.strategies import Barrier
from ruinsym.symbolic import classical, diffusion
from ruinsym.symbolic.derivation import Derivation, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.symbols import letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import both_forms, continued


def stationary_barrier(problem: Problem, level: sp.Expr) -> Derivation:
    """Weigh a unit that is paid out at the barrier against the injection that it would save."""
    cost = exact(problem.injection_cost)
    at_ruin = replace(problem, strategy=Barrier(level), payoff=RUIN)
    derive = diffusion.with_dividends if "diffusion" in problem.traits else classical.under_barrier
    transform = derive(at_ruin, level)
    at_level = transform.steps[-1].equation.lhs
    caption = (
        "One more unit that is kept at the barrier costs the owners 1 now. It lowers their next injection, "
        f"which is due at the time of ruin and costs {inline(cost)} a unit. So raising the barrier pays "
        f"while the following is negative. As {inline(at_level)} falls with the barrier, the best one is "
        "the only zero, or 0 if there is none:"
    )
    result, for_floats = (1 - cost * form for form in both_forms(transform))
    steps = (*transform.steps, step(caption, result))
    derivation = replace(transform, compact=result, steps=steps, for_floats=for_floats)
    return derivation.provided(level >= 0, problem.discount > 0, cost >= 1)


def explicit_barrier(problem: Problem) -> Derivation | None:
    """Return the best barrier where its equation is not transcendental: at 0, or without a drift."""
    cost = problem.injection_cost
    level = letter("b", symbols_of(problem.model, problem.discount, cost), nonnegative=True)
    at_zero = sp.simplify(stationary_barrier(problem, sp.S.Zero).result)
    is_driftless = "diffusion" in problem.traits and Generator.of(problem.model).drift.is_zero
    if not (at_zero.is_nonnegative or is_driftless):
        return None
    stationary = stationary_barrier(problem, level)
    if at_zero.is_nonnegative:
        caption, best = f"At 0 the left side is {inline(at_zero)}, so no higher barrier pays:", sp.S.Zero
    else:
        caption = "Without a drift the two rates are equal, and the transform is 1 over a hyperbolic cosine:"
        best = sp.acosh(cost) / next(iter(stationary.letters))
    return continued(stationary, caption, sp.Symbol(f"{level}_k"), (best, best))
