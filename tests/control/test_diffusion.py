import math

import mpmath as mp
import pytest
from numpy.testing import assert_allclose

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)
DISCOUNT = math.log(1.03)


def precise_optimum(drift, volatility, discount, rate, x):
    """Section 4.1 of the diffusion thesis as it stands, in enough digits for its cancellations."""
    with mp.workdps(120):
        mu, variance, beta, u = mp.mpf(drift), mp.mpf(volatility) ** 2, mp.mpf(discount), mp.mpf(rate)
        theta_1, theta_2, theta_3 = (
            (mp.sqrt(a**2 + 2 * beta * variance) + a) / variance for a in (-mu, mu, mu - u)
        )
        alpha = u / beta - 1 / theta_3
        if alpha <= 0:
            return 0, [float(u / beta * -mp.expm1(-theta_3 * y)) for y in x]
        m = mp.log((1 + alpha * theta_2) / (1 - alpha * theta_1)) / (theta_1 + theta_2)
        slope = theta_1 * mp.exp(theta_1 * m) + theta_2 * mp.exp(-theta_2 * m)
        values = [
            (mp.exp(theta_1 * y) - mp.exp(-theta_2 * y)) / slope
            if y < m
            else u / beta - mp.exp(theta_3 * (m - y)) / theta_3
            for y in x
        ]
        return float(m), [float(value) for value in values]


@pytest.mark.parametrize("drift", [-3, 0, 1e-6, 0.05, 40])
@pytest.mark.parametrize("rate", [1e-4, 0.05, 1e6, 1e12])
@pytest.mark.parametrize("discount", [1e-7, 0.03])
def test_the_best_threshold_and_its_value_at_extreme_parameters(drift, rate, discount):
    model, x = MODEL.replace(drift=drift), [1e-9, 0.1, 1, 1e4]
    best = rs.optimal_strategy(model, discount=discount, max_rate=rate)
    level, values = precise_optimum(drift, 0.08, discount, rate, x)
    assert best == rs.Threshold(best.level, rate) and best.level == pytest.approx(level, rel=1e-10, abs=0)
    assert_allclose(rs.expected_dividends(model, x, best, discount=discount), values, rtol=1e-9)
    assert rs.verify(model, best, discount=discount).optimal
    assert not rs.verify(model, rs.Threshold(1.05 * level + 0.05, rate), discount=0.03).optimal


@pytest.mark.parametrize("drift", [-1, 0, 1e-6, 0.05, 40])
def test_the_best_barrier_is_the_limit_of_thresholds(drift):
    model, x = MODEL.replace(drift=drift), [0.001, 0.2, 5]
    best = rs.optimal_strategy(model, discount=DISCOUNT)
    level, values = precise_optimum(drift, 0.08, DISCOUNT, 1e30, x)
    assert best == rs.optimal_barrier(model, discount=DISCOUNT)
    # At the rate 1e30 the threshold is still 1e-27 from its limit.
    assert best.level == pytest.approx(level, rel=1e-12, abs=1e-25)
    assert_allclose(rs.expected_dividends(model, x, best, discount=DISCOUNT), values, rtol=1e-12)
    assert rs.verify(model, best, discount=DISCOUNT).optimal


@pytest.mark.parametrize(
    ("strategy", "condition"),
    [(rs.Barrier(0.39), "generator"), (rs.Barrier(0.41), "slope"), (rs.Bands([0.399174, 0.5, 0.9]), "slope")],
)
def test_verify_names_what_is_wrong(strategy, condition):
    verdict = rs.verify(MODEL, strategy, discount=DISCOUNT)
    assert (verdict.optimal, verdict.condition) == (False, condition)
