"""The unknown function of a derivation and its variable: what they are called, and what they mean."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from ruinsym.checks import exact
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, step
from ruinsym.symbolic.scope import meaning_of_value, name_of_value
from ruinsym.symbolic.symbols import check_symbol, function_letter, letter
from ruinsym.symbolic.typesetting import inline


def check_variable(name: str, value: object, parameters: set[sp.Symbol]) -> sp.Symbol:
    """Check a symbol in which an equation differentiates or integrates."""
    if check_symbol(name, value) in parameters:
        raise ValueError(f"{name} must be a symbol that stands for nothing else in the problem, got {value}")
    return value


def variable_for(capital: sp.Expr, parameters: set[sp.Symbol]) -> sp.Symbol:
    """Return the user's symbol for the capital, unless it is none or also a parameter."""
    if capital.is_Symbol and capital not in parameters:
        return capital
    return letter("x", parameters | capital.free_symbols, real=True)


def at_capital(derivation: Derivation, unknown: sp.Expr, capital: sp.Expr) -> Derivation:
    """Put the user's capital in for the variable of the unknown."""
    (x,) = unknown.args
    if x == capital:
        return derivation
    compact, for_floats = derivation.compact.subs(x, capital), derivation.for_floats
    return replace(
        derivation,
        compact=compact,
        steps=(*derivation.steps, step("At the given capital:", unknown.func(capital), compact)),
        for_floats=None if for_floats is None else for_floats.subs(x, capital),
        conditions=sp.Tuple(),
    ).provided(*derivation.conditions.subs(x, capital))


def both_forms(derivation: Derivation) -> sp.Tuple:
    """Return a formula as it is printed, and as it is for floats."""
    compact, for_floats = derivation.compact, derivation.for_floats
    return sp.Tuple(compact, compact if for_floats is None else for_floats)


def continued(derivation: Derivation, caption: str, left: sp.Expr, forms: Iterable[sp.Expr]) -> Derivation:
    """Add a step that leads to another formula, given in both forms."""
    compact, for_floats = forms
    steps = (*derivation.steps, step(caption, left, compact))
    return replace(derivation, compact=compact, steps=steps, for_floats=for_floats)


def across_barrier(
    problem: Problem, below: Derivation, unknown: sp.Expr, capital: sp.Expr, above: Iterable[sp.Expr] = ()
) -> Derivation:
    """Carry a formula on above the barrier, by default as for a value whose excess is simply paid out.

    A diffusion gets a piece for each side. With claims the capital lies below, unless it is known not to.
    """
    (x,), level = unknown.args, exact(problem.strategy.levels[0])
    paid = x - level if problem.payoff.is_dividends else 0
    above = above or [form.subs(x, level) + paid for form in both_forms(below)]
    caption = "Capital above the barrier is paid out at once:"
    if level.is_zero or (capital - level).is_positive:
        return continued(below, caption, unknown, above)
    if "diffusion" not in problem.traits or (capital - level).is_nonpositive:
        return below.provided(capital <= level)
    pairs = zip(both_forms(below), above, strict=True)
    pieces = (sp.Piecewise((lower, x <= level), (upper, True)) for lower, upper in pairs)
    return continued(below, caption, unknown, pieces)


def value_of(problem: Problem, x: sp.Symbol, taken: set[sp.Symbol]) -> tuple[sp.Expr, str]:
    """Return the unknown for the dividends or for ruin, and the sentence that introduces it."""
    is_probability = problem.payoff == RUIN and problem.discount == 0
    unknown = function_letter("psi" if is_probability else name_of_value(problem), taken)(x)
    return unknown, f"Let {inline(unknown)} be {meaning_of_value(problem)}, from the capital {inline(x)}."
