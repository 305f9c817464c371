"""Which simulator follows which paths. Each is built from the problem, a capital and the number of paths."""

from dataclasses import replace

from ruinsym.advice import OtherQuestion
from ruinsym.dispatch import SOLVERS
from ruinsym.payoffs import DIVIDENDS
from ruinsym.problem import DEFAULTS
from ruinsym.simulation.classical import Classical, ClassicalWithThreshold
from ruinsym.simulation.infinite import injections_are_infinite
from ruinsym.simulation.invested import Invested, InvestedAndReflected
from ruinsym.simulation.monitored import Monitored
from ruinsym.simulation.period_ends import PeriodEnds
from ruinsym.simulation.reflected import Reflected
from ruinsym.simulation.refracted import Refracted
from ruinsym.simulation.renewal import Renewal, paths_end
from ruinsym.simulation.rising_barrier import BelowRisingBarrier, payoff_has_an_end
from ruinsym.simulation.simulator import EndlessInjections, Simulator
from ruinsym.simulation.walk import Walk
from ruinsym.table import PAULSEN, Row, Table

_OUTCOMES = "dividends ruin deficit"
_ALL_OUTCOMES = f"{_OUTCOMES} injections ruin_time"
_OPTIONS = "discount horizon liquidate order"

# fmt: off
SIMULATORS: Table[Simulator] = Table(
    "no simulator follows",
    # Each row gives the simulator, then its models, strategies, payoffs and options.
    Row(EndlessInjections,
        "classical", "none barrier bands threshold", _ALL_OUTCOMES, f"{_OPTIONS} sequence inject",
        when=injections_are_infinite),
    Row(EndlessInjections,
        "diffusion", "none barrier threshold", _ALL_OUTCOMES, f"{_OPTIONS} inject",
        when=injections_are_infinite),
    Row(Classical,
        "classical", "none barrier bands", _ALL_OUTCOMES, f"{_OPTIONS} sequence inject"),
    Row(ClassicalWithThreshold,
        "classical", "threshold", _ALL_OUTCOMES, f"{_OPTIONS} sequence inject"),
    Row(Invested,
        PAULSEN, "none", _OUTCOMES, f"{_OPTIONS} sequence"),
    Row(Invested,
        "classical interest return_intensity", "barrier bands", f"{_OUTCOMES} ruin_time",
        f"{_OPTIONS} sequence"),
    Row(InvestedAndReflected,
        PAULSEN, "barrier", f"{_OUTCOMES} ruin_time", f"{_OPTIONS} sequence"),
    Row(Renewal,
        "renewal", "none barrier bands", _OUTCOMES, f"{_OPTIONS} sequence",
        when=paths_end),
    Row(BelowRisingBarrier,
        "classical interest", "none barrier line power", _OUTCOMES, f"{_OPTIONS} sequence absorb_at",
        when=payoff_has_an_end),
    Row(Refracted,
        "diffusion", "none threshold", _ALL_OUTCOMES, f"{_OPTIONS} inject"),
    Row(Reflected,
        "diffusion", "barrier", _ALL_OUTCOMES, f"{_OPTIONS} inject"),
    Row(Reflected,
        "diffusion", "line power moving", f"{_OUTCOMES} ruin_time", _OPTIONS,
        needs="horizon"),
    Row(Monitored,
        "diffusion", "none barrier bands line power moving", _OUTCOMES, _OPTIONS,
        needs="horizon steps"),
    Row(PeriodEnds,
        "classical", "none", _OUTCOMES, _OPTIONS,
        needs="horizon steps"),
    Row(Walk,
        "walk", "none barrier bands", _OUTCOMES, _OPTIONS),
)
# fmt: on

SIMULATE = OtherQuestion("simulate", SIMULATORS.is_sure_of, frozenset(DEFAULTS))
EXPECTED_DIVIDENDS = OtherQuestion(
    "expected_dividends",
    lambda problem: problem.strategy is not None and SOLVERS.is_sure_of(replace(problem, payoff=DIVIDENDS)),
)
