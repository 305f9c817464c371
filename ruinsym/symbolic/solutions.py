"""Ruin and dividends: the solutions of the generator's equation under their boundary conditions."""

from functools import partial

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.claims import Constant
from ruinsym.models import CramerLundberg, Diffusion, Model, Paulsen, RandomWalk
from ruinsym.payoffs import Penalty
from ruinsym.strategies import BandStrategy, Strategy, check_strategy
from ruinsym.symbolic import confluent, diffusion, walk
from ruinsym.symbolic.claims import expression
from ruinsym.symbolic.constant import constant_scale_function
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.equations import Equation, capital_symbol
from ruinsym.symbolic.kinds import check_model, simplest
from ruinsym.symbolic.modes import tidy
from ruinsym.symbolic.root_total import RootTotal


def equation_for(
    model: Model,
    x: sp.Expr,
    discount: Parameter,
    name: str,
    penalty: Penalty | None,
    *others: sp.Expr,
) -> Equation:
    """Set up the equation in the user's letter for the capital, if x is a letter used nowhere else."""
    values = (*simplest(model).parameters(), discount, *others)
    is_free = x.is_Symbol and not any(x in getattr(value, "free_symbols", ()) for value in values)
    variable = x if is_free else capital_symbol(model, discount, x, *others)
    return Equation(model, discount, variable, name, penalty, sp.Tuple(x, *others), abbreviate=True)


