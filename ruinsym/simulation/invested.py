"""Paths of the invested surplus."""

import numpy as np

from ruinsym.checks import Array
from ruinsym.models import Dynamics
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import MAX_CLAIMS_PER_PATH, Experiment, allowed_bias, spend
from ruinsym.simulation.motion import Motion
from ruinsym.solvers.asset import climbing_time, log_growth, tail_power


def jump(dynamics: Dynamics, surplus: Array, draws: Draws, path: Array) -> Array:
    """Return the surplus after a claim or a jump in the return, in proportion to their intensities."""
    after, rng = surplus - draws.claims(dynamics.claims, path), draws.rng
    if dynamics.return_jumps is not None:
        odds = dynamics.return_intensity / dynamics.intensity
        chosen = np.flatnonzero(rng.random(len(surplus)) * (1 + odds) < odds)
        after[chosen] = surplus[chosen] * dynamics.return_jumps.sample(len(chosen), rng)
    return after


def follow_invested(experiment: Experiment, ends: Array, draws: Draws, allowance: float) -> float:
    """Fill in each path's dividends, final surplus, discount factor at ruin and weight."""
    dynamics, strategy, (dividends, final, factor, weight) = experiment.dynamics, experiment.strategy, ends
    motion, rng = Motion(dynamics, allowed_bias(experiment.paths)), draws.rng
    rate, path = dynamics.intensity + dynamics.return_intensity, np.arange(len(final))
    base, power = _roulette(dynamics, experiment.capital) if experiment.escapes else (1e300, 1)
    # A path goes on while its weight, which grows with its highest surplus, is below a limit of its own.
    limit, weights = 1 / (1 - rng.random(len(path))), weight[path]
    surplus, time, end = final[path], np.zeros(len(path)), experiment.end_times(len(path), rng)
    rounds: float = 10 * MAX_CLAIMS_PER_PATH
    while len(path):
        allowance, rounds = spend(allowance, len(path)), spend(rounds, 1)
        wait, left = draws.waits(rate, path), end - time
        step = np.minimum(np.minimum(wait, left), motion.longest(surplus))
        moved, taken = motion.advance(surplus, step, rng)
        if strategy is not None:
            ceiling = strategy.ceiling(surplus)
            arrival = time + np.minimum(climbing_time(dynamics, surplus, ceiling), step)
            income = dynamics.premium + dynamics.interest * ceiling
            dividends[path] += np.maximum(surplus - ceiling, 0) * experiment.worth(time)
            dividends[path] += income * experiment.annuity(arrival, time + step)
            moved = np.minimum(moved, ceiling)
        jumping = np.flatnonzero((wait == step) & (moved >= 0))
        moved[jumping] = jump(dynamics, moved[jumping], draws, path[jumping])
        surplus, time = moved, time + taken
        if (high := np.flatnonzero(surplus > base)).size:
            weights[high] = np.maximum(weights[high], (surplus[high] / base) ** power)
        if not (going := (step < left) & (surplus >= 0) & (weights <= limit)).all():
            done = np.flatnonzero(~going)
            final[path[done]], weight[path[done]] = surplus[done], weights[done]
            factor[path[done]] = (surplus[done] < 0) * experiment.worth(time[done])
            path, surplus, time, end, limit, weights = (
                part[going] for part in (path, surplus, time, end, limit, weights)
            )
    return allowance


def _roulette(dynamics: Dynamics, capital: float) -> tuple[float, float]:
    """Return the level from which paths are thinned out, and the power at which their weight grows.

    Any choice is unbiased. This one starts where the surplus has got clear of the claims, and lets the
    weight grow a third as fast as ruin becomes rare, so that the standard error is itself reliable.
    """
    law, (premium, intensity, _) = (
        dynamics.claims.numerics,
        (dynamics.premium, dynamics.intensity, dynamics.drift),
    )
    levels = max(2 * capital, law.unit) * 2.0 ** np.arange(200)
    nodes, weights = law.tail_rule(0)
    below = nodes < levels[:, None]
    drift = premium + log_growth(dynamics) * levels / 2 - intensity * (below @ weights)
    variance = dynamics.variance + 2 * intensity * (below @ (weights * nodes))
    base = float(levels[drift * levels > 2 * variance].min(initial=levels[-1]))
    return base, min(tail_power(dynamics), law.tail_index, 3) / 3
