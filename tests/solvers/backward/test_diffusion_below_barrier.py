import math

import mpmath as mp
import numpy as np
import pytest

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)
DISCOUNT = math.log(1.03)
TWENTY_YEARS = {"discount": DISCOUNT, "horizon": 20}


@pytest.mark.parametrize("level", [0.01, 0.26, 0.9])
def test_a_fixed_barrier_with_a_horizon_is_the_inverse_of_its_transform(level):
    def transform(s):
        root = mp.sqrt(0.05**2 + 2 * (s + DISCOUNT) * 0.0064)
        theta_1, theta_2 = (root - 0.05) / 0.0064, (root + 0.05) / 0.0064
        return (
            (mp.exp(theta_1 * level / 2) - mp.exp(-theta_2 * level / 2))
            / (theta_1 * mp.exp(theta_1 * level) + theta_2 * mp.exp(-theta_2 * level))
            / s
        )

    value = rs.expected_dividends(MODEL, level / 2, rs.Barrier(level), **TWENTY_YEARS)
    assert value == pytest.approx(float(mp.invertlaplace(transform, 20)), rel=1e-5)


def test_a_rising_line_far_from_ruin_pays_the_maximum_of_a_brownian_motion():
    rising = rs.MovingBarrier(lambda t: 3 + 0.05 * t)
    assert rs.expected_dividends(MODEL, 3, rising, discount=0, horizon=4) == pytest.approx(
        0.16 * math.sqrt(2 / math.pi), rel=1e-4
    )


def test_a_barrier_thousands_of_times_higher_than_the_layer_at_zero():
    # The surplus rises almost surely, meets the line at t = 0.5, and is then paid at a rate of 11.
    steady, line = rs.Diffusion(drift=5, volatility=0.05), rs.MovingBarrier(lambda t: 6 - 6 * t)
    value = rs.expected_dividends(steady, 0.5, line, discount=0, horizon=0.9)
    assert value == pytest.approx(11 * 0.4 + 0.05**2 / 22, rel=2e-5)


def test_without_drift_and_discount_liquidation_returns_the_capital():
    barrier = rs.MovingBarrier(lambda t: 0.4 + 0.2 * math.sin(3 * t) if t < 4 else 0.15)
    value = rs.expected_dividends(MODEL.replace(drift=0), 0.1, barrier, discount=0, horizon=6, liquidate=True)
    assert value == pytest.approx(0.1, abs=1e-5)


def test_a_barrier_at_zero_or_a_horizon_of_zero_pays_only_at_once():
    assert rs.expected_dividends(MODEL, [-1, 0, 2], rs.Barrier(0), **TWENTY_YEARS).tolist() == [0, 0, 2]
    assert rs.expected_dividends(MODEL, [0.5, 2], rs.Barrier(1), discount=0, horizon=0).tolist() == [0, 1]


def test_a_barrier_that_falls_to_zero_ruins():
    falling = rs.MovingBarrier(lambda t: np.sqrt(20 - t))
    assert rs.ruin_probability(MODEL, 1, falling, horizon=20) == pytest.approx(1)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: rs.MovingBarrier(3), TypeError, "function"),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.MovingBarrier(lambda t: 1 - t), **TWENTY_YEARS),
            ValueError,
            "at least 0",
        ),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.MovingBarrier(abs), discount=0),
            NotImplementedError,
            "horizon",
        ),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.Threshold(1, 1), **TWENTY_YEARS),
            NotImplementedError,
            "simulate",
        ),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()


@pytest.mark.parametrize(
    ("drift", "start", "slope", "discount"),
    [(1.41, 1.12, 1.85, 0.00185), (0.3, 3.7, 0.07, 9e-5), (-1.1, 4.7, 0.53, 9e-5), (2.7, 2.5, 0.12, 1e-3)],
)
@pytest.mark.parametrize("question", [rs.expected_dividends, rs.ruin_time_transform])
def test_a_barrier_that_rises_for_a_very_long_time(question, drift, start, slope, discount):
    model, x = rs.Diffusion(drift=drift, volatility=1), [start / 10, start]
    by_series = question(model, x, rs.LinearBarrier(start, slope), discount=discount)
    by_equation = question(model, x, rs.MovingBarrier(lambda t: start + slope * t), discount=discount)
    assert by_equation == pytest.approx(by_series, rel=1e-4, abs=1e-9)
