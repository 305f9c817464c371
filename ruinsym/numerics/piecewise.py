"""Piecewise polynomials, and the integrals of their products."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ruinsym.checks import Array
from ruinsym.numerics.chebyshev import DEGREE, TO_COEFFICIENTS, nodes_on, refine

_POWERS = np.arange(DEGREE + 1)
_TO_MONOMIALS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(DEGREE + 1)]
)
_MAX_CUTS = 200_000
NEGLIGIBLE = 1e-270
"""Smaller values count as 0, which leaves room for a density forty decades below its integral."""


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


GAUSS_NODES, GAUSS_WEIGHTS = gauss_rule(12)
_FINE_NODES, _FINE_WEIGHTS = gauss_rule(32)


def monomials_of(values: Array) -> Array:
    """Turn values at the nodes into coefficients, dropping those that are only rounding noise."""
    series = values @ TO_COEFFICIENTS
    series[np.abs(series) < 4e-16 * np.abs(series).max(axis=-1, keepdims=True)] = 0
    return series @ _TO_MONOMIALS


class Piecewise:
    """A polynomial on each panel, continuous from the right, and 0 outside the edges.

    Each is stored in powers of a variable that runs from -1 to 1 across its panel. Scipy's PPoly uses
    powers of the distance itself, which overflow when panels range over forty decades.
    """

    def __init__(self, edges: Array, coefficients: Array) -> None:
        wide = np.diff(edges) > 0
        self.edges = np.append(edges[:-1][wide], edges[-1])
        self.coefficients = coefficients[wide]
        self.widths = np.diff(self.edges)
        self._table = np.zeros((len(self.edges) + 1, DEGREE + 1))
        self._table[1:-1] = self.coefficients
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
    def through(cls, function: Callable[[Array], Array], edges: Array) -> "Piecewise":
        """Interpolate on panels that are known to be fine enough."""
        nodes = nodes_on(edges[:-1], edges[1:])
        return cls(edges, monomials_of(function(nodes.ravel()).reshape(nodes.shape)))

    @classmethod
    def constant(cls, value: float, end: float = 1e300) -> "Piecewise":
        return cls(np.array([0, end]), value * np.eye(1, DEGREE + 1))

    def continued(self, value: float) -> "Piecewise":
        """Return the function with a constant value beyond its last edge."""
        return Piecewise(np.append(self.edges, 1e300), np.vstack([self.coefficients, value * (_POWERS == 0)]))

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
        rows = self._table[panel]
        if local.size < 64:
            return (local[..., None] ** _POWERS @ rows[..., None])[..., 0]
        local, rows = np.ascontiguousarray(local.T), np.ascontiguousarray(rows.T)
        total = rows[-1] * local
        for coefficient in rows[-2:0:-1]:
            total += coefficient
            total *= local
        return (total + rows[0]).T

    @cached_property
    def derivative(self) -> "Piecewise":
        lowered = np.roll(self.coefficients * _POWERS, -1, axis=1)
        return Piecewise(self.edges, lowered * (2 / self.widths[:, None]))

    def derivatives(self, x: Array, order: int) -> Array:
        """Return the function and its derivatives up to an order, one row for each."""
        return np.vstack([self(x), self.derivative.derivatives(x, order - 1)]) if order else self(x)[None]

    @cached_property
    def increments(self) -> "Increments":
        """The function as a measure, with jumps at all edges but the last."""
        # A sliver that has closed in on a jump counts as one, since its slope cannot be sampled.
        sliver = self.widths < 1e-10 * self.edges[1:]
        flattened = self.coefficients * ~(sliver[:, None] & (_POWERS > 0))
        jumps = flattened @ (-1.0) ** _POWERS - np.append(0, flattened.sum(axis=1)[:-1])
        return Increments(Piecewise(self.edges, flattened).derivative, self.edges[:-1], jumps)

    def tail_integral(self, rate: float = 0, remainder: float = 0) -> Callable[[Array], Array]:
        """Return the map from x to the integral of exp(-rate * t) times the function at x + t, over t > 0.

        The remainder is its value at the last edge.
        """

        def to_edge(x: Array, edge: Array) -> Array:
            reach = np.minimum(edge - x, 40 / rate if rate else np.inf)
            offsets = reach[:, None] * _FINE_NODES
            return reach * (
                (self.on_panels(x[:, None] + offsets, x) * np.exp(-rate * offsets)) @ _FINE_WEIGHTS
            )

        at_edges = np.append(to_edge(self.edges[:-1], self.edges[1:]), remainder)
        for panel, damping in reversed(list(enumerate(np.exp(-rate * self.widths)))):
            at_edges[panel] += damping * at_edges[panel + 1]

        def integral(x: Array) -> Array:
            x = np.minimum(x, self.end)
            following = np.minimum(self.edges.searchsorted(x, side="right"), len(self.edges) - 1)
            edge = self.edges[following]
            return to_edge(x, edge) + np.exp(-rate * (edge - x)) * at_edges[following]

        return integral

    def grid(self, end: float, per_panel: int = 8) -> Array:
        """Return points on [0, end] that resolve the function."""
        edges = np.append(self.edges[self.edges < end], end)
        return np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(per_panel) / per_panel, end)


@dataclass(frozen=True)
class Increments:
    """The measure that a piecewise polynomial's slope and jumps make up."""

    slope: Piecewise
    places: Array
    jumps: Array

    def ahead(self, kernel: Piecewise, x: Array) -> Array:
        """Integrate kernel(x + y) over all y."""
        reach = np.minimum(self.slope.end, kernel.end - x)
        shifted = kernel((x[:, None] + self.places).ravel()).reshape(len(x), len(self.places))
        smooth = overlap(self.slope, kernel, x, 1, 0 * x, reach) if self.slope.coefficients.any() else 0
        return shifted @ self.jumps + smooth

    def behind(self, kernel: Piecewise, start: float, x: Array) -> Array:
        """Integrate kernel(x - y) over y in (start, x]."""
        later = self.places > start
        shifted = kernel((x[:, None] - self.places[later]).ravel()).reshape(len(x), later.sum())
        return shifted @ self.jumps[later] + overlap(self.slope, kernel, x, -1, start + 0 * x, x)


