import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import ruinsym as rs
from ruinsym import symbolic
from ruinsym.symbolic import CylinderD, CylinderTail, KummerU

p, rate, mu, r, sigma, sigma_r, alpha, x, t = sp.symbols(
    "p lambda mu r sigma_P sigma_R alpha x t", positive=True
)
INTEREST = rs.Paulsen(claims=rs.Exponential(mu), intensity=rate, premium=p, interest=r)
PERTURBED = INTEREST.replace(volatility=sigma)
SHARES = PERTURBED.replace(return_volatility=sigma_r)
R = sp.Rational
NUMBERS = {p: R(11, 10), rate: 1, mu: R(3, 2), r: R(3, 20), sigma: R(1, 2), sigma_r: R(1, 5), alpha: R(1, 7)}


def numeric(model, numbers):
    names = "premium", "intensity", "interest", "volatility", "return_volatility"
    values = {name: float(sp.sympify(getattr(model, name)).subs(numbers)) for name in names}
    return rs.Paulsen(claims=rs.Exponential(float(numbers[mu])), **values)


def residual(model, formula, numbers, discount=0, at=1):
    """Put a formula into the original equation, with its integrals done by Gauss's rule."""
    side = symbolic.integro_differential_equation(model, formula, x, discount=discount, penalty=lambda _: 1)
    side, (nodes, weights) = side.result.subs(numbers), np.polynomial.legendre.leggauss(14)
    for integral in side.atoms(sp.Integral):
        variable, _, top = integral.limits[0]
        if top == sp.oo:
            value = integral.doit()
        else:
            terms = (integral.function.subs({x: at, variable: at * (node + 1) / 2}) for node in map(R, nodes))
            value = at / 2 * sum(weight * term.evalf() for weight, term in zip(weights, terms, strict=True))
        side = side.xreplace({integral: value})
    return float(side.subs(x, at).evalf())


