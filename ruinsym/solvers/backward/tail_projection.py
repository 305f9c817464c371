"""The survival function G of the claims, projected on polynomials between given edges.

Sampling G would hit or miss an atom by chance. A projection is made of integrals, so it keeps the mass and
the mean of every atom however rare, and its error falls as the edges close in.
"""

import numpy as np
from numpy.polynomial import legendre

from ruinsym.checks import Array
from ruinsym.claims.numerics import LawNumerics
from ruinsym.numerics import galerkin
from ruinsym.numerics.chebyshev import DEGREE
from ruinsym.numerics.piecewise import Piecewise, gauss_rule

_ROUNDING = 1e-12
"""A share of the law this small outside the atoms is the rounding of their sum."""
_NODES_FOR_DENSITY = 4
"""More Gauss nodes for a law with a density, whose G is not constant between two atoms."""


def survival_series(law: LawNumerics, edges: Array, orders: int) -> Array:
    """Return a row of Legendre coefficients for each interval between the edges, which must rise."""
    cuts, count = law.atoms, (orders + 1) // 2
    if law.masses.sum() < (1 - _ROUNDING) * law.survival(np.zeros(1))[0]:
        cuts, count = np.append(cuts, law.coarse_tail.edges), count + _NODES_FOR_DENSITY
    cuts = np.union1d(edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])])
    starts, lengths = cuts[:-1], np.diff(cuts)
    interval = edges.searchsorted(starts, side="right") - 1
    widths = np.diff(edges)[interval]

    moments = np.zeros((len(starts), orders))
    for node, weight in zip(*gauss_rule(count), strict=True):
        shares = (starts - edges[interval] + node * lengths) / widths
        weighted = weight * lengths / widths * law.survival(starts + node * lengths)
        moments += weighted[:, None] * galerkin.basis(shares, orders)
    return np.add.reduceat(moments, cuts.searchsorted(edges[:-1])) * galerkin.INVERSE_NORMS[:orders]


def mean_survival(law: LawNumerics, points: Array) -> Array:
    """Return the mean of G between each point and the next, which may be the same."""
    edges = np.unique(points)
    at_last = law.survival(edges[-1:])
    means = np.append(survival_series(law, edges, 1), at_last) if len(edges) > 1 else at_last
    start = edges.searchsorted(points[:-1])
    return np.where(np.diff(points) > 0, means[start], law.survival(edges)[start])


def projected_tail(law: LawNumerics, edges: Array) -> Piecewise:
    """Return G as a kernel for the Galerkin method."""
    series = survival_series(law, edges, galerkin.ORDERS)
    to_monomials = [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(galerkin.ORDERS)]
    return Piecewise(edges, series @ np.array(to_monomials))
