"""Ruin with exponential claims under constant interest and volatility, by parabolic cylinder functions.

Without discount the ODE is of second order in the slope, and becomes Weber's equation

    h'' + (nu + 1/2 - w²/4) h = 0.

Kummer's U of w²/2, which the thesis uses, has a kink at w = 0. That is at a positive capital if the
volatility is large. Parabolic cylinder functions span the same solutions on the whole line.

With a discount the ODE is of third order, and no named function solves it.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, TU München, 2006, (5.24).
"""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ruinsym.problem import Problem
from ruinsym.symbolic.by_mpmath import as_one
from ruinsym.symbolic.classical import equation_of, scale_equation, start_of_scale
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.linear_ode import Ode, Reduced, root_of, step_at_zero, with_conditions
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.special import CylinderD, CylinderTail
from ruinsym.symbolic.symbols import function_letter, letter
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import at_capital


def tilted_slope(equation: Equation) -> tuple[Reduced, sp.Expr]:
    """Write f' = exp(-rate z) g(z), with a centred capital z. Return g's equation and the rate."""
    x, g = equation.x, function_letter("g", equation.taken)
    z, trial = letter("z", equation.taken, real=True), sp.Dummy()
    of_slope = Ode(x, Ode.of(equation).coefficients[1:])
    rate = root_of(of_slope.rewritten(z, z, sp.exp(-trial * z)).coefficients[0].diff(z), trial)
    centre = root_of(of_slope.rewritten(z, z, sp.exp(-rate * z)).coefficients[1], z)
    tilted = of_slope.rewritten(z, z + centre, sp.exp(-rate * z), lead=of_slope.coefficients[-1])
    change = equalities(
        "The function itself is absent, so this is an equation of second order for its slope. Split off the "
        f"exponential of the claims' density, call the rest {inline(g(z))}, and shift the capital:",
        {equation.unknown(x).diff(x): sp.exp(-rate * z) * g(z), z: x - centre},
    )
    caption = (
        "By the product rule the last coefficient becomes constant, and the shift centres the middle one:"
    )
    return Reduced(tilted, x - centre, (*equation.ode_steps(), change, tilted.step(caption, g))), rate


class _Tails(NamedTuple):
    """The two solutions that vanish far out, as functions of the capital.

    The derivatives of each add ``common * residual`` to the original equation at 0.
    """

    solutions: list[sp.Expr]
    residuals: list[sp.Expr]
    common: sp.Expr
    letters: dict[sp.Symbol, sp.Expr]
    steps: tuple[Step, ...]


def _tails(equation: Equation) -> _Tails:
    (tilted, centred, steps), rate = tilted_slope(equation)
    x, z = equation.x, tilted.variable
    names = "w", "nu", "k", "s", "w_0", "t", "v"
    w, nu, k, s, w_0, t, v = (letter(name, equation.taken, real=True) for name in names)
    g, h = function_letter("g", equation.taken), function_letter("h", equation.taken)

    stretch = sp.sqrt(sp.factor(tilted.coefficients[1] / z / tilted.coefficients[2]))
    gaussian = sp.exp(-(w**2) / 4)
    of_value, of_slope, _ = tilted.rewritten(w, w / stretch, gaussian).coefficients
    assert of_slope == 0
    letters = {
        nu: sp.expand(of_value + w**2 / 4 - sp.S.Half),
        s: stretch,
        w_0: stretch * centred.subs(x, 0),
        k: rate / stretch,
    }
    weber = Ode(w, (nu + sp.S.Half - w**2 / 4, sp.S.Zero, sp.S.One))
    moment = sp.Integral(t ** (-nu - 1) * sp.exp(-w * t - t**2 / 2), (t, 0, sp.oo))

    def tails(at: sp.Expr) -> list[sp.Expr]:
        return [CylinderTail(nu, sign, k, at) for sign in (1, -1)]

    steps += (
        equalities(
            f"Rescale to a variable {inline(w)}, and split off a Gaussian to remove the first derivative:",
            {w: s * z, s: stretch, g(z): gaussian * h(w)},
        ),
        equalities(
            f"This leaves Weber's equation, of the order {inline(nu)}:",
            {weber.side(h): sp.S.Zero, nu: letters[nu]},
        ),
        step(
            f"The parabolic cylinder function {inline(CylinderD(nu, w))} and its mirror image "
            rf"{inline(CylinderD(nu, -w))} solve it. With the gamma function $\Gamma$:",
            sp.gamma(-nu) * CylinderD(nu, w),
            gaussian * moment,
        ),
        equalities(
            f"In {inline(w)}, the exponential that was split off has the rate {inline(k)}, and the capital 0 "
            f"lies at {inline(w_0)}:",
            {k: letters[k], w_0: letters[w_0]},
        ),
        equalities(
            "Integrate each of the two slopes from far out, to solutions $T_+$ and $T_-$ that vanish there:",
            {tail: sp.Integral(-tail.diff(w).subs(w, v), (v, w, sp.oo)) for tail in tails(w)},
        ),
        step(
            "Their second derivatives need this rule, from differentiating under the integral sign:",
            sp.Derivative(CylinderD(nu, w), w),
            CylinderD(nu, w).diff(w),
        ),
    )
    solutions = tails(w_0 + s * x)
    return _Tails(solutions, *_residuals_at_zero(equation, solutions, letters), letters, steps)


