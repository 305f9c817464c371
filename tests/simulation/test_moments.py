import math

import numpy as np
import pytest
from agreement import assert_agrees
from scipy import stats

import ruinsym as rs
from ruinsym.payoffs import DIVIDENDS, INJECTIONS, RUIN_TIME
from ruinsym.problem import Problem
from ruinsym.simulation import claim_by_claim, reflected
from ruinsym.simulation.simulators import SIMULATE

MODEL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1)
UNKNOWN = rs.Estimate(0, math.inf)


def test_a_barrier_at_zero_pays_until_the_first_claim():
    # The time T is exponential, and 1 - exp(-T / 2) has the third moment 1 / 10.
    result = rs.simulate(MODEL, 0, rs.Barrier(0), discount=0.5, order=3, paths=100_000, seed=1)
    assert_agrees(result.dividend_moment, 3**3 / 10)
    assert_agrees(result.ruin_time_moment, 6)


def test_dividends_that_are_nearly_sure_get_no_scatter_from_the_end_of_the_paths():
    question = MODEL.replace(intensity=1e-12), 3, rs.Threshold(0, 1)
    moment = rs.simulate(*question, discount=0.1, horizon=math.inf, order=4, paths=9, seed=1).dividend_moment
    assert moment.value == pytest.approx(10**4, rel=1e-7)


def test_a_diffusion_pays_an_exponential_total_from_its_barrier():
    result = rs.simulate(DIFFUSION, 1, rs.Barrier(1), order=2, paths=20_000, seed=1)
    assert_agrees(result.dividend_moment, 2 * (math.e - 1) ** 2)
    mean_time = rs.simulate(
        DIFFUSION, 1, rs.Barrier(1), discount=3, order=1, paths=9999, seed=1
    ).ruin_time_moment
    assert_agrees(mean_time, 2 * (math.e - 2))


@pytest.mark.parametrize("drift", [0.5, -0.5])
def test_the_time_of_a_free_diffusion_is_inverse_gaussian(drift):
    result = rs.simulate(DIFFUSION.replace(drift=drift), 2, discount=1, order=2, paths=400_000, seed=1)
    assert_agrees(result.ruin_time_moment, 4**2 + 2 / 0.5**3)


@pytest.mark.parametrize("claims", [rs.Constant(1), stats.lognorm(0.6)])
def test_late_ruin_counts_with_its_time(claims, monkeypatch):
    """From 0 the mean is E[Y²] / (2 E[Y] drift). Here nearly all of it comes from the ladder heights."""
    monkeypatch.setattr("ruinsym.simulation.classical.CLAIMS_BEFORE_COMPLETION", 0.5)
    model = rs.CramerLundberg(claims=claims, intensity=1, loading=0.5)
    mean, square = map(model.dynamics.claims.numerics.moment, (1, 2))
    assert_agrees(rs.simulate(model, 0, order=1, paths=100_000, seed=1).ruin_time_moment, square / mean**2)


def test_the_standard_error_of_the_conditional_time_holds():
    runs = [rs.simulate(DIFFUSION, 1, order=1, paths=1000, seed=seed).ruin_time_moment for seed in range(100)]
    scores = [(run.value - 2) / run.stderr for run in runs]
    assert abs(np.mean(scores)) < 0.4 and 0.8 < np.std(scores) < 1.25


def test_an_order_leaves_the_other_estimates_alone():
    plain, more = (
        rs.simulate(MODEL, [1, 2], rs.Barrier(3), discount=0.2, order=order, paths=99, seed=1)
        for order in (None, 2)
    )
    assert repr(more).startswith(repr(plain)[:-1] + ", dividend_moment=")
    assert plain.dividend_moment is plain.ruin_time_moment is None


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (MODEL.replace(premium=1), 1),
        (DIFFUSION.replace(drift=0), 1),
        (MODEL.replace(claims=stats.lomax(3)), 2),
    ],
)
def test_an_infinite_moment_of_the_time(model, order):
    moments = rs.simulate(model, [-1, 1], order=order, paths=10, seed=1).ruin_time_moment
    assert moments.value.tolist() == [0, math.inf]


@pytest.mark.parametrize("model", [MODEL, DIFFUSION])
def test_the_dividends_come_back_where_ruin_is_out_of_reach(model, monkeypatch):
    for module in claim_by_claim, reflected:
        monkeypatch.setattr(module, "MAX_CLAIMS_PER_PATH", 2000)
    result = rs.simulate(model, 50, rs.Barrier(50), discount=0.5, order=2, paths=100, seed=1)
    assert result.ruin_time_moment == UNKNOWN and 0 < result.dividend_moment.stderr < math.inf


def test_no_ruin_gives_no_time():
    for settings in {"horizon": 0.01}, {"inject": True}:
        assert rs.simulate(MODEL, 30, order=1, paths=10, seed=1, **settings).ruin_time_moment == UNKNOWN


@pytest.mark.parametrize("order", [0, 1.5, 21])
def test_a_bad_order_is_refused(order):
    with pytest.raises((TypeError, ValueError), match="order"):
        rs.simulate(MODEL, 1, order=order, paths=10)


@pytest.mark.parametrize("strategy", [None, rs.Barrier(2), rs.Bands([1, 2, 3]), rs.Threshold(1, 1)])
@pytest.mark.parametrize(
    "model",
    [MODEL, DIFFUSION, rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1, interest=0.1)],
)
def test_simulate_is_advised_just_where_it_answers(model, strategy):
    def answers(part, **settings):
        try:
            result = rs.simulate(model, 1, strategy, discount=1, paths=30, seed=1, **settings)
        except NotImplementedError:
            return False
        return getattr(result, part) != UNKNOWN

    assert SIMULATE.is_sure_of(Problem(model, strategy, INJECTIONS, 1)) == answers("injections", inject=True)
    assert SIMULATE.is_sure_of(Problem(model, strategy, RUIN_TIME)) == answers("ruin_time_moment", order=1)
    square = Problem(model, strategy, DIVIDENDS, 1, order=2)
    assert SIMULATE.is_sure_of(square) == answers("dividend_moment", order=2)


def test_a_moment_whose_square_overflows_has_an_infinite_standard_error():
    model = rs.CramerLundberg(claims=rs.Exponential(1e-9), intensity=1, loading=0.5)
    moment = rs.simulate(
        model, 1e9, rs.Barrier(2e9), discount=0.1, order=20, paths=100, seed=1
    ).dividend_moment
    assert 1e180 < moment.value < moment.stderr == float("inf")
