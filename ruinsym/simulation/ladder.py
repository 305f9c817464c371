"""The whole future of a free surplus, drawn from its ladder heights.

By the Pollaczek-Khinchine formula the surplus sinks below its lowest level so far with the probability
λ E[Y] / c, and then by a ladder height with the density P(Y > y) / E[Y]. The claim that does so is any that
exceeds this height. The rest of the claim is the *undershoot*, by which the surplus stood above its lowest
level. Read backwards, the path between the two lows is one that first climbs by the undershoot.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.bridge import TOUCHED
from ruinsym.simulation.live_paths import Budget, LivePaths


def descend(
    dynamics: Dynamics, surplus: Array, rng: np.random.Generator, budget: Budget, is_timed: bool
) -> tuple[Array, Array]:
    """Return the first negative surplus, or the lowest one ever; and the time to the former if `is_timed`.

    Before each ladder height, and after the last, a Brownian part with the variance σ² sinks by an
    exponential amount with the mean σ² / 2c. That is not timed.
    """
    law = dynamics.claims.numerics
    live = LivePaths(len(surplus), surplus=surplus, undershoots=0)
    while live:
        if dynamics.variance:
            sunk = live.surplus - rng.exponential(dynamics.variance / 2 / dynamics.premium, len(live))
            live.surplus = np.where(sunk < 0, TOUCHED, sunk)
            live.keep(sunk >= 0)
        live.keep(rng.random(len(live)) >= dynamics.drift / dynamics.premium)
        budget.spend(len(live))
        heights = law.sample_ladder_heights(len(live), rng)
        if is_timed and live:
            claims = law.quantile(1 - law.survival(heights) * rng.random(len(live)))
            live.undershoots += np.maximum(claims - heights, 0)
        live.surplus -= heights
        live.keep(live.surplus >= 0)
    final = live.finish()
    return final.surplus, _time_to_climb(dynamics, final.undershoots * (final.surplus < 0), rng, budget)


def _time_to_climb(dynamics: Dynamics, heights: Array, rng: np.random.Generator, budget: Budget) -> Array:
    live = LivePaths(len(heights), height=heights, time=0)
    live.keep(live.height > 0)
    while live:
        budget.spend(len(live))
        gain = np.minimum(dynamics.premium * rng.exponential(1 / dynamics.intensity, len(live)), live.height)
        live.time += gain / dynamics.premium
        is_short = gain < live.height
        live.height += dynamics.claims.draw(len(live), rng) - gain
        live.keep(is_short)
    return live.finish().time
