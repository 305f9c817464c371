"""How values show themselves in Jupyter: a sentence, a table, and no more digits than one can read."""

import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ruinsym.checks import is_sympy

_MOST_ROWS, _LONGEST = 20, 100
_LONG_FLOAT = re.compile(r"\d+\.\d{6,}(e[-+]\d+)?")


def _rounded(value: object) -> str:
    return _LONG_FLOAT.sub(lambda found: f"{float(found[0]):.5g}", repr(value))


def brief(value: Any) -> str:
    if is_sympy(value):
        import sympy

        return f"${sympy.latex(value)}$"
    if isinstance(value, numbers.Real):
        return f"{float(value):,.0f}" if 1e5 <= abs(float(value)) < 1e12 else f"{float(value):,.5g}"
    if isinstance(value, str):
        return value
    text = " ".join(_rounded(value).split())
    return f"`{text if len(text) <= _LONGEST else text[: _LONGEST - 3] + '...'}`"


def table(headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [list(map(brief, row)) for row in rows]
    if len(lines) > _MOST_ROWS:
        lines[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(headings)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [headings, ["---"] * len(headings), *lines])


class Shown:
    def _repr_markdown_(self) -> str:
        raise NotImplementedError

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """Round the floats of the plain text too, whose last digits differ between machines."""
        return {"text/plain": _rounded(self), "text/markdown": self._repr_markdown_()}
