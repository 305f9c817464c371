"""Ruin under investment: the thesis's longest run, and the solvers beside it and beside simulation."""

import sys
from pathlib import Path

import numpy as np
from scipy import stats
from timing import timed

import ruinsym as rs

sys.path.append(str(Path(__file__).parents[1]))
import literal_volterra  # noqa: E402

CAPITAL = np.array([1, 2, 5, 10, 20, 50, 100, 500])


def example(claims=None):
    """A new model each time, so that nothing is cached."""
    market = {"volatility": 0.2, "interest": 0.1, "return_volatility": 0.2}
    return rs.Paulsen(claims=claims or stats.lomax(2), intensity=1, premium=1.1, **market)


if __name__ == "__main__":
    short, _ = timed(lambda: rs.classic.two_block_simpson(example(), step=0.05, end=3000))
    long, g = timed(lambda: rs.classic.two_block_simpson(example(), step=0.05, end=30_000))
    print(f"two-block Simpson: 600,000 steps in {long:.1f} s, {long / short:.1f} times as long as 60,000")
    fast, _ = timed(lambda: rs.classic.two_block_simpson(example(rs.Exponential(1)), step=0.05, end=1000))
    direct, _ = timed(lambda: literal_volterra.two_block_simpson(example(rs.Exponential(1)), 0.05, 20_000), 1)
    print(f"20,000 steps: {fast:.2f} s by FFT, {direct:.1f} s by direct sums")

    seconds, ruin = timed(lambda: rs.ruin_probability(example(), CAPITAL))
    error = np.abs(g.ruin_probability(CAPITAL, average=1000) / ruin - 1).max()
    print(f"ruin_probability: {seconds:.2f} s; the long run differs from it by {error:.0e}")

    seconds, ruin = timed(lambda: rs.ruin_probability(example(), CAPITAL, horizon=50))
    baseline, run = timed(lambda: rs.simulate(example(), 10, horizon=50, paths=200_000, seed=1), 1)
    print(f"horizon 50: {seconds:.2f} s for the curve, {ruin[3]:.5f} at 10; {run.ruin} in {baseline:.1f} s")
    for loading in (0.1, 0, -0.1, -0.5):
        model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=10_000, loading=loading)
        capital = max(-10_000 * loading, 0) + np.array([0, 100, 400])
        seconds, _ = timed(
            lambda model=model, capital=capital: rs.ruin_probability(model, capital, horizon=1), 1
        )
        print(f"10,000 expected claims at loading {loading}: {seconds:.1f} s")
