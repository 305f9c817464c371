"""A boundary value problem with a memory, solved by a sweep upwards from 0 and back:

    a f'' + b f' = decay f + kernel * df - forcing,    where df has the jump f(0) at 0.

Without the forcing this leaves one solution W up to a factor, which may grow beyond any float. With it, all
solutions but one grow like W, and would drown a small one. So each panel of the collocation keeps two
solutions of its own:

- W, divided by its value at the panel's right end;
- the solution A with the forcing that is 0 at that end.

On the panel, any solution is f = A + f(right end) W. This gives f at the left end, which is the right end of
the panel below. So one condition at the top fixes f all the way down, and with a positive forcing no term is
negative. For a differential equation this is known as invariant embedding.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE, TO_INTEGRALS, nodes_on, roughness
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise, monomials_of
from ruinsym.numerics.renewal_equation import (
    ROUNDING,
    Forcing,
    IntegroDifferentialEquation,
    Panel,
)

_KERNEL_NOISE = 1e-12
"""The relative error of a fitted kernel. It shows where the kernel's terms nearly cancel the forcing."""


class Panels(NamedTuple):
    """What a sweep has found so far. The arrays have an entry for each panel.

    Attributes
    ----------
    free_slope, forced_slope
        W' and A', each in the terms of its own panel.
    free_at_left, forced_at_left
        W and A at the left end. At the right end they are 1 and 0.
    log_size
        The logarithm of the true W at the right end.
    """

    free_slope: Piecewise
    forced_slope: Piecewise
    free_at_left: Array
    forced_at_left: Array
    log_size: Array

    @property
    def edges(self) -> Array:
        return self.free_slope.edges

    def index_of(self, x: Array) -> np.ndarray:
        return self.edges.searchsorted(x, side="right") - 1

    def free(self, x: Array) -> Array:
        index = self.index_of(x)
        return self.free_at_left[index] + self.free_slope.within_panel(self.edges[index], x)

    def forced(self, x: Array) -> Array:
        """Integrate from the right end, where A is 0. Only on the first panel can it be 0 at the left too."""
        index = self.index_of(x)
        if_first = self.forced_at_left[0] + self.forced_slope.within_panel(np.zeros_like(x), x * (index == 0))
        return np.where(index == 0, if_first, -self.forced_slope.within_panel(x, self.edges[index + 1]))

    def at_right_ends(self, top: int, at_top: float) -> Array:
        """Return a solution at the right end of each panel, given that of the panel `top`."""
        values = np.full(top + 1, at_top)
        for index in range(top, 0, -1):
            values[index - 1] = self.forced_at_left[index] + values[index] * self.free_at_left[index]
        return values

    def added_free(self, index: np.ndarray) -> Array:
        """Return the multiple of the true W by which A on some panels exceeds A on the first."""
        return np.append(0, np.cumsum(self.forced_at_left[1:] * np.exp(-self.log_size[:-1])))[index]


class _Pair(NamedTuple):
    """W and A on a new panel, in that order: their slopes at the nodes, and their values at the left end."""

    slopes: Array
    at_left: Array


