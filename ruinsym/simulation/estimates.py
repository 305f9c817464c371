"""Monte Carlo estimates with standard errors."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, amounts, choice, flag, integer, number, random_seed, shaped
from ruinsym.display import Shown, brief, table
from ruinsym.models import Model
from ruinsym.problem import checked_problem
from ruinsym.simulation.points import SEQUENCES
from ruinsym.simulation.rising import TrackRun
from ruinsym.simulation.sampling import batches_for, estimate
from ruinsym.simulation.simulators import EXPECTED_DIVIDENDS, SIMULATORS
from ruinsym.strategies import Strategy

_QUIET_SECONDS = 5


@dataclass(frozen=True)
class Estimate(Shown):
    """A sample mean and its standard error."""

    value: Answer
    stderr: Answer

    def __repr__(self) -> str:
        if np.ndim(self.value) or not 0 < self.stderr < math.inf:
            return f"Estimate(value={self.value!r}, stderr={self.stderr!r})"
        decimals = max(0, 1 - math.floor(math.log10(self.stderr)))
        return f"{self.value:.{decimals}f} ± {self.stderr:.{decimals}f}"

    def _repr_markdown_(self) -> str:
        cells = self._cells()
        return cells[0] if len(cells) == 1 else table(["estimate"], ([cell] for cell in cells))

    def _cells(self) -> list[str]:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        return [
            repr(Estimate(value, error))
            if 0 < error < math.inf
            else brief(value) + " or more" * bool(error and value < math.inf)
            for value, error in pairs
        ]


@dataclass(frozen=True)
class Simulation(Shown):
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

    def _repr_markdown_(self) -> str:
        rows = zip(*(part._cells() for part in vars(self).values()), strict=True)
        headings = "dividends", "ruin", "deficit", "ruin time transform"
        return f"**Simulation**, with standard errors\n\n{table(headings, rows)}"


def simulate(
    model: Model,
    x: ArrayLike,
    strategy: Strategy | None = None,
    *,
    discount: float = 0,
    horizon: float = math.inf,
    absorb_at: float | None = None,
    liquidate: bool = False,
    steps: int | None = None,
    paths: int,
    sequence: str = "random",
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Simulation:
    """Estimate dividends, ruin and deficit from paths that are exact between claims.

    The estimates are unbiased, also for an infinite horizon. Only a Brownian part
    needs time steps; they shrink as the paths grow, to keep their bias near a twentieth of a standard error
    or below. Runs whose paths would average more than 100,000 claims or steps are refused.

    Below a barrier that rises for ever, ruin after the first 100 or more expected claims is added from
    `ruin_probability`. With no discount either, nothing ends the dividends and the deficit: they stop there,
    and their standard error is ``inf``.

    Parameters
    ----------
    x
        The initial capital. The entries of an array are simulated one after another, from the same seed.
    absorb_at, liquidate, steps
        As for `expected_dividends`. Without `steps` a diffusion is watched without interruption.
    paths
        The number of paths, at least 2. They run in batches, so memory does not grow with it.
    sequence
        One of those of `point_set`. All but "random" need a model with claims, and drive the first 25
        claims of each path. The paths are rounded up to 32 to 64 independent scrambles of 2**m points,
        whose scatter gives the standard error.
    seed
        Fixes the result, whatever the executor.
    executor
        Runs the batches, in place of this process: a `concurrent.futures` executor, or a Dask client.
    progress
        Whether a run shows a progress bar once it has taken five seconds.
    """
    capital, paths = amounts("x", x), integer("paths", paths, at_least=2)
    problem = checked_problem(
        model,
        strategy=strategy,
        discount=discount,
        horizon=horizon,
        absorb_at=absorb_at,
        liquidate=liquidate,
        steps=steps,
        sequence=choice("sequence", sequence, SEQUENCES),
    )
    batches, executor = batches_for(paths, sequence, random_seed(seed)), _as_executor(executor)

    means, errors = np.empty((2, 4, capital.size))
    with _progress_bar(capital.size * sum(b.samples * b.length for b in batches), progress) as bar:
        for index, start in enumerate(capital.flat):
            run = SIMULATORS.answer(problem, number("x", start), paths, instead=[EXPECTED_DIVIDENDS])
            means[:, index], errors[:, index] = estimate(run, batches, executor, bar.update)
            if isinstance(run, TrackRun):
                errors[run.unknown, index] = math.inf
                means[0, index] += math.inf if run.is_priceless else 0
    pairs = zip(means, errors, strict=True)
    return Simulation(*(Estimate(shaped(mean, capital), shaped(error, capital)) for mean, error in pairs))


def _as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        return executor.get_executor()
    if executor is not None and not callable(getattr(executor, "map", None)):
        raise TypeError(f"executor must be a concurrent.futures executor or a Dask client, got {executor!r}")
    return executor


def _progress_bar(paths: int, is_wanted: bool) -> Any:
    from tqdm import tqdm

    # Passing disable=False would override the environment variable TQDM_DISABLE.
    hidden: dict[str, Any] = {} if flag("progress", is_wanted) else {"disable": True}
    return tqdm(total=paths, unit=" paths", unit_scale=True, delay=_QUIET_SECONDS, leave=False, **hidden)
