"""The twins of the numeric questions. Each states a `Problem`, and a table says which derivation answers it.

A derivation is a function of the problem and of the capital, both of which may hold symbols.
"""

from dataclasses import replace

import sympy as sp

from ruinsym import dispatch
from ruinsym.checks import Parameter, flag
from ruinsym.models import Model
from ruinsym.payoffs import DEFICIT, DIVIDENDS, INJECTIONS, RUIN, RUIN_TIME, Penalty, penalty_payoff
from ruinsym.problem import Problem
from ruinsym.strategies import Strategy
from ruinsym.symbolic import (
    classical,
    constant_claims,
    diffusion,
    dividend_moments,
    immediate,
    injections,
    kummer,
    renewal,
    ruin_time,
    walk,
    weber,
)
from ruinsym.symbolic.derivation import Derivation
from ruinsym.symbolic.linear_barrier import GERBER_SERIES
from ruinsym.symbolic.penalties import paid_for, pieces_of
from ruinsym.symbolic.scope import (
    asks_for_probability,
    exact_penalty,
    has_constant_claims,
    has_exponential_claims,
    has_rational_claims,
    has_rational_generator,
    numeric_twin,
    symbolic_problem,
)
from ruinsym.symbolic.symbols import expression
from ruinsym.symbolic.threshold import under_threshold
from ruinsym.table import (
    ANY_MODEL,
    ANY_PAYOFF,
    ANY_STRATEGY,
    AT_RUIN,
    PAULSEN,
    WITHOUT_RETURN_JUMPS,
    Row,
    Table,
)


def _has_rational_transform(problem: Problem) -> bool:
    """Tell whether the value has one: the claims must have one, and the penalty be piecewise polynomial."""
    penalty, deficit = exact_penalty(problem), sp.Dummy(positive=True)
    try:
        paid = sp.S.Zero if penalty is None else paid_for(penalty, deficit)
    except (TypeError, AttributeError):  # a function that takes numbers only
        return False
    return has_rational_claims(problem) and pieces_of(paid, deficit) is not None


def _is_memoryless(problem: Problem) -> bool:
    """Tell whether the claims are exponential, and the penalty has a mean in closed form."""
    return has_exponential_claims(problem) and _has_rational_transform(problem)


# fmt: off
DERIVATIONS: Table[Derivation] = Table(
    "no derivation values {payoff} for",
    # Each row gives the derivation, then its models, strategies, payoffs and options.
    Row(immediate.ruin_when_capped,
        f"{PAULSEN} renewal", "barrier bands", "ruin",
        when=asks_for_probability),
    Row(immediate.ruin_without_growth,
        f"{WITHOUT_RETURN_JUMPS} renewal", "none", "ruin",
        when=asks_for_probability, may_decline=True),
    Row(immediate.negative_capital,
        ANY_MODEL, ANY_STRATEGY, f"{ANY_PAYOFF} ruin_time", "discount order",
        may_decline=True),
    Row(injections.refilled,
        "classical diffusion", "none barrier", "injections", "discount",
        when=has_rational_generator),
    Row(injections.refilled,
        "classical diffusion", "barrier", "dividends", "discount",
        needs="inject", when=has_rational_generator),
    Row(dividend_moments.under_barrier,
        "classical diffusion", "barrier", "dividends", "discount",
        needs="order", when=has_rational_generator),
    Row(ruin_time.without_dividends,
        "classical diffusion", "none", "ruin_time", "order",
        when=ruin_time.is_in_reach),
    Row(ruin_time.under_barrier,
        "classical diffusion", "barrier", "ruin_time", "order",
        when=ruin_time.is_in_reach),
    Row(walk.ruin,
        "walk", "none barrier", "ruin", "discount",
        when=walk.is_simple),
    Row(walk.dividends,
        "walk", "barrier", "dividends", "discount",
        when=walk.is_simple),
    Row(diffusion.without_dividends,
        "diffusion", "none", "ruin", "discount"),
    Row(diffusion.with_dividends,
        "diffusion", "barrier threshold", "ruin", "discount"),
    Row(diffusion.with_dividends,
        "diffusion", "barrier", "dividends", "discount"),
    Row(diffusion.with_dividends,
        "diffusion", "threshold", "dividends",
        needs="discount"),
    Row(classical.without_dividends,
        "classical volatility", "none", AT_RUIN, "discount",
        when=_has_rational_transform),
    Row(classical.under_barrier,
        "classical volatility", "barrier", ANY_PAYOFF, "discount",
        when=_has_rational_transform),
    Row(under_threshold,
        "classical", "threshold", AT_RUIN, "discount",
        when=_has_rational_transform),
    Row(under_threshold,
        "classical", "threshold", "dividends",
        needs="discount", when=has_rational_claims),
    Row(renewal.ruin,
        "renewal", "none", "ruin", "discount",
        when=renewal.has_rational_laws),
    Row(constant_claims.ruin_probability,
        "classical", "none", "ruin",
        when=lambda problem: has_constant_claims(problem) and asks_for_probability(problem)),
    Row(constant_claims.dividends,
        "classical", "barrier", "dividends", "discount",
        when=has_constant_claims),
    Row(kummer.segerdahl,
        "classical", "none", AT_RUIN,
        needs="interest", when=_is_memoryless),
    Row(kummer.transform,
        "classical", "none", AT_RUIN,
        needs="interest discount", when=_is_memoryless),
    Row(kummer.under_barrier,
        "classical", "barrier", ANY_PAYOFF, "discount",
        needs="interest", when=_is_memoryless),
    Row(weber.ruin,
        "classical", "none", AT_RUIN,
        needs="interest volatility", when=_is_memoryless),
)
# fmt: on

