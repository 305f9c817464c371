"""De Finetti's walk, which moves by 1 in either direction."""

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.models import RandomWalk
from ruinsym.symbolic.claims import expression
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.modes import letter


class DeFinetti:
    """The equation f(x) = v E[f(x + gain)], and the powers that solve it."""

    def __init__(
        self, model: RandomWalk, x: Parameter, discount: Parameter, name: str, *others: sp.Expr
    ) -> None:
        if set(model.steps) != {-1, 1} and set(model.steps) != {-1, 0, 1}:
            raise NotImplementedError(
                f"formulas are derived for gains of -1, 0 and 1, got {model}; use the numeric function"
            )
        self.at, chances = expression("x", x), {gain: exact(share) for gain, share in model.steps.items()}
        # A discount such as -log(v) or log(1.03) gives back its plain factor.
        discount = (
            exact(discount)
            if getattr(discount, "free_symbols", None)
            else expression("discount", discount, at_least=0)
        )
        factor = sp.exp(-discount)
        self.taken = sp.Tuple(factor, self.at, *chances.values(), *others).free_symbols
        self.x = self.at if self.at.is_Symbol and self.at not in others else letter("x", self.taken)
        self.unknown, ratio = sp.Function(name), letter("r", self.taken)
        later = factor * sp.Add(*(share * self.unknown(self.x + gain) for gain, share in chances.items()))
        polynomial = sp.expand(
            ratio * (later - self.unknown(self.x)).replace(self.unknown, lambda y: ratio ** (y - self.x))
        )
        lead, middle, last = map(sp.factor, sp.Poly(polynomial, ratio).all_coeffs())
        radius, self.drift = (
            sp.sqrt(sp.factor(middle**2 - 4 * lead * last)),
            sp.expand(chances[1] - chances[-1]),
        )
        self.is_undiscounted, self.larger, self.smaller = (
            factor == 1,
            *(letter(f"r_{k}", self.taken, positive=True) for k in (1, 2)),
        )
        if self.is_undiscounted:
            radius = sp.Abs(self.drift) if self.drift.is_negative else self.drift
        self.letters = {
            name: sp.factor_terms((sign * radius - middle) / (2 * lead))
            for name, sign in ((self.larger, 1), (self.smaller, -1))
        }
        self.steps: tuple[Step, ...] = (
            step(
                "While nothing is paid, the value is the discounted mean of the next one:",
                self.unknown(self.x),
                later,
            ),
            step("A power r to the x solves this if:", sp.collect(polynomial, ratio, sp.factor)),
            equalities("The roots are:", self.letters),
        )

    def finish(self, formula: sp.Expr, *steps: Step) -> Derivation:
        return Derivation(formula.subs(self.x, self.at), (*self.steps, *steps), self.letters)


def walk_dividends(model: RandomWalk, x: Parameter, level: sp.Expr, discount: Parameter) -> Derivation:
    walk = DeFinetti(model, x, discount, "V", level)
    x, unknown, constant = walk.x, walk.unknown, letter("C", walk.taken)
    is_double = walk.is_undiscounted and walk.drift.is_zero
    shape = x + 1 if is_double else walk.larger ** (x + 1) - walk.smaller ** (x + 1)
    inside = shape / (shape.subs(x, level + 1) - shape.subs(x, level))
    formula = inside.subs(x, level) + x - level if (walk.at - level).is_positive else inside
    return walk.finish(
        sp.S.Zero if walk.at.is_negative else formula,
        step(
            "At -1 the walk is ruined and worth 0, which leaves one constant:", unknown(x), constant * shape
        ),
        step(
            "One step above the barrier, 1 is paid at once, without a further discount:",
            unknown(level + 1),
            unknown(level) + 1,
        ),
        step("That fixes the constant:", unknown(x), formula),
    )


def walk_ruin(model: RandomWalk, x: Parameter, level: sp.Expr | None, discount: Parameter) -> Derivation:
    walk = DeFinetti(model, x, discount, "L", *([] if level is None else [level]))
    x, unknown = walk.x, walk.unknown
    formula = walk.smaller ** (x + 1)
    if level is None or walk.at.is_negative:
        return walk.finish(
            sp.S.One if walk.at.is_negative else formula,
            step("The solution is bounded, and 1 at -1:", unknown(x), formula),
        )
    shape = walk.larger ** (x + 1) - formula
    formula -= (
        shape
        * (formula.subs(x, level + 1) - formula.subs(x, level))
        / (shape.subs(x, level + 1) - shape.subs(x, level))
    )
    formula = (
        sp.S.One
        if walk.is_undiscounted
        else formula.subs(x, level)
        if (walk.at - level).is_positive
        else formula
    )
    return walk.finish(
        formula,
        step("Above the barrier more capital changes nothing:", unknown(level + 1), unknown(level)),
        step("With the value 1 at -1:", unknown(x), formula),
    )
