"""Every question for every model and strategy: it answers or names another way, as the docs say."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ruinsym as rs

BUSINESS = {"claims": rs.Erlang(2, 2), "premium": 1.5}
MODELS = {
    "`CramerLundberg`": rs.CramerLundberg(intensity=1, **BUSINESS),
    "`Paulsen`, interest only": rs.Paulsen(intensity=1, interest=0.05, **BUSINESS),
    "`Paulsen`, return jumps": rs.Paulsen(
        intensity=1, interest=0.1, return_intensity=0.2, return_jumps=-0.1, **BUSINESS
    ),
    "`Paulsen`, Brownian part": rs.Paulsen(intensity=1, interest=0.1, volatility=0.5, **BUSINESS),
    "`SparreAndersen`": rs.SparreAndersen(waits=rs.Erlang(2, 2), **BUSINESS),
    "`Diffusion`": rs.Diffusion(drift=0.5, volatility=1),
    "`RandomWalk`": rs.RandomWalk(steps={1: 0.7, -1: 0.2, -2: 0.1}),
}
STRATEGIES = {
    "N": None,
    "B": rs.Barrier(3),
    "S": rs.Bands([1, 2, 4]),
    "T": rs.Threshold(2, 0.3),
    "L": rs.LinearBarrier(3, 0.2),
    "P": rs.PowerBarrier(3, 0.5, 2),
    "M": rs.MovingBarrier(lambda t: 3 + np.cos(t) / (1 + t)),
}
X, D = 3, {"discount": 0.4}
WITH_STRATEGY = {
    "`ruin_probability`": lambda m, s: rs.ruin_probability(m, X, s),
    "with `horizon`": lambda m, s: rs.ruin_probability(m, X, s, horizon=4),
    "with `absorb_at`": lambda m, s: rs.ruin_probability(m, X, s, absorb_at=3.5),
    "`ruin_time_transform`": lambda m, s: rs.ruin_time_transform(m, X, s, **D),
    "`expected_deficit`": lambda m, s: rs.expected_deficit(m, X, s, **D),
    "`gerber_shiu`": lambda m, s: rs.gerber_shiu(m, X, s, penalty=np.cos, **D),
    "`expected_dividends`": lambda m, s: rs.expected_dividends(m, X, s, **D),
    "with a `horizon`": lambda m, s: rs.expected_dividends(m, X, s, horizon=4, **D),
    "with an `absorb_at`": lambda m, s: rs.expected_dividends(m, X, s, absorb_at=3.5, **D),
    "`verify`": lambda m, s: rs.verify(m, s, **D).violation,
    "`simulate`": lambda m, s: rs.simulate(m, X, s, paths=20, seed=1, **D).dividends.value,
    "`simulate` with `horizon`": lambda m, s: rs.simulate(m, X, s, horizon=4, paths=20, seed=1).ruin.value,
    "`sample_path`": lambda m, s: rs.sample_path(m, X, s, horizon=4, seed=1).surplus[-1],
}
WITHOUT_STRATEGY = {
    "`required_capital`": lambda m: rs.required_capital(m, 0.01),
    "`required_capital` with `horizon`": lambda m: rs.required_capital(m, 0.01, horizon=4),
    "`adjustment_coefficient`": rs.adjustment_coefficient,
    "`scale_function`": lambda m: rs.scale_function(m, X, **D),
    "`optimal_barrier`": lambda m: rs.optimal_barrier(m, **D).level,
    "with `cover_deficit`": lambda m: rs.optimal_barrier(m, cover_deficit=True, **D).level,
    "`optimal_strategy`": lambda m: rs.optimal_strategy(m, **D).levels[-1],
    "with `max_rate`": lambda m: rs.optimal_strategy(m, max_rate=1, **D).level,
    "with `horizon` instead": lambda m: rs.optimal_strategy(m, horizon=4, **D)(0),
    "`diffusion_approximation`": lambda m: rs.diffusion_approximation(m).volatility,
}
PAGE = Path(__file__).parents[1] / "docs/pairings.md"


def answers(question, *arguments):
    try:
        assert math.isfinite(question(*arguments))
    except NotImplementedError as error:
        assert "; use " in str(error), error
        return False
    except ValueError as error:
        assert "investment" in str(error), error
        return False
    return True


def row_of(name):
    if name in WITHOUT_STRATEGY:
        cells = ["yes" * answers(WITHOUT_STRATEGY[name], model) for model in MODELS.values()]
    else:
        needs_one = name in ("`expected_dividends`", "with a `horizon`", "with an `absorb_at`", "`verify`")
        strategies = list(STRATEGIES.items())[needs_one:]
        cells = [
            "".join(key for key, s in strategies if answers(WITH_STRATEGY[name], m, s))
            for m in MODELS.values()
        ]
    return f"| {name} | {' | '.join(cell or '-' for cell in cells)} |"


@pytest.mark.parametrize("name", [*WITH_STRATEGY, *WITHOUT_STRATEGY])
def test_the_matrix_in_the_docs_is_true(name):
    page = PAGE.read_text(encoding="utf-8").splitlines()
    assert f"| Question | {' | '.join(MODELS)} |" in page
    assert row_of(name) in page


@pytest.mark.parametrize("name", WITHOUT_STRATEGY)
def test_the_claim_law_does_not_change_the_matrix(name):
    model = MODELS["`CramerLundberg`"]
    laws = rs.Constant(1), stats.weibull_min(2)
    assert {answers(WITHOUT_STRATEGY[name], model.replace(claims=law)) for law in laws} == {
        answers(WITHOUT_STRATEGY[name], model)
    }
