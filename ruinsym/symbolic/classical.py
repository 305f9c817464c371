"""Ruin and dividends without investment, for Poisson claims with a rational transform.

`ansatz.Ansatz` gives the solutions of (A - discount) f = 0 as sums of exponentials with one free constant.
A last condition fixes it:

    without dividends       f is bounded, and without discount it vanishes far out if the loading is positive
    under a barrier b       f'(b) = 1 for the dividends, and f'(b) = 0 for a penalty
    for the scale function  f(0) = 1 / premium, or with a volatility f'(0) = 2 / volatility²

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998).
X. S. Lin, G. E. Willmot and S. Drekić, The classical risk model with a constant dividend barrier,
Insurance: Mathematics and Economics 33 (2003), 551-566.
"""

import sympy as sp

from ruinsym.checks import exact
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.symbolic.ansatz import Ansatz
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.immediate import ruin_when_capped
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import exact_penalty, meaning_of_value, name_of_value
from ruinsym.symbolic.symbols import collect_exponentials, factor_if_cheap
from ruinsym.symbolic.typesetting import inline

_HARMLESS_EXPONENT = 100
"""Below this, floats take an exponential with room to spare."""


def equation_of(problem: Problem, capital: sp.Expr, *levels: sp.Expr) -> Equation:
    name, penalty = name_of_value(problem), exact_penalty(problem)
    equation = Equation.to_solve_at(problem.model, problem.discount, capital, name, penalty, *levels)
    equation.meaning = meaning_of_value(problem)
    return equation


def scale_equation(problem: Problem, capital: sp.Expr) -> Equation:
    equation = Equation.to_solve_at(problem.model, problem.discount, capital, "W", None)
    equation.meaning = "the scale function, which is 0 below 0"
    return equation


def start_of_scale(equation: Equation) -> str:
    if not equation.has_volatility:
        return "starts at one over the premium"
    return f"starts at 0 with the slope {inline(1 / equation.generator.at(0).half_variance)}"


def _at_capital(equation: Equation, capital: sp.Expr, value: sp.Expr) -> list[Step]:
    return [] if capital == equation.x else [step("At the given capital:", equation.unknown(capital), value)]


def without_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = equation_of(problem, capital)
    ansatz = Ansatz(equation)
    if not ansatz.lundberg_root_is_zero:
        root = inline(ansatz.lundberg_root)
        caption = (
            f"The solution is bounded, so the growing exponential of the root {root} must have the weight 0:"
        )
    elif ansatz.mean_gain.is_zero:
        caption = "The solution is bounded, so the term that grows like the capital must be absent:"
    else:
        caption = (
            "The premium exceeds the expected claims, so ruin becomes rare as the capital grows. "
            "The root 0 would add a constant, and must have the weight 0:"
        )
    formula, value = ansatz.bounded(equation.x), ansatz.bounded(capital)
    steps = (
        *ansatz.steps(),
        step(caption, ansatz.constant, ansatz.bounded_constant),
        *ansatz.numerator_steps(),
        step(
            "The exponentials of the other roots remain, and so the solution is:",
            equation.unknown(equation.x),
            formula,
        ),
        *_at_capital(equation, capital, value),
    )
    derivation = ansatz.derivation(value, steps, _if_known(ansatz, value))
    needs_loading = ansatz.lundberg_root_is_zero and not ansatz.mean_gain.is_zero
    return derivation.provided(equation.generator.net_profit_condition) if needs_loading else derivation


def _if_known(ansatz: Ansatz, value: sp.Expr) -> sp.Expr | None:
    """Return a value without exponentials in lowest terms, which the letter for the premium may hide."""
    written_out = ansatz.unabbreviated(value)
    return factor_if_cheap(written_out) if written_out != value and value.is_rational_function() else None


def _below_barrier(ansatz: Ansatz, x: sp.Expr, level: sp.Expr, is_dividends: bool) -> sp.Expr:
    """Return the solution whose slope at the barrier is 1 for the dividends, and 0 for a penalty."""
    growing, slope = ansatz.growing(x), ansatz.growing(level, 1)
    if is_dividends:
        return growing / slope
    if not (ansatz.modes.are_explicit or level.is_zero):
        return ansatz.bounded(x) - ansatz.bounded(level, 1) * growing / slope
    # Over one denominator, where the products of two growing exponentials cancel exactly.
    crossed = ansatz.with_penalty(x) * slope - ansatz.with_penalty(level, 1) * growing
    return sp.factor_terms(collect_exponentials(crossed / ansatz.common_denominator)) / slope


