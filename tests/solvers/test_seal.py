import math

import numpy as np
import pytest
from campaign.skip_free import Walk
from horizon_oracle import exponential_claims, unit_claims
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs
from ruinsym.solvers import ripple
from ruinsym.solvers.seal import transform


def classical(claims, premium=None, intensity=1, **loading):
    return rs.CramerLundberg(claims=claims, intensity=intensity, premium=premium, **loading)


def table(masses):
    return rs.Discrete(np.arange(len(masses)), masses / masses.sum())


def by_transform(model, x, horizon):
    refinement = transform.Refinement(model.dynamics, horizon)
    return refinement.ruin(np.array(x, dtype=float), np.ones(len(x), bool))


FAR_APART = classical(rs.Discrete([1e3, 1e7], [0.9999, 0.0001]), intensity=10, loading=0.2)
ROUNDED = rs.Discrete(np.round(np.random.default_rng(1).lognormal(0, 1.6, 100_000)))
POISSON = stats.poisson(4.29).pmf(np.arange(100))


@pytest.mark.parametrize(
    ("premium", "horizon"), [(1, 1), (1.25, 5), (0.5, 20), (1, 100), (0.02, 10), (3, 0.1)]
)
def test_constant_claims_on_and_between_the_breakpoints(premium, horizon):
    x = np.arange(0, 12, 0.25)
    expected = [unit_claims(premium, capital, horizon) for capital in x]
    assert_allclose(
        rs.ruin_probability(classical(rs.Constant(1), premium), x, horizon=horizon), expected, rtol=1e-6
    )


def test_claims_of_size_zero_only_thin_the_others():
    thinned = classical(rs.Discrete([0, 2]), 2.5, intensity=2)
    assert rs.ruin_probability(thinned, 3, horizon=4) == pytest.approx(unit_claims(1.25, 1.5, 4))


@pytest.mark.parametrize("horizon", [1, 30])
def test_values_on_no_lattice_are_close_to_those_on_a_near_one(horizon):
    exact, near = (classical(rs.Discrete([0.5, 1, last]), 1.3) for last in (1.7, 1.7 + math.pi * 1e-7))
    x = [0, 0.33, 2.11, 6]
    assert_allclose(*(rs.ruin_probability(model, x, horizon=horizon) for model in (exact, near)), rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "x", "horizon", "expected"),
    [
        (FAR_APART, 5e3, 1, 0.0012531766662756134),
        (classical(rs.Discrete([1e3, 5e7], [1 - 1e-5, 1e-5]), 1800), 1e4, 5, 5.254264469447684e-05),
        (classical(stats.gamma(500, scale=1 / 500), 1.2), 6, 20, 0.05526136653664051),
        (classical(stats.gamma(5000, scale=1 / 5000), 1.1), 5, 20, 0.1570833476747659),
        (classical(ROUNDED, 4.267), 8, 12 / 4.267, 0.1772244717154044),
        (classical(table(POISSON), 4.73616), 43, 17 / 4.73616, 0.0001918235965926371),
    ],
)
def test_values_far_apart_and_ripples(model, x, horizon, expected):
    assert rs.ruin_probability(model, x, horizon=horizon) == pytest.approx(expected, rel=1e-4)


def test_the_capital_for_values_far_apart():
    assert rs.required_capital(FAR_APART, 0.005, horizon=1) == pytest.approx(3226.723430326652, rel=1e-4)


