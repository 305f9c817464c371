"""Closed forms for a Brownian motion with drift, arranged so that nothing cancels or overflows.

With the drift mu, the volatility sigma and the discount δ, a value solves

    sigma² / 2 f'' + mu f' = δ f

where no dividend is paid. Its solutions are exp(Φ x) and exp(-R x). The one with w(0) = 0 and w'(0) = 1 is

    w(x) = (exp(Φ x) - exp(-R x)) / (Φ + R),

and the scale function is W = 2 w / sigma². Dividends have f(0) = 0, and f' = 1 at a barrier. The present
value of 1 paid at ruin has f(0) = 1, and f' = 0 at a barrier.

Above a threshold at which dividends flow at the rate u, the drift is mu - u, with the exponents Φ_u and R_u.
A bounded value is C exp(-R_u x) there, plus u / δ for dividends. So at the threshold f' + R_u f is u R_u / δ
for dividends, and 0 for ruin.

References
----------
Section 4.1 of the diffusion thesis, where Φ, R and R_u are θ1, θ2 and θ3.
S. E. Shreve, J. P. Lehoczky and D. P. Gaver, Optimal consumption for general diffusions with absorbing and
reflecting barriers, SIAM Journal on Control and Optimization 22 (1984), 55-75.
"""

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.payoffs import DIVIDENDS, RUIN, Payoff
from ruinsym.problem import Problem
from ruinsym.solvers.lundberg import exponents
from ruinsym.solvers.scale.interface import RenewalMeasure, untilted
from ruinsym.strategies import BandStrategy, Threshold

_E_FOLDS_TO_UNDERFLOW = 1e3
"""From here on exp(-x) is 0 in floats, so a longer distance changes nothing and only risks inf * 0."""


def solve(problem: Problem, capital: Array) -> Array:
    forms = ClosedForms(problem.dynamics, problem.discount)
    if problem.payoff.is_dividends:
        return forms.value(DIVIDENDS, problem.strategy, capital)
    transform = np.where(capital > 0, forms.value(RUIN, problem.strategy, capital).clip(0, 1), 1)
    # A continuous path is ruined at 0 exactly, so there is no deficit.
    return problem.payoff.at_ruin(np.zeros(1)) * transform


def scale_function(problem: Problem, capital: Array, order: int) -> Array:
    forms = ClosedForms(problem.dynamics, problem.discount)
    return untilted(2 / problem.dynamics.variance * forms.tilted(capital, order), forms.phi, capital)


def coefficient_of(problem: Problem) -> float:
    drift, variance = problem.dynamics.drift, problem.dynamics.variance
    if drift <= 0:
        raise ValueError(f"model has no adjustment coefficient: its drift must be above 0, got {drift:g}")
    return 2 * drift / variance


def _before_underflow(distance: Array, rate: float) -> Array:
    return np.minimum(distance, _E_FOLDS_TO_UNDERFLOW / rate) if rate else distance


