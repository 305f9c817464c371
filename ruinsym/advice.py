"""What a refusal advises: the smallest changes to a call after which a table is sure to answer it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from ruinsym.building import diffusion_approximation
from ruinsym.claims import Constant, Erlang, Exponential
from ruinsym.models import CramerLundberg
from ruinsym.payoffs import DEFICIT, DIVIDENDS
from ruinsym.problem import DEFAULTS, Problem
from ruinsym.strategies import Barrier, LinearBarrier

_MOST_CHANGES = 5
"""Enough to change the model, the strategy and every option that can come with them."""


class OtherQuestion(NamedTuple):
    """A public function that may answer in place of the one that refused.

    Attributes
    ----------
    name
        What the user should call.
    is_sure_of
        Tells whether it answers a problem.
    arguments
        The fields of a problem that it has arguments for.
    """

    name: str
    is_sure_of: Callable[[Problem], bool]
    arguments: frozenset[str] = frozenset()


class Change(NamedTuple):
    """Something that a user can do to a call.

    Attributes
    ----------
    phrase
        What the message calls it.
    field
        The field of the problem that it changes.
    new_value
        Gives an example of the new value from the old one. Only its traits matter.
    """

    phrase: str
    field: str
    new_value: Callable[[Any], Any]


def _to_default(option: str) -> Change:
    return Change(f"{option}={DEFAULTS[option]!r}", option, lambda _: DEFAULTS[option])


def _as_cramer_lundberg(model: Any) -> CramerLundberg:
    example = {"claims": Exponential(1), "intensity": 1, "premium": 2}
    return CramerLundberg(**{name: getattr(model, name, value) for name, value in example.items()})


def _with_phase_type_laws(model: Any) -> Any:
    return model.replace(**{name: Erlang(2, 1) for name in ("claims", "waits") if hasattr(model, name)})


# Those that stay closest to the user's problem come first.
CHANGES = (
    *map(_to_default, ("sequence", "steps", "absorb_at", "max_rate", "horizon")),
    *map(_to_default, ("inject", "injection_cost", "order")),
    Change("a finite horizon", "horizon", lambda horizon: min(horizon, 1)),
    Change("steps", "steps", lambda steps: steps or 1),
    Change("a discount above 0", "discount", lambda discount: discount or 1),
    Change("discount=0", "discount", lambda _: 0),
    Change("neither cover_deficit nor a penalty", "payoff", lambda _: DIVIDENDS),
    Change("a polynomial penalty", "payoff", lambda _: DEFICIT),
    Change("a Barrier", "strategy", lambda strategy: strategy and Barrier(1)),
    Change("a rising LinearBarrier", "strategy", lambda strategy: strategy and LinearBarrier(1, 0.1)),
    Change("no strategy", "strategy", lambda _: None),
    Change("phase-type laws", "model", _with_phase_type_laws),
    Change("Exponential claims", "model", lambda model: model.replace(claims=Exponential(1))),
    Change("Constant claims", "model", lambda model: model.replace(claims=Constant(1))),
    Change("no volatility", "model", lambda model: model.replace(volatility=0, return_volatility=0)),
    Change("no return jumps", "model", lambda model: model.replace(return_intensity=0)),
    Change("a CramerLundberg model", "model", _as_cramer_lundberg),
    Change("diffusion_approximation(model)", "model", diffusion_approximation),
)


def ways_out(
    problem: Problem, is_sure_of: Callable[[Problem], bool], others: Sequence[OtherQuestion]
) -> list[str]:
    """Return the ways to an answer, in words: by another question, and by the fewest changes to this one."""
    own: list[tuple[Change, ...]] = []
    for count in range(1, _MOST_CHANGES + 1):
        if own := list(_changes_that_work(problem, is_sure_of, problem.arguments, count)):
            break
    phrases = []
    for other in others:
        if other.is_sure_of(problem):
            phrases.append(other.name)
            continue
        for (change,) in _changes_that_work(problem, other.is_sure_of, other.arguments, 1):
            if (change,) not in own and change.field != "model":
                phrases.append(f"{other.name} with {change.phrase}")
    return phrases + [" and ".join(change.phrase for change in changes) for changes in own]


def _changes_that_work(
    problem: Problem, is_sure_of: Callable[[Problem], bool], arguments: frozenset[str], count: int
) -> Iterator[tuple[Change, ...]]:
    """Yield sets of so many changes that lead to an answer, and for the same fields only the first."""
    possible = [change for change in CHANGES if change.field in arguments | {"model"}]
    advised = []
    for chosen in combinations(possible, count):
        # The classical model goes first, so that the other changes apply to it.
        changes = tuple(sorted(chosen, key=lambda change: change.new_value is not _as_cramer_lundberg))
        fields = {change.field for change in changes}
        if fields not in advised and _works(problem, changes, is_sure_of):
            advised.append(fields)
            yield changes


def _works(problem: Problem, changes: Sequence[Change], is_sure_of: Callable[[Problem], bool]) -> bool:
    try:
        for change in changes:
            new_value = change.new_value(getattr(problem, change.field))
            problem = replace(problem, **{change.field: new_value})
        return not problem.lacks_strategy and is_sure_of(problem)
    except (TypeError, ValueError):
        # The change does not apply to this model, as an approximation does not without a variance.
        return False