def _residuals_at_zero(
    equation: Equation, solutions: list[sp.Expr], letters: dict[sp.Symbol, sp.Expr]
) -> tuple[list[sp.Expr], sp.Expr]:
    """Return what the derivatives of each solution add to the equation at 0, and their common factor."""
    residuals = [equation.generator.between_jumps(each).subs(equation.x, 0) for each in solutions]
    exponential = next(sp.ordered(residuals[0].atoms(sp.exp)))
    terms = []
    for residual in residuals:
        reduced = sp.expand(residual / exponential)
        factors = {
            each: sp.cancel(sp.expand(reduced.coeff(each).xreplace(letters)))
            for each in reduced.atoms(CylinderD)
        }
        terms += [(factor, function) for function, factor in factors.items() if factor != 0]
    (common, first), (other, second) = terms
    return [first, sp.cancel(other / common) * second], common * exponential


def _solve(equation: Equation, capital: sp.Expr, *, is_scale_function: bool = False) -> Derivation:
    """Combine the tails so that the two conditions at 0 hold."""
    x, unknown, start = equation.x, equation.unknown(equation.x), equation.penalty_at_zero
    solutions, (first, second), common, letters, steps = _tails(equation)
    c_1, c_2 = letter("c_1", equation.taken), letter("c_2", equation.taken)
    combination = c_1 * solutions[0] + c_2 * solutions[1]
    plus, minus = (each.subs(x, 0) for each in solutions)
    source = -equation.generator.less_discount(0, value=start, after_claim=equation.mean_penalty) / common

    opening = "The value vanishes far out."
    weights, choice = {c_1: -second, c_2: first}, "Up to a factor we may take:"
    if is_scale_function:
        opening = "A constant solves the equation too, and makes the value 0 at 0."
        slope = equation.generator.at(0).half_variance * combination.diff(x).subs(x, 0)
        combination -= combination.subs(x, 0)
        formula = combination / slope
        closing = f"By definition the scale function {start_of_scale(equation)}:"
    elif source == 0:
        formula, closing = start * combination / combination.subs(x, 0), "Scaled to the value at 0:"
    else:
        determinant = first * minus - second * plus
        weights = {
            c_1: (source * minus - start * second) / determinant,
            c_2: (start * first - source * plus) / determinant,
        }
        choice = "With the value at 0 these are two linear equations. By Cramer's rule:"
        formula, closing = combination, "With these constants the solution is:"
    steps += (
        step(f"{opening} So, with constants {inline(c_1)} and {inline(c_2)}:", unknown, combination),
        step_at_zero(equation),
        step(
            f"From 0 the Brownian motion ruins at once, so the value there is {inline(start)}. In the "
            f"derivatives the terms of the order {inline(next(iter(letters)))} cancel, which leaves:",
            c_1 * first + c_2 * second,
            source,
        ),
        equalities(choice, weights),
        step(closing, unknown, formula),
    )
    letters = {name: weight.xreplace(letters) for name, weight in weights.items()} | letters
    derivation = at_capital(Derivation(formula, steps, letters), unknown, capital)
    for_floats = start if capital == 0 else as_one(formula, letters, x, capital)
    return with_conditions(equation, replace(derivation, for_floats=for_floats))


def ruin(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the probability of ruin or an expected penalty."""
    return _solve(equation_of(problem, capital), capital)


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    return _solve(scale_equation(problem, capital), capital, is_scale_function=True)
