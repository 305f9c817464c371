import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import ruinsym as rs

INTEREST = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
SHARES = INTEREST.replace(interest=0.1, volatility=0.2, return_volatility=0.2)
CASES = {
    "interest": SHARES.replace(volatility=0, return_volatility=0),
    "volatility": SHARES,
    "singular": SHARES.replace(volatility=0),
    "no interest": SHARES.replace(interest=0, return_volatility=0),
}


def segerdahl(premium, interest, x):
    with mp.workdps(40):
        shape, start = 1 / mp.mpf(interest), mp.mpf(premium) / interest
        total = mp.gammainc(shape, start) + start**shape * mp.exp(-start) / shape
        return [float(mp.gammainc(shape, start + capital) / total) for capital in x]


@pytest.mark.parametrize(
    ("premium", "interest", "x"),
    [
        (1.1, 0.05, [0, 5, 40, 100, 300]),
        (1.1, 2e-4, [0, 5, 400, 1000]),
        (0.5, 2e-4, [0, 2000, 2500, 3000, 3400]),
        (0.1, 1e-5, [0, 88_000, 90_000, 94_000]),
        (1e-6, 0.05, [0, 5, 50]),
        (1, 30, [0, 5, 50]),
    ],
)
def test_segerdahls_formula_far_into_the_tail(premium, interest, x):
    model = INTEREST.replace(premium=premium, interest=interest)
    assert_allclose(rs.ruin_probability(model, x), segerdahl(premium, interest, x), rtol=1e-9)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "claims", [stats.lomax(2.5), stats.gamma(0.4), stats.uniform(0.5, 1)], ids=["lomax", "gamma", "uniform"]
)
def test_the_residual_in_the_original_equation_vanishes(case, claims):
    model, x, h = CASES[case].replace(claims=claims), 3.7, 0.02
    near = rs.ruin_probability(model, x + h * np.arange(-2, 3))
    slope, bend = near @ [1, -8, 0, 8, -1] / (12 * h), near @ [-1, 16, -30, 16, -1] / (12 * h * h)
    # In the quantile the density drops out, and the panels crowd towards the layer at 0.
    edges = claims.cdf(np.union1d(np.arange(0, x, 0.1), x - np.append(0, np.geomspace(1e-3, 0.5, 12))))
    nodes, weights = np.polynomial.legendre.leggauss(30)
    shares = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    after = rs.ruin_probability(model, np.maximum(x - claims.ppf(shares), 0)) @ weights @ np.diff(edges) / 2
    local = (model.volatility**2 + (model.return_volatility * x) ** 2) / 2 * bend
    local += (model.premium + model.interest * x) * slope
    assert local == pytest.approx(near[2] - after - claims.sf(x), rel=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"volatility": 1e-4},
        {"return_volatility": 0.42},
        {"claims": stats.lomax(0.5), "volatility": 0},
        {"claims": rs.Constant(1)},
        {"claims": rs.Erlang(20, 20), "intensity": 200, "premium": 150},
    ],
)
def test_marching_and_the_galerkin_solver_agree(changes):
    model, x = SHARES.replace(**changes), [0, 1, 500, 1e5]
    idle_jumps = model.replace(return_intensity=1, return_jumps=0)
    assert_allclose(rs.ruin_probability(model, x), rs.ruin_probability(idle_jumps, x), rtol=2e-7)


@pytest.mark.parametrize("return_volatility", [0.1, 0.3, 0.445])
def test_rare_tiny_claims_leave_the_ruin_probability_of_a_diffusion(return_volatility):
    model = SHARES.replace(
        intensity=1e-12, claims=rs.Exponential(1e4), premium=0.02, return_volatility=return_volatility
    )
    power, ratio = 2 * 0.1 / return_volatility**2, return_volatility / 0.2

    def tail(x):
        # The scale density, in the angle whose cotangent is ratio * x; the weight takes its singularity.
        def smooth(angle):
            return np.sinc(angle / np.pi) ** (power - 2) * np.exp(
                2 * 0.02 / (0.2 * return_volatility) * angle
            )

        return quad(
            smooth, 0, math.atan2(1, ratio * x), weight="alg", wvar=(power - 2, 0), epsabs=0, epsrel=1e-12
        )[0]

    x = [0.1, 10, 1e5]
    assert_allclose(rs.ruin_probability(model, x), [tail(capital) / tail(0) for capital in x], rtol=1e-8)


