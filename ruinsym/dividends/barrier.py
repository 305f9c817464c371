"""The best barrier."""

import numpy as np

from ruinsym.checks import Array, number
from ruinsym.models import CramerLundberg, check_model
from ruinsym.numerics.extrema import highest_point
from ruinsym.ruin.controlled import scale_of
from ruinsym.ruin.penalties import Penalty, check_penalty, whole_deficit
from ruinsym.ruin.scale import Scale, Solution
from ruinsym.strategies import Barrier


def optimal_barrier(
    model: CramerLundberg, *, discount: float, cover_deficit: bool = False, penalty: Penalty | None = None
) -> Barrier:
    """Return the barrier that is best for every capital below it.

    With phi the Gerber-Shiu function without dividends, the owners hold
    ``W(x) * (1 + phi'(b)) / W'(b) - phi(x)``. The factor of W(x) is maximised over all b >= 0, so an
    interior stationary point does not win where 0 or a later one is better.

    Parameters
    ----------
    discount
        The force of interest, above 0.
    cover_deficit
        Whether the owners pay the deficit at ruin, as Dickson and Waters propose: b° in place of b*.
    penalty
        What they pay at ruin instead, as a function of the deficit.
    """
    if not isinstance(cover_deficit, bool | np.bool_):
        raise TypeError(f"cover_deficit must be True or False, got {cover_deficit!r}")
    if cover_deficit and penalty is not None:
        raise ValueError(f"give cover_deficit=True or a penalty, not both; got {penalty=}")
    scale = scale_of(check_model(model), number("discount", discount, above=0))
    penalty = whole_deficit if cover_deficit else penalty
    cost = scale.gerber_shiu(scale.past(None if penalty is None else check_penalty(penalty)))
    if np.isinf(cost(np.zeros(1), 0)).any():
        raise ValueError(f"no barrier is best: the expected penalty is infinite for claims {model._law}")
    return Barrier(_best_level(scale, cost))


def _best_level(scale: Scale, cost: Solution) -> float:
    def survey(levels: Array) -> Array:
        """Return the factor, a positive multiple of its slope, and a bound on it at all higher levels."""
        value, slope, curvature = scale.damped(levels, 2)
        _, cost_slope, cost_curvature = cost(levels, 2)
        damping = np.exp(-scale.growth * levels)
        return np.array(
            [
                (1 + cost_slope) / slope * damping,
                cost_curvature - (1 + cost_slope) * curvature / slope,
                (1 + np.maximum(cost_slope, 0)) / (scale.growth * value) * damping,  # since W' >= growth * W
            ]
        )

    end = scale.first_guess
    while True:
        levels = scale.grid(end)
        factor, _, bound = surveyed = survey(levels)
        if bound[levels >= 0.75 * end].max() <= factor.max():
            return highest_point(survey, levels, surveyed, scale.corners)
        end *= 2
