"""The scale function of a surplus with Poisson claims, as everything that is built on it sees it.

With the premium c, the intensity lambda, a claim Y and the discount delta, write

    Λf(x) = c f'(x) + lambda E[f(x - Y) - f(x)] - delta f(x)

for the generator less the discount. Wherever no dividend is paid, every value f solves Λf = 0.

**The initial function.** A claim can jump over a level, so the equation above that level needs all of f below
it, as a delay equation does. This is the initial function w(y) = f(level - y), for depths y > 0. At the level
0 it is the penalty at ruin. At a higher level it acts as one, since the model is the same at every level.

**Two solutions.** At the distance x above the level, every solution is m(x) + factor * W(x), where

- the *scale function* W is 0 below the level and starts at 1 / c. It grows like exp(phi x), with
  phi = Φ(delta) the largest root of Lundberg's equation. So that nothing overflows it is handed out *tilted*,
  as exp(-phi x) W(x);
- the *Gerber-Shiu function* m is the expected present value of w(deficit) at the first fall below the level.

One boundary condition fixes the factor. At a barrier b it is f'(b) = 1 for dividends and f'(b) = 0 for a
penalty, which gives the dividends W(x) / W'(b) and the penalty m(x) - m'(b) W(x) / W'(b).

**Two kinds of region.** A strategy's value is built upwards from 0, and each region hands the next its
initial function::

    0 ---- Band ---- b0 ---- DividendRegion ---- a1 ---- Band ---- b1 ---- DividendRegion ----
       m + factor W              a line               m + factor W             a line

Each region measures distances from its own lower end. Whatever takes points ``x`` and an ``order`` returns
an array whose row k holds the k-th derivative from the right, for k = 0, ..., order.

Examples
--------
`classical.scale_of` picks the implementation for a claim law. With it, the value of a barrier at 4 from the
capital 1 is W(1) / W'(4):

>>> import ruinsym as rs
>>> from ruinsym.solvers.scale.classical import scale_of
>>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
>>> scale, x = scale_of(model.dynamics, 0.1), np.array([1.0, 4.0])
>>> values, slopes = untilted(scale.tilted(x, order=1), scale.phi, x)
>>> print(f"{values[0] / slopes[1]:.4f}")
2.5307
>>> print(f"{rs.expected_dividends(model, 1, rs.Barrier(4), discount=0.1):.4f}")
2.5307

References
----------
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998), 48-78.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ruinsym.checks import Array, Curve
from ruinsym.claims.numerics import NONE
from ruinsym.models import Dynamics
from ruinsym.numerics.piecewise import Piecewise, distinct, overlap
from ruinsym.payoffs import Payoff
from ruinsym.solvers.lundberg import largest_root

InitialFunction: TypeAlias = Any
"""Each implementation stores it in its own way. Others only pass it on, to the `ScaleFunction` it is from."""

Solution: TypeAlias = Callable[[Array, int], Array]
"""Maps points and an order to the rows of a function and its derivatives."""


class RenewalMeasure(ABC):
    """The scale function W, and the measure ν = dW - phi W dx, which has the atom W(0) at 0.

    Up to a factor, ν is the renewal measure of the ladder heights: it counts the new minima of the surplus by
    their depth, each discounted. It is positive, and grows no faster than the length.

    Attributes
    ----------
    phi
        Φ(delta), the exponential rate at which W grows.
    unit
        A typical length.
    fit_tolerance
        The relative error to which it pays to fit a value.
    """

    phi: float
    unit: float
    fit_tolerance = 1e-12

    @abstractmethod
    def tilted(self, x: Array, order: int) -> Array:
        """Return W, W', ..., each times exp(-phi x). Every claim law has the orders up to 2."""

    @abstractmethod
    def renewal_density(self, x: Array) -> Array:
        """Return W' - phi W, without forming that difference."""

    def renewed(self, forcing: Piecewise) -> Curve:
        """Return the convolution ν * forcing, on the range of the forcing."""
        density, atom = self.fit(self.renewal_density, forcing.end), value_at(self.tilted, 0.0)
        return lambda x: atom * forcing(x) + overlap(forcing, density, x, -1, np.zeros_like(x), x)

    def fit(self, function: Curve, end: float) -> Piecewise:
        """Return a function on [0, end] that is about as smooth as W, and has one sign."""
        area = self.fit_tolerance * self.unit / 10
        return Piecewise.fit(function, self._first_edges(end), self.fit_tolerance, area=area)

    def _first_edges(self, end: float) -> Array:
        return _doublings(self.unit, end)


