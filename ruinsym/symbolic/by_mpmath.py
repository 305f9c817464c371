"""sympy functions whose values come from mpmath, under `evalf` and under `lambdify` alike.

A formula in special functions is a ratio of numbers such as exp(-10**7), which no double can hold. `as_one`
makes the whole formula a single function, so that only its value is rounded.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import count
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.symbolic.hump import CANCELLING_BITS

_DOUBLE_BITS = 53
_SPARE_BITS = 24
"""A sum may cancel by this much before a formula is evaluated anew."""
_FURTHER_BITS = (0, 64, 256)
"""What each attempt adds. A sum that cancels even in the last is 0 to some 100 digits of its terms."""
_LARGEST_WRITTEN_POWER = 100
"""A higher power of a fraction is printed as a power, since it may have millions of digits."""


def for_lambdify(evaluate: Callable[..., Any], numbers: Sequence[Any]) -> Any:
    """Call ``evaluate(bits, *numbers)`` once for numbers of mpmath, and entry by entry for floats.

    For floats `bits` is None.
    """
    if mp := next((number.context for number in numbers if hasattr(number, "context")), None):
        return +mp.convert(evaluate(mp.prec, *numbers))
    entries = np.vectorize(lambda *floats: complex(evaluate(None, *floats)), otypes=[complex])(*numbers)
    return (entries if entries.imag.any() else entries.real)[()]


def call_in_mpmath(call: sp.Function, printer: Any) -> str:
    """Print code that asks for mpmath's precision and range, also where the arguments are plain numbers."""
    convert = printer._module_format("mpmath.mpmathify")  # noqa: SLF001 - the protocol of code printers
    arguments = ", ".join(f"{convert}({printer._print(argument)})" for argument in call.args)
    return f"{type(call).__name__}({arguments})"


