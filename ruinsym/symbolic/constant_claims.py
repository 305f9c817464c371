"""Claims of one size M, for which the generator's equation is a delay equation.

The scale function solves

    c W'(x) + lambda W(x - M) - (lambda + discount) W(x) = 0,    W = 0 below 0,    W(0) = 1 / c.

Between two multiples of M the delayed term is known from the piece before, so that an ODE of first order
is left. That is the method of steps. Its pattern gives W as a finite sum, and from that

    psi(x) = 1 - (c - lambda M) W(x)    without discount,        V(x) = W(x) / W'(b)    below a barrier b.

The terms alternate and dwarf their sum, so these results are evaluated by `many_digits`.

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, KIT, 2014, chapter 6.
"""

import sympy as sp

from ruinsym.checks import Parameter, exact, integer
from ruinsym.claims import Constant
from ruinsym.models import CramerLundberg, Model
from ruinsym.problem import Problem
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.many_digits import in_many_digits, with_sums_written_out
from ruinsym.symbolic.scope import has_constant_claims, require_model, symbolic_problem
from ruinsym.symbolic.symbols import check_symbol, expression, function_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import at_capital, check_variable, value_of, variable_for

_MOST_TERMS_SHOWN = 4
_MOST_PLAIN_PIECES = 8
"""Doubles lose about half a digit with each piece."""


class DelayEquation:
    """The equation (generator - discount) W = 0. Below the first claim, W grows like exp(rate * x)."""

    def __init__(self, model: Model, discount: Parameter, capital: sp.Expr, *others: sp.Expr) -> None:
        self.discount = expression("discount", discount, at_least=0)
        self.x = variable_for(capital, symbols_of(model, discount, *others))
        self.generator = Generator.of(model, self.x, discount, capital, *others)
        self.taken = self.generator.taken
        self.scale = function_letter("W", self.taken)
        self.size = exact(self.generator.dynamics.claims.size)
        self.premium = self.generator.drift
        self.leaving_rate = self.generator.leaving_rate(self.discount)
        self.rate = sp.factor(self.leaving_rate / self.premium)

    def apply(self, *, slope: Parameter, value: Parameter, after_claim: Parameter) -> sp.Expr:
        """Return (generator - discount) f from f'(x), f(x) and f(x - M)."""
        return self.generator.less_discount(self.discount, value=value, slope=slope, after_claim=after_claim)

    def generator_step(self) -> Step:
        scale, x = self.scale, self.x
        side = self.apply(slope=scale(x).diff(x), value=scale(x), after_claim=scale(x - self.size))
        change = "is 0" if self.discount.is_zero else "just makes up for the discounting"
        caption = (
            f"The scale function {inline(scale(x))} is 0 for a negative capital {inline(x)}, and starts at "
            f"{inline(1 / self.premium)}. From there on, its expected change through premiums and claims "
            f"{change}. Every claim has the size {inline(self.size)}, so:"
        )
        return step(caption, side)

    def finite_sum(self) -> tuple[sp.Expr, list[Step]]:
        """Derive W as a sum with one term for each multiple of the claim below the capital."""
        count = letter("j", self.taken, integer=True, positive=True)
        index = letter("j", self.taken, integer=True, nonnegative=True)
        excess, weight = letter("s", self.taken, positive=True), function_letter("a", self.taken)
        term = weight(count) * excess**count * sp.exp(self.rate * excess)
        balance = self.apply(slope=term.diff(excess), value=term, after_claim=term.subs(count, count - 1))
        ratio = sp.simplify(sp.solve(balance, weight(count))[0] / weight(count - 1))
        solved = sp.product(ratio, (count, 1, index)) / self.premium
        distance = self.x - index * self.size
        summand = term.subs({weight(count): solved}).subs({count: index}).subs(excess, distance)
        total = sp.Sum(summand, (index, 0, sp.floor(self.x / self.size)))
        named = function_letter("w_j", self.taken)(excess)
        return total, [
            self.generator_step(),
            step(
                "The equation looks back by one claim, so a new term sets in at each multiple "
                f"{inline(index)} of the claim. In the distance "
                f"{inline(sp.Eq(excess, distance, evaluate=False))} from there, and with a weight "
                f"{inline(weight(count))}, try:",
                named,
                term,
            ),
            equalities(
                "One claim back, each term meets the one before it. They cancel in the equation, and the "
                "first has the right start, if:",
                {weight(count): ratio * weight(count - 1), weight(0): 1 / self.premium},
            ),
            step("Add the terms that have set in below the capital:", self.scale(self.x), total),
        ]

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
    capital, x, size = x, equation.x, equation.size
    shown = [equation.generator_step()]
    branches, stable_branches = [], []
    total = previous = sp.S.Zero
    caption = f"Below {inline(size)} the delayed term is 0, which leaves an exponential:"
    for count, piece in enumerate(equation.pieces(integer("steps", steps, at_least=1)), 1):
        new_term = sp.powsimp(sp.factor(sp.expand(piece - previous)))
        total += new_term.replace(sp.exp, lambda exponent: sp.exp(sp.factor(exponent)))
        branches.append((total, x < count * size))
        stable_branches.append(
            (total if count <= _MOST_PLAIN_PIECES else in_many_digits(total), x < count * size)
        )
        shown.append(step(caption, equation.scale(x), total))
        previous = piece
        caption = (
            f"From {inline(count * size)} to {inline((count + 1) * size)} the delayed term is the piece "
            "before. Vary the constant, and start where that piece ends:"
        )
    derivation = Derivation(sp.Piecewise(*branches), tuple(shown), for_floats=sp.Piecewise(*stable_branches))
    return at_capital(derivation.provided(x >= 0, x < steps * size), equation.scale(x), capital)


