import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import atomic_scale, inverted_ruin
from scipy import stats
from scipy.integrate import quad

import ruinsym as rs

CAPITAL = np.array([0, 0.3, 1.5, 2, 2.1, 5, 7, 40, 300])
BANDS = rs.Bands([1, 2, 5, 5, 9])


def model_with(claims, loading=0.25):
    return rs.CramerLundberg(claims=claims, intensity=1, loading=loading)


@pytest.mark.parametrize(
    ("shape", "loading", "discount"),
    [(2, 0.07, 0.01), (1, 0.2, 0), (5, 0.01, 1e-7), (2, -0.3, 0), (2, 0, 0), (3, 20, 3)],
)
def test_a_gamma_law_gives_the_answers_of_its_erlang_twin(shape, loading, discount):
    questions = [
        lambda m: rs.ruin_time_transform(m, CAPITAL, discount=discount),
        lambda m: rs.expected_deficit(m, CAPITAL, discount=discount),
        lambda m: rs.gerber_shiu(m, CAPITAL[:-1], discount=discount, penalty=lambda y: y * (y > 1)),
        lambda m: [rs.scale_function(m, CAPITAL[:6], discount=discount, derivative=k) for k in (0, 1)],
        lambda m: rs.expected_dividends(m, CAPITAL, BANDS, discount=discount),
        lambda m: rs.expected_deficit(m, CAPITAL, BANDS, discount=discount),
        lambda m: rs.adjustment_coefficient(m) if loading > 0 else 0,
        lambda m: rs.optimal_strategy(m, discount=discount or 0.01).levels,
        lambda m: rs.optimal_barrier(m, discount=discount or 0.01, cover_deficit=True).level,
    ]
    general, rational = (
        model_with(stats.gamma(shape, scale=2 / shape), loading),
        model_with(rs.Erlang(shape, shape / 2), loading),
    )
    for question in questions:
        assert_allclose(question(general), question(rational), rtol=1e-9)


@pytest.mark.parametrize(
    ("values", "capital"),
    [
        ([1], [0.5, 1, 1.5, 2, 3.3, 40, 150]),
        ([1, 2, 5, 10], [1, 3, 7.5, 60]),
        ([0.7, 1.9, math.pi], [0.7, 1.4, 3, 9, 25]),
        (list(range(1, 41)), [3, 41.5, 100]),
    ],
)
def test_atoms_against_the_alternating_sum_in_high_precision(values, capital):
    model = model_with(rs.Discrete(values), 0.3)
    for order in range(3):
        precise = [
            float(atomic_scale(values, [1] * len(values), model.premium, 0.02, x, order)) for x in capital
        ]
        assert_allclose(
            rs.scale_function(model, capital, discount=0.02, derivative=order), precise, rtol=1e-8
        )


def test_constant_claims_far_into_the_tail():
    capital = [0.5, 1, 40, 150, 500]
    with mpmath.workdps(700):
        precise = [float(1 - atomic_scale([1], [1], 1.25, 0, x) / 4) for x in capital]
    assert precise[-1] < 1e-90
    assert_allclose(rs.ruin_probability(model_with(rs.Constant(1)), capital), precise, rtol=1e-9)


@pytest.mark.parametrize(
    ("claims", "tail_transform", "mean", "capital"),
    [
        (stats.lomax(5, scale=4), lambda s: 4 * mpmath.exp(4 * s) * mpmath.expint(5, 4 * s), 1, [1, 30, 1e5]),
        (stats.lomax(1.125), lambda s: mpmath.exp(s) * mpmath.expint(1.125, s), 8, [1, 1e9]),
        (stats.gamma(0.5), lambda s: (1 - (1 + s) ** -0.5) / s, 0.5, [1e-6, 0.1, 5, 100]),
        (stats.gamma(1 / 32), lambda s: (1 - (1 + s) ** (-1 / 32)) / s, 1 / 32, [1e-9, 0.1, 50]),
    ],
)
def test_power_tails_and_singular_densities_against_laplace_inversion(claims, tail_transform, mean, capital):
    precise = [float(inverted_ruin(tail_transform, mean, 0.25, x)) for x in capital]
    assert_allclose(rs.ruin_probability(model_with(claims), capital), precise, rtol=1e-9)


