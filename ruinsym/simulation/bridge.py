"""What a Brownian motion does between two known values, whatever its drift.

A bridge from a to b, over a step in which the free motion has the variance v, has a maximum M with

    P(M > m) = exp(-2 (m - a) (m - b) / v)    for m >= max(a, b).

By symmetry, one that starts at a > 0 touches 0 with the probability exp(-2 a b / v), and surely if b <= 0.
The time before the first passage, divided by the time after it, is then inverse Gaussian with the mean
a / |b| and the shape a² / v.

References
----------
I. Karatzas and S. Shreve, Brownian Motion and Stochastic Calculus, Springer, 1988.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ruinsym.checks import Array
from ruinsym.numerics.piecewise import gauss_rule

TOUCHED = -1e-300
"""The surplus after ruin by the Brownian motion: negative, as ruin needs, but with no deficit."""
_LEAST_START = 1e-20
"""The least a / √v, since the inverse Gaussian law needs a positive shape."""
_LEAST_STOP = 1e-8
"""The least |b| / a, since it needs a finite mean."""
_ANGLES, _ANGLE_WEIGHTS = gauss_rule(6)


def maxima(start: Array, stop: Array, variance: Array | float, rng: np.random.Generator) -> Array:
    """Draw the maximum of each bridge, by inverting its distribution."""
    noise = 2 * variance * rng.standard_exponential(len(start))
    return (start + stop + np.sqrt((stop - start) ** 2 + noise)) / 2


def passages(
    start: Array, stop: Array, variance: Array | float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw which bridges touch 0, as indices, and after what share of their time."""
    variance = np.broadcast_to(variance, start.shape)
    with np.errstate(over="ignore"):
        touched = np.flatnonzero(2 * start * stop < variance * rng.standard_exponential(len(start)))
    variance = variance[touched]
    start = np.maximum(start[touched], _LEAST_START * np.sqrt(variance))
    stop = np.maximum(np.abs(stop[touched]), _LEAST_STOP * start)
    odds = rng.wald(start / stop, start**2 / variance)
    return touched, odds / (1 + odds)


class Push(NamedTuple):
    """The least total L(s) that keeps a bridge above 0: over its whole step, and over a uniform share S."""

    total: Array
    early: Array
    share: Array

    def present_value(self, e_folds: Array | float) -> Array:
        """Discount by k e-folds over the step. This leaves no bias, however L crowds within it, because

        ∫ exp(-k s) dL(s) = L(1) - E[k exp(-k S) (L(1) - L(S))].
        """
        return self.total - e_folds * np.exp(-e_folds * self.share) * (self.total - self.early)


def pushes(start: Array, stop: Array, variance: Array | float, rng: np.random.Generator) -> Push:
    share = rng.random(len(start))
    middle = rng.normal(start + share * (stop - start), np.sqrt(variance * share * (1 - share)))
    early = np.maximum(maxima(-start, -middle, variance * share, rng), 0)
    total = np.maximum(maxima(-middle, -stop, variance * (1 - share), rng), early)
    return Push(total, early, share)


def share_above_zero(start: Array, stop: Array) -> Array:
    """Return the expected share of its time that a bridge with v = 1 spends above 0.

    At the share sin²θ of its time it is above 0 with the probability N(a / tan θ + b tan θ).
    """
    tangents = np.tan(np.pi / 2 * _ANGLES)
    weights = _ANGLE_WEIGHTS * np.sin(np.pi * _ANGLES)
    return ndtr(start[:, None] / tangents + stop[:, None] * tangents) @ weights / weights.sum()
