"""Does to a call what a refusal says, as a user would who reads the message and nothing else."""

import inspect
import math

import ruinsym as rs


def setting(**arguments):
    return lambda call: call | arguments


def changing_the_model(change):
    return lambda call: call | {"model": change(call["model"])}


def with_phase_type_laws(model):
    laws = {"claims": rs.Erlang(3, 3), "waits": rs.Erlang(3, 2)}
    return model.replace(**{name: law for name, law in laws.items() if hasattr(model, name)})


def as_cramer_lundberg(model):
    claims = getattr(model, "claims", rs.Exponential(2))
    return rs.CramerLundberg(claims=claims, intensity=1, premium=getattr(model, "premium", 1))


EDITS = {
    "sequence='random'": setting(sequence="random"),
    "steps=None": setting(steps=None),
    "absorb_at=None": setting(absorb_at=None),
    "max_rate=None": setting(max_rate=None),
    "inject=False": setting(inject=False),
    "injection_cost=None": setting(injection_cost=None),
    "order=1": setting(order=1),
    "horizon=inf": setting(horizon=math.inf),
    "a finite horizon": setting(horizon=2),
    "steps": setting(steps=10),
    "a discount above 0": setting(discount=0.4),
    "discount=0": setting(discount=0),
    "neither cover_deficit nor a penalty": setting(cover_deficit=False, penalty=None),
    "a polynomial penalty": setting(penalty=lambda deficit: deficit**2),
    "a Barrier": setting(strategy=rs.Barrier(3)),
    "a rising LinearBarrier": setting(strategy=rs.LinearBarrier(3, 0.2)),
    "no strategy": setting(strategy=None),
    "phase-type laws": changing_the_model(with_phase_type_laws),
    "Exponential claims": changing_the_model(lambda model: model.replace(claims=rs.Exponential(2))),
    "Constant claims": changing_the_model(lambda model: model.replace(claims=rs.Constant(1))),
    "no volatility": changing_the_model(lambda model: model.replace(volatility=0, return_volatility=0)),
    "no return jumps": changing_the_model(lambda model: model.replace(return_intensity=0)),
    "a CramerLundberg model": changing_the_model(as_cramer_lundberg),
    "diffusion_approximation(model)": changing_the_model(rs.diffusion_approximation),
}


def for_question(question, call, **more):
    """Carry a call over to another function, with the arguments that this one has."""
    names = inspect.signature(question).parameters
    return question, more | {name: value for name, value in call.items() if name in names}


OTHER_QUESTIONS = {
    "simulate": lambda call: for_question(rs.simulate, call, paths=4, seed=1),
    "expected_dividends": lambda call: for_question(rs.expected_dividends, call, discount=0),
    "optimal_barrier": lambda call: for_question(rs.optimal_barrier, call),
    "optimal_threshold": lambda call: for_question(rs.optimal_threshold, call),
}


def follow(refusal, question, call, others=OTHER_QUESTIONS):
    """Return a function and its keyword arguments for each piece of advice; there is at least one.

    `others` maps the name of another question to a function from the old arguments to such a pair.
    """
    _, advice = str(refusal).split("; use ")
    followed = []
    for way in advice.split(", or "):
        name, _, changes = way.partition(" with ")
        if name in others:
            function, arguments = others[name](call)
        else:
            function, arguments, changes = question, call, way
        for phrase in changes.split(" and ") if changes or name not in others else []:
            arguments = EDITS[phrase](arguments)
        followed.append((function, arguments))
    return followed