@pytest.mark.parametrize(
    "claims",
    [
        stats.weibull_min(0.5),
        stats.weibull_min(3),
        stats.lognorm(1),
        stats.uniform(1, 1),
        stats.fisk(3),
        stats.triang(0.3),
    ],
)
@pytest.mark.parametrize("multiple", [1.7, 60])
def test_ruin_solves_its_integral_equation(claims, multiple):
    model, mean = model_with(claims), claims.mean()
    x, upper = multiple * mean, claims.support()[1]
    reach = min(x, upper)
    breakpoints = [y for y in (0.3, 1, 2, x - 1, x - 2) if 0 < y < reach]
    within = quad(
        lambda y: rs.ruin_probability(model, x - y) * claims.sf(y),
        0,
        reach,
        points=breakpoints,
        epsabs=0,
        epsrel=1e-10,
        limit=200,
    )[0]
    beyond = quad(lambda y: (y - x) * claims.pdf(y), x, upper, epsabs=0, epsrel=1e-11)[0] if x < upper else 0
    assert model.premium * rs.ruin_probability(model, x) == pytest.approx(within + beyond, rel=1e-8, abs=0)


def lattice_ruin(sample, loading, capital, step):
    """The compound geometric sum of depths rounded to a lattice, by a damped Fourier transform."""
    edges = (np.arange(2**18) + 0.5) * step
    knots = np.append(0, np.sort(sample))
    stop_loss = np.interp(np.append(0, edges), knots, np.maximum(sample - knots[:, None], 0).mean(axis=1))
    damping = 1e-4 ** (np.arange(len(edges)) / len(edges))
    depths = np.fft.rfft(-np.diff(stop_loss) / stop_loss[0] * damping, 2**20)
    masses = np.fft.irfft(loading / (1 + loading - depths))[: len(edges)] / damping
    return np.interp(capital, edges, 1 - masses.cumsum())


@pytest.mark.parametrize("count", [20, 2000])
def test_a_sample_as_the_law(count):
    sample = stats.pareto(1.5).rvs(count, random_state=1)
    model, capital = (
        model_with(rs.Discrete(sample)),
        np.array([0.5, 1.3, 4, 10 * sample.mean(), 30 * sample.mean()]),
    )
    assert_allclose(
        rs.ruin_probability(model, capital), lattice_ruin(sample, 0.25, capital, 0.001), rtol=1e-4
    )
    root = rs.adjustment_coefficient(model)
    assert np.expm1(root * sample).mean() == pytest.approx(model.premium * root, rel=1e-12)
    barrier = rs.optimal_barrier(model, discount=0.02)
    slopes = rs.scale_function(model, [barrier.level, *np.linspace(0, 60, 3000)], discount=0.02, derivative=1)
    assert slopes[0] <= slopes.min() * (1 + 1e-7)
    estimate = rs.simulate(model, 2, barrier, discount=0.02, paths=40_000, seed=1).dividends
    assert abs(estimate.value - rs.expected_dividends(model, 2, barrier, discount=0.02)) < 4 * estimate.stderr
    with pytest.warns(rs.AccuracyWarning, match="jumps at every sum"):
        rs.scale_function(model, 3, discount=0.02, derivative=2)


@pytest.mark.parametrize(
    "claims",
    [
        rs.Constant(1),
        rs.Discrete([0, 1, 4], [0.3, 0.5, 0.2]),
        stats.lomax(5, scale=4),
        rs.Mixture([0.5, 0.5], [rs.Constant(1), stats.lognorm(0.5)]),
        rs.Mixture([2, -1], [stats.expon(), rs.Exponential(2)]),
    ],
)
def test_ruin_and_deficit_against_simulation(claims):
    model = model_with(claims)
    result = rs.simulate(model, 3, paths=60_000, seed=1)
    assert abs(result.ruin.value - rs.ruin_probability(model, 3)) < 4 * result.ruin.stderr
    assert abs(result.deficit.value - rs.expected_deficit(model, 3, discount=0)) < 4 * result.deficit.stderr


