"""Continuous laws of scipy.stats: tiny tails before an end, overflowing densities, and power tails."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import ruinsym as rs
from ruinsym.claims.scipy_law import as_law


def model_with(claims, **price):
    return rs.CramerLundberg(claims=claims, intensity=1, **price)


def law_of(distribution):
    return as_law("claims", distribution)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("family", "shapes", "end", "survival"),
    [
        (stats.truncexpon, [500], 495, lambda y: np.exp(-y) * -np.expm1(y - 500)),
        (stats.truncexpon, [1e9], 600, lambda y: np.exp(-y)),
        (stats.genpareto, [-0.0625], 15.99, lambda y: (1 - y / 16) ** 16),
        (stats.genpareto, [-0.001], 400, lambda y: (1 - y / 1000) ** 1000),
        (stats.beta, [2, 4], 0.999, lambda y: (1 - y) ** 4 * (1 + 4 * y)),
        (stats.truncnorm, [0, 40], 30, lambda y: 2 * special.ndtr(-y)),
    ],
)
def test_a_bounded_tail_keeps_its_relative_accuracy(family, shapes, end, survival, scale):
    law = law_of(family(*shapes, scale=scale)).numerics
    sizes = np.linspace(0, end, 500)
    right = survival(sizes)
    assert law.tail(scale * sizes) == pytest.approx(right, rel=1e-9)
    assert law.coarse_tail(scale * sizes)[right > 1e-18] == pytest.approx(right[right > 1e-18], rel=1e-5)
    assert len(law.tail.edges) < 300


@pytest.mark.parametrize(
    ("claims", "loading", "right"),
    [
        (stats.truncexpon(500), 0.1, 1 / 11),
        (stats.truncexpon(500), 9, 0.9),
        (stats.truncexpon(1e9), 99, 0.99),
        (stats.genpareto(-0.001), 0.3, 0.23129988359996292),
    ],
)
def test_adjustment_coefficient_of_a_bounded_law(claims, loading, right):
    assert rs.adjustment_coefficient(model_with(claims, loading=loading)) == pytest.approx(right, rel=1e-9)


def test_far_ruin_and_a_growing_penalty_for_bounded_laws():
    model = model_with(stats.truncexpon(1000), loading=0.2)
    assert rs.gerber_shiu(model, 0, discount=0, penalty=lambda y: np.exp(y / 2)) == pytest.approx(
        5 / 3, rel=1e-9
    )
    assert rs.ruin_probability(model, 1200) == pytest.approx(math.exp(-200) / 1.2, rel=1e-8)
    almost_polynomial = model_with(stats.genpareto(-0.0628), premium=1.36714)
    assert rs.ruin_probability(almost_polynomial, 45) == pytest.approx(6.855362439108418e-08, rel=1e-8)


def burr_moment(c, d, order):
    return d * special.beta(d - order / c, 1 + order / c)


@pytest.mark.parametrize(
    ("distribution", "order", "right"),
    [
        (stats.burr12(20, 0.045), 1, math.inf),
        (stats.burr12(14.9, 0.088), 1, burr_moment(14.9, 0.088, 1)),
        (stats.burr12(14.9, 0.088), 2, math.inf),
        (stats.burr12(200, 0.012), 2, burr_moment(200, 0.012, 2)),
        (stats.mielke(50, 2.5), 2, 20 * special.beta(20.8, 0.2)),
        (stats.burr12(2000, 0.001), 1, burr_moment(2000, 0.001, 1)),
        (stats.lognorm(2, scale=1e-30), 1, 1e-30 * math.exp(2)),
        (stats.mielke(20, 1.5), 2, math.inf),
        (stats.fisk(2), 2, math.inf),
        (stats.fisk(20), 20, math.inf),
        (stats.invgamma(1.01), 1, 100),
        (stats.ncf(27, 27, 0.5), 1, 1.1),
        (stats.lognorm(5), 2, math.exp(50)),
        (stats.lognorm(5), 4, math.exp(200)),
        (stats.truncpareto(0.5, 1e30), 1, 1e15),
    ],
)
def test_moments_of_heavy_tails(distribution, order, right):
    assert law_of(distribution).moment(order) == pytest.approx(right, rel=1e-9)


def test_an_overflowing_density_is_not_the_end_of_the_tail():
    assert rs.ruin_probability(model_with(stats.burr12(20, 0.045), premium=1000), 0) == 1
    assert law_of(stats.burr12(20, 0.045)).survival(1e100) == pytest.approx(1e-90, rel=1e-9)
    model = model_with(stats.burr12(14.9, 0.088), loading=0.1)
    with pytest.raises(ValueError, match="finite variance"):
        rs.diffusion_approximation(model)
    with pytest.raises(ValueError, match="heavy"):
        rs.adjustment_coefficient(model)


def test_a_tail_just_heavier_than_exponential_has_no_adjustment_coefficient():
    with pytest.raises(ValueError, match="heavy"):
        rs.adjustment_coefficient(model_with(stats.weibull_min(0.9999), loading=0.1))


class TwoPowers(stats.rv_continuous):
    def _pdf(self, y, first, second):
        return (stats.lomax.pdf(y, first) + stats.lomax.pdf(y, second)) / 2

    def _cdf(self, y, first, second):
        return (stats.lomax.cdf(y, first) + stats.lomax.cdf(y, second)) / 2


def test_a_sum_of_powers_has_the_right_mean():
    mixture = rs.Mixture([0.99, 0.01], [stats.lomax(1.15), stats.lomax(1.05)])
    assert rs.ruin_probability(model_with(mixture, premium=8), 0) == pytest.approx(0.85, rel=1e-9)
    assert law_of(TwoPowers(a=0)(1.15, 1.05)).mean == pytest.approx(40 / 3, rel=1e-9)


def test_every_question_warns_of_a_tail_that_never_becomes_a_power():
    model = model_with(TwoPowers(a=0)(1.02, 1.01), premium=100)
    for _ in range(2):
        with pytest.warns(rs.AccuracyWarning, match="pure power"):
            assert rs.ruin_probability(model, 0) == pytest.approx(0.75, rel=0.01)


def test_the_deficit_counts_claims_beyond_the_fitted_tail():
    deficit = rs.expected_deficit(model_with(stats.lognorm(5), loading=0.2), 0, discount=0)
    assert deficit == pytest.approx(math.exp(37.5) / 2.4, rel=1e-8)
    mixture = rs.Mixture([0.5, 0.5], [stats.lomax(2.15), stats.lomax(2.05)])
    model = model_with(mixture, premium=2)
    assert rs.expected_deficit(model, 0, discount=0) == pytest.approx(mixture.moment(2) / 4, rel=1e-8)
    with pytest.warns(rs.AccuracyWarning, match="pure power"):
        rs.gerber_shiu(model, 0, discount=0, penalty=lambda y: y**1.01)


def test_a_density_that_is_not_the_slope_of_the_distribution_function_warns():
    class Mismatched(stats.rv_continuous):
        def _pdf(self, y):
            return 1.001 * np.exp(-y)

        def _cdf(self, y):
            return -np.expm1(-y)

    with pytest.warns(rs.AccuracyWarning, match="1e-03.*disagrees"):
        rs.ruin_probability(model_with(Mismatched(a=0)(), loading=0.1), 1)


@pytest.mark.parametrize(
    ("claims", "density_at_zero"),
    [(stats.gamma(0.3), math.inf), (stats.betaprime(0.5, 3), math.inf), (stats.betaprime(1, 3), 3)],
)
def test_second_derivative_of_the_scale_function_at_zero(claims, density_at_zero):
    second = rs.scale_function(model_with(claims, premium=2), [0, 1e-3], discount=0.1, derivative=2)
    assert second[0] == pytest.approx((1.1**2 / 2 - density_at_zero) / 4, rel=1e-8)
    assert math.isfinite(second[1])


def test_threads_leave_the_warning_filters_alone():
    class Watched(stats.rv_continuous):
        def _pdf(self, y, rate):
            seen.append(list(warnings.filters))
            return rate * np.exp(-rate * y)

        def _cdf(self, y, rate):
            return -np.expm1(-rate * y)

    seen, rates = [], np.linspace(1, 2, 8)
    models = [model_with(Watched(a=0)(rate), premium=2) for rate in rates] * 2
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda model: rs.ruin_probability(model, 3), models))
    assert answers[8:] == answers[:8] == pytest.approx(np.exp(1.5 - 3 * rates) / (2 * rates), rel=1e-9)
    assert seen and all(filters == before for filters in [*seen, warnings.filters])


def test_a_negative_weight_leaves_an_infinite_moment_infinite():
    assert rs.Mixture([1.5, -0.5], [stats.lomax(1.5), stats.lomax(1.8)]).moment(2) == math.inf


def test_a_power_tail_beside_a_rational_law():
    model = model_with(rs.Mixture([0.5, 0.5], [rs.Exponential(1), stats.lomax(2.1)]), premium=2)
    assert rs.expected_deficit(model, 0, discount=0) == pytest.approx((1 + 1 / 0.11) / 4, rel=1e-9)


@pytest.mark.parametrize("claims", [stats.burr(200, 0.005), stats.mielke(200, 2.5)])
def test_a_formula_that_overflows_in_the_bulk_of_the_law_warns(claims):
    with pytest.warns(rs.AccuracyWarning):
        assert 0 < rs.ruin_probability(model_with(claims, premium=30), 1) < 1
