"""Dividends and ruin for a model with claims, below one barrier b(t) that may rise, absorb, or end.

With the premium c, the interest r, the discount δ and claims Y at the intensity λ, the value V(x, t) of the
capital x at the time t solves the backward equation

    V_t + (c + r x) V_x + λ E[V(x - Y, t) - V(x, t)] - δ V = 0    for 0 <= x < b(t).

============================  ========================  =================
                              dividends                 ruin
============================  ========================  =================
below 0                       V = 0                     V = 1
on a barrier that pays        V_x = 1                   V_x = 0
at the absorbing level        V = 0                     V = 0
at the horizon                V = x if liquidated or 0  V = 0
============================  ========================  =================

This module answers the cases that need no equation, and gives the others a finite time from which to solve
backwards. `rising_barrier_refinement` does the solving.

References
----------
The talk on non-linear barriers has these equations, with the barrier's height in place of the time.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ruinsym.checks import Array, Curve, warn_if_inaccurate
from ruinsym.claims.numerics import power_remainder
from ruinsym.numerics.piecewise import GAUSS_NODES, GAUSS_WEIGHTS
from ruinsym.problem import Problem
from ruinsym.solvers import Solver
from ruinsym.solvers.backward import PROMISED
from ruinsym.solvers.backward.rising_barrier_refinement import initial_values
from ruinsym.solvers.backward.terminal_value_problem import TerminalValueProblem
from ruinsym.solvers.barrier_path import BarrierPath, barrier_path, pays_for_ever, ruin_is_certain_below

_SMALLEST = 1e-12
"""Smaller probabilities, or dividends in typical claims, are right to the promised share of this number."""
_E_FOLDS = 18
"""What is discounted by exp(-18), about 1e-8, is left out."""
_LEAST_CLIMB = 1 / 20
"""Without a drift the surplus still reaches the barrier by chance, as if at this share of the premium."""
_LEAST_SURVIVAL = 1e-3
"""Below this, 1 - psi has lost too many digits to divide by."""
_FAR_AIM = PROMISED / 5
"""For the error of leaving the barrier at a finite height. The rest of the promise is for the scheme."""
_FAR_LEVELS = 1.5 ** np.arange(1, 40)
"""The heights that are tried, as multiples of the barrier's start or a typical claim, up to 7e6."""
_DIFFERENCE = 1e-4
"""The relative step of a central difference, which balances its error against the 1e-8 of psi."""


def has_an_end(problem: Problem) -> bool:
    """Rule out undiscounted dividends that are finite, but may be paid at any time however late."""
    if not problem.payoff.is_dividends or {"discount", "horizon", "absorb_at"} & problem.traits:
        return True
    barrier = barrier_path(problem)
    return not barrier.slope or pays_for_ever(barrier) or barrier.first_contact == math.inf


def solve(
    problem: Problem,
    capital: Array,
    solve_free: Solver,
    floor: Array | float = _SMALLEST,
) -> Array:
    """Return the dividends or the value of ruin; `solve_free` values ruin without the barrier.

    Values below `floor`, for dividends in typical claims, keep an absolute accuracy only.
    """
    barrier = barrier_path(problem)
    kept = np.minimum(capital, barrier.start)
    if problem.payoff.is_dividends:
        return capital - kept + _dividends(problem, barrier, kept, floor * barrier.law.unit)
    free = replace(problem, strategy=None, horizon=math.inf, absorb_at=None)
    return _ruin(problem, barrier, kept, floor, partial(solve_free, free))


def _dividends(problem: Problem, barrier: BarrierPath, capital: Array, floor: Array | float) -> Array:
    values = np.zeros_like(capital)
    if problem.horizon == barrier.absorbing_level == math.inf:
        if not problem.discount and pays_for_ever(barrier):
            return np.full_like(capital, math.inf)
        if barrier.first_contact == math.inf:
            return values
    # A capital that cannot reach the barrier in time earns exactly 0, which no relative error would meet.
    can_earn = np.full(len(capital), True)
    last_payment = np.array(min(problem.horizon, barrier.time_at(barrier.absorbing_level)))
    if last_payment < math.inf and not problem.liquidate:
        can_earn = barrier.flow(capital, last_payment) > barrier.height(last_payment)
    if can_earn.any():
        equation = _with_natural_end(problem, barrier)
        assert equation is not None, "has_an_end refuses the rest"
        values[can_earn] = initial_values(equation, capital[can_earn], floor).clip(0)
    return values


def _ruin(
    problem: Problem, barrier: BarrierPath, capital: Array, floor: Array | float, free_ruin: Curve
) -> Array:
    level = barrier.absorbing_level
    if problem.horizon == math.inf and not problem.discount:
        if ruin_is_certain_below(barrier):
            return np.ones_like(capital)
        if level <= barrier.start:
            # No dividend is paid. Free paths are ruined before they reach the level, or afresh from there.
            psi = free_ruin(np.append(np.minimum(capital, level), level))
            if psi[-1] < 1 - _LEAST_SURVIVAL:
                return (psi[:-1] - psi[-1]) / (1 - psi[-1])
    if problem.horizon == level == barrier.first_contact == math.inf:
        return free_ruin(capital)
    equation = _with_natural_end(problem, barrier) or _with_far_end(problem, barrier, free_ruin)
    return initial_values(equation, capital, floor).clip(0, 1)


