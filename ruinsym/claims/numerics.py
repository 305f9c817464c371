"""The floating-point view of a claim law, which is all that solvers and simulations see.

A law gives its survival function G, its density, its atoms and the rate of its tail. The rest is derived
here, most of it from `tail`, a piecewise polynomial that follows G.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.power_tail import PowerTail
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, NEGLIGIBLE, Piecewise, distinct

NONE = np.zeros(0)
KEPT_ATOMS = 64
"""Up to so many atoms, a solver can afford a panel between each two."""
_FEW_SUMS = 130
"""The sums of three of eight values number 120, and those of forty values on a lattice 118."""
_DOUBLINGS = 80
"""A tail is fitted up to 2**80, or 1e24, typical claims. Only moments look further."""
_TAIL_PRECISION, _COARSE_PRECISION = 1e-12, 1e-7
"""Relative errors of the fitted tails, some digits below the 1e-8 and 1e-4 that their solvers promise."""
_NOISY_PANELS = 10_000
"""A fit that needs so many panels is following rounding noise."""
LARGEST_EXPONENT = 600
"""It leaves exp room below the overflow at 709, for the weights that multiply it."""
_NO_POWER = "the tail of the law is not yet a pure power where floats end"

Inexactness: TypeAlias = tuple[float, str]
"""The estimate of a relative error, and its cause."""
EXACT: Inexactness = 0.0, ""


def sums_of(first: Array, second: Array) -> Array:
    return distinct(np.add.outer(first, second).ravel())


def power_remainder(end: float, at_half: float, at_end: float) -> float:
    """Integrate from `end` to infinity the power function with given values at end / 2 and end."""
    if np.sign(at_half) * np.sign(at_end) <= 0:
        return 0.0
    index = math.log2(abs(at_half)) - math.log2(abs(at_end))
    # An index of exactly 1 diverges, whichever way it rounds.
    return end * at_end / (index - 1) if index > 1 + 1e-9 else math.copysign(math.inf, at_end)


def _power_sum(nodes: Array, weights: Array, power: int) -> float:
    """Return the sum of weights * nodes**power, in which a power alone might overflow."""
    with np.errstate(over="ignore"):
        for _ in range(power):
            weights = weights * nodes
        return float(weights.sum())


class LawNumerics(ABC):
    """A law on the positive half-line. Its methods take flat arrays of sizes that are at least 0.

    Attributes
    ----------
    unit
        A typical claim, which sets the scale of tolerances.
    upper
        The largest possible claim.
    atoms, masses
        The sizes above 0 that have a positive probability, in order, and those probabilities.
    density_breakpoints
        Other sizes at which the law is not smooth.
    """

    unit: float
    upper: float = math.inf
    atoms: Array = NONE
    masses: Array = NONE
    density_breakpoints: Array = NONE

    @abstractmethod
    def survival(self, sizes: Array) -> Array:
        """Return G(y) = P(Y > y), to full relative accuracy."""

    @abstractmethod
    def density(self, sizes: Array) -> Array:
        """Return the density of the part without atoms."""

    @property
    @abstractmethod
    def tail_rate(self) -> float:
        """The exponential rate of the tail: 0 for a heavy one, and inf for a bounded law."""

    # A law that has a better way to the next three overrides them.

    def moment(self, order: int) -> float:
        """Return E[Y**order], the integral of order * y**(order - 1) * G(y)."""
        if order == 0:
            return 1.0
        warn_if_inaccurate(self.error_of_moment(order), _NO_POWER)
        return order * self._weighted_area(order - 1)

    def discount_loss(self, rate: float) -> float:
        """Return the integral of (1 - exp(-rate * y)) * G(y), for a rate above -tail_rate.

        Lundberg's equation is written with it, because it does not cancel for a small rate.
        """
        nodes, weights = self.tail_rule(rate)
        beyond = self.beyond_tail if rate > 0 else 0.0
        return float(weights @ -np.expm1(np.minimum(-rate * nodes, LARGEST_EXPONENT))) + beyond

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.quantile(rng.random(count))

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    def _weighted_area(self, power: int) -> float:
        """Integrate y**power * G(y) over all sizes."""
        return _power_sum(*self.tail_rule(0), power) + self.integral_beyond(self.tail.end, power)

    def error_of_moment(self, order: int) -> float:
        """Estimate the relative error from continuing the tail as a power."""
        power = self.power_tail
        return power.relative_error(order - 1, self._weighted_area(order - 1)) if power.height else 0.0

    @cached_property
    def inexactness(self) -> Inexactness:
        """The largest known error of G and of the mean, which every answer inherits."""
        if self.masses.sum() >= self.survival(np.zeros(1))[0] * (1 - 1e-12):
            return EXACT
        noise = 1e-4 if len(self.tail.edges) > _NOISY_PANELS else 0.0
        return max((noise, "the survival function of the law is noisy"), (self.error_of_moment(1), _NO_POWER))

    def lost_to_underflow(self, rate: float) -> float:
        """Estimate what `discount_loss(-rate)` misses of E[exp(rate * Y)], since the law is cut off."""
        return 0.0

    @cached_property
    def has_pole(self) -> bool:
        """Whether E[exp(s Y)] grows without bound as s rises to a finite `tail_rate`."""
        if not 0 < self.tail_rate < math.inf:
            return False
        far, near, nearest = (-self.discount_loss((gap - 1) * self.tail_rate) for gap in (1e-3, 1e-5, 1e-7))
        # Even a logarithm gains as much in the second step as in the first.
        return nearest - near > 0.99 * (near - far)

    @cached_property
    def has_many_atoms(self) -> bool:
        """Whether the sums of three atoms, at which a solution has breakpoints, are too many to follow."""
        if len(self.atoms) > _FEW_SUMS:
            return True
        return len(sums_of(sums_of(self.atoms, self.atoms), self.atoms)) > _FEW_SUMS

    @property
    def is_smeared(self) -> bool:
        """Whether the atoms are too many even for a panel between each two."""
        return len(self.atoms) > KEPT_ATOMS

    def smoothed(self, sizes: Array) -> Array:
        """Return G, with atoms that are too many to follow smeared out."""
        return self.survival(sizes)

    @property
    def breakpoints(self) -> Array:
        """Where the smoothed G is known not to be smooth."""
        return np.append(self.atoms, self.density_breakpoints)

    @cached_property
    def tail(self) -> Piecewise:
        """The smoothed G, until it underflows or the law ends, or up to 1e24 typical claims."""
        return self._fitted_tail(_TAIL_PRECISION, absolute=1e-10 * NEGLIGIBLE)

    @cached_property
    def coarse_tail(self) -> Piecewise:
        """The same on fewer panels, for solvers that aim at four digits."""
        is_light = self.tail_index == math.inf
        return self._fitted_tail(_COARSE_PRECISION, absolute=1e-25 if is_light else 1e-10 * NEGLIGIBLE)

    def _fitted_tail(self, relative: float, absolute: float) -> Piecewise:
        doublings = self.unit * 2.0 ** np.arange(_DOUBLINGS + 1)
        alive = np.count_nonzero(self.survival(doublings) > NEGLIGIBLE)
        first_edges = doublings[: alive + 1]
        if self.upper < math.inf:
            first_edges = np.minimum(first_edges[-1:], self.upper)
        edges = np.concatenate([[0], self.breakpoints[self.breakpoints <= first_edges[-1]], first_edges])
        return Piecewise.fit_tail(self.smoothed, edges, relative, absolute, relative / 100 * self.unit)

    def missed_by_tail(self, sizes: Array, order: int) -> Array:
        """Return rows for what `tail` misses of G and, for order 1, of its slope."""
        exact = [self.survival(sizes)]
        if order:
            exact.append(-np.minimum(self.density(sizes), 1e100 / self.unit))
        return (exact - self.tail.derivatives(sizes, order)) * (sizes < self.tail.end)

    @cached_property
    def beyond_tail(self) -> float:
        """The integral of G beyond the range of `tail`."""
        return self.integral_beyond(self.tail.end, 0) if self.tail_index < math.inf else 0.0

    @cached_property
    def power_tail(self) -> PowerTail:
        """The power function that G resembles as far out as it is known. It is 0 for a bounded law."""
        if self.upper < math.inf:
            return PowerTail(self.upper)
        return PowerTail.through(self.survival, self.tail.end)

    def integral_beyond(self, start: float, power: int) -> float:
        """Integrate y**power * G(y) from a size on: as far as G is known, and from there as a power."""
        if start >= self.upper:
            return 0.0
        known = self.power_tail
        end = max(start, known.start)
        edges = np.geomspace(start, end, math.ceil(math.log2(end) - math.log2(start)) + 1)
        widths = np.diff(edges)[:, None]
        nodes = (edges[:-1, None] + widths * GAUSS_NODES).ravel()
        weights = (widths * GAUSS_WEIGHTS).ravel() * self.survival(nodes)
        rest = known._replace(start=end, height=float(self.survival(np.array([end]))[0]))
        return _power_sum(nodes, weights, power) + (rest.integral(power) if known.height else 0.0)

    @cached_property
    def tail_index(self) -> float:
        """The exponent of a power tail, and inf for a lighter one."""
        at_half, at_end = self.survival(self.tail.end * np.array([0.5, 1]))
        return math.log2(at_half / at_end) if at_end > NEGLIGIBLE else math.inf

    @cached_property
    def limited_mean(self) -> Piecewise:
        """E[min(Y, y)] as a function of y, on the range of `tail` and constant beyond."""
        tail = self.tail
        _, weights = self.tail_rule(0)
        up_to_edges = np.append(0, np.cumsum(weights.reshape(len(tail.widths), -1).sum(axis=1)))

        def integral(sizes: Array) -> Array:
            panel = np.minimum(tail.edges.searchsorted(sizes, side="right"), len(tail.widths)) - 1
            return up_to_edges[panel] + tail.within_panel(tail.edges[panel], sizes)

        return Piecewise.through(integral, tail.edges).continued(up_to_edges[-1])

    def tail_rule(self, rate: float) -> tuple[Array, Array]:
        """Return nodes, and weights times G, that can integrate exp(-rate * y)."""
        # Gauss's rule resolves four e-folds a panel. A falling exponential is spent after 44 of them, and a
        # rising one overflows before 800.
        extra = np.arange(1, 12 if rate > 0 else 200) * 4 / abs(rate) if rate else NONE
        edges = np.union1d(self.tail.edges, extra[extra < self.tail.end])
        widths = np.diff(edges)[:, None]
        nodes = edges[:-1, None] + widths * GAUSS_NODES
        return nodes.ravel(), (widths * GAUSS_WEIGHTS * self.tail.on_panels(nodes, nodes[:, 0])).ravel()

    def quantile(self, shares: Array) -> Array:
        """Invert the distribution function, by a table of the cumulative hazard -log G."""
        return np.interp(-np.log1p(-shares), *self._hazard_table)

    @cached_property
    def _hazard_table(self) -> tuple[Array, Array]:
        edges = self.tail.edges
        # No float below 1 is a share that reaches further.
        end = edges[min(int(np.count_nonzero(self.tail(edges) > 1e-17)), len(edges) - 1)]
        panels = int(edges.searchsorted(end) + 1)
        sizes = self.tail.grid(end, per_panel=max(64, 30_000 // panels))
        just_below_atoms = self.atoms * (1 - 1e-15)
        sizes = np.union1d(sizes, np.append(self.atoms, just_below_atoms))
        hazard = -np.log(self.survival(sizes).clip(1e-300, 1))
        return np.maximum.accumulate(hazard), sizes

    def sample_ladder_heights(self, count: int, rng: np.random.Generator) -> Array:
        """Draw ladder heights, whose density is G / mean, by a table of the stop-loss function."""
        stop_loss, sizes = self._stop_loss_table
        return np.interp(rng.random(count) * stop_loss[-1], stop_loss, sizes)

    @cached_property
    def _stop_loss_table(self) -> tuple[Array, Array]:
        stop_loss, edges = self.tail.tail_integral(0, self.beyond_tail), self.tail.edges
        # No simulation draws enough heights to see what is left beyond.
        end = edges[min(int(np.count_nonzero(stop_loss(edges) > 1e-12 * self.mean)), len(edges) - 1)]
        sizes = self.tail.grid(end, per_panel=512)[::-1]
        return np.maximum.accumulate(stop_loss(sizes)), sizes
