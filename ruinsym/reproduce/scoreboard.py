"""Counting the verdicts that executed notebooks have shown."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from ruinsym.reproduce.comparison import RECORD, record_key
from ruinsym.reproduce.texts import printed_numbers
from ruinsym.reproduce.verdicts import Verdict

HEADINGS = ("text", "printed", "reproduced", "artefacts", "errata", "unexplained")


def score(text: str, notebooks: Iterable[Any]) -> Counter[Verdict]:
    """Count each printed number once, by its worst verdict. One that no notebook compared is unexplained."""
    seen: dict[str, list[Verdict]] = {}
    for notebook in notebooks:
        for output in (output for cell in notebook["cells"] for output in cell.get("outputs", [])):
            record = output.get("data", {}).get(RECORD)
            if record and record["text"] == text:
                for key, verdict in record["verdicts"].items():
                    seen.setdefault(key, []).append(Verdict(verdict))
    return Counter(
        max(seen.get(record_key(case), [Verdict.UNEXPLAINED]), key=list(Verdict).index)
        for case in printed_numbers(text)
    )


def rows(scores: Mapping[str, Counter[Verdict]]) -> list[tuple[str, ...]]:
    return [
        (text, f"{counts.total():,}", *(f"{counts[verdict]:,}" for verdict in Verdict))
        for text, counts in scores.items()
    ]


def as_text(scores: Mapping[str, Counter[Verdict]]) -> str:
    lines = (
        f"{name:<12}" + "".join(f"{cell:>13}" for cell in cells) for name, *cells in [HEADINGS, *rows(scores)]
    )
    return "\n".join(lines)
