from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinsym as rs


@pytest.mark.parametrize(
    ("drift", "volatility", "x", "line", "discount", "right"),
    [
        (1.41, 1, 1.12, rs.LinearBarrier(1.12, 1.85), 0.00185, 0.07477377075499984),
        (3.41e-5, 1e-4, 0.000162, rs.LinearBarrier(0.00162, 8.56e-6), 1e-6, 0.33126653608697815),
    ],
)
def test_a_diffusion_below_a_line_at_a_small_discount(drift, volatility, x, line, discount, right):
    model = rs.Diffusion(drift=drift, volatility=volatility)
    assert rs.ruin_time_transform(model, x, line, discount=discount) == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize(("drift", "slope"), [(0.5, 0.2), (0.5, 2), (-0.3, 0.1), (0, 1e-4)])
@pytest.mark.parametrize("question", [rs.expected_dividends, rs.ruin_time_transform])
def test_the_series_of_a_diffusion_against_its_backward_equation(question, drift, slope):
    model, x = rs.Diffusion(drift=drift, volatility=0.8), [-1, 0, 0.01, 0.4, 1.5, 3]
    by_series = question(model, x, rs.LinearBarrier(1.5, slope), discount=0.3)
    by_equation = question(model, x, rs.MovingBarrier(lambda t: 1.5 + slope * t), discount=0.3)
    assert_allclose(by_series, by_equation, rtol=1e-4)


def test_dividends_keep_their_digits_next_to_ruin():
    model = rs.Diffusion(drift=0.5, volatility=1)
    near, nearer = rs.expected_dividends(model, [1e-10, 1e-20], rs.LinearBarrier(1, 0.2), discount=0.1)
    assert near / nearer == pytest.approx(1e10, rel=1e-8)


def test_a_diffusion_below_a_line_without_discount():
    model, line = rs.Diffusion(drift=0.5, volatility=1), rs.LinearBarrier(1, 1.5)
    run = rs.simulate(model, 0.7, line, horizon=40, paths=20_000, seed=1)
    assert abs(rs.ruin_probability(model, 0.7, line) - run.ruin.value) < 4 * run.ruin.stderr
    paid = rs.expected_dividends(model, 0.7, line, discount=0)
    assert abs(paid - run.dividends.value) < 4 * run.dividends.stderr
    assert rs.expected_dividends(model, [0, 1], rs.LinearBarrier(1, 0.5), discount=0).tolist() == [0, np.inf]
    assert rs.expected_dividends(model, 2, rs.LinearBarrier(0, 1), discount=0) == 2


def test_the_series_leaves_the_global_precision_of_mpmath_alone(monkeypatch):
    def forbidden(*_):
        raise AssertionError("the global precision was set")

    model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)

    def value(slope):
        return rs.expected_dividends(model, 1, rs.LinearBarrier(2, slope), discount=0.1)

    slopes = [0.003, 0.01, 0.3, 1] * 3
    alone = [value(slope) for slope in slopes]
    monkeypatch.setattr(mpmath.mp, "workdps", forbidden)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, slopes)) == alone
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize("drift", [0.05, 0.5, 5])
def test_the_flattest_line_that_the_table_vouches_for(drift):
    model = rs.Diffusion(drift=drift, volatility=1)
    assert rs.ruin_probability(model, 0.5) < rs.ruin_probability(model, 0.5, rs.LinearBarrier(1, 1e-3)) <= 1
