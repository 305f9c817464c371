"""Polynomial interpolation at Chebyshev points, and adaptive sampling of a function on panels of them."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruinsym.checks import Array


class Collocation(NamedTuple):
    """The Chebyshev points of [0, 1], both ends among them, and two matrices for columns of values there.

    Attributes
    ----------
    to_coefficients
        Gives the Chebyshev coefficients of the polynomial through the values.
    to_slopes
        Gives the derivative of that polynomial at the nodes.
    """

    nodes: Array
    to_coefficients: Array
    to_slopes: Array


@cache
def collocation(degree: int) -> Collocation:
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    to_coefficients = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, degree))
    to_slopes = 2 * chebyshev.chebvander(2 * nodes - 1, degree - 1) @ chebyshev.chebder(to_coefficients)
    return Collocation(nodes, to_coefficients, to_slopes)


DEGREE = 16
"""Of the polynomial on each panel."""
NODES = collocation(DEGREE).nodes
TO_SLOPES = collocation(DEGREE).to_slopes
TO_COEFFICIENTS = collocation(DEGREE).to_coefficients.T
"""Transposed, for ``values @ TO_COEFFICIENTS`` with a row of values for each panel."""
WEIGHTS = TO_COEFFICIENTS @ np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)])
"""Of the Clenshaw-Curtis rule, which integrates the interpolating polynomial over [0, 1]."""
TO_INTEGRALS = (
    chebyshev.chebvander(2 * NODES - 1, DEGREE + 1) @ chebyshev.chebint(TO_COEFFICIENTS.T, lbnd=-1) / 2
)
"""Gives the integral of that polynomial from 0 to each node, for a column of values."""

_MOST_PANELS = 20_000
"""Ends the halving for a noisy function, which is rough on every panel however small."""
_NUDGE = 4e-16
"""About two units in the last place, so that a share this small still moves a float."""
_NODE_ERROR = 1e-15
"""The relative error of a node, from its rounding and the nudge."""
_UNDERFLOW = 1e-305
"""Differences below this are about to lose their digits as subnormal numbers."""


def nodes_on(left: Array, right: Array) -> Array:
    """Return a row of nodes for each panel, with the ends moved inside to see one side of a jump."""
    points = left[:, None] + (right - left)[:, None] * NODES
    # No share of itself moves an end at 0, so that one moves by a share of the width.
    points[:, 0] += np.maximum(np.abs(left) * _NUDGE, (right - left) * 1e-17)
    points[:, -1] -= np.abs(right) * _NUDGE
    return points


def roughness(values: Array) -> Array:
    """Estimate the interpolation error on each panel by its last Chebyshev coefficients."""
    return np.abs(values @ TO_COEFFICIENTS[:, -2:]).max(axis=-1)


def _rounding_noise(left: Array, right: Array, values: Array) -> Array:
    """Return the noise that the rounding of the nodes alone puts into the values of each panel."""
    return _NODE_ERROR * right / (right - left) * np.ptp(values, axis=-1) + _UNDERFLOW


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
        split = roughness(values) > allowed(left, right, values) + _rounding_noise(left, right, values)
        if sum(map(len, kept_edges)) + len(left) >= _MOST_PANELS:
            split[:] = False
        kept_edges.append(left[~split])
        kept_values.append(values[~split])
        middle = (left[split] + right[split]) / 2
        left = np.concatenate([left[split], middle])
        right = np.concatenate([middle, right[split]])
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
        negligible_in_total = precision / 10 * size / (right - left)
        return np.maximum(negligible_in_total, precision * np.abs(values).max(axis=1))

    edges, values = refine(function, edges, allowed)
    widths = np.diff(edges)
    total = float(widths @ (np.abs(values) @ WEIGHTS))
    error = float(widths @ roughness(values)) / total if total else 0.0
    return nodes_on(edges[:-1], edges[1:]), widths[:, None] * WEIGHTS, error
