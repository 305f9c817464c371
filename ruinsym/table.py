"""Ordered tables that say which method takes which problem.

A row names the traits that its method can deal with; `ruinsym.problem` lists the words. It takes a problem
only if it names every trait of that problem, so a new option is refused everywhere until a row names it.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from ruinsym.advice import OtherQuestion, ways_out
from ruinsym.problem import Problem

Result = TypeVar("Result")

WITHOUT_RETURN_JUMPS = "classical volatility interest return_volatility"
PAULSEN = f"{WITHOUT_RETURN_JUMPS} return_intensity"
ANY_MODEL = f"{PAULSEN} renewal diffusion walk"
ANY_STRATEGY = "none barrier bands threshold line power moving"
AT_RUIN = "ruin deficit penalty"
ANY_PAYOFF = f"dividends {AT_RUIN}"


@dataclass(frozen=True)
class Row(Generic[Result]):
    """A method, and the problems that it takes.

    Attributes
    ----------
    method
        A function of the problem, and of whatever else the question passes on, such as the capital.
    models, strategies, payoffs, options
        The traits that it can deal with, separated by spaces.
    needs
        Traits that the problem must have as well.
    when
        A further condition, on what traits cannot say.
    may_decline
        Whether the method may return None, which passes the problem on to the later rows.
    """

    method: Callable[..., Result | None]
    models: str
    strategies: str = "none"
    payoffs: str = ANY_PAYOFF
    options: str = ""
    _: KW_ONLY
    needs: str = ""
    when: Callable[[Problem], bool] | None = None
    may_decline: bool = False

    @cached_property
    def traits(self) -> frozenset[str]:
        return frozenset(
            f"{self.models} {self.strategies} {self.payoffs} {self.options} {self.needs}".split()
        )

    def takes(self, problem: Problem) -> bool:
        if not self.traits >= problem.traits >= set(self.needs.split()):
            return False
        return self.when is None or self.when(problem)


class Table(Generic[Result]):
    """Rows in order: the first that takes a problem, and does not decline it, answers it.

    Parameters
    ----------
    refusal
        How the message begins when no row answers. It may mention the ``{payoff}``.
    """

    def __init__(self, refusal: str, *rows: Row[Result]) -> None:
        self.refusal, self.rows = refusal, rows

    def answer(self, problem: Problem, *more: Any, instead: Sequence[OtherQuestion] = ()) -> Result:
        """Return the first answer, or refuse and advise; `instead` are the questions that may serve then."""
        for row in self.rows:
            if row.takes(problem):
                result = row.method(problem, *more)
                if result is not None:
                    return result
        raise self.refuse(problem, instead)

    def is_sure_of(self, problem: Problem) -> bool:
        """Tell whether the problem will be answered, without running any method."""
        return any(row.takes(problem) for row in self.rows if not row.may_decline)

    def refuse(self, problem: Problem, instead: Sequence[OtherQuestion] = ()) -> NotImplementedError:
        opening = self.refusal.format(payoff=problem.payoff.description)
        advice = ", or ".join(ways_out(problem, self.is_sure_of, instead))
        return NotImplementedError(f"{opening} {problem}; use {advice}")


def require(
    problem: Problem,
    refusal: str,
    *traits: str,
    when: Callable[[Problem], bool] | None = None,
    instead: Sequence[OtherQuestion] = (),
) -> None:
    """Refuse, as a table of one row would, on behalf of a function that has a single method."""
    Table(refusal, Row(lambda _: True, *traits, when=when)).answer(problem, instead=instead)
