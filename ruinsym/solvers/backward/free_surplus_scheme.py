"""One solution of the equations of `free_surplus`, and estimates of its errors.

The discontinuous Galerkin method turns the generator into ``A f = matrix @ f + source``. Without a horizon
that leaves one linear system. With one, time advances by a Padé approximant of the matrix exponential.
A solution of lower degree, and one with half the steps as well, estimate the error at the wanted capitals.
The adjoint solution tells which panels it comes from.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ruinsym.checks import Array, Curve
from ruinsym.numerics.galerkin import ORDERS, evaluate, weighted_evaluation
from ruinsym.numerics.time_stepping import PadeStepper, Resolvent
from ruinsym.problem import Problem
from ruinsym.solvers.backward import PROMISED, SMALLEST
from ruinsym.solvers.backward.generator_matrix import Generator
from ruinsym.solvers.backward.smearing import missed_ruin
from ruinsym.solvers.ripple import heights, waves

FARTHEST = 1e140
"""Panels end at so many claims. The generator has the square of the capital, which must fit a float."""
_GREATEST_CAPITAL = FARTHEST / 1e10
"""For the estimates of errors. It leaves ten decades for the tail to fall."""
_DROPPED_ORDERS = 2
"""For the coarser solution. One would not do: a panel's even or odd coefficients may vanish by symmetry."""
_GAIN_PER_HALVING = 30
"""Halving the step gains a factor of 128 in theory; only this much of it is counted on."""
_SECONDS_TO_BUILD = 1e-7, 1e-6
"""Measured: for each entry of the matrix, and for each that is not 0."""
_SECONDS_TO_STEP = 1.5e-6, 1.5e-8
"""Measured, with the estimates of errors: for each unknown, and for each entry that is not 0."""
_ERROR_PER_CHANGE_AT_KINKS = 3
"""Beside a kink within a panel, two degrees differ by only about a third of the error of either."""
_LEFT_PER_CLAIM, _MOST_LEFT = 0.15, 0.3
"""The share by which the correction for many atoms is off, as measured against Seal's formula.

It leaves out the further claims, so it is the better the fewer are expected.
"""


