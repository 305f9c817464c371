"""The stages from a model to its equation: the generator, the ODE, and the characteristic polynomial."""

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinsym.advice import OtherQuestion
from ruinsym.checks import Parameter, exact
from ruinsym.models import Model
from ruinsym.payoffs import Penalty
from ruinsym.problem import Problem
from ruinsym.symbolic.claims import Density
from ruinsym.symbolic.derivation import Derivation, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import has_rational_claims, require_model, symbolic_problem
from ruinsym.symbolic.symbols import capital_symbol, expression, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import check_variable
from ruinsym.table import PAULSEN, WITHOUT_RETURN_JUMPS, Row, Table


def _part(index: str = "") -> sp.Symbol:
    """Return the name of the generator of the user's function, or of a part of it."""
    return sp.Symbol(rf"\mathcal{{A}}_{{{index}}} f" if index else r"\mathcal{A} f")


def _generator_of_diffusion(problem: Problem, function: sp.Expr, x: sp.Symbol) -> Derivation:
    operator = Generator.of(problem.model, x, function)
    result, name = operator.between_jumps(function), _part()
    caption = (
        f"Let {inline(name)} be the rate at which the mean of the function changes. Itô's formula gives:"
    )
    return Derivation(result, (step(caption, name, result),))


def _generator_with_claims(problem: Problem, function: sp.Expr, x: sp.Symbol) -> Derivation:
    operator = Generator.of(problem.model, x, function)
    whole, between, claims, jumps = map(_part, ("", "c", "Y", "J"))
    by_claims, by_jumps = operator.by_claims(function), operator.by_return_jumps(function)
    rule = "Itô's formula" if operator.dynamics.has_brownian_part else "the chain rule"
    size = operator.claim_size
    claim = f"A claim {inline(size)}" if by_claims.has(size) else "A claim"
    if by_claims.has(Density):
        claim += f", with the density {inline(operator.unknown_density(size))},"
    jump = f"A jump {inline(operator.jump_size)} in the return"
    if by_jumps.has(operator.jump_density):
        jump += f", with the density {inline(operator.jump_density(operator.jump_size))},"
    parts = (
        step(
            "The generator is the rate at which the mean of the function changes. For its part "
            f"{inline(between)} between jumps, where the surplus moves continuously, {rule} gives:",
            between,
            operator.between_jumps(function),
        ),
        step(
            f"{claim} is subtracted. The mean change times the intensity is the part {inline(claims)}:",
            claims,
            by_claims,
        ),
        step(
            f"{jump} multiplies the surplus by {inline(1 + operator.jump_size)}, which gives the part "
            f"{inline(jumps)}:",
            jumps,
            by_jumps,
        ),
    )
    steps = [part for part in parts if part.equation.rhs != 0]
    result = sp.Add(*(part.equation.rhs for part in steps))
    caption = f"No two of these happen at once, so they add up to the generator {inline(whole)}:"
    return Derivation(result, (*steps, step(caption, whole, result)))


def _polynomial_of_diffusion(problem: Problem, xi: sp.Expr, discount: Parameter) -> Derivation:
    equation = Brownian(problem.model, 0, discount, xi)
    return Derivation(equation.polynomial(xi), equation.polynomial_steps("f", xi))


def _polynomial_with_claims(problem: Problem, xi: sp.Expr, discount: Parameter) -> Derivation:
    x = capital_symbol(problem.model, discount, xi)
    steps = Equation(problem.model, discount, x, others=xi).polynomial_steps(xi)
    return Derivation(steps[-1].equation.lhs, steps)


GENERATORS: Table[Derivation] = Table(
    "no derivation gives the generator for",
    Row(_generator_of_diffusion, "diffusion"),
    Row(_generator_with_claims, PAULSEN),
)
GENERATOR = OtherQuestion("symbolic.generator", GENERATORS.is_sure_of)

POLYNOMIALS: Table[Derivation] = Table(
    "no derivation gives a characteristic polynomial for",
    Row(_polynomial_of_diffusion, "diffusion"),
    Row(_polynomial_with_claims, "classical volatility", when=has_rational_claims),
)


