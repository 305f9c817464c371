import numpy as np
import pytest
from agreement import assert_agrees
from ode_oracle import ErlangSurplus, ask, floats, mp
from residual import generator_less_discount
from scipy import stats

import ruinsym as rs
from ruinsym.problem import Problem
from ruinsym.solvers.backward import free_surplus
from ruinsym.solvers.scale import paulsen

PARETO = stats.pareto(1.5, scale=1 / 3)
SAMPLE = rs.Discrete(np.random.default_rng(1).lognormal(-0.5, 1, 3000))
SURPLUSES = {
    "volatility": ErlangSurplus(volatility=0.5),
    "a loss and a high volatility": ErlangSurplus(premium=0.8, volatility=3),
    "interest": ErlangSurplus(interest=0.03),
    "a loss and interest": ErlangSurplus(premium=0.7, interest=0.1),
    "all three": ErlangSurplus(premium=1.2, volatility=1, interest=0.04, return_volatility=0.2),
}


def invested(claims, **rates):
    return rs.Paulsen(claims=claims, intensity=1, loading=0.4, **rates)


def payoffs_of(surplus):
    return ["ruin", "deficit"] + ["creeping"] * bool(surplus.volatility)


@pytest.mark.parametrize("discount", [0.05, 0])
@pytest.mark.parametrize("name", SURPLUSES)
def test_values_below_a_barrier_agree_with_the_ode(name, discount):
    surplus, x = SURPLUSES[name], [0, 1e-9, 2]
    model = surplus.model()
    for order in (0, 1):
        exact = [float(surplus.scale(capital, discount)[order]) for capital in x]
        assert rs.scale_function(model, x, discount=discount, derivative=order) == pytest.approx(
            exact, rel=1e-10
        )
    for payoff in ["dividends", *payoffs_of(surplus)]:
        exact = floats(lambda x, payoff=payoff: surplus.barrier(payoff, x, 2, discount), x)
        assert ask(payoff, model, x, rs.Barrier(2), discount) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("name", ["volatility", "interest"])
def test_a_tiny_penalty_is_not_drowned_by_the_scale_function(name):
    surplus = SURPLUSES[name]
    exact = float(surplus.barrier("ruin", 70, 70, 0.5))
    assert exact < 1e-20
    assert ask("ruin", surplus.model(), 70, rs.Barrier(70), 0.5) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("discount", [0.05, 0])
@pytest.mark.parametrize(
    "surplus", [ErlangSurplus(volatility=1e-3), ErlangSurplus(premium=0.8, volatility=3)]
)
def test_penalties_with_a_brownian_part_agree_with_the_ode(surplus, discount):
    x = [1e-7, 2, 60]
    for payoff in payoffs_of(surplus):
        exact = floats(lambda x, payoff=payoff: surplus.free(payoff, x, discount), x)
        assert ask(payoff, surplus.model(), x, None, discount) == pytest.approx(exact, rel=1e-9)


def test_creeping_under_a_heavy_tail():
    model = rs.Paulsen(claims=stats.pareto(1.5, scale=7 / 36), intensity=1, premium=1, volatility=0.4**0.5)
    creeping = ask("creeping", model, 5, None, 0)
    assert creeping == pytest.approx(0.2 * rs.scale_function(model, 5, discount=0, derivative=1), rel=1e-9)
    by_claim = rs.gerber_shiu(model, 5, discount=0, penalty=lambda deficit: deficit > 0)
    assert creeping + by_claim == pytest.approx(rs.ruin_probability(model, 5), rel=1e-9)


