import math

import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)
DISCOUNT = math.log(1.03)
TWENTY_YEARS = {"discount": DISCOUNT, "horizon": 20}


@pytest.mark.parametrize("steps", [1, 7, 3000])
def test_without_drift_and_discount_liquidation_returns_the_capital_and_the_deficit(steps):
    question = (
        MODEL.replace(drift=0),
        0.1,
        rs.MovingBarrier(lambda t: 0.4 + 0.2 * math.sin(3 * t) if t < 4 else 0.15),
    )
    value = rs.expected_dividends(*question, discount=0, horizon=6, liquidate=True, steps=steps)
    deficit = rs.simulate(*question, horizon=6, steps=steps, paths=20_000, seed=1).deficit
    assert abs(value - 0.1 - deficit.value) < 4 * deficit.stderr + 1e-5


@pytest.mark.parametrize("drift", [-0.3, 0.05, 2])
def test_two_steps_of_the_scheme_by_quadrature(drift):
    step = stats.norm(drift * 2, 0.08 * math.sqrt(2))

    def last(y):
        return math.exp(-0.2) * quad(lambda z: step.sf(z - y), 0.1, 9)[0]

    first = quad(lambda y: step.pdf(y - 0.5) * last(y), 0, 0.3)[0] + last(0.3) * step.sf(-0.2)
    expected = 0.5 + math.exp(-0.2) * (first + quad(lambda z: step.sf(z - 0.5), 0.3, 9)[0])
    falling = rs.MovingBarrier(lambda t: 0.5 - 0.1 * t)
    value = rs.expected_dividends(MODEL.replace(drift=drift), 1, falling, discount=0.1, horizon=4, steps=2)
    assert value == pytest.approx(expected, rel=1e-7)


def test_the_power_of_one_step_equals_many_steps():
    almost = rs.MovingBarrier(lambda t: 0.2 + 1e-15 * t)
    fixed, marched = (
        rs.expected_dividends(MODEL, [0.01, 1], b, steps=1001, liquidate=True, **TWENTY_YEARS)
        for b in (rs.Barrier(0.2), almost)
    )
    assert_allclose(fixed, marched, rtol=1e-10)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: rs.expected_dividends(MODEL, 1, rs.Barrier(1), discount=1, steps=9), ValueError, "steps"),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.Barrier(1), steps=10**9, **TWENTY_YEARS),
            ValueError,
            "at most",
        ),
        (
            lambda: rs.expected_dividends(MODEL, 1e9, rs.Barrier(1e9), steps=100, **TWENTY_YEARS),
            ValueError,
            "height",
        ),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()
