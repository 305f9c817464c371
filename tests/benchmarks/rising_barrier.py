"""Simulation below the talk's barrier against a plain loop, and the variance of the talk's methods."""

import math
import random

import numpy as np
from timing import timed

import ruinsym as rs

PREMIUM, DISCOUNT, HORIZON, START = 1.5, 0.1, 200, 5.0
MODEL = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=PREMIUM)


def plain_loop(paths):
    """Follow each path from claim to claim in floats, with the dividends in closed form."""
    rng, total, claims = random.Random(1), 0.0, 0
    root = math.sqrt(DISCOUNT / 2)
    factor = math.exp(DISCOUNT * START**2 / 2) * math.sqrt(math.pi) / 2 / root

    def paid_until(time):
        rise = factor * math.erfc(root * math.sqrt(START**2 + 2 * time))
        return rise - PREMIUM / DISCOUNT * math.exp(-DISCOUNT * time)

    for _ in range(paths):
        surplus, time = START, 0.0
        while surplus >= 0 and time < HORIZON:
            stop = min(time + rng.expovariate(1), HORIZON)
            grown, height = surplus + PREMIUM * (stop - time), math.sqrt(START**2 + 2 * stop)
            if grown > height:
                ahead, room = PREMIUM * surplus - 1, max(START**2 + 2 * time - surplus**2, 0)
                met = time + (math.sqrt(ahead**2 + PREMIUM**2 * room) - ahead) / PREMIUM**2
                total, grown = total + paid_until(stop) - paid_until(met), height
            surplus, time, claims = grown - rng.expovariate(1), stop, claims + 1
    return total / paths, claims / paths


def library(paths):
    barrier = rs.PowerBarrier(START, 0.5, 2)
    return rs.simulate(MODEL, START, barrier, discount=DISCOUNT, horizon=HORIZON, paths=paths, seed=1)


slow, (value, claims) = timed(lambda: plain_loop(20_000), 3)
fast, result = timed(lambda: library(200_000), 3)
print(f"plain loop: {value:.3f}, {20_000 * claims / slow / 1e6:.1f} million claims a second")
print(
    f"simulate: {result.dividends}, {200_000 * claims / fast / 1e6:.1f} million, {10 * slow / fast:.1f} times"
)

barrier, count = rs.PowerBarrier(1, 0.5, 2), 2**14
for family in ("pareto", "weibull", "gamma", "lognormal"):
    model = MODEL.replace(claims=rs.law_with_moments(family, mean=1, variance=0.5))
    # One long run gives the variance of direct Monte Carlo more exactly than repeating short ones would.
    direct = rs.simulate(model, 0.5, barrier, discount=DISCOUNT, horizon=200, paths=16 * count, seed=1)
    scrambles = (rs.point_set("sobol", count, 132, seed=seed, quasi_dimensions=50) for seed in range(64))
    values = [rs.classic.recursive(model, 0.5, barrier, points, discount=DISCOUNT) for points in scrambles]
    ratio = 16 * direct.dividends.stderr**2 / np.var(values, ddof=1)
    print(f"{family}: recursive Sobol' has {ratio:.0f} times less variance than direct Monte Carlo")
