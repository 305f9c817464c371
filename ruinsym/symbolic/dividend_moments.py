"""The moments of the present value D of the dividends under a barrier b.

The n-th moment V_n solves (A - n discount) V_n = 0 with the slope n V_(n-1)(b) at b. So it is a multiple of
the expected dividends v_n at the discount n discount:

    V_n(x) = n! v_1(b) ... v_(n-1)(b) v_n(x).
"""

from dataclasses import replace

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic import classical, diffusion
from ruinsym.symbolic.derivation import Derivation, equalities, step
from ruinsym.symbolic.symbols import function_letter, index_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline, listed
from ruinsym.symbolic.unknowns import across_barrier, at_capital, both_forms, variable_for


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    order, discount, level = problem.order, exact(problem.discount), exact(problem.strategy.levels[0])
    parameters = symbols_of(problem.model, discount, level)
    x, taken = variable_for(capital, parameters), parameters | capital.free_symbols
    rate = 0 if discount.is_zero else letter("q", taken, positive=True)
    derive = diffusion.with_dividends if "diffusion" in problem.traits else classical.under_barrier
    mean = derive(replace(problem, order=1, discount=rate), x)
    lower_pieces = sp.Tuple(*(form.args[0].expr if form.is_Piecewise else form for form in both_forms(mean)))
    letters: dict[sp.Symbol, sp.Expr] = {}

    def at_multiple(k: int) -> sp.Tuple:
        """Return v_k below the barrier, as printed and for floats. Its letters get the index k."""
        index = f"_{k}" if rate else ""
        renamed = {name: letter(name.name + index, taken, **name.assumptions0) for name in mean.letters}
        values = renamed | ({rate: k * discount} if rate else {})
        letters.update({renamed[name]: value.xreplace(values) for name, value in mean.letters.items()})
        return lower_pieces.xreplace(values)

    n, orders = index_letter("nkjl", taken), range(1, order + 1)
    means = [function_letter(f"v_{k}", taken) for k in orders]

    def moment(power: int, at: sp.Expr) -> sp.Expr:
        lower = (each(level) for each in means[: power - 1])
        return sp.factorial(power) * sp.Mul(*lower, means[power - 1](at)) if power else sp.S.One

    unknown, general, previous = (function_letter(f"V_{index}", taken) for index in (order, n, f"{n}-1"))
    written = [at_multiple(k) for k in orders]
    definitions = {name(x): printed for name, (printed, _) in zip(means, written, strict=True)}
    discounting = f", but with the discount {inline(rate)} equal to {inline(n * discount)}" if rate else ""
    indexed = f", and give its letters the index too, as in {listed(letters)}" if rate and letters else ""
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
            f"Write {inline(function_letter(f'v_{n}', taken)(x))} for this mean"
            f"{indexed}. It has the slope 1 at the barrier:",
            definitions,
        ),
        step("Each moment is a multiple of one of these, so order by order:", unknown(x), moment(order, x)),
    )
    # The excess is paid at once, so the power of its sum with the later dividends is expanded.
    above = sum(sp.binomial(order, k) * (x - level) ** (order - k) * moment(k, level) for k in (0, *orders))
    below = Derivation(moment(order, x), steps, letters, definitions=letters | definitions)
    derivation = across_barrier(problem, below, unknown(x), capital, [above] * 2)

    def written_out(form: int) -> sp.Expr:
        pairs = zip(means, written, strict=True)
        values = {name(at): forms[form].subs(x, at) for name, forms in pairs for at in (x, level)}
        return derivation.compact.xreplace(values)

    derivation = replace(derivation, compact=written_out(0), for_floats=written_out(1))
    conditions = (each for each in mean.conditions if not each.has(x))
    return at_capital(derivation, unknown(x), capital).provided(*conditions)
