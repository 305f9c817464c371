import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import ruinsym as rs

MODEL, FORCE = rs.Diffusion(drift=0.05, volatility=0.08), math.log(1.03)
TWENTY_YEARS = {"discount": FORCE, "horizon": 20}


def precise_optimum(drift, volatility, discount, rate, x):
    """Section 4.1 of the thesis as it stands, in enough digits for its cancellations."""
    with mp.workdps(120):
        mu, variance, beta, u = mp.mpf(drift), mp.mpf(volatility) ** 2, mp.mpf(discount), mp.mpf(rate)
        one, two, three = ((mp.sqrt(a**2 + 2 * beta * variance) + a) / variance for a in (-mu, mu, mu - u))
        alpha = u / beta - 1 / three
        if alpha <= 0:
            return 0, [float(u / beta * -mp.expm1(-three * y)) for y in x]
        m = mp.log((1 + alpha * two) / (1 - alpha * one)) / (one + two)
        slope = one * mp.exp(one * m) + two * mp.exp(-two * m)
        values = [
            (mp.exp(one * y) - mp.exp(-two * y)) / slope
            if y < m
            else u / beta - mp.exp(three * (m - y)) / three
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
    best = rs.optimal_strategy(model, discount=FORCE)
    level, values = precise_optimum(drift, 0.08, FORCE, 1e30, x)
    assert best == rs.optimal_barrier(model, discount=FORCE) and best.level == pytest.approx(level, rel=1e-12)
    assert_allclose(rs.expected_dividends(model, x, best, discount=FORCE), values, rtol=1e-12)
    assert rs.verify(model, best, discount=FORCE).optimal


@pytest.mark.parametrize(
    ("strategy", "condition"),
    [(rs.Barrier(0.39), "generator"), (rs.Barrier(0.41), "slope"), (rs.Bands([0.399174, 0.5, 0.9]), "slope")],
)
def test_verify_names_what_is_wrong(strategy, condition):
    verdict = rs.verify(MODEL, strategy, discount=FORCE)
    assert (verdict.optimal, verdict.condition) == (False, condition)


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


@pytest.mark.parametrize("drift", [-0.05, 0, 0.05])
def test_ruin_before_a_horizon_integrates_the_density_of_its_time(drift):
    model, x = MODEL.replace(drift=drift), 1.5
    expected = quad(lambda t: x / t * stats.norm.pdf(x + drift * t, 0, 0.08 * t**0.5), 0, 4, epsabs=0)[0]
    assert rs.ruin_probability(model, x, horizon=4) == pytest.approx(expected, rel=1e-9, abs=0)
    assert rs.required_capital(model, expected, horizon=4) == pytest.approx(x)
    far = rs.ruin_probability(model, [0.05, 0.3], rs.Barrier(100), horizon=4)
    assert_allclose(far, rs.ruin_probability(model, [0.05, 0.3], horizon=4), rtol=1e-4)


@pytest.mark.parametrize("level", [0.01, 0.26, 0.9])
def test_a_fixed_barrier_with_a_horizon_is_the_inverse_of_its_transform(level):
    def transform(s):
        root = mp.sqrt(0.05**2 + 2 * (s + FORCE) * 0.0064)
        one, two = (root - 0.05) / 0.0064, (root + 0.05) / 0.0064
        return (
            (mp.exp(one * level / 2) - mp.exp(-two * level / 2))
            / (one * mp.exp(one * level) + two * mp.exp(-two * level))
            / s
        )

    value = rs.expected_dividends(MODEL, level / 2, rs.Barrier(level), **TWENTY_YEARS)
    assert value == pytest.approx(float(mp.invertlaplace(transform, 20)), rel=1e-5)


def test_a_rising_line_far_from_ruin_pays_the_maximum_of_a_brownian_motion():
    rising = rs.MovingBarrier(lambda t: 3 + 0.05 * t)
    assert rs.expected_dividends(MODEL, 3, rising, discount=0, horizon=4) == pytest.approx(
        0.16 * math.sqrt(2 / math.pi), rel=1e-4
    )


@pytest.mark.parametrize("steps", [None, 1, 7, 3000])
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


def test_the_free_boundary_against_an_obstacle_problem_on_a_lattice():
    spacing, years = 0.002, 5
    x, step = np.arange(0, 0.4, spacing), spacing**2 / 0.0064 / 3
    up, down = (step * (0.0032 / spacing**2 + sign * 0.025 / spacing) for sign in (1, -1))
    value = x.copy()
    for _ in range(round(years / step)):
        value[1:-1] += (
            up * (value[2:] - value[1:-1]) + down * (value[:-2] - value[1:-1]) - FORCE * step * value[1:-1]
        )
        value[-1] = 0
        value = np.maximum.accumulate(value - x) + x
    best = rs.optimal_strategy(MODEL, discount=FORCE, horizon=years)
    assert best(0) == pytest.approx(x[np.argmax(value - x >= (value - x).max() - 1e-14)], abs=spacing)
    assert_allclose(
        rs.expected_dividends(MODEL, x[10::40], best, discount=FORCE, horizon=years), value[10::40], rtol=2e-4
    )
    assert best([years, years + 1]).tolist() == [0, 0]


@pytest.mark.parametrize(("drift", "volatility", "discount"), [(1, 1, 1e-7), (1e-3, 1, 1), (1e4, 3e3, 0.05)])
def test_a_long_horizon_gives_the_best_fixed_barrier(drift, volatility, discount):
    model = rs.Diffusion(drift=drift, volatility=volatility)
    moving, fixed = (
        rs.optimal_strategy(model, discount=discount, horizon=end) for end in (1e3 / discount, math.inf)
    )
    assert moving(0) == pytest.approx(fixed.level, rel=1e-7)
    x = fixed.level / 2
    assert rs.expected_dividends(model, x, moving, discount=discount) == pytest.approx(
        rs.expected_dividends(model, x, fixed, discount=discount), rel=1e-4
    )


def test_edges_of_the_horizon():
    assert rs.optimal_strategy(MODEL.replace(drift=-1), **TWENTY_YEARS) == rs.Barrier(0)
    assert rs.expected_dividends(MODEL, [-1, 0, 2], rs.Barrier(0), **TWENTY_YEARS).tolist() == [0, 0, 2]
    assert rs.expected_dividends(MODEL, [0.5, 2], rs.Barrier(1), discount=0, horizon=0).tolist() == [0, 1]
    assert rs.ruin_probability(
        MODEL, 1, rs.MovingBarrier(lambda t: np.sqrt(20 - t)), horizon=20
    ) == pytest.approx(1)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: rs.Diffusion(drift=1, volatility=0), ValueError, "volatility"),
        (lambda: rs.Threshold(1, -1), ValueError, "rate"),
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
        (lambda: rs.expected_dividends(MODEL, 1, rs.Barrier(1), discount=1, steps=9), ValueError, "steps"),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.Barrier(1), steps=10**9, **TWENTY_YEARS),
            ValueError,
            "at most",
        ),
        (
            lambda: rs.expected_dividends(MODEL, 1, rs.Threshold(1, 1), **TWENTY_YEARS),
            NotImplementedError,
            "simulate",
        ),
        (lambda: rs.optimal_strategy(MODEL, max_rate=1, **TWENTY_YEARS), NotImplementedError, "one of them"),
        (lambda: rs.optimal_strategy(MODEL, discount=0, horizon=1), ValueError, "discount"),
        (lambda: rs.adjustment_coefficient(MODEL.replace(drift=0)), ValueError, "drift"),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()


def test_a_barrier_thousands_of_times_higher_than_the_layer_at_zero():
    # The surplus rises almost surely, meets the line at t = 0.5, and is then paid at a rate of 11.
    steady, line = rs.Diffusion(drift=5, volatility=0.05), rs.MovingBarrier(lambda t: 6 - 6 * t)
    value = rs.expected_dividends(steady, 0.5, line, discount=0, horizon=0.9)
    assert value == pytest.approx(11 * 0.4 + 0.05**2 / 22, rel=2e-5)
