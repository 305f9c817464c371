"""The scheme for the backward equation of `rising_barrier`, for any claim law.

Let h(t) be the highest possible surplus. The share z = x / h(t) lives on [0, 1] at all times, and with the
time τ = -t running back, u(z, τ) = V(z h, t) solves

    u_τ = (c / h + (r - h' / h) z) u_z - λ ∫ P(Y > x - y) dV(y) - δ u + λ P(Y > x) V(below 0).

The claims have the form that `generator_matrix` explains. In z this is solved by the discontinuous Galerkin
method. Resting at z = 1 is one more unknown, which the last panel takes as its boundary value. It obeys the
same equation, with the dividend rate c + r h - h' in place of the first term, and so implies the condition
on V_x at the barrier. Time runs back by Radau steps. Panels and steps double until two solutions agree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ruinsym.checks import ACCURACY, Array, warn_if_inaccurate
from ruinsym.claims.numerics import LawNumerics, sums_of
from ruinsym.numerics import galerkin
from ruinsym.numerics.galerkin_convolution import StretchedConvolution
from ruinsym.numerics.refinement import Approximation, refine_until_agreement
from ruinsym.numerics.time_stepping import RADAU_STAGES, radau_change
from ruinsym.payoffs import Payoff
from ruinsym.solvers.backward import PROMISED
from ruinsym.solvers.backward.generator_matrix import tail_until
from ruinsym.solvers.barrier_path import BarrierPath

_AIM = 4e-5
"""For the error in space and that in time, so that their sum keeps the promise."""
_CHANGE_PER_ERROR = 3
"""Both errors fall at least quadratically, so a third of the change from a doubling is what is left."""
_FIRST_PANELS = 3
"""The number of equal panels at level 0."""
_FIRST_DENSITY = 1.5
"""The steps at level 0 for each e-fold of the time from a breakpoint."""
_MOST_PANELS, _MOST_SECONDS = 56, 5
"""For one solution. A step factors a dense matrix, whose cost is cubic in the panels."""
_MOST_GRADED_PANELS, _MOST_GRADED_AT_BARRIER = 8, 3
"""Towards either end, each panel is a quarter as wide as its neighbour."""
_FEW_BREAKPOINTS, _MORE_BREAKPOINTS = 3, 10
"""Breakpoints at fixed capitals stay on the edges of panels only below a constant barrier. It gets more."""
_NEARLY_ZERO = 1e-9
"""As a share, the least height, time or width that is divided by."""


@dataclass(frozen=True)
class TerminalValueProblem:
    """The backward equation on the times from 0 to an end.

    Attributes
    ----------
    terminal_value
        What each capital is worth at the end. None stands for the stationary solution: nothing moves after.
    is_far
        Whether the end is so far off that it needs no short steps.
    """

    barrier: BarrierPath
    payoff: Payoff
    discount: float
    end: float
    terminal_value: Callable[[Array], Array] | None
    is_far: bool = False

    @cached_property
    def first_absorption(self) -> float:
        """When the highest possible surplus reaches the absorbing level, where it stays."""
        return self.barrier.earliest_time_at(self.barrier.absorbing_level)

    @cached_property
    def final_height(self) -> float:
        return float(self.barrier.highest_surplus(np.array(self.end)))


def initial_values(equation: TerminalValueProblem, capital: Array, floor: Array | float) -> Array:
    """Return the values at time 0, for capital up to the barrier's start; below `floor` less accurately."""
    start = min(equation.barrier.start, equation.barrier.absorbing_level)
    shares = np.minimum(capital / start, 1) if start else np.ones_like(capital)
    is_stationary = equation.end == 0
    if is_stationary and not equation.barrier.law.has_many_atoms:
        aim, promised = ACCURACY / 10, ACCURACY
    else:
        aim, promised = _AIM, PROMISED

    def solve(space: int, time: int) -> Array:
        edges = _edges(equation, space)
        state = _Scheme(equation, edges).solve(_times(equation, time))
        coefficients = state[:-1].reshape(-1, galerkin.ORDERS)
        return np.where(shares < 1, galerkin.evaluate(edges, coefficients, shares), state[-1])

    def choose(latest: Approximation) -> str | None:
        possible = [
            direction
            for direction, error in latest.errors.items()
            if error > aim and _is_affordable(equation, **latest.finer_in(direction))
        ]
        return max(possible, key=lambda direction: latest.errors[direction], default=None)

    levels = {"space": 0, "time": 0}
    first = Approximation(
        solve(**levels), levels, {"space": math.inf, "time": 0 if is_stationary else math.inf}
    )
    best = refine_until_agreement(
        solve, first, choose, aim=aim, floor=floor, change_per_error=_CHANGE_PER_ERROR
    )
    warn_if_inaccurate(best.error, "the value has too much detail below the barrier", promised)
    return best.values


