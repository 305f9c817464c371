"""The digital sequences of Niederreiter and Faure, which scipy lacks.

Each coordinate has a generator matrix C. With the digits a of the point's number, lowest first, the digits
of the coordinate after the radix point are C a modulo the base. Scrambling makes that L C a + s, with a
random lower triangular L and random digits s, which keeps every net a net and makes each point uniform.

A polynomial modulo 2 is held as the integer whose bits are its coefficients.
"""

import itertools
import math
from functools import cache

import numpy as np

from ruinsym.checks import Array

_BITS = 52
"""The binary digits of a coordinate, which a float holds exactly."""
_INDEX_BITS = 40
"""The binary digits of a point's number, enough for 1e12 points."""


def primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(found, count))


def _divide(dividend: int, divisor: int) -> tuple[int, int]:
    """Return the quotient and the remainder of two polynomials."""
    quotient = 0
    while dividend.bit_length() >= divisor.bit_length():
        shift = dividend.bit_length() - divisor.bit_length()
        dividend ^= divisor << shift
        quotient |= 1 << shift
    return quotient, dividend


def irreducible_polynomials(count: int) -> list[int]:
    """Return the first so many, by trial division."""
    found: list[int] = []
    candidates = itertools.count(2)
    while len(found) < count:
        candidate = next(candidates)
        # This bound admits every factor of up to half the candidate's degree.
        remainders = (_divide(candidate, factor)[1] for factor in found if factor**2 < 4 * candidate)
        if all(remainders):
            found.append(candidate)
    return found


@cache
def niederreiter_matrices(dimension: int) -> Array:
    """Return a matrix in base 2 for each irreducible polynomial p.

    With p of degree e, row q e + k holds the expansion of x**k / p**(q + 1) in powers of 1 / x.
    """
    matrices = np.zeros((dimension, _BITS, _INDEX_BITS), int)
    for matrix, polynomial in zip(matrices, irreducible_polynomials(dimension), strict=True):
        degree = polynomial.bit_length() - 1
        places = _INDEX_BITS + degree
        expansion = 1 << places
        for row in range(_BITS):
            k = row % degree
            if k == 0:
                expansion, _ = _divide(expansion, polynomial)
            matrix[row] = [(expansion >> (places - k - 1 - column)) & 1 for column in range(_INDEX_BITS)]
    return matrices


def faure_matrices(dimension: int) -> tuple[int, Array]:
    """Return the least prime base that is not below the dimension, and the powers of Pascal's matrix."""
    base = next(prime for prime in primes(dimension + 1) if prime >= dimension)
    digits = range(int(_BITS / math.log2(base)))

    def entry(power: int, row: int, column: int) -> int:
        return math.comb(column, row) * pow(power, max(column - row, 0), base) % base

    matrices = [
        [[entry(power, row, column) for column in digits] for row in digits] for power in range(dimension)
    ]
    return base, np.array(matrices)


class DigitalSequence:
    """The points of some generator matrices, scrambled if a random generator is given."""

    def __init__(self, base: int, matrices: Array, rng: np.random.Generator | None) -> None:
        dimension, digits, _ = matrices.shape
        self._base = base
        self._place_values = base ** np.arange(digits)[::-1]
        self._matrices = matrices
        self._shifts = np.zeros((dimension, digits), int)
        if rng is not None:
            lower = np.tril(rng.integers(base, size=(dimension, digits, digits)), -1)
            lower += np.eye(digits, dtype=int) * rng.integers(1, base, (dimension, digits, 1))
            # The product is exact in floats, for which numpy multiplies matrices much faster.
            self._matrices = (lower.astype(float) @ matrices).astype(int) % base
            self._shifts = rng.integers(base, size=(dimension, digits))

    def __call__(self, first: int, count: int) -> Array:
        """Return a row for each of so many points, from the one with the number `first`."""
        base = self._base
        length = 1
        while base**length < first + count and length < self._matrices.shape[2]:
            length += 1
        digits = np.arange(first, first + count)[:, None] // base ** np.arange(length) % base
        matrices = self._matrices[:, :, :length]
        if base == 2:
            # A column packs into one integer, and adding digits modulo 2 is its exclusive or.
            numerators = np.tile(self._shifts @ self._place_values, (count, 1))
            for is_set, column in zip(digits.T == 1, (self._place_values @ matrices).T, strict=True):
                numerators[is_set] ^= column
        else:
            pairs = zip(matrices, self._shifts, strict=True)
            numerators = np.column_stack(
                [(digits @ matrix.T + shift) % base @ self._place_values for matrix, shift in pairs]
            )
        return numerators / (base * self._place_values[0])
