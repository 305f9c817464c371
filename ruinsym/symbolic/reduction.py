"""From the generator of a surplus with claims to an ordinary differential equation.

A value f that equals a penalty w(-x) below 0 solves (A - discount) f = 0 for x >= 0, with

    E f(x - Y) = integral of f(y) p(x - y) over 0 < y < x  +  integral of w(y) p(x + y) over y > 0.

The operator q(d/dx) that annihilates the density p removes both integrals. Differentiating loses
information, which the original equation and its derivatives at 0 restore: they leave one free constant.
Without investment the coefficients are constant, and the Laplace transform of f is rational.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.models import Model
from ruinsym.payoffs import Penalty, check_penalty
from ruinsym.symbolic.claims import Density, exact_law, unknown_density
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.modes import Modes, laplace_numerator
from ruinsym.symbolic.symbols import (
    capital_symbol,
    expression,
    factor_if_cheap,
    letter,
    symbols_of,
    without_integrals,
)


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
        self.generator = Generator.of(model, x, discount, others)
        self.law = exact_law(self.generator.dynamics.claims)
        self.taken = self.generator.taken
        self.x = x
        self.unknown = sp.Function(name)
        self.size = self.generator.claim_size
        self.xi = letter("xi", self.taken)
        self.penalty = sp.S.Zero if penalty is None else exact(check_penalty(penalty)(self.size))
        self._unabbreviated = self.generator
        self._premium_letter: dict[sp.Symbol, sp.Expr] = {}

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
        is_free = capital.is_Symbol and capital not in symbols_of(model, discount, *levels)
        x = capital if is_free else capital_symbol(model, discount, capital, *levels)
        equation = cls(model, discount, x, name, penalty, sp.Tuple(capital, *levels))
        equation.abbreviate_premium()
        return equation

    def abbreviate_premium(self) -> None:
        """Write c for a premium that is a product of symbolic sums, which would make factoring slow."""
        dynamics = self.generator.dynamics
        if self.law.annihilator.degree() == 1 or dynamics.is_invested or self.has_volatility:
            return
        # At a loading of 0 two roots can coincide, which the letter would hide.
        if dynamics.premium.free_symbols and not dynamics.premium.is_Symbol and not self.mean_gain.is_zero:
            premium = letter("c", self.taken, positive=True)
            self._premium_letter = {premium: dynamics.premium}
            self.generator = self.generator.with_dynamics(premium=premium)

    @property
    def has_volatility(self) -> bool:
        return self.generator.dynamics.variance != 0

    @property
    def premium(self) -> sp.Expr:
        return self.generator.at(0).drift

    @property
    def mean_gain(self) -> sp.Expr:
        return self._unabbreviated.mean_gain

    @property
    def letters(self) -> dict[sp.Symbol, sp.Expr]:
        roots = {name: value.xreplace(self._premium_letter) for name, value in self.modes.letters.items()}
        return self._premium_letter | roots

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
        if function is None:
            function = self.unknown(self.x)
        caption = "Premiums, discounting and the next claim balance, so the generator gives:"
        return step(caption, self.apply(function, self.law.density))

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
        return self.derivatives_of(self.apply(self.unknown(self.x), unknown_density))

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
        caption = "The same operator therefore removes the integrals:"
        ode = step(caption, self.characteristic_in(self._unknown_derivative))
        return self.generator_step(), self.law.annihilator_step(), ode

    def polynomial_steps(self, xi: sp.Expr) -> tuple[Step, ...]:
        caption = "An exponential solves this when its rate is a root of the characteristic polynomial:"
        return *self.ode_steps(), step(caption, self.characteristic_in(lambda order: xi**order))

    @cached_property
    def modes(self) -> Modes:
        return Modes(self.characteristic, self.taken)

    @cached_property
    def free_constant(self) -> sp.Symbol:
        """The value at 0. With volatility that is the penalty, and the slope at 0 is free instead."""
        order = 1 if self.has_volatility else 0
        return letter(f"{self.unknown}_{order}", self.taken)

    @cached_property
    def initial_values(self) -> list[sp.Expr]:
        """The derivatives at 0 in terms of the free constant; each derivative of the equation gives one."""
        if self.has_volatility:
            values = [self.penalty.subs(self.size, 0), self.free_constant]
            leading = self.generator.at(0).half_variance
        else:
            values = [self.free_constant]
            leading = self.premium
        for side in self._derivatives[:-1]:
            at_zero = side.xreplace({part: self._integral_at_zero(part) for part in side.atoms(sp.Integral)})
            # With 0 for the highest derivative, what remains is to be balanced by it.
            known = {self._unknown_derivative(k): value for k, value in enumerate([*values, sp.S.Zero])}
            values.append(sp.expand(-at_zero.xreplace(known) / leading))
        return values

    def _integral_at_zero(self, integral: sp.Integral) -> sp.Expr:
        """Evaluate at x = 0 the integral up to x, which is empty, or that of a polynomial penalty."""
        _, _, upper_limit = integral.limits[0]
        if upper_limit != sp.oo:
            return sp.S.Zero
        (density,) = integral.atoms(Density)
        terms = []
        for (power,), factor in sp.Poly(integral.function / density, self.size).terms():
            # By parts, power + 1 times.
            antiderivative = self.law.derivative_at_zero(int(density.args[0]) - power - 1)
            terms.append(factor * sp.factorial(power) * (-1) ** (power + 1) * antiderivative)
        return sp.Add(*terms)

    @cached_property
    def numerators(self) -> tuple[sp.Expr, sp.Expr]:
        """H and P such that the solution has the transform (free_constant * H + P) / characteristic."""
        both = sp.expand(laplace_numerator(self.characteristic, self.initial_values))
        return sp.factor(both.diff(self.free_constant)), factor_if_cheap(both.subs(self.free_constant, 0))

    def two_solutions(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Return the homogeneous solution and the particular one, each times a scale, and that scale.

        The first has no penalty and starts at 1; the second has the penalty and starts at 0.
        """
        scale = self.modes.common_denominator / self.premium
        homogeneous, particular = (self.modes.invert(part * scale, self.x) for part in self.numerators)
        return homogeneous, particular, scale

    def solution_steps(self) -> tuple[Step, ...]:
        """Return all steps up to the transform of the solution, with its free constant."""
        steps = [step("Abbreviate the premium:", *pair) for pair in self._premium_letter.items()]
        steps += self.polynomial_steps(self.xi)
        if self.modes.letters:
            steps.append(equalities("Name the roots of its quadratic factor:", self.modes.letters))
        if self.has_volatility:
            caption = "From 0 ruin comes at once, and the first equation ties all else there to the slope:"
        else:
            caption = (
                "The first equation ties the derivatives at 0 to the value there, which fixes the transform:"
            )
        homogeneous, particular = self.numerators
        polynomial = self.characteristic_in(lambda order: self.xi**order)
        transform = (self.free_constant * homogeneous + particular) / polynomial
        return *steps, step(caption, sp.Function(f"{self.unknown}hat")(self.xi), transform)

    def evaluated_at(
        self, capital: sp.Expr, formula: sp.Expr, steps: tuple[Step, ...], letters: dict[sp.Symbol, sp.Expr]
    ) -> Derivation:
        """End a derivation by putting the user's capital into the formula."""
        result = formula.subs(self.x, capital)
        if capital != self.x:
            steps += (step("At the given capital:", self.unknown(capital), result),)
        return Derivation(result, steps, letters)


def _is_density_at_zero(part: sp.Basic) -> bool:
    return isinstance(part, Density) and part.args[1] == 0
