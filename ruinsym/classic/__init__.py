"""The texts' own algorithms, for comparison with the solvers. They are slower or less accurate."""

from ruinsym.classic.asymptotic import asymptotic_barrier
from ruinsym.classic.grid import grid_search
from ruinsym.classic.volterra import VolterraSolution, simpson_three_eighths, trapezoid, two_block_simpson

__all__ = [
    "VolterraSolution",
    "asymptotic_barrier",
    "grid_search",
    "simpson_three_eighths",
    "trapezoid",
    "two_block_simpson",
]