def _guarded(formula: sp.Expr) -> sp.Expr:
    """Have a formula evaluated in many digits, unless no exponentials are left that could cancel."""
    formula = with_sums_written_out(formula, most_terms=1)
    can_cancel = any(total.has(sp.exp) for total in formula.atoms(sp.Sum, sp.Add))
    return in_many_digits(formula) if can_cancel else formula


def _finish(unknown: sp.Expr, capital: sp.Expr, formula: sp.Expr, steps: list[Step]) -> Derivation:
    (x,) = unknown.args
    formula = formula.subs(x, capital)
    compact = with_sums_written_out(formula, _MOST_TERMS_SHOWN)
    if capital != x:
        steps = [*steps, step("At the given capital:", unknown.func(capital), compact)]
    if not formula.is_Piecewise:
        return Derivation(compact, tuple(steps), for_floats=_guarded(formula))
    pieces = ((_guarded(piece), where) for piece, where in formula.args)
    return Derivation(compact, tuple(steps), for_floats=sp.Piecewise(*pieces))


def scale_function(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = DelayEquation(problem.model, problem.discount, capital)
    return _finish(equation.scale(equation.x), capital, *equation.finite_sum())


def ruin_probability(problem: Problem, capital: sp.Expr) -> Derivation:
    equation = DelayEquation(problem.model, 0, capital)
    x, scale, gain = equation.x, equation.scale, equation.generator.mean_gain
    unknown, introduction = value_of(problem, x, equation.taken)
    total, steps = equation.finite_sum()
    y = equation.generator.claim_size
    last_stretch = sp.Integral(scale(y), (y, x - equation.size, x))
    steps += [
        step(
            "Integrate the first equation from 0. Of its two integrals only the last stretch is left:",
            equation.apply(slope=scale(x), value=last_stretch, after_claim=0),
            sp.S.One,
        ),
        step(
            "With a positive loading the scale function levels off, so this gives its limit:",
            sp.Limit(scale(x), x, sp.oo),
            1 / gain,
        ),
        step(
            f"{introduction} The probability of survival is 0 below 0 and solves the first equation too, "
            "so it is a multiple of the scale function. It tends to 1, which fixes the multiple:",
            unknown,
            1 - gain * scale(x),
        ),
    ]
    return _finish(unknown, capital, 1 - gain * total, steps).provided(gain > 0)


def dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    level = exact(problem.strategy.levels[0])
    equation = DelayEquation(problem.model, problem.discount, capital, level)
    x, scale, constant = equation.x, equation.scale, letter("C", equation.taken)
    unknown, introduction = value_of(problem, x, equation.taken)
    total, steps = equation.finite_sum()
    # At a barrier on the claim size this is the slope from the right, since a claim there leaves 0, not ruin.
    slope = -equation.apply(slope=0, value=scale(level), after_claim=scale(level - equation.size))
    slope /= equation.premium
    formula = sp.Piecewise((constant * scale(x), x <= level), (constant * scale(level) + x - level, True))
    steps += [
        step(
            f"{introduction} Up to the barrier it solves the first equation, and below 0 it is 0. So it is "
            f"the scale function times a constant {inline(constant)}. Capital above the barrier is paid out "
            "at once:",
            unknown,
            formula,
        ),
        step(
            "On the barrier the whole premium is paid out, until the next claim. That is the first equation "
            "with the slope 1, and it fixes the constant:",
            constant,
            1 / slope,
        ),
    ]
    formula = formula.xreplace({constant: 1 / slope}).replace(scale, lambda point: total.subs(x, point))
    return _finish(unknown, capital, formula, steps)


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
        "If everything is paid at once, waiting does not gain at the capital 1": -residual_a_claim_above(
            at_zero
        ),
        "With barriers at 0 and 1, waiting does not gain at the capital 2": (
            -residual_a_claim_above(at_second_barrier)
        ),
        "Just above 1 the scale function is at least as steep as at 0": slopes[1] - slopes[0],
        "At 2 the scale function is at least as steep as at 0": slopes[2] - slopes[0],
        "At 2 the scale function is at least as steep as just above 1": slopes[2] - slopes[1],
        "With a single barrier at 1, waiting does not gain at the capital 2": (
            -residual_a_claim_above(at_only_barrier) * slopes[1]
        ),
        "Just above 2 the slope of the scale function does not fall": pieces[2].diff(x, 2).subs(x, 2),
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
    q = check_variable("q", q, {check_symbol("nu", nu)})
    # The unit of money is the claim, and that of time makes intensity + discount equal to 1.
    model = CramerLundberg(claims=Constant(1), intensity=nu, premium=nu / q)
    equation = DelayEquation(model, 1 - nu, sp.Dummy("x"))
    exponential, stand_in = sp.exp(equation.rate), sp.Dummy("E", positive=True)
    introduction = (
        f"Choose the units so that claims have the size 1 and the intensity {inline(nu)}, the discount is "
        f"{inline(1 - nu)}, and the premium is {inline(nu / q)}. Positive factors are left out below. "
    )
    functions, steps = [], []
    for number, (statement, quantity) in enumerate(_optimality_conditions(equation).items(), 1):
        numerator = sp.numer(sp.cancel(sp.expand(quantity).subs(exponential, stand_in)))
        _, polynomial = sp.Poly(numerator, stand_in, nu, q).terms_gcd()
        function = sp.collect(polynomial.as_expr(), stand_in).subs(stand_in, exponential)
        functions.append(function)
        name = letter(f"f_{number}", {nu, q})
        steps.append(
            step(f"{introduction}{statement} exactly when {inline(name >= 0)}, where:", name, function)
        )
        introduction = ""
    return Derivation(sp.Tuple(*functions), tuple(steps)).provided(nu > 0, nu < 1, q > 0)
