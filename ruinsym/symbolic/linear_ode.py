"""What the derivations under interest share: changes of variable, and the condition at 0.

Removing the integral from (A - discount) f = 0 leaves an ODE whose coefficients are linear in the capital.
Changes of variable, each found from the coefficients, reduce it to an equation with a name.
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.typesetting import inline


@dataclass(frozen=True)
class Ode:
    """A linear equation in a variable, by its coefficients from the function itself upwards."""

    variable: sp.Symbol
    coefficients: tuple[sp.Expr, ...]

    @classmethod
    def of(cls, equation: Equation) -> "Ode":
        return cls(equation.x, tuple(equation.characteristic.all_coeffs()[::-1]))

    def side(self, function: sp.FunctionClass) -> sp.Expr:
        """Return the side of the equation that is not 0."""
        unknown = function(self.variable)
        terms = (factor * unknown.diff(self.variable, k) for k, factor in enumerate(self.coefficients))
        return sp.Add(*terms)

    def step(self, caption: str, function: sp.FunctionClass) -> Step:
        return step(caption, self.side(function))

    def rewritten(
        self, new: sp.Symbol, old: sp.Expr, factor: sp.Expr = sp.S.One, lead: sp.Expr = sp.S.One
    ) -> "Ode":
        """Return the equation of h(new), if the variable is `old` and the solution is `factor` * h.

        It is scaled so that the highest derivative has the coefficient `lead`.
        """
        unknown = sp.Function("h")(new)
        derivative = factor * unknown
        total = sp.S.Zero
        for coefficient in self.coefficients:
            total += coefficient.subs(self.variable, old) * derivative
            derivative = derivative.diff(new) / old.diff(new)
        slots = sp.symbols(f"d:{len(self.coefficients)}", cls=sp.Dummy)
        total = total.xreplace({unknown.diff(new, k): slot for k, slot in enumerate(slots)})
        parts = [sp.powsimp(sp.expand(total.diff(slot) / factor)) for slot in slots]
        return Ode(new, tuple(sp.expand(sp.cancel(part * lead / parts[-1])) for part in parts))

    def kummer_parameters(self) -> tuple[sp.Expr, sp.Expr]:
        """Return a and b, for an equation of the form z h'' + (b - z) h' - a h = 0."""
        of_value, of_slope, lead = self.coefficients
        a = -of_value
        b = sp.expand(of_slope + self.variable)
        assert lead == self.variable and not sp.Tuple(a, b).has(lead)
        return a, b


class Reduced(NamedTuple):
    """An equation in a new variable, that variable in terms of the capital, and the steps so far."""

    ode: Ode
    variable: sp.Expr
    steps: tuple[Step, ...]


def root_of(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """Return the root of a linear expression, which may be multiplied by a power of the unknown."""
    slope, value, *_ = sp.Poly(sp.numer(sp.together(expression)), unknown).all_coeffs()
    return sp.factor(-value / slope)


def equation_at_zero(equation: Equation, solution: sp.Expr) -> sp.Expr:
    """Return the original equation at 0, where every claim ruins."""
    generator = equation.generator
    jumping = generator.less_discount(equation.discount, value=solution, after_claim=equation.mean_penalty)
    return (generator.between_jumps(solution) + jumping).subs(equation.x, 0)


def step_at_zero(equation: Equation) -> Step:
    caption = (
        "Differentiating has added solutions. Those of the original equation also satisfy it at "
        f"{inline(sp.Eq(equation.x, 0, evaluate=False))}, where every claim ruins"
    )
    caption += (
        f" and costs {inline(equation.mean_penalty)} on average:" if equation.penalty.free_symbols else ":"
    )
    return step(caption, equation_at_zero(equation, equation.unknown(equation.x)))


def with_conditions(equation: Equation, derivation: Derivation) -> Derivation:
    """Add what the changes of variable assume: the interest, and the volatility if any, are divided by."""
    dynamics = equation.generator.dynamics
    derivation = derivation.provided(dynamics.interest > 0)
    return derivation.provided(dynamics.variance > 0) if equation.has_volatility else derivation
