"""Ruin under constant interest r with exponential claims, by confluent hypergeometric functions.

Removing the integral from (A - discount) f = 0 leaves an ODE whose coefficients are linear in the capital.
Changes of variable, each found from the coefficients, reduce it to an equation with a name:

    no volatility, no discount      first order in f'     an incomplete gamma function (Segerdahl's formula)
    no volatility                   Kummer's equation     z h'' + (b - z) h' = a h, solved by U(a, b, z)
    volatility, no discount         Weber's equation      D'' + (nu + 1/2 - w²/4) D = 0, for the slope

The solution vanishes far out and satisfies the original equation at 0. With volatility it is also 1 there.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, TU München, 2006, (5.19) and (5.24).
C. O. Segerdahl, Über einige risikotheoretische Fragestellungen, Skandinavisk Aktuarietidskrift 25 (1942),
43-83.
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ruinsym.checks import Parameter
from ruinsym.models import Model
from ruinsym.problem import Problem
from ruinsym.symbolic.classical import equation_of
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import has_exponential_claims, symbolic_problem
from ruinsym.symbolic.special import CylinderD, CylinderTail, KummerU
from ruinsym.symbolic.symbols import check_symbol, letter
from ruinsym.table import Row, Table


@dataclass(frozen=True)
class Ode:
    """A linear equation in a variable, by its coefficients from the function itself upwards."""

    variable: sp.Symbol
    coefficients: tuple[sp.Expr, ...]

    @classmethod
    def of(cls, equation: Equation) -> "Ode":
        return cls(equation.x, tuple(equation.characteristic.all_coeffs()[::-1]))

    def step(self, caption: str, name: str) -> Step:
        unknown = sp.Function(name)(self.variable)
        terms = (factor * unknown.diff(self.variable, k) for k, factor in enumerate(self.coefficients))
        return step(caption, sp.Add(*terms))

    def rewritten(
        self, new: sp.Symbol, old: sp.Expr, factor: sp.Expr = sp.S.One, lead: sp.Expr = sp.S.One
    ) -> "Ode":
        """Return the equation of h(new), if the variable is `old` and the solution is `factor` * h.

        It is scaled so that the highest derivative has the coefficient `lead`.
        """
        unknown = sp.Function("h")(new)
        derivative = factor * unknown
        total = sp.S.Zero
        for coefficient in self.coefficients:
            total += coefficient.subs(self.variable, old) * derivative
            derivative = derivative.diff(new) / old.diff(new)
        slots = sp.symbols(f"d:{len(self.coefficients)}", cls=sp.Dummy)
        total = total.xreplace({unknown.diff(new, k): slot for k, slot in enumerate(slots)})
        parts = [sp.powsimp(sp.expand(total.diff(slot) / factor)) for slot in slots]
        return Ode(new, tuple(sp.expand(sp.cancel(part * lead / parts[-1])) for part in parts))

    def kummer_parameters(self) -> tuple[sp.Expr, sp.Expr]:
        """Return a and b, for an equation of the form z h'' + (b - z) h' - a h = 0."""
        of_value, of_slope, lead = self.coefficients
        a = -of_value
        b = sp.expand(of_slope + self.variable)
        assert lead == self.variable and not sp.Tuple(a, b).has(lead)
        return a, b


class Reduced(NamedTuple):
    """An equation in a new variable, that variable in terms of the capital, and the steps so far."""

    ode: Ode
    variable: sp.Expr
    steps: tuple[Step, ...]


def _root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """Return the root other than 0 of a rational expression that is otherwise linear in the unknown."""
    _, numerator = sp.Poly(sp.numer(sp.together(expression)), unknown).terms_gcd()
    slope, value = numerator.all_coeffs()
    return sp.factor(-value / slope)


def _condition_at_zero(equation: Equation, solution: sp.Expr) -> sp.Expr:
    """Return the original equation at 0, where every claim ruins. Differentiating had lost it."""
    generator = equation.generator
    jumping = generator.less_discount(equation.discount, value=solution, after_claim=1)
    return (generator.between_jumps(solution) + jumping).subs(equation.x, 0)


