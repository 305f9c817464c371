"""Conditions for the best barrier."""

import sympy as sp

from ruinsym.checks import Parameter
from ruinsym.models import CramerLundberg, Diffusion
from ruinsym.symbolic.claims import expression
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.diffusion import smooth_fit
from ruinsym.symbolic.equations import Equation, capital_symbol
from ruinsym.symbolic.kinds import check_model
from ruinsym.symbolic.modes import letter, tidy
from ruinsym.symbolic.solutions import equation_for, two_solutions


def _dividend_equation(model: CramerLundberg, discount: Parameter) -> Equation:
    return Equation(
        check_model(model), expression("discount", discount, above=0), capital_symbol(model, discount), "V"
    )


def barrier_equation(
    model: CramerLundberg, level: Parameter, *, discount: Parameter, cover_deficit: bool = False
) -> Derivation:
    """Derive an expression in the level that vanishes where the value of a barrier is stationary.

    It is negative where raising the barrier pays. The optimum, b* or with `cover_deficit` b°, is 0 or one
    of its zeros; `ruinsym.optimal_barrier` compares them.
    """
    level, discount = expression("level", level, at_least=0), expression("discount", discount, above=0)
    x = capital_symbol(model, discount, level)
    # A deficit that the owners cover is a negative payment, so their value follows from one equation.
    name, penalty = ("W", lambda deficit: -deficit) if cover_deficit else ("V", None)
    equation = equation_for(check_model(model), x, discount, name, penalty, level)
    free, forced, common = two_solutions(equation)
    slope, curvature, forced_slope, forced_curvature = (
        part.diff(x, order).subs(x, level) for part in (free, forced) for order in (1, 2)
    )
    result = tidy(curvature + (forced_curvature * slope - forced_slope * curvature) / common)
    at_barrier = (sp.Subs(equation.unknown(x).diff(x, order), x, level) for order in (1, 2))
    steps = (
        *equation.solution_steps(),
        step("Its residues sum to:", equation.unknown(x), (equation.start * free + forced) / common),
        step("Every barrier fixes the constant by:", next(at_barrier), 1),
        step("The constant is stationary in the barrier when the fit is smooth:", next(at_barrier)),
        step("Eliminating the constant leaves:", result),
    )
    return Derivation(result, steps, equation.letters)


def positive_barrier_condition(model: CramerLundberg, *, discount: Parameter) -> Derivation:
    """Derive the inequality under which a small barrier beats paying everything at once.

    It implies b* > 0. For exponential claims it is also necessary.
    """
    equation = _dividend_equation(model, discount)
    x, unknown, premium = equation.x, equation.unknown, equation.premium
    side = equation.generator_step().equation.lhs.diff(x).replace(sp.Integral, lambda *_: sp.S.Zero)
    known = {unknown(x).diff(x, order): value for order, value in enumerate(equation.initial_values[:2])}
    curvature = sp.factor(-side.xreplace(known | {unknown(x).diff(x, 2): 0}) / premium)
    gain, loss = (
        sp.expand(curvature * premium**2 / equation.start),
        (equation.intensity + equation.discount) ** 2,
    )
    condition = sp.Lt(loss, sp.factor(loss - gain))
    steps = (
        equation.generator_step(),
        step("With its derivative, at 0 it gives:", sp.Subs(unknown(x).diff(x, 2), x, 0), curvature),
        Step("Raising a barrier from 0 pays when this is negative:", condition),
    )
    return Derivation(condition, steps)


def optimal_barrier(model: CramerLundberg | Diffusion, *, discount: Parameter) -> Derivation:
    """Derive b* for a diffusion, or for exponential claims; no other is explicit. It is cut off at 0."""
    if isinstance(model, Diffusion):
        return smooth_fit(model, 0, discount, None)[0]
    equation = _dividend_equation(model, discount)
    if equation.characteristic.degree() != 2:
        raise NotImplementedError(
            f"b* is explicit for exponential claims only, got {model.claims}; "
            "use symbolic.barrier_equation for its equation or ruinsym.optimal_barrier for its value"
        )
    level = letter("b", equation.taken, real=True)
    stationary = barrier_equation(model, level, discount=discount)
    terms = [term.as_independent(level) for term in sp.Add.make_args(stationary.compact)]
    (first, first_mode), (second, second_mode) = sorted(
        terms, key=lambda term: term[0].could_extract_minus_sign()
    )
    gap = (first_mode.exp - second_mode.exp).diff(level)
    interior = sp.log(-second / first) / gap
    positive = positive_barrier_condition(model, discount=discount)
    result = sp.Piecewise((interior, positive.result), (0, True))
    steps = (
        *stationary.steps,
        step("Two exponentials balance at one point:", level, interior),
        positive.steps[-1]._replace(caption="That point is positive exactly when:"),
        step("Otherwise it is best to pay everything at once:", sp.Symbol("b^*"), result),
    )
    return Derivation(result, steps, stationary.letters)
