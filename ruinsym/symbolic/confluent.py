"""Exponential claims under constant interest, which lead to Kummer's equation."""

from dataclasses import dataclass

import sympy as sp

from ruinsym.symbolic.derivation import Step, equalities, step
from ruinsym.symbolic.equations import Equation
from ruinsym.symbolic.modes import letter
from ruinsym.symbolic.special import CylinderD, CylinderTail, KummerU


@dataclass(frozen=True)
class Ode:
    """A linear equation in a variable, by its coefficients from the function itself upwards."""

    variable: sp.Symbol
    coefficients: tuple[sp.Expr, ...]

    def of(self, function: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(factor * function.diff(self.variable, k) for k, factor in enumerate(self.coefficients))
        )

    def step(self, caption: str, name: str) -> Step:
        return step(caption, self.of(sp.Function(name)(self.variable)))

    def rewritten(
        self, new: sp.Symbol, old: sp.Expr, factor: sp.Expr = sp.S.One, lead: sp.Expr = sp.S.One
    ) -> "Ode":
        """Return the equation of h in `new`, given the variable `old` and the solution `factor` * h."""
        unknown = sp.Function("h")(new)
        derivative, total = factor * unknown, sp.S.Zero
        for coefficient in self.coefficients:
            total += coefficient.subs(self.variable, old) * derivative
            derivative = derivative.diff(new) / old.diff(new)
        slots = sp.symbols(f"d:{len(self.coefficients)}", cls=sp.Dummy)
        total = total.xreplace({unknown.diff(new, k): slot for k, slot in enumerate(slots)})
        parts = [sp.powsimp(sp.expand(total.diff(slot) / factor)) for slot in slots]
        scaled = (sp.expand(sp.cancel(part * lead / parts[-1])) for part in parts)
        return Ode(new, tuple(scaled))

    def kummer_parameters(self) -> tuple[sp.Expr, sp.Expr]:
        value, slope, lead = self.coefficients
        a, b = -value, sp.expand(slope + self.variable)
        assert lead == self.variable and not sp.Tuple(a, b).has(lead)
        return a, b


def _ode(equation: Equation) -> Ode:
    if equation.law.annihilator.degree() > 1 or equation.dynamics.market.return_variance != 0:
        raise NotImplementedError(
            "under investment, formulas are derived for exponential claims and constant interest, "
            f"got {equation.dynamics.model}; use the numeric function"
        )
    return Ode(equation.x, tuple(equation.characteristic.all_coeffs()[::-1]))


def _root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """Return the root other than 0 of a rational expression that is otherwise linear in the unknown."""
    numerator = sp.Poly(sp.numer(sp.together(expression)), unknown).terms_gcd()[1]
    slope, value = numerator.all_coeffs()
    return sp.factor(-value / slope)


def to_kummer(equation: Equation) -> tuple[Ode, sp.Expr, tuple[Step, ...]]:
    """Return Kummer's equation, its variable in terms of the capital, and the steps to it."""
    ode, x, z, scale = _ode(equation), equation.x, letter("z", equation.taken), sp.Dummy()
    if equation.dynamics.market.variance != 0:
        plain, shifted, _, steps = _without_growth(equation)
        # The equation is even in its variable, so the square of that is the natural one.
        u = letter("u", equation.taken, positive=True)
        slope = plain.rewritten(u, sp.sqrt(scale * u), lead=u).coefficients[1]
        square = _root(slope.diff(u) + 1, scale)
        kummer = plain.rewritten(u, sp.sqrt(scale * u), lead=u)
        kummer = Ode(u, tuple(sp.expand(part.subs(scale, square)) for part in kummer.coefficients))
        change = step(
            "The equation is even, so take a multiple of the square as the variable:",
            u,
            plain.variable**2 / square,
        )
        return kummer, shifted**2 / square, (*steps, change, kummer.step("This is Kummer's equation:", "h"))
    singular = _root(ode.coefficients[2], x)
    slope = ode.rewritten(z, singular + z / scale, lead=z).coefficients[1]
    stretch = _root(slope.diff(z) + 1, scale)
    kummer, variable = ode.rewritten(z, singular + z / stretch, lead=z), stretch * (x - singular)
    steps = (
        *equation.ode_steps(),
        step(
            "Move the zero of the leading coefficient to the origin, and scale so that g' gets -z:",
            z,
            variable,
        ),
        kummer.step("This is Kummer's equation:", "g"),
    )
    return kummer, variable, steps


def _condition_at_zero(equation: Equation, solution: sp.Expr) -> sp.Expr:
    """Return the original equation at 0, where every claim ruins. Differentiating had lost it."""
    x, dynamics = equation.x, equation.dynamics
    leaving = (dynamics.intensity + equation.discount) * solution
    return (dynamics.between_jumps(solution) - leaving + dynamics.intensity).subs(x, 0)


def _condition_step(equation: Equation) -> Step:
    caption = "Differentiating lost the original equation at 0, where every claim ruins:"
    return step(caption, _condition_at_zero(equation, equation.unknown(equation.x)))


