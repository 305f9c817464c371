"""The backward equation of `rising_barrier` on panels, which serve smooth values and long times.

Let h(t) be the highest possible surplus. The share z = x / h(t) lives on [0, 1] at all times, and with the
time τ = -t running back, u(z, τ) = V(z h, t) solves

    u_τ = (c / h + (r - h' / h) z) u_z - λ ∫ P(Y > x - y) dV(y) - δ u + λ P(Y > x) V(below 0).

The claims have the form that `generator_matrix` explains. In z this is solved by the discontinuous Galerkin
method. Resting at z = 1 is one more unknown, which the last panel takes as its boundary value. It obeys the
same equation, with the dividend rate c + r h - h' in place of the first term, and so implies the condition
on V_x at the barrier. Time runs back by Radau steps.
"""

import math
from functools import cache, lru_cache, partial
from itertools import pairwise

import numpy as np

from ruinsym.checks import Array
from ruinsym.numerics import galerkin
from ruinsym.numerics.galerkin_convolution import StretchedConvolution
from ruinsym.numerics.piecewise import Piecewise, gauss_rule
from ruinsym.numerics.time_stepping import RADAU_STAGES, radau_change
from ruinsym.solvers.backward.generator_matrix import tail_until
from ruinsym.solvers.backward.tail_projection import mean_survival, projected_tail
from ruinsym.solvers.backward.terminal_value_problem import Curve, TerminalValueProblem

_FIRST_PANELS = 3
"""The number of equal panels at level 0."""
_FIRST_DENSITY = 1.5
"""The steps at level 0 for each e-fold of the time from a breakpoint."""
_MOST_PANELS = 90
"""The convolution keeps a table for each pair of panels, which then take over 100 MB."""
_MOST_GRADED_PANELS, _MOST_GRADED_AT_BARRIER = 8, 3
"""Towards either end, each panel is a quarter as wide as its neighbour."""
_FEW_BREAKPOINTS, _MORE_BREAKPOINTS = 3, 10
"""Breakpoints at fixed capitals stay on the edges of panels only below a flat barrier. It gets more."""
_FIRST_KINKS = 5
"""Rough claims get so many breakpoints at level 0 below a flat barrier, and each level doubles them."""
_FLAT = 1e-3
"""A barrier that rises by less than this share counts as flat."""
_SMOOTHER_PER_CLAIM = 0.1
"""Each further claim moves a breakpoint to the next derivative, where it matters about this much less."""
_ABRUPT = 0.2
"""Where an atom takes less than this share off G, the projection in time serves without shorter steps."""
_EXACT_ATOMS = 32
"""Up to so many atoms, the kernel is G itself. The work grows with its panels, so more are projected."""
_FIRST_KERNEL_PANELS = 6
"""At level 0 a projected kernel has so many equal panels, as many geometric ones, and as many at atoms."""
_PARTS_OF_STEP = 32
"""The chance that a claim exceeds the barrier is averaged over so many parts of a step."""
_NEARLY_ZERO = 1e-9
"""As a share, the least height, time or width that is divided by."""


class Panels:
    """Solves from the end back to the time `begin`. Each level doubles the panels or the steps."""

    def __init__(self, equation: TerminalValueProblem, begin: float = 0) -> None:
        self._equation = equation
        self._begin = begin
        self._edges = cache(partial(_edges, equation))
        self._kernel = cache(partial(_kernel, equation))

    def seconds(self, space: int, time: int = 0) -> float:
        """Estimate the time from the sizes, so that the answer does not depend on the machine."""
        equation = self._equation
        panels = len(self._edges(space)) - 1
        if panels > _MOST_PANELS:
            return math.inf
        atoms = len(equation.barrier.law.atoms)
        kernel_panels = atoms if atoms <= _EXACT_ATOMS else 3 * _FIRST_KERNEL_PANELS * 2**space
        kernel_panels += len(equation.barrier.law.density_breakpoints)
        to_convolve = 1e-5 * panels * (panels + kernel_panels / 2)
        to_set_up = 1.5e-4 * panels**2 + to_convolve + 1e-6 * atoms
        # A step has an overhead and factors a matrix. If the barrier moves, it builds three and couples them.
        if equation.barrier.slope:
            per_step = 3e-3 + 3 * to_convolve + 5e-7 * panels**3
        else:
            per_step = 1.5e-3 + 4e-6 * panels**2 + 6e-8 * panels**3
        return to_set_up + per_step * (len(self._times(time)) - 1)

    def _times(self, level: int) -> Array:
        times = _times(self._equation, level)
        return np.append(self._begin, times[times > self._begin])

    def value(self, space: int, time: int = 0) -> Curve:
        """Return the value at the time `begin`, as a function of the capital."""
        edges = self._edges(space)
        state = _Scheme(self._equation, edges, self._kernel(space)).solve(self._times(time))
        coefficients = state[:-1].reshape(-1, galerkin.ORDERS)
        height = self._equation.height(self._begin)

        def value(capital: Array) -> Array:
            shares = capital / height if height else np.ones_like(capital)
            return np.where(shares < 1, galerkin.evaluate(edges, coefficients, shares), state[-1])

        return value


