"""Claims of one size M, for which the generator's equation is a delay equation.

The scale function solves

    c W'(x) + lambda W(x - M) - (lambda + discount) W(x) = 0,    W = 0 below 0,    W(0) = 1 / c.

Between two multiples of M the delayed term is known from the piece before, so that an ODE of first order
is left. That is the method of steps.

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, KIT, 2014, chapter 6.
"""

import sympy as sp

from ruinsym.checks import Parameter, exact, integer
from ruinsym.claims import Constant
from ruinsym.models import CramerLundberg, Model
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.scope import has_constant_claims, require_model, symbolic_problem
from ruinsym.symbolic.symbols import capital_symbol, check_symbol, expression, letter


class DelayEquation:
    """The equation (generator - discount) W = 0. Below the first claim, W grows like exp(rate * x)."""

    def __init__(self, model: Model, discount: Parameter, x: sp.Symbol) -> None:
        self.x = x
        self.discount = expression("discount", discount, at_least=0)
        self.generator = Generator.of(model, x, discount)
        self.size = exact(self.generator.dynamics.claims.size)
        self.premium = self.generator.drift
        self.leaving_rate = self.generator.leaving_rate(self.discount)
        self.rate = sp.factor(self.leaving_rate / self.premium)

    def apply(self, *, slope: Parameter, value: Parameter, after_claim: Parameter) -> sp.Expr:
        """Return (generator - discount) f from f'(x), f(x) and f(x - M)."""
        return self.generator.less_discount(self.discount, value=value, slope=slope, after_claim=after_claim)

    def generator_step(self) -> Step:
        unknown, x = sp.Function("W"), self.x
        side = self.apply(slope=unknown(x).diff(x), value=unknown(x), after_claim=unknown(x - self.size))
        return step("Every claim has the same size, so the generator gives:", side)

    def pieces(self, count: int) -> list[sp.Expr]:
        """Return W between successive multiples of the claim, each by variation of the constant."""
        x = self.x
        homogeneous = sp.exp(self.rate * x)
        pieces = [homogeneous / self.premium]
        for index in range(1, count):
            start = index * self.size
            delayed = sp.expand(pieces[-1].subs(x, x - self.size) / homogeneous)
            forcing = delayed * self.generator.intensity / self.premium
            change = sp.Poly(sp.powsimp(forcing), x).integrate().as_expr()
            change -= change.subs(x, start)
            pieces.append(sp.expand((pieces[-1] / homogeneous).subs(x, start) - change) * homogeneous)
        return pieces


