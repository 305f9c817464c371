"""A formula together with the way to it."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.symbolic.many_digits import without_long_radicands
from ruinsym.symbolic.polynomial_roots import Polynomial
from ruinsym.symbolic.symbols import letter, with_simple_radicals
from ruinsym.symbolic.typesetting import displayed, inline, listed


class Step(NamedTuple):
    """One equation of a derivation, and the sentence that introduces it.

    Attributes
    ----------
    caption : str
        The sentence. Mathematics in it is LaTeX between dollar signs.
    equation : sympy object
        An equality or inequality, or a tuple of equalities.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.symbolic.quadrature_weights(2).steps[-1].equation.rhs
    f_0/2 + f_1/2
    """

    caption: str
    equation: sp.Basic

    def _repr_markdown_(self) -> str:
        return f"{self.caption}\n\n$${displayed(self.equation)}$$"


def step(caption: str, left: sp.Basic, right: sp.Basic = sp.S.Zero) -> Step:
    return Step(caption, sp.Eq(left, right, evaluate=False))


def equalities(caption: str, pairs: Mapping[sp.Expr, sp.Expr]) -> Step:
    return Step(caption, sp.Tuple(*(sp.Eq(*pair, evaluate=False) for pair in pairs.items())))


def _as_defined(name: sp.Expr, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Write the letter of a polynomial with its variable."""
    if not isinstance(value, Polynomial):
        return name, value
    xi = letter("xi", value.free_symbols)
    return sp.Function(name.name)(xi), value.factored_at(xi)


@dataclass(frozen=True, repr=False)
class Derivation:
    """A derived formula. Jupyter shows its steps typeset, and ``sympy.latex`` gives them for a paper.

    A slice such as ``derivation[-3:]`` is the same formula with only those steps.

    Attributes
    ----------
    result
        The formula in the model's own parameters, ready for ``.subs``, ``.diff``, ``.evalf`` and
        ``sympy.lambdify``.
    steps
        The captioned equations that led to it.
    compact
        The same formula with the abbreviations of the steps, such as r and s for the roots of a quadratic.
    letters
        What those abbreviations stand for, in the order of the steps.
    conditions
        The inequalities that the formula needs and that do not follow from the symbols' assumptions, as a
        sympy Tuple. What any model asks of its parameters, such as a positive intensity, is left out.
    for_floats
        Where `compact` would overflow or cancel in floating point, an equal form that does not. The result
        is then made from this.
    definitions
        Where letters build on each other, each letter or named function in terms of the earlier ones.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> derivation = rs.symbolic.ruin_time_transform(rs.Diffusion(drift=1, volatility=1), x, discount=4)
    >>> derivation.compact, derivation.letters
    (exp(-theta_2*x), {theta_1: 2, theta_2: 4})
    >>> derivation.result, derivation.conditions
    (exp(-4*x), (x >= 0,))
    """

    compact: sp.Basic
    steps: tuple[Step, ...]
    letters: dict[sp.Symbol, sp.Expr] = field(default_factory=dict, hash=False)
    _: KW_ONLY
    conditions: sp.Tuple = sp.Tuple()
    for_floats: sp.Basic | None = None
    definitions: dict[sp.Expr, sp.Expr] = field(default_factory=dict, hash=False)
    _reaches_result: bool = True

    @cached_property
    def result(self) -> sp.Basic:
        formula = self.compact if self.for_floats is None else self.for_floats
        if not self.letters:
            return formula
        return without_long_radicands(with_simple_radicals(formula.xreplace(self.letters)))

    def provided(self, *conditions: sp.Basic) -> "Derivation":
        """Return the derivation with further conditions. Those that are known to hold are dropped."""
        unknown = (each for each in (*self.conditions, *conditions) if each != sp.true)
        return replace(self, conditions=sp.Tuple(*dict.fromkeys(unknown)))

    def __getitem__(self, which: slice | int) -> "Derivation":
        chosen = self.steps[which] if isinstance(which, slice) else (self.steps[which],)
        return replace(
            self, steps=chosen, _reaches_result=self._reaches_result and chosen[-1:] == self.steps[-1:]
        )

    def __repr__(self) -> str:
        where = "".join(f", {name} = {value}" for name, value in self.letters.items())
        provided = "".join(f", if {condition}" for condition in self.conditions)
        return f"Derivation({self.compact}{where}{provided})"

    def _closing_steps(self) -> Iterator[Step]:
        """Define the letters that the steps use without defining them, as those of a slice may."""
        equations = sp.Tuple(*(each.equation for each in self.steps))
        named = {getattr(each.lhs, "name", None) for each in equations.atoms(sp.Equality)}
        captions = " ".join(each.caption for each in self.steps)
        missing: dict[sp.Expr, sp.Expr] = {}
        # Backwards, since a definition may need earlier ones.
        for name, value in reversed((self.definitions or self.letters).items()):
            is_used = sp.Tuple(equations, *missing.values()).has(name if name.is_Symbol else name.func)
            if is_used and name.name not in named and inline(name) not in captions:
                missing = {name: value} | missing
        if missing:
            yield equalities("Here", dict(map(_as_defined, missing, missing.values())))

    def _domain(self) -> list[str]:
        is_shown = self.conditions and self._reaches_result
        return [f"The result holds for {listed(self.conditions)}."] if is_shown else []

    def _repr_markdown_(self) -> str:
        shown = [each._repr_markdown_() for each in self.steps]
        if len(shown) > 1:
            shown = [f"**{count}.** {text}" for count, text in enumerate(shown, 1)]
        shown += [each._repr_markdown_() for each in self._closing_steps()]
        return "\n\n".join([*shown, *self._domain()])

    def _latex(self, printer: Any = None) -> str:
        """Return a numbered list for the body of a paper. It needs amsmath."""
        items = [rf"\item {caption} \[ {displayed(equation)} \]" for caption, equation in self.steps]
        closing = [rf"{caption} \[ {displayed(equation)} \]" for caption, equation in self._closing_steps()]
        return "\n".join([r"\begin{enumerate}", *items, r"\end{enumerate}", *closing, *self._domain()])

    def _repr_latex_(self) -> str:
        rows = (rf"&\text{{{caption}}} \\ &\quad {displayed(equation)}" for caption, equation in self.steps)
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"


def unnested(nested: Derivation, stable_forms: Mapping[sp.Symbol, sp.Expr]) -> Derivation:
    """Write each letter in the model's parameters alone, and for floats from its stable form, if any."""
    letters: dict[sp.Symbol, sp.Expr] = {}
    stable: dict[sp.Symbol, sp.Expr] = {}
    for name, value in nested.letters.items():
        letters[name] = value.xreplace(letters)
        stable[name] = stable_forms.get(name, value).xreplace(stable)
    for_floats = sp.S(nested.for_floats).xreplace(stable)
    return replace(nested, letters=letters, for_floats=for_floats, definitions=dict(nested.letters))


def at_once(caption: str, name: str, capital: sp.Expr, value: Parameter) -> Derivation:
    """Return a derivation of one step, for a value that needs no equation."""
    return Derivation(exact(value), (step(caption, sp.Function(name)(capital), exact(value)),))
