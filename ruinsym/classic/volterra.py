"""The Volterra equation (5.36) of Diesch's thesis, solved by the three methods of its section 6.1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, amounts, integer, number, shaped, warn_if_inaccurate
from ruinsym.classic.marching import Kernel, Rule, march
from ruinsym.models import Dynamics, Model
from ruinsym.problem import checked_problem
from ruinsym.table import require

MAX_STEPS = 20_000_000

_SIMPSON = (1 / 3, 4 / 3, 2 / 3)
_SIMPSON_END = ((0, 0, -1 / 3),)
_TRAPEZOID = Rule(((1 / 2, 1, 1),) * 2, (((0, 0, -1 / 2),),) * 2)
# An odd row ends with Simpson's rule on half steps, and a parabola gives the value at its midpoint.
_HALF_STEPS = ((1, -1, -1 / 6), (0, 0, -7 / 6), (0.5, -1, 1 / 4), (0.5, 0, 1 / 2), (0.5, 1, -1 / 12))
_TWO_BLOCKS = Rule((_SIMPSON,) * 2, (_SIMPSON_END, _HALF_STEPS))
_EIGHTHS_FIRST = Rule((_SIMPSON, (3 / 8, 9 / 8, 9 / 8, 3 / 8 + 1 / 3, 4 / 3, 2 / 3)), (_SIMPSON_END,) * 2)
_EIGHTHS_END = ((3, -3, 1 / 24), (2, -2, -5 / 24), (1, -1, 11 / 24), (0, 0, -23 / 24))
_EIGHTHS_LAST = Rule((_SIMPSON,) * 2, (_SIMPSON_END, _EIGHTHS_END))


@dataclass(frozen=True, eq=False)
class VolterraSolution:
    """A multiple g of the probability of survival, on a grid.

    It starts with g(0) = 1, or with g(0) = 0 and g'(0) = 1 if the volatility is positive.
    """

    step: float
    values: Array

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.values) - 1

    @property
    def grid(self) -> Array:
        """The capital that belongs to each of the values."""
        return self.step * np.arange(len(self.values))

    def __call__(self, x: ArrayLike) -> Answer:
        """Return g at points of the grid."""
        capital = amounts("x", x)
        return shaped(self.values[self._index("x", capital.ravel())], capital)

    def ruin_probability(self, x: ArrayLike, *, average: int = 1, end: float | None = None) -> Answer:
        """Return 1 - g(x) / g(inf), taking for g(inf) the mean of the last `average` values up to `end`.

        This is the method's raw answer. It lacks about the true value at the end, and may be negative.
        """
        last = self.steps if end is None else int(self._index("end", np.array([number("end", end)]))[0])
        if (average := integer("average", average, at_least=1)) > last + 1:
            raise ValueError(f"average must be at most the {last + 1} values up to the end, got {average}")
        return 1 - self(x) / float(self.values[last + 1 - average : last + 1].mean())

    def _index(self, name: str, capital: Array) -> np.ndarray:
        index = np.round(capital / self.step).clip(0, self.steps)
        if (wrong := np.abs(capital / self.step - index) > 1e-6).any():
            raise ValueError(
                f"{name} must be a multiple of {self.step:g} from 0 to {self.step * self.steps:g}, "
                f"got {capital[wrong][0]:g}"
            )
        return index.astype(int)


def trapezoid(model: Model, *, step: float, end: float) -> VolterraSolution:
    """Solve the Volterra equation up to `end` by the trapezoid rule (6.4), which has order 2."""
    return _solve(_TRAPEZOID, model, step, end, None)


def two_block_simpson(
    model: Model, *, step: float, end: float, curvature: float | None = None
) -> VolterraSolution:
    """Solve the Volterra equation up to `end` by Simpson's rule, two values at a time; the order is 4.

    With return volatility but no volatility the kernel is singular at 0, and the first two values come from
    the Taylor polynomial of Satz 6.4. `curvature` replaces its coefficient of x².
    """
    return _solve(
        _TWO_BLOCKS, model, step, end, None if curvature is None else number("curvature", curvature)
    )


def simpson_three_eighths(
    model: Model, *, step: float, end: float, three_eighths_last: bool = False
) -> VolterraSolution:
    """Solve the Volterra equation up to `end` by Simpson's rule, with one 3/8 panel in odd rows; order 4.

    The thesis puts that panel first. With a Brownian part this lets an error of alternating sign grow, by
    many orders of magnitude if the volatilities are small. `three_eighths_last` is the stable choice, but
    neither copes with the singular kernel of return volatility without volatility.
    """
    solution = _solve(_EIGHTHS_LAST if three_eighths_last else _EIGHTHS_FIRST, model, step, end, None)
    zigzag = -np.diff(solution.values).min() / np.abs(solution.values).max()
    warn_if_inaccurate(zigzag, "the 3/8 method is unstable here; use two_block_simpson", 1e-3)
    return solution


def _solve(rule: Rule, given: Model, step: float, end: float, curvature: float | None) -> VolterraSolution:
    problem = checked_problem(given)
    require(problem, "there is no Volterra equation for", "classical volatility interest return_volatility")
    model, step = problem.dynamics, number("step", step, above=0)
    count = round(number("end", end, at_least=step) / step)
    if count > MAX_STEPS:
        raise ValueError(f"end / step must be at most {MAX_STEPS:,}, got {count:,}")
    kernel = _kernel(model)
    start = np.array([0.0 if model.variance else 1.0])
    if model.return_variance and not model.variance:
        start = _taylor_start(model, step, curvature)
    elif rule in (_EIGHTHS_FIRST, _EIGHTHS_LAST):
        start = np.append(start, _first_step(kernel, step, start[0]))
    with np.errstate(all="ignore"):
        values = march(kernel, rule, step, count, start)
    if not np.isfinite(values).all():
        raise ValueError(f"the solution overflows with {step=:g}; use a smaller step, or ruin_probability")
    return VolterraSolution(step, values)


def _kernel(model: Dynamics) -> Kernel:
    """Return (5.33) or (5.34), times its denominator, with the lagged part's linear growth split off."""
    law, (premium, intensity, _) = model.claims.numerics, (model.premium, model.intensity, model.drift)
    variance, interest, return_variance = model.variance, model.interest, model.return_variance
    if not variance + return_variance:
        return Kernel(
            lead=lambda y: premium + interest * y,
            lagged=lambda lag: -intensity * law.tail(lag),
            by_y=lambda y: np.full_like(y, -interest),
            by_x=0,
            right=lambda y: np.full_like(y, premium),
        )
    return Kernel(
        lead=lambda y: (variance + return_variance * y**2) / 2,
        lagged=lambda lag: -intensity * law.limited_mean(lag),
        by_y=lambda y: premium - (interest - return_variance) * y,
        by_x=2 * interest - 3 * return_variance,
        right=lambda y: (variance / 2 if variance else premium) * y,
    )


def _taylor_start(model: Dynamics, step: float, curvature: float | None) -> Array:
    premium, intensity = model.premium, model.intensity
    law, zero = model.claims.numerics, np.zeros(1)
    claims = intensity * law.survival(zero)[0]
    if curvature is None:
        curvature = (claims * (claims - model.interest) / premium - intensity * law.density(zero)[0]) / (
            2 * premium
        )
    if not np.isfinite(curvature):
        raise ValueError(
            f"the Taylor start needs a finite density at 0, got {model.claims}; use ruin_probability"
        )
    return np.polyval([curvature, claims / premium, 1], step * np.arange(3))


def _first_step(kernel: Kernel, step: float, at_zero: float) -> float:
    """Reach half a step by the trapezoid rule, and from there the whole one by Simpson's."""
    values = [at_zero]
    for weights in np.array([1, 1]) / 4, np.array([1, 4, 1]) / 6:
        x = step / 2 * np.arange(len(weights))
        terms = step * weights * kernel(x[-1:], x)
        values.append(((kernel.right(x[-1:]) - terms[:-1] @ values) / (kernel.lead(x[-1:]) + terms[-1]))[0])
    return values[-1]
