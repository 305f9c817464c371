"""Paths of the Sparre Andersen surplus, whose claims come after independent waits.

The law of its ladder heights is not known in general. Without a horizon a path therefore ends in ruin, or
after a claim that leaves it so high that Lundberg's inequality ψ(x) <= exp(-R x) makes ruin negligible.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import math
from functools import cached_property

from ruinsym.checks import Array
from ruinsym.problem import Problem
from ruinsym.simulation.classical import Classical
from ruinsym.simulation.draws import Draws
from ruinsym.simulation.live_paths import LivePaths
from ruinsym.solvers import certain_ruin
from ruinsym.solvers.sparre_andersen import renewal_adjustment_coefficient

_SAFE_E_FOLDS = math.log(1e9)
"""R x at the safe level. It would take a billion paths to miss one ruin."""


class Renewal(Classical):
    def waits(self, live: LivePaths, draws: Draws) -> Array:
        assert self.dynamics.waits is not None
        return draws.from_law(self.dynamics.waits, live.number)

    @cached_property
    def safe_level(self) -> float:
        if not self.ends_at_a_level:
            return math.inf
        adjustment_coefficient = renewal_adjustment_coefficient(self.dynamics, 0)
        assert adjustment_coefficient
        return _SAFE_E_FOLDS / adjustment_coefficient


def paths_end(problem: Problem) -> bool:
    """Tell whether a horizon, certain ruin or Lundberg's inequality ends every path."""
    if problem.horizon < math.inf:
        return True
    if not certain_ruin.is_decidable(problem):
        return False
    if certain_ruin.ruin_is_certain(problem.dynamics, is_capped=problem.strategy is not None):
        return True
    return bool(renewal_adjustment_coefficient(problem.dynamics, 0))
