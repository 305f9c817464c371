"""The floating-point form of a law with a rational transform."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.optimize import minimize_scalar

from ruinsym.checks import Array
from ruinsym.claims.numerics import EXACT, LawNumerics
from ruinsym.numerics.matrix_exponential import MatrixExponential, resolving_grid


def reachable(start: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Mark the states to which a chain of links leads from those marked in start."""
    while not np.array_equal(wider := start | links[start].any(axis=0), start):
        start = wider
    return start


class PhaseTypeNumerics(LawNumerics):
    """The law with density ``initial @ expm(generator * y) @ exits``.

    The generator is always that of a Markov chain; only the initial vector may have negative entries.
    """

    inexactness = EXACT

    def __init__(self, initial: Array, generator: Array) -> None:
        if (initial < 0).any() and not np.tril(generator, -1).any():
            initial, generator = _as_one_chain(initial, generator)
        # A slow phase that is never entered would pass for the decay rate of the tail.
        used = reachable(initial != 0, generator > 0)
        self.initial = initial[used] / initial.sum()
        self.generator = generator[np.ix_(used, used)]
        self.exits = np.maximum([-math.fsum(row) for row in self.generator], 0.0)
        self.identity = np.eye(len(self.initial))
        self.remaining_means = np.linalg.solve(-self.generator, np.ones(len(self.initial)))
        self.unit = float(self.initial @ self.remaining_means)

    @cached_property
    def exponential(self) -> MatrixExponential:
        return MatrixExponential(self.generator)

    @cached_property
    def transposed_exponential(self) -> MatrixExponential:
        """The same map, for columns."""
        return MatrixExponential(self.generator.T)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.generator)

    @cached_property
    def tail_rate(self) -> float:
        """The exponential rate of the tail, where the moment generating function has its first pole."""
        return float(-self.eigenvalues.real.max())

    def grid(self, per_radian: float) -> Array:
        """Return points that resolve the density from 0 until it underflows."""
        return resolving_grid(self.eigenvalues, 700 / self.tail_rate, per_radian)

    def occupation(self, rate: float) -> Array:
        """Return the expected time in each phase, discounted at a rate."""
        # Root searches call this in their inner loop, where numpy's wrapper costs more than the solve.
        return dgesv(rate * self.identity - self.generator.T, self.initial)[2]

    def survival(self, sizes: Array) -> Array:
        return self.exponential.along(self.initial, np.ones(len(self.initial)), sizes)

    def density(self, sizes: Array) -> Array:
        return self.exponential.along(self.initial, self.exits, sizes)

    def discount_loss(self, rate: float) -> float:
        """G is initial @ expm(generator * y) @ 1, so the integral is a product of two resolvents."""
        return rate * float(self.occupation(rate).dot(self.remaining_means))

    def moment(self, order: int) -> float:
        column = np.ones(len(self.initial))
        for power in range(1, order + 1):
            column = power * np.linalg.solve(-self.generator, column)
        return float(self.initial @ column)

    def has_negative_density(self) -> bool:
        """Search a grid that resolves the density, and then the bottom of each dip on it."""
        if (self.initial >= 0).all():
            return False

        def relative_density(y: Array) -> Array:
            size = self.exponential(np.abs(self.initial), y) @ self.exits
            return self.exponential(self.initial, y) @ self.exits / np.maximum(size, 1e-300)

        grid = self.grid(per_radian=8)
        grid = np.union1d(grid, grid[1] * np.logspace(-8, 0, 33))
        values = relative_density(grid)
        inner = values[1:-1]
        dips = np.flatnonzero((inner < values[:-2]) & (inner <= values[2:]) & (inner < 0.1))
        lowest = [
            minimize_scalar(
                lambda y: relative_density(np.array([y]))[0],
                bounds=(grid[dip], grid[dip + 2]),
                options={"xatol": 1e-8 * grid[dip + 2]},
            ).fun
            for dip in dips
        ]
        return bool(min([values.min(), *lowest]) < -1e-12)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Run the chain; for signed weights, run it from the positive ones and reject the excess."""
        positive = np.maximum(self.initial, 0)
        draws, missing = np.empty(count), np.arange(count)
        while len(missing):
            first = rng.choice(len(positive), len(missing), p=positive / positive.sum())
            draws[missing] = fresh = self._absorption_times(first, rng)
            if (self.initial >= 0).all():
                break
            wanted, proposed = (
                self.exponential(start, fresh) @ self.exits for start in (self.initial, positive)
            )
            missing = missing[rng.random(len(fresh)) * proposed > wanted]
        return draws

    def _absorption_times(self, phase: np.ndarray, rng: np.random.Generator) -> Array:
        rates = -self.generator.diagonal()
        thresholds = np.cumsum(self.generator / rates[:, None] + self.identity, axis=1)
        times, running = np.zeros(len(phase)), np.arange(len(phase))
        while len(running):
            times[running] += rng.standard_exponential(len(running)) / rates[phase]
            phase = (rng.random(len(running))[:, None] >= thresholds[phase]).sum(axis=1)
            running, phase = running[phase < len(rates)], phase[phase < len(rates)]
        return times


def _as_one_chain(initial: Array, generator: Array) -> tuple[Array, Array]:
    """Rewrite a triangular representation as one chain of phases that ends with the fastest.

    Large weights of opposite sign on nearly equal rates cancel once here, not in every later product.
    The new weights are the coefficients of the resolvent in Newton's basis.
    """
    rates = np.sort(-generator.diagonal())[::-1]
    column, weights = -generator.sum(axis=1), []
    for rate in rates:
        weight = initial @ column
        weights.append(weight / rate if abs(weight) > 1e-15 * (np.abs(initial) @ np.abs(column)) else 0.0)
        column = (generator + rate * np.eye(len(rates))) @ column / rate
    return np.array(weights[::-1]), np.diag(-rates[::-1]) + np.diag(rates[:0:-1], 1)
