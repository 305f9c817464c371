"""Exponential claims under constant interest r, without volatility, by Kummer's functions M and U.

With the premium c, claims of the rate mu at the intensity lambda, and the discount delta, let

    w = mu (x + c / r),    n = (lambda + delta) / r,    a = 1 + delta / r.

Every value is then a combination of exp(-w) w**n U(a, n + 1, w) and exp(-w) w**n M(a, n + 1, w). The original
equation at 0 fixes one constant, and the behaviour far out or the slope at a barrier the other.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, TU München, 2006, (5.15) and (5.19).
C. O. Segerdahl, Über einige risikotheoretische Fragestellungen, Skandinavisk Aktuarietidskrift 25 (1942),
43-83.
"""

from dataclasses import replace
from typing import NamedTuple, NoReturn

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic.by_mpmath import as_one
from ruinsym.symbolic.classical import equation_of, scale_equation, start_of_scale
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.linear_ode import (
    Ode,
    Reduced,
    equation_at_zero,
    root_of,
    step_at_zero,
    with_conditions,
)
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import has_exponential_claims
from ruinsym.symbolic.special import KummerM, KummerU
from ruinsym.symbolic.symbols import capital_symbol, function_letter, letter
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.typesetting import typeset as tex


def from_singular_point(equation: Equation, new: sp.Symbol, sign: int) -> Reduced:
    """Write the equation as ``new g'' + (sign * new + constant) g' + constant * g = 0``."""
    ode, x, trial = Ode.of(equation), equation.x, sp.Dummy()
    g = function_letter("g", equation.taken)
    singular = root_of(ode.coefficients[2], x)
    of_slope = ode.rewritten(new, singular + new / trial, lead=new).coefficients[1]
    stretch = root_of(of_slope.diff(new) - sign, trial)
    variable = stretch * (x - singular)
    caption = (
        f"The coefficient of the second derivative vanishes at ${tex(x)} = {tex(singular)}$. "
        f"Measure the capital from there, in mean claims{' and downwards' if sign < 0 else ''}, "
        f"and call the function {inline(g(new))} in this variable:"
    )
    change = {
        new: variable,
        equation.unknown(x): g(new),
        equation.unknown(x).diff(x): stretch * g(new).diff(new),
    }
    steps = (*equation.ode_steps(), equalities(caption, change))
    return Reduced(ode.rewritten(new, singular + new / stretch, lead=new), variable, steps)


class _Solution(NamedTuple):
    """A solution g(w), its slope, and w g' - n g, each without the factor exp(-w) w**n."""

    value: sp.Expr
    slope: sp.Expr
    at_zero: sp.Expr

    def plus(self, weight: sp.Expr, other: "_Solution") -> "_Solution":
        return _Solution(*(mine + weight * its for mine, its in zip(self, other, strict=True)))


