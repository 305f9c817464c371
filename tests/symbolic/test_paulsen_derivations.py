"""Scale functions, dividends and penalties under volatility and interest, put back into their equations."""

import numpy as np
import pytest
import sympy as sp
from residuals import DENSITIES, derivatives, residual
from scipy import optimize

import ruinsym as rs
from ruinsym import symbolic

x, b, sigma, delta = sp.symbols("x b sigma delta", positive=True)
EXPONENTIAL, ERLANG, _, MIXTURE = DENSITIES
PERTURBED = rs.Paulsen(claims=EXPONENTIAL, intensity=1, premium=1, volatility=0.5)
INTEREST = PERTURBED.replace(volatility=0, interest=0.25)
BOTH = PERTURBED.replace(interest=0.25)
EXAMPLE = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.5, volatility=0.5)


def nothing(deficit):
    return 0


def mixed(deficit):
    return 3 + deficit**2


@pytest.mark.parametrize(
    ("model", "discount"),
    [(PERTURBED, 0), (PERTURBED.replace(claims=ERLANG), 0.1), (INTEREST, 0), (INTEREST, 0.1)],
)
def test_scale_function(model, discount):
    value, slope, _ = functions = derivatives(symbolic.scale_function(model, x, discount=discount).result, x)
    assert abs(residual(model, functions, 1.5, discount, nothing)) < 1e-11
    if model.volatility:
        assert (value(0.0), slope(0.0)) == pytest.approx((0, 2 / 0.5**2), abs=1e-12)
    else:
        assert value(0.0) == pytest.approx(1 / model.premium, rel=1e-13)
    assert symbolic.scale_function(model, -1, discount=discount).result == 0


@pytest.mark.parametrize(
    ("model", "discount", "strategy"),
    [
        (PERTURBED, 0, None),
        (PERTURBED, 0, rs.Barrier(2)),
        (PERTURBED.replace(premium=0.5), 0, rs.Barrier(2)),
        (PERTURBED.replace(claims=ERLANG), 0.1, None),
        (PERTURBED.replace(claims=MIXTURE), 0.1, rs.Barrier(2)),
        (INTEREST, 0, None),
        (INTEREST, 0.1, None),
        (INTEREST, 0.1, rs.Barrier(2)),
        (BOTH, 0, None),
    ],
)
def test_penalties(model, discount, strategy):
    result = symbolic.gerber_shiu(model, x, strategy, discount=discount, penalty=mixed).result
    value, slope, _ = functions = derivatives(result, x)
    # The integral over Weber's tails is slow. That they solve the ODE is tested for the ruin probability.
    capital = 0.0 if model == BOTH else 1.5
    assert abs(residual(model, functions, capital, discount, mixed)) < 1e-10
    assert abs(slope(2.0) if strategy else value(60.0)) < 1e-12
    if model.volatility:
        assert value(0.0) == pytest.approx(mixed(0), rel=1e-12)


def test_dividends_and_the_best_barrier_with_volatility():
    dividends = symbolic.expected_dividends(EXAMPLE, 2, rs.Barrier(5), discount=0.05)
    assert float(dividends.result) == pytest.approx(5.452058917732119, rel=1e-13)
    vanishing = sp.lambdify(b, symbolic.barrier_equation(EXAMPLE, b, discount=0.05).result)
    assert optimize.brentq(vanishing, 1, 10) == pytest.approx(5.354431236025691, rel=1e-9)
    assert vanishing(1) < 0
    assert symbolic.expected_dividends(EXAMPLE, x, rs.Barrier(0), discount=delta).result == x
    assert symbolic.ruin_time_transform(EXAMPLE, x, rs.Barrier(0), discount=delta).result == 1


def test_the_equation_for_owners_who_cover_the_deficit():
    questions = symbolic.expected_dividends, symbolic.expected_deficit
    dividends, deficit = (each(EXAMPLE, 1, rs.Barrier(b), discount=0.05).result for each in questions)
    stationary = optimize.brentq(sp.lambdify(b, (dividends - deficit).diff(b)), 2, 10)
    vanishing = symbolic.barrier_equation(EXAMPLE, b, discount=0.05, cover_deficit=True).result
    assert optimize.brentq(sp.lambdify(b, vanishing), 2, 10) == pytest.approx(stationary, rel=1e-9)


@pytest.mark.parametrize(
    "is_zero", [lambda d: d == 0, lambda d: d == 0.0, lambda d: sp.Eq(d, 0), lambda d: ~(d > 0)]
)
@pytest.mark.parametrize("model", [PERTURBED, BOTH])
def test_ruin_by_the_brownian_part(model, is_zero):
    """A claim that ruins leaves the mean deficit 1/2, which splits the probability of ruin."""
    by_claim = 2 * symbolic.expected_deficit(model, 1, discount=0).result
    creeping = symbolic.gerber_shiu(model, 1, discount=0, penalty=is_zero).result
    assert float(creeping) > 0.01
    assert float(creeping) + float(by_claim) == pytest.approx(rs.ruin_probability(model, 1), rel=1e-9)
    assert symbolic.gerber_shiu(model, 0, discount=0, penalty=is_zero).result == 1


def test_a_small_volatility_under_a_high_barrier_in_floats():
    derivation = symbolic.expected_dividends(
        EXAMPLE.replace(volatility=sigma), x, rs.Barrier(b), discount=0.05
    )
    values = sp.lambdify((x, b, sigma), derivation.result)(np.array([2, 2e4]), np.array([5, 2e4]), 1e-6)
    classical = EXAMPLE.replace(volatility=0)
    expected = [
        rs.expected_dividends(classical, *case, discount=0.05)
        for case in [(2, rs.Barrier(5)), (2e4, rs.Barrier(2e4))]
    ]
    assert values == pytest.approx(expected, rel=1e-9)


def test_a_volatility_of_unknown_sign_must_not_vanish():
    plain = sp.Symbol("sigma", nonnegative=True)
    assert symbolic.scale_function(EXAMPLE.replace(volatility=plain), x, discount=delta).conditions == (
        plain**2 > 0,
    )


def test_a_barrier_that_is_not_explicit_is_referred_to_its_equation():
    for model in (PERTURBED, INTEREST):
        with pytest.raises(NotImplementedError, match="use symbolic.barrier_equation"):
            symbolic.optimal_barrier(model, discount=0.5)


@pytest.mark.parametrize("strategy", [None, rs.Barrier(3000)])
def test_a_small_volatility_without_discount_in_floats(strategy):
    derivation = symbolic.expected_deficit(EXAMPLE.replace(volatility=sigma), x, strategy, discount=0)
    expected = rs.expected_deficit(EXAMPLE.replace(volatility=0), 20, strategy, discount=0)
    assert sp.lambdify((x, sigma), derivation.result)(20, 1e-6) == pytest.approx(expected, rel=1e-9)


def test_the_scale_function_under_interest_and_volatility_is_a_multiple_of_survival():
    scale = sp.lambdify(x, symbolic.scale_function(BOTH, x, discount=0).result)
    survival = 1 - rs.ruin_probability(BOTH, [1, 2])
    assert scale(1) / scale(2) == pytest.approx(survival[0] / survival[1], rel=1e-8)
    assert scale(1e-12) / 1e-12 == pytest.approx(2 / 0.5**2, rel=1e-10)
