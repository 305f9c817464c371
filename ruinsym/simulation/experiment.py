"""What is to be simulated, and when its paths end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.draws import Draws
from ruinsym.solvers import asset
from ruinsym.solvers.certain_ruin import ruin_is_certain
from ruinsym.solvers.sparre_andersen import renewal_adjustment_coefficient
from ruinsym.strategies import BandStrategy

MAX_CLAIMS_PER_PATH = 100_000
EXACT_E_FOLDS = 4.0
_CLAIMS_BEFORE_LADDER = 100
_TRIAL_PATHS = 8
_BIAS_IN_STANDARD_ERRORS = 0.05


@dataclass(frozen=True)
class Experiment:
    """What is to be simulated.

    An infinite horizon is ended without bias. Once the discount factor has fallen to exp(-4) it is
    frozen, and the path is instead ended at the rate of discount, which has the same expectation.
    Whether a path that ends alive is ruined later is known, or is drawn from its future record lows.
    Under investment a path instead ends at a random level, and those that go on weigh more.
    """

    dynamics: Dynamics
    capital: float
    strategy: BandStrategy | None
    discount: float
    horizon: float
    paths: int
    liquidate: bool = False

    @cached_property
    def ruin_is_certain(self) -> bool:
        return self.horizon == math.inf and ruin_is_certain(self.dynamics, self.strategy is not None)

    @cached_property
    def safe_from(self) -> float:
        """The level from which Lundberg's bound lets a renewal model count as surviving."""
        if not (self.dynamics.waits and self.escapes):
            return math.inf
        decay = renewal_adjustment_coefficient(self.dynamics, 0)
        assert decay
        return math.log(1e9) / decay

    @property
    def escapes(self) -> bool:
        """Whether a path that is never ruined has to be ended at some level."""
        return self.horizon == math.inf and not self._has_record_lows and not self.ruin_is_certain

    @property
    def _has_record_lows(self) -> bool:
        return not self.dynamics.waits and not asset.asset_moves(self.dynamics)

    @property
    def ends_in_record_lows(self) -> bool:
        is_free = self.horizon == math.inf and self.strategy is None and self._has_record_lows
        return is_free and self.dynamics.drift >= 0

    @cached_property
    def frozen_from(self) -> float:
        is_frozen = self.discount and self.horizon == math.inf and not self.escapes
        return EXACT_E_FOLDS / self.discount if is_frozen else math.inf

    @property
    def variance(self) -> float:
        return self.dynamics.variance

    def end_times(self, count: int, rng: np.random.Generator) -> Array:
        if self.frozen_from < math.inf:
            return self.frozen_from + rng.exponential(1 / self.discount, count)
        if self.ends_in_record_lows:
            return np.full(count, _CLAIMS_BEFORE_LADDER / self.dynamics.intensity)
        return np.full(count, self.horizon)

    def worth(self, time: Array) -> Array:
        """Return the present value of 1 paid at a time."""
        return np.exp(-self.discount * np.minimum(time, self.frozen_from))

    def annuity(self, start: Array, stop: Array) -> Array:
        """Return the present value of a rate of 1 paid from start to stop."""
        if not self.discount:
            return stop - start
        middle = np.clip(self.frozen_from, start, stop)
        fall = np.expm1(-self.discount * (middle - start))
        return self.worth(start) * (-fall / self.discount + (1 + fall) * (stop - middle))


def allowed_bias(paths: int) -> float:
    """Return the relative bias that time steps may leave."""
    return _BIAS_IN_STANDARD_ERRORS / math.sqrt(paths)


def check_length(run: Callable[[int, Draws, float], Array]) -> None:
    """Refuse paths that are too long, by trying a few."""
    run(_TRIAL_PATHS, Draws(np.random.default_rng(0)), _TRIAL_PATHS * MAX_CLAIMS_PER_PATH)


def spend(allowance: float, claims: int) -> float:
    if claims > allowance:
        raise ValueError(
            f"paths would average more than {MAX_CLAIMS_PER_PATH:,} claims or steps, the most allowed; "
            "give a shorter horizon or a higher discount"
        )
    return allowance - claims