_PENALTIES = Table(
    DERIVATIONS.refusal,
    *(replace(row, payoffs=AT_RUIN) for row in DERIVATIONS.rows if "penalty" in row.traits),
)
"""The user of `gerber_shiu` can choose another penalty, but must not be advised to drop it."""

SCALE_FUNCTIONS: Table[Derivation] = Table(
    "no derivation gives the scale function of",
    Row(immediate.scale_below_zero, WITHOUT_RETURN_JUMPS, options="discount", may_decline=True),
    Row(constant_claims.scale_function, "classical", options="discount", when=has_constant_claims),
    Row(classical.scale_function, "classical volatility", options="discount", when=has_rational_claims),
    Row(
        kummer.scale_function, "classical", options="discount", needs="interest", when=has_exponential_claims
    ),
    Row(weber.scale_function, "classical", needs="interest volatility", when=has_exponential_claims),
)


def _derive(name: str, problem: Problem, x: Parameter, table: Table[Derivation] = DERIVATIONS) -> Derivation:
    instead = [GERBER_SERIES, numeric_twin(name, dispatch.SOLVERS)]
    capital = expression("x", x)
    return _for_solvent(capital, table.answer(problem, capital, instead=instead))


def _for_solvent(capital: sp.Expr, derivation: Derivation) -> Derivation:
    """Add that a capital whose sign is unknown was taken not to be negative."""
    return derivation if capital.is_negative else derivation.provided(capital >= 0)


def ruin_probability(model: Model, x: Parameter, strategy: Strategy | None = None) -> Derivation:
    """Derive the probability that the surplus ever falls below 0.

    Parameters
    ----------
    model : model
        A `Diffusion`, a `RandomWalk` with gains of -1, 0 and 1, or Poisson claims with a rational transform.
        A `SparreAndersen` needs such waits too, and claims of up to 8 phases. A `Paulsen` may have
        volatility; with interest its claims must be exponential. A loading whose sign is unknown is taken to
        be positive. A `CramerLundberg` may have `Constant` claims too.
    x : expression
        The initial capital.
    strategy : strategy, optional
        A `Barrier`. A `Diffusion` and a `CramerLundberg` with rational claims take a `Threshold` too, whose
        rate is taken to lie below the premium unless it is known not to.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.symbolic.ruin_probability(model, x).result
    4*exp(-x/5)/5
    """
    return _derive("ruin_probability", symbolic_problem(model, RUIN, strategy=strategy), x)


def ruin_time_transform(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, discount: Parameter
) -> Derivation:
    """Derive E[exp(-discount * ruin time)], the present value of 1 paid at ruin.

    Parameters
    ----------
    model, x, strategy
        As for `ruin_probability`. A symbolic `x` is taken to lie below a barrier.
    discount : expression
        The force of interest, at least 0. With both interest and volatility it must be 0.

    Returns
    -------
    Derivation

    Examples
    --------
    Under a barrier at 0 the first claim ruins:

    >>> import ruinsym as rs
    >>> from sympy.abc import delta
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.ruin_time_transform(model, 0, rs.Barrier(0), discount=delta).result.simplify()
    1/(delta + 1)
    """
    problem = symbolic_problem(model, RUIN, strategy=strategy, discount=discount)
    return _derive("ruin_time_transform", problem, x)


def expected_deficit(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, discount: Parameter
) -> Derivation:
    """Derive the expected present value of the amount that is missing at ruin.

    Parameters
    ----------
    model : model
        A `CramerLundberg` whose claims have a rational transform, or a `Paulsen` as for `ruin_probability`.
        Ruin by its Brownian part leaves no deficit.
    x, strategy, discount
        As for `ruin_time_transform`.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(0.5), intensity=1, loading=0.25)
    >>> rs.symbolic.expected_deficit(model, x, discount=0).result
    8*exp(-x/10)/5
    """
    problem = symbolic_problem(model, DEFICIT, strategy=strategy, discount=discount)
    return _derive("expected_deficit", problem, x)


def gerber_shiu(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, discount: Parameter, penalty: Penalty
) -> Derivation:
    """Derive E[exp(-discount * ruin time) * penalty(deficit)], counting only paths that are ruined.

    Parameters
    ----------
    model, x, strategy, discount
        As for `expected_deficit`.
    penalty : callable
        A polynomial in the deficit, or one between thresholds: a condition such as ``deficit > 3``, or an
        expression with sympy's Piecewise, Max or Min. Ruin by a Brownian part pays ``penalty(0)``, so
        ``deficit == 0`` gives its probability.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.symbolic.gerber_shiu(model, x, discount=0, penalty=lambda deficit: deficit**2).result
    8*exp(-x/5)/5
    """
    problem = symbolic_problem(model, penalty_payoff(penalty), strategy=strategy, discount=discount)
    return _derive("gerber_shiu", replace(problem, arguments=problem.arguments | {"payoff"}), x, _PENALTIES)


