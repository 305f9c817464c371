import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp

import ruinsym as rs

EXPONENTIAL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
POWER = rs.PowerBarrier(1, 0.5, 2)


def model_of(family, interest=0):
    claims = rs.law_with_moments(family, mean=1, variance=0.5)
    return rs.Paulsen(claims=claims, intensity=1, premium=1.5, interest=interest)


def agrees(estimate, exact):
    return abs(estimate.value - exact) < 4 * estimate.stderr < 0.06 * exact


@pytest.mark.parametrize("family", ["pareto", "weibull", "gamma", "lognormal"])
@pytest.mark.parametrize(("mean", "variance"), [(1, 0.5), (3e6, 4e13), (2, 1e-3)])
def test_a_law_has_the_moments_asked_for(family, mean, variance):
    assert rs.law_with_moments(family, mean=mean, variance=variance).stats() == pytest.approx(
        (mean, variance)
    )


@pytest.mark.parametrize(("start", "slope"), [(2, 0.3), (0, 0.3), (4, 1), (3, 0.01)])
def test_gerbers_series_agrees_with_the_general_solver(start, slope):
    line = rs.LinearBarrier(start, slope)
    x = [0, start / 2, start, start + 1]
    # The series does not know this law for an exponential one.
    general = EXPONENTIAL.replace(claims=stats.expon())
    for question in (rs.expected_dividends, rs.ruin_time_transform):
        assert question(general, x, line, discount=0.1) == pytest.approx(
            question(EXPONENTIAL, x, line, discount=0.1), rel=1e-4
        )
    assert rs.ruin_probability(general, x, line) == pytest.approx(
        rs.ruin_probability(EXPONENTIAL, x, line), rel=1e-4
    )


def test_a_line_has_the_constant_and_no_barrier_as_limits():
    flat = rs.expected_dividends(EXPONENTIAL, 1, rs.Barrier(3), discount=0.1)
    assert rs.expected_dividends(EXPONENTIAL, 1, rs.LinearBarrier(3, 0), discount=0.1) == pytest.approx(
        flat, rel=1e-8
    )
    steep = rs.LinearBarrier(3, 1.5)
    assert rs.expected_dividends(EXPONENTIAL, [1, 4], steep, discount=0.1).tolist() == [0, 1]
    assert rs.ruin_probability(EXPONENTIAL, 1, steep) == rs.ruin_probability(EXPONENTIAL, 1)


@pytest.mark.parametrize(
    ("family", "interest", "barrier", "settings"),
    [
        ("weibull", 0, POWER, {}),
        ("pareto", 0.1, rs.PowerBarrier(0.2, 0.5, 2), {}),
        ("gamma", 0.1, POWER, {"absorb_at": 4}),
        ("pareto", 0, rs.PowerBarrier(0, 2, 1.5), {"absorb_at": 3, "horizon": 12}),
        ("lognormal", 0.05, rs.PowerBarrier(3, 0.1, 3), {"horizon": 30}),
        ("gamma", 0.1, rs.LinearBarrier(1, 1.7), {}),
        ("gamma", 0, rs.Barrier(4), {"horizon": 10}),
    ],
)
def test_the_solver_agrees_with_simulation(family, interest, barrier, settings):
    question = model_of(family, interest), 0.7, barrier
    valuation = {"discount": 0.1, "liquidate": True}
    run = rs.simulate(*question, paths=60_000, seed=1, **valuation, **settings)
    assert agrees(run.dividends, rs.expected_dividends(*question, **valuation, **settings))
    assert agrees(run.ruin, rs.ruin_probability(*question, **settings))
    if not settings:
        assert agrees(run.ruin_time_transform, rs.ruin_time_transform(*question, discount=0.1))


def test_on_the_barrier_the_interest_is_that_of_the_barrier():
    model = rs.Paulsen(claims=rs.Exponential(1e3), intensity=1e-6, premium=1.5, interest=0.1)
    exact = quad(lambda t: (1.5 + 0.1 * POWER(t) - 1 / POWER(t)) * math.exp(-0.1 * t), 0, 400, limit=200)[0]
    assert rs.expected_dividends(model, 1, POWER, discount=0.1) == pytest.approx(exact, rel=1e-6)
    assert rs.simulate(
        model, 1, POWER, discount=0.1, horizon=400, paths=2, seed=1
    ).dividends.value == pytest.approx(exact, rel=1e-8)


def test_a_low_barrier_outruns_the_surplus_at_first():
    path = rs.sample_path(
        EXPONENTIAL.replace(intensity=1e-9), 0.1, rs.PowerBarrier(0.1, 0.5, 2), horizon=2, seed=1
    )
    met = (2 - 2 * 0.1 * 1.5) / 1.5**2
    assert path.times[path.dividends < 1e-12].max() == pytest.approx(met)
    assert path.dividends[-1] == pytest.approx(0.1 + 3 - math.sqrt(4.01))


