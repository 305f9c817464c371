import math

import numpy as np
import pytest

import ruinsym as rs
from ruinsym.simulation import simulator

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)
ROOT = rs.MovingBarrier(lambda t: 0.1 * math.sqrt(20 - t))
STAIRS = rs.MovingBarrier(lambda t: 0.5 if t < 7 else 0.2 if t < 13.3 else 0.6)


def assert_agrees(estimate, truth):
    assert abs(estimate.value - truth) < 4 * estimate.stderr < 0.1 * truth


@pytest.mark.parametrize(
    ("strategy", "options"),
    [
        (rs.Barrier(0.02), {"horizon": 20}),
        (rs.Barrier(0.3), {}),
        (ROOT, {"horizon": 20}),
        (STAIRS, {"horizon": 20, "liquidate": True}),
        (rs.MovingBarrier(lambda t: 0.3 + 0.3 * (t // 5 % 2)), {"horizon": 20}),
        (rs.Barrier(0.26), {"horizon": 20, "steps": 50}),
        (ROOT, {"horizon": 20, "steps": 3}),
        (rs.Threshold(0.2, 0.04), {}),
        (rs.Threshold(0, 0.1), {}),
    ],
)
def test_dividends_agree_with_the_solvers(strategy, options):
    question = MODEL, 0.2, strategy
    estimate = rs.simulate(*question, discount=0.15, paths=20_000, seed=1, **options).dividends
    assert_agrees(estimate, rs.expected_dividends(*question, discount=0.15, **options))


@pytest.mark.parametrize(
    ("strategy", "horizon"),
    [(None, 2), (None, math.inf), (STAIRS, 20), (rs.Barrier(0.2), 5), (rs.Threshold(0.2, 0.03), math.inf)],
)
def test_ruin_has_no_monitoring_bias(strategy, horizon):
    run = rs.simulate(MODEL, 0.1, strategy, discount=0.3, horizon=horizon, paths=30_000, seed=2)
    assert_agrees(run.ruin, rs.ruin_probability(MODEL, 0.1, strategy, horizon=horizon))
    if horizon == math.inf:
        assert_agrees(run.ruin_time_transform, rs.ruin_time_transform(MODEL, 0.1, strategy, discount=0.3))


@pytest.mark.parametrize(("strategy", "horizon"), [(ROOT, 20), (rs.Threshold(0.15, 0.1), math.inf)])
def test_the_steps_of_a_thousand_paths_leave_no_bias_that_a_hundred_times_more_see(
    strategy, horizon, monkeypatch
):
    monkeypatch.setattr(simulator, "_BIAS_IN_STANDARD_ERRORS", 0.5)
    question, options = (MODEL, 0.15, strategy), {"discount": 0.3, "horizon": horizon}
    assert_agrees(
        rs.simulate(*question, paths=100_000, seed=3, **options).dividends,
        rs.expected_dividends(*question, **options),
    )


def test_ruin_at_once():
    run = rs.simulate(MODEL, [-2, 0, 3], rs.Barrier(0), paths=2)
    assert (run.ruin.value.tolist(), run.dividends.value.tolist(), run.deficit.value.tolist()) == (
        [1, 1, 1],
        [0, 0, 3],
        [2, 0, 0],
    )


def test_a_sample_path_is_skorokhods_reflection():
    path = rs.sample_path(MODEL, 0.2, rs.Barrier(0.3), horizon=10, seed=3)
    free = rs.sample_path(MODEL, 0.2, horizon=10, seed=3).surplus[: len(path.times)]
    assert path.dividends[-1] > 0
    assert np.allclose(path.dividends, np.maximum.accumulate(free - 0.3).clip(0))
