"""The scale function of an invested surplus, its penalties, and its dividends below a barrier.

With a(x) = (variance + return_variance x²) / 2, the tail G of the claims and a penalty w, a value f solves

    a f'' + (premium + interest x) f' = δ f + λ (G * df)(x) - λ E[w(Y - x); Y > x]

wherever no dividend is paid. A volatility ruins at once from 0 and leaves no deficit, so then f(0) = w(0).
The scale function W solves this without w. It starts at 1 / premium, or with a volatility at 0 with the
slope 1 / a(0). The coefficients vary, so the ladder heights no longer repeat themselves, and a `Sweep` takes
the place of the renewal equations. Its A is the penalty of a ruin that comes before the surplus reaches a
level. Below a barrier b, the multiple of W follows from f'(b) = 1 for dividends, or 0 for a penalty.

Claims with very many values enter with a smoothed G. The jumps of f, at 0 and in the penalty, feel what that
misses, and this is added back.

References
----------
J. Paulsen and H. Gjessing, Ruin theory with stochastic return on investments, Advances in Applied
Probability 29 (1997), 965-985.
"""

import math
from functools import lru_cache

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.claims.numerics import NONE
from ruinsym.models import Dynamics
from ruinsym.numerics.sweep import Panels, Sweep
from ruinsym.payoffs import DIVIDENDS, Payoff
from ruinsym.problem import Problem
from ruinsym.solvers import AS_GOOD_AS_INFINITE
from ruinsym.solvers.asset import growth_power
from ruinsym.solvers.certain_ruin import ruin_is_certain
from ruinsym.solvers.point_masses import missed_behind
from ruinsym.solvers.scale.classical import require_derivative, with_singularities
from ruinsym.solvers.scale.collocation.initial_function import (
    at_ruin,
    expected_beyond,
    inherited_breakpoints,
    true_jumps,
)
from ruinsym.solvers.scale.collocation.ladder_heights import (
    JUST_INSIDE,
    breakpoint_generations,
    claim_breakpoints,
    direct_tolerance,
    promised_accuracy,
    warn_of_panel_error,
)

MOST_E_FOLDS = 5000
"""W is followed until it has grown by so many e-folds, which takes some seconds."""

_E_FOLDS_OF_FLOATS = 1500
"""After so many, W has overflowed from any start."""

_E_FOLDS_TO_NOTHING = 70
"""Where W has grown by so many e-folds, what the surplus meets there no longer counts below."""

_ZERO = np.zeros(1)


class OutOfReach(ValueError):
    """The scale function grows by too much on the way to a capital."""


def solve(problem: Problem, capital: Array) -> Array:
    values = values_of(problem.dynamics, problem.discount, problem.payoff)
    if values.is_infinite:
        is_at_once = (capital == 0) & (problem.dynamics.variance > 0)
        return np.where(is_at_once, values.penalty_at_zero, math.inf)
    if problem.strategy is None:
        return values.without_dividends(capital)
    (level,) = problem.strategy.limits[1]
    kept = np.minimum(capital, level)
    return values.below_barrier(kept, level) + (capital - kept if problem.payoff.is_dividends else 0)


def solve_within_reach(problem: Problem, capital: Array) -> Array | None:
    try:
        return solve(problem, capital)
    except OutOfReach:
        return None


def scale_function(problem: Problem, capital: Array, order: int) -> Array:
    require_derivative(problem, order)
    values = values_of(problem.dynamics, problem.discount, DIVIDENDS).scale_function(capital, order)
    return with_singularities(problem, capital, order, values)


def _within(panels: Panels, x: Array) -> Array:
    """Return x, or the last point of the panels if it lies beyond them."""
    return np.where(x < panels.edges[-1], x, JUST_INSIDE * panels.edges[-1])


