"""The renewal equation, solved panel by panel as far as it is needed:

    f(x) = forcing(x) + ∫ kernel(y) f(x - y) dy,    over 0 < y < x.

On each new panel f is a polynomial that satisfies the equation at Chebyshev points (collocation). The
integral over the earlier panels is known, and that over the new one is linear in its values. A panel is cut
until its last Chebyshev coefficients are small beside the size of f there. With a kernel and a forcing of one
sign nothing cancels, so the far tail keeps its relative accuracy.

References
----------
H. Brunner and P. J. van der Houwen, The Numerical Solution of Volterra Equations, North-Holland, 1986.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE, TO_COEFFICIENTS, TO_SLOPES, nodes_on, roughness
from ruinsym.numerics.piecewise import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    NEGLIGIBLE,
    NO_END,
    Piecewise,
    monomials_of,
    overlap,
    subintervals,
)

Forcing: TypeAlias = Callable[[Array], tuple[Array, float]]
"""Returns its values, and the size of their rounding noise."""

REACH = 1e16
"""In units, how far a solution is followed. Further out, a float no longer tells x from x plus a unit."""

ROUNDING = 1e-16
"""The relative error of one operation."""
_FAR = 1e3
"""From so many units or layers on, the rounding of x - y would show in an argument that is near 0."""
_NARROW = 0.01
"""In units. A narrower panel may err more, since later values feel only the integral of its error."""
_NARROWEST = 1e-12
"""A panel this narrow, relative to its place, is not cut again: its nodes are barely distinct floats."""
_STRETCH = 1.125
"""A panel may be this much wider than planned to end on a breakpoint, so that it leaves no sliver."""
_STEEP_GROWTH, _STEEP_AMPLIFICATION = 1e4, 1e5
"""A panel that exceeds both is cut, as its small values would drown in the rounding of its large ones."""
_NEARLY_SINGULAR = 1e3
"""An amplification that shows that nearly all of a kernel of mass 1 lies within one panel."""
_VANISHED = 1e-10 * NEGLIGIBLE
"""A solution this small has ended. What is cut off stays ten digits below the least value that counts."""
_LEAST_ERROR = 1e-12 * NEGLIGIBLE
"""An absolute error that always passes, so that no panel is refined for values that are about to vanish."""
_SPENT_KERNEL = 1e-100
"""Where so small a share of the kernel is left, a solution that has vanished has done so with it."""


class Panel(NamedTuple):
    """The solution at the nodes between `left` and `right`, and what decides whether it is kept.

    Attributes
    ----------
    size
        The largest of the absolute values.
    error, allowed
        The estimate of the interpolation error, and what the tolerance and the forcing's noise allow.
    amplification
        The norm of the inverse of the collocation matrix, by which it magnifies rounding.
    """

    left: float
    right: float
    values: Array
    size: float
    error: float
    allowed: float
    amplification: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def is_acceptable(self) -> bool:
        if self.width < _NARROWEST * self.right:
            return True
        grows_steeply = self.size > _STEEP_GROWTH * abs(self.values[0]) > 0
        if grows_steeply and self.amplification > _STEEP_AMPLIFICATION:
            return False
        return self.error <= self.allowed + ROUNDING * self.amplification * self.size

    @property
    def has_reached_a_constant(self) -> bool:
        """Whether the kernel has mass 1, and the values differ by rounding alone."""
        if self.amplification <= _NEARLY_SINGULAR:
            return False
        return np.ptp(self.values) < 10 * ROUNDING * self.amplification * self.size

    @property
    def next_width(self) -> float:
        """The usual control of a step: aim a little below what is allowed, and at most double."""
        # The floor keeps the ratio finite where the polynomial is exact.
        slack = self.allowed / max(self.error, 1e-4 * self.allowed)
        return np.clip(0.9 * slack ** (1 / DEGREE), 1, 2) * self.width


class RenewalEquation:
    """The equation, with the panels of its solution that have been asked for so far.

    Parameters
    ----------
    breakpoints
        Arrays of places where the solution may fail to be smooth, the roughest first. Panels always end at
        those of the first array, and at the others when they do not converge.
    unit
        A typical length of the kernel.
    tolerance
        Relative, for each panel. It loosens as panels pile up.
    widest
        The limit on the width of a panel.
    is_negligible
        Given a place and the size there, tells whether the solution counts as 0 from there on.
    """

    reach = REACH
    _may_end_in_a_constant = True
    _least_share_of_peak = 0.0
    _layer = np.inf
    """The width of a layer at 0. However thin it is, its integral counts in full."""
    _cuts_per_digit = 400
    """The tolerance loosens by a digit for so many cuts, or twice as many panels, which bounds the work."""

    def __init__(
        self,
        kernel: Piecewise,
        forcing: Forcing,
        breakpoints: Sequence[Array],
        unit: float,
        tolerance: float,
        widest: float = np.inf,
        is_negligible: Callable[[float, float], bool] = lambda place, size: False,
    ) -> None:
        self._kernel = kernel
        self._forcing = forcing
        self._breakpoints = breakpoints
        self._unit = unit
        self._tolerance = tolerance
        self._widest = widest
        self._is_negligible = is_negligible
        self._mass_beyond_edges = np.abs(kernel.tail_integral()(kernel.edges))

        self._solution = Piecewise(np.zeros(1), np.zeros((0, DEGREE + 1)))
        self._errors = [0.0]  # up to each edge of the solution
        self._is_complete = False
        self._planned_width = min(unit, widest)
        self._cuts = 0
        self._peak = 0.0
        self._size_at_end = 1.0
        self._value_at_end: Any = 1.0  # at first, the initial value of an integro-differential equation
        self._extending = threading.Lock()

    def up_to(self, end: float) -> Piecewise:
        """Return the solution on a range that includes `end`, or on all that is not negligible."""
        with self._extending:
            while self._solution.end <= end and not self._is_complete:
                work = self._cuts + len(self._errors) // 2
                tolerance = self._tolerance * 10.0 ** (work // self._cuts_per_digit)
                self._append(self._next_panel(tolerance), tolerance)
            return self._solution

    def error(self, end: float) -> float:
        """Estimate the relative error up to a place that has been reached."""
        following_edge = int(self._solution.edges.searchsorted(end, side="right"))
        return self._errors[min(following_edge, len(self._errors) - 1)]

    def _next_panel(self, tolerance: float) -> Panel:
        """Solve on a panel of the planned width, cut it until it is acceptable, and plan the one after."""
        left, longest_lag = self._solution.end, self._longest_lag()
        right = self._first_right_end(left, longest_lag)
        # A panel that a breakpoint has shortened says nothing about the width that the solution allows.
        tests_width = right >= left + self._planned_width
        panel = self._collocate(left, right, longest_lag, tolerance)
        while not panel.is_acceptable:
            self._cuts += 1
            tests_width = True
            panel = self._collocate(left, self._cut(left, panel.right), longest_lag, tolerance)
        if tests_width:
            self._planned_width = min(max(panel.next_width, self._planned_width / 2), self._widest)
        return panel

    def _append(self, panel: Panel, tolerance: float) -> None:
        self._peak = max(self._peak, panel.size)
        # Several nodes, since one may lie on a zero.
        self._size_at_end = np.abs(panel.values[-4:]).max()
        self._value_at_end = panel.values[-1]
        self._errors.append(max(self._errors[-1] + ROUNDING * panel.amplification, tolerance))
        has_vanished = panel.size < max(_VANISHED, self._least_share_of_peak * self._peak)
        self._is_complete = self._ends_with(panel, has_vanished) or self._is_negligible(
            panel.left, panel.size
        )
        if self._may_end_in_a_constant and panel.has_reached_a_constant:
            # Ever wider panels would only blur it.
            panel = panel._replace(right=NO_END, values=np.full_like(panel.values, panel.values[0]))
            self._is_complete = True
        self._solution = self._solution.with_panel(monomials_of(panel.values), panel.right)

    def _ends_with(self, panel: Panel, has_vanished: bool) -> bool:
        """While the kernel still reaches back to 0, it can revive a solution that has vanished."""
        if has_vanished:
            edge = self._kernel.edges.searchsorted(panel.left, side="right") - 1
            has_vanished = self._mass_beyond_edges[edge] <= _SPENT_KERNEL * self._mass_beyond_edges[0]
        return has_vanished or panel.right > self.reach * self._unit

    def _longest_lag(self) -> float:
        """Return the lag beyond which the kernel adds less to the solution than rounding does."""
        if self._solution.end == 0:
            return self._kernel.end
        matters = self._mass_beyond_edges * self._peak > ROUNDING / 10 * self._size_at_end
        return self._kernel.edges[min(matters.sum(), len(matters) - 1)]

    def _first_right_end(self, left: float, longest_lag: float) -> float:
        """Go the planned width, or to the next of the roughest breakpoints and of the kernel's edges."""
        stops = np.append(self._breakpoints[0], self._kernel.edges[self._kernel.edges <= longest_lag])
        nearest = stops[stops > left * (1 + _NARROWEST / 10)].min(initial=np.inf)
        return nearest if nearest < left + _STRETCH * self._planned_width else left + self._planned_width

    def _cut(self, left: float, right: float) -> float:
        """Return the most central of the roughest breakpoints inside a panel, or else its middle."""
        middle = (left + right) / 2
        # A breakpoint that all but coincides with an end would leave the same panel.
        margin = 1e-6 * (right - left)
        for places in self._breakpoints[1:]:
            inside = places[places.searchsorted(left + margin) : places.searchsorted(right - margin)]
            if len(inside):
                return float(inside[np.abs(inside - middle).argmin()])
        return middle

    def _collocate(self, left: float, right: float, longest_lag: float, tolerance: float) -> Panel:
        nodes = nodes_on(np.array([left]), np.array([right]))[0]
        known, noise = self._forcing(nodes)
        if left > 0:
            known = known + self._memory(self._solution, nodes, left, right, longest_lag)
        convolution = self._convolution_matrix(nodes, left, right, longest_lag)
        matrix, known = self._linear_system(nodes, left, right, convolution, known)
        inverse = np.linalg.inv(matrix)
        values = inverse @ known

        amplification = float(np.abs(inverse).sum(axis=1).max())
        size = np.abs(values).max()
        allowed = self._allowed(size, left, right, tolerance, noise * amplification)
        return Panel(left, right, values, size, float(roughness(values)), allowed, amplification)

    def _allowed(self, size: Any, left: float, right: float, tolerance: float, noise: Any) -> Any:
        length = min(self._unit, self._layer + left)
        return size * tolerance * (1 + _NARROW * length / (right - left)) + noise + _LEAST_ERROR

    def _memory(
        self, earlier: Piecewise, nodes: Array, left: float, right: float, longest_lag: float
    ) -> Array:
        """Return the part of the integral in which x - y lies below the new panel."""
        kernel = self._kernel
        if right <= _FAR * min(self._unit, self._layer):
            return overlap(kernel, earlier, nodes, -1, nodes - left, np.minimum(nodes, longest_lag))
        # Just below the left end, x - y can round up to it.
        earlier = earlier.continued(earlier.coefficients[-1].sum(), right)
        # Each half is integrated over the smaller argument, whose fine panels a difference would blur.
        half = nodes / 2
        known = overlap(kernel, earlier, nodes, -1, nodes - left, np.minimum(half, longest_lag))
        if longest_lag > left / 2:
            lowest = np.maximum(nodes - longest_lag, 0)
            known = known + overlap(earlier, kernel, nodes, -1, lowest, np.minimum(half, left))
        return known

    def _convolution_matrix(self, nodes: Array, left: float, right: float, longest_lag: float) -> Array:
        """Return the map from the values on the new panel to their own part of the integral at its nodes."""
        kernel, offsets = self._kernel, nodes - left
        cuts = kernel.edges[kernel.edges < right - left]
        rows, starts, widths = subintervals(cuts, np.zeros_like(nodes), np.minimum(offsets, longest_lag))
        lags = starts[:, None] + widths[:, None] * GAUSS_NODES
        weights = kernel.on_panels(lags, starts + widths / 2) * widths[:, None] * GAUSS_WEIGHTS
        basis = chebyshev.chebvander(2 * (offsets[rows, None] - lags) / (right - left) - 1, DEGREE)
        by_piece = np.einsum("pg,pgk->pk", weights, basis)
        sum_by_node = rows == np.arange(len(nodes))[:, None]
        return sum_by_node @ by_piece @ TO_COEFFICIENTS.T

    def _linear_system(
        self, nodes: Array, left: float, right: float, convolution: Array, known: Array
    ) -> tuple[Array, Array]:
        return np.eye(len(nodes)) - convolution, known


