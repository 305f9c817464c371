"""Formulas under a threshold with claims: in the original equation, in floats, and at the best level."""

import numpy as np
import pytest
import sympy as sp
from residuals import DENSITIES, derivatives, residual
from scipy import optimize

import ruinsym as rs
from ruinsym import symbolic

x, b, u, c, lam, beta, delta = sp.symbols("x b u c lambda beta delta", positive=True)
GENERAL = rs.CramerLundberg(claims=rs.Exponential(beta), intensity=lam, premium=c)
NUMERIC = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
THRESHOLD = rs.Threshold(b, u)
EXPONENTIAL, ERLANG, ERLANG_3, MIXTURE = DENSITIES
PENALTIES = {"expected_dividends": lambda y: 0, "ruin_time_transform": lambda y: 1, "expected_deficit": abs}

# With the mean claim 1/2: rates that leave a loading, none, no premium, and less.
CASES = [
    *((EXPONENTIAL, 1, rate, 0.1, name) for rate in (0.2, 1, 1.5) for name in list(PENALTIES)[:2]),
    *((EXPONENTIAL, 1, rate, 0, "expected_deficit") for rate in (0.2, 0.5, 0.7, 1.5)),
    *((EXPONENTIAL, premium, 0.2, 0, "expected_deficit") for premium in (0.4, 0.5)),
    *((ERLANG, 1, rate, 0, "expected_deficit") for rate in (0.5, 0.7, 1)),
    (EXPONENTIAL, 1, 0.2, 0, "ruin_time_transform"),
    (ERLANG_3, 1, 0.2, 0, "ruin_time_transform"),
    (MIXTURE, 1, 0.7, 0.1, "expected_deficit"),
    (ERLANG, 1, 0.2, 0.1, "expected_dividends"),
    (ERLANG, 1, 1.5, 0.1, "expected_dividends"),
]


@pytest.mark.parametrize(("claims", "premium", "rate", "discount", "name"), CASES)
def test_both_pieces_solve_the_original_equation(claims, premium, rate, discount, name):
    model = rs.CramerLundberg(claims=claims, intensity=1, premium=premium)
    result = getattr(symbolic, name)(model, x, rs.Threshold(2, rate), discount=discount).result
    value, slope, _ = functions = derivatives(result, x)
    is_dividends, penalty = int(name == "expected_dividends"), PENALTIES[name]
    assert abs(residual(model, functions, 1.0, discount, penalty)) < 1e-11
    for capital in (2.1, 4.0):
        above = residual(model, functions, capital, discount, penalty, rate, kink=2)
        assert above == pytest.approx(-rate * is_dividends, abs=1e-11)
    assert value(2 + 1e-12) == pytest.approx(value(2.0), rel=1e-10)
    if rate >= premium:
        assert slope(2.0) == pytest.approx(is_dividends, abs=1e-12)
    elif discount or premium - rate > 0.5:
        assert result.subs(x, 2000).evalf() == pytest.approx(is_dividends and rate / discount, abs=1e-30)
    else:
        assert 0 < result.subs(x, 2000).evalf() < 1


def test_known_values():
    dividends = symbolic.expected_dividends(NUMERIC, 2, rs.Threshold(5, 0.3), discount=0.05)
    assert float(dividends.result) == pytest.approx(2.907922868821129, rel=1e-13)
    from_zero = symbolic.ruin_probability(GENERAL, x, rs.Threshold(0, u))
    reduced = symbolic.ruin_probability(GENERAL.replace(premium=c - u), x)
    assert sp.simplify(from_zero.result - reduced.result) == 0
    assert symbolic.ruin_probability(NUMERIC, x, rs.Threshold(b, 0.5)).result == 1
    assert symbolic.expected_dividends(NUMERIC, 7, rs.Threshold(5, 0), discount=delta).result == 0


