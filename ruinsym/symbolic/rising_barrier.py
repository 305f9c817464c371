"""The equation in capital and level below a rising barrier, and its solutions of product form.

A barrier that stands at b rises at a speed v(b), so a value f(x, b) solves

    (A - discount) f + v(b) df/db = 0    for 0 <= x < b,

with df/dx = 1 on the barrier for dividends, and 0 for ruin or survival. The operator that annihilates the
density removes the integral, and the original equation at x = 0 stays as a condition.

References
----------
The talk on non-linear barriers.
"""

from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinsym.checks import Parameter, exact
from ruinsym.models import Model
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import Problem
from ruinsym.strategies import LinearBarrier, PowerBarrier
from ruinsym.symbolic.claims import unknown_density
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.scope import has_exponential_claims, has_rational_claims, symbolic_problem
from ruinsym.symbolic.symbols import check_symbol, letter, symbols_of, without_integrals
from ruinsym.table import PAULSEN, require

Rising = LinearBarrier | PowerBarrier


def _parameters(strategy: Rising) -> tuple[Parameter, ...]:
    if isinstance(strategy, LinearBarrier):
        return strategy.start, strategy.slope
    return strategy.start, strategy.alpha, strategy.power


def _speed(strategy: Rising, level: sp.Symbol) -> sp.Expr:
    """Return how fast the barrier rises. It can start afresh from each level, so that alone matters."""
    if isinstance(strategy, LinearBarrier):
        return sp.powsimp(exact(strategy.slope))
    # Positive stand-ins, so that the powers simplify.
    time, start, power = (sp.Dummy(name, positive=True) for name in "tbm")
    height = (start**power + time / exact(strategy.alpha)) ** (1 / power)
    speed = sp.powsimp(height.diff(time).subs(time, 0))
    return speed.subs(start, level).subs(power, exact(strategy.power))


class BarrierPde:
    """The equation for a value f(x, b) at the capital x below a barrier that now stands at b."""

    def __init__(self, problem: Problem, x: sp.Symbol, level: sp.Symbol, name: str = "f") -> None:
        self.x = check_symbol("x", x)
        self.level = check_symbol("level", level)
        others = sp.Tuple(level, *map(exact, _parameters(problem.strategy)))
        self.equation = Equation(problem.model, problem.discount, x, name, others=others)
        self.unknown = self.equation.unknown(x, level)
        self.taken = self.equation.taken
        self.speed = _speed(problem.strategy, level)

    def apply(self, function: sp.Expr) -> sp.Expr:
        return self.equation.apply(function, self.equation.law.density) + self._by_rising(function)

    def _by_rising(self, function: sp.Expr) -> sp.Expr:
        return self.speed * function.diff(self.level)

    @cached_property
    def differential(self) -> sp.Expr:
        """What the annihilator leaves of the equation."""
        equation, unknown = self.equation, self.unknown
        side = equation.apply(unknown, unknown_density) + self._by_rising(unknown)
        side = sp.expand(equation.annihilate(equation.derivatives_of(side)))
        derivatives = sorted(side.atoms(sp.Derivative), key=str)
        return sp.collect(side, [*derivatives, unknown], sp.factor, exact=True)

    def at_zero(self, function: sp.Expr) -> sp.Expr:
        """Return what the first equation says at x = 0, where its integral is empty."""
        return without_integrals(self.apply(function)).subs(self.x, 0)

    def steps(self) -> tuple[Step, ...]:
        return (
            step("Between claims the barrier rises at the speed:", sp.Function("v")(self.level), self.speed),
            step("So the generator gains a derivative in its level:", self.apply(self.unknown)),
            self.equation.law.annihilator_step(),
            step("The same operator therefore removes the integral:", self.differential),
            step(
                "That loses what the first equation says at 0, which stays as a condition:",
                self.at_zero(self.unknown),
            ),
        )


def is_separable(problem: Problem) -> bool:
    """Tell whether the claims are exponential, and the barrier is a line or a power that moves."""
    strategy = problem.strategy
    moves = isinstance(strategy, Rising) and _speed(strategy, sp.Dummy(positive=True)) != 0
    return moves and has_exponential_claims(problem)