def _condition_step(equation: Equation) -> Step:
    caption = "Differentiating lost the original equation at 0, where every claim ruins:"
    return step(caption, _condition_at_zero(equation, equation.unknown(equation.x)))


def segerdahl(problem: Problem, capital: sp.Expr) -> Derivation:
    """Solve the equation without volatility and discount, which is of first order in the slope."""
    equation = equation_of(problem, capital)
    x, unknown = equation.x, equation.unknown(equation.x)
    t, constant = letter("t", equation.taken, positive=True), letter("C", equation.taken)

    # The logarithmic derivative of the slope is -rate + power / (x - singular).
    _, of_slope, of_curvature = Ode.of(equation).coefficients
    quotient, remainder = sp.div(-of_slope, of_curvature, x)
    rate = -sp.factor(quotient)
    power = sp.expand(remainder / of_curvature.diff(x))
    singular = _root(of_curvature, x)
    slope = sp.exp(-rate * x) * (1 - x / singular) ** power

    # The substitution t = x + (x - singular) s turns the integral into that which defines U.
    integral = sp.Integral(slope.subs(x, t), (t, x, sp.oo))
    tail = (
        sp.exp(-rate * x)
        * (1 - x / singular) ** (power + 1)
        * -singular
        * KummerU(1, power + 2, sp.expand(rate * (x - singular)))
    )
    stand_in = sp.Function("T")(x)
    condition = _condition_at_zero(equation, constant * stand_in)
    known = {stand_in.diff(x).subs(x, 0): -slope.subs(x, 0), stand_in.subs(x, 0): tail.subs(x, 0)}
    value = 1 / sp.factor((-condition.diff(constant) / condition.subs(constant, 0)).xreplace(known))
    steps = (
        *equation.ode_steps(),
        step(
            "The function itself is absent, so the slope follows by separating variables:",
            unknown.diff(x),
            -constant * slope,
        ),
        step("Ruin vanishes far out, so integrate from there:", unknown, constant * integral),
        _condition_step(equation),
        step(
            "That fixes the constant, and gives Segerdahl's formula:",
            unknown,
            integral / (integral.subs(x, 0) + sp.expand(1 / value - tail.subs(x, 0))),
        ),
        step("The integral is an incomplete gamma function, or a case of U:", unknown, value * tail),
    )
    return equation.evaluated_at(capital, value * tail, steps, {})


def _kummer_without_volatility(equation: Equation) -> Reduced:
    ode, x = Ode.of(equation), equation.x
    z, trial = letter("z", equation.taken), sp.Dummy()
    singular = _root(ode.coefficients[2], x)
    of_slope = ode.rewritten(z, singular + z / trial, lead=z).coefficients[1]
    stretch = _root(of_slope.diff(z) + 1, trial)
    kummer = ode.rewritten(z, singular + z / stretch, lead=z)
    variable = stretch * (x - singular)
    caption = "Move the zero of the leading coefficient to the origin, and scale so that g' gets -z:"
    steps = (
        *equation.ode_steps(),
        step(caption, z, variable),
        kummer.step("This is Kummer's equation:", "g"),
    )
    return Reduced(kummer, variable, steps)


