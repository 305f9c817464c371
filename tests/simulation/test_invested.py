import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import ruinsym as rs
from ruinsym.simulation import simulator

SHARES = rs.Paulsen(
    claims=rs.Exponential(1), intensity=1, premium=1.1, volatility=0.2, interest=0.1, return_volatility=0.2
)
PERTURBED = {"volatility": 1.5, "interest": 0, "return_volatility": 0}
CRASHES = {"return_intensity": 0.3, "return_jumps": stats.lognorm(0.2, loc=-1)}


def assert_agrees(estimate, truth):
    assert 0 < estimate.stderr < 0.02 * truth
    assert abs(estimate.value - truth) < 4 * estimate.stderr


@pytest.mark.parametrize(
    ("changes", "x", "horizon"),
    [
        ({}, 0.02, math.inf),
        ({}, 5, math.inf),
        ({"volatility": 0}, 2, 5),
        ({"volatility": 0, "return_volatility": 0, "premium": 0.6}, 2, math.inf),
        (PERTURBED, 2, math.inf),
        ({"claims": stats.lomax(0.8)}, 50, math.inf),
        (CRASHES, 5, math.inf),
        ({"return_intensity": 0.3, "return_jumps": stats.uniform(-1, 1.5)}, 5, 10),
        ({"interest": 0, "return_intensity": 1, "return_jumps": rs.Exponential(5)}, 2, math.inf),
        ({"return_intensity": 1, "return_jumps": {-0.5: 0.3, 0.4: 0.7}}, 4, 3),
    ],
)
def test_ruin_agrees_with_the_solvers(changes, x, horizon):
    model = SHARES.replace(**changes)
    estimate = rs.simulate(model, x, horizon=horizon, paths=40_000, seed=1).ruin
    assert_agrees(estimate, rs.ruin_probability(model, x, horizon=horizon))


@pytest.mark.parametrize(
    "changes",
    [{}, PERTURBED, CRASHES, {"return_volatility": 0.6}],
    ids=["shares", "perturbed", "crashes", "certain"],
)
def test_the_time_of_ruin_agrees_with_the_solver(changes):
    model = SHARES.replace(**changes)
    estimate = rs.simulate(model, 1, discount=0.2, paths=40_000, seed=2).ruin_time_transform
    assert_agrees(estimate, rs.ruin_time_transform(model, 1, discount=0.2))


def test_the_steps_of_a_small_run_leave_no_bias_that_a_large_one_can_see(monkeypatch):
    model, paths = SHARES.replace(volatility=1.5, interest=0.6, return_volatility=0.8), 1_000_000
    monkeypatch.setattr(simulator, "_BIAS_IN_STANDARD_ERRORS", 0.05 * math.sqrt(paths / 100))
    assert_agrees(
        rs.simulate(model, 1, horizon=2, paths=paths, seed=3).ruin, rs.ruin_probability(model, 1, horizon=2)
    )


def test_standard_errors_hold_where_weighted_paths_carry_the_estimate():
    model = SHARES.replace(volatility=0, interest=0.5, return_volatility=0.7)
    truth = rs.ruin_probability(model, 10)
    runs = [rs.simulate(model, 10, paths=1000, seed=seed).ruin for seed in range(80)]
    scores = [(run.value - truth) / run.stderr for run in runs]
    assert abs(np.mean(scores)) < 0.45 and 0.75 < np.std(scores) < 1.3


def test_dividends_include_the_interest_on_the_barrier():
    model = SHARES.replace(volatility=0, return_volatility=0, intensity=1e-12)
    arrival = math.log((1.1 + 0.1 * 5) / (1.1 + 0.1 * 2)) / 0.1
    result = rs.simulate(model, 2, rs.Barrier(5), horizon=10, paths=2, seed=1)
    path = rs.sample_path(model, 2, rs.Barrier(5), horizon=10, seed=1)
    assert result.dividends.value == pytest.approx(1.6 * (10 - arrival)) == path.dividends[-1]
    with pytest.raises(NotImplementedError, match="no volatility"):
        rs.simulate(SHARES, 2, rs.Bands([1, 2, 5]), paths=2)


