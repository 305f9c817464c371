import pickle

import numpy as np
import pytest
from lattice import policy_iteration
from numpy.testing import assert_allclose
from oracle import BERDEL_LAW_4, model_of, precise_bands
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import ruinsym as rs
from ruinsym.payoffs import DIVIDENDS
from ruinsym.solvers.scale.band_strategy import BandStrategyValue
from ruinsym.solvers.scale.classical import scale_of

AZCUE_MULER = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, loading=0.07)
UNIT_CLAIMS = rs.CramerLundberg(claims=rs.Constant(1), intensity=1, loading=1)
ARBITRARY = rs.Bands([1, 2, 5, 5, 9])


@pytest.mark.parametrize(
    ("terms", "loading", "discount", "guess"),
    [
        ([(1, 2, 1)], 0.07, 0.01, [0, 1.8, 10.22]),
        ([(0.8, 2, 1.75), (0.2, 2, 17.5)], 0.07, 0.01, [0.18, 0.70, 4.66]),
        (BERDEL_LAW_4, 0.404, 0.1, [0.26, 0.79, 3.52, 26.60, 34.74]),
        (BERDEL_LAW_4, 0.405, 0.1, [0.2616, 0.4708, 3.5246, 25.7430, 34.7862]),
        (BERDEL_LAW_4, 0.469, 0.1, [40.60]),
        (BERDEL_LAW_4, 0.47, 0.1, [40.6771]),
    ],
)
def test_limits_against_forty_digits(terms, loading, discount, guess):
    levels = rs.optimal_strategy(model_of(terms, loading), discount=discount).levels
    assert_allclose(levels, precise_bands(terms, loading, discount, guess), rtol=1e-9)
    assert_allclose(levels, guess, atol=0.01)


@pytest.mark.parametrize(
    ("claims", "loading", "discount", "step", "end", "count"),
    [
        (rs.Erlang(2, 1), 0.07, 0.01, 0.02, 13, 3),
        (rs.Erlang(20, 20), 0.25, 0.05, 0.005, 6, 3),
        (rs.Erlang(30, 30), 0.3, 0.0815, 0.004, 3, 5),  # two bands under one hump of the generator
        (rs.Constant(1), 0.3, 0.08, 1 / 400, 3, 5),
        (rs.Discrete([0.7, 1.9, 3.1]), 0.3, 0.08, 1 / 300, 4, 5),
        (stats.lognorm(0.3), 0.25, 0.04, 0.01, 6, 3),
        (stats.uniform(1, 1), 0.25, 0.04, 0.01, 7, 3),
    ],
)
def test_against_policy_iteration_on_a_lattice(claims, loading, discount, step, end, count):
    model = rs.CramerLundberg(claims=claims, intensity=1, loading=loading)
    best = rs.optimal_strategy(model, discount=discount)
    survival = claims.sf if hasattr(claims, "sf") else claims.survival
    points, values, limits = policy_iteration(survival, model.premium, discount, step, end)
    assert len(best.levels) == len(limits) == count
    assert_allclose(best.levels, limits, atol=10 * step)
    assert_allclose(rs.expected_dividends(model, points, best, discount=discount), values, atol=3 * step)


@pytest.mark.parametrize(
    "claims",
    [
        rs.Erlang(2, 1),
        rs.Constant(1.5),
        rs.Discrete([1, 3, 4]),
        stats.gamma(0.5, scale=4),
        stats.lomax(5, scale=8),
    ],
)
@pytest.mark.parametrize("discount", [0, 0.05])
def test_any_bands_against_simulation(claims, discount):
    question = rs.CramerLundberg(claims=claims, intensity=1, loading=0.25), [1.5, 2, 2.01, 5, 12], ARBITRARY
    result = rs.simulate(*question, discount=discount, paths=20_000, seed=2)
    for estimate, solver in [
        (result.dividends, rs.expected_dividends),
        (result.deficit, rs.expected_deficit),
    ]:
        assert (
            np.abs(estimate.value - solver(*question, discount=discount)) <= 4 * estimate.stderr + 1e-9
        ).all()


