"""Claims of one size M, for which the generator's equation looks back by exactly M."""

import sympy as sp

from ruinsym.checks import Parameter, exact, integer
from ruinsym.claims import Constant
from ruinsym.models import CramerLundberg
from ruinsym.symbolic.claims import expression
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.equations import capital_symbol
from ruinsym.symbolic.invested import check_symbol
from ruinsym.symbolic.kinds import check_model
from ruinsym.symbolic.modes import letter


class _DelayEquation:
    def __init__(self, model: CramerLundberg, discount: Parameter, x: sp.Symbol) -> None:
        if not isinstance(check_model(model).claims, Constant):
            raise TypeError(f"model must have Constant claims, got {model}")
        self.premium, self.intensity = model.exact_dynamics.premium, model.exact_dynamics.intensity
        self.size, self.x = exact(model.claims.size), x
        self.leaving = self.intensity + expression("discount", discount, at_least=0)
        self.rate = sp.factor(self.leaving / self.premium)

    def apply(self, slope: sp.Expr, here: sp.Expr, after_claim: sp.Expr) -> sp.Expr:
        """Return (generator - discount) f from f'(x), f(x) and f(x - M)."""
        return self.premium * slope + self.intensity * after_claim - self.leaving * here

    def generator_step(self) -> Step:
        unknown, x = sp.Function("W"), self.x
        side = self.apply(unknown(x).diff(x), unknown(x), unknown(x - self.size))
        return step("Every claim has the same size, so the generator gives:", side)

    def pieces(self, count: int) -> list[sp.Expr]:
        """Return W between successive multiples of the claim. Each piece forces an ODE for the next."""
        x, growth = self.x, sp.exp(self.rate * self.x)
        pieces = [growth / self.premium]
        for index in range(1, count):
            forcing = sp.expand(pieces[-1].subs(x, x - self.size) / growth) * self.intensity / self.premium
            change = sp.Poly(sp.powsimp(forcing), x).integrate().as_expr()
            change -= change.subs(x, index * self.size)
            pieces.append(sp.expand((pieces[-1] / growth).subs(x, index * self.size) - change) * growth)
        return pieces


def method_of_steps(
    model: CramerLundberg, x: sp.Symbol, *, discount: Parameter, steps: int = 3
) -> Derivation:
    """Derive the scale function for `Constant` claims on [0, steps * size), as a Piecewise."""
    equation = _DelayEquation(model, discount, check_symbol("x", x))
    pieces = equation.pieces(integer("steps", steps, at_least=1))
    shown, total, branches = [equation.generator_step()], sp.S.Zero, []
    for index, (before, piece) in enumerate(zip([0, *pieces], pieces, strict=False)):
        new = sp.powsimp(sp.factor(sp.expand(piece - before)))
        total += new
        branches.append((total, x < (index + 1) * equation.size))
        caption = "One claim further up, the last piece is the delayed term. Solving, with W continuous:"
        first = "Below one claim the delayed term is 0, and W starts at one over the premium:"
        shown.append(step(caption if index else first, sp.Function("W")(x), total))
    return Derivation(sp.Piecewise(*branches), tuple(shown))


def constant_scale_function(model: CramerLundberg, x: sp.Expr, discount: Parameter) -> Derivation:
    equation = _DelayEquation(model, discount, capital_symbol(model, discount))
    taken = sp.Tuple(x, equation.x, equation.rate, equation.size, equation.intensity).free_symbols
    count, rest = letter("j", taken, integer=True, positive=True), letter("s", taken, positive=True)
    weight = sp.Function("a")
    term = weight(count) * rest**count * sp.exp(equation.rate * rest)
    balance = equation.apply(term.diff(rest), term, term.subs(count, count - 1))
    ratio = sp.simplify(sp.solve(balance, weight(count))[0] / weight(count - 1))
    index = letter("j", taken, integer=True, nonnegative=True)
    solved = sp.product(ratio, (count, 1, index)) / equation.premium
    summand = (solved * rest**index * sp.exp(equation.rate * rest)).subs(rest, x - index * equation.size)
    last = sp.floor(x / equation.size)
    if last.is_Integer or x.is_negative:
        # Written out here, because Sum.doit looks for a closed form of a long sum and does not return.
        result = sp.Add(*(summand.subs(index, each) for each in range(0 if x.is_negative else last + 1)))
    else:
        result = sp.Sum(summand, (index, 0, last))
    steps = (
        equation.generator_step(),
        step(
            "Each multiple jM adds a term in s = x - jM, forced by the one before:",
            sp.Function("w_j")(rest),
            term,
        ),
        step("It solves the equation when:", weight(count), ratio * weight(count - 1)),
        step("Starting at one over the premium, the terms add up to:", sp.Function("W")(x), result),
    )
    return Derivation(result, steps)


def region_boundaries(nu: sp.Symbol, q: sp.Symbol) -> Derivation:
    """Derive the functions f1 to f7 whose signs decide the optimal strategy for constant claims.

    They are those of section 6.3 of Berdel's dissertation, in nu = intensity / (intensity + discount) and
    q = 1 / (1 + loading). Each is its defining quantity less factors that are positive.
    """
    nu, q = check_symbol("nu", nu), check_symbol("q", q)
    x, growth = sp.Dummy("x"), sp.Dummy("E", positive=True)
    model = CramerLundberg(claims=Constant(1), intensity=nu, premium=nu / q)
    equation = _DelayEquation(model, 1 - nu, x)
    first, second, third = equation.pieces(3)
    slopes = [piece.diff(x).subs(x, at) for at, piece in enumerate((first, second, third))]

    def resting(after_claim: sp.Expr) -> sp.Expr:
        """The value at an upper limit, where the slope is 1 and the generator vanishes."""
        return equation.apply(1, 0, after_claim) / equation.leaving

    at_zero = resting(0)
    at_one, at_barrier = resting(at_zero), first.subs(x, 1) / slopes[1]
    conditions = [
        (
            "Paying everything at once, the generator at M is not positive:",
            -equation.apply(1, at_zero + 1, at_zero),
        ),
        (
            "With b0 = 0 and b1 = M, the generator at 2M is not positive:",
            -equation.apply(1, at_one + 1, at_one),
        ),
        ("W' at M, from the right, is at least W' at 0:", slopes[1] - slopes[0]),
        ("W' at 2M is at least W' at 0:", slopes[2] - slopes[0]),
        ("W' at 2M is at least W' at M:", slopes[2] - slopes[1]),
        (
            "With a barrier at M, the generator at 2M is not positive:",
            -equation.apply(1, at_barrier + 1, at_barrier) * slopes[1],
        ),
        ("W' does not fall just above 2M:", third.diff(x, 2).subs(x, 2)),
    ]
    functions = []
    for _, quantity in conditions:
        numerator = sp.numer(sp.cancel(sp.expand(quantity).subs(sp.exp(equation.rate), growth)))
        polynomial = sp.Poly(numerator, growth, nu, q).terms_gcd()[1].as_expr()
        functions.append(sp.collect(polynomial, growth).subs(growth, sp.exp(equation.rate)))
    steps = (
        Step(f"f{number}. {caption}", sp.Ge(function, 0, evaluate=False))
        for number, ((caption, _), function) in enumerate(zip(conditions, functions, strict=True), 1)
    )
    return Derivation(sp.Tuple(*functions), tuple(steps))
