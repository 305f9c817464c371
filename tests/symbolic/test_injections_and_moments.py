"""Derivations of injections and of moments, against other routes to the same values."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import ruinsym as rs
from ruinsym import symbolic

x, b, c, lam, beta, delta, mu, sigma, cost = sp.symbols("x b c lambda beta delta mu sigma k", positive=True)
GENERAL = rs.CramerLundberg(claims=rs.Exponential(beta), intensity=lam, premium=c)
BROWNIAN = rs.Diffusion(drift=mu, volatility=sigma)
EXPONENTIAL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
ERLANG = EXPONENTIAL.replace(claims=rs.Erlang(3, 3))
RISING = {
    "exponential": EXPONENTIAL,
    "three phases": ERLANG,
    "diffusion": rs.Diffusion(drift=0.5, volatility=1.5),
}
FALLING = {
    "falling exponential": EXPONENTIAL.replace(premium=0.75),
    "falling three phases": ERLANG.replace(premium=0.75),
    "falling diffusion": rs.Diffusion(drift=-0.25, volatility=1.5),
}
LEVEL = {
    "level exponential": EXPONENTIAL.replace(premium=1),
    "level two phases": EXPONENTIAL.replace(claims=rs.Erlang(2, 2), premium=1),
    "level diffusion": rs.Diffusion(drift=0, volatility=1.5),
}
MODELS = RISING | FALLING | LEVEL
BARRIER = rs.Barrier(5)


def each_of(models):
    return pytest.mark.parametrize("model", models.values(), ids=models)


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def by_renewal(question, model, capital, strategy, discount):
    """At the time of ruin the business starts again from 0."""
    until_ruin = question(model, [capital, 0], strategy, discount=discount)
    transform = rs.ruin_time_transform(model, [capital, 0], strategy, discount=discount)
    return until_ruin[0] + transform[0] * until_ruin[1] / (1 - transform[1])


def residual(model, formula, discount, at=2.0):
    """Return (A - discount) f for a formula that is 0 below 0."""
    value, slope = (sp.lambdify(x, formula.diff(x, order), cse=True) for order in range(2))
    if isinstance(model, rs.Diffusion):
        curvature = sp.lambdify(x, formula.diff(x, 2))
        return model.volatility**2 / 2 * curvature(at) + model.drift * slope(at) - discount * value(at)
    density = sp.lambdify(x, symbolic.density(model.claims, x).result)
    after_claim, _ = quad(lambda size: value(at - size) * density(size), 0, at, epsabs=0, epsrel=1e-11)
    return model.premium * slope(at) + model.intensity * (after_claim - value(at)) - discount * value(at)


def test_known_values():
    def value(question, *arguments, **options):
        return float(question(EXPONENTIAL, *arguments, **options).result)

    dividends = value(symbolic.expected_dividends, 2, BARRIER, discount=0.05, inject=True)
    injections = value(symbolic.expected_injections, 2, BARRIER, discount=0.05)
    assert dividends - 1.2 * injections == near(7.9731039295734245)
    assert value(symbolic.dividend_moment, 2, BARRIER, discount=0.05, order=2) == near(55.31052005050822)
    assert symbolic.ruin_time_moment(EXPONENTIAL, 5).result == sp.Rational(26, 3)


@pytest.mark.parametrize("model", [EXPONENTIAL, FALLING["falling three phases"]])
def test_injections_restart_the_business_at_ruin(model):
    for capital, strategies in {
        -1: [BARRIER],
        0: [None],
        2: [None, BARRIER, rs.Barrier(0)],
        7: [BARRIER],
    }.items():
        for strategy in strategies:
            derivation = symbolic.expected_injections(model, capital, strategy, discount=0.05)
            expected = by_renewal(rs.expected_deficit, model, capital, strategy, 0.05)
            assert float(derivation.result) == near(expected)
        derivation = symbolic.expected_dividends(model, capital, BARRIER, discount=0.05, inject=True)
        assert float(derivation.result) == near(
            by_renewal(rs.expected_dividends, model, capital, BARRIER, 0.05)
        )


@each_of(RISING)
def test_injections_without_discount_are_the_integral_of_the_probability_of_ruin(model):
    expected, _ = quad(lambda capital: rs.ruin_probability(model, capital), 2, math.inf)
    assert float(symbolic.expected_injections(model, x, discount=0).result.subs(x, 2)) == near(expected)


@pytest.mark.parametrize("drift", [0.5, 0, -0.5])
def test_a_reflected_diffusion_solves_its_boundary_value_problem(drift):
    model = rs.Diffusion(drift=drift, volatility=1.5)
    cases = [
        (symbolic.expected_dividends(model, x, BARRIER, discount=0.05, inject=True), [0, 1, 1]),
        (symbolic.expected_injections(model, x, BARRIER, discount=0.05), [-1, 0, 0]),
    ]
    for derivation, slopes in cases:
        assert residual(model, derivation.result, 0.05) == pytest.approx(0, abs=1e-12)
        slope = sp.lambdify(x, derivation.result.diff(x))
        assert slope(np.array([0, 5, 6])) == pytest.approx(slopes, abs=1e-13)


def test_infinite_values():
    for model in (FALLING | LEVEL).values():
        assert symbolic.expected_injections(model, x, discount=0).result == sp.oo
    for model in LEVEL.values():
        assert symbolic.ruin_time_moment(model, x).result == sp.oo
    assert symbolic.ruin_time_moment(LEVEL["level diffusion"], 0).result == 0
    assert symbolic.expected_dividends(GENERAL, -1, BARRIER, discount=0, inject=True).result == sp.oo
    assert symbolic.expected_injections(BROWNIAN, x, rs.Barrier(0), discount=delta).result == sp.oo


@each_of(RISING)
def test_the_equation_of_the_barrier_has_the_sign_of_the_loss_from_raising_it(model):
    level = rs.Barrier(b)
    value = (
        symbolic.expected_dividends(model, 0, level, discount=0.05, inject=True).result
        - 1.5 * symbolic.expected_injections(model, 0, level, discount=0.05).result
    )
    equation = symbolic.barrier_equation(model, b, discount=0.05, injection_cost=1.5).result
    best = mpmath.findroot(sp.lambdify(b, equation, "mpmath"), 2)
    assert float(value.diff(b).subs(b, best)) == pytest.approx(0, abs=1e-10)
    assert equation.subs(b, best / 2) < 0 < value.diff(b).subs(b, best / 2)


def test_the_best_barrier_with_injections_is_explicit_at_0_and_without_drift():
    for model, price in [(ERLANG, 1.05), (GENERAL, 1), (BROWNIAN, 1)]:
        assert symbolic.optimal_barrier(model, discount=0.05, injection_cost=price).result == 0
    model = BROWNIAN.replace(drift=0)
    best = symbolic.optimal_barrier(model, discount=delta, injection_cost=cost).result
    equation = symbolic.barrier_equation(model, b, discount=delta, injection_cost=cost).result
    assert float(equation.subs(b, best).subs({sigma: 2, delta: 0.1, cost: 3})) == pytest.approx(0, abs=1e-14)
    for model in (EXPONENTIAL, BROWNIAN):
        with pytest.raises(NotImplementedError, match="use symbolic.barrier_equation"):
            symbolic.optimal_barrier(model, discount=0.05, injection_cost=1.06)


@pytest.mark.parametrize(
    ("model", "discount"),
    [(EXPONENTIAL, 0), (ERLANG, 0.05), (RISING["diffusion"], 0.5), (LEVEL["level diffusion"], 0)],
)
def test_moments_of_the_dividends_solve_their_equation(model, discount):
    def moment(capital, order):
        return symbolic.dividend_moment(model, capital, BARRIER, discount=discount, order=order).result

    third, at_barrier = moment(x, 3), [1, *(float(moment(5, order)) for order in (1, 2, 3))]
    assert residual(model, third, 3 * discount) == pytest.approx(0, abs=1e-10 * at_barrier[3])
    assert float(third.diff(x).subs(x, 5)) == near(3 * at_barrier[2])
    assert float(moment(7, 3)) == near(np.dot([8, 12, 6, 1], at_barrier))
    assert moment(-1, 3) == 0


@each_of(MODELS)
def test_moments_of_the_time_under_a_barrier_solve_their_recursion(model):
    previous = 1
    for order in (1, 2, 3) if model is EXPONENTIAL else (1, 2):
        moment = symbolic.ruin_time_moment(model, x, BARRIER, order=order).result
        assert residual(model, moment, 0) == near(-order * previous, 1e-8)
        value = sp.lambdify(x, moment, cse=True)
        previous = value(2.0)
        assert value(5 - 1e-6) == near(value(5.0), 1e-11)


@pytest.mark.parametrize("model", [EXPONENTIAL, RISING["diffusion"]])
def test_the_time_outside_the_range_of_the_barrier(model):
    above, on = (symbolic.ruin_time_moment(model, capital, BARRIER).result for capital in (7, 5))
    assert float(above) == near(float(on))
    assert symbolic.ruin_time_moment(model, -1, BARRIER, order=3).result == 0


@each_of(RISING | FALLING)
def test_moments_of_the_time_are_derivatives_of_its_transform(model):
    transform = sp.lambdify(delta, symbolic.ruin_time_transform(model, 2, discount=delta).result, "mpmath")
    with mpmath.workdps(30):
        probability, *derivatives = mpmath.diffs(
            transform, mpmath.mpf(0), 3 if model is EXPONENTIAL else 2, direction=1
        )
    for order, derivative in enumerate(derivatives, 1):
        moment = symbolic.ruin_time_moment(model, 2, order=order).result
        assert float(moment) == near(float((-1) ** order * derivative / probability))


def test_formulas_are_as_one_prints_them():
    mean = symbolic.ruin_time_moment(GENERAL, x)
    assert (mean.result, mean.conditions) == ((c + lam * x) / (c * (beta * c - lam)), (c > lam / beta,))
    assert symbolic.ruin_time_moment(BROWNIAN, x, order=2).result == x * (mu * x + sigma**2) / mu**3
    assert symbolic.ruin_time_moment(BROWNIAN.replace(drift=-mu), x).result == x / mu
    assert symbolic.ruin_time_moment(GENERAL, x, rs.Barrier(0), order=2).result.simplify() == 2 / lam**2


@pytest.mark.parametrize("claims", [rs.Exponential(1), rs.Erlang(2, 2)])
def test_floats_lose_nothing_with_an_open_premium(claims):
    model = EXPONENTIAL.replace(claims=claims, premium=c)
    derivations = [
        symbolic.expected_injections(model, x, rs.Barrier(b), discount=delta),
        symbolic.expected_dividends(model, x, rs.Barrier(b), discount=delta, inject=True),
        symbolic.dividend_moment(model, x, rs.Barrier(b), discount=delta, order=2),
        symbolic.ruin_time_moment(model, x, rs.Barrier(b), order=2),
    ]
    for derivation in derivations:
        printed = sp.lambdify((c, delta, x, b), derivation.compact.xreplace(derivation.letters), "mpmath")
        in_floats = sp.lambdify((c, delta, x, b), derivation.result, cse=True)
        for numbers in [(1.5, 0.5, 149.0, 150.0), (0.5, 0.5, 599.0, 600.0)]:
            with mpmath.workdps(500):
                expected = float(printed(*map(mpmath.mpf, numbers)))
            assert in_floats(*numbers) == near(expected)


@pytest.mark.parametrize(
    "model",
    [EXPONENTIAL.replace(premium=0.999), LEVEL["level two phases"].replace(premium=1.000001)],
)
def test_the_time_under_a_barrier_keeps_its_digits_near_a_loading_of_0(model):
    moment = sp.lambdify(x, symbolic.ruin_time_moment(model, x, BARRIER, order=2).result)
    assert moment(2) == near(rs.ruin_time_moment(model, 2, BARRIER, order=2))


def test_the_time_under_a_barrier_has_its_limit_at_a_loading_of_0():
    mean = symbolic.ruin_time_moment(EXPONENTIAL.replace(premium=c), 2, BARRIER).result
    at_zero = symbolic.ruin_time_moment(LEVEL["level exponential"], 2, BARRIER).result
    assert sp.limit(mean, c, 1) == sp.series(mean, c, 1, 1).removeO() == at_zero


def test_the_time_given_ruin_survives_where_its_probability_underflows():
    mean = sp.lambdify(x, symbolic.ruin_time_moment(ERLANG, x).result)
    assert mean(3000.0) - mean(2000.0) == near(1000 * (mean(61.0) - mean(60.0)))


@pytest.mark.parametrize(
    ("model", "symbol"),
    [
        (EXPONENTIAL, sp.Symbol("r", real=True)),
        (EXPONENTIAL, sp.Symbol("C_1")),
        (RISING["diffusion"], sp.Symbol("C")),
    ],
)
def test_the_users_symbols_are_not_captured(model, symbol):
    questions = [
        lambda a: symbolic.barrier_equation(model, 2, discount=0.5, injection_cost=a),
        lambda a: symbolic.expected_injections(model, a / 2, BARRIER, discount=0.5),
        lambda a: symbolic.dividend_moment(model, a / 2, BARRIER, discount=0.5, order=2),
        lambda a: symbolic.ruin_time_moment(model, a, rs.Barrier(a)),
    ]
    for question in questions:
        assert float(question(symbol).result.subs(symbol, 3)) == near(float(question(sp.Integer(3)).result))


def test_what_is_out_of_reach_is_referred_to_other_questions():
    with pytest.raises(NotImplementedError, match="order=1"):
        symbolic.ruin_time_moment(EXPONENTIAL, x, order=6)
    with pytest.raises(NotImplementedError, match="inject=False"):
        symbolic.expected_dividends(BROWNIAN, -1, rs.Threshold(1, 1), discount=1, inject=True)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="order"):
        symbolic.ruin_time_moment(GENERAL, x, order=0)
    with pytest.raises(ValueError, match="injection_cost"):
        symbolic.barrier_equation(GENERAL, b, discount=delta, injection_cost=0.5)
    with pytest.raises(TypeError, match="inject"):
        symbolic.expected_dividends(GENERAL, x, BARRIER, discount=delta, inject="yes")
