"""Any claim law as masses at points: moved to a lattice, or to show what its smooth fit misses."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.claims.discrete import DiscreteNumerics
from ruinsym.claims.numerics import NONE, LawNumerics
from ruinsym.numerics.piecewise import Piecewise, gauss_rule

_MOST_DIVISIONS = 5000
"""The most parts into which one atom divides the span of those before it."""
MOST_CELLS = 1_000_000
"""In the largest claim or in the premiums. More could not be afforded."""
ON_LATTICE = 1e-10
"""The share of a claim by which rounding may have moved it from its lattice point."""
_PIECES_PER_PANEL = 16
"""A panel of the fitted tail has the degree 16, and three Gauss nodes resolve such a share of it."""
_EQUAL_SHARES = np.arange(1, 512) / 512
"""Pieces end at these quantiles too. A node with a large mass would pass for an atom."""
_FINE_PIECES = 512
"""Of a panel, for a density beside many atoms. Its Gauss nodes then add kinks of a few 1e-8."""
_LAGS = np.linspace(0, 3.5, 29) ** 2
"""In means, the cells of a lag."""
_THINNEST = 1e-8
"""In typical claims. Across a thinner layer, a difference of two areas would be rounding."""


def point_masses(law: LawNumerics, end: float, cuts: Array = NONE) -> tuple[Array, Array]:
    """Return the sizes above 0 and up to an end, with their probabilities.

    The atoms are exact. The density is taken at Gauss nodes, on pieces that also end at the cuts.
    """
    count = law.atoms.searchsorted(end, side="right")
    atoms, atom_masses = law.atoms[:count], law.masses[:count]
    if isinstance(law, DiscreteNumerics):
        return atoms, atom_masses
    last = min(end, law.tail.end)
    grid = law.tail.grid(last, _PIECES_PER_PANEL)
    quantiles = np.interp(_EQUAL_SHARES, np.maximum.accumulate(1 - law.tail(grid)), grid)
    edges = np.unique(np.concatenate([grid, quantiles, cuts[cuts < last]]))
    nodes, weights = gauss_rule(3)
    widths = np.diff(edges)[:, None]
    sizes = edges[:-1, None] + widths * nodes
    if law.is_smeared:
        density, survival = np.nan_to_num(law.density(sizes.ravel()), posinf=0), law.survival(edges)
    else:
        # The fitted tail is as good, and for a law with hundreds of phases far quicker.
        density, survival = -law.tail.derivative(sizes.ravel()), law.tail(edges)
    masses = widths * weights * density.reshape(sizes.shape)

    # The middle node makes up what the rule misses of a piece, as it does beside a pole of the density.
    atoms_above = np.append(np.cumsum(law.masses[::-1])[::-1], 0)
    density_above = survival - atoms_above[law.atoms.searchsorted(edges, side="right")]
    masses[:, 1] += -np.diff(density_above) - masses.sum(axis=1)
    return np.append(atoms, sizes), np.append(atom_masses, masses)


def span_of(atoms: Array) -> float:
    """Return the spacing of the lattice on which the atoms lie, or 0 if it is too fine."""
    span = atoms[0]
    while atoms[-1] / span <= MOST_CELLS:
        cells = atoms / span
        off_lattice = cells[np.abs(cells - np.rint(cells)) > ON_LATTICE * cells]
        if not len(off_lattice):
            return float(span)
        fraction = Fraction(off_lattice[0]).limit_denominator(_MOST_DIVISIONS)
        if abs(fraction - off_lattice[0]) > ON_LATTICE * off_lattice[0]:
            break
        span /= fraction.denominator
    return 0.0


def stop_loss(sizes: Array, masses: Array) -> tuple[Array, Array]:
    """Return 0 and the sizes in order, and E[max(Y - size, 0)] at each. It is a line between them."""
    order = np.argsort(sizes, kind="stable")
    knots = np.append(0, sizes[order])
    # Sums from the top keep the digits of a tiny tail.
    above = np.cumsum(masses[order][::-1])
    return knots, np.append(np.cumsum(above * np.diff(knots)[::-1])[::-1], 0)


def quadratic_stencil(places: Array) -> tuple[np.ndarray, Array]:
    """Return the three nearest whole numbers from 0 on, and their weights in Lagrange's interpolation."""
    centres = np.maximum(np.rint(places), 1)
    offsets = places - centres
    weights = np.array([offsets * (offsets - 1) / 2, 1 - offsets**2, offsets * (offsets + 1) / 2])
    return centres.astype(np.int64) + np.array([[-1], [0], [1]]), weights


def on_lattice(places: Array, masses: Array, length: int) -> Array:
    """Share each mass among three whole numbers, which wrap around at the length.

    One share is negative, so that the variance stays as well as the mean. With two shares, the variance
    that each claim gains would add up, and blur the total.
    """
    points, weights = quadratic_stencil(places)
    return np.bincount((points % length).ravel(), (weights * masses).ravel(), length).astype(float)


@lru_cache(maxsize=2)
def missed_stop_loss(law: LawNumerics) -> Callable[[Array], Array]:
    """Return the map from y to the integral of G less its fit, from y to the largest atom."""
    end = law.atoms[-1:]
    knots, up_to_end = stop_loss(*point_masses(law, end[0], cuts=law.tail.grid(end[0], _FINE_PIECES)))
    beyond_end = law.survival(end)
    of_fit = Piecewise.through(law.tail.tail_integral(), law.tail.edges)

    def missed(sizes: Array) -> Array:
        sizes = sizes.clip(0, end)
        return np.interp(sizes, knots, up_to_end) + (end - sizes) * beyond_end - (of_fit(sizes) - of_fit(end))

    return missed


def missed_behind(law: LawNumerics, x: Array, layers: tuple[ArrayLike, ArrayLike], longest: Array) -> Array:
    """Return the means at x - T of `missed_stop_loss`, and of G less its fit.

    The lag T is the sum of two exponential ones, whose means are the `layers`. Beyond the `longest`, nothing
    is missed.
    """
    thinnest = _THINNEST * law.unit
    thin, thick = np.sort(np.broadcast_arrays(*layers, x)[:2], axis=0)[..., None].clip(thinnest / 100)
    thick = thick.clip(thinnest)
    lags = (thin + thick) * _LAGS
    longer = np.exp(-lags / thick) * (1 + lags / thick * exprel(lags / thick - lags / thin))
    # This shift puts the thinnest layer just beyond an atom at x.
    shift = 2 * thinnest * _LAGS[-1]
    places = x[:, None] - np.minimum(lags - shift, longest[:, None])
    areas = missed_stop_loss(law)(places.ravel()).reshape(lags.shape)
    by_cell = [(areas[:, 1:] + areas[:, :-1]) / 2, np.diff(areas) / np.diff(lags)]
    return np.sum(by_cell * -np.diff(longer), axis=-1)
