"""Dividing paths into batches, and pooling what they give.

A standard error needs independent samples. With random numbers each path is one. The points of a
low-discrepancy sequence depend on each other, so there a sample is the mean over one scramble of it.
"""

import math
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ruinsym.checks import Array
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.points import stream
from ruinsym.simulation.simulator import Outcomes, Simulator

HYBRID_DIMENSIONS = 50
"""A sequence gives so many numbers of a path, as in the talk on non-linear barriers. The rest are random."""
_BATCH = 2**15
"""The paths that are followed at once: enough to hide Python's overhead, in arrays of 256 kB."""
_LEAST_SCRAMBLES = 32
"""With so many samples, two standard errors cover about 95% as they do for a known variance."""


@dataclass(frozen=True)
class Batch:
    """Independent samples that share a seed, and are run by one worker."""

    sequence: str
    samples: int
    paths_per_sample: int
    seed: np.random.SeedSequence

    @property
    def paths(self) -> int:
        return self.samples * self.paths_per_sample


def batches_for(paths: int, sequence: str, seed: Any) -> list[Batch]:
    """Divide the paths. A scramble gets the largest power of 2 that leaves enough scrambles."""
    paths_per_sample = 1
    while sequence != "random" and 2 * paths_per_sample * _LEAST_SCRAMBLES <= paths:
        paths_per_sample *= 2
    samples = math.ceil(paths / paths_per_sample)
    per_batch = max(_BATCH // paths_per_sample, 1)
    counts = [min(per_batch, samples - done) for done in range(0, samples, per_batch)]
    seeds = np.random.SeedSequence(seed).spawn(len(counts))
    return [Batch(sequence, count, paths_per_sample, seed) for count, seed in zip(counts, seeds, strict=True)]


def estimate(
    simulator: Simulator, batches: list[Batch], executor: Executor | None, report: Callable[[int], object]
) -> tuple[Outcomes, Outcomes]:
    """Return the mean and the standard error of each outcome; `report` hears of the finished paths."""
    simulator.check_length()
    if isinstance(executor, ProcessPoolExecutor):
        _check_it_can_be_sent(simulator)
    apply = map if executor is None else executor.map
    summaries = []
    for summary, batch in zip(apply(partial(_summarise, simulator), batches), batches, strict=True):
        summaries.append(summary)
        report(batch.paths)
    batch_means, squares_within = np.array(summaries).transpose(1, 0, 2)
    counts = [batch.samples for batch in batches]
    mean = np.average(batch_means, axis=0, weights=counts)
    # The square of a high moment can overflow, and its standard error is then infinite.
    with np.errstate(over="ignore"):
        squares = squares_within.sum(axis=0) + np.dot(counts, (batch_means - mean) ** 2)
    error = np.sqrt(squares / (sum(counts) - 1) / sum(counts))
    return simulator.amend(Outcomes(*mean), Outcomes(*error))


def _check_it_can_be_sent(simulator: Simulator) -> None:
    """A pool would report this from a thread of its own, in words that name no argument."""
    problem = simulator.problem
    for name, value in ("strategy", problem.strategy), ("model", problem.model):
        try:
            pickle.dumps(value)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"{name} must be picklable to reach a process pool, and a lambda or a local function is not; "
                f"got {value}. Define the function at the top of a module, or use a ThreadPoolExecutor or a "
                "Dask client"
            ) from error


def _summarise(simulator: Simulator, batch: Batch) -> Array:
    """Return the mean of each outcome over a batch, and the sum of the squared deviations from it."""
    # A generator that spawns changes its seed sequence, and the batch must give the same each time.
    rng = np.random.default_rng(np.random.SeedSequence(batch.seed.entropy, spawn_key=batch.seed.spawn_key))
    if batch.sequence == "random":
        samples = np.array(simulator.run(batch.samples, Draws(rng)), float)
    else:
        samples = _means_of_scrambles(simulator, batch, rng)
    means = samples.mean(axis=1)
    samples -= means[:, None]
    with np.errstate(over="ignore"):
        return np.array([means, np.square(samples, out=samples).sum(axis=1)])


def _means_of_scrambles(simulator: Simulator, batch: Batch, rng: np.random.Generator) -> Array:
    """Short scrambles are run side by side, and a long one in parts."""
    scrambles = [stream(batch.sequence, HYBRID_DIMENSIONS, rng) for _ in range(batch.samples)]
    part = min(batch.paths_per_sample, _BATCH)
    means = np.zeros((len(Outcomes._fields), batch.samples))
    for _ in range(batch.paths_per_sample // part):
        outcomes = simulator.run(
            part * batch.samples, Draws(rng, np.vstack([take(part) for take in scrambles]))
        )
        means += np.reshape(outcomes, (-1, batch.samples, part)).sum(axis=2) / batch.paths_per_sample
    return means
