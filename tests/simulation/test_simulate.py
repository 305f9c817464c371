from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.special import ive

import ruinsym as rs

MODEL = rs.CramerLundberg(claims=rs.Erlang(2, 2), intensity=2, loading=0.3)


def assert_covers(estimate, truth):
    assert estimate.stderr < 0.02 * truth
    assert abs(estimate.value - truth) <= 4 * estimate.stderr


@pytest.mark.parametrize("discount", [0, 0.2])
@pytest.mark.parametrize("loading", [0.3, -0.2])
@pytest.mark.parametrize(("capital", "strategy"), [(2, None), (2, rs.Barrier(6)), (5, rs.Barrier(3))])
def test_simulation_agrees_with_the_solvers(capital, strategy, loading, discount):
    question = MODEL.replace(loading=loading), capital, strategy
    result = rs.simulate(*question, discount=discount, paths=100_000, seed=1)
    assert_covers(result.ruin, rs.ruin_probability(*question))
    assert_covers(result.deficit, rs.expected_deficit(*question, discount=discount))
    assert_covers(result.ruin_time_transform, rs.ruin_time_transform(*question, discount=discount))
    if strategy:
        assert_covers(result.dividends, rs.expected_dividends(*question, discount=discount))


def test_ending_paths_at_random_loses_no_dividends():
    # Nearly every path outlives the frozen discount, whose 2% of the value is many standard errors.
    question = MODEL.replace(loading=2), 20, rs.Barrier(20)
    estimate = rs.simulate(*question, discount=0.2, paths=50_000, seed=1).dividends
    assert estimate.stderr < 0.001 * estimate.value
    assert_covers(estimate, rs.expected_dividends(*question, discount=0.2))


def test_ruin_before_a_horizon_against_the_density_of_the_ruin_time():
    def density(time):  # from capital 0, the busy period of a queue with rates 1.5 and 1
        rate = 2 * np.sqrt(1.5)
        return ive(1, rate * time) * np.exp((rate - 2.5) * time) / time / np.sqrt(1.5)

    model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    assert_covers(rs.simulate(model, 0, horizon=3, paths=100_000, seed=1).ruin, quad(density, 0, 3)[0])


def test_standard_errors_have_their_nominal_coverage():
    question = MODEL, 2, rs.Barrier(3)
    truth = rs.expected_dividends(*question, discount=0.2)
    runs = [rs.simulate(*question, discount=0.2, paths=1000, seed=seed).dividends for seed in range(200)]
    assert 0.85 < np.std([(run.value - truth) / run.stderr for run in runs]) < 1.15


def test_a_seed_fixes_the_result_whatever_the_executor():
    def run(seed, executor=None):
        return rs.simulate(MODEL, 1, horizon=2, paths=80_000, seed=seed, executor=executor)

    with ThreadPoolExecutor(2) as pool:
        assert run(1) == run(1, pool) != run(2)


def test_a_scipy_law_reaches_other_processes():
    model = MODEL.replace(claims=stats.lomax(3))
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert rs.simulate(model, 1, paths=50, seed=1) == rs.simulate(
            model, 1, paths=50, seed=1, executor=pool
        )


def test_negative_capital_and_arrays():
    result = rs.simulate(MODEL, [[-2, 5]], rs.Barrier(3), discount=0.1, horizon=0, paths=10, seed=1)
    assert result.ruin.value.tolist() == [[1, 0]]
    assert result.deficit.value.tolist() == [[2, 0]]
    assert result.dividends.value.tolist() == [[0, 2]]


def test_endless_paths_are_refused():
    with pytest.raises(ValueError, match="more than 100,000 claims"):
        rs.simulate(MODEL, 200, rs.Barrier(200), paths=10**6)


@pytest.mark.parametrize("bad", [{"paths": 1}, {"sequence": "dice"}, {"discount": -1}, {"seed": -1}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        rs.simulate(MODEL, 1, **{"paths": 10} | bad)


def test_a_sample_path_keeps_its_accounts():
    free = rs.sample_path(MODEL, 8, horizon=500, seed=3)
    capped = rs.sample_path(MODEL, 8, rs.Barrier(5), horizon=500, seed=3)
    assert capped.surplus[1:].max() == 5 and capped.surplus[-1] < 0 <= capped.surplus[:-1].min()
    assert capped.times[-1] == capped.ruin_time and free.times[-1] == 500 < free.ruin_time
    same_moment = np.flatnonzero(free.times == capped.ruin_time)[-1]
    assert_allclose(capped.surplus[-1] + capped.dividends[-1], free.surplus[same_moment])
