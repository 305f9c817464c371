"""The Volterra equation for the probability of survival phi, and its Taylor polynomial at 0.

Phi is 0 below 0 and solves A phi = 0 above. Integrating that from 0, once for each order of derivative, gives

    phi(x) + integral of K(x, t) phi(t) over 0 < t < x = alpha(x).

Jumps in the return would reach above the capital, so there must be none.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, TU München, 2006, (5.33), (5.34) and Theorem 6.4.
"""

import sympy as sp

from ruinsym.checks import integer
from ruinsym.models import Model
from ruinsym.symbolic.claims import exact_law
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.equations import GENERATOR
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.scope import require_model
from ruinsym.symbolic.symbols import check_symbol, function_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import at_capital, check_variable, variable_for
from ruinsym.table import WITHOUT_RETURN_JUMPS


def _require_volterra(model: Model) -> None:
    require_model(model, "a Volterra equation", WITHOUT_RETURN_JUMPS, instead=[GENERATOR])


def _survival_step(generator: Generator, survival: sp.Expr, meaning: str, t: sp.Symbol) -> Step:
    x, density = generator.x, generator.unknown_density
    after_claim = sp.Integral(survival.subs(x, t) * density(x - t), (t, 0, x))
    side = generator.between_jumps(survival) + generator.by_claims(survival, after_claim)
    caption = (
        f"Let {inline(survival)} be {meaning} from the capital {inline(x)}, and "
        f"{inline(density(generator.claim_size))} the density of the claims. A claim leaves a capital "
        f"{inline(t)}, or ruins if that is negative. The expected change in the next instant is 0:"
    )
    return step(caption, side)


def _values_at_zero(generator: Generator) -> list[sp.Expr]:
    """Return letters for phi(0) and phi'(0). With volatility, ruin from 0 comes at once."""
    value, slope = (letter(f"phi_{order}", generator.taken) for order in (0, 1))
    return [sp.S.Zero if generator.dynamics.variance != 0 else value, slope]


