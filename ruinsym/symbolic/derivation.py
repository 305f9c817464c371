"""A formula together with the way to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from ruinsym.checks import Parameter, exact


class Step(NamedTuple):
    """One equation of a derivation, and the sentence that introduces it.

    Attributes
    ----------
    caption : str
        The sentence.
    equation : sympy object
        An equality or inequality, or a tuple of equalities.

    Examples
    --------
    >>> import ruinsym as rs
    >>> last = rs.symbolic.quadrature_weights(2).steps[-1]
    >>> last.caption, last.equation.rhs
    ('Integrate:', f_0/2 + f_1/2)
    """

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

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> derivation = rs.symbolic.ruin_time_transform(rs.Diffusion(drift=1, volatility=1), x, discount=4)
    >>> derivation.compact, derivation.letters
    (exp(-theta_2*x), {theta_1: 2, theta_2: 4})
    >>> derivation.result
    exp(-4*x)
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


def at_once(caption: str, name: str, capital: sp.Expr, value: Parameter) -> Derivation:
    """Return a derivation of one step, for a value that needs no equation."""
    return Derivation(exact(value), (step(caption, sp.Function(name)(capital), exact(value)),))