class _Solving:
    """A derivation in progress: the equation in w, with the steps and letters so far."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.w, self.w_0, self.n = w, _, n = [self.letter(name) for name in ("w", "w_0", "n")]
        self.g, self.constant = function_letter("g", equation.taken), self.letter("C")
        ode, variable, steps = from_singular_point(equation, w, sign=1)
        self.stretch = variable.diff(equation.x)

        of_value, of_slope, _ = ode.coefficients
        self.a = sp.S.One if of_value == 0 else self.letter("a")
        parameters = {n: sp.factor(w + 1 - of_slope)} | ({} if of_value == 0 else {self.a: 1 - of_value})
        self.letters = {w: sp.expand(variable)} | parameters
        self.ode = Ode(w, (1 - self.a, w + 1 - n, w))
        in_w = {self.ode.side(self.g): sp.S.Zero} | parameters
        self.steps = [*steps, equalities("By the chain rule the equation becomes, with abbreviations:", in_w)]

        # The derivatives of these two products are again such products, with shifted parameters.
        a, self.factor = self.a, sp.exp(-w) * w**n
        self.falling = _Solution(KummerU(a, n + 1, w), -KummerU(a - 1, n, w) / w, -w * KummerU(a, n + 2, w))
        self.rising = _Solution(
            KummerM(a, n + 1, w),
            n * KummerM(a - 1, n, w) / w,
            -w * KummerM(a, n + 2, w) * (n + 1 - a) / (n + 1),
        )

    def letter(self, name: str) -> sp.Symbol:
        return letter(name, self.equation.taken, positive=True)

    def define(self, caption: str, name: str, value: sp.Expr) -> sp.Symbol:
        symbol = self.letter(name)
        self.steps.append(step(caption, symbol, value))
        self.letters[symbol] = value.xreplace(self.letters)
        return symbol

    def at(self, point: sp.Expr, part: sp.Expr) -> sp.Expr:
        return part.subs(self.w, point)

    def decay_from(self, point: sp.Expr) -> sp.Expr:
        """Return the factor exp(-w) w**n relative to its value at a point."""
        return sp.exp(point - self.w) * sp.Pow(self.w / point, self.n, evaluate=False)

    def solve_kummers_equation(self) -> None:
        w, a, n, t = self.w, self.a, self.n, self.letter("t")
        h = function_letter("h", self.equation.taken)
        kummer = self.ode.rewritten(w, w, self.factor, lead=w)
        assert kummer.kummer_parameters() == (a, n + 1)
        of_u = sp.Integral(sp.exp(-w * t) * t ** (a - 1) * (1 + t) ** (n - a), (t, 0, sp.oo))
        of_m = sp.Integral(sp.exp(w * t) * t ** (a - 1) * (1 - t) ** (n - a), (t, 0, 1))
        self.steps += [
            kummer.step(
                rf"A solution may fall like {inline(sp.exp(-w))} far out, and start like {inline(w**n)} "
                f"at 0. Split both off, ${tex(self.g(w))} = {tex(self.factor * h(w))}$. "
                "The product rule leaves Kummer's equation:",
                h,
            ),
            equalities(
                "Two independent solutions are Tricomi's function $U$ and Kummer's function $M$, "
                r"where $\Gamma$ is the gamma function:",
                {
                    sp.gamma(a) * self.falling.value: of_u,
                    sp.gamma(a) * sp.gamma(n + 1 - a) * self.rising.value: sp.gamma(n + 1) * of_m,
                },
            ),
        ]

    def name_solutions(self, count: int) -> list[sp.Expr]:
        """Add the first `count` of the solutions through U and M, with what the conditions need of them."""
        w, named, rules = self.w, {}, {}
        for index, solution in enumerate([self.falling, self.rising][:count], 1):
            g = function_letter(f"g_{index}", self.equation.taken)(w)
            named[g] = self.factor * solution.value
            if count > 1:
                rules[g.diff(w)] = sp.powsimp(self.factor * solution.slope)
            rules[w * g.diff(w) - self.n * g] = sp.powsimp(self.factor * solution.at_zero)
        if count > 1:
            caption = f"So {inline(self.g(w))} is a combination of:"
        else:
            caption = (
                f"Far out ${tex(self.factor)} M$ behaves like a multiple of {inline(w ** (self.a - 1))}, but "
                f"the value must vanish there. So {inline(self.g(w))} is a multiple of:"
            )
        rule = (
            "Differentiating under the integral sign, and integrating by parts, only shifts the parameters:"
        )
        self.steps += [equalities(caption, named), equalities(rule, rules)]
        return list(named)

    def impose_at_zero(self) -> sp.Expr:
        """Add the original equation at 0 as ``w g' - n g + source = 0``, and return the source."""
        equation, w, w_0, g = self.equation, self.w, self.w_0, self.g
        value, slope = sp.symbols("value slope", cls=sp.Dummy)
        condition = equation_at_zero(equation, value + slope * self.stretch * equation.x)
        self.letters[w_0] = start = self.letters[w].subs(equation.x, 0)
        scale = sp.cancel(start / condition.diff(slope))
        assert sp.cancel(scale * condition.diff(value) + self.letters[self.n]) == 0
        source = sp.factor(scale * condition.subs({value: 0, slope: 0}))
        caption = (
            f"Write this in {inline(w)}, which is {inline(w_0)} there, and divide by {inline(1 / scale)}:"
        )
        in_w = w_0 * sp.Subs(g(w).diff(w), w, w_0) - self.n * g(w_0)
        self.steps += [step_at_zero(equation), equalities(caption, {in_w: -source, w_0: start})]
        return source

    def scaled_to(self, source: sp.Expr, solution: _Solution) -> sp.Expr:
        """Return the multiple of a solution that satisfies the equation at 0."""
        at_zero = self.at(self.w_0, sp.factor_terms(-solution.at_zero))
        return source * self.decay_from(self.w_0) * solution.value / at_zero

    def name_barrier(self, level: sp.Expr) -> sp.Symbol:
        caption = f"At the barrier {inline(self.w)} has the value:"
        return self.define(caption, "w_b", self.letters[self.w].subs(self.equation.x, level))

    def without_penalty(self, g_1: sp.Expr, g_2: sp.Expr) -> _Solution:
        """Return a solution of the original equation, if nothing is paid at ruin."""
        self.impose_at_zero()
        combination = self.constant * (g_2 - self.letter("kappa") * g_1)
        caption = (
            f"So ${tex(self.g(self.w))} = {tex(combination)}$, with a constant {inline(self.constant)} and:"
        )
        kappa = self.define(caption, "kappa", self.at(self.w_0, self.rising.at_zero / self.falling.at_zero))
        return self.rising.plus(-kappa, self.falling)

    def dividends(self, g_1: sp.Expr, g_2: sp.Expr, w_b: sp.Symbol) -> sp.Expr:
        solution = self.without_penalty(g_1, g_2)
        slope = self.stretch * self.at(w_b, sp.factor_terms(solution.slope))
        formula = self.decay_from(w_b) * solution.value / slope
        caption = (
            "At the barrier one more unit of capital is paid out at once, so the slope there is 1: "
            f"${tex(self.stretch * sp.Subs(self.g(self.w).diff(self.w), self.w, w_b))} = 1$. "
            f"This fixes {inline(self.constant)}:"
        )
        self.steps.append(step(caption, self.equation.unknown(self.equation.x), formula))
        return formula

    def flat_at(self, g_1: sp.Expr, g_2: sp.Expr, w_b: sp.Symbol, opening: str = "") -> _Solution:
        """Return the solution with the slope 0 at the barrier."""
        caption = (
            f"{opening}Capital above the barrier is paid out and does not delay ruin, so the slope "
            f"there is 0. That leaves the multiples of {inline(g_1 + self.letter('rho') * g_2)}, with:"
        )
        rho = self.define(caption, "rho", self.at(w_b, -self.falling.slope / self.rising.slope))
        return self.falling.plus(rho, self.rising)

    def evaluated_at(self, capital: sp.Expr, formula: sp.Expr, *closing: Step) -> Derivation:
        x, w = self.equation.x, self.w
        letters = self.letters | {w: self.letters[w].subs(x, capital)}
        if not formula.has(w):
            del letters[w]
        if capital != x and not closing:
            closing = (
                step(f"The value at the capital {inline(capital)} is this formula with:", w, letters[w]),
            )
        for_floats = as_one(formula, self.letters, x, capital)
        derivation = Derivation(formula, (*self.steps, *closing), letters, for_floats=for_floats)
        return with_conditions(self.equation, derivation)