def expected_dividends(
    model: Model, x: Parameter, strategy: Strategy, *, discount: Parameter, inject: bool = False
) -> Derivation:
    """Derive the expected present value of the dividends paid until ruin.

    Parameters
    ----------
    model, x, strategy, discount
        As for `ruin_time_transform`, but a strategy must be given. A `Paulsen` may have volatility or
        interest, but not both. A `Threshold` needs a discount above 0.
    inject : bool, default False
        Whether the owners refill every deficit. The model is then as for `expected_injections`.

    Returns
    -------
    Derivation
        For a `Diffusion`, a `Threshold` and `Constant` claims the result has a piece for each side of the
        level.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import b, x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.expected_dividends(model, x, rs.Barrier(b), discount=0).result.expand()
    4*exp(b/2) - 2*exp(b/2)*exp(-x/2)
    """
    inject = flag("inject", inject)
    problem = symbolic_problem(model, DIVIDENDS, strategy=strategy, discount=discount, inject=inject)
    return _derive("expected_dividends", problem, x)


def expected_injections(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, discount: Parameter
) -> Derivation:
    """Derive the expected present value of the capital that owners inject, if they refill every deficit.

    Parameters
    ----------
    model : model
        A `Diffusion`, or a `CramerLundberg` whose claims have a rational transform.
    x : expression
        The initial capital. A negative one is refilled at once.
    strategy : Barrier, optional
        By default no dividends are paid.
    discount : expression
        The force of interest, at least 0. At 0 the value is infinite wherever ruin would be certain.

    Returns
    -------
    Derivation
        For a `Diffusion` the result has a piece for each side of the barrier.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, loading=0.25)
    >>> rs.symbolic.expected_injections(model, x, discount=0).result
    4*exp(-x/5)
    """
    problem = symbolic_problem(model, INJECTIONS, strategy=strategy, discount=discount)
    return _derive("expected_injections", problem, x)


def dividend_moment(
    model: Model, x: Parameter, strategy: Strategy, *, discount: Parameter, order: int
) -> Derivation:
    """Derive E[D**order], where D is the present value of the dividends until ruin.

    Parameters
    ----------
    model, x, strategy, discount
        As for `expected_dividends`. Beyond the order 1 the strategy must be a `Barrier`, and the model as
        for `expected_injections`.
    order : int
        From 1 to 20.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import c, delta
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=c)
    >>> rs.symbolic.dividend_moment(model, 0, rs.Barrier(0), discount=delta, order=2).result
    2*c**2/((delta + 1)*(2*delta + 1))
    """
    problem = symbolic_problem(model, DIVIDENDS, strategy=strategy, discount=discount, order=order)
    return _derive("dividend_moment", problem, x)


def ruin_time_moment(
    model: Model, x: Parameter, strategy: Strategy | None = None, *, order: int = 1
) -> Derivation:
    """Derive E[ruin time ** order], given that ruin comes.

    Parameters
    ----------
    model, strategy
        As for `expected_injections`. Without a barrier, a loading whose sign is unknown is taken to be
        positive. Lundberg's equation must have no multiple root but 0.
    x : expression
        The initial capital.
    order : int, default 1
        From 1 to 5.

    Returns
    -------
    Derivation
        Under a barrier its terms cancel as the loading nears 0. So it is evaluated in as many digits as it
        needs, and ``.result.doit()`` is the plain formula.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    >>> rs.symbolic.ruin_time_moment(model, x).result
    4*x/3 + 2
    """
    return _derive("ruin_time_moment", symbolic_problem(model, RUIN_TIME, strategy=strategy, order=order), x)


def scale_function(model: Model, x: Parameter, *, discount: Parameter) -> Derivation:
    """Derive the scale function W, the solution that is 0 below 0 and starts at 1 / premium.

    With a volatility it starts at 0, with the slope 2 / volatility².

    Parameters
    ----------
    model : model
        A `CramerLundberg` whose claims are `Constant` or have a rational transform, or a `Paulsen` as for
        `ruin_probability`.
    x, discount
        As for `ruin_time_transform`.

    Returns
    -------
    Derivation
        For `Constant` claims the result is a finite sum of at most 1000 terms. They cancel, so it is
        evaluated in as many digits as it needs, and ``.result.doit()`` is the plain formula.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import x
    >>> model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=2)
    >>> rs.symbolic.scale_function(model, x, discount=0).result
    1 - exp(-x/2)/2
    """
    problem = symbolic_problem(model, discount=discount)
    instead = [numeric_twin("scale_function", dispatch.SCALE_FUNCTIONS)]
    capital = expression("x", x)
    return _for_solvent(capital, SCALE_FUNCTIONS.answer(problem, capital, instead=instead))
