"""Paths of Paulsen's surplus, which is perturbed by a Brownian motion or invested.

Claims and jumps in the return come at exponential times, and `motion` moves the surplus between them.
If it has a Brownian part, `reflection` keeps it below a barrier.

Without a horizon, Russian roulette ends the paths that grow rich. A path whose highest surplus M exceeds a
level L has the weight w = (M / L)^p, and is still alive with the probability 1 / w, which leaves no bias.

References
----------
J. Paulsen and H. Gjessing, Ruin theory with stochastic return on investments, Advances in Applied
Probability 29, 1997.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.bridge import TOUCHED
from ruinsym.simulation.classical import Classical
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import MAX_STEPS, Budget, LivePaths, count_up_to
from ruinsym.simulation.motion import Motion
from ruinsym.simulation.reflection import Reflection
from ruinsym.simulation.simulator import Outcomes
from ruinsym.solvers.asset import climbing_time, expected_log_return, tail_power

_DOUBLINGS = 200
"""The level L is sought among so many doublings, which span 60 decades."""


class Invested(Classical):
    """A live path also has a `weight`, and a random `weight_limit` at which the roulette ends it."""

    def run_within(self, budget: Budget, count: int, draws: Draws) -> Outcomes:
        weight_limit = 1 / (1 - draws.rng.random(count))
        live = self.start(count, draws.rng, weight=1, weight_limit=weight_limit)
        final = self.follow(live, draws, budget)
        return Outcomes(*(outcome * final.weight for outcome in self.complete(final, draws.rng, budget)))

    def rounds(self) -> Iterable[int]:
        return count_up_to(MAX_STEPS)

    def advance(self, live: LivePaths, draws: Draws) -> Array:
        """Take each path to its next jump, or by one time step if that is shorter.

        This draws in another order than the round that it overrides, and so cannot share it: a wait for
        every step, which has no memory, and claims only for the paths that jump.
        """
        dynamics = self.dynamics
        wait = draws.exponential(dynamics.intensity + dynamics.return_intensity, live.number)
        time_left = live.end - live.time
        surplus, step, time_taken = self.move(live, np.minimum(wait, time_left), draws.rng)
        jumping = np.flatnonzero((wait == step) & (surplus >= 0))
        surplus[jumping] = after_jump(dynamics, surplus[jumping], draws, live.number[jumping])
        live.surplus = surplus
        live.time += time_taken
        if self.ends_at_a_level:
            level, power = self._roulette
            rich = np.flatnonzero(surplus > level)
            live.weight[rich] = np.maximum(live.weight[rich], (surplus[rich] / level) ** power)
        return (step < time_left) & (surplus >= 0) & (live.weight <= live.weight_limit)

    def move(self, live: LivePaths, longest: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Pay the dividends of a step. Return the new surplus, the step, and the time taken of it."""
        step = np.minimum(longest, self._motion.longest_step(live.surplus))
        surplus, time_taken = self._motion.advance(live.surplus, step, rng)
        if self.problem.strategy is not None:
            ceiling = self.problem.strategy.ceiling(live.surplus)
            self._pay(live, ceiling, step)
            surplus = np.minimum(surplus, ceiling)
        return surplus, step, time_taken

    def _pay(self, live: LivePaths, ceiling: Array, step: Array) -> None:
        """Pay the excess over the ceiling at once, and premiums and interest from the arrival there."""
        arrival = live.time + np.minimum(climbing_time(self.dynamics, live.surplus, ceiling), step)
        income = self.dynamics.premium + self.dynamics.interest * ceiling
        live.dividends += np.maximum(live.surplus - ceiling, 0) * self.discounting.worth(live.time)
        live.dividends += income * self.discounting.annuity(arrival, live.time + step)

    @cached_property
    def _motion(self) -> Motion:
        return Motion(self.dynamics, self.tolerance)

    @cached_property
    def _roulette(self) -> tuple[float, float]:
        """The level L and the power p. Any choice is unbiased.

        L is where the surplus has got clear of the claims: with those capped at L, and half the asset's
        growth, drift times L exceeds twice the variance. The weight grows a third as fast as ruin becomes
        rare, and at most linearly, so that the standard error is itself reliable.
        """
        dynamics, law = self.dynamics, self.dynamics.claims.numerics
        levels = max(2 * self.capital, law.unit) * 2.0 ** np.arange(_DOUBLINGS)
        sizes, weights = law.tail_rule(0)
        is_below = sizes < levels[:, None]
        capped_mean = is_below @ weights
        capped_second_moment = 2 * (is_below @ (weights * sizes))
        drift = (
            dynamics.premium + expected_log_return(dynamics) * levels / 2 - dynamics.intensity * capped_mean
        )
        variance = dynamics.variance + dynamics.intensity * capped_second_moment
        level = float(levels[drift * levels > 2 * variance].min(initial=levels[-1]))
        return level, min(tail_power(dynamics), law.tail_index, 3) / 3


class InvestedAndReflected(Invested):
    """With a Brownian part, below a barrier."""

    def move(self, live: LivePaths, longest: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        level = self.problem.strategy.power_law.start
        above = np.flatnonzero(live.surplus > level)
        live.dividends[above] += (live.surplus[above] - level) * self.discounting.worth(live.time[above])
        live.surplus[above] = level
        if level == 0 and self.dynamics.variance:
            return np.full(len(live), TOUCHED), np.zeros(len(live)), np.zeros(len(live))
        if level == 0:
            # A return volatility has nothing to act on.
            return super().move(live, longest, rng)
        step = np.minimum(longest, self._reflection.longest_step(live.surplus))
        step = np.minimum(step, self._motion.longest_step(live.surplus))
        free, time_taken = self._motion.advance(live.surplus, step, rng)
        surplus, paid = self._reflection.reflect(live.surplus, free, live.time, step, rng)
        live.dividends += paid
        return surplus, step, time_taken

    @cached_property
    def _reflection(self) -> Reflection:
        level = self.problem.strategy.power_law.start
        return Reflection(self.dynamics, level, self.discounting, self.tolerance)


def after_jump(dynamics: Dynamics, surplus: Array, draws: Draws, numbers: Array) -> Array:
    """Return the surplus after a claim or a jump in the return, in proportion to their intensities."""
    after = surplus - draws.from_law(dynamics.claims, numbers)
    if dynamics.return_jumps is not None:
        odds = dynamics.return_intensity / dynamics.intensity
        in_return = np.flatnonzero(draws.rng.random(len(surplus)) * (1 + odds) < odds)
        after[in_return] = surplus[in_return] * dynamics.return_jumps.sample(len(in_return), draws.rng)
    return after
