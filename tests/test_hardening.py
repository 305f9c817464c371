"""Input that is extreme, wrong, or of an unusual type, for every model at once."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

import ruinsym as rs

UNIT, BARRIER, SYMBOL = rs.Exponential(1), rs.Barrier(3), sp.Symbol("z", positive=True)
CLASSICAL = rs.CramerLundberg(claims=rs.Erlang(2, 2), intensity=1, premium=1.5)
MODELS = [
    CLASSICAL,
    CLASSICAL.replace(claims=stats.lognorm(0.5)),
    rs.Paulsen(claims=UNIT, intensity=1, premium=1.5, interest=0.1),
    rs.SparreAndersen(claims=UNIT, waits=rs.Erlang(2, 2), premium=1.5),
    rs.Diffusion(drift=0.5, volatility=1),
    rs.RandomWalk(steps={1: 0.7, -1: 0.3}),
]
CONSTRUCTORS = {
    rs.Exponential: {"rate": 1},
    rs.Erlang: {"shape": 2, "rate": 1},
    rs.Constant: {"size": 1},
    rs.Discrete: {"values": [1, 2]},
    rs.PhaseType: {"initial": [1], "generator": [[-1]]},
    rs.Mixture: {"weights": [1], "laws": [UNIT]},
    rs.CramerLundberg: {"claims": UNIT, "intensity": 1, "premium": 2},
    rs.Paulsen: {
        "claims": UNIT,
        "intensity": 1,
        "loading": 1,
        "volatility": 1,
        "interest": 1,
        "return_volatility": 1,
        "return_intensity": 1,
        "return_jumps": 0.1,
    },
    rs.SparreAndersen: {"claims": UNIT, "waits": UNIT, "premium": 2},
    rs.Diffusion: {"drift": 1, "volatility": 1},
    rs.RandomWalk: {"steps": {1: 1}},
    rs.Barrier: {"level": 1},
    rs.Bands: {"levels": [1]},
    rs.Threshold: {"level": 1, "rate": 1},
    rs.LinearBarrier: {"start": 1, "slope": 1},
    rs.PowerBarrier: {"start": 1, "alpha": 1, "power": 2},
    rs.law_with_moments: {"family": "gamma", "mean": 1, "variance": 1},
    rs.premium_rate: {"claims": UNIT, "intensity": 1, "principle": "variance", "level": 1},
}
QUESTIONS = {
    rs.ruin_probability: {"x": 1, "strategy": BARRIER, "horizon": 5, "absorb_at": 2},
    rs.required_capital: {"probability": 0.1, "horizon": np.inf},
    rs.ruin_time_transform: {"x": 1, "discount": 0.1},
    rs.gerber_shiu: {"x": 1, "discount": 0.1, "penalty": abs},
    rs.scale_function: {"x": 1, "discount": 0.1, "derivative": 0},
    rs.expected_dividends: {
        "x": 1,
        "strategy": BARRIER,
        "discount": 0.1,
        "horizon": np.inf,
        "liquidate": False,
        "inject": False,
    },
    rs.expected_injections: {"x": 1, "strategy": BARRIER, "discount": 0.1},
    rs.dividend_moment: {"x": 1, "strategy": BARRIER, "discount": 0.1, "order": 2},
    rs.ruin_time_moment: {"x": 1, "strategy": BARRIER, "order": 2},
    rs.optimal_barrier: {"discount": 0.1, "cover_deficit": False, "injection_cost": 2},
    rs.optimal_threshold: {"discount": 0.1, "max_rate": 1},
    rs.optimal_strategy: {"discount": 0.1, "max_rate": None},
    rs.verify: {"strategy": BARRIER, "discount": 0.1, "tolerance": 1e-6},
    rs.simulate: {"x": 1, "horizon": 3, "paths": 10, "seed": 1, "sequence": "sobol", "executor": None},
    rs.sample_path: {"x": 1, "horizon": 3, "seed": 1},
}


@pytest.mark.parametrize("make", CONSTRUCTORS)
def test_a_bad_parameter_is_named(make):
    make(**(good := CONSTRUCTORS[make]))
    for name in good:
        for bad in [np.nan, np.inf, "1", True, 1j, sp.nan, 10**400] + [-1] * (name not in ("drift", "slope")):
            with pytest.raises((ValueError, TypeError), match=name):
                make(**good | {name: bad})


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_bad_argument_is_named(question):
    question(**(good := {"model": CLASSICAL} | QUESTIONS[question]))
    for name in good:
        for bad in [np.nan, "1", 1j, SYMBOL] + [-1] * (name != "x"):
            with pytest.raises((ValueError, TypeError), match=name):
                question(**good | {name: bad})


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: rs.Paulsen(claims=UNIT, intensity=1), "exactly one"),
        (lambda: rs.SparreAndersen(claims=UNIT, waits=UNIT, premium=1, loading=1), "exactly one"),
        (lambda: CLASSICAL.replace(claims=stats.norm(5)), "below 0"),
        (lambda: rs.SparreAndersen(claims=UNIT, waits=stats.uniform(-1, 3), premium=1), "waits.*below 0"),
        (lambda: rs.Discrete([1, -1]), "values"),
        (lambda: rs.Mixture([2, -1], [rs.Exponential(2), UNIT]), "non-negative"),
        (lambda: rs.Mixture([1.5, -0.5], [stats.gamma(2), stats.gamma(1)]), "non-negative"),
        (lambda: rs.PhaseType([1, 0], [[-1, 2], [0, -1]]), "at most 0"),
        (lambda: rs.PhaseType([1, 0], [[-1, 1], [1, -1]]), "absorption"),
        (lambda: rs.Bands([2, 1, 3]), "levels"),
        (lambda: rs.Bands([1, 2]), "levels"),
        (lambda: rs.adjustment_coefficient(MODELS[1]), "heavy"),
        (lambda: rs.ruin_time_moment(CLASSICAL, 1, order=0), "order"),
        (lambda: rs.ruin_time_moment(CLASSICAL, 1, order=21), "order must be at most 20"),
        (lambda: rs.optimal_barrier(CLASSICAL, discount=1, injection_cost=0.9), "injection_cost"),
        (lambda: rs.optimal_barrier(CLASSICAL, discount=1, injection_cost=2, cover_deficit=True), "no ruin"),
        (lambda: rs.optimal_threshold(CLASSICAL, discount=1, max_rate=np.inf), "max_rate"),
        (lambda: CLASSICAL.replace(claims=stats.lomax(1), loading=0.1), "finite mean"),
    ],
)
def test_impossible_values_are_refused(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("optimum", [rs.optimal_barrier, rs.optimal_strategy])
def test_an_optimum_needs_a_discount(model, optimum):
    with pytest.raises(ValueError, match="discount"):
        optimum(model, discount=0)


@pytest.mark.parametrize(
    "model",
    [
        CLASSICAL.replace(premium=SYMBOL),
        CLASSICAL.replace(claims=rs.Exponential(SYMBOL)),
        MODELS[2].replace(interest=SYMBOL),
        MODELS[3].replace(waits=rs.Erlang(2, SYMBOL)),
        MODELS[4].replace(drift=SYMBOL),
        rs.RandomWalk(steps={1: SYMBOL, -1: 1 - SYMBOL}),
    ],
)
def test_symbols_are_sent_to_the_symbolic_twin(model):
    with pytest.raises(TypeError, match="ruinsym.symbolic"):
        rs.ruin_probability(model, 1)


@pytest.mark.parametrize(
    "model",
    [
        CLASSICAL.replace(loading=-0.2),
        CLASSICAL.replace(loading=0),
        MODELS[1].replace(loading=-0.2),
        CLASSICAL.replace(claims=stats.lomax(0.8), premium=1e9),
        MODELS[2].replace(return_volatility=0.5),
        MODELS[3].replace(loading=-0.2),
        MODELS[3].replace(claims=stats.pareto(1)),
        MODELS[4].replace(drift=-1),
        rs.RandomWalk(steps={1: 0.5, -1: 0.5}),
    ],
)
def test_certain_ruin_is_one(model):
    assert rs.ruin_probability(model, [0, 5, 1e6]).tolist() == [1, 1, 1]
    assert rs.required_capital(model, 0.5) == np.inf


@pytest.mark.parametrize("model", MODELS)
def test_negative_capital_is_ruin_at_once(model):
    assert rs.ruin_probability(model, [-1, -np.inf]).tolist() == [1, 1]
    assert rs.ruin_time_transform(model, -1, discount=0.1) == 1
    run = rs.simulate(model, -2, BARRIER, discount=0.1, paths=2)
    assert (run.ruin.value, run.dividends.value, run.deficit.value) == (1, 0, 2)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]])
def test_lundbergs_coefficient_with_claims_in_millions(model):
    small, large = (model.replace(claims=rs.Erlang(2, rate), loading=0.2) for rate in (1, 1e-7))
    assert 1e7 * rs.adjustment_coefficient(large) == pytest.approx(
        rs.adjustment_coefficient(small), rel=1e-12
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "x",
    [
        2,
        Fraction(2),
        Decimal(2),
        np.uint8(2),
        [],
        np.zeros((0, 3)),
        [[1, 2], [Fraction(3), -1]],
        range(3),
        pd.Series([1, 2], index=[5, 6]),
        pd.Series([1, 2], dtype="Int64"),
        pd.DataFrame([[1.0, 2.0]]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_any_container_of_capital_keeps_its_shape(model, x):
    questions = [lambda x: rs.ruin_probability(model, x)]
    if not isinstance(model, rs.SparreAndersen):
        questions.append(lambda x: rs.expected_dividends(model, x, BARRIER, discount=Fraction(1, 10)))
    for question in questions:
        answer = question(x)
        assert np.shape(answer) == np.shape(x) and isinstance(answer, np.ndarray if np.ndim(x) else float)
        assert np.ravel(answer) == pytest.approx([question(float(entry)) for entry in np.ravel(x)], rel=1e-8)


def test_parameters_may_be_fractions_and_series():
    law = rs.Mixture(
        pd.Series([0.25, 0.75], index=["a", "b"]),
        [rs.Exponential(Fraction(1, 2)), rs.Discrete(pd.Series([1, 2]))],
    )
    exact = rs.CramerLundberg(claims=law, intensity=np.int64(2), loading=Fraction(1, 4))
    assert exact.premium == pytest.approx(65 / 16) and rs.ruin_probability(exact, 0) == pytest.approx(0.8)
    assert rs.PhaseType(pd.Series([1, 0]), pd.DataFrame([[-2, 2], [0, -2]])).mean == pytest.approx(1)
