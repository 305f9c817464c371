"""Piecewise polynomials, and the integrals of their products.

A *panel* is the interval between two neighbouring *edges*. An integral is split at the edges of all its
factors, so that Gauss's rule sees only polynomials.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE, TO_COEFFICIENTS, nodes_on, refine

NEGLIGIBLE = 1e-270
"""Smaller values count as 0, which leaves room for a density forty decades below its integral."""
NO_END = 1e300
"""The last edge of a function that stays constant for ever. A panel's width must be finite."""

_COEFFICIENT_NOISE = 4e-16
"""Two units of rounding. Monomials would magnify such noise in a Chebyshev coefficient by up to 2e5."""
_SAME_POINT = 2e-14
"""Points this close, relative to their size, differ only by the rounding of the sums that gave them."""
_SLIVER = 1e-10
"""A panel this narrow, relative to its place, has closed in on a jump. Its slope cannot be sampled."""
_E_FOLDS_TO_NOTHING = 40
"""A weight of exp(-40) is below rounding."""
_MANY_POINTS = 64
"""For fewer points, one product with their powers beats the many array operations of Horner's scheme."""
_MANY_PANELS = 300
"""For fewer, it does not pay to find out which of them count."""
_MOST_PIECES = 200_000
"""So many pieces of integrals are evaluated at once, which bounds the memory."""

_STEEPEST = 1e3
"""A function that falls by more across a panel loses three digits at its right end."""
_LAST_PANEL, _LAST_ERROR = 1e-4, 1e-15
"""Where a tail ends in a zero, it has only this absolute accuracy on this last share of its range."""

_POWERS = np.arange(DEGREE + 1)
_TO_MONOMIALS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(DEGREE + 1)]
)
_ONE = np.eye(1, DEGREE + 1)
"""The coefficients of one panel with the value 1."""


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


GAUSS_NODES, GAUSS_WEIGHTS = gauss_rule(12)
"""Exact to degree 23. That serves for a product of two panels, whose highest terms are negligible."""
_FINE_NODES, _FINE_WEIGHTS = gauss_rule(32)
"""For a panel times an exponential that falls to nothing across it."""


def monomials_of(values: Array) -> Array:
    """Turn values at the nodes into coefficients, dropping those that are only rounding noise."""
    series = values @ TO_COEFFICIENTS
    series[np.abs(series) < _COEFFICIENT_NOISE * np.abs(series).max(axis=-1, keepdims=True)] = 0
    return series @ _TO_MONOMIALS


def is_steep(values: Array, floor: float) -> Array:
    """Tell for each panel whether its values fall so far that the last ones drown in the error of the first.

    Roughness does not show this, since a polynomial such as (1 - y)**15 is smooth. The very last node is left
    out, as it may lie on a zero.
    """
    return np.abs(values).max(axis=1) > _STEEPEST * np.abs(values[:, -2]) + floor


