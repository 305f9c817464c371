"""Sums over the roots of a polynomial that has no useful solution in radicals."""

from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp

from ruinsym.numerics.high_precision import own_mpmath

ALL, GROWING, DECAYING = sp.Integer(0), sp.Integer(1), sp.Integer(-1)

_BITS_PER_DIGIT = 3
"""Rounded down from log2(10), so that the digits asked for cover the bits."""
_PRECISION_STEP = 128
"""The working precision is a multiple of so many bits, so that similar requests share roots."""
_MOST_PRECISIONS = 4
"""A sum that still moves after so many precisions, each twice the last, is rounding, and counts as 0."""
_MOST_ITERATIONS = 5000
"""For mpmath's search for roots, which converges slowly where they lie close together."""


@lru_cache(maxsize=64)
def _numeric_roots(coefficients: tuple[sp.Expr, ...], bits: int) -> list[Any]:
    mp = own_mpmath()
    with mp.workprec(bits):
        # Scaled to roots of size 1, because the stopping rule of polyroots is absolute.
        values = [mp.mpmathify(coefficient.evalf(bits // _BITS_PER_DIGIT)) for coefficient in coefficients]
        unit = abs(values[-1] / values[0]) ** (mp.mpf(1) / (len(values) - 1)) or 1
        scaled = [value / unit**power for power, value in enumerate(values)]
        return [root * unit for root in mp.polyroots(scaled, maxsteps=_MOST_ITERATIONS, extraprec=2 * bits)]


class RootTotal(sp.Expr):
    """The real sum of a term over the distinct roots of a polynomial.

    The arguments are two Lambdas, the polynomial and the term, and which roots to take: 0 for all, 1 for
    those with positive real part, -1 for the others. Unlike sympy's RootSum it can select roots, and it
    evaluates to a real number quickly and to any precision. ``.doit()`` writes it out with CRootOf.
    """

    is_commutative = True
    is_real = True

    def __new__(cls, polynomial: sp.Lambda, term: sp.Lambda, which: sp.Integer = ALL) -> sp.Expr:
        if term.expr == 0:
            return sp.S.Zero
        total = super().__new__(cls, polynomial, term, sp.Integer(which))
        if polynomial.free_symbols:
            return total
        expanded = total._polynomial
        if not expanded.domain.get_field().is_QQ:
            return total
        is_explicit = expanded.degree() == 1 or (expanded.degree() == 2 and expanded.discriminant() > 0)
        return total.doit() if is_explicit else total

    @property
    def _polynomial(self) -> sp.Poly:
        return sp.Poly(self.args[0].expr, *self.args[0].variables)

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _takes(self, real_part: Any) -> bool:
        which = self.args[2]
        return which in (ALL, GROWING if real_part > 0 else DECAYING)

    def doit(self, **hints: Any) -> sp.Expr:
        polynomial = self._polynomial
        if not polynomial.domain.get_field().is_QQ:
            return self
        roots = polynomial.all_roots()
        # Lundberg's equation has no complex root with a positive real part.
        return sp.Add(*(self.args[1](root) for root in roots if self._takes(root if root.is_real else -1)))

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old in self.args[1].variables else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        polynomial, term, which = self.args
        (root,) = term.variables
        slope = term.expr.diff(symbol)
        if symbol in polynomial.free_symbols:
            # The root moves too, as the implicit function theorem says.
            slope -= term.expr.diff(root) * polynomial(root).diff(symbol) / polynomial(root).diff(root)
        return RootTotal(polynomial, sp.Lambda(root, slope), which)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        polynomial, term, _ = self.args
        if polynomial.free_symbols:
            return None
        bits = _PRECISION_STEP * (prec // _PRECISION_STEP + 2)
        if term.free_symbols:
            roots = (sp.Expr._from_mpmath(root, bits) for root in self._roots(bits))
            return sp.nfloat(
                sp.Add(*(self._real_form(root, bits) for root in roots)), prec // _BITS_PER_DIGIT
            )
        # The terms can cancel, so the working precision is raised until the sum no longer moves.
        mp = own_mpmath()
        in_context = {name: getattr(mp, name) for name in dir(mpmath) if hasattr(mp, name) and name[0] != "_"}
        function = sp.lambdify(term.variables, term.expr, [in_context, "mpmath"])
        total = mp.inf
        for _ in range(_MOST_PRECISIONS):
            with mp.workprec(bits):
                previous = total
                total = mp.fsum(map(function, self._roots(bits))).real
                if abs(total - previous) <= mp.ldexp(abs(total), -prec):
                    return sp.Expr._from_mpmath(total, prec)
            bits *= 2
        return sp.S.Zero

    def _roots(self, bits: int) -> list[Any]:
        roots = _numeric_roots(tuple(self._polynomial.all_coeffs()), bits)
        # The cached roots may belong to another thread, whose precision they would go on using.
        return [own_mpmath().convert(root) for root in roots if self._takes(root.real)]

    def _real_form(self, root: sp.Expr, bits: int) -> sp.Expr:
        term = self.args[1]
        real = {symbol: sp.Dummy(real=True) for symbol in term.free_symbols}
        value = term(root).xreplace(real).evalf(bits // _BITS_PER_DIGIT).as_real_imag()[0]
        return value.xreplace({dummy: symbol for symbol, dummy in real.items()})

    def _latex(self, printer: Any) -> str:
        polynomial, term, which = self.args
        root = printer._print(term.variables[0])
        side = {ALL: "", GROWING: rf",\ \Re {root} > 0", DECAYING: rf",\ \Re {root} \le 0"}[which]
        where = printer._print(polynomial(term.variables[0]))
        return rf"\left(\sum_{{{where} = 0{side}}} {printer._print(term.expr)}\right)"

    def _pythoncode(self, printer: Any, digits: int = 17) -> str:
        if self.args[0].free_symbols:
            raise TypeError("lambdify needs numbers for the model's parameters; substitute them first")
        return f"({printer._print(self.evalf(digits))})"

    def _mpmathcode(self, printer: Any) -> str:
        return self._pythoncode(printer, max(mpmath.mp.dps, 50))

    _numpycode = _pythoncode