def test_a_huge_claim_on_no_lattice_matters_only_near_its_size():
    large = 100 * math.pi
    model = classical(rs.Discrete([1, large], [1 - 1e-9, 1e-9]), 1.2)
    assert rs.ruin_probability(model, [150, large - 13], horizon=10) == pytest.approx(1e-8, rel=1e-4)
    on_lattice = classical(rs.Discrete([1, 300], [1 - 1e-9, 1e-9]), 1.2)
    expected = rs.ruin_probability(on_lattice, 302.5, horizon=10)
    assert rs.ruin_probability(model, large + 2.5, horizon=10) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("premium", "horizon", "x"),
    [(1.1, 0.05, [0, 1, 10]), (1.1, 1, [0, 1, 60]), (1.1, 100, [0, 10, 200]), (0.9, 1000, [100, 400])],
)
def test_the_transform_against_bessel_functions_into_the_far_tail(premium, horizon, x):
    values, errors = by_transform(classical(rs.Exponential(1), premium), x, horizon)
    assert_allclose(values, [exponential_claims(premium, capital, horizon) for capital in x], rtol=3e-5)
    assert errors.max() < 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_a_lattice_in_the_bulk_only_against_a_random_walk(seed):
    rng = np.random.default_rng(seed)
    masses = stats.lomax(rng.uniform(2, 5), scale=40).pdf(np.arange(400)) * rng.uniform(0.01, 0.3)
    masses[[20, 40, 60]] += rng.dirichlet([1, 1, 1])
    model = classical(table(masses), loading=rng.uniform(-0.2, 0.5))
    x, periods = 20 * rng.integers(1, 15, 2)
    tail = np.pad(np.cumsum(masses[::-1])[::-1][1:] / masses.sum(), (0, 600))
    expected = Walk(tail, 0, 1 / model.premium).ruin_within(x, periods)
    values, _ = by_transform(model, [x], periods / model.premium)
    assert values[0] == pytest.approx(expected, rel=1e-4)


def test_a_scatter_far_below_a_cell_is_not_lost():
    """Capital plus premiums is a whole number, so a scatter of the claims rounds off a kink."""
    spread = np.zeros(2002)
    spread[[1999, 2001]] = 0.5
    expected = rs.ruin_probability(classical(table(spread), 2000), 8000, horizon=8)
    hidden = rs.Discrete([0.9995, 1.0005 + 1e-8 * math.pi])
    assert rs.ruin_probability(classical(hidden, 1), 4, horizon=8) == pytest.approx(expected, rel=1e-4)
    assert abs(unit_claims(1, 4, 8) / expected - 1) > 1.5e-4


def test_a_lattice_that_is_too_coarse_is_reported(monkeypatch):
    monkeypatch.setattr(transform, "_MOST_SECONDS", 0.03)
    with pytest.warns(rs.AccuracyWarning, match="finer lattice"):
        value = rs.ruin_probability(classical(stats.uniform(1 - 1e-6, 2e-6), 1), 6, horizon=10)
    assert value == pytest.approx(unit_claims(1, 6, 10), rel=0.01)


def test_a_large_portfolio_with_a_long_horizon_has_none():
    model = classical(
        rs.Discrete(np.random.default_rng(2).gamma(2, 0.5, 20_000)), intensity=6000, loading=0.3
    )
    x = [0, 3, 40]
    assert_allclose(rs.ruin_probability(model, x, horizon=1), rs.ruin_probability(model, x), rtol=1e-4)


@pytest.mark.parametrize("claims", [stats.gamma(500), stats.pareto(1.5), table(POISSON)])
def test_required_capital_inverts_the_ruin_probability(claims):
    model, limits = classical(claims, loading=0.1), [0.99, 0.2, 1e-3, 1e-7]
    capital = rs.required_capital(model, limits, horizon=5)
    assert capital[0] == 0
    assert_allclose(rs.ruin_probability(model, capital[1:], horizon=5), limits[1:], rtol=1e-4)


def test_the_units_do_not_matter():
    plain = rs.ruin_probability(classical(stats.lognorm(0.05), 1.2), [0, 4], horizon=6)
    scaled = classical(stats.lognorm(0.05, scale=1e7), 1.2e4, intensity=1e-3)
    assert_allclose(rs.ruin_probability(scaled, [0, 4e7], horizon=6e3), plain, rtol=1e-7)


def test_the_waves_of_a_law():
    def waves(claims):
        return ripple.waves(classical(claims, loading=0.2).dynamics, 5)

    assert not any(map(waves, [rs.Exponential(1), rs.Erlang(3, 1), stats.lognorm(1), stats.lomax(2)]))
    assert waves(rs.Discrete([6, 10, 14]))[0].span == pytest.approx(2, rel=1e-3)
    assert waves(stats.gamma(5000))[0].span == pytest.approx(5000, rel=1e-3)
