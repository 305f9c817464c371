"""From the generator of a surplus with claims to an ordinary differential equation.

A value f that equals a penalty w(-x) below 0 solves (A - discount) f = 0 for x >= 0, with

    E f(x - Y) = integral of f(y) p(x - y) over 0 < y < x  +  integral of w(y) p(x + y) over y > 0.

The operator q(d/dx) that annihilates the density p removes both integrals. Differentiating loses
information, which the original equation and its derivatives at 0 restore: they leave one free constant.
Without investment the coefficients are constant, and `ansatz` solves the equation directly.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp

from ruinsym.checks import Parameter
from ruinsym.models import Model
from ruinsym.payoffs import Penalty, check_penalty
from ruinsym.symbolic.claims import Density, exact_law
from ruinsym.symbolic.derivation import Step, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.penalties import paid_for
from ruinsym.symbolic.symbols import (
    expression,
    factor_if_cheap,
    function_letter,
    letter,
    symbols_of,
    without_integrals,
)
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import variable_for


class Equation:
    """The equation (generator - discount) f = 0 on x >= 0, for claims with a rational transform.

    Parameters
    ----------
    name
        What the steps call f.
    penalty
        What f is below 0, as a function of the deficit; by default 0.
    others
        Further expressions of the user, whose letters the steps must avoid.

    Attributes
    ----------
    meaning
        What f is, in words. If it is set, the first step says so.
    """

    def __init__(
        self,
        model: Model,
        discount: Parameter,
        x: sp.Symbol,
        name: str = "f",
        penalty: Penalty | None = None,
        others: sp.Expr = sp.S.Zero,
    ) -> None:
        self.discount = expression("discount", discount, at_least=0)
        deficit = sp.Dummy(positive=True)
        paid = sp.S.Zero if penalty is None else paid_for(check_penalty(penalty), deficit)
        self.generator = Generator.of(model, x, discount, others, *paid.free_symbols - {deficit})
        self.law = exact_law(self.generator.dynamics.claims)
        self.taken = self.generator.taken
        self.x = x
        self.unknown = function_letter(name, self.taken)
        self.meaning = ""
        self.size = self.generator.claim_size
        self.xi = letter("xi", self.taken)
        self.penalty = paid.xreplace({deficit: self.size})
        self._penalty_function = penalty

    @classmethod
    def to_solve_at(
        cls,
        model: Model,
        discount: Parameter,
        capital: sp.Expr,
        name: str,
        penalty: Penalty | None,
        *levels: sp.Expr,
    ) -> "Equation":
        """Set up the equation, in the user's letter if the capital is a letter used nowhere else."""
        deficit = sp.Dummy(positive=True)
        paid = sp.S.Zero if penalty is None else paid_for(penalty, deficit)
        x = variable_for(capital, symbols_of(model, discount, paid, *levels))
        return cls(model, discount, x, name, penalty, sp.Tuple(capital, *levels))

    @property
    def penalty_at_zero(self) -> sp.Expr:
        """What is paid where a Brownian motion ruins, which leaves no deficit."""
        if self._penalty_function is None or not self.has_volatility:
            return sp.S.Zero
        # The 0 of sympy would fail ``deficit == 0.0``, and that of Python ``~(deficit > 0)``.
        return paid_for(self._penalty_function, np.int64(0))

    @property
    def mean_penalty(self) -> sp.Expr:
        """What is paid on average for a claim at the capital 0."""
        return self.law.mean_of(self.penalty, self.size)

    @property
    def has_volatility(self) -> bool:
        return self.generator.dynamics.variance != 0

    @property
    def premium(self) -> sp.Expr:
        return self.generator.at(0).drift

    def apply(self, function: sp.Expr, density: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Apply generator - discount, with the density written out or left unknown."""
        x, y, generator = self.x, self.size, self.generator
        after_claim = sp.Integral(function.subs(x, y) * density(x - y), (y, 0, x))
        if self.penalty != 0:
            after_claim += sp.Integral(self.penalty * density(x + y), (y, 0, sp.oo))
        return (
            generator.between_jumps(function)
            + generator.less_discount(self.discount, value=function, after_claim=after_claim)
            + generator.by_return_jumps(function)
        )

    def generator_step(self, function: sp.Expr | None = None) -> Step:
        unknown = self.unknown(self.x)
        opening = f"Let {inline(unknown)} be {self.meaning}. " if self.meaning else ""
        dynamics = self.generator.dynamics
        causes = {
            "the premium": True,
            "the return on the asset": dynamics.is_invested,
            "the Brownian motion": self.has_volatility,
            "discounting": not self.discount.is_zero,
        }
        listed = ", ".join(cause for cause, is_present in causes.items() if is_present)
        caption = (
            f"{opening}Over a short time {listed} and the chance of a claim each change the value, and "
            f"together they must leave it as it is. A claim leaves the capital {inline(self.size)}"
        )
        caption += (
            f", or in the integral to infinity the deficit {inline(self.size)}:" if self.penalty != 0 else ":"
        )
        density: Callable[[sp.Expr], sp.Expr] = self.law.density
        # For a candidate the density stays written out, so that its residual can be computed.
        if function is None and self.law.modes.letters:
            density = self.generator.unknown_density
            caption = f"{caption[:-1]}, and {inline(density(self.size))} is the density of the claims:"
        return step(caption, self.apply(unknown if function is None else function, density))

    def derivatives_of(self, side: sp.Expr) -> list[sp.Expr]:
        """Return an expression in the unknown density, and its derivatives up to the annihilator's order."""
        derivatives = [side]
        for _ in range(self.law.annihilator.degree()):
            derivative = derivatives[-1].diff(self.x)
            derivatives.append(derivative.replace(_is_density_at_zero, self._density_at_zero))
        return derivatives

    def _density_at_zero(self, density: Density) -> sp.Expr:
        return self.law.derivative_at_zero(int(density.args[0]))

    def annihilate(self, derivatives: list[sp.Expr]) -> sp.Expr:
        coefficients = self.law.annihilator.all_coeffs()[::-1]
        applied = sp.Add(*(factor * side for factor, side in zip(coefficients, derivatives, strict=True)))
        # The integrals of each kind add up to one over the annihilated density, which is 0.
        return without_integrals(applied)

    @cached_property
    def _derivatives(self) -> list[sp.Expr]:
        return self.derivatives_of(self.apply(self.unknown(self.x), self.generator.unknown_density))

    def _unknown_derivative(self, order: int) -> sp.Expr:
        return self.unknown(self.x).diff(self.x, order)

    @cached_property
    def characteristic(self) -> sp.Poly:
        """What the annihilator leaves, with xi for d/dx. The return must have no jumps."""
        highest_order = self.law.annihilator.degree() + 2
        powers = {self._unknown_derivative(order): self.xi**order for order in range(highest_order + 1)}
        return sp.Poly(self.annihilate(self._derivatives).xreplace(powers), self.xi)

    def characteristic_in(self, power: Callable[[int], sp.Expr]) -> sp.Expr:
        """Write the characteristic polynomial with ``power(k)`` in place of xi**k."""
        terms = self.characteristic.terms()
        return sp.Add(*(factor_if_cheap(coefficient) * power(order) for (order,), coefficient in terms))

    def ode_steps(self) -> tuple[Step, ...]:
        caption = (
            "Apply the same operator to the first equation. Under the integral sign it meets the density and "
            "gives 0, so that only the terms from the limit of integration remain:"
        )
        ode = step(caption, self.characteristic_in(self._unknown_derivative))
        return self.generator_step(), self.law.annihilator_step(self.x, self.taken), ode

    def polynomial_steps(self, xi: sp.Expr) -> tuple[Step, ...]:
        caption = (
            f"{inline(sp.exp(xi * self.x))} solves this when its rate is a root of the characteristic "
            "polynomial:"
        )
        return *self.ode_steps(), step(caption, self.characteristic_in(lambda order: xi**order))

    @cached_property
    def initial_values(self) -> list[sp.Expr]:
        """The derivatives at 0 without volatility and penalty; each derivative of the equation gives one."""
        values = [self.unknown(0)]
        for side in self._derivatives[:-1]:
            # With 0 for the highest derivative, what remains is to be balanced by it.
            known = {self._unknown_derivative(k): value for k, value in enumerate([*values, sp.S.Zero])}
            values.append(sp.expand(-without_integrals(side).xreplace(known) / self.premium))
        return values


def _is_density_at_zero(part: sp.Basic) -> bool:
    return isinstance(part, Density) and part.args[1] == 0
