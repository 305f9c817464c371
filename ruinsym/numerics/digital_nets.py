"""The digital sequences of Niederreiter and Faure, which scipy lacks.

The digits of a coordinate are a matrix times the digits of the point's number. Scrambling multiplies by a
random triangular matrix and adds random digits, which keeps every net a net and makes each point uniform.
"""

import itertools
import math
from functools import cache

import numpy as np

from ruinsym.checks import Array

_BITS, _INDEX_BITS = 52, 40


def primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(found, count))


def _remainder(dividend: int, divisor: int) -> int:
    """Divide polynomials modulo 2, each given by the bits of an integer."""
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        dividend ^= divisor << shift
    return dividend


def irreducible_polynomials(count: int) -> list[int]:
    found: list[int] = []
    for candidate in itertools.count(2):
        if len(found) == count:
            break
        if all(_remainder(candidate, factor) for factor in found if factor**2 < 4 * candidate):
            found.append(candidate)
    return found


def _quotient(numerator: int, polynomial: int) -> int:
    quotient = 0
    while (shift := numerator.bit_length() - polynomial.bit_length()) >= 0:
        numerator, quotient = numerator ^ polynomial << shift, quotient | 1 << shift
    return quotient


@cache
def niederreiter_matrices(dimension: int) -> Array:
    """With p of degree e, row q e + k holds the expansion of x**k / p**(q + 1) in powers of 1 / x."""
    matrices = np.zeros((dimension, _BITS, _INDEX_BITS), int)
    for matrix, polynomial in zip(matrices, irreducible_polynomials(dimension), strict=True):
        degree = polynomial.bit_length() - 1
        places = _INDEX_BITS + degree
        expansion = 1 << places
        for row in range(_BITS):
            if row % degree == 0:
                expansion = _quotient(expansion, polynomial)
            matrix[row] = [expansion >> (places - row % degree - 1 - k) & 1 for k in range(_INDEX_BITS)]
    return matrices


def faure_matrices(dimension: int) -> tuple[int, Array]:
    """Return the least prime base that is not below the dimension, and the powers of Pascal's matrix."""
    base = next(prime for prime in primes(dimension + 1) if prime >= dimension)
    digits = range(int(_BITS / math.log2(base)))
    return base, np.array(
        [
            [[math.comb(k, r) * pow(j, max(k - r, 0), base) % base for k in digits] for r in digits]
            for j in range(dimension)
        ]
    )


class DigitalSequence:
    def __init__(self, base: int, matrices: Array, rng: np.random.Generator | None) -> None:
        dimension, digits, _ = matrices.shape
        self._base, self._shift = base, np.zeros((dimension, digits), int)
        if rng is not None:
            mixing = np.tril(rng.integers(base, size=(dimension, digits, digits)), -1)
            mixing += np.eye(digits, dtype=int) * rng.integers(1, base, (dimension, digits, 1))
            matrices = (1.0 * mixing @ matrices).astype(int) % base
            self._shift = rng.integers(base, size=(dimension, digits))
        self.matrices, self._places = matrices, base ** np.arange(digits)[::-1]

    def __call__(self, first: int, count: int) -> Array:
        base, numbers = self._base, np.arange(first, first + count)
        length = len(np.base_repr(first + count, min(base, 32)))
        digits = numbers[:, None] // base ** np.arange(min(length, self.matrices.shape[2])) % base
        matrices = self.matrices[:, :, : digits.shape[1]]
        if base == 2:
            whole = np.tile(self._shift @ self._places, (count, 1))
            for is_set, column in zip(digits.T == 1, (self._places @ matrices).T, strict=True):
                whole[is_set] ^= column
        else:
            pairs = zip(matrices, self._shift, strict=True)
            whole = np.column_stack([(digits @ m.T + shift) % base @ self._places for m, shift in pairs])
        return whole / (base * self._places[0])
