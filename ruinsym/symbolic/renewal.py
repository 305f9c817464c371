"""Ruin when the waits between claims have a rational transform, as Erlang waits have.

Between claims the surplus only drifts at the premium c, so conditioning on the first wait T and claim Y gives

    f(x) = E[exp(-discount T) f(x + c T - Y)],    f = 1 below 0.

An exponential exp(xi x) passes through it if E[exp(-(discount - c xi) T)] E[exp(-xi Y)] = 1. As many roots
have a negative real part as the claims have phases, and comparing coefficients fixes the weights of their
exponentials just as for Poisson claims.

References
----------
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

import sympy as sp

from ruinsym.problem import Problem
from ruinsym.symbolic.claims import exact_law
from ruinsym.symbolic.classical import equation_of
from ruinsym.symbolic.coefficients import comparison_step
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.immediate import ruin_without_growth
from ruinsym.symbolic.modes import quadratic_roots
from ruinsym.symbolic.polynomial_roots import Polynomial, Root
from ruinsym.symbolic.root_total import RootTotal, SumOverRoots
from ruinsym.symbolic.root_total_values import Parts
from ruinsym.symbolic.symbols import factor_if_cheap, function_letter, letter
from ruinsym.symbolic.typesetting import inline, listed
from ruinsym.symbolic.unknowns import at_capital

_MOST_PHASES = 8
"""The formula multiplies out one factor for each phase of the claims, which doubles its length each time."""


def has_rational_laws(problem: Problem) -> bool:
    dynamics = problem.model.exact_dynamics
    are_rational = dynamics.claims.is_rational and (dynamics.waits is None or dynamics.waits.is_rational)
    return are_rational and exact_law(dynamics.claims).annihilator.degree() <= _MOST_PHASES


class RenewalEquation:
    """The equation of the first claim, and the roots that give its decaying exponentials."""

    def __init__(self, problem: Problem, capital: sp.Expr) -> None:
        self.equation = equation = equation_of(problem, capital)
        self.xi = xi = equation.xi
        # What generator - discount does to exp(xi x) while no claim comes.
        self._rate = equation.generator.combine(slope=xi) - equation.discount
        waits = exact_law(equation.generator.dynamics.waits).transform_in(-self._rate)
        claims = equation.law.transform_in(xi)
        self.lundberg = waits[0] / waits[1] * claims[0] / claims[1]
        self.denominator = claims[1]
        whole = sp.numer(sp.together(waits[1] * claims[1] - waits[0] * claims[0]))
        _, without_zero = sp.Poly(whole, xi).terms_gcd()
        self.polynomial = Polynomial(*map(factor_if_cheap, without_zero.primitive()[1].all_coeffs()))
        if without_zero.degree() == 2:
            self.roots = [quadratic_roots(sp.Poly(self.polynomial.args, xi))[1]]
        else:
            self.roots = [Root(self.polynomial, k) for k in range(equation.law.annihilator.degree())]

    def weight(self, root: sp.Expr, others: list[sp.Expr]) -> sp.Expr:
        """Return the weight of one root's exponential."""
        of_claims = self.denominator.subs(self.xi, root) / self.denominator.subs(self.xi, 0)
        return of_claims * sp.Mul(*(other / (other - root) for other in others))

    def steps(self) -> list[Step]:
        equation, xi = self.equation, self.xi
        x, unknown = equation.x, equation.unknown
        wait, claim = letter("T", equation.taken), letter("Y", equation.taken)
        after = sp.exp(-equation.discount * wait) * unknown(x + equation.premium * wait - claim)
        first = (
            f"Let {inline(unknown(x))} be {equation.meaning}, which is 1 below 0. After the first wait "
            f"{inline(wait)} and the first claim {inline(claim)} all begins anew, so it is the mean:"
        )
        second = (
            f"Try {inline(sp.exp(xi * x))}. Wait and claim are independent, so the terms in this exponential "
            f"cancel when the product of their Laplace transforms is 1:"
        )
        count = len(self.roots)
        third = (
            f"Clear the denominators{', and divide out the root 0' if equation.discount.is_zero else ''}. "
            "A solution that vanishes far out needs roots with a negative real part, and this polynomial "
            f"has {count}:"
        )
        return [
            step(first, unknown(x), function_letter("E", equation.taken)(after)),
            step(second, self.lundberg, 1),
            step(third, function_letter("P", equation.taken)(xi), self.polynomial.factored_at(xi)),
        ]


