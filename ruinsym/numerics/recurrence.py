"""A linear recurrence with weights that are not negative, followed over long distances.

If f(n) is a weighted sum of the L values before it, then f(n + m) is one of f(n), ..., f(n + L - 1) for each
m. The weights for 2m are those for m convolved with themselves, and then written in the first L values again.
So a doubling costs L², where squaring the companion matrix costs L³. Nothing is subtracted.
"""

import numpy as np

from ruinsym.checks import Array

_DOUBLINGS = 63
"""They cross any distance that fits an integer of 64 bits."""


class Recurrence:
    """The recurrence ``f(n) = weights[0] f(n - 1) + weights[1] f(n - 2) + ...``.

    A *window* holds as many successive values of f as there are weights, the earliest first.

    Parameters
    ----------
    is_mean
        Whether the weights are meant to sum to 1. They are then made to, as a doubling doubles their error.
    """

    def __init__(self, weights: Array, is_mean: bool) -> None:
        length = len(weights)
        self._to_next_window = np.empty((length, length))
        row = weights[::-1]
        for index in range(length):
            self._to_next_window[index] = row
            row = np.append(0, row[:-1]) + row[-1] * weights[::-1]
        # Entry k gives the value 2**k windows ahead.
        self._leaps = [weights[::-1]]
        for _ in range(_DOUBLINGS):
            twice = np.convolve(self._leaps[-1], self._leaps[-1])
            leap = twice[:length] + twice[length:] @ self._to_next_window[:-1]
            self._leaps.append(leap / leap.sum() if is_mean else leap)

    def advanced(self, window: Array, distance: int) -> Array:
        """Return the window that lies a distance further on."""
        windows, rest = divmod(distance, len(window))
        for bit in range(windows.bit_length()):
            if windows >> bit & 1:
                window = np.correlate(self._extended(window, len(window) - 1), self._leaps[bit])
        return self._extended(window, rest)[rest:]

    def _extended(self, window: Array, count: int) -> Array:
        return np.append(window, self._to_next_window[:count] @ window)
