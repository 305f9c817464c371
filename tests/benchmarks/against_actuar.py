"""Ruin probabilities against R's actuar (Debian: r-cran-actuar). Both sides build their model each time."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import mpmath as mp
import numpy as np
from scipy import stats
from timing import timed

import ruinsym as rs


def actuar(*arguments):
    command = ["Rscript", Path(__file__).with_name("actuar.R"), *map(str, arguments)]
    seconds, *answers = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
    return seconds, np.array(answers)


def ruin(claims, capital):
    return rs.ruin_probability(rs.CramerLundberg(claims=claims, intensity=1, premium=1.2), capital)


def dense_law(order):
    rng = np.random.default_rng(order)
    initial, rates = rng.dirichlet(np.ones(order)), rng.random((order, order)) / order
    generator = rates - np.diag(rates.sum(axis=1) + rng.uniform(0.2, 2, order))
    return initial, generator * -np.linalg.solve(generator, np.ones(order)).dot(initial)


def lomax_by_inversion(capital):
    def transform(s):
        lows = 4 * mp.exp(4 * s) * mp.expint(5, 4 * s)
        return (1 - 1 / (6 - 5 * lows)) / s

    with mp.workdps(30):
        return float(mp.invertlaplace(transform, capital, method="dehoog")) if capital else 5 / 6


if not shutil.which("Rscript"):
    sys.exit("This benchmark needs R with the package actuar.")

with TemporaryDirectory() as folder:
    for order in (2, 10, 50):
        law, levels = dense_law(order), np.linspace(0, 50, 10_000)
        np.savetxt(file := Path(folder) / "law.txt", np.vstack(law))
        slow, theirs = actuar("phases", file)
        fast, ours = timed(lambda law=law, levels=levels: ruin(rs.PhaseType(*law), levels))
        print(
            f"order {order}: {fast * 1e3:.2f} ms against {slow * 1e3:.0f} ms, {slow / fast:.0f} times; "
            f"they differ by {np.abs(ours / theirs - 1).max():.0e}"
        )

levels = np.arange(0, 51, 5)
exact = np.array([lomax_by_inversion(level) for level in levels])
fast, ours = timed(lambda: ruin(stats.lomax(5, scale=4), levels), 5)
print(f"Lomax: {fast * 1e3:.0f} ms, relative error {np.abs(ours / exact - 1).max():.0e}")
for step in (0.02, 0.01, 0.005):
    slow, bounds = actuar("panjer", step)
    low, high = bounds.reshape(2, -1)
    assert (low <= exact + 1e-12).all() and (exact <= high + 1e-12).all()
    print(
        f"Panjer's bounds with step {step}: {slow * 1e3:.0f} ms, "
        f"{np.max(high - low):.0e} apart, or a relative {np.max((high - low) / exact):.0e}"
    )

renewal = rs.SparreAndersen(claims=rs.Exponential(1), waits=rs.Erlang(2, 2), premium=1.25)
root = max(np.roots([1.25**2, 4 * 1.25 - 1.25**2, 4 - 4 * 1.25]))
print(
    f"renewal model at capital 7: closed form {(1 - root) * np.exp(-7 * root):.6f}, "
    f"ruinsym {rs.ruin_probability(renewal, 7):.6f}, actuar {actuar('renewal')[1][0]:.6f}"
)
