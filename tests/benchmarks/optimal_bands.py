"""The three-band example of Berdel's Figure 5.4, beside the dissertation's grid search."""

import sys
from pathlib import Path

import numpy as np
from timing import timed

import ruinsym as rs

sys.path.append(str(Path(__file__).parents[1]))
from oracle import BERDEL_LAW_4, model_of, precise_bands  # noqa: E402


def solve():
    return rs.optimal_strategy(model_of(BERDEL_LAW_4, 0.405), discount=0.1)


def sweep():
    model = model_of(BERDEL_LAW_4, 0.405)
    return [rs.optimal_strategy(model.replace(loading=z), discount=0.1) for z in np.linspace(0.38, 0.47, 200)]


def grid():
    return rs.classic.grid_search(model_of(BERDEL_LAW_4, 0.405), discount=0.1, step=1e-3)


def erlang_20():
    return rs.optimal_strategy(model_of([(1, 20, 20)], 0.25), discount=0.05)


if __name__ == "__main__":
    seconds, best = timed(solve)
    grid_seconds, on_grid = timed(grid)
    precise = np.array(precise_bands(BERDEL_LAW_4, 0.405, 0.1, on_grid.levels))
    for name, time, found in [("root finding", seconds, best), ("grid of 1e-3", grid_seconds, on_grid)]:
        print(f"{name}: {1e3 * time:.0f} ms, relative error {np.abs(found.levels / precise - 1).max():.0e}")
    print(f"ratio {grid_seconds / seconds:.0f}")
    print(f"sweep of 200 loadings: {timed(sweep)[0]:.2f} s")
    print(f"Erlang(20), two bands: {1e3 * timed(erlang_20)[0]:.0f} ms")