@pytest.mark.parametrize(
    ("claims", "accuracy"),
    [
        (PARETO, 1e-9),
        (stats.gamma(0.3, scale=3), 1e-9),
        (rs.Constant(1), 1e-9),
        (SAMPLE, 3e-5),
    ],
)
@pytest.mark.parametrize("strategy", [None, rs.Barrier(1), rs.Barrier(4.3)])
def test_hardly_any_interest_gives_what_the_ladder_heights_give(claims, accuracy, strategy):
    """With constant claims, this penalty is out of reach from a whole range of capitals."""
    without, x = invested(claims), [0, 0.7, 3, 9]
    values, exact = (
        rs.gerber_shiu(model, x, strategy, discount=0.05, penalty=lambda deficit: deficit > 0.6)
        for model in (without.replace(interest=1e-13), without)
    )
    assert values == pytest.approx(exact, rel=accuracy)


@pytest.mark.parametrize("claims", [PARETO, rs.Constant(1)], ids=["pareto", "constant"])
def test_so_it_does_with_a_brownian_part(claims):
    without, x = invested(claims, volatility=0.3), [0.01, 0.7, 3, 9]
    for payoff, strategy in [("creeping", None), ("deficit", rs.Barrier(4.3)), ("dividends", rs.Barrier(1))]:
        values = ask(payoff, without.replace(interest=1e-13), x, strategy, 0.05)
        assert values == pytest.approx(ask(payoff, without, x, strategy, 0.05), rel=1e-9)


def test_a_penalty_that_the_barrier_puts_almost_out_of_reach():
    """Every claim ruins, and is paid for only from below 0.4. On either side f is a sum of exponentials."""
    roots, steady = np.array(mp.polyroots([0.045, 1.4, -1.05])), 1 / mp.mpf(1.05)
    at_jump, at_barrier = (np.array([mp.exp(root * x) for root in roots]) for x in (0.4, 1))
    conditions = [
        [1, 1, 0, 0],
        [*at_jump, *-at_jump],
        [*roots * at_jump, *-roots * at_jump],
        [0, 0, *roots * at_barrier],
    ]
    weights = mp.lu_solve(mp.matrix(conditions), [-steady, -steady, 0, 0])
    exact = float(weights[2] * at_barrier[0] + weights[3] * at_barrier[1])
    model = invested(rs.Constant(1), volatility=0.3)
    value = rs.gerber_shiu(model, 1, rs.Barrier(1), discount=0.05, penalty=lambda deficit: deficit > 0.6)
    assert value == pytest.approx(exact, abs=1e-15)


def test_a_sample_with_a_brownian_part_agrees_with_its_smooth_law():
    law = stats.gamma(2, scale=0.5)
    edges = law.ppf(np.arange(4001) / 4000)
    cell_means = 4000 * np.diff(stats.gamma(3, scale=0.5).cdf(edges))
    values, exact = (
        rs.expected_dividends(invested(claims, volatility=0.3), [0.1, 3], rs.Barrier(3), discount=0.05)
        for claims in (rs.Discrete(cell_means), law)
    )
    assert values == pytest.approx(exact, rel=3e-5)


@pytest.mark.parametrize(
    "rates",
    [
        {"interest": 0.1, "return_volatility": 0.2},
        {"interest": 0.03, "return_volatility": 0.24},
        {"interest": 0.01, "return_volatility": 0.3, "volatility": 0.3},
    ],
    ids=["a steep power", "a flat power", "certain ruin"],
)
@pytest.mark.parametrize("claims", [rs.Exponential(1), PARETO], ids=["exponential", "pareto"])
def test_penalties_under_a_risky_asset_agree_with_the_other_solvers(claims, rates):
    model, x = invested(claims, **rates), np.array([0, 0.5, 20])
    paid = rs.gerber_shiu(model, x, discount=0, penalty=lambda deficit: 1)
    assert paid == pytest.approx(rs.ruin_probability(model, x), rel=1e-8)
    by_galerkin = free_surplus.solve(Problem(model, discount=0.02), x)
    assert rs.ruin_time_transform(model, x, discount=0.02) == pytest.approx(by_galerkin, rel=1e-6)


