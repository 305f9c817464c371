"""A diffusion between ruin and a moving barrier, by its backward equation.

The capital as a share of the barrier lives on a fixed interval, where Chebyshev collocation applies. Time
runs back from the horizon by the three-stage Radau method. The barrier's speed is that of the same
collocation polynomial, so the user's function need not be differentiated.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dgesv

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.models import Diffusion
from ruinsym.numerics.sampling import refine, roughness

_STAGES = np.array([4 - math.sqrt(6), 4 + math.sqrt(6), 10]) / 10
_POWERS = _STAGES[:, None] ** np.arange(1, 4)
_TO_RATES = (_POWERS / _STAGES[:, None] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)
_DEGREES = (16, 24, 32, 48, 64, 96, 144, 216, 320)
_AIM, _PROMISED, _MOST_WORK = 5e-5, 1e-4, 1e11


@cache
def collocation(degree: int) -> tuple[Array, Array, Array]:
    """Return Chebyshev points on [0, 1], and the matrices from values to coefficients and to slopes."""
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, degree))
    return (
        nodes,
        to_series,
        2 * chebyshev.chebvander(2 * nodes - 1, degree - 1) @ chebyshev.chebder(to_series),
    )


def effective_horizon(discount: float, horizon: float) -> float:
    """Return the time after which nothing is worth anything any more."""
    if horizon == math.inf and not discount:
        raise ValueError("a MovingBarrier needs a finite horizon or a discount above 0, got neither")
    return min(horizon, 30 / discount) if discount else horizon


def under_moving_barrier(
    model: Diffusion,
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
    strip = _Strip(model, heights, discount, horizon, min(capital.max(), start), is_ruin, liquidate)

    def change(old: Array, new: Array) -> float:
        return float(np.max(np.abs(new - old) / np.maximum(np.abs(new), strip.floor)))

    index, density = 1, 2
    values, tail = strip.solve(capital, _DEGREES[index], density)
    in_space = in_time = change(strip.solve(capital, _DEGREES[0], 1)[0], values)
    while max(in_space, in_time) > _AIM and strip.work < _MOST_WORK:
        # The last coefficients hint at which of the two is lacking.
        is_rough = tail > _AIM / 100 * max(np.abs(values).min(), strip.floor)
        if adds_degree := in_space > _AIM and (is_rough or in_time <= _AIM):
            if (index := index + 1) == len(_DEGREES):
                break
        else:
            density *= 2
        earlier, (values, tail) = values, strip.solve(capital, _DEGREES[index], density)
        in_space, in_time = (
            (change(earlier, values), in_time) if adds_degree else (in_space, change(earlier, values))
        )
    warn_if_inaccurate(max(in_space, in_time), "the value has too much detail below the barrier", _PROMISED)
    return values.clip(0, 1 if is_ruin else None)


class _Strip:
    def __init__(
        self,
        model: Diffusion,
        heights: Callable[[Array], Array],
        discount: float,
        horizon: float,
        richest: float,
        is_ruin: bool,
        liquidate: bool,
    ) -> None:
        self._drift, self._variance = model._numbers
        self._discount, self._horizon, self._is_ruin, self._liquidate = discount, horizon, is_ruin, liquidate
        # No path gets further, so a higher barrier need not be resolved.
        reach = richest + max(self._drift, 0) * horizon + 7.5 * math.sqrt(self._variance * horizon)
        self._top = min(reach, float(heights(np.linspace(0, horizon, 65)).max())) or reach
        self._heights = lambda times: np.clip(heights(times), 1e-12 * self._top, reach)
        self._start, self.work = float(heights(np.zeros(1))[0]), 0.0
        self.floor = 1e-7 * (1 if is_ruin else self._top)

        def allowed(left: Array, right: Array, values: Array) -> Array:
            return (1e-6 + 1e-8 * horizon / (right - left)) * values.max(axis=1)

        self._edges, values = refine(self._heights, np.linspace(0, horizon, 5), allowed)
        self._is_sliver = roughness(values) > 1e-4 * values.max(axis=1)

    def _times(self, density: int) -> tuple[Array, np.ndarray]:
        """Return the ends of the steps from the horizon back, and which steps hold a jump of the barrier."""
        horizon, slivers = self._horizon, np.flatnonzero(self._is_sliver)
        # Where the value starts or the barrier jumps, it is rough; steps grow from there.
        graded = np.subtract.outer(
            np.append(self._edges[slivers], horizon), horizon * 4.0 ** -np.arange(1, 8)
        )
        edges = np.union1d(self._edges, graded[graded > 0])
        widths = np.diff(edges)
        jumps = self._is_sliver[self._edges.searchsorted(edges[:-1], side="right") - 1]
        counts = np.where(jumps, 1, np.ceil(2 * density * (widths / horizon) ** 0.4)).astype(int)
        ends = np.append(0, edges[0] + np.cumsum(np.repeat(widths / counts, counts)))
        ends[np.cumsum(counts)] = edges[1:]
        return ends[::-1], np.repeat(jumps, counts)[::-1]

    def solve(self, capital: Array, degree: int, density: int) -> tuple[Array, float]:
        """Return the values at time 0, and the size of their last Chebyshev coefficients."""
        nodes, to_series, to_slopes = collocation(degree)
        slope, at_zero, inner = float(not self._is_ruin), float(self._is_ruin), slice(1, -1)
        ends, jumps = self._times(density)
        steps = -np.diff(ends)
        heights = self._heights(np.append(ends[0], (ends[1:, None] + steps[:, None] * (1 - _STAGES)).ravel()))
        before, stages = heights[:-1:3].copy(), heights[1:].reshape(-1, 3)
        values = self._liquidate * heights[0] * nodes + at_zero * (nodes == 0)
        if self._is_ruin and heights[0] < 1e-11 * self._top:
            values[:] = 1
        earlier = before.copy()
        before[jumps] = stages[jumps, -1]
        stages[jumps] = stages[jumps, -1:]
        speeds = (stages - before[:, None]) @ _TO_RATES.T

        # Both ends are eliminated: the value at 0 is given, and so is the slope at the barrier.
        to_all = np.vstack([np.eye(degree + 1)[:-1], -to_slopes[-1] / to_slopes[-1, -1]])
        to_all[-1, -1] = 1 / to_slopes[-1, -1]
        parts = np.array([to_slopes @ to_slopes, to_slopes, nodes[:, None] * to_slopes])[:, inner] @ to_all
        factors = np.stack(
            [
                self._variance / 2 / stages**2 * steps[:, None],
                self._drift / stages * steps[:, None],
                speeds / stages,
            ],
            -1,
        )
        pushes = factors @ parts[:, :, 0] * at_zero + factors @ parts[:, :, -1] * slope * stages[..., None]
        size, operators = degree - 1, parts[:, :, inner].reshape(3, -1)
        frame, stage = np.kron(_TO_RATES, np.eye(size)), np.arange(3)
        for step in range(len(steps)):
            if jumps[step]:
                values = self._at(to_series @ values, earlier[step], before[step] * nodes)
            matrix = frame.copy()
            matrix.reshape(3, size, 3, size)[stage, :, stage] -= (factors[step] @ operators).reshape(
                3, size, size
            )
            matrix.flat[:: 3 * size + 1] += self._discount * steps[step]
            known = pushes[step] + _TO_RATES.sum(axis=1)[:, None] * values[inner]
            solved = dgesv(matrix, known.ravel(), overwrite_a=True)[2][-size:]
            values = to_all @ np.concatenate([[at_zero], solved, [slope * stages[step, -1]]])
        self.work += len(steps) * (3 * size + 100) ** 3
        series = to_series @ values
        rows = self._at(series, stages[-1, -1], np.minimum(capital, self._start))
        rows = np.where(np.minimum(capital, self._start) > 0, rows, at_zero)
        return rows + (slope and np.maximum(capital - self._start, 0)), float(np.abs(series[-3:]).max())

    def _at(self, series: Array, height: float, capital: Array) -> Array:
        inside = chebyshev.chebval(2 * np.minimum(capital / height, 1) - 1, series)
        return inside + (not self._is_ruin) * np.maximum(capital - height, 0)
