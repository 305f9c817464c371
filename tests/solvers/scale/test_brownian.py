import math

import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)


def test_without_discount_or_drift():
    fair = MODEL.replace(drift=0)
    assert_allclose(rs.expected_dividends(fair, [0, 0.3, 7], rs.Barrier(2), discount=0), [0, 0.3, 7])
    assert_allclose(rs.expected_dividends(fair, [0, 0.3, 7], rs.Threshold(2, 3), discount=0), [0, 0.3, 7])
    assert rs.expected_dividends(MODEL, [0, 1], rs.Threshold(2, 0.01), discount=0).tolist() == [0, math.inf]
    assert rs.expected_dividends(MODEL, [0, 1], rs.Barrier(1e3), discount=0).tolist() == [0, math.inf]
    assert rs.ruin_probability(MODEL, [-1, 0, 1e9], rs.Barrier(1e3)).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "strategy", [None, rs.Barrier(0.5), rs.Threshold(0.2, 0.03), rs.Bands([0.1, 0.2, 0.5])]
)
def test_the_ruin_time_solves_its_equation(strategy):
    x, h = 0.3, 1e-4
    low, middle, high = rs.ruin_time_transform(MODEL, [x - h, x, x + h], strategy, discount=0.1)
    drift = 0.05 - getattr(strategy, "rate", 0)
    assert 0.0032 * (high - 2 * middle + low) / h**2 + drift * (high - low) / (2 * h) == pytest.approx(
        0.1 * middle, rel=1e-4
    )


def test_bands_are_continuous_at_their_lower_limits():
    bands = rs.Bands([0.1, 0.2, 0.5])
    for question in (rs.expected_dividends, rs.ruin_time_transform):
        below, above = question(MODEL, [0.2, 0.2 + 1e-10], bands, discount=0.1)
        assert above == pytest.approx(below, rel=1e-7)


def test_the_other_questions_about_ruin():
    assert rs.adjustment_coefficient(MODEL) == pytest.approx(15.625)
    assert rs.required_capital(MODEL, 1e-100) == pytest.approx(100 * math.log(10) / 15.625)
    assert rs.expected_deficit(MODEL, [-2, 1], discount=0).tolist() == [2, 0]
    assert rs.gerber_shiu(MODEL, 0.1, discount=0, penalty=lambda y: 3 + y) == pytest.approx(
        3 * math.exp(-1.5625)
    )
    transform = quad(lambda x: math.exp(-5 * x) * rs.scale_function(MODEL, x, discount=0.1), 0, 20)[0]
    assert transform == pytest.approx(1 / (0.0032 * 25 + 0.25 - 0.1))


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: rs.Diffusion(drift=1, volatility=0), ValueError, "volatility"),
        (lambda: rs.Threshold(1, -1), ValueError, "rate"),
        (lambda: rs.adjustment_coefficient(MODEL.replace(drift=0)), ValueError, "drift"),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()
