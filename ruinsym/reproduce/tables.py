"""Computed and printed numbers side by side, as HTML."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from html import escape

from ruinsym.reproduce.verdicts import Entry, Verdict

_MARKS = {
    Verdict.REPRODUCED: ("", ""),
    Verdict.ARTEFACT: ("†", "rgba(230,159,0,.25)"),
    Verdict.ERRATUM: ("‡", "rgba(86,180,233,.35)"),
    Verdict.UNEXPLAINED: ("?", "rgba(213,94,0,.6)"),
}
_SYMBOLS = {"theta": "θ", "alpha": "α", "beta": "β", "lambda": "λ", "delta": "δ", "rho": "ρ"}
_SYMBOLS |= {"b_star": "b*", "b_circ": "b°", "rho_0": "ρ₀", "rho_1": "ρ₁", "rho_2": "ρ₂"}


def tally(entries: Sequence[Entry]) -> str:
    counts = Counter(entry.verdict for entry in entries)
    plurals = {Verdict.ARTEFACT: "artefacts", Verdict.ERRATUM: "errata"}
    return ", ".join(
        f"{counts[verdict]} {plurals.get(verdict, verdict) if counts[verdict] > 1 else verdict}"
        for verdict in Verdict
        if counts[verdict]
    )


def rounded(entry: Entry) -> str:
    """Format the computed value with one digit more than the print."""
    printed = Decimal(entry.printed)
    if "e" in entry.printed.lower():
        return f"{entry.true:.{len(printed.as_tuple().digits)}e}"
    return f"{entry.true:z.{1 - int(printed.as_tuple().exponent)}f}"


def html_table(title: str, entries: Sequence[Entry], cause: str | None) -> str:
    """Lay the entries out by their settings; the columns are the quantities, or the last setting."""
    by_quantity = len({entry.case.quantity for entry in entries}) > 1 or len(entries[0].case.settings) < 2
    cells: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        settings = list(entry.case.settings.items())
        column = _name(entry.case.quantity) if by_quantity else _describe([settings.pop()])
        cells.setdefault(_describe(settings), {})[column] = entry
    columns = list(dict.fromkeys(column for row in cells.values() for column in row))
    head = "".join(f"<th>{column}</th>" for column in ["", *columns])
    body = "\n".join(
        f"<tr><th>{name}</th>{''.join(_cell(row.get(column)) for column in columns)}</tr>"
        for name, row in cells.items()
    )
    notes = [f"<b>{escape(title)}</b>: {tally(entries)}. Each computed value stands above the printed one."]
    if any(entry.verdict == Verdict.ARTEFACT for entry in entries):
        notes.append(f"† Artefact: {escape(cause or '')}")
    notes += [
        f"‡ Erratum in {_name(entry.case.quantity)} at {_describe(entry.case.settings.items())}: "
        f"{entry.erratum.right}, not {entry.printed}. {escape(entry.erratum.cause)}"
        for entry in entries
        if entry.erratum
    ]
    table = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table>"
    return f"{table}\n<p>{'<br>'.join(notes)}</p>"


def _name(name: str) -> str:
    return escape(_SYMBOLS.get(name, name))


def _describe(settings: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{_name(name)}&nbsp;=&nbsp;{escape(value)}" for name, value in settings)


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return "<td></td>"
    mark, colour = _MARKS[entry.verdict]
    style = f' style="background:{colour}"' if colour else ""
    return f"<td{style}>{rounded(entry)}<br><small>{mark}{entry.printed}</small></td>"
