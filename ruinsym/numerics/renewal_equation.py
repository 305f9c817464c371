"""The renewal equation ``f = forcing + kernel * f``, solved panel by panel as far as it is needed."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE, TO_COEFFICIENTS, TO_SLOPES, nodes_on, roughness
from ruinsym.numerics.piecewise import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    NEGLIGIBLE,
    Piecewise,
    monomials_of,
    overlap,
    subintervals,
)

REACH = 1e16
"""In units, how far a solution is followed."""
_CUTS_PER_DIGIT = 400


class RenewalEquation:
    """Collocation at Chebyshev points, on panels that adapt to the solution's size where it is.

    With a kernel and a forcing of one sign nothing cancels, so the far tail keeps its relative accuracy.

    Parameters
    ----------
    forcing
        Returns its values and the size of their rounding noise.
    breaks
        Where the solution may fail to be smooth, the roughest first. Panels always end at those of the
        first array, and at the others when they do not converge.
    tolerance
        Relative, for each panel. It loosens as panels pile up, which bounds the work.
    widest
        The limit on the width of a panel.
    is_negligible
        Given a place and the size there, tells whether the solution counts as 0 from there on.
    """

    reach = REACH
    _can_settle = True

    def __init__(
        self,
        kernel: Piecewise,
        forcing: Callable[[Array], tuple[Array, float]],
        breaks: Sequence[Array],
        unit: float,
        tolerance: float,
        widest: float = np.inf,
        is_negligible: Callable[[float, float], bool] = lambda place, size: False,
    ) -> None:
        self._kernel, self._forcing, self._breaks = kernel, forcing, breaks
        self._unit, self._tolerance, self._widest, self._is_negligible = (
            unit,
            tolerance,
            widest,
            is_negligible,
        )
        self._kernel_left = np.abs(kernel.tail_integral()(kernel.edges))
        self._width, self._largest, self._latest = min(unit, widest), 0.0, 1.0
        self._solution = Piecewise(np.zeros(1), np.zeros((0, DEGREE + 1)))
        self._is_complete, self._cuts, self._last_value = False, 0, 0.0
        self._errors = [0.0]
        self._extending = threading.Lock()

    def up_to(self, end: float) -> Piecewise:
        """Return the solution on a range that includes `end`, or on all that is not negligible."""
        with self._extending:
            while self._solution.end <= end and not self._is_complete:
                self._advance()
            return self._solution

    def error(self, end: float) -> float:
        """Estimate the relative error up to a place that has been reached."""
        return self._errors[
            min(int(self._solution.edges.searchsorted(end, side="right")), len(self._errors) - 1)
        ]

    def _advance(self) -> None:
        left = self._solution.end
        tolerance = self._tolerance * 10.0 ** ((self._cuts + len(self._errors) // 2) // _CUTS_PER_DIGIT)
        # The part of the kernel beyond this reach adds less than rounding does.
        matters = self._kernel_left * self._largest > 1e-17 * self._latest
        reach = self._kernel.edges[min(matters.sum(), len(matters) - 1)] if left else self._kernel.end
        stops = np.append(self._breaks[0], self._kernel.edges[self._kernel.edges <= reach])
        nearest = stops[stops > left * (1 + 1e-13)].min(initial=np.inf)
        right = nearest if nearest < left + 1.125 * self._width else left + self._width
        is_full_step = right >= left + self._width
        while True:
            values, noise, amplification = self._collocate(left, right, reach)
            size, rough = np.abs(values).max(), roughness(values)
            allowed = size * tolerance * (1 + 0.01 * self._unit / (right - left)) + noise + 1e-12 * NEGLIGIBLE
            # Steep growth amplifies rounding too, but a narrower panel cures that.
            is_steep = amplification > 1e5 and size > 1e4 * abs(values[0]) > 0
            if (
                rough <= allowed + 1e-16 * amplification * size and not is_steep
            ) or right - left < 1e-12 * right:
                break
            right, is_full_step = self._cut(left, right), True
            self._cuts += 1
        if is_full_step:
            growth = np.clip(0.9 * (allowed / max(rough, 1e-4 * allowed)) ** (1 / DEGREE), 1, 2)
            self._width = min(max(growth * (right - left), self._width / 2), self._widest)
        self._largest, self._latest = max(self._largest, size), np.abs(values[-4:]).max()
        self._last_value = values[-1]
        self._errors.append(max(self._errors[-1] + 1e-16 * amplification, tolerance))
        self._is_complete = (
            size < 1e-10 * NEGLIGIBLE or right > self.reach * self._unit or self._is_negligible(left, size)
        )
        # A kernel of mass 1 leads to a constant, which ever wider panels would only blur.
        if self._can_settle and amplification > 1e3 and np.ptp(values) < 1e-15 * amplification * size:
            values, right, self._is_complete = np.full_like(values, values[0]), 1e300, True
        coefficients = np.vstack([self._solution.coefficients, monomials_of(values)])
        self._solution = Piecewise(np.append(self._solution.edges, right), coefficients)

    def _cut(self, left: float, right: float) -> float:
        margin, middle = 1e-6 * (right - left), (left + right) / 2
        for places in self._breaks[1:]:
            inside = places[places.searchsorted(left + margin) : places.searchsorted(right - margin)]
            if len(inside):
                return float(inside[np.abs(inside - middle).argmin()])
        return middle

    def _collocate(self, left: float, right: float, reach: float) -> tuple[Array, float, float]:
        kernel, past = self._kernel, self._solution
        is_far = right > 1e3 * self._unit
        if is_far and left:
            # Just below the left end, x - y can round up to it.
            last = past.coefficients[-1].sum() * np.eye(1, DEGREE + 1)
            past = Piecewise(np.append(past.edges, right), np.vstack([past.coefficients, last]))
        x = nodes_on(np.array([left]), np.array([right]))[0]
        known, noise = self._forcing(x)
        if left:
            # Each half is integrated over the smaller argument, whose fine panels a difference would blur.
            split = x / 2 if is_far else x
            known = known + overlap(kernel, past, x, -1, x - left, np.minimum(split, reach))
            if is_far and reach > left / 2:
                known += overlap(past, kernel, x, -1, np.maximum(x - reach, 0), np.minimum(split, left))

        cuts = kernel.edges[kernel.edges < right - left] + 0 * x[:, None]
        rows, starts, widths = subintervals(cuts, 0 * x, np.minimum(x - left, reach))
        lags = starts[:, None] + widths[:, None] * GAUSS_NODES
        weights = kernel.on_panels(lags, starts + widths / 2) * widths[:, None] * GAUSS_WEIGHTS
        basis = chebyshev.chebvander(2 * ((x - left)[rows, None] - lags) / (right - left) - 1, DEGREE)
        moments = (rows == np.arange(len(x))[:, None]) @ np.einsum("pg,pgk->pk", weights, basis)
        matrix, known = self._system(x, left, right, moments @ TO_COEFFICIENTS.T, known)
        inverse = np.linalg.inv(matrix)
        amplification = float(np.abs(inverse).sum(axis=1).max())
        return inverse @ known, noise * amplification, amplification

    def _system(
        self, x: Array, left: float, right: float, memory: Array, known: Array
    ) -> tuple[Array, Array]:
        return np.eye(len(x)) - memory, known


class IntegroDifferentialEquation(RenewalEquation):
    """The equation ``spread f' + pace f = forcing + kernel * f``, with f(0) = 1 unless the spread is 0 there.

    The left node of a panel carries the value on, and the others, the right end among them, the equation.
    As in Radau's methods this damps a stiff layer at once, so the spread may be tiny or vanish at 0.
    """

    reach = 1e23
    _can_settle = False

    def __init__(self, spread_and_pace: Callable[[Array], tuple[Array, Array]], *others: Any) -> None:
        # The kernel is cut off where it underflows, and that error scales with the peak of the solution.
        super().__init__(*others, is_negligible=lambda place, size: size < 1e-250 * self._largest)  # type: ignore[misc]
        self._spread_and_pace = spread_and_pace

    def _system(
        self, x: Array, left: float, right: float, memory: Array, known: Array
    ) -> tuple[Array, Array]:
        spread, pace = self._spread_and_pace(np.append(left, x[1:]))
        stiffness = spread / (right - left)
        size = pace + stiffness
        matrix = (stiffness[:, None] * TO_SLOPES + np.diag(pace) - memory) / size[:, None]
        known = known / size
        if spread[0]:
            matrix[0], known[0] = np.eye(1, len(x)), self._last_value if left else 1
        return matrix, known
