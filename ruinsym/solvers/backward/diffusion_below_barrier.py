"""A diffusion between ruin and a moving barrier, by its backward equation.

The capital as a share of the barrier lives on a fixed interval, where Chebyshev collocation applies piece
by piece. Time runs back from the horizon by the three-stage Radau method. The barrier's speed is that of
the same collocation polynomial, so the user's function need not be differentiated.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.models import Dynamics
from ruinsym.numerics.chebyshev import refine, roughness
from ruinsym.numerics.piecewise import distinct
from ruinsym.numerics.spectral_elements import Elements, elements
from ruinsym.numerics.time_stepping import RADAU_RATES, RADAU_STAGES
from ruinsym.problem import Problem

_AIM, _PROMISED, _MOST_WORK, _FINEST = 5e-5, 1e-4, 2e6, 8
_INSIDE = 1e-13


def has_an_end(problem: Problem) -> bool:
    """Tell whether a horizon or a discount gives a time from which to solve backwards."""
    return problem.horizon < math.inf or problem.discount > 0


def solve(problem: Problem, capital: Array) -> Array:
    dynamics, heights, discount = problem.dynamics, problem.strategy.heights, problem.discount
    end = min(problem.horizon, 30 / discount) if discount else problem.horizon
    if not problem.payoff.is_dividends:
        values = (
            under_moving_barrier(dynamics, capital, heights, discount, end, is_ruin=True)
            if end
            else 0 * capital
        )
        # A continuous path is ruined at 0 exactly, so there is no deficit.
        return problem.payoff.at_ruin(np.zeros(1)) * np.where(capital > 0, values, 1)
    kept = np.minimum(capital, heights(np.zeros(1)))
    if not end:
        return capital if problem.liquidate else capital - kept
    return (
        capital
        - kept
        + under_moving_barrier(dynamics, kept, heights, discount, end, liquidate=problem.liquidate)
    )


def under_moving_barrier(
    dynamics: Dynamics,
    capital: Array,
    heights: Callable[[Array], Array],
    discount: float,
    horizon: float,
    *,
    is_ruin: bool = False,
    liquidate: bool = False,
) -> Array:
    """Return the dividends, or the present value of 1 paid at ruin before the horizon."""
    start = float(heights(np.zeros(1))[0])
    strip = _Strip(dynamics, heights, discount, horizon, min(capital.max(), start), is_ruin, liquidate)

    def change(old: Array, new: Array) -> float:
        return float(np.max(np.abs(new - old) / np.maximum(np.abs(new), strip.floor)))

    index, density = 1, 2
    values, tail = strip.solve(capital, index, density)
    in_space = in_time = change(strip.solve(capital, 0, 1)[0], values)
    while max(in_space, in_time) > _AIM and strip.work < _MOST_WORK:
        # The last coefficients hint at which of the two is lacking.
        is_rough = tail > _AIM / 100 * max(np.abs(values).min(), strip.floor)
        if adds_degree := in_space > _AIM and (is_rough or in_time <= _AIM):
            if (index := index + 1) > _FINEST:
                break
        else:
            density *= 2
        earlier, (values, tail) = values, strip.solve(capital, index, density)
        in_space, in_time = (
            (change(earlier, values), in_time) if adds_degree else (in_space, change(earlier, values))
        )
    warn_if_inaccurate(max(in_space, in_time), "the value has too much detail below the barrier", _PROMISED)
    return values.clip(0, 1 if is_ruin else None)


@lru_cache(maxsize=16)
def _frame(mesh: Elements) -> Array:
    """Return the part of a step's matrix that never changes. A node's stages adjoin, so it is banded."""
    width = 3 * mesh.degree
    frame = np.zeros((len(mesh.nodes), 3, 3 * width + 1))
    frame[:, :, width::3] = mesh.conditions.T[:, None]
    for row, column in np.ndindex(3, 3):
        frame[:, column, 2 * width + row - column] += RADAU_RATES[row, column] * mesh.is_inner
    return frame


class _Strip:
    def __init__(
        self,
        dynamics: Dynamics,
        heights: Callable[[Array], Array],
        discount: float,
        horizon: float,
        richest: float,
        is_ruin: bool,
        liquidate: bool,
    ) -> None:
        self._drift, self._variance = dynamics.drift, dynamics.variance
        self._discount, self._horizon, self._is_ruin, self._liquidate = discount, horizon, is_ruin, liquidate
        # No path gets further, so a higher barrier need not be resolved.
        reach = richest + max(self._drift, 0) * horizon + 7.5 * math.sqrt(self._variance * horizon)
        self._top = min(reach, float(heights(np.linspace(0, horizon, 65)).max())) or reach
        self._heights = lambda times: np.clip(heights(times), 1e-12 * self._top, reach)
        self._start, self.work = float(heights(np.zeros(1))[0]), 0.0
        self.floor = 1e-5 * (1 if is_ruin else self._top)

        def allowed(left: Array, right: Array, values: Array) -> Array:
            return (1e-6 + 1e-8 * horizon / (right - left)) * values.max(axis=1)

        self._edges, values = refine(self._heights, np.linspace(0, horizon, 5), allowed)
        self._is_sliver = roughness(values) > 1e-4 * values.max(axis=1)
        on_edge = np.append(False, np.abs(values[1:, 0] / values[:-1, -1] - 1) > 1e-4)
        self._jumps = self._edges[:-1][self._is_sliver | on_edge]

    def _mesh(self, level: int) -> Elements:
        """Return one piece at the first two levels, and then ever more, shrinking towards the layer at 0."""
        if level < 2:
            return elements((16, 24)[level], (0, 1))
        count = 2**level
        thinness = max(abs(self._drift) * self._top / self._variance / count, 1)
        graded = 3.0 ** -np.arange(1, math.ceil(math.log(thinness, 3)) + 1) / count
        return elements(12, tuple(np.union1d(np.linspace(0, 1, count + 1), [*graded, 1 - 0.25 / count])))

    def _times(self, density: int) -> tuple[Array, np.ndarray]:
        """Return the ends of the steps from the horizon back, and which steps hide a jump of the barrier."""
        horizon = self._horizon
        # Where the value starts or the barrier jumps, it is rough; steps grow from there.
        graded = np.subtract.outer(np.append(self._jumps, horizon), horizon * 4.0 ** -np.arange(1, 8))
        edges = distinct(np.append(self._edges, graded[graded > 0]))
        widths = np.diff(edges)
        hides = self._is_sliver[self._edges.searchsorted(edges[:-1] + widths / 2) - 1]
        counts = np.where(hides, 1, np.ceil(2 * density * (widths / horizon) ** 0.4)).astype(int)
        ends = np.append(0, np.cumsum(np.repeat(widths / counts, counts)))
        ends[np.cumsum(counts)] = edges[1:]
        return ends[::-1], np.repeat(hides, counts)[::-1]

    def solve(self, capital: Array, level: int, density: int) -> tuple[Array, float]:
        """Return the values at time 0, and the size of their last Chebyshev coefficients."""
        mesh, (ends, hides) = self._mesh(level), self._times(density)
        slope, at_zero, steps = float(not self._is_ruin), float(self._is_ruin), -np.diff(ends)
        # Each step sees its own side of a jump.
        times = (
            ends[:-1, None]
            - steps[:, None] * np.append(0, RADAU_STAGES)
            + _INSIDE * self._horizon * np.array([-1, 0, 0, 1])
        )
        heights = self._heights(np.append(self._horizon, times))
        height, heights = heights[0], heights[1:].reshape(-1, 4)
        heights[hides] = heights[hides, -1:]
        stages = heights[:, 1:]
        speeds, lengths = (stages - heights[:, :1]) @ RADAU_RATES.T, steps[:, None] / stages
        factors = np.stack(
            [self._variance / 2 * lengths / stages, self._drift * lengths, speeds / stages], -1
        )

        frame, width, size = _frame(mesh), 3 * mesh.degree, len(mesh.nodes)
        operators, from_last = (
            mesh.operators.transpose(2, 0, 1),
            np.outer(mesh.is_inner, RADAU_RATES.sum(axis=1)),
        )

        is_closed = self._is_ruin and height < 1e-11 * self._top
        values = self._liquidate * height * mesh.nodes + is_closed
        for step, first in enumerate(heights[:, 0]):
            if abs(first / height - 1) > 1e-7:
                values = self._at(mesh, values, height, first * mesh.nodes)
            band = frame.copy()
            band[:, :, width::3] -= factors[step] @ operators
            band[:, :, 2 * width] += self._discount * steps[step] * mesh.is_inner[:, None]
            known = values[:, None] * from_last
            known[0], known[-1] = at_zero, slope * stages[step]
            solved = dgbsv(width, width, band.reshape(3 * size, -1).T, known.ravel(), overwrite_ab=True)[2]
            values, height = solved[2::3], stages[step, -1]
        self.work += len(steps) * size
        kept = np.minimum(capital, self._start)
        rows = np.where(kept > 0, self._at(mesh, values, height, kept), at_zero) + (slope and capital - kept)
        return rows, float(np.abs(mesh.series(values)[:, -2:]).max())

    def _at(self, mesh: Elements, values: Array, height: float, capital: Array) -> Array:
        inside = mesh.evaluate(values, np.minimum(capital / height, 1))
        return inside + (not self._is_ruin) * np.maximum(capital - height, 0)
