from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from campaign.laws import Whole
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs
from ruinsym.payoffs import DEFICIT, DIVIDENDS, RUIN, penalty_payoff
from ruinsym.solvers.scale.band_strategy import BandStrategyValue
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.collocation.scale_function import CollocationScaleFunction
from ruinsym.solvers.scale.grid import renewal_equation
from ruinsym.solvers.scale.grid.scale_function import GridScaleFunction

SAMPLE = stats.pareto(1.2).rvs(2000, random_state=1)
WITH_POWER_TAIL = rs.Mixture([0.9, 0.1], [rs.Discrete(SAMPLE), stats.lomax(1.5)])


def model_with(claims, **price):
    return rs.CramerLundberg(claims=claims, intensity=1, **price)


def table(weights):
    return rs.Discrete(np.arange(len(weights)), weights / weights.sum())


def rounded(seed):
    return np.bincount(np.round(np.random.default_rng(seed).lognormal(0, 1.6, 100_000)).astype(int))


def test_tables_with_tiny_probabilities_and_a_sample_with_ties():
    nbinom = model_with(table(stats.nbinom(2, 0.1).pmf(np.arange(500))), premium=23.4)
    assert rs.ruin_probability(nbinom, 500) == pytest.approx(0.00016641000301622952, rel=1e-4)
    binned = model_with(table(stats.lognorm(0.611, scale=4.29).pdf(np.arange(400))), premium=12.6062)
    assert rs.ruin_probability(binned, 224) == pytest.approx(1.9526658068258484e-10, rel=1e-4)
    with_ties = model_with(table(rounded(282)), premium=7.32004)
    dividends = rs.expected_dividends(with_ties, 0, rs.Barrier(217), discount=2.63e-4)
    assert dividends == pytest.approx(2180.2378461485814, rel=1e-4)


@pytest.mark.parametrize(
    ("weights", "loading"),
    [
        (stats.poisson(4.29).pmf(np.arange(100)), 0.3),
        (stats.lognorm(0.25, scale=3).pdf(np.arange(600)), 5),
        (np.append(stats.geom(0.5).pmf(np.arange(60)), [0] * 340 + [1e-40]), 1),
        (rounded(1), 0.02),
    ],
    ids=["light", "subexponential", "one rare value", "sample"],
)
def test_whole_claims_against_the_exact_walk_far_into_the_tail(weights, loading):
    whole = Whole("", table(weights), 1, weights / weights.sum())
    model = model_with(whole.claims, loading=loading)
    walk, capital = whole.walk(802, 1 / model.premium), [0, 1, 2, 17, 150, 399, 800]
    assert_allclose(rs.ruin_probability(model, capital), [walk.ruin(x) for x in capital], rtol=5e-5)
    for level in (2, 40, 400):
        dividends = rs.expected_dividends(model, 1, rs.Barrier(level), discount=1e-4)
        assert dividends == pytest.approx(walk.dividends(1, level, 1e-4 / model.premium), rel=1e-4)


@pytest.mark.parametrize(
    ("claims", "loading", "discount"),
    [
        (rs.Discrete([0, 1, 2, 3, 5, 9]), 0.25, 0.02),
        (rs.Discrete([0.7, 1.9, 3.1]), 1e-7, 0),
        (rs.Discrete([0.7, 1.9, 3.1]), -0.3, 0),
        (rs.Discrete([1, 3, 3e5], [0.7, 0.299997, 3e-6]), 0.1, 1e-7),
        (rs.Mixture([0.3, 0.7], [rs.Constant(2), stats.lomax(2.5)]), 0.1, 0),
    ],
)
@pytest.mark.parametrize("payoff", [DIVIDENDS, RUIN, DEFICIT, penalty_payoff(lambda y: np.sqrt(y) * (y > 1))])
def test_the_grid_agrees_with_collocation_where_that_has_eight_digits(claims, loading, discount, payoff):
    def values(implementation):
        scale = implementation(model_with(claims, loading=loading).dynamics, discount)
        free = scale.gerber_shiu(scale.initial_function(payoff))(np.array([0, 0.3, 7.5, 1e3, 1e6]), 0)
        return np.append(free, BandStrategyValue(scale, rs.Bands([1.2, 2.5, 5.3]), payoff)(np.arange(7.0), 0))

    assert_allclose(values(GridScaleFunction), values(CollocationScaleFunction), rtol=1e-4, atol=1e-250)


@pytest.mark.parametrize(
    ("penalty", "integral"),
    [(np.log, lambda y: y * np.log(y) - y), (lambda y: y**-0.5, lambda y: 2 * np.sqrt(y))],
)
def test_a_singular_penalty_from_zero_where_the_deficit_is_a_ladder_height(penalty, integral):
    model = model_with(rs.Discrete(SAMPLE), loading=0.2)
    right = integral(SAMPLE).mean() / model.premium
    assert rs.gerber_shiu(model, 0, discount=0, penalty=penalty) == pytest.approx(right, rel=1e-4)


