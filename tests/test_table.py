import importlib
import pkgutil

import numpy as np
import pytest
from pairings import MODELS, STRATEGIES

import ruinsym as rs
from ruinsym.dispatch import SOLVERS
from ruinsym.payoffs import DEFICIT, DIVIDENDS, INJECTIONS, RUIN, RUIN_TIME, penalty_payoff
from ruinsym.problem import DEFAULTS, Problem
from ruinsym.solvers import certain_ruin, gerber_series, reflection, seal
from ruinsym.solvers.backward import free_surplus
from ruinsym.table import Row, Table

CLASSICAL = MODELS["`CramerLundberg`"]
EXPONENTIAL = CLASSICAL.replace(claims=rs.Exponential(1))


def all_tables():
    names = [module.name for module in pkgutil.walk_packages(rs.__path__, "ruinsym.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Table)}


def test_the_first_row_that_takes_a_problem_and_does_not_decline_answers_it():
    table = Table(
        "nobody takes",
        Row(lambda problem: "walk", "walk"),
        Row(lambda problem: None, "classical", may_decline=True),
        Row(lambda problem: "unwilling", "classical", when=lambda problem: False),
        Row(lambda problem: "needy", "classical", needs="discount"),
        Row(lambda problem: "first", "classical"),
        Row(lambda problem: "second", "classical"),
    )
    assert table.answer(Problem(CLASSICAL)) == "first"
    assert table.answer(Problem(CLASSICAL, discount=1)) == "needy"


@pytest.mark.parametrize("option", DEFAULTS)
def test_a_row_refuses_an_option_that_it_does_not_name(option):
    problem = Problem(CLASSICAL, **{"horizon": 2} | {option: 2})
    others = " ".join(DEFAULTS.keys() - {option})
    assert not Row(print, "classical", options=others).takes(problem)
    assert Row(print, "classical", options=f"{others} {option}").takes(problem)


def test_no_row_has_a_word_that_no_problem_has():
    payoffs = DIVIDENDS, RUIN, DEFICIT, INJECTIONS, RUIN_TIME, penalty_payoff(abs)
    words = set(DEFAULTS) | {payoff.trait for payoff in payoffs}
    for model in MODELS.values():
        words = words.union(*(Problem(model, strategy).traits for strategy in STRATEGIES.values()))
    tables = all_tables()
    assert len(tables) >= 9
    assert {word for table in tables for row in table.rows for word in row.traits} == words


def solver_of(problem):
    for row in SOLVERS.rows:
        if row.takes(problem) and row.method(problem, np.ones(1)) is not None:
            return row.method


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (Problem(CLASSICAL.replace(loading=0), STRATEGIES["T"]), certain_ruin.solve),
        (Problem(CLASSICAL.replace(claims=rs.Constant(1)), horizon=2), seal.solve),
        (Problem(CLASSICAL, rs.Threshold(2, 0.5)), certain_ruin.solve),
        (Problem(CLASSICAL, horizon=2), free_surplus.solve),
        (Problem(EXPONENTIAL, STRATEGIES["L"], DIVIDENDS, discount=0.1), gerber_series.with_claims),
        (Problem(MODELS["`Diffusion`"], horizon=2), reflection.solve),
    ],
)
def test_a_special_formula_goes_before_the_general_solver(problem, solver):
    assert solver_of(problem) is solver


@pytest.mark.parametrize("model", [CLASSICAL, MODELS["`Paulsen`, volatility only"], MODELS["`Diffusion`"]])
def test_a_horizon_of_zero_leaves_only_what_is_paid_at_once(model):
    x, barrier = [-1, 0, 2, 5], rs.Barrier(3)
    ruined_at_zero = isinstance(model, rs.Diffusion)
    assert rs.ruin_probability(model, x, STRATEGIES["S"], horizon=0).tolist() == [1, ruined_at_zero, 0, 0]
    assert rs.expected_dividends(model, x, barrier, discount=1, horizon=0).tolist() == [0, 0, 0, 2]
    paid = rs.expected_dividends(model, x, barrier, discount=1, horizon=0, liquidate=True)
    assert paid.tolist() == [0, 0, 2, 5]


def test_two_ways_to_say_the_same_get_the_same_answer():
    sample = CLASSICAL.replace(claims=rs.Discrete(np.random.default_rng(1).gamma(2, 0.5, 100)))
    plain = rs.expected_dividends(sample, 1, rs.Barrier(3), discount=0.1)
    assert rs.expected_dividends(sample, 1, rs.LinearBarrier(3, 0), discount=0.1) == plain
    assert rs.expected_dividends(sample, 1, rs.LinearBarrier(3, 0), discount=0.1, absorb_at=4) == plain
    assert rs.expected_dividends(sample, 1, rs.Barrier(3), discount=0.1, absorb_at=3) == 0
