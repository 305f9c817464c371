"""Formulas and finite sums that no rearrangement saves from cancelling, in as many digits as they need.

Each is a `by_mpmath.Formula`, so neither `sympy.lambdify` nor a substituted float can round one of its parts
before the terms have cancelled. Here they may cancel by thousands of digits.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp

from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.strategies import TIE
from ruinsym.symbolic.by_mpmath import Formula, applied

_MOST_BITS = 2**14
_MOST_TERMS = 1000
"""A sum of so many terms takes seconds."""


class _WholePower(sp.Function):
    """A power whose derivative, unlike sympy's, does not divide by its base, which may be 0."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * _WholePower(base, sp.Max(exponent - 1, 0))


def _is_whole_power(part: sp.Basic) -> bool:
    return bool(part.is_Pow and part.exp.free_symbols and part.exp.is_integer and part.exp.is_nonnegative)


class ManyDigits(Formula):
    """A formula whose sums end at a number or at a floor. ``.doit()`` gives it back as plain sympy."""

    is_extended_real = True

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        """Double the precision until the value no longer moves."""
        mp = own_mpmath()
        floored, function = _compiled(cls.formula, cls.symbols, mp)
        # As in the solvers, a barrier of 0.3 lies on a multiple of a claim of 0.1.
        floors = [int(mp.floor(each * (1 + TIE))) for each in floored(*arguments)]
        ends = [total.limits[0][2] for total in cls.formula.atoms(sp.Sum)]
        longest = max([0, *floors, *(end for end in ends if end.is_Integer)])
        if longest > _MOST_TERMS:
            raise ValueError(
                f"a sum must have at most {_MOST_TERMS} terms, got {longest}; use the numeric twin"
            )

        bits, value = mp.prec, mp.inf
        while bits <= mp.prec + _MOST_BITS:
            previous = value
            with mp.workprec(bits):
                try:
                    value = mp.convert(function(*arguments, *floors))
                except ZeroDivisionError:  # a denominator has cancelled completely
                    value = mp.nan
            # A 0 may be all that the cancellation has left, so it counts only at the end.
            if abs(value - previous) < mp.eps * abs(value):
                return value
            bits *= 2
        if mp.mag(value) < -_MOST_BITS // 4:  # nothing but rounding is left
            return mp.zero
        raise ValueError(f"the formula does not settle in {_MOST_BITS} bits; use the numeric twin")

    @property
    def function(self) -> sp.Expr:
        """The term, if the formula is a Sum."""
        return self._written_out().function

    @property
    def variables(self) -> list[sp.Symbol]:
        """The index, if the formula is a Sum."""
        return self._written_out().variables

    def doit(self, **hints: Any) -> sp.Expr:
        return with_sums_written_out(self._written_out())

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate term by term, since the number of terms is constant between its jumps."""
        floors = {floor: sp.Dummy(integer=True) for floor in self.formula.atoms(sp.floor)}
        masked = self.formula.xreplace(floors).replace(
            _is_whole_power, lambda power: _WholePower(*power.args)
        )
        slope = masked.diff(self.symbols[argindex - 1]).replace(_WholePower, sp.Pow)
        slope = slope.xreplace({dummy: floor for floor, dummy in floors.items()})
        return applied(slope, (), self.symbols, self.args, ManyDigits)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        """Expand the plain formula, since its terms may have poles that cancel."""
        plain: Any = super() if self.formula.has(sp.Sum) else self.doit()
        return plain._eval_nseries(x, n, logx, cdir)  # noqa: SLF001 - sympy's protocol

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any, cdir: int) -> sp.Expr:
        plain: Any = super() if self.formula.has(sp.Sum) else self.doit()
        return plain._eval_as_leading_term(x, logx, cdir)  # noqa: SLF001

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        is_inside = not old.is_Atom and self._written_out().has(old)
        return in_many_digits(self._written_out().subs(old, new)) if is_inside else None


def in_many_digits(formula: sp.Expr) -> sp.Expr:
    symbols = tuple(sp.ordered(formula.free_symbols))
    if not symbols:  # numpy cannot vectorise a function of nothing
        return applied(formula, (), (sp.Symbol("unused"),), (0,), ManyDigits)
    return applied(formula, (), symbols, symbols, ManyDigits)


def with_sums_written_out(formula: sp.Expr, most_terms: int = _MOST_TERMS) -> sp.Expr:
    """Write out the sums of known length. Sum.doit would look for a closed form, and not return."""

    def terms(term: sp.Expr, limits: sp.Tuple) -> sp.Expr:
        index, first, last = limits
        if last.is_Integer and last - first < most_terms:
            return sp.Add(*(term.subs(index, each) for each in range(first, last + 1)))
        return sp.Sum(term, limits)

    return formula.replace(sp.Sum, terms)


@lru_cache(maxsize=32)
def _compiled(formula: sp.Expr, symbols: tuple[sp.Symbol, ...], mp: Any) -> tuple[Callable[..., Any], ...]:
    """Return functions for what stands under the floors, and for the formula once those are known."""
    floors = {floor: sp.Dummy(integer=True) for floor in formula.atoms(sp.floor)}
    in_context = {name: getattr(mp, name) for name in ("mpf", "exp", "log", "sqrt", "factorial", "e", "pi")}
    in_context["mpmathify"] = mp.convert
    # cse would take terms out of their sum, and out of the case in which they are finite.
    arguments, can_share = [*symbols, *floors.values()], not formula.has(sp.Sum, sp.Piecewise)
    return (
        sp.lambdify(symbols, [floor.args[0] for floor in floors], [in_context, "mpmath"]),
        sp.lambdify(arguments, formula.xreplace(floors), [in_context, "mpmath"], cse=can_share),
    )


def without_long_radicands(formula: sp.Basic) -> sp.Basic:
    """Spare numpy the root of an integer beyond 64 bits, on which it fails. Floats of 17 digits bring one."""
    too_long = [power for power in formula.atoms(sp.Pow) if power.base.is_Integer and power.base >= 2**63]
    return formula.xreplace({power: in_many_digits(power) for power in too_long if power.exp.is_number})
