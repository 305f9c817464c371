"""Ruin and dividends without investment, for Poisson claims with a rational transform.

`reduction.Equation` gives the solution of (A - discount) f = 0 as a sum of exponentials with one free
constant. A last condition fixes it:

    without dividends       f is bounded, and without discount it vanishes far out if the loading is positive
    under a barrier b       f'(b) = 1 for the dividends, and f'(b) = 0 for a penalty
    for the scale function  f(0) = 1 / premium

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998).
X. S. Lin, G. E. Willmot and S. Drekić, The classical risk model with a constant dividend barrier,
Insurance: Mathematics and Economics 33 (2003), 551-566.
"""

from functools import partial

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, at_once, step
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.root_total import RootTotal
from ruinsym.symbolic.scope import exact_penalty, name_of_value
from ruinsym.symbolic.symbols import collect_exponentials


def equation_of(problem: Problem, capital: sp.Expr, *levels: sp.Expr) -> Equation:
    name, penalty = name_of_value(problem), exact_penalty(problem)
    return Equation.to_solve_at(problem.model, problem.discount, capital, name, penalty, *levels)


def without_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = equation_of(problem, capital)
    if equation.discount.is_zero and not equation.mean_gain.is_negative:
        caption = (
            "The premium exceeds the expected claims, so the solution must vanish far out. No constant term:"
        )
        excluded_root = sp.S.Zero
        invert = partial(equation.modes.invert, x=equation.x)
    else:
        caption = "The solution is bounded, so the numerator must vanish at the positive root:"
        excluded_root = equation.modes.positive_root()
        invert = partial(equation.modes.invert, x=equation.x, decaying_only=True)
    homogeneous, particular = equation.numerators
    constant = sp.factor(-particular / homogeneous).subs(equation.xi, excluded_root)
    if constant.has(RootTotal):
        # A constant that is itself a sum over roots stays outside the other sums.
        formula = constant * invert(homogeneous) + invert(particular)
    else:
        formula = invert(constant * homogeneous + particular)
    steps = (
        *equation.solution_steps(),
        step(caption, equation.free_constant, constant),
        step("The residues at the other roots sum to:", equation.unknown(equation.x), formula),
    )
    return equation.evaluated_at(capital, formula, steps, equation.letters)


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    level = exact(problem.strategy.levels[0])
    equation = equation_of(problem, capital, level)
    x, unknown = equation.x, equation.unknown
    if problem.payoff.is_dividends:
        slope, meaning = 1, "one more unit of capital is paid out at once"
    else:
        slope, meaning = 0, "more capital changes nothing"
    homogeneous, particular, scale = equation.two_solutions()
    homogeneous_slope = homogeneous.diff(x).subs(x, level)
    particular_slope = particular.diff(x).subs(x, level)
    # This combination has the slope 0 at the barrier.
    of_penalty = (particular * homogeneous_slope - particular_slope * homogeneous) / scale
    formula = slope * homogeneous + sp.factor_terms(collect_exponentials(of_penalty))
    formula /= collect_exponentials(homogeneous_slope)
    steps = (
        *equation.solution_steps(),
        step("Its residues sum to:", unknown(x), (equation.free_constant * homogeneous + particular) / scale),
        step(f"At the barrier {meaning}:", sp.Subs(unknown(x).diff(x), x, level), slope),
        step("This fixes the constant. For capital between 0 and the barrier:", unknown(x), formula),
    )
    if not (capital - level).is_positive:
        return equation.evaluated_at(capital, formula, steps, equation.letters)
    result = formula.subs(x, level) + slope * (capital - level)
    above = step("Capital above the barrier is paid out:", unknown(capital), result)
    return Derivation(result, (*steps, above), equation.letters)


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = Equation.to_solve_at(problem.model, problem.discount, capital, "W", None)
    if capital.is_negative:
        return at_once("The scale function vanishes below 0:", "W", capital, 0)
    homogeneous, _ = equation.numerators
    formula = equation.modes.invert(homogeneous / equation.premium, equation.x)
    caption = "Starting at one over the premium, its residues sum to:"
    steps = (*equation.solution_steps(), step(caption, equation.unknown(equation.x), formula))
    return equation.evaluated_at(capital, formula, steps, equation.letters)
