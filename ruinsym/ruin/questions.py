"""The questions about ruin."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruinsym.checks import (
    Answer,
    Array,
    absorbing_level,
    amounts,
    integer,
    number,
    shaped,
    time_limit,
    warn_if_inaccurate,
)
from ruinsym.models import (
    AnyModel,
    Diffusion,
    Paulsen,
    RandomWalk,
    SparreAndersen,
    as_paulsen,
    check_model,
    is_renewal,
    simplest,
)
from ruinsym.ruin.adaptive import Curve, adaptive_ruin
from ruinsym.ruin.barred import under_track
from ruinsym.ruin.certainty import ruin_is_certain
from ruinsym.ruin.controlled import Controlled, scale_of
from ruinsym.ruin.diffusion import Exponentials, ruin_before
from ruinsym.ruin.invested import invested_ruin
from ruinsym.ruin.lattice import seal
from ruinsym.ruin.penalties import Penalty, charge, check_penalty, unit, whole_deficit
from ruinsym.ruin.sparre_andersen import renewal_lows
from ruinsym.ruin.strip import effective_horizon, under_moving_barrier
from ruinsym.ruin.track import check_absorption, track_of
from ruinsym.ruin.walk import controlled_walk, free_walk
from ruinsym.strategies import AnyStrategy, Moving, Strategy, check_any_strategy, check_strategy, heights_of

_AS_GOOD_AS_INFINITE = 1e200


def solvent(capital: Array) -> Array:
    return capital.ravel().clip(0, _AS_GOOD_AS_INFINITE)


def require_infinite(horizon: float) -> None:
    if time_limit(horizon) < math.inf:
        raise NotImplementedError(
            f"no solver takes this question with a finite horizon; use simulate(..., horizon={horizon!r})"
        )


def ruin_probability(
    model: AnyModel,
    x: ArrayLike,
    strategy: AnyStrategy | None = None,
    *,
    horizon: float = math.inf,
    absorb_at: float | None = None,
) -> Answer:
    """Return the probability that the surplus falls below 0 before the horizon, starting from capital x.

    It is 1 for negative capital. Without a horizon it is also 1 under any strategy that caps the surplus,
    for a loading of 0 or less without investment, and for an asset whose expected log return is 0 or less.
    A surplus that reaches the level `absorb_at` counts as surviving.
    """
    return _ruin(model, amounts("x", x), strategy, 0, time_limit(horizon), absorbing_level(absorb_at))


def ruin_time_transform(
    model: AnyModel, x: ArrayLike, strategy: AnyStrategy | None = None, *, discount: float
) -> Answer:
    """Return E[exp(-discount * ruin time)], the present value of 1 paid at ruin."""
    return _ruin(model, amounts("x", x), strategy, number("discount", discount, at_least=0), math.inf, None)


def needs_track(
    model: AnyModel, strategy: AnyStrategy | None, horizon: float, absorb_at: float | None
) -> bool:
    """Tell whether a question about a model with claims is beyond the scale function."""
    if absorb_at is not None or isinstance(strategy, Moving):
        return True
    return strategy is not None and (horizon < math.inf or isinstance(simplest(model), Paulsen))


def _ruin(
    model: AnyModel,
    capital: Array,
    strategy: AnyStrategy | None,
    discount: float,
    horizon: float,
    absorb_at: float | None,
) -> Answer:
    check_absorption(model, absorb_at)
    if isinstance(model, Diffusion):
        return _of_diffusion(model, capital, strategy, discount, horizon)
    if isinstance(model, RandomWalk) or (is_renewal(model) and absorb_at is None):
        require_infinite(horizon)
        return _without_horizon(model, capital, strategy, discount)
    model = simplest(model)
    is_capped = strategy is not None and isinstance(check_any_strategy(strategy), Strategy)
    if ruin_is_certain(model, is_capped) and not discount and horizon == math.inf and absorb_at is None:
        return shaped(np.ones(capital.size), capital)
    if needs_track(model, strategy, horizon, absorb_at):

        def free_ruin(x: Array) -> Array:
            return np.asarray(_ruin(model, x, None, discount, math.inf, None))

        track = track_of(model, strategy, absorb_at)
        values = under_track(track, solvent(capital), discount, horizon, free_ruin=free_ruin)
        return shaped(np.where(capital.ravel() < 0, 1, values.clip(0, 1)), capital)
    if isinstance(model, Paulsen) or horizon < math.inf:
        return _uncontrolled(as_paulsen(model), capital, discount, horizon)
    return _unit_penalty(model, capital, strategy, discount)


def _without_horizon(
    model: RandomWalk | SparreAndersen, capital: Array, strategy: AnyStrategy | None, discount: float
) -> Answer:
    is_capped = strategy is not None and bool(check_strategy(strategy))
    if ruin_is_certain(model, is_capped) and not discount:
        return shaped(np.ones(capital.size), capital)
    if isinstance(model, RandomWalk) and not is_capped:
        # Nothing tells a capital from the whole number below it, until a dividend is paid.
        capital = np.floor(capital)
    return _unit_penalty(model, capital, strategy, discount)


def _unit_penalty(model: AnyModel, capital: Array, strategy: AnyStrategy | None, discount: float) -> Answer:
    transform = gerber_shiu(model, capital.ravel(), strategy, discount=discount, penalty=unit)
    return shaped(np.clip(transform, 0, 1), capital)


def _of_diffusion(
    model: Diffusion, capital: Array, strategy: AnyStrategy | None, discount: float, horizon: float
) -> Answer:
    x, strategy = solvent(capital), None if strategy is None else check_any_strategy(strategy)
    if horizon == math.inf and not isinstance(strategy, Moving):
        values = Exponentials(model, discount).value(strategy, x, is_ruin=True)
    elif not horizon or not len(x):
        values = 0 * x
    elif strategy is None:
        values = ruin_before(model, x, horizon)
    elif heights := heights_of(strategy):
        values = under_moving_barrier(
            model, x, heights, discount, effective_horizon(discount, horizon), is_ruin=True
        )
    else:
        raise NotImplementedError(f"no solver takes a finite horizon for {strategy}; use simulate")
    return shaped(np.where(x > 0, values.clip(0, 1), 1), capital)


def _uncontrolled(model: Paulsen, capital: Array, discount: float, horizon: float) -> Answer:
    x = capital.ravel()
    values = 1.0 * ((x < 0) | ((x == 0) & (model._market.variance > 0) & (horizon > 0)))
    if horizon and (undecided := (values == 0) & (x < math.inf)).any():
        x = solvent(x[undecided])
        values[undecided] = ruin_curve(model, discount, horizon, lambda _: x)(x)
    return shaped(values, capital)


def ruin_curve(model: Paulsen, discount: float, horizon: float, wanted: Callable[[Curve], Array]) -> Curve:
    """Pick the solver for a model without dividends; `wanted` names the places that must be right."""
    if horizon == math.inf and not discount and model._jumps is None:
        return partial(invested_ruin, model)
    formula = seal(model, horizon) if horizon < math.inf else None
    return formula or adaptive_ruin(model, discount, horizon, wanted)


def expected_deficit(
    model: AnyModel, x: ArrayLike, strategy: AnyStrategy | None = None, *, discount: float
) -> Answer:
    """Return the expected present value of the amount that is missing at ruin."""
    return gerber_shiu(model, x, strategy, discount=discount, penalty=whole_deficit)


def gerber_shiu(
    model: AnyModel,
    x: ArrayLike,
    strategy: AnyStrategy | None = None,
    *,
    discount: float,
    penalty: Penalty,
) -> Answer:
    """Return E[exp(-discount * ruin time) * penalty(deficit)], counting only paths that are ruined.

    The deficit is a positive amount. The penalty may be written for one float or for arrays, and may jump.
    Negative capital is ruin at once, and gives ``penalty(-x)``.
    """
    capital, penalty = amounts("x", x), check_penalty(penalty)
    discount, start = number("discount", discount, at_least=0), solvent(capital)
    if isinstance(model, Diffusion):
        values = charge(penalty, np.zeros(1)) * _of_diffusion(model, start, strategy, discount, math.inf)
    elif isinstance(model, RandomWalk) and strategy is None:
        values = free_walk(model, start, discount, penalty)
    elif isinstance(model, RandomWalk):
        values = controlled_walk(model, start, check_strategy(strategy), discount, penalty)
    elif is_renewal(model) and strategy is None:
        lows = renewal_lows(model, discount)
        values = lows.gerber_shiu(lows.past(penalty))(start, 0)[0]
    elif strategy is None:
        scale = scale_of(check_model(model), discount)
        values = scale.gerber_shiu(scale.past(penalty))(start, 0)[0]
    else:
        scale = scale_of(check_model(model), discount)
        values = Controlled(scale, check_strategy(strategy), penalty)(start)[0]
    if (ruined := capital.ravel() < 0).any():
        deficits = -capital.ravel()[ruined]
        values[ruined] = deficits if penalty is whole_deficit else charge(penalty, deficits)
    return shaped(values, capital)


def scale_function(model: AnyModel, x: ArrayLike, *, discount: float, derivative: int = 0) -> Answer:
    """Return the scale function W, or a derivative from the right.

    W is 0 below 0, starts at ``1 / premium``, and solves
    ``premium * W'(x) + intensity * E[W(x - Y)] = (intensity + discount) * W(x)``.
    For a `Diffusion` it starts at 0 with the slope ``2 / volatility**2``.
    It grows exponentially, and is ``inf`` where it exceeds the range of a float.
    """
    capital, order = amounts("x", x), integer("derivative", derivative, at_least=0)
    discount, start = number("discount", discount, at_least=0), solvent(capital)
    if isinstance(model, Diffusion):
        forms = Exponentials(model, discount)
        growth, damped = forms.growth, 2 / forms.variance * forms.damped(start, order)
    else:
        scale = scale_of(check_model(model), discount)
        if order == 2 and scale.law.has_many_atoms:
            warn_if_inaccurate(1e-2, "W'' jumps at every sum of two of the claims' many values", 1e-4)
        growth, damped = scale.growth, scale.damped(start, order)[order]
    with np.errstate(over="ignore"):
        half_growth = np.exp(growth * start / 2)
        values = damped * half_growth * half_growth
    return shaped(np.where(capital.ravel() < 0, 0, values), capital)
