"""Where a batch of paths gets its waiting times and claims."""

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.law import Law


class Draws:
    """Random variates, or the inversion of given points in the unit cube, one point for each path.

    Each request uses up a coordinate of the points; when none is left, `rng` takes over. A request names the
    `numbers` of the paths that it is for.
    """

    def __init__(self, rng: np.random.Generator, points: Array | None = None) -> None:
        self.rng = rng
        self._coordinates = iter(() if points is None else points.T)

    def exponential(self, rate: float, numbers: Array) -> Array:
        coordinate = next(self._coordinates, None)
        if coordinate is None:
            return self.rng.exponential(1 / rate, len(numbers))
        return np.log1p(-coordinate[numbers]) / -rate

    def from_law(self, law: Law, numbers: Array) -> Array:
        coordinate = next(self._coordinates, None)
        if coordinate is None:
            return law.draw(len(numbers), self.rng)
        return law.numerics.quantile(coordinate[numbers])
