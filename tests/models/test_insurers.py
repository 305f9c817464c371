import pickle

import pytest
import sympy as sp

import ruinsym as rs

CLAIMS = rs.Erlang(2, 1)


def test_premium_and_loading_determine_each_other():
    assert rs.CramerLundberg(claims=CLAIMS, intensity=10, loading=0.07).premium == pytest.approx(21.4)
    assert rs.CramerLundberg(claims=CLAIMS, intensity=10, premium=21.4).loading == pytest.approx(0.07)
    theta = sp.Symbol("theta")
    assert rs.CramerLundberg(claims=CLAIMS, intensity=10, loading=theta).premium == 20 * theta + 20


def test_replace_keeps_the_kind_of_price_that_was_given():
    model = rs.CramerLundberg(claims=CLAIMS, intensity=10, loading=0.5)
    assert model.replace(intensity=1).premium == 3
    assert model.replace(premium=40).replace(intensity=5).loading == 3


def test_a_model_is_an_immutable_value():
    model = rs.CramerLundberg(claims=CLAIMS, intensity=10, loading=0.5)
    rs.ruin_probability(model, 1)
    assert {model, pickle.loads(pickle.dumps(model)), eval(repr(model), vars(rs))} == {model}
    with pytest.raises(AttributeError):
        model.intensity = 2


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, ValueError, "exactly one"),
        ({"premium": 3, "loading": 0.1}, ValueError, "exactly one"),
        ({"premium": -3}, ValueError, "premium must be a finite number above 0, got -3"),
        ({"loading": -1}, ValueError, "loading must be a finite number above -1"),
        ({"loading": 1, "intensity": 0}, ValueError, "intensity"),
        ({"loading": 1, "claims": 2}, TypeError, "claims"),
    ],
)
def test_bad_models_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        rs.CramerLundberg(**{"claims": CLAIMS, "intensity": 1} | arguments)