def below_a_barrier(model, x, level, discount):
    """Dividends, transform and deficit for Exponential(1) claims, whose J = E f(x - Y) has J' = f - J."""
    d = model.dynamics

    def slopes(y, state):
        f, slope, mean = state.reshape(3, -1)
        rest = (d.intensity + discount) * f - d.intensity * mean - (d.premium + d.interest * y) * slope
        return np.concatenate([slope, 2 * rest / (d.variance + d.return_variance * y**2), f - mean])

    at_zero = np.ravel([[0, 1, 0], [1, 0, 0], [0, 1, 1]])
    solution = solve_ivp(slopes, [0, level], at_zero, rtol=1e-8, dense_output=True).sol
    (scale, *penalties), (slope, *penalty_slopes) = solution(min(x, level))[:3], solution(level)[3:6]
    return scale / slope + max(x - level, 0), *(penalties - np.array(penalty_slopes) * scale / slope)


@pytest.mark.parametrize(
    ("changes", "x"), [(PERTURBED, 1), ({"volatility": 1, "interest": 0.5, "return_volatility": 0.5}, 3)]
)
def test_a_barrier_reflects_the_brownian_part(changes, x, monkeypatch):
    """The steps are those of a run of 100 paths."""
    monkeypatch.setattr(simulator, "_BIAS_IN_STANDARD_ERRORS", 0.05 * math.sqrt(50_000 / 100))
    model = SHARES.replace(**changes)
    result = rs.simulate(model, x, rs.Barrier(2), discount=0.3, paths=50_000, seed=1)
    estimates = result.dividends, result.ruin_time_transform, result.deficit
    for estimate, truth in zip(estimates, below_a_barrier(model, x, 2, 0.3), strict=True):
        assert_agrees(estimate, truth)


def test_dividends_that_begin_within_a_long_step_are_discounted_from_then(monkeypatch):
    monkeypatch.setattr(simulator, "_BIAS_IN_STANDARD_ERRORS", 100)
    model = SHARES.replace(intensity=1e-12, premium=1, volatility=1e-4, interest=0, return_volatility=0)
    dividends = rs.simulate(model, 2.5, rs.Barrier(3), discount=0.5, paths=20_000, seed=1).dividends
    assert_agrees(dividends, math.exp(-0.5 * 0.5) / 0.5)


def test_a_barrier_at_zero_ruins_at_once_only_with_a_volatility():
    ruined = rs.simulate(SHARES, 2, rs.Barrier(0), paths=10, seed=1)
    assert (ruined.dividends.value, ruined.deficit.value, ruined.ruin.value) == (2, 0, 1)
    paying = rs.simulate(SHARES.replace(volatility=0), 2, rs.Barrier(0), paths=5000, seed=1)
    assert_agrees(paying.dividends, 2 + 1.1)


def test_a_perturbed_sample_path_pays_what_the_barrier_takes():
    model = SHARES.replace(**PERTURBED)
    free, capped = (rs.sample_path(model, 30, rule, horizon=9, seed=1) for rule in (None, rs.Barrier(31)))
    assert capped.dividends[-1] > 0
    assert capped.dividends == pytest.approx(np.maximum.accumulate(free.surplus - 31).clip(0))


def test_a_sample_path_has_the_models_quadratic_variation_and_ends_at_ruin():
    path = rs.sample_path(SHARES.replace(intensity=1e-9, volatility=2), 20, horizon=1, seed=1)
    variation = np.trapezoid(4 + (0.2 * path.surplus) ** 2, path.times)
    assert np.sum(np.diff(path.surplus) ** 2) == pytest.approx(variation, rel=0.1)
    ruined = rs.sample_path(SHARES.replace(premium=0.01, interest=0), 1, horizon=100, seed=1)
    assert ruined.surplus[-1] < 0 <= ruined.surplus[:-1].min() and ruined.ruin_time == ruined.times[-1]


@pytest.mark.parametrize("strategy", [None, rs.Barrier(40), rs.PowerBarrier(40, 0.5, 2)])
def test_a_seed_gives_the_same_claims_with_and_without_interest(strategy):
    def claims(path):
        jumps = np.flatnonzero((np.diff(path.times) == 0) & (np.diff(path.surplus) < 0))
        return np.array([path.times[jumps], -np.diff(path.surplus)[jumps]])

    bonds = SHARES.replace(volatility=0, return_volatility=0)
    plain = claims(rs.sample_path(bonds.replace(interest=0), 40, horizon=10, seed=5))
    assert plain.shape[1] > 3
    assert claims(rs.sample_path(bonds, 40, strategy, horizon=10, seed=5)) == pytest.approx(plain)
