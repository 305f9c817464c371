import numpy as np
import pytest
from agreement import assert_agrees
from ode_oracle import ErlangSurplus, floats
from scipy import stats

import ruinsym as rs

CLASSICAL = rs.CramerLundberg(claims=stats.lognorm(0.5), intensity=1, loading=0.3)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1.3)


def both(model, x, strategy, discount):
    dividends = rs.expected_dividends(model, x, strategy, discount=discount, inject=True)
    return dividends, rs.expected_injections(model, x, strategy, discount=discount)


@pytest.mark.parametrize("discount", [0.05, 1e-9])
@pytest.mark.parametrize("level", [0, 3, 60])
@pytest.mark.parametrize("premium", [1.5, 0.8])
def test_values_agree_with_the_ode(premium, level, discount):
    surplus, x = ErlangSurplus(premium=premium), [0, level]
    exact = [
        floats(lambda x, payoff=payoff: surplus.injected(payoff, x, level, discount), x)
        for payoff in ("dividends", "injections")
    ]
    for claims in (None, stats.gamma(2, scale=0.5)):
        values = both(surplus.model(claims), x, rs.Barrier(level), discount)
        assert np.array(values) == pytest.approx(np.array(exact), rel=1e-9)


def test_a_diffusion_is_reflected_at_both_ends():
    rates = np.roots([1.3**2 / 2, 0.5, -0.1])
    slopes = rates * np.exp(np.outer([0, 2], rates))
    exact = np.exp(0.7 * rates) @ np.linalg.solve(slopes, [[0, -1], [1, 0]])
    assert both(DIFFUSION, 0.7, rs.Barrier(2), 0.1) == pytest.approx(tuple(exact), rel=1e-12)
    assert both(DIFFUSION, 0.7, rs.Barrier(0), 0.1) == (np.inf, np.inf)
    decay = -rates.min()
    assert rs.expected_injections(DIFFUSION, 3, discount=0.1) == pytest.approx(
        np.exp(-3 * decay) / decay, rel=1e-12
    )


@pytest.mark.parametrize("strategy", [rs.Bands([1, 2, 4]), rs.Threshold(2, 0.8), rs.Threshold(1, 5)])
@pytest.mark.parametrize("model", [CLASSICAL, DIFFUSION], ids=["claims", "diffusion"])
def test_a_small_discount_leaves_the_drift_to_the_owners(model, strategy):
    dividends, injections = both(model, 1, strategy, 1e-7)
    assert 1e-7 * (dividends - injections) == pytest.approx(model.dynamics.drift, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "strategy"),
    [(CLASSICAL, rs.Bands([1, 2, 4])), (CLASSICAL, rs.Threshold(2, 0.8)), (DIFFUSION, rs.Threshold(1, 0.8))],
)
def test_other_strategies_agree_with_simulation(model, strategy):
    run = rs.simulate(model, 2.5, strategy, discount=0.5, inject=True, paths=6000, seed=1)
    dividends, injections = both(model, 2.5, strategy, 0.5)
    assert_agrees(run.dividends, dividends)
    assert_agrees(run.injections, injections, within=0.05)


def test_a_negative_capital_is_refilled_at_once():
    dividends, injections = both(CLASSICAL, [-2, 0], rs.Barrier(3), 0.1)
    assert dividends[0] == dividends[1]
    assert injections[0] == 2 + injections[1]


def test_without_discount_only_a_surplus_that_escapes_needs_a_finite_amount():
    mean, square = stats.lognorm(0.5).moment(1), stats.lognorm(0.5).moment(2)
    largest_loss = square / (2 * 0.3 * mean)
    assert rs.expected_injections(CLASSICAL, 0, discount=0) == pytest.approx(largest_loss, rel=1e-9)
    at_lower_premium = square / (2 * (0.3 * mean - 0.1))
    assert both(CLASSICAL, 0, rs.Threshold(0, 0.1), 0) == pytest.approx((np.inf, at_lower_premium), rel=1e-9)
    for model in (CLASSICAL, DIFFUSION):
        at_zero, at_tiny = (
            rs.expected_injections(model, 1, rs.Threshold(2, 0.1), discount=d) for d in (0, 1e-12)
        )
        assert at_zero == pytest.approx(at_tiny, rel=1e-8)
    assert both(CLASSICAL, 1, rs.Barrier(3), 0) == (np.inf, np.inf)
    assert both(CLASSICAL.replace(loading=0), 1, rs.Threshold(1, 0), 0) == (0, np.inf)


@pytest.mark.parametrize("cost", [1.01, 1.3, 20])
@pytest.mark.parametrize("model", [CLASSICAL, CLASSICAL.replace(claims=rs.Constant(1)), DIFFUSION])
def test_the_best_barrier_beats_every_other(model, cost):
    def net(level):
        dividends, injections = both(model, 1, rs.Barrier(level), 0.05)
        return dividends - cost * injections

    best = rs.optimal_barrier(model, discount=0.05, injection_cost=cost).level
    rivals = [*np.linspace(0.1, 12, 18), best + 1e-4, abs(best - 1e-4)]
    assert net(best) >= max(map(net, rivals))


def test_free_injections_need_no_reserve_and_infinite_ones_have_no_optimum():
    for model in (CLASSICAL, DIFFUSION):
        assert rs.optimal_barrier(model, discount=0.05, injection_cost=1) == rs.Barrier(0)
    with pytest.raises(ValueError, match="injections are infinite"):
        rs.optimal_barrier(
            CLASSICAL.replace(claims=stats.lomax(0.8), premium=2), discount=0.05, injection_cost=2
        )
