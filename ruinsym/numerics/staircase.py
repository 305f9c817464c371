"""A step function that falls to 0, such as the tail of a sample, and a smooth stand-in for it.

The stand-in is the least-squares polynomial on each of some panels. So it has the same integral against any
polynomial of that degree, and very nearly the same against any function that is smooth across a panel. What
it misses shows in its integral from y on, which lacks the kink at each step. The panel where that error is
largest, beside the integral itself, is split at a step, until all are small or the panels are used up.
"""

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise

MOST_PANELS = 256
"""The work of a solver grows with the panels of its kernel."""

_TOLERANCE = 3e-6
"""The relative error of the whole integral, well inside 1e-4.

Where the integral has fallen by n e-folds, (1 + n)² times as much is allowed: 2e-3 at 1e-10 of the whole.
That keeps rare steps, and leaves most panels to the likely ones.
"""

_LARGE_ERROR = 600
"""Steps that exceed their allowed error so many times all count as equally bad."""

_DEGREE = 8
"""Well below that of a `Piecewise`, so that a fit of a sum with this function needs no further panels."""

_TO_MONOMIALS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(_DEGREE + 1)]
)
_ANTIDERIVATIVES = legendre.legint(np.eye(_DEGREE + 1), lbnd=-1)
"""Column k is the Legendre series of the integral of the k-th Legendre polynomial from -1 on."""


class _Panel(NamedTuple):
    """The polynomial between the edges with the indices `first` and `last`. The worst panel sorts first."""

    minus_error: float
    first: int
    last: int
    split: int
    coefficients: Array


class Staircase:
    """The sum of the `drops` at those `places` that lie above y. The places are positive and in order.

    Attributes
    ----------
    edges, heights
        0 and the places, and the value from each of them on.
    """

    def __init__(self, places: Array, drops: Array) -> None:
        self._places, self._drops = places, drops
        self.edges = np.append(0, places)
        # Summed from the top, so that a tiny tail keeps its digits.
        self.heights = np.append(np.cumsum(drops[::-1])[::-1], 0)

    def __call__(self, y: Array) -> Array:
        return self.heights[self._places.searchsorted(y, side="right")]

    @cached_property
    def areas(self) -> Array:
        """The integral from each edge on."""
        return np.append(np.cumsum((np.diff(self.edges) * self.heights[:-1])[::-1])[::-1], 0)

    def as_piecewise(self) -> Piecewise:
        return Piecewise.steps(self.edges, self.heights[:-1])

    def missed_area(self, y: Array) -> Array:
        """Return what the stand-in misses of the integral from y on."""
        return np.interp(y, self.edges, self.areas) - self._smoothed_area(y)

    @cached_property
    def _smoothed_area(self) -> Piecewise:
        return Piecewise.through(self.smoothed.tail_integral(), self.smoothed.edges)

    @cached_property
    def smoothed(self) -> Piecewise:
        shares = np.maximum(self.areas / self.areas[0], NEGLIGIBLE)
        allowed = _TOLERANCE * self.areas[0] * shares * (1 - np.log(shares)) ** 2
        panels = [self._projected(0, len(self._places), allowed)]
        while panels[0].minus_error < -1 and len(panels) < MOST_PANELS:
            worst = heapq.heappop(panels)
            heapq.heappush(panels, self._projected(worst.first, worst.split, allowed))
            heapq.heappush(panels, self._projected(worst.split, worst.last, allowed))
        panels.sort(key=lambda panel: panel.first)
        edges = self.edges[[0, *(panel.last for panel in panels)]]
        return Piecewise(edges, np.array([panel.coefficients for panel in panels]))

    def _projected(self, first: int, last: int, allowed: Array) -> _Panel:
        """Project on the Legendre polynomials, and measure the error at each step in `allowed` errors."""
        inner = slice(first + 1, last)
        half_width = (self.edges[last] - self.edges[first]) / 2
        local = (self.edges[inner] - self.edges[first]) / half_width - 1
        # Each drop adds a step that is 1 up to its place, and row i has the moments of the i-th such step.
        moments = legendre.legvander(local, _DEGREE + 1) @ _ANTIDERIVATIVES
        series = self._drops[first : last - 1] @ moments * (np.arange(_DEGREE + 1) + 0.5)
        series[0] += self.heights[last - 1]
        if not len(local):
            return _Panel(0.0, first, last, last, series @ _TO_MONOMIALS)

        fitted_areas = self.areas[first] - half_width * (moments @ series)
        # Where the function falls by many decades, the rounding of its large values is an error too.
        rounding = np.finfo(float).eps * self.areas[first]
        errors = (np.abs(fitted_areas - self.areas[inner]) + rounding) / allowed[inner]
        # A bad step near the middle makes the best edge. The cap keeps a far end from being peeled off.
        merits = np.minimum(errors, _LARGE_ERROR) * (1 - local**2)
        split = first + 1 + int(merits.argmax())
        return _Panel(-float(errors.max()), first, last, split, series @ _TO_MONOMIALS)
