"""When ruin is only a matter of time."""

import math

from ruinsym.claims.phases import Phases
from ruinsym.models import AnyModel, Diffusion, Paulsen, RandomWalk, SparreAndersen, with_claims
from ruinsym.ruin.asset import log_growth, moves


def ruin_is_certain(model: AnyModel, is_capped: bool = False) -> bool:
    """Tell whether ruin is certain without a horizon, for a free surplus or one that dividends cap."""
    if isinstance(model, Diffusion):
        return is_capped or model._numbers[0] <= 0
    if isinstance(model, RandomWalk):
        return min(model.steps) < 0 and (is_capped or model._drift <= 0)
    model = with_claims(model)
    # The premium of a wait that is never short may cover every claim.
    if (
        isinstance(model, SparreAndersen)
        and model._law._numeric.upper < math.inf
        and not isinstance(model._wait._numeric, Phases)
    ):
        raise NotImplementedError(
            f"with bounded claims the waits must be phase-type, got {model}; use simulate with a horizon"
        )
    trend = log_growth(model) if isinstance(model, Paulsen) and moves(model) else model._rates.drift
    return is_capped or bool(trend <= 0)
