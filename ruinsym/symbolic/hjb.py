"""The best dividends of a diffusion, from the Hamilton-Jacobi-Bellman equation.

With V(0) = 0, the best value solves

    max((A - discount) V, 1 - V') = 0                   if any amount may be paid at once,
    (A - discount) V + max_rate max(0, 1 - V') = 0      if the rate of dividends is bounded.

For a concave V nothing is paid below the level b at which V' has fallen to 1. A smooth fit there gives b.

References
----------
The diffusion thesis, (5.16) for the first equation and chapter 4 for the second.
"""

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinsym.checks import Parameter, exact
from ruinsym.models import Diffusion, Model, check_model
from ruinsym.payoffs import DIVIDENDS
from ruinsym.symbolic.derivation import Derivation, equalities, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.quadratic import stable_roots
from ruinsym.symbolic.scope import require_model
from ruinsym.symbolic.symbols import expression, function_letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import at_capital, check_variable


def hjb_equation(
    model: Model, function: sp.Expr, x: sp.Symbol, *, discount: Parameter, max_rate: Parameter = None
) -> Derivation:
    """Derive the HJB equation for the best value of a diffusion's dividends.

    Parameters
    ----------
    model : Diffusion
        The surplus without dividends.
    function : expression
        An unknown function of `x`, or a candidate whose residual is wanted.
    x : Symbol
        The capital. It must not be a parameter too.
    discount : expression
        The force of interest, at least 0.
    max_rate : expression, optional
        A bound on the rate of dividends.

    Returns
    -------
    Derivation
        Of the side that is 0 for the best value.

    Examples
    --------
    Paying everything at once is worth x. That is not best, since waiting gains at small capital:

    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> rs.symbolic.hjb_equation(rs.Diffusion(drift=1, volatility=1), x, x, discount=0.1).result
    Max(0, 1 - x/10)
    """
    require_model(model, "the HJB equation", "diffusion")
    bound = None if max_rate is None else expression("max_rate", max_rate, at_least=0)
    check_variable("x", x, symbols_of(model, discount, bound))
    function = exact(function)
    equation = Brownian(model, x, discount, bound)
    equation.taken |= function.free_symbols | {sp.Symbol(each.name) for each in function.atoms(AppliedUndef)}
    rate = equation.positive_letter("u")
    gain = function_letter("H", equation.taken)(rate)
    hamiltonian = rate + equation.apply(function, rate)
    continuation, slope_gap = hamiltonian.subs(rate, 0), hamiltonian.diff(rate)
    value = f"Let {inline(function)} be" if isinstance(function, AppliedUndef) else "Take the candidate for"
    first = step(
        f"{value} the best value from the capital {inline(x)}. Pay at the rate {inline(rate)} for an "
        "instant, and act at best afterwards. By Itô's formula this gains, per unit of time:",
        gain,
        continuation + rate * slope_gap,
    )
    if bound is None:
        result = sp.Max(continuation, slope_gap, evaluate=False)
        caption = "No rate can beat the best value, however large it is, and the best rate breaks even:"
    else:
        result = continuation + bound * sp.Max(0, slope_gap, evaluate=False)
        caption = f"The best rate breaks even. As {inline(gain)} is linear, that rate is 0 or the largest:"
    return Derivation(result, (first, step(caption, result)))


def zero_of(combination: sp.Expr, level: sp.Symbol, growing: sp.Expr, decaying: sp.Expr) -> sp.Expr:
    """Solve for the level at which a combination of the two exponentials vanishes."""
    first, second = (sp.expand_mul(combination).coeff(mode) for mode in (growing, decaying))
    return sp.log(sp.factor(-second / first)) / (growing.exp - decaying.exp).diff(level)


def _roots_for_positive_drift(equation: Brownian) -> dict[sp.Symbol, sp.Expr]:
    theta_1, theta_2 = stable_roots(equation.coefficients(), slope_is_positive=True)
    return {equation.theta_1: theta_1, equation.theta_2: theta_2}


