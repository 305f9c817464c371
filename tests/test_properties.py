"""What must hold for every claim law, on seeded random ones."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import ruinsym as rs

X = np.array([0, 0.3, 1, 2.5, 8, 30])
seeds = pytest.mark.parametrize("seed", range(18))


def rational_law(rng, unit=1):
    count = rng.integers(1, 4)
    shapes, rates = rng.integers(1, 3, count), rng.integers(2, 30, count) / 10
    weights = rng.multinomial(20 - count, np.ones(count) / count) + 1
    return rs.Mixture(
        weights / 20, [rs.Erlang(k, rate / unit) for k, rate in zip(shapes, rates, strict=True)]
    )


def random_model(seed, money=1, time=1):
    rng = np.random.default_rng(seed)
    initial, moves, shape = rng.dirichlet(np.ones(3)), rng.random((3, 3)), rng.uniform(1.2, 4)
    law = [
        rational_law(rng, money),
        rs.PhaseType(initial, (moves - np.diag(moves.sum(axis=1) + rng.uniform(0.3, 3, 3))) / money),
        rs.Discrete(money * rng.integers(1, 7, 2) / 2),
        stats.gamma(shape, scale=money / shape),
        stats.weibull_min(shape, scale=money),
        stats.lomax(1 + shape, scale=money * shape),
    ][seed % 6]
    return rs.CramerLundberg(claims=law, intensity=time * rng.uniform(0.5, 3), loading=rng.uniform(0.05, 0.8))


@seeds
def test_the_units_do_not_matter(seed):
    money, time = 10 ** np.random.default_rng(seed).uniform(-4, 7, 2)
    plain, scaled = random_model(seed), random_model(seed, money, time)
    assert rs.ruin_probability(scaled, money * X) == pytest.approx(
        rs.ruin_probability(plain, X), rel=1e-8, abs=0
    )
    value = rs.expected_dividends(scaled, money * X, rs.Barrier(3.3 * money), discount=0.05 * time) / money
    assert value == pytest.approx(rs.expected_dividends(plain, X, rs.Barrier(3.3), discount=0.05), rel=1e-8)


@seeds
def test_ruin_falls_and_stays_below_lundbergs_bound(seed):
    models, x = [random_model(seed)], np.linspace(0, 40, 300)
    if seed % 6 < 2:
        models.append(
            rs.SparreAndersen(
                claims=models[0].claims, waits=rational_law(np.random.default_rng(-seed % 99)), loading=0.2
            )
        )
    for model in models:
        ruin = rs.ruin_probability(model, x)
        assert 0 < ruin[-1] < ruin[0] < 1 and (np.diff(ruin) < 0).all()
        assert seed % 6 == 5 or (ruin <= np.exp(-rs.adjustment_coefficient(model) * x)).all()


@seeds
def test_no_random_strategy_beats_the_optimum(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    discount = rng.uniform(0.01, 0.2)
    best = rs.expected_dividends(model, X, rs.optimal_strategy(model, discount=discount), discount=discount)
    for limits in (1, 3, 5):
        rival = rs.Bands(np.sort(rng.uniform(0, 6, limits)))
        assert (rs.expected_dividends(model, X, rival, discount=discount) <= best * (1 + 1e-8)).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_formula_is_the_number(seed):
    rng, x = np.random.default_rng(seed), sp.Symbol("x", positive=True)
    model = rs.CramerLundberg(claims=rational_law(rng), intensity=2, loading=rng.integers(1, 20) / 20)
    for name, arguments, settings in (
        ("ruin_probability", (), {}),
        ("expected_dividends", (rs.Barrier(4),), {"discount": 0.1}),
    ):
        formula = getattr(rs.symbolic, name)(model, x, *arguments, **settings).result
        assert float(formula.subs(x, 2).evalf(20)) == pytest.approx(
            getattr(rs, name)(model, 2, *arguments, **settings), rel=1e-9
        )


def answers_of_the_scale_function(law, money, time):
    """Return pure numbers for a business in which 1 of money and 1 of time are called `money` and `time`."""
    classical = rs.CramerLundberg(claims=law(money), intensity=1 / time, loading=0.3)
    diffusion = rs.diffusion_approximation(classical)
    perturbed = rs.Paulsen(
        claims=law(money), intensity=1 / time, loading=0.3, volatility=0.4 * money / time**0.5
    )
    invested = perturbed.replace(interest=0.02 / time, return_volatility=0.1 / time**0.5)
    x, barrier, discount = 3 * money, rs.Barrier(4 * money), {"discount": 0.05 / time}
    for model in (perturbed, invested):
        yield rs.expected_dividends(model, x, barrier, **discount) / money
        yield rs.expected_deficit(model, x, **discount) / money
        yield rs.optimal_barrier(model, cover_deficit=True, **discount).level / money
    for rate in (0.2 * classical.premium, 2 * classical.premium):
        yield rs.expected_dividends(classical, x, rs.Threshold(money, rate), **discount) / money
        yield rs.ruin_time_transform(classical, x, rs.Threshold(money, rate), **discount)
        yield rs.optimal_threshold(classical, max_rate=rate, **discount).level / money
        yield rs.verify(classical, rs.Threshold(money, rate), **discount).violation
    for model in (classical, diffusion):
        yield rs.expected_injections(model, x, barrier, **discount) / money
        yield rs.optimal_barrier(model, injection_cost=1.5, **discount).level / money
        yield rs.dividend_moment(model, x, barrier, order=3, **discount) / money**3
        yield rs.ruin_time_moment(model, x, order=2) / time**2
        yield rs.ruin_time_moment(model, x, barrier, order=2) / time**2


@pytest.mark.parametrize(
    "law",
    [lambda money: rs.Erlang(2, 2 / money), lambda money: stats.lognorm(0.5, scale=money)],
    ids=["erlang", "lognormal"],
)
def test_what_is_built_on_the_scale_function_does_not_depend_on_the_units(law):
    plain = list(answers_of_the_scale_function(law, 1, 1))
    for money, time in [(1e9, 1e-4), (1e-7, 3e7)]:
        assert list(answers_of_the_scale_function(law, money, time)) == pytest.approx(plain, rel=1e-8)
