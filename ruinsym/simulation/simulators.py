"""Which simulator follows which paths."""

import math
from dataclasses import replace
from functools import partial

from ruinsym.advice import OtherQuestion
from ruinsym.dispatch import SOLVERS
from ruinsym.payoffs import DIVIDENDS, RUIN
from ruinsym.problem import DEFAULTS, Problem
from ruinsym.simulation.batch import run_batch
from ruinsym.simulation.brownian import BrownianRun
from ruinsym.simulation.experiment import MAX_CLAIMS_PER_PATH, Experiment, check_length
from ruinsym.simulation.rising import TrackRun
from ruinsym.simulation.sampling import Run
from ruinsym.simulation.walk import WalkRun
from ruinsym.solvers import certain_ruin
from ruinsym.solvers.barrier_path import barrier_path
from ruinsym.solvers.sparre_andersen import renewal_adjustment_coefficient
from ruinsym.strategies import Barrier
from ruinsym.table import PAULSEN, Row, Table


def _diffusion(problem: Problem, capital: float, paths: int) -> Run:
    settings = problem.discount, problem.horizon, paths, problem.liquidate, problem.steps
    return BrownianRun(problem.dynamics, capital, problem.strategy, *settings)


def _walk(problem: Problem, capital: float, paths: int) -> Run:
    settings = problem.discount, problem.horizon, paths, problem.liquidate
    return WalkRun(problem.dynamics, capital, problem.strategy, *settings)


def _claim_by_claim(problem: Problem, capital: float, paths: int) -> Run:
    settings = problem.discount, problem.horizon, paths, problem.liquidate
    experiment = Experiment(problem.dynamics, capital, problem.strategy, *settings)
    claims = problem.dynamics.intensity * min(problem.horizon, experiment.frozen_from)
    if claims > MAX_CLAIMS_PER_PATH or problem.model.traits != {"classical"}:
        check_length(partial(run_batch, experiment))
    return partial(run_batch, experiment)


def _below_rising_barrier(problem: Problem, capital: float, paths: int) -> Run:
    barrier = barrier_path(problem)
    if not barrier.slope and barrier.start < barrier.absorbing_level:
        return _claim_by_claim(replace(problem, strategy=Barrier(barrier.start)), capital, paths)
    kept = capital if problem.strategy else min(capital, barrier.absorbing_level)
    run = TrackRun(problem, kept, problem.discount, problem.horizon, problem.liquidate)
    check_length(run)
    return run


def _renewal_paths_end(problem: Problem) -> bool:
    """Without a horizon a path ends in certain ruin, or where Lundberg's bound makes it safe."""
    if problem.horizon < math.inf:
        return True
    if not certain_ruin.is_decidable(problem):
        return False
    if certain_ruin.ruin_is_certain(problem.dynamics, is_capped=problem.strategy is not None):
        return True
    return bool(renewal_adjustment_coefficient(problem.dynamics, 0))


def _payoff_has_an_end(problem: Problem) -> bool:
    """Below a barrier that rises for ever, undiscounted dividends and deficits are only cut off."""
    return problem.payoff == RUIN or bool({"discount", "horizon", "absorb_at"} & problem.traits)


_OUTCOMES = "dividends ruin deficit"
_OPTIONS = "discount horizon liquidate"

# fmt: off
SIMULATORS: Table[Run] = Table(
    "no simulator follows",
    # Each row gives the simulator, then its models, strategies, payoffs and options.
    Row(_claim_by_claim,
        PAULSEN, "none", _OUTCOMES, f"{_OPTIONS} sequence"),
    Row(_claim_by_claim,
        "classical interest return_intensity", "barrier bands", _OUTCOMES, f"{_OPTIONS} sequence"),
    Row(_claim_by_claim,
        "renewal", "none barrier bands", _OUTCOMES, f"{_OPTIONS} sequence",
        when=_renewal_paths_end),
    Row(_below_rising_barrier,
        "classical interest", "none barrier line power", _OUTCOMES, f"{_OPTIONS} sequence absorb_at",
        when=_payoff_has_an_end),
    Row(_diffusion,
        "diffusion", "none barrier threshold", _OUTCOMES, _OPTIONS),
    Row(_diffusion,
        "diffusion", "line power moving", _OUTCOMES, _OPTIONS,
        needs="horizon"),
    Row(_diffusion,
        "diffusion", "none barrier bands line power moving", _OUTCOMES, _OPTIONS,
        needs="horizon steps"),
    Row(_walk,
        "walk", "none barrier bands", _OUTCOMES, _OPTIONS),
)
# fmt: on

SIMULATE = OtherQuestion("simulate", SIMULATORS.is_sure_of, frozenset(DEFAULTS))
EXPECTED_DIVIDENDS = OtherQuestion(
    "expected_dividends",
    lambda problem: problem.strategy is not None and SOLVERS.is_sure_of(replace(problem, payoff=DIVIDENDS)),
)
