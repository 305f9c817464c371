"""Single paths, for drawing."""

from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array, number, random_seed
from ruinsym.models import Model
from ruinsym.problem import Problem, checked_problem
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import MAX_CLAIMS_PER_PATH
from ruinsym.simulation.invested import jump
from ruinsym.simulation.motion import TOUCHED, Motion
from ruinsym.solvers.asset import climbing_time
from ruinsym.solvers.barrier_path import barrier_path
from ruinsym.strategies import Strategy, Threshold, TimeDependentBarrier
from ruinsym.table import ANY_STRATEGY, PAULSEN, Row, Table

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
    absorb_at: float | None = None,
    seed: int | None = None,
) -> SamplePath:
    """Follow one path until ruin, absorption or the horizon.

    One seed gives the same claims under every strategy. An invested surplus, one below a moving
    barrier and a diffusion are recorded at 2,000 equally spaced times.
    """
    horizon = number("horizon", horizon, above=0)
    problem = checked_problem(model, strategy=strategy, horizon=horizon, absorb_at=absorb_at)
    if (problem.dynamics.intensity + problem.dynamics.return_intensity) * horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"horizon must hold at most {MAX_CLAIMS_PER_PATH:,} expected claims, got {horizon:g}"
        )
    return SAMPLE_PATHS.answer(problem, number("x", x), np.random.default_rng(random_seed(seed)))


def _plain_path(problem: Problem, surplus: float, rng: np.random.Generator) -> SamplePath:
    dynamics, strategy, horizon = problem.dynamics, problem.strategy, problem.horizon
    premium, intensity = dynamics.premium, dynamics.intensity
    time = paid = 0.0
    corners = [(time, surplus, paid)]
    while surplus >= 0 and time < horizon:
        ceiling = np.inf if strategy is None else float(strategy.ceiling(np.array([surplus]))[0])
        if surplus > ceiling:
            surplus, paid = ceiling, paid + surplus - ceiling
            corners.append((time, surplus, paid))
        wait = dynamics.waits.draw(1, rng)[0] if dynamics.waits else rng.exponential(1 / intensity)
        stop = min(time + wait, horizon)
        arrival = time + (ceiling - surplus) / premium
        if arrival < stop:
            corners.append((arrival, ceiling, paid))
            paid += premium * (stop - arrival)
        time, surplus = stop, min(surplus + premium * (stop - time), ceiling)
        corners.append((time, surplus, paid))
        if time < horizon:
            surplus -= dynamics.claims.draw(1, rng)[0]
            corners.append((time, surplus, paid))
    return _joined(corners)