def transform_by_kummer(equation: Equation) -> tuple[sp.Expr, tuple[Step, ...]]:
    """Solve the equation without volatility, for any discount."""
    kummer, variable, steps = to_kummer(equation)
    x, w, constant = equation.x, letter("w", equation.taken, positive=True), letter("C", equation.taken)
    factor = sp.exp(-w) * w ** (1 - kummer.kummer_parameters()[1])
    turned = kummer.rewritten(w, -w, factor, lead=w)
    at_x, at_zero = sp.expand(-variable), sp.expand(-variable.subs(x, 0))
    decaying = (
        sp.exp(at_zero - at_x)
        * sp.expand(at_x / at_zero) ** (1 - kummer.kummer_parameters()[1])
        * KummerU(*turned.kummer_parameters(), at_x)
    )
    condition = _condition_at_zero(equation, constant * decaying)
    value = -condition.subs(constant, 0) / sp.factor_terms(
        sp.collect(sp.expand(condition.diff(constant)), condition.atoms(KummerU), sp.factor)
    )
    unknown = equation.unknown(x)
    return value * decaying, (
        *steps,
        step(
            "Its variable is negative. Reflect it, and split off the decay:",
            sp.Function("g")(-w),
            factor * sp.Function("h")(w),
        ),
        turned.step("This is Kummer's equation again:", "h"),
        step(
            "Of its solutions only U grows more slowly than exp(w), so the one that vanishes far out is:",
            unknown,
            constant * decaying,
        ),
        _condition_step(equation),
        step("That fixes the constant:", unknown, value * decaying),
    )


def segerdahl(equation: Equation) -> tuple[sp.Expr, tuple[Step, ...]]:
    """Solve the equation without volatility and discount, which is of first order in the slope."""
    _, first, second = _ode(equation).coefficients
    x, t, constant = equation.x, letter("t", equation.taken, positive=True), letter("C", equation.taken)
    quotient, remainder = sp.div(-first, second, x)
    rate, power, singular = -sp.factor(quotient), sp.expand(remainder / second.diff(x)), _root(second, x)
    slope = sp.exp(-rate * x) * (1 - x / singular) ** power
    # The substitution t = x + (x - singular) s turns the integral into that which defines U.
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
    unknown, integral = equation.unknown(x), sp.Integral(slope.subs(x, t), (t, x, sp.oo))
    return value * tail, (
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


def _without_growth(equation: Equation) -> tuple[Ode, sp.Expr, sp.Expr, tuple[Step, ...]]:
    """Return the equation of the slope without its exponential factor, its variable, and that rate."""
    if equation.discount != 0:
        raise NotImplementedError(
            "with volatility and interest only the probability of ruin has a formula; "
            "use ruinsym.ruin_time_transform"
        )
    x, z, trial = equation.x, letter("z", equation.taken, real=True), sp.Dummy()
    of_slope = Ode(x, _ode(equation).coefficients[1:])
    rate = _root(of_slope.rewritten(z, z, sp.exp(-trial * z)).coefficients[0].diff(z), trial)
    centre = _root(of_slope.rewritten(z, z, sp.exp(-rate * z)).coefficients[1], z)
    plain = of_slope.rewritten(z, z + centre, sp.exp(-rate * z), lead=of_slope.coefficients[-1])
    change = equalities(
        "The function itself is absent. From its slope, split off the exponential that makes the last "
        "coefficient constant, and centre the variable:",
        {equation.unknown(x).diff(x): sp.exp(-rate * z) * sp.Function("g")(z), z: x - centre},
    )
    return plain, x - centre, rate, (*equation.ode_steps(), change, plain.step("What is left:", "g"))


def perturbed(equation: Equation) -> tuple[sp.Expr, tuple[Step, ...], dict[sp.Symbol, sp.Expr]]:
    """Solve the equation with volatility and interest.

    Kummer's U of the squared variable has a kink where that variable is 0, which is at a positive capital if
    the volatility is large. Parabolic cylinder functions span the same solutions on the whole line.
    """
    plain, shifted, rate, steps = _without_growth(equation)
    x, z, w = equation.x, plain.variable, letter("w", equation.taken, real=True)
    stretch = sp.sqrt(sp.factor(plain.coefficients[1] / z / plain.coefficients[2]))
    weber = plain.rewritten(w, w / stretch, sp.exp(-(w**2) / 4))
    assert weber.coefficients[1] == 0
    nu, k, s, w0 = (letter(name, equation.taken, real=True) for name in ("nu", "k", "s", "w_0"))
    letters = {
        nu: sp.expand(weber.coefficients[0] + w**2 / 4 - sp.S.Half),
        s: stretch,
        w0: stretch * shifted.subs(x, 0),
        k: rate / stretch,
    }
    tails = [CylinderTail(nu, sign, k, w0 + s * x) for sign in (1, -1)]
    # With the value 1 at 0, the claims drop out of the condition there, which becomes homogeneous.
    residuals = [sp.factor_terms(equation.dynamics.between_jumps(tail).subs(x, 0).doit()) for tail in tails]
    common = -s * sp.exp(-k * w0 - w0**2 / 4)
    weights = [letter(name, equation.taken) for name in ("c_1", "c_2")]
    values = [
        sign * sp.collect(sp.expand(part / common), part.atoms(CylinderD), sp.factor)
        for sign, part in zip((1, -1), residuals[::-1], strict=True)
    ]
    combination = weights[0] * tails[0] + weights[1] * tails[1]
    formula, unknown = combination / combination.subs(x, 0), equation.unknown(x)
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
            {(t := tail.func(*tail.args[:3], w)): t.rewrite(sp.Integral) for tail in tails},
        ),
        _condition_step(equation),
        equalities(
            "The Brownian motion ruins at once from 0, so the value there is 1, "
            "and that condition asks for the weights:",
            dict(zip(weights, values, strict=True)),
        ),
        step("Scaled to 1 at 0:", unknown, formula),
    )
    return (
        formula,
        steps,
        {weight: value.xreplace(letters) for weight, value in zip(weights, values, strict=True)} | letters,
    )