def _with_natural_end(problem: Problem, barrier: BarrierPath) -> TerminalValueProblem | None:
    """End once nothing moves or the discount leaves nothing, or at the horizon. Return None if never."""
    ending = partial(TerminalValueProblem, barrier, problem.payoff, problem.discount)
    if problem.horizon == math.inf:
        at_rest = barrier.earliest_time_at(barrier.absorbing_level) if barrier.slope else 0
        if at_rest < math.inf:
            return ending(end=at_rest, terminal_value=None)
    if problem.discount:
        # The first dividend may be far off, and what counts is the discount from then on.
        climb = max(problem.dynamics.drift, _LEAST_CLIMB * problem.dynamics.premium)
        first_dividend = min(barrier.first_contact, problem.horizon) + barrier.start / climb
        discounted_away = first_dividend + _E_FOLDS / problem.discount
        if discounted_away < problem.horizon:
            return ending(end=discounted_away, terminal_value=np.zeros_like, is_far=True)
    if problem.horizon < math.inf:
        return ending(end=problem.horizon, terminal_value=np.copy if problem.liquidate else np.zeros_like)
    return None


def _with_far_end(problem: Problem, barrier: BarrierPath, free_ruin: Curve) -> TerminalValueProblem:
    """End the probability of ruin at a height from which on it is known well enough."""
    size = max(float(free_ruin(np.array([barrier.start]))[0]), _SMALLEST)
    for level in max(barrier.start, barrier.law.unit) * _FAR_LEVELS:
        late_ruin, error = _ruin_beyond(barrier, level, free_ruin)
        size = max(size, late_ruin)
        if error < _FAR_AIM * size:
            break
    warn_if_inaccurate(error / size, "ruin can still come when the barrier is very high", PROMISED)
    return TerminalValueProblem(
        barrier,
        problem.payoff,
        discount=0,
        end=barrier.time_at(float(level)),
        terminal_value=lambda x: np.maximum(free_ruin(x), late_ruin),
        is_far=True,
    )


def _ruin_beyond(barrier: BarrierPath, level: float, free_ruin: Curve) -> tuple[float, float]:
    """Estimate the probability of ruin after the barrier has passed a level, and the error of that.

    Below a high barrier b that hardly moves, ruin comes at the rate -(drift + r b) psi'(b) / (1 - psi(b)).
    For a heavy tail this tends to the rate of claims above b, with a relative excess that falls as 1 / b.
    """
    dynamics = barrier.dynamics
    below, psi, above = free_ruin(level * np.array([1 - _DIFFERENCE, 1, 1 + _DIFFERENCE]))
    survival = max(1 - psi, np.finfo(float).tiny)
    gain = dynamics.drift + dynamics.interest * level
    rate = gain * (below - above) / (2 * _DIFFERENCE * level * survival)
    by_one_claim = dynamics.intensity * float(barrier.law.survival(np.array([level]))[0])
    excess = rate / by_one_claim - 1 if by_one_claim > 0 else math.inf
    if abs(excess) < 0.5:
        hazard = _claims_above(barrier, level, 0) + excess * level * _claims_above(barrier, level, -1)
        late_ruin = -math.expm1(-hazard)
        # Under a small power the barrier still moves too fast to trust the term of first order.
        neglected = excess**2 + abs(excess) if barrier.power < 1.5 else excess**2
        return late_ruin, hazard * (1 - late_ruin) * (neglected + psi)
    # One claim does not explain the rate, so late ruin is left out, and all of it is error. The later
    # doublings of the barrier add the more, the nearer the tail index is to the barrier's power.
    until_doubled = max(rate, 0) * barrier.time_at(2 * level) + psi
    return 0.0, until_doubled * (1 + 1 / min(barrier.law.tail_index - barrier.power, 1))


def _claims_above(barrier: BarrierPath, level: float, order: int) -> float:
    """Return the expected sum of b**order over the claims that exceed the barrier b, from a level on.

    That is λ ∫ b^order P(Y > b) dt with dt = power b^(power - 1) db / slope. Gauss rules cover 40 doublings
    of b, and beyond them the integrand is taken to be a power.
    """
    survival = barrier.law.survival
    exponent = barrier.power - 1 + order
    edges = level * 2.0 ** np.arange(0, 40.5, 0.5)
    widths = np.diff(edges)[:, None]
    nodes = (edges[:-1, None] + widths * GAUSS_NODES).ravel()
    weights = (widths * GAUSS_WEIGHTS).ravel()
    total = (weights * survival(nodes)) @ nodes**exponent
    far = edges[-1] * np.array([0.5, 1])
    at_half, at_end = far**exponent * survival(far)
    total += power_remainder(edges[-1], at_half, at_end)
    return barrier.dynamics.intensity * barrier.power / barrier.slope * float(total)