class ByMpmath(sp.Function):
    """A sympy function whose subclass gives its value for mpmath numbers."""

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        """Return the value, right to the working precision less `CANCELLING_BITS`."""
        raise NotImplementedError

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """Evaluate for `sympy.lambdify`."""
        mp = own_mpmath()

        def in_bits(bits: int | None, *numbers: Any) -> Any:
            with mp.workprec((bits or _DOUBLE_BITS) + _SPARE_BITS + CANCELLING_BITS):
                return _call(cls, *map(mp.convert, numbers))

        # mpmath's own estimates in floats leave the processor's flag set, which numpy would report.
        with np.errstate(over="ignore"):
            return for_lambdify(in_bits, arguments)

    _mpmathcode = call_in_mpmath

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        mp = own_mpmath()
        # sympy asks again and again with a few more bits, and mpmath builds a quadrature for each precision.
        bits = _SPARE_BITS * (prec // _SPARE_BITS + 2) + CANCELLING_BITS
        with mp.workprec(bits):
            value = _call(type(self), *(mp.convert(argument._to_mpmath(bits)) for argument in self.args))
        return sp.Expr._from_mpmath(value, prec)


def _call(function: type[ByMpmath], *arguments: Any) -> Any:
    mp = own_mpmath()
    if not all(map(mp.isfinite, arguments)):
        return mp.nan
    return mp.convert(_remembered(function.in_mpmath, arguments, mp.prec))


@lru_cache(maxsize=256)
def _remembered(function: Callable[..., Any], arguments: tuple[Any, ...], bits: int) -> Any:
    """Keep values for each precision: the constants of a formula recur at every point of an array."""
    return function(*arguments)


def _value(part: sp.Expr, known: dict[sp.Symbol, Any], losses: list[Any]) -> Any:
    """Evaluate in mpmath, and note in `losses` how many bits cancel in each sum of special functions."""
    mp = own_mpmath()
    if part in known:
        return known[part]
    if isinstance(part, sp.Subs):
        point = [_value(each, known, losses) for each in part.point]
        return _value(part.expr, known | dict(zip(part.variables, point, strict=True)), losses)
    if isinstance(part, sp.Derivative):
        return _derivative(part, known)
    if not part.args:
        return mp.convert(part._to_mpmath(mp.prec))

    values = [_value(argument, known, losses) for argument in part.args]
    if isinstance(part, ByMpmath):
        return _call(type(part), *values)
    if part.is_Add:
        total = mp.fsum(values)
        if part.has(ByMpmath) and any(values):
            losses.append(max(map(mp.mag, values)) - mp.mag(total))
        return total
    in_floats = part.func(*(sp.Expr._from_mpmath(mp.mpmathify(value), mp.prec) for value in values))
    return mp.convert(in_floats._to_mpmath(mp.prec))


def _derivative(derivative: sp.Derivative, known: dict[sp.Symbol, Any]) -> Any:
    """Differentiate a special function in its parameters, by differences in still more digits."""
    mp = own_mpmath()
    variables, orders = zip(*derivative.variable_count, strict=True)

    def function(*point: Any) -> Any:
        with mp.extraprec(CANCELLING_BITS):
            return _value(derivative.expr, known | dict(zip(variables, point, strict=True)), [])

    # Forwards, since a discount of 0 puts a parameter at the edge of the range of the integrals.
    with mp.extraprec(-CANCELLING_BITS):
        return mp.diff(function, [known[name] for name in variables], list(map(int, orders)), direction=1)


class Formula(ByMpmath):
    """A formula with abbreviations, as a function of its symbols. It prints as the formula written out."""

    formula: ClassVar[sp.Expr]
    letters: ClassVar[tuple[tuple[sp.Symbol, sp.Expr], ...]]
    symbols: ClassVar[tuple[sp.Symbol, ...]]
    precedence = PRECEDENCE["Add"]

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        mp = own_mpmath()
        for further in _FURTHER_BITS:
            losses = [0]
            with mp.extraprec(further):
                known = dict(zip(cls.symbols, arguments, strict=True))
                known |= {name: _value(meaning, known, losses) for name, meaning in cls.letters}
                value = _value(cls.formula, known, losses)
            if max(losses) <= further + _SPARE_BITS:
                break
        return value

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        symbol, formula = self.symbols[argindex - 1], self.formula
        through_letters = (formula.diff(name) * meaning.diff(symbol) for name, meaning in self.letters)
        return applied(sp.Add(formula.diff(symbol), *through_letters), self.letters, self.symbols, self.args)

    def _written_out(self, to_print: bool = False) -> sp.Expr:
        arguments = dict(zip(self.symbols, self.args, strict=True))
        values = arguments | {
            name: meaning.subs(arguments, simultaneous=True) for name, meaning in self.letters
        }
        formula = self.formula
        for power in formula.atoms(sp.Pow) if to_print else ():
            exponent = power.exp.xreplace(values)
            if exponent.is_Rational and abs(exponent) > _LARGEST_WRITTEN_POWER:
                formula = formula.xreplace({power: power.base ** sp.Symbol(str(exponent))})
        return formula.subs(values, simultaneous=True)

    def _eval_rewrite(self, rule: Any, args: tuple[sp.Expr, ...], **hints: Any) -> sp.Expr | None:
        written = self._written_out()
        rewritten = written.rewrite(rule, **hints)
        # Only limits ask for a tractable form, and they need to see the parts.
        return rewritten if rewritten != written or rule == "tractable" else None

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any, cdir: int) -> sp.Expr:
        """Tell limits that the formula is continuous wherever its letters are finite."""
        arguments = [argument.subs(x, 0) for argument in self.args]
        at_limit = dict(zip(self.symbols, arguments, strict=True))
        meanings = (meaning.xreplace(at_limit) for _, meaning in self.letters)
        if sp.Tuple(*arguments, *meanings).has(sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise sp.PoleError(f"the formula has no value at {x} = 0")
        return self.func(*arguments)

    def _eval_expand_func(self, **hints: Any) -> sp.Expr:
        return self._written_out()

    def _sympystr(self, printer: Any) -> Any:
        return printer._print(self._written_out(to_print=True))

    _pretty = _sympyrepr = _sympystr

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self._sympystr(printer)
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return applied, (self.formula, self.letters, self.symbols, self.args, *type(self).__bases__)


_NUMBERS = count()


@cache
def _function_of(
    formula: sp.Expr, letters: tuple[Any, ...], symbols: tuple[sp.Symbol, ...], kind: type
) -> Any:
    """Return a class for each formula, since `lambdify` finds an implementation by the name of its class."""
    members = {"formula": formula, "letters": letters, "symbols": symbols}
    return type(f"Formula{next(_NUMBERS)}", (kind,), members)


def applied(
    formula: sp.Expr, letters: tuple[Any, ...], symbols: tuple[Any, ...], arguments: Any, kind: type = Formula
) -> sp.Expr:
    return _function_of(formula, letters, symbols, kind)(*arguments)


def as_one(formula: sp.Expr, letters: Mapping[sp.Symbol, sp.Expr], x: sp.Symbol, at: sp.Expr) -> sp.Expr:
    """Return a formula at ``x = at``, with its letters replaced, as one function that mpmath evaluates.

    It can be substituted into and differentiated in any symbol. ``sympy.expand_func`` takes it apart.
    """
    used = tuple((name, meaning) for name, meaning in letters.items() if formula.has(name))
    others = sp.Tuple(formula, *used).free_symbols - {x, *letters}
    parameters = tuple(sorted(others, key=sp.default_sort_key))
    return applied(formula, used, (x, *parameters), (at, *parameters))
