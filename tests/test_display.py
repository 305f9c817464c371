import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from IPython.core.formatters import DisplayFormatter
from scipy import stats

import ruinsym as rs

MODEL = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (MODEL, "| premium | 21.4 |"),
        (MODEL.replace(loading=sp.Symbol("theta")), r"| loading | $\theta$ |"),
        (MODEL.replace(claims=rs.Discrete(np.arange(1, 3000) * 1e3)), "| mean claim | 1,500,000 |"),
        (MODEL.replace(claims=stats.lomax(0.5), premium=1), "| mean claim | inf |"),
        (rs.Paulsen(claims=stats.gamma(2), intensity=1, premium=3, interest=0.1), "| claims | `gamma(2)` |"),
        (rs.SparreAndersen(claims=rs.Constant(1), waits=rs.Erlang(2, 1), premium=1), "| loading | 1 |"),
        (rs.Diffusion(drift=1, volatility=1 / 3), "| volatility | 0.33333 |"),
        (rs.RandomWalk(steps=dict.fromkeys(range(-50, 50), 0.01)), "| ... | ... |"),
        (rs.Barrier(1 / 3), "exceeds 0.33333"),
        (rs.Bands([0, 1.8, 10.2]), "| 0 to 1.8 | pay down to 0 |\n| 1.8 to 10.2 | pay nothing |"),
        (rs.Threshold(2, 3), "rate 3 while above 2"),
        (rs.LinearBarrier(2, 3), "slope 3"),
        (rs.PowerBarrier(2, 3, 4), "$m$ = 4"),
        (rs.MovingBarrier(np.exp), "starts at 1"),
        (rs.Estimate(1.23456, 0.0123), "1.235 ± 0.012"),
        (rs.Estimate(np.array([1.0, 2]), np.array([0, np.inf])), "| 1 |\n| 2 or more |"),
        (rs.Simulation(*[rs.Estimate(1.0, 0.0)] * 4), "| 1 | 1 | 1 | 1 |"),
        (rs.verify(MODEL, rs.Barrier(0), discount=0.1), "waiting beats paying"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_jupyter_shows_a_short_card(value, words):
    shown, _ = DisplayFormatter().format(value)
    assert words in shown["text/markdown"] and len(shown["text/markdown"]) < 600
    assert "3333333" not in shown["text/plain"] and len(shown["text/plain"]) < 2000


def test_a_slider_redraws_reports_errors_and_leaves_no_figure():
    plt.switch_backend("agg")
    widget = rs.plots.sliders(lambda level: rs.plots.axes("x", "y").plot([0, 1 / level]), level=[0, 1, 2])
    slider, note, box = widget.children
    first = bytes(box.children[0].value)
    slider.value = 2
    assert first[1:4] == b"PNG" and bytes(box.children[0].value) != first and not note.value
    slider.value = 0
    assert "ZeroDivisionError" in note.value and not plt.get_fignums()