def transform_by_kummer(problem: Problem, capital: sp.Expr) -> Derivation:
    """Solve the equation without volatility, for any discount."""
    equation = equation_of(problem, capital)
    x, unknown = equation.x, equation.unknown(equation.x)
    w, constant = letter("w", equation.taken, positive=True), letter("C", equation.taken)

    kummer, variable, steps = _kummer_without_volatility(equation)
    _, b = kummer.kummer_parameters()
    factor = sp.exp(-w) * w ** (1 - b)
    reflected = kummer.rewritten(w, -w, factor, lead=w)
    w_at_x, w_at_zero = sp.expand(-variable), sp.expand(-variable.subs(x, 0))
    decaying = (
        sp.exp(w_at_zero - w_at_x)
        * sp.expand(w_at_x / w_at_zero) ** (1 - b)
        * KummerU(*reflected.kummer_parameters(), w_at_x)
    )

    condition = _condition_at_zero(equation, constant * decaying)
    coefficient = sp.collect(sp.expand(condition.diff(constant)), condition.atoms(KummerU), sp.factor)
    formula = -condition.subs(constant, 0) / sp.factor_terms(coefficient) * decaying
    steps += (
        step(
            "Its variable is negative. Reflect it, and split off the decay:",
            sp.Function("g")(-w),
            factor * sp.Function("h")(w),
        ),
        reflected.step("This is Kummer's equation again:", "h"),
        step(
            "Of its solutions only U grows more slowly than exp(w), so the one that vanishes far out is:",
            unknown,
            constant * decaying,
        ),
        _condition_step(equation),
        step("That fixes the constant:", unknown, formula),
    )
    return equation.evaluated_at(capital, formula, steps, {})


def _tilted_slope(equation: Equation) -> tuple[Reduced, sp.Expr]:
    """With volatility and no discount, write f' = exp(-rate z) g(z). Return g's equation and the rate."""
    x = equation.x
    z, trial = letter("z", equation.taken, real=True), sp.Dummy()
    of_slope = Ode(x, Ode.of(equation).coefficients[1:])
    rate = _root(of_slope.rewritten(z, z, sp.exp(-trial * z)).coefficients[0].diff(z), trial)
    centre = _root(of_slope.rewritten(z, z, sp.exp(-rate * z)).coefficients[1], z)
    tilted = of_slope.rewritten(z, z + centre, sp.exp(-rate * z), lead=of_slope.coefficients[-1])
    change = equalities(
        "The function itself is absent. From its slope, split off the exponential that makes the last "
        "coefficient constant, and centre the variable:",
        {equation.unknown(x).diff(x): sp.exp(-rate * z) * sp.Function("g")(z), z: x - centre},
    )
    steps = (*equation.ode_steps(), change, tilted.step("What is left:", "g"))
    return Reduced(tilted, x - centre, steps), rate


def _kummer_with_volatility(equation: Equation) -> Reduced:
    (tilted, centred, steps), _ = _tilted_slope(equation)
    u, trial = letter("u", equation.taken, positive=True), sp.Dummy()
    in_square = tilted.rewritten(u, sp.sqrt(trial * u), lead=u)
    scale = _root(in_square.coefficients[1].diff(u) + 1, trial)
    kummer = Ode(u, tuple(sp.expand(part.subs(trial, scale)) for part in in_square.coefficients))
    caption = "The equation is even, so take a multiple of the square as the variable:"
    steps += (step(caption, u, tilted.variable**2 / scale), kummer.step("This is Kummer's equation:", "h"))
    return Reduced(kummer, centred**2 / scale, steps)


def _weights_at_zero(equation: Equation, tails: list[sp.Expr], common: sp.Expr) -> list[sp.Expr]:
    """Return the weights of two solutions that meet the condition at 0, without a common factor."""
    # With the value 1 at 0, the claims drop out of the condition there, which becomes homogeneous.
    residuals = []
    for tail in tails:
        residual = sp.factor_terms(equation.generator.between_jumps(tail).subs(equation.x, 0).doit())
        residuals.append(sp.collect(sp.expand(residual / common), residual.atoms(CylinderD), sp.factor))
    first, second = residuals
    return [second, -first]


