import numpy as np
import pytest
from agreement import assert_agrees
from ode_oracle import ErlangSurplus, ask, floats, mp
from residual import generator_less_discount
from scipy import stats

import ruinsym as rs
from ruinsym.solvers.scale.collocation.scale_function import CollocationScaleFunction

ERLANG_AS_GAMMA = stats.gamma(2, scale=0.5)
SAMPLE = rs.Discrete(np.random.default_rng(1).lognormal(-0.5, 1, 3000))


def classical(claims, **terms):
    return rs.CramerLundberg(claims=claims, intensity=1, **terms or {"loading": 0.4})


@pytest.mark.parametrize("payoff", ["dividends", "ruin", "deficit"])
@pytest.mark.parametrize(
    ("premium", "level", "rate", "discount"),
    [
        (1.5, 3, 0.3, 0.05),
        (1.5, 0, 1.2, 0.05),
        (1.5, 40, 0.8, 0),
        (1.5, 3, 0.8, 1e-7),
        (0.8, 3, 1e-12, 0.05),
        (1.5, 3, 1.5 - 1e-5, 0.05),
        (1.5, 3, 1.5, 0.05),
        (1.5, 3, 1.5 - 1e-13, 0.05),
        (1.5, 0, 4, 0),
    ],
)
def test_values_agree_with_the_ode(payoff, premium, level, rate, discount):
    surplus, x = ErlangSurplus(premium=premium), [level / 2, level + 0.3, level + 60]
    # The ODE loses an order if the surplus rests, and has a double root without discount.
    exact_rate, exact_discount = mp.mpf(rate) + 1e-25, discount or mp.mpf(1e-35)
    exact = floats(lambda x: surplus.threshold(payoff, x, level, exact_rate, exact_discount), x)
    for claims in (None, ERLANG_AS_GAMMA):
        values = ask(payoff, surplus.model(claims), x, rs.Threshold(level, rate), discount)
        assert values == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("rate", [0.2, 0.49])
def test_a_rate_below_the_drift_leaves_a_chance_to_survive(rate):
    surplus, x, strategy = ErlangSurplus(), [0, 3, 300], rs.Threshold(3, rate)
    exact = floats(lambda x: surplus.threshold("ruin", x, 3, rate, mp.mpf(1e-35)), x)
    assert rs.ruin_probability(surplus.model(), x, strategy) == pytest.approx(exact, rel=1e-10)
    assert rs.expected_dividends(surplus.model(), 0, strategy, discount=0) == np.inf


def test_the_ends_of_the_range():
    model = ErlangSurplus().model()
    assert rs.ruin_probability(model, 50, rs.Threshold(3, 0.5)) == 1
    assert rs.ruin_probability(model, 5, rs.Threshold(3, 0)) == rs.ruin_probability(model, 5)
    assert rs.expected_dividends(model, 5, rs.Threshold(3, 0), discount=0) == 0
    for rate in (0.3, 1.5, 7):
        values = rs.expected_dividends(model, [-1, 1e9, np.inf], rs.Threshold(3, rate), discount=0.1)
        assert values == pytest.approx([0, 10 * rate, 10 * rate], rel=1e-10)


@pytest.mark.parametrize("share", [0.3, 0.999, 1, 2])
@pytest.mark.parametrize(
    "claims", [stats.pareto(1.5, scale=1 / 3), stats.uniform(0.5, 1)], ids=["pareto", "uniform"]
)
def test_dividends_solve_the_equation_on_both_sides(claims, share):
    """Claims that are never small leave the ladder heights a stretch of zeros, once the premium is tiny."""
    model = classical(claims)
    rate = share * model.premium

    def value(x):
        return rs.expected_dividends(model, x, rs.Threshold(1.1, rate), discount=0.05)

    for x, paid in [(0.9, 0), (2.9, rate)]:
        residual = generator_less_discount(model, value, x, 0.05, rate=paid, kinks=[1.1])
        assert abs(residual + paid) < 1e-6
    assert value(1.1 + 1e-12) == pytest.approx(value(1.1), rel=1e-8)
    assert value(1e5) == pytest.approx(rate / 0.05, rel=1e-5)


@pytest.mark.parametrize("share", [0.2, 0.9, 1, 1.5])
@pytest.mark.parametrize(
    "claims", [rs.Discrete([0.3, 1, 2.7], [0.4, 0.4, 0.2]), SAMPLE], ids=["three", "sample"]
)
def test_claims_with_atoms_agree_with_simulation(claims, share):
    model = classical(claims)
    strategy = rs.Threshold(1.05, share * model.premium)
    run = rs.simulate(model, 2.52, strategy, discount=0.2, paths=20_000, seed=1)
    assert_agrees(run.dividends, rs.expected_dividends(model, 2.52, strategy, discount=0.2))
    assert_agrees(run.deficit, rs.expected_deficit(model, 2.52, strategy, discount=0.2), within=0.04)


@pytest.mark.parametrize(("payoff", "discount"), [("dividends", 1e-3), ("ruin", 0), ("deficit", 0.05)])
def test_the_grid_agrees_with_collocation(payoff, discount, monkeypatch):
    model, x, strategy = classical(SAMPLE), [0, 1.5, 3, 12], rs.Threshold(2, 0.3)
    by_grid = ask(payoff, model, x, strategy, discount)
    monkeypatch.setattr("ruinsym.solvers.scale.threshold.scale_of", CollocationScaleFunction)
    assert by_grid == pytest.approx(ask(payoff, model, x, strategy, discount), rel=3e-5)
    assert by_grid.tolist() != ask(payoff, model, x, strategy, discount).tolist()


def test_a_few_dozen_values_at_rest_say_what_they_reach():
    model = classical(rs.Discrete(np.linspace(0.1, 2, 70) ** 1.5))
    with pytest.warns(rs.AccuracyWarning, match="one by one"):
        rs.expected_dividends(model, 0.3, rs.Threshold(0.2, model.premium), discount=0.05)


def test_a_tiny_premium_keeps_its_digits():
    surplus, x = ErlangSurplus(premium=1e-5), [1, 60]
    values = rs.ruin_time_transform(surplus.model(ERLANG_AS_GAMMA), x, discount=0.05)
    assert values == pytest.approx(floats(lambda x: surplus.free("ruin", x, 0.05), x), rel=1e-9)


@pytest.mark.parametrize("size", [1, 0.1, 1.1])
def test_at_rest_a_capital_of_three_claims_survives_three(size):
    model = classical(rs.Constant(size))
    transform = rs.ruin_time_transform(
        model, round(3 * size, 9), rs.Threshold(0, model.premium), discount=0.05
    )
    assert transform == pytest.approx(1.05**-4, rel=1e-9)


def test_a_level_out_of_reach():
    model = ErlangSurplus().model()
    near, far = (rs.expected_dividends(model, b, rs.Threshold(b, 0.3), discount=0.05) for b in (1e3, 1e17))
    assert far == pytest.approx(near, rel=1e-9)
    assert rs.expected_dividends(model, 1, rs.Threshold(1e300, 0.3), discount=0.05) == 0
    assert rs.expected_dividends(model, np.inf, rs.Threshold(3, 2), discount=0) == np.inf