def method_of_steps(model: Model, x: sp.Symbol, *, discount: Parameter, steps: int = 3) -> Derivation:
    """Derive the scale function for `Constant` claims, piece by piece.

    Parameters
    ----------
    model : CramerLundberg
        One with `Constant` claims.
    x : Symbol
        The capital.
    discount : expression
        The force of interest, at least 0.
    steps : int, default 3
        The number of pieces.

    Returns
    -------
    Derivation
        Of a Piecewise on ``[0, steps * size)``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Constant(1), intensity=1, premium=1)
    >>> rs.symbolic.method_of_steps(model, x, discount=0, steps=2).result
    Piecewise((exp(x), x < 1), ((1 - x)*exp(x - 1) + exp(x), x < 2))
    """
    if not has_constant_claims(symbolic_problem(model)):
        raise TypeError(f"model must have Constant claims, got {model}")
    require_model(model, "a delay equation", "classical")
    equation = DelayEquation(model, discount, check_symbol("x", x))
    shown = [equation.generator_step()]
    branches = []
    total = previous = sp.S.Zero
    caption = "Below one claim the delayed term is 0, and W starts at one over the premium:"
    for count, piece in enumerate(equation.pieces(integer("steps", steps, at_least=1)), 1):
        total += sp.powsimp(sp.factor(sp.expand(piece - previous)))
        branches.append((total, x < count * equation.size))
        shown.append(step(caption, sp.Function("W")(x), total))
        previous = piece
        caption = "One claim further up, the last piece is the delayed term. Solving, with W continuous:"
    return Derivation(sp.Piecewise(*branches), tuple(shown))


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive W as a sum with one term for each multiple of the claim below the capital."""
    model, discount = problem.model, problem.discount
    equation = DelayEquation(model, discount, capital_symbol(model, discount))
    shown = sp.Tuple(capital, equation.x, equation.rate, equation.size, equation.generator.intensity)
    count = letter("j", shown.free_symbols, integer=True, positive=True)
    index = letter("j", shown.free_symbols, integer=True, nonnegative=True)
    excess = letter("s", shown.free_symbols, positive=True)

    weight = sp.Function("a")
    term = weight(count) * excess**count * sp.exp(equation.rate * excess)
    balance = equation.apply(slope=term.diff(excess), value=term, after_claim=term.subs(count, count - 1))
    ratio = sp.simplify(sp.solve(balance, weight(count))[0] / weight(count - 1))
    solved = sp.product(ratio, (count, 1, index)) / equation.premium
    summand = solved * excess**index * sp.exp(equation.rate * excess)
    summand = summand.subs(excess, capital - index * equation.size)

    last = sp.floor(capital / equation.size)
    if capital.is_negative:
        result = sp.S.Zero
    elif last.is_Integer:
        # Written out here, because Sum.doit looks for a closed form of a long sum and does not return.
        result = sp.Add(*(summand.subs(index, each) for each in range(last + 1)))
    else:
        result = sp.Sum(summand, (index, 0, last))
    steps = (
        equation.generator_step(),
        step(
            "Each multiple jM adds a term in s = x - jM, forced by the one before:",
            sp.Function("w_j")(excess),
            term,
        ),
        step("It solves the equation when:", weight(count), ratio * weight(count - 1)),
        step("Starting at one over the premium, the terms add up to:", sp.Function("W")(capital), result),
    )
    return Derivation(result, steps)


def _optimality_conditions(equation: DelayEquation) -> dict[str, sp.Expr]:
    """Return the seven quantities that must not be negative, by their captions, for claims of size 1."""
    x = equation.x
    pieces = equation.pieces(3)
    slopes = [piece.diff(x).subs(x, start) for start, piece in enumerate(pieces)]

    def value_at_barrier(after_claim: Parameter) -> sp.Expr:
        """There the slope is 1, and the equation holds."""
        return equation.apply(slope=1, value=0, after_claim=after_claim) / equation.leaving_rate

    def residual_a_claim_above(value: sp.Expr) -> sp.Expr:
        """One claim above a barrier with this value, in the dividend region."""
        return equation.apply(slope=1, value=value + 1, after_claim=value)

    at_zero = value_at_barrier(0)
    at_second_barrier = value_at_barrier(at_zero)
    at_only_barrier = pieces[0].subs(x, 1) / slopes[1]
    return {
        "Paying everything at once, the generator at M is not positive:": -residual_a_claim_above(at_zero),
        "With b0 = 0 and b1 = M, the generator at 2M is not positive:": (
            -residual_a_claim_above(at_second_barrier)
        ),
        "W' at M, from the right, is at least W' at 0:": slopes[1] - slopes[0],
        "W' at 2M is at least W' at 0:": slopes[2] - slopes[0],
        "W' at 2M is at least W' at M:": slopes[2] - slopes[1],
        "With a barrier at M, the generator at 2M is not positive:": (
            -residual_a_claim_above(at_only_barrier) * slopes[1]
        ),
        "W' does not fall just above 2M:": pieces[2].diff(x, 2).subs(x, 2),
    }


def region_boundaries(nu: sp.Symbol, q: sp.Symbol) -> Derivation:
    """Derive the functions f1 to f7 whose signs decide the optimal strategy for constant claims.

    Parameters
    ----------
    nu : Symbol
        It stands for ``intensity / (intensity + discount)``.
    q : Symbol
        It stands for ``1 / (1 + loading)``.

    Returns
    -------
    Derivation
        Of the seven functions of section 6.3 of Berdel's dissertation. Each is its defining quantity less
        factors that are positive.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import nu, q
    >>> rs.symbolic.region_boundaries(nu, q).result[:3]
    (-nu**2 + q, -nu**3 + q, -nu + exp(q/nu) - 1)
    """
    nu, q = check_symbol("nu", nu), check_symbol("q", q)
    # The unit of money is the claim, and that of time makes intensity + discount equal to 1.
    model = CramerLundberg(claims=Constant(1), intensity=nu, premium=nu / q)
    equation = DelayEquation(model, 1 - nu, sp.Dummy("x"))
    exponential, stand_in = sp.exp(equation.rate), sp.Dummy("E", positive=True)
    functions, steps = [], []
    for number, (caption, quantity) in enumerate(_optimality_conditions(equation).items(), 1):
        numerator = sp.numer(sp.cancel(sp.expand(quantity).subs(exponential, stand_in)))
        _, polynomial = sp.Poly(numerator, stand_in, nu, q).terms_gcd()
        function = sp.collect(polynomial.as_expr(), stand_in).subs(stand_in, exponential)
        functions.append(function)
        steps.append(Step(f"f{number}. {caption}", sp.Ge(function, 0, evaluate=False)))
    return Derivation(sp.Tuple(*functions), tuple(steps))
