"""What a reader of a derivation sees: letters, conditions, known values, and the order of terms."""

import re

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import ruinsym as rs
from ruinsym import symbolic
from ruinsym.symbolic.typesetting import displayed, typeset

x, b, c, lam, beta, delta, theta = sp.symbols("x b c lambda beta delta theta", positive=True)
GENERAL = rs.CramerLundberg(claims=rs.Exponential(beta), intensity=lam, premium=c)
NUMERIC = rs.CramerLundberg(claims=rs.Exponential(2), intensity=1, premium=1)
BARRIER = rs.Barrier(b)


def erlang(order):
    return GENERAL.replace(claims=rs.Erlang(order, beta))


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_known_values_are_simple(order):
    model = erlang(order)
    assert symbolic.ruin_probability(model, 0).result == order * lam / (beta * c)
    assert symbolic.ruin_probability(model.replace(loading=theta), 0).result == 1 / (1 + theta)
    assert symbolic.expected_dividends(model, x, rs.Barrier(0), discount=delta).result == x + c / (
        lam + delta
    )
    assert symbolic.ruin_time_transform(model, 0, rs.Barrier(0), discount=delta).result == lam / (lam + delta)
    assert symbolic.scale_function(model, 0, discount=delta).result == 1 / c
    assert not symbolic.ruin_probability(model.replace(loading=theta), x).result.has(lam)


def test_radicals_are_in_their_simplest_form():
    psi = symbolic.ruin_probability(NUMERIC.replace(claims=rs.Erlang(2, 2), premium=1.5), x).result
    weights = {term.as_independent(x)[0] for term in psi.args}
    assert weights == {sp.Rational(1, 3) + sign * 4 * sp.sqrt(13) / 39 for sign in (1, -1)}


@pytest.mark.parametrize("name", ["expected_dividends", "expected_deficit", "ruin_time_transform"])
def test_the_compact_form_is_one_line_and_equals_the_result(name):
    derivation = getattr(symbolic, name)(erlang(3), x, BARRIER, discount=delta)
    assert len(sp.latex(derivation.compact)) < 500
    numbers = {x: 2, b: 5, c: 2, lam: 1, beta: 3, delta: sp.Rational(1, 10)}
    compact = derivation.compact.subs(derivation.letters).subs(numbers)
    assert float(compact) == pytest.approx(float(derivation.result.subs(numbers)), rel=1e-13)
    assert "Phi" in [letter.name for letter in derivation.letters]


@pytest.mark.parametrize(
    ("claims", "volatility"),
    [
        (rs.Exponential(2), 0),
        (rs.Exponential(2), 0.5),
        (rs.Erlang(2, 4), 0),
        (rs.Mixture([0.5, 0.5], [rs.Exponential(1), rs.Exponential(3)]), 0),
    ],
)
def test_the_weights_that_are_shown_solve_the_equations_that_are_shown(claims, volatility):
    model = rs.Paulsen(claims=claims, intensity=1, premium=1, volatility=volatility)
    derivation = symbolic.ruin_probability(model, x)
    place = next(k for k, step in enumerate(derivation.steps) if "compare the coeff" in step.caption)
    compared, solved = (step.equation for step in derivation.steps[place : place + 2])
    for equation in compared:
        difference = (equation.lhs - equation.rhs).subs([each.args for each in solved])
        assert sp.simplify(difference.subs(derivation.letters)) == 0
    integral, value = next(step.equation.args for step in derivation.steps if step.caption.startswith("Try"))
    point = dict.fromkeys(integral.free_symbols, sp.Rational(1, 2))
    assert float(integral.subs(point)) == pytest.approx(float(value.subs(point)), rel=1e-12)


@pytest.mark.parametrize("name", ["xi", "y", "x", "C", "rho", "r", "Phi", "P", "N", "A_1"])
@pytest.mark.parametrize("claims", [rs.Exponential(2), rs.Erlang(2, 4)])
def test_the_symbols_of_a_penalty_are_not_captured(claims, name):
    model = NUMERIC.replace(claims=claims)
    expected = rs.gerber_shiu(model, 2, discount=0.05, penalty=lambda deficit: 3 + deficit)
    for symbol in (sp.Symbol(name), sp.Symbol(name, real=True), sp.Symbol(name, positive=True)):
        derivation = symbolic.gerber_shiu(
            model, 2, discount=0.05, penalty=lambda deficit, a=symbol: a + deficit
        )
        assert float(derivation.result.subs(symbol, 3)) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("strategy", [None, rs.Barrier(4)])
@pytest.mark.parametrize("claims", [rs.Exponential(2), rs.Erlang(2, 4)])
@pytest.mark.parametrize(
    ("exactly", "numerically"),
    [
        (lambda deficit: deficit > 3, lambda deficit: deficit > 3),
        (lambda deficit: sp.Min(deficit, 1) ** 2, lambda deficit: min(deficit, 1) ** 2),
        (lambda deficit: sp.Max(deficit - b, 0), lambda deficit: max(deficit - 2, 0)),
    ],
)
def test_penalties_with_thresholds(exactly, numerically, claims, strategy):
    model = NUMERIC.replace(claims=claims)
    result = symbolic.gerber_shiu(model, 2, strategy, discount=0.05, penalty=exactly).result
    expected = rs.gerber_shiu(model, 2, strategy, discount=0.05, penalty=numerically)
    assert float(result.subs(b, 2)) == pytest.approx(expected, rel=1e-8)


def test_a_penalty_that_takes_numbers_only_is_referred_to_the_numeric_question():
    with pytest.raises(NotImplementedError, match="ruinsym.gerber_shiu"):
        symbolic.gerber_shiu(NUMERIC, x, discount=0.05, penalty=lambda deficit: min(deficit, 1))