def ruin(problem: Problem, capital: sp.Expr) -> Derivation:
    certain = problem.discount == 0 and ruin_without_growth(problem, capital)
    if certain:
        return certain
    renewal = RenewalEquation(problem, capital)
    equation = renewal.equation
    formula, steps, letters = (_one_root if len(renewal.roots) == 1 else _several_roots)(renewal)
    derivation = Derivation(formula, (*renewal.steps(), *steps), letters)
    derivation = at_capital(derivation, equation.unknown(equation.x), capital)
    return derivation.provided(equation.generator.net_profit_condition if problem.discount == 0 else sp.true)


Solved = tuple[sp.Expr, list[Step], dict[sp.Symbol, sp.Expr]]


def _one_root(renewal: RenewalEquation) -> Solved:
    equation, (root,) = renewal.equation, renewal.roots
    rho, weight, x = letter("rho", equation.taken), letter("A", equation.taken), equation.x
    formula = renewal.weight(rho, []) * sp.exp(rho * x)
    named = Root(letter("P", equation.taken), 0) if isinstance(root, Root) else root
    steps = [
        step("It is the smallest root:", rho, named),
        step(
            f"Take its exponential, with a weight {inline(weight)}:",
            equation.unknown(x),
            weight * sp.exp(rho * x),
        ),
        comparison_step(equation, lambda term: weight * term(rho)),
        step("That fixes the weight:", equation.unknown(x), formula),
    ]
    return formula, steps, {rho: root}


def _several_roots(renewal: RenewalEquation) -> Solved:
    equation, xi = renewal.equation, renewal.xi
    rho, name, constant = (letter(each, equation.taken) for each in ("rho", "Q", "C"))
    weight, factor, x = letter(f"A_{rho}", equation.taken), sp.Function(name.name), equation.x
    stand_ins = [letter(f"rho_{count}", equation.taken) for count, _ in enumerate(renewal.roots, 1)]
    product = sp.Mul(*(xi - each for each in stand_ins))
    polynomial = Polynomial.of(product, xi).xreplace(dict(zip(stand_ins, renewal.roots, strict=True)))
    at_zero = renewal.denominator.subs(xi, 0)

    def summed(term: sp.Lambda) -> sp.Expr:
        return SumOverRoots(factor(rho), weight * term(rho))

    formula = RootTotal(*Parts(name, Polynomial.of(constant * renewal.denominator, xi), x, power=-1))
    fractions = summed(lambda root: 1 / (xi - root))
    over_one_denominator = 1 / xi + constant * renewal.denominator / (xi * factor(xi))
    solved = (
        "These equations prescribe the following sum where the claims' transform has its poles. Over one "
        f"denominator it must therefore be as on the right, where {inline(constant)} removes the pole at 0:"
    )
    steps = [
        step(
            f"Call them {listed(stand_ins)}, and collect them in a polynomial:",
            factor(xi),
            product,
        ),
        step(
            f"Take a sum over them, with weights {inline(weight)}:",
            equation.unknown(x),
            summed(lambda root: sp.exp(root * x)),
        ),
        comparison_step(equation, summed),
        equalities(solved, {fractions: over_one_denominator, constant: -factor(0) / at_zero}),
        step("Partial fractions give the weights:", equation.unknown(x), formula),
    ]
    return formula, steps, {name: polynomial, constant: -polynomial.args[-1] / at_zero}
