"""One solution of the equations of `free_surplus`, and estimates of its errors.

The discontinuous Galerkin method turns the generator into ``A f = matrix @ f + source``. Without a horizon
that leaves one linear system. With one, time advances by a Padé approximant of the matrix exponential.
A solution of lower degree, and one with half the steps as well, estimate the error at the wanted capitals.
The adjoint solution tells which panels it comes from.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy.special import exprel, ndtri

from ruinsym.checks import Array
from ruinsym.numerics.galerkin import ORDERS, evaluate, weighted_evaluation
from ruinsym.numerics.time_stepping import PadeStepper, Resolvent
from ruinsym.problem import Problem
from ruinsym.solvers import ripple
from ruinsym.solvers.backward import PROMISED, SMALLEST
from ruinsym.solvers.backward.generator_matrix import Generator
from ruinsym.solvers.point_masses import point_masses, stop_loss

Curve: TypeAlias = Callable[[Array], Array]

FARTHEST = 1e140
"""Panels end at so many claims. The generator has the square of the capital, which must fit a float."""
_GREATEST_CAPITAL = FARTHEST / 1e10
"""For the estimates of errors. It leaves ten decades for the tail to fall."""
_DROPPED_ORDERS = 2
"""For the coarser solution. One would not do: a panel's even or odd coefficients may vanish by symmetry."""
_GAIN_PER_HALVING = 30
"""Halving the step gains a factor of 128 in theory; only this much of it is counted on."""
_E_FOLDS_TO_NOTHING = 40
"""A weight of exp(-40) is below rounding."""
_NORMAL_POINTS = ndtri((np.arange(32) + 0.5) / 32)
"""Equally likely points, for a rough mean over a normal law."""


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

    def curve(self, capital: Array) -> Array:
        """Return the values, with 0 for what is far below the absolute error that is allowed."""
        values = evaluate(self._edges, self._states[-1], capital / self._unit)
        return np.where(values > PROMISED * SMALLEST / 10, np.minimum(values, 1), 0)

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
        return float(np.max(np.abs(self._values - self._of_lower_degree) / self._sizes))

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

    def highest_wave(self) -> tuple[float, ripple.Wave | None]:
        """Return the height of the ripple, which wide panels cannot see, and the wave that makes it."""
        dynamics, horizon = self._problem.dynamics, self._problem.horizon
        if horizon == math.inf or not dynamics.intensity or not ripple.waves(dynamics, horizon):
            return 0.0, None
        one_step_earlier = evaluate(self._edges, self._states[-2], self.capital)
        change_per_step = np.where(self.is_resolved, np.abs(self._values - one_step_earlier) / self._sizes, 0)
        growth = change_per_step * self._steps / horizon
        heights = ripple.heights(dynamics, horizon, self.capital * self._unit, self._sizes, growth).max(
            axis=1
        )
        return float(heights.max()), ripple.waves(dynamics, horizon)[heights.argmax()]

    def error_by_smearing(self) -> float:
        """Return the effect of what the fitted tail misses of a law with many atoms.

        Without claims the surplus passes from x to some x' by the horizon. A first claim ruins it on the way
        with the chance λ / c times the integral of G from x to x', and that integral is what the fit blurs.
        """
        problem, dynamics = self._problem, self._problem.dynamics
        if not (dynamics.intensity and dynamics.claims.numerics.is_smeared):
            return 0.0
        capital = self.capital * self._unit
        income = dynamics.premium + dynamics.interest * capital
        variance = dynamics.variance + dynamics.return_variance * capital**2
        # A Brownian part carries the surplus some way down before the income prevails.
        deviation = np.minimum(variance / (2 * income), np.sqrt(variance * min(problem.horizon, 1e100)))
        missed = self._missed_stop_loss(capital, deviation)
        if problem.horizon * (dynamics.intensity + dynamics.interest) < _E_FOLDS_TO_NOTHING:
            horizon = problem.horizon
            at_horizon = capital + income * horizon * exprel(dynamics.interest * horizon)
            no_claim = math.exp(-dynamics.intensity * horizon)
            missed -= no_claim * self._missed_stop_loss(at_horizon, np.sqrt(variance * horizon))
        return float(np.max(dynamics.intensity / income * np.abs(missed) / self._sizes))

    def _missed_stop_loss(self, centres: Array, deviations: Array) -> Array:
        """Return the integral of G less its fit from y on, as a mean over normal y."""
        law = self._problem.dynamics.claims.numerics
        end = law.atoms[-1]
        starts = (centres[:, None] + deviations[:, None] * _NORMAL_POINTS).clip(0, end).ravel()
        true = np.interp(starts, *stop_loss(*point_masses(law, end, cuts=starts)))
        true += (end - starts) * law.survival(law.atoms[-1:])
        integral = law.tail.tail_integral()
        missed = true - (integral(starts) - integral(law.atoms[-1:]))
        return missed.reshape(len(centres), -1).mean(axis=1)

    def truncation_error(self) -> float:
        """Bound the loss beyond the last edge, by the solution some way before it.

        Near that edge the solution is pulled down to 0, so the bound looks further back where there is room.
        """
        end = self._edges[-1]
        has_room = end >= 1e4 * max(self.capital.max(), 1)
        first_panel = self._edges.searchsorted(end / 100 if has_room else end / 4) - 1
        panel_means = self._states[-1, first_panel:, 0]
        return float(np.abs(panel_means).max() / self._sizes.min())
