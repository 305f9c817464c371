"""Ruin and dividends of a diffusion with the drift mu and the volatility sigma.

While dividends flow at the rate u, the value V of the dividends and the transform L of the ruin time solve

    sigma²/2 V'' + (mu - u) V' - discount V + u = 0,    V(0) = 0,
    sigma²/2 L'' + (mu - u) L' - discount L = 0,        L(0) = 1.

Below a barrier or a threshold u is 0. At a barrier V' = 1 and L' = 0. At a threshold value and slope are
continuous, and above it the solution is bounded. Each piece is a sum of two exponentials.

References
----------
The diffusion thesis, chapters 4 and 5.
"""

import sympy as sp
from sympy.codegen.cfunctions import expm1

from ruinsym.checks import Parameter, exact
from ruinsym.models import Model
from ruinsym.payoffs import Payoff
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, Step, at_once, equalities, step, unnested
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.quadratic import is_mild, stable_roots
from ruinsym.symbolic.symbols import expression, function_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import at_capital, value_of, variable_for


class Brownian:
    """The equation (generator - discount) f = 0, its exponential solutions, and the letters named so far.

    `for_floats` holds the values of the letters in a form that does not cancel.
    """

    def __init__(self, model: Model, capital: Parameter, discount: Parameter, *others: Parameter) -> None:
        self.discount = expression("discount", discount, at_least=0)
        self.capital = expression("x", capital)
        parameters = symbols_of(model, self.discount, *others)
        self.taken = parameters | self.capital.free_symbols
        self.x = variable_for(self.capital, parameters)
        self.generator = Generator.of(model, self.x)
        self.drift = self.generator.drift
        self.theta_1, self.theta_2, self.theta_3 = (self.positive_letter(f"theta_{k}") for k in (1, 2, 3))
        self.letters: dict[sp.Symbol, sp.Expr] = {}
        self.for_floats: dict[sp.Symbol, sp.Expr] = {}

    def positive_letter(self, name: str) -> sp.Symbol:
        return letter(name, self.taken, positive=True)

    def apply(self, function: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Apply generator - discount, while dividends flow at a rate, which lowers the drift."""
        curvature = function.diff(self.x, 2)
        without_drift = self.generator.less_discount(self.discount, value=function, curvature=curvature)
        return without_drift + (self.drift - rate) * function.diff(self.x)

    def coefficients(self, rate: sp.Expr = sp.S.Zero) -> list[sp.Expr]:
        """Return those of the characteristic polynomial, by which `apply` multiplies an exponential."""
        trial = sp.Dummy()
        mode = sp.exp(trial * self.x)
        return sp.Poly(sp.expand(self.apply(mode, rate) / mode), trial).all_coeffs()

    def polynomial(self, variable: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        lead, middle, last = self.coefficients(rate)
        return lead * variable**2 + middle * variable + last

    def roots(self, rate: sp.Expr = sp.S.Zero) -> tuple[sp.Expr, sp.Expr]:
        """Return the larger root, and minus the smaller one."""
        lead, middle, last = self.coefficients(rate)
        radius = sp.Abs(middle) if last.is_zero else sp.sqrt(middle**2 - 4 * lead * last)
        return (radius - middle) / (2 * lead), (radius + middle) / (2 * lead)

    def polynomial_steps(self, name: str, xi: sp.Expr, introduction: str = "") -> tuple[Step, ...]:
        unknown = function_letter(name, self.taken)(self.x)
        introduction = introduction or f"Let {inline(unknown)} be a value at the capital {inline(self.x)}."
        change = "is 0" if self.discount.is_zero else "just makes up for the discounting"
        reason = f"While nothing is paid, its expected change {change}. By Itô's formula:"
        trial = sp.exp(xi * self.x, evaluate=False)
        return (
            step(f"{introduction} {reason}", self.apply(unknown)),
            step(f"The exponential {inline(trial)} solves this if:", self.polynomial(xi)),
        )

    def solve_below(self, unknown: sp.Expr, introduction: str = "") -> tuple[sp.Expr, sp.Expr, list[Step]]:
        """Return the growing and the decaying solution without dividends, both 1 at 0, and the steps."""
        names = self.theta_1, self.theta_2
        self.letters |= zip(names, self.roots(), strict=True)
        self.for_floats |= zip(names, stable_roots(self.coefficients()), strict=True)
        steps = [*self.polynomial_steps(unknown.name, letter("xi", self.taken), introduction)]
        if self.discount.is_zero and self.drift.is_zero:  # a double root at 0
            return self.x + 1, sp.S.One, steps
        caption = f"Its roots are {inline(self.theta_1)} and {inline(-self.theta_2)}, with:"
        steps.append(equalities(caption, self.letters))
        return sp.exp(self.theta_1 * self.x), sp.exp(-self.theta_2 * self.x), steps

    def take_drift_as_positive(self, steps: list[Step]) -> None:
        """Without discount, write the roots of the last step for a positive drift, if its sign is unknown."""
        positive = {sp.Abs(self.drift): self.drift}
        self.letters = {name: value.xreplace(positive) for name, value in self.letters.items()}
        self.for_floats = {}
        steps[-1] = equalities(steps[-1].caption, self.letters)

    def solve_above(
        self, unknown: sp.Expr, level: sp.Expr, rate: sp.Expr, payoff: Payoff
    ) -> tuple[sp.Expr, list[Step]]:
        """Return the limit far above a threshold, which is approached at the rate theta_3, and the steps."""
        theta_3, constant = self.theta_3, letter("B", self.taken)
        _, self.letters[theta_3] = self.roots(rate)
        _, self.for_floats[theta_3] = stable_roots(self.coefficients(rate))
        side, limit = self.apply(unknown, rate), sp.S.Zero
        effect = "which lowers the drift"
        if payoff.is_dividends:
            side, limit = side + rate, -rate / self.apply(sp.S.One, rate)
            effect += " and adds to the value"
        return limit, [
            step(f"Above {inline(level)} dividends flow at the rate {inline(rate)}, {effect}:", side),
            equalities(
                f"The solution is bounded, which rules out the growing exponential. With a constant "
                f"{inline(constant)}, and the smaller root {inline(-theta_3)} for the lower drift:",
                {unknown: limit + constant * sp.exp(-theta_3 * self.x), theta_3: self.letters[theta_3]},
            ),
        ]

    def approach(self, start: sp.Expr, limit: sp.Expr, level: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the solution above a threshold from its value there, as printed and for floats."""
        exponent = self.theta_3 * (self.x - level)
        printed = limit + (start - limit) * sp.exp(-exponent)
        if is_mild(limit * self.for_floats[self.theta_2]):
            return printed, printed
        # A large rate makes the limit huge, and the exponent tiny.
        return printed, start * sp.exp(-exponent) - limit * expm1(-exponent)

    def finish(self, formula: sp.Expr, steps: list[Step], for_floats: sp.Expr) -> Derivation:
        nested = Derivation(formula, tuple(steps), self.letters, for_floats=for_floats)
        return unnested(nested, self.for_floats)


def without_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = Brownian(problem.model, capital, problem.discount)
    unknown, introduction = value_of(problem, equation.x, equation.taken)
    _, decaying, steps = equation.solve_below(unknown, introduction)
    drift, conditions = equation.drift, []
    if not equation.discount.is_zero:
        caption = (
            "The solution is bounded, which rules out the growing exponential. From 0 ruin comes at once:"
        )
    elif drift.is_nonpositive:
        caption = "Without a positive drift only constants stay bounded, and from 0 ruin comes at once:"
        decaying = sp.S.One
    else:
        equation.take_drift_as_positive(steps)
        conditions = [drift > 0]
        caption = "With a positive drift the solution vanishes far out, and from 0 ruin comes at once:"
    steps.append(step(caption, unknown, decaying))
    return at_capital(equation.finish(decaying, steps, decaying), unknown, capital).provided(*conditions)


def _scaled_down(numerator: sp.Expr, denominator: sp.Expr, largest: sp.Expr) -> sp.Expr:
    """Return a ratio of sums of exponentials, with the largest divided out so that none overflows."""

    def divided(total: sp.Expr) -> sp.Expr:
        return sp.Add(*(sp.powsimp(term / largest) for term in sp.Add.make_args(total)))

    return divided(numerator) / divided(denominator)


def with_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the dividends or the transform of the ruin time, on both sides of a barrier or a threshold."""
    strategy, is_dividends = problem.strategy, problem.payoff.is_dividends
    if "threshold" in problem.traits:
        level, rate = exact(strategy.level), exact(strategy.rate)
    else:
        level, rate = exact(strategy.levels[0]), None
    equation = Brownian(problem.model, capital, problem.discount, level, rate, problem.injection_cost)
    x, constant = equation.x, letter("C", equation.taken)
    unknown, introduction = value_of(problem, x, equation.taken)
    is_undiscounted = equation.discount.is_zero
    if is_undiscounted and not is_dividends and (rate is None or equation.drift.is_nonpositive):
        reason = "A capped surplus" if rate is None else "Without a positive drift the surplus"
        return at_once(f"{introduction} {reason} is ruined sooner or later:", unknown.name, capital, 1)

    growing, decaying, steps = equation.solve_below(unknown, introduction)
    at_zero = 0 if is_dividends else 1
    below = constant * (growing - decaying) + at_zero * decaying
    caption = f"From 0 ruin comes at once, so the value there is {at_zero}."
    steps.append(step(f"{caption} That leaves one constant {inline(constant)}:", unknown, below))

    # Either way the condition at the level reads: slope + weight * value = target.
    if rate is None:
        weight, target = sp.S.Zero, sp.Integer(1 - at_zero)
        effect = "adds its own amount" if is_dividends else "changes nothing"
        caption = f"At the barrier more capital is paid out at once, so it {effect}:"
    else:
        limit, steps_above = equation.solve_above(unknown, level, rate, problem.payoff)
        steps += steps_above
        weight, target = equation.theta_3, equation.theta_3 * limit
        caption = (
            "Value and slope are continuous at the threshold. Eliminating the constant of the upper piece:"
        )
    slope = sp.Subs(unknown.diff(x), x, level)
    steps.append(step(caption, slope + weight * unknown.subs(x, level), target))

    of_growing, of_decaying = (
        sp.factor_terms(mode.diff(x) + weight * mode).subs(x, level) for mode in (growing, decaying)
    )
    equation.letters[constant] = (target - at_zero * of_decaying) / (of_growing - of_decaying)
    # With the constant put in, the terms that would cancel are gone.
    numerator = (target - at_zero * of_decaying) * growing + (at_zero * of_growing - target) * decaying
    largest = sp.exp(equation.theta_1 * level)
    stable_below = _scaled_down(numerator, of_growing - of_decaying, largest)

    starts = below.subs(x, level), stable_below.subs(x, level)
    if rate is None:
        above, stable_above = (start + target * (x - level) for start in starts)
    else:
        above, _ = equation.approach(starts[0], limit, level)
        _, stable_above = equation.approach(starts[1], limit, level)
    formula = sp.Piecewise((below, x <= level), (above, True))
    steps += [
        step("That fixes the constant:", constant, equation.letters[constant]),
        step("The upper piece goes on from where the lower one ends:", unknown, formula),
    ]
    derivation = equation.finish(
        formula, steps, sp.Piecewise((stable_below, x <= level), (stable_above, True))
    )
    if is_undiscounted and not equation.drift.is_zero:
        derivation = derivation.provided(sp.Ne(equation.drift, 0))
    elif is_dividends and rate is not None:
        derivation = derivation.provided(equation.discount > 0)
    return at_capital(derivation, unknown, capital)
