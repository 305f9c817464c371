"""Dividing paths into batches, and pooling what they give."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from ruinsym.checks import Array
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.points import HYBRID_DIMENSIONS, stream

Run: TypeAlias = Callable[[int, Draws], Array]
"""From a number of paths and their draws to a row for each outcome."""

_BATCH, _LEAST_SCRAMBLES = 2**15, 32


@dataclass(frozen=True)
class Batch:
    """So many independent samples: single paths, or scrambles of a sequence with `length` paths each."""

    sequence: str
    samples: int
    length: int
    seed: np.random.SeedSequence


def batches_for(paths: int, sequence: str, seed: int | None) -> list[Batch]:
    length = 1 if sequence == "random" else 1 << max((paths // _LEAST_SCRAMBLES).bit_length() - 1, 0)
    samples, together = -(-paths // length), max(_BATCH // length, 1)
    counts = [min(together, samples - done) for done in range(0, samples, together)]
    seeds = np.random.SeedSequence(seed).spawn(len(counts))
    return [Batch(sequence, count, length, seed) for count, seed in zip(counts, seeds, strict=True)]


def _summarise(run: Run, batch: Batch) -> Array:
    # A generator that spawns changes its seed sequence, and the batch must give the same each time.
    rng = np.random.default_rng(np.random.SeedSequence(batch.seed.entropy, spawn_key=batch.seed.spawn_key))
    if batch.sequence == "random":
        samples = run(batch.samples, Draws(rng))
    else:
        streams = [stream(batch.sequence, HYBRID_DIMENSIONS, rng) for _ in range(batch.samples)]
        size, samples = min(batch.length, _BATCH), np.zeros(())
        for _ in range(batch.length // size):
            outcomes = run(size * batch.samples, Draws(rng, np.vstack([take(size) for take in streams])))
            samples = samples + outcomes.reshape(-1, batch.samples, size).sum(axis=2) / batch.length
    return np.array([samples.mean(axis=1), samples.var(axis=1) * batch.samples])


def estimate(
    run: Run, batches: list[Batch], executor: Executor | None, report: Callable[[int], object]
) -> tuple[Array, Array]:
    """Return the mean and the standard error of each outcome; `report` hears of the finished paths."""
    summaries: Iterator[Array] = (executor.map if executor else map)(partial(_summarise, run), batches)
    parts, counts = [], [batch.samples for batch in batches]
    for summary, batch in zip(summaries, batches, strict=True):
        parts.append(summary)
        report(batch.samples * batch.length)
    centres, squares = np.array(parts).transpose(1, 0, 2)
    mean, total = np.average(centres, axis=0, weights=counts), sum(counts)
    spread = squares.sum(axis=0) + np.dot(counts, (centres - mean) ** 2)
    return mean, np.sqrt(spread / (total - 1) / total)
