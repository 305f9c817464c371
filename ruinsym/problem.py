"""One value for all that a question asks, apart from the capital.

The tables know a problem by its *traits*, a set of these words:

==========  =========================================================================================
model       classical (Poisson claims), renewal, diffusion or walk. A `Paulsen` is classical, and
            adds those of volatility, interest, return_volatility and return_intensity that are not 0.
strategy    none, barrier, bands (two or more), threshold, line (one that does not fall), power, or
            moving (any other function of time)
payoff      dividends, ruin (1 is paid), deficit, penalty (any function of the deficit), injections,
            or ruin_time
options     each field of `Problem` from `discount` to `sequence` that differs from its default
==========  =========================================================================================
"""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ruinsym.checks import Array, Parameter, amounts, flag, integer, number
from ruinsym.models import Dynamics, Model, check_model
from ruinsym.payoffs import INJECTIONS, RUIN, Payoff
from ruinsym.strategies import Barrier, LinearBarrier, check_strategy


@dataclass(frozen=True)
class Problem:
    """The expected present value of a payoff, for a model under a strategy.

    Attributes
    ----------
    strategy
        A `Strategy` or None. The row that takes the problem settles which class it has.
    discount
        The force of interest.
    horizon
        The time at which everything stops.
    absorb_at
        A level at which the surplus stops for good.
    liquidate
        Whether the surplus that is left at the horizon is paid out.
    steps
        The number of equal steps to the horizon, if the surplus is looked at only after each.
    inject
        Whether the owners refill every deficit, so that ruin never comes. The payoff INJECTIONS implies it.
    order
        The power of the payoff whose mean is wanted.
    max_rate, injection_cost
        For an optimiser: the highest rate at which dividends may flow, and the price of 1 that is injected.
    sequence
        For a simulator, the source of its numbers.
    arguments
        The fields that the user's question has arguments for. A refusal advises changing only those.
    """

    model: Model
    strategy: Any = None
    payoff: Payoff = RUIN
    discount: float = 0.0
    horizon: float = math.inf
    absorb_at: float | None = None
    liquidate: bool = False
    steps: int | None = None
    inject: bool = False
    order: int = 1
    max_rate: float | None = None
    injection_cost: float | None = None
    sequence: str = "random"
    arguments: frozenset[str] = field(default=frozenset(), compare=False)

    def __post_init__(self) -> None:
        if self.horizon == math.inf:
            object.__setattr__(self, "liquidate", False)

    @property
    def dynamics(self) -> Dynamics:
        return self.model.dynamics

    @property
    def level_and_rate(self) -> tuple[float, float]:
        """Those of a threshold. Without one, both are 0."""
        return self.strategy.level_and_rate if "threshold" in self.traits else (0.0, 0.0)

    @property
    def refills_deficits(self) -> bool:
        return self.inject or self.payoff == INJECTIONS

    @property
    def lacks_strategy(self) -> bool:
        """Whether the user asks for the dividends of a strategy, and gives none."""
        return self.payoff.is_dividends and self.strategy is None and "strategy" in self.arguments

    @cached_property
    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {
            name: getattr(self, name) for name, default in DEFAULTS.items() if getattr(self, name) != default
        }

    @cached_property
    def traits(self) -> frozenset[str]:
        strategy = "none" if self.strategy is None else self.strategy.trait
        return self.model.traits | {strategy, self.payoff.trait, *self.options}

    def __str__(self) -> str:
        under = "" if self.strategy is None else f" under {self.strategy}"
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{self.model}{under}" + (f" with {options}" if options else "")


DEFAULTS = {
    option.name: option.default
    for option in fields(Problem)
    if option.name not in ("model", "strategy", "payoff", "arguments")
}

HIGHEST_ORDER = 20
"""Each order of a moment builds on all lower ones, and takes over their errors."""


def checked_order(value: object) -> int:
    order = integer("order", value, at_least=1)
    if order > HIGHEST_ORDER:
        raise ValueError(f"order must be at most {HIGHEST_ORDER}, got {order}")
    return order


def checked_problem(model: object, payoff: Payoff = RUIN, **arguments: Any) -> Problem:
    """Check what a user passed to a numeric question, and return it as a problem."""
    given = Problem(check_model(model), payoff=payoff, arguments=frozenset(arguments), **arguments)
    if given.strategy is not None or given.lacks_strategy:
        check_strategy(given.strategy)
    horizon = _limit("horizon", given.horizon, at_least=0)
    if given.steps is not None and horizon == math.inf:
        raise ValueError(f"steps needs a finite horizon, got steps={given.steps!r} and {horizon=}")
    cost = given.injection_cost
    problem = Problem(
        given.model,
        given.strategy,
        payoff,
        discount=number("discount", given.discount, at_least=0),
        horizon=horizon,
        absorb_at=_optional_limit("absorb_at", given.absorb_at, above=0),
        liquidate=flag("liquidate", arguments.get("liquidate", False)),
        steps=None if given.steps is None else integer("steps", given.steps, at_least=1),
        inject=flag("inject", given.inject),
        order=checked_order(given.order),
        max_rate=_optional_limit("max_rate", given.max_rate, at_least=0),
        injection_cost=None if cost is None else number("injection_cost", cost, at_least=1),
        sequence=given.sequence,
        arguments=given.arguments,
    )
    problem.dynamics  # noqa: B018 - reading it refuses a model with symbols
    return problem


def checked_problems(
    model: object, values: Array, payoff: Payoff = RUIN, **arguments: Any
) -> tuple[Array, list[tuple[Problem, np.ndarray]]]:
    """Broadcast capitals or probabilities against `horizon` and `steps`, either of which may be an array.

    Return them, and each different problem with a mask of the entries that it is asked for.
    """
    names = [name for name in ("horizon", "steps") if np.ndim(arguments.get(name, 0))]
    arrays = {name: amounts(name, arguments[name]) for name in names}
    try:
        values, *columns = np.broadcast_arrays(values, *arrays.values())
    except ValueError:
        shapes = " and ".join(f"{name} of shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"cannot broadcast {shapes} against the shape {values.shape} asked for") from None
    choices = set(zip(*(column.ravel().tolist() for column in columns), strict=True)) if arrays else {()}
    problems = []
    for choice in sorted(choices):
        is_asked = np.ones(values.shape, bool)
        for column, value in zip(columns, choice, strict=True):
            is_asked &= column == value
        chosen = arguments | dict(zip(arrays, choice, strict=True))
        problems.append((checked_problem(model, payoff, **chosen), is_asked))
    return values, problems


def simplest(problem: Problem) -> Problem:
    """Drop what changes nothing, so that two ways to say the same thing get the same solver."""
    strategy = problem.strategy
    if isinstance(strategy, LinearBarrier) and strategy.slope == 0:
        return simplest(replace(problem, strategy=Barrier(strategy.start)))
    if problem.absorb_at and "barrier" in problem.traits and strategy.power_law.start < problem.absorb_at:
        return replace(problem, absorb_at=None)
    return problem


def _limit(name: str, value: Parameter, **bounds: float) -> float:
    return math.inf if value == math.inf else number(name, value, **bounds)


def _optional_limit(name: str, value: Parameter, **bounds: float) -> float | None:
    return None if value is None or value == math.inf else number(name, value, **bounds)
