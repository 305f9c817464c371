import math

import numpy as np
import pytest
from agreement import assert_agrees
from ode_oracle import ErlangSurplus, floats
from scipy import stats

import ruinsym as rs
from ruinsym.solvers.scale.collocation.scale_function import CollocationScaleFunction

EXPONENTIAL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1.3)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_a_barrier_at_zero_pays_the_excess_and_an_annuity_until_the_first_claim(order):
    time = stats.expon()
    exact = time.expect(lambda t: (2 + 1.5 * -math.expm1(-0.1 * t) / 0.1) ** order, epsabs=0, epsrel=1e-12)
    moment = rs.dividend_moment(EXPONENTIAL, 2, rs.Barrier(0), discount=0.1, order=order)
    assert moment == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("model", [EXPONENTIAL, DIFFUSION])
def test_without_discount_the_dividends_from_the_barrier_are_exponential(model):
    mean = rs.expected_dividends(model, 3, rs.Barrier(3), discount=0)
    assert rs.dividend_moment(model, 3, rs.Barrier(3), discount=0, order=4) == pytest.approx(
        24 * mean**4, rel=1e-12
    )


@pytest.mark.parametrize(
    "model",
    [
        EXPONENTIAL.replace(claims=stats.lognorm(0.5)),
        rs.Paulsen(claims=rs.Constant(1), intensity=1, premium=1.2, interest=0.1),
        DIFFUSION,
    ],
)
def test_moments_of_dividends_agree_with_simulation(model):
    run = rs.simulate(model, 2.5, rs.Barrier(2), discount=0.3, order=3, paths=10_000, seed=1)
    assert_agrees(
        run.dividend_moment, rs.dividend_moment(model, 2.5, rs.Barrier(2), discount=0.3, order=3), 0.03
    )


def test_moments_of_dividends_at_the_ends_of_the_range():
    moments = rs.dividend_moment(DIFFUSION, [-1, 0, 1, np.inf], rs.Barrier(5000), discount=0, order=2)
    assert moments.tolist() == [0, 0, np.inf, np.inf]


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    ("premium", "level"), [(1.5, None), (1.001, None), (0.8, None), (1.5, 0), (1.5, 20), (1, 5), (0.8, 40)]
)
def test_the_time_of_ruin_agrees_with_the_derivatives_of_its_transform(premium, level, order):
    surplus, x = ErlangSurplus(premium=premium), [0, 30 if level is None else level]
    exact = floats(lambda x: surplus.ruin_time_moment(x, level, order), x)
    strategy = None if level is None else rs.Barrier(level)
    for claims in (None, stats.gamma(2, scale=0.5)):
        assert rs.ruin_time_moment(surplus.model(claims), x, strategy, order=order) == pytest.approx(
            exact, rel=1e-9
        )


def test_the_mean_time_is_right_where_ruin_is_too_rare_for_floats():
    x = np.array([0, 500, 1e4, 1e9])
    assert rs.ruin_time_moment(EXPONENTIAL, x) == pytest.approx((1 + x / 1.5) / 0.5, rel=1e-10)
    assert rs.ruin_time_moment(EXPONENTIAL, [-1, np.inf]).tolist() == [0, np.inf]
    assert rs.ruin_time_moment(EXPONENTIAL, 3, rs.Barrier(5000)) == np.inf


def test_a_heavy_tail_needs_the_next_moment_of_the_claims():
    """From 0, the first two moments follow from the busy period of a queue."""
    claims = stats.lomax(3.2, scale=2.2)
    model, (mean, second, third) = EXPONENTIAL.replace(claims=claims), map(claims.moment, (1, 2, 3))
    drift = 1.5 - mean
    assert rs.ruin_time_moment(model, 0) == pytest.approx(second / (2 * mean * drift), rel=1e-9)
    square = third / (3 * mean * drift**2) + second**2 / (2 * mean * drift**3)
    assert rs.ruin_time_moment(model, 0, order=2) == pytest.approx(square, rel=1e-8)
    assert rs.ruin_time_moment(model, 0, order=3) == np.inf
    assert rs.ruin_time_moment(EXPONENTIAL.replace(loading=0), 0) == np.inf


@pytest.mark.parametrize(("loading", "strategy"), [(0.4, None), (-0.2, None), (0.4, rs.Barrier(4))])
def test_the_grid_agrees_with_collocation(loading, strategy, monkeypatch):
    sample = rs.Discrete(np.random.default_rng(1).lognormal(-0.5, 1, 3000))
    model, x = EXPONENTIAL.replace(claims=sample, loading=loading), [0, 3, 12]
    by_grid = rs.ruin_time_moment(model, x, strategy, order=2)
    monkeypatch.setattr("ruinsym.solvers.scale.ruin_time.scale_of", CollocationScaleFunction)
    assert by_grid == pytest.approx(rs.ruin_time_moment(model, x, strategy, order=2), rel=3e-5)


@pytest.mark.parametrize("drift", [0.5, -0.5])
def test_a_diffusion_has_the_inverse_gaussian_law(drift):
    shape = 3**2 / 1.3**2
    law = stats.invgauss(3 / 0.5 / shape, scale=shape)
    for order in (1, 2, 4):
        moment = rs.ruin_time_moment(DIFFUSION.replace(drift=drift), 3, order=order)
        assert moment == pytest.approx(law.moment(order), rel=1e-10)


@pytest.mark.parametrize("drift", [0.5, 0, -4])
def test_a_diffusion_below_a_barrier_agrees_with_the_derivation(drift):
    model, barrier = DIFFUSION.replace(drift=drift), rs.Barrier(6)
    for x in (1e-9, 6):
        exact = rs.symbolic.ruin_time_moment(model, x, barrier, order=2).result.evalf(20)
        assert rs.ruin_time_moment(model, x, barrier, order=2) == pytest.approx(float(exact), rel=1e-9)
    assert rs.ruin_time_moment(model, [0, 9], rs.Barrier(0)).tolist() == [0, 0]


@pytest.mark.parametrize(("volatility", "x", "order"), [(1, 1, 10), (0.01, 0.01, 6), (0.001, 2e-9, 6)])
def test_a_barrier_out_of_reach_leaves_a_high_moment_as_it_is(volatility, x, order):
    model = rs.Diffusion(drift=-1, volatility=volatility)
    below = rs.ruin_time_moment(model, x, rs.Barrier(1000), order=order)
    assert below == pytest.approx(rs.ruin_time_moment(model, x, order=order), rel=1e-9)


def test_a_high_moment_at_a_negative_loading_counts_the_long_excursions():
    model = EXPONENTIAL.replace(premium=0.7)
    free, far_below = (
        rs.ruin_time_moment(model, 0, strategy, order=20) for strategy in (None, rs.Barrier(600))
    )
    assert free == pytest.approx(far_below, rel=1e-9)


def test_a_high_order_for_a_sample_says_that_errors_add_up():
    model = EXPONENTIAL.replace(claims=rs.Discrete(np.random.default_rng(1).exponential(1, 500)))
    with pytest.warns(rs.AccuracyWarning, match="each order"):
        rs.dividend_moment(model, 1, rs.Barrier(3), discount=0.1, order=8)
    with pytest.warns(rs.AccuracyWarning, match="each order"):
        rs.ruin_time_moment(model, 1, rs.Barrier(3), order=8)
