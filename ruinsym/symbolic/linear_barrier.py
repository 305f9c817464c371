"""Gerber's series for exponential claims below a linear barrier.

Two product solutions of `rising_barrier`, with rates r and q and the same kappa, combine to a term

    exp(s b) (C exp(r x) - D exp(q x))

that meets the condition at x = 0. The part with r of the first term gives the right slope on the barrier.
Its part with q spoils that, and is cancelled by the part with r of the next term, and so on.

References
----------
The talk on non-linear barriers.
"""

import sympy as sp

from ruinsym.advice import OtherQuestion
from ruinsym.checks import Parameter, choice, exact, integer
from ruinsym.dispatch import SOLVERS
from ruinsym.models import Model
from ruinsym.payoffs import DIVIDENDS, RUIN
from ruinsym.problem import Problem
from ruinsym.strategies import LinearBarrier, check_strategy
from ruinsym.symbolic.derivation import Derivation, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.rising_barrier import ProductSolutions, is_separable
from ruinsym.symbolic.scope import numeric_twin, symbolic_problem
from ruinsym.symbolic.symbols import check_symbol, letter
from ruinsym.table import Row, Table

_MOST_TERMS = 30
_MOST_SYMBOLIC_TERMS = 3
"""Each term is built from the one before. With numbers it can be simplified; with symbols it only swells."""


def _objection(problem: Problem) -> str | None:
    """Return why the series does not hold, if that is known of the parameters."""
    generator = Generator.of(problem.model)
    has_claims = generator.dynamics.intensity != 0
    if isinstance(problem.strategy, LinearBarrier):
        slope = exact(problem.strategy.slope)
        if slope.is_negative or (has_claims and (generator.drift - slope).is_nonpositive):
            return f"slope must lie between 0 and the premium, got {problem.strategy.slope}"
    if problem.payoff == RUIN and (
        problem.discount != 0 or (has_claims and generator.mean_gain.is_nonpositive)
    ):
        given = f"discount={problem.discount} and {problem.model}"
        return f"survival needs discount=0 and a loading above 0, got {given}"
    return None


def _first_term(problem: Problem, solutions: ProductSolutions) -> tuple[str, sp.Expr, sp.Expr]:
    """Return the reason for the first term, its rate r and its weight C."""
    if not problem.payoff.is_dividends:
        caption = "Under a high barrier the value is the free one, a term with the rate and growth 0:"
        return caption, sp.S.Zero, sp.S.One
    exponent = solutions.exponent_on_barrier(solutions.r) / solutions.pde.level
    square, linear, constant = sp.Poly(sp.numer(sp.together(exponent)), solutions.r).all_coeffs()
    middle = sp.factor(-linear / square / 2)
    rate = middle + sp.sqrt(middle**2 - sp.factor(constant / square))
    return "The first term gives the slope 1, so its exponent is 0 on the barrier:", rate, 1 / rate


def _series(problem: Problem, x: sp.Symbol, terms: int) -> Derivation:
    solutions = ProductSolutions(problem, x)
    pde, r, q = solutions.pde, solutions.r, solutions.q
    is_symbolic = bool(solutions.exponent_on_barrier(r).free_symbols - {r, pde.level})
    most = _MOST_SYMBOLIC_TERMS if is_symbolic else _MOST_TERMS
    if terms > most:
        raise ValueError(f"terms must be at most {most} here, got {terms}")

    (same_kappa,) = solutions.common_zeros(solutions.kappa_at(r) - solutions.kappa_at(q))
    (cancelling,) = solutions.cancelling_rates()
    of_level = solutions.kappa * solutions.time
    residual = sp.simplify(pde.at_zero(sp.exp(r * x + of_level)) / sp.exp(of_level))
    ratio = sp.factor(residual / residual.subs(r, q))
    joined = sp.exp(letter("kappa", pde.taken) * solutions.time) * (sp.exp(r * x) - ratio * sp.exp(q * x))
    steps = [
        *solutions.steps,
        step("A second rate has the same growth:", q, sp.factor(same_kappa.subs(q, r))),
        step("The condition at 0 joins the two:", pde.unknown, joined),
        step(
            "On the barrier, the part with q is cancelled by a next term with the rate:",
            r,
            sp.factor(cancelling),
        ),
    ]

    def simplified(value: sp.Expr) -> sp.Expr:
        return value if is_symbolic else sp.expand(sp.radsimp(value))

    caption, rate, weight = _first_term(problem, solutions)
    letters: dict[sp.Symbol, sp.Expr] = {}
    total = sp.S.Zero
    for k in range(terms):
        r_k, q_k, s_k, c_k, d_k = (letter(f"{name}_{k}", pde.taken) for name in "rqsCD")
        second_rate = simplified(same_kappa.subs(q, rate))
        letters[r_k] = simplified(rate)
        letters[q_k] = simplified(second_rate)
        letters[s_k] = simplified(solutions.kappa_at(rate) / pde.speed)
        letters[c_k] = simplified(weight)
        letters[d_k] = simplified(weight * ratio.subs({r: rate, q: second_rate}))
        total += sp.exp(s_k * exact(problem.strategy.start)) * (c_k * sp.exp(r_k * x) - d_k * sp.exp(q_k * x))
        if k == 0:
            steps.append(equalities(caption, {r_k: letters[r_k], c_k: letters[c_k]}))
        rate = simplified(cancelling.subs(q, second_rate))
        weight = letters[d_k] * second_rate / rate
    caption = "With C r equal to D q of the term before, the series begins:"
    return Derivation(total, (*steps, step(caption, pde.equation.unknown(x), total)), letters)


SERIES: Table[Derivation] = Table(
    "no series gives {payoff} for",
    Row(_series, "classical", "line", "dividends ruin", "discount", when=is_separable),
)

GERBER_SERIES = OtherQuestion(
    "symbolic.gerber_series", lambda problem: SERIES.is_sure_of(problem) and _objection(problem) is None
)


def gerber_series(
    model: Model,
    x: sp.Symbol,
    strategy: LinearBarrier,
    *,
    quantity: str = "dividends",
    discount: Parameter = 0,
    terms: int = 2,
) -> Derivation:
    """Derive the first terms of Gerber's series, for exponential claims below a line.

    Parameters
    ----------
    model : CramerLundberg
        One with exponential claims.
    x : Symbol
        The capital, below the start of the line.
    strategy : LinearBarrier
        Its slope lies between 0 and the premium.
    quantity : {"dividends", "survival"}
        Survival needs a positive loading and no discount.
    discount : expression, default 0
        The force of interest.
    terms : int, default 2
        At most 3 with symbols, and 30 with numbers.

    Returns
    -------
    Derivation
        Each term solves the equation exactly, and the sum misses the slope on the barrier by one exponential.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import b, x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> series = rs.symbolic.gerber_series(model, x, rs.LinearBarrier(b, 1), quantity="survival", terms=1)
    >>> series.result
    1 - exp(-x/2)/2
    """
    if choice("quantity", quantity, ("dividends", "survival")) == "dividends":
        payoff, numeric_name = DIVIDENDS, "expected_dividends"
    else:
        payoff, numeric_name = RUIN, "ruin_probability"
    problem = symbolic_problem(model, payoff, strategy=check_strategy(strategy), discount=discount)
    x, terms = check_symbol("x", x), integer("terms", terms, at_least=1)
    objection = _objection(problem)
    if objection:
        raise ValueError(objection)
    return SERIES.answer(problem, x, terms, instead=[numeric_twin(numeric_name, SOLVERS)])
