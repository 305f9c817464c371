"""The value of a given strategy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, absorbing_level, amounts, flag, monitoring, number, shaped, time_limit
from ruinsym.dividends.diffusion import diffusion_dividends
from ruinsym.models import AnyModel, Diffusion, RandomWalk, check_model
from ruinsym.ruin.barred import under_track
from ruinsym.ruin.controlled import Controlled, scale_of
from ruinsym.ruin.questions import needs_track, require_infinite
from ruinsym.ruin.track import check_absorption, track_of
from ruinsym.ruin.walk import controlled_walk
from ruinsym.strategies import AnyStrategy, check_any_strategy, check_strategy


def expected_dividends(
    model: AnyModel,
    x: ArrayLike,
    strategy: AnyStrategy,
    *,
    discount: float,
    horizon: float = math.inf,
    liquidate: bool = False,
    steps: int | None = None,
    absorb_at: float | None = None,
) -> Answer:
    """Return the expected present value of the dividends paid until ruin or the horizon.

    Below a barrier b it is ``W(x) / W'(b)``. Capital above b is paid at once; negative capital gives 0.
    With claims, the value under `Bands` jumps just above each lower limit, unless the limits are optimal.

    Parameters
    ----------
    horizon
        A finite one needs a single barrier, fixed or moving.
    liquidate
        Whether the surplus that is left at the horizon is paid out too.
    steps
        Looks for ruin and pays dividends only at 0 and after each of so many equal steps to the horizon.
    absorb_at
        A level at which a surplus with claims stops for good, and pays nothing more.
    """
    capital, strategy = amounts("x", x), check_any_strategy(strategy)
    discount, horizon, liquidate = (
        number("discount", discount, at_least=0),
        time_limit(horizon),
        flag("liquidate", liquidate),
    )
    steps, solvent = monitoring(steps, horizon, isinstance(model, Diffusion)), np.maximum(capital.ravel(), 0)
    check_absorption(model, absorb_at := absorbing_level(absorb_at))
    if isinstance(model, Diffusion):
        values = diffusion_dividends(model, solvent, strategy, discount, horizon, liquidate, steps)
    elif isinstance(model, RandomWalk):
        require_infinite(horizon)
        values = controlled_walk(model, solvent, check_strategy(strategy), discount)
    elif needs_track(model, strategy, horizon, absorb_at):
        values = under_track(
            track_of(model, strategy, absorb_at), solvent, discount, horizon, liquidate=liquidate
        )
    else:
        scale = scale_of(check_model(model), discount)
        values = Controlled(scale, check_strategy(strategy))(solvent)[0]
    return shaped(np.where(capital.ravel() < 0, 0, values), capital)
