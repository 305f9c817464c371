"""Ruin before a horizon, its discounted value, and jumps in the return, on panels that adapt to the question.

A second solution of lower degree, and one with half the time steps, estimate the error where it is wanted.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import exprel

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.models import Dynamics
from ruinsym.numerics.galerkin import ORDERS, evaluate, weighted_evaluation
from ruinsym.numerics.piecewise import distinct
from ruinsym.numerics.time_stepping import PadeStepper, Resolvent
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by
from ruinsym.solvers.backward.generator_matrix import Generator
from ruinsym.solvers.scale.collocation.ladder_heights import breakpoints_of
from ruinsym.solvers.seal import blur, ripple_time, span_of

Curve: TypeAlias = Callable[[Array], Array]

PROMISED = 1e-4
SMALLEST = 1e-30
"""Smaller answers are right to the promised share of this number, not of themselves."""
_AIM, _AIM_ON_FEW_PANELS = 3e-5, 1e-8
_FEW_PANELS, _MOST_PANELS, _MOST_STEPS = 90, 400, 1024
_MOST_WORK = 4e9
"""Matrix entries times the steps that use them, over all rounds; about a quarter of a minute."""
_FARTHEST = 1e140


def solve(problem: Problem, capital: Array) -> Array:
    return free_ruin_by(lambda x: curve(problem, wanted=lambda _: x)(x), problem, capital)


def curve(problem: Problem, wanted: Callable[[Curve], Array]) -> Curve:
    """Return E[exp(-discount * ruin time)] or the probability of ruin before a horizon, by capital.

    `wanted` names the places that must be right, given the present approximation.
    """
    dynamics, discount, horizon = problem.dynamics, problem.discount, problem.horizon
    edges, steps, threshold, work = _first_edges(dynamics, discount, horizon), 16, 1e-2, 0.0
    law, follows_lattice = dynamics.claims.numerics, False
    while True:
        trial = _Trial(dynamics, edges, discount, horizon, steps, wanted)
        if len(extended := trial.extended_edges()) > len(edges):
            edges = extended
            continue
        work += (len(edges) * ORDERS) ** 2 * (100 + steps)
        aim = _AIM_ON_FEW_PANELS if horizon == math.inf and len(edges) < _FEW_PANELS else _AIM
        in_space, in_time, shares = trial.error_in_space, trial.error_in_time, trial.roughness
        # Two solutions that both miss a feature can agree by chance.
        needs_panels = (in_space > aim or shares.max() > 0.1) and len(edges) < _MOST_PANELS and shares.any()
        needs_steps = in_time > max(aim, min(in_space / 10, 1e-3)) and steps < _MOST_STEPS
        if not (needs_panels or needs_steps or follows_lattice) and trial.ripple > PROMISED:
            span, income = span_of(law), dynamics.premium * horizon
            reach = trial.places[trial.is_resolved].max() * law.unit + income + law.atoms[-1]
            is_soft = blur(dynamics, horizon, np.zeros(1))[0] > span / 300
            if follows_lattice := is_soft and reach / span < _MOST_PANELS / 2:
                edges = distinct(np.append(edges, np.arange(0, reach, span) / law.unit))
                steps = max(steps, 2 ** math.ceil(math.log2(4 * income / span)))
                continue
        if work > _MOST_WORK or not (needs_panels or needs_steps):
            break
        if needs_steps:
            steps *= 2
        if needs_panels:
            threshold = min(threshold, shares.max() / 30)
            edges = _split(edges, shares, max(threshold, min(shares.max(), 1e6) * 1e-4))
    warn_if_inaccurate(max(in_space, in_time), "the solution has too much detail", PROMISED)
    warn_if_inaccurate(trial.cut_off, "the tail decays too slowly", PROMISED)
    if not follows_lattice:
        warn_if_inaccurate(trial.ripple, "claims on a lattice leave a ripple that is smoothed over", PROMISED)
    return trial.curve


class _Trial:
    """The solution on given panels and steps. Money is counted in the unit of the claims."""

    def __init__(
        self,
        dynamics: Dynamics,
        edges: Array,
        discount: float,
        horizon: float,
        steps: int,
        wanted: Callable[[Curve], Array],
    ) -> None:
        self._edges, self._discount, self._horizon, self._steps = edges, discount, horizon, steps
        self._unit, self._generator = dynamics.claims.numerics.unit, Generator(dynamics, edges)
        self._dynamics = dynamics
        self._system = self._generator.system(ORDERS)
        self._states, self._influence = self._solve(self._system, steps)
        self.places = np.minimum(wanted(self.curve) / self._unit, _FARTHEST / 1e10)
        self._values = evaluate(edges, self._states[-1], self.places)
        self.is_resolved = self._values > PROMISED * SMALLEST
        self._sizes = np.maximum(np.abs(self._values), SMALLEST)

    def _solve(self, system: tuple[Array, Array], steps: int) -> tuple[Array, Callable[[Array], Array]]:
        """Return coefficients by time, panel and order, and the adjoint. A steady state has one time."""
        matrix, source = system
        panels, resolvent = len(self._edges) - 1, Resolvent(matrix)
        shape = -1, panels, len(source) // panels
        if self._horizon == math.inf:
            solve = resolvent.at(self._discount)
            return solve(source, False).reshape(shape), lambda functional: solve(functional, True)
        evolution = PadeStepper(resolvent, self._horizon, steps)
        return evolution.from_zero(source).reshape(shape), evolution.influence

    def curve(self, capital: Array) -> Array:
        values = evaluate(self._edges, self._states[-1], capital / self._unit)
        return np.where(values > PROMISED * SMALLEST / 10, np.minimum(values, 1), 0)

    @cached_property
    def _coarse_system(self) -> tuple[Array, Array]:
        return self._generator.system(ORDERS - 2)

    def _coarser(self, steps: int) -> Array:
        return evaluate(self._edges, self._solve(self._coarse_system, steps)[0][-1], self.places)

    @cached_property
    def _lower_degree(self) -> Array:
        return self._coarser(self._steps)

    @property
    def error_in_space(self) -> float:
        return float(np.max(np.abs(self._values - self._lower_degree) / self._sizes))

    @property
    def error_in_time(self) -> float:
        if self._horizon == math.inf:
            return 0.0
        # Halving the step gains a factor of 128 in theory; only 30 of it is counted on.
        return float(np.max(np.abs(self._lower_degree - self._coarser(self._steps // 2)) / self._sizes)) / 30

    @property
    def roughness(self) -> Array:
        """Each panel's last coefficients, in proportion to their effect on the wanted values."""
        panel = self._edges.searchsorted(self.places)
        wanted = weighted_evaluation(self._edges, self.places, 1 / self._sizes / np.bincount(panel)[panel])
        influence = np.abs(self._influence(wanted.ravel()).reshape(self._states.shape))
        last = self._states * (np.arange(ORDERS) >= ORDERS - 2)
        if self._horizon < math.inf:
            return (np.abs(last).max(axis=2) * influence.max(axis=2)).max(axis=0)
        residual = np.abs(self._system[0] @ last.ravel()).reshape(last.shape) + self._discount * np.abs(last)
        return (influence * residual)[0, :, -2:].sum(axis=1) + np.abs(last[0] * wanted).sum(axis=1)

    @property
    def ripple(self) -> float:
        """The relative height of the ripple from claims on a lattice, which wide panels cannot see."""
        if self._horizon == math.inf:
            return 0.0
        growth = np.abs(self._values - evaluate(self._edges, self._states[-2], self.places)) / self._sizes
        time = ripple_time(self._dynamics, self._horizon, self.places * self._unit)
        return float((growth * self.is_resolved * time).max()) * self._steps / self._horizon

    @property
    def cut_off(self) -> float:
        """Bound the relative loss beyond the last edge, by the solution some way before it."""
        end = self._edges[-1]
        place = end / 4 if end < 1e4 * max(self.places.max(), 1) else end / 100
        return float(
            np.abs(self._states[-1, self._edges.searchsorted(place) - 1 :, 0]).max() / self._sizes.min()
        )

    def extended_edges(self) -> Array:
        end, farthest = self._edges[-1], self.places.max()
        if end >= _FARTHEST or (end >= 4 * farthest and self.cut_off < (1e-9 if end < 1e20 else 1e-6)):
            return self._edges
        ratio = 2.0 if end < 1e6 else 4.0 if end < 1e20 else 10.0
        target = min(max(4 * farthest, end * 8, end**1.5), _FARTHEST)
        return np.append(self._edges, end * ratio ** np.arange(1, math.log(target / end, ratio) + 1))