def _is_affordable(equation: TerminalValueProblem, space: int, time: int) -> bool:
    """Estimate the time from the sizes, so that the answer does not depend on the machine."""
    if space + time <= 1:
        # Without one refinement there would be no estimate of the error.
        return True
    panels = len(_edges(equation, space)) - 1
    # A step has an overhead, builds matrices, and factors one.
    seconds_per_step = 3e-3 + 4e-5 * panels**2 + 7e-7 * panels**3
    return panels <= _MOST_PANELS and len(_times(equation, time)) * seconds_per_step <= _MOST_SECONDS


def _breakpoints(law: LawNumerics, most: int) -> Array:
    """Return the capitals at which the value is least smooth: sums of the sizes at which the law is not."""
    sizes = np.append(0, law.breakpoints)
    breakpoints = np.zeros(1)
    while True:
        with_one_more_claim = sums_of(breakpoints, sizes)
        if not len(breakpoints) < len(with_one_more_claim) <= most:
            return breakpoints
        breakpoints = with_one_more_claim


def _edges(equation: TerminalValueProblem, level: int) -> Array:
    """Return equal panels of shares, graded at both ends down to a claim of the tallest interval."""
    barrier = equation.barrier
    count = _FIRST_PANELS * 2**level
    claims_per_panel = equation.final_height / barrier.law.unit / count
    quarterings = min(math.ceil(math.log(max(claims_per_panel, 2), 4)), _MOST_GRADED_PANELS)
    graded = 4.0 ** -np.arange(1, quarterings + 1) / count
    edges = np.concatenate([np.linspace(0, 1, count + 1), graded, 1 - graded[:_MOST_GRADED_AT_BARRIER]])
    if barrier.start:
        most = _FEW_BREAKPOINTS if barrier.slope else _MORE_BREAKPOINTS
        shares = _breakpoints(barrier.law, most) / min(barrier.start, barrier.absorbing_level)
        # One that all but meets the barrier would cut off a sliver of a panel.
        edges = np.append(edges, shares[shares < 1 - 1e-6])
    edges = np.unique(edges)
    return edges[np.diff(edges, prepend=-1) > _NEARLY_ZERO]


def _times(equation: TerminalValueProblem, level: int) -> Array:
    """Return the ends of the steps. They are short on both sides of a time at which the value is rough."""
    barrier, dynamics = equation.barrier, equation.barrier.dynamics
    density = _FIRST_DENSITY * 2**level
    passages = [barrier.earliest_time_at(capital) for capital in _breakpoints(barrier.law, _FEW_BREAKPOINTS)]
    rough_times = [barrier.first_contact, equation.first_absorption, *passages]
    breakpoints = sorted({0.0, equation.end, *(time for time in rough_times if time < equation.end)})
    time_scale = 1 / (dynamics.intensity + equation.discount + dynamics.interest)
    if barrier.slope:
        # A low barrier may double its height well before the first claim.
        early_growth = max(barrier.start / dynamics.premium, barrier.first_contact, time_scale / 100)
        time_scale = min(time_scale, early_growth)

    def offsets(length: float) -> Array:
        """Return points from 0 to just short of a length, whose distances grow geometrically."""
        e_folds = math.log1p(length / time_scale)
        steps = math.ceil(density * (e_folds + 0.5))
        return time_scale * np.expm1(np.linspace(0, e_folds, steps, endpoint=False))

    times = [np.zeros(1)]
    for left, right in pairwise(breakpoints):
        middle = right if equation.is_far and right == equation.end else (left + right) / 2
        times += [left + offsets(middle - left), np.array([middle]), right - offsets(right - middle)]
    return np.unique(np.concatenate(times))


