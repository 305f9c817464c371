"""The 1,080 cells of the barrier thesis's Tables 1 to 6, beside the thesis's own method."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import minimize_scalar
from timing import timed

import ruinsym as rs
from ruinsym.reproduce.texts import printed_numbers

LAWS = [([1 / 3, 2 / 3], [0.5, 2]), ([2, -1], [1.5, 3]), ([1], [1])]
TABLES = {f"table-{number + 1}": LAWS[number // 2] for number in range(6)}
CELLS = [case for case in printed_numbers("barriers") if case.item in TABLES]


def library():
    laws = {
        item: rs.Mixture(weights, map(rs.Exponential, rates)) for item, (weights, rates) in TABLES.items()
    }
    return [
        rs.optimal_barrier(
            rs.CramerLundberg(claims=laws[case.item], intensity=1, loading=case.theta),
            discount=case.alpha,
            cover_deficit=case.quantity == "b_circ",
        ).level
        for case in CELLS
    ]


def roots_and_linear_systems(case):
    """Solve (7.13) and the corrected (7.17) for each barrier on a grid, and polish the best."""
    weights, rates = map(np.array, TABLES[case.item])
    poles = Polynomial.fromroots(-rates)
    polynomial = Polynomial([-1 - case.alpha, 1 + case.theta]) * poles
    polynomial += sum(
        w * rate * poles // Polynomial([rate, 1]) for w, rate in zip(weights, rates, strict=True)
    )
    roots = polynomial.roots()
    right = np.append(-(rates**-2.0) * (case.quantity == "b_circ"), 1)

    def loss(levels):
        matrices = np.empty((len(levels), len(roots), len(roots)))
        matrices[:, :-1], matrices[:, -1] = (
            1 / (rates[:, None] + roots),
            roots * np.exp(np.outer(levels, roots)),
        )
        return -np.linalg.solve(matrices, right).sum(axis=1)

    grid = np.linspace(0, 12, 300) ** 2
    best = loss(grid).argmin()
    bounds = grid[max(best - 1, 0)], grid[best + 1]
    return minimize_scalar(lambda level: loss([level])[0], bounds=bounds, options={"xatol": 1e-9}).x


if __name__ == "__main__":
    seconds, ours = timed(library)
    baseline_seconds, theirs = timed(lambda: [roots_and_linear_systems(case) for case in CELLS])
    print(f"{len(CELLS)} cells: library {seconds:.2f} s, the thesis's method {baseline_seconds:.2f} s")
    print(f"largest difference {np.abs(np.subtract(ours, theirs)).max():.0e}")
