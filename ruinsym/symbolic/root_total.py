"""Sums of exponentials over the roots of a polynomial that has no useful solution in radicals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import sympy as sp

from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.symbolic.by_mpmath import for_lambdify
from ruinsym.symbolic.polynomial_roots import (
    BITS_PER_DIGIT,
    ExactRoot,
    FunctionOfPolynomials,
    Polynomial,
    Root,
    numeric_roots,
    working_bits,
)
from ruinsym.symbolic.root_total_values import Parts, roots_and_weights, total_in_floats, total_in_mpmath
from ruinsym.symbolic.symbols import factor_if_cheap, letter

_MOST_PRECISIONS = 4
"""A sum that still moves after so many precisions, each twice the last, is rounding, and counts as 0."""


class SumOverRoots(sp.Expr):
    """For display: the sum of a term over the values of a letter at which an expression is 0."""

    is_commutative = True

    def _latex(self, printer: Any) -> str:
        vanishing, term = self.args
        return rf"\sum_{{{printer._print(vanishing)} = 0}} {printer._print(term)}"


class RootTotal(FunctionOfPolynomials):
    """A real sum of exponentials over the distinct roots of a polynomial. `Parts` names its arguments.

    P and N are each a `Polynomial`, or in a compact formula a letter for one. The sum evaluates quickly and
    to any precision, and ``.doit()`` writes it out with CRootOf.
    """

    nargs = len(Parts._fields)
    is_real = True

    @property
    def parts(self) -> Parts:
        return Parts(*self.args)

    def _with(self, **changes: Any) -> sp.Expr:
        return RootTotal(*self.parts._replace(**changes))

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        parts = Parts(*arguments)
        if not (isinstance(parts.polynomial, Polynomial) and isinstance(parts.numerator, Polynomial)):
            return None
        if parts.numerator == Polynomial(0):
            return sp.S.Zero
        # Complex roots among the coefficients would leave a rounding error in the imaginary part.
        if parts.point == 0 and parts.depth == 1 and not parts.skipped and not parts.polynomial.has(Root):
            return _sum_at_zero(parts) * sp.exp(-parts.shift)
        if parts.point == sp.oo and not parts.polynomial.free_symbols:
            bits = working_bits(0)
            slowest = numeric_roots(parts.polynomial.in_mpmath(bits), bits)[-1 - parts.skipped]
            return sp.S.Zero if slowest.real < 0 else None
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        parts = self.parts
        total = parts.point.diff(symbol) * self._with(power=parts.power + 1) - parts.shift.diff(symbol) * self
        if not sp.Tuple(parts.polynomial, parts.numerator).has(symbol):
            return total
        if parts.numerator.has(Root) and not parts.polynomial.has(Root):
            return self._with_roots_outside().diff(symbol)
        rho = sp.Dummy()
        polynomial, numerator = parts.polynomial.at(rho), parts.numerator.at(rho)
        slope, pull = polynomial.diff(rho), -polynomial.diff(symbol)

        def summed(numerator: sp.Expr, more_depth: int, less_power: int = 0) -> sp.Expr:
            changes = {"depth": parts.depth + more_depth, "power": parts.power - less_power}
            return self._with(numerator=Polynomial.of(numerator, rho), **changes)

        # Each root moves at the speed pull / slope, as the implicit function theorem says.
        return (
            total
            + summed(numerator.diff(symbol), 0)
            + summed(numerator.diff(rho) * pull - parts.depth * numerator * slope.diff(symbol), 1)
            + summed(-parts.depth * numerator * slope.diff(rho) * pull, 2)
            + summed(parts.power * numerator * pull, 1, less_power=1)
            + summed(numerator * pull, 1) * parts.point
        )

    def _with_roots_outside(self) -> sp.Expr:
        """Take the constants that hold a `Root` out of the sum, where each derivative would multiply them."""
        rho = sp.Dummy()
        numerators: dict[sp.Expr, sp.Expr] = defaultdict(int)
        for power, coefficient in enumerate(reversed(self.parts.numerator.args)):
            for term in sp.Add.make_args(coefficient):
                plain, constant = term.as_independent(Root, as_Add=False)
                numerators[constant] += plain * rho**power
        return sp.Add(
            *(each * self._with(numerator=Polynomial.of(numerators[each], rho)) for each in numerators)
        )

    def _eval_Integral(self, *limits: Any, **assumptions: Any) -> sp.Expr:
        """Integrate over the point. sympy asks this only where the sum is the whole integrand."""
        variable, *ends = sp.flatten(limits)
        parts = self.parts
        rate = parts.point.diff(variable)
        others = sp.Tuple(rate, parts.polynomial, parts.numerator, parts.shift)
        at_zero = parts.polynomial.args[-1] if isinstance(parts.polynomial, Polynomial) else 1
        if len(limits) > 1 or len(ends) == 1 or rate == 0 or others.has(variable) or at_zero == 0:
            return sp.Integral(sp.Mul(1, self, evaluate=False), *limits, **assumptions)
        antiderivative = self._with(power=parts.power - 1) / rate
        if not ends:
            return antiderivative
        lower, upper = (antiderivative.subs(variable, end) for end in ends)
        # A product, because `integrate` rebuilds the answer from its arguments, and a number has none.
        return sp.Mul(1, upper - lower, evaluate=False)

    def _eval_rewrite_as_tractable(self, *_: sp.Expr, limitvar: Any = None, **hints: Any) -> sp.Expr | None:
        """For a limit at infinity: the slowest term, and a bound on the rest.

        If the limit needs more than the slowest term, the bound's unknown factor shows in the answer.
        """
        parts, rho = self.parts, sp.Dummy()
        if not isinstance(parts.numerator, Polynomial) or parts.polynomial.free_symbols:
            return None
        if not parts.point.has(limitvar):
            return sp.exp(-parts.shift) * self._with(shift=0)
        slope = parts.point.diff(limitvar)
        bits = working_bits(0)
        *others, last = numeric_roots(parts.polynomial.in_mpmath(bits), bits)[: -parts.skipped or None]
        if not (slope.is_number and slope > 0 and others and last.imag == 0):
            return None
        root = Root(parts.polynomial, -1 - parts.skipped)
        weight = (
            rho**parts.power * parts.numerator.at(rho) / parts.polynomial.at(rho).diff(rho) ** parts.depth
        )
        gap = sp.Rational(float(last.real - others[-1].real))
        rest = sp.Dummy("bounded", real=True) * sp.exp(-gap * parts.point)
        return sp.exp(root * parts.point - parts.shift) * (weight.subs(rho, root) + rest)

    def _eval_simplify(self, **_: Any) -> sp.Expr:
        return self

    def _written_out(self, weights: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]]) -> sp.Expr:
        """Return the sum in real form, from the real and imaginary part of each root and of its weight."""
        point, shift, total = self.parts.point, self.parts.shift, sp.S.Zero
        for rate, frequency, real, imaginary in weights:
            wave = real * sp.cos(frequency * point) - imaginary * sp.sin(frequency * point)
            total += sp.exp(rate * point - shift) * wave
        return total

    def doit(self, **hints: Any) -> sp.Expr:
        parts, xi = self.parts, letter("xi", self.free_symbols)
        if not (
            isinstance(parts.numerator, Polynomial) and getattr(parts.polynomial, "is_over_rationals", False)
        ):
            return self
        polynomial = parts.polynomial.at(xi)
        inverse = sp.invert(xi ** max(-parts.power, 0) * polynomial.diff(xi) ** parts.depth, polynomial, xi)
        rate, frequency = sp.Dummy(real=True), sp.Dummy(real=True)
        real = imaginary = sp.S.Zero
        for power, factor in enumerate(reversed(parts.numerator.args), max(parts.power, 0)):
            # At the roots a polynomial equals its remainder.
            remainder = sp.rem(xi**power * inverse, polynomial, xi)
            of_power = sp.expand(remainder.subs(xi, rate + sp.I * frequency)).as_real_imag()
            real, imaginary = real + factor * of_power[0], imaginary + factor * of_power[1]
        roots = sorted(ExactRoot.all_roots(sp.Poly(polynomial, xi)), key=lambda root: complex(root).real)
        weights = []
        for root in roots[: len(roots) - parts.skipped]:
            if complex(root).imag >= 0:
                count, place = (1 if root.is_real else 2), {rate: sp.re(root), frequency: sp.im(root)}
                weights.append(sp.Tuple(rate, frequency, count * real, count * imaginary).xreplace(place))
        return self._written_out(weights)

    def _in_decimals(self, bits: int) -> sp.Expr:
        """Write the sum out with rounded roots, where the point or the numerator still holds symbols."""
        parts = self.parts
        numbers = Parts(tuple(parts.polynomial.in_mpmath(bits)), (1,), 0, 0, *map(int, self.args[4:]))
        digits = bits // BITS_PER_DIGIT
        coefficients = [
            sp.re(each.evalf(digits)) if each.is_number else each for each in parts.numerator.args[::-1]
        ]
        weights = []
        for pair in roots_and_weights(numbers, bits):
            root, unit = (sp.Expr._from_mpmath(each, bits) for each in pair)
            if sp.im(root) >= 0:
                count = 1 if root.is_real else 2
                of_powers = [
                    sp.expand(count * unit * root**power).as_real_imag() for power in range(len(coefficients))
                ]
                weight = (sp.Add(*map(sp.Mul, coefficients, part)) for part in zip(*of_powers, strict=True))
                weights.append((*root.as_real_imag(), *weight))
        return self._written_out(weights)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        parts, bits = self.parts, working_bits(prec)
        if parts.polynomial.free_symbols or not isinstance(parts.numerator, Polynomial):
            return None
        if self.free_symbols:
            return self._in_decimals(bits).evalf(prec // BITS_PER_DIGIT)
        # The terms can cancel, so the working precision is raised until the sum no longer moves.
        total = own_mpmath().inf
        for _ in range(_MOST_PRECISIONS):
            numbers = Parts(
                *(tuple(each.in_mpmath(bits)) for each in self.args[:2]),
                *(each._to_mpmath(bits) for each in self.args[2:4]),
                *map(int, self.args[4:]),
            )
            previous, total = total, total_in_mpmath(numbers, bits)
            if abs(total - previous) <= own_mpmath().ldexp(abs(total), -prec):
                return sp.Expr._from_mpmath(total, prec)
            bits *= 2
        return sp.S.Zero

    @staticmethod
    def _imp_(
        polynomial: Sequence[Any], numerator: Sequence[Any], point: Any, shift: Any, *counts: int
    ) -> Any:
        """Evaluate for `sympy.lambdify`."""

        def evaluate(bits: int | None, *numbers: Any) -> Any:
            point, shift, *coefficients = (number.real for number in numbers)
            split = len(polynomial)
            parts = Parts(tuple(coefficients[:split]), tuple(coefficients[split:]), point, shift, *counts)
            return total_in_floats(parts) if bits is None else total_in_mpmath(parts, working_bits(bits))

        return for_lambdify(evaluate, (point, shift, *polynomial, *numerator))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        parts, rho = self.parts, letter("rho", self.free_symbols)

        def at_root(polynomial: sp.Expr, mark: str = "") -> sp.Expr:
            if not isinstance(polynomial, Polynomial):
                return sp.Symbol(rf"{printer._print(polynomial)}{mark}({printer._print(rho)})")
            return Polynomial.of(polynomial.at(rho).diff(rho, len(mark)), rho).factored_at(rho)

        weight = rho**parts.power * at_root(parts.numerator) / at_root(parts.polynomial, "'") ** parts.depth
        exponential = printer._print(sp.exp(rho * parts.point - parts.shift)) if parts.point != 0 else ""
        side = rf",\ \operatorname{{Re}} {printer._print(rho)} < 0" if parts.skipped else ""
        factor = printer.parenthesize(weight, sp.printing.precedence.PRECEDENCE["Add"])
        text = rf"\sum_{{{printer._print(at_root(parts.polynomial))} = 0{side}}} {factor} {exponential}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def _sum_at_zero(parts: Parts) -> sp.Expr:
    """Return the sum of rho**power N(rho) / P'(rho) over all roots.

    It is the coefficient of 1 / xi in xi**power N / P far out, less the residue at 0 for a negative power.
    """
    xi, polynomial = sp.Dummy(), parts.polynomial.args
    numerator = [*parts.numerator.args, *[0] * max(parts.power, 0)]
    for _ in range(-parts.power):
        # Subtracting a multiple of P changes nothing at the roots, and lets xi be divided out.
        multiple = numerator[-1] / polynomial[-1]
        pairs = zip_longest(reversed(numerator), reversed(polynomial), fillvalue=0)
        numerator = [own - multiple * other for own, other in pairs][:0:-1]
    remainder = sp.rem(Polynomial(*numerator).at(xi), parts.polynomial.at(xi), xi)
    return factor_if_cheap(sp.Poly(remainder, xi).nth(len(polynomial) - 2) / polynomial[0])
