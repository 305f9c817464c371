"""Every public derivation either answers or refuses with advice, and every piece of that advice works."""

import inspect
import re
from itertools import product

import pytest
import sympy as sp
from following_advice import follow, for_question
from scipy import stats

import ruinsym as rs
from ruinsym import symbolic

x, b, t = sp.symbols("x b t", positive=True)
CLASSICAL = rs.CramerLundberg(claims=rs.Exponential(2), intensity=1, premium=1)
PAULSEN = rs.Paulsen(claims=rs.Exponential(2), intensity=1, premium=1)
MODELS = {
    "exponential": CLASSICAL,
    "unprofitable": CLASSICAL.replace(premium=0.4),
    "erlang": CLASSICAL.replace(claims=rs.Erlang(2, 4)),
    "constant": CLASSICAL.replace(claims=rs.Constant(0.5)),
    "gamma": CLASSICAL.replace(claims=stats.gamma(2.5, scale=0.2), premium=1.5),
    "volatility": PAULSEN.replace(volatility=0.5),
    "interest": PAULSEN.replace(interest=0.1),
    "interest, erlang": PAULSEN.replace(interest=0.1, claims=rs.Erlang(2, 4)),
    "interest, volatility": PAULSEN.replace(interest=0.1, volatility=0.5),
    "shares": PAULSEN.replace(interest=0.1, return_volatility=0.2),
    "return jumps": PAULSEN.replace(interest=0.1, return_intensity=0.1, return_jumps=-0.1),
    "renewal": rs.SparreAndersen(claims=rs.Exponential(2), waits=rs.Erlang(2, 2), premium=1),
    "diffusion": rs.Diffusion(drift=0.5, volatility=1),
    "coin": rs.RandomWalk(steps={1: 0.6, -1: 0.4}),
    "long steps": rs.RandomWalk(steps={2: 0.5, -1: 0.5}),
}
STRATEGIES = [
    None,
    rs.Barrier(2),
    rs.Bands([0, 1, 2]),
    rs.Threshold(2, 0.25),
    rs.LinearBarrier(2, 0.25),
    rs.LinearBarrier(2, 0),
    rs.LinearBarrier(2, -0.25),
    rs.PowerBarrier(2, 1, 2),
    rs.MovingBarrier(lambda time: 2 + time),
]
CHOICES = {
    "strategy": STRATEGIES,
    "discount": [0, 0.5],
    "penalty": [lambda deficit: deficit + 1, lambda deficit: 1 / (1 + deficit)],
    "quantity": ["dividends", "survival"],
    "cover_deficit": [False, True],
    "x": [x],
    "xi": [x],
    "t": [t],
    "level": [b],
    "function": [sp.Function("f")(x, b)],
    "max_rate": [1],
    "order": [1],
    "terms": [1],
}
DERIVATIONS = [
    name
    for name in symbolic.__all__
    if inspect.isfunction(getattr(symbolic, name))
    and "model" in inspect.signature(getattr(symbolic, name)).parameters
]

NEED_A_STRATEGY = {
    symbolic.expected_dividends,
    symbolic.dividend_moment,
    symbolic.moving_barrier_equation,
    symbolic.cancelling_rates,
    symbolic.gerber_series,
}
NEED_A_DISCOUNT = {
    "barrier_equation",
    "positive_barrier_condition",
    "optimal_barrier",
    "optimal_threshold",
    "optimal_value",
    "threshold_limit",
}
NO_SUCH_THING = "no characteristic polynomial|Z has no moment|must have interest|must have Constant claims"
NO_SUCH_THING += "|slope must lie between|survival needs|must have a positive drift|no adjustment coeff"


def numeric(name):
    return lambda call: for_question(getattr(rs, name), call | {"x": 1})


def series(call, quantity):
    return for_question(symbolic.gerber_series, call, quantity=quantity, terms=1)


def other_questions(name):
    twins = ["ruin_probability", "ruin_time_transform", "expected_deficit", "gerber_shiu"]
    twins += ["expected_dividends", "scale_function", "optimal_barrier", "adjustment_coefficient"]
    twins += ["expected_injections", "dividend_moment", "ruin_time_moment", "optimal_threshold"]
    quantity = "dividends" if name in ("expected_dividends", "dividend_moment") else "survival"
    return {f"ruinsym.{twin}": numeric(twin) for twin in twins} | {
        "symbolic.gerber_series": lambda call: series(call, quantity),
        "symbolic.barrier_equation": lambda call: for_question(symbolic.barrier_equation, call, level=b),
        "symbolic.generator": lambda call: for_question(symbolic.generator, call, function=x**2),
    }


def calls_of(derivation):
    names = [name for name in inspect.signature(derivation).parameters if name in CHOICES]
    for model, *values in product(MODELS.values(), *(CHOICES[name] for name in names)):
        call = {"model": model} | dict(zip(names, values, strict=True))
        is_bad_input = (
            (call.get("strategy", 0) is None and derivation in NEED_A_STRATEGY)
            or (call.get("discount") == 0 and derivation.__name__ in NEED_A_DISCOUNT)
            or (call.get("discount") != 0 and call.get("quantity") == "survival")
        )
        if not is_bad_input:
            yield call


@pytest.mark.parametrize("name", DERIVATIONS)
def test_all_advice_works(name):
    derivation, answered = getattr(symbolic, name), set()

    def ask_once(question, arguments):
        key = question, repr(sorted(arguments.items()))
        if key not in answered:
            assert question(**arguments) is not None
            answered.add(key)

    for call in calls_of(derivation):
        try:
            ask_once(derivation, call)
        except NotImplementedError as refusal:
            for question, arguments in follow(refusal, derivation, call, other_questions(name)):
                ask_once(question, arguments)
        except (TypeError, ValueError) as error:
            assert re.search(NO_SUCH_THING, str(error))
    assert any(question is derivation for question, _ in answered)


@pytest.mark.parametrize(
    ("model", "strategy", "advice"),
    [
        (CLASSICAL, rs.LinearBarrier(b, t), "symbolic.gerber_series, or "),
        (MODELS["erlang"], rs.LinearBarrier(2, 0.25), "ruinsym.expected_dividends, or a Barrier"),
        (
            MODELS["gamma"].replace(premium=t),
            rs.Barrier(b),
            "ruinsym.expected_dividends, or phase-type laws",
        ),
        (MODELS["renewal"], rs.Barrier(2), "a CramerLundberg model"),
    ],
)
def test_other_functions_are_advised_where_they_work(model, strategy, advice):
    with pytest.raises(NotImplementedError, match=f"; use {advice}"):
        symbolic.expected_dividends(model, x, strategy, discount=0.5)


@pytest.mark.parametrize("model", MODELS)
def test_negative_capital_is_never_refused(model):
    for strategy in STRATEGIES[1:]:
        assert symbolic.ruin_probability(MODELS[model], -1, strategy).result == 1
        assert symbolic.expected_dividends(MODELS[model], -1, strategy, discount=0.5).result == 0


def test_a_law_without_a_rational_transform_is_refused():
    with pytest.raises(NotImplementedError, match="; use phase-type laws"):
        symbolic.density(stats.gamma(2.5), x)
