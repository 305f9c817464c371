"""The value of a given strategy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, amounts, number, shaped
from ruinsym.models import CramerLundberg, check_model
from ruinsym.ruin.controlled import Controlled, scale_of
from ruinsym.ruin.questions import require_infinite
from ruinsym.strategies import Strategy, check_strategy


def expected_dividends(
    model: CramerLundberg, x: ArrayLike, strategy: Strategy, *, discount: float, horizon: float = math.inf
) -> Answer:
    """Return the expected present value of the dividends paid until ruin.

    Below a barrier b it is ``W(x) / W'(b)``. Capital above b is paid at once; negative capital gives 0.
    Under `Bands` the value jumps just above each lower limit, unless the limits are optimal.
    """
    require_infinite(horizon)
    capital, strategy = amounts("x", x), check_strategy(strategy)
    scale = scale_of(check_model(model), number("discount", discount, at_least=0))
    values = Controlled(scale, strategy)(np.maximum(capital.ravel(), 0))[0]
    return shaped(np.where(capital.ravel() < 0, 0, values), capital)
