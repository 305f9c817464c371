import pytest
import sympy as sp
from scipy.integrate import quad

import ruinsym as rs

x, b, a, c, beta, rate, delta, alpha, m = sp.symbols("x b a c beta lambda delta alpha m", positive=True)
GENERAL = rs.CramerLundberg(claims=rs.Exponential(beta), intensity=rate, premium=c)
NUMBERS = {c: sp.Rational(3, 2), rate: 1, beta: 2, a: sp.Rational(3, 10), delta: sp.Rational(1, 10)}
MODEL, W = rs.CramerLundberg(claims=rs.Exponential(2), intensity=1, premium=1.5), sp.Function("W")(x, b)


@pytest.mark.parametrize(
    ("barrier", "speed"),
    [(rs.LinearBarrier(b, a), a), (rs.PowerBarrier(b, alpha, m), 1 / (alpha * m * b ** (m - 1)))],
)
def test_the_equation_is_that_of_the_talk(barrier, speed):
    side = rs.symbolic.moving_barrier_equation(
        GENERAL.replace(claims=rs.Exponential(1)), W, barrier, discount=delta
    )
    talk = c * W.diff(x, 2) + speed * (W.diff(x, b) + W.diff(b)) + (c - delta - rate) * W.diff(x) - delta * W
    assert sp.simplify(side.result - talk) == 0


@pytest.mark.parametrize(("quantity", "discount"), [("dividends", delta), ("survival", 0)])
def test_the_terms_solve_the_original_equation(quantity, discount):
    series = rs.symbolic.gerber_series(
        GENERAL, x, rs.LinearBarrier(b, a), quantity=quantity, discount=discount
    )
    value = series.compact.xreplace(
        {name: part.xreplace(NUMBERS).evalf(30) for name, part in series.letters.items()}
    )
    function = sp.lambdify(x, value.subs(b, 2))
    local = (c * value.diff(x) + a * value.diff(b) - (rate + discount) * value).xreplace(NUMBERS)
    after = quad(lambda y: function(1.5 - y) * MODEL.claims.density(y), 0, 1.5)[0]
    assert float(local.subs({x: 1.5, b: 2})) == pytest.approx(-after, rel=1e-10)


def test_the_series_has_the_right_slope_on_the_line_and_is_the_numeric_answer():
    line = rs.LinearBarrier(2, 0.3)
    dividends = rs.symbolic.gerber_series(MODEL, x, line, discount=0.1, terms=12).result
    survival = rs.symbolic.gerber_series(MODEL, x, line, quantity="survival", terms=12).result
    assert [float(part.diff(x).subs(x, 2)) for part in (dividends, survival)] == pytest.approx(
        [1, 0], abs=1e-12
    )
    assert float(dividends.subs(x, 1)) == pytest.approx(
        rs.expected_dividends(MODEL, 1, line, discount=0.1), rel=1e-10
    )
    assert float(survival.subs(x, 1)) == pytest.approx(1 - rs.ruin_probability(MODEL, 1, line), rel=1e-10)


def test_only_a_line_has_a_cancelling_rate():
    assert len(rs.symbolic.cancelling_rates(GENERAL, rs.LinearBarrier(b, a), discount=delta).result) == 1
    for power in (m, 2, sp.Rational(3, 2)):
        assert (
            rs.symbolic.cancelling_rates(GENERAL, rs.PowerBarrier(b, alpha, power), discount=delta).result
            == sp.EmptySet
        )
    with pytest.raises(NotImplementedError, match="gerber_series"):
        rs.symbolic.ruin_probability(MODEL, x, rs.LinearBarrier(2, 0.3))
