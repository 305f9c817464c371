"""The Volterra equation for the probability of survival, and the ingredients of its numerical solution."""

import sympy as sp

from ruinsym.checks import exact, integer
from ruinsym.models import Model
from ruinsym.symbolic.claims import Density
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.invested import Dynamics, check_symbol
from ruinsym.symbolic.modes import letter


def _without_return_jumps(model: Model, x: sp.Symbol, *others: sp.Symbol) -> Dynamics:
    dynamics = Dynamics(model, x, *others)
    if dynamics.model.exact_dynamics.return_jumps is not None:
        raise NotImplementedError(
            "jumps in the return reach above the capital, so there is no Volterra equation; use generator"
        )
    return dynamics


def _survival_step(dynamics: Dynamics, survival: sp.Expr, t: sp.Symbol) -> Step:
    x = dynamics.x
    after_claim = sp.Integral(survival.subs(x, t) * Density(0, x - t), (t, 0, x))
    side = dynamics.between_jumps(survival) + dynamics.intensity * (after_claim - survival)
    return step("The probability of survival is 0 below 0, and the generator annuls it:", side)


def volterra_equation(model: Model, x: sp.Symbol, t: sp.Symbol) -> Derivation:
    """Derive the kernel K and the right side of ``phi(x) + integral of K phi(t) dt from 0 to x = right``.

    The result is the pair of them, (5.33) or (5.34). The right side holds phi_0, the value at 0, or with
    volatility phi_1, the slope there. For claims without a rational transform, F is their distribution
    function and F_2 its integral.
    """
    dynamics = _without_return_jumps(model, x, check_symbol("t", t))
    survival, intensity = sp.Function("phi")(x), dynamics.intensity
    at_zero = [letter(f"phi_{order}", dynamics.taken) for order in (0, 1)]
    if dynamics.market.variance != 0:
        at_zero[0] = sp.S.Zero
    coefficients = [-intensity, dynamics.drift, dynamics.variance / 2]
    times = 1 if dynamics.variance == 0 else 2
    # Integrating twice from 0 is integrating once against x - t.
    lead = right = kernel = sp.S.Zero
    for order, coefficient in enumerate(coefficients):
        weight = coefficient.subs(x, t) * (x - t) ** (times - 1)
        for remaining in reversed(range(order)):
            lead += weight.subs(t, x) if remaining == 0 else 0
            right += weight.subs(t, 0) * at_zero[remaining]
            weight = -weight.diff(t)
        kernel += weight
    lag = letter("v", dynamics.taken, positive=True)
    named = sp.Function("F" if times == 1 else "F_2")(lag)
    kernel = sp.collect(sp.expand(kernel), [x, t], sp.factor) + intensity * named.subs(lag, x - t)
    lead, right = sp.factor(lead), sp.factor(right)
    integrated = lead * survival + sp.Integral(kernel * survival.subs(x, t), (t, 0, x))
    steps = [
        _survival_step(dynamics, survival, t),
        step(
            f"Integrate {('once', 'twice')[times - 1]} from 0. By parts the derivatives pass "
            "to the coefficients, and swapping the integrals integrates the density:",
            integrated,
            right,
        ),
    ]
    if dynamics.law:
        explicit = dynamics.law.density(lag, integrals=times)
        steps.append(step("For these claims:", named, explicit))
        kernel = kernel.xreplace({named.subs(lag, x - t): explicit.subs(lag, x - t)})
    steps += [
        step("Dividing by the first coefficient gives the kernel:", sp.Function("K")(x, t), kernel / lead),
        step("And the right side:", sp.Function("alpha")(x), right / lead),
    ]
    return Derivation(sp.Tuple(kernel / lead, right / lead), tuple(steps))


