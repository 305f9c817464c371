"""Conditions for the best barrier, and the tables of the best barrier and the best threshold.

Under a barrier b the owners hold C(b) h(x) + p(x), with the homogeneous solution h and, if they cover the
deficit, a particular one p. The slope 1 at b fixes C(b). It is stationary exactly where the value has no
curvature at b, which is the smooth fit. For exponential claims that equation has a solution in closed form.

References
----------
H. U. Gerber, An Introduction to Mathematical Risk Theory, Huebner Foundation, 1979.
"""

from dataclasses import replace

import sympy as sp

from ruinsym.advice import OtherQuestion
from ruinsym.checks import Parameter
from ruinsym.control import optimisers
from ruinsym.models import Model
from ruinsym.payoffs import DEFICIT, DIVIDENDS, Payoff
from ruinsym.problem import Problem
from ruinsym.symbolic import kummer, refilling_optimum
from ruinsym.symbolic.ansatz import Ansatz
from ruinsym.symbolic.classical import equation_of
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.hjb import smooth_fit, zero_of
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import (
    has_exponential_claims,
    has_rational_claims,
    has_rational_generator,
    numeric_twin,
    symbolic_problem,
)
from ruinsym.symbolic.symbols import (
    capital_symbol,
    collect_exponentials,
    expression,
    letter,
    symbols_of,
    without_integrals,
)
from ruinsym.symbolic.threshold import best_threshold
from ruinsym.symbolic.typesetting import inline
from ruinsym.table import Row, Table


def _stationary_barrier(problem: Problem, level: sp.Expr) -> Derivation:
    model, discount = problem.model, problem.discount
    x = capital_symbol(model, discount, level)
    if problem.payoff.is_dividends:
        equation = equation_of(problem, x, level)
    else:
        # A deficit that the owners cover is a negative payment, so their value follows from one equation.
        equation = Equation.to_solve_at(model, discount, x, r"V_\circ", lambda deficit: -deficit, level)
        equation.meaning = "the expected present value of the dividends less the deficit at ruin"
    ansatz, unknown = Ansatz(equation), equation.unknown(x)
    slope, curvature = (ansatz.growing(level, order) for order in (1, 2))
    if problem.payoff.is_dividends:
        crossed = sp.S.Zero
    elif ansatz.modes.are_explicit:
        crossed = ansatz.with_penalty(level, 2) * slope - ansatz.with_penalty(level, 1) * curvature
        crossed /= ansatz.common_denominator
    else:
        # The bounded solution in place of any other, since then no growing exponentials cancel.
        crossed = ansatz.bounded(level, 2) * slope - ansatz.bounded(level, 1) * curvature
    result = curvature + crossed
    result = collect_exponentials(result) if ansatz.modes.are_explicit else result
    steps = (
        *ansatz.steps(),
        step(
            f"At a barrier {inline(level)} one more unit of capital is paid out at once. This fixes the "
            "constant:",
            sp.Subs(unknown.diff(x), x, level),
            1,
        ),
        step(
            "A larger constant is better from every capital. Differentiate the last equation in the barrier: "
            "the constant is stationary exactly where the value has no curvature,",
            sp.Subs(unknown.diff(x, 2), x, level),
        ),
        *ansatz.numerator_steps(),
        step("Eliminating the constant from these two leaves an equation for the barrier:", result),
    )
    return ansatz.derivation(result, steps).provided(level >= 0, equation.discount > 0)


def _concave_at_zero(problem: Problem) -> Derivation:
    equation = equation_of(problem, capital_symbol(problem.model, problem.discount))
    x, unknown, premium = equation.x, equation.unknown(equation.x), equation.premium
    side = equation.apply(unknown, equation.generator.unknown_density)
    # At 0 the integral is empty, and the derivative of the equation gives V'' from V and V'.
    derivative = without_integrals(equation.derivatives_of(side)[1])
    value, slope = equation.initial_values[:2]
    at_zero = {unknown: value, unknown.diff(x): slope, unknown.diff(x, 2): 0}
    curvature = sp.factor(-derivative.xreplace(at_zero) / premium)
    # Scaled like this, the curvature is a square less a term of the claims.
    scaled = sp.expand(curvature * premium**2 / value)
    square = equation.generator.leaving_rate(equation.discount) ** 2
    sides = square, sp.factor(square - scaled)
    condition, written = sp.Lt(*sides), sp.Lt(*sides, evaluate=False)
    verdict = _verdict(condition, is_necessary=has_exponential_claims(problem))
    steps = (
        equation.generator_step(),
        step(
            "At 0 the integral is empty. So the equation gives the slope there, and its derivative the "
            "curvature:",
            sp.Subs(unknown.diff(x, 2), x, 0),
            curvature,
        ),
        Step(f"Raising a barrier from 0 pays when this curvature is negative. {verdict}", written),
    )
    return Derivation(written, steps, for_floats=condition).provided(equation.discount > 0)


