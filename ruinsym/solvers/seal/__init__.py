"""Ruin before a horizon for claims with atoms or a ripple, by Seal's formula.

Such claims put a breakpoint wherever capital plus premiums equals a likely total, and the panels of the
backward equation cannot follow them all. Let S(t) be the total claims, c the premium, and survival(t) the
probability to survive until t from capital 0. A path that is ruined before T either ends below 0, or rises
through 0 for a last time. So

    psi(x, T) = P(S(T) > x + c T) + sum of P(S(t) = x + c t) survival(T - t),

over the times t <= T at which x + c t is a possible total. Takács's ballot theorem gives

    survival(t) = E[max(1 - S(t) / (c t), 0)].

A claim above x + c T ruins whenever it comes, so its size does not matter. If the others lie on a lattice
of few enough cells, `lattice` sums the formula exactly. Otherwise `transform` moves them to ever finer ones.
Capitals that neither can afford are left to the panels of `free_surplus`.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by, ripple
from ruinsym.solvers.backward import PROMISED, SMALLEST, free_surplus
from ruinsym.solvers.seal import lattice
from ruinsym.solvers.seal.transform import Refinement

_MOST_CLAIMS = 100_000
"""Beyond so many expected claims the cells are too many, unless a ripple calls for them."""
_LONG_HORIZON, _SMALL_CAPITAL = 5000, 30
"""In claims. So small a capital needs fine cells, of which so long a horizon has too many."""
_MANY_CLAIMS = 1000
"""Beyond so many, a lattice falls short by the length of the horizon, which panels do not mind."""
_GROSS_ERROR = 1e-2
"""A lattice that is so far off has not begun to resolve the claims."""
_QUICK_SECONDS, _SLOW_SECONDS = 1, 7
"""The exact sums go first if they take less than the one, and mend what the transform leaves up to the other.
Their estimate is on the safe side, by a factor of up to three."""
_QUICK_IN_A_SEARCH = 0.25
"""A root search asks some twenty times."""


def solve(problem: Problem, capital: Array) -> Array | None:
    if not is_needed(problem):
        return None
    formula = Formula(problem)

    def ruin(capital: Array) -> Array:
        values, errors = formula.ruin(capital)
        for_panels = formula.check(errors)
        if for_panels.any():
            values[for_panels] = free_surplus.solve(problem, capital[for_panels])
        return values

    return free_ruin_by(ruin, problem, capital)


def is_needed(problem: Problem) -> bool:
    """Tell whether the claims are too rough for panels."""
    dynamics = problem.dynamics
    has_atoms = len(dynamics.claims.numerics.atoms) > 0
    if has_atoms and dynamics.intensity * problem.horizon <= _MOST_CLAIMS:
        return True
    return bool(ripple.waves(dynamics, problem.horizon))


class Formula:
    """Seal's formula for one question, which may be a root search."""

    def __init__(self, problem: Problem) -> None:
        self._dynamics = problem.dynamics
        self._horizon = problem.horizon
        self._refinement = Refinement(problem.dynamics, problem.horizon)

    def ruin(self, capital: Array, limits: Array | None = None) -> tuple[Array, Array]:
        """Return the probabilities and their relative errors. Limits are as for `Refinement.ruin`."""
        exact = self._exactly(capital, _QUICK_SECONDS if limits is None else _QUICK_IN_A_SEARCH)
        if exact is not None:
            return exact, np.zeros_like(capital)
        values, errors = self._refinement.ruin(capital, ~self._suits_panels(capital), limits)
        falls_short = errors > PROMISED
        if limits is None and falls_short.any():
            exact = self._exactly(capital[falls_short], _SLOW_SECONDS)
            if exact is not None:
                values[falls_short], errors[falls_short] = exact, 0
        return np.where(values > PROMISED * SMALLEST / 10, np.minimum(values, 1), 0), errors

    def _suits_panels(self, capital: Array) -> np.ndarray:
        """Mark where ruin has no ripple: it comes early in a long horizon, or from a smooth tail."""
        dynamics, horizon = self._dynamics, self._horizon
        law = dynamics.claims.numerics
        expected_claims = dynamics.intensity * horizon
        comes_early = (expected_claims > _LONG_HORIZON) & (capital < _SMALL_CAPITAL * law.unit)
        by_one_claim = -np.expm1(-expected_claims * law.survival(capital + dynamics.premium * horizon))
        by_rough_claims = ripple.chance_of_rough_ruin(dynamics, horizon, capital)
        return comes_early | (by_rough_claims < ripple.NEGLIGIBLE_RIPPLE * by_one_claim)

    def _exactly(self, capital: Array, seconds: float) -> Array | None:
        formula = lattice.formula_for(self._dynamics, self._horizon, capital.max())
        if formula is None or formula.seconds(capital) > seconds:
            return None
        return formula(capital)

    def check(self, errors: Array) -> np.ndarray:
        """Mark the answers that are better left to panels, and warn if any other falls short."""
        has_many_claims = self._dynamics.intensity * self._horizon > _MANY_CLAIMS
        for_panels = errors > (PROMISED if has_many_claims else _GROSS_ERROR)
        cause = "the claims need a finer lattice than can be afforded"
        warn_if_inaccurate(errors[~for_panels].max(initial=0), cause, PROMISED)
        return for_panels
