"""Where a batch of paths gets its waiting times and claims."""

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.law import Law


class Draws:
    """Each request uses up a coordinate of the points, one for each path; after them it is random."""

    def __init__(self, rng: np.random.Generator, points: Array | None = None) -> None:
        self.rng, self._columns = rng, iter(() if points is None else points.T)

    def waits(self, rate: float, path: Array) -> Array:
        if (column := next(self._columns, None)) is None:
            return self.rng.exponential(1 / rate, len(path))
        return np.log1p(-column[path]) / -rate

    def claims(self, law: Law, path: Array) -> Array:
        if (column := next(self._columns, None)) is None:
            return law.draw(len(path), self.rng)
        return law.numerics.quantile(column[path])
