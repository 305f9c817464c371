"""Single paths, for drawing."""

from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array, number
from ruinsym.models import Model, Paulsen, simplest
from ruinsym.simulation.experiment import MAX_CLAIMS_PER_PATH
from ruinsym.simulation.invested import check_control, jump
from ruinsym.simulation.motion import Motion
from ruinsym.strategies import Strategy, check_strategy

_GRID = 2000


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
    model: Model,
    x: float,
    strategy: Strategy | None = None,
    *,
    horizon: float,
    seed: int | None = None,
) -> SamplePath:
    """Follow one path until ruin or the horizon. One seed gives the same claims under every strategy.

    An invested surplus is also recorded at 2,000 equally spaced times.
    """
    model = simplest(model)
    premium, intensity, _ = model._rates
    if isinstance(model, Paulsen):
        intensity += model._market.return_intensity
    surplus, horizon = number("x", x), number("horizon", horizon, above=0)
    strategy = None if strategy is None else check_strategy(strategy)
    if intensity * horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"horizon must hold at most {MAX_CLAIMS_PER_PATH:,} expected claims, got {horizon:g}"
        )
    rng = np.random.default_rng(seed)
    if isinstance(model, Paulsen):
        return _invested_path(model, surplus, strategy, horizon, rng)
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


def _invested_path(
    model: Paulsen, capital: float, strategy: Strategy | None, horizon: float, rng: np.random.Generator
) -> SamplePath:
    check_control(model, strategy)
    motion, (jumps, noise) = Motion(model, 1e-3), rng.spawn(2)
    count = jumps.poisson((model._rates.intensity + model._market.return_intensity) * horizon)
    events = set(jumps.uniform(0, horizon, count))
    surplus, time, paid = np.array([capital]), 0.0, 0.0
    corners = [(time, capital, paid)]
    for stop in sorted(events.union(np.linspace(0, horizon, _GRID + 1)[1:])):
        ceiling = np.array([np.inf]) if strategy is None else strategy._ceiling(surplus)
        if surplus[0] > ceiling[0]:
            surplus, paid = ceiling, paid + surplus[0] - ceiling[0]
            corners.append((time, surplus[0], paid))
        if surplus[0] < 0:
            break
        moved, taken = motion.advance(surplus, np.array([stop - time]), noise)
        if moved[0] > ceiling[0]:
            income = model._rates.premium + model._market.interest * ceiling[0]
            paid += income * (taken - motion.climb(surplus, ceiling))[0]
        surplus, time = np.minimum(moved, ceiling), stop if moved[0] >= 0 else time + taken[0]
        corners.append((time, surplus[0], paid))
        if stop in events and surplus[0] >= 0:
            surplus = jump(model, surplus, jumps)
            corners.append((time, surplus[0], paid))
    times, surpluses, dividends = np.array(corners).T
    return SamplePath(times, surpluses, dividends, time if surplus[0] < 0 else np.inf)
