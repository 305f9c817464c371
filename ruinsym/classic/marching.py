"""A Volterra equation on a grid, whose kernel is a convolution plus a term linear in each argument.

Summing the history directly costs n² operations. Here each finished stretch of 2^k blocks is convolved onto
the next stretch of that length by FFT, and the linear term needs two running sums, which makes it n log² n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.linalg.lapack import dgesv

from ruinsym.checks import Array

BLOCK = 64
_REACH_BACK = 4


@dataclass(frozen=True)
class Kernel:
    """The equation ``lead(y) g(y) + integral of (lagged(y - x) + by_y(y) + by_x * x) g(x) dx = right(y)``."""

    lead: Callable[[Array], Array]
    lagged: Callable[[Array], Array]
    by_y: Callable[[Array], Array]
    by_x: float
    right: Callable[[Array], Array]

    def __call__(self, y: Array, x: Array) -> Array:
        return self.lagged(y - x) + self.by_y(y) + self.by_x * x


@dataclass(frozen=True)
class Rule:
    """Quadrature weights in units of the step, for a row with an even and with an odd number.

    Attributes
    ----------
    openings
        The first weights; the last two of them repeat from there on.
    corrections
        Further terms at the diagonal: the lag at which the kernel is taken, the offset of g, and a weight.
    """

    openings: tuple[tuple[float, ...], tuple[float, ...]]
    corrections: tuple[tuple[tuple[float, int, float], ...], ...]


def march(kernel: Kernel, rule: Rule, step: float, count: int, start: Array) -> Array:
    """Return g at the multiples of the step up to `count`, given its first values."""
    size = BLOCK * (count // BLOCK + 1) + 1
    y = step * np.arange(size)
    lagged, lead, by_y, right = (part(y) for part in (kernel.lagged, kernel.lead, kernel.by_y, kernel.right))
    weights = step * np.array(
        [
            np.append(first[:-2], np.resize(first[-2:], size + 2 - len(first)))
            for first in dict.fromkeys(rule.openings)
        ]
    )
    # Blocks run from an odd to an even index, since the block method finds such a pair together.
    local = np.arange(BLOCK)
    kind = (local + 1) % 2 % len(weights)
    own_lags, is_earlier = toeplitz(lagged[:BLOCK]), np.tri(BLOCK)
    near = [
        (
            rows := local[1 - parity :: 2],
            rows + offset + _REACH_BACK,
            step * weight,
            kernel.lagged(np.array([lag * step]))[0],
            lag * step,
        )
        for parity, terms in enumerate(rule.corrections)
        for lag, offset, weight in terms
    ]

    @cache
    def spectrum(length: int) -> Array:
        return fft.rfft(lagged[: 2 * length], 2 * length)

    padded = np.zeros(_REACH_BACK + size)
    g = padded[_REACH_BACK:]
    g[0] = start[0]
    history = weights[:, :1] * g[0] * lagged
    # Extended precision where the platform has it, since rounding in these sums builds up.
    sums = np.array([weights[:, 0] * g[0], 0 * weights[:, 0]], dtype=np.longdouble)
    for number, first in enumerate(range(1, size, BLOCK), 1):
        block = slice(first, first + BLOCK)
        x, row_term = y[block], by_y[block]
        if number <= 2:
            own_weights = weights[:, block][kind] * is_earlier
        matrix = np.zeros((BLOCK, _REACH_BACK + BLOCK))
        matrix[:, _REACH_BACK:] = (own_lags + row_term[:, None] + kernel.by_x * x) * own_weights
        matrix[local, local + _REACH_BACK] += lead[block]
        for rows, columns, weight, at_lag, lag in near:
            matrix[rows, columns] += weight * (at_lag + row_term[rows] + kernel.by_x * (x[rows] - lag))
        known = (
            right[block]
            - history[kind, first + local]
            - matrix[:, :_REACH_BACK] @ padded[first : first + _REACH_BACK]
        )
        known = (known - row_term * sums[0, kind] - kernel.by_x * sums[1, kind]).astype(float)
        if first == 1:
            given = len(start) - 1
            matrix[:given], known[:given] = np.eye(given, _REACH_BACK + BLOCK, _REACH_BACK), start[1:]
        g[block] = dgesv(matrix[:, _REACH_BACK:], known)[2]

        weighted = weights[:, block] * g[block]
        sums += weighted.sum(axis=1), weighted @ x
        length, end = BLOCK * (number & -number), block.stop
        stretch = fft.rfft(weights[:, end - length : end] * g[end - length : end], 2 * length)
        history[:, end : end + length] += fft.irfft(stretch * spectrum(length))[
            :, length : length + size - end
        ]
    return g[: count + 1]
