import numpy as np
import pytest
from ode_oracle import ErlangSurplus, mp
from scipy import stats

import ruinsym as rs

EXPONENTIAL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
TWO_BANDS = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)


@pytest.mark.parametrize("rate", [0.01, 0.3, 1.49, 1.5 - 1e-8, 1.5, 4])
@pytest.mark.parametrize("claims", [rs.Exponential(1), stats.gamma(1.0)], ids=["phase-type", "collocation"])
def test_exponential_claims_have_the_explicit_threshold_and_it_is_optimal(claims, rate):
    exact = float(rs.symbolic.optimal_threshold(EXPONENTIAL, discount=0.05, max_rate=rate).result)
    best = rs.optimal_strategy(EXPONENTIAL.replace(claims=claims), discount=0.05, max_rate=rate)
    assert (best.level, best.rate) == pytest.approx((exact, rate), rel=1e-9)


def test_the_value_of_the_ode_is_stationary_at_the_best_threshold():
    surplus = ErlangSurplus()
    best = mp.mpf(rs.optimal_threshold(surplus.model(), discount=0.05, max_rate=0.7).level)
    below, at_best, above = (
        surplus.threshold("dividends", 0, best * share, 0.7, 0.05) for share in (1 - 1e-9, 1, 1 + 1e-9)
    )
    assert below < at_best > above


@pytest.mark.parametrize(
    "claims",
    [rs.Constant(1), stats.gamma(0.3, scale=3), rs.Discrete(np.random.default_rng(1).gamma(2, 0.5, 3000))],
    ids=["constant", "singular", "sample"],
)
@pytest.mark.parametrize("share", [0.4, 2])
def test_other_laws_pass_the_verification_and_beat_their_rivals(claims, share):
    model = EXPONENTIAL.replace(claims=claims, loading=0.4)
    best = rs.optimal_strategy(model, discount=0.03, max_rate=share * model.premium)
    for level in (0.9 * best.level, 1.1 * best.level):
        rival = rs.Threshold(level, best.rate)
        assert rs.expected_dividends(model, 0, rival, discount=0.03) < rs.expected_dividends(
            model, 0, best, discount=0.03
        )


@pytest.mark.parametrize("rate", [0.6, 1.5, 3])
def test_a_wrong_level_is_told_which_way_it_errs(rate):
    best = rs.optimal_threshold(EXPONENTIAL, discount=0.05, max_rate=rate).level
    low, high = (
        rs.verify(EXPONENTIAL, rs.Threshold(best + shift, rate), discount=0.05) for shift in (-0.1, 0.1)
    )
    assert (low.optimal, low.condition, high.optimal, high.condition) == (False, "generator", False, "slope")


@pytest.mark.parametrize("rate", [0.6, 3])
def test_the_verification_shows_the_slope_of_the_value(rate):
    strategy, x = rs.Threshold(2, rate), np.array([1, 5])
    check = rs.verify(EXPONENTIAL, strategy, discount=0.05)
    below, above = (
        rs.expected_dividends(EXPONENTIAL, x + step, strategy, discount=0.05) for step in (-1e-4, 1e-4)
    )
    slopes = (above - below) / 2e-4
    assert check.slope(x) == pytest.approx(slopes, rel=1e-7)
    assert check.generator(x) == pytest.approx([0, rate * (slopes[1] - 1)], rel=1e-6)


@pytest.mark.parametrize("rate", [20, 21.4, 100])
def test_where_no_threshold_is_optimal_the_refusal_says_so(rate):
    with pytest.raises(NotImplementedError, match="no threshold is optimal.*use optimal_threshold"):
        rs.optimal_strategy(TWO_BANDS, discount=0.1, max_rate=rate)
    best, other = rs.optimal_threshold(TWO_BANDS, discount=0.1, max_rate=rate), rs.Threshold(10, rate)
    gains = rs.expected_dividends(TWO_BANDS, [0, 10], other, discount=0.1)
    gains -= rs.expected_dividends(TWO_BANDS, [0, 10], best, discount=0.1)
    assert gains[0] < 0 < gains[1]


def test_at_rest_a_large_claim_makes_the_value_jump():
    model = EXPONENTIAL.replace(claims=rs.Discrete([1, 9], [0.98, 0.02]))
    best = rs.optimal_threshold(model, discount=0.05, max_rate=1.5)
    check = rs.verify(model, best, discount=0.05)
    assert (check.optimal, check.condition, check.place) == (False, "continuity", 9)


def test_a_diffusion_and_a_rate_of_zero():
    diffusion = rs.Diffusion(drift=1, volatility=1)
    best = rs.optimal_threshold(diffusion, discount=0.1, max_rate=2)
    assert best == rs.optimal_strategy(diffusion, discount=0.1, max_rate=2)
    assert rs.optimal_strategy(EXPONENTIAL, discount=0.1, max_rate=0) == rs.Threshold(0, 0)
