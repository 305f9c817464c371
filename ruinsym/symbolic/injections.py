"""Dividends and injections of owners who refill every deficit, for rational claims and for a diffusion.

The value f solves (A - discount) f = 0. As A has constant coefficients, so does its slope, which is known
below 0: more capital there saves its own amount of injections, and changes no dividend. With the solution h
that is 0 below 0, and the transform L_oo of the ruin time without dividends:

    dividends under a barrier b     V'(x) = h(x) / h(b)
    injections without dividends    -I'(x) = L_oo(x)
    injections under a barrier b    -I'(x) = L_oo(x) - L_oo(b) h(x) / h(b)

Integrating divides each exponential by its rate.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic.ansatz import Ansatz
from ruinsym.symbolic.derivation import Derivation, Step, at_once, equalities, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.symbols import function_letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import (
    across_barrier,
    at_capital,
    both_forms,
    continued,
    value_of,
    variable_for,
)


class _Slopes(NamedTuple):
    """The solutions h and L_oo, and the way to them.

    Each is a function of the order of the derivative: 0, or -1 for the integral. h is divided by exp(shift).
    """

    growing: Callable[[int, sp.Expr], sp.Expr]
    bounded: Callable[[int], sp.Expr]
    largest_root: sp.Expr
    steps: Callable[[], list[Step]]
    finish: Callable[[sp.Expr, list[Step], sp.Expr], Derivation]


def _with_claims(problem: Problem, slope: sp.Expr, others: sp.Tuple) -> _Slopes:
    (x,), below_zero = slope.args, int(not problem.payoff.is_dividends)
    ansatz = Ansatz(Equation(problem.model, problem.discount, x, slope.name, lambda _: below_zero, others))

    def bounded(order: int) -> sp.Expr:
        if order == 0 or not ansatz.lundberg_root_is_zero:
            return ansatz.bounded(x, order)
        # The root 0 has the weight 0, so it can be cancelled. It then leaves a constant of integration.
        numerator = ansatz.bounded_constant * ansatz.homogeneous + ansatz.particular
        integral = ansatz.modes.invert(sp.cancel(numerator / ansatz.xi), x)
        return integral.as_independent(x, as_Add=True)[1]

    return _Slopes(
        lambda order, shift: ansatz.growing(x, order, shift),
        bounded,
        ansatz.lundberg_root,
        lambda: [*ansatz.steps(), *ansatz.numerator_steps()],
        ansatz.derivation,
    )


def _of_diffusion(problem: Problem, slope: sp.Expr, others: sp.Tuple) -> _Slopes:
    (x,) = slope.args
    equation = Brownian(problem.model, x, problem.discount, *(each for each in others if each != x))
    growing, decaying, steps = equation.solve_below(slope, f"Solve for {inline(slope)} first.")
    if equation.discount.is_zero:
        equation.take_drift_as_positive(steps)

    def mode(exponential: sp.Expr, order: int, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        return exponential.exp.diff(x) ** order * sp.exp(exponential.exp - shift)

    return _Slopes(
        lambda order, shift: mode(growing, order, shift) - mode(decaying, order, shift),
        lambda order: mode(decaying, order),
        equation.theta_1,
        lambda: steps,
        equation.finish,
    )


def _why_infinite(problem: Problem, generator: Generator) -> str | None:
    if problem.strategy is None:
        if problem.discount == 0 and generator.mean_gain.is_nonpositive:
            return "Without an upward trend the surplus falls to 0 again and again, and nothing is discounted"
    elif problem.discount == 0:
        return "The surplus passes between 0 and the barrier for ever, and nothing is discounted"
    elif "diffusion" in problem.traits and exact(problem.strategy.levels[0]).is_zero:
        return "Every rise is paid out and every fall refilled, and a Brownian path has an infinite length"
    return None


def refilled(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the injections or the dividends, without a strategy or under a barrier."""
    levels = [] if problem.strategy is None else [exact(problem.strategy.levels[0])]
    parameters = symbols_of(problem.model, problem.discount, *levels)
    taken = parameters | capital.free_symbols
    x = variable_for(capital, taken if capital.is_negative else parameters)
    unknown, opening = value_of(problem, x, taken)
    slope = function_letter("g", taken)(x)
    generator = Generator.of(problem.model)
    if reason := _why_infinite(problem, generator):
        return at_once(f"{opening} {reason}:", unknown.name, capital, sp.oo)

    is_dividends = problem.payoff.is_dividends
    sign, below_zero = (1, 0) if is_dividends else (-1, 1)
    effect = "changes no dividend" if is_dividends else "saves as much in injections"
    caption = (
        f"{opening} The equation of the generator has constant coefficients, so the following slope solves "
        f"it too. At a deficit more capital {effect}, so there {inline(slope)} is {below_zero}:"
    )
    solve = _of_diffusion if "diffusion" in problem.traits else _with_claims
    slopes = solve(problem, slope, sp.Tuple(capital, *levels))
    if levels:
        derivation = _under_barrier(problem, slopes, unknown, slope, levels[0], taken)
    else:
        derivation = _without_dividends(problem, slopes, unknown, slope)
    derivation = replace(derivation, steps=(step(caption, slope, sign * unknown.diff(x)), *derivation.steps))
    if capital.is_negative:
        values = (form.subs(x, 0) - below_zero * capital for form in both_forms(derivation))
        caption = "A negative capital is refilled at once, and the business starts from 0:"
        derivation = continued(derivation, caption, unknown.func(capital), values)
    else:
        derivation = across_barrier(problem, derivation, unknown, capital) if levels else derivation
        derivation = at_capital(derivation, unknown, capital)
    if problem.discount == 0:
        return derivation.provided(generator.net_profit_condition)
    needs_room = levels if "diffusion" in problem.traits else []
    return derivation.provided(problem.discount > 0, *(level > 0 for level in needs_room))


