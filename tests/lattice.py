"""The dividend problem on a lattice, solved by policy iteration. It shares no formula with the library."""

import numpy as np
from scipy.linalg import toeplitz


def policy_iteration(survival, premium, discount, step, end):
    """Return the lattice, its optimal values and its band limits, for claims at intensity 1.

    Waiting, the surplus climbs one step unless a claim comes first; claims are rounded to the lattice.
    """
    points = np.arange(0, end, step)
    count, time = len(points), step / premium
    masses = -np.diff(survival(points + step / 2), prepend=1)
    stay = np.exp(-(1 + discount) * time)
    # A claim comes in the middle of the step on average, so half of it is charged to either end.
    claim = (1 - stay) / (1 + discount) * toeplitz(masses, np.zeros(count))
    wait = stay * np.eye(count, k=1) + (claim + np.vstack([claim[1:], claim[-1:]])) / 2
    pay = np.eye(count, k=-1)
    paying = points > 0
    while True:
        values = np.linalg.solve(np.eye(count) - np.where(paying[:, None], pay, wait), step * paying)
        gain = step + pay @ values - wait @ values
        improved = np.where(np.abs(gain) < 1e-12, paying, gain > 0)
        improved[0], improved[-1] = False, True
        if (improved == paying).all():
            return points, values, points[np.flatnonzero(np.diff(paying))] + step / 2
        paying = improved
