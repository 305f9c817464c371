"""Convolutions of long sequences by the fast Fourier transform, and the renewal sequence that they give.

A transform rounds every entry of its result by about 1e-16 of the largest. `convolve_by_magnitude` avoids
that for sequences that span many decades, at the cost of one transform for each pair of their blocks.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import fft

from ruinsym.checks import Array

Convolution: TypeAlias = Callable[[Array, Array], Array]

_SHORT = 256
"""With a factor up to this length, the plain sums are faster than a transform."""

_SPREAD = 1e5
"""The ratio of the entries in one block. The least product of two blocks then keeps about six digits."""

_MOST_BLOCKS = 64
"""Enough for a sequence that falls through the whole range of a float. The last block takes what is left."""


def convolve(first: Array, second: Array) -> Array:
    """Return the whole convolution. Scipy's `fftconvolve` would import scipy.stats."""
    if min(len(first), len(second)) <= _SHORT:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length]


def convolve_by_magnitude(first: Array, second: Array) -> Array:
    """Return the whole convolution, with small entries nearly as exact as large ones."""
    total = np.zeros(len(first) + len(second) - 1)
    blocks_of_second = list(_blocks(second))
    for start, block in _blocks(first):
        for other_start, other_block in blocks_of_second:
            part = convolve(block, other_block)
            total[start + other_start :][: len(part)] += part
    return total


def _blocks(sequence: Array) -> Iterator[tuple[int, Array]]:
    """Yield the start and the entries of each stretch in which all but the zeros are of a similar size."""
    places = np.flatnonzero(sequence)
    for blocks_left in reversed(range(_MOST_BLOCKS)):
        if not len(places):
            return
        sizes = np.abs(sequence[places])
        is_similar = np.maximum.accumulate(sizes) / _SPREAD <= np.minimum.accumulate(sizes)
        count = max(int(np.count_nonzero(is_similar)), 1) if blocks_left else len(places)
        yield int(places[0]), sequence[places[0] : places[count - 1] + 1]
        places = places[count:]


def renewal_sequence(masses: Array, convolution: Convolution) -> Array:
    """Solve r = (1, 0, 0, ...) + masses * r, where the first mass is 0 and their number a power of 2.

    Each round doubles the known terms. They drive the next ones through the masses, and the response to that
    is r itself. This is Newton's method for a power series, in a form that never subtracts.
    """
    terms = np.ones(1)
    while len(terms) < len(masses):
        known = len(terms)
        driven = convolution(masses[: 2 * known], terms)[known : 2 * known]
        terms = np.append(terms, convolution(driven, terms)[:known])
    return terms