def _integration(problem: Problem) -> str:
    reason = "the value vanishes far out" if problem.discount == 0 else "no constant solves the equation"
    return f"Integrate, by dividing each exponential by its rate. Nothing is to be added, since {reason}:"


def _without_dividends(problem: Problem, slopes: _Slopes, unknown: sp.Expr, slope: sp.Expr) -> Derivation:
    bounded, formula = slopes.bounded(0), -slopes.bounded(-1)
    caption = "The slope vanishes far out, so only the falling exponentials remain:"
    steps = [*slopes.steps(), step(caption, slope, bounded), step(_integration(problem), unknown, formula)]
    return slopes.finish(formula, steps, formula)


def _under_barrier(
    problem: Problem, slopes: _Slopes, unknown: sp.Expr, slope: sp.Expr, level: sp.Expr, taken: set[sp.Symbol]
) -> Derivation:
    (x,) = unknown.args
    h, transform = (function_letter(name, taken) for name in ("h", r"L_\infty"))
    parts = {h(x): slopes.growing(0, sp.S.Zero)}
    meanings = f"The solutions that are 0 at a deficit are the multiples of {inline(h(x))}"

    def paid(shift: sp.Expr) -> sp.Expr:
        return slopes.growing(-1, shift) / slopes.growing(0, shift).subs(x, level)

    formula, stable = paid(sp.S.Zero), paid(slopes.largest_root * level)
    if problem.payoff.is_dividends:
        effect, fitted = "so the slope is 1", h(x) / h(level)
    else:
        parts[transform(x)] = slopes.bounded(0)
        meanings += f", and {inline(transform(x))} is the bounded one that is 1 there"
        effect, fitted = "and saves nothing", transform(x) - transform(level) * h(x) / h(level)
        at_level = parts[transform(x)].subs(x, level)
        formula, stable = (at_level * each - slopes.bounded(-1) for each in (formula, stable))
    steps = [
        *slopes.steps(),
        equalities(f"{meanings}:", parts),
        step(f"At the barrier more capital is paid out at once, {effect}:", slope, fitted),
        step(_integration(problem), unknown, formula),
    ]
    derivation = slopes.finish(formula, steps, stable)
    return replace(derivation, definitions=derivation.definitions | parts)
