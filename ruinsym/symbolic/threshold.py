"""Values under a threshold with claims, from `threshold_pieces`, and the best threshold.

Below a threshold b the dividends are k(b) h(x), so the b with the largest k is best from every capital below
it. For exponential claims 1 / k is a sum of two exponentials of b, whose minimum is explicit.
"""

from dataclasses import replace

import sympy as sp

from ruinsym.checks import exact
from ruinsym.payoffs import RUIN
from ruinsym.problem import Problem
from ruinsym.strategies import Threshold
from ruinsym.symbolic.classical import equation_of
from ruinsym.symbolic.derivation import Derivation, at_once, equalities, step
from ruinsym.symbolic.hjb import zero_of
from ruinsym.symbolic.quadratic import stable_roots
from ruinsym.symbolic.symbols import letter, symbols_of
from ruinsym.symbolic.threshold_pieces import ManyExponentials, OneExponential, Pieces
from ruinsym.symbolic.unknowns import at_capital


def _pieces(problem: Problem, capital: sp.Expr) -> Pieces:
    level, rate = exact(problem.strategy.level), exact(problem.strategy.rate)
    equation = equation_of(problem, capital, level, rate)
    has_double_root = equation.discount.is_zero and equation.generator.mean_gain.is_zero
    takes_premium = (equation.premium - rate).is_nonpositive
    is_short = equation.law.annihilator.degree() == 1 and not (has_double_root or takes_premium)
    kind = OneExponential if is_short else ManyExponentials
    return kind(equation, level, rate, problem.payoff.is_dividends)


def _conditions(pieces: Pieces) -> list[sp.Basic]:
    equation, ansatz = pieces.equation, pieces.ansatz
    if equation.discount.is_zero and not pieces.is_undiscounted_and_doomed:
        return [pieces.rate < ansatz.mean_gain]
    conditions = [pieces.rate < equation.premium] if pieces.can_rise else []
    if pieces.is_dividends:
        conditions.append(equation.discount > 0)
    if ansatz.lundberg_root_is_zero and not ansatz.mean_gain.is_zero:
        conditions.append(equation.generator.net_profit_condition)
    return conditions


def under_threshold(problem: Problem, capital: sp.Expr) -> Derivation:
    """Derive the dividends or a penalty, on both sides of a threshold."""
    pieces = _pieces(problem, capital)
    x, unknown = pieces.equation.x, pieces.unknown
    if problem.payoff == RUIN and pieces.is_undiscounted_and_doomed:
        caption = (
            "Above the threshold the premium less the dividends does not exceed the expected claims. So the "
            "surplus keeps coming back, and is ruined sooner or later:"
        )
        return at_once(caption, unknown.name, capital, 1)

    def joined(lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        return sp.Piecewise((lower, x <= pieces.level), (upper, True))

    upper, upper_for_floats = pieces.upper_piece()
    shown, formula = joined(pieces.shown_lower_piece, upper), joined(pieces.lower_piece(x), upper)
    for_floats = joined(pieces.lower_piece_for_floats(x), upper_for_floats)
    pieces.steps.append(step("So the value on the two sides of the threshold is:", unknown, shown))
    return at_capital(pieces.finish(formula, for_floats), unknown, capital).provided(*_conditions(pieces))


def best_threshold(problem: Problem) -> Derivation | None:
    """Derive it for exponential claims, unless the rate is known to take the whole premium."""
    rate = exact(problem.max_rate)
    level = letter("b", symbols_of(problem.model, problem.discount, rate), nonnegative=True)
    pieces = _pieces(replace(problem, strategy=Threshold(level, rate)), level)
    if not isinstance(pieces, OneExponential):
        return None
    larger = pieces.ansatz.lundberg_root
    (smaller,) = set(pieces.ansatz.weights.values()) - {larger}
    slope = pieces.at_threshold(pieces.growing).diff(level)
    interior = zero_of(slope, level, sp.exp(larger * level), sp.exp(smaller * level))
    at_zero = sp.expand(sp.cancel(slope.subs(level, 0) / (larger - smaller)))
    best = sp.Piecewise((interior, at_zero < 0), (0, True))
    pieces.steps += [
        step(
            "A larger factor is better from every capital, and only its denominator depends on the "
            "threshold. That is least where its derivative vanishes:",
            slope,
        ),
        step("One exponential grows and the other falls, so they balance at one point:", level, interior),
        step(
            "That point is positive exactly when the derivative is negative at 0. Otherwise it is best to "
            "pay from 0 on. So the best threshold is:",
            sp.Symbol(f"{level}_u"),
            best,
        ),
    ]
    del pieces.letters[pieces.k]
    if not (pieces.equation.premium - rate).is_positive:
        _, minus_root = stable_roots(pieces.polynomial.all_coeffs(), slope_is_positive=False)
        for_any_rate = {pieces.premium: sp.Max(pieces.equation.premium - rate, 0), pieces.root: -minus_root}
        pieces.letters |= for_any_rate
        pieces.for_floats |= for_any_rate
        caption = (
            "A rate above the premium holds the surplus at a barrier, as the premium itself does. So for any "
            "bound, write the root in a form that allows a lower premium of 0. That gives the best barrier:"
        )
        pieces.steps.append(equalities(caption, for_any_rate))
    return pieces.finish(best, best).provided(pieces.equation.discount > 0, rate > 0)
