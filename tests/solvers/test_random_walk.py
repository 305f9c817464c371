import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinsym as rs

COIN = rs.RandomWalk(steps={1: 0.6, -1: 0.4})
WIDE = rs.RandomWalk(steps={3: 0.35, 1: 0.2, 0: 0.1, -1: 0.25, -4: 0.1})


def value_iteration(model, discount, top=150):
    x, value = np.arange(top), np.zeros(top)
    for _ in range(int(32 / discount)):
        padded = np.concatenate([np.zeros(20), value, value[-1] + np.arange(1, 21)])
        waiting = math.exp(-discount) * sum(
            float(share) * padded[20 + gain :][:top] for gain, share in model.steps.items()
        )
        value = np.maximum.accumulate(waiting - x) + x
    return value


@pytest.mark.parametrize("seed", range(25))
def test_policy_iteration_finds_the_value_of_value_iteration(seed):
    rng = np.random.default_rng(seed)
    gains = [rng.integers(1, 3), 0, -rng.integers(1, 4), -rng.integers(4, 12)]
    model = rs.RandomWalk(steps=dict(zip(gains, rng.dirichlet([30, 2, 1, 2]), strict=True)))
    discount = 10 ** rng.uniform(-2.2, -1.2)
    best = rs.optimal_strategy(model, discount=discount)
    assert_allclose(
        rs.expected_dividends(model, range(60), best, discount=discount),
        value_iteration(model, discount)[:60],
        rtol=1e-10,
    )
    assert rs.verify(model, best, discount=discount).optimal
    assert not rs.verify(model, rs.Barrier(best.levels[-1] + 2), discount=discount).optimal


def test_a_walk_with_two_bands_by_hand():
    model, discount = rs.RandomWalk(steps={1: Fraction(12, 13), -2: Fraction(1, 13)}), math.log(72 / 65)
    best = rs.optimal_strategy(model, discount=discount)
    # With v = 65/72: V(0) = 5/6 (1 + V(0)), and V(2) = 5/6 (1 + V(2)) + 5/72 V(0).
    assert best == rs.Bands([0, 1, 2])
    assert_allclose(
        rs.expected_dividends(model, [-1, 0, 1, 2, 3], best, discount=discount), [0, 5, 6, 85 / 12, 97 / 12]
    )
    assert rs.optimal_barrier(model, discount=discount) == rs.Barrier(0)
    verdict = rs.verify(model, rs.Barrier(0), discount=discount)
    assert (verdict.optimal, verdict.place, verdict.condition) == (False, 2, "generator")
    assert verdict.generator(2) == pytest.approx(verdict.violation) and verdict.slope(2) == pytest.approx(1)


def test_a_tiny_discount_and_a_high_barrier():
    model = rs.RandomWalk(steps={1: 0.505, -1: 0.495})
    level = rs.optimal_barrier(model, discount=1e-7).level
    values = [rs.expected_dividends(model, 0, rs.Barrier(level + k), discount=1e-7) for k in (-1, 0, 1)]
    assert level > 500 and np.argmax(values) == 1
    expected = (1 - (2 / 3)) / ((2 / 3) ** 501 - (2 / 3) ** 502)
    assert rs.expected_dividends(COIN, 0, rs.Barrier(500), discount=0) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "model",
    [
        WIDE,
        rs.RandomWalk(steps={2: 0.5, -1: 0.5 - 1e-12, -30: 1e-12}),
        rs.RandomWalk(steps={4: 0.5, -2: 0.5}),
    ],
)
@pytest.mark.parametrize("discount", [0, 1e-7, 0.3])
def test_ruin_solves_its_equation_far_into_the_tail(model, discount):
    x = np.array([0, 1, 7, 300])
    after = sum(
        share * rs.ruin_time_transform(model, x + gain, discount=discount)
        for gain, share in model.steps.items()
    )
    values = rs.ruin_time_transform(model, x, discount=discount)
    assert_allclose(values, math.exp(-discount) * after, rtol=1e-10)
    assert 0 < values[-1] < 1e-6


@pytest.mark.parametrize("share", [0.5 + 1e-6, 0.6, 1 - 1e-9])
def test_the_gamblers_ruin(share):
    model, x = rs.RandomWalk(steps={1: share, -1: 1 - share}), [0, 3, 20] + [10**6] * (share < 0.51)
    with mp.workdps(30):
        ratio = (1 - mp.mpf(share)) / share
        assert_allclose(rs.ruin_probability(model, x), [float(ratio ** (k + 1)) for k in x], rtol=1e-9)
        assert rs.adjustment_coefficient(model) == pytest.approx(-float(mp.log(ratio)), rel=1e-8)


def test_certain_and_impossible_ruin():
    fair, safe = rs.RandomWalk(steps={2: 1 / 3, -1: 2 / 3}), rs.RandomWalk(steps={2: 1})
    assert rs.ruin_probability(fair, 10**9) == rs.ruin_probability(COIN, 5, rs.Barrier(9)) == 1
    assert_allclose(rs.expected_deficit(fair, [0, 10**9], discount=0), 1)
    assert rs.ruin_probability(safe, [-1, 0], rs.Barrier(3)).tolist() == [1, 0]
    assert rs.expected_dividends(safe, 0, rs.Barrier(3), discount=0) == math.inf
    assert rs.optimal_strategy(safe, discount=0.1) == rs.Bands([0])
    assert rs.required_capital(COIN, [1, 0.5, 0.01, 0]).tolist() == [0, 1, 11, math.inf]


@pytest.mark.parametrize("strategy", [None, rs.Bands([1, 3, 6])])
def test_simulation_agrees(strategy):
    run = rs.simulate(WIDE, 4, strategy, discount=0.2, paths=50_000, seed=1)
    pairs = [
        (run.deficit, rs.expected_deficit(WIDE, 4, strategy, discount=0.2)),
        (run.ruin_time_transform, rs.ruin_time_transform(WIDE, 4, strategy, discount=0.2)),
        (run.dividends, rs.expected_dividends(WIDE, 4, strategy, discount=0.2))
        if strategy
        else (run.ruin, rs.ruin_probability(WIDE, 4)),
    ]
    assert all(abs(estimate.value - truth) < 4 * estimate.stderr for estimate, truth in pairs)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: rs.RandomWalk(steps=[1, -1]), TypeError, "mapping"),
        (lambda: rs.RandomWalk(steps={0.5: 1}), ValueError, "whole"),
        (lambda: rs.RandomWalk(steps={1: 0.5, -1: 0.4}), ValueError, "sum to 1"),
        (lambda: rs.RandomWalk(steps={10**6: 0.5, -1: 0.5}), ValueError, "within"),
        (lambda: rs.expected_dividends(COIN, 0.5, rs.Barrier(2), discount=1), ValueError, "whole"),
        (lambda: rs.expected_dividends(COIN, 0, rs.Barrier(2.5), discount=1), ValueError, "whole"),
        (lambda: rs.expected_dividends(COIN, 0, rs.Barrier(10**9), discount=1), ValueError, "at most"),
        (lambda: rs.ruin_probability(COIN, 0, horizon=3), NotImplementedError, "simulate"),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()
