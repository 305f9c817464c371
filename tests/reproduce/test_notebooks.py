import dataclasses
import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ruinsym as rs
from ruinsym.reproduce import scoreboard, texts


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("text", texts.TITLES)
def test_the_stored_notebooks_give_the_scoreboard_of_the_readme(text):
    counts = scoreboard.score(text, map(load, texts.notebooks_of(text)))
    assert texts.notebooks_of(text) and counts["unexplained"] == 0
    columns = ["printed", "apart", "given back", "materially wrong", "reproduced", "artefacts", "errata"]
    ((_, *cells),) = scoreboard.rows({text: counts}, columns)
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    (stated,) = [line for line in readme.splitlines() if line.startswith(f"| [`{text}`]")]
    assert stated.endswith(f" | {' | '.join(cells)} |")


def one_percent_more(answer):
    if isinstance(answer, rs.Barrier | rs.Threshold):
        return dataclasses.replace(answer, level=1.01 * answer.level)
    if isinstance(answer, rs.Bands):
        return rs.Bands([1.01 * level for level in answer.levels])
    return 1.01 * answer


@pytest.mark.parametrize(
    ("solver", "notebook"),
    [
        ("ruin_probability", "barriers/3-ruin"),
        ("adjustment_coefficient", "barriers/3-ruin"),
        ("optimal_barrier", "barriers/4-barrier-strategies"),
        ("expected_dividends", "barriers/4-barrier-strategies"),
        ("scale_function", "barriers/4-barrier-strategies"),
        ("expected_deficit", "barriers/5-deficit"),
        ("ruin_time_transform", "barriers/5-deficit"),
        ("gerber_shiu", "barriers/5-deficit"),
        ("optimal_strategy", "bands/3-methods"),
        ("ruin_probability", "investment/6-numerics"),
        ("ruin_probability", "investment/6b-tables"),
        ("required_capital", "investment/7-shares-or-bonds"),
        ("expected_dividends", "diffusion/6-finite-horizon"),
        ("optimal_barrier", "diffusion/5-unbounded"),
        ("expected_dividends", "nonlinear/1-models"),
        ("optimal_barrier", "crossroads/1-interest"),
        ("optimal_threshold", "crossroads/2-cap"),
        ("expected_injections", "crossroads/3-rescue"),
        ("dividend_moment", "crossroads/3-rescue"),
        ("ruin_time_moment", "crossroads/3-rescue"),
    ],
)
def test_a_solver_that_is_one_percent_wrong_fails_a_notebook(solver, notebook, monkeypatch):
    right = getattr(rs, solver)
    monkeypatch.setattr(rs, solver, lambda *given, **named: one_percent_more(right(*given, **named)))
    cells = load(texts.notebook_folder() / f"{notebook}.ipynb")["cells"]
    plt.switch_backend("agg")
    with pytest.raises(AssertionError):
        exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), {})
    plt.close("all")
