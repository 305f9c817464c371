"""Dividends and ruin below a rising barrier, for any claim law, by the backward equation.

The capital is measured as a share of the highest possible surplus, on Galerkin panels. Resting on the
barrier is one more state: it earns the dividends, and a claim ends it. Time runs back by Radau steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import sums_of
from ruinsym.numerics import galerkin
from ruinsym.numerics.time_stepping import RADAU_RATES, RADAU_STAGES
from ruinsym.solvers.backward.generator_matrix import tail_until
from ruinsym.solvers.barrier_path import BarrierPath

_AIM, _PROMISED, _MOST_PANELS, _MOST_SECONDS = 4e-5, 1e-4, 56, 5


@dataclass(frozen=True)
class Task:
    """What is wanted, until when, and what each capital is worth then; None, if nothing changes any more."""

    track: BarrierPath
    discount: float
    is_ruin: bool
    end: float
    final: Callable[[Array], Array] | None
    is_far: bool = False
    """Whether the end is so far off that it needs no short steps."""

    @cached_property
    def closing(self) -> float:
        """When the highest possible surplus reaches the goal, after which nothing moves."""
        return self.track.first_chance(self.track.absorbing_level)

    def times(self, density: float) -> Array:
        """Return the ends of the steps. They are short at the start and after every change of regime."""
        track, (premium, intensity, interest) = self.track, self.track.rates
        changes = track.first_contact, self.closing, *map(track.first_chance, _kinks(track, 3))
        breaks = sorted({0.0, self.end, *(time for time in changes if time < self.end)})
        near = 1 / (intensity + self.discount + interest)
        if track.slope:
            near = min(near, max(track.start / premium, track.first_contact, near / 100))
        pieces = [np.zeros(1)]
        for left, right in zip(breaks[:-1], breaks[1:], strict=True):
            middle = right if right == self.end and self.is_far else (left + right) / 2
            for origin, sign in ((left, 1), (right, -1)):
                if reach := math.log1p(abs(middle - origin) / near):
                    pieces.append(
                        origin
                        + sign
                        * near
                        * np.expm1(np.linspace(0, reach, math.ceil(density * (reach + 0.5)) + 1)[:-1])
                    )
            pieces.append(np.array([middle, right]))
        return np.unique(np.concatenate(pieces))


@lru_cache(maxsize=8)
def _operators(edges: tuple[float, ...]) -> tuple[galerkin.Stretched, Array, Array]:
    return galerkin.Stretched(np.array(edges)), *galerkin.transport(np.array(edges))


def _kinks(track: BarrierPath, most: int) -> Array:
    """Return the capitals at which the value is least smooth: sums of the sizes at which the law is not."""
    kinks, seams = np.zeros(1), np.append(0, track.law.breakpoints)
    while len(kinks) < len(more := sums_of(kinks, seams)) <= most:
        kinks = more
    return kinks


def _mesh(problem: Task, count: int) -> Array:
    """Return equal panels, graded at both ends down to a few claims of the tallest interval."""
    track = problem.track
    size = float(track.ceiling(np.array(problem.end))) / track.law.unit / count
    graded = 4.0 ** -np.arange(1, min(math.ceil(math.log(max(size, 2), 4)), 8) + 1) / count
    edges = np.concatenate([np.linspace(0, 1, count + 1), graded, 1 - graded[:3]])
    if track.start:
        kinks = _kinks(track, 3 if track.slope else 10) / min(track.start, track.absorbing_level)
        edges = np.append(edges, kinks[kinks < 1 - 1e-6])
    edges = np.unique(edges)
    return edges[np.diff(edges, prepend=-1) > 1e-9]


def _solve(problem: Task, edges: Array, density: float) -> Array:
    """Return the coefficients at time 0, and last the value on the barrier."""
    track, (premium, intensity, interest), unit = problem.track, problem.track.rates, problem.track.law.unit
    convolve, slope, weighted_slope = _operators(tuple(edges))
    top = max(float(track.ceiling(np.array(problem.end))), 1e-9 * unit)
    tail, identity = tail_until(track.law, top / unit, problem.end > 0), np.eye(len(slope))
    stretched = lru_cache(maxsize=1)(lambda height: convolve(tail, height / unit))

    ones = (np.arange(len(slope)) % galerkin.ORDERS == 0) * 1.0

    def system(time: float, is_closed: bool, is_caught: bool, state: Array) -> tuple[Array, Array]:
        """Return the matrix of the equation, and the rate at which it changes a state."""
        moment = np.array(time)
        height = max(float(track.ceiling(moment)), 1e-9 * unit)
        speed = (
            0.0
            if is_closed
            else float(track.speed(moment, np.array(height)))
            if is_caught
            else premium + interest * height
        )
        claims, ruin = stretched(height)
        matrix = premium / height * slope + (interest - speed / height) * weighted_slope
        matrix -= intensity * claims + problem.discount * identity
        source = intensity * ruin * problem.is_ruin
        source[-1] += (premium + interest * height - speed) * (not problem.is_ruin)
        # The effect on a constant is known exactly. Its rounding would add up over billions of claims.
        rate = matrix @ (state - state[-1] * ones) + source
        rate -= state[-1] * (intensity * ruin + problem.discount * ones)
        if is_closed:
            matrix[-1], rate[-1] = -intensity * identity[-1], 0
        return matrix, rate

    if problem.final is None:
        matrix, source = system(problem.end, problem.closing < math.inf, True, 0 * ones)
        state = np.linalg.solve(-matrix, source)
    else:
        final = problem.final
        at_top = final(np.array([top])) * (problem.end <= problem.closing)
        state = np.append(galerkin.project(lambda share: final(top * share), edges), at_top)
    times = problem.times(density)
    for later, earlier in zip(times[:0:-1], times[-2::-1], strict=True):
        middle, step = (later + earlier) / 2, later - earlier
        moments = np.maximum(later - step * RADAU_STAGES, 1e-9 * step)
        regime = middle > problem.closing, middle > track.first_contact
        state = state + _radau_change([system(time, *regime, state) for time in moments], step)
    return state


def _radau_change(stages: list[tuple[Array, Array]], step: float) -> Array:
    size = len(stages[0][1])
    matrix = np.kron(RADAU_RATES / step, np.eye(size))
    for index, (part, _) in enumerate(stages):
        matrix[index * size : (index + 1) * size, index * size : (index + 1) * size] -= part
    known = np.concatenate([rate for _, rate in stages])
    # As in `Resolvent`, factoring the transpose keeps small values accurate.
    return lu_solve(lu_factor(matrix.T, overwrite_a=True, check_finite=False), known, trans=1)[-size:]


def _is_affordable(problem: Task, count: int, density: float) -> bool:
    """Estimate the time from the sizes, so that the answer does not depend on the machine."""
    panels = len(_mesh(problem, count)) - 1
    seconds = len(problem.times(density)) * (3e-3 + 4e-5 * panels**2 + 7e-7 * panels**3)
    return panels <= _MOST_PANELS and seconds <= _MOST_SECONDS or count * density < 10


def below_rising_barrier(problem: Task, capital: Array, floor: Array | float) -> Array:
    """Return the values at capital from 0 to the barrier's start."""
    start = min(problem.track.start, problem.track.absorbing_level)
    shares = np.minimum(capital / start, 1) if start else np.ones_like(capital)

    def values(count: int, density: float) -> Array:
        state = _solve(problem, edges := _mesh(problem, count), density)
        return np.where(
            shares < 1, galerkin.evaluate(edges, state[:-1].reshape(len(edges) - 1, -1), shares), state[-1]
        )

    def change(old: Array, new: Array) -> float:
        least = floor * (1 if problem.is_ruin else problem.track.law.unit)
        return float(np.max(np.abs(new - old) / np.maximum(np.abs(new), least)))

    count, density = 3, 1.5
    is_timeless = not problem.end and not problem.track.law.has_many_atoms
    aim, promised = (ACCURACY / 10, ACCURACY) if is_timeless else (_AIM, _PROMISED)
    answer, errors = values(count, density), [math.inf, math.inf if problem.end else 0]
    while max(errors) > aim:
        finer = [(2 * count, density), (count, 2 * density)]
        possible = [k for k in (0, 1) if errors[k] > aim and _is_affordable(problem, *finer[k])]
        if not possible:
            break
        count, density = finer[in_time := max(possible, key=errors.__getitem__)]
        earlier, answer = answer, values(count, density)
        # Both converge at least quadratically, so a third of the change is what is left.
        errors[in_time] = change(earlier, answer) / 3
    warn_if_inaccurate(max(errors), "the value has too much detail below the barrier", promised)
    return answer.clip(0, 1 if problem.is_ruin else None)