def _breakpoints(equation: TerminalValueProblem, height: float, most: int) -> Array:
    """Return the capitals at which the value is least smooth: sums of the sizes at which the law is not."""
    law = equation.barrier.law
    sizes = np.append(law.atoms, law.density_breakpoints)
    if equation.has_rough_claims and not len(sizes):
        # A narrow peak is cut into more parts as well, or every level would resolve it equally badly.
        lowest, highest = equation.claim_quantiles[[0, -1]]
        sizes = np.linspace(lowest, highest, most.bit_length() - 1)
    weights = np.append(law.masses, np.ones(len(sizes) - len(law.masses)))
    sizes, weights = _weightiest(sizes, weights, height, most)
    sums, of_sums = np.zeros(1), np.ones(1)
    for _ in range(most):
        sums = np.append(0, np.add.outer(sums, sizes))
        of_sums = np.append(1, _SMOOTHER_PER_CLAIM * np.outer(of_sums, weights))
        sums, of_sums = _weightiest(sums, of_sums, height, most)
    return np.sort(sums)


def _weightiest(points: Array, weights: Array, height: float, most: int) -> tuple[Array, Array]:
    """Merge the points that differ by rounding alone, and keep those up to a height that weigh most."""
    is_below = points <= height
    points, weights = points[is_below], weights[is_below]
    _, first, group = np.unique(
        np.round(points / height / _NEARLY_ZERO), return_index=True, return_inverse=True
    )
    totals = np.bincount(group, weights)
    kept = np.argsort(-totals, kind="stable")[:most]
    return points[first[kept]], totals[kept]


def _edges(equation: TerminalValueProblem, level: int) -> Array:
    """Return equal panels of shares, graded at both ends down to a claim of the tallest interval."""
    law, first_height = equation.barrier.law, equation.height(0)
    count = _FIRST_PANELS * 2**level
    claims_per_panel = equation.final_height / law.unit / count
    quarterings = min(math.ceil(math.log(max(claims_per_panel, 2), 4)), _MOST_GRADED_PANELS)
    graded = 4.0 ** -np.arange(1, quarterings + 1) / count
    at_barrier = (
        graded
        if equation.has_rough_claims and not equation.barrier.slope
        else graded[:_MOST_GRADED_AT_BARRIER]
    )
    edges = np.concatenate([np.linspace(0, 1, count + 1), graded, 1 - at_barrier])
    if first_height:
        if equation.final_height > (1 + _FLAT) * first_height:
            most = _FEW_BREAKPOINTS
        else:
            most = _FIRST_KINKS * 2**level if equation.has_rough_claims else _MORE_BREAKPOINTS
        shares = _breakpoints(equation, first_height, most) / first_height
        # One that all but meets the barrier would cut off a sliver of a panel.
        edges = np.append(edges, shares[shares < 1 - 1e-6])
    edges = np.unique(edges)
    return edges[np.diff(edges, prepend=-1) > _NEARLY_ZERO]


def _kernel(equation: TerminalValueProblem, level: int) -> Piecewise:
    """Return G in the law's unit. A projection is refined with the panels, so the same test judges both."""
    law = equation.barrier.law
    if len(law.atoms) > _EXACT_ATOMS:
        projected = projected_tail(law, _kernel_edges(equation, level))
        return Piecewise(projected.edges / law.unit, projected.coefficients)
    fitted = law.coarse_tail if equation.end > 0 else law.tail
    return tail_until(law, fitted, equation.final_height / law.unit)


def _kernel_edges(equation: TerminalValueProblem, level: int) -> Array:
    law = equation.barrier.law
    count = _FIRST_KERNEL_PANELS * 2**level
    end = min(law.upper, equation.final_height + law.unit)
    heavy, _ = _weightiest(law.atoms, law.masses, end, count)
    equal = np.linspace(0, end, count + 1)
    geometric = np.geomspace(min(law.unit, end) / count, end, count, endpoint=False)
    edges = np.concatenate([equal, geometric, heavy, law.density_breakpoints, [equation.height(0)]])
    return np.unique(edges[edges <= end])


