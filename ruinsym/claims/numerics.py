"""The floating-point view of a claim law, which is all that solvers and simulations see."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, NEGLIGIBLE, Piecewise, distinct

NONE = np.zeros(0)
_FEW_SUMS = 130
KEPT_ATOMS = 64


def sums_of(first: Array, second: Array) -> Array:
    return distinct(np.add.outer(first, second).ravel())


def power_remainder(end: float, at_half: float, at_end: float) -> float:
    """Integrate from `end` to infinity the power function with given values at end / 2 and end."""
    if np.sign(at_half) * np.sign(at_end) <= 0:
        return 0.0
    index = math.log2(abs(at_half)) - math.log2(abs(at_end))
    return end * at_end / (index - 1) if index > 1 + 1e-9 else math.copysign(math.inf, at_end)


class LawNumerics(ABC):
    """A law on the positive half-line.

    Attributes
    ----------
    unit
        A typical claim, which sets the scale of tolerances.
    upper
        The largest possible claim.
    atoms, masses
        The sizes that have a positive probability, in order, and those probabilities.
    density_breakpoints
        Other sizes at which the law is not smooth.
    """

    unit: float
    upper: float = math.inf
    atoms: Array = NONE
    masses: Array = NONE
    density_breakpoints: Array = NONE

    @abstractmethod
    def survival(self, sizes: Array) -> Array: ...

    @abstractmethod
    def density(self, sizes: Array) -> Array:
        """Return the density of the part without atoms."""

    @abstractmethod
    def moment(self, order: int) -> float: ...

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def discount_loss(self, rate: float) -> float:
        """Return the integral of (1 - exp(-rate * y)) * survival(y), for a rate above -tail_rate."""

    @property
    @abstractmethod
    def tail_rate(self) -> float:
        """The exponential rate of the tail: 0 for a heavy one, and inf for a bounded law."""

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def has_many_atoms(self) -> bool:
        """Whether the kinks at sums of three atoms are too many for a solver to follow."""
        if len(self.atoms) > _FEW_SUMS:
            return True
        return len(sums_of(sums_of(self.atoms, self.atoms), self.atoms)) > _FEW_SUMS

    @property
    def is_smeared(self) -> bool:
        """Whether the atoms are too many even for a panel between each two."""
        return len(self.atoms) > KEPT_ATOMS

    def smoothed(self, sizes: Array) -> Array:
        """Return the survival function, with atoms that are too many to follow smeared out."""
        return self.survival(sizes)

    @property
    def breakpoints(self) -> Array:
        """Where the smoothed survival function is known not to be smooth."""
        return np.append(self.atoms, self.density_breakpoints)

    @cached_property
    def tail(self) -> Piecewise:
        """The smoothed survival function, until it underflows or is a pure power."""
        tail = self._fitted_tail(1e-12, 1e-10 * NEGLIGIBLE)
        warn_if_inaccurate(1e-4 * (len(tail.edges) > 10_000), "the survival function of the claims is noisy")
        return tail

    @cached_property
    def coarse_tail(self) -> Piecewise:
        """The same on fewer panels, for solvers that aim at four digits."""
        return self._fitted_tail(1e-7, 1e-25 if self.tail_index == math.inf else 1e-10 * NEGLIGIBLE)

    def _fitted_tail(self, relative: float, absolute: float) -> Piecewise:
        ladder = self.unit * 2.0 ** np.arange(81)
        end = self.upper
        if end == math.inf:
            end = ladder[min(int((self.survival(ladder) > NEGLIGIBLE).sum()), len(ladder) - 1)]
        edges = np.concatenate(
            [[0], self.breakpoints, ladder[ladder < end] if self.upper == math.inf else [], [end]]
        )
        absolute = 1e-15 if self.upper < math.inf else absolute
        return Piecewise.fit(
            self.smoothed, edges[edges <= end], relative, absolute, relative / 100 * self.unit
        )

    def missed_by_tail(self, sizes: Array, order: int) -> Array:
        """Return rows for what `tail` misses of the survival function and, for order 1, of its slope."""
        exact = [self.survival(sizes)]
        if order:
            exact.append(-np.minimum(self.density(sizes), 1e100 / self.unit))
        return (exact - self.tail.derivatives(sizes, order)) * (sizes < self.tail.end)

    @cached_property
    def beyond_tail(self) -> float:
        """The integral of the survival function beyond the range of `tail`."""
        return power_remainder(self.tail.end, *self.survival(self.tail.end * np.array([0.5, 1])))

    @cached_property
    def tail_index(self) -> float:
        """The exponent of a power tail, and inf for a lighter one."""
        at_half, at_end = self.survival(self.tail.end * np.array([0.5, 1]))
        return math.log2(at_half / at_end) if at_end > NEGLIGIBLE else math.inf

    @cached_property
    def limited_mean(self) -> Piecewise:
        """E[min(Y, y)] as a function of y, on the range of `tail` and constant beyond."""
        tail = self.tail

        def from_edge(sizes: Array) -> Array:
            panel = np.minimum(tail.edges.searchsorted(sizes, side="right"), len(tail.widths)) - 1
            start = tail.edges[panel]
            values = tail.on_panels(start[:, None] + (sizes - start)[:, None] * GAUSS_NODES, start)
            return below[panel] + (sizes - start) * (values @ GAUSS_WEIGHTS)

        below = np.append(0, np.cumsum(self.tail_rule(0)[1].reshape(len(tail.widths), -1).sum(axis=1)))
        return Piecewise.through(from_edge, tail.edges).continued(below[-1])

    def tail_rule(self, rate: float) -> tuple[Array, Array]:
        """Return nodes, and weights times the tail, that can integrate exp(-rate * y)."""
        extra = np.arange(1, 12 if rate > 0 else 200) * 4 / abs(rate) if rate else NONE
        edges = np.union1d(self.tail.edges, extra[extra < self.tail.end])
        widths = np.diff(edges)[:, None]
        nodes = edges[:-1, None] + widths * GAUSS_NODES
        return nodes.ravel(), (widths * GAUSS_WEIGHTS * self.tail.on_panels(nodes, nodes[:, 0])).ravel()

    def quantile(self, shares: Array) -> Array:
        """Invert the distribution function, by a table of the cumulative hazard."""
        return np.interp(-np.log1p(-shares), *self._hazard_table)

    @cached_property
    def _hazard_table(self) -> tuple[Array, Array]:
        edges = self.tail.edges
        end = edges[min(int((self.tail(edges) > 1e-17).sum()), len(edges) - 1)]
        sizes = self.tail.grid(end, per_panel=max(64, 30_000 // int(edges.searchsorted(end) + 1)))
        sizes = np.union1d(sizes, np.append(self.atoms, self.atoms * (1 - 1e-15)))
        return np.maximum.accumulate(-np.log(self.survival(sizes).clip(1e-300, 1))), sizes

    def sample_depths(self, count: int, rng: np.random.Generator) -> Array:
        """Draw from the density survival / mean, by a table of its distribution function."""
        stop_loss, sizes = self._depth_table
        return np.interp(rng.random(count) * stop_loss[-1], stop_loss, sizes)

    @cached_property
    def _depth_table(self) -> tuple[Array, Array]:
        integral, edges = self.tail.tail_integral(0, self.beyond_tail), self.tail.edges
        last = min(int((integral(edges) > 1e-12 * self.mean).sum()), len(edges) - 1)
        sizes = self.tail.grid(edges[last], per_panel=512)[::-1]
        return np.maximum.accumulate(integral(sizes)), sizes