def test_a_power_tail_beside_a_sample():
    model = model_with(WITH_POWER_TAIL, loading=0.25)
    # Far out, ruin takes one large claim.
    stop_loss = 0.1 * 2 / np.sqrt(1e14)
    assert rs.ruin_probability(model, 1e14) == pytest.approx(stop_loss / model.dynamics.drift, rel=1e-4)
    assert rs.expected_deficit(model, 1, discount=0) == np.inf
    # At a barrier of 0 the first claim is the deficit.
    at_barrier = rs.expected_deficit(model, 0, rs.Barrier(0), discount=0)
    assert at_barrier == pytest.approx(WITH_POWER_TAIL.mean, rel=1e-4)


def test_nearly_constant_claims_have_the_bands_of_constant_ones():
    model = model_with(rs.Discrete(np.random.default_rng(1).normal(1, 1e-3, 80)), loading=0.3)
    best = rs.optimal_strategy(model, discount=0.08)
    constant = rs.optimal_strategy(model.replace(claims=rs.Constant(1)), discount=0.08)
    assert_allclose(best.levels, constant.levels, atol=5e-3)
    assert rs.verify(model, best, discount=0.08).optimal
    assert not rs.verify(model, rs.Bands(best.levels[:3]), discount=0.08).optimal


def test_answers_depend_neither_on_units_nor_on_other_questions_nor_on_threads():
    capital = np.geomspace(0.1, 1e5, 12)
    model = model_with(rs.Discrete(SAMPLE), loading=0.1)
    together = rs.expected_deficit(model, capital, discount=1e-3)
    scale_of.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda x: rs.expected_deficit(model, x, discount=1e-3), capital[::-1]))
    assert_allclose(alone[::-1], together, rtol=1e-14)
    in_millions = rs.CramerLundberg(claims=rs.Discrete(SAMPLE / 1e6), intensity=365, loading=0.1)
    assert_allclose(
        rs.expected_deficit(in_millions, capital / 1e6, discount=0.365), together / 1e6, rtol=1e-7
    )


def test_extreme_capital():
    model = model_with(rs.Discrete(SAMPLE), loading=0.25)
    assert rs.ruin_probability(model, [0, 1e9, np.inf]) == pytest.approx([0.8, 0, 0])
    assert_allclose(rs.scale_function(model, [1e9, 1e150], discount=0), 1 / model.dynamics.drift, rtol=1e-6)
    fair = rs.scale_function(model.replace(loading=0), 1e9, discount=0, derivative=1)
    assert fair == pytest.approx(2 / np.mean(SAMPLE**2), rel=1e-4)


def test_a_grid_that_cannot_be_refined_enough_warns(monkeypatch):
    monkeypatch.setattr(renewal_equation, "_MOST_CELLS", renewal_equation.FEWEST_CELLS)
    scale = GridScaleFunction(model_with(rs.Constant(1), loading=0.25).dynamics, 0)
    with pytest.warns(rs.AccuracyWarning, match="too fine for a grid"):
        scale.tilted(np.ones(1), 1)


def with_catastrophe(count, size, chance):
    values = np.append(np.random.default_rng(1).lognormal(0, 0.5, count), size)
    return model_with(
        rs.Discrete(values, np.append(np.full(count, (1 - chance) / count), chance)), loading=0.2
    )


def test_a_barrier_on_one_of_a_dozen_values_far_above_the_others():
    model = with_catastrophe(12, 1e5, 1e-5)
    scale = scale_of(model.dynamics, 1e-6)
    # The equation of W gives its slope from its values, where nothing is left to resolve.
    after_claim = rs.scale_function(model, 1e5 - np.array(model.claims.values), discount=1e-6)
    value = rs.scale_function(model, 1e5, discount=1e-6)
    slope = ((1 + 1e-6) * value - after_claim @ model.claims.probabilities) / scale.premium
    assert rs.expected_dividends(model, 1e5, rs.Barrier(1e5), discount=1e-6) == pytest.approx(
        value / slope, rel=1e-4
    )


def test_the_generator_has_no_spike_where_two_ranges_meet():
    dynamics = with_catastrophe(3, 1e5, 1e-5).dynamics
    on_grid, by_collocation = (
        BandStrategyValue(implementation(dynamics, 1e-6), rs.Barrier(3760), DIVIDENDS).dividend_region(0)
        for implementation in (GridScaleFunction, CollocationScaleFunction)
    )
    x = np.arange(0, 2e4, 0.5)
    assert_allclose(
        on_grid.generator(x)[0], by_collocation.generator(x)[0], rtol=0, atol=1e-4 * dynamics.premium
    )


@pytest.mark.parametrize("seed", range(8))
def test_barriers_on_the_kinks_of_a_few_likely_values(seed):
    rng = np.random.default_rng(seed)
    weights = stats.poisson(rng.uniform(0.5, 4)).pmf(np.arange(100))
    whole = Whole("", table(weights), 1, weights / weights.sum())
    model = model_with(whole.claims, loading=rng.uniform(0.05, 1))
    walk = whole.walk(10, 1 / model.premium)
    for level in range(1, 7):
        dividends = rs.expected_dividends(model, 0, rs.Barrier(level), discount=1e-3)
        assert dividends == pytest.approx(walk.dividends(0, level, 1e-3 / model.premium), rel=4e-5)
