"""The models that derivations take."""

from typing import Any

from ruinsym import models
from ruinsym.models import CramerLundberg, Paulsen


def _business(model: Any) -> dict[str, Any]:
    return {"claims": model.claims, "intensity": model.exact_dynamics.intensity, **model._price()}


def simplest(model: Any) -> Any:
    if "classical" not in models.check_model(model).traits:
        raise NotImplementedError(f"this needs Poisson claims, got {model}; use a CramerLundberg model")
    if model.traits == {"classical"} and not isinstance(model, CramerLundberg):
        return CramerLundberg(**_business(model))
    return model


def as_paulsen(model: Any) -> Any:
    return model if isinstance(simplest(model), Paulsen) else Paulsen(**_business(model))


def check_model(model: Any) -> Any:
    if isinstance(model := simplest(model), Paulsen):
        raise NotImplementedError(f"no formula is derived for {model}; use simulate, or CramerLundberg")
    return model