class IntegroDifferentialEquation(RenewalEquation):
    """The equation ``a f' + b f = forcing + kernel * f``, with f(0) = `start` unless a(0) = 0.

    The left node of a panel carries the value on, and the others, the right end among them, the equation.
    As in Radau's methods this damps a stiff layer at once, so a may be tiny or vanish at 0.

    Parameters
    ----------
    coefficients
        Returns a and b at given points.
    is_pointwise
        Whether the tolerance is relative to the end of a panel where f falls. A loose tolerance needs that,
        since it lets f fall by many decades across one panel.
    """

    reach = 1e23
    """Beyond the reach of a renewal equation, since a solution that falls like a power still matters."""
    _may_end_in_a_constant = False
    _least_share_of_peak = 1e-250
    """The kernel is cut off where it underflows, and that error scales with the peak of the solution."""

    def __init__(
        self,
        coefficients: Callable[[Array], tuple[Array, Array]],
        kernel: Piecewise,
        forcing: Forcing,
        breakpoints: Sequence[Array],
        unit: float,
        tolerance: float,
        widest: float = np.inf,
        is_negligible: Callable[[float, float], bool] = lambda place, size: False,
        *,
        start: float = 1.0,
        is_pointwise: bool = False,
    ) -> None:
        super().__init__(kernel, forcing, breakpoints, unit, tolerance, widest, is_negligible)
        self._value_at_end = start
        self._coefficients = coefficients
        (a,), (b,) = coefficients(np.zeros(1))
        self._layer = a / b or np.inf
        self._is_pointwise = is_pointwise

    def _collocate(self, left: float, right: float, longest_lag: float, tolerance: float) -> Panel:
        panel = super()._collocate(left, right, longest_lag, tolerance)
        if not self._is_pointwise or panel.size < NEGLIGIBLE:
            return panel
        return panel._replace(allowed=panel.allowed * max(abs(panel.values[-1]) / panel.size, tolerance))

    def _linear_system(
        self, nodes: Array, left: float, right: float, convolution: Array, known: Array
    ) -> tuple[Array, Array]:
        # The first node lies just inside the panel, where a is not 0 even if a(0) is.
        a, b = self._coefficients(np.append(left, nodes[1:]))
        stiffness = a / (right - left)
        row_sizes = b + stiffness
        matrix = (stiffness[:, None] * TO_SLOPES + np.diag(b) - convolution) / row_sizes[:, None]
        known = known / row_sizes
        if a[0] != 0:
            matrix[0] = np.eye(1, len(nodes))
            known[..., 0] = self._value_at_end
        return matrix, known
