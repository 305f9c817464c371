"""A formula together with the way to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp


class Step(NamedTuple):
    """One equation of a derivation, and the sentence that introduces it."""

    caption: str
    equation: sp.Basic


def step(caption: str, left: sp.Basic, right: sp.Basic = sp.S.Zero) -> Step:
    return Step(caption, sp.Eq(left, right, evaluate=False))


def equalities(caption: str, pairs: Mapping[sp.Expr, sp.Expr]) -> Step:
    return Step(caption, sp.Tuple(*(sp.Eq(*pair, evaluate=False) for pair in pairs.items())))


@dataclass(frozen=True, repr=False)
class Derivation:
    """A derived formula. Jupyter shows its steps typeset.

    Attributes
    ----------
    result
        The formula in the model's own parameters, ready for ``.subs``, ``.diff`` and ``.evalf``.
    steps
        The captioned equations that led to it.
    compact
        The same formula with the abbreviations of the steps, such as r and s for the roots of a quadratic.
    letters
        What those abbreviations stand for, in the order of the steps.
    """

    compact: sp.Basic
    steps: tuple[Step, ...]
    letters: dict[sp.Symbol, sp.Expr] = field(default_factory=dict, hash=False)

    @property
    def result(self) -> sp.Basic:
        return self.compact.xreplace(self.letters)

    def __repr__(self) -> str:
        where = "".join(f", {name} = {value}" for name, value in self.letters.items())
        return f"Derivation({self.compact}{where})"

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"**{count}.** {caption}\n\n$${sp.latex(equation)}$$"
            for count, (caption, equation) in enumerate(self.steps, 1)
        )

    def _repr_latex_(self) -> str:
        lines = (rf"&\text{{{caption}}} \\ &\quad {sp.latex(equation)}" for caption, equation in self.steps)
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"
