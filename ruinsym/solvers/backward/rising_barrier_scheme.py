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

from ruinsym.checks import Array, Curve
from ruinsym.numerics import galerkin
from ruinsym.numerics.galerkin_convolution import StretchedConvolution
from ruinsym.numerics.piecewise import Piecewise, gauss_rule
from ruinsym.numerics.time_stepping import RADAU_STAGES, radau_change
from ruinsym.solvers.backward import rising_barrier_mesh as mesh
from ruinsym.solvers.backward.tail_projection import mean_survival
from ruinsym.solvers.backward.terminal_value_problem import TerminalValueProblem

_MOST_PANELS = 80
"""The convolution keeps a table for each pair of panels, which then take some 80 MB."""
_PARTS_OF_STEP = 32
"""The chance that a claim exceeds the barrier is averaged over so many parts of a step."""


class Panels:
    """Solves from the end back to the time `begin`. Each level doubles the panels or the steps."""

    def __init__(self, equation: TerminalValueProblem, begin: float = 0) -> None:
        self._equation = equation
        self._begin = begin
        self._edges = cache(partial(mesh.panel_edges, equation))
        self._kernel = cache(partial(mesh.kernel, equation))

    def seconds(self, space: int, time: int = 0) -> float:
        """Estimate the time from the sizes, so that the answer does not depend on the machine."""
        equation = self._equation
        panels = len(self._edges(space)) - 1
        if panels > _MOST_PANELS:
            return math.inf
        atoms = len(equation.barrier.law.atoms)
        to_convolve = 1e-5 * panels * (panels + mesh.kernel_panels(equation.barrier.law, space) / 2)
        to_set_up = 1.5e-4 * panels**2 + to_convolve + 1e-6 * atoms
        # A step has an overhead and factors a matrix. If the barrier moves, it builds three and couples them.
        if equation.barrier.slope:
            per_step = 3e-3 + 3 * to_convolve + 5e-7 * panels**3
        else:
            per_step = 1.5e-3 + 4e-6 * panels**2 + 6e-8 * panels**3
        return to_set_up + per_step * (len(self._times(time)) - 1)

    def _times(self, level: int) -> Array:
        times = mesh.step_times(self._equation, level)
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
        self._least_height = mesh.NEARLY_ZERO * law.unit
        self._final_height = max(equation.final_height, self._least_height)
        self._ruinous_at_end = law.survival(np.array([self._final_height]))[0] if len(law.atoms) else None
        # Below a constant barrier every stage of every step has the same height.
        self._claims_below = lru_cache(maxsize=1)(lambda height: convolution(tail, height / law.unit))

    def solve(self, times: Array) -> Array:
        """Return the state at time 0."""
        state = self._terminal_state()
        for later, earlier in pairwise(times[::-1]):
            step = later - earlier
            stage_times = np.maximum(later - step * RADAU_STAGES, mesh.NEARLY_ZERO * step)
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
