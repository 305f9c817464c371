"""Lundberg's adjustment coefficient, for every model that has one."""

from ruinsym.claims.phases import Phases
from ruinsym.models import AnyModel, Diffusion, Paulsen, RandomWalk, SparreAndersen, with_claims
from ruinsym.ruin.diffusion import Exponentials
from ruinsym.ruin.lundberg import decay_rate
from ruinsym.ruin.sparre_andersen import renewal_decay
from ruinsym.ruin.walk import walk_adjustment


def adjustment_coefficient(model: AnyModel) -> float:
    """Return Lundberg's R, the positive root of ``intensity * (E[exp(R Y)] - 1) = premium * R``.

    The probability of ruin from capital x is at most ``exp(-R x)``. A `Paulsen` without investment adds
    ``(volatility * R)**2 / 2`` on the left. For `SparreAndersen` it solves E[exp(R (Y - premium W))] = 1.
    """
    if isinstance(model, RandomWalk):
        return walk_adjustment(model)
    if isinstance(model, Diffusion):
        if not (rate := Exponentials(model, 0).decay):
            raise ValueError(
                f"model has no adjustment coefficient: its drift must be above 0, got {model.drift}"
            )
        return rate
    model = with_claims(model)
    if isinstance(model, Paulsen) and model._is_invested:
        raise ValueError(
            "model has no adjustment coefficient: under investment ruin does not decay at one rate"
        )
    if model._rates.drift <= 0:
        raise ValueError(
            f"model has no adjustment coefficient: its loading must be above 0, got {float(model.loading):g}"
        )
    if model._law._numeric.decay == 0:
        raise ValueError(f"model has no adjustment coefficient: the tail of {model._law} is heavy")
    root = renewal_decay(model, 0.0) if isinstance(model, SparreAndersen) else decay_rate(model, 0.0)
    if root is not None:
        return root
    if isinstance(model._law._numeric, Phases):
        return model._law._numeric.decay
    raise ValueError(
        f"model has no adjustment coefficient: the moment generating function of {model._law} "
        "ends before it has caught up with the premium"
    )
