"""Random claim laws, as a user would pass them and as the oracles need them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

import ruinsym as rs
from campaign.skip_free import Walk


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(math.log(low), math.log(high))))


@dataclass(frozen=True)
class Whole:
    """Claims of so many cells. The library gets `claims`, in which a cell is worth `cell`."""

    name: str
    claims: Any
    cell: float
    masses: np.ndarray
    is_smooth = False
    is_heavy = False

    @property
    def mean(self):
        return float(self.masses @ np.arange(len(self.masses)))

    @property
    def promised(self):
        return 1e-8 if np.count_nonzero(self.masses) <= 6 else 1e-4

    def walk(self, size, claims_per_cell, split=1):
        tail = np.repeat(np.append(np.cumsum(self.masses[::-1])[::-1][1:], 0), split)
        return Walk(np.pad(tail, (0, size))[:size], tail[size:].sum(), claims_per_cell / split)

    def adjustment_coefficient(self, claims_per_cell):
        sizes = np.flatnonzero(self.masses)

        def excess(rate):
            return special.logsumexp(rate * sizes + np.log(self.masses[sizes])) - math.log1p(
                rate / claims_per_cell
            )

        return optimize.brentq(excess, 1e-5 / sizes[-1], 100, xtol=1e-300, rtol=1e-14)


@dataclass(frozen=True)
class Smooth:
    """A law of scipy.stats, whose mean it knows in closed form. It is cut into cells of the size `cell`."""

    name: str
    claims: Any
    cell: float
    frozen: Any
    is_heavy: bool
    is_smooth = True
    promised = 1e-8

    @property
    def mean(self):
        return float(self.frozen.mean()) / self.cell

    @property
    def has_jump(self):
        """Whether the density jumps at an end of its support other than 0."""
        ends = [end for end in self.frozen.support() if 0 < end < math.inf]
        inside = np.nextafter(ends, self.frozen.mean())
        return bool((self.frozen.pdf(inside) * self.cell > 1e-9).any())

    def walk(self, size, claims_per_cell, split=1):
        """Round each claim to a neighbouring cell at random, so that its mean stays."""
        width = self.cell / split
        grid = width * np.arange(size + 1)
        rough = np.array([end for end in self.frozen.support() if end < grid[-1]])
        graded = np.add.outer(rough, width * np.outer([-1, 1], 2.0 ** -np.arange(40)).ravel()).ravel()
        edges = np.union1d(grid, np.append(rough, graded).clip(0, grid[-1]))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(edges) / 2
        pieces = halves * (self.frozen.sf((edges[:-1] + halves)[:, None] + halves[:, None] * nodes) @ weights)
        tail = np.add.reduceat(pieces, edges.searchsorted(grid[:-1])) / width
        # The rest of the mean cancels, so the cases keep to probabilities well above 1e-16.
        return Walk(tail, max(self.mean * split - math.fsum(tail), 0), claims_per_cell / split)

    def adjustment_coefficient(self, claims_per_cell):
        lower, upper = self.frozen.support()
        edges = self.frozen.isf(10.0 ** -np.array([0.01, 0.1, 0.3, 1, 2, 4, 8, 14]))
        edges = np.unique(
            np.concatenate([[lower], edges, edges[-1] * 2.0 ** np.arange(1, 7)]).clip(lower, upper)
        )

        def excess(rate):
            def gain(y):
                exponent = rate * y / self.cell
                return np.exp(np.minimum(exponent + self.frozen.logpdf(y), 600)) * -np.expm1(-exponent)

            parts = integrate.tanhsinh(gain, edges[:-1], edges[1:], rtol=1e-13, minlevel=4)
            return math.log(claims_per_cell * parts.integral.sum() / rate)

        return optimize.brentq(excess, 1e-4 / self.mean, 3 / self.mean, xtol=1e-300, rtol=1e-13)


def whole_law(rng):
    kind = rng.choice(["few", "far apart", "poisson", "nbinom", "binned", "sample", "fine sample", "scipy"])
    sizes = np.arange(int(rng.integers(70, 600)))
    if kind == "few":
        count = int(rng.integers(1, 6))
        masses = np.bincount(rng.integers(1, 12, count), rng.dirichlet(np.ones(count)))
    elif kind == "far apart":
        large = int(log_uniform(rng, 100, 1e5))
        rare = log_uniform(rng, 0.03, 3) / large
        masses = np.bincount([rng.integers(1, 3), 3, large], [0.7 * (1 - rare), 0.3 * (1 - rare), rare])
    elif kind == "poisson":
        masses = stats.poisson(log_uniform(rng, 0.5, 30)).pmf(sizes)
    elif kind == "nbinom":
        masses = stats.nbinom(rng.integers(1, 5), rng.uniform(0.08, 0.6)).pmf(sizes)
    elif kind == "binned":
        masses = stats.lognorm(rng.uniform(0.2, 1.2), scale=log_uniform(rng, 2, 20)).pdf(sizes)
    elif kind == "scipy":
        frozen = [stats.binom(9, 0.3), stats.geom(0.2), stats.poisson(3.5), stats.randint(1, 30)][
            rng.integers(4)
        ]
        return Whole(f"{frozen.dist.name}{frozen.args}", frozen, 1.0, frozen.pmf(np.arange(3000)))
    else:
        median = 1 if kind == "sample" else log_uniform(rng, 10, 40)
        draws = median * rng.lognormal(0, rng.uniform(0.3, 1.7), int(log_uniform(rng, 30, 1e5)))
        masses = np.bincount(np.round(draws).astype(int)).astype(float)
    masses, cell = masses / masses.sum(), log_uniform(rng, 1e-3, 1e6)
    values = np.flatnonzero(masses)
    # Hide the lattice from the library. Claims shrink a little, so one that ended on 0 still does not ruin.
    jitter = 1 - rng.uniform(1e-11, 2e-11, len(values)) * rng.integers(2)
    return Whole(
        f"{kind}, {len(values)} values", rs.Discrete(cell * values * jitter, masses[values]), cell, masses
    )


def smooth_law(rng):
    def between(low, high):
        return round(log_uniform(rng, low, high), 4)

    power = between(0.7, 20)
    light = {
        "gamma": [between(0.3, 5000)],
        "weibull_min": [between(1.1, 30)],
        "genpareto": [-between(1e-3, 0.9)],
        "truncexpon": [between(0.5, 2000)],
        "beta": [between(1, 20), between(1, 200)],
        "uniform": [],
        "truncnorm": [-between(0.5, 3), between(1, 40)],
    }
    heavy = {
        "lognorm": [between(0.03, 2)],
        "lomax": [between(1.1, 30)],
        "pareto": [between(1.2, 10)],
        "burr12": [power, between(1.2, 6) / power],
        "fisk": [between(1.3, 20)],
        "invgamma": [between(1.3, 30)],
    }
    name = str(rng.choice([*light, *heavy]))
    shapes, scale = (light | heavy)[name], log_uniform(rng, 1e-3, 1e6)
    shift = {"uniform": between(0.01, 30), "truncnorm": -(shapes or [0])[0]}.get(name, 0) * scale
    frozen = getattr(stats, name)(*shapes, loc=shift, scale=scale)
    claims = frozen
    if name in ("gamma", "lognorm", "lomax") and rng.random() < 0.25:
        family = getattr(stats, name)
        claims = scale * stats.make_distribution(family)(**{family.shapes: float(shapes[0])})
    return Smooth(f"{name}{shapes}", claims, float(frozen.mean()) / 24, frozen, name in heavy)
