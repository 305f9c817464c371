"""The moments of the present value D of the dividends under a barrier b.

The n-th moment V_n solves (A - n discount) V_n = 0 with the slope n V_(n-1)(b) at b. So it is a multiple of
the expected dividends U_n at the discount n discount:

    V_n(x) = n! U_1(b) ... U_(n-1)(b) U_n(x).
"""

from dataclasses import replace
from functools import cache

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic import classical, diffusion
from ruinsym.symbolic.derivation import Derivation, equalities, step
from ruinsym.symbolic.symbols import function_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import across_barrier, at_capital, both_forms, variable_for


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    order, discount, level = problem.order, exact(problem.discount), exact(problem.strategy.levels[0])
    parameters = symbols_of(problem.model, discount, level)
    x, taken = variable_for(capital, parameters), parameters | capital.free_symbols
    rate = 0 if discount.is_zero else letter("q", taken, positive=True)
    derive = diffusion.with_dividends if "diffusion" in problem.traits else classical.under_barrier
    mean = derive(replace(problem, order=1, discount=rate), x)

    letters: dict[sp.Symbol, sp.Expr] = {}

    @cache
    def mean_at(k: int) -> sp.Tuple:
        """Return U_k below the barrier, as printed and for floats. Its letters get the index k."""
        index = f"_{k}" if rate else ""
        renamed = {name: letter(name.name + index, taken, **name.assumptions0) for name in mean.letters}
        values = renamed | ({rate: k * discount} if rate else {})
        letters.update({renamed[name]: value.xreplace(values) for name, value in mean.letters.items()})
        return sp.Tuple(*map(_lower_piece, both_forms(mean))).xreplace(values)

    def moment(n: int, form: int) -> sp.Expr:
        lower = (mean_at(k)[form].subs(x, level) for k in range(1, n))
        return sp.factorial(n) * sp.Mul(*lower, mean_at(n)[form]) if n else sp.S.One

    def above(form: int) -> sp.Expr:
        """The excess is paid at once, so expand the power of its sum with the dividends from the barrier."""
        terms = (
            sp.binomial(order, n) * (x - level) ** (order - n) * moment(n, form).subs(x, level)
            for n in range(order + 1)
        )
        return sp.Add(*terms)

    n = letter("n", taken)
    unknown, previous, general = (function_letter(f"V_{index}", taken) for index in (order, f"{{{n}-1}}", n))
    means = [function_letter(f"U_{k}", taken) for k in range(1, order + 1)]
    product = sp.factorial(order) * sp.Mul(*(each(level) for each in means[:-1]), means[-1](x))
    discounting = f", but with the discount {inline(rate)} equal to {inline(n * discount)}" if rate else ""
    indexed = f"at the discount {inline(n * discount)}, with the index {inline(n)} on its letters"
    steps = (
        step(
            f"Let {inline(general(x))} be the mean of the power {inline(n)} of the present value of the "
            f"dividends. Below the barrier it solves the equation of their mean{discounting}. At the barrier "
            "more capital is paid out at once, and adds to the sum whose power is taken:",
            sp.Subs(general(x).diff(x), x, level),
            n * previous(level),
        ),
        *mean.steps,
        equalities(
            f"Write {inline(function_letter(f'U_{n}', taken)(x))} for this mean"
            f"{f' {indexed}' if rate else ''}. It has the slope 1 at the barrier:",
            {each(x): mean_at(k)[0] for k, each in enumerate(means, 1)},
        ),
        step("So each moment is a multiple of one of these, and order by order:", unknown(x), product),
    )
    below = Derivation(moment(order, 0), steps, letters, for_floats=moment(order, 1))
    derivation = across_barrier(problem, below, unknown(x), capital, (above(0), above(1)))
    conditions = (each for each in mean.conditions if not each.has(x))
    return at_capital(derivation, unknown(x), capital).provided(*conditions)


def _lower_piece(formula: sp.Expr) -> sp.Expr:
    return formula.args[0].expr if isinstance(formula, sp.Piecewise) else formula
