"""Claims under a threshold: dividends flow at the rate u while the surplus is above a level b.

Below b a value f is m + factor * W, as below a barrier; see `interface`. Above b the premium is c - u, with
Lundberg's root Φ_u. A bounded solution exists there for one factor only, and the Laplace transform at Φ_u
shows which. With E an exponential overshoot of the rate Φ_u, the formula m + factor * W must have

    E[f'(b + E)] = 1 for the dividends, and 0 for a penalty.

So a threshold is a barrier whose slopes are averaged. As u rises to c, the overshoot vanishes.

Above b the value is the Gerber-Shiu function of the model with the premium c - u, whose penalty is the value
below b. The dividends add u times an annuity until the surplus falls below b. A rate of c or more leaves no
such model, and `descent` takes over.

References
----------
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
H. Schmidli, Stochastic Control in Insurance, Springer, 2008.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array, Curve
from ruinsym.models import Dynamics
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.solvers import AS_GOOD_AS_INFINITE
from ruinsym.solvers.lundberg import largest_root
from ruinsym.solvers.scale import classical
from ruinsym.solvers.scale.band_strategy import BandStrategyValue
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.descent import descent
from ruinsym.solvers.scale.interface import Band, ScaleFunction, Solution, value_at, zero_solution
from ruinsym.strategies import Barrier

_FARTHEST = 1e13
"""In typical claims. Further out an overshoot is lost in rounding, and the slopes have long settled."""

_ANNUITY_ERROR = 1e-8
"""The relative error that cancellation may leave in an annuity, at worst."""

_AT_REST = 1e-9
"""A rate within this share of the premium counts as equal to it, which changes a value by about as much."""

_CANCELLING = 1e-4
"""A smaller difference of two roots, as a share of them, has lost too many digits."""


def solve(problem: Problem, capital: Array) -> Array:
    _, rate = problem.strategy.level_and_rate
    if rate == 0:
        return classical.solve(replace(problem, strategy=None), capital)
    return ThresholdValue(problem)(capital, 0)[0]


def effective_rate(dynamics: Dynamics, rate: float) -> float:
    return dynamics.premium if abs(rate - dynamics.premium) < _AT_REST * dynamics.premium else rate


class Overshoot:
    """The exponential overshoot E for a rate below the premium, and the slopes that it averages.

    Attributes
    ----------
    phi, gap
        Φ_u, and Φ_u - Φ. The tilted scale function is averaged at the second rate.
    """

    def __init__(self, dynamics: Dynamics, discount: float, rate: float) -> None:
        self._scale = scale = scale_of(dynamics, discount)
        self.phi = largest_root(dynamics.paying(rate), discount)
        self.gap = self.phi - scale.phi
        if self.gap < _CANCELLING * self.phi:
            # The Laplace exponent rises by u Φ_u between the two roots, and its secant does not cancel.
            sizes, weights = scale.law.tail_rule(scale.phi)
            bend = weights @ (sizes * np.exp(-scale.phi * sizes) * exprel(-self.gap * sizes))
            self.gap = rate * self.phi / (discount / self.phi + rate + scale.phi * scale.intensity * bend)

    def scale_slope(self, start: float, stop: float) -> Curve:
        """Return exp(-Φ b) E[W'(b + E)], for levels b between two."""
        return self._averaged(self._scale.tilted, self.gap, start, stop)

    def penalty_slope(self, gerber_shiu: Solution, level: float) -> float:
        """Return E[m'(b + E)]."""
        return float(self._averaged(gerber_shiu, self.phi, level, level)(np.array([level]))[0])

    def reach(self, rate: float) -> float:
        """Return a distance beyond which the weight exp(-rate * distance) no longer counts."""
        return self._scale.unit - math.log(self._scale.fit_tolerance / 100) / rate if rate else math.inf

    def _averaged(self, solution: Solution, rate: float, start: float, stop: float) -> Curve:
        end = stop + self.reach(rate)
        integral = self._scale.fitted_slope(solution, start, end).tail_integral(rate)
        return lambda levels: self.phi * integral(levels)


class ThresholdValue:
    """The value of a payoff under a threshold with a positive rate, as a `Solution`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._level, rate = problem.strategy.level_and_rate
        self._rate = effective_rate(problem.dynamics, rate)
        self._scale = scale_of(problem.dynamics, problem.discount)
        self._slope = 1.0 if problem.payoff.is_dividends else 0.0
        self._outpays_premium = self._rate >= problem.dynamics.premium
        if self._outpays_premium:
            (self.band,) = BandStrategyValue(self._scale, Barrier(self._level), problem.payoff).bands
        else:
            self.band = self._band_below()

    def __call__(self, capital: Array, order: int) -> Array:
        rows = np.full((order + 1, len(capital)), math.inf)
        if not math.isfinite(self.band.factor):
            return rows
        is_above = capital >= self._level if order else capital > self._level
        rows[:, ~is_above] = self.band(capital[~is_above], order)
        if is_above.any():
            excess = np.minimum(capital[is_above] - self._level, AS_GOOD_AS_INFINITE)
            rows[:, is_above] = self._above(excess, order)
        if self._slope and not self._scale.discount:
            rows[0, capital >= AS_GOOD_AS_INFINITE] = math.inf
        return rows

    def _band_below(self) -> Band:
        problem, scale, level, rate = self._problem, self._scale, self._level, self._rate
        overshoot = Overshoot(problem.dynamics, problem.discount, rate)
        initial = scale.initial_function(problem.payoff)
        gerber_shiu = scale.gerber_shiu(initial, up_to=level + overshoot.reach(overshoot.phi))
        # Without discount m' and W' underflow together, long after their ratio has converged.
        place = level if scale.phi or self._slope else scale.before_underflow(level)
        place = min(place, _FARTHEST * scale.unit)

        if math.isinf(value_at(gerber_shiu, 0.0)) or (self._slope and not overshoot.phi):
            factor = math.inf
        elif overshoot.phi:
            target = self._slope
            if gerber_shiu is not zero_solution:
                target -= overshoot.penalty_slope(gerber_shiu, place)
            with np.errstate(divide="ignore", over="ignore"):
                (factor,) = target / overshoot.scale_slope(place, place)(np.array([place]))
        else:
            # This is the limit as the discount vanishes, when the surplus does not drift down as it pays.
            ruin = value_at(scale.gerber_shiu(scale.initial_function(RUIN)), place)
            factor = scale.drift * rate * value_at(gerber_shiu, place) / (scale.drift - rate + rate * ruin)
        return Band(scale, initial, gerber_shiu, float(factor), level, np.array([level]))

    @cached_property
    def _above(self) -> Solution:
        """The value as a function of the distance above the level."""
        problem = self._problem
        if self._outpays_premium:
            return descent(problem, self._rate, self.band)
        paying = scale_of(problem.dynamics.paying(self._rate), problem.discount)
        value_below = self._scale.dividend_region(self.band, slope=0).initial_function_at(0)
        after_fall = paying.gerber_shiu(value_below)
        if not self._slope:
            return after_fall
        return lambda x, order: after_fall(x, order) + self._rate * self._annuity(paying, x, order)

    def _annuity(self, paying: ScaleFunction, x: Array, order: int) -> Array:
        """Return the present value of 1 per unit of time until the surplus falls below the level.

        That is (1 - L) / δ, with L the transform of that time. Where this cancels, it is taken as the renewal
        measure up to x, over Φ_u. Only a slope needs a discount.
        """
        discount, rows = paying.discount, np.full((1, len(x)), math.inf)
        cancels = x < AS_GOOD_AS_INFINITE
        if discount:
            rows = -paying.gerber_shiu(paying.initial_function(RUIN))(x, order)
            rows[0] += 1
            cancels = rows[0] < min(paying.fit_tolerance / _ANNUITY_ERROR, 0.5)
            rows /= discount
        if cancels.any():
            constant = Piecewise.constant(1 / paying.phi, 2 * x[cancels].max() + paying.unit)
            rows[0, cancels] = paying.renewed(constant)(x[cancels])
        return rows
