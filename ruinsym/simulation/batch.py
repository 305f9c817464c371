"""One batch of paths, followed from claim to claim with no time grid."""

import math
from functools import partial

import numpy as np

from ruinsym.checks import Array
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.experiment import Experiment, spend
from ruinsym.simulation.invested import follow_invested
from ruinsym.simulation.motion import TOUCHED


def run_batch(experiment: Experiment, count: int, draws: Draws, allowance: float = math.inf) -> Array:
    """Return rows of dividends, ruin indicators, discounted deficits and discount factors at ruin."""
    dividends, final, factor, weight = ends = np.repeat(
        [[0], [experiment.capital], [1], [1.0]], count, axis=1
    )
    if experiment.capital >= 0:
        follow = (
            follow_invested if experiment.dynamics.is_invested or experiment.dynamics.variance else _follow
        )
        allowance = follow(experiment, ends, draws, allowance)
    if experiment.ends_in_record_lows:
        if not (experiment.discount and experiment.ruin_is_certain):
            final = _after_record_lows(experiment, final, draws.rng, allowance)
        if not experiment.discount:
            factor = final < 0
    if experiment.liquidate and experiment.horizon < math.inf:
        dividends += np.maximum(final, 0) * math.exp(-experiment.discount * experiment.horizon)
    ruined = experiment.ruin_is_certain | (final < 0)
    return np.array([dividends, ruined, factor * np.maximum(-final, 0), factor]) * weight


def _follow(experiment: Experiment, ends: Array, draws: Draws, allowance: float) -> float:
    """Fill in each path's dividends, final surplus and discount factor at ruin; return the allowance left."""
    law, (premium, intensity, _) = (
        experiment.dynamics.claims,
        (experiment.dynamics.premium, experiment.dynamics.intensity, experiment.dynamics.drift),
    )
    strategy, (dividends, final, factor, _) = experiment.strategy, ends
    dynamics, path = experiment.dynamics, np.arange(len(final))
    waits = partial(draws.claims, dynamics.waits) if dynamics.waits else partial(draws.waits, intensity)
    surplus, time, end = final[path], np.zeros(len(path)), experiment.end_times(len(path), draws.rng)
    while len(path):
        allowance = spend(allowance, len(path))
        claim_time = time + waits(path)
        stop = np.minimum(claim_time, end)
        grown = surplus + premium * (stop - time)
        if strategy is not None:
            ceiling = strategy.ceiling(surplus)
            over, paying = np.flatnonzero(surplus > ceiling), np.flatnonzero(grown > ceiling)
            dividends[path[over]] += (surplus - ceiling)[over] * experiment.worth(time[over])
            arrival = time[paying] + np.maximum((ceiling - surplus)[paying], 0) / premium
            dividends[path[paying]] += premium * experiment.annuity(arrival, stop[paying])
            grown = np.minimum(grown, ceiling)
        in_time = claim_time <= end
        surplus, time = grown - in_time * draws.claims(law, path), stop
        if not (going := in_time & (surplus >= 0) & (surplus < experiment.safe_from)).all():
            done = np.flatnonzero(~going)
            final[path[done]] = surplus[done]
            factor[path[done]] = (surplus[done] < 0) * experiment.worth(time[done])
            path, surplus, time, end = path[going], surplus[going], time[going], end[going]
    return allowance


def _after_record_lows(
    experiment: Experiment, surplus: Array, rng: np.random.Generator, allowance: float
) -> Array:
    """Return the first negative surplus, or the lowest one ever.

    A further low by a claim comes with probability 1 / (1 + loading), and its depth has density
    survival / mean. Before each, and after the last, a Brownian part sinks by an exponential amount.
    """
    premium, drift = experiment.dynamics.premium, experiment.dynamics.drift
    law, surplus = experiment.dynamics.claims.numerics, surplus.copy()
    path = np.flatnonzero(surplus >= 0)
    while len(path):
        if experiment.variance:
            sunk = surplus[path] - rng.exponential(experiment.variance / 2 / premium, len(path))
            surplus[path], path = np.where(sunk < 0, TOUCHED, sunk), path[sunk >= 0]
        path = path[rng.random(len(path)) >= drift / premium]
        allowance = spend(allowance, len(path))
        surplus[path] -= law.sample_depths(len(path), rng)
        path = path[surplus[path] >= 0]
    return surplus