def test_letters_that_would_look_like_the_users_get_an_accent():
    r, p, value = sp.symbols("r p V", positive=True)
    derivation = symbolic.expected_dividends(GENERAL.replace(premium=value), x, BARRIER, discount=r)
    assert [sp.latex(letter) for letter in derivation.letters] == [r"\tilde{r}", "s"]
    assert r"\tilde{V}" in derivation.steps[0].caption
    ode = symbolic.differential_equation(GENERAL.replace(premium=p), sp.Function("V")(x), x, discount=r)
    assert "f_{Y}" in displayed(ode.steps[1].equation)


def test_the_variable_of_a_function_cannot_be_a_parameter():
    with pytest.raises(ValueError, match="stands for nothing else"):
        symbolic.generator(GENERAL, c**2, c)


def test_conditions():
    plain = sp.Symbol("u")
    assert symbolic.ruin_probability(GENERAL, x).conditions == (c > lam / beta,)
    assert symbolic.ruin_probability(GENERAL.replace(loading=plain), x).conditions == (plain > 0,)
    assert symbolic.ruin_probability(NUMERIC, x).conditions == ()
    derivation = symbolic.expected_dividends(GENERAL, plain, BARRIER, discount=delta)
    assert derivation.conditions == (plain <= b, plain >= 0)
    for shown in (derivation._repr_markdown_(), sp.latex(derivation)):
        assert shown.endswith(r"The result holds for $u \leq b$ and $u \geq 0$.")


def test_a_test_that_fails_to_decide_says_so():
    model = rs.CramerLundberg(claims=rs.Erlang(2, 2), intensity=1, premium=1.5)
    derivation = symbolic.positive_barrier_condition(model, discount=0.05)
    assert rs.optimal_barrier(model, discount=0.05).level > 0 and derivation.result == sp.false
    assert "does not decide" in derivation.steps[-1].caption
    assert "False" not in repr(derivation) + derivation._repr_markdown_()
    decided = symbolic.positive_barrier_condition(NUMERIC, discount=5)
    assert "0 is best" in decided.steps[-1].caption


def test_captions_fit_the_case():
    assert "discount" not in sp.latex(symbolic.ruin_probability(GENERAL, x))
    assert "discount" in sp.latex(symbolic.ruin_time_transform(GENERAL, x, discount=delta))


def test_a_slice_defines_the_letters_that_it_uses():
    derivation = symbolic.expected_dividends(GENERAL, x, BARRIER, discount=delta)
    last = derivation[-1]
    assert last.steps == derivation.steps[-1:] and last.result == derivation.result
    assert "r &=" in last._repr_markdown_() and "Here" not in derivation._repr_markdown_()
    assert "holds for" in last._repr_markdown_() and "holds for" not in derivation[2]._repr_markdown_()


@pytest.mark.parametrize("discount", [0, delta])
def test_a_slice_defines_each_letter_once_and_by_earlier_ones(discount):
    u = sp.Symbol("u", positive=True)
    last = symbolic.ruin_time_transform(erlang(2), x, rs.Threshold(b, u), discount=discount)[-1]
    ((_, definitions),) = last._closing_steps()

    def names(formula):
        return {each.name for each in formula.free_symbols | formula.atoms(AppliedUndef)}

    known = {"x", "b", "u", "c", "lambda", "beta", "delta", "xi"}
    for each in definitions:
        assert names(each.rhs) <= known and each.lhs.name not in known
        assert len(typeset(each.rhs)) < 400
        known.add(each.lhs.name)
    assert names(last.steps[0].equation.rhs) <= known


def test_letters_and_conditions_are_those_of_the_book():
    def last_side(derivation, side):
        return typeset(derivation.steps[-1].equation.args[side])

    assert last_side(symbolic.optimal_threshold(NUMERIC, discount=0.1, max_rate=0.25), 0) == "b_{u}"
    assert "v_{2}" in last_side(symbolic.dividend_moment(GENERAL, x, BARRIER, discount=delta, order=2), 1)
    assert r"L_{\infty}" in sp.latex(symbolic.expected_injections(GENERAL, x, BARRIER, discount=delta))
    assert symbolic.ruin_time_moment(GENERAL, x, BARRIER).conditions == (x <= b, sp.Ne(c, lam / beta))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (
            lambda f, xi: -delta * beta + c * xi**2 + (c - lam) * xi,
            r"c \xi^{2} + (c - \lambda) \xi - \beta \delta",
        ),
        (lambda f, xi: (-lam - delta) * f + c * f.diff(x, 2), r"c f''{(x )} - (\delta + \lambda) f{(x )}"),
        (lambda f, xi: -(c - lam) / b, r"\frac{\lambda - c}{b}"),
        (lambda f, xi: 1 - sp.exp(-xi * x), r"1 - e^{- \xi x}"),
        (lambda f, xi: f.diff(x).subs(x, b), "f'{(b )}"),
        (lambda f, xi: 1 / (1 + x), r"\frac{1}{x + 1}"),
    ],
)
def test_terms_are_in_the_order_of_a_textbook(expression, expected):
    text = typeset(expression(sp.Function("f")(x), sp.Symbol("xi")))
    assert re.sub(r"\\left|\\right", "", text) == expected


def test_a_long_sum_is_broken_into_lines():
    ode = symbolic.differential_equation(erlang(6), sp.Function("V")(x), x, discount=delta)
    assert displayed(ode.steps[-1].equation).count(r"\\") >= 2