def _verdict(condition: sp.Basic, *, is_necessary: bool) -> str:
    if condition == sp.true:
        return "That is so here, and the best barrier is positive:"
    if is_necessary:
        if condition == sp.false:
            return "That fails here. For exponential claims no higher barrier pays either, so 0 is best:"
        return "For exponential claims the best barrier is positive exactly then:"
    opening = (
        "That fails here, which does not decide the matter"
        if condition == sp.false
        else "Where it fails, the matter is open"
    )
    return (
        f"{opening}: a small barrier is worse than 0, but a high one may still be better. The condition is:"
    )


def _best_for_exponential_claims(problem: Problem) -> Derivation:
    level = letter("b", symbols_of(problem.model, problem.discount), nonnegative=True)
    stationary = _stationary_barrier(problem, level)
    terms = sorted(sp.Add.make_args(stationary.compact), key=lambda term: term.could_extract_minus_sign())
    interior = zero_of(stationary.compact, level, *(term.as_independent(level)[1] for term in terms))
    concave = _concave_at_zero(problem)
    result = sp.Piecewise((interior, concave.result), (0, True))
    steps = (
        *stationary.steps,
        step("One exponential grows and the other falls, so they balance at one point:", level, interior),
        Step("That point is positive exactly when the value is concave at 0, that is when:", concave.compact),
        step(
            "Otherwise it is best to pay everything at once. So the best barrier is:",
            sp.Symbol(f"{level}^*"),
            result,
        ),
    )
    return Derivation(result, steps, stationary.letters, conditions=stationary.conditions)


def _best_for_diffusion(problem: Problem) -> Derivation:
    of_level, _ = smooth_fit(problem.model, 0, problem.discount, problem.max_rate)
    return of_level


def _threshold_for_exponential_claims(problem: Problem) -> Derivation:
    derivation = best_threshold(problem)
    if derivation is not None:
        return derivation
    barrier = _best_for_exponential_claims(problem)
    (caption, equation), *others = barrier.steps
    reason = "The bound allows paying the whole premium, and a threshold with such a rate is a barrier."
    return replace(barrier, steps=(Step(f"{reason} {caption}", equation), *others))


BEST_BARRIERS: Table[Derivation] = Table(
    "no derivation gives the best barrier for",
    Row(_best_for_diffusion, "diffusion", needs="discount"),
    Row(_best_for_exponential_claims, "classical", needs="discount", when=has_exponential_claims),
    Row(
        refilling_optimum.explicit_barrier,
        "classical diffusion",
        payoffs="dividends",
        needs="discount injection_cost",
        when=has_rational_generator,
        may_decline=True,
    ),
)
BEST_THRESHOLDS: Table[Derivation] = Table(
    "no derivation gives the best threshold for",
    Row(_best_for_diffusion, "diffusion", needs="discount max_rate"),
    Row(
        _threshold_for_exponential_claims, "classical", needs="discount max_rate", when=has_exponential_claims
    ),
)
BARRIER_EQUATIONS: Table[Derivation] = Table(
    "no derivation gives the equation of the best barrier for",
    Row(_stationary_barrier, "classical volatility", needs="discount", when=has_rational_claims),
    Row(
        refilling_optimum.stationary_barrier,
        "classical diffusion",
        payoffs="dividends",
        needs="discount injection_cost",
        when=has_rational_generator,
    ),
    Row(kummer.stationary_barrier, "classical", needs="interest discount", when=kummer.may_have_optimum),
    Row(
        kummer.no_optimum,
        "classical",
        needs="interest discount",
        when=has_exponential_claims,
        may_decline=True,
    ),
)
POSITIVE_BARRIERS: Table[Derivation] = Table(
    "no derivation gives a condition for a positive barrier for",
    Row(_concave_at_zero, "classical", needs="discount", when=has_rational_claims),
)

_BARRIER_EQUATION = OtherQuestion("symbolic.barrier_equation", BARRIER_EQUATIONS.is_sure_of)
_NUMERIC = numeric_twin("optimal_barrier", optimisers.BEST_BARRIERS)


