"""Check the user's expressions, choose letters that do not clash with them, and tidy results."""

import re

import sympy as sp

from ruinsym.checks import Parameter, exact, parameter
from ruinsym.models import Model

_MOST_SYMBOLS_TO_FACTOR = 7
"""The cost of factoring grows steeply with the number of symbols, and here it only improves the looks."""


def expression(name: str, value: Parameter, **limits: float) -> sp.Expr:
    """Check an argument that may hold symbols, and return it in exact form."""
    return exact(parameter(name, value, **limits))


def check_symbol(name: str, value: object) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise TypeError(f"{name} must be a sympy Symbol, got {value!r}")
    return value


def symbols_of(model: Model, *others: Parameter) -> set[sp.Symbol]:
    values = (*model.parameters(), *others)
    return {symbol for value in values for symbol in getattr(value, "free_symbols", ())}


def letter(name: str, taken: set[sp.Symbol], **assumptions: bool) -> sp.Symbol:
    """Return a symbol for an auxiliary quantity, with an accent if it looks like one of the user's."""
    printed = {sp.latex(sp.Symbol(symbol.name)) for symbol in taken}
    stem = re.split(r"[_^]", name)[0]
    subscript = name.removeprefix(stem)
    for accent in ("", "tilde", "bar", "check"):
        symbol = sp.Symbol(stem + accent + subscript, **assumptions)
        if sp.latex(symbol) not in printed:
            return symbol
    return sp.Dummy(stem + "breve" + subscript, **assumptions)


def function_letter(name: str, taken: set[sp.Symbol]) -> sp.FunctionClass:
    """Return an unknown function whose name does not look like one of the user's symbols."""
    return sp.Function(letter(name, taken).name)


def index_letter(names: str, taken: set[sp.Symbol]) -> sp.Symbol:
    """Return the first of some letters that is free, since an accent cannot go into a subscript."""
    return min((letter(name, taken) for name in names), key=lambda symbol: len(symbol.name))


def capital_symbol(model: Model, *others: Parameter) -> sp.Symbol:
    """Return a letter for the capital that differs from those of the model and of other expressions."""
    return letter("x", symbols_of(model, *others), real=True)


def factor_if_cheap(formula: sp.Expr) -> sp.Expr:
    return sp.factor(formula) if len(formula.free_symbols) <= _MOST_SYMBOLS_TO_FACTOR else formula


def with_simple_radicals(formula: sp.Basic) -> sp.Basic:
    """Bring each product of numbers with square roots into the form a + b sqrt(d)."""

    def is_radical_number(factor: sp.Expr) -> bool:
        return factor.is_number and not factor.has(sp.Function, sp.NumberSymbol, sp.Float)

    def simplified(product: sp.Expr) -> sp.Expr:
        numbers, others = sp.sift(product.args, is_radical_number, binary=True)
        roots = {each for each in sp.Mul(*numbers).atoms(sp.Pow) if not each.exp.is_Integer}
        if len({each.base for each in roots}) != 1 or any(each.exp.q != 2 for each in roots):
            return product
        return sp.Mul(sp.expand(sp.radsimp(sp.Mul(*numbers))), *others)

    return formula.replace(lambda part: part.is_Mul, simplified)


def without_integrals(formula: sp.Expr) -> sp.Expr:
    return formula.replace(sp.Integral, lambda *_: sp.S.Zero)


def collect_exponentials(formula: sp.Expr) -> sp.Expr:
    """Collect a sum of exponentials, with each coefficient factored."""
    coefficients: dict[sp.Expr, sp.Expr] = {}
    hide = {atom: sp.Dummy() for atom in formula.atoms(sp.exp)}
    restore = {dummy: atom for atom, dummy in hide.items()}
    for term in sp.Add.make_args(sp.expand_mul(formula.xreplace(hide))):
        coefficient, mode = term.as_independent(*restore, as_Add=False)
        mode = sp.powsimp(mode.xreplace(restore))
        coefficients[mode] = coefficients.get(mode, 0) + coefficient
    return sp.Add(*(sp.factor(coefficient) * mode for mode, coefficient in coefficients.items()))
