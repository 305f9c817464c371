"""Ruin before a horizon in the classical model with intensity 1, by formulas the library does not use."""

import math
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import fixed_quad
from scipy.special import ive


def exponential_claims(premium, x, horizon):
    """Integrate the density of the ruin time, which is known in Bessel functions for claims of mean 1."""

    def density(t):
        z = 2 * np.sqrt(t * (x + premium * t))
        bessels = x * ive(0, z) + 2 * premium * t * ive(1, z) / z
        return np.exp(z - x - (1 + premium) * t) * bessels / (x + premium * t)

    edges = np.union1d(np.geomspace(1e-6, 1, 40), np.linspace(0, 1, 100)) * horizon
    return sum(fixed_quad(density, *ends, n=30)[0] for ends in pairwise(edges))


def unit_claims(premium, x, horizon):
    """Follow the number of claims from each time at which capital and premiums reach a whole number."""
    limits = np.arange(math.floor(x), math.ceil(x + premium * horizon))
    durations = np.diff(np.clip((np.append(limits, limits[-1] + 1) - x) / premium, 0, horizon))
    alive, ruin = np.ones(1), 0.0
    for limit, duration in zip(limits, durations, strict=True):
        ruin += alive @ stats.poisson.sf(limit - np.arange(len(alive)), duration)
        alive = np.convolve(alive, stats.poisson.pmf(np.arange(min(limit + 1, 150)), duration))[: limit + 1]
    return ruin
