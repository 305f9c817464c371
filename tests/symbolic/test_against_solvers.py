"""The twins for thresholds, investment, injections and moments, against the numeric solvers."""

import numpy as np
import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import symbolic

x, b = sp.symbols("x b", positive=True)
PLAIN = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
ERLANG = PLAIN.replace(claims=rs.Erlang(2, 2))
MIXTURE = PLAIN.replace(claims=rs.Mixture([0.25, 0.75], [rs.Exponential(0.5), rs.Exponential(2)]))
PERTURBED = [
    rs.Paulsen(claims=model.claims, intensity=1, premium=1.5, volatility=0.5) for model in (ERLANG, MIXTURE)
]
INTEREST = rs.Paulsen(claims=PLAIN.claims, intensity=1, premium=1.5, interest=0.02)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1.5)
LEVEL, DISCOUNT = 4, {"discount": 0.05}
BARRIER = {"strategy": rs.Barrier(LEVEL)}


def cases(models, strategies, **questions):
    return [
        (model, name, strategy | options)
        for model in models
        for strategy in strategies
        for name, options in questions.items()
    ]


def thresholds(*rates):
    return [{"strategy": rs.Threshold(LEVEL, rate)} for rate in rates]


PENALTY = DISCOUNT | {"penalty": lambda deficit: 3 + deficit**2}
REFILLED = [ERLANG, MIXTURE, DIFFUSION]
CASES = [
    *cases([PLAIN, ERLANG], thresholds(0.25), expected_dividends=DISCOUNT, ruin_probability={}),
    *cases([MIXTURE], thresholds(0.25), expected_dividends=DISCOUNT),
    *cases([PLAIN], thresholds(0.75, 1.5), ruin_time_transform=DISCOUNT),
    *cases([ERLANG], thresholds(1.5), ruin_time_transform=DISCOUNT),
    *cases([MIXTURE], thresholds(2), expected_dividends=DISCOUNT),
    *cases([ERLANG], thresholds(0.25), gerber_shiu=PENALTY),
    *cases([*PERTURBED, INTEREST], [{}], scale_function=DISCOUNT),
    *cases([INTEREST], [{}], expected_deficit=DISCOUNT),
    *cases([*PERTURBED, INTEREST], [BARRIER], expected_dividends=DISCOUNT, gerber_shiu=PENALTY),
    *cases(REFILLED, [{}, BARRIER], expected_injections=DISCOUNT, ruin_time_moment={"order": 2}),
    *cases(REFILLED, [BARRIER], expected_dividends=DISCOUNT | {"inject": True}),
    *cases(REFILLED, [BARRIER], dividend_moment=DISCOUNT | {"order": 2}),
]


@pytest.mark.parametrize(("model", "name", "options"), CASES)
def test_values(model, name, options):
    derivation = getattr(symbolic, name)(model, x, **options)
    below, above = LEVEL * (np.random.default_rng(1).random(2) + [0, 1])
    capitals = [0, below, LEVEL] if (x <= LEVEL) in derivation.conditions else [0, below, LEVEL, above]
    values = sp.lambdify(x, derivation.result, cse=True)(np.array(capitals))
    assert values == pytest.approx(getattr(rs, name)(model, capitals, **options), rel=1e-9, abs=1e-14)


def test_a_penalty_under_interest_and_volatility():
    model = INTEREST.replace(interest=0.25, volatility=0.5)
    derived = sp.lambdify(x, symbolic.expected_deficit(model, x, discount=0).result)
    assert derived(2) == pytest.approx(rs.expected_deficit(model, 2, discount=0), rel=1e-9)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((model, {"injection_cost": 1.5}) for model in REFILLED),
        *((model, {"cover_deficit": cover}) for model in (PERTURBED[0], INTEREST) for cover in (False, True)),
    ],
)
def test_the_equation_of_the_barrier_changes_its_sign_at_the_best_one(model, options):
    level = rs.optimal_barrier(model, **DISCOUNT, **options).level
    equation = sp.lambdify(b, symbolic.barrier_equation(model, b, **DISCOUNT, **options).result)
    assert equation(level * (1 - 1e-9)) < 0 < equation(level * (1 + 1e-9))


@pytest.mark.parametrize("rate", [0.01, 0.4, 1.5, 2])
def test_the_best_threshold(rate):
    derived = symbolic.optimal_threshold(PLAIN, **DISCOUNT, max_rate=rate).result
    best = rs.optimal_threshold(PLAIN, **DISCOUNT, max_rate=rate)
    assert float(derived) == pytest.approx(best.level, rel=1e-9)
