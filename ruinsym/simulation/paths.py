"""Single paths, for drawing."""

from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array, absorbing_level, number, random_seed
from ruinsym.models import AnyModel, Diffusion, Paulsen, RandomWalk, is_renewal, with_claims
from ruinsym.ruin.asset import climbing_time
from ruinsym.ruin.track import Track, check_absorption, track_of
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import MAX_CLAIMS_PER_PATH
from ruinsym.simulation.invested import check_control, jump
from ruinsym.simulation.motion import TOUCHED, Motion
from ruinsym.strategies import (
    AnyStrategy,
    Moving,
    Strategy,
    Threshold,
    check_any_strategy,
    check_strategy,
)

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
    model: AnyModel,
    x: float,
    strategy: AnyStrategy | None = None,
    *,
    horizon: float,
    absorb_at: float | None = None,
    seed: int | None = None,
) -> SamplePath:
    """Follow one path until ruin, absorption or the horizon.

    One seed gives the same claims under every strategy. An invested surplus, one below a moving
    barrier and a diffusion are recorded at 2,000 equally spaced times.
    """
    seed, absorb_at = random_seed(seed), absorbing_level(absorb_at)
    check_absorption(model, absorb_at)
    if isinstance(model, Diffusion | RandomWalk):
        control = None if strategy is None else check_any_strategy(strategy)
        return _stepped_path(
            model, number("x", x), control, number("horizon", horizon, above=0), np.random.default_rng(seed)
        )
    is_tracked = absorb_at is not None or isinstance(strategy, Moving)
    track = track_of(model, strategy, absorb_at) if is_tracked else None
    model = with_claims(model)
    premium, intensity, _ = model._rates
    if isinstance(model, Paulsen):
        intensity += model._market.return_intensity
    surplus, horizon = number("x", x), number("horizon", horizon, above=0)
    if intensity * horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"horizon must hold at most {MAX_CLAIMS_PER_PATH:,} expected claims, got {horizon:g}"
        )
    rng = np.random.default_rng(seed)
    if track:
        return _tracked_path(track, surplus if strategy else min(surplus, track.goal), horizon, rng)
    strategy = None if strategy is None else check_strategy(strategy)
    if isinstance(model, Paulsen):
        return _invested_path(model, surplus, strategy, horizon, rng)
    time = paid = 0.0
    corners = [(time, surplus, paid)]
    while surplus >= 0 and time < horizon:
        ceiling = np.inf if strategy is None else float(strategy._ceiling(np.array([surplus]))[0])
        if surplus > ceiling:
            surplus, paid = ceiling, paid + surplus - ceiling
            corners.append((time, surplus, paid))
        wait = model._wait._sample(1, rng)[0] if is_renewal(model) else rng.exponential(1 / intensity)
        stop = min(time + wait, horizon)
        arrival = time + (ceiling - surplus) / premium
        if arrival < stop:
            corners.append((arrival, ceiling, paid))
            paid += premium * (stop - arrival)
        time, surplus = stop, min(surplus + premium * (stop - time), ceiling)
        corners.append((time, surplus, paid))
        if time < horizon:
            surplus -= model._law._sample(1, rng)[0]
            corners.append((time, surplus, paid))
    return _joined(corners)


def _tracked_path(track: Track, capital: float, horizon: float, rng: np.random.Generator) -> SamplePath:
    surplus, time, grid = min(capital, track.start), 0.0, np.linspace(0, horizon, _GRID + 1)
    paid, paid_until = capital - surplus, track.dividends_until(0, horizon)
    corners = [(time, capital, 0.0), (time, surplus, paid)][paid == 0 :]
    while 0 <= surplus < track.goal and time < horizon:
        origin = np.array([surplus]), np.array([time])
        absorbed = max(time + track.climb(origin[0], track.goal)[0], track.time_at(track.goal))
        stop = min(time + rng.exponential(1 / track.rates[1]), horizon, absorbed)
        met = min(track.meeting(*origin)[0], stop)
        times = np.union1d(grid[(time < grid) & (grid < stop)], [met, stop])
        levels = np.minimum(track.flow(origin[0], times - time), track.height(times))
        totals = paid + paid_until(np.maximum(times, met)) - paid_until(np.array([met]))
        corners += zip(times, levels, totals, strict=True)
        time, surplus, paid = stop, track.goal if stop == absorbed else levels[-1], totals[-1]
        if time < min(horizon, absorbed):
            surplus -= track.model._law._sample(1, rng)[0]
            corners.append((time, surplus, paid))
    return _joined(corners)


