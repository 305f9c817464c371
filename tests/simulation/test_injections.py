import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from agreement import assert_agrees
from scipy import stats

import ruinsym as rs

MODEL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1)
STRATEGIES = [None, rs.Barrier(3), rs.Threshold(2, 0.3), rs.Threshold(0, 2)]
CASES = [*((model, s) for model in (MODEL, DIFFUSION) for s in STRATEGIES), (MODEL, rs.Bands([1, 2, 4]))]


@pytest.mark.parametrize("discount", [0, 0.3])
@pytest.mark.parametrize("strategy", [None, rs.Threshold(3, 0.2)])
def test_injections_with_claims_renew_at_every_deficit(strategy, discount):
    """I(x) = deficit(x) + transform(x) I(0), and the runs without injections share no random numbers."""
    plain = rs.simulate(MODEL, [0, 1], strategy, discount=discount, paths=40_000, seed=2)
    deficit, transform = plain.deficit.value, plain.ruin_time_transform.value
    result = rs.simulate(MODEL, 1, strategy, discount=discount, inject=True, paths=20_000, seed=1)
    truth = deficit[1] + transform[1] * deficit[0] / (1 - transform[0])
    assert result.injections.value == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(("drift", "x"), [(0.5, 0), (-1, 4), (8, -0.01)])
def test_a_diffusion_between_two_mirrors(drift, x):
    roots = np.roots([0.5, drift, -0.4])
    slopes = [roots, roots * np.exp(roots * 3)]
    dividends, injections = np.exp(roots * np.clip(x, 0, 3)) @ np.linalg.solve(slopes, [[0, -1], [1, 0]])
    model = DIFFUSION.replace(drift=drift)
    result = rs.simulate(model, x, rs.Barrier(3), discount=0.4, inject=True, paths=10_000, seed=1)
    assert_agrees(result.dividends, dividends + max(x - 3, 0))
    assert_agrees(result.injections, injections + max(-x, 0))


@pytest.mark.parametrize(("drift", "rate", "discount"), [(0.5, 0, 0), (1, 0.5, 0), (9, 0, 1), (0.5, 2, 0.3)])
def test_a_diffusion_with_one_drift_needs_the_depth_of_its_minimum(drift, rate, discount):
    question = DIFFUSION.replace(drift=drift), 0, rs.Threshold(0, rate) if rate else None
    result = rs.simulate(*question, discount=discount, inject=True, paths=100_000, seed=1)
    assert_agrees(result.injections, -1 / np.roots([0.5, drift - rate, -discount]).min())
    assert result.dividends.value == pytest.approx(
        rate / discount if discount else rate and math.inf, rel=1e-3
    )


def test_a_diffusion_between_a_mirror_and_a_threshold():
    below, above = np.roots([0.5, 0.5, -0.5]), np.roots([0.5, 0.5 - 0.8, -0.5]).min()
    # The slope at 0 is given, and value and slope are continuous at the threshold 1.
    conditions = [[*below, 0], [*np.exp(below), -1], [*below * np.exp(below), -above]]
    dividends, injections = np.linalg.solve(conditions, [[0, -1], [0.8 / 0.5, 0], [0, 0]])[:2].sum(axis=0)
    result = rs.simulate(DIFFUSION, 0, rs.Threshold(1, 0.8), discount=0.5, inject=True, paths=4000, seed=1)
    assert_agrees(result.dividends, dividends)
    assert_agrees(result.injections, injections)


@pytest.mark.parametrize(("model", "strategy"), CASES)
def test_the_owners_receive_what_the_business_gains(model, strategy):
    settings = {"horizon": 4, "liquidate": True, "inject": True, "paths": 4000, "seed": 1}
    result = rs.simulate(model, -1, strategy, **settings)
    error = result.dividends.stderr + result.injections.stderr
    assert result.dividends.value - result.injections.value == pytest.approx(-1 + 0.5 * 4, abs=3 * error)
    assert result.ruin == result.deficit == result.ruin_time_transform == rs.Estimate(0, 0)


@pytest.mark.parametrize(
    ("model", "strategy", "settings", "dividends"),
    [
        (MODEL, rs.Barrier(500), {}, math.inf),
        (MODEL, rs.Threshold(2, 0.5), {}, math.inf),
        (MODEL.replace(premium=1), None, {}, 0),
        (MODEL.replace(claims=stats.lomax(2)), None, {}, 0),
        (DIFFUSION.replace(drift=-1), rs.Threshold(2, 0), {}, 0),
        (DIFFUSION, rs.Barrier(0), {"discount": 1, "horizon": 1}, math.inf),
    ],
)
def test_infinite_injections(model, strategy, settings, dividends):
    result = rs.simulate(model, 1, strategy, inject=True, paths=10, seed=1, **settings)
    assert (result.injections.value, result.dividends.value, result.ruin.value) == (math.inf, dividends, 0)


def test_mirrors_too_close_for_the_steps_are_refused_at_once():
    with pytest.raises(ValueError, match="higher discount"):
        rs.simulate(DIFFUSION, 0, rs.Barrier(0.01), discount=0.1, inject=True, paths=10**6)


@pytest.mark.parametrize(("model", "strategy"), CASES)
def test_a_sample_path_keeps_its_accounts(model, strategy):
    path = rs.sample_path(model, -1, strategy, horizon=30, inject=True, seed=3)
    free = rs.sample_path(model, 100, horizon=30, seed=3)
    assert path.surplus[-1] + path.dividends[-1] - path.injections[-1] == pytest.approx(
        free.surplus[-1] - 101
    )
    refilled = np.flatnonzero(np.diff(path.injections)) + 1
    assert path.injections[1] == 1 and not path.surplus[refilled].any() and path.ruin_time == math.inf


def test_injections_are_shown_only_where_there_are_some():
    for inject in False, True:
        result = rs.simulate(MODEL, 0, horizon=9, inject=inject, paths=50, seed=1)
        assert ("injections" in repr(result)) == ("injections" in result._repr_markdown_()) == inject
        ax = rs.plots.axes("time", "surplus")
        for seed in 1, 2:
            rs.plots.draw_path(ax, rs.sample_path(MODEL, -1, horizon=9, inject=inject, seed=seed))
        assert ax.get_legend_handles_labels()[1].count("injection") == inject
        plt.close()


def test_results_can_be_built_without_injections():
    assert rs.Simulation(*[rs.Estimate(1, 0.1)] * 4).injections == rs.Estimate(0, 0)
    assert rs.SamplePath(*np.ones((3, 2)), math.inf).injections.tolist() == [0, 0]
