"""Adaptive sampling of a function on panels of Chebyshev points."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ruinsym.checks import Array

DEGREE = 16
NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE)).T
TO_SLOPES = 2 * chebyshev.chebvander(2 * NODES - 1, DEGREE - 1) @ chebyshev.chebder(TO_COEFFICIENTS.T)
WEIGHTS = TO_COEFFICIENTS @ np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)])

_MAX_PANELS = 20_000


def nodes_on(left: Array, right: Array) -> Array:
    """Return a row of nodes for each panel, with the ends moved inside to see one side of a jump."""
    points = left[:, None] + (right - left)[:, None] * NODES
    points[:, 0] += np.maximum(np.abs(left) * 4e-16, (right - left) * 1e-17)
    points[:, -1] -= np.abs(right) * 4e-16
    return points


def roughness(values: Array) -> Array:
    """Estimate the interpolation error on each panel by its last Chebyshev coefficients."""
    return np.abs(values @ TO_COEFFICIENTS[:, -2:]).max(axis=-1)


def rounding(left: Array, right: Array, values: Array) -> Array:
    """Return the noise that the rounding of the nodes alone puts into the values of each panel."""
    return 1e-15 * right / (right - left) * np.ptp(values, axis=-1) + 1e-305


def refine(
    function: Callable[[Array], Array], edges: Array, allowed: Callable[[Array, Array, Array], Array]
) -> tuple[Array, Array]:
    """Halve panels until the roughness of each is within ``allowed(left, right, values)``.

    Returns the new edges and the values at the nodes. The nodes include both ends of a panel; a Gauss
    rule would overlook a jump that lies between an end and its first node.
    """
    left, right = edges[:-1], edges[1:]
    kept_edges: list[Array] = []
    kept_values: list[Array] = []
    while len(left):
        points = nodes_on(left, right)
        values = function(points.ravel()).reshape(points.shape)
        split = roughness(values) > allowed(left, right, values) + rounding(left, right, values)
        split &= sum(part.size for part in kept_edges) + len(left) < _MAX_PANELS
        kept_edges.append(left[~split])
        kept_values.append(values[~split])
        middle = (left[split] + right[split]) / 2
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
    starts = np.concatenate(kept_edges)
    order = np.argsort(starts)
    return np.append(starts[order], edges[-1]), np.concatenate(kept_values)[order]


def quadrature_rule(
    function: Callable[[Array], Array], edges: Array, precision: float = 1e-13
) -> tuple[Array, Array, float]:
    """Return nodes and weights, a row for each panel, that integrate a function; and their relative error."""
    size = 0.0

    def allowed(left: Array, right: Array, values: Array) -> Array:
        nonlocal size
        # The median keeps a singular end point from inflating the size of the integral.
        size = max(size, float((right - left) @ np.median(np.abs(values), axis=1)))
        return np.maximum(precision / 10 * size / (right - left), precision * np.abs(values).max(axis=1))

    edges, values = refine(function, edges, allowed)
    widths = np.diff(edges)
    total = float(widths @ (np.abs(values) @ WEIGHTS))
    error = float(widths @ roughness(values)) / total if total else 0.0
    return nodes_on(edges[:-1], edges[1:]), widths[:, None] * WEIGHTS, error
