"""The questions about a model under a given strategy. Each states a `Problem`, and a table answers it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import Answer, amounts, integer, shaped
from ruinsym.dispatch import ADJUSTMENT_COEFFICIENTS, SCALE_FUNCTIONS, solve
from ruinsym.models import Model
from ruinsym.payoffs import DEFICIT, DIVIDENDS, INJECTIONS, RUIN, RUIN_TIME, Payoff, Penalty, penalty_payoff
from ruinsym.problem import checked_problem, checked_problems, simplest
from ruinsym.simulation.simulators import SIMULATE
from ruinsym.solvers import AS_GOOD_AS_INFINITE
from ruinsym.strategies import Strategy


def _value(model: Model, x: ArrayLike, payoff: Payoff, **arguments: Any) -> Answer:
    capital, problems = checked_problems(model, amounts("x", x), payoff, **arguments)
    values = np.empty(capital.shape)
    for problem, is_asked in problems:
        values[is_asked] = solve(simplest(problem), capital[is_asked], instead=[SIMULATE])
    return shaped(values, capital)


def ruin_probability(
    model: Model,
    x: ArrayLike,
    strategy: Strategy | None = None,
    *,
    horizon: ArrayLike = math.inf,
    steps: ArrayLike | None = None,
    absorb_at: float | None = None,
) -> Answer:
    """Return the probability that the surplus falls below 0 before the horizon.

    Parameters
    ----------
    model : model
        The surplus without dividends.
    x : float or array_like
        The initial capital. A negative one is ruin at once.
    strategy : strategy, optional
        How dividends are paid; by default none are.
    horizon : float or array_like, default inf
        Later ruin does not count. For a `RandomWalk` it is a number of periods.
    steps : int or array_like, optional
        Ruin is looked for only after each of so many equal steps to the horizon, at most 10,000. A surplus
        of exactly 0 is then no ruin. It needs a `CramerLundberg` or a `Diffusion`, and no strategy.
    absorb_at : float, optional
        A surplus that reaches this level stops there, and survives.

    Returns
    -------
    float or ndarray
        Of the shape of `x`, `horizon` and `steps`, broadcast together. Without a horizon it is 1 under any
        strategy that caps the surplus, for a loading of 0 or less without investment, and for an asset
        whose expected log return is 0 or less.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.ruin_probability(model, [0, 5, 10]).round(4)
    array([0.8   , 0.2943, 0.1083])
    >>> round(rs.ruin_probability(model, 5, horizon=10), 3)
    0.144

    If the books are opened only once a year, for one year and for ten:

    >>> rs.ruin_probability(model, 5, horizon=[1, 10], steps=[1, 10]).round(3)
    array([0.009, 0.12 ])
    """
    return _value(model, x, RUIN, strategy=strategy, horizon=horizon, steps=steps, absorb_at=absorb_at)


def ruin_time_transform(
    model: Model, x: ArrayLike, strategy: Strategy | None = None, *, discount: float
) -> Answer:
    """Return E[exp(-discount * ruin time)], the present value of 1 paid at ruin.

    Parameters
    ----------
    model, x, strategy
        As for `ruin_probability`.
    discount : float
        The force of interest, at least 0.

    Returns
    -------
    float or ndarray
        Of the shape of `x`.

    Examples
    --------
    Under a barrier at 0 the first claim ruins, so this is ``intensity / (intensity + discount)``:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.ruin_time_transform(model, 0, rs.Barrier(0), discount=0.25), 4)
    0.8
    """
    return _value(model, x, RUIN, strategy=strategy, discount=discount)


def expected_deficit(
    model: Model, x: ArrayLike, strategy: Strategy | None = None, *, discount: float
) -> Answer:
    """Return the expected present value of the amount that is missing at ruin.

    Parameters
    ----------
    model, x, strategy, discount
        As for `ruin_time_transform`.

    Returns
    -------
    float or ndarray
        Of the shape of `x`. Paths that are never ruined count with 0, and negative capital gives ``-x``.

    Examples
    --------
    An exponential claim has no memory, so the deficit has its mean, 2, whenever ruin comes:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(0.5), intensity=1, loading=0.25)
    >>> round(rs.expected_deficit(model, 5, discount=0) / rs.ruin_probability(model, 5), 4)
    2.0
    """
    return _value(model, x, DEFICIT, strategy=strategy, discount=discount)


def gerber_shiu(
    model: Model, x: ArrayLike, strategy: Strategy | None = None, *, discount: float, penalty: Penalty
) -> Answer:
    """Return E[exp(-discount * ruin time) * penalty(deficit)], counting only paths that are ruined.

    Parameters
    ----------
    model, x, strategy, discount
        As for `ruin_time_transform`.
    penalty : callable
        A function of the deficit, which is a positive amount, or 0 if a Brownian part causes the ruin. It
        may be written for one float or for arrays, and may jump.

    Returns
    -------
    float or ndarray
        Of the shape of `x`. Negative capital is ruin at once, and gives ``penalty(-x)``.

    References
    ----------
    H. U. Gerber and E. S. W. Shiu, On the time value of ruin, North American Actuarial Journal 2 (1998).

    Examples
    --------
    The probability of ruin with a deficit above 1:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.gerber_shiu(model, 0, discount=0, penalty=lambda deficit: deficit > 1), 4)
    0.2943
    """
    return _value(model, x, penalty_payoff(penalty), strategy=strategy, discount=discount)


def expected_dividends(
    model: Model,
    x: ArrayLike,
    strategy: Strategy,
    *,
    discount: float,
    horizon: ArrayLike = math.inf,
    liquidate: bool = False,
    steps: ArrayLike | None = None,
    absorb_at: float | None = None,
    inject: bool = False,
) -> Answer:
    """Return the expected present value of the dividends paid until ruin or the horizon.

    Parameters
    ----------
    model, x, strategy, discount
        As for `ruin_time_transform`, but a strategy must be given.
    horizon : float or array_like, default inf
        Nothing is paid later. A finite one needs a `RandomWalk`, or a single barrier, fixed or moving.
        An array of horizons or of steps is broadcast against `x`.
    liquidate : bool, default False
        Whether the surplus that is left at the horizon is paid out too.
    steps : int or array_like, optional
        A diffusion is looked at, for ruin and for dividends, only at 0 and after each of so many equal
        steps to the horizon.
    absorb_at : float, optional
        A level at which a surplus with claims stops for good, and pays nothing more.
    inject : bool, default False
        Whether the owners refill every deficit, a negative `x` too, so that the dividends never end. What
        that costs is not subtracted: see `expected_injections`.

    Returns
    -------
    float or ndarray
        Of the shape of `x`. Capital above a barrier is paid at once, and negative capital gives 0. With
        claims, the value under `Bands` jumps just above each lower limit, unless the limits are optimal.

    Examples
    --------
    Below a barrier b the value is ``W(x) / W'(b)``, with the scale function W:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.expected_dividends(model, 2, rs.Barrier(5), discount=0.03), 4)
    4.2479
    >>> slope = rs.scale_function(model, 5, discount=0.03, derivative=1)
    >>> round(rs.scale_function(model, 2, discount=0.03) / slope, 4)
    4.2479
    """
    return _value(
        model,
        x,
        DIVIDENDS,
        strategy=strategy,
        discount=discount,
        horizon=horizon,
        liquidate=liquidate,
        steps=steps,
        absorb_at=absorb_at,
        inject=inject,
    )


def expected_injections(
    model: Model, x: ArrayLike, strategy: Strategy | None = None, *, discount: float
) -> Answer:
    """Return the expected present value of the capital that owners inject, if they refill every deficit.

    Each injection brings the surplus back to 0, and no higher.

    Parameters
    ----------
    model, x, strategy, discount
        As for `ruin_time_transform`.

    Returns
    -------
    float or ndarray
        Of the shape of `x`. A negative capital is refilled at once. Without discount the value is ``inf``
        wherever ruin would be certain.

    Examples
    --------
    From 0 the business is ruined with the probability 0.8, so it is refilled four times on average:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.expected_injections(model, 0, discount=0), 4)
    4.0
    """
    return _value(model, x, INJECTIONS, strategy=strategy, discount=discount)


def dividend_moment(model: Model, x: ArrayLike, strategy: Strategy, *, discount: float, order: int) -> Answer:
    """Return E[D**order], where D is the present value of the dividends until ruin.

    Parameters
    ----------
    model, x, strategy, discount
        As for `expected_dividends`. Beyond the order 1 the strategy must be a `Barrier`.
    order : int
        From 1 to 20.

    Returns
    -------
    float or ndarray
        Of the shape of `x`.

    Examples
    --------
    The standard deviation of the dividends is nearly as large as their mean:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> mean, square = (rs.dividend_moment(model, 2, rs.Barrier(5), discount=0.05, order=n) for n in (1, 2))
    >>> round(mean, 2), round((square - mean**2) ** 0.5, 2)
    (5.64, 4.85)
    """
    return _value(model, x, DIVIDENDS, strategy=strategy, discount=discount, order=order)


def ruin_time_moment(
    model: Model, x: ArrayLike, strategy: Strategy | None = None, *, order: int = 1
) -> Answer:
    """Return E[ruin time ** order], given that ruin comes.

    Parameters
    ----------
    model, x
        As for `ruin_probability`.
    strategy : Barrier, optional
        By default no dividends are paid.
    order : int, default 1
        From 1 to 20.

    Returns
    -------
    float or ndarray
        Of the shape of `x`; 0 for a negative capital. Without a barrier it is ``inf`` at a loading of 0,
        and at a positive one if the claims have no moment of the next order.

    Examples
    --------
    If ruin comes, it comes early. Under a barrier it is certain, but may take long:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> round(rs.ruin_time_moment(model, 5), 2), round(rs.ruin_time_moment(model, 5, rs.Barrier(10)), 2)
    (8.67, 208.52)
    """
    return _value(model, x, RUIN_TIME, strategy=strategy, order=order)


def scale_function(model: Model, x: ArrayLike, *, discount: float, derivative: int = 0) -> Answer:
    """Return the scale function W, or a derivative from the right.

    W is 0 below 0, starts at ``1 / premium``, and solves
    ``premium * W'(x) + intensity * E[W(x - Y)] = (intensity + discount) * W(x)``.
    A `Paulsen` adds its terms to the generator on the left. With a volatility, and for a `Diffusion`, W
    starts at 0 with the slope ``2 / volatility**2``.

    Parameters
    ----------
    model, x, discount
        As for `ruin_time_transform`.
    derivative : int, default 0
        One above the second needs a `Diffusion`, or a `CramerLundberg` with a rational transform.

    Returns
    -------
    float or ndarray
        Of the shape of `x`. It can grow exponentially, and is ``inf`` where it exceeds the range of a float.

    Examples
    --------
    Without discount, W is the probability of survival over the expected gain per unit of time:

    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.scale_function(model, [0, 5, 1000], discount=0).round(4)
    array([0.8   , 2.8228, 4.    ])
    """
    capital, order = amounts("x", x), integer("derivative", derivative, at_least=0)
    solvent = capital.ravel().clip(0, AS_GOOD_AS_INFINITE)
    values = SCALE_FUNCTIONS.answer(checked_problem(model, discount=discount), solvent, order)
    return shaped(np.where(capital.ravel() < 0, 0, values), capital)


def adjustment_coefficient(model: Model) -> float:
    """Return Lundberg's R, the positive root of ``intensity * (E[exp(R Y)] - 1) = premium * R``.

    A `Paulsen` without investment adds ``(volatility * R)**2 / 2`` on the left. For `SparreAndersen`, with
    a wait T, it solves ``E[exp(R (Y - premium T))] = 1``.

    Parameters
    ----------
    model : model
        It needs a positive loading, claims with a light tail, and no investment.

    Returns
    -------
    float
        The probability of ruin from capital x is at most ``exp(-R x)``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> round(rs.adjustment_coefficient(model), 4)
    0.2
    """
    problem = checked_problem(model)
    if problem.dynamics.is_invested:
        raise ValueError(
            "model has no adjustment coefficient: under investment ruin does not decay at one rate"
        )
    return ADJUSTMENT_COEFFICIENTS.answer(problem)