def generator(model: Model, function: sp.Expr, x: sp.Symbol) -> Derivation:
    """Apply the generator of the surplus to a function on the whole line.

    Parameters
    ----------
    model : model
        A `Diffusion`, or one with Poisson claims of any law.
    function : expression
        A function of `x`, which may be unknown.
    x : Symbol
        The capital.

    Returns
    -------
    Derivation
        Densities that have no formula appear as p for the claims and p_R for the jumps in the return.

    Examples
    --------
    Applied to x itself, it gives the expected gain per unit of time:

    >>> import ruinsym as rs
    >>> from sympy.abc import c, r, x
    >>> model = rs.Paulsen(claims=rs.Exponential(2), intensity=1, premium=c, interest=r)
    >>> rs.symbolic.generator(model, x, x).result
    c + r*x - 1/2
    """
    return GENERATORS.answer(
        symbolic_problem(model), exact(function), check_variable("x", x, symbols_of(model))
    )


def integro_differential_equation(
    model: Model, function: sp.Expr, x: sp.Symbol, *, discount: Parameter, penalty: Penalty | None = None
) -> Derivation:
    """Apply generator - discount to a function of x >= 0.

    Parameters
    ----------
    model : model
        One with Poisson claims that have a rational transform.
    function : expression
        An unknown function, like ``sympy.Function("V")(x)``, or a candidate whose residual is wanted.
    x : Symbol
        The capital.
    discount : expression
        The force of interest, at least 0.
    penalty : callable, optional
        What the function is below 0, in terms of the deficit. By default it is 0 there.

    Returns
    -------
    Derivation
        Of the side that is 0 for a solution, with its integrals unevaluated.

    Examples
    --------
    The probability of ruin leaves no residual:

    >>> import ruinsym as rs
    >>> import sympy as sp
    >>> x = sp.Symbol("x", positive=True)
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> psi = sp.exp(-x / 2) / 2
    >>> side = rs.symbolic.integro_differential_equation(model, psi, x, discount=0, penalty=lambda y: 1)
    >>> side.result.doit().expand()
    0
    """
    require_model(model, "the equation", PAULSEN, has_rational_claims, instead=[GENERATOR])
    function = exact(function)
    equation = Equation(
        model, discount, check_variable("x", x, symbols_of(model, discount)), penalty=penalty, others=function
    )
    only = equation.generator_step(function)
    return Derivation(only.equation.lhs, (only,)).provided(x >= 0)


def differential_equation(
    model: Model, function: sp.Expr, x: sp.Symbol, *, discount: Parameter
) -> Derivation:
    """Derive the ODE that dividends and every discounted penalty satisfy.

    Parameters
    ----------
    model, function, x, discount
        As for `integro_differential_equation`. Jumps in the return would leave an integral that no
        derivative removes, so there must be none.

    Returns
    -------
    Derivation
        Of the side that is 0 for a solution.

    Examples
    --------
    >>> import ruinsym as rs
    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.differential_equation(model, sp.Function("V")(x), x, discount=0).result
    Derivative(V(x), x) + 2*Derivative(V(x), (x, 2))
    """
    require_model(model, "an ODE", WITHOUT_RETURN_JUMPS, has_rational_claims, instead=[GENERATOR])
    function = exact(function)
    name = function.func.__name__ if isinstance(function, AppliedUndef) else "f"
    equation = Equation(model, discount, check_variable("x", x, symbols_of(model, discount)), name)
    return Derivation(equation.characteristic_in(lambda order: function.diff(x, order)), equation.ode_steps())


def characteristic_polynomial(model: Model, xi: Parameter, *, discount: Parameter) -> Derivation:
    """Derive the polynomial whose roots are the rates of the exponential solutions.

    Parameters
    ----------
    model : model
        A `Diffusion`, or one without investment whose Poisson claims have a rational transform.
    xi : expression
        The variable of the polynomial.
    discount : expression
        The force of interest, at least 0.

    Returns
    -------
    Derivation
        Of Lundberg's equation times the monic denominator of the claims' Laplace transform.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import delta, xi
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.characteristic_polynomial(model, xi, discount=delta).result
    -delta + 2*xi**2 + xi*(1 - delta)
    """
    problem = symbolic_problem(model)
    if model.exact_dynamics.is_invested:
        raise ValueError(
            f"{model} has no characteristic polynomial, "
            "since the coefficients of its differential_equation vary"
        )
    return POLYNOMIALS.answer(problem, expression("xi", xi), discount)
