"""The 105 cells of the three tables on finite horizons: the PDE beside the thesis's simulation."""

import numpy as np
from timing import timed

import ruinsym as rs

MODEL, SETTINGS = rs.Diffusion(drift=0.05, volatility=0.08), {"discount": np.log(1.03), "horizon": 20}
SHAPES = (np.ones_like, lambda t: 20 - t, lambda t: np.sqrt(20 - t))
BARRIERS = [
    rs.MovingBarrier(lambda t, size=size, shape=shape: size * shape(t))
    for shape in SHAPES
    for size in np.arange(1, 36) / 100
]


def table(**options):
    return np.array([rs.expected_dividends(MODEL, 1, barrier, **SETTINGS, **options) for barrier in BARRIERS])


def simulated():
    runs = (
        rs.simulate(MODEL, 1, barrier, steps=10_000, paths=10_000, seed=seed, **SETTINGS)
        for seed, barrier in enumerate(BARRIERS)
    )
    return np.array([run.dividends.value for run in runs])


def reference():
    """The exact scheme at three step counts, extrapolated in the square root of the step."""
    return np.array([1 / 3, -2, 8 / 3]) @ [table(steps=steps) for steps in (5000, 20_000, 80_000)]


if __name__ == "__main__":
    seconds, solved = timed(table)
    baseline, estimates = timed(simulated, repeats=1)
    print(f"PDE {seconds:.2f} s, simulation {baseline:.0f} s: {baseline / seconds:.0f} times as long")
    truth = reference()
    errors = np.abs([solved - truth, estimates - truth]).max(axis=1)
    print(f"largest distance from the reference: PDE {errors[0]:.0e}, simulation {errors[1]:.0e}")
    print(f"exact scheme with 10,000 steps: {timed(lambda: table(steps=10_000), repeats=1)[0]:.0f} s")
    print(f"free boundary: {timed(lambda: rs.optimal_strategy(MODEL, **SETTINGS))[0]:.2f} s")
