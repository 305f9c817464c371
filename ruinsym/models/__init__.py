"""Models of an insurer's surplus. They are values; every question about one is a function."""

from typing import TypeAlias, TypeGuard

from ruinsym.models.insurers import CramerLundberg, Paulsen
from ruinsym.models.plain import Diffusion, RandomWalk
from ruinsym.models.renewal import SparreAndersen

Model: TypeAlias = CramerLundberg | Paulsen
"""A model with compound Poisson claims."""
AnyModel: TypeAlias = Model | SparreAndersen | Diffusion | RandomWalk


def is_renewal(model: object) -> TypeGuard[SparreAndersen]:
    """Tell whether a model's claims arrive otherwise than by a Poisson process."""
    return isinstance(model, SparreAndersen) and model._poisson_rate is None


def simplest(model: object) -> Model:
    """Check a model, and return one without volatility and investment as the `CramerLundberg` it is."""
    if isinstance(model, Diffusion | RandomWalk):
        raise NotImplementedError(
            f"this needs a model with claims, got {model}; use CramerLundberg, or simulate for an estimate"
        )
    if is_renewal(model):
        raise NotImplementedError(
            f"this needs exponential waits, got {model}; use simulate for an estimate, or CramerLundberg"
        )
    if isinstance(model, SparreAndersen):
        return CramerLundberg(claims=model.claims, intensity=model._poisson_rate, **model._price())
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a CramerLundberg, Paulsen, SparreAndersen, Diffusion or RandomWalk, got {model!r}"
        )
    if isinstance(model, Paulsen) and model.volatility == 0 and not model._is_invested:
        return CramerLundberg(claims=model.claims, intensity=model.intensity, **model._price())
    return model


def with_claims(model: object) -> Model | SparreAndersen:
    """Like `simplest`, for a question that renewal arrivals can answer too."""
    return model if is_renewal(model) else simplest(model)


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
            f"no solver answers this question for {model}; use simulate for an estimate, or CramerLundberg"
        )
    return model
