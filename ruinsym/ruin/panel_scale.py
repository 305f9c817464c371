"""The scale function of a model with any claim law, from the renewal equation of its record lows."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numeric import NONE, power_remainder, sums_of
from ruinsym.models import CramerLundberg
from ruinsym.numerics.extrema import with_corners
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, NEGLIGIBLE, Piecewise, distinct
from ruinsym.numerics.renewal import Renewal
from ruinsym.ruin.panel_payout import PanelPayout, deepened
from ruinsym.ruin.penalties import Penalty, charge, unit, whole_deficit
from ruinsym.ruin.scale import Band, Payout, Scale, Solution, vanishing

_MOST_BREAKS = 20_000


class PanelScale(Scale):
    """W and the Gerber-Shiu functions as piecewise polynomials.

    With G the survival function of the claims, let K(y) be the integral of exp(-growth t) G(y + t) over
    t > 0, times intensity / premium. A new low of depth y then has the discounted density g = -K'. The
    density of all lows solves u = g + g * u, and W' = growth W + u / premium. A penalty w gives
    phi = h + g * phi, where h(x) is the integral of K(x + y) dw(y), with w(0) as a jump.
    """

    noise = 1e-12

    def __init__(self, model: CramerLundberg, discount: float) -> None:
        super().__init__(model, discount)
        law, share = self.law, self.intensity / self.premium
        self.tolerance = (
            (1e-7 if len(law.atoms) > 64 else 1e-8)
            if law.has_many_atoms
            else 1e-11
            if len(law.atoms) > 1
            else 1e-12
        )
        self.resolution = 3e-5 if law.has_many_atoms else 1e-9
        self._promised = 1e-4 if law.has_many_atoms else ACCURACY
        self.first_guess = 1.5 * law.unit
        self._kinks = np.append(law.atoms, law.ends)
        self.corners = self._kinks if law.has_many_atoms else sums_of(np.append(0, self._kinks), self._kinks)

        tail = law.tail
        at_end = float(law.survival(tail.edges[-1:])[0])
        beyond = min(law.beyond_tail, at_end / self.growth if self.growth else math.inf)
        integral, floor = tail.tail_integral(self.growth, beyond), 1e-9 * NEGLIGIBLE * share * law.unit
        self._depth = depth = Piecewise.fit(
            lambda y: share * integral(y), tail.edges, 1e-12, floor, 1e-14 * law.unit
        )
        self._kernel = Piecewise.fit(
            lambda y: share * tail(y) - self.growth * depth(y), depth.edges, math.inf
        )
        self._lows = self._renewal(
            lambda x: (self._kernel(x), 1e-14 * share * float(np.abs(tail(x)).max())),
            NONE,
            widest=4 / self.growth if self.growth else math.inf,
            is_negligible=lambda place, size: (
                self.growth * place > 40 and size * law.unit < 1e-30 * math.exp(min(self.growth * place, 200))
            ),
        )
        # These two are kept, so that their solutions can be remembered.
        self._unit_past = Piecewise.constant(1, tail.end)
        self._deficit_past = Piecewise.fit(
            whole_deficit, np.append(0, np.geomspace(law.unit / 2, tail.end, 30)), math.inf
        )
        self._solved = lru_cache(maxsize=4)(self._solve)

    def _renewal(
        self, forcing: Callable[[Array], tuple[Array, float]], seams: Array, **limits: object
    ) -> Renewal:
        """Set up the equation; each claim carries a kink further by an atom, and makes it smoother."""
        breaks = [distinct(np.concatenate([seams, NONE if self.law.has_many_atoms else self.corners]))]
        latest = distinct(np.append(seams, self._kinks))
        while 0 < len(latest) * len(self._kinks) < _MOST_BREAKS and len(breaks) < 16:
            breaks.append(latest := sums_of(latest, self._kinks))
        return Renewal(self._kernel, forcing, breaks, self.law.unit, self.tolerance, **limits)  # type: ignore[arg-type]

    def _reach(self, renewal: Renewal, x: Array) -> Piecewise:
        end = float(
            x[x < 1e100 * self.law.unit].max(initial=0)
            if self.drift > 0 or self.discount
            else x.max(initial=0)
        )
        solution = renewal.up_to(end)
        warn_if_inaccurate(
            renewal.error(end), "the scale function has too many kinks or decays too slowly", self._promised
        )
        if 1e16 * self.law.unit < end and 1e16 * self.law.unit < solution.end < 1e299:
            warn_if_inaccurate(
                min(end / self.law.tail.end, 1), "capital is beyond the range of the claims' tail"
            )
        return solution

    def damped(self, x: Array, order: int) -> Array:
        if order > 2:
            raise NotImplementedError(f"derivative must be at most 2 for these claims, got {order}")
        lows = self._reach(self._lows, x if self.growth else np.minimum(x, 1e24 * self.law.unit))
        start = lows.edges[np.minimum(lows.edges.searchsorted(x, side="right"), len(lows.edges)) - 1]
        whole = np.append(0, np.cumsum(self._damped_integral(lows, lows.edges[:-1], lows.edges[1:])))
        rows = [1 + whole[lows.edges.searchsorted(start)] + self._damped_integral(lows, start, x)]
        if order:
            exact = self.intensity / self.premium * self._smear(x, order - 1)
            for smoothed, missing in zip((lows, lows.derivative), exact, strict=False):
                rows.append(self.growth * rows[-1] + (smoothed(x) + missing) * np.exp(-self.growth * x))
        return np.array(rows) / self.premium

    def _damped_integral(self, lows: Piecewise, start: Array, stop: Array) -> Array:
        points = start[:, None] + (stop - start)[:, None] * GAUSS_NODES
        return (stop - start) * (
            (lows.on_panels(points, start) * np.exp(-self.growth * points)) @ GAUSS_WEIGHTS
        )

    def panels(self, order: int, end: float) -> Piecewise:
        """Return W or the smoothed W' on a range that includes `end`."""
        return self._panels(order, int(self._lows.up_to(end).edges.searchsorted(end, side="right")))

    @lru_cache(maxsize=8)  # noqa: B019
    def _panels(self, order: int, count: int) -> Piecewise:
        lows = self._lows.up_to(0)

        def function(x: Array) -> Array:
            value = self.damped(x, 0)[0] * np.exp(self.growth * x)
            return self.growth * value + lows(x) / self.premium if order else value

        return Piecewise.fit(function, lows.edges[: count + 1], math.inf)

    def _smear(self, x: Array, order: int) -> Array:
        """Return rows for what the polynomials miss of the survival function and of its slope."""
        law = self.law
        rows = [law.survival(x) - law.tail(x)]
        if order:
            rows.append(-np.minimum(law.density(x), 1e100 / law.unit) - law.tail.derivative(x))
        return np.array(rows) * (x < law.tail.end)

    def unsmeared(self, past: Piecewise, value: float, x: Array, order: int) -> Array:
        """Return what the polynomials miss of the integral of G(x - y) df(y) through the jumps of f."""
        places, jumps = past.increments.places, -past.increments.jumps
        jumps[0] += value
        real = np.abs(jumps) > 1e-9 * self._size(past)
        missed = self._smear(np.add.outer(x, places[real]).ravel() * (1 + 4e-15), order)
        return missed.reshape(order + 1, len(x), real.sum()) @ jumps[real]

    def _size(self, past: Piecewise) -> float:
        near = past(self.law.unit * np.array([0, 0.5]))
        return float(
            max(
                np.abs(near).max(), np.abs(past.increments.jumps[past.edges[:-1] < 1e3 * self.law.unit]).max()
            )
        )

    def seams_after(self, past: Piecewise) -> Array:
        """Return the distances from which a claim can end on a jump or a kink of the past."""
        slope = past.increments.slope
        jumps, bends = np.abs(past.increments.jumps), np.abs(slope.increments.jumps) * self.law.unit
        rough = np.maximum(jumps, bends * (not self.law.has_many_atoms)) > 1e-7 * self._size(past)
        places = np.subtract.outer(self.law.seams, np.append(0, past.edges[:-1][rough][:64])).ravel()
        return distinct(places[places > 1e-13 * self.law.unit])

    def grid(self, end: float) -> Array:
        return with_corners(self._lows.up_to(end).grid(end), self.corners)

    def before_underflow(self, x: float) -> float:
        lows = self._lows.up_to(x)
        small = np.flatnonzero(np.abs(lows.coefficients[:, 0]) < 1e-240)
        return min(x, float(lows.edges[small[0]])) if len(small) else x

    def past(self, penalty: Penalty | None) -> Piecewise:
        law, tail = self.law, self.law.tail
        if penalty is None or penalty is unit:
            return self._unit_past if penalty else Piecewise.constant(0, tail.end)
        if penalty is whole_deficit:
            return self._deficit_past
        past = Piecewise.fit(lambda y: charge(penalty, y), tail.edges, 1e-12, area=1e-17 * law.unit)
        nodes, weights = law.tail_rule(0)
        shares = np.abs(weights * past(nodes)) / (np.abs(weights * past(nodes)).sum() or 1)
        if (
            law.upper == math.inf
            and not law.beyond_tail
            and shares[weights < 1e-255 * law.unit].sum() > ACCURACY
        ):
            raise ValueError("penalty must have a finite mean, but grows as fast as the claims' tail decays")
        warn_if_inaccurate(shares[nodes < 1e-12 * law.unit].sum(), "the penalty is singular at 0")
        return past

    def gerber_shiu(self, past: Piecewise, reach: float = np.inf) -> Solution:
        if not past.coefficients.any():
            return vanishing
        renewal = self._solved(past, reach if self.growth == 0 and self.law.beyond_tail else math.inf)
        if renewal is None:
            return lambda x, order: np.full((order + 1, len(x)), math.inf)

        def derivatives(x: Array, order: int) -> Array:
            solution = self._reach(renewal, x)
            rows = np.array(
                [
                    part(x)
                    for part in (solution, solution.derivative, solution.derivative.derivative)[: order + 1]
                ]
            )
            if order:
                missed = self.unsmeared(past, float(solution(np.zeros(1))[0]), x, order - 1)
                rows[1:] += self.intensity / self.premium * missed
            return rows

        return derivatives

    def _solve(self, past: Piecewise, reach: float) -> Renewal | None:
        """Return the equation of a penalty, or None if the expected penalty is infinite."""
        increments, law = past.increments, self.law
        kernel = self._depth if reach == math.inf else law.tail
        far = law.tail.end * np.array([0.5, 1 - 1e-15])
        beyond = power_remainder(far[1], *(kernel(far) * increments.slope(far))) if law.beyond_tail else 0
        if not math.isfinite(beyond):
            return None

        def forcing(x: Array) -> Array:
            return increments.ahead(kernel, x) + beyond

        if reach < math.inf:
            # A power tail can make the penalty infinite without dividends, so it is cut off above the band.
            edges = np.append(law.tail.edges[law.tail.edges <= reach], 2 * reach + law.unit)
            rate = Piecewise.fit(forcing, edges, 1e-12, area=1e-13 * law.unit).tail_integral()
            return self._renewal(
                lambda x: (self.intensity / self.premium * rate(x), 0), self.seams_after(past)
            )
        size = 1e-14 * abs(increments.jumps[0])
        return self._renewal(lambda x: (forcing(x), size * float(kernel(x[:1])[0])), self.seams_after(past))

    def payout(self, band: Band, slope: float) -> Payout:
        lows = self._lows.up_to(band.width).edges
        edges = np.concatenate([lows, self.seams_after(band.past)])
        edges = np.append(np.sort(edges[edges < band.width]), band.width)
        past = deepened(band.past, lambda x: band(x, 0)[0], edges, self.tolerance * self.law.unit / 10)
        value = float(band(edges[-1:], 0)[0, 0])
        if band.width == 0:
            past = deepened(past, lambda x: value + 0 * x, np.array([0, 1e-30 * self.law.unit]), 0)
        return PanelPayout(self, past, value, slope, band.tops)
