"""One batch of paths, followed from claim to claim with no time grid."""

import math
from dataclasses import dataclass

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import CramerLundberg
from ruinsym.strategies import Strategy

MAX_CLAIMS_PER_PATH = 100_000
_TRIAL_PATHS = 8
_EXACT_E_FOLDS = 4.0
_CLAIMS_BEFORE_LADDER = 100


@dataclass(frozen=True)
class Experiment:
    """What is to be simulated.

    An infinite horizon is ended without bias. Once the discount factor has fallen to exp(-4) it is
    frozen, and the path is instead ended at the rate of discount, which has the same expectation.
    Whether a path that ends alive is ruined later is known, or is drawn from its future record lows.
    """

    model: CramerLundberg
    capital: float
    strategy: Strategy | None
    discount: float
    horizon: float

    @property
    def ruin_is_certain(self) -> bool:
        return self.horizon == math.inf and (self.strategy is not None or self.model._rates.drift <= 0)

    @property
    def frozen_from(self) -> float:
        return _EXACT_E_FOLDS / self.discount if self.discount and self.horizon == math.inf else math.inf

    def end_times(self, count: int, rng: np.random.Generator) -> Array:
        _, intensity, drift = self.model._rates
        if self.frozen_from < math.inf:
            return self.frozen_from + rng.exponential(1 / self.discount, count)
        if self.horizon == math.inf and self.strategy is None and drift >= 0:
            return np.full(count, _CLAIMS_BEFORE_LADDER / intensity)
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


def check_length(experiment: Experiment) -> None:
    """Refuse paths that are too long, trying a few where only ruin would end them in time."""
    if (
        experiment.model._rates.intensity * min(experiment.horizon, experiment.frozen_from)
        > MAX_CLAIMS_PER_PATH
    ):
        run_batch(experiment, _TRIAL_PATHS, np.random.SeedSequence(0), _TRIAL_PATHS * MAX_CLAIMS_PER_PATH)


def run_batch(
    experiment: Experiment, count: int, seed: np.random.SeedSequence, allowance: float = math.inf
) -> Array:
    """Return rows of dividends, ruin indicators, discounted deficits and discount factors at ruin."""
    rng, strategy = np.random.default_rng(seed), experiment.strategy
    law, (premium, intensity, _) = experiment.model._law, experiment.model._rates
    dividends, ruined, deficit, factor = outcomes = np.zeros((4, count))
    final = np.full(count, experiment.capital)
    path = np.arange(count if experiment.capital >= 0 else 0)
    surplus, time, end = final[path], np.zeros(len(path)), experiment.end_times(len(path), rng)
    factor[len(path) :] = 1

    while len(path):
        allowance = _spend(allowance, len(path))
        claim_time = time + rng.exponential(1 / intensity, len(path))
        stop = np.minimum(claim_time, end)
        grown = surplus + premium * (stop - time)
        if strategy is not None:
            ceiling = strategy._ceiling(surplus)
            over, paying = np.flatnonzero(surplus > ceiling), np.flatnonzero(grown > ceiling)
            dividends[path[over]] += (surplus - ceiling)[over] * experiment.worth(time[over])
            arrival = time[paying] + np.maximum((ceiling - surplus)[paying], 0) / premium
            dividends[path[paying]] += premium * experiment.annuity(arrival, stop[paying])
            grown = np.minimum(grown, ceiling)
        in_time = claim_time <= end
        surplus, time = grown - in_time * law._sample(len(path), rng), stop
        if not (going := in_time & (surplus >= 0)).all():
            done = np.flatnonzero(~going)
            final[path[done]] = surplus[done]
            factor[path[done]] = (surplus[done] < 0) * experiment.worth(time[done])
            path, surplus, time, end = path[going], surplus[going], time[going], end[going]

    if experiment.horizon == math.inf and strategy is None and experiment.model._rates.drift >= 0:
        if not (experiment.discount and experiment.ruin_is_certain):
            final = _after_record_lows(experiment.model, final, rng, allowance)
        if not experiment.discount:
            factor[:] = final < 0
    ruined[:] = experiment.ruin_is_certain | (final < 0)
    deficit[:] = factor * np.maximum(-final, 0)
    return outcomes


def _after_record_lows(
    model: CramerLundberg, surplus: Array, rng: np.random.Generator, allowance: float
) -> Array:
    """Return the first negative surplus, or the lowest one ever.

    A further low comes with probability 1 / (1 + loading), and its depth has density survival / mean.
    """
    premium, _, drift = model._rates
    law, surplus = model._law._numeric, surplus.copy()
    path = np.flatnonzero(surplus >= 0)
    while len(path := path[rng.random(len(path)) >= drift / premium]):
        allowance = _spend(allowance, len(path))
        surplus[path] -= law.sample_depths(len(path), rng)
        path = path[surplus[path] >= 0]
    return surplus


def _spend(allowance: float, claims: int) -> float:
    if claims > allowance:
        raise ValueError(
            f"paths would average more than {MAX_CLAIMS_PER_PATH:,} claims, the most that is allowed; "
            "give a shorter horizon or a higher discount"
        )
    return allowance - claims