class ProductSolutions:
    """Solutions exp(r x + kappa T(b)), where T(b) is the time at which the barrier stands at b.

    The equation makes kappa a function of the rate r. A second such solution has the rate q.
    """

    def __init__(self, problem: Problem, x: sp.Symbol | None = None) -> None:
        taken = symbols_of(problem.model, x, problem.discount, *_parameters(problem.strategy))
        if x is None:
            x = letter("x", taken)
        self.pde = pde = BarrierPde(problem, x, letter("b", taken, positive=True))
        self.r, self.q, kappa = (letter(name, pde.taken) for name in ("r", "q", "kappa"))
        self.time = sp.integrate(1 / pde.speed, pde.level, conds="none")
        trial = sp.exp(self.r * x + kappa * self.time)
        residual = sp.simplify(pde.differential.subs(pde.unknown, trial).doit() / trial)
        (self.kappa,) = sp.solve(residual, kappa)
        self.steps = (
            *pde.steps(),
            step("Try a product of a function of the capital and one of the level:", pde.unknown, trial),
            step("It solves the differential equation if:", kappa, sp.factor(self.kappa)),
        )

    def kappa_at(self, rate: sp.Expr) -> sp.Expr:
        return self.kappa.subs(self.r, rate)

    def exponent_on_barrier(self, rate: sp.Expr) -> sp.Expr:
        return rate * self.pde.level + self.kappa_at(rate) * self.time

    def common_zeros(self, *differences: sp.Expr) -> list[sp.Expr]:
        """Return the rates r other than q at which all differences vanish."""
        common = sp.gcd_list([sp.numer(sp.together(difference)) for difference in differences])
        return sp.solve(sp.cancel(common / (self.r - self.q)), self.r)

    def cancelling_rates(self) -> list[sp.Expr]:
        """Return the rates r whose exponent on the barrier has the slope and the curvature of that of q."""
        level = self.pde.level
        gap = self.exponent_on_barrier(self.r) - self.exponent_on_barrier(self.q)
        return self.common_zeros(*(gap.diff(level, order).subs(level, 1) for order in (1, 2)))


def moving_barrier_equation(
    model: Model, function: sp.Expr, strategy: Rising, *, discount: Parameter
) -> Derivation:
    """Derive the PDE below a rising barrier.

    Parameters
    ----------
    model : model
        One with Poisson claims that have a rational transform.
    function : expression
        An unknown function of the capital and the barrier's level, like ``Function("W")(x, b)``.
    strategy : LinearBarrier or PowerBarrier
        How the barrier rises.
    discount : expression
        The force of interest, at least 0.

    Returns
    -------
    Derivation
        Of the side that is 0. On the barrier the slope in x is 1 for dividends, and 0 for ruin or survival.

    Examples
    --------
    >>> import ruinsym as rs
    >>> import sympy as sp
    >>> a, b, x = sp.symbols("a b x")
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> value = sp.Function("W")(x, b)
    >>> side = rs.symbolic.moving_barrier_equation(model, value, rs.LinearBarrier(b, a), discount=0).result
    >>> side.coeff(value.diff(x, b))
    a
    """
    if not isinstance(function, AppliedUndef) or len(function.args) != 2:
        raise TypeError(f"function must be an unknown function of two symbols, got {function!r}")
    problem = symbolic_problem(model, DIVIDENDS, strategy=strategy, discount=discount)
    require(
        problem,
        "no derivation gives the equation below a rising barrier for",
        PAULSEN,
        "line power moving",
        "dividends",
        "discount",
        when=lambda problem: isinstance(problem.strategy, Rising) and has_rational_claims(problem),
    )
    x, level = function.args
    pde = BarrierPde(problem, x, level, function.func.__name__)
    return Derivation(pde.differential, pde.steps())


def cancelling_rates(model: Model, strategy: Rising, *, discount: Parameter) -> Derivation:
    """Derive the rates whose solution can cancel, all along the barrier, the solution with a rate q.

    Parameters
    ----------
    model : CramerLundberg
        One with exponential claims.
    strategy, discount
        As for `moving_barrier_equation`. The barrier must not be flat.

    Returns
    -------
    Derivation
        Of a set. A line has one such rate, on which `gerber_series` rests.

    Examples
    --------
    For a power barrier there is none:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.cancelling_rates(model, rs.PowerBarrier(1, 1, 2), discount=0.1).result
    EmptySet
    """
    problem = symbolic_problem(model, DIVIDENDS, strategy=strategy, discount=discount)
    refusal = "no derivation separates the variables for"
    require(problem, refusal, "classical", "line power moving", "dividends", "discount", when=is_separable)
    solutions = ProductSolutions(problem)
    rates = sp.FiniteSet(*map(sp.factor, solutions.cancelling_rates()))
    steps = (
        *solutions.steps,
        step(
            "Two such solutions can cancel on the barrier only if their exponents agree for every level:",
            solutions.exponent_on_barrier(solutions.r),
            solutions.exponent_on_barrier(solutions.q),
        ),
        Step("Apart from r = q, that holds for:", sp.Contains(solutions.r, rates, evaluate=False)),
    )
    return Derivation(rates, steps)
