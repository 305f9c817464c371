import math

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import symbolic

x, sigma, beta, cap, level, p, v = sp.symbols("x sigma beta u_0 b p v", positive=True)
mu, R = sp.Symbol("mu", real=True), sp.Rational
GENERAL, COIN = rs.Diffusion(drift=mu, volatility=sigma), rs.RandomWalk(steps={1: p, -1: 1 - p})


def close(expression, expected):
    return float(expression.evalf(30)) == pytest.approx(expected, rel=1e-11, abs=1e-25)


@pytest.mark.parametrize("drift", [R(-1, 2), 0, R(1, 50), 2])
@pytest.mark.parametrize("rate", [None, R(1, 10), 10**6])
def test_the_optimum_solves_the_hjb_equation_and_matches_the_solver(drift, rate):
    numbers, model = (
        {mu: drift, sigma: R(3, 2), beta: R(1, 10), cap: rate or 0},
        rs.Diffusion(drift=drift, volatility=1.5),
    )
    value = symbolic.optimal_value(GENERAL, x, discount=beta, max_rate=rate and cap).result.xreplace(numbers)
    derived = (
        symbolic.optimal_threshold(GENERAL, discount=beta, max_rate=cap)
        if rate
        else symbolic.optimal_barrier(GENERAL, discount=beta)
    )
    best = rs.optimal_strategy(model, discount=0.1, max_rate=rate)
    assert close(derived.result.subs(numbers), best.level)
    for at in (R(1, 10), 20):
        piece = value.args[bool(at >= best.level)].expr if value.is_Piecewise else value
        sides = symbolic.hjb_equation(model, sp.Function("V")(x), x, discount=0.1, max_rate=rate).result
        known = {sp.Function("V")(x).diff(x, k): piece.diff(x, k).subs(x, at).evalf(60) for k in range(3)}
        assert abs(sides.xreplace(known)) < 1e-40
        assert close(piece.subs(x, at), rs.expected_dividends(model, at, best, discount=0.1))


def test_the_limit_of_the_threshold_is_the_barrier():
    model = GENERAL.replace(drift=p)
    assert (
        symbolic.threshold_limit(model, discount=beta).result
        == symbolic.optimal_barrier(model, discount=beta).result
    )


@pytest.mark.parametrize("strategy", [rs.Barrier(2), rs.Threshold(2, 0.25), rs.Threshold(2, 3)])
@pytest.mark.parametrize(
    ("drift", "discount"), [(0.5, 0.1), (0, 0.1), (-0.5, 0.1), (0.5, 0), (0, 0), (-0.5, 0)]
)
@pytest.mark.parametrize("name", ["expected_dividends", "ruin_time_transform"])
def test_any_barrier_or_threshold_matches_the_solver(strategy, drift, discount, name):
    if name == "expected_dividends" and not discount:
        strategy = rs.Barrier(2)
    model = rs.Diffusion(drift=drift, volatility=1.5)
    for at in (-1, 1, 5):
        formula = getattr(symbolic, name)(model, at, strategy, discount=discount).result
        assert close(formula, getattr(rs, name)(model, at, strategy, discount=discount))


def test_ruin_without_dividends():
    assert symbolic.ruin_probability(GENERAL, x).result == sp.exp(-2 * mu * x / sigma**2)
    assert symbolic.ruin_probability(GENERAL.replace(drift=-1), x).result == 1
    assert (
        symbolic.characteristic_polynomial(GENERAL, x, discount=beta).result
        == sigma**2 * x**2 / 2 + mu * x - beta
    )


def test_de_finettis_formula_solves_the_difference_equation():
    value = symbolic.expected_dividends(COIN, x, rs.Barrier(level), discount=-sp.log(v)).result
    value = value.subs({p: R(3, 5), v: R(9, 10), level: 4})
    later = R(9, 10) * (R(3, 5) * value.subs(x, x + 1) + R(2, 5) * value.subs(x, x - 1))
    assert all(abs((later - value).subs(x, at).evalf(40, chop=True)) < 1e-35 for at in range(5))
    assert value.subs(x, -1) == 0 and close(value.subs(x, 5) - value.subs(x, 4), 1)


@pytest.mark.parametrize("steps", [{1: 0.6, -1: 0.4}, {1: 0.5, -1: 0.5}, {1: 0.2, 0: 0.5, -1: 0.3}])
@pytest.mark.parametrize("discount", [0, 0.1])
def test_de_finettis_walk_matches_the_solver(steps, discount):
    model = rs.RandomWalk(steps=steps)
    for name, strategy in [
        ("expected_dividends", rs.Barrier(4)),
        ("ruin_time_transform", rs.Barrier(4)),
        ("ruin_time_transform", None),
    ]:
        for at in (-1, 2, 7):
            formula = getattr(symbolic, name)(model, at, strategy, discount=discount).result
            assert close(formula, getattr(rs, name)(model, at, strategy, discount=discount))


def test_the_printed_values_of_section_6_2_come_from_two_slips():
    model = rs.Diffusion(drift=0.05, volatility=0.08)
    one, two, top, constant = map(float, symbolic.optimal_value(model, 1, discount=0.09).letters.values())
    assert round(top, 7) == 0.2498861
    assert round(constant * (math.exp(one * top) + math.exp(-two * top)) + 1 - top, 6) == 1.315674
    assert round(float(symbolic.optimal_value(model, 1, discount=sp.log(R(109, 100))).result), 6) == 1.324778
