"""Linear systems of first order for a value f and its expected value g(x) = E f(x - Y) after a claim.

The operator that annihilates the density turns g into derivatives of f. In the continuation region
(A - discount) f = 0 gives f' in terms of f and g, and in the dividend region f' = 1. Either closes the system
y' = A y + d for y = (f, g, g', ...).

References
----------
J. Berdel, Optimale Bandstrategien für Dividendenzahlungen im Cramér-Lundberg-Modell, KIT, 2014, chapter 5.
"""

from typing import NamedTuple

import sympy as sp

from ruinsym.checks import Parameter
from ruinsym.models import Model
from ruinsym.symbolic.claims import unknown_density
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import has_rational_claims, require_model
from ruinsym.symbolic.symbols import capital_symbol, factor_if_cheap


class System(NamedTuple):
    """The equation state' = matrix * state + constant, and the steps that lead to it."""

    matrix: sp.ImmutableMatrix
    constant: sp.ImmutableMatrix
    steps: tuple[Step, ...]


def _equation(model: Model, discount: Parameter) -> Equation:
    require_model(model, "a system of first order", "classical", has_rational_claims)
    return Equation(model, discount, capital_symbol(model, discount))


def _system(equation: Equation, caption: str, slope: sp.Expr) -> System:
    """Return the system in which f' is the given slope."""
    x, y = equation.x, equation.size
    f, g = equation.unknown(x), sp.Function("g")(x)
    annihilator = equation.law.annihilator
    order = annihilator.degree()

    convolution = sp.Integral(f.subs(x, y) * unknown_density(x - y), (y, 0, x))
    lower_terms = sp.Add(*(factor * g.diff(x, k) for (k,), factor in annihilator.terms() if k < order))
    coupled = equation.annihilate(equation.derivatives_of(convolution)) - lower_terms
    highest_derivative = coupled
    for count in range(order - 1, 0, -1):
        highest_derivative = highest_derivative.xreplace({f.diff(x, count): slope.diff(x, count - 1)})

    state = sp.ImmutableMatrix([f, *(g.diff(x, k) for k in range(order))])
    slots = {entry: sp.Dummy() for entry in state}
    change = sp.ImmutableMatrix([slope, *state[2:], highest_derivative]).xreplace(slots)
    matrix = change.jacobian(list(slots.values())).applyfunc(factor_if_cheap)
    constant = change.xreplace(dict.fromkeys(slots.values(), sp.S.Zero)).applyfunc(factor_if_cheap)
    right = sp.MatMul(matrix, state)
    if not constant.is_zero_matrix:
        right = sp.MatAdd(right, constant)
    steps = (
        step("Name the expected value after a claim:", g, convolution),
        equation.law.annihilator_step(),
        step(
            "Applied to g, this operator leaves only terms from the upper limit:", g.diff(x, order), coupled
        ),
        step(caption, f.diff(x), slope),
        step(
            "This removes the derivatives of f, and leaves a system of first order:",
            sp.ImmutableMatrix(state.diff(x)),
            right,
        ),
    )
    return System(matrix, constant, steps)


def waiting_system(model: Model, *, discount: Parameter) -> Derivation:
    """Derive y' = A y for y = (f, g, g', ...) and g(x) = E[f(x - Y)], where no dividend is paid.

    Parameters
    ----------
    model : CramerLundberg
        One whose claims have a rational transform.
    discount : expression
        The force of interest, at least 0.

    Returns
    -------
    Derivation
        Of the matrix A.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(3), intensity=1, premium=2)
    >>> rs.symbolic.waiting_system(model, discount=0.1).result.tolist()
    [[11/20, -1/2], [3, -3]]
    """
    equation = _equation(model, discount)
    x = equation.x
    f, g = equation.unknown(x), sp.Function("g")(x)
    side = equation.generator.less_discount(equation.discount, value=f, slope=f.diff(x), after_claim=g)
    (slope,) = sp.solve(side, f.diff(x))
    system = _system(equation, "Where nothing is paid, the generator gives:", slope)
    return Derivation(system.matrix, system.steps)


def paying_system(model: Model) -> Derivation:
    """Derive y' = A y + d for y = (f, g, g', ...) and g(x) = E[f(x - Y)], where dividends are paid.

    Parameters
    ----------
    model
        As for `waiting_system`. Only its claims matter.

    Returns
    -------
    Derivation
        Of the pair (A, d).

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(3), intensity=1, premium=2)
    >>> [part.tolist() for part in rs.symbolic.paying_system(model).result]
    [[[0, 0], [3, -3]], [[1], [0]]]
    """
    system = _system(_equation(model, 0), "Where the excess is paid out, f is a line:", sp.S.One)
    return Derivation(sp.Tuple(system.matrix, system.constant), system.steps)
