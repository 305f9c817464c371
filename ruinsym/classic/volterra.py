"""The Volterra equation for the probability of survival under investment, by the methods of Diesch's thesis.

Integrating the equation (generator) g = 0 once, or with a Brownian part twice, gives its (5.36),

    g(y) + ∫ K(y, x) g(x) dx = β(y),    over 0 < x < y,

with the kernel (5.33) or (5.34). Any solution g is a multiple of the probability of survival, so that of ruin
is 1 - g(y) / g(∞). The three methods of its section 6.1 differ in the quadrature rule for the integral.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, diploma thesis, Munich, 2006.
P. Linz, Analytical and Numerical Methods for Volterra Equations, SIAM, 1985.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, Array, amounts, integer, number, shaped, warn_if_inaccurate
from ruinsym.classic.marching import Correction, Equation, Quadrature, Rule, march
from ruinsym.models import Dynamics, Model
from ruinsym.problem import checked_problem
from ruinsym.table import require

_MOST_STEPS = 20_000_000
"""Limits the memory: each of about ten arrays over the grid then takes 160 MB."""
_ON_GRID = 1e-6
"""In steps, how far rounding may have moved a capital from its grid point."""
_VISIBLE_ZIGZAG = 1e-3
"""The true g never falls. A fall by this share of its size within one step is taken for instability."""

_TRAPEZOIDS = Quadrature((1 / 2, 1, 1), (Correction(lag=0, offset=0, weight=-1 / 2),))
_SIMPSON = Quadrature((1 / 3, 4 / 3, 2 / 3), (Correction(lag=0, offset=0, weight=-1 / 3),))

# Simpson's rule needs an even number of steps, and there are three ways to deal with an odd one.
_LAST_STEP_HALVED = _SIMPSON._replace(
    corrections=(
        Correction(lag=1, offset=-1, weight=-1 / 6),
        Correction(lag=0, offset=0, weight=-7 / 6),
        # A parabola, which reaches one step ahead, gives g in the middle of the last step.
        Correction(lag=0.5, offset=-1, weight=1 / 4),
        Correction(lag=0.5, offset=0, weight=1 / 2),
        Correction(lag=0.5, offset=1, weight=-1 / 12),
    )
)
_THREE_EIGHTHS_FIRST = _SIMPSON._replace(opening=(3 / 8, 9 / 8, 9 / 8, 3 / 8 + 1 / 3, 4 / 3, 2 / 3))
_THREE_EIGHTHS_LAST = _SIMPSON._replace(
    corrections=(
        Correction(lag=3, offset=-3, weight=1 / 24),
        Correction(lag=2, offset=-2, weight=-5 / 24),
        Correction(lag=1, offset=-1, weight=11 / 24),
        Correction(lag=0, offset=0, weight=-23 / 24),
    )
)


@dataclass(frozen=True, eq=False)
class VolterraSolution:
    """A multiple g of the probability of survival, on a grid.

    It starts with g(0) = 1, or with g(0) = 0 and g'(0) = 1 if the volatility is positive.

    Attributes
    ----------
    step : float
        The spacing of the grid, which begins at 0.
    values : ndarray
        g at each point.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
    >>> g = rs.classic.two_block_simpson(model, step=0.5, end=2)
    >>> g.steps, g.grid
    (4, array([0. , 0.5, 1. , 1.5, 2. ]))
    >>> g([0, 2]).round(2)
    array([1.  , 2.56])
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
        """Return 1 - g(x) / g(inf), with the last values in place of g(inf).

        Parameters
        ----------
        x : float or array_like
            Points of the grid.
        average : int, default 1
            g(inf) is the mean of so many values.
        end : float, optional
            The point of the last of them; by default the end of the grid.

        Returns
        -------
        float or ndarray
            The method's raw answer. It lacks about the true value at the end, and may be negative.
        """
        last = self.steps
        if end is not None:
            last = int(self._index("end", np.array([number("end", end)]))[0])
        average = integer("average", average, at_least=1)
        if average > last + 1:
            raise ValueError(f"average must be at most the {last + 1} values up to the end, got {average}")
        at_infinity = float(self.values[last + 1 - average : last + 1].mean())
        return 1 - self(x) / at_infinity

    def _index(self, name: str, capital: Array) -> np.ndarray:
        index = np.round(capital / self.step).clip(0, self.steps)
        off_grid = capital[np.abs(capital / self.step - index) > _ON_GRID]
        if len(off_grid):
            raise ValueError(
                f"{name} must be a multiple of {self.step:g} from 0 to {self.step * self.steps:g}, "
                f"got {off_grid[0]:g}"
            )
        return index.astype(int)


def trapezoid(model: Model, *, step: float, end: float) -> VolterraSolution:
    """Solve the Volterra equation by the trapezoid rule, (6.4) of Diesch's thesis. The order is 2.

    Parameters
    ----------
    model : Paulsen or CramerLundberg
        Without jumps in the return.
    step, end : float
        The spacing and the last point of the grid, which may have 20 million steps.

    Returns
    -------
    VolterraSolution

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
    >>> round(rs.classic.trapezoid(model, step=0.1, end=50).ruin_probability(5), 4)
    0.178
    >>> round(rs.ruin_probability(model, 5), 4)
    0.1776
    """
    return _solve(Rule(even=_TRAPEZOIDS, odd=_TRAPEZOIDS), model, step, end)