@pytest.mark.parametrize("claims", [rs.Erlang(2, 1), stats.weibull_min(1.5)])
def test_any_bands_solve_the_equation_and_its_boundary_conditions(claims):
    model = AZCUE_MULER.replace(claims=claims)
    density = claims.pdf if hasattr(claims, "pdf") else claims.density
    check = rs.verify(model, ARBITRARY, discount=0.1)
    solution = BandStrategyValue(scale_of(model.dynamics, 0.1), ARBITRARY, DIVIDENDS)

    def value(x):
        return solution(np.array([x]), 0)[0, 0]

    for x in (0.5, 1, 1.5, 3, 5, 7, 9, 11):
        breakpoints = [level for level in ARBITRARY.levels if level < x]
        after = quad(lambda y, x=x: value(y) * density(x - y), 0, x, points=breakpoints, epsabs=1e-11)[0]
        side = model.premium * check.slope(x) + 10 * after - 10.1 * value(x)
        assert side == pytest.approx(check.generator(x), abs=1e-8)
    assert (check.generator([0.5, 1, 3, 5, 7, 9]) == 0).all()


def test_the_jump_at_a_lower_limit_is_that_of_lemma_3_8():
    below, above = rs.expected_dividends(AZCUE_MULER, [3, 3 + 1e-10], rs.Bands([0, 3, 7]), discount=0.1)
    assert below == pytest.approx(3 + AZCUE_MULER.premium / 10.1, rel=1e-12)
    # Just above the limit the owners hold a barrier at 4, and on falling below it what is left.
    shifted = AZCUE_MULER, 0, rs.Barrier(4)
    rest = rs.gerber_shiu(*shifted, discount=0.1, penalty=lambda y: (below - y) * (y <= 3))
    assert above == pytest.approx(rs.expected_dividends(*shifted, discount=0.1) + rest, rel=1e-9)
    assert abs(above - below) > 0.01


@pytest.mark.parametrize("lower", [0, 0.1, 0.3, 0.4, 1.2])
def test_a_band_exactly_one_claim_wide_pays_after_that_claim(lower):
    bands = rs.Bands([0, lower, lower + 1])
    at_top = (2 + (lower + 2 / 1.1)) / 1.1
    assert rs.expected_dividends(UNIT_CLAIMS, lower + 1, bands, discount=0.1) == pytest.approx(
        at_top, rel=1e-10
    )
    estimate = rs.simulate(UNIT_CLAIMS, lower + 1, bands, discount=0.1, paths=20_000, seed=1).dividends
    assert abs(estimate.value - at_top) < 4 * estimate.stderr


def test_a_claim_that_ends_on_an_earlier_lower_limit():
    bands = rs.Bands([0, 0.4, 0.9, 1.1, 1.4])
    at_top = (2 + (0.4 + 2 / 1.1)) / 1.1
    assert rs.expected_dividends(UNIT_CLAIMS, 1.4, bands, discount=0.1) == pytest.approx(at_top, rel=1e-10)


@pytest.mark.parametrize("claims", [rs.Erlang(2, 1), stats.gamma(2)])
def test_a_very_wide_band_does_not_cancel(claims):
    phi = max(np.roots(np.polymul([21.4, -10.1], [1, 2, 1]) + [0, 0, 0, 10]))
    value = rs.expected_dividends(
        AZCUE_MULER.replace(claims=claims), 5000, rs.Bands([1, 2, 5000, 5000, 5001]), discount=0.1
    )
    assert value == pytest.approx(1 / phi, rel=1e-9)


