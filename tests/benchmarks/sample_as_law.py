"""A sample of claims as the law, beside the Pollaczek-Khinchine sum by one Fourier transform.

The samples are 2,000 and 200,000 Pareto draws, and the last column of a CSV file if one is given. Each time
includes building the law and the model, and nothing is remembered from one run to the next.
"""

import sys

import numpy as np
from scipy import stats
from timing import timed

import ruinsym as rs

CELLS = 65_536
LOADING, INTENSITY, DISCOUNT = 0.1, 197, 0.05
REPEATS = 9


def by_one_transform(sample, capital):
    """Round the ladder heights to cells, and damp them so that their sum does not wrap around."""
    edges = (np.arange(CELLS) + 0.5) * 2 * capital.max() / CELLS
    sizes = np.append(0, np.sort(sample))
    limited_mean = np.append(0, np.cumsum(np.diff(sizes) * np.arange(len(sample), 0, -1)))
    heights = np.diff(np.interp(edges, sizes, limited_mean), prepend=0) / limited_mean[-1]
    damping = 1e-10 ** (np.arange(CELLS) / CELLS)
    masses = np.fft.irfft(LOADING / (1 + LOADING - np.fft.rfft(heights * damping))) / damping
    return np.interp(capital, edges, 1 - masses.cumsum())


def fresh_model(sample):
    return rs.CramerLundberg(claims=rs.Discrete(sample), intensity=INTENSITY, loading=LOADING)


def report(name, sample):
    capital = np.linspace(1, 300, 200) * sample.mean()
    baseline, rough = timed(lambda: by_one_transform(sample, capital), REPEATS)
    print(f"{name}, {len(sample):,} claims: one transform takes {1e3 * baseline:.1f} ms")
    questions = {
        "ruin curve": lambda model: rs.ruin_probability(model, capital),
        "scale function": lambda model: rs.scale_function(model, capital, discount=DISCOUNT),
        "its slope": lambda model: rs.scale_function(model, capital, discount=DISCOUNT, derivative=1),
        "best barrier": lambda model: rs.optimal_barrier(model, discount=DISCOUNT),
        "best strategy": lambda model: rs.optimal_strategy(model, discount=DISCOUNT),
    }
    for question, ask in questions.items():
        seconds, _ = timed(lambda ask=ask: ask(fresh_model(sample)), 3 if "best" in question else REPEATS)
        print(f"  {question:15} {1e3 * seconds:7.1f} ms, {seconds / baseline:5.1f} times as long")
    difference = np.abs(rough / rs.ruin_probability(fresh_model(sample), capital) - 1).max()
    print(f"  the two ruin curves differ by {difference:.0e}")


if __name__ == "__main__":
    for count in (2_000, 200_000):
        report("Pareto", stats.pareto(1.4).rvs(count, random_state=1))
    for path in sys.argv[1:]:
        report(path, np.loadtxt(path, delimiter=",", skiprows=1, usecols=-1))
