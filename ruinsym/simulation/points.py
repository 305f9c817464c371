"""Points in the unit cube, random or evenly spread."""

import inspect
from collections.abc import Callable

import numpy as np

from ruinsym.checks import Array, choice, flag, integer, random_seed
from ruinsym.numerics.digital_nets import DigitalSequence, faure_matrices, niederreiter_matrices, primes

SEQUENCES = ("random", "halton", "sobol", "niederreiter", "faure", "kronecker")
HYBRID_DIMENSIONS = 50
_MOST_QUASI_DIMENSIONS, _MOST_NUMBERS = 1000, 2**28


def point_set(
    sequence: str,
    count: int,
    dimension: int,
    *,
    seed: int | None = None,
    scramble: bool = True,
    skip: int = 0,
    quasi_dimensions: int | None = None,
) -> Array:
    """Return a row for each of `count` points in the cube [0, 1) ** dimension.

    Parameters
    ----------
    sequence
        "random", "halton", "sobol", "niederreiter" (in base 2), "faure" or "kronecker". Sobol' and
        Niederreiter points are best in powers of 2, with none skipped.
    scramble
        Whether to randomise the sequence, so that each point is uniform and averages are unbiased.
        Without it the sequence starts at the origin.
    skip
        How many points to leave out at the start.
    quasi_dimensions
        Makes a hybrid: only so many coordinates come from the sequence, and the others are random.
    """
    sequence, rng = choice("sequence", sequence, SEQUENCES), np.random.default_rng(random_seed(seed))
    count, skip = integer("count", count, at_least=0), integer("skip", skip, at_least=0)
    quasi = dimension = integer("dimension", dimension, at_least=1)
    if quasi_dimensions is not None:
        quasi = min(integer("quasi_dimensions", quasi_dimensions, at_least=1), dimension)
    if (size := (count + skip) * dimension) > _MOST_NUMBERS:
        raise ValueError(f"(count + skip) * dimension must be at most {_MOST_NUMBERS:,}, got {size:,}")
    if quasi > _MOST_QUASI_DIMENSIONS and sequence != "random":
        raise ValueError(f"quasi_dimensions must be at most {_MOST_QUASI_DIMENSIONS:,}, got {quasi}")
    take = stream(sequence, quasi, rng, flag("scramble", scramble))
    take(skip)
    return np.hstack([take(count), rng.random((count, dimension - quasi))])


def stream(
    sequence: str, dimension: int, rng: np.random.Generator, scramble: bool = True
) -> Callable[[int], Array]:
    """Return a function that gives the next so many points."""
    if sequence == "random":
        return lambda count: rng.random((count, dimension))
    if sequence in ("halton", "sobol"):
        return _from_scipy(sequence, dimension, rng, scramble)
    if sequence == "kronecker":
        steps, shift = np.sqrt(primes(dimension)) % 1, scramble * rng.random(dimension)
        return _in_order(lambda first, count: (np.arange(first, first + count)[:, None] * steps + shift) % 1)
    base, matrices = (
        faure_matrices(dimension) if sequence == "faure" else (2, niederreiter_matrices(dimension))
    )
    return _in_order(DigitalSequence(base, matrices, rng if scramble else None))


def _in_order(points: Callable[[int, int], Array]) -> Callable[[int], Array]:
    taken = 0

    def take(count: int) -> Array:
        nonlocal taken
        taken += count
        return points(taken - count, count)

    return take


def _from_scipy(
    sequence: str, dimension: int, rng: np.random.Generator, scramble: bool
) -> Callable[[int], Array]:
    from scipy.stats import qmc

    # The argument is called seed before scipy 1.15.
    source = {"rng" if "rng" in inspect.signature(qmc.Sobol).parameters else "seed": rng}
    if sequence == "halton":
        return qmc.Halton(dimension, scramble=scramble, **source).random
    engine = qmc.Sobol(dimension, scramble=scramble, bits=52, **source)
    # Taking the first point alone spares a warning about counts that are no power of 2.
    return lambda count: np.vstack([engine.random(min(count, 1)), engine.random(max(count - 1, 0))])