def test_conditions():
    assert symbolic.ruin_probability(GENERAL, x, THRESHOLD).conditions == (u < c - lam / beta,)
    assert symbolic.expected_dividends(GENERAL, x, THRESHOLD, discount=delta).conditions == (u < c,)
    assert symbolic.expected_dividends(GENERAL, x, rs.Threshold(b, c), discount=delta).conditions == ()


@pytest.mark.parametrize(
    ("order", "name"),
    [
        (1, "expected_dividends"),
        (1, "ruin_time_transform"),
        (1, "ruin_probability"),
        (2, "expected_dividends"),
    ],
)
def test_floats_agree_with_the_printed_form_in_many_digits(order, name):
    model = rs.CramerLundberg(claims=rs.Erlang(order, order), intensity=1, loading=c)
    options = {} if name == "ruin_probability" else {"discount": delta}
    derivation = getattr(symbolic, name)(model, x, THRESHOLD, **options)
    in_floats = sp.lambdify((x, b, u, c, delta), derivation.result, cse=True)
    printed = derivation.compact.xreplace(derivation.letters)
    for point in [(9990, 10000, 0.001, 0.01, 0.1), (300, 3, 0.25, 0.5, 0.001), (1, 0, 1e-6, 2, 1)]:
        numbers = dict(zip((x, b, u, c, delta), map(sp.nsimplify, point), strict=True))
        with np.errstate(all="ignore"):
            value = in_floats(*point)
        assert value == pytest.approx(float(printed.xreplace(numbers).evalf(30)), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("claims", "names"), [(EXPONENTIAL, "k d stilde ctilde"), (ERLANG, "d_0 a_1 B_1 rtilde")]
)
def test_the_users_symbols_are_not_captured(claims, names):
    def derived(premium, rate, level, capital):
        model = NUMERIC.replace(claims=claims, premium=premium)
        return symbolic.ruin_probability(model, capital, rs.Threshold(level, rate)).result

    numbers = dict(zip(sp.symbols(names, real=True), (1.5, 0.25, 2, 3), strict=True))
    expected = float(derived(*numbers.values()))
    assert sp.lambdify(list(numbers), derived(*numbers))(*numbers.values()) == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize("rate", [0.01, 0.3, 1.5, 4])
def test_the_best_threshold_has_the_largest_value(rate):
    result = symbolic.expected_dividends(NUMERIC, 0, rs.Threshold(b, rate), discount=0.05).result
    found = optimize.minimize_scalar(sp.lambdify(b, -result), bounds=(0, 20), options={"xatol": 1e-9}).x
    best = float(symbolic.optimal_threshold(NUMERIC, discount=0.05, max_rate=rate).result)
    assert best == pytest.approx(found, abs=1e-5)
    general = symbolic.optimal_threshold(GENERAL, discount=delta, max_rate=u).result
    in_floats = sp.lambdify((beta, lam, c, delta, u), general)
    assert in_floats(1, 1, 1.5, 0.05, rate) == pytest.approx(best, rel=1e-12)
    if rate >= 1.5:
        assert best == pytest.approx(rs.optimal_barrier(NUMERIC, discount=0.05).level, rel=1e-9)


def test_the_best_threshold_with_rational_roots():
    """The roots are 1/5 and -1/2, and -1/3 for the lower premium."""
    model = NUMERIC.replace(premium=sp.Rational(5, 3))
    best = symbolic.optimal_threshold(model, discount=sp.Rational(1, 6), max_rate=sp.Rational(2, 3))
    assert best.letters[sp.Symbol("stilde", real=True)] == -sp.Rational(1, 3) and best.result == 0
    best = symbolic.optimal_threshold(model, discount=sp.Rational(1, 6), max_rate=sp.Rational(4, 3))
    assert float(best.result) > 0


def test_the_two_lundberg_roots_get_different_letters_beside_the_users():
    model, phi = NUMERIC.replace(claims=ERLANG), sp.Symbol("Phi", positive=True)
    derivation = symbolic.ruin_time_transform(model, x, rs.Threshold(2, 0.25), discount=phi)
    assert {"Phitilde", "Phibar"} <= {letter.name for letter in derivation.letters}
