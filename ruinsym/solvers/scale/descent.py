"""Above a threshold whose rate u is at least the premium c, so that the surplus cannot rise.

It falls at the speed u - c and by its claims. If it reaches the threshold it stays there and pays out the
premium, as on a barrier. So the value below the threshold is that of the barrier, and it fixes the value f
above, with no condition at infinity. At the distance x above, and with G the tail of the claims,

    (u - c) f'(x) + δ f(x) + λ ∫ G(x - y) df(y) = dividend rate + λ E[w(Y - x); Y > x].

The integral runs over 0 <= y <= x, with f(0) as a jump, and w is the value below, by its depth. The
collocation of `RenewalEquation` solves this for f itself, since at u = c atoms of the claims make f jump.
"""

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.numerics.chebyshev import TO_SLOPES
from ruinsym.numerics.piecewise import NEGLIGIBLE, Piecewise
from ruinsym.numerics.renewal_equation import REACH, RenewalEquation
from ruinsym.problem import Problem
from ruinsym.solvers.point_masses import missed_behind
from ruinsym.solvers.scale.collocation.initial_function import (
    SLIVER,
    at_ruin,
    expected_beyond,
    inherited_breakpoints,
    stacked,
)
from ruinsym.solvers.scale.collocation.ladder_heights import (
    breakpoint_generations,
    direct_tolerance,
    promised_accuracy,
    warn_of_panel_error,
)
from ruinsym.solvers.scale.interface import Band, Solution, value_at
from ruinsym.strategies import TIE


def descent(problem: Problem, rate: float, band: Band) -> Solution:
    """Return f, given the value on the band below the threshold."""
    scale, law = band.scale, band.scale.law
    penalty = at_ruin(law, problem.payoff)
    below = scale.fit(lambda x: band(x, 0)[0], max(band.width, SLIVER * law.unit))
    equation = _DescentEquation(problem, rate, stacked(penalty, below), band.upper_value)

    # A claim that just avoids ruin meets this jump, and so shows what the fit of many atoms misses.
    jump = value_at(band, 0.0) - float(penalty(np.zeros(1))[0])
    leaving_rate = scale.intensity + scale.discount
    weight, layer = jump * scale.intensity / leaving_rate, equation.speed / leaving_rate

    def solution(x: Array, order: int) -> Array:
        # A capital on a jump gets the value above it, even if the sum of the atoms has rounded upwards.
        within = np.minimum(x + TIE * (band.width + x), REACH * law.unit / 2)
        rows = equation.up_to(within.max()).derivatives(within, order)
        warn_of_panel_error(equation, within.max(), law)
        if law.is_smeared:
            _, missed = missed_behind(law, band.width + within, (layer, 0), longest=within)
            rows[0] -= weight * missed
            if order and layer:
                rows[1] -= weight * (law.missed_by_tail(band.width + within, 0)[0] - missed) / layer
            # What is left comes from the same at sums of two atoms, with signs that average out.
            by_pairs = abs(weight) * law.masses.max() * np.linalg.norm(law.masses) / 4
            by_pairs = by_pairs * law.survival(band.width + within) / (1 + layer * len(law.atoms) / law.unit)
            error = (by_pairs / np.maximum(np.abs(rows[0]), NEGLIGIBLE)).max()
            warn_if_inaccurate(error, "the claims have values that matter one by one", promised_accuracy(law))
        if not scale.discount and problem.payoff.is_dividends:
            # Far out, each unit of capital lasts 1 / (u - drift) units of time.
            rows[0] += (x - within) * rate / (rate - scale.drift)
        return rows

    return solution


class _DescentEquation(RenewalEquation):
    _may_end_in_a_constant = False

    def __init__(self, problem: Problem, rate: float, initial: Piecewise, value: float) -> None:
        dynamics, law = problem.dynamics, problem.dynamics.claims.numerics
        self.speed, self._discount = rate - dynamics.premium, problem.discount
        paid = rate if problem.payoff.is_dividends else 0.0

        def forcing(x: Array) -> tuple[Array, float]:
            after_fall, noise = expected_beyond(law, initial, x)
            return paid + dynamics.intensity * after_fall, noise * dynamics.intensity

        breakpoints = breakpoint_generations(law, inherited_breakpoints(law, initial))
        super().__init__(law.tail * dynamics.intensity, forcing, breakpoints, law.unit, direct_tolerance(law))
        self._value_at_end = value
        if law.has_many_atoms:
            # Each sum of the atoms leaves a jump or a thin layer, and there is no end to them.
            self._cuts_per_digit = 200

    def _memory(
        self, earlier: Piecewise, nodes: Array, left: float, right: float, longest_lag: float
    ) -> Array:
        """The earlier panels end in a jump down to 0, from which the new one jumps up again."""
        return -earlier.continued(0, right).increments.behind(
            self._kernel, left - longest_lag - self._unit, nodes
        )

    def _linear_system(
        self, nodes: Array, left: float, right: float, convolution: Array, known: Array
    ) -> tuple[Array, Array]:
        identity, to_slopes = np.eye(len(nodes)), TO_SLOPES / (right - left)
        matrix = (self.speed * identity + convolution) @ to_slopes + self._discount * identity
        matrix[:, 0] += self._kernel(nodes - left)
        if self.speed:
            matrix[0], known[0] = identity[0], self._value_at_end
        row_sizes = np.abs(matrix).max(axis=1)
        return matrix / row_sizes[:, None], known / row_sizes
