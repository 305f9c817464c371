"""The scale function of a model whose claims have a rational transform."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.models import CramerLundberg
from ruinsym.numerics.flow import Flow, resolving_grid
from ruinsym.ruin.lundberg import decay_rate, growth_rate
from ruinsym.ruin.penalties import Penalty, unit, weighted_nodes, whole_deficit


def _rows(flow: Flow, start: Array, x: Array) -> Array:
    return flow.at(start, float(x[0]))[None] if len(x) == 1 else flow(start, x)


class PhaseScale:
    """W and the Gerber-Shiu functions, from the phase of the claim that takes the surplus to a new low.

    With T the generator of the claims and t their exit rates, that phase is a Markov chain in the depth
    of the low, with generator U = T + t a and start a = (intensity / premium) initial (growth - T)^-1.
    Its density of new lows is u(x) = a exp(U x) t, and W' = growth W + u / premium.
    """

    def __init__(self, model: CramerLundberg, discount: float) -> None:
        self.premium, intensity, _ = model._rates
        self.phases = phases = model._law._phases
        self.growth = growth_rate(model, discount)
        self.decay = decay_rate(model, discount)
        self._start = intensity / self.premium * phases.occupation(self.growth)
        self._generator = phases.generator + np.outer(phases.exits, self._start)
        # With one phase the tilted matrix is 0, and its rounding error must not set the scale.
        self._tilted = Flow((self._generator + self.decay * phases.identity) * (len(self._start) > 1))
        self._settled, self._error = self._tilted.settled

    @cached_property
    def _integrating(self) -> Flow:
        order = len(self._start)
        matrix = np.zeros((order + 1, order + 1))
        matrix[:order, :order] = self._generator - self.growth * self.phases.identity
        matrix[:order, order] = self.phases.exits
        return Flow(matrix)

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self._generator)

    @property
    def underflow(self) -> float:
        """A capital beyond which the Gerber-Shiu functions are too small for floats."""
        return 650 / self.decay if self.decay else np.inf

    def grid(self, end: float) -> Array:
        """Return points on [0, end] that resolve W and the Gerber-Shiu functions."""
        return resolving_grid(self._eigenvalues, end)

    def damped(self, x: Array, order: int) -> Array:
        """Return exp(-growth * x) times W and its derivatives up to an order, one row for each."""
        self._check_accuracy(order - 1)
        near = np.minimum(x, self._settled)
        rows = _rows(self._integrating, np.append(self._start, 1.0), near)
        integral = rows[:, -1]
        density = self._derivatives(rows[:, :-1], self.phases.exits, x, order - 1)
        if (beyond := x - near).any():
            # Only the leading mode is left here, and its rate is known better than the matrix knows it.
            rate = self.growth + self.decay
            integral = integral + density[0] * (-np.expm1(-rate * beyond) / rate if rate else beyond)
            density = density * np.exp(-rate * beyond)
        derivatives = [integral]
        for row in density[:order]:
            derivatives.append(self.growth * derivatives[-1] + row)
        return np.array(derivatives) / self.premium

    def gerber_shiu(self, penalty: Penalty) -> Callable[[Array, int], Array]:
        """Return the function of x and an order that gives the discounted penalty and its derivatives."""
        self._check_accuracy(0)
        by_phase = self._mean_penalty_by_phase(penalty)

        def derivatives(x: Array, order: int) -> Array:
            lows = _rows(self._tilted, self._start, np.minimum(x, self._settled))
            return self._derivatives(lows, by_phase, x, order) * np.exp(-self.decay * x)

        return derivatives

    def _derivatives(self, lows: Array, column: Array, x: Array, order: int) -> Array:
        rows = [lows.dot(column)]
        for _ in range(order):
            column = self._generator.dot(column)
            rows.append(np.where(x < self._settled, lows.dot(column), -self.decay * rows[-1]))
        return np.array(rows)

    def _mean_penalty_by_phase(self, penalty: Penalty) -> Array:
        phases = self.phases
        if penalty is unit:
            return np.ones(len(self._start))
        if penalty is whole_deficit:
            return phases.remaining_means
        backward = Flow(phases.generator.T)
        nodes, weights = weighted_nodes(
            penalty, lambda y: backward(phases.exits, y).sum(axis=1), phases.grid(per_radian=0.5)
        )
        return weights @ backward(phases.exits, nodes)

    def _check_accuracy(self, differentiations: int) -> None:
        warn_if_inaccurate(self._error, "the rates of the claim law lie too far apart")
        if differentiations > 1:
            spread = 1 / self._tilted.step / max(self.growth + self.decay, 1e-2 * self.phases.decay)
            warn_if_inaccurate(1e-16 * spread**differentiations, "derivatives this high cancel")
