import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.linalg import expm

import ruinsym as rs
from ruinsym import symbolic

x, c, lam, delta, beta, size, nu, q = sp.symbols("x c lambda delta beta M nu q", positive=True)
LAWS = [
    rs.Exponential(2),
    rs.PhaseType([1, 0], [[-1, 0.5], [0, -2]]),
    rs.Mixture([0.8, 0.2], [rs.Erlang(2, 1.75), rs.Exponential(5)]),
]
CONSTANT = rs.CramerLundberg(claims=rs.Constant(size), intensity=lam, premium=c)


@pytest.mark.parametrize("claims", [*LAWS, rs.Erlang(3, beta)])
def test_the_density_solves_its_equation(claims):
    density = symbolic.density(claims, x).result
    assert sp.expand(symbolic.density_equation(claims, density, x).result) == 0
    assert sp.expand(symbolic.density_equation(claims, x * density, x).result) != 0


def state_of(function, claims):
    y = sp.Symbol("y", positive=True)
    after = sp.integrate(sp.expand(function.subs(x, y) * symbolic.density(claims, x - y).result), (y, 0, x))
    return sp.Matrix([function, *(after.diff(x, k) for k in range(len(claims.numerics.initial)))])


@pytest.mark.parametrize("claims", LAWS)
def test_a_line_solves_the_paying_system(claims):
    matrix, constant = symbolic.paying_system(CONSTANT.replace(claims=claims)).result
    state = state_of(x + 3, claims)
    assert (state.diff(x) - matrix * state - constant).expand().is_zero_matrix


@pytest.mark.parametrize("claims", LAWS)
def test_the_waiting_system_has_the_roots_of_lundbergs_equation(claims):
    model, xi = CONSTANT.replace(claims=claims), sp.Symbol("xi")
    matrix = symbolic.waiting_system(model, discount=delta).result
    polynomial = symbolic.characteristic_polynomial(model, xi, discount=delta).result
    assert sp.cancel((xi * sp.eye(matrix.rows) - matrix).det() - polynomial / c) == 0


def test_the_waiting_system_carries_the_scale_function():
    model = rs.CramerLundberg(claims=rs.Erlang(2, 1), intensity=10, premium=21.4)
    matrix = np.array(symbolic.waiting_system(model, discount=0.1).result, dtype=float)
    assert (expm(5 * matrix)[0, 0] / 21.4) == pytest.approx(
        rs.scale_function(model, 5, discount=0.1), rel=1e-12
    )


def test_the_steps_solve_the_delay_equation_and_match_the_sum():
    pieces = [
        piece for piece, _ in symbolic.method_of_steps(CONSTANT, x, discount=delta, steps=4).result.args
    ]
    total = symbolic.scale_function(CONSTANT, x, discount=delta).result
    for index, (before, piece) in enumerate(zip([sp.S.Zero, *pieces], pieces, strict=False)):
        assert sp.expand(c * piece.diff(x) + lam * before.subs(x, x - size) - (lam + delta) * piece) == 0
        assert sp.expand((piece - before).subs(x, index * size)) == (0 if index else 1 / c)
        assert sp.expand(total.subs(sp.floor(x / size), index).doit() - piece) == 0


@pytest.mark.parametrize("capital", [0, 1, 2.5, 120])
def test_the_sum_evaluates_where_doubles_cancel(capital):
    model = rs.CramerLundberg(claims=rs.Constant(1), intensity=1, loading=0.3)
    exact = symbolic.scale_function(model, capital, discount=0.02).result.evalf(30, maxn=500)
    assert float(exact) == pytest.approx(rs.scale_function(model, capital, discount=0.02), rel=1e-10)


def test_the_boundaries_are_those_of_the_dissertation():
    e = sp.exp(q / nu)
    printed = [
        q - nu**2,
        q - nu**3,
        e - 1 - nu,
        e**2 - (nu + q) * e - 1,
        e**2 - (nu + q + 1) * e + nu,
        nu * (nu - q) - (nu**2 - q) * e,
        e**2 - (2 * nu + q) * e + nu**2,
    ]
    assert (sp.Matrix(symbolic.region_boundaries(nu, q).result) - sp.Matrix(printed)).expand().is_zero_matrix


def test_what_has_no_formula_says_what_to_use():
    model = rs.CramerLundberg(claims=stats.gamma(2.5), intensity=1, loading=0.3)
    with pytest.raises(NotImplementedError, match="use ruinsym.ruin_probability"):
        symbolic.ruin_probability(model, x)
    with pytest.raises(NotImplementedError, match="use ruinsym.expected_dividends"):
        symbolic.expected_dividends(model.replace(claims=LAWS[0]), x, rs.Bands([0, 1, 2]), discount=1)
    with pytest.raises(TypeError, match="Constant"):
        symbolic.method_of_steps(model, x, discount=1)
