"""A sample of claims as the law: the last column of a CSV file if one is given, or 2,167 Pareto draws."""

import sys

import numpy as np
from scipy import stats
from timing import timed

import ruinsym as rs

if __name__ == "__main__":
    if sys.argv[1:]:
        sample = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=-1)
    else:
        sample = stats.pareto(1.4).rvs(2167, random_state=1)
    model = rs.CramerLundberg(claims=rs.Discrete(sample), intensity=197, loading=0.1)
    seconds, ruin = timed(lambda: rs.ruin_probability(model, 100), repeats=1)
    print(f"ruin probability {ruin:.5f} in {seconds:.1f} s")
    seconds, estimate = timed(lambda: rs.simulate(model, 100, paths=1_000_000, seed=1).ruin, repeats=1)
    print(f"simulated {estimate} in {seconds:.1f} s")
    seconds, barrier = timed(lambda: rs.optimal_barrier(model, discount=0.05), repeats=1)
    print(f"best barrier {barrier.level:.2f} in {seconds:.1f} s")