@pytest.mark.parametrize(
    ("claims", "generating", "loading"),
    [
        (rs.Constant(2e6), lambda r: math.exp(2e6 * r), 0.25),
        (stats.gamma(0.5, scale=1e6), lambda r: (1 - 1e6 * r) ** -0.5, 0.25),
        (stats.gamma(0.5), lambda r: (1 - r) ** -0.5, 300),
        (stats.uniform(), lambda r: math.expm1(r) / r, 3),
        (stats.halfnorm(), lambda r: 2 * math.exp(r * r / 2) * stats.norm.cdf(r), 1),
    ],
)
def test_the_adjustment_coefficient_solves_lundbergs_equation(claims, generating, loading):
    model = model_with(claims, loading)
    root = rs.adjustment_coefficient(model)
    assert generating(root) - 1 == pytest.approx(model.premium * root, rel=1e-8)


@pytest.mark.parametrize(
    "claims", [stats.lognorm(1), stats.lognorm(0.05), stats.weibull_min(0.95), stats.lomax(50)]
)
def test_a_heavy_tail_has_no_adjustment_coefficient(claims):
    with pytest.raises(ValueError, match="is heavy"):
        rs.adjustment_coefficient(model_with(claims))


def test_a_light_tail_can_lack_one_too():
    with pytest.raises(ValueError, match="ends before"):
        rs.adjustment_coefficient(model_with(stats.invgauss(1), 5))


def test_claims_without_a_mean():
    with pytest.raises(ValueError, match="give the premium"):
        model_with(stats.lomax(1))
    model = rs.CramerLundberg(claims=stats.lomax(0.8), intensity=1, premium=10)
    assert model.loading == -1 and rs.ruin_probability(model, 1e6) == 1
    assert rs.expected_deficit(model, [1, 5], BANDS, discount=0.1).tolist() == [np.inf] * 2
    for discount in (0, 0.1):
        estimate = rs.simulate(model, 3, BANDS, discount=discount, paths=40_000, seed=1).dividends
        assert (
            abs(estimate.value - rs.expected_dividends(model, 3, BANDS, discount=discount))
            < 4 * estimate.stderr
        )
    assert rs.verify(model, rs.optimal_strategy(model, discount=0.1), discount=0.1).optimal


def test_claims_without_a_variance_have_a_finite_deficit_only_under_a_barrier():
    model = model_with(stats.lomax(1.5))
    assert rs.expected_deficit(model, 1, discount=0) == np.inf
    # At a barrier of 0 the first claim is the deficit.
    assert rs.expected_deficit(model, 0, rs.Barrier(0), discount=0) == pytest.approx(2, rel=1e-9)
    nearly = rs.expected_deficit(model, 3, BANDS, discount=1e-7)
    assert rs.expected_deficit(model, 3, BANDS, discount=0) == pytest.approx(nearly, rel=1e-5)
    # From 0 the deficit has the density survival / premium, whose first moment converges slowly here.
    slow = model_with(stats.lomax(2.1))
    assert rs.expected_deficit(slow, 0, discount=0) == pytest.approx(1 / (1.1 * 0.1) / slow.premium, rel=1e-8)


@pytest.mark.parametrize("claims", [rs.Constant(1), stats.lomax(3)])
def test_extreme_capital(claims):
    model = model_with(claims)
    assert rs.ruin_probability(model, [-1, np.inf]).tolist() == [1, 0]
    assert rs.scale_function(model, 1e9, discount=0) == pytest.approx(
        4 / model.dynamics.claims.numerics.mean, rel=1e-9
    )
    assert rs.scale_function(model, 1e9, discount=0.1) == np.inf
    assert rs.ruin_probability(model, []).shape == (0,)
    assert 0 < rs.expected_deficit(model, 1, rs.Barrier(1e4), discount=0) < np.inf