def test_a_sample_path_keeps_its_claims_and_stops_at_the_absorbing_level():
    free = rs.sample_path(EXPONENTIAL, 6, horizon=30, seed=4)
    barrier = rs.PowerBarrier(6, 0.5, 2)
    path = rs.sample_path(EXPONENTIAL, 6, barrier, horizon=30, seed=4)
    assert (path.surplus <= barrier(path.times) + 1e-12).all() and path.dividends[-1] > 1
    assert path.surplus[-1] + path.dividends[-1] == pytest.approx(free.surplus[-1])
    absorbed = rs.sample_path(EXPONENTIAL, 6, barrier, horizon=30, absorb_at=7, seed=4)
    assert absorbed.surplus[-1] == 7 and absorbed.times[-1] < 30 and absorbed.ruin_time == math.inf


def test_late_ruin_by_a_heavy_tail_is_not_lost():
    pareto = model_of("pareto")
    early, late, ever = (rs.ruin_probability(pareto, 1, POWER, horizon=t) for t in (100, 2e4, math.inf))
    # Beyond 20,000 the barrier is above 200, and ruin takes about one claim that exceeds it.
    hazard = quad(lambda level: level * pareto.claims.sf(level), 200, np.inf)[0]
    assert ever - early > 0.02 and ever - late == pytest.approx((1 - late) * hazard, rel=0.03)
    assert agrees(rs.simulate(pareto, 1, POWER, paths=100_000, seed=2).ruin, ever)


def test_what_an_endless_run_cannot_know_is_marked():
    run = rs.simulate(EXPONENTIAL, 1, POWER, paths=100, seed=1)
    assert (
        run.dividends.value
        == run.deficit.stderr
        == rs.expected_dividends(EXPONENTIAL, 1, POWER, discount=0)
        == math.inf
    )


def test_ruin_is_certain_if_claims_exceed_the_barrier_for_ever():
    assert rs.ruin_probability(model_of("pareto"), 30, rs.PowerBarrier(30, 0.5, 3)) == 1
    assert rs.ruin_probability(EXPONENTIAL.replace(loading=-0.1), 1, POWER) == 1


@pytest.mark.parametrize("premium", [1.5, 0.7])
def test_reaching_a_level_is_a_ratio_of_scale_functions(premium):
    model = EXPONENTIAL.replace(claims=rs.Erlang(2, 2), premium=premium)
    x = np.array([0, 2, 4, 9])
    scale = rs.scale_function(model, np.minimum(x, 4), discount=0)
    assert rs.ruin_probability(model, x, absorb_at=4) == pytest.approx(1 - scale / scale[-1], rel=1e-8)


def test_a_constant_barrier_under_interest_solves_the_differential_equation():
    model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.5, interest=0.05)

    def rates(x, state):
        return [(1.1 * state[0] - state[1]) / (1.5 + 0.05 * x), state[0] - state[1]]

    curve = solve_ivp(rates, (0, 6), [1, 0], t_eval=[0, 2, 6], rtol=1e-12, atol=1e-14).y
    exact = curve[0] / rates(6, curve[:, -1])[0]
    assert rs.expected_dividends(model, [0, 2, 6], rs.Barrier(6), discount=0.1) == pytest.approx(
        exact, rel=1e-8
    )


def test_the_units_of_money_and_time_do_not_matter():
    money, time = 1e6, 250
    scaled = rs.CramerLundberg(claims=rs.Exponential(1 / money), intensity=time, premium=1.5 * money * time)
    barrier = rs.PowerBarrier(money, 0.5 / money**2 / time, 2)
    value = rs.expected_dividends(scaled, money, barrier, discount=0.1 * time) / money
    assert value == pytest.approx(rs.expected_dividends(EXPONENTIAL, 1, POWER, discount=0.1), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "strategy", "settings"),
    [
        (EXPONENTIAL, rs.MovingBarrier(np.exp), {}),
        (EXPONENTIAL, rs.LinearBarrier(3, -0.1), {}),
        (EXPONENTIAL, rs.Bands([1, 2, 3]), {"absorb_at": 2.5}),
        (rs.Diffusion(drift=1, volatility=1), POWER, {"absorb_at": 4}),
        (rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=2, volatility=1), POWER, {}),
    ],
)
def test_a_pairing_without_a_solver_names_another(model, strategy, settings):
    with pytest.raises(NotImplementedError, match="use "):
        rs.expected_dividends(model, 1, strategy, discount=0.1, **settings)