@pytest.mark.parametrize(
    ("model", "discount", "changes"),
    [
        (INTEREST, 0, {}),
        (INTEREST, alpha, {}),
        (PERTURBED, 0, {}),
        (PERTURBED, 0, {sigma: R(13, 10)}),
        (PERTURBED.replace(interest=0), 0, {}),
        (PERTURBED.replace(interest=0), R(1, 7), {}),
    ],
    ids=[
        "segerdahl",
        "transform",
        "positive beta",
        "negative beta",
        "no interest",
        "no interest, discounted",
    ],
)
def test_each_formula_solves_the_original_equation_and_matches_the_solver(model, discount, changes):
    numbers = NUMBERS | changes
    formula = symbolic.ruin_time_transform(model, x, discount=discount).result
    assert abs(residual(model, formula.subs(numbers), numbers, discount)) < 1e-10
    assert abs(residual(model, formula.subs(numbers).subs(x, 1) * sp.exp(1 - x), numbers, discount)) > 1e-4
    solver = rs.ruin_time_transform(
        numeric(model, numbers), [0, 20], discount=sp.sympify(discount).subs(numbers)
    )
    assert [float(formula.subs(numbers | {x: at})) for at in (0, 20)] == pytest.approx(
        solver, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("model", [INTEREST, PERTURBED])
def test_intensity_over_interest_in_the_thousands(model):
    numbers = NUMBERS | {mu: 1, r: R(1, 5000)}
    value = symbolic.ruin_probability(numeric(model, numbers), 300).result.evalf(20)
    assert float(value) == pytest.approx(rs.ruin_probability(numeric(model, numbers), 300), rel=1e-9, abs=0)


def test_sixty_digits():
    with mp.workdps(70):
        shape, start = mp.mpf(20), mp.mpf(22)
        expected = mp.gammainc(shape, start + 5) / (
            mp.gammainc(shape, start) + start**20 * mp.exp(-start) / 20
        )
        formula = symbolic.ruin_probability(INTEREST, 5).result.subs(
            {p: R(11, 10), rate: 1, mu: 1, r: R(1, 20)}
        )
        assert abs(mp.mpf(formula.evalf(60)) / expected - 1) < 1e-58
        assert abs(mp.mpf(formula.rewrite(sp.uppergamma).evalf(60)) / expected - 1) < 1e-58
        assert (
            abs(mp.mpf(KummerU(R(1, 3), 280, 261).evalf(60)) / mp.hyperu(mp.mpf(1) / 3, 280, 261) - 1) < 1e-58
        )
        assert abs(mp.mpf(CylinderD(-260, -3).evalf(60)) / mp.pcfd(-260, -3) - 1) < 1e-58
        expected = mp.npdf(1) * mp.sqrt(2 * mp.pi) - mp.sqrt(mp.pi / 2) * mp.erfc(1 / mp.sqrt(2))
        assert abs(mp.mpf(CylinderTail(-1, 1, 0, 1).evalf(60)) / expected - 1) < 1e-58


def test_lambdify_knows_the_special_functions():
    function = sp.lambdify(x, symbolic.ruin_probability(INTEREST, x).result.subs(NUMBERS))
    assert function(np.arange(3)) == pytest.approx(rs.ruin_probability(numeric(INTEREST, NUMBERS), [0, 1, 2]))


@pytest.mark.parametrize(("model", "discount"), [(INTEREST, alpha), (PERTURBED, 0)])
def test_kummers_function_solves_the_differential_equation(model, discount):
    a, b, z = symbolic.kummer_equation(model, x, discount=discount).result
    solution = sp.hyper([a], [b], z)
    if model is PERTURBED:
        solution = sp.Integral(sp.exp(-mu * x) * solution, x)
    side = symbolic.differential_equation(model, solution, x, discount=discount).result
    assert abs(side.subs(NUMBERS | {x: 2}).evalf(30, chop=1e-25)) < 1e-20


def test_the_generator_gives_the_moments_of_the_explicit_solution():
    model = SHARES.replace(return_intensity=alpha, return_jumps={R(-1, 2): R(1, 4), R(1, 10): R(3, 4)})
    assert sp.expand(symbolic.generator(model, x, x).result) == sp.expand(
        p - rate / mu + (r - alpha / 20) * x
    )
    square = sp.Poly(symbolic.generator(model, x**2, x).result, x).all_coeffs()
    growth = 2 * r + sigma_r**2 + alpha * (R(1, 16) + R(363, 400) - 1)
    assert sp.simplify(
        sp.Matrix(square) - sp.Matrix([growth, 2 * (p - rate / mu), sigma**2 + 2 * rate / mu**2])
    ).is_zero_matrix


def test_the_generator_takes_atoms_and_unknown_densities():
    f = sp.Function("f")
    model = rs.Paulsen(claims=rs.Discrete([0, 2]), intensity=2, premium=3)
    assert sp.expand(symbolic.generator(model, f(x), x).result) == 3 * f(x).diff(x) + f(x - 2) - f(x)
    model = model.replace(claims=stats.lomax(2), return_intensity=1, return_jumps=stats.uniform(-0.5, 1))
    assert len(symbolic.generator(model, f(x), x).result.atoms(sp.Integral)) == 2


@pytest.mark.parametrize("model", [INTEREST, SHARES, SHARES.replace(volatility=0)], ids=["1", "2", "3"])
def test_differentiating_the_volterra_equation_gives_the_original_one(model):
    model = model.replace(claims=rs.Erlang(2, 3))
    kernel, right = symbolic.volterra_equation(model, x, t).result
    times = 1 if model.return_volatility == 0 else 2
    lead = p + r * x if times == 1 else (model.volatility**2 + (sigma_r * x) ** 2) / 2
    trial = x + x**3 + int(model.volatility == 0)
    right = right.subs({sp.Symbol("phi_0"): trial.subs(x, 0), sp.Symbol("phi_1"): 1})
    memory = sp.integrate(sp.expand((lead * kernel).subs(NUMBERS) * trial.subs(x, t)), (t, 0, x))
    integrated = (lead * trial - sp.cancel(lead * right)).subs(NUMBERS) + memory
    original = symbolic.integro_differential_equation(model, trial, x, discount=0).result.subs(NUMBERS)
    for at in (1, 3):
        assert float(integrated.diff(x, times).subs(x, at)) == pytest.approx(float(original.subs(x, at)))
    assert [sp.simplify(integrated.diff(x, order)).subs(x, 0) for order in range(times)] == [0] * times


@pytest.mark.parametrize("model", [SHARES.replace(volatility=0), SHARES])
def test_the_taylor_start_leaves_a_residual_of_its_order(model):
    polynomial = symbolic.taylor_start(model, x, 4).result.subs(NUMBERS)
    side = symbolic.integro_differential_equation(model, polynomial, x, discount=0).result.subs(NUMBERS)
    near, nearer = (side.subs(x, R(1, size)).evalf(30) for size in (1000, 2000))
    assert float(near / nearer) == pytest.approx(16 if model.volatility == 0 else 8, rel=0.02)


def test_the_weights_are_exact_for_polynomials():
    assert symbolic.quadrature_weights(4).result == (R(3, 8), R(9, 8), R(9, 8), R(3, 8))
    weights = symbolic.block_weights().result.replace(sp.Function("K"), lambda i, j: 1 + i - j)
    parabola = 2 - t + 3 * t**2
    exact = [sp.integrate((1 + end - t) * parabola, (t, 0, end)) for end in (1, 2)]
    assert list(weights * sp.Matrix([parabola.subs(t, k) for k in range(3)])) == exact


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_discounted_gain_is_gamma_under_interest_and_inverse_gamma_without_claims(order):
    def gamma(k):
        return sp.rf(rate / r, k) / mu**k

    expected = sum(
        sp.binomial(order, k) * (p / r) ** (order - k) * (-1) ** k * gamma(k) for k in range(order + 1)
    )
    assert sp.simplify(symbolic.discounted_gain_moment(INTEREST, order).result - expected) == 0
    moment = symbolic.discounted_gain_moment(INTEREST.replace(return_volatility=sigma_r), order).result
    expected = (2 * p / sigma_r**2) ** order / sp.ff(2 * r / sigma_r**2 - 2, order)
    assert sp.simplify(moment.subs(rate, 0) - expected) == 0


def test_jumps_in_the_return_enter_the_moments():
    model = numeric(SHARES, NUMBERS).replace(return_intensity=0.5, return_jumps=stats.lognorm(0.1, loc=-1))
    expected = (1.1 - 1 / 1.5) / (0.15 - 0.04 + 0.5 * (1 - np.exp(0.005)))
    assert float(symbolic.discounted_gain_moment(model, 1).result) == pytest.approx(expected, rel=1e-9)


def test_the_corrected_equation_5_55_holds_for_a_known_law():
    """Z is p / r minus a gamma variable, and H(-x), the chance that it falls below -x, is harmonic."""
    falls_below = sp.uppergamma(3, mu * (x + p / r))
    model, numbers = INTEREST.replace(intensity=3 * r), NUMBERS | {x: 1}
    drift = symbolic.generator(model, falls_below, x).steps[0].equation.rhs.subs(numbers)
    top, after = float((x + p / r).subs(numbers)), sp.lambdify(x, falls_below.subs(NUMBERS))
    expected = mp.quad(lambda y: after(1 - float(y)) * 1.5 * mp.exp(-1.5 * y), [0, top]) + 2 * mp.exp(
        -1.5 * top
    )
    assert float(drift) == pytest.approx(0.45 * (after(1) - expected), rel=1e-10)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (lambda: symbolic.ruin_probability(SHARES, x), NotImplementedError, "no volatility"),
        (
            lambda: symbolic.ruin_time_transform(PERTURBED, x, discount=1),
            NotImplementedError,
            "ruin_time_transform",
        ),
        (
            lambda: symbolic.characteristic_polynomial(INTEREST, x, discount=0),
            ValueError,
            "differential_equation",
        ),
        (lambda: symbolic.optimal_barrier(INTEREST, discount=1), NotImplementedError, "CramerLundberg"),
        (lambda: symbolic.scale_function(SHARES, x, discount=1), NotImplementedError, "no derivation"),
        (lambda: symbolic.discounted_gain_moment(numeric(SHARES, NUMBERS), 7), ValueError, "order 7"),
        (
            lambda: symbolic.discounted_gain_moment(INTEREST.replace(claims=stats.lomax(1.5)), 2),
            ValueError,
            "order 2",
        ),
    ],
)
def test_what_has_no_formula_says_so(question, error, words):
    with pytest.raises(error, match=words):
        question()