def ruin_by_weber(problem: Problem, capital: sp.Expr) -> Derivation:
    """Solve the equation with volatility and without discount.

    Kummer's U of the squared variable has a kink where that variable is 0, which is at a positive capital if
    the volatility is large. Parabolic cylinder functions span the same solutions on the whole line.
    """
    equation = equation_of(problem, capital)
    (tilted, centred, steps), rate = _tilted_slope(equation)
    x, z = equation.x, tilted.variable
    w, nu, k, s, w0 = (letter(name, equation.taken, real=True) for name in ("w", "nu", "k", "s", "w_0"))

    stretch = sp.sqrt(sp.factor(tilted.coefficients[1] / z / tilted.coefficients[2]))
    weber = tilted.rewritten(w, w / stretch, sp.exp(-(w**2) / 4))
    assert weber.coefficients[1] == 0
    letters = {
        nu: sp.expand(weber.coefficients[0] + w**2 / 4 - sp.S.Half),
        s: stretch,
        w0: stretch * centred.subs(x, 0),
        k: rate / stretch,
    }

    tails = [CylinderTail(nu, sign, k, w0 + s * x) for sign in (1, -1)]
    tails_in_w = [CylinderTail(nu, sign, k, w) for sign in (1, -1)]
    c_1, c_2 = letter("c_1", equation.taken), letter("c_2", equation.taken)
    values = _weights_at_zero(equation, tails, common=-s * sp.exp(-k * w0 - w0**2 / 4))
    weights = dict(zip((c_1, c_2), values, strict=True))
    combination = c_1 * tails[0] + c_2 * tails[1]
    formula = combination / combination.subs(x, 0)
    steps += (
        step(
            "Rescale, and split off a Gaussian:",
            sp.Function("g")(z),
            sp.exp(-(w**2) / 4) * sp.Function("D")(w),
        ),
        equalities("Here, and for later:", {w: s * z} | letters),
        weber.step("This is Weber's equation. D of order nu at w and at -w solve it on the whole line:", "D"),
        equalities(
            "Both slopes are integrable, so two solutions vanish far out:",
            {tail: tail.rewrite(sp.Integral) for tail in tails_in_w},
        ),
        _condition_step(equation),
        equalities(
            "The Brownian motion ruins at once from 0, so the value there is 1, "
            "and that condition asks for the weights:",
            weights,
        ),
        step("Scaled to 1 at 0:", equation.unknown(x), formula),
    )
    in_parameters = {name: weight.xreplace(letters) for name, weight in weights.items()}
    return equation.evaluated_at(capital, formula, steps, in_parameters | letters)


def _to_kummer(problem: Problem, x: sp.Symbol) -> Derivation:
    equation = Equation(problem.model, problem.discount, x, "q", lambda deficit: 1)
    reduce = _kummer_with_volatility if equation.has_volatility else _kummer_without_volatility
    kummer, variable, steps = reduce(equation)
    return Derivation(sp.Tuple(*kummer.kummer_parameters(), variable), steps)


KUMMER_EQUATIONS: Table[Derivation] = Table(
    "no derivation leads to Kummer's equation for",
    Row(_to_kummer, "classical", options="discount", needs="interest", when=has_exponential_claims),
    Row(_to_kummer, "classical volatility", needs="interest", when=has_exponential_claims),
)


def kummer_equation(model: Model, x: sp.Symbol, *, discount: Parameter = 0) -> Derivation:
    """Reduce exponential claims under constant interest to ``z h'' + (b - z) h' = a h``.

    Parameters
    ----------
    model : Paulsen
        One with exponential claims and interest, and no other return. Without interest the coefficients
        are constant, and `characteristic_polynomial` applies.
    x : Symbol
        The capital.
    discount : expression, default 0
        With volatility it must be 0, and h is the slope of the solution without an exponential factor.

    Returns
    -------
    Derivation
        Of a, b, and z in terms of the capital.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import delta, x
    >>> model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=2, interest=0.1)
    >>> rs.symbolic.kummer_equation(model, x, discount=delta).result
    (-10*delta, -10*delta - 9, -x - 20)
    """
    problem = symbolic_problem(model, discount=discount)
    if "interest" not in problem.traits:
        raise ValueError(f"model must have interest, got {model}")
    return KUMMER_EQUATIONS.answer(problem, check_symbol("x", x))
