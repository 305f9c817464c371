"""Claims with atoms or a narrow peak below a barrier. Any warning fails a test that does not expect it."""

import math

import numpy as np
import pytest
from campaign.laws import Smooth, Whole
from campaign.skip_free import extrapolated
from horizon_oracle import unit_claims
from scipy import stats

import ruinsym as rs
from ruinsym.payoffs import DIVIDENDS, RUIN
from ruinsym.solvers.backward import rising_barrier_refinement
from ruinsym.solvers.backward.rising_barrier_lattice import Lattice
from ruinsym.solvers.backward.rising_barrier_scheme import Panels
from ruinsym.solvers.backward.tail_projection import projected_tail
from ruinsym.solvers.backward.terminal_value_problem import TerminalValueProblem
from ruinsym.solvers.barrier_path import BarrierPath

TWO = rs.Discrete([1, 2], [0.7, 0.3])
NO_LATTICE = rs.Discrete([0.5, math.sqrt(2), math.pi], [0.5, 0.4, 0.1])
SAMPLE = rs.Discrete(np.random.default_rng(1).lognormal(-0.5, 1, 300))
NARROW = stats.gamma(500, scale=1 / 500)
CAPPED = rs.Mixture([0.3, 0.7], [rs.Constant(2), stats.expon()])


def model_of(claims, premium=1.5, interest=0):
    return rs.Paulsen(claims=claims, intensity=1, premium=premium, interest=interest)


@pytest.mark.parametrize(("money", "time"), [(1, 1), (3e5, 1 / 365)])
def test_two_values_below_a_barrier_keep_their_ripple(money, time):
    claims = rs.Discrete([money, 2 * money], [0.7, 0.3])
    model = rs.CramerLundberg(claims=claims, intensity=1 / time, premium=1.5 * money / time)
    ruin = rs.ruin_probability(model, 5.4 * money, rs.Barrier(21.4 * money), horizon=10 * time)
    assert ruin == pytest.approx(0.12591751787116728, rel=2e-5)


@pytest.mark.parametrize(("x", "level", "horizon"), [(5, 1e9, 8), (0.3, 30, 2.5), (40, 400, 600)])
def test_a_barrier_that_is_hardly_reached_changes_nothing(x, level, horizon):
    ruin = rs.ruin_probability(model_of(rs.Constant(1), 1.02), x, rs.Barrier(level), horizon=horizon)
    assert ruin == pytest.approx(unit_claims(1.02, x, horizon), rel=1e-4)


