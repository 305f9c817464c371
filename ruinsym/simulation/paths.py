"""Single paths, for drawing."""

from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array, number
from ruinsym.models import CramerLundberg, check_model
from ruinsym.simulation.batch import MAX_CLAIMS_PER_PATH
from ruinsym.strategies import Strategy, check_strategy


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The corners of a path, to be joined by straight lines; a jump repeats its time.

    Attributes
    ----------
    times, surplus
        The surplus after dividends.
    dividends
        The dividends paid so far, not discounted.
    ruin_time
        When the path ended in ruin, or ``inf``.
    """

    times: Array
    surplus: Array
    dividends: Array
    ruin_time: float


def sample_path(
    model: CramerLundberg,
    x: float,
    strategy: Strategy | None = None,
    *,
    horizon: float,
    seed: int | None = None,
) -> SamplePath:
    """Follow one path until ruin or the horizon. One seed gives the same claims under every strategy."""
    premium, intensity, _ = check_model(model)._rates
    surplus, horizon = number("x", x), number("horizon", horizon, above=0)
    strategy = None if strategy is None else check_strategy(strategy)
    if intensity * horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"horizon must hold at most {MAX_CLAIMS_PER_PATH:,} expected claims, got {horizon:g}"
        )
    rng = np.random.default_rng(seed)
    time = paid = 0.0
    corners = [(time, surplus, paid)]
    while surplus >= 0 and time < horizon:
        ceiling = np.inf if strategy is None else float(strategy._ceiling(np.array([surplus]))[0])
        if surplus > ceiling:
            surplus, paid = ceiling, paid + surplus - ceiling
            corners.append((time, surplus, paid))
        stop = min(time + rng.exponential(1 / intensity), horizon)
        arrival = time + (ceiling - surplus) / premium
        if arrival < stop:
            corners.append((arrival, ceiling, paid))
            paid += premium * (stop - arrival)
        time, surplus = stop, min(surplus + premium * (stop - time), ceiling)
        corners.append((time, surplus, paid))
        if time < horizon:
            surplus -= model._law._sample(1, rng)[0]
            corners.append((time, surplus, paid))
    times, surpluses, dividends = np.array(corners).T
    return SamplePath(times, surpluses, dividends, time if surplus < 0 else np.inf)
