"""Ruin before a horizon in the classical model with intensity 1, by formulas the library does not use."""

import math
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import fixed_quad
from scipy.special import ive, ndtr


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


def with_volatility(masses, cell, premium, volatility, x, horizon, nodes=400):
    """Condition on the last time at 0, for claims of k cells with the chance masses[k] and a Brownian part.

    The gain X is a mixture of normal laws, and ruin has the chance P(x + X(T) < 0) plus the integral of the
    density of x + X(t) at 0 times E[max(X(T - t), 0)] / (T - t).
    """
    sizes = np.flatnonzero(masses)
    length = 2 ** math.ceil(math.log2(sizes[-1] * (horizon + 8 * math.sqrt(horizon) + 10)))
    exponent = np.fft.rfft(masses, length) - 1
    totals = cell * np.arange(math.ceil((x + premium * horizon + 9 * volatility * horizon**0.5) / cell))

    def gain(t):
        chances = np.fft.irfft(np.exp(t * exponent))[: len(totals)]
        return chances, premium * t - totals, volatility * math.sqrt(t)

    def normal_density(z):
        return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)

    chances, means, deviation = gain(horizon)
    ruin = 1 - chances @ ndtr((x + means) / deviation)
    # In the angle the integrand is even at both ends, so the midpoint rule converges fast.
    for angle in (np.arange(nodes) + 0.5) * math.pi / (2 * nodes):
        before, after = horizon * math.sin(angle) ** 2, horizon * math.cos(angle) ** 2
        chances, means, deviation = gain(before)
        at_zero = chances @ normal_density((x + means) / deviation) / deviation
        chances, means, deviation = gain(after)
        above = chances @ (means * ndtr(means / deviation) + deviation * normal_density(means / deviation))
        ruin += at_zero * above / after * horizon * math.sin(2 * angle) * math.pi / (2 * nodes)
    return ruin