@lru_cache(maxsize=8)
def _operators(edges: tuple[float, ...]) -> tuple[StretchedConvolution, Array, Array]:
    """Return the convolution, and the matrices of u_z and z u_z, for a state of `_Scheme`."""
    # The value at z = 1 is the first coefficient of one more panel. It does not move, so its row is 0.
    size = (len(edges) - 1) * galerkin.ORDERS + 1
    local = galerkin.LocalOperators(np.append(edges, 2))
    derivative = local.derivative_from_right().toarray()[:size, :size]
    share_times_derivative = local.x_times_derivative_from_right().toarray()[:size, :size]
    derivative[-1] = share_times_derivative[-1] = 0
    return StretchedConvolution(np.array(edges)), derivative, share_times_derivative


class _Scheme:
    """The equation on given panels. A state is their coefficients, and last the value at z = 1."""

    def __init__(self, equation: TerminalValueProblem, edges: Array) -> None:
        self._equation = equation
        self._edges = edges
        convolution, self._derivative, self._share_times_derivative = _operators(tuple(edges))
        self._identity = np.eye(len(self._derivative))
        self._constant = np.zeros(len(self._derivative))
        self._constant[:: galerkin.ORDERS] = 1

        law = equation.barrier.law
        self._least_height = _NEARLY_ZERO * law.unit
        self._final_height = max(equation.final_height, self._least_height)
        fitted = law.coarse_tail if equation.end > 0 else law.tail
        tail = tail_until(law, fitted, self._final_height / law.unit)
        # Below a constant barrier every stage of every step has the same height.
        self._claims_below = lru_cache(maxsize=1)(lambda height: convolution(tail, height / law.unit))

    def solve(self, times: Array) -> Array:
        """Return the state at time 0."""
        state = self._terminal_state()
        for later, earlier in pairwise(times[::-1]):
            step = later - earlier
            stage_times = np.maximum(later - step * RADAU_STAGES, _NEARLY_ZERO * step)
            # A stage may lie on a change of regime, so the middle of the step decides.
            middle = (later + earlier) / 2
            has_contact = middle > self._equation.barrier.first_contact
            absorbs = middle > self._equation.first_absorption
            stages = [self._system(time, state, has_contact, absorbs) for time in stage_times]
            state = state + radau_change(stages, step)
        return state

    def _terminal_state(self) -> Array:
        equation, height = self._equation, self._final_height
        value = equation.terminal_value
        if value is None:
            zero = np.zeros_like(self._constant)
            absorbs = equation.first_absorption < math.inf
            matrix, source = self._system(equation.end, zero, has_contact=True, absorbs=absorbs)
            return np.linalg.solve(-matrix, source)
        at_top = 0 if equation.end > equation.first_absorption else value(np.array([height]))
        return np.append(galerkin.project(lambda share: value(height * share), self._edges), at_top)

    def _system(self, time: float, state: Array, has_contact: bool, absorbs: bool) -> tuple[Array, Array]:
        """Return the matrix of the equation, and the rate at which it changes a state.

        The highest surplus moves freely until it `has_contact` with the barrier, and rests once it `absorbs`.
        """
        barrier, discount = self._equation.barrier, self._equation.discount
        premium, interest = barrier.dynamics.premium, barrier.dynamics.interest
        intensity = barrier.dynamics.intensity
        height = max(float(barrier.highest_surplus(np.array(time))), self._least_height)
        income = premium + interest * height
        if absorbs:
            speed = 0.0
        elif has_contact:
            speed = float(barrier.speed(np.array(time), np.array(height)))
        else:
            speed = income

        convolution, tail = self._claims_below(height)
        matrix = (
            premium / height * self._derivative + (interest - speed / height) * self._share_times_derivative
        )
        matrix -= intensity * convolution + discount * self._identity
        if self._equation.payoff.is_dividends:
            source = np.zeros_like(state)
            source[-1] = income - speed
        else:
            source = intensity * tail
        # The effect on a constant is known exactly. Its rounding would add up over billions of claims.
        rate = matrix @ (state - state[-1] * self._constant) + source
        rate -= state[-1] * (intensity * tail + discount * self._constant)
        if absorbs:
            # The value at z = 1 stays 0. Any entry on the diagonal keeps the matrix regular.
            matrix[-1] = -intensity * self._identity[-1]
            rate[-1] = 0
        return matrix, rate
