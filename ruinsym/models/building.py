"""Models made from other models, and premiums made from principles."""

import math
from typing import Any

from ruinsym.checks import Parameter, choice, exact, has_symbols, is_sympy, parameter
from ruinsym.claims import Mixture
from ruinsym.claims.continuous import as_law
from ruinsym.claims.law import Law
from ruinsym.models import (
    AnyModel,
    CramerLundberg,
    Diffusion,
    Paulsen,
    RandomWalk,
    check_model,
    is_renewal,
    simplest,
)

_PRINCIPLES = ("expected value", "variance", "standard deviation")


def _root(value: Parameter) -> Parameter:
    return value ** exact(0.5) if is_sympy(value) else math.sqrt(value)


def _finite_moment(law: Law, order: int, name: str = "claims") -> Parameter:
    moment = law.moment(order)
    if not has_symbols(moment) and moment == math.inf:
        raise ValueError(f"{name} must have a finite {('mean', 'variance')[order - 1]}, got {law}")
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
    choice("principle", principle, _PRINCIPLES)
    law, intensity = as_law("claims", claims), parameter("intensity", intensity, above=0)
    least = {"above": -1} if principle == "expected value" else {"at_least": 0}
    level, period = parameter("level", level, **least), parameter("period", period, above=0)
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
    if is_renewal(model):
        # Over a long time each cycle adds the variance of a claim less the mean outgo during its wait.
        (claim, claim_square), (wait, wait_square) = (
            [_finite_moment(law, order, name) for order in (1, 2)]
            for law, name in ((model._law, "claims"), (model._wait, "waits"))
        )
        variance = (claim_square + claim**2 * (wait_square / wait**2 - 2)) / wait
        return Diffusion(drift=model._own_rates().drift, volatility=_root(variance))
    model = simplest(model)
    if isinstance(model, Paulsen) and model._is_invested:
        raise ValueError(f"model must have no investment, which makes both moments vary; got {model}")
    variance = model.intensity * _finite_moment(model._law, 2)
    variance += model.volatility**2 if isinstance(model, Paulsen) else 0
    return Diffusion(drift=model._own_rates().drift, volatility=_root(variance))