def test_a_huge_loading_makes_the_tail_fall_by_decades():
    with mpmath.workdps(200):
        precise = [float(1 - 10_000 * atomic_scale([1], [1], 10_001, 0, x)) for x in (0.5, 2.9, 10)]
    assert_allclose(
        rs.ruin_probability(model_with(rs.Constant(1), 10_000), [0.5, 2.9, 10]), precise, rtol=1e-8
    )


def test_what_cannot_be_resolved_warns():
    with pytest.warns(rs.AccuracyWarning, match="beyond the range"):
        rs.ruin_probability(model_with(stats.lomax(3)), 1e30)


def test_a_third_derivative_needs_phase_type_claims():
    with pytest.raises(NotImplementedError, match=r"at most 2, got 3, for .*; use phase-type laws"):
        rs.scale_function(model_with(stats.gamma(2)), 1, discount=0.1, derivative=3)
    twin = model_with(rs.Erlang(2, 1))
    below, above = rs.scale_function(twin, [1 - 1e-4, 1 + 1e-4], discount=0.1, derivative=2)
    assert_allclose(rs.scale_function(twin, 1, discount=0.1, derivative=3), (above - below) / 2e-4, rtol=1e-6)


def test_a_fair_premium_makes_the_scale_function_a_line():
    slope = rs.scale_function(model_with(rs.Constant(1), 0), [100, 1e7], discount=0, derivative=1)
    assert_allclose(slope, 2, rtol=1e-9)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: model_with(stats.norm(5)), ValueError, "no mass below 0, but norm"),
        (lambda: model_with(stats.gamma(-1)), ValueError, "valid law"),
        (lambda: model_with(stats.gamma([1, 2])), ValueError, "one valid law"),
        (lambda: model_with(stats.gamma), TypeError, "frozen"),
        (lambda: rs.Constant(0), ValueError, "size"),
        (lambda: rs.Discrete([]), ValueError, "values"),
        (lambda: rs.Discrete([1, -2]), ValueError, "values"),
        (lambda: rs.Discrete([0, 0]), ValueError, "above 0"),
        (lambda: rs.Discrete([1, 2], [0.5, 0.6]), ValueError, "probabilities must sum to 1"),
        (lambda: rs.Discrete([1, 2], [1]), ValueError, "one entry for each"),
        (lambda: rs.Mixture([3, -2], [stats.expon(), rs.Exponential(2)]), ValueError, "non-negative"),
        (lambda: rs.Mixture([2, -1], [stats.expon(), rs.Constant(2)]), ValueError, "atoms"),
        (
            lambda: rs.gerber_shiu(model_with(stats.gamma(2)), 1, discount=0, penalty=math.exp),
            ValueError,
            "finite mean",
        ),
    ],
)
def test_bad_input_is_refused(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_a_penalty_that_is_singular_at_zero_is_right_or_warns():
    model = rs.CramerLundberg(claims=rs.Discrete([1, 2.5]), intensity=1, premium=2.1)
    found = rs.gerber_shiu(model, 0, discount=0, penalty=lambda y: y**-0.5)
    assert found == pytest.approx((1 + 2.5**0.5) / 2.1, rel=1e-8)
    general, rational = (model.replace(claims=law) for law in (stats.gamma(2), rs.Erlang(2, 1)))
    question = {"x": [0, 1e-7, 3], "strategy": rs.Barrier(4), "discount": 0.1, "penalty": lambda y: y**-0.5}
    assert_allclose(rs.gerber_shiu(general, **question), rs.gerber_shiu(rational, **question), rtol=1e-8)
    with pytest.warns(rs.AccuracyWarning, match="singular"):
        found = rs.gerber_shiu(model, 0, discount=0, penalty=lambda y: y**-0.9)
    assert found == pytest.approx(5 * (1 + 2.5**0.1) / 2.1, rel=1e-6)