@pytest.mark.parametrize("claims", [rs.Erlang(2, 1), stats.gamma(2)])
def test_a_band_is_found_as_it_is_born(claims):
    def peak(loading):
        premium = 20 * (1 + loading)
        x = np.linspace(2, 12, 200_001)
        return (
            -0.1 * x + 10 * premium / 10.1 * (1 - (1 + x) * np.exp(-x)) - 10 * (2 - (2 + x) * np.exp(-x))
        ).max()

    birth, widths = brentq(peak, 0.01, 0.07, xtol=1e-14), []
    assert rs.optimal_strategy(
        AZCUE_MULER.replace(claims=claims, loading=birth - 1e-8), discount=0.1
    ).levels == (0,)
    for excess in (1e-6, 1e-8):
        model = AZCUE_MULER.replace(claims=claims, loading=birth + excess)
        best = rs.optimal_strategy(model, discount=0.1)
        widths.append(best.levels[2] - best.levels[1])
        assert rs.verify(model, best, discount=0.1).optimal
    # A peak of height e must pay for the dip before it, whose area grows like the cube of the width.
    assert widths[0] / widths[1] == pytest.approx(100 ** (1 / 3), rel=0.01)


def test_at_a_tie_coinciding_limits_are_as_good_as_the_higher_barrier():
    def gap(loading):
        slopes = rs.scale_function(
            AZCUE_MULER.replace(loading=loading), np.linspace(0, 16, 16_001), discount=0.1, derivative=1
        )
        return slopes[0] - slopes[5000:].min()

    loading = brentq(gap, 0.07, 0.1, xtol=1e-13) + 1e-9
    model = AZCUE_MULER.replace(loading=loading)
    (level,) = rs.optimal_strategy(model, discount=0.1).levels
    assert rs.verify(model, rs.Bands([0, 0, level]), discount=0.1).optimal
    lower = rs.optimal_strategy(model.replace(loading=loading - 1e-8), discount=0.1).levels
    assert 0 == lower[0] < lower[1] < 1e-3 and lower[2] == pytest.approx(level, rel=1e-6)


def test_verify_rejects_what_is_not_best():
    best = rs.optimal_strategy(AZCUE_MULER, discount=0.1)
    assert rs.verify(AZCUE_MULER, best, discount=0.1).optimal is True
    barrier = rs.verify(AZCUE_MULER, rs.optimal_barrier(AZCUE_MULER, discount=0.1), discount=0.1)
    assert (
        not barrier.optimal
        and barrier.condition == "generator"
        and best.levels[1] < barrier.place < best.levels[2]
    )
    assert barrier.violation == pytest.approx(
        barrier.generator(np.linspace(0, 20, 20_001)).max() / 21.4, rel=1e-6
    )
    interior = rs.verify(AZCUE_MULER, rs.Barrier(10.34), discount=0.1)
    assert not interior.optimal and (interior.condition, interior.place) == ("slope", 0)
    for shift in ([0, 0.001, 0], [0, -0.001, 0], [0, 0, 0.05], [0.001, 0, 0]):
        assert not rs.verify(AZCUE_MULER, rs.Bands(np.add(best.levels, shift)), discount=0.1).optimal
    assert rs.verify(AZCUE_MULER, rs.Bands([0, 1.8, 10.22]), discount=0.1, tolerance=1e-3).optimal


def test_verify_rejects_a_missing_last_band():
    for model, discount in [(model_of(BERDEL_LAW_4, 0.405), 0.1), (UNIT_CLAIMS.replace(loading=0.3), 0.08)]:
        levels = rs.optimal_strategy(model, discount=discount).levels
        check = rs.verify(model, rs.Bands(levels[:3]), discount=discount)
        assert not check.optimal and levels[3] < check.place <= levels[4]


