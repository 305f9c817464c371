"""Models of an insurer's surplus. They are values; every question about one is a function."""

from typing import TypeAlias

from ruinsym.models.insurers import CramerLundberg, Paulsen
from ruinsym.models.plain import Diffusion, RandomWalk

Model: TypeAlias = CramerLundberg | Paulsen
"""A model with claims."""
AnyModel: TypeAlias = Model | Diffusion | RandomWalk


def simplest(model: object) -> Model:
    """Check a model, and return one without volatility and investment as the `CramerLundberg` it is."""
    if isinstance(model, Diffusion | RandomWalk):
        raise NotImplementedError(
            f"this needs a model with claims, got {model}; use CramerLundberg, or simulate for an estimate"
        )
    if not isinstance(model, Model):
        raise TypeError(f"model must be a CramerLundberg, Paulsen, Diffusion or RandomWalk, got {model!r}")
    if isinstance(model, Paulsen) and model.volatility == 0 and not model._is_invested:
        return CramerLundberg(claims=model.claims, intensity=model.intensity, **model._price())
    return model


def as_paulsen(model: object) -> Paulsen:
    model = simplest(model)
    if isinstance(model, Paulsen):
        return model
    return Paulsen(claims=model.claims, intensity=model.intensity, **model._price())


def check_model(model: object) -> CramerLundberg:
    """Check a model for a question that only `CramerLundberg` answers."""
    model = simplest(model)
    if isinstance(model, Paulsen):
        raise NotImplementedError(
            f"no solver answers this question for {model}; ruin_probability, ruin_time_transform and "
            "required_capital cover it without a strategy, and simulate estimates dividends and the deficit"
        )
    return model
