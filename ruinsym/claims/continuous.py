"""The numerics of a continuous distribution of scipy.stats."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import LawNumerics, power_remainder
from ruinsym.claims.scipy_objects import Distribution
from ruinsym.numerics.chebyshev import quadrature_rule
from ruinsym.numerics.piecewise import Piecewise

_UNDERFLOW = 1e-305
"""A density below this is about to lose its digits as a subnormal number."""
_LARGEST_EXPONENT = 600
"""It leaves exp room below the overflow at 709, for the weights that multiply it."""


class ContinuousNumerics(LawNumerics):
    """Takes from scipy the density, the bulk of the survival function and the sampler, and no more.

    Its moments are often numerical integrals of a few digits, and its far tail is often 1 - cdf.
    """

    def __init__(self, distribution: Distribution) -> None:
        self._distribution = distribution
        lower, self.upper = distribution.support
        ends = np.union1d([lower, self.upper], distribution.breakpoints)
        self.density_breakpoints = ends[(ends > 0) & (ends < math.inf)]
        shares = np.array([0.5, 0.1, 0.01])
        quantiles = distribution.ask("isf", shares)
        # Each product is a lower bound on the mean, which may itself be infinite.
        self.unit = 2 * float((shares * quantiles).max())
        self._tail_start = float(quantiles[-1])

    def density(self, sizes: Array) -> Array:
        return np.nan_to_num(self._distribution.ask("pdf", sizes), posinf=np.inf)

    def survival(self, sizes: Array) -> Array:
        if self.upper < math.inf:
            return self._distribution.ask("sf", sizes)
        values, far = np.empty_like(sizes), sizes > self._tail_start
        values[~far], values[far] = self._distribution.ask("sf", sizes[~far]), self._far_tail(sizes[far])
        return values

    @cached_property
    def _far_tail(self) -> Callable[[Array], Array]:
        """The integral of the density over the top percent, continued as a power where that is one."""
        doublings = math.ceil(math.log2(self.unit / self._tail_start) + 84)
        edges = self._tail_start * 2.0 ** np.arange(doublings + 1)
        edges = edges[: np.count_nonzero(self.density(edges) > _UNDERFLOW) + 1]
        density = Piecewise.fit(self.density, edges, 1e-12)
        at_half, at_end = self.density(edges[-2:])
        remainder = power_remainder(density.end, at_half, at_end) if at_end > _UNDERFLOW else 0.0
        integral = density.tail_integral(0, remainder)

        def survival(sizes: Array) -> Array:
            values, beyond = integral(sizes), sizes > density.end
            if remainder and beyond.any():
                index = density.end * at_end / remainder
                values[beyond] *= (sizes[beyond] / density.end) ** -index
            return values

        return survival

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._distribution.sample(count, rng)

    def discount_loss(self, rate: float) -> float:
        if rate >= 0:
            return super().discount_loss(rate)
        # Close to the pole, sizes count whose probability underflows; there the log density takes over.
        nodes, weights = self.tail_rule(rate)
        start = min(_LARGEST_EXPONENT / -rate, self.upper)
        underflowing = nodes[weights < 1e-250 * self.unit]
        if self.upper == math.inf and len(underflowing):
            start = min(start, underflowing[0])
        start = float(self.tail.edges[self.tail.edges <= start].max())
        near = nodes < start
        return -float(weights[near] @ np.expm1(-rate * nodes[near])) - self._far_gain(-rate, start)

    def _far_gain(self, rate: float, start: float) -> float:
        """Return the integral of (exp(rate * y) - 1) * G(y) from `start` on, by parts against the density."""

        def integrand(sizes: Array) -> Array:
            log_density = np.nan_to_num(
                self._distribution.ask("logpdf", sizes), nan=-np.inf, posinf=_LARGEST_EXPONENT
            )
            tilted = np.exp(np.minimum(rate * sizes + log_density, _LARGEST_EXPONENT))
            return tilted * -np.expm1(rate * (start - sizes)) / rate - (sizes - start) * np.exp(log_density)

        if start >= self.upper:
            return 0.0
        edges = np.unique(np.minimum(start + self.unit * np.append(0, 2.0 ** np.arange(40)), self.upper))
        nodes, weights, _ = quadrature_rule(integrand, edges, precision=1e-10)
        return float(weights.ravel() @ integrand(nodes.ravel()))

    @cached_property
    def tail_rate(self) -> float:
        """The limit of -log(density) / size. The tail is heavy if that still falls far out."""
        if self.upper < math.inf:
            return math.inf
        far = self.unit * np.array([1e30, 1e60])
        nearer, farther = -self._distribution.ask("logpdf", far) / far
        if not np.isfinite(farther):
            # The logarithm is of no use where the density underflows, so ask just before that.
            far = self.tail.edges[self.tail(self.tail.edges) > 1e-250].max() * np.array([0.25, 0.5, 1])
            nearer, farther = -np.diff(np.log(self.tail(far))) / np.diff(far)
        return float(farther) if farther > 0.98 * nearer else 0.0