class Sweep(IntegroDifferentialEquation):
    """The equation, with the panels that have been asked for so far.

    Parameters
    ----------
    forcing
        Without it, A is 0.
    values, slopes
        At 0, of W and of any solution with the forcing. The slopes count only if a(0) is not 0.
    """

    def __init__(
        self,
        coefficients: Callable[[Array], tuple[Array, Array]],
        decay: float,
        kernel: Piecewise,
        forcing: Forcing | None,
        values: Sequence[float],
        slopes: Sequence[float],
        breakpoints: Sequence[Array],
        unit: float,
        tolerance: float,
    ) -> None:
        forcing_or_zero = forcing or (lambda x: (np.zeros_like(x), 0.0))
        super().__init__(coefficients, kernel, forcing_or_zero, breakpoints, unit, tolerance)
        self._decay, self._is_forced = decay, forcing is not None
        self._panels = Panels(self._solution, self._solution, *np.zeros((3, 0)))
        # These follow the W and the A of the last panel, all the way down to 0.
        self._at_zero = self._at_end = np.array(values, dtype=float)
        self._value_at_end = np.array(slopes, dtype=float)
        self._earlier_slopes = np.zeros((2, 0, DEGREE + 1))

    def panels(self, end: float, most_e_folds: float) -> Panels:
        """Return panels beyond `end`, unless W grows by too much before, or W' or A underflows."""
        while self._panels.edges[-1] <= end and not self._is_complete:
            if np.ptp(self._panels.log_size[1:] if len(self._errors) > 2 else 0) > most_e_folds:
                break
            self.up_to(self._panels.edges[-1])
        return self._panels

    @property
    def is_complete(self) -> bool:
        return self._is_complete

    def _collocate(self, left: float, right: float, longest_lag: float, tolerance: float) -> Panel:
        nodes, width = nodes_on(np.array([left]), np.array([right]))[0], right - left
        forcing, noise = self._forcing(nodes)
        at_nodes = self._kernel(nodes)
        known = np.outer(self._at_zero, at_nodes) + self._decay * self._at_end[:, None]
        known[1] -= forcing
        for row in range((1 + self._is_forced) * (left > 0)):
            earlier = Piecewise(self._solution.edges, self._earlier_slopes[row])
            known[row] += self._memory(earlier, nodes, left, right, longest_lag)
        own_part = self._convolution_matrix(nodes, left, right, longest_lag)
        own_part += self._decay * width * TO_INTEGRALS
        matrix, known = self._linear_system(nodes, left, right, own_part, known)
        inverse = np.linalg.inv(matrix)
        free, forced = known @ inverse.T

        free_at_right, forced_at_right = self._at_end + width * np.array([free, forced]) @ TO_INTEGRALS[-1]
        # This turns the pair into that of the new panel.
        self._change = np.array([[1, 0], [-forced_at_right, free_at_right]]) / free_at_right
        self._pair = _Pair(self._change @ [free, forced], self._change @ self._at_end)

        amplification = float(np.abs(inverse).sum(axis=1).max())
        forced_size = abs(self._at_zero[1]) + np.abs(self._panels.forced_at_left).max(initial=0)
        noise = (noise + _KERNEL_NOISE * forced_size * at_nodes[0]) / self._coefficients(nodes)[1][0]
        sizes = np.abs(self._pair.slopes).max(axis=1)
        noises = np.array([0, noise + ROUNDING * np.abs(forced).max()])
        allowed = self._allowed(sizes, left, right, tolerance, noises * amplification)
        worst = (roughness(self._pair.slopes) / allowed).max()
        # A panel too wide for the growth of W can look smooth, but then W falls on it.
        error = allowed[0] * worst if free_at_right > 0 and free[-1] >= -allowed[0] else math.inf
        return Panel(left, right, self._pair.slopes[0], sizes[0], error, allowed[0], amplification)

    def _append(self, panel: Panel, tolerance: float) -> None:
        old, (slopes, at_left) = self._panels, self._pair
        coefficients = monomials_of(slopes)
        self._panels = Panels(
            old.free_slope.with_panel(coefficients[0], panel.right),
            old.forced_slope.with_panel(coefficients[1], panel.right),
            np.append(old.free_at_left, at_left[0]),
            np.append(old.forced_at_left, at_left[1]),
            np.append(old.log_size, old.log_size[-1:].sum() - math.log(self._change[0, 0])),
        )
        self._solution = self._panels.free_slope
        earlier = np.tensordot(self._change, self._earlier_slopes, axes=1)
        self._earlier_slopes = np.concatenate([earlier, coefficients[:, None]], axis=1)
        self._at_zero, self._at_end = self._change @ self._at_zero, np.array([1.0, 0.0])
        self._value_at_end = slopes[:, -1]
        self._errors.append(max(self._errors[-1] + ROUNDING * panel.amplification, tolerance))

        peaks = np.abs(self._earlier_slopes).max(axis=(1, 2))
        falls = peaks / np.maximum(np.abs(slopes[:, -4:]).max(axis=1), NEGLIGIBLE * peaks + 1e-300)
        self._peak = float(falls.max())
        self._is_complete = self._ends_with(panel, has_vanished=self._peak * self._least_share_of_peak > 1)