class Solution:
    """The solution on given panels and steps. Money is in the unit of the claims, except for `curve`.

    Attributes
    ----------
    capital
        Where values are wanted. All errors are relative, and the greatest at these capitals.
    is_resolved
        Which of those values are larger than the absolute error that is allowed.
    """

    def __init__(self, problem: Problem, edges: Array, steps: int, wanted: Callable[[Curve], Array]) -> None:
        self._problem = problem
        self._edges = edges
        self._steps = steps
        self._unit = problem.dynamics.claims.numerics.unit
        self._generator = Generator(problem.dynamics, edges)
        self._matrix, source = self._generator.system(ORDERS)
        self._states, self._influence = self._solve(self._matrix, source, steps)

        self.capital = np.minimum(wanted(self.curve) / self._unit, _GREATEST_CAPITAL)
        self._values = evaluate(edges, self._states[-1], self.capital)
        self._sizes = np.maximum(np.abs(self._values), SMALLEST)
        self.is_resolved = self._values > PROMISED * SMALLEST

    def _solve(self, matrix: Array, source: Array, steps: int) -> tuple[Array, Callable[[Array], Array]]:
        """Return coefficients by time, panel and order, and the adjoint. A steady state has one time."""
        panels = len(self._edges) - 1
        shape = -1, panels, len(source) // panels
        resolvent = Resolvent(matrix)
        if self._problem.horizon == math.inf:
            solve = resolvent.at(self._problem.discount)
            return solve(source).reshape(shape), partial(solve, adjoint=True)
        stepper = PadeStepper(resolvent, self._problem.horizon, steps)
        return stepper.from_zero(source).reshape(shape), stepper.influence

    def seconds(self, panels: int, steps: int) -> float:
        """Estimate the time for a like solution from its size, so that no answer depends on the machine."""
        unknowns = panels * ORDERS
        filled = unknowns**2 * np.count_nonzero(self._matrix) / self._matrix.size
        to_build = np.dot(_SECONDS_TO_BUILD, [unknowns**2, filled])
        to_step = np.dot(_SECONDS_TO_STEP, [unknowns, filled]) if self._problem.horizon < math.inf else 0
        return float(to_build + steps * to_step)

    def curve(self, capital: Array) -> Array:
        """Return the values, with 0 for what is far below the absolute error that is allowed."""
        values = self._under_fitted_tail(capital)
        if not self._problem.dynamics.has_brownian_part:
            values += missed_ruin(self._problem, capital, self._under_fitted_tail)
        return np.where(values > PROMISED * SMALLEST / 10, np.minimum(values, 1), 0)

    def _under_fitted_tail(self, capital: Array) -> Array:
        return evaluate(self._edges, self._states[-1], capital / self._unit)

    @cached_property
    def _coarse_system(self) -> tuple[Array, Array]:
        return self._generator.system(ORDERS - _DROPPED_ORDERS)

    def _coarse_values(self, steps: int) -> Array:
        states, _ = self._solve(*self._coarse_system, steps)
        return evaluate(self._edges, states[-1], self.capital)

    @cached_property
    def _of_lower_degree(self) -> Array:
        return self._coarse_values(self._steps)

    def error_in_space(self) -> float:
        change = float(np.max(np.abs(self._values - self._of_lower_degree) / self._sizes))
        dynamics = self._problem.dynamics
        has_sharp_atoms = len(dynamics.claims.numerics.atoms) > 0 and not dynamics.has_brownian_part
        has_moving_kinks = dynamics.intensity > 0 and has_sharp_atoms and self._problem.horizon < math.inf
        return _ERROR_PER_CHANGE_AT_KINKS * change if has_moving_kinks else change

    def error_in_time(self) -> float:
        if self._problem.horizon == math.inf:
            return 0.0
        change = np.abs(self._of_lower_degree - self._coarse_values(self._steps // 2))
        return float(np.max(change / self._sizes)) / _GAIN_PER_HALVING

    def error_by_panel(self) -> Array:
        """Return each panel's last coefficients, in proportion to their effect on the wanted values."""
        # Capitals in the same panel share one vote, so that a dense grid does not drown a single capital.
        panel = self._edges.searchsorted(self.capital)
        wanted = weighted_evaluation(self._edges, self.capital, 1 / self._sizes / np.bincount(panel)[panel])
        influence = np.abs(self._influence(wanted.ravel()).reshape(self._states.shape))
        last = self._states.copy()
        last[..., :-_DROPPED_ORDERS] = 0
        if self._problem.horizon < math.inf:
            return (np.abs(last).max(axis=2) * influence.max(axis=2)).max(axis=0)
        # Without the last coefficients the equation has a residual, and the wanted values change directly.
        residual = np.abs(self._matrix @ last.ravel()).reshape(last.shape)
        residual += self._problem.discount * np.abs(last)
        through_equation = (influence * residual)[0, :, -_DROPPED_ORDERS:].sum(axis=1)
        return through_equation + np.abs(last[0] * wanted).sum(axis=1)

    @cached_property
    def ripple(self) -> Array:
        """The height of each wave at each capital, which wide panels cannot see."""
        dynamics, horizon = self._problem.dynamics, self._problem.horizon
        if horizon == math.inf or not dynamics.intensity or not waves(dynamics, horizon):
            return np.zeros((1, len(self.capital)))
        one_step_earlier = evaluate(self._edges, self._states[-2], self.capital)
        change_per_step = np.where(self.is_resolved, np.abs(self._values - one_step_earlier) / self._sizes, 0)
        growth = change_per_step * self._steps / horizon
        return heights(dynamics, horizon, self.capital * self._unit, self._sizes, growth)

    def error_by_smearing(self) -> float:
        """Return what the smooth fit of a law with many atoms costs, after any correction for it."""
        missed = missed_ruin(self._problem, self.capital * self._unit, self._under_fitted_tail)
        error = float(np.max(np.abs(missed) / self._sizes))
        dynamics = self._problem.dynamics
        if dynamics.has_brownian_part or not error:
            return error
        return error * min(_LEFT_PER_CLAIM * dynamics.intensity * self._problem.horizon, _MOST_LEFT)

    def truncation_error(self) -> float:
        """Bound the loss beyond the last edge, by the solution some way before it.

        Near that edge the solution is pulled down to 0, so the bound looks further back where there is room.
        """
        end = self._edges[-1]
        has_room = end >= 1e4 * max(self.capital.max(), 1)
        first_panel = self._edges.searchsorted(end / 100 if has_room else end / 4) - 1
        panel_means = self._states[-1, first_panel:, 0]
        return float(np.abs(panel_means).max() / self._sizes.min())