class InvestedValues:
    """One payoff of one model at one discount.

    Attributes
    ----------
    is_infinite
        Whether the penalty after a claim has no mean.
    """

    def __init__(self, dynamics: Dynamics, discount: float, payoff: Payoff) -> None:
        self.law = law = dynamics.claims.numerics
        self._dynamics, self._discount, self._payoff = dynamics, discount, payoff
        self._claim_rate = dynamics.intensity / dynamics.premium
        self.penalty = at_ruin(law, payoff)
        self.penalty_at_zero = float(payoff.at_ruin(_ZERO)[0]) if dynamics.variance else 0.0
        self._jumps = true_jumps(law, self.penalty)
        self.is_infinite = math.isinf(expected_beyond(law, self.penalty, _ZERO)[0][0])

        def forcing(x: Array) -> tuple[Array, float]:
            values, noise = expected_beyond(law, self.penalty, x)
            return self._claim_rate * values, self._claim_rate * noise

        self._has_no_penalty = not (self.penalty.coefficients.any() or self.penalty_at_zero)
        self._tolerance = direct_tolerance(law)
        self._sweep = Sweep(
            self._coefficients,
            discount / dynamics.premium,
            law.tail * self._claim_rate,
            None if self._has_no_penalty else forcing,
            values=[0 if dynamics.variance else 1 / dynamics.premium, self.penalty_at_zero],
            slopes=[2 / dynamics.variance if dynamics.variance else 0, 0],
            breakpoints=breakpoint_generations(law, inherited_breakpoints(law, self.penalty)),
            unit=law.unit,
            tolerance=self._tolerance,
        )

    def _coefficients(self, x: Array) -> tuple[Array, Array]:
        """Return those of f'' and f', over the premium."""
        dynamics = self._dynamics
        diffusion = (dynamics.variance + dynamics.return_variance * x**2) / 2 / dynamics.premium
        return diffusion, 1 + dynamics.interest * x / dynamics.premium

    def panels(self, end: float) -> Panels:
        """Return panels beyond `end`, or as far as anything is left to follow."""
        panels = self._sweep.panels(end, MOST_E_FOLDS)
        if panels.edges[-1] <= end and not self._sweep.is_complete:
            raise OutOfReach(
                f"capital and level must be below about {panels.edges[-1]:.3g}, where the scale function "
                f"of this model has grown by exp({MOST_E_FOLDS}); got {end:.3g}"
            )
        warn_of_panel_error(self._sweep, end, self.law)
        return panels

    def _warn_beyond_reach(self, panels: Panels, highest: float) -> None:
        if self._sweep.reach * self.law.unit < panels.edges[-1] <= highest < AS_GOOD_AS_INFINITE:
            warn_if_inaccurate(1, f"capital is beyond the range of {self._sweep.reach:.0e} claims")

    def scale_function(self, capital: Array, order: int) -> Array:
        panels = self._sweep.panels(capital.max(initial=0), _E_FOLDS_OF_FLOATS)
        if panels.log_size[-1] < _E_FOLDS_OF_FLOATS / 2:
            self._warn_beyond_reach(panels, capital[capital < AS_GOOD_AS_INFINITE].max(initial=0))
        x = _within(panels, capital)
        warn_of_panel_error(self._sweep, x.max(initial=0), self.law)
        log_size = panels.log_size[panels.index_of(x)]
        missed = self._missed(x, np.exp(-log_size) / self._dynamics.premium, with_penalty=False)
        rows = np.vstack([panels.free(x), panels.free_slope.derivatives(x, 1)])
        rows[: len(missed)] += missed
        with np.errstate(over="ignore"):
            values = rows[order] * np.exp(log_size / 2) * np.exp(log_size / 2)
        if not self._sweep.is_complete:
            return values
        # Beyond the last panel, each derivative is infinite, 0 or constant, as its power says.
        power = growth_power(self._dynamics, self._discount) - order
        return np.where((capital > x) & (power != 0), math.inf if power > 0 else 0, values)

    def slopes(self, panels: Panels, x: Array) -> Array:
        """Return W' and A', each in the terms of its own panel."""
        index, premium = panels.index_of(x), self._dynamics.premium
        free_start = np.exp(-panels.log_size[index]) / premium
        forced_start = self._forced_start(panels) + panels.added_free(index) / premium
        free = panels.free_slope(x) + self._missed(x, free_start, with_penalty=False)[1]
        return np.array([free, panels.forced_slope(x) + self._missed(x, forced_start)[1]])

    def below_barrier(self, capital: Array, level: float) -> Array:
        panels = self.panels(level)
        self._warn_beyond_reach(panels, level)
        top = _within(panels, np.array([level]))
        (free_slope,), (forced_slope,) = self.slopes(panels, top)
        if top[0] == level:
            slope_at_barrier = 1.0 if self._payoff.is_dividends else 0.0
            return self._values(panels, capital, level, (slope_at_barrier - forced_slope) / free_slope)
        if not self._payoff.is_dividends:
            # A penalty that has vanished stays 0, unless no discount makes it as large everywhere.
            return self._values(panels, capital, top[0], 0 if self._discount else -forced_slope / free_slope)
        if not self._discount:
            return np.where(panels.free(np.minimum(capital, top)) > 0, math.inf, 0)
        # Beyond the last panel W is a power.
        power = growth_power(self._dynamics, self._discount)
        beyond = level / top * (np.maximum(capital, top) / level) ** power
        return beyond * self._values(panels, capital, top[0], 1 / free_slope)

    def without_dividends(self, capital: Array) -> Array:
        """Move the top upwards, with a guess at the value there, until the value below has settled."""
        if self._has_no_penalty:
            return np.zeros_like(capital)
        is_finite = capital < AS_GOOD_AS_INFINITE
        highest = np.array([capital[is_finite].max(initial=0)])
        last_breakpoint = claim_breakpoints(self.law).max(initial=0)
        top, previous, change = float(highest[0]), math.inf, math.inf
        while change > 10 * self._tolerance:
            twice_as_far = highest + 2 * (top - highest) + 4 * self.law.unit
            panels = self.panels(twice_as_far[0])
            index = min(panels.index_of(twice_as_far)[0], len(panels.log_size) - 1)
            top = JUST_INSIDE * panels.edges[index + 1]
            at_top = self._guess_at_top(panels, index)
            (value,) = self._values(panels, highest, top, at_top)
            growth = panels.log_size[index] - panels.log_size[panels.index_of(np.minimum(highest, top))[0]]
            if top > last_breakpoint or growth > _E_FOLDS_TO_NOTHING:
                change = abs(value - previous) / abs(value or 1) if math.isfinite(value) else math.inf
            previous = value
            if self._sweep.is_complete and index == len(panels.log_size) - 1:
                if top > self._sweep.reach * self.law.unit and math.isfinite(value):
                    warn_if_inaccurate(change, "ruin becomes rare too slowly", promised_accuracy(self.law))
                break
        self._warn_beyond_reach(panels, highest[0])
        values = self._values(panels, capital, top, at_top)
        return values if self._returns_for_certain else np.where(capital > top, 0, values)

    @property
    def _returns_for_certain(self) -> bool:
        return not self._discount and ruin_is_certain(self._dynamics)

    def _guess_at_top(self, panels: Panels, index: int) -> float:
        """Return roughly the value f without dividends at the right end y of a panel.

        Far out, W grows like y^p and f falls like y^-q. So W f' - W' f, which at the right end of each panel
        is W A', falls like y^(p - q - 1). The asset gives p, and two ends then give q.
        """
        ends = JUST_INSIDE * panels.edges[[index, index + 1]]
        (before, last), (_, free_slope) = panels.forced_slope(ends), panels.free_slope(ends)
        if self._returns_for_certain:
            return float(-last / free_slope)
        if np.sign(before) * np.sign(last) <= 0 or index == 0:
            return 0.0
        fall = math.log(before / last) + math.log(panels.free_at_left[index])
        decay = fall / math.log(ends[1] / ends[0]) - 1 + growth_power(self._dynamics, self._discount)
        return float(-last / (free_slope + decay / ends[1]) if decay > 1e-9 else -last * math.inf)

    def _values(self, panels: Panels, capital: Array, top: float, at_top: float) -> Array:
        """Return f, given its value at the right end of the panel that holds `top`."""
        x = np.minimum(capital, top)
        with np.errstate(over="ignore", invalid="ignore"):
            at_right_ends = panels.at_right_ends(panels.index_of(np.array([top]))[0], at_top)
            values = panels.forced(x) + at_right_ends[panels.index_of(x)] * panels.free(x)
            if self.law.is_smeared and math.isfinite(at_top):
                by_free = at_right_ends[0] * np.exp(-panels.log_size[0]) / self._dynamics.premium
                values += self._missed(x, self._forced_start(panels) + by_free)[0]
        return np.where((x == 0) & (self._dynamics.variance > 0), self.penalty_at_zero, values)

    def _forced_start(self, panels: Panels) -> float:
        """Return A(0) on the first panel, as seen from outside the layer in which a volatility ruins."""
        (layer,), _ = self._coefficients(_ZERO)
        return float(panels.forced_at_left[0] + layer * panels.forced_slope(_ZERO)[0])

    def _missed(self, x: Array, at_zero: Array | float, with_penalty: bool = True) -> Array:
        """Return what the fit of G misses of a value and of its slope, given the value at 0.

        A Brownian part spreads each kink over its layers, at x and at 0. A law that is not smeared misses
        something only beside a singular density, and a Brownian part averages that away.
        """
        law, (diffusion, drift) = self.law, self._coefficients(x)
        depths, jumps = self._jumps if with_penalty else (NONE, NONE)
        layers = diffusion / drift, self._coefficients(_ZERO)[0]
        missed = np.zeros((2, len(x)))
        for depth, jump in zip([0, *depths], [-at_zero, *jumps], strict=True):
            if law.is_smeared:
                area, tail = missed_behind(law, x + depth, layers, longest=x)
                missed += jump * np.array([area, -tail])
            elif not self._dynamics.has_brownian_part:
                missed[1] -= jump * law.missed_by_tail(x + depth, 0)[0]
        return missed * self._claim_rate / drift


values_of = lru_cache(maxsize=32)(InvestedValues)
