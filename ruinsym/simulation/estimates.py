"""Monte Carlo estimates with standard errors."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, amounts, choice, flag, integer, number, random_seed, shaped
from ruinsym.display import Shown, brief, table
from ruinsym.models import Model
from ruinsym.problem import Problem, checked_problems, simplest
from ruinsym.simulation.moments import dividend_moment, ruin_time_moment
from ruinsym.simulation.points import SEQUENCES
from ruinsym.simulation.sampling import batches_for, estimate
from ruinsym.simulation.simulator import Outcomes
from ruinsym.simulation.simulators import EXPECTED_DIVIDENDS, SIMULATORS
from ruinsym.strategies import Strategy

_QUIET_SECONDS = 5
"""A shorter run shows no progress bar, which would only flicker."""


@dataclass(frozen=True)
class Estimate(Shown):
    """A sample mean and its standard error. It prints as many decimals as give the error two digits.

    Attributes
    ----------
    value, stderr : float or ndarray
        Of the shape of the capital. If `stderr` is ``inf``, the value is only a lower bound.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.Estimate(3.14159, 0.0123)
    3.142 ± 0.012
    """

    value: Answer
    stderr: Answer

    def __repr__(self) -> str:
        if np.ndim(self.value) or not 0 < self.stderr < math.inf:
            return f"Estimate(value={self.value!r}, stderr={self.stderr!r})"
        decimals = max(0, 1 - math.floor(math.log10(self.stderr)))
        return f"{self.value:.{decimals}f} ± {self.stderr:.{decimals}f}"

    def _repr_markdown_(self) -> str:
        cells = _cells(self)
        return cells[0] if len(cells) == 1 else table(["estimate"], ([cell] for cell in cells))


def _cells(estimate: Estimate) -> list[str]:
    return list(map(_cell, np.ravel(estimate.value), np.ravel(estimate.stderr)))


def _cell(value: float, error: float) -> str:
    if 0 < error < math.inf:
        return repr(Estimate(value, error))
    is_lower_bound = error != 0 and value < math.inf
    return f"{brief(value)} or more" if is_lower_bound else brief(value)


@dataclass(frozen=True)
class Simulation(Shown):
    """The estimates from one call of `simulate`.

    Attributes
    ----------
    dividends : Estimate
        The present value of the dividends until ruin or the horizon.
    ruin : Estimate
        The probability of ruin before the horizon. It is not discounted.
    deficit : Estimate
        The present value of the deficit at ruin.
    ruin_time_transform : Estimate
        The present value of 1 paid at ruin.
    injections : Estimate
        The present value of the capital injected before the horizon. It is 0 without `inject`.
    dividend_moment : Estimate or None
        With an `order`, the mean of that power of the dividends' present value.
    ruin_time_moment : Estimate or None
        With an `order`, the mean of that power of the time of ruin, given ruin before the horizon.

    Examples
    --------
    A negative capital is ruin at once, on every path:

    >>> import ruinsym as rs
    >>> result = rs.simulate(rs.Diffusion(drift=1, volatility=1), -2, paths=10)
    >>> result.ruin.value, result.deficit.value
    (1.0, 2.0)
    """

    dividends: Estimate
    ruin: Estimate
    deficit: Estimate
    ruin_time_transform: Estimate
    injections: Estimate = Estimate(0.0, 0.0)
    dividend_moment: Estimate | None = None
    ruin_time_moment: Estimate | None = None

    def __post_init__(self) -> None:
        # This leaves only estimates in vars(self). The class supplies the None.
        for name in [name for name, part in vars(self).items() if part is None]:
            del vars(self)[name]

    @property
    def _shown(self) -> dict[str, Estimate]:
        return {name: part for name, part in vars(self).items() if name != "injections" or np.any(part.value)}

    def __repr__(self) -> str:
        return f"Simulation({', '.join(f'{name}={part!r}' for name, part in self._shown.items())})"

    def _repr_markdown_(self) -> str:
        rows = zip(*map(_cells, self._shown.values()), strict=True)
        headings = [name.replace("_", " ") for name in self._shown]
        return f"**Simulation**, with standard errors\n\n{table(headings, rows)}"


def simulate(
    model: Model,
    x: ArrayLike,
    strategy: Strategy | None = None,
    *,
    discount: float = 0,
    horizon: ArrayLike = math.inf,
    absorb_at: float | None = None,
    liquidate: bool = False,
    steps: ArrayLike | None = None,
    inject: bool = False,
    order: int | None = None,
    paths: int,
    sequence: str = "random",
    seed: int | np.random.Generator | None = None,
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

    A mean that is infinite comes as ``inf``: without discount and horizon, that of the injections wherever
    ruin would be certain, and that of the dividends above a threshold whose rate is at most the drift.

    Parameters
    ----------
    model, strategy, horizon
        As for `ruin_probability`.
    x : float or array_like
        The initial capital. The entries of an array are simulated one after another, from the same seed.
    discount, absorb_at, liquidate
        As for `expected_dividends`.
    steps : int or array_like, optional
        As for `ruin_probability`, and for a diffusion as for `expected_dividends`. Without it the surplus
        is watched without interruption.
    inject : bool, default False
        Whether the owners refill every deficit, so that ruin never comes.
    order : int, optional
        From 1 to 20. Two more runs then estimate the moments of this order, and the other estimates stay as
        they are. The dividends are followed until the discount factor is exp(-20), which loses about
        ``order * 2e-9`` of their moment. The time of ruin is followed for a `CramerLundberg` or a
        `Diffusion` under any strategy but a rising barrier with claims, without `steps` or `absorb_at`, and
        for a `Paulsen` under a barrier or bands. Elsewhere, or if ruin takes too many claims or steps, or
        comes on fewer than two paths, its moment is 0 with the standard error ``inf``. A high moment rests
        on a few paths, and then its standard error is itself uncertain.
    paths : int
        The number of paths, at least 2. They run in batches, so memory does not grow with it.
    sequence : str, default "random"
        One of those of `point_set`. All but "random" need a model with claims, and drive the first 25
        claims of each path. The paths are rounded up to 32 to 64 independent scrambles of 2**m points,
        whose scatter gives the standard error.
    seed : int or numpy.random.Generator, optional
        Fixes the result, whatever the executor.
    executor : Executor, optional
        Runs the batches, in place of this process: a `concurrent.futures` executor, or a Dask client.
    progress : bool, default True
        Whether a run shows a progress bar once it has taken five seconds.

    Returns
    -------
    Simulation
        An `Estimate` of each quantity, in the shape of `x`, `horizon` and `steps`, broadcast together.

    Examples
    --------
    The exact probability of ruin is 0.2943:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.simulate(model, 5, paths=10_000, seed=1).ruin
    0.2942 ± 0.0046
    """
    paths = integer("paths", paths, at_least=2)
    capital, problems = checked_problems(
        model,
        amounts("x", x),
        strategy=strategy,
        discount=discount,
        horizon=horizon,
        absorb_at=absorb_at,
        liquidate=liquidate,
        steps=steps,
        inject=inject,
        order=1 if order is None else order,
        sequence=choice("sequence", sequence, SEQUENCES),
    )
    entropy, executor = np.random.SeedSequence(random_seed(seed)).entropy, _as_executor(executor)
    runs, quantities = (1, len(Outcomes._fields)) if order is None else (3, len(Outcomes._fields) + 2)
    paths_per_run = sum(batch.paths for batch in batches_for(paths, sequence, entropy))

    def run(problem: Problem, start: float) -> tuple[Outcomes, Outcomes]:
        simulator = SIMULATORS.answer(problem, start, paths, instead=[EXPECTED_DIVIDENDS])
        return estimate(simulator, batches_for(paths, problem.sequence, entropy), executor, bar.update)

    found = np.empty((quantities, 2, capital.size))
    with _progress_bar(capital.size * runs * paths_per_run, progress) as bar:
        for problem, is_asked in problems:
            for index in np.flatnonzero(is_asked):
                start, asked = number("x", capital.flat[index]), simplest(problem)
                run_from_start = partial(run, start=start)
                pairs: list[Any] = [*zip(*run_from_start(replace(asked, order=1)), strict=True)]
                if order is not None:
                    pairs.append(dividend_moment(asked, run_from_start))
                    pairs.append(ruin_time_moment(asked, start, run_from_start))
                found[..., index] = pairs
    return Simulation(*(Estimate(shaped(mean, capital), shaped(error, capital)) for mean, error in found))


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