class ScaleFunction(RenewalMeasure):
    """The scale function W and the Gerber-Shiu functions of one model at one discount.

    Attributes
    ----------
    premium, intensity, drift, discount
        The numbers of the equation, as in `Dynamics`.
    law
        The numerics of the claim law.
    breakpoints
        Where W' or W'' may jump.
    barrier_guess
        How far the search for the best barrier looks at first. It needs a discount.
    rounding_error
        The relative error that rounding leaves in a value.
    resolution
        The least Λf / premium that is not an error of the approximation.
    """

    breakpoints: Array = NONE
    barrier_guess: float
    rounding_error: float
    resolution: float

    def __init__(self, dynamics: Dynamics, discount: float) -> None:
        self.premium = dynamics.premium
        self.intensity = dynamics.intensity
        self.drift = dynamics.drift
        self.discount = discount
        self.law = dynamics.claims.numerics
        self.unit = self.law.unit
        self.phi = largest_root(dynamics, discount)

    @abstractmethod
    def initial_function(self, payoff: Payoff) -> InitialFunction:
        """Return the initial function at the level 0: the penalty, or 0 for the dividends."""

    @abstractmethod
    def gerber_shiu(self, initial: InitialFunction, up_to: float = np.inf) -> Solution:
        """Return the Gerber-Shiu function m whose penalty is an initial function.

        A caller who will add a multiple of W anyway says `up_to` which distance. The result then holds only
        that far and may differ from m by such a multiple, so it can be finite where m is not.
        """

    @abstractmethod
    def dividend_region(self, band: "Band", slope: float) -> "DividendRegion":
        """Return the region above a band, where the value has the slope 1 (dividends) or 0 (a penalty)."""

    @abstractmethod
    def grid(self, end: float) -> Array:
        """Return points on [0, end] that are close enough to show every extremum of W' and m'."""

    @abstractmethod
    def before_underflow(self, x: float) -> float:
        """Return x, or less if the Gerber-Shiu functions are too small for floats there."""

    def fitted_slope(self, solution: Solution, start: float, end: float) -> Piecewise:
        """Return the slope of `tilted` or of a Gerber-Shiu function, to be integrated from `start` on."""
        grid = np.append(self.grid(end), start + _doublings(self.unit, end - start))
        return Piecewise.through(lambda x: solution(x, 1)[1], distinct(grid[grid >= start]))

    def hjb_tolerance(self, value: float) -> float:
        """Return the least Λf / premium that can be told from 0, where f is as large as `value`."""
        return self.resolution + self.rounding_error * value * self.intensity / self.premium

    def verification_tolerance(self, value: float) -> float:
        """An optimiser leaves out a violation of `hjb_tolerance`, and its result must still pass."""
        return 3 * self.hjb_tolerance(value)


@dataclass(frozen=True)
class Band:
    """A continuation region: no dividend is paid, and the value is the `Solution`

        f(x) = m(x) + factor * exp(-phi width) W(x),    0 <= x <= width.

    Dividing W by its growth over the band keeps the factor within a float, however wide the band is.

    Attributes
    ----------
    initial, gerber_shiu
        The initial function at the lower limit, and its Gerber-Shiu function m.
    upper_limits
        The upper limits, as capitals, of all bands up to this one. Claims with atoms carry them upwards
        as breakpoints.
    """

    scale: ScaleFunction
    initial: InitialFunction
    gerber_shiu: Solution
    factor: float
    width: float
    upper_limits: Array

    def __call__(self, x: Array, order: int) -> Array:
        homogeneous = self.scale.tilted(x, order) * np.exp(self.scale.phi * (x - self.width))
        return self.gerber_shiu(x, order) + self.factor * homogeneous

    @property
    def upper_value(self) -> float:
        """The value at the upper limit."""
        return value_at(self, self.width)


class DividendRegion(ABC):
    """The capitals above a band, which are paid down to it at once. So the value there is a line,

        V(x) = value + slope * x.

    To value a strategy takes `initial_function_at` alone. The other methods serve the Hamilton-Jacobi-Bellman
    equation max(ΛV, 1 - V') = 0, and hold for the dividends only. They ask what it would gain to stop paying
    from a distance `start` on. That *continuation* f equals V up to `start`, and solves Λf = 0 beyond.

    Attributes
    ----------
    value
        The value at the upper limit of the band.
    """

    scale: ScaleFunction
    value: float

    @property
    def breakpoints(self) -> Array:
        """The distances at which ΛV or its derivative may jump."""
        return NONE

    @abstractmethod
    def initial_function_at(self, x: float) -> InitialFunction:
        """Return the initial function of a band whose lower limit lies at this distance."""

    @abstractmethod
    def generator(self, x: Array) -> Array:
        """Return the rows ΛV and (ΛV)'. Where ΛV is positive, it is better not to pay."""

    @abstractmethod
    def generator_on_grid(self) -> tuple[Array, Array]:
        """Return a grid that resolves ΛV, and the two rows there.

        The grid goes on until V exceeds premium / discount. Beyond, ΛV is negative for every rising V.
        """

    @abstractmethod
    def slope_gap(self, start: float, x: Array) -> Array:
        """Return the rows 1 - f' and -f'' of the continuation from `start`, at distances x >= start."""

    @abstractmethod
    def after_band(self, start: float, stop: float) -> "DividendRegion":
        """Return the next dividend region, if the value follows the continuation from `start` to `stop`."""


def _doublings(unit: float, end: float) -> Array:
    return np.concatenate([[0], unit * 2.0 ** np.arange(np.log2(end / unit)), [end]])


def value_at(solution: Solution, x: float, derivative: int = 0) -> float:
    """Return a function, or one of its derivatives, at a single point."""
    return float(solution(np.array([x]), derivative)[derivative, 0])


def zero_solution(x: Array, order: int) -> Array:
    """The Gerber-Shiu function of the penalty 0."""
    return np.zeros((order + 1, len(x)))


def untilted(values: Array, phi: float, x: Array) -> Array:
    """Multiply by exp(phi x), in two halves so that it overflows only if the product does."""
    with np.errstate(over="ignore"):
        half = np.exp(phi * x / 2)
        return values * half * half
