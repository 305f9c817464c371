"""Polynomials as single objects, and their roots where radicals are of no use.

Nothing here has a bound variable: a polynomial is the list of its coefficients. sympy's own algorithms, such
as `simplify` and `cse`, take expressions apart without regard for what is bound, and so leave these intact.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.symbolic.by_mpmath import call_in_mpmath, for_lambdify
from ruinsym.symbolic.symbols import factor_if_cheap, letter

BITS_PER_DIGIT = 3
"""Rounded down from log2(10), so that the digits asked for cover the bits."""
PRECISION_STEP = 128
"""The working precision is a multiple of so many bits, so that similar requests share roots."""
_MOST_ITERATIONS = 5000
"""For mpmath's search for roots, which converges slowly where they lie close together."""
_OFF_THE_AXIS = 1 + 1e-9j
"""The search cannot leave the real axis by itself, so its first guesses are turned a little."""


def working_bits(precision: int) -> int:
    return PRECISION_STEP * (precision // PRECISION_STEP + 2)


@lru_cache(maxsize=256)
def _sorted_roots(coefficients: tuple[Any, ...], bits: int) -> list[Any]:
    mp = own_mpmath()
    with mp.workprec(bits):
        values = [mp.convert(coefficient) for coefficient in coefficients]
        roots = []
        while values[-1] == 0:
            roots.append(values.pop())
        if len(values) > 1:
            # Scaled to roots of size 1, because the stopping rule of polyroots is absolute.
            unit = abs(values[-1] / values[0]) ** (mp.mpf(1) / (len(values) - 1))
            scaled = [value / values[0] / unit**power for power, value in enumerate(values)]
            guesses = np.roots(np.array(scaled, dtype=float))
            guesses = guesses * _OFF_THE_AXIS ** np.arange(1, len(values))
            found = mp.polyroots(scaled, _MOST_ITERATIONS, extraprec=2 * bits, roots_init=guesses.tolist())
            roots += [root * unit for root in found]
    # Rounded, so that two conjugate roots are in the same order at every precision.
    return sorted(roots, key=lambda root: (float(root.real), float(root.imag)))


def numeric_roots(coefficients: Sequence[Any], bits: int) -> list[Any]:
    """Return the roots of a real polynomial as numbers of mpmath, from left to right."""
    # The cached roots may belong to another thread, whose precision they would go on using.
    return [own_mpmath().convert(root) for root in _sorted_roots(tuple(coefficients), bits)]


class Polynomial(sp.Function):
    """The polynomial with these coefficients, from the highest power down."""

    @classmethod
    def of(cls, expression: sp.Expr, variable: sp.Symbol) -> "Polynomial":
        """Collect an expression by powers, without multiplying out the constants in it."""
        hidden: dict[sp.Expr, sp.Dummy] = {}

        def hide(part: sp.Expr) -> sp.Expr:
            if part.has(variable):
                return part.func(*map(hide, part.args)) if part.args else part
            return part if part.is_Atom else hidden.setdefault(part, sp.Dummy())

        coefficients = sp.Poly(hide(sp.sympify(expression)), variable).all_coeffs()
        return cls(*coefficients).xreplace({dummy: part for part, dummy in hidden.items()})

    def at(self, point: sp.Expr) -> sp.Expr:
        return sp.Add(*(factor * point**power for power, factor in enumerate(reversed(self.args))))

    def factored_at(self, point: sp.Symbol) -> sp.Expr:
        """Return the shorter of two ways to write it: as a product, or by falling powers."""
        by_powers = Polynomial(*map(factor_if_cheap, self.args)).at(point)
        return min(by_powers, factor_if_cheap(by_powers), key=sp.count_ops)

    @property
    def is_over_rationals(self) -> bool:
        return all(coefficient.is_Rational for coefficient in self.args)

    def in_mpmath(self, bits: int) -> list[Any]:
        with own_mpmath().workprec(bits):
            return [own_mpmath().convert(each._to_mpmath(bits)).real for each in self.args]

    _imp_ = staticmethod(lambda *coefficients: coefficients)
    _mpmathcode = call_in_mpmath

    def _eval_evalf(self, prec: int) -> None:
        """Rounded coefficients would spoil the roots."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        variable = letter("xi", self.free_symbols)
        return (
            rf"\left({printer._print(variable)} \mapsto {printer._print(self.factored_at(variable))}\right)"
        )


class FunctionOfPolynomials(sp.Function):
    """It is expanded by its derivatives. sympy would try to expand a `Polynomial` as if it were a number."""

    def _taylor_terms(self, x: sp.Symbol, count: int) -> Iterator[sp.Expr]:
        if any(argument.subs(x, 0).has(sp.zoo, sp.oo, sp.nan) for argument in self.args):
            raise sp.PoleError(f"no Taylor series at {x} = 0")
        derivative = self
        for order in range(count):
            derivative = derivative.diff(x) if order else derivative
            yield derivative.subs(x, 0) / sp.factorial(order) * x**order

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any = None, cdir: int = 0) -> sp.Expr:
        count = max(int(sp.ceiling(n)), 1)
        return sp.Add(*self._taylor_terms(x, count)) + sp.Order(x**count, x)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: int = 0) -> sp.Expr:
        degree = max(len(polynomial.args) for polynomial in self.atoms(Polynomial))
        return next((term for term in self._taylor_terms(x, degree) if term != 0), sp.S.Zero)


class Root(FunctionOfPolynomials):
    """``Root(polynomial, index)`` is a root of a `Polynomial`, counted from the left as in a list.

    So the index -1 gives the root with the largest real part. Unlike sympy's CRootOf it allows symbols in
    the coefficients, and can be differentiated in them.
    """

    nargs = 2

    @classmethod
    def eval(cls, polynomial: sp.Expr, index: sp.Integer) -> sp.Expr | None:
        """Write a real root of a linear or quadratic factor in radicals."""
        if not (isinstance(polynomial, Polynomial) and polynomial.is_over_rationals):
            return None
        factors = [factor for factor, _ in sp.Poly(polynomial.args, sp.Dummy()).factor_list()[1]]
        explicit = [root for factor in factors if factor.degree() <= 2 for root in factor.real_roots()]
        if not explicit:
            return None
        bits = working_bits(0)
        wanted = sp.Expr._from_mpmath(numeric_roots(polynomial.in_mpmath(bits), bits)[index], bits)
        tolerance = abs(wanted) / 2 ** (bits // BITS_PER_DIGIT)
        return next((root for root in explicit if abs(root.evalf(bits) - wanted) <= tolerance), None)

    def _eval_is_real(self) -> bool | None:
        return None if self.free_symbols else self.evalf().is_real

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """The implicit function theorem."""
        variable = sp.Dummy()
        polynomial = self.args[0].at(variable)
        return (-polynomial.diff(symbol) / polynomial.diff(variable)).subs(variable, self)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        polynomial, index = self.args
        bits = working_bits(prec)
        return sp.Expr._from_mpmath(numeric_roots(polynomial.in_mpmath(bits), bits)[index], prec)

    @staticmethod
    def _imp_(coefficients: Sequence[Any], index: int) -> Any:
        def evaluate(bits: int | None, *numbers: Any) -> Any:
            return numeric_roots(numbers, working_bits(bits or 0))[index]

        return for_lambdify(evaluate, coefficients)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        polynomial, index = self.args
        place = r"\max" if index == -1 else printer._print(index + 1)
        name = printer._print(polynomial)
        argument = name if isinstance(polynomial, Polynomial) else rf"\left({name}\right)"
        text = rf"\operatorname{{root}}_{{{place}}}{argument}"
        return f"{text}^{{{exp}}}" if exp else text


class ExactRoot(sp.CRootOf):
    """sympy's CRootOf, but quick to evaluate and fit for `lambdify`."""

    @sp.cacheit
    def _eval_evalf(self, prec: int, **_: Any) -> sp.Expr:
        bits, rough = working_bits(prec), self._roughly()
        roots = numeric_roots(Polynomial(*self.poly.all_coeffs()).in_mpmath(bits), bits)
        return sp.Expr._from_mpmath(min(roots, key=lambda root: abs(root - rough)), prec)

    @sp.cacheit
    def _roughly(self) -> complex:
        return complex(self.eval_approx(15))

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.evalf(max(mpmath.mp.dps, 17)))})"

    _numpycode = _mpmathcode = _pythoncode
