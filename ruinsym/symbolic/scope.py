"""What the tables of the derivations share: the problem, conditions on it, and the numeric way out."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ruinsym.advice import OtherQuestion
from ruinsym.checks import has_symbols
from ruinsym.claims import Constant
from ruinsym.models import check_model
from ruinsym.payoffs import RUIN, RUIN_TIME, Payoff, Penalty
from ruinsym.problem import Problem, checked_order
from ruinsym.strategies import check_strategy
from ruinsym.symbolic.claims import exact_law
from ruinsym.symbolic.symbols import expression
from ruinsym.table import Table, require


def symbolic_problem(model: object, payoff: Payoff = RUIN, **arguments: Any) -> Problem:
    """Check what a user passed to a derivation, and return it as a problem that may hold symbols."""
    if "discount" in arguments and not has_symbols(arguments["discount"]):
        # A plain 0, since the 0 of sympy does not equal the default 0.0.
        arguments["discount"] = expression("discount", arguments["discount"], at_least=0) or 0
    if "order" in arguments:
        arguments["order"] = checked_order(arguments["order"])
    problem = Problem(check_model(model), payoff=payoff, arguments=frozenset(arguments), **arguments)
    if problem.strategy is not None or problem.lacks_strategy:
        check_strategy(problem.strategy)
    return problem


def require_model(
    model: object,
    subject: str,
    traits: str,
    when: Callable[[Problem], bool] | None = None,
    instead: Sequence[OtherQuestion] = (),
) -> None:
    """Refuse on behalf of a derivation with a single method, whose scope depends on the model alone."""
    require(symbolic_problem(model), f"no derivation gives {subject} for", traits, when=when, instead=instead)


def asks_for_probability(problem: Problem) -> bool:
    """Tell the probability of ruin from the transform of the ruin time, which may have the discount 0."""
    return problem.payoff == RUIN and "discount" not in problem.arguments


def name_of_value(problem: Problem) -> str:
    """Return what the steps call the unknown function."""
    if asks_for_probability(problem):
        return "psi"
    names = {"dividends": "V", "ruin": "L", "deficit": "Delta", "penalty": "G", "injections": "I"}
    if problem.payoff == RUIN_TIME:
        return f"T_{problem.order}"
    return names[problem.payoff.trait] + (f"_{problem.order}" if problem.order > 1 else "")


def meaning_of_value(problem: Problem) -> str:
    """Return what the unknown function is, in words that follow "Let f(x) be"."""
    value = "expected amount" if problem.discount == 0 else "expected present value"
    if problem.payoff == RUIN:
        return "the probability of ruin" if problem.discount == 0 else f"the {value} of 1 paid at ruin"
    paid = {
        "dividends": "the dividends"
        + (", if every deficit is refilled" if problem.inject else " until ruin"),
        "injections": "the injections that refill every deficit",
        "deficit": "the deficit at ruin",
        "penalty": "the penalty at ruin",
    }
    return f"the {value} of {paid[problem.payoff.trait]}"


def exact_penalty(problem: Problem) -> Penalty | None:
    """Return what is paid at ruin as a function that takes symbols, or None for the dividends."""
    if problem.payoff == RUIN_TIME:
        return lambda deficit: 0
    return (lambda deficit: 1) if problem.payoff == RUIN else problem.payoff.penalty


def has_rational_claims(problem: Problem) -> bool:
    return problem.model.exact_dynamics.claims.is_rational


def has_rational_generator(problem: Problem) -> bool:
    """Tell whether the generator multiplies an exponential by a rational function of its rate."""
    return "diffusion" in problem.traits or has_rational_claims(problem)


def has_exponential_claims(problem: Problem) -> bool:
    """Tell whether the claims are exponential, however their law was written."""
    claims = problem.model.exact_dynamics.claims
    return claims.is_rational and exact_law(claims).annihilator.degree() == 1


def has_constant_claims(problem: Problem) -> bool:
    dynamics = problem.model.exact_dynamics
    return dynamics.intensity != 0 and isinstance(dynamics.claims, Constant)


def numeric_twin(name: str, table: Table[Any]) -> OtherQuestion:
    """Return the numeric function, to be advised where its table takes the problem for any numbers."""

    def is_sure_of(problem: Problem) -> bool:
        for row in table.rows:
            # A condition that needs numbers raises for symbols, and then its row promises nothing.
            with suppress(TypeError):
                if not row.may_decline and row.takes(problem):
                    return True
        return False

    return OtherQuestion(f"ruinsym.{name}", is_sure_of)