def two_block_simpson(
    model: Model, *, step: float, end: float, curvature: float | None = None
) -> VolterraSolution:
    """Solve the Volterra equation by Simpson's rule, two values at a time. The order is 4.

    With return volatility but no volatility the kernel is singular at 0. The first two values then come from
    the Taylor polynomial of g, as in Theorem 6.4 of Diesch's thesis but with the right coefficient of x².

    Parameters
    ----------
    model, step, end
        As for `trapezoid`.
    curvature : float, optional
        Replaces that coefficient.

    Returns
    -------
    VolterraSolution

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
    >>> round(rs.classic.two_block_simpson(model, step=0.1, end=50).ruin_probability(5), 4)
    0.1776
    """
    if curvature is not None:
        curvature = number("curvature", curvature)
    return _solve(Rule(even=_SIMPSON, odd=_LAST_STEP_HALVED), model, step, end, curvature)


def simpson_three_eighths(
    model: Model, *, step: float, end: float, three_eighths_last: bool = False
) -> VolterraSolution:
    """Solve the Volterra equation by Simpson's rule, with the 3/8 rule once in odd rows. The order is 4.

    It does not cope with the singular kernel of return volatility without volatility.

    Parameters
    ----------
    model, step, end
        As for `trapezoid`.
    three_eighths_last : bool, default False
        Whether the 3/8 rule takes the last three steps of a row, which is stable. Diesch's thesis gives it
        the first three. With a Brownian part that lets an error of alternating sign grow, by many orders of
        magnitude if the volatilities are small, and an `AccuracyWarning` reports it.

    Returns
    -------
    VolterraSolution

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.1, interest=0.05)
    >>> round(rs.classic.simpson_three_eighths(model, step=0.1, end=50).ruin_probability(5), 4)
    0.1776
    """
    odd = _THREE_EIGHTHS_LAST if three_eighths_last else _THREE_EIGHTHS_FIRST
    solution = _solve(Rule(even=_SIMPSON, odd=odd), model, step, end)
    zigzag = -np.diff(solution.values).min() / np.abs(solution.values).max()
    warn_if_inaccurate(zigzag, "the 3/8 method is unstable here; use two_block_simpson", _VISIBLE_ZIGZAG)
    return solution


def _solve(
    rule: Rule, model: Model, step: float, end: float, curvature: float | None = None
) -> VolterraSolution:
    problem = checked_problem(model)
    require(problem, "there is no Volterra equation for", "classical volatility interest return_volatility")
    step = number("step", step, above=0)
    count = round(number("end", end, at_least=step) / step)
    if count > _MOST_STEPS:
        raise ValueError(f"end / step must be at most {_MOST_STEPS:,}, got {count:,}")

    dynamics = problem.dynamics
    equation = _equation(dynamics)
    at_zero = 0.0 if dynamics.variance else 1.0
    if dynamics.return_variance and not dynamics.variance:
        start = _taylor_start(dynamics, step, curvature)
    elif rule.odd in (_THREE_EIGHTHS_FIRST, _THREE_EIGHTHS_LAST):
        # The first row is too short for the 3/8 rule.
        start = np.array([at_zero, _first_step(equation, step, at_zero)])
    else:
        start = np.array([at_zero])
    with np.errstate(all="ignore"):
        values = march(equation, rule, step, count, start)
    if not np.isfinite(values).all():
        raise ValueError(f"the solution overflows with {step=:g}; use a smaller step, or ruin_probability")
    return VolterraSolution(step, values)


def _equation(dynamics: Dynamics) -> Equation:
    """Return the equation with the kernel (5.33) or (5.34) of Diesch's thesis, times its denominator."""
    law = dynamics.claims.numerics
    premium, intensity, interest = dynamics.premium, dynamics.intensity, dynamics.interest
    variance, return_variance = dynamics.variance, dynamics.return_variance
    if not dynamics.has_brownian_part:
        return Equation(
            lead=lambda y: premium + interest * y,
            lagged=lambda lag: -intensity * law.tail(lag),
            by_y=lambda y: np.full_like(y, -interest),
            by_x=0,
            right=lambda y: np.full_like(y, premium),
        )
    # The integral of the claims' distribution function is the lag less their limited mean. The lag cancels
    # against the intensity's terms in x and y.
    slope_of_right = variance / 2 if variance else premium
    return Equation(
        lead=lambda y: (variance + return_variance * y**2) / 2,
        lagged=lambda lag: -intensity * law.limited_mean(lag),
        by_y=lambda y: premium - (interest - return_variance) * y,
        by_x=2 * interest - 3 * return_variance,
        right=lambda y: slope_of_right * y,
    )


def _taylor_start(dynamics: Dynamics, step: float, curvature: float | None) -> Array:
    """Return the first three values of 1 + λ x / c + (λ (λ - r) / c - λ f(0)) x² / (2 c).

    Here c is the premium, r the interest, λ the intensity of claims above 0, and f their density.
    """
    law, premium = dynamics.claims.numerics, dynamics.premium
    intensity = dynamics.intensity * law.survival(np.zeros(1))[0]
    if curvature is None:
        by_density = dynamics.intensity * law.density(np.zeros(1))[0]
        curvature = (intensity * (intensity - dynamics.interest) / premium - by_density) / (2 * premium)
    if not np.isfinite(curvature):
        raise ValueError(
            f"the Taylor start needs a finite density at 0, got {dynamics.claims}; use ruin_probability"
        )
    return np.polyval([curvature, intensity / premium, 1], step * np.arange(3))


def _first_step(equation: Equation, step: float, at_zero: float) -> float:
    """Reach half a step by the trapezoid rule, and from there the whole one by Simpson's."""
    values = [at_zero]
    for weights in np.array([1, 1]) / 4, np.array([1, 4, 1]) / 6:
        x = step / 2 * np.arange(len(weights))
        y = x[-1:]
        terms = step * weights * equation.kernel(y, x)
        (value,) = (equation.right(y) - terms[:-1] @ values) / (equation.lead(y) + terms[-1])
        values.append(value)
    return values[-1]