def test_a_risky_asset_alone_solves_the_equation_and_agrees_with_simulation():
    model, barrier = invested(stats.lognorm(0.5), interest=0.05, return_volatility=0.3), rs.Barrier(4)

    def value(x):
        return rs.expected_dividends(model, x, barrier, discount=0.2)

    assert abs(generator_less_discount(model, value, 2.5, 0.2)) < 1e-7
    assert (value(4) - value(4 - 1e-6)) / 1e-6 == pytest.approx(1, rel=1e-5)
    assert_agrees(rs.simulate(model, 2, barrier, discount=0.2, paths=4000, seed=1).dividends, value(2))


def test_the_ends_of_the_range():
    model = invested(rs.Exponential(1), interest=0.01)
    assert rs.scale_function(model, [-1, 1e30, np.inf], discount=0.5).tolist() == [0, np.inf, np.inf]
    at_barrier = rs.expected_dividends(model, 1e8, rs.Barrier(1e8), discount=0.5)
    assert at_barrier == pytest.approx((0.4 + 0.01 * 1e8) / 0.5, rel=1e-8)
    assert rs.expected_dividends(model, 3, rs.Barrier(1e4), discount=0) == np.inf
    assert rs.expected_deficit(model, 1e4, rs.Barrier(1e4), discount=0) == pytest.approx(1, rel=1e-9)
    assert rs.expected_deficit(model, [1e4, np.inf], discount=0.1).tolist() == [0, 0]
    no_mean = rs.Paulsen(claims=stats.lomax(0.8), intensity=1, premium=3, interest=0.1)
    assert rs.expected_deficit(no_mean, 3, discount=0.1) == np.inf


def test_too_much_growth_is_refused_or_passed_on(monkeypatch):
    monkeypatch.setattr(paulsen, "MOST_E_FOLDS", 20)
    model = invested(PARETO, interest=1e-3)
    with pytest.raises(ValueError, match="must be below about"):
        rs.expected_deficit(model, 500, discount=0.5)
    passed_on = rs.ruin_time_transform(model, 500, discount=0.5)
    monkeypatch.undo()
    assert passed_on == pytest.approx(rs.ruin_time_transform(model, 500, discount=0.5), rel=1e-6)


def test_a_barrier_a_rounding_step_below_the_end_of_a_panel():
    model = rs.Paulsen(claims=rs.Constant(0.1), intensity=1, premium=0.13, interest=0.02)
    for payoff in ("dividends", "ruin"):
        at_sum, beside = (ask(payoff, model, 0.3, rs.Barrier(level), 0.05) for level in (0.3, 0.3 + 1e-10))
        assert at_sum == pytest.approx(beside, rel=1e-8)


@pytest.mark.parametrize("interest", [0, 0.02])
def test_a_tiny_volatility_only_ruins_within_its_layer(interest):
    calm, barrier = invested(rs.Exponential(1), interest=interest), rs.Barrier(5)
    from_zero, from_one = rs.expected_dividends(calm, [0, 1], barrier, discount=0.05)
    values = rs.expected_dividends(calm.replace(volatility=1e-7), [1e-14, 1], barrier, discount=0.05)
    assert values == pytest.approx([-np.expm1(-2 * 1.4) * from_zero, from_one], rel=1e-9)


def test_a_sample_with_values_near_zero_below_a_barrier_at_zero():
    model = invested(rs.Discrete(np.random.default_rng(0).pareto(1.2, 1000)), interest=0.01)
    value = rs.expected_dividends(model, 0, rs.Barrier(0), discount=0.03)
    assert value == pytest.approx(model.premium / 1.03, rel=1e-5)


def test_beyond_the_last_panel_the_scale_function_is_a_power():
    model = invested(rs.Exponential(1), interest=0.05)
    values = rs.expected_dividends(model, [1, 1e300], rs.Barrier(1e300), discount=0.2)
    assert values == pytest.approx([0, 1e300 / 4], rel=1e-9)