def taylor_start(model: Model, x: sp.Symbol, degree: int = 2) -> Derivation:
    """Derive the Taylor polynomial at 0 of a multiple g of the probability of survival (Satz 6.4).

    It has g(0) = 1, or with volatility g'(0) = 1. For claims without a rational transform it holds the
    density p and its derivatives at 0.
    """
    dynamics, degree = _without_return_jumps(model, x), integer("degree", degree, at_least=1)
    t, is_perturbed = letter("t", dynamics.taken), dynamics.market.variance != 0
    unknowns = [letter(f"gamma_{order}", dynamics.taken) for order in range(1 + is_perturbed, degree + 1)]
    polynomial = sp.Add(*(factor * x**k for k, factor in enumerate([0] * is_perturbed + [1, *unknowns])))
    at_zero = dynamics.law.derivative_at_zero if dynamics.law else lambda order: Density(order, 0)
    density = sp.Add(*(at_zero(k) * (x - t) ** k / sp.factorial(k) for k in range(degree)))
    after_claim = sp.Poly(polynomial.subs(x, t) * density, t).integrate().as_expr(x)
    residual = sp.expand(dynamics.between_jumps(polynomial) + dynamics.intensity * (after_claim - polynomial))
    steps = [
        _survival_step(dynamics, sp.Function("g")(x), t),
        step("Insert a polynomial, and the Taylor series of the density:", sp.Function("g")(x), polynomial),
    ]
    solved: dict[sp.Symbol, sp.Expr] = {}
    for power, unknown in enumerate(unknowns):
        term = residual.coeff(x, power)
        steps.append(step(f"The terms of order {power} must cancel:", sp.collect(term, unknowns, sp.factor)))
        solved[unknown] = sp.factor((-term.subs(unknown, 0) / term.diff(unknown)).xreplace(solved))
    result = polynomial.xreplace(solved)
    return Derivation(result, (*steps, step("Solve these in turn:", sp.Function("g")(x), result)))


def _interpolant(values: list[sp.Expr], spacing: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return sp.interpolate([(k * spacing, value) for k, value in enumerate(values)], t)


def quadrature_weights(points: int) -> Derivation:
    """Derive the weights, in units of the step, that integrate the polynomial through equally spaced points.

    Two points give the trapezoid rule, three Simpson's, and four the 3/8 rule.
    """
    values, t = list(sp.symbols(f"f_:{integer('points', points, at_least=2)}")), sp.Symbol("t")
    polynomial = _interpolant(values, sp.S.One, t)
    area = sp.expand(sp.integrate(polynomial, (t, 0, len(values) - 1)))
    steps = (
        step(
            "Interpolate the values at 0, 1, 2 and so on:",
            sp.Function("P")(t),
            sp.collect(polynomial, values, sp.factor),
        ),
        step("Integrate:", sp.Integral(sp.Function("P")(t), (t, 0, len(values) - 1)), area),
    )
    return Derivation(sp.Tuple(*(area.coeff(value) for value in values)), steps)


def block_weights() -> Derivation:
    """Derive the two equations of a block of the two-block Simpson method, (6.7) and (6.5).

    The result is the matrix whose rows, times the step and (g_0, g_1, g_2), stand for the integrals up to the
    first and to the second point. K(i, j) is the kernel at i and j steps from the start of the block.
    """
    values, kernel, t = list(sp.symbols("g_:3")), sp.Function("K"), sp.Symbol("t")
    simpson, parabola = quadrature_weights(3), _interpolant(values, sp.S.One, t)
    h, steps, rows = sp.Symbol("h"), list(simpson.steps), []
    caption = "The first point needs a value at half a step, which the parabola through the block supplies:"
    steps.append(step(caption, sp.Symbol("g_{1/2}"), parabola.subs(t, sp.S.Half)))
    for end in (1, 2):
        spacing = exact(end) / 2
        terms = (
            spacing * weight * kernel(end, k * spacing) * parabola.subs(t, k * spacing)
            for k, weight in enumerate(simpson.result)
        )
        total = sp.collect(sp.expand(sp.Add(*terms)), values)
        rows.append([total.coeff(value) for value in values])
        caption = f"Simpson's rule up to the {('first', 'second')[end - 1]} point:"
        steps.append(step(caption, values[end] + h * total, sp.Symbol(f"beta_{end}")))
    return Derivation(sp.ImmutableMatrix(rows), tuple(steps))
