import numpy as np
import pytest
from oracle import BERDEL_LAW_4, HARD_LAWS, Oracle, model_of

import ruinsym as rs

SIMPLE = rs.CramerLundberg(claims=rs.Exponential(1), intensity=50, premium=62.5)
MIXTURE, HYPO = [(1 / 3, 1, 0.5), (2 / 3, 1, 2)], HARD_LAWS["negative weight"]


def assert_globally_best(terms, loading, discount, cover):
    oracle = Oracle(terms, loading, discount)
    level = rs.optimal_barrier(model_of(terms, loading), discount=discount, cover_deficit=cover).level
    if level:
        assert level == pytest.approx(float(oracle.stationary_level(level, cover)), rel=1e-8)
    rivals = [0, *np.geomspace(1e-3 * float(oracle.mean), 4 * level + 10 * float(oracle.mean), 80)]
    assert oracle.owners_value(level, cover) >= max(oracle.owners_value(rival, cover) for rival in rivals)
    return level


@pytest.mark.parametrize("cover", [False, True])
@pytest.mark.parametrize(("loading", "discount"), [(0.2, 1e-7), (0.3, 0.01), (-0.2, 0.01), (50, 3)])
@pytest.mark.parametrize("law", HARD_LAWS)
def test_the_optimum_is_global(law, loading, discount, cover):
    assert_globally_best(HARD_LAWS[law], loading, discount, cover)


@pytest.mark.parametrize(("loading", "level"), [(0.38, 0.26), (0.42, 3.57), (0.47, 40.68)])
def test_each_of_three_local_optima_wins_in_turn(loading, level):
    assert assert_globally_best(BERDEL_LAW_4, loading, 0.1, False) == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize(
    ("terms", "loading", "discount", "cover", "right"),
    [
        (MIXTURE, 2, 0.002, False, 28.186),
        (MIXTURE, 2, 0.002, True, 28.192),
        (HYPO, 0.1, 0.001, True, 37.761),
        (HYPO, 0.3, 0.0001, True, 44.106),
        (MIXTURE, 0.6, 0.025, True, 10.987),
        (HYPO, 0.6, 0.025, True, 8.367),
        (MIXTURE, 0.1, 0.1, False, 0.765),
        (MIXTURE, 0.1, 0.1, True, 0.192),
    ],
)
def test_the_corrections_to_the_thesis_by_a_second_method(terms, loading, discount, cover, right):
    assert float(Oracle(terms, loading, discount).stationary_level(right, cover)) == pytest.approx(
        right, abs=5e-4
    )
    assert assert_globally_best(terms, loading, discount, cover) == pytest.approx(right, abs=5e-4)


def test_an_optimum_at_zero_is_exactly_zero():
    assert rs.optimal_barrier(SIMPLE, discount=10) == rs.Barrier(0)
    assert rs.optimal_barrier(model_of(HYPO, 0.4), discount=0.1) == rs.Barrier(0)


def test_a_barrier_leaves_zero_continuously():
    limit = 50 * (np.sqrt(1.25) - 1)
    assert 0 < rs.optimal_barrier(SIMPLE, discount=limit * (1 - 1e-7)).level < 1e-5


def test_a_large_penalty_raises_the_barrier_to_its_best_level():
    def net(level):
        question = SIMPLE, 0, rs.Barrier(level)
        return rs.expected_dividends(*question, discount=0.1) - 1e6 * rs.ruin_time_transform(
            *question, discount=0.1
        )

    level = rs.optimal_barrier(SIMPLE, discount=0.1, penalty=lambda deficit: 1e6).level
    assert level > 60 and net(level) > max(net(level - 0.01), net(level + 0.01))


def test_values_outside_the_barrier():
    below, at, above = rs.expected_dividends(SIMPLE, [-1, 10, 13], rs.Barrier(10), discount=0.1)
    assert below == 0 and above == pytest.approx(at + 3)
    assert rs.expected_dividends(SIMPLE, 2, rs.Barrier(0), discount=0.1) == pytest.approx(2 + 62.5 / 50.1)


def test_a_barrier_far_beyond_the_range_of_the_scale_function():
    phi = max(np.roots([62.5, 62.5 - 50.1, -0.1]))
    values = rs.expected_dividends(SIMPLE, [0, 1e7], rs.Barrier(1e7), discount=0.1)
    assert values == pytest.approx([0, 1 / phi], rel=1e-10)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (
            lambda: rs.optimal_barrier(SIMPLE, discount=0),
            ValueError,
            "discount must be a finite number above 0",
        ),
        (lambda: rs.optimal_barrier(SIMPLE, discount=1, cover_deficit="no"), TypeError, "cover_deficit"),
        (
            lambda: rs.optimal_barrier(SIMPLE, discount=1, cover_deficit=True, penalty=abs),
            ValueError,
            "not both",
        ),
        (lambda: rs.Barrier(-1), ValueError, "level"),
        (lambda: rs.expected_dividends(SIMPLE, 1, None, discount=1), TypeError, "strategy"),
    ],
)
def test_bad_questions_are_refused(ask, error, message):
    with pytest.raises(error, match=message):
        ask()