def segerdahl(problem: Problem, capital: sp.Expr) -> Derivation:
    """Solve the equation without discount, which is of first order in the slope."""
    solving = _Solving(equation_of(problem, capital))
    w, w_0, n, constant, t = solving.w, solving.w_0, solving.n, solving.constant, solving.letter("t")
    g = solving.g(w)

    _, of_slope, of_curvature = solving.ode.coefficients
    growth = sp.collect(sp.expand(-of_slope / of_curvature), w)
    slope = sp.exp(growth.coeff(w, 0) * w) * w ** growth.coeff(w, -1)
    tail = sp.uppergamma(n, w)
    assert tail.diff(w) == -slope
    solving.steps += [
        step("The function itself is absent, so the variables separate:", g.diff(w, 2) / g.diff(w), growth),
        step(
            f"The left side is the derivative of a logarithm. Integrate, with a constant {inline(constant)}:",
            g.diff(w),
            -constant * slope,
        ),
        equalities(
            "Interest lets a large capital outgrow any claims, so ruin vanishes far out. Integrate from "
            r"there, which gives the incomplete gamma function $\Gamma$:",
            {g: constant * tail, tail: sp.Integral(slope.subs(w, t), (t, w, sp.oo))},
        ),
    ]
    source = solving.impose_at_zero()
    weight = sp.cancel(source / solving.letters[n])
    formula = weight * tail / solving.at(w_0, tail + sp.powsimp(w * slope) / n)
    caption = f"This fixes {inline(constant)}, and gives Segerdahl's formula:"
    solving.steps.append(step(caption, solving.equation.unknown(solving.equation.x), formula))
    # The same function through U, since mpmath's incomplete gamma function fails at large parameters.
    return replace(solving.evaluated_at(capital, solving.scaled_to(source, solving.falling)), compact=formula)