def distinct(points: Array) -> Array:
    """Sort points, and merge those that differ by rounding alone."""
    points = np.unique(points)
    return points[np.append(True, np.diff(points) > 2e-14 * np.abs(points[1:]))] if len(points) else points


def subintervals(cuts: Array, low: Array, high: Array) -> tuple[np.ndarray, Array, Array]:
    """Split each interval at its row of cuts; return the row, start and width of every piece."""
    low, high = low[:, None], np.maximum(low, high)[:, None]
    cuts = np.sort(np.hstack([low, np.minimum(np.maximum(cuts, low), high), high]), axis=1)
    widths = cuts[:, 1:] - cuts[:, :-1]
    rows, columns = np.nonzero(widths)
    return rows, cuts[rows, columns], widths[rows, columns]


def overlap(first: Piecewise, second: Piecewise, shift: Array, sign: int, low: Array, high: Array) -> Array:
    """Integrate first(y) * second(shift + sign * y) from low to high, for arrays of all three."""
    if len(shift) > 1 and len(shift) * (len(first.edges) + len(second.edges)) > _MAX_CUTS:
        halves = zip(*(np.array_split(part, 2) for part in (shift, low, high)), strict=True)
        return np.concatenate([overlap(first, second, at, sign, start, stop) for at, start, stop in halves])
    own = first.edges[: first.edges.searchsorted(high.max(initial=0))]
    cuts = np.hstack([own + 0 * shift[:, None], sign * (second.edges - shift[:, None])])
    rows, starts, widths = subintervals(cuts, low, high)
    points, middles, shifts = (
        starts[:, None] + widths[:, None] * GAUSS_NODES,
        starts + widths / 2,
        shift[rows],
    )
    values = first.on_panels(points, middles)
    values *= second.on_panels(shifts[:, None] + sign * points, shifts + sign * middles)
    return np.bincount(rows, widths * (values @ GAUSS_WEIGHTS), len(shift))