def random_model(rng, kind):
    count = rng.integers(1, 5)
    weights = rng.dirichlet(np.ones(count))
    if kind == "discrete":
        claims = rs.Discrete(rng.uniform(1, 5, count), weights)
    else:
        means = 10 ** rng.uniform(-2, 2, count)
        shapes = rng.integers(1, 21, count)
        weights = weights / np.sqrt(means) / (weights / np.sqrt(means)).sum()
        claims = rs.Mixture(weights, [rs.Erlang(k, k / mean) for k, mean in zip(shapes, means, strict=True)])
    discount = 10 ** rng.uniform(-2, -0.5)
    return rs.CramerLundberg(claims=claims, intensity=1, loading=discount * rng.uniform(2, 12)), discount


@pytest.mark.parametrize("kind", ["erlang", "discrete"])
@pytest.mark.parametrize("seed", range(15))
def test_random_optima_pass_verification_and_beat_random_bands(seed, kind):
    rng = np.random.default_rng(seed)
    model, discount = random_model(rng, kind)
    best = rs.optimal_strategy(model, discount=discount)
    assert rs.verify(model, best, discount=discount).optimal
    top = 2 * best.levels[-1] + model.claims.mean
    rival, capital = rs.Bands(np.sort(rng.uniform(0, top, 5))), np.linspace(0, top, 50)
    values = [rs.expected_dividends(model, capital, each, discount=discount) for each in (rival, best)]
    assert (values[0] <= values[1] * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    "build", [lambda k: rs.Erlang(20, 20 / k), rs.Constant, lambda k: stats.lognorm(0.2, scale=k)]
)
@pytest.mark.parametrize("unit", [1e-6, 3e6])
def test_bands_do_not_depend_on_the_units(build, unit):
    plain = rs.optimal_strategy(UNIT_CLAIMS.replace(claims=build(1), loading=0.3), discount=0.08)
    model = rs.CramerLundberg(claims=build(unit), intensity=365, loading=0.3)
    best = rs.optimal_strategy(model, discount=0.08 * 365)
    assert len(plain.levels) > 1 and rs.verify(model, best, discount=0.08 * 365).optimal
    assert_allclose(np.divide(best.levels, unit), plain.levels, rtol=1e-8)


def test_upper_limits_at_breakpoints_are_exact():
    levels = rs.optimal_strategy(
        UNIT_CLAIMS.replace(claims=rs.Constant(0.7), loading=0.3), discount=0.08
    ).levels
    assert levels[::2] == (0, 0.7, 1.4)


@pytest.mark.parametrize("step", [0.01, 0.001])
def test_the_grid_search_converges_to_the_optimum(step):
    model = model_of(BERDEL_LAW_4, 0.405)
    found = rs.classic.grid_search(model, discount=0.1, step=step)
    assert_allclose(found.levels, rs.optimal_strategy(model, discount=0.1).levels, atol=2 * step)


@pytest.mark.parametrize("levels", [[], [1, 2], [2, 1, 3], [0, 2, 2], [-1], [0, 1, np.inf]])
def test_bad_limits_are_refused(levels):
    with pytest.raises(ValueError, match="levels must"):
        rs.Bands(levels)


def test_a_verification_survives_pickling():
    verdict = rs.verify(UNIT_CLAIMS, rs.Barrier(1), discount=0.1)
    assert pickle.loads(pickle.dumps(verdict)).slope(0.5) == verdict.slope(0.5)


def test_a_band_that_ends_on_one_of_many_atoms_is_followed_by_no_empty_band():
    rng = np.random.default_rng(7)
    count = int(rng.choice([9, 15, 30, 80, 200]))
    sample, loading = rng.lognormal(0, rng.uniform(0.1, 1), count), 10 ** rng.uniform(-1, 0.3)
    model = rs.CramerLundberg(claims=rs.Discrete(sample), intensity=1, loading=loading)
    levels = rs.optimal_strategy(model, discount=(1 + loading) ** (1 / rng.uniform(2, 5)) - 1).levels
    assert np.isin(levels, sample).any()
    assert np.diff(levels)[1::2].min() > 1e-9
