"""From the generator of the surplus to an ordinary differential equation."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.models import Diffusion, Model
from ruinsym.payoffs import Penalty, check_penalty
from ruinsym.symbolic.claims import Density, exact_law, expression
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.invested import Dynamics, check_symbol, symbols_of
from ruinsym.symbolic.kinds import simplest
from ruinsym.symbolic.modes import Modes, laplace_numerator, letter, neat


class Equation:
    """The equation (generator - discount) f = 0 on x >= 0, for an f that equals a penalty below 0."""

    def __init__(
        self,
        model: Model,
        discount: Parameter,
        x: sp.Symbol,
        name: str = "f",
        penalty: Penalty | None = None,
        others: sp.Expr = sp.S.Zero,
        abbreviate: bool = False,
    ) -> None:
        self.dynamics = Dynamics(model, x, discount, others)
        self.premium, self.intensity, self.drift = (
            model.exact_dynamics.premium,
            model.exact_dynamics.intensity,
            model.exact_dynamics.drift,
        )
        self.discount = expression("discount", discount, at_least=0)
        self.law = exact_law(model.exact_dynamics.claims)
        self.taken = self.dynamics.taken
        self.x, self.unknown = x, sp.Function(name)
        self.size = self.dynamics.size
        self.xi = letter("xi", self.taken)
        self.penalty = sp.S.Zero if penalty is None else exact(check_penalty(penalty)(self.size))
        self._premium_letter: dict[sp.Symbol, sp.Expr] = {}
        is_involved = (
            self.law.annihilator.degree() > 1 and self.premium.free_symbols and not self.premium.is_Symbol
        )
        if abbreviate and is_involved and not self.is_invested and not self.drift.is_zero:
            # A premium that is a product of symbolic sums would make every factorisation slow.
            self._premium_letter = {letter("c", self.taken, positive=True): self.premium}
            (self.premium,) = self._premium_letter

    @property
    def is_invested(self) -> bool:
        return self.dynamics.market.is_invested or self.dynamics.market.variance != 0

    @property
    def letters(self) -> dict[sp.Symbol, sp.Expr]:
        roots = {name: value.xreplace(self._premium_letter) for name, value in self.modes.letters.items()}
        return self._premium_letter | roots

    def apply(self, function: sp.Expr, density: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """Apply generator - discount: drift upwards, and jump down by a claim at its intensity."""
        x, y = self.x, self.size
        after_claim = sp.Integral(function.subs(x, y) * density(x - y), (y, 0, x))
        if self.penalty != 0:
            after_claim += sp.Integral(self.penalty * density(x + y), (y, 0, sp.oo))
        leaving = (self.intensity + self.discount) * function
        moving = (
            self.dynamics.between_jumps(function) if self.is_invested else self.premium * function.diff(x)
        )
        return moving - leaving + self.intensity * after_claim + self.dynamics.by_return_jumps(function)

    def generator_step(self, function: sp.Expr | None = None) -> Step:
        caption = "Premiums, discounting and the next claim balance, so the generator gives:"
        return step(
            caption, self.apply(self.unknown(self.x) if function is None else function, self.law.density)
        )

    def derivatives_of(self, expression: sp.Expr) -> list[sp.Expr]:
        """Return an expression and its derivatives, up to the order of the annihilator."""
        sides = [expression]
        for _ in range(self.law.annihilator.degree()):
            sides.append(sides[-1].diff(self.x).replace(self._is_at_zero, self._value_at_zero))
        return sides

    def annihilate(self, derivatives: list[sp.Expr]) -> sp.Expr:
        coefficients = self.law.annihilator.all_coeffs()[::-1]
        applied = sp.Add(*(factor * side for factor, side in zip(coefficients, derivatives, strict=True)))
        # The integrals of each kind add up to one over the annihilated density, which is 0.
        return applied.replace(sp.Integral, lambda *_: sp.S.Zero)

    @cached_property
    def _derivatives(self) -> list[sp.Expr]:
        return self.derivatives_of(self.apply(self.unknown(self.x), lambda size: Density(0, size)))

    @staticmethod
    def _is_at_zero(part: sp.Basic) -> bool:
        return isinstance(part, Density) and part.args[1] == 0

    def _value_at_zero(self, density: Density) -> sp.Expr:
        return self.law.derivative_at_zero(int(density.args[0]))

    @cached_property
    def characteristic(self) -> sp.Poly:
        """What is left when the annihilator is applied, with xi for d/dx."""
        if self.dynamics.model.exact_dynamics.return_jumps is not None:
            raise NotImplementedError(
                "jumps in the return leave an integral that no derivative removes; use the numeric functions"
            )
        powers = {self._derivative(order): self.xi**order for order in range(len(self._derivatives) + 2)}
        return sp.Poly(self.annihilate(self._derivatives).xreplace(powers), self.xi)

    def _derivative(self, order: int) -> sp.Expr:
        return self.unknown(self.x).diff(self.x, order)

    def characteristic_in(self, power: Callable[[int], sp.Expr]) -> sp.Expr:
        terms = self.characteristic.terms()
        return sp.Add(*(neat(coefficient) * power(order) for (order,), coefficient in terms))

    def ode_steps(self) -> tuple[Step, ...]:
        caption = "The same operator therefore removes the integrals:"
        ode = step(caption, self.characteristic_in(self._derivative))
        return self.generator_step(), self.law.annihilator_step(), ode

    def polynomial_steps(self, xi: sp.Expr | None = None) -> tuple[Step, ...]:
        variable = self.xi if xi is None else xi
        caption = "An exponential solves this when its rate is a root of the characteristic polynomial:"
        return *self.ode_steps(), step(caption, self.characteristic_in(lambda order: variable**order))

    @cached_property
    def modes(self) -> Modes:
        return Modes(self.characteristic, self.taken)

    @cached_property
    def start(self) -> sp.Symbol:
        return letter(f"{self.unknown}_{int(self.dynamics.market.variance != 0)}", self.taken)

    @cached_property
    def initial_values(self) -> list[sp.Expr]:
        """The derivatives at 0 in terms of the value there.

        Differentiating lost information, which the original equation and its derivatives at 0 restore.
        """
        # With volatility the value at 0 is the penalty, and the slope is the free constant instead.
        is_perturbed = self.dynamics.market.variance != 0
        values = [self.penalty.subs(self.size, 0)] * is_perturbed + [self.start]
        lead = self.dynamics.market.variance / 2 if is_perturbed else self.premium
        for side in self._derivatives[:-1]:
            at_zero = side.xreplace({part: self._integral_at_zero(part) for part in side.atoms(sp.Integral)})
            known = {self._derivative(order): value for order, value in enumerate([*values, sp.S.Zero])}
            values.append(sp.expand(-at_zero.xreplace(known) / lead))
        return values

    def _integral_at_zero(self, integral: sp.Integral) -> sp.Expr:
        if integral.limits[0][2] != sp.oo:
            return sp.S.Zero
        (density,) = integral.atoms(Density)
        weight = integral.function / density
        if not weight.is_polynomial(self.size):
            raise NotImplementedError(f"penalty must be a polynomial, got {weight}; use ruinsym.gerber_shiu")
        return sp.Add(
            *(  # by parts, power + 1 times
                factor * sp.factorial(power) * (-1) ** (power + 1) * self.law.derivative_at_zero(order)
                for (power,), factor in sp.Poly(weight, self.size).terms()
                for order in [int(density.args[0]) - power - 1]
            )
        )

    @cached_property
    def numerators(self) -> tuple[sp.Expr, sp.Expr]:
        """A and B such that the solution has the transform (start * A + B) / characteristic."""
        both = sp.expand(laplace_numerator(self.characteristic, self.initial_values))
        return sp.factor(both.diff(self.start)), neat(both.subs(self.start, 0))

    def solution_steps(self) -> tuple[Step, ...]:
        """Return all steps up to the solution with one free constant."""
        steps = [step("Abbreviate the premium:", *pair) for pair in self._premium_letter.items()]
        steps += self.polynomial_steps()
        if self.modes.letters:
            roots = (sp.Eq(name, value, evaluate=False) for name, value in self.modes.letters.items())
            steps.append(Step("Name the roots of its quadratic factor:", sp.Tuple(*roots)))
        free, forced = self.numerators
        transform = sp.Function(f"{self.unknown}hat")(self.xi)
        polynomial = self.characteristic_in(lambda order: self.xi**order)
        caption = (
            "The first equation ties the derivatives at 0 to the value there, which fixes the transform:"
            if self.dynamics.market.variance == 0
            else "From 0 ruin comes at once, and the first equation ties all else there to the slope:"
        )
        return *steps, step(caption, transform, (self.start * free + forced) / polynomial)


def integro_differential_equation(
    model: Model,
    function: sp.Expr,
    x: sp.Symbol,
    *,
    discount: Parameter,
    penalty: Penalty | None = None,
) -> Derivation:
    """Apply generator - discount to a function of x >= 0; the result is 0 for a solution.

    The function may be unknown, like ``sympy.Function("V")(x)``, or a candidate whose residual is wanted.
    Below 0 it is taken to be 0, or the penalty of the deficit.
    """
    function = exact(function)
    equation = Equation(model, discount, check_symbol("x", x), penalty=penalty, others=function)
    only = equation.generator_step(function)
    return Derivation(only.equation.lhs, (only,))


def differential_equation(
    model: Model, function: sp.Expr, x: sp.Symbol, *, discount: Parameter
) -> Derivation:
    """Derive the left side of the ODE that dividends and every discounted penalty satisfy."""
    function = exact(function)
    name = function.func.__name__ if isinstance(function, sp.core.function.AppliedUndef) else "f"
    equation = Equation(model, discount, check_symbol("x", x), name)
    return Derivation(equation.characteristic_in(lambda order: function.diff(x, order)), equation.ode_steps())


def characteristic_polynomial(model: Model | Diffusion, xi: Parameter, *, discount: Parameter) -> Derivation:
    """Derive the polynomial whose roots are the rates of the exponential solutions.

    It is Lundberg's equation times the monic denominator of the claims' Laplace transform.
    """
    xi = expression("xi", xi)
    if isinstance(model, Diffusion):
        brownian = Brownian(model, 0, discount, xi)
        last = step("An exponential solves this if its rate is a root of:", brownian.polynomial(xi))
        return Derivation(last.equation.lhs, (brownian.below("f")[2][0], last))
    equation = Equation(model, discount, capital_symbol(model, discount, xi), others=xi)
    if equation.dynamics.model.exact_dynamics.is_invested:
        raise ValueError(
            f"{model} has no characteristic polynomial, since its coefficients vary; "
            "use differential_equation"
        )
    steps = equation.polynomial_steps(xi)
    return Derivation(steps[-1].equation.lhs, steps)


def capital_symbol(model: Model, *others: Parameter) -> sp.Symbol:
    """Return a letter for the capital that differs from those of the model and of other expressions."""
    return letter("x", symbols_of(simplest(model), *others), real=True)
