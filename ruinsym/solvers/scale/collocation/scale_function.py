"""The scale function of a model with any claim law, as a piecewise polynomial."""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import power_remainder
from ruinsym.models import Dynamics
from ruinsym.numerics.extrema import with_corners
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, Piecewise
from ruinsym.numerics.renewal_equation import REACH, RenewalEquation
from ruinsym.payoffs import Penalty
from ruinsym.solvers.scale.collocation.dividend_region import PanelPayout
from ruinsym.solvers.scale.collocation.initial_function import deepened, missed_at_jumps, past_of, seams_after
from ruinsym.solvers.scale.collocation.ladder_heights import Ladder
from ruinsym.solvers.scale.interface import Band, Payout, Scale, Solution, vanishing


class PanelScale(Scale):
    """W and the Gerber-Shiu functions, from renewal equations.

    Let the step to the next record low have the discounted survival function K and density g. The density
    of all lows solves u = g + g * u, and W' = growth W + u / premium. A penalty w gives phi = h + g * phi,
    where h(x) is the integral of K(x + y) dw(y), with w(0) as a jump.
    """

    noise = 1e-12

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        super().__init__(dynamics, discount)
        self._ladder = Ladder(self.law, self.intensity / self.premium, self.growth)
        self.corners, self.tolerance = self._ladder.corners, self._ladder.tolerance
        self.resolution = 3e-5 if self.law.has_many_atoms else 1e-9
        self.first_guess = 1.5 * self.law.unit
        self._lows = self._ladder.all_lows()
        self._equation_of = lru_cache(maxsize=4)(self._equation)
        self._first_panels = lru_cache(maxsize=4)(self._panels)

    def _solve(self, renewal: RenewalEquation, x: Array) -> Piecewise:
        if self.drift > 0 or self.discount:
            x = x[x < 1e100 * self.law.unit]  # every solution is 0 at infinite capital
        return self._ladder.solve(renewal, float(x.max(initial=0)))

    def damped(self, x: Array, order: int) -> Array:
        if order > 2:
            raise NotImplementedError(
                f"derivative must be at most 2 for these claims, got {order}; use phase-type laws"
            )
        lows = self._solve(self._lows, x if self.growth else np.minimum(x, REACH * self.law.unit))
        panel = lows.edges.searchsorted(x, side="right") - 1
        whole = np.append(0, np.cumsum(self._damped_integral(lows, lows.edges[:-1], lows.edges[1:])))
        rows = [1 + whole[panel] + self._damped_integral(lows, lows.edges[panel], x)]
        if order:
            missed = self._ladder.claim_rate * self.law.missed_by_tail(x, order - 1)
            for density in lows.derivatives(x, order - 1) + missed:
                rows.append(self.growth * rows[-1] + density * np.exp(-self.growth * x))
        return np.array(rows) / self.premium

    def _damped_integral(self, lows: Piecewise, start: Array, stop: Array) -> Array:
        points = start[:, None] + (stop - start)[:, None] * GAUSS_NODES
        values = lows.on_panels(points, start) * np.exp(-self.growth * points)
        return (stop - start) * (values @ GAUSS_WEIGHTS)

    def panels(self, order: int, end: float) -> Piecewise:
        """Return W or the smoothed W' on a range that includes `end`."""
        return self._first_panels(order, int(self._lows.up_to(end).edges.searchsorted(end, side="right")))

    def _panels(self, order: int, count: int) -> Piecewise:
        lows = self._lows.up_to(0)

        def function(x: Array) -> Array:
            value = self.damped(x, 0)[0] * np.exp(self.growth * x)
            return self.growth * value + lows(x) / self.premium if order else value

        return Piecewise.through(function, lows.edges[: count + 1])

    def grid(self, end: float) -> Array:
        return with_corners(self._lows.up_to(end).grid(end), self.corners)

    def before_underflow(self, x: float) -> float:
        lows = self._lows.up_to(x)
        return float(lows.edges[:-1][np.abs(lows.coefficients[:, 0]) < 1e-240].min(initial=x))

    def past(self, penalty: Penalty | None) -> Piecewise:
        return past_of(self.law, penalty)

    def gerber_shiu(self, past: Piecewise, reach: float = np.inf) -> Solution:
        if not past.coefficients.any():
            return vanishing
        # Without discount a power tail can make the penalty infinite, unless it is cut off at the reach.
        renewal = self._equation_of(past, reach if self.growth == 0 and self.law.beyond_tail else math.inf)
        if renewal is None:
            return lambda x, order: np.full((order + 1, len(x)), math.inf)

        def derivatives(x: Array, order: int) -> Array:
            solution = self._solve(renewal, x)
            rows = solution.derivatives(x, order)
            if order:
                start = float(solution(np.zeros(1))[0])
                rows[1:] += self._ladder.claim_rate * missed_at_jumps(self.law, past, start, x, order - 1)
            return rows

        return derivatives

    def _equation(self, past: Piecewise, reach: float) -> RenewalEquation | None:
        """Return the equation of a penalty, or None if the expected penalty is infinite."""
        increments, law, ladder = past.increments, self.law, self._ladder
        kernel = ladder.deeper if reach == math.inf else law.tail
        far = law.tail.end * np.array([0.5, 1 - 1e-15])
        beyond = power_remainder(far[1], *(kernel(far) * increments.slope(far))) if law.beyond_tail else 0
        if not math.isfinite(beyond):
            return None

        def expected(x: Array) -> Array:
            return increments.ahead(kernel, x) + beyond

        if reach == math.inf:
            noise = 1e-14 * abs(increments.jumps[0])
            return ladder.renewal(lambda x: (expected(x), noise * kernel(x[:1])[0]), seams_after(law, past))
        edges = np.append(law.tail.edges[law.tail.edges <= reach], 2 * reach + law.unit)
        within_reach = Piecewise.fit(expected, edges, 1e-12, area=1e-13 * law.unit).tail_integral()
        return ladder.renewal(lambda x: (ladder.claim_rate * within_reach(x), 0), seams_after(law, past))

    def payout(self, band: Band, slope: float) -> Payout:
        edges = np.union1d(self._lows.up_to(band.width).edges, seams_after(self.law, band.past))
        # A band of no width still holds the value at 0, which becomes a sliver of the past.
        edges = (
            np.append(edges[edges < band.width], band.width)
            if band.width
            else np.array([0, 1e-30 * self.law.unit])
        )
        past = deepened(band.past, lambda x: band(x, 0)[0], edges, self.tolerance * self.law.unit / 10)
        return PanelPayout(self, past, float(band(np.array([band.width]), 0)[0, 0]), slope, band.tops)