class Piecewise:
    """A polynomial on each panel, continuous from the right, and 0 outside the edges.

    Each is a row of `coefficients`, in rising powers of a variable that runs from -1 to 1 across its panel.
    Scipy's PPoly uses powers of the distance itself, which at degree 16 overflow on a panel wider than 2e19.
    """

    def __init__(self, edges: Array, coefficients: Array) -> None:
        has_width = np.diff(edges) > 0
        self.edges = np.append(edges[:-1][has_width], edges[-1])
        self.coefficients = coefficients[has_width]
        self.widths = np.diff(self.edges)
        # A panel of zeros on either side serves the points outside.
        self._padded = np.zeros((len(self.edges) + 1, DEGREE + 1))
        self._padded[1:-1] = self.coefficients
        self._centres = np.concatenate([[0], self.edges[:-1] + self.widths / 2, [0]])
        self._scales = np.concatenate([[0], 2 / self.widths, [0]])

    @classmethod
    def fit(
        cls,
        function: Callable[[Array], Array],
        edges: Array,
        relative: float,
        absolute: float = 0,
        area: float = 0,
    ) -> "Piecewise":
        """Interpolate to a tolerance that is relative to the size on each panel, absolute, or both.

        A panel may also pass with a relative error whose integral is below `area`, which ends the
        refinement towards a singular point.
        """

        def allowed(left: Array, right: Array, values: Array) -> Array:
            return (relative + area / (right - left)) * np.abs(values).max(axis=1) + absolute

        edges, values = refine(function, distinct(edges), allowed)
        return cls(edges, monomials_of(values))

    @classmethod
    def fit_tail(
        cls, function: Callable[[Array], Array], edges: Array, relative: float, absolute: float, area: float
    ) -> "Piecewise":
        """Like `fit`, for a function that falls from 1 and must keep its relative accuracy at every point."""

        def allowed(left: Array, right: Array, values: Array) -> Array:
            usual = (relative + area / (right - left)) * np.abs(values).max(axis=1) + absolute
            is_narrow = right - left < _LAST_PANEL * right
            if_steep = np.where(is_narrow, usual + _LAST_ERROR * (right == end), -np.inf)
            return np.where(is_steep(values, absolute / relative), if_steep, usual)

        edges = distinct(edges)
        end = edges[-1]
        edges, values = refine(function, edges, allowed)
        if is_steep(values[-1:], absolute / relative)[0] and values[-1, 0] < _LAST_ERROR:
            # Most of this panel would be rounding noise, which a fit of its integral would chase.
            values[-1] = 0
        return cls(edges, monomials_of(values))

    @classmethod
    def through(cls, function: Callable[[Array], Array], edges: Array) -> "Piecewise":
        """Interpolate on panels that are known to be fine enough."""
        nodes = nodes_on(edges[:-1], edges[1:])
        return cls(edges, monomials_of(function(nodes.ravel()).reshape(nodes.shape)))

    @classmethod
    def constant(cls, value: float, end: float = NO_END) -> "Piecewise":
        return cls(np.array([0, end]), value * _ONE)

    @classmethod
    def steps(cls, edges: Array, heights: Array) -> "Piecewise":
        return cls(edges, heights[:, None] * _ONE)

    def continued(self, value: float, end: float = NO_END) -> "Piecewise":
        """Return the function with a constant value from its last edge to a new end."""
        return self.with_panel(value * _ONE, end)

    def with_panel(self, coefficients: Array, end: float) -> "Piecewise":
        """Return the function with one more panel, from its last edge to a new end."""
        return Piecewise(np.append(self.edges, end), np.vstack([self.coefficients, coefficients]))

    def __mul__(self, factor: float) -> "Piecewise":
        return Piecewise(self.edges, self.coefficients * factor)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def __call__(self, x: Array) -> Array:
        return self.on_panels(x[:, None], x)[:, 0]

    def on_panels(self, points: Array, inside: Array) -> Array:
        """Evaluate each row of points on the panel that holds the matching entry of `inside`."""
        panel = self.edges.searchsorted(inside, side="right")
        local = (points - self._centres[panel, None]) * self._scales[panel, None]
        coefficients = self._padded[panel]
        if local.size < _MANY_POINTS:
            return (local[..., None] ** _POWERS @ coefficients[..., None])[..., 0]
        local = np.ascontiguousarray(local.T)
        by_power = np.ascontiguousarray(coefficients.T)
        total = by_power[-1] * local
        for coefficient in by_power[-2:0:-1]:
            total += coefficient
            total *= local
        return (total + by_power[0]).T

    def within_panel(self, start: Array, stop: Array) -> Array:
        """Integrate over intervals that each lie within the panel of their start."""
        points = start[:, None] + (stop - start)[:, None] * GAUSS_NODES
        return (stop - start) * (self.on_panels(points, start) @ GAUSS_WEIGHTS)

    @cached_property
    def derivative(self) -> "Piecewise":
        lowered = np.roll(self.coefficients * _POWERS, -1, axis=1)
        return Piecewise(self.edges, lowered * (2 / self.widths[:, None]))

    def derivatives(self, x: Array, order: int) -> Array:
        """Return the function and its derivatives up to an order, one row for each."""
        if order == 0:
            return self(x)[None]
        return np.vstack([self(x), self.derivative.derivatives(x, order - 1)])

    @cached_property
    def increments(self) -> "Increments":
        """The function as a measure, with jumps at all edges but the last."""
        coefficients = self.coefficients.copy()
        is_sliver = self.widths < _SLIVER * self.edges[1:]
        coefficients[is_sliver, 1:] = 0
        at_left_ends = coefficients @ (-1.0) ** _POWERS
        at_right_ends = coefficients.sum(axis=1)
        jumps = at_left_ends - np.append(0, at_right_ends[:-1])
        return Increments(Piecewise(self.edges, coefficients).derivative, self.edges[:-1], jumps)

    def tail_integral(self, rate: float = 0, remainder: float = 0) -> Callable[[Array], Array]:
        """Return the map from x to the integral of exp(-rate * t) times the function at x + t, over t > 0.

        The remainder is its value at the last edge.
        """
        longest = _E_FOLDS_TO_NOTHING / rate if rate else np.inf

        def up_to_edge(x: Array, edge: Array) -> Array:
            lengths = np.minimum(edge - x, longest)
            offsets = lengths[:, None] * _FINE_NODES
            integrand = self.on_panels(x[:, None] + offsets, x) * np.exp(-rate * offsets)
            return lengths * (integrand @ _FINE_WEIGHTS)

        at_edges = np.append(up_to_edge(self.edges[:-1], self.edges[1:]), remainder)
        across_panel = np.exp(-rate * self.widths)
        for panel in reversed(range(len(self.widths))):
            at_edges[panel] += across_panel[panel] * at_edges[panel + 1]

        def integral(x: Array) -> Array:
            x = np.minimum(x, self.end)
            following = np.minimum(self.edges.searchsorted(x, side="right"), len(self.edges) - 1)
            edge = self.edges[following]
            return up_to_edge(x, edge) + np.exp(-rate * (edge - x)) * at_edges[following]

        return integral

    def grid(self, end: float, per_panel: int = 8) -> Array:
        """Return points on [0, end] that resolve the function."""
        edges = np.append(self.edges[self.edges < end], end)
        return np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(per_panel) / per_panel, end)


