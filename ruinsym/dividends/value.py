"""The value of a given strategy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, amounts, number, shaped
from ruinsym.models import CramerLundberg, check_model
from ruinsym.ruin.questions import require_infinite
from ruinsym.ruin.scale import scale_of, scale_ratio
from ruinsym.strategies import Barrier, check_strategy


def expected_dividends(
    model: CramerLundberg, x: ArrayLike, strategy: Barrier, *, discount: float, horizon: float = math.inf
) -> Answer:
    """Return the expected present value of the dividends paid until ruin.

    Below a barrier b it is ``W(x) / W'(b)``. Capital above b is paid at once; negative capital gives 0.
    """
    require_infinite(horizon)
    capital, level = amounts("x", x), number("level", check_strategy(strategy).level)
    scale = scale_of(check_model(model), number("discount", discount, at_least=0))
    flat = capital.ravel()
    values = scale_ratio(scale, flat.clip(0, level), level) + np.maximum(flat - level, 0)
    return shaped(np.where(flat < 0, 0, values), capital)
