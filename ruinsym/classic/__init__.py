"""The texts' own algorithms, for comparison with the solvers. They are slower or less accurate."""

from ruinsym.classic.grid import grid_search
from ruinsym.classic.volterra import VolterraSolution, simpson_three_eighths, trapezoid, two_block_simpson

__all__ = ["VolterraSolution", "grid_search", "simpson_three_eighths", "trapezoid", "two_block_simpson"]