@dataclass(frozen=True)
class Increments:
    """The measure df of a piecewise polynomial f: its slope as a density, and its jumps at their places."""

    slope: Piecewise
    places: Array
    jumps: Array

    def ahead(self, kernel: Piecewise, x: Array) -> Array:
        """Integrate kernel(x + y) df(y) over all y, for a kernel that falls."""
        count = self._panels_that_count(kernel, x)
        arguments = x[:, None] + self.places[:count]
        by_jumps = kernel(arguments.ravel()).reshape(arguments.shape) @ self.jumps[:count]
        sloping = np.flatnonzero(self.slope.coefficients[:count].any(axis=1))
        if not len(sloping):
            return by_jumps
        highest = np.minimum(self.slope.edges[sloping[-1] + 1], kernel.end - x)
        return by_jumps + overlap(self.slope, kernel, x, 1, np.zeros_like(x), highest)

    def _panels_that_count(self, kernel: Piecewise, x: Array) -> int:
        """Leave out far panels that add less than rounding at every x. An f that swings has thousands."""
        if len(self.places) < _MANY_PANELS:
            return len(self.places)
        variations = np.abs(self.jumps) + np.abs(self.slope.coefficients).sum(axis=1) * self.slope.widths
        at_most = np.abs(kernel(x.min() + self.places)) * variations
        at_least = np.abs(kernel(x.max() + self.slope.edges[1:])) @ variations
        return int(np.count_nonzero(np.cumsum(at_most[::-1]) > np.exp(-_E_FOLDS_TO_NOTHING) * at_least))

    def behind(self, kernel: Piecewise, start: float, x: Array) -> Array:
        """Integrate kernel(x - y) df(y) over y in (start, x]."""
        is_later = self.places > start
        arguments = x[:, None] - self.places[is_later]
        by_jumps = kernel(arguments.ravel()).reshape(arguments.shape) @ self.jumps[is_later]
        return by_jumps + overlap(self.slope, kernel, x, -1, np.full(x.shape, start), x)


def distinct(points: Array) -> Array:
    """Sort points, and merge those that differ by rounding alone."""
    points = np.unique(points)
    if not len(points):
        return points
    return points[np.append(True, np.diff(points) > _SAME_POINT * np.abs(points[1:]))]


def subintervals(cuts: Array, low: Array, high: Array) -> tuple[np.ndarray, Array, Array]:
    """Split each interval at its row of cuts; return the row, start and width of every piece.

    A single flat row of cuts serves all intervals.
    """
    high = np.maximum(low, high)[:, None]
    low = low[:, None]
    cuts = np.sort(np.hstack([low, np.minimum(np.maximum(cuts, low), high), high]), axis=1)
    widths = cuts[:, 1:] - cuts[:, :-1]
    rows, columns = np.nonzero(widths)
    return rows, cuts[rows, columns], widths[rows, columns]


def overlap(first: Piecewise, second: Piecewise, shift: Array, sign: int, low: Array, high: Array) -> Array:
    """Integrate first(y) * second(shift + sign * y) from low to high, for arrays of all three."""
    if len(shift) > 1 and len(shift) * (len(first.edges) + len(second.edges)) > _MOST_PIECES:
        halves = np.array_split(np.arange(len(shift)), 2)
        return np.concatenate(
            [overlap(first, second, shift[half], sign, low[half], high[half]) for half in halves]
        )
    first_edges = first.edges[: first.edges.searchsorted(high.max(initial=0))]
    cuts = np.hstack([first_edges[None].repeat(len(shift), axis=0), sign * (second.edges - shift[:, None])])
    rows, starts, widths = subintervals(cuts, low, high)
    points = starts[:, None] + widths[:, None] * GAUSS_NODES
    middles = starts + widths / 2
    shifts = shift[rows]
    values = first.on_panels(points, middles)
    values *= second.on_panels(shifts[:, None] + sign * points, shifts + sign * middles)
    return np.bincount(rows, widths * (values @ GAUSS_WEIGHTS), len(shift))