def _tracked_path(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    track, horizon = barrier_path(problem), problem.horizon
    capital = capital if problem.strategy else min(capital, track.absorbing_level)
    surplus, time, grid = min(capital, track.start), 0.0, np.linspace(0, horizon, _GRID + 1)
    paid, paid_until = capital - surplus, track.dividends_until(0, horizon)
    corners = [(time, capital, 0.0), (time, surplus, paid)][paid == 0 :]
    while 0 <= surplus < track.absorbing_level and time < horizon:
        origin = np.array([surplus]), np.array([time])
        absorbed = max(
            time + track.climb(origin[0], track.absorbing_level)[0], track.time_at(track.absorbing_level)
        )
        stop = min(time + rng.exponential(1 / track.dynamics.intensity), horizon, absorbed)
        met = min(track.meeting(*origin)[0], stop)
        times = np.union1d(grid[(time < grid) & (grid < stop)], [met, stop])
        levels = np.minimum(track.flow(origin[0], times - time), track.height(times))
        totals = paid + paid_until(np.maximum(times, met)) - paid_until(np.array([met]))
        corners += zip(times, levels, totals, strict=True)
        time, surplus, paid = stop, track.absorbing_level if stop == absorbed else levels[-1], totals[-1]
        if time < min(horizon, absorbed):
            surplus -= track.dynamics.claims.draw(1, rng)[0]
            corners.append((time, surplus, paid))
    return _joined(corners)


def _joined(corners: list[tuple[float, float, float]]) -> SamplePath:
    times, surpluses, dividends = np.array(corners).T
    return SamplePath(times, surpluses, dividends, float(times[-1]) if surpluses[-1] < 0 else np.inf)


def _invested_path(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    dynamics, strategy, horizon = problem.dynamics, problem.strategy, problem.horizon
    motion, (noise,), grid = Motion(dynamics, 1e-3), rng.spawn(1), np.linspace(0, horizon, _GRID + 1)
    mean_wait = 1 / (dynamics.intensity + dynamics.return_intensity)
    surplus, time, paid, event = np.array([capital]), 0.0, 0.0, rng.exponential(mean_wait)
    corners = [(time, capital, paid)]
    while surplus[0] >= 0 and time < horizon:
        stop = min(grid[grid.searchsorted(time, "right")], event)
        ceiling = np.array([np.inf]) if strategy is None else strategy.ceiling(surplus)
        if surplus[0] > ceiling[0]:
            surplus, paid = ceiling, paid + surplus[0] - ceiling[0]
            corners.append((time, surplus[0], paid))
        moved, taken = motion.advance(surplus, np.array([stop - time]), noise)
        if moved[0] > ceiling[0]:
            income = dynamics.premium + dynamics.interest * ceiling[0]
            paid += income * (taken - climbing_time(dynamics, surplus, ceiling))[0]
        surplus, time = np.minimum(moved, ceiling), stop if moved[0] >= 0 else time + taken[0]
        corners.append((time, surplus[0], paid))
        if stop == event and surplus[0] >= 0:
            surplus = jump(dynamics, surplus, Draws(rng), np.zeros(1, int))
            event += rng.exponential(mean_wait)
            corners.append((time, surplus[0], paid))
    return _joined(corners)


def _stepped_path(problem: Problem, surplus: float, rng: np.random.Generator) -> SamplePath:
    dynamics, strategy, horizon = problem.dynamics, problem.strategy, problem.horizon
    if is_walk := "walk" in problem.traits:
        if horizon > MAX_CLAIMS_PER_PATH:
            raise ValueError(f"horizon must be at most {MAX_CLAIMS_PER_PATH:,} periods, got {horizon:g}")
        grid = np.arange(int(horizon) + 1.0)
        gains = rng.choice(dynamics.gain_table[0], len(grid) - 1, p=dynamics.gain_table[1])
    else:
        grid, (drift, variance) = np.linspace(0, horizon, _GRID + 1), (dynamics.drift, dynamics.variance)
        gains = rng.normal(drift * grid[1], np.sqrt(variance * grid[1]), _GRID)
    corners, paid = [], 0.0
    for time, gain in zip(grid, np.append(0, gains), strict=True):
        surplus, dividend = surplus + gain, 0.0
        if isinstance(strategy, Threshold):
            dividend = (time > 0 and surplus - gain > strategy.level) * strategy.level_and_rate[1] * grid[1]
        elif strategy is not None:
            level = (
                strategy(time)
                if isinstance(strategy, TimeDependentBarrier)
                else strategy.ceiling(np.array([surplus]))[0]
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


SAMPLE_PATHS: Table[SamplePath] = Table(
    "no simulator draws a path of",
    Row(_plain_path, "classical renewal", "none barrier bands", needs="horizon"),
    Row(_invested_path, PAULSEN, "none", needs="horizon"),
    Row(_invested_path, "classical interest return_intensity", "barrier bands", needs="horizon"),
    Row(_tracked_path, "classical interest", "none barrier line power", options="absorb_at", needs="horizon"),
    Row(_stepped_path, "diffusion", ANY_STRATEGY, needs="horizon"),
    Row(_stepped_path, "walk", "none barrier bands", needs="horizon"),
)
