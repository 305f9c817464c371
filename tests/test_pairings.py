"""Every question for every model and strategy: it answers where the tables say so, or advises well."""

import dataclasses
import math
from functools import cache

import numpy as np
import pytest
from following_advice import EDITS, follow
from pairings import MODELS, PAGE, STRATEGIES, WITH_STRATEGY, WITHOUT_STRATEGY, page
from scipy import stats

import ruinsym as rs
from ruinsym.advice import CHANGES

CLASSICAL, RENEWAL = MODELS["`CramerLundberg`"], MODELS["`SparreAndersen`"]
AWKWARD_MODELS = [
    RENEWAL.replace(claims=stats.lognorm(0.5, scale=0.8)),
    RENEWAL.replace(claims=rs.Constant(1), waits=stats.uniform(0.5, 1)),
    RENEWAL.replace(waits=stats.gamma(2, scale=0.5)),
    MODELS["`Paulsen`, return jumps"].replace(volatility=0.3),
]


def headline(answer):
    """Return the number that stands for an answer of any type."""
    if isinstance(answer, rs.Simulation):
        return answer.ruin.value + answer.ruin.stderr
    if isinstance(answer, rs.MovingBarrier):
        return answer(0)
    return np.ravel(next(iter(vars(answer).values())))[-1] if dataclasses.is_dataclass(answer) else answer


@cache
def _outcome(question, arguments):
    try:
        return headline(question(**dict(arguments)))
    except NotImplementedError as refusal:
        return refusal


def outcome(question, arguments):
    """Return the number or the refusal. Much advice leads to the same call, so it is remembered."""
    return _outcome(question, frozenset(arguments.items()))


def is_answered(question, arguments):
    """Make a call; if it is refused, follow each piece of advice and demand an answer there."""
    found = outcome(question, arguments)
    if not isinstance(found, NotImplementedError):
        assert not math.isnan(found)
        return True
    for advised in follow(found, question, arguments):
        instead = outcome(*advised)
        assert not isinstance(instead, NotImplementedError), f"{found}\nled to: {instead}"
        assert not math.isnan(instead)
    return False


def titles(line):
    return line.title.replace("`", "")


def test_the_page_follows_from_the_tables():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python tests/pairings.py"
    assert page().count("| Question |") == 2


@pytest.mark.parametrize("line", WITH_STRATEGY, ids=titles)
def test_a_question_with_a_strategy_answers_as_the_page_says(line):
    for model in MODELS.values():
        for strategy in line.strategies().values():
            call = line.arguments | {"model": model, "strategy": strategy}
            assert is_answered(line.question, call) == line.is_taken(model, strategy), call


@pytest.mark.parametrize("line", WITHOUT_STRATEGY, ids=titles)
def test_a_question_about_a_model_answers_as_the_page_says(line):
    other_laws = [CLASSICAL.replace(claims=law) for law in (rs.Constant(1), stats.weibull_min(2))]
    for model in [*MODELS.values(), *other_laws]:
        if line.question is rs.adjustment_coefficient and model.dynamics.is_invested:
            with pytest.raises(ValueError, match="investment"):
                line.question(model)
        else:
            assert is_answered(line.question, line.arguments | {"model": model}) == line.is_taken(model)
    assert {line.is_taken(model) for model in other_laws} == {line.is_taken(CLASSICAL)}


@pytest.mark.parametrize("line", WITH_STRATEGY, ids=titles)
def test_advice_works_for_laws_that_some_rows_rule_out(line):
    refused = [
        (model, strategy)
        for model in AWKWARD_MODELS
        for strategy in line.strategies().values()
        if not line.is_taken(model, strategy)
    ]
    assert refused
    for model, strategy in refused:
        assert not is_answered(line.question, line.arguments | {"model": model, "strategy": strategy})


@pytest.mark.parametrize(
    ("question", "model", "strategy", "arguments", "advice"),
    [
        (rs.expected_dividends, CLASSICAL, rs.LinearBarrier(3, 1), {"discount": 0}, "a finite horizon"),
        (rs.ruin_time_transform, MODELS["`Diffusion`"], STRATEGIES["P"], {"discount": 0}, "discount above 0"),
        (rs.ruin_probability, CLASSICAL, rs.LinearBarrier(3, -1), {"horizon": 2}, "diffusion_approximation"),
        (
            rs.expected_deficit,
            MODELS["`Paulsen`, interest"],
            STRATEGIES["P"],
            {"discount": 0},
            "simulate with",
        ),
        (rs.simulate, MODELS["`Diffusion`"], STRATEGIES["S"], {"paths": 4}, "expected_dividends"),
        (rs.simulate, AWKWARD_MODELS[0], None, {"paths": 4}, "a finite horizon"),
    ],
)
def test_advice_works_where_nothing_ends_the_problem(question, model, strategy, arguments, advice):
    call = arguments | {"model": model, "x": 3, "strategy": strategy}
    assert not is_answered(question, call)
    assert advice in str(outcome(question, call))


@pytest.mark.parametrize(
    ("question", "arguments"),
    [
        (rs.classic.asymptotic_barrier, {"discount": 0.1}),
        (rs.classic.grid_search, {"discount": 0.1, "step": 0.1}),
        (rs.classic.trapezoid, {"step": 0.1, "end": 1}),
        (rs.classic.contraction_bound, {"strategy": STRATEGIES["S"], "depth": 3, "discount": 0.1}),
        (rs.classic.contraction_bound, {"strategy": STRATEGIES["P"], "depth": 3, "discount": 0.1}),
    ],
)
def test_advice_works_for_the_texts_own_algorithms(question, arguments):
    models = [*MODELS.values(), CLASSICAL.replace(claims=rs.Constant(1))]
    assert not all([is_answered(question, arguments | {"model": model}) for model in models])  # noqa: C419


def test_the_tests_can_follow_every_change_that_a_refusal_may_advise():
    assert {change.phrase for change in CHANGES} == EDITS.keys()
