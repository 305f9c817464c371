"""The moments of the time of ruin, for rational claims and for a diffusion.

M_k = E[ruin time ** k; ruin comes] solves A M_k = -k M_(k-1), and M_0 is the probability of ruin. The Laplace
transform of this recursion has one free constant C_k for each order, and gives

    M_n = (-1)**n n! (F_n + sum over k <= n of (-1)**k C_k / k! F'_(n+1-k))

with the F_k of `convolution_powers`. Without dividends C_k removes the exponential of Lundberg's root. Under
a barrier it makes the slope there 0. Given ruin, the moment is M_n / M_0.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from ruinsym.checks import exact
from ruinsym.problem import Problem
from ruinsym.symbolic.convolution_powers import ConvolutionPowers
from ruinsym.symbolic.derivation import Derivation, Step, at_once, equalities, step
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.many_digits import in_many_digits
from ruinsym.symbolic.polynomial_roots import Polynomial
from ruinsym.symbolic.scope import has_rational_generator
from ruinsym.symbolic.symbols import collect_exponentials, function_letter, index_letter, letter, symbols_of
from ruinsym.symbolic.typesetting import inline
from ruinsym.symbolic.unknowns import across_barrier, at_capital, variable_for

_HIGHEST_ORDER = 5
"""Each order more than doubles the time, which under a barrier is some ten seconds for this one."""


def is_in_reach(problem: Problem) -> bool:
    """Tell whether the order is low, the claims are rational, and no root of kappa but 0 is multiple."""
    if problem.order > _HIGHEST_ORDER or not has_rational_generator(problem):
        return False
    return ConvolutionPowers(Generator.of(problem.model)).rest.is_sqf


class _Recursion:
    """The moments in terms of their constants, and the letters of the steps."""

    def __init__(self, problem: Problem, capital: sp.Expr, *levels: sp.Expr) -> None:
        self.x = variable_for(capital, symbols_of(problem.model, *levels))
        self.generator = Generator.of(problem.model, self.x, capital, *levels)
        self.powers = ConvolutionPowers(self.generator)
        self.order, self.taken = problem.order, self.generator.taken
        self.orders = range(self.order + 1)
        self.k = index_letter("knjl", self.taken)
        self.names = [letter(f"C_{k}", self.taken) for k in self.orders]
        self.unknown = self.named("T", self.order)

    def named(self, name: str, index: object, at: sp.Expr | None = None) -> sp.Expr:
        return function_letter(f"{name}_{index}", self.taken)(self.x if at is None else at)

    def each(self, function: Callable[..., sp.Expr], *arguments: sp.Expr | None) -> list[sp.Expr]:
        """Return all the F_k that the moments need, or parts of them."""
        return [function(k, *arguments) for k in range(self.order + 2)]

    def by_constants(self, n: int, constants: Sequence[sp.Expr], powers: Sequence[sp.Expr]) -> sp.Expr:
        """Return what the constants add to M_n."""
        terms = (
            (-1) ** (n - k) * sp.ff(n, n - k) * constant * powers[n + 1 - k].diff(self.x)
            for k, constant in enumerate(constants[: n + 1])
        )
        return sp.Add(*terms)

    def moments(self, constants: Sequence[sp.Expr], powers: Sequence[sp.Expr]) -> list[sp.Expr]:
        return [
            (-1) ** n * sp.factorial(n) * powers[n] + self.by_constants(n, constants, powers)
            for n in self.orders
        ]

    def fit(
        self, particular: Sequence[sp.Expr], powers: Sequence[sp.Expr], side: Callable[[sp.Expr], sp.Expr]
    ) -> list[sp.Expr]:
        """Return the constants with which a linear `side` is 0 for each moment, order by order."""
        constants: dict[sp.Symbol, sp.Expr] = {}
        of_new = side(powers[1].diff(self.x))
        for n, name in enumerate(self.names):
            known = side(particular[n] + self.by_constants(n, self.names[:n], powers))
            constants[name] = self.tidy(-known.xreplace(constants) / of_new)
        return list(constants.values())

    def without(self, root: sp.Expr) -> list[sp.Expr]:
        """Return the constants with which the exponential of a root is absent."""
        terms = self.each(self.powers.term, root)
        return self.fit(self.moments([], terms), terms, lambda total: total.subs(self.x, 0))

    def tidy(self, formula: sp.Expr) -> sp.Expr:
        if formula.has(self.powers.polynomial):
            return formula
        return collect_exponentials(formula).replace(sp.exp, lambda exponent: sp.exp(sp.factor(exponent)))

    def steps(self) -> list[Step]:
        x, k, xi, generator = self.x, self.k, self.powers.xi, self.generator
        current, previous = self.named("M", k), self.named("M", f"{k}-1")
        size = generator.claim_size
        density = generator.unknown_density(size)
        after_claim = sp.Integral(current.subs(x, x - size) * density, (size, 0, x))
        change = generator.between_jumps(current) + generator.by_claims(current, after_claim)
        claims = f", with the density {inline(density)} of the claims" if generator.intensity != 0 else ""
        kappa, constant = function_letter("kappa", self.taken)(xi), letter(f"C_{k}", self.taken)
        of_current, of_first = self.named("Mhat", k, xi), self.named("Mhat", 0, xi)
        of_previous = self.named("Mhat", f"{k}-1", xi)
        unknowns = self.each(lambda index: self.named("F", index) if index else sp.S.One)
        transform = sp.Pow(xi * kappa**k, -1, evaluate=False)
        return [
            step(
                f"Let {inline(current)} be the mean of the power {inline(k)} of the time of ruin from the "
                f"capital {inline(x)}, where survival counts as 0. So {inline(self.named('M', 0))} is the "
                "probability of ruin. As time passes, less of it is left until ruin. That gives the expected "
                f"change of each further moment{claims}:",
                change,
                -k * previous,
            ),
            equalities(
                f"Take Laplace transforms in the capital, and mark them by a hat. The generator becomes a "
                f"factor {inline(kappa)}, and the unknown start at 0 leaves a constant {inline(constant)}:",
                {
                    kappa: self.powers.kappa,
                    of_first: 1 / xi + self.names[0] / kappa,
                    of_current: (constant - k * of_previous) / kappa,
                },
            ),
            equalities(
                f"Let {inline(self.named('F', k))} have the transform {inline(transform)}. By "
                "partial fractions it is a sum of polynomials times exponentials, whose rates are the roots "
                f"of {inline(kappa)}. Transforming back:",
                {self.named("M", n): moment for n, moment in enumerate(self.moments(self.names, unknowns))},
            ),
        ]

    def finish(
        self, reason: str, constants: list[sp.Expr], equation: Sequence[sp.Expr], formula: sp.Expr
    ) -> Derivation:
        """Fix the constants. Where they are too long to be shown, the `equation` that gives them is."""
        if sp.Tuple(*constants).has(self.powers.polynomial):
            fixed = step(f"{reason} That fixes one constant after the other:", *equation)
        else:
            values = dict(zip(self.names, constants, strict=True))
            fixed = equalities(f"{reason} That fixes the constants:", values)
        ratio = self.named("M", self.order) / self.named("M", 0)
        steps = [*self.steps(), fixed, step("Given that ruin comes, the moment is:", self.unknown, ratio)]
        return Derivation(formula, (*steps, step("Written out:", self.unknown, formula)))

    def at_capital(self, derivation: Derivation, capital: sp.Expr) -> Derivation:
        """Put the capital in. Sums over roots would fill pages, so the steps end before they come."""
        derivation = at_capital(derivation, self.unknown, capital)
        short = (each for each in derivation.steps if not each.equation.has(self.powers.polynomial))
        return replace(derivation, steps=tuple(short))


def without_dividends(problem: Problem, capital: sp.Expr) -> Derivation:
    recursion = _Recursion(problem, capital)
    x, k, powers, generator = recursion.x, recursion.k, recursion.powers, recursion.generator
    if generator.mean_gain.is_zero:
        caption = "Without a trend ruin is certain, but it takes so long that its time has no finite moment:"
        is_at_once = sp.Eq(capital, 0) if "diffusion" in problem.traits else False
        return at_once(caption, recursion.unknown.name, capital, sp.Piecewise((0, is_at_once), (sp.oo, True)))

    is_certain = generator.mean_gain.is_negative
    root = powers.largest_root_but_zero if is_certain else sp.S.Zero
    constants, shift = recursion.without(root), sp.Dummy()
    remaining = recursion.each(powers.whole, root, shift)
    probability, *_, moment = recursion.moments(constants, remaining)
    formula = recursion.tidy((moment / probability).subs(shift, 0))
    stable = None
    if powers.is_explicit:
        formula = Polynomial.of(formula, x).factored_at(x)
    elif not is_certain:
        # Far out both the moment and the probability would underflow.
        stable = (moment / probability).subs(shift, powers.largest_root_but_zero * x)

    phi = letter("Phi", recursion.taken)
    reason = (
        f"With a downward trend ruin is certain, so {inline(recursion.names[0])} is 0. No moment grows "
        f"exponentially, so each numerator vanishes at the positive root {inline(phi)}."
        if is_certain
        else "With an upward trend every moment vanishes far out, so the root 0 must add nothing."
    )
    at_root = letter(f"C_{k}", recursion.taken), k * recursion.named("Mhat", f"{k}-1", phi)
    derivation = replace(recursion.finish(reason, constants, at_root, formula), for_floats=stable)
    derivation = recursion.at_capital(derivation, capital)
    return derivation if is_certain else derivation.provided(generator.net_profit_condition)


def under_barrier(problem: Problem, capital: sp.Expr) -> Derivation:
    level = exact(problem.strategy.levels[0])
    recursion = _Recursion(problem, capital, level)
    x, powers, trend = recursion.x, recursion.powers, recursion.generator.mean_gain

    def flattened(particular: list[sp.Expr], shift: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """Add to solutions of the recursion what makes them flat at the barrier."""
        whole = recursion.each(powers.whole, None, shift)
        constants = recursion.fit(particular, whole, lambda total: total.diff(x).subs(x, level))
        moment = particular[-1] + recursion.by_constants(recursion.order, constants, whole)
        return recursion.tidy(moment), constants

    formula, constants = flattened(recursion.moments([], recursion.each(powers.whole)), sp.S.Zero)
    stable = None
    if not (powers.is_explicit or trend.is_nonnegative):
        # The exponential of a positive root would cancel, so start from moments that lack it.
        root = powers.largest_root_but_zero
        particular = recursion.moments(recursion.without(root), recursion.each(powers.whole, root))
        stable, _ = flattened(particular, root * level)

    reason = "At the barrier more capital is paid out at once and changes nothing, so each slope there is 0."
    slope = sp.Subs(recursion.named("M", recursion.k).diff(x), x, level)
    below = replace(recursion.finish(reason, constants, (slope, sp.S.Zero), formula), for_floats=stable)
    derivation = recursion.at_capital(across_barrier(problem, below, recursion.unknown, capital), capital)
    if trend.is_zero:
        return derivation
    if derivation.result.has(sp.exp, powers.polynomial):  # These terms grow like powers of 1 / trend.
        derivation = replace(derivation, for_floats=in_many_digits(derivation.result))
    profit = recursion.generator.net_profit_condition
    return derivation.provided(sp.Ne(*profit.args) if profit.is_Relational else sp.Ne(trend, 0))