def test_one_huge_claim_ruins_from_far_out():
    model = CASES["interest"].replace(claims=stats.lomax(0.8))
    assert rs.ruin_probability(model, 1e12) == pytest.approx(1e12**-0.8 / (0.1 * 0.8), rel=1e-6)


@pytest.mark.parametrize(
    "claims",
    [rs.Erlang(2, 2), stats.lomax(3, scale=2), rs.Discrete([0.5, 1, 1.5])],
    ids=["erlang", "lomax", "atoms"],
)
def test_vanishing_interest_and_volatility_give_the_classical_model(claims):
    classical, x = rs.CramerLundberg(claims=claims, intensity=1, loading=0.3), [0.2, 3, 20]
    plain = rs.Paulsen(claims=claims, intensity=1, loading=0.3)
    expected = rs.ruin_probability(classical, x)
    assert (rs.ruin_probability(plain, x) == expected).all()
    assert rs.optimal_barrier(plain, discount=0.01) == rs.optimal_barrier(classical, discount=0.01)
    assert_allclose(rs.ruin_probability(plain.replace(interest=1e-13), x), expected, rtol=1e-8)
    assert_allclose(rs.ruin_probability(plain.replace(volatility=1e-5), x), expected, rtol=1e-8)
    assert_allclose(
        rs.ruin_time_transform(plain.replace(interest=1e-13), x, discount=0.1),
        rs.ruin_time_transform(classical, x, discount=0.1),
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"return_volatility": 0.5},
        {"interest": 0.02},
        {"interest": 0},
        {"interest": 0, "return_volatility": 0, "premium": 1},
        {"return_intensity": 1, "return_jumps": {-0.3: 0.5, 0.2: 0.5}},
    ],
)
def test_certain_ruin_gives_one(changes):
    model = SHARES.replace(**changes)
    assert (rs.ruin_probability(model, [0, 1e9]) == 1).all()
    assert rs.required_capital(model, 0.5) == math.inf
    assert rs.ruin_probability(model, 5, horizon=1) < rs.ruin_time_transform(model, 5, discount=0.1) < 1


def test_answers_do_not_depend_on_the_units():
    model = SHARES.replace(claims=stats.lomax(2))
    money, time = 1e6, 365
    scaled = rs.Paulsen(
        claims=stats.lomax(2, scale=money),
        intensity=1 / time,
        premium=1.1 * money / time,
        volatility=0.2 * money / math.sqrt(time),
        interest=0.1 / time,
        return_volatility=0.2 / math.sqrt(time),
    )
    assert rs.ruin_probability(scaled, 7 * money) == pytest.approx(rs.ruin_probability(model, 7), rel=1e-9)
    assert rs.required_capital(scaled, 0.01, horizon=3 * time) / money == pytest.approx(
        rs.required_capital(model, 0.01, horizon=3), rel=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"horizon": 2}])
def test_edge_capitals_and_shapes(options):
    values = rs.ruin_probability(SHARES, [[-1, 0], [math.inf, 3]], **options)
    assert values.tolist() == [[1, 1], [0, pytest.approx(rs.ruin_probability(SHARES, 3, **options))]]
    assert rs.ruin_probability(SHARES, [], **options).shape == (0,)


def test_a_jump_in_the_return_sets_the_power_of_the_tail():
    # At this intensity the asset to the power -2 is a martingale.
    model = CASES["interest"].replace(return_intensity=0.2 / 3, return_jumps=-0.5)
    near, far = rs.ruin_probability(model, [1e7, 4e7])
    assert near / far == pytest.approx(16, rel=1e-4)


def test_lundbergs_coefficient_with_volatility_is_the_rate_of_decay():
    model = CASES["no interest"].replace(volatility=1)
    near, far = rs.ruin_probability(model, [100, 101])
    assert rs.adjustment_coefficient(model) == pytest.approx(math.log(near / far), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (rs.CramerLundberg(claims=rs.Erlang(2, 2), intensity=1, loading=0.1), math.inf),
        (rs.CramerLundberg(claims=rs.Constant(1), intensity=1, loading=-0.1), 30),
        (SHARES.replace(claims=stats.lomax(0.9)), math.inf),
        (SHARES, 10),
        (SHARES.replace(return_intensity=0.1, return_jumps=-0.2), math.inf),
    ],
)
def test_required_capital_inverts_the_ruin_probability(model, horizon):
    limits = [0.3, 0.005, 1e-8]
    capital = rs.required_capital(model, limits, horizon=horizon)
    assert_allclose(rs.ruin_probability(model, capital, horizon=horizon), limits, rtol=1e-4)


