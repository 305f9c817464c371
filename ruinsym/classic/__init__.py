"""The texts' own algorithms, for comparison with the solvers. They are slower or less accurate."""

from ruinsym.classic.asymptotic import asymptotic_barrier
from ruinsym.classic.cubature import contraction_bound, direct_simulation, double_recursive, recursive
from ruinsym.classic.grid import grid_search
from ruinsym.classic.iteration import grid_iteration
from ruinsym.classic.volterra import VolterraSolution, simpson_three_eighths, trapezoid, two_block_simpson

__all__ = [
    "VolterraSolution",
    "asymptotic_barrier",
    "contraction_bound",
    "direct_simulation",
    "double_recursive",
    "grid_iteration",
    "grid_search",
    "recursive",
    "simpson_three_eighths",
    "trapezoid",
    "two_block_simpson",
]
