"""Points in the unit cube, random or evenly spread.

Halton's and Sobol's sequences are scipy's, and Niederreiter's and Faure's come from `digital_nets`.
Kronecker's point n is the fractional part of n (√2, √3, √5, ...), and is scrambled by a random shift.
"""

import inspect
from collections.abc import Callable

import numpy as np

from ruinsym.checks import Array, choice, flag, integer, random_seed
from ruinsym.numerics.digital_nets import DigitalSequence, faure_matrices, niederreiter_matrices, primes

SEQUENCES = ("random", "halton", "sobol", "niederreiter", "faure", "kronecker")
_MOST_QUASI_DIMENSIONS = 1000
"""A digital sequence builds a matrix for each dimension, in Python, before it gives any point."""
_MOST_NUMBERS = 2**28
"""As floats they fill 2 GB."""
_SOBOL_BITS = 52
"""Those of a float. With scipy's default of 30, the far tail of the claims would never be drawn."""


def point_set(
    sequence: str,
    count: int,
    dimension: int,
    *,
    seed: int | np.random.Generator | None = None,
    scramble: bool = True,
    skip: int = 0,
    quasi_dimensions: int | None = None,
) -> Array:
    """Return a row for each of `count` points in the cube [0, 1) ** dimension.

    Parameters
    ----------
    sequence : str
        "random", "halton", "sobol", "niederreiter" (in base 2), "faure" or "kronecker". Sobol' and
        Niederreiter points are best in powers of 2, with none skipped.
    count, dimension : int
        With the skipped points, at most 2**28 numbers in all.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers and the scrambling.
    scramble : bool, default True
        Whether to randomise the sequence, so that each point is uniform and averages are unbiased.
        Without it the sequence starts at the origin.
    skip : int, default 0
        How many points to leave out at the start.
    quasi_dimensions : int, optional
        Makes a hybrid: only so many coordinates come from the sequence, and the others are random.

    Returns
    -------
    ndarray
        Of the shape (count, dimension).

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.point_set("faure", 4, 2, scramble=False).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75], [0.75, 0.25]]
    """
    sequence = choice("sequence", sequence, SEQUENCES)
    rng = np.random.default_rng(random_seed(seed))
    count = integer("count", count, at_least=0)
    skip = integer("skip", skip, at_least=0)
    quasi = dimension = integer("dimension", dimension, at_least=1)
    if quasi_dimensions is not None:
        quasi = min(integer("quasi_dimensions", quasi_dimensions, at_least=1), dimension)
    size = (count + skip) * dimension
    if size > _MOST_NUMBERS:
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
        steps = np.sqrt(primes(dimension)) % 1
        # The shift is drawn even if unused, which fixes the random coordinates of a hybrid.
        shift = np.where(scramble, rng.random(dimension), 0)
        return _in_order(lambda first, count: (np.arange(first, first + count)[:, None] * steps + shift) % 1)
    if sequence == "faure":
        base, matrices = faure_matrices(dimension)
    else:
        base, matrices = 2, niederreiter_matrices(dimension)
    return _in_order(DigitalSequence(base, matrices, rng if scramble else None))


def _in_order(points: Callable[[int, int], Array]) -> Callable[[int], Array]:
    """Turn a function of the first point's number and a count into a stream."""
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
    engine = qmc.Sobol(dimension, scramble=scramble, bits=_SOBOL_BITS, **source)
    # Taking the first point alone spares a warning about counts that are no power of 2.
    return lambda count: np.vstack([engine.random(min(count, 1)), engine.random(max(count - 1, 0))])