def _level_for_floats(equation: Brownian, interior: sp.Expr, rate: sp.Expr | None) -> list[sp.Tuple]:
    """Return forms of the best level for a positive drift, each with the case in which it does not cancel."""
    roots = _roots_for_positive_drift(equation)
    theta_1, theta_2 = roots.values()
    if rate is None:
        return [sp.Tuple(interior.xreplace(roots), True)]
    *_, at_level = equation.letters
    _, theta_3 = stable_roots(equation.coefficients(rate), slope_is_positive=True)
    roots[at_level] = equation.letters[at_level].xreplace({equation.theta_3: theta_3})
    # By Vieta's formulas the value at the level is 1 / theta_1 - 1 / theta_2 - 1 / other_root.
    other_root, _ = stable_roots(equation.coefficients(rate), slope_is_positive=False)
    ratio = theta_2 * (1 / theta_1 - 1 / other_root) / (theta_1 * (1 / theta_2 + 1 / other_root))
    for_large_rates = sp.log(ratio) / (theta_1 + theta_2)
    return [sp.Tuple(interior.xreplace(roots), rate <= equation.drift), sp.Tuple(for_large_rates, True)]


def smooth_fit(
    model: Model, capital: Parameter, discount: Parameter, max_rate: Parameter
) -> tuple[Derivation, Derivation]:
    """Derive the best level, and the best value."""
    rate = None if max_rate is None else expression("max_rate", max_rate, above=0)
    equation = Brownian(model, capital, expression("discount", discount, above=0), rate)
    x, unknown = equation.x, function_letter("V", equation.taken)(equation.x)
    level, constant = equation.positive_letter("b"), equation.positive_letter("C")

    guess = f"Suppose that {inline(unknown)} is concave, with the slope 1 at a level {inline(level)}."
    growing, decaying, steps_below = equation.solve_below(unknown)
    shape = growing - decaying
    modes = growing.subs(x, level), decaying.subs(x, level)
    value, slope, curvature = (shape.diff(x, order).subs(x, level) for order in range(3))
    steps = [
        *hjb_equation(model, unknown, x, discount=discount, max_rate=max_rate).steps,
        step(f"{guess} Below that level nothing is paid:", equation.apply(unknown)),
        *steps_below[1:],
        step(
            "From 0 ruin comes at once, so the value there is 0. That leaves one constant "
            f"{inline(constant)}:",
            unknown,
            constant * shape,
        ),
        step(f"The slope 1 at {inline(level)} fixes it:", constant, 1 / slope),
    ]

    if rate is None:
        above = stable_above = constant * value + x - level
        interior = zero_of(curvature, level, *modes)
        is_interior = equation.drift > 0
        caption = "Above the level the excess is paid out, so the value is a line."
        steps.append(step(f"{caption} A smooth fit asks for no curvature from the left either:", curvature))
    else:
        limit, steps_above = equation.solve_above(unknown, level, rate, DIVIDENDS)
        at_level = equation.positive_letter("alpha")
        equation.letters[at_level] = limit - 1 / equation.theta_3
        above, stable_above = equation.approach(constant * value, limit, level)
        interior = zero_of(value - at_level * slope, level, *modes)
        # The value at b is positive if -1 / limit lies between the roots, where the polynomial is negative.
        is_interior = sp.numer(sp.factor(equation.polynomial(-1 / limit, rate) / equation.discount)) < 0
        steps += [
            *steps_above,
            step(
                f"The slope is 1 from the right too, which gives the value {inline(at_level)} at the level:",
                at_level,
                equation.letters[at_level],
            ),
            step("The lower piece must end at that value:", value / slope, at_level),
        ]

    best = sp.Piecewise((interior, is_interior), (0, True))
    steps += [
        step("Collect the two exponentials, and take the logarithm of their ratio:", level, interior),
        step("If that gives no positive level, it is best to pay from 0 on:", level, best),
    ]
    cases = [(form, is_interior & when) for form, when in _level_for_floats(equation, interior, rate)]
    of_level = equation.finish(best, steps, sp.Piecewise(*cases, (0, True))).provided(equation.discount > 0)

    equation.letters |= {level: best, constant: 1 / slope}
    formula = sp.Piecewise((constant * shape, x < level), (above, True))
    steps.append(step("The upper piece goes on from where the lower one ends:", unknown, formula))
    # Case by case, since sympy is slow with a Piecewise in a condition.
    pieces = []
    for form, when in cases:
        values = _roots_for_positive_drift(equation) | {level: form}
        values[constant] = (1 / slope).xreplace(values)
        pieces += [
            ((constant * shape).xreplace(values), when & (x < form)),
            (stable_above.xreplace(values), when),
        ]
    from_zero = stable_above.xreplace({level: sp.S.Zero})
    of_value = equation.finish(formula, steps, sp.Piecewise(*pieces, (from_zero, True)))
    of_value = at_capital(of_value, unknown, equation.capital)
    return of_level, of_value.provided(equation.discount > 0, equation.capital >= 0)


