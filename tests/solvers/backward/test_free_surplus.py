import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from horizon_oracle import exponential_claims, unit_claims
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


@pytest.mark.parametrize(
    ("premium", "horizon"), [(1, 1), (1.25, 5), (0.5, 20), (1, 100), (0.02, 10), (3, 0.1)]
)
def test_constant_claims_on_and_between_the_breakpoints(premium, horizon):
    x = np.arange(0, 12, 0.25)
    expected = [unit_claims(premium, capital, horizon) for capital in x]
    assert_allclose(
        rs.ruin_probability(classical(rs.Constant(1), premium), x, horizon=horizon), expected, rtol=1e-6
    )


def test_claims_of_size_zero_only_thin_the_others():
    thinned = rs.CramerLundberg(claims=rs.Discrete([0, 2]), intensity=2, premium=2.5)
    assert rs.ruin_probability(thinned, 3, horizon=4) == pytest.approx(unit_claims(1.25, 1.5, 4))


@pytest.mark.parametrize("horizon", [1, 30])
def test_values_on_no_lattice_are_close_to_those_on_a_near_one(horizon):
    exact, near = (classical(rs.Discrete([0.5, 1, last]), 1.3) for last in (1.7, 1.7 + math.pi * 1e-7))
    x = [0, 0.33, 2.11, 6]
    assert_allclose(*(rs.ruin_probability(model, x, horizon=horizon) for model in (exact, near)), rtol=1e-4)


def test_a_ripple_that_panels_miss_is_reported():
    model = rs.Paulsen(claims=rs.Constant(1), intensity=1, premium=1, interest=1e-9)
    with pytest.warns(rs.AccuracyWarning, match="lattice"):
        assert rs.ruin_probability(model, 20, horizon=100) == pytest.approx(unit_claims(1, 20, 100), rel=0.02)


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