@pytest.mark.parametrize(
    ("law", "first_split"),
    [
        (Whole("two", TWO, 1, np.array([0, 0.7, 0.3])), 32),
        (Smooth("narrow", NARROW, 1, NARROW, is_heavy=False), 64),
        (Smooth("narrow uniform", stats.uniform(0.9, 0.2), 1, stats.uniform(0.9, 0.2), is_heavy=False), 64),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_barrier_that_pays_agrees_with_the_skip_free_walk(law, first_split):
    x, level, periods, premium = 3, 4, 6, 1.5
    values = [
        law.walk(level * split + 2, 1 / premium, split).ruin_within(x * split, periods * split, level * split)
        for split in (first_split, 2 * first_split, 4 * first_split)
    ]
    right, _ = extrapolated(values, (1, 2))
    ruin = rs.ruin_probability(model_of(law.claims), x, rs.Barrier(level), horizon=periods / premium)
    assert ruin == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    "claims",
    [TWO, NO_LATTICE, SAMPLE, NARROW, CAPPED],
    ids=["two", "no lattice", "sample", "narrow", "capped"],
)
def test_a_slight_change_to_a_constant_barrier_keeps_the_value_of_the_scale_function(claims):
    x, level, discount = [0, 1, 2.2, math.pi], math.pi, 1
    model, barrier = model_of(claims), rs.Barrier(level)
    right = rs.expected_dividends(model, x, barrier, discount=discount)
    assert rs.expected_dividends(model, x, barrier, discount=discount, horizon=14) == pytest.approx(
        right, rel=1e-4
    )
    invested = model_of(claims, interest=1e-12)
    promised = 1e-4 if claims is SAMPLE else 1e-8
    assert rs.expected_dividends(invested, x, barrier, discount=discount) == pytest.approx(
        right, rel=promised
    )


def test_a_table_on_a_lattice_keeps_eight_digits_under_interest():
    claims, x, barrier = rs.Discrete(np.arange(1, 30)), [0, 36.5, 52], rs.Barrier(52)
    assert rs.ruin_time_transform(model_of(claims, 20, 1e-13), x, barrier, discount=0.003) == pytest.approx(
        rs.ruin_time_transform(model_of(claims, 20), x, barrier, discount=0.003), rel=1e-8
    )


def test_a_sample_below_a_nearly_flat_line_agrees_with_the_constant_barrier():
    model, x, question = model_of(SAMPLE), [0, 2.2, 5], rs.expected_dividends
    assert question(model, x, rs.LinearBarrier(5, 1e-9), discount=0.01) == pytest.approx(
        question(model, x, rs.Barrier(5), discount=0.01), rel=1e-4
    )


def test_a_long_horizon_has_the_rate_of_ruin_that_the_scale_function_gives():
    # So far below the barrier's time scale, the time of ruin is exponential with the mean from its transform.
    model, barrier, discount = model_of(TWO, 2.5), rs.Barrier(22), 1e-8
    transform = rs.ruin_time_transform(model, 22, barrier, discount=discount)
    rate = discount * transform / (1 - transform)
    assert rs.ruin_probability(model, 22, barrier, horizon=1 / rate) == pytest.approx(
        1 - 1 / math.e, rel=1e-4
    )


@pytest.mark.parametrize(
    ("interest", "start", "power", "level", "payoff"),
    [
        (0, 3, 1, math.inf, RUIN),
        (0.1, 3, 2, math.inf, DIVIDENDS),
        (0, 0, 2, math.inf, DIVIDENDS),
        (0.05, 3, 2, 3.1, RUIN),
    ],
)
def test_lattice_and_panels_agree_on_a_smooth_law(interest, start, power, level, payoff):
    barrier = BarrierPath(model_of(rs.Erlang(2, 2), interest=interest).dynamics, start, 0.9, power, level)
    equation = TerminalValueProblem(barrier, payoff, discount=0.1, end=4, terminal_value=np.zeros_like)
    x = start * np.array([0, 0.4, 1])
    assert Lattice(equation, equation.end, x).initial_values(np.zeros_like, level=5) == pytest.approx(
        Panels(equation).value(space=2, time=2)(x), rel=3e-5
    )


def test_atoms_below_a_rising_barrier_agree_whichever_scheme_goes_first():
    barrier = BarrierPath(model_of(NO_LATTICE, interest=0.02).dynamics, 2, 0.2, 1)
    equation = TerminalValueProblem(barrier, DIVIDENDS, 0.5, end=20, terminal_value=np.zeros_like)
    x = np.array([0, 0.5, 2])
    on_lattice = Lattice(equation, equation.end, x).initial_values(np.zeros_like, level=3)
    model, line = model_of(NO_LATTICE, interest=0.02), rs.LinearBarrier(2, 0.2)
    assert rs.expected_dividends(model, x, line, discount=0.5) == pytest.approx(on_lattice, rel=1e-4)


def test_smooth_solutions_that_cross_at_the_capital_are_refined_further():
    model, x = model_of(stats.uniform(0, 2), 1.2), np.linspace(0, 2.4, 41)
    barrier = BarrierPath(model.dynamics, 2.4, 0, 1)
    equation = TerminalValueProblem(barrier, RUIN, discount=0, end=0.9, terminal_value=np.zeros_like)
    right = Lattice(equation, equation.end, x).initial_values(np.zeros_like, level=7)
    one_by_one = [rs.ruin_probability(model, capital, rs.Barrier(2.4), horizon=0.9) for capital in x]
    assert one_by_one == pytest.approx(right, rel=1e-4)


def test_long_steps_do_not_hide_the_ripple_of_a_law_that_is_only_fairly_narrow():
    claims = stats.beta(10.1518, 3.0175)
    cell, premium = claims.mean() / 24, 1.488 * claims.mean()
    law = Smooth("beta", claims, cell, claims, is_heavy=False)
    values = [
        law.walk(132 * split + 2, cell / premium, split).ruin_within(45 * split, 152 * split, 132 * split)
        for split in (2, 4, 8)
    ]
    ruin = rs.ruin_probability(
        model_of(claims, premium), 45 * cell, rs.Barrier(132 * cell), horizon=152 * cell / premium
    )
    assert ruin == pytest.approx(extrapolated(values, (1, 2))[0], rel=1e-4)


def test_dividends_keep_their_kink_where_the_barrier_is_reached_just_in_time():
    # Every claim takes too long to earn back, so only a path without one pays.
    model, x, level, horizon = model_of(stats.pareto(2.7, scale=0.63), 2), 2, 11, 4.8
    right = 2 * (math.exp(-(level - x) / 2) - math.exp(-horizon))
    assert rs.expected_dividends(model, x, rs.Barrier(level), discount=0, horizon=horizon) == pytest.approx(
        right, rel=1e-4
    )


def test_dividends_keep_the_ripple_of_the_times_at_which_a_far_barrier_is_reached():
    model, x = model_of(TWO, 1.69), np.array([70.0])
    equation = TerminalValueProblem(BarrierPath(model.dynamics, 120, 0, 1), DIVIDENDS, 0, 100, np.zeros_like)
    assert rs.expected_dividends(model, x, rs.Barrier(120), discount=0, horizon=100) == pytest.approx(
        Lattice(equation, equation.end, x).initial_values(np.zeros_like, level=3), rel=1e-4
    )


def test_a_projected_tail_keeps_a_rare_value():
    law = rs.Discrete([1, 2, 70], [0.5, 0.5 - 1e-15, 1e-15]).numerics
    tail = projected_tail(law, np.array([0, 1.5, 10, 100]))
    assert tail.tail_integral()(np.array([0.0, 10])) == pytest.approx([law.mean, 60e-15], rel=1e-9, abs=0)


def test_a_ripple_that_no_lattice_can_afford_is_reported(monkeypatch):
    monkeypatch.setattr(rising_barrier_refinement, "_first_level", lambda _: None)
    with pytest.warns(rs.AccuracyWarning, match="too much detail"):
        rs.ruin_probability(model_of(TWO), 5.4, rs.Barrier(21.4), horizon=10)
