"""Executed notebooks as HTML pages, with an index."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

from nbconvert import HTMLExporter

from ruinsym.reproduce import scoreboard
from ruinsym.reproduce.execution import Run
from ruinsym.reproduce.texts import TITLES
from ruinsym.reproduce.verdicts import Verdict

_NOTEBOOK_LINK = re.compile(r'(href="[\w./-]+)\.ipynb(?=["#])')


def write_site(folder: Path, runs: Sequence[Run], scores: Mapping[str, Counter[Verdict]]) -> Path:
    """Write a page for each run, failed ones too, and return the index page."""
    exporter = HTMLExporter()
    for run in runs:
        page = folder / f"{run.name}.html"
        page.parent.mkdir(parents=True, exist_ok=True)
        html, _ = exporter.from_notebook_node(run.notebook, {"metadata": {"name": run.title}})
        page.write_text(_NOTEBOOK_LINK.sub(r"\1.html", html), encoding="utf-8")
    template = Template(Path(__file__).with_name("index.html").read_text(encoding="utf-8"))
    index = folder / "index.html"
    contents = template.substitute(
        headings="".join(f"<th>{heading}</th>" for heading in scoreboard.HEADINGS),
        scores="\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in scoreboard.rows(scores)),
        texts="\n".join(
            _section(text, [run for run in runs if run.text == text])
            for text in dict.fromkeys(run.text for run in runs)
        ),
    )
    index.write_text(contents, encoding="utf-8")
    return index


def _section(text: str, runs: Sequence[Run]) -> str:
    entries = (
        f'<li><a href="{run.name}.html">{escape(run.title)}</a> <small>{run.seconds:.0f} s</small>'
        + (f'<div class="failed">Failed in {escape(run.failure)}</div>' if run.failure else "")
        + "</li>"
        for run in runs
    )
    title = escape(TITLES.get(text, "Start here"))
    return f"<h2>{title} <small>{text}</small></h2>\n<ul>{''.join(entries)}</ul>"
