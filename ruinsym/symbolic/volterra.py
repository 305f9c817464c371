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
from ruinsym.symbolic.claims import Density, exact_law, unknown_density
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.equations import GENERATOR
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.scope import WITHOUT_RETURN_JUMPS, require_model
from ruinsym.symbolic.symbols import check_symbol, letter


def _generator(model: Model, x: sp.Symbol, *others: sp.Symbol) -> Generator:
    require_model(model, "a Volterra equation", WITHOUT_RETURN_JUMPS, instead=[GENERATOR])
    return Generator.of(model, check_symbol("x", x), *others)


def _survival_step(generator: Generator, survival: sp.Expr, t: sp.Symbol) -> Step:
    x = generator.x
    after_claim = sp.Integral(survival.subs(x, t) * unknown_density(x - t), (t, 0, x))
    side = generator.between_jumps(survival) + generator.by_claims(survival, after_claim)
    return step("The probability of survival is 0 below 0, and the generator annuls it:", side)


def _by_parts(generator: Generator, t: sp.Symbol, times: int) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Integrate the terms in phi, phi' and phi'' from 0 to x, once or twice.

    Return the coefficient of phi(x), the kernel of the integral that is left, and the right side.
    """
    x = generator.x
    at_zero = [letter(f"phi_{order}", generator.taken) for order in (0, 1)]
    if generator.dynamics.variance != 0:
        at_zero[0] = sp.S.Zero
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
        The capital, and the variable of integration.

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
    generator = _generator(model, x, check_symbol("t", t))
    dynamics = generator.dynamics
    if dynamics.has_brownian_part:
        times, how_often, integrated_density = 2, "twice", sp.Function("F_2")
    else:
        times, how_often, integrated_density = 1, "once", sp.Function("F")
    lead, kernel, right = _by_parts(generator, t, times)
    kernel += generator.combine(after_claim=integrated_density(x - t))
    survival = sp.Function("phi")(x)
    steps = [
        _survival_step(generator, survival, t),
        step(
            f"Integrate {how_often} from 0. By parts the derivatives pass "
            "to the coefficients, and swapping the integrals integrates the density:",
            lead * survival + sp.Integral(kernel * survival.subs(x, t), (t, 0, x)),
            right,
        ),
    ]
    if dynamics.claims.is_rational:
        lag = letter("v", generator.taken, positive=True)
        explicit = exact_law(dynamics.claims).density(lag, integrals=times)
        steps.append(step("For these claims:", integrated_density(lag), explicit))
        kernel = kernel.xreplace({integrated_density(x - t): explicit.subs(lag, x - t)})
    steps += [
        step("Dividing by the first coefficient gives the kernel:", sp.Function("K")(x, t), kernel / lead),
        step("And the right side:", sp.Function("alpha")(x), right / lead),
    ]
    return Derivation(sp.Tuple(kernel / lead, right / lead), tuple(steps))


def _density_series(generator: Generator, size: sp.Expr, terms: int) -> sp.Expr:
    claims = generator.dynamics.claims
    if claims.is_rational:
        at_zero = [exact_law(claims).derivative_at_zero(order) for order in range(terms)]
    else:
        at_zero = [Density(order, 0) for order in range(terms)]
    return sp.Add(*(value * size**order / sp.factorial(order) for order, value in enumerate(at_zero)))


def taylor_start(model: Model, x: sp.Symbol, degree: int = 2) -> Derivation:
    """Derive the Taylor polynomial at 0 of a multiple g of the probability of survival.

    Parameters
    ----------
    model, x
        As for `volterra_equation`.
    degree : int, default 2
        At least 1.

    Returns
    -------
    Derivation
        The polynomial has g(0) = 1, or with volatility g'(0) = 1. For claims without a rational transform
        it holds the density p and its derivatives at 0.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.taylor_start(model, x).result
    -x**2/8 + x/2 + 1
    """
    generator = _generator(model, x)
    degree = integer("degree", degree, at_least=1)
    t, g = letter("t", generator.taken), sp.Function("g")(x)
    given = [0, 1] if generator.dynamics.variance != 0 else [1]
    unknowns = [letter(f"gamma_{order}", generator.taken) for order in range(len(given), degree + 1)]
    polynomial = sp.Add(*(factor * x**order for order, factor in enumerate([*given, *unknowns])))

    integrand = polynomial.subs(x, t) * _density_series(generator, x - t, degree)
    after_claim = sp.Poly(integrand, t).integrate().as_expr(x)
    residual = sp.expand(generator.between_jumps(polynomial) + generator.by_claims(polynomial, after_claim))
    steps = [
        _survival_step(generator, g, t),
        step("Insert a polynomial, and the Taylor series of the density:", g, polynomial),
    ]
    solved: dict[sp.Symbol, sp.Expr] = {}
    for power, unknown in enumerate(unknowns):
        term = residual.coeff(x, power)
        steps.append(step(f"The terms of order {power} must cancel:", sp.collect(term, unknowns, sp.factor)))
        solved[unknown] = sp.factor((-term.subs(unknown, 0) / term.diff(unknown)).xreplace(solved))
    result = polynomial.xreplace(solved)
    return Derivation(result, (*steps, step("Solve these in turn:", g, result)))