def _by_parts(generator: Generator, t: sp.Symbol, times: int) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Integrate the terms in phi, phi' and phi'' from 0 to x, once or twice.

    Return the coefficient of phi(x), the kernel of the integral that is left, and the right side.
    """
    x = generator.x
    at_zero = _values_at_zero(generator)
    lead = kernel = right = sp.S.Zero
    coefficients = (generator.combine(value=1), generator.drift, generator.half_variance)
    for order, coefficient in enumerate(coefficients):
        # Integrating twice from 0 is integrating once against x - t.
        weight = coefficient.subs(x, t) * (x - t) ** (times - 1)
        for remaining in reversed(range(order)):
            if remaining == 0:
                lead += weight.subs(t, x)
            right += weight.subs(t, 0) * at_zero[remaining]
            weight = -weight.diff(t)
        kernel += weight
    return sp.factor(lead), sp.collect(sp.expand(kernel), [x, t], sp.factor), sp.factor(right)


def volterra_equation(model: Model, x: sp.Symbol, t: sp.Symbol) -> Derivation:
    """Derive ``phi(x) + integral of K(x, t) phi(t) dt from 0 to x = right`` for the probability of survival.

    Parameters
    ----------
    model : model
        One with Poisson claims of any law, and no jumps in the return.
    x, t : Symbol
        The capital, and the variable of integration. They must differ, and neither may be a parameter too.

    Returns
    -------
    Derivation
        Of the pair (K, right). The right side holds phi_0, the value at 0, or with volatility phi_1, the
        slope there. For claims without a rational transform, F is their distribution function and F_2 its
        integral.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import t, x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.volterra_equation(model, x, t).result
    (-exp(t - x)/2, phi_0)
    """
    _require_volterra(model)
    check_variable("t", t, symbols_of(model, check_variable("x", x, symbols_of(model))))
    generator = Generator.of(model, x, t)
    dynamics, taken = generator.dynamics, generator.taken
    survival, lag = function_letter("phi", taken)(x), generator.claim_size
    if dynamics.has_brownian_part:
        times, how_often, integrated_density = 2, "twice", function_letter("F_2", taken)
        meaning = "the integral from 0 of the claims' distribution function"
    else:
        times, how_often, integrated_density = 1, "once", function_letter("F", taken)
        meaning = "the claims' distribution function"
    lead, kernel, right = _by_parts(generator, t, times)
    kernel += generator.combine(after_claim=integrated_density(x - t))
    value, slope = _values_at_zero(generator)
    if value == 0:
        start = f"With volatility the value at 0 is 0, and {inline(slope)} is the slope there:"
    else:
        start = f"The value at 0 is called {inline(value)}:"
    steps = [
        _survival_step(generator, survival, "the probability of survival", t),
        step(
            f"Integrate {how_often} from 0, by parts, so that no derivative is left. Swapping the integrals "
            f"turns the density into {inline(integrated_density(lag))}, {meaning}. {start}",
            lead * survival + sp.Integral(kernel * survival.subs(x, t), (t, 0, x)),
            right,
        ),
    ]
    if dynamics.claims.is_rational:
        explicit = exact_law(dynamics.claims).density(lag, integrals=times)
        steps.append(step("For these claims:", integrated_density(lag), explicit))
        kernel = kernel.xreplace({integrated_density(x - t): explicit.subs(lag, x - t)})
        kernel = _with_powers_cancelled(kernel, x, t)
    named_kernel, named_right = function_letter("K", taken)(x, t), function_letter("alpha", taken)(x)
    steps += [
        step(
            f"Divide by the coefficient of {inline(survival)}. That gives a Volterra equation of the second "
            "kind:",
            survival + sp.Integral(named_kernel * survival.subs(x, t), (t, 0, x)),
            named_right,
        ),
        step("Its kernel is:", named_kernel, kernel / lead),
        step("Its right side is:", named_right, right / lead),
    ]
    derivation = Derivation(sp.Tuple(kernel / lead, right / lead), tuple(steps))
    is_singular = lead.subs(x, 0).is_zero
    return derivation.provided(x > 0 if is_singular else x >= 0, t >= 0, t <= x)


def _with_powers_cancelled(kernel: sp.Expr, x: sp.Symbol, t: sp.Symbol) -> sp.Expr:
    """Collect the terms without an exponential, which cancel in part and would drown the others far out."""
    powers = kernel.replace(sp.exp, lambda _: sp.S.Zero)
    hidden = {mode: sp.Dummy() for mode in kernel.atoms(sp.exp)}
    decaying = (mode * sp.factor(kernel.xreplace(hidden).diff(dummy)) for mode, dummy in hidden.items())
    return sp.Add(sp.collect(sp.expand(powers), [x, t], sp.factor), *decaying)


def _density_series(generator: Generator, size: sp.Expr, terms: int) -> sp.Expr:
    claims, y = generator.dynamics.claims, generator.claim_size
    if claims.is_rational:
        at_zero = [exact_law(claims).derivative_at_zero(order) for order in range(terms)]
    else:
        at_zero = [generator.unknown_density(y).diff(y, order).subs(y, 0) for order in range(terms)]
    return sp.Add(*(value * size**order / sp.factorial(order) for order, value in enumerate(at_zero)))


def taylor_start(model: Model, x: sp.Symbol, degree: int = 2) -> Derivation:
    """Derive the Taylor polynomial at 0 of a multiple g of the probability of survival.

    Parameters
    ----------
    model
        As for `volterra_equation`. Near 0 the claims must have a smooth density.
    x : Symbol
        The capital.
    degree : int, default 2
        At least 1.

    Returns
    -------
    Derivation
        The polynomial has g(0) = 1, or with volatility g'(0) = 1. For claims without a rational transform
        it holds the density p and its derivatives at 0. Where p is a parameter, the density prints as f_Y.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.taylor_start(model, x).result
    -x**2/8 + x/2 + 1
    """
    _require_volterra(model)
    capital, x = x, variable_for(check_symbol("x", x), symbols_of(model))
    generator = Generator.of(model, x)
    degree = integer("degree", degree, at_least=1)
    t, g = letter("t", generator.taken), function_letter("g", generator.taken)(x)
    given = [0, 1] if generator.dynamics.variance != 0 else [1]
    unknowns = [letter(f"gamma_{order}", generator.taken) for order in range(len(given), degree + 1)]
    polynomial = sp.Add(*(factor * x**order for order, factor in enumerate([*given, *unknowns])))

    integrand = polynomial.subs(x, t) * _density_series(generator, x - t, degree)
    after_claim = sp.Poly(integrand, t).integrate().as_expr(x)
    residual = sp.expand(generator.between_jumps(polynomial) + generator.by_claims(polynomial, after_claim))
    if given == [1]:
        start = "Choose the multiple that is 1 at 0."
    else:
        start = "With volatility the value at 0 is 0, so choose the multiple with the slope 1 there."
    coefficients = f", with the unknown {', '.join(map(inline, unknowns))}," if unknowns else ""
    steps = [
        _survival_step(generator, g, "a multiple of the probability of survival", t),
        step(
            f"{start} Insert a polynomial{coefficients} and the Taylor series of the density:", g, polynomial
        ),
    ]
    solved: dict[sp.Symbol, sp.Expr] = {}
    for power, unknown in enumerate(unknowns):
        term = residual.coeff(x, power)
        terms = f"terms in {inline(x**power)}" if power else "constant terms"
        steps.append(step(f"The {terms} must cancel:", sp.collect(term, unknowns, sp.factor)))
        solved[unknown] = sp.factor((-term.subs(unknown, 0) / term.diff(unknown)).xreplace(solved))
    result = polynomial.xreplace(solved)
    if unknowns:
        steps.append(step("Each equation gives one more coefficient. Near 0:", g, result))
    return at_capital(Derivation(result, tuple(steps)).provided(x >= 0), g, capital)
