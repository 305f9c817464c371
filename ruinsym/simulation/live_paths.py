"""The paths of a batch that have not ended yet, and the limits on their length."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from ruinsym.checks import Array

MAX_CLAIMS_PER_PATH = 100_000
"""Paths that average more claims or steps are refused, where the run would seem to hang."""
MAX_STEPS = 10 * MAX_CLAIMS_PER_PATH
"""The limit on a single path, and on `steps`."""
TRIAL_PATHS = 8
"""Enough to tell the order of a path's length, and few enough to refuse within seconds."""


class LivePaths(SimpleNamespace):
    """Named arrays with an entry for each live path, such as `surplus` and `time`.

    A path that ends is dropped from all of them, so that the few long paths are cheap. `number` has each
    path's place in the batch.
    """

    def __init__(self, count: int, **state: Array | float) -> None:
        super().__init__(**{name: np.full(count, value, float) for name, value in state.items()})
        self.number: Array = np.arange(count)
        self._final = {name: np.empty(count) for name in state}

    def __len__(self) -> int:
        return len(self.number)

    def keep(self, goes_on: Array) -> None:
        """End all other paths in their present state."""
        if goes_on.all():
            return
        ended = np.flatnonzero(~goes_on)
        numbers = self.number[ended]
        self.number = self.number[goes_on]
        for name, final in self._final.items():
            values = getattr(self, name)
            final[numbers] = values[ended]
            setattr(self, name, values[goes_on])

    def finish(self) -> SimpleNamespace:
        """End the remaining paths, and return the named arrays with the last state of the whole batch."""
        self.keep(np.zeros(len(self), bool))
        return SimpleNamespace(**self._final)


class TooLongError(ValueError):
    """Paths have more claims or steps than allowed."""


class Budget:
    """A number of claims or steps. To spend more refuses the simulation."""

    def __init__(self, allowed: float = math.inf) -> None:
        self._left = allowed

    def spend(self, count: int) -> None:
        if count > self._left:
            raise _too_long()
        self._left -= count


def count_up_to(most: int) -> Iterator[int]:
    """Count the rounds of a loop from 0, and refuse the simulation if it goes on beyond `most`."""
    yield from range(most + 1)
    raise _too_long()


def _too_long() -> TooLongError:
    return TooLongError(
        f"paths would average more than {MAX_CLAIMS_PER_PATH:,} claims or steps, the most allowed; "
        "give a shorter horizon or a higher discount"
    )
