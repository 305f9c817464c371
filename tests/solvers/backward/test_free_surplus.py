import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from horizon_oracle import exponential_claims, unit_claims, with_volatility
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs


def classical(claims, premium):
    return rs.CramerLundberg(claims=claims, intensity=1, premium=premium)


@pytest.mark.parametrize(
    ("premium", "horizon", "x"),
    [
        (1.1, 1e-3, [0, 1, 10]),
        (1.1, 1, [0, 1, 10, 60]),
        (1.1, 100, [0, 10, 100, 200]),
        (1.1, 1e4, [0, 100, 500]),
        (1, 1e4, [0, 100, 1000]),
        (0.9, 1e4, [500, 1000, 1200, 2000]),
        (0.01, 1e4, [9900]),
    ],
)
def test_exponential_claims_at_any_loading(premium, horizon, x):
    expected = [exponential_claims(premium, capital, horizon) for capital in x]
    assert_allclose(
        rs.ruin_probability(classical(rs.Exponential(1), premium), x, horizon=horizon), expected, rtol=1e-4
    )


def test_a_ripple_that_panels_miss_is_reported():
    model = rs.Paulsen(claims=rs.Constant(1), intensity=1, premium=1, interest=1e-9)
    with pytest.warns(rs.AccuracyWarning, match="lattice"):
        assert rs.ruin_probability(model, 20, horizon=100) == pytest.approx(unit_claims(1, 20, 100), rel=0.02)


def test_the_ripple_of_nearly_constant_claims_is_followed_under_volatility():
    claims = stats.gamma(500, scale=1 / 500)
    model = rs.Paulsen(claims=claims, intensity=1, premium=1.2, volatility=0.03)
    expected = with_volatility(claims.pdf(np.arange(60) / 40) / 40, 1 / 40, 1.2, 0.03, 6, 20, nodes=2000)
    assert rs.ruin_probability(model, 6, horizon=20) == pytest.approx(expected, rel=1e-4)


def test_a_hidden_lattice_that_panels_cannot_follow_is_reported():
    model = rs.Paulsen(claims=stats.uniform(0.9999, 0.0002), intensity=1, premium=1, interest=1e-9)
    with pytest.warns(rs.AccuracyWarning, match="lattice"):
        assert rs.ruin_probability(model, 20, horizon=100) == pytest.approx(unit_claims(1, 20, 100), rel=0.02)


@pytest.mark.parametrize(
    ("claims", "x", "horizon"),
    [
        (stats.pareto(3), [3, 1000], 2),
        (stats.uniform(0.9, 0.2), 5, 10),
        (rs.Discrete([0.7, 1.9, 2.3, 5.1, 7.7]), 2, 4),
        (rs.Discrete(np.random.default_rng(0).lognormal(0, 1, 200_000)), [0, 5, 50], 1),
        (rs.Discrete(np.random.default_rng(0).lognormal(0, 1, 200_000)), [5, 20], 0.02),
    ],
)
def test_with_hardly_any_interest_panels_agree_with_seals_formula(claims, x, horizon):
    model = rs.Paulsen(claims=claims, intensity=1, loading=0.2, interest=1e-9)
    expected = rs.ruin_probability(classical(claims, model.premium), x, horizon=horizon)
    assert_allclose(rs.ruin_probability(model, x, horizon=horizon), expected, rtol=1e-4)


def test_a_fine_lattice_beneath_a_higher_wave_is_followed():
    claims = rs.Discrete([3, 19, 28, 30], [0.3025, 0.1467, 0.5412, 0.0096])
    model = rs.Paulsen(claims=claims, intensity=1, loading=0.2, interest=1e-9)
    horizon = 36.3 / model.premium
    expected = rs.ruin_probability(classical(claims, model.premium), 50.77, horizon=horizon)
    assert rs.ruin_probability(model, 50.77, horizon=horizon) == pytest.approx(expected, rel=1e-4)


def test_a_smoothed_sample_is_reported_where_it_matters():
    """At so short a horizon, ruin comes by one claim, and the volatility is too small to blur its size."""
    claims = rs.Discrete(np.random.default_rng(0).lognormal(0, 1, 200_000))
    model = rs.Paulsen(claims=claims, intensity=1, loading=0.2, volatility=1e-3)
    with pytest.warns(rs.AccuracyWarning, match="many values"):
        rs.ruin_probability(model, 20, horizon=0.02)


def test_a_brownian_motion_with_hardly_any_claims():
    model = rs.Paulsen(claims=rs.Exponential(1), intensity=1e-25, premium=0.5, volatility=2)
    x = np.array([0.01, 1, 10, 20])
    spread = 2 * math.sqrt(3)
    expected = stats.norm.sf((x + 1.5) / spread) + np.exp(-x / 4) * stats.norm.sf((x - 1.5) / spread)
    assert_allclose(rs.ruin_probability(model, x, horizon=3), expected, rtol=1e-4)


def test_with_interest_it_is_the_inverse_of_the_derived_transform():
    model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=0.7, interest=0.4)
    discount = sp.Symbol("s", positive=True)
    for x in (0, 10):
        transform = rs.symbolic.ruin_time_transform(model, x, discount=discount).result / discount
        expected = mp.invertlaplace(sp.lambdify(discount, transform, "mpmath"), 2)
        assert rs.ruin_probability(model, x, horizon=2) == pytest.approx(float(expected), rel=1e-4)


def test_a_long_horizon_is_no_horizon():
    model = rs.Paulsen(claims=stats.lomax(2), intensity=1, loading=-0.2, interest=0.1, return_volatility=0.2)
    assert_allclose(
        rs.ruin_probability(model, [0, 30], horizon=1e4), rs.ruin_probability(model, [0, 30]), rtol=1e-4
    )
    assert rs.ruin_probability(model, [-1, 0, 30], horizon=0).tolist() == [1, 0, 0]
