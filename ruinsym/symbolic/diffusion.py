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

from ruinsym.checks import Parameter, exact
from ruinsym.models import Model
from ruinsym.payoffs import Payoff
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.scope import name_of_value
from ruinsym.symbolic.symbols import expression, letter, symbols_of


class Brownian:
    """The equation (generator - discount) f = 0, its exponential solutions, and the letters named so far."""

    def __init__(self, model: Model, capital: Parameter, discount: Parameter, *others: Parameter) -> None:
        self.discount = expression("discount", discount, at_least=0)
        self.capital = expression("x", capital)
        parameters = symbols_of(model, self.discount, *others)
        self.taken = parameters | self.capital.free_symbols
        is_free = self.capital.is_Symbol and self.capital not in parameters
        self.x = self.capital if is_free else letter("x", self.taken, real=True)
        self.generator = Generator.of(model, self.x)
        self.drift = self.generator.drift
        self.letters: dict[sp.Symbol, sp.Expr] = {}

    def positive_letter(self, name: str) -> sp.Symbol:
        return letter(name, self.taken, positive=True)

    def apply(self, function: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Apply generator - discount, while dividends flow at a rate, which lowers the drift."""
        curvature = function.diff(self.x, 2)
        without_drift = self.generator.less_discount(self.discount, value=function, curvature=curvature)
        return without_drift + (self.drift - rate) * function.diff(self.x)

    def polynomial(self, variable: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return the characteristic polynomial, which is what `apply` multiplies an exponential by."""
        trial = sp.Dummy()
        mode = sp.exp(trial * self.x)
        return sp.collect(sp.expand(self.apply(mode, rate) / mode), trial).subs(trial, variable)

    def roots(self, rate: sp.Expr = sp.S.Zero) -> tuple[sp.Expr, sp.Expr]:
        """Return the larger root, and minus the smaller one."""
        trial = sp.Dummy()
        lead, middle, last = sp.Poly(self.polynomial(trial, rate), trial).all_coeffs()
        radius = sp.sqrt(middle**2 - 4 * lead * last)
        return (radius - middle) / (2 * lead), (radius + middle) / (2 * lead)

    def polynomial_steps(self, name: str, xi: sp.Expr) -> tuple[Step, ...]:
        return (
            step("While nothing is paid, Itô's formula gives:", self.apply(sp.Function(name)(self.x))),
            step("An exponential solves this if its rate is a root of:", self.polynomial(xi)),
        )

    def solve_below(self, name: str) -> tuple[sp.Expr, sp.Expr, list[Step]]:
        """Return the growing and the decaying solution without dividends, both 1 at 0, and the steps."""
        theta_1, theta_2 = self.positive_letter("theta_1"), self.positive_letter("theta_2")
        roots = dict(zip((theta_1, theta_2), self.roots(), strict=True))
        self.letters |= roots
        steps = [
            *self.polynomial_steps(name, letter("xi", self.taken)),
            equalities("The roots are theta_1 and minus theta_2:", roots),
        ]
        if self.discount.is_zero and self.drift.is_zero:  # a double root at 0
            return self.x + 1, sp.S.One, steps
        return sp.exp(theta_1 * self.x), sp.exp(-theta_2 * self.x), steps

    def solve_above(self, name: str, rate: sp.Expr, payoff: Payoff) -> tuple[sp.Expr, sp.Symbol, list[Step]]:
        """Return the limit far above a threshold, the rate theta_3 of the approach to it, and the steps."""
        unknown = sp.Function(name)(self.x)
        theta_3 = self.positive_letter("theta_3")
        _, self.letters[theta_3] = self.roots(rate)
        side = self.apply(unknown, rate)
        decaying = self.positive_letter("d") * sp.exp(-theta_3 * self.x)
        if payoff.is_dividends:
            side += rate
            limit = -rate / self.apply(sp.S.One, rate)
            bounded = limit - decaying
        else:
            limit = sp.S.Zero
            bounded = decaying
        steps = [
            step("Above the threshold the dividends lower the drift:", side),
            equalities(
                "The solution is bounded, which rules out the growing exponential:",
                {unknown: bounded, theta_3: self.letters[theta_3]},
            ),
        ]
        return limit, theta_3, steps

    def finish(self, formula: sp.Expr, steps: list[Step]) -> Derivation:
        """Put in the user's capital, and write each letter in the model's parameters alone."""
        letters: dict[sp.Symbol, sp.Expr] = {}
        for name, value in self.letters.items():
            letters[name] = value.xreplace(letters)
        return Derivation(formula.subs(self.x, self.capital), tuple(steps), letters)


def without_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = Brownian(problem.model, capital, problem.discount)
    name = "psi" if equation.discount.is_zero else "L"
    _, decaying, steps = equation.solve_below(name)
    drift = equation.drift
    if equation.discount.is_zero and not drift.is_nonpositive:
        # A drift whose sign is unknown is taken to be positive.
        positive = {sp.sqrt(drift**2): drift, sp.Abs(drift): drift}
        equation.letters = {key: value.xreplace(positive) for key, value in equation.letters.items()}
    steps.append(step("The solution is bounded, and 1 at 0:", sp.Function(name)(equation.x), decaying))
    return equation.finish(decaying, steps)


def with_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the dividends or the transform of the ruin time, on both sides of a barrier or a threshold."""
    strategy, payoff = problem.strategy, problem.payoff
    if "threshold" in problem.traits:
        level, rate = exact(strategy.level), exact(strategy.rate)
    else:
        level, rate = exact(strategy.levels[0]), None
    equation = Brownian(problem.model, capital, problem.discount, level, rate)
    x, name = equation.x, name_of_value(problem)
    unknown, constant = sp.Function(name)(x), letter("C", equation.taken)

    growing, decaying, steps = equation.solve_below(name)
    below = constant * (growing - decaying)
    if not payoff.is_dividends:
        below += decaying
    steps.append(step("From 0 ruin comes at once, which leaves one constant:", unknown, below))

    if rate is None:
        slope = 1 if payoff.is_dividends else 0
        above = below.subs(x, level) + slope * (x - level)
        condition = unknown.diff(x) - slope
        caption = "At the barrier more capital is paid out at once:"
    else:
        limit, theta_3, steps_above = equation.solve_above(name, rate, payoff)
        steps += steps_above
        above = limit + (below.subs(x, level) - limit) * sp.exp(-theta_3 * (x - level))
        condition = unknown.diff(x) + theta_3 * (unknown - limit)
        caption = "Value and slope are continuous at the threshold. Eliminating d:"

    residual = condition.subs(unknown, below).doit().subs(x, level)
    coefficient = sp.collect(sp.expand_mul(residual.diff(constant)), list(residual.atoms(sp.exp)))
    equation.letters[constant] = -residual.subs(constant, 0) / coefficient
    formula = sp.Piecewise((below, x <= level), (above, True))
    at_level = {unknown.diff(x): sp.Subs(unknown.diff(x), x, level), unknown: unknown.subs(x, level)}
    steps += [
        step(caption, condition.xreplace(at_level)),
        step("That fixes the constant:", constant, equation.letters[constant]),
        step("So:", unknown, formula),
    ]
    return equation.finish(formula, steps)
