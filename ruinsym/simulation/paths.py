"""Single paths, for drawing.

They record every corner, which the simulators do not. All models with claims share one loop, so one seed
gives them the same claims. A diffusion and a walk draw all their gains beforehand, whatever the strategy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ruinsym.checks import Array, number, random_seed
from ruinsym.models import Model
from ruinsym.problem import Problem, checked_problem
from ruinsym.simulation.bridge import TOUCHED
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.invested import after_jump
from ruinsym.simulation.live_paths import MAX_CLAIMS_PER_PATH
from ruinsym.simulation.motion import Motion
from ruinsym.solvers.asset import climbing_time
from ruinsym.solvers.barrier_path import barrier_path
from ruinsym.strategies import Strategy
from ruinsym.table import PAULSEN, Row, Table

_GRID_STEPS = 2000
"""A curved or rough path is recorded after each of so many equal steps, more than a figure has pixels."""


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The corners of a path, to be joined by straight lines; a jump repeats its time.

    Attributes
    ----------
    times, surplus : ndarray
        The surplus after dividends.
    dividends : ndarray
        The dividends paid so far, not discounted.
    ruin_time : float
        When the path ended in ruin, or ``inf``.
    injections : ndarray
        The capital injected so far, not discounted.

    Examples
    --------
    A claim of 3 at the time 2 ruins this surplus:

    >>> import ruinsym as rs
    >>> model = rs.SparreAndersen(claims=rs.Constant(3), waits=rs.Constant(2), premium=1)
    >>> path = rs.sample_path(model, 0.5, horizon=10)
    >>> path.times, path.surplus, path.ruin_time
    (array([0., 2., 2.]), array([ 0.5,  2.5, -0.5]), 2.0)
    """

    times: Array
    surplus: Array
    dividends: Array
    ruin_time: float
    injections: Array = field(default_factory=partial(np.zeros, 0), repr=False)

    def __post_init__(self) -> None:
        if not len(self.injections):
            object.__setattr__(self, "injections", np.zeros(np.shape(self.times)))


def sample_path(
    model: Model,
    x: float,
    strategy: Strategy | None = None,
    *,
    horizon: float,
    absorb_at: float | None = None,
    inject: bool = False,
    seed: int | np.random.Generator | None = None,
) -> SamplePath:
    """Follow one path until ruin, absorption or the horizon.

    Parameters
    ----------
    model, strategy, absorb_at
        As for `ruin_probability`.
    x : float
        The initial capital.
    horizon : float
        Above 0. It may hold at most 100,000 expected claims, or periods of a walk.
    inject : bool, default False
        Whether the owners refill every deficit. After a claim the path shows the deficit, and then 0.
    seed : int or numpy.random.Generator, optional
        One seed gives the same claims under every strategy.

    Returns
    -------
    SamplePath
        An invested surplus, one below a moving barrier and a diffusion are recorded at 2,000 equally spaced
        times.

    Examples
    --------
    The capital above the barrier is paid out at once:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> path = rs.sample_path(model, 5, rs.Barrier(3), horizon=10, seed=1)
    >>> path.surplus[:2], path.dividends[:2]
    (array([5., 3.]), array([0., 2.]))
    """
    horizon = number("horizon", horizon, above=0)
    problem = checked_problem(model, strategy=strategy, horizon=horizon, absorb_at=absorb_at, inject=inject)
    if (problem.dynamics.intensity + problem.dynamics.return_intensity) * horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"horizon must hold at most {MAX_CLAIMS_PER_PATH:,} expected claims, got {horizon:g}"
        )
    return SAMPLE_PATHS.answer(problem, number("x", x), np.random.default_rng(random_seed(seed)))


class _Pen:
    """Records corners. Its `time`, `surplus` and dividends `paid` are those of the last."""

    def __init__(self, capital: float) -> None:
        self._corners: list[tuple[float, float, float, float]] = []
        self._injected = 0.0
        self.move_to(0.0, capital, 0.0)

    def move_to(self, time: float, surplus: float, paid: float, injection: float = 0) -> None:
        self.time, self.surplus, self.paid = time, surplus, paid
        self._injected += injection
        self._corners.append((time, surplus, paid, self._injected))

    def refill(self, problem: Problem) -> None:
        if problem.inject and self.surplus < 0:
            self.move_to(self.time, 0.0, self.paid, injection=-self.surplus)

    def pay_down_to(self, level: float) -> None:
        if self.surplus > level:
            self.move_to(self.time, level, self.paid + self.surplus - level)

    def path(self) -> SamplePath:
        times, surplus, dividends, injections = np.array(self._corners).T
        ruin_time = float(self.time) if self.surplus < 0 else math.inf
        return SamplePath(times, surplus, dividends, ruin_time, injections)