def _joined(corners: list[tuple[float, float, float]]) -> SamplePath:
    times, surpluses, dividends = np.array(corners).T
    return SamplePath(times, surpluses, dividends, float(times[-1]) if surpluses[-1] < 0 else np.inf)


def _invested_path(
    model: Paulsen, capital: float, strategy: Strategy | None, horizon: float, rng: np.random.Generator
) -> SamplePath:
    check_control(model, strategy)
    motion, (noise,), grid = Motion(model, 1e-3), rng.spawn(1), np.linspace(0, horizon, _GRID + 1)
    mean_wait = 1 / (model._rates.intensity + model._market.return_intensity)
    surplus, time, paid, event = np.array([capital]), 0.0, 0.0, rng.exponential(mean_wait)
    corners = [(time, capital, paid)]
    while surplus[0] >= 0 and time < horizon:
        stop = min(grid[grid.searchsorted(time, "right")], event)
        ceiling = np.array([np.inf]) if strategy is None else strategy._ceiling(surplus)
        if surplus[0] > ceiling[0]:
            surplus, paid = ceiling, paid + surplus[0] - ceiling[0]
            corners.append((time, surplus[0], paid))
        moved, taken = motion.advance(surplus, np.array([stop - time]), noise)
        if moved[0] > ceiling[0]:
            income = model._rates.premium + model._market.interest * ceiling[0]
            paid += income * (taken - climbing_time(model, surplus, ceiling))[0]
        surplus, time = np.minimum(moved, ceiling), stop if moved[0] >= 0 else time + taken[0]
        corners.append((time, surplus[0], paid))
        if stop == event and surplus[0] >= 0:
            surplus = jump(model, surplus, Draws(rng), np.zeros(1, int))
            event += rng.exponential(mean_wait)
            corners.append((time, surplus[0], paid))
    return _joined(corners)


def _stepped_path(
    model: Diffusion | RandomWalk,
    surplus: float,
    strategy: AnyStrategy | None,
    horizon: float,
    rng: np.random.Generator,
) -> SamplePath:
    if is_walk := isinstance(model, RandomWalk):
        if horizon > MAX_CLAIMS_PER_PATH:
            raise ValueError(f"horizon must be at most {MAX_CLAIMS_PER_PATH:,} periods, got {horizon:g}")
        strategy = None if strategy is None else check_strategy(strategy)
        grid = np.arange(int(horizon) + 1.0)
        gains = rng.choice(model._law[0], len(grid) - 1, p=model._law[1])
    else:
        grid, (drift, variance) = np.linspace(0, horizon, _GRID + 1), model._numbers
        gains = rng.normal(drift * grid[1], np.sqrt(variance * grid[1]), _GRID)
    corners, paid = [], 0.0
    for time, gain in zip(grid, np.append(0, gains), strict=True):
        surplus, dividend = surplus + gain, 0.0
        if isinstance(strategy, Threshold):
            dividend = (time > 0 and surplus - gain > strategy.level) * strategy._numbers[1] * grid[1]
        elif strategy is not None:
            level = (
                strategy(time) if isinstance(strategy, Moving) else strategy._ceiling(np.array([surplus]))[0]
            )
            dividend = max(surplus - float(level), 0)
        if dividend and (is_walk or not time):
            corners.append((time, surplus, paid))
        surplus, paid = surplus - dividend, paid + dividend
        if not is_walk and surplus <= 0:
            surplus = TOUCHED if time else min(surplus, TOUCHED)
        corners.append((time, surplus, paid))
        if surplus < 0:
            break
    return _joined(corners)
