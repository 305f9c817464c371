"""The generator is written once: a change to it must reach every derived formula, like a change of model."""

import inspect

import pytest
import sympy as sp

import ruinsym as rs
from ruinsym import symbolic
from ruinsym.symbolic.infinitesimal_generator import Generator

x, b, t, nu, q = sp.symbols("x b t nu q", positive=True)
R = sp.Rational
DISCOUNT, LINE, BARRIER = R(1, 10), rs.LinearBarrier(b, R(1, 4)), rs.Barrier(b)
THRESHOLD = rs.Threshold(1, R(1, 4))
CANDIDATE = sp.exp(-x / 3) + x**2

CLASSICAL = rs.CramerLundberg(claims=rs.Exponential(2), intensity=1, premium=R(3, 2))
ERLANG = CLASSICAL.replace(claims=rs.Erlang(2, 4))
CONSTANT = CLASSICAL.replace(claims=rs.Constant(R(1, 2)))
PERTURBED = rs.Paulsen(claims=rs.Exponential(2), intensity=1, premium=R(3, 2), volatility=R(1, 2))
INTEREST = PERTURBED.replace(volatility=0, interest=R(1, 3))
BOTH = PERTURBED.replace(interest=R(1, 3))
SHARES = BOTH.replace(return_volatility=R(1, 10))
JUMPS = SHARES.replace(return_intensity=R(1, 5), return_jumps=R(-1, 10))
RENEWAL = rs.SparreAndersen(claims=rs.Exponential(2), waits=rs.Erlang(2, 2), premium=R(3, 2))
DIFFUSION = rs.Diffusion(drift=R(1, 2), volatility=1)
WALK = rs.RandomWalk(steps={1: R(3, 5), -1: R(2, 5)})