def _discounted_problem(
    model: Model, discount: Parameter, payoff: Payoff = DIVIDENDS, injection_cost: Parameter = None
) -> Problem:
    arguments = {"discount": expression("discount", discount, above=0)}
    if injection_cost is not None:
        arguments["injection_cost"] = expression("injection_cost", injection_cost, at_least=1)
    return symbolic_problem(model, payoff, **arguments)


def barrier_equation(
    model: Model,
    level: Parameter,
    *,
    discount: Parameter,
    cover_deficit: bool = False,
    injection_cost: Parameter = None,
) -> Derivation:
    """Derive an expression in the level that vanishes where the value of a barrier is stationary.

    Parameters
    ----------
    model : model
        Poisson claims with a rational transform, with or without volatility, or exponential claims with
        interest alone. The interest must be below the discount, or no barrier above 0 is best.
    level : expression
        The barrier, at least 0.
    discount : expression
        The force of interest, above 0.
    cover_deficit : bool, default False
        Whether the owners pay the deficit at ruin: b° in place of b*.
    injection_cost : expression, optional
        If given, the owners refill every deficit, and pay so much for each unit: 1 or more. The model must
        be a `Diffusion`, or a `CramerLundberg` whose claims have a rational transform.

    Returns
    -------
    Derivation
        The result is negative where raising the barrier pays. The optimum is 0 or one of its zeros;
        `ruinsym.optimal_barrier` compares them.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import b
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=5 / 3)
    >>> rs.symbolic.barrier_equation(model, b, discount=1 / 6).result
    36*exp(b/5)/875 - 3*exp(-b/2)/28
    """
    level = expression("level", level, at_least=0)
    problem = _discounted_problem(model, discount, DEFICIT if cover_deficit else DIVIDENDS, injection_cost)
    return BARRIER_EQUATIONS.answer(problem, level, instead=[_NUMERIC])


def positive_barrier_condition(model: Model, *, discount: Parameter) -> Derivation:
    """Derive the inequality under which a small barrier beats paying everything at once.

    Parameters
    ----------
    model, discount
        As for `barrier_equation`, but a `CramerLundberg`.

    Returns
    -------
    Derivation
        The inequality implies b* > 0. For exponential claims it is also necessary. For others a result of
        False does not mean b* = 0, and the last step says so; `ruinsym.optimal_barrier` decides.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import beta, c, delta
    >>> model = rs.CramerLundberg(claims=rs.Exponential(beta), intensity=1, premium=c)
    >>> rs.symbolic.positive_barrier_condition(model, discount=delta).result
    (delta + 1)**2 < beta*c
    """
    return POSITIVE_BARRIERS.answer(_discounted_problem(model, discount), instead=[_NUMERIC])


def optimal_barrier(model: Model, *, discount: Parameter, injection_cost: Parameter = None) -> Derivation:
    """Derive the barrier b* that maximises the expected dividends.

    Parameters
    ----------
    model : model
        A `Diffusion`, or a `CramerLundberg` with exponential claims. Elsewhere b* is not explicit, and
        `barrier_equation` may give its equation.
    discount : expression
        The force of interest, above 0.
    injection_cost : expression, optional
        As for `barrier_equation`. The barrier is then explicit only where it is known to be 0, and for a
        `Diffusion` without drift.

    Returns
    -------
    Derivation
        Of b*, cut off at 0.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=5 / 3)
    >>> rs.symbolic.optimal_barrier(model, discount=1 / 6).result
    10*log(125/48)/7
    """
    problem = _discounted_problem(model, discount, injection_cost=injection_cost)
    return BEST_BARRIERS.answer(problem, instead=[_BARRIER_EQUATION, _NUMERIC])


def optimal_threshold(model: Model, *, discount: Parameter, max_rate: Parameter) -> Derivation:
    """Derive the surplus above which it is best to pay at the largest rate.

    Parameters
    ----------
    model : model
        A `Diffusion`, or a `CramerLundberg` with exponential claims.
    discount, max_rate : expression
        The force of interest, and the bound on the rate of dividends. Both are above 0.

    Returns
    -------
    Derivation
        Of the threshold, cut off at 0. With claims it is b* once the bound reaches the premium.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Diffusion(drift=1, volatility=1)
    >>> rs.symbolic.optimal_threshold(model, discount=0.1, max_rate=2).result.evalf(5)
    2.4822
    """
    # A refusal must not advise dropping the bound, so it is none of the problem's arguments.
    problem = replace(
        _discounted_problem(model, discount), max_rate=expression("max_rate", max_rate, above=0)
    )
    numeric = numeric_twin("optimal_threshold", optimisers.BEST_THRESHOLDS)
    return BEST_THRESHOLDS.answer(problem, instead=[numeric])
