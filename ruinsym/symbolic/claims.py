"""Claim laws in exact form: transform, density, and the operator that annihilates the density."""

from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from ruinsym.checks import Parameter, exact, parameter
from ruinsym.claims.law import Law
from ruinsym.claims.scipy_law import as_law
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.modes import Modes, laplace_numerator, letter, neat

D = sp.Symbol("D", commutative=True)


class Density(sp.Function):
    """``Density(k, y)`` is the k-th derivative of the claim density at y, left unevaluated."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return Density(self.args[0] + 1, self.args[1])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        order, size = self.args
        mark = "'" * order if order < 4 else f"^{{({order})}}"
        return rf"p{mark}{{\left({printer._print(size)}\right)}}"


class ExactLaw:
    """A law with density ``initial * exp(generator * y) * exits``, in exact arithmetic."""

    def __init__(self, law: Law) -> None:
        initial, generator = map(sp.Matrix, law.matrices(exact))
        self._generator, self._rows = generator, [initial.T]
        self._exits = -generator * sp.ones(generator.rows, 1)
        self.symbols = initial.free_symbols | generator.free_symbols
        self.variable = sp.Dummy("xi")

    def derivative_at_zero(self, order: int) -> sp.Expr:
        """Return a derivative of the density at 0; a negative order integrates from infinity."""
        if order < 0:
            column = self._exits
            for _ in range(-order):
                column = self._generator.LUsolve(column).applyfunc(sp.factor)
            return sp.factor(self._rows[0].dot(column))
        while len(self._rows) <= order:
            self._rows.append((self._rows[-1] * self._generator).applyfunc(sp.expand))
        return sp.expand(self._rows[order].dot(self._exits))

    @cached_property
    def transform(self) -> tuple[sp.Poly, sp.Poly]:
        """The numerator and the monic denominator of E[exp(-variable * Y)], in lowest terms."""
        # Block by block, because a greatest common divisor in many symbols takes minutes.
        factors = []
        for block in self._generator.strongly_connected_components():
            polynomial = sp.Poly(self._generator[block, block].charpoly().all_coeffs(), self.variable)
            for factor, power in polynomial.factor_list()[1]:
                factors += [sp.Poly(factor.monic().as_expr(), self.variable)] * power
        denominator = sp.prod(factors)
        values = [self.derivative_at_zero(order) for order in range(denominator.degree())]
        numerator = sp.Poly(laplace_numerator(denominator, values), self.variable)
        for factor in factors:
            quotient, remainder = numerator.div(factor, auto=False)
            if remainder.is_zero:
                numerator, denominator = quotient, denominator.exquo(factor, auto=False)
        return numerator, denominator

    @property
    def annihilator(self) -> sp.Poly:
        return self.transform[1]

    def density(self, size: sp.Expr, integrals: int = 0) -> sp.Expr:
        """Return the density, or what a number of integrations from 0 make of it."""
        return self._inverse(integrals)(size) if integrals else self._density(size)

    @cached_property
    def _density(self) -> sp.Lambda:
        return self._inverse(0)

    def _inverse(self, integrals: int) -> sp.Lambda:
        size, modes = sp.Dummy("y"), Modes(self.annihilator * self.variable**integrals, self.symbols)
        return sp.Lambda(size, modes.invert(self.transform[0].as_expr(), size).xreplace(modes.letters))

    def annihilator_step(self) -> Step:
        operator = sp.factor(self.annihilator.as_expr(D))
        caption = "With D = d/dx, the denominator of the claims' Laplace transform annihilates their density:"
        size = letter("x", self.symbols)
        return step(caption, sp.Mul(operator, sp.UnevaluatedExpr(Density(0, size)), evaluate=False))


@lru_cache(maxsize=32)
def exact_law(claims: Law) -> ExactLaw:
    return ExactLaw(claims)


def expression(name: str, value: Parameter, **limits: float) -> sp.Expr:
    return exact(parameter(name, value, **limits))


def laplace_transform(claims: Any, xi: Parameter) -> Derivation:
    """Derive E[exp(-xi * Y)]. At ``xi = -t`` it is the moment generating function."""
    law, xi = exact_law(as_law("claims", claims)), expression("xi", xi)
    numerator, denominator = (neat(part.as_expr()).xreplace({law.variable: xi}) for part in law.transform)
    result = numerator / denominator
    caption = "Transforming that equation, with the density's derivatives at 0, gives:"
    return Derivation(result, (law.annihilator_step(), step(caption, sp.Function("phat")(xi), result)))


def density(claims: Any, size: Parameter) -> Derivation:
    """Derive the density of a claim, for sizes above 0."""
    law, size = exact_law(as_law("claims", claims)), expression("size", size, at_least=0)
    steps = laplace_transform(claims, letter("xi", law.symbols | size.free_symbols)).steps
    result = law.density(size)
    return Derivation(result, (*steps, step("Its residues sum to the density:", Density(0, size), result)))
