"""The scale function and the Gerber-Shiu functions for any claim law, from renewal equations.

Let a ladder height have the discounted tail K and density g; see `ladder_heights`. The density u of a new
minimum at the depth x solves u = g + g * u, and

    W' = phi W + u / c,    W(0) = 1 / c.

The Gerber-Shiu function of a penalty w solves

    m = h + g * m,    h(x) = integral of K(x + y) dw(y) over y >= 0, with w(0) as a jump.

A Brownian part adds a derivative to both equations. Then W(0) = 0, and m(0) = w(0) since ruin comes at once.

Both equations are solved by collocation, as far as a question needs them. They use a fit of the claims' tail.
What the fit misses, as next to a singular density, is added back to the derivatives, which feel it.

References
----------
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.power_tail import PROBE_RATIO, PowerTail
from ruinsym.models import Dynamics
from ruinsym.numerics.extrema import with_breakpoints
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS, NEGLIGIBLE, Piecewise
from ruinsym.numerics.renewal_equation import REACH, RenewalEquation
from ruinsym.payoffs import Payoff
from ruinsym.solvers.scale.collocation.dividend_region import CollocationDividendRegion
from ruinsym.solvers.scale.collocation.initial_function import (
    SLIVER,
    at_ruin,
    band_tolerance,
    inherited_breakpoints,
    missed_at_jumps,
    raised,
    stacked,
)
from ruinsym.solvers.scale.collocation.ladder_heights import (
    AS_GOOD_AS_INFINITE_CLAIMS,
    FIT_AREA,
    FIT_NOISE,
    FIT_TOLERANCE,
    JUST_INSIDE,
    LadderHeightLaw,
    breakpoints_of,
    panel_tolerance,
    warn_of_panel_error,
)
from ruinsym.solvers.scale.interface import Band, DividendRegion, ScaleFunction, Solution, zero_solution

_NEAR_UNDERFLOW = 1e-240
"""A density this small is still thirty decades above what a `Piecewise` counts as 0."""

_LINEAR = 1e-10
"""A penalty is linear if its slope goes like a smaller power than this, which is the noise of its fit."""


class CollocationScaleFunction(ScaleFunction):
    """An initial function is a `Piecewise` in the depth."""

    rounding_error = 1e-12

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        super().__init__(dynamics, discount)
        self.breakpoints = breakpoints_of(self.law)
        self.barrier_guess = 1.5 * self.law.unit
        # Far above the tolerance of a panel, and still within the promised accuracy.
        self.resolution = 1e-9
        self._layer = dynamics.variance / 2 / self.premium
        self._ladder = LadderHeightLaw(self.law, self.intensity / self.premium, self.phi, self._layer)
        # A Brownian part averages away what the fit of the tail misses.
        self._missed_rate = 0.0 if self._layer else self._ladder.claim_rate
        self.fit_tolerance = 10 * panel_tolerance(self.law)
        self._density_equation = self._ladder.renewal_density_equation(is_tilted=True)
        self._cached_penalty_equation = lru_cache(maxsize=4)(self._penalty_equation)
        self._cached_first_panels = lru_cache(maxsize=4)(self._first_panels)

    def _solve(self, equation: RenewalEquation, x: Array) -> Piecewise:
        """Return the solution on a range that holds x, and warn if it falls short of the promise."""
        if self.drift > 0 or self.discount:
            x = x[x < AS_GOOD_AS_INFINITE_CLAIMS * self.law.unit]
        end = float(x.max(initial=0))
        solution = equation.up_to(end)
        warn_of_panel_error(equation, end, self.law)
        power = self.law.power_tail
        if end > power.start and power.height > NEGLIGIBLE:
            error = abs(power.drift) * math.log(PROBE_RATIO * end / power.start) ** 2
            warn_if_inaccurate(error, f"the density of the claims is not known beyond {power.start:.0e}")
        if REACH * self.law.unit < solution.end <= end:
            cause = f"capital is beyond the range of {REACH:.0e} claims, where the tail counts as 0"
            warn_if_inaccurate(1, cause)
        return solution

    def tilted(self, x: Array, order: int) -> Array:
        needed = x if self.phi else np.minimum(x, REACH * self.law.unit)
        density = self._solve(self._density_equation, needed)
        edges = density.edges
        up_to_edges = np.append(0, np.cumsum(self._tilted_integral(density, edges[:-1], edges[1:])))
        panel = edges.searchsorted(x, side="right") - 1
        rows = [(not self._layer) + up_to_edges[panel] + self._tilted_integral(density, edges[panel], x)]
        if order:
            missed = self._missed_rate * self.law.missed_by_tail(x, order - 1)
            for derivative in density.derivatives(x, order - 1) + missed:
                rows.append(self.phi * rows[-1] + derivative * np.exp(-self.phi * x))
        return np.array(rows) / self.premium

    def _tilted_integral(self, density: Piecewise, start: Array, stop: Array) -> Array:
        """Integrate exp(-phi y) u(y) over intervals that each lie within a panel."""
        points = start[:, None] + (stop - start)[:, None] * GAUSS_NODES
        values = density.on_panels(points, start) * np.exp(-self.phi * points)
        return (stop - start) * (values @ GAUSS_WEIGHTS)

    @cached_property
    def _untilted_density_equation(self) -> RenewalEquation:
        """The other equation ends where the tilt makes the density negligible."""
        return self._ladder.renewal_density_equation(is_tilted=False) if self.phi else self._density_equation

    def renewal_density(self, x: Array) -> Array:
        missed = self._missed_rate * self.law.missed_by_tail(x, 0)[0]
        return (self._solve(self._untilted_density_equation, x)(x) + missed) / self.premium

    def _first_edges(self, end: float) -> Array:
        edges = self._untilted_density_equation.up_to(end).edges
        return np.append(edges[edges < end], super()._first_edges(end))

    def as_piecewise(self, derivative: int, end: float) -> Piecewise:
        """Return W, or W' for the fitted tail, on a range that includes `end`."""
        count = int(self._density_equation.up_to(end).edges.searchsorted(end, side="right"))
        return self._cached_first_panels(derivative, count)

    def _first_panels(self, derivative: int, count: int) -> Piecewise:
        density = self._density_equation.up_to(0)  # all panels that are solved so far

        def function(x: Array) -> Array:
            value = self.tilted(x, 0)[0] * np.exp(self.phi * x)
            return self.phi * value + density(x) / self.premium if derivative else value

        return Piecewise.through(function, density.edges[: count + 1])

    def initial_function(self, payoff: Payoff) -> Piecewise:
        penalty = at_ruin(self.law, payoff)
        if self._layer:
            # A Brownian part leaves a deficit of exactly 0, where a penalty may have a value of its own.
            return stacked(penalty, Piecewise.constant(payoff.at_ruin(np.zeros(1))[0], SLIVER * self.unit))
        return penalty

    def gerber_shiu(self, initial: Piecewise, up_to: float = np.inf) -> Solution:
        if not initial.coefficients.any():
            return zero_solution
        # Only a power tail without discount can make m infinite and leave the value in a band finite.
        may_diverge = self.phi == 0 and self.law.beyond_tail
        equation, error = self._cached_penalty_equation(initial, up_to if may_diverge else math.inf)
        warn_if_inaccurate(error, "claims beyond 1e24 typical ones count, and their penalty is no pure power")
        if equation is None:
            return lambda x, order: np.full((order + 1, len(x)), math.inf)

        def solution(x: Array, order: int) -> Array:
            piecewise = self._solve(equation, x)
            rows = piecewise.derivatives(x, order)
            if self._layer:
                # Beside 0 the polynomial would round a value that starts at 0.
                is_first = x < piecewise.edges[1]
                rises = piecewise.derivative.within_panel(np.zeros(is_first.sum()), x[is_first])
                rows[0, is_first] = initial.increments.jumps[0] + rises
            elif order:
                at_zero = float(piecewise(np.zeros(1))[0])
                missed = missed_at_jumps(self.law, initial, at_zero, x, order - 1)
                rows[1:] += self._ladder.claim_rate * missed
            return rows

        return solution

    def _penalty_equation(self, initial: Piecewise, up_to: float) -> tuple[RenewalEquation | None, float]:
        """Return m = h + g * m, or None if the expected penalty is infinite; and the relative error of h.

        A finite `up_to` needs phi = 0. Then -h' is lambda / c times the integral of G(x + y) dw(y), and h is
        taken to vanish somewhere beyond `up_to`. A constant in h adds a multiple of W to m.
        """
        law, increments = self.law, initial.increments
        kernel = self._ladder.tail if up_to == math.inf else law.tail
        remainder, error = self._beyond_tail(kernel, initial)
        if not math.isfinite(remainder):
            return None, error

        def integral(x: Array) -> Array:
            return increments.ahead(kernel, x) + remainder

        breakpoints, at_zero = inherited_breakpoints(law, initial), increments.jumps[0]
        equation = partial(self._ladder.equation, of_forcing=breakpoints, at_zero=at_zero)
        if up_to == math.inf:
            return equation(lambda x: (integral(x), FIT_NOISE * abs(at_zero) * kernel(x[:1])[0])), error
        edges = np.append(law.tail.edges[law.tail.edges <= up_to], 2 * up_to + law.unit)
        cut_off = Piecewise.fit(integral, edges, FIT_TOLERANCE, area=10 * FIT_AREA * law.unit).tail_integral()
        return equation(lambda x: (self._ladder.claim_rate * cut_off(x), 0)), error

    def _beyond_tail(self, kernel: Piecewise, initial: Piecewise) -> tuple[float, float]:
        """Integrate kernel(y) dw(y) beyond the fitted tail, and estimate the relative error of the whole."""
        law, increments, end = self.law, initial.increments, self.law.tail.end
        if not law.beyond_tail:
            return 0.0, 0.0
        slope = PowerTail.through(increments.slope, end * JUST_INSIDE)
        if self.phi == 0 and abs(slope.exponent) < _LINEAR and law.beyond_tail < math.inf:
            # A linear penalty needs only the law's own integrals, which know G much further out.
            if kernel is law.tail:
                return slope.height * law.beyond_tail, 0.0
            second_stop_loss = law.integral_beyond(end, 1) - end * law.beyond_tail
            return slope.height * self._ladder.claim_rate * second_stop_loss, law.error_of_moment(2)
        beyond = PowerTail.through(lambda y: kernel(y) * increments.slope(y), end * JUST_INSIDE)
        whole = increments.ahead(kernel, np.zeros(1))[0] + beyond.integral()
        return beyond.integral(), beyond.relative_error(0, whole)

    def dividend_region(self, band: Band, slope: float) -> DividendRegion:
        panels = self._density_equation.up_to(band.width).edges
        if band.width:
            edges = np.union1d(panels, inherited_breakpoints(self.law, band.initial))
            edges = np.append(edges[edges < band.width], band.width)
        else:
            edges = np.array([0, SLIVER * self.law.unit])
        initial = raised(band.initial, lambda x: band(x, 0)[0], edges, band_tolerance(self.law))
        return CollocationDividendRegion(self, initial, band.upper_value, slope, band.upper_limits)

    def grid(self, end: float) -> Array:
        return with_breakpoints(self._density_equation.up_to(end).grid(end), self.breakpoints)

    def before_underflow(self, x: float) -> float:
        density = self._density_equation.up_to(x)
        at_centres = np.abs(density.coefficients[:, 0])
        return float(density.edges[:-1][at_centres < _NEAR_UNDERFLOW].min(initial=x))