def _ceiling(strategy: Any, surplus: float) -> float:
    return math.inf if strategy is None else float(strategy.ceiling(np.array([surplus]))[0])


def _follow_claims(
    problem: Problem, pen: _Pen, rng: np.random.Generator, grow_until: Callable[[float], None]
) -> SamplePath:
    """`grow_until` draws the path between two claims. It may end the path, by stopping short of its time."""
    dynamics, horizon = problem.dynamics, problem.horizon
    draws, only_path = Draws(rng), np.zeros(1, int)
    pen.refill(problem)
    while pen.surplus >= 0:
        if dynamics.waits is None:
            wait = rng.exponential(1 / (dynamics.intensity + dynamics.return_intensity))
        else:
            wait = dynamics.waits.draw(1, rng)[0]
        claim_time = pen.time + wait
        grow_until(min(claim_time, horizon))
        if claim_time >= horizon or pen.time < claim_time or pen.surplus < 0:
            break
        surplus = after_jump(dynamics, np.array([pen.surplus]), draws, only_path)
        pen.move_to(claim_time, surplus.item(), pen.paid)
        pen.refill(problem)
    return pen.path()


def _straight_path(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    premium, pen = problem.dynamics.premium, _Pen(capital)

    def grow_until(stop: float) -> None:
        ceiling = _ceiling(problem.strategy, pen.surplus)
        pen.pay_down_to(ceiling)
        grown = min(pen.surplus + premium * (stop - pen.time), ceiling)
        arrival = pen.time + (ceiling - pen.surplus) / premium
        if arrival < stop:
            pen.move_to(arrival, ceiling, pen.paid)
        pen.move_to(stop, grown, pen.paid + premium * max(stop - arrival, 0))

    return _follow_claims(problem, pen, rng, grow_until)


def _path_with_threshold(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    premium, pen = problem.dynamics.premium, _Pen(capital)
    level, rate = problem.strategy.level_and_rate

    def grow_until(stop: float) -> None:
        while pen.time < stop:
            # On the threshold no more than the premium is paid.
            paying = 0 if pen.surplus < level else rate if pen.surplus > level else min(rate, premium)
            speed, distance = premium - paying, level - pen.surplus
            arrival = pen.time + distance / speed if distance * speed > 0 else math.inf
            time = min(arrival, stop)
            surplus = level if arrival <= stop else pen.surplus + speed * (time - pen.time)
            pen.move_to(time, surplus, pen.paid + paying * (time - pen.time))

    return _follow_claims(problem, pen, rng, grow_until)


def _invested_path(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    dynamics, pen = problem.dynamics, _Pen(capital)
    grid = np.linspace(0, problem.horizon, _GRID_STEPS + 1)
    # The grid sets the steps, so the tolerance has no effect.
    motion = Motion(dynamics, tolerance=1)
    # The Brownian parts have their own numbers, and leave the claims as they are without them.
    (noise,) = rng.spawn(1)

    def grow_until(stop: float) -> None:
        while pen.surplus >= 0 and pen.time < stop:
            ceiling = _ceiling(problem.strategy, pen.surplus)
            pen.pay_down_to(ceiling)
            time = min(grid[grid.searchsorted(pen.time, "right")], stop)
            surplus, paid = np.array([pen.surplus]), pen.paid
            (moved,), (time_taken,) = motion.advance(surplus, np.array([time - pen.time]), noise)
            if moved > ceiling and dynamics.has_brownian_part:
                paid += moved - ceiling
            elif moved > ceiling:
                income = dynamics.premium + dynamics.interest * ceiling
                paid += income * (time_taken - climbing_time(dynamics, surplus, ceiling)[0])
            if moved < 0:
                time = pen.time + time_taken
            pen.move_to(time, min(moved, ceiling), paid)

    return _follow_claims(problem, pen, rng, grow_until)


def _path_below_rising_barrier(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    barrier = barrier_path(problem)
    absorbing_level = barrier.absorbing_level
    pen = _Pen(min(capital, absorbing_level) if problem.strategy is None else capital)
    pen.pay_down_to(barrier.start)
    if pen.surplus >= absorbing_level:
        return pen.path()
    grid = np.linspace(0, problem.horizon, _GRID_STEPS + 1)
    dividends_until = barrier.dividends_until(0, problem.horizon)

    def grow_until(stop: float) -> None:
        start, surplus = pen.time, np.array([pen.surplus])
        absorption = max(
            start + barrier.climbing_time(surplus, absorbing_level)[0], barrier.time_at(absorbing_level)
        )
        stop = min(stop, absorption)
        meeting = min(barrier.meeting_time(surplus, np.array([start]))[0], stop)
        times = np.union1d(grid[(start < grid) & (grid < stop)], [meeting, stop])
        levels = np.minimum(barrier.flow(surplus, times - start), barrier.height(times))
        paid = pen.paid + dividends_until(np.maximum(times, meeting)) - dividends_until(np.array([meeting]))
        for corner in zip(times, levels, paid, strict=True):
            pen.move_to(*corner)

    return _follow_claims(problem, pen, rng, grow_until)


def _excess(problem: Problem, time: float, surplus: float, gain: float) -> float:
    """The dividend under a barrier or bands, when a step's gain has led to this surplus."""
    if {"none", "barrier", "bands"} & problem.traits:
        return max(surplus - _ceiling(problem.strategy, surplus), 0)
    return max(surplus - float(problem.strategy(time)), 0)


def _flow_above_threshold(problem: Problem, time: float, surplus: float, gain: float) -> float:
    """The dividend under a threshold, which is paid for a step that began above it."""
    level, rate = problem.strategy.level_and_rate
    return (
        rate * (problem.horizon / _GRID_STEPS) if time > 0 and (surplus - gain > level or level == 0) else 0.0
    )


def _diffusion_path(
    dividend_at: Callable[[Problem, float, float, float], float],
    problem: Problem,
    capital: float,
    rng: np.random.Generator,
) -> SamplePath:
    grid, step = np.linspace(0, problem.horizon, _GRID_STEPS + 1, retstep=True)
    gains = rng.normal(problem.dynamics.drift * step, np.sqrt(problem.dynamics.variance * step), _GRID_STEPS)
    pen = _Pen(capital if capital > 0 or problem.inject else min(capital, TOUCHED))
    pen.refill(problem)
    for time, gain in zip(grid, np.append(0, gains), strict=True):
        if pen.surplus < 0:
            break
        free = pen.surplus + gain
        dividend = dividend_at(problem, time, free, gain)
        left = free - dividend
        if time > 0 or dividend:
            if problem.inject:
                pen.move_to(time, max(left, 0), pen.paid + dividend, injection=max(-left, 0))
            else:
                pen.move_to(time, left if left > 0 else TOUCHED, pen.paid + dividend)
    return pen.path()


def _walk_path(problem: Problem, capital: float, rng: np.random.Generator) -> SamplePath:
    if problem.horizon > MAX_CLAIMS_PER_PATH:
        raise ValueError(f"horizon must be at most {MAX_CLAIMS_PER_PATH:,} periods, got {problem.horizon:g}")
    possible_gains, chances = problem.dynamics.gain_table
    gains = rng.choice(possible_gains, int(problem.horizon), p=chances)
    pen = _Pen(capital)
    for time, gain in enumerate(np.append(0, gains)):
        if time > 0:
            pen.move_to(time, pen.surplus + gain, pen.paid)
        if pen.surplus < 0:
            break
        pen.pay_down_to(_ceiling(problem.strategy, pen.surplus))
    return pen.path()


# fmt: off
SAMPLE_PATHS: Table[SamplePath] = Table(
    "no simulator draws a path of",
    Row(_straight_path,
        "classical", "none barrier bands", options="inject", needs="horizon"),
    Row(_straight_path,
        "renewal", "none barrier bands", needs="horizon"),
    Row(_path_with_threshold,
        "classical", "threshold", options="inject", needs="horizon"),
    Row(_invested_path,
        PAULSEN, "none barrier", needs="horizon"),
    Row(_invested_path,
        "classical interest return_intensity", "bands", needs="horizon"),
    Row(_path_below_rising_barrier,
        "classical interest", "none barrier line power", options="absorb_at", needs="horizon"),
    Row(partial(_diffusion_path, _excess),
        "diffusion", "none barrier", options="inject", needs="horizon"),
    Row(partial(_diffusion_path, _excess),
        "diffusion", "bands line power moving", needs="horizon"),
    Row(partial(_diffusion_path, _flow_above_threshold),
        "diffusion", "threshold", options="inject", needs="horizon"),
    Row(_walk_path,
        "walk", "none barrier bands", needs="horizon"),
)
# fmt: on