def transform(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive a discounted penalty without dividends."""
    solving = _Solving(equation_of(problem, capital))
    solving.solve_kummers_equation()
    solving.name_solutions(1)
    formula = solving.scaled_to(solving.impose_at_zero(), solving.falling)
    unknown = solving.equation.unknown(solving.equation.x)
    solving.steps.append(step("This fixes the multiple:", unknown, formula))
    return solving.evaluated_at(capital, formula)


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the dividends, or a penalty, below a barrier."""
    level = exact(problem.strategy.levels[0])
    equation = equation_of(problem, capital, level)
    solving = _Solving(equation)
    solving.solve_kummers_equation()
    g_1, g_2 = solving.name_solutions(2)
    w_b = solving.name_barrier(level)
    if problem.payoff.is_dividends:
        formula, paid = solving.dividends(g_1, g_2, w_b), capital - level
    else:
        flat, paid = solving.flat_at(g_1, g_2, w_b), 0
        formula = solving.scaled_to(solving.impose_at_zero(), flat)
        solving.steps.append(step("This fixes the multiple:", equation.unknown(equation.x), formula))
    if not (capital - level).is_positive:
        return solving.evaluated_at(capital, formula).provided(capital <= level)
    formula = solving.at(w_b, formula) + paid
    above = step("Capital above the barrier is paid out at once:", equation.unknown(capital), formula)
    return solving.evaluated_at(level, formula, above)


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = scale_equation(problem, capital)
    solving = _Solving(equation)
    solving.solve_kummers_equation()
    solution = solving.without_penalty(*solving.name_solutions(2))
    at_zero = solving.at(solving.w_0, solution.value)
    formula = solving.decay_from(solving.w_0) * solution.value / (equation.premium * at_zero)
    caption = f"By definition the scale function {start_of_scale(equation)}, and so:"
    solving.steps.append(step(caption, equation.unknown(equation.x), formula))
    return solving.evaluated_at(capital, formula)


def may_have_optimum(problem: Problem) -> bool:
    """Tell whether the claims are exponential, and the interest may be below the discount."""
    excess = exact(problem.model.exact_dynamics.interest) - exact(problem.discount)
    return has_exponential_claims(problem) and not excess.is_nonnegative


def no_optimum(problem: Problem, level: sp.Expr) -> NoReturn:
    """Refuse. Above the discount, interest makes the value unbounded; at it, monotone in the barrier."""
    raise ValueError(
        "no barrier above 0 is best unless the discount exceeds the interest, since waiting costs nothing; "
        f"got discount={problem.discount} and interest={problem.model.exact_dynamics.interest}"
    )


def stationary_barrier(problem: Problem, level: sp.Expr) -> Derivation:
    """Derive the curvature of the owners' value at the barrier, which is 0 at an interior optimum."""
    model, discount = problem.model, problem.discount
    equation = Equation.to_solve_at(model, discount, capital_symbol(model, discount, level), "V", None, level)
    x, solving = equation.x, _Solving(equation)
    solving.solve_kummers_equation()
    g_1, g_2 = solving.name_solutions(2)
    w_b = solving.name_barrier(level)
    owners, value = equation.unknown, solving.at(w_b, solving.dividends(g_1, g_2, w_b))
    solving.steps.append(step("At the barrier itself the dividends are worth:", owners(level), value))
    if not problem.payoff.is_dividends:
        owners = function_letter(r"V_\circ", equation.taken)
        deficit = _deficit_at_barrier(solving, g_1, g_2, w_b, level)
        value -= deficit.rhs
        left = equation.unknown(level) - deficit.lhs
        solving.steps.append(step("The owners, who cover it, are left with:", owners(level), left))

    of_value, of_slope, of_curvature = (part.subs(x, level) for part in Ode.of(equation).coefficients)
    curvature = (-of_value * owners(level) - of_slope) / of_curvature
    caption = (
        "The barrier enters only through the condition on the slope. Differentiating that in the barrier "
        "shows that the value grows exactly while the second derivative there is negative. So an "
        f"optimum above 0 is a zero of that. The equation in {inline(x)}, with the slope 1, gives:"
    )
    last = step(caption, sp.Subs(owners(x).diff(x, 2), x, level), curvature)
    derivation = solving.evaluated_at(level, curvature.xreplace({owners(level): value}), last)
    return derivation.provided(level >= 0, equation.generator.dynamics.interest < equation.discount)


def _deficit_at_barrier(
    solving: _Solving, g_1: sp.Expr, g_2: sp.Expr, w_b: sp.Symbol, level: sp.Expr
) -> sp.Equality:
    generator = solving.equation.generator
    mean = generator.dynamics.claims.exact_moment(1)
    flat = solving.flat_at(g_1, g_2, w_b, "The present value of the deficit solves the same equation. ")
    source = sp.factor(generator.intensity * mean / generator.drift.diff(generator.x))
    caption = (
        f"From 0 a claim leaves a mean deficit of {inline(mean)}, so the right side of the equation "
        f"at {inline(solving.w_0)} is now {inline(-source)}. At the barrier the deficit is therefore worth:"
    )
    deficit = function_letter("R", generator.taken)(level)
    solving.steps.append(step(caption, deficit, solving.at(w_b, solving.scaled_to(source, flat))))
    return solving.steps[-1].equation
