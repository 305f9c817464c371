import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from oracle import HARD_LAWS, Oracle, model_of
from scipy.integrate import quad

import ruinsym as rs

SIMPLE = rs.CramerLundberg(claims=rs.Exponential(2), intensity=3, loading=0.25)
CYCLE = rs.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 2], [2, 0, -3]])


def assert_matches(values, precise):
    precise = np.array([float(value) for value in precise])
    representable = (np.abs(precise) > 1e-300) & (np.abs(precise) < 1e300)
    assert representable.sum() >= 3
    assert_allclose(values[representable], precise[representable], rtol=1e-8)


def assert_agrees_with_oracle(terms, loading, discount):
    model, oracle = model_of(terms, loading), Oracle(terms, loading, discount)
    mean, coefficient = float(oracle.mean), float(-oracle.roots[1].real)
    capital = np.array([0, 0.01 * mean, mean, 5 * mean, 1 / coefficient, 30 / coefficient, 400 / coefficient])
    assert_matches(
        rs.ruin_time_transform(model, capital, discount=discount), [oracle.free(x, False) for x in capital]
    )
    assert_matches(
        rs.expected_deficit(model, capital, discount=discount), [oracle.free(x, True) for x in capital]
    )
    for order in range(3):
        values = rs.scale_function(model, capital, discount=discount, derivative=order)
        assert_matches(values, [oracle.scale(x, order) for x in capital])
    level = capital[-2]
    below, barrier = np.minimum(capital, level), rs.Barrier(level)
    values = rs.expected_deficit(model, below, barrier, discount=discount)
    assert_matches(values, [oracle.under_barrier(x, level, True) for x in below])
    values = rs.expected_dividends(model, below, barrier, discount=discount)
    if float(oracle.dividends(0, level)) > 1e-300:
        assert_matches(values, [oracle.dividends(x, level) for x in below])
    if not discount:
        assert rs.adjustment_coefficient(model) == pytest.approx(coefficient, rel=1e-10, abs=0)


@pytest.mark.parametrize(("loading", "discount"), [(0.2, 0), (1e-4, 0), (0.2, 1e-7), (-0.3, 0.01), (50, 3)])
@pytest.mark.parametrize("law", HARD_LAWS)
def test_hard_laws_into_the_far_tail(law, loading, discount):
    assert_agrees_with_oracle(HARD_LAWS[law], loading, discount)


def test_order_fifty():
    assert_agrees_with_oracle([(0.5, 25, 1), (0.5, 25, 1e4)], 0.2, 1e-7)


@pytest.mark.parametrize("nudge", [0, 1e-13, -1e-13, 1e-7, -1e-7])
def test_repeated_and_nearly_repeated_roots(nudge):
    # At a zero of the discriminant two roots collide, and beyond it they are complex.
    claims = rs.PhaseType([1, 0, 0], [[-1, 1, 0], [0, -2, 2], [0, 0, -4]])
    xi, premium = sp.symbols("xi c")
    polynomial = (premium * xi - sp.Rational(11, 10)) * (xi + 1) * (xi + 2) * (xi + 4) + 8
    critical = float(max(sp.real_roots(sp.discriminant(polynomial, xi))))
    model = rs.CramerLundberg(claims=claims, intensity=1, premium=critical * (1 + nudge))
    roots = np.sort_complex(np.roots(sp.Poly(polynomial.subs(premium, critical), xi).all_coeffs()))
    assert np.abs(np.diff(roots)).min() < 1e-6
    exact = rs.symbolic.scale_function(model, sp.Symbol("x"), discount=0.1).result
    precise = [exact.subs("x", x).evalf(20) for x in (1, 2, 9)]
    assert_matches(rs.scale_function(model, [1, 2, 9], discount=0.1), precise)


def test_the_double_root_of_a_fair_premium():
    fair = SIMPLE.replace(loading=0)
    capital = np.array([0, 1, 1e6])
    assert_allclose(
        rs.scale_function(fair, capital, discount=0), (1 + 2 * capital) / fair.premium, rtol=1e-12
    )


@pytest.mark.parametrize("strategy", [None, rs.Barrier(4)])
def test_gerber_shiu_solves_its_equation(strategy):
    model = rs.CramerLundberg(claims=CYCLE, intensity=2, loading=0.3)

    def value(x):
        return rs.gerber_shiu(model, x, strategy, discount=0.05, penalty=math.sqrt)

    nodes, weights = np.polynomial.legendre.leggauss(30)
    survived = weights @ (value(1 + nodes) * CYCLE.density(1 - nodes))
    ruined = quad(lambda y: math.sqrt(y) * CYCLE.density(2 + y), 0, 200, epsabs=1e-13, limit=200)[0]
    slope = value(2 + 1e-3 * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1] / 12e-3
    assert model.premium * slope + 2 * (survived + ruined) == pytest.approx(2.05 * value(2), rel=1e-9)


@pytest.mark.parametrize(
    ("penalty", "mean"),
    [
        (lambda y: 1, 1),
        (lambda y: y**2, 0.5),
        (lambda y: 1 if y > 0.7 else 0, math.exp(-1.4)),
        (lambda y: y > 50, math.exp(-100)),
        (lambda y: np.maximum(y - 1, 0), math.exp(-2) / 2),
        (lambda y: math.exp(1.5 * y), 4),
        (lambda y: y**-0.5, math.sqrt(2 * math.pi)),
        (lambda y: 0, 0),
    ],
)
def test_penalties_on_a_memoryless_deficit(penalty, mean):
    value = rs.gerber_shiu(SIMPLE, 3, discount=0.1, penalty=penalty)
    assert value == pytest.approx(mean * rs.ruin_time_transform(SIMPLE, 3, discount=0.1), rel=1e-9, abs=0)


