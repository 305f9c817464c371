"""The solvers, one method to a module. `ruinsym.dispatch` says which of them takes which problem."""

from collections.abc import Callable
from typing import TypeAlias

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.problem import Problem

Solver: TypeAlias = Callable[[Problem, Array], Array]
"""Returns the value of a problem at each capital."""

AS_GOOD_AS_INFINITE = 1e200
"""A penalty is valued at this capital in place of a larger one, which keeps products within a float."""

_ERROR_PER_ORDER = 2e-5
"""About what the solvers for many atoms leave in one value."""


def warn_of_high_order(problem: Problem) -> None:
    """A moment takes over the errors of all lower orders. Only for many atoms do they reach the promise."""
    if problem.dynamics.claims.numerics.has_many_atoms:
        warn_if_inaccurate(problem.order * _ERROR_PER_ORDER, "each order adds the error of the grid", 1e-4)


def free_ruin_by(method: Callable[[Array], Array], problem: Problem, capital: Array) -> Array:
    """Return the value of ruin for claims without dividends, asking a method only where it is not 0 or 1."""
    # A Brownian part ruins at once from 0.
    values = 1.0 * ((capital == 0) & (problem.dynamics.variance > 0))
    undecided = (values == 0) & (capital < AS_GOOD_AS_INFINITE)
    if undecided.any():
        values[undecided] = method(capital[undecided])
    return values
