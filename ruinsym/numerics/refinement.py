"""Refining a scheme in space and in time, one at a time, until successive solutions agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array


class Approximation(NamedTuple):
    """A solution. Its `levels` of refinement and estimated relative `errors` are by direction."""

    values: Array
    levels: dict[str, int]
    errors: dict[str, float]

    @property
    def error(self) -> float:
        return max(self.errors.values())

    def finer_in(self, direction: str) -> dict[str, int]:
        return self.levels | {direction: self.levels[direction] + 1}


def relative_change(old: Array, new: Array, floor: Array | float) -> float:
    """Return the largest change, as a share of the new value or of a floor if that is more."""
    return float(np.max(np.abs(new - old) / np.maximum(np.abs(new), floor)))


def refine_until_agreement(
    solve: Callable[..., Array],
    first: Approximation,
    choose: Callable[[Approximation], str | None],
    *,
    aim: float,
    floor: Array | float,
    change_per_error: float = 1,
    fastest_fall: float | None = None,
) -> Approximation:
    """Raise one level at a time, and estimate the error in that direction by the change that this makes.

    Parameters
    ----------
    solve
        Called with a level for each direction, as in ``solve(space=1, time=0)``, it returns the values.
    choose
        Names the direction to refine next, or gives up with None.
    aim
        The error at which to stop.
    floor
        As for `relative_change`.
    change_per_error
        How many times the remaining error a change is taken to be.
    fastest_fall
        If given, a change counts as no less than the one before it over this factor, since two solutions
        may agree by chance. Each direction then needs two changes.
    """
    latest = first
    earlier_errors = dict(first.errors)
    while latest.error > aim:
        direction = choose(latest)
        if direction is None:
            break
        levels = latest.finer_in(direction)
        values = solve(**levels)
        error = relative_change(latest.values, values, floor) / change_per_error
        if fastest_fall is not None:
            least = earlier_errors[direction] / fastest_fall
            earlier_errors[direction] = error
            error = max(error, least)
        latest = Approximation(values, levels, latest.errors | {direction: error})
    return latest
