"""Monte Carlo estimates with standard errors."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, amounts, flag, integer, monitoring, number, shaped, time_limit
from ruinsym.models import AnyModel, Diffusion, Paulsen, RandomWalk, simplest
from ruinsym.simulation.batch import check_length, run_batch
from ruinsym.simulation.brownian import BrownianRun
from ruinsym.simulation.experiment import Experiment
from ruinsym.simulation.invested import check_control
from ruinsym.simulation.walk import WalkRun
from ruinsym.strategies import AnyStrategy, check_any_strategy, check_strategy

_BATCH = 2**15


@dataclass(frozen=True)
class Estimate:
    """A sample mean and its standard error."""

    value: Answer
    stderr: Answer

    def __repr__(self) -> str:
        if np.ndim(self.value) or not 0 < self.stderr < math.inf:
            return f"Estimate(value={self.value!r}, stderr={self.stderr!r})"
        decimals = max(0, 1 - math.floor(math.log10(self.stderr)))
        return f"{self.value:.{decimals}f} ± {self.stderr:.{decimals}f}"


@dataclass(frozen=True)
class Simulation:
    """The estimates from one set of paths.

    Attributes
    ----------
    dividends
        The present value of the dividends until ruin or the horizon.
    ruin
        The probability of ruin before the horizon. It is not discounted.
    deficit
        The present value of the deficit at ruin.
    ruin_time_transform
        The present value of 1 paid at ruin.
    """

    dividends: Estimate
    ruin: Estimate
    deficit: Estimate
    ruin_time_transform: Estimate


def simulate(
    model: AnyModel,
    x: ArrayLike,
    strategy: AnyStrategy | None = None,
    *,
    discount: float = 0,
    horizon: float = math.inf,
    liquidate: bool = False,
    steps: int | None = None,
    paths: int,
    sequence: str = "random",
    seed: int | None = None,
    executor: Executor | None = None,
) -> Simulation:
    """Estimate dividends, ruin and deficit from paths that are exact between claims.

    The estimates are unbiased, also for an infinite horizon. Only a Brownian part
    needs time steps; they shrink as the paths grow, to keep their bias near a twentieth of a standard error
    or below. Runs whose paths would average more than 100,000 claims or steps are refused.

    Parameters
    ----------
    x
        The initial capital. The entries of an array are simulated one after another, from the same seed.
    liquidate, steps
        As for `expected_dividends`. Without `steps` a diffusion is watched without interruption.
    paths
        The number of paths, at least 2. They run in batches, so memory does not grow with it.
    sequence
        The source of randomness; "random" is numpy's default generator.
    seed
        Fixes the result, whatever the executor.
    executor
        Runs the batches, in place of this process.
    """
    capital, paths = amounts("x", x), integer("paths", paths, at_least=2)
    if sequence in ("sobol", "halton", "niederreiter"):
        raise NotImplementedError(f"no simulation takes sequence={sequence!r}; use sequence='random'")
    if sequence != "random":
        raise ValueError(f"sequence must be 'random', got {sequence!r}")
    discount, horizon = number("discount", discount, at_least=0), time_limit(horizon)
    settings = discount, horizon, paths, flag("liquidate", liquidate)
    steps = monitoring(steps, horizon, isinstance(model, Diffusion))
    counts = [min(_BATCH, paths - done) for done in range(0, paths, _BATCH)]
    root = np.random.SeedSequence(None if seed is None else integer("seed", seed, at_least=0))
    seeds = root.spawn(len(counts))

    means, errors = np.empty((2, 4, capital.size))
    for index, start in enumerate(capital.flat):
        summarise = partial(_summarise, _runner(model, number("x", start), strategy, settings, steps))
        batches = executor.map(summarise, counts, seeds) if executor else map(summarise, counts, seeds)
        centres, squares = np.array(list(batches)).transpose(1, 0, 2)
        means[:, index] = mean = np.average(centres, axis=0, weights=counts)
        spread = squares.sum(axis=0) + np.dot(counts, (centres - mean) ** 2)
        errors[:, index] = np.sqrt(spread / (paths - 1) / paths)
    pairs = zip(means, errors, strict=True)
    return Simulation(*(Estimate(shaped(mean, capital), shaped(error, capital)) for mean, error in pairs))


def _runner(
    model: AnyModel,
    capital: float,
    strategy: AnyStrategy | None,
    settings: tuple[float, float, int, bool],
    steps: int | None,
) -> Callable[[int, np.random.SeedSequence], Array]:
    """Return what turns a count and a seed into the outcomes of a batch."""
    if isinstance(model, Diffusion):
        return BrownianRun(
            model, capital, None if strategy is None else check_any_strategy(strategy), *settings, steps
        )
    strategy = None if strategy is None else check_strategy(strategy)
    if isinstance(model, RandomWalk):
        return WalkRun(model, capital, strategy, *settings)
    if isinstance(model := simplest(model), Paulsen):
        check_control(model, strategy)
    check_length(experiment := Experiment(model, capital, strategy, *settings))
    return partial(run_batch, experiment)


def _summarise(
    run: Callable[[int, np.random.SeedSequence], Array], count: int, seed: np.random.SeedSequence
) -> Array:
    outcomes = run(count, seed)
    return np.array([outcomes.mean(axis=1), outcomes.var(axis=1) * count])