@pytest.mark.parametrize("rate", [2, 3])
def test_a_penalty_without_a_mean_is_refused(rate):
    with pytest.raises(ValueError, match="finite mean"):
        rs.gerber_shiu(SIMPLE, 3, discount=0.1, penalty=lambda y: math.exp(rate * y))


def test_mathematics_is_not_an_error():
    assert rs.ruin_probability(SIMPLE, [-np.inf, -1e-9, 1e9, np.inf]).tolist() == [1, 1, 0, 0]
    assert rs.ruin_probability(SIMPLE, 1e9, rs.Barrier(1e9)) == 1
    for loading in (0, -0.5):
        assert rs.ruin_probability(SIMPLE.replace(loading=loading), 1e9) == 1
        assert rs.expected_deficit(SIMPLE.replace(loading=loading), 1e9, discount=0) == pytest.approx(0.5)
    assert rs.expected_deficit(SIMPLE, -2, discount=0.1) == 2
    assert rs.expected_deficit(SIMPLE, [0, 1e6], rs.Barrier(1e6), discount=0) == pytest.approx(0.5)
    assert rs.scale_function(SIMPLE, [-1, 1e9], discount=0.1).tolist() == [0, np.inf]


@pytest.mark.parametrize("seed", range(10))
def test_random_laws_obey_lundberg_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    order = rng.integers(2, 9)
    rates = rng.exponential(size=(order, order)) * 10 ** rng.uniform(-2, 2, (order, 1))
    generator = rates - np.diag(rates.sum(axis=1) + rates.diagonal())
    initial, loading = rng.dirichlet(np.ones(order)), 10 ** rng.uniform(-2, 1)
    model = rs.CramerLundberg(claims=rs.PhaseType(initial, generator), intensity=1, loading=loading)
    rescaled = model.replace(claims=rs.PhaseType(initial, generator / 3e6), intensity=365)
    capital = np.linspace(0, 50, 40) / rs.adjustment_coefficient(model)
    ruin = rs.ruin_probability(model, capital)
    assert ruin[0] == pytest.approx(1 / (1 + loading), rel=1e-12)
    assert (np.diff(ruin) < 0).all() and (ruin <= np.exp(-np.linspace(0, 50, 40))).all()
    assert_allclose(rs.ruin_probability(rescaled, 3e6 * capital), ruin, rtol=1e-9)
    level = rs.optimal_barrier(model, discount=1e-3, cover_deficit=True).level
    assert rs.optimal_barrier(rescaled, discount=0.365, cover_deficit=True).level == pytest.approx(
        3e6 * level, rel=1e-8
    )


def test_the_answer_has_the_shape_of_the_question():
    one = rs.ruin_probability(SIMPLE, 1.0)
    assert type(one) is float
    assert [rs.ruin_probability(SIMPLE, x) for x in (1, Fraction(1), sp.S.One, np.float32(1))] == [one] * 4
    for shape in [(0,), (1,), (2, 3)]:
        assert rs.ruin_probability(SIMPLE, np.ones(shape)).shape == shape
        assert rs.expected_deficit(SIMPLE, np.ones(shape), rs.Barrier(2), discount=1).shape == shape
        assert rs.expected_dividends(SIMPLE, np.ones(shape), rs.Barrier(2), discount=1).shape == shape
        assert rs.scale_function(SIMPLE, np.ones(shape), discount=1).shape == shape


def test_high_derivatives_of_a_stiff_law_warn():
    with pytest.warns(rs.AccuracyWarning, match="derivatives this high"):
        rs.scale_function(model_of(HARD_LAWS["four decades"], 0.2), 1, discount=0.1, derivative=5)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: rs.ruin_probability(SIMPLE, [1, np.nan]), ValueError, "x must"),
        (lambda: rs.ruin_probability(SIMPLE, "1"), TypeError, "x must"),
        (lambda: rs.ruin_probability(SIMPLE, sp.Symbol("x")), TypeError, "ruinsym.symbolic"),
        (
            lambda: rs.ruin_probability(SIMPLE.replace(loading=sp.Symbol("t")), 1),
            TypeError,
            "ruinsym.symbolic",
        ),
        (lambda: rs.ruin_probability("model", 1), TypeError, "model must"),
        (lambda: rs.ruin_probability(SIMPLE, 1, 5), TypeError, "strategy must"),
        (lambda: rs.ruin_probability(SIMPLE, 1, horizon=-1), ValueError, "horizon"),
        (
            lambda: rs.ruin_probability(SIMPLE, 1, rs.Bands([1, 2, 3]), horizon=5),
            NotImplementedError,
            "use simulate",
        ),
        (lambda: rs.expected_deficit(SIMPLE, 1, discount=-0.1), ValueError, "discount"),
        (lambda: rs.gerber_shiu(SIMPLE, 1, discount=0, penalty=1), TypeError, "penalty"),
        (lambda: rs.scale_function(SIMPLE, 1, discount=0, derivative=-1), ValueError, "derivative"),
        (lambda: rs.adjustment_coefficient(SIMPLE.replace(loading=0)), ValueError, "loading must be above 0"),
    ],
)
def test_bad_questions_are_refused(ask, error, message):
    with pytest.raises(error, match=message):
        ask()