def _first_edges(dynamics: Dynamics, discount: float, horizon: float) -> Array:
    """Double from below every short length in the model, and end panels on the main kinks."""
    law, premium = dynamics.claims.numerics, dynamics.premium
    variance, interest, return_variance = dynamics.variance, dynamics.interest, dynamics.return_variance
    time = min(horizon, 1 / (dynamics.intensity + discount + interest))
    lengths = [law.unit / 2, premium * time]
    if variance:
        lengths += [variance / premium, math.sqrt(variance * time)]
    edges = 2.0 ** np.arange(
        math.floor(math.log2(max(min(lengths) / law.unit, 1e-30))), 7 if law.tail_rate else 22
    )
    kinks = (
        np.append(law.atoms, law.density_breakpoints)
        if len(breakpoints_of(law)) > 40
        else breakpoints_of(law)
    )
    if horizon < math.inf and not return_variance:
        # A kink travels back along the path of a surplus without claims.
        start = kinks * math.exp(-interest * horizon) - premium * horizon * exprel(-interest * horizon)
        kinks = np.append(kinks, start[start > 1e-9 * law.unit])
    return distinct(np.concatenate([[0], edges, kinks / law.unit if len(kinks) <= 130 else []]))


def _split(edges: Array, shares: Array, threshold: float) -> Array:
    rough = np.argsort(-shares)[: min((shares > threshold).sum(), _MOST_PANELS - len(edges))]
    left, right = edges[rough], edges[rough + 1]
    middles = np.where(right > 3 * left, np.sqrt(left * right), (left + right) / 2)
    return np.union1d(edges, np.where(left > 0, middles, right / 4))
