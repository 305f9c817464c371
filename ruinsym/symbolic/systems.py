"""First-order systems for a function f and the expected value g(x) = E[f(x - Y)] after a claim."""

from typing import Any

import sympy as sp

from ruinsym.checks import Parameter
from ruinsym.claims.scipy_law import as_law
from ruinsym.models import CramerLundberg
from ruinsym.symbolic.claims import Density, exact_law
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.equations import Equation, capital_symbol
from ruinsym.symbolic.invested import check_symbol
from ruinsym.symbolic.kinds import check_model
from ruinsym.symbolic.modes import neat


def density_equation(claims: Any, function: sp.Expr, size: sp.Symbol) -> Derivation:
    """Derive the left side of the linear ODE of least order that the density of the claims satisfies."""
    law, size = exact_law(as_law("claims", claims)), check_symbol("size", size)
    terms = law.annihilator.terms()
    result = sp.Add(*(neat(factor) * sp.diff(function, size, order) for (order,), factor in terms))
    return Derivation(result, (law.annihilator_step(), step("Multiplied out:", result)))


def _system(
    equation: Equation, caption: str, slope: sp.Expr
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix, sp.ImmutableMatrix, tuple[Step, ...]]:
    """Return y = (f, g, g', ...), and A and d with y' = A y + d when f' is the given slope."""
    x, f, g = equation.x, equation.unknown(equation.x), sp.Function("g")(equation.x)
    order = equation.law.annihilator.degree()
    convolution = sp.Integral(f.subs(x, equation.size) * Density(0, x - equation.size), (equation.size, 0, x))
    annihilated = equation.annihilate(equation.derivatives_of(convolution))
    lower = sp.Add(*(factor * g.diff(x, k) for (k,), factor in equation.law.annihilator.terms() if k < order))
    highest = coupled = annihilated - lower
    for count in range(order - 1, 0, -1):
        highest = highest.xreplace({f.diff(x, count): slope.diff(x, count - 1)})
    state = sp.ImmutableMatrix([f, *(g.diff(x, k) for k in range(order))])
    plain = {entry: sp.Dummy() for entry in state}
    change = sp.ImmutableMatrix([slope, *state[2:], highest]).xreplace(plain)
    matrix = change.jacobian(list(plain.values())).applyfunc(neat)
    constant = change.xreplace(dict.fromkeys(plain.values(), sp.S.Zero)).applyfunc(neat)
    steps = (
        step("Name the expected value after a claim:", g, convolution),
        equation.law.annihilator_step(),
        step(
            "Applied to g, this operator leaves only terms from the upper limit:", g.diff(x, order), coupled
        ),
        step(caption, f.diff(x), slope),
    )
    return state, matrix, constant, steps


def _last_step(state: sp.Matrix, x: sp.Symbol, *right: sp.Expr) -> Step:
    caption = "This removes the derivatives of f, and leaves a system of first order:"
    return step(caption, sp.ImmutableMatrix(state.diff(x)), sp.MatAdd(*right) if len(right) > 1 else right[0])


def waiting_system(model: CramerLundberg, *, discount: Parameter) -> Derivation:
    """Derive the matrix A with y' = A y where no dividend is paid, for y = (f, g, g', ...)."""
    equation = Equation(check_model(model), discount, capital_symbol(model, discount))
    x, f = equation.x, equation.unknown(equation.x)
    side = equation.apply(f, lambda size: Density(0, size)).replace(
        sp.Integral, lambda *_: sp.Function("g")(x)
    )
    (slope,) = sp.solve(side, f.diff(x))
    state, matrix, _, steps = _system(equation, "Where nothing is paid, the generator gives:", slope)
    return Derivation(matrix, (*steps, _last_step(state, x, sp.MatMul(matrix, state))))


def paying_system(model: CramerLundberg) -> Derivation:
    """Derive the pair (A, d) with y' = A y + d where dividends are paid, for y = (f, g, g', ...)."""
    equation = Equation(check_model(model), 0, capital_symbol(model))
    state, matrix, constant, steps = _system(equation, "Where the excess is paid out, f is a line:", sp.S.One)
    last = _last_step(state, equation.x, sp.MatMul(matrix, state), constant)
    return Derivation(sp.Tuple(matrix, constant), (*steps, last))