class ClosedForms:
    """The values of one diffusion at one discount. A payoff here is DIVIDENDS or RUIN."""

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        self._dynamics, self._discount = dynamics, discount
        self.phi, self.adjustment = exponents(dynamics.drift, dynamics.variance, discount)
        self._root_gap = self.phi + self.adjustment

    def tilted(self, x: Array, order: int) -> Array:
        """Return exp(-Φ x) times a derivative of w, by w' = Φ w + exp(-R x)."""
        distance = _before_underflow(x, self._root_gap)
        values = distance * exprel(-self._root_gap * distance)
        for power in range(order):
            values = self.phi * values + (-self.adjustment) ** power * np.exp(-self._root_gap * x)
        return values

    def value(
        self, payoff: Payoff, strategy: BandStrategy | Threshold | None, x: Array, order: int = 0
    ) -> Array:
        """Return the value of a payoff, or with the order 1 the slope of the dividends."""
        if strategy is None:
            return np.exp(-self.adjustment * x)
        if isinstance(strategy, Threshold):
            return self._under_threshold(payoff, strategy, x, order)
        return self._under_bands(payoff, strategy, x, order)

    def _under_bands(self, payoff: Payoff, strategy: BandStrategy, x: Array, order: int) -> Array:
        """Seen from its lower limit a band is a barrier, where falling out is worth the value below."""
        lowers, uppers = strategy.limits
        band_of_x = strategy.band_of(x)
        slope_above = 1.0 if payoff.is_dividends else 0.0
        at_lower = 0.0 if payoff.is_dividends else 1.0
        values = np.empty_like(x)
        for band, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
            here = band_of_x == band
            width, excess = upper - lower, x[here] - upper
            inside = self._inside_band(payoff, np.minimum(x[here] - lower, width), width, at_lower, order)
            if order:
                values[here] = np.where(excess >= 0, slope_above, inside)
            elif payoff.is_dividends:
                values[here] = inside + excess.clip(0)
            else:
                values[here] = inside
            if band + 1 < len(lowers):
                at_upper = float(self._inside_band(payoff, np.array(width), width, at_lower, 0))
                at_lower = at_upper + slope_above * (lowers[band + 1] - upper)
        return values

    def _inside_band(self, payoff: Payoff, x: Array, width: float, at_lower: float, order: int) -> Array:
        values = self._dividends_below(x, width, 0, order) if payoff.is_dividends else np.zeros_like(x)
        if at_lower:
            values = values + at_lower * self._ruin_below(x, width, 0, order)
        return values

    def _under_threshold(self, payoff: Payoff, strategy: Threshold, x: Array, order: int) -> Array:
        level, rate = strategy.level_and_rate
        drift, variance = self._dynamics.drift, self._dynamics.variance
        phi_above, adjustment_above = exponents(drift - rate, variance, self._discount)
        below, excess = np.minimum(x, level), np.maximum(x - level, 0)
        if not payoff.is_dividends:
            return self._ruin_below(below, level, adjustment_above, 0) * np.exp(-adjustment_above * excess)
        if rate == 0:
            return np.zeros_like(x)
        if phi_above == 0:
            # Nothing is discounted, and the surplus does not drift down even while it pays.
            return np.where(x > 0, np.inf, 0)
        # This is u R_u / δ, in a form that stays finite without discount.
        at_threshold = 2 * rate / (variance * phi_above)
        up_to_level = at_threshold * self._dividends_below(below, level, adjustment_above, order)
        if order:
            return up_to_level * np.exp(-adjustment_above * excess)
        excess = _before_underflow(excess, adjustment_above)
        until_level = at_threshold * excess * exprel(-adjustment_above * excess)
        return up_to_level * np.exp(-adjustment_above * excess) + until_level

    def _dividends_below(self, x: Array, level: float, weight: float, order: int) -> Array:
        """Return the solution with f(0) = 0, and f' + weight f = 1 at the level."""
        top = np.array(level)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            values = self.tilted(x, order) * np.exp(self.phi * (x - level))
            # Without discount the divisor may underflow. The value is then inf, but still 0 at 0.
            return np.where(values == 0, 0, values / (self.tilted(top, 1) + weight * self.tilted(top, 0)))

    def _ruin_below(self, x: Array, level: float, weight: float, order: int) -> Array:
        """Return the solution with f(0) = 1, and f' + weight f = 0 at the level; or its slope."""
        if self.phi + weight == 0:
            return np.zeros(x.shape) if order else np.ones(x.shape)

        def unscaled(depth: Array, order: int) -> Array:
            """Return a multiple of exp(R x) f or exp(R x) f' at a depth below the level. Nothing cancels."""
            falling, rising = np.exp(-self._root_gap * depth), self.tilted(depth, 0)
            if order:
                return -(weight * falling + self.adjustment * (self.phi + weight) * rising)
            return falling + (self.phi + weight) * rising

        return np.exp(-self.adjustment * x) * unscaled(level - x, order) / unscaled(np.array(level), 0)


class BrownianRenewalMeasure(RenewalMeasure):
    """Without discount. The measure has no atom, and the density 2 exp(-R x) / sigma²."""

    def __init__(self, dynamics: Dynamics, longest: float) -> None:
        self._forms, self._start = ClosedForms(dynamics, 0.0), 2 / dynamics.variance
        self.phi = self._forms.phi
        self.unit = 1 / (self.phi + self._forms.adjustment + 1 / longest)

    def tilted(self, x: Array, order: int) -> Array:
        return self._start * np.array([self._forms.tilted(x, row) for row in range(order + 1)])

    def renewal_density(self, x: Array) -> Array:
        return self._start * np.exp(-self._forms.adjustment * x)
