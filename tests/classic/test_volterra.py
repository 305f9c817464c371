from functools import partial

import literal_volterra
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs
from ruinsym import classic

INTEREST = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
SHARES = INTEREST.replace(interest=0.1, volatility=0.2, return_volatility=0.2)
SMOOTH = SHARES.replace(claims=stats.lomax(3, scale=2), volatility=1.5)
EIGHTHS_LAST = partial(classic.simpson_three_eighths, three_eighths_last=True)


@pytest.mark.parametrize(
    ("method", "model", "order"),
    [
        (classic.trapezoid, INTEREST, 2),
        (classic.trapezoid, SMOOTH, 2),
        (classic.two_block_simpson, INTEREST, 4),
        (classic.two_block_simpson, SMOOTH, 4),
        (classic.two_block_simpson, SHARES.replace(volatility=0), 4),
        (classic.simpson_three_eighths, INTEREST, 4),
        (classic.simpson_three_eighths, SMOOTH, 4),
        (EIGHTHS_LAST, INTEREST, 4),
        (EIGHTHS_LAST, SMOOTH, 4),
    ],
)
def test_the_measured_order(method, model, order):
    def error(step):
        solution = method(model, step=step, end=4)
        survival = 1 - rs.ruin_probability(model, solution.grid)
        return np.abs(solution.values / solution(4) - survival / survival[-1])[solution.grid >= 1].max()

    assert np.log2(error(0.01) / error(0.005)) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("model", [INTEREST, SHARES])
@pytest.mark.parametrize("count", [2, 62, 64, 66, 1300])
def test_the_fft_sums_the_same_terms_as_the_thesis(model, count):
    fast = classic.two_block_simpson(model, step=0.1, end=0.1 * count).values
    assert_allclose(fast, literal_volterra.two_block_simpson(model, 0.1, count), rtol=1e-12)


def test_the_odd_entry_of_table_6_9_is_within_the_rounding_noise_of_the_literal_method():
    model = SHARES.replace(return_volatility=0)
    answers = []
    for premium in 1.1 * (1 + np.array([1e-15, -1e-15, 2e-15])):
        g = literal_volterra.two_block_simpson(model.replace(premium=premium), 0.05, 20_000)
        answers.append(1 - g[[1000, 10_000]] / g[-4000:].mean())
    at_50, at_500 = np.ptp(answers, axis=0)
    assert at_50 < 1e-10 < at_500
    assert_allclose(np.mean(answers, axis=0), 3.92e-8, atol=1e-9)


def test_the_fitted_taylor_start_of_table_6_14_costs_accuracy():
    model = SMOOTH.replace(volatility=0)

    def error(curvature):
        solution = classic.two_block_simpson(model, step=0.5, end=5000, curvature=curvature)
        return abs(solution.ruin_probability(0, average=1000) - rs.ruin_probability(model, 0))

    assert error(None) < error((0.9 - 3.3) / 1.21)


def test_the_instability_of_the_thesis_placement_is_reported():
    with pytest.warns(rs.AccuracyWarning, match="unstable"):
        classic.simpson_three_eighths(SHARES, step=0.02, end=10)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: classic.trapezoid(SHARES, step=1e-9, end=1), ValueError, "at most"),
        (lambda: classic.trapezoid(SHARES, step=0.1, end=1)(0.25), ValueError, "multiple of 0.1"),
        (
            lambda: classic.trapezoid(SHARES, step=0.1, end=1).ruin_probability(0, average=20),
            ValueError,
            "average",
        ),
        (
            lambda: classic.trapezoid(SHARES.replace(return_intensity=1, return_jumps=0.1), step=1, end=1),
            NotImplementedError,
            "jumps",
        ),
        (
            lambda: classic.two_block_simpson(
                SHARES.replace(volatility=0, claims=stats.gamma(0.5)), step=1, end=5
            ),
            ValueError,
            "density",
        ),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()
