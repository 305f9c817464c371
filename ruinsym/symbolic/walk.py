"""De Finetti's walk, which moves by at most 1 in a period.

With the discount factor v, a value solves f(x) = v E f(x + gain) while nothing is paid, so it combines the
powers of the two roots of a quadratic. The dividends have V(-1) = 0 and, at a barrier b, V(b + 1) = V(b) + 1.
The transform of the ruin time has L(-1) = 1, and is bounded or has L(b + 1) = L(b).

References
----------
B. de Finetti, Su un'impostazione alternativa della teoria collettiva del rischio, Transactions of the XVth
International Congress of Actuaries 2 (1957), 434-443.
"""

from collections.abc import Callable

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.scope import name_of_value
from ruinsym.symbolic.symbols import letter, symbols_of


def is_simple(problem: Problem) -> bool:
    """Tell whether the walk can rise by 1 and fall by 1, and otherwise at most stays."""
    return {gain for gain, _ in problem.model.exact_dynamics.gains} - {0} == {-1, 1}


class DifferenceEquation:
    """The equation f(x) = v E f(x + gain), and the roots r_1 >= r_2 whose powers solve it."""

    def __init__(self, problem: Problem, capital: sp.Expr) -> None:
        self.capital = capital
        self.level: sp.Expr = None if problem.strategy is None else exact(problem.strategy.levels[0])
        self.generator = Generator.of(problem.model)
        # A discount such as -log(v) or log(1.03) gives back its plain factor.
        discount_factor = sp.exp(-exact(problem.discount))
        self.is_undiscounted = discount_factor == 1
        self.taken = symbols_of(problem.model, discount_factor, capital, self.level)
        self.x = x = capital if capital.is_Symbol and capital != self.level else letter("x", self.taken)
        self.unknown = unknown = sp.Function(name_of_value(problem))
        self.drift = sp.expand(self._expected_change(lambda capital: capital, sp.S.Zero))

        next_value = discount_factor * (unknown(x) + self._expected_change(unknown, x))
        ratio = letter("r", self.taken)
        of_power = (next_value - unknown(x)).replace(unknown, lambda y: ratio ** (y - x))
        polynomial = sp.expand(ratio * of_power)
        self.larger, self.smaller = (letter(name, self.taken, positive=True) for name in ("r_1", "r_2"))
        self.letters = dict(zip((self.larger, self.smaller), self._roots(polynomial, ratio), strict=True))
        self.steps = (
            step(
                "While nothing is paid, the value is the discounted mean of the next one:",
                unknown(x),
                next_value,
            ),
            step("A power r to the x solves this if:", sp.collect(polynomial, ratio, sp.factor)),
            equalities("The roots are:", self.letters),
        )

    def _expected_change(self, function: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        gains = self.generator.dynamics.gains
        after_period = sp.Add(*(chance * function(x + gain) for gain, chance in gains))
        return self.generator.combine(value=function(x), after_period=after_period)

    def _roots(self, polynomial: sp.Expr, ratio: sp.Symbol) -> list[sp.Expr]:
        lead, middle, last = map(sp.factor, sp.Poly(polynomial, ratio).all_coeffs())
        if self.is_undiscounted:
            # The discriminant is the square of the drift, which counts as positive if its sign is unknown.
            radius = sp.Abs(self.drift) if self.drift.is_negative else self.drift
        else:
            radius = sp.sqrt(sp.factor(middle**2 - 4 * lead * last))
        return [sp.factor_terms((sign * radius - middle) / (2 * lead)) for sign in (1, -1)]

    def rise_at_barrier(self, function: sp.Expr) -> sp.Expr:
        return function.subs(self.x, self.level + 1) - function.subs(self.x, self.level)

    @property
    def starts_above_barrier(self) -> bool:
        return bool((self.capital - self.level).is_positive)

    def finish(self, formula: sp.Expr, *steps: Step) -> Derivation:
        return Derivation(formula.subs(self.x, self.capital), (*self.steps, *steps), self.letters)


def dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    walk = DifferenceEquation(problem, capital)
    x, unknown, level = walk.x, walk.unknown, walk.level
    has_double_root = walk.is_undiscounted and walk.drift.is_zero
    shape = x + 1 if has_double_root else walk.larger ** (x + 1) - walk.smaller ** (x + 1)
    formula = shape / walk.rise_at_barrier(shape)
    if walk.starts_above_barrier:
        formula = formula.subs(x, level) + x - level
    return walk.finish(
        sp.S.Zero if capital.is_negative else formula,
        step(
            "At -1 the walk is ruined and worth 0, which leaves one constant:",
            unknown(x),
            letter("C", walk.taken) * shape,
        ),
        step(
            "One step above the barrier, 1 is paid at once, without a further discount:",
            unknown(level + 1),
            unknown(level) + 1,
        ),
        step("That fixes the constant:", unknown(x), formula),
    )


def ruin(problem: Problem, capital: sp.Expr) -> Derivation:
    walk = DifferenceEquation(problem, capital)
    x, unknown, level = walk.x, walk.unknown, walk.level
    bounded = walk.smaller ** (x + 1)
    if level is None or capital.is_negative:
        return walk.finish(
            sp.S.One if capital.is_negative else bounded,
            step("The solution is bounded, and 1 at -1:", unknown(x), bounded),
        )
    shape = walk.larger ** (x + 1) - bounded
    formula = bounded - shape * walk.rise_at_barrier(bounded) / walk.rise_at_barrier(shape)
    if walk.is_undiscounted:
        formula = sp.S.One
    elif walk.starts_above_barrier:
        formula = formula.subs(x, level)
    return walk.finish(
        formula,
        step("Above the barrier more capital changes nothing:", unknown(level + 1), unknown(level)),
        step("With the value 1 at -1:", unknown(x), formula),
    )