# For each derivation: the models, which reach each of its methods, and its other arguments.
CALLS = [
    ("ruin_probability", [CLASSICAL, ERLANG, PERTURBED, INTEREST, BOTH, DIFFUSION], (x,), {}),
    ("ruin_time_transform", [CLASSICAL, INTEREST, DIFFUSION, WALK], (x,), {"discount": DISCOUNT}),
    ("ruin_time_transform", [CLASSICAL, INTEREST, DIFFUSION, WALK], (x, BARRIER), {"discount": DISCOUNT}),
    ("expected_deficit", [CLASSICAL, PERTURBED, INTEREST], (x, BARRIER), {"discount": DISCOUNT}),
    ("expected_deficit", [BOTH], (x,), {"discount": 0}),
    ("scale_function", [PERTURBED, INTEREST, BOTH], (2,), {"discount": 0}),
    ("gerber_shiu", [CLASSICAL], (x,), {"discount": DISCOUNT, "penalty": lambda deficit: deficit**2}),
    ("expected_dividends", [CLASSICAL, INTEREST, DIFFUSION, WALK], (x, BARRIER), {"discount": DISCOUNT}),
    ("expected_dividends", [DIFFUSION], (x, rs.Threshold(1, 2)), {"discount": DISCOUNT}),
    ("expected_dividends", [CLASSICAL, ERLANG], (x, THRESHOLD), {"discount": DISCOUNT}),
    ("ruin_probability", [CLASSICAL], (x, THRESHOLD), {}),
    ("expected_dividends", [CLASSICAL, DIFFUSION], (x, BARRIER), {"discount": DISCOUNT, "inject": True}),
    ("expected_injections", [CLASSICAL, DIFFUSION], (x,), {"discount": 0}),
    ("expected_injections", [CLASSICAL, DIFFUSION], (x, BARRIER), {"discount": DISCOUNT}),
    ("barrier_equation", [CLASSICAL, DIFFUSION], (b,), {"discount": DISCOUNT, "injection_cost": 2}),
    ("dividend_moment", [CLASSICAL, DIFFUSION], (x, BARRIER), {"discount": DISCOUNT, "order": 2}),
    ("ruin_time_moment", [ERLANG, DIFFUSION], (x,), {"order": 2}),
    ("ruin_time_moment", [CLASSICAL, DIFFUSION], (x, BARRIER), {}),
    ("ruin_probability", [CONSTANT], (x,), {}),
    ("expected_dividends", [CONSTANT], (x, BARRIER), {"discount": DISCOUNT}),
    ("scale_function", [CLASSICAL, CONSTANT], (2,), {"discount": DISCOUNT}),
    ("ruin_probability", [RENEWAL], (x,), {}),
    ("adjustment_coefficient", [ERLANG, PERTURBED, CONSTANT, DIFFUSION, RENEWAL], (), {}),
    ("ruin_asymptote", [ERLANG, DIFFUSION], (x,), {}),
    ("optimal_barrier", [CLASSICAL, DIFFUSION], (), {"discount": DISCOUNT}),
    ("barrier_equation", [CLASSICAL, PERTURBED], (b,), {"discount": DISCOUNT, "cover_deficit": True}),
    ("barrier_equation", [INTEREST], (b,), {"discount": 1, "cover_deficit": True}),
    ("positive_barrier_condition", [CLASSICAL], (), {"discount": t}),
    ("generator", [JUMPS, DIFFUSION], (x**3, x), {}),
    ("integro_differential_equation", [JUMPS], (CANDIDATE, x), {"discount": DISCOUNT}),
    ("differential_equation", [SHARES], (CANDIDATE, x), {"discount": DISCOUNT}),
    ("characteristic_polynomial", [PERTURBED, DIFFUSION], (x,), {"discount": DISCOUNT}),
    ("kummer_equation", [INTEREST, BOTH], (x,), {}),
    ("volterra_equation", [INTEREST, SHARES], (x, t), {}),
    ("taylor_start", [INTEREST, SHARES], (x, 3), {}),
    ("discounted_gain_moment", [JUMPS], (2,), {}),
    ("method_of_steps", [CONSTANT], (x,), {"discount": DISCOUNT, "steps": 4}),
    ("waiting_system", [ERLANG], (), {"discount": DISCOUNT}),
    ("paying_system", [ERLANG], (), {}),
    ("hjb_equation", [DIFFUSION], (x**3, x), {"discount": DISCOUNT, "max_rate": 1}),
    ("optimal_threshold", [DIFFUSION], (), {"discount": DISCOUNT, "max_rate": 2}),
    ("optimal_threshold", [CLASSICAL], (), {"discount": DISCOUNT, "max_rate": 1}),
    ("optimal_value", [DIFFUSION], (x,), {"discount": DISCOUNT}),
    ("threshold_limit", [DIFFUSION], (), {"discount": DISCOUNT}),
    ("moving_barrier_equation", [PERTURBED], (sp.Function("W")(x, b), LINE), {"discount": DISCOUNT}),
    ("cancelling_rates", [CLASSICAL], (LINE,), {"discount": DISCOUNT}),
    ("gerber_series", [CLASSICAL], (x, LINE), {"discount": DISCOUNT}),
]


def scaled(model, factor, *names):
    """Return the model with those of the parameters scaled that it has, or None if it has none of them."""
    changes = {name: factor * getattr(model, name) for name in names if getattr(model, name, 0) != 0}
    return model.replace(**changes) if changes else None


def more_claims(model):
    """Renewal claims have no term in the generator: their waits are a law of their own."""
    return None if model == RENEWAL else scaled(model, 2, "intensity")


def lazy(model):
    if not hasattr(model, "steps"):
        return None
    return model.replace(steps={0: R(1, 2)} | {gain: chance / 2 for gain, chance in model.steps.items()})


def jump_term(after):
    """Return the arguments of `combine` that leave the term of one kind of jump alone."""

    def arguments(given):
        value = given.get("value", 0)
        unchanged = dict.fromkeys(["value", "after_claim", "after_return_jump", "after_period"], value)
        return unchanged | {after: given.get(after, 0)}

    return arguments


