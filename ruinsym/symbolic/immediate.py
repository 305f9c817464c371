"""Values that need no equation: ruin is certain, or has happened already.

`ruinsym.solvers.certain_ruin` gives the reasons and the references.
"""

import sympy as sp

from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, at_once
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.penalties import paid_for
from ruinsym.symbolic.scope import exact_penalty, name_of_value


def ruin_when_capped(problem: Problem, capital: sp.Expr) -> Derivation:
    caption = (
        "The surplus never exceeds a fixed level, so a run of claims ruins it sooner or later. The "
        "probability of ruin is:"
    )
    return at_once(caption, name_of_value(problem), capital, 1)


def ruin_without_growth(problem: Problem, capital: sp.Expr) -> Derivation | None:
    """Return certain ruin if the surplus is known to have no upward trend."""
    generator = Generator.of(problem.model)
    if generator.dynamics.is_invested:
        # The generator of the asset alone, applied to the logarithm at 1.
        asset = generator.with_dynamics(premium=0, variance=0).at(1)
        trend = asset.combine(slope=1, curvature=-1)
        caption = "An asset whose logarithm does not grow makes ruin certain. Its probability is:"
    else:
        trend = generator.mean_gain
        caption = "Without a positive loading ruin is certain. Its probability is:"
    return at_once(caption, "psi", capital, 1) if trend.is_nonpositive else None


def negative_capital(problem: Problem, capital: sp.Expr) -> Derivation | None:
    if not capital.is_negative:
        return None
    penalty = exact_penalty(problem)
    value = 0 if penalty is None else paid_for(penalty, -capital)
    return at_once("Negative capital is ruin at once:", name_of_value(problem), capital, value)


def scale_below_zero(problem: Problem, capital: sp.Expr) -> Derivation | None:
    return at_once("The scale function vanishes below 0:", "W", capital, 0) if capital.is_negative else None