def _passed_breakpoints(equation: TerminalValueProblem) -> Array:
    """Return a few heights at whose passage the rate of ruin from the barrier changes abruptly."""
    law = equation.barrier.law
    if not len(law.atoms):
        return _breakpoints(equation, max(equation.final_height, law.unit), _FEW_BREAKPOINTS)
    is_passed = (law.atoms > equation.height(0)) & (law.atoms <= equation.final_height)
    atoms, masses = law.atoms[is_passed], law.masses[is_passed]
    # However rare, the largest claim may be the only one that still ruins.
    falls = masses / (masses + law.survival(atoms))
    steepest = np.argsort(-falls)[:_FEW_BREAKPOINTS]
    return atoms[steepest[falls[steepest] > _ABRUPT]]


def _times(equation: TerminalValueProblem, level: int) -> Array:
    """Return the ends of the steps. They are short on both sides of a time at which the value is rough."""
    barrier, dynamics = equation.barrier, equation.barrier.dynamics
    density = _FIRST_DENSITY * 2**level
    passages = map(barrier.earliest_time_at, _passed_breakpoints(equation))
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

    def __init__(self, equation: TerminalValueProblem, edges: Array, tail: Piecewise) -> None:
        self._equation = equation
        self._edges = edges
        convolution, self._derivative, self._share_times_derivative = _operators(tuple(edges))
        self._identity = np.eye(len(self._derivative))
        self._constant = np.zeros(len(self._derivative))
        self._constant[:: galerkin.ORDERS] = 1
        self._at_zero = np.zeros(len(self._derivative))
        self._at_zero[: galerkin.ORDERS] = galerkin.AT_LEFT

        law = equation.barrier.law
        self._least_height = _NEARLY_ZERO * law.unit
        self._final_height = max(equation.final_height, self._least_height)
        self._ruinous_at_end = law.survival(np.array([self._final_height]))[0] if len(law.atoms) else None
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
            stages = [
                self._system(time, state, has_contact, absorbs, ruinous)
                for time, ruinous in zip(stage_times, self._ruinous_at_stages(later, step), strict=True)
            ]
            state = state + radau_change(stages, step)
        return state

    def _ruinous_at_stages(self, later: float, step: float) -> list[float | None]:
        """Return the chance that a claim exceeds the highest surplus, if atoms make it jump within a step.

        The stages would see a jump late or early, so they get the projection on the quadratics in time.
        """
        barrier = self._equation.barrier
        if not (barrier.slope and len(barrier.law.atoms)):
            return [self._ruinous_at_end] * len(RADAU_STAGES)
        shares = np.linspace(1, 0, _PARTS_OF_STEP + 1)
        means = mean_survival(barrier.law, barrier.highest_surplus((later - step * shares).clip(0)))
        nodes, weights = gauss_rule(2)
        polynomials = weights @ galerkin.basis(shares[1:, None] + nodes / _PARTS_OF_STEP, 3)
        series = means @ polynomials / _PARTS_OF_STEP * galerkin.INVERSE_NORMS[:3]
        return list(galerkin.basis(RADAU_STAGES, 3) @ series)

    def _terminal_state(self) -> Array:
        equation, height = self._equation, self._final_height
        value = equation.terminal_value
        if value is None:
            zero = np.zeros_like(self._constant)
            absorbs = equation.first_absorption < math.inf
            matrix, source = self._system(
                equation.end, zero, has_contact=True, absorbs=absorbs, ruinous=self._ruinous_at_end
            )
            return np.linalg.solve(-matrix, source)
        at_top = 0 if equation.end > equation.first_absorption else value(np.array([height]))
        return np.append(galerkin.project(lambda share: value(height * share), self._edges), at_top)

    def _system(
        self, time: float, state: Array, has_contact: bool, absorbs: bool, ruinous: float | None
    ) -> tuple[Array, Array]:
        """Return the matrix of the equation, and the rate at which it changes a state.

        The highest surplus moves freely until it `has_contact` with the barrier, and rests once it `absorbs`.
        A claim exceeds it with the chance `ruinous`, or if that is None with what the kernel says.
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
        if ruinous is not None:
            matrix[-1] -= intensity * (ruinous - tail[-1]) * self._at_zero
            tail = np.append(tail[:-1], ruinous)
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
