"""Models made from other models, and premiums made from principles."""

import math
from typing import Any

from ruinsym.checks import Parameter, exact, has_symbols, is_sympy, parameter
from ruinsym.claims import Mixture
from ruinsym.claims.continuous import as_law
from ruinsym.claims.law import Law
from ruinsym.models import AnyModel, CramerLundberg, Diffusion, Paulsen, RandomWalk, check_model, simplest

_PRINCIPLES = ("expected value", "variance", "standard deviation")


def _root(value: Parameter) -> Parameter:
    return value ** exact(0.5) if is_sympy(value) else math.sqrt(value)


def _finite_moment(law: Law, order: int) -> Parameter:
    moment = law.moment(order)
    if not has_symbols(moment) and moment == math.inf:
        raise ValueError(f"claims must have a finite {('mean', 'variance')[order - 1]}, got {law}")
    return moment


def pool(*lines: CramerLundberg) -> CramerLundberg:
    """Return independent lines of business as one.

    Intensities and premiums add up. A claim comes from each line in proportion to its intensity.
    """
    if not lines:
        raise ValueError("lines must hold at least one CramerLundberg, got none")
    models = [check_model(line) for line in lines]
    intensity = sum(model.intensity for model in models)
    claims = Mixture([model.intensity / intensity for model in models], [model.claims for model in models])
    return CramerLundberg(claims=claims, intensity=intensity, premium=sum(model.premium for model in models))


def premium_rate(
    claims: Any, *, intensity: Parameter, principle: str, level: Parameter, period: Parameter = 1
) -> Parameter:
    """Return the premium per unit of time that a principle asks for the total claims S of a period.

    Parameters
    ----------
    principle, level
        "expected value" asks ``(1 + level) E[S]``, "variance" ``E[S] + level * Var[S]``, and
        "standard deviation" ``E[S] + level * sqrt(Var[S])``.
    period
        The length of a contract. Only the last principle depends on it.
    """
    if principle not in _PRINCIPLES:
        raise ValueError(f"principle must be one of {_PRINCIPLES}, got {principle!r}")
    law, intensity = as_law("claims", claims), parameter("intensity", intensity, above=0)
    level, period = parameter("level", level), parameter("period", period, above=0)
    mean = intensity * _finite_moment(law, 1)
    if principle == "expected value":
        return (1 + level) * mean
    variance = intensity * _finite_moment(law, 2)
    return mean + level * (variance if principle == "variance" else _root(variance / period))


def diffusion_approximation(model: AnyModel) -> Diffusion:
    """Return the Brownian motion whose gain has the same mean and variance per unit of time."""
    if isinstance(model, Diffusion):
        return model
    if isinstance(model, RandomWalk):
        drift = sum(gain * share for gain, share in model.steps.items())
        variance = sum((gain - drift) ** 2 * share for gain, share in model.steps.items())
        return Diffusion(drift=drift, volatility=_root(variance))
    model = simplest(model)
    if isinstance(model, Paulsen) and model._is_invested:
        raise ValueError(f"model must have no investment, which makes both moments vary; got {model}")
    variance = model.intensity * _finite_moment(model._law, 2)
    variance += model.volatility**2 if isinstance(model, Paulsen) else 0
    return Diffusion(drift=model._own_rates().drift, volatility=_root(variance))
