"""The best dividends of a diffusion, from the Hamilton-Jacobi-Bellman equation.

With V(0) = 0, the best value solves

    max((A - discount) V, 1 - V') = 0                   if any amount may be paid at once,
    (A - discount) V + max_rate max(0, 1 - V') = 0      if the rate of dividends is bounded.

For a concave V nothing is paid below the level m at which V' has fallen to 1. A smooth fit there gives m.

References
----------
The diffusion thesis, (5.16) for the first equation and chapter 4 for the second.
"""

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.models import Model, check_model
from ruinsym.payoffs import DIVIDENDS
from ruinsym.symbolic.derivation import Derivation, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.scope import require_model
from ruinsym.symbolic.symbols import expression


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
        The capital.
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
    equation = Brownian(model, x, discount, bound)
    rate = equation.positive_letter("u")
    hamiltonian = rate + equation.apply(exact(function), rate)
    continuation, slope_gap = hamiltonian.subs(rate, 0), hamiltonian.diff(rate)
    first = step(
        "Paying at the rate u for an instant, and acting at best afterwards, changes the value by:",
        sp.Function("H")(rate),
        continuation + rate * slope_gap,
    )
    if bound is None:
        result = sp.Max(continuation, slope_gap, evaluate=False)
        caption = "No rate may gain, however large, and the best one breaks even:"
    else:
        result = continuation + bound * sp.Max(0, slope_gap, evaluate=False)
        caption = "The best rate breaks even. As H is linear, that rate is 0 or the largest:"
    return Derivation(result, (first, step(caption, result)))


def _zero_of(combination: sp.Expr, level: sp.Symbol, growing: sp.Expr, decaying: sp.Expr) -> sp.Expr:
    """Solve for the level at which a combination of the two exponentials vanishes."""
    first, second = (sp.expand_mul(combination).coeff(mode) for mode in (growing, decaying))
    return sp.log(sp.factor(-second / first)) / (growing.exp - decaying.exp).diff(level)


def smooth_fit(
    model: Model, capital: Parameter, discount: Parameter, max_rate: Parameter
) -> tuple[Derivation, Derivation]:
    """Derive the best level, and the best value."""
    rate = None if max_rate is None else expression("max_rate", max_rate, above=0)
    equation = Brownian(model, capital, expression("discount", discount, above=0), rate)
    x, unknown = equation.x, sp.Function("V")(equation.x)
    level, constant = equation.positive_letter("m"), equation.positive_letter("C")

    growing, decaying, steps_below = equation.solve_below("V")
    shape = growing - decaying
    modes = growing.subs(x, level), decaying.subs(x, level)
    value, slope, curvature = (shape.diff(x, order).subs(x, level) for order in range(3))
    steps = [
        *hjb_equation(model, unknown, x, discount=discount, max_rate=max_rate).steps,
        *steps_below,
        step(
            "Suppose V is concave. Then nothing is paid below a level m, and V(0) = 0 leaves:",
            unknown,
            constant * shape,
        ),
        step("At m the slope has fallen to 1:", constant, 1 / slope),
    ]

    if rate is None:
        above = constant * value + x - level
        interior = _zero_of(curvature, level, *modes)
        is_interior = equation.drift > 0
        steps.append(step("Above m the slope stays 1. A smooth fit asks for no curvature at m:", curvature))
    else:
        limit, theta_3, steps_above = equation.solve_above("V", rate, DIVIDENDS)
        at_level = equation.positive_letter("alpha")
        equation.letters[at_level] = limit - 1 / theta_3
        above = limit - (limit - constant * value) * sp.exp(-theta_3 * (x - level))
        interior = _zero_of(value - at_level * slope, level, *modes)
        # The value at m is positive if -1 / limit lies between the roots, where the polynomial is negative.
        is_interior = sp.numer(sp.factor(equation.polynomial(-1 / limit, rate) / equation.discount)) < 0
        steps += [
            *steps_above,
            step(
                "The slope is 1 from the right too, which gives the value at m:",
                at_level,
                equation.letters[at_level],
            ),
            step("The two pieces must meet:", value / slope, at_level),
        ]

    best = sp.Piecewise((interior, is_interior), (0, True))
    steps += [
        step("Two exponentials balance at one point:", level, interior),
        step("If that point is not positive, paying from 0 on is best:", level, best),
    ]
    of_level = equation.finish(best, steps)
    equation.letters |= {level: best, constant: 1 / slope}
    formula = sp.Piecewise((constant * shape, x < level), (above, True))
    return of_level, equation.finish(formula, [*steps, step("The value is:", unknown, formula)])


def optimal_threshold(model: Model, *, discount: Parameter, max_rate: Parameter) -> Derivation:
    """Derive the surplus above which a diffusion should pay at the largest rate.

    Parameters
    ----------
    model : Diffusion
        The surplus without dividends.
    discount, max_rate : expression
        The force of interest, and the bound on the rate of dividends. Both are above 0.

    Returns
    -------
    Derivation
        Of the threshold, cut off at 0.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Diffusion(drift=1, volatility=1)
    >>> rs.symbolic.optimal_threshold(model, discount=0.1, max_rate=2).result.evalf(5)
    2.4822
    """
    require_model(model, "the best threshold", "diffusion")
    of_level, _ = smooth_fit(model, 0, discount, expression("max_rate", max_rate, above=0))
    return of_level


def optimal_value(
    model: Model, x: Parameter, *, discount: Parameter, max_rate: Parameter = None
) -> Derivation:
    """Derive the best value of a diffusion's dividends.

    Parameters
    ----------
    model, discount, max_rate
        As for `optimal_threshold`, but by default the rate has no bound.
    x : expression
        The initial capital, at least 0.

    Returns
    -------
    Derivation
        The result has a piece for each side of the best level m.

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
    model, discount
        As for `optimal_threshold`. The drift must be positive.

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
    bounded = optimal_threshold(model, discount=discount, max_rate=rate)
    interior = bounded.steps[-2].equation.rhs  # the last step only cuts it off at 0
    theta_1, theta_2, _, at_level = bounded.letters

    # Vieta's product of the roots turns 1 / theta_3 into the other root, whose expansion does not cancel.
    other_root, theta_3 = equation.roots(rate)
    value = rate / equation.discount - other_root / sp.expand(other_root * theta_3)
    limit = _limit_at_infinity(value, rate)
    in_roots = sp.factor(limit * equation.discount / equation.drift * (1 / theta_1 - 1 / theta_2))
    assert sp.simplify(in_roots.xreplace(bounded.letters) - limit) == 0
    result = interior.subs(at_level, in_roots).replace(sp.log, lambda ratio: sp.log(sp.factor(ratio)))
    steps = (
        step("With the rate bounded, the best threshold is:", sp.Symbol("m"), interior),
        step(
            "The bound enters only through the value there. Expanding the square root:",
            sp.Limit(value, rate, sp.oo),
            limit,
        ),
        step("By Vieta's formulas for the roots, that is:", at_level, in_roots),
        step("What is left is the best barrier:", sp.Symbol("m"), result),
    )
    return Derivation(result, steps, {name: bounded.letters[name] for name in (theta_1, theta_2)})