# For each term: how to pick it out of the generator, the factor for it, and the same change to a model.
TERMS = {
    "claims": (jump_term("after_claim"), 2, more_claims),
    "return jumps": (jump_term("after_return_jump"), 2, lambda model: scaled(model, 2, "return_intensity")),
    "period": (jump_term("after_period"), R(1, 2), lazy),
    "drift": (
        lambda given: {"slope": given.get("slope", 0)},
        2,
        lambda model: scaled(model, 2, "premium", "interest", "drift"),
    ),
    "variance": (
        lambda given: {"curvature": given.get("curvature", 0)},
        4,
        lambda model: scaled(model, 2, "volatility", "return_volatility"),
    ),
}


def scale_the_term(monkeypatch, term):
    pick_out, factor, _ = TERMS[term]
    combine = Generator.combine

    def changed(self, **given):
        return combine(self, **given) + (factor - 1) * combine(self, **pick_out(given))

    monkeypatch.setattr(Generator, "combine", changed)


def numbers_in(result):
    """Evaluate each entry of a result at one point, since equal formulas need not look alike."""
    if isinstance(result, sp.Tuple | sp.MatrixBase | sp.FiniteSet):
        return [number for entry in result for number in numbers_in(entry)]
    if result.is_Relational:
        return numbers_in(result.lhs - result.rhs)
    if result.has(sp.Function("W")):
        result = result.subs(sp.Function("W")(x, b), sp.exp(x / 3 - b / 7)).doit()
    point = {symbol: {x: R(7, 4), b: 3}.get(symbol, R(2, 7)) for symbol in result.free_symbols}
    return [float(result.subs(point).evalf(15))]


@pytest.mark.parametrize(
    ("term", "name", "model", "arguments", "options"),
    [
        pytest.param(term, name, model, arguments, options, id=f"{term}-{name}")
        for name, models, arguments, options in CALLS
        for model in models
        for term, (_, _, change) in TERMS.items()
        if change(model)
    ],
)
def test_changing_the_generator_is_changing_the_model(monkeypatch, term, name, model, arguments, options):
    def derived(model):
        return numbers_in(getattr(symbolic, name)(model, *arguments, **options).result)

    _, _, change = TERMS[term]
    before, expected = derived(model), derived(change(model))
    # Where dividends are paid, f' = 1 takes the place of the generator.
    assert (expected == pytest.approx(before, rel=1e-6, abs=0)) == (name == "paying_system")
    scale_the_term(monkeypatch, term)
    assert derived(model) == pytest.approx(expected, rel=1e-12, abs=0)


def test_no_derivation_that_takes_a_model_is_left_out():
    functions = [getattr(symbolic, name) for name in symbolic.__all__]
    taking_a_model = {
        function.__name__
        for function in filter(inspect.isfunction, functions)
        if "model" in inspect.signature(function).parameters
    }
    assert {name for name, *_ in CALLS} == taking_a_model


@pytest.mark.parametrize(
    ("term", "model"),
    [("claims", CLASSICAL.replace(premium=R(3, 4))), ("variance", SHARES.replace(interest=R(1, 60)))],
)
def test_the_generator_decides_whether_ruin_is_certain(monkeypatch, term, model):
    scale_the_term(monkeypatch, term)
    assert symbolic.ruin_probability(model, x).result == 1


def test_the_generator_gives_the_region_boundaries(monkeypatch):
    """Twice the drift is twice the premium, and so half of q."""
    expected = symbolic.region_boundaries(nu, q).result.subs(q, q / 2)
    scale_the_term(monkeypatch, "drift")
    for function, other in zip(symbolic.region_boundaries(nu, q).result, expected, strict=True):
        ratio = sp.simplify(function / other)
        assert ratio.is_Rational and ratio > 0