def _in_floats(ansatz: Ansatz, x: sp.Expr, level: sp.Expr, is_dividends: bool) -> sp.Expr | None:
    """Return the same with the largest exponential at the barrier divided out, or None if none can harm."""
    has_no_growth = ansatz.lundberg_root_is_zero
    if has_no_growth and (is_dividends or ansatz.mean_gain.is_zero or ansatz.modes.rest.degree() == 1):
        return None
    shift = ansatz.unabbreviated(ansatz.modes.largest_root_but_zero) * level
    if shift.is_number and abs(shift) < _HARMLESS_EXPONENT:
        return None
    slope = ansatz.growing(level, 1, shift)
    if has_no_growth:
        # Both slopes at the barrier would underflow, though their ratio is harmless.
        return ansatz.bounded(x) - ansatz.bounded(level, 1, shift) / slope * ansatz.growing(x)
    dividends = ansatz.growing(x, shift=shift) / slope
    if is_dividends:
        return dividends
    return ansatz.bounded(x) - ansatz.bounded(level, 1) * dividends


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    level = exact(problem.strategy.levels[0])
    equation = equation_of(problem, capital, level, problem.injection_cost or sp.S.One)
    if problem.payoff == RUIN and equation.discount.is_zero:
        return ruin_when_capped(problem, capital)
    ansatz, x, unknown = Ansatz(equation), equation.x, equation.unknown
    is_dividends = problem.payoff.is_dividends

    is_above = level.is_zero or (capital - level).is_positive
    kept = level if is_above else capital
    paid_at_once = capital - kept if is_dividends else 0
    below = _below_barrier(ansatz, kept, level, is_dividends)
    value = paid_at_once + (factor_if_cheap(below) if level.is_zero else below)
    in_floats = _in_floats(ansatz, kept, level, is_dividends)
    for_floats = _if_known(ansatz, value) if in_floats is None else paid_at_once + in_floats

    effect = "is paid out at once" if is_dividends else "is paid out at once, and changes nothing"
    slope = sp.Subs(unknown(x).diff(x), x, level)
    steps = [
        *ansatz.steps(),
        step(f"At the barrier one more unit of capital {effect}:", slope, int(is_dividends)),
        *_solved_under_barrier(ansatz, level, _below_barrier(ansatz, x, level, is_dividends), is_dividends),
    ]
    if is_above:
        steps.append(step("Capital above the barrier is paid out:", unknown(capital), value))
    else:
        steps += _at_capital(equation, capital, value)
    derivation = ansatz.derivation(value, steps, for_floats)
    return derivation if is_above else derivation.provided(capital <= level)


def _solved_under_barrier(ansatz: Ansatz, level: sp.Expr, formula: sp.Expr, is_dividends: bool) -> list[Step]:
    equation, x = ansatz.equation, ansatz.equation.x
    if is_dividends or ansatz.modes.are_explicit:
        caption = "The slope at the barrier fixes the free constant. For a capital between 0 and the barrier:"
        return [*ansatz.numerator_steps(), step(caption, equation.unknown(x), formula)]
    bounded, h = parts = ansatz.name_parts(x)
    slopes = [sp.Subs(function.diff(x), x, level) for function in parts]
    caption = (
        f"Write the solutions with two parts. {inline(bounded)} is the value without dividends, in which "
        f"Lundberg's root has the weight 0. {inline(h)} is a multiple of the scale function:"
    )
    return [
        *ansatz.numerator_steps(),
        equalities(caption, parts),
        step(
            "The slope at the barrier says how much of the second to take:",
            equation.unknown(x),
            bounded - slopes[0] / slopes[1] * h,
        ),
    ]


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = scale_equation(problem, capital)
    ansatz = Ansatz(equation)
    constant = ansatz.unabbreviated(ansatz.generator.drift) / equation.premium
    formula, value = (
        ansatz.modes.invert(constant * ansatz.homogeneous, point) for point in (equation.x, capital)
    )
    steps = (
        *ansatz.steps(),
        step(
            f"By definition the scale function {start_of_scale(equation)}, and so:", ansatz.constant, constant
        ),
        *ansatz.numerator_steps(),
        step("So the scale function is:", equation.unknown(equation.x), formula),
        *_at_capital(equation, capital, value),
    )
    return ansatz.derivation(value, steps, _if_known(ansatz, value))
