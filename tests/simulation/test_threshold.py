"""A threshold with exponential claims, against the exponentials that solve its equation on either side."""

import math

import numpy as np
import pytest
from agreement import assert_agrees

import ruinsym as rs

MODEL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)


def lundberg_roots(premium, discount):
    return np.sort(np.roots([premium, premium - 1 - discount, -discount]))


def exact(x, level, rate, discount, at_ruin):
    """The transform if `at_ruin` is 1, and the dividends if it is 0. The rate is below the premium."""
    below, (above, _) = lundberg_roots(1.5, discount), lundberg_roots(1.5 - rate, discount)
    far, at_level = 0 if at_ruin else rate / discount, np.exp(below * level)
    # The value and its mean after a claim are continuous at the level, and that mean is the payoff at 0.
    conditions = [[*at_level, -1], [*at_level / (1 + below), -1 / (1 + above)], [*1 / (1 + below), 0]]
    *lower, upper = np.linalg.solve(conditions, [far, far, at_ruin])
    return np.exp(below * x) @ lower if x < level else far + upper * math.exp(above * (x - level))


@pytest.mark.parametrize(("x", "rate", "sequence"), [(2, 0.3, "random"), (7, 0.3, "sobol"), (7, 1, "random")])
def test_a_threshold_agrees_with_the_closed_form(x, rate, sequence):
    threshold = rs.Threshold(5, rate)
    result = rs.simulate(MODEL, x, threshold, discount=0.1, paths=40_000, sequence=sequence, seed=1)
    assert_agrees(result.dividends, exact(x, 5, rate, 0.1, at_ruin=0))
    assert_agrees(result.ruin_time_transform, exact(x, 5, rate, 0.1, at_ruin=1), within=0.03)
    assert_agrees(result.ruin, exact(x, 5, rate, 0, at_ruin=1) if rate < 0.5 else 1)


@pytest.mark.parametrize(("level", "rate"), [(5, 0.45), (0, 0.3), (5, 0.5)])
def test_without_discount_the_dividends_are_infinite_and_ruin_is_followed_to_the_end(level, rate):
    result = rs.simulate(MODEL, 2, rs.Threshold(level, rate), paths=10_000, seed=1)
    ruin = exact(2, level, rate, 0, at_ruin=1) if rate < 0.5 else 1
    assert result.dividends.value == math.inf
    assert_agrees(result.ruin, ruin)
    assert_agrees(result.deficit, ruin)


def test_a_diffusion_pays_for_ever_too_unless_it_starts_ruined():
    result = rs.simulate(
        rs.Diffusion(drift=1, volatility=1), [0, 1], rs.Threshold(0, 0.5), paths=9999, seed=1
    )
    assert result.dividends.value.tolist() == [0, math.inf]
    assert result.ruin.value[1] == pytest.approx(math.exp(-1), abs=4 * result.ruin.stderr[1])


@pytest.mark.parametrize("rate", [1.5, 4])
@pytest.mark.parametrize("settings", [{}, {"discount": 0.2}, {"horizon": 9}])
def test_a_rate_of_the_premium_or_more_is_a_barrier_from_below(rate, settings):
    threshold, barrier = (
        rs.simulate(MODEL, 2, strategy, paths=200, seed=1, **settings)
        for strategy in (rs.Threshold(3, rate), rs.Barrier(3))
    )
    assert threshold.dividends.value == pytest.approx(barrier.dividends.value)
    assert threshold.deficit.value == pytest.approx(barrier.deficit.value)


def test_a_high_rate_brings_the_surplus_down_to_rest_on_the_threshold():
    question = MODEL.replace(intensity=1e-12), 8, rs.Threshold(3, 4)
    path = rs.sample_path(*question, horizon=10, seed=1)
    assert np.array([path.times, path.surplus, path.dividends]).T.tolist() == [
        [0, 8, 0],
        [2, 3, 8],
        [10, 3, 20],
    ]
    assert rs.simulate(*question, horizon=10, paths=2, seed=1).dividends.value == pytest.approx(20)


def test_a_sample_path_pays_just_while_it_is_above_the_threshold():
    path = rs.sample_path(MODEL, 9, rs.Threshold(10, 0.4), horizon=50, seed=3)
    is_above = path.surplus[:-1] >= 10
    assert 0.2 < is_above.mean() < 0.8
    assert np.diff(path.dividends) == pytest.approx(0.4 * np.diff(path.times) * is_above)
    free = rs.sample_path(MODEL, 9, horizon=50, seed=3)
    assert path.surplus[-1] + path.dividends[-1] == pytest.approx(free.surplus[-1])