def optimal_value(
    model: Model, x: Parameter, *, discount: Parameter, max_rate: Parameter = None
) -> Derivation:
    """Derive the best value of a diffusion's dividends.

    Parameters
    ----------
    model : Diffusion
        The surplus without dividends.
    x : expression
        The initial capital, at least 0.
    discount, max_rate
        As for `optimal_threshold`, but by default the rate has no bound.

    Returns
    -------
    Derivation
        The result has a piece for each side of the best level b.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.symbolic.optimal_value(rs.Diffusion(drift=1, volatility=1), 1, discount=0.1).result.evalf(5)
    7.4812
    """
    require_model(model, "the best value", "diffusion")
    _, of_value = smooth_fit(model, expression("x", x, at_least=0), discount, max_rate)
    return of_value


def _limit_at_infinity(value: sp.Expr, rate: sp.Symbol) -> sp.Expr:
    """Return the limit of an expression with a square root, as the slope at 0 of h * value(1 / h)."""
    h = sp.Dummy(positive=True)
    scaled = sp.expand(value.subs(rate, 1 / h) * h).replace(
        lambda part: part.is_Pow and part.exp == sp.S.Half,
        lambda root: sp.sqrt(sp.expand(root.base * h**2)) / h,
    )
    return sp.simplify(scaled.diff(h).subs(h, 0))


def threshold_limit(model: Model, *, discount: Parameter) -> Derivation:
    """Derive the limit of the best threshold as the bound on the rate grows.

    Parameters
    ----------
    model : Diffusion
        One with a positive drift. With claims the best barrier is reached when the bound is the premium.
    discount : expression
        The force of interest, above 0.

    Returns
    -------
    Derivation
        Of the limit, which is the best barrier.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.symbolic.threshold_limit(rs.Diffusion(drift=1, volatility=1), discount=4).compact
    log(theta_2**2/theta_1**2)/(theta_1 + theta_2)
    """
    if check_model(model).exact_dynamics.drift.is_nonpositive:
        raise ValueError(f"model must have a positive drift, or every threshold is 0; got {model}")
    require_model(model, "the limit of the best threshold", "diffusion")
    equation = Brownian(model, 0, expression("discount", discount, above=0))
    rate = equation.positive_letter("u_0")
    bounded, _ = smooth_fit(model, 0, discount, rate)
    interior = bounded.steps[-2].equation.rhs  # the last step only cuts it off at 0
    theta_1, theta_2, _, at_level = bounded.letters

    # In plain letters, since expanding would spread a parameter that is a sum over the denominators.
    plain_drift, plain_volatility, plain_discount = (sp.Dummy(positive=True) for _ in range(3))
    plain = Brownian(Diffusion(drift=plain_drift, volatility=plain_volatility), 0, plain_discount)
    # Vieta's product of the roots turns 1 / theta_3 into the other root, whose expansion does not cancel.
    other_root, theta_3 = plain.roots(rate)
    limit = _limit_at_infinity(rate / plain_discount - other_root / sp.expand(other_root * theta_3), rate)
    larger, smaller = plain.roots()
    in_roots = sp.factor(sp.simplify(limit / (1 / larger - 1 / smaller)) * (1 / theta_1 - 1 / theta_2))
    limit = limit.xreplace({plain_drift: model.exact_dynamics.drift, plain_discount: equation.discount})
    result = interior.subs(at_level, in_roots).replace(sp.log, lambda ratio: sp.log(sp.factor(ratio)))
    level = equation.positive_letter("b")
    equation.letters = {name: bounded.letters[name] for name in (theta_1, theta_2)}
    steps = [
        equalities(
            f"Let the rate of dividends be at most {inline(rate)}. The best threshold {inline(level)} "
            f"follows from the value {inline(at_level)} there, and from the roots {inline(theta_1)} and "
            f"{inline(-theta_2)} of the characteristic polynomial:",
            {level: interior} | equation.letters,
        ),
        step("The bound enters only through that value:", at_level, bounded.letters[at_level]),
        step("Expand the square root for a large bound:", sp.Limit(at_level, rate, sp.oo), limit),
        step("By Vieta's formulas for the roots, that is:", limit, in_roots),
        step("With this value the threshold becomes the best barrier:", level, result),
    ]
    ((for_floats, _),) = _level_for_floats(equation, result, None)
    return equation.finish(result, steps, for_floats).provided(equation.drift > 0, equation.discount > 0)