def two_solutions(equation: Equation) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return a solution without penalty, and the one that starts at 0 with it, times a common factor."""
    common = equation.modes.common_denominator / equation.premium
    free, forced = (
        equation.modes.invert(numerator * common, equation.x) for numerator in equation.numerators
    )
    return free, forced, common


def _capping(strategy: Strategy) -> BandStrategy:
    if not isinstance(strategy := check_strategy(strategy), BandStrategy):
        raise NotImplementedError(
            f"{strategy} has no finite formula; use gerber_series for a line, or the numeric function"
        )
    return strategy


def _level(strategy: Strategy) -> sp.Expr:
    level, *others = _capping(strategy).levels
    if others:
        raise NotImplementedError(
            f"formulas are derived for one barrier, got {strategy}; use the numeric function"
        )
    return exact(level)


def _finish(
    equation: Equation,
    steps: tuple[Step, ...],
    formula: sp.Expr,
    x: sp.Expr,
    letters: dict[sp.Symbol, sp.Expr] | None = None,
) -> Derivation:
    result = formula.subs(equation.x, x)
    if x != equation.x:
        steps += (step("At the given capital:", equation.unknown(x), result),)
    return Derivation(result, steps, equation.letters if letters is None else letters)


def _at_once(caption: str, name: str, x: sp.Expr, value: Parameter) -> Derivation:
    return Derivation(exact(value), (step(caption, sp.Function(name)(x), exact(value)),))


def _without_dividends(equation: Equation, x: sp.Expr) -> Derivation:
    modes, (free, forced) = equation.modes, equation.numerators
    if equation.discount.is_zero and not equation.drift.is_negative:
        caption = (
            "The premium exceeds the expected claims, so the solution must vanish far out. No constant term:"
        )
        root, growing = sp.S.Zero, False
    else:
        caption = "The solution is bounded, so the numerator must vanish at the positive root:"
        root, growing = modes.positive_root(), True
    start = sp.factor(-forced / free).subs(equation.xi, root)
    invert = partial(modes.invert, x=equation.x, decaying_only=growing)
    # A start that is itself a sum over roots stays outside the other sums.
    formula = start * invert(free) + invert(forced) if start.has(RootTotal) else invert(start * free + forced)
    steps = (
        *equation.solution_steps(),
        step(caption, equation.start, start),
        step("The residues at the other roots sum to:", equation.unknown(equation.x), formula),
    )
    return _finish(equation, steps, formula, x)


def _under_barrier(equation: Equation, x: sp.Expr, level: sp.Expr, slope: int) -> Derivation:
    variable, unknown = equation.x, equation.unknown
    free, forced, common = two_solutions(equation)
    free_slope, forced_slope = (part.diff(variable).subs(variable, level) for part in (free, forced))
    formula = slope * free + sp.factor_terms(tidy((forced * free_slope - forced_slope * free) / common))
    formula /= tidy(free_slope)
    meaning = "one more unit of capital is paid out at once" if slope else "more capital changes nothing"
    steps = (
        *equation.solution_steps(),
        step("Its residues sum to:", unknown(variable), (equation.start * free + forced) / common),
        step(f"At the barrier {meaning}:", sp.Subs(unknown(variable).diff(variable), variable, level), slope),
        step("This fixes the constant. For capital between 0 and the barrier:", unknown(variable), formula),
    )
    if not (x - level).is_positive:
        return _finish(equation, steps, formula, x)
    result = formula.subs(variable, level) + slope * (x - level)
    above = step("Capital above the barrier is paid out:", unknown(x), result)
    return Derivation(result, (*steps, above), equation.letters)


def _with_interest(equation: Equation, x: sp.Expr) -> Derivation:
    letters: dict[sp.Symbol, sp.Expr] = {}
    if equation.dynamics.market.variance != 0:
        formula, steps, letters = confluent.perturbed(equation)
    else:
        formula, steps = (confluent.segerdahl if equation.discount == 0 else confluent.transform_by_kummer)(
            equation
        )
    return _finish(equation, steps, formula, x, letters)


def _penalty(
    name: str,
    model: Model,
    x: Parameter,
    strategy: Strategy | None,
    discount: Parameter,
    penalty: Penalty,
) -> Derivation:
    x = expression("x", x)
    if strategy is not None or name not in ("psi", "L"):
        check_model(model)
    levels = [] if strategy is None else [_level(strategy)]
    equation = equation_for(model, x, discount, name, penalty, *levels)
    if x.is_negative:
        return _at_once("Negative capital is ruin at once:", name, x, penalty(-x))
    if equation.dynamics.model.exact_dynamics.is_invested:
        return _with_interest(equation, x)
    return _under_barrier(equation, x, levels[0], 0) if levels else _without_dividends(equation, x)


def ruin_probability(model: Model, x: Parameter, strategy: Strategy | None = None) -> Derivation:
    """Derive the probability of ruin. A loading whose sign is unknown is taken to be positive.

    A `Paulsen` may have volatility; with interest as well its claims must be exponential.
    """
    if isinstance(model, Diffusion | RandomWalk):
        return ruin_time_transform(model, x, strategy, discount=0)
    if strategy is not None:
        _capping(strategy)
        return _at_once("A capped surplus is ruined sooner or later:", "psi", expression("x", x), 1)
    if isinstance(model := simplest(model), Paulsen) and model.exact_dynamics.is_invested:
        interest, return_variance = model.exact_dynamics.interest, model.exact_dynamics.return_variance
        if model.exact_dynamics.return_jumps is None and (interest - return_variance / 2).is_nonpositive:
            return _at_once(
                "An asset whose logarithm does not grow makes ruin certain:", "psi", expression("x", x), 1
            )
    elif model.exact_dynamics.drift.is_nonpositive:
        return _at_once("Without a positive loading ruin is certain:", "psi", expression("x", x), 1)
    return _penalty("psi", model, x, None, 0, lambda deficit: 1)


def ruin_time_transform(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, discount: Parameter
) -> Derivation:
    """Derive E[exp(-discount * ruin time)]. With a barrier, a symbolic x is taken to lie below it."""
    if isinstance(model, RandomWalk):
        return walk.walk_ruin(model, x, None if strategy is None else _level(strategy), discount)
    if isinstance(model, Diffusion):
        if expression("x", x).is_negative:
            return _at_once("Negative capital is ruin at once:", "L", exact(x), 1)
        if strategy is None:
            return diffusion.uncontrolled(model, x, discount)
        return diffusion.controlled(model, x, strategy, discount, paid=False)
    return _penalty("L", simplest(model), x, strategy, discount, lambda deficit: 1)


def expected_deficit(
    model: CramerLundberg, x: Parameter, strategy: BandStrategy | None = None, *, discount: Parameter
) -> Derivation:
    """Derive the discounted deficit at ruin. With a barrier, a symbolic x is taken to lie below it."""
    return _penalty("R", model, x, strategy, discount, lambda deficit: deficit)


def gerber_shiu(
    model: CramerLundberg,
    x: Parameter,
    strategy: BandStrategy | None = None,
    *,
    discount: Parameter,
    penalty: Penalty,
) -> Derivation:
    """Derive the discounted penalty at ruin, for a penalty that is a polynomial in the deficit."""
    return _penalty("phi", model, x, strategy, discount, penalty)


def expected_dividends(model: Model, x: Parameter, strategy: Strategy, *, discount: Parameter) -> Derivation:
    """Derive the value of a barrier. A symbolic x is taken to lie between 0 and the barrier.

    For a `Diffusion` the strategy may be a `Threshold` too, and the result has a piece for each side.
    """
    if isinstance(model, RandomWalk):
        return walk.walk_dividends(model, x, _level(strategy), discount)
    if isinstance(model, Diffusion):
        if expression("x", x).is_negative:
            return _at_once("Negative capital is ruin at once:", "V", exact(x), 0)
        return diffusion.controlled(model, x, strategy, discount, paid=True)
    model, x, level = check_model(model), expression("x", x), _level(strategy)
    equation = equation_for(model, x, discount, "V", None, level)
    if x.is_negative:
        return _at_once("Negative capital is ruin at once:", "V", x, 0)
    return _under_barrier(equation, x, level, 1)


def scale_function(model: CramerLundberg, x: Parameter, *, discount: Parameter) -> Derivation:
    """Derive the scale function W, the solution that is 0 below 0 and starts at 1 / premium.

    For `Constant` claims it is a finite sum, which is written out if x is a number.
    """
    x = expression("x", x)
    if isinstance(check_model(model).claims, Constant):
        return constant_scale_function(model, x, discount)
    equation = equation_for(model, x, discount, "W", None)
    if x.is_negative:
        return _at_once("The scale function vanishes below 0:", "W", x, 0)
    formula = equation.modes.invert(equation.numerators[0] / equation.premium, equation.x)
    last = step(
        "Starting at one over the premium, its residues sum to:", equation.unknown(equation.x), formula
    )
    return _finish(equation, (*equation.solution_steps(), last), formula, x)


def kummer_equation(model: Model, x: sp.Symbol, *, discount: Parameter = 0) -> Derivation:
    """Reduce exponential claims under constant interest to ``z h'' + (b - z) h' = a h``, (5.19) or (5.24).

    The result is a, b, and z in terms of the capital. With volatility the discount must be 0, and h is the
    slope of the solution without an exponential factor.
    """
    equation = Equation(model, discount, x, "q", lambda deficit: 1)
    if equation.dynamics.market.interest == 0:
        raise ValueError(f"model must have interest, got {model}; use characteristic_polynomial")
    kummer, variable, steps = confluent.to_kummer(equation)
    return Derivation(sp.Tuple(*kummer.kummer_parameters(), variable), steps)
