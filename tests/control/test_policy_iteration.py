import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinsym as rs
from ruinsym.solvers.random_walk import dividends_of_all_barriers


def value_iteration(model, discount, top=150):
    x, value = np.arange(top), np.zeros(top)
    for _ in range(int(32 / discount)):
        padded = np.concatenate([np.zeros(20), value, value[-1] + np.arange(1, 21)])
        continuation = math.exp(-discount) * sum(
            float(share) * padded[20 + gain :][:top] for gain, share in model.steps.items()
        )
        value = np.maximum.accumulate(continuation - x) + x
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


def test_the_best_barrier_of_a_walk_with_many_bands_against_trying_each():
    walk = rs.RandomWalk(steps={9: 0.5, 2: 0.15, -7: 0.3, -11: 0.05})
    assert len(rs.optimal_strategy(walk, discount=0.02).levels) > 1
    each = [rs.expected_dividends(walk, 0, rs.Barrier(level), discount=0.02) for level in range(60)]
    assert_allclose(dividends_of_all_barriers(walk.dynamics, 59, 0.02), each, rtol=1e-12)
    assert rs.optimal_barrier(walk, discount=0.02).level == np.argmax(each)
