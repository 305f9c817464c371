"""The best barrier, and the best strategy of all."""

import math

from ruinsym.checks import flag, number, time_limit
from ruinsym.dividends import diffusion, walk
from ruinsym.dividends.bands import best_bands
from ruinsym.dividends.barrier import best_claims_barrier
from ruinsym.dividends.free_boundary import free_boundary
from ruinsym.models import AnyModel, Diffusion, RandomWalk, check_model
from ruinsym.ruin.penalties import Penalty, check_penalty, whole_deficit
from ruinsym.strategies import AnyStrategy, Barrier, MovingBarrier


def optimal_barrier(
    model: AnyModel, *, discount: float, cover_deficit: bool = False, penalty: Penalty | None = None
) -> Barrier:
    """Return the barrier that is best for every capital below it.

    With phi the Gerber-Shiu function without dividends, the owners hold
    ``W(x) * (1 + phi'(b)) / W'(b) - phi(x)``. The factor of W(x) is maximised over all b >= 0, so an
    interior stationary point does not win where 0 or a later one is better. For a `RandomWalk`, which can
    jump over a barrier, it is the best one from capital 0.

    Parameters
    ----------
    discount
        The force of interest, above 0.
    cover_deficit
        Whether the owners pay the deficit at ruin, as Dickson and Waters propose: b° in place of b*.
    penalty
        What they pay at ruin instead, as a function of the deficit.
    """
    if flag("cover_deficit", cover_deficit) and penalty is not None:
        raise ValueError(f"give cover_deficit=True or a penalty, not both; got {penalty=}")
    discount = number("discount", discount, above=0)
    if isinstance(model, Diffusion) and penalty is None:
        return diffusion.best_barrier(model, discount)
    if isinstance(model, RandomWalk) and penalty is None and not cover_deficit:
        return walk.best_walk_barrier(model, discount)
    penalty = whole_deficit if cover_deficit else penalty
    return best_claims_barrier(
        check_model(model), discount, None if penalty is None else check_penalty(penalty)
    )


def optimal_strategy(
    model: AnyModel, *, discount: float, max_rate: float | None = None, horizon: float = math.inf
) -> AnyStrategy:
    """Return the strategy that maximises the expected dividends, for every initial capital at once.

    With claims and for a `RandomWalk` it is `Bands`, with a single level where a barrier is best. For a
    `Diffusion` it is a `Barrier`.

    Parameters
    ----------
    max_rate
        A bound on the rate of dividends from a `Diffusion`, which makes the answer a `Threshold`.
    horizon
        The last time at which a `Diffusion` can pay. The answer is then a `MovingBarrier` that falls to 0
        there, or ``Barrier(0)`` without a positive drift.
    """
    discount, horizon = number("discount", discount, above=0), time_limit(horizon)
    rate = None if max_rate is None or max_rate == math.inf else number("max_rate", max_rate, at_least=0)
    if not isinstance(model, Diffusion):
        model = model if isinstance(model, RandomWalk) else check_model(model)
        if rate is not None or horizon < math.inf:
            raise NotImplementedError(
                f"max_rate and horizon need a Diffusion, got {model}; use diffusion_approximation(model)"
            )
        return (
            walk.best_walk_strategy(model, discount)
            if isinstance(model, RandomWalk)
            else best_bands(model, discount)
        )
    if horizon == math.inf:
        return (
            diffusion.best_barrier(model, discount)
            if rate is None
            else diffusion.best_threshold(model, discount, rate)
        )
    if rate is not None:
        raise NotImplementedError(f"no solver takes both {max_rate=} and {horizon=}; use one of them")
    if model._numbers[0] <= 0 or not horizon:
        return Barrier(0.0)
    return MovingBarrier(free_boundary(model, discount, horizon))