def test_required_capital_at_the_ends():
    assert rs.required_capital(INTEREST, [0, 0.9, 1]).tolist() == [math.inf, 0, 0]
    assert rs.required_capital(SHARES, 1e-3, horizon=0) == 0


def test_models_are_values():
    model = SHARES.replace(return_intensity=1, return_jumps={-0.1: 0.5, 0.2: 0.5})
    assert eval(repr(model), vars(rs)) == model != SHARES
    assert hash(model.replace()) == hash(model)
    assert model.replace(loading=0.5).premium == 1.5


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: SHARES.replace(volatility=-1), ValueError, "volatility"),
        (lambda: SHARES.replace(interest=math.nan), ValueError, "interest"),
        (lambda: SHARES.replace(return_intensity=1), ValueError, "return_jumps"),
        (lambda: SHARES.replace(return_jumps=stats.norm()), ValueError, "below -1"),
        (lambda: SHARES.replace(return_jumps=-1), ValueError, "above -1"),
        (lambda: SHARES.replace(return_jumps={0.1: 0.5}), ValueError, "sum to 1"),
        (lambda: SHARES.replace(return_jumps="crash"), TypeError, "return_jumps"),
        (lambda: rs.required_capital(SHARES, 2), ValueError, "probability"),
        (lambda: rs.adjustment_coefficient(SHARES), ValueError, "under investment"),
        (lambda: rs.optimal_strategy(SHARES, discount=0.2), NotImplementedError, "use optimal_barrier"),
        (lambda: rs.ruin_time_moment(SHARES, 1, rs.Barrier(2)), NotImplementedError, "simulate"),
        (
            lambda: rs.ruin_time_transform(SHARES, 1, rs.Threshold(2, 0.1), discount=1),
            NotImplementedError,
            "a Barrier",
        ),
        (
            lambda: rs.ruin_probability(SHARES, 1, rs.Barrier(2), horizon=1),
            NotImplementedError,
            "no volatility",
        ),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()


def ruin_by_marching(masses, premium, interest, split, end):
    """For whole claims at the intensity 1, step the rise of the survival probability from cell to cell."""
    tail = np.repeat(np.cumsum(masses[::-1])[::-1][1:], split) / split
    first_rises = np.pad(tail, (0, end * split))
    kernel = (first_rises + np.append(0, first_rises[:-1])) / 2
    rises = np.zeros(end * split)
    for cell in range(len(rises)):
        income = premium + interest * (cell + 0.5) / split
        rises[cell] = (first_rises[cell] + rises[:cell] @ kernel[cell:0:-1]) / (income - kernel[0])
    beyond = np.cumsum(rises[::-1])[::-1]
    return beyond[::split] / (1 + beyond[0])


@pytest.mark.parametrize(
    ("weights", "end"),
    [
        (stats.zipf(3.5).pmf(np.arange(300)), 700),
        (stats.lognorm(1.2, scale=5).pdf(np.arange(150)), 1500),
    ],
    ids=["one large claim", "many claims"],
)
def test_a_long_table_under_interest_far_into_the_tail(weights, end):
    masses, capital = weights / weights.sum(), np.arange(end // 2)
    model = rs.Paulsen(
        claims=rs.Discrete(np.arange(len(masses)), masses), intensity=1, loading=2, interest=0.3
    )
    coarse, fine = (ruin_by_marching(masses, model.premium, 0.3, split, end)[capital] for split in (2, 4))
    assert_allclose(rs.ruin_probability(model, capital), fine + (fine - coarse) / 3, rtol=1e-4)


def test_the_error_of_smoothing_a_table_reaches_the_warning():
    weights = stats.lognorm(0.611, scale=4.29).pdf(np.arange(400))
    claims = rs.Discrete(np.arange(400), weights / weights.sum())
    model = rs.Paulsen(claims=claims, intensity=1, loading=0.2, interest=0.3, volatility=0.5)
    with pytest.warns(rs.AccuracyWarning, match="matter one by one"):
        rs.ruin_probability(model, np.arange(300, 340))
