"""The two pieces of a value under a threshold b with the rate u, for claims with a rational transform.

With the generator A of the surplus without dividends, a value f solves

    (A - discount) f = 0                  below b,
    (A - discount) f - u f' + paid = 0    above b, where `paid` is u for the dividends and 0 for a penalty.

Below b it is the value without dividends plus k h, for a multiple h of the scale function. Above b it is
a sum over the roots of Lundberg's equation for the premium c - u. That it stays bounded fixes k.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import sympy as sp

from ruinsym.symbolic.ansatz import Ansatz
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step, unnested
from ruinsym.symbolic.modes import Modes, laplace_numerator
from ruinsym.symbolic.quadratic import stable_roots
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.symbols import factor_if_cheap, function_letter, letter
from ruinsym.symbolic.typesetting import inline, listed

Solution: TypeAlias = Callable[[sp.Expr, int, sp.Expr], sp.Expr]
"""Gives a derivative of some order at a capital, times exp(-shift), as `Ansatz.bounded` does."""


class Pieces(ABC):
    """A derivation in progress, up to the equation above the threshold.

    A subclass solves that equation, which leaves the condition ``at_threshold(f) = target`` for the lower
    piece f. `for_floats` holds values of the letters that neither overflow nor cancel, and `shown` those
    that are shorter in print.
    """

    target: sp.Expr
    shown_lower_piece: sp.Expr

    def __init__(self, equation: Equation, level: sp.Expr, rate: sp.Expr, is_dividends: bool) -> None:
        self.equation, self.level, self.rate, self.is_dividends = equation, level, rate, is_dividends
        self.ansatz = ansatz = Ansatz(equation, keeps_unit_of_time=True)
        self.paid = rate if is_dividends else sp.S.Zero
        self.mean_gain = sp.factor_terms(sp.expand(ansatz.mean_gain - rate))
        self.is_undiscounted_and_doomed = bool(equation.discount.is_zero and self.mean_gain.is_nonpositive)
        self.unknown, self.k = equation.unknown(equation.x), letter("k", equation.taken)
        self.letters: dict[sp.Symbol, sp.Expr] = {}
        self.for_floats: dict[sp.Symbol, sp.Expr] = {}
        self.shown: dict[sp.Expr, sp.Expr] = {}

        self.steps = ansatz.steps()
        # The letters for the lower premium are those of these steps, with an accent.
        self.taken = equation.taken | set(ansatz.letters) | set(sp.symbols("c r s P Phi N"))
        self.premium = premium = equation.premium - rate
        self.can_rise = not premium.is_nonpositive
        # At a loading of 0 two roots coincide, which a letter would hide.
        if self.can_rise and not (premium.is_number or self.mean_gain.is_zero):
            self.premium = letter("c", self.taken, positive=True)
            self.letters[self.premium] = premium
        lost = (ansatz.generator.drift - self.premium) * ansatz.xi * ansatz.homogeneous
        self.polynomial = sp.Poly(sp.expand(ansatz.polynomial - lost), ansatz.xi)
        self.steps.append(self._equation_step())

    def _equation_step(self) -> Step:
        slope = self.unknown.diff(self.equation.x)
        others = self.equation.generator_step().equation.lhs.xreplace({slope: 0})
        caption = (
            f"All this holds up to the threshold {inline(self.level)}. Above it dividends flow at the rate "
            f"{inline(self.rate)}, which lowers the premium"
        )
        caption += " and adds to the value:" if self.is_dividends else ":"
        return equalities(caption, {self.premium * slope + others + self.paid: sp.S.Zero} | self.letters)

    @property
    def far_out(self) -> str:
        """What rules out Lundberg's root above the threshold."""
        is_probable = self.equation.discount.is_zero and not self.is_undiscounted_and_doomed
        return "The value vanishes far out" if is_probable else "The value is bounded"

    @abstractmethod
    def at_threshold(self, solution: Solution, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return the side of the condition that is linear in the lower piece."""

    @abstractmethod
    def upper_piece(self) -> tuple[sp.Expr, sp.Expr]:
        """Return the solution above the threshold, as printed and for floats, and add the steps to it."""

    def growing(self, x: sp.Expr, order: int = 0, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        return self.ansatz.growing(x, order, shift)

    def multiple(self, of_value: Solution, growing: Solution) -> sp.Expr:
        """Return the k at which the condition holds."""
        return (self.target - self.at_threshold(of_value)) / self.at_threshold(growing)

    def lower_piece(self, x: sp.Expr, order: int = 0) -> sp.Expr:
        return self.ansatz.bounded(x, order) + self.k * self.growing(x, order)

    def lower_piece_for_floats(self, x: sp.Expr) -> sp.Expr:
        return self.linear_in_lower_piece(lambda solution, shift: solution(x, 0, shift))

    def linear_in_lower_piece(self, function: Callable[[Solution, sp.Expr], sp.Expr]) -> sp.Expr:
        """Apply a linear function to the lower piece, with its largest exponential divided out."""
        ansatz = self.ansatz
        growth, decay = ansatz.lundberg_root * self.level, sp.S.Zero
        if ansatz.lundberg_root_is_zero and self.is_undiscounted_and_doomed and not ansatz.mean_gain.is_zero:
            # The condition is on derivatives alone. They would underflow, though their ratio is harmless.
            decay = ansatz.unabbreviated(ansatz.modes.largest_root_but_zero) * self.level
        missing = self.target - self.at_threshold(ansatz.bounded, decay)
        multiple = missing / self.at_threshold(self.growing, growth + decay)
        return function(ansatz.bounded, sp.S.Zero) + multiple * function(self.growing, growth)

    def lower_piece_caption(self) -> str:
        plus = "" if self.is_dividends else "the value without dividends plus "
        return f"The lower piece is {plus}a multiple of the scale function, with a factor {inline(self.k)}:"

    def finish(self, formula: sp.Expr, for_floats: sp.Expr) -> Derivation:
        letters = self.ansatz.letters | self.letters
        nested = Derivation(formula, tuple(self.steps), letters, for_floats=for_floats)
        definitions = self.ansatz.definitions | self.letters | self.shown
        return replace(unnested(nested, self.for_floats), definitions=definitions)


class OneExponential(Pieces):
    """For exponential claims and a rate below the premium, one exponential is left above the threshold."""

    def __init__(self, equation: Equation, level: sp.Expr, rate: sp.Expr, is_dividends: bool) -> None:
        super().__init__(equation, level, rate, is_dividends)
        self.beta = equation.law.annihilator.TC()
        self.limit = self.paid / equation.discount if is_dividends else sp.S.Zero
        self.root = sp.S.Zero if self.is_undiscounted_and_doomed else self._name_smaller_root()
        self.target = -self.root * self.limit / self.beta
        self.letters[self.k] = self.multiple(self.ansatz.bounded, self.growing)
        self.shown_lower_piece = self.lower_piece(equation.x)
        self.steps += [
            *self._matching_steps(),
            step(self.lower_piece_caption(), self.unknown, self.shown_lower_piece),
            step("The condition fixes that factor:", self.k, self.letters[self.k]),
        ]

    def _name_smaller_root(self) -> sp.Symbol:
        name = letter("s", self.taken, real=True)
        lead, middle, last = coefficients = self.polynomial.all_coeffs()
        if last.is_zero:
            self.letters[name] = sp.expand(-middle / lead)
        else:
            self.letters[name] = -(middle + sp.sqrt(middle**2 - 4 * lead * last)) / (2 * lead)
            self.for_floats[name] = -stable_roots(coefficients)[1]
        return name

    def _matching_steps(self) -> list[Step]:
        x, level, beta, root, limit = self.equation.x, self.level, self.beta, self.root, self.limit
        constant = letter("B", self.taken)

        def summed(factor: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            pairs = self.ansatz.weights.items()
            return sp.Add(*(weight * factor(rho) * sp.exp(rho * level) for weight, rho in pairs))

        forever = f"Paying for ever is worth {inline(limit)}, which solves this. " if limit != 0 else ""
        upper = {self.unknown: limit + constant * sp.exp(root * (x - level))}
        return [
            equalities(
                f"{forever}Lundberg's equation has two roots for the lower premium too. {self.far_out}, "
                f"which leaves the smaller one, {inline(root)}, with a weight {inline(constant)}:",
                upper | ({root: self.letters[root]} if root != 0 else {}),
            ),
            equalities(
                "The surplus rises through the threshold, so the two pieces meet there. And the integral now "
                f"runs over both, whose terms in {inline(sp.exp(-beta * x))} must cancel:",
                {
                    summed(lambda _: sp.S.One): limit + constant,
                    summed(lambda rho: 1 / sp.factor(rho + beta)): limit / beta + constant / (root + beta),
                },
            ),
            step(
                f"Eliminating {inline(constant)} leaves a condition on the lower piece:",
                summed(self._factor_for),
                self.target,
            ),
        ]

    def _factor_for(self, rho: sp.Expr) -> sp.Expr:
        """Return what the condition multiplies the exponential of a root by."""
        return (rho - self.root) / sp.factor(rho + self.beta)

    def growing(self, x: sp.Expr, order: int = 0, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Without a discount the simplest multiple is the probability of survival."""
        ansatz = self.ansatz
        if not self.equation.discount.is_zero:
            return ansatz.growing(x, order, shift)
        return ansatz.modes.invert(ansatz.mean_gain * ansatz.homogeneous, x, order=order, shift=shift)

    def at_threshold(self, solution: Solution, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        x, total = self.equation.x, sp.S.Zero
        for term in filter(None, sp.Add.make_args(solution(x, 0, shift))):
            weight, mode = term.as_independent(x, as_Add=False)
            _, exponent = mode.as_base_exp()
            factor = self._factor_for(exponent.diff(x))
            total += sp.factor_terms(weight) * factor * mode.subs(x, self.level)
        return total

    def upper_piece(self) -> tuple[sp.Expr, sp.Expr]:
        start = letter("d", self.taken)
        self.letters[start] = self.lower_piece(self.level)
        self.for_floats[start] = self.lower_piece_for_floats(self.level)
        self.steps.append(step("At the threshold the lower piece ends at:", start, self.letters[start]))
        upper = self.limit + (start - self.limit) * sp.exp(self.root * (self.equation.x - self.level))
        return upper, upper


class ManyExponentials(Pieces):
    """The upper piece from its Laplace transform, which the derivatives of the lower piece determine."""

    def __init__(self, equation: Equation, level: sp.Expr, rate: sp.Expr, is_dividends: bool) -> None:
        super().__init__(equation, level, rate, is_dividends)
        ansatz, xi = self.ansatz, equation.xi
        self.derivatives = [letter(f"d_{k}", self.taken) for k in range(ansatz.modes.polynomial.degree())]
        self.continued = laplace_numerator(ansatz.modes.polynomial, self.derivatives)
        self.numerator = self.continued - (rate * self.derivatives[0] + self.paid / xi) * ansatz.homogeneous
        self.pole = xi if is_dividends else sp.S.One
        self.modes = Modes(self.polynomial * self.pole, self.taken, must_be_ordered=True)
        self.lundberg_root = self._lundberg_root()
        self.letters |= self.modes.letters
        self.steps += self._transform_steps()
        self._state_condition()

    def _lundberg_root(self) -> sp.Expr | None:
        """Return the root whose exponential must be absent. A surplus that cannot rise has none."""
        if not self.can_rise:
            return None
        if self.equation.discount.is_zero and not self.mean_gain.is_negative:
            return sp.S.Zero
        return self.modes.name_largest_root("Phi")

    def _transform_steps(self) -> list[Step]:
        xi, z, modes = self.equation.xi, letter("z", self.taken), self.modes
        name = function_letter("M", self.taken)(xi)
        transform = sp.Integral(sp.exp(-xi * z) * self.equation.unknown(self.level + z), (z, 0, sp.oo))
        denominator = sp.collect(self.polynomial.as_expr(), xi, factor_if_cheap)
        definitions = modes.letters
        if not modes.are_explicit:
            polynomial, value = next(iter(modes.letters.items()))
            definitions = {sp.Function(polynomial.name)(xi): value.factored_at(xi)}
            denominator = xi**modes.roots_at_zero / self.pole * next(iter(definitions))
        roots = f", with the roots {listed(modes.letters)}" if modes.are_explicit and modes.letters else ""
        return [
            step(
                f"Let {listed(self.derivatives)} be the value and the derivatives of the lower piece at the "
                "threshold. If that piece went on, its Laplace transform from there would be a fraction, "
                "with the polynomial of Lundberg's equation as the denominator, and the numerator:",
                name,
                sp.collect(sp.expand(self.continued), self.derivatives, factor_if_cheap),
            ),
            equalities(
                "The two equations differ only in the terms with the rate. So the upper piece has this "
                f"transform, whose denominator is the polynomial for the lower premium{roots}:",
                {transform: (name + (self.numerator - self.continued)) / denominator} | definitions,
            ),
        ]

    def _state_condition(self) -> None:
        if self.lundberg_root is None:
            condition = self.derivatives[1] - int(self.is_dividends)
            caption = (
                "The rate takes the whole premium, so the surplus never rises above the threshold. That is "
                "a barrier, whose slope is known:"
            )
        else:
            condition = self.numerator.subs(self.equation.xi, self.lundberg_root)
            caption = (
                f"{self.far_out}, so the numerator must cancel the root with the largest real part, "
                f"{inline(self.lundberg_root)}. That is a condition on the lower piece:"
            )
        self.target = -condition.xreplace(dict.fromkeys(self.derivatives, sp.S.Zero))
        self.factors = [factor_if_cheap(condition.diff(each)) for each in self.derivatives]
        if self.is_undiscounted_and_doomed:
            self.factors[0] = sp.S.Zero  # by Lundberg's equation, which floats would miss
        named = {}
        for order, factor in enumerate(self.factors):
            if not factor.is_Atom:
                self.factors[order] = letter(f"a_{order}", self.taken)
                named[self.factors[order]] = factor
        self.letters |= named
        side = sp.Add(*map(sp.Mul, self.factors, self.derivatives))
        self.steps.append(equalities(caption, {side: self.target} | named))

    def at_threshold(self, solution: Solution, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        return self._combined(self.factors, solution, shift)

    def _combined(self, factors: list[sp.Expr], solution: Solution, shift: sp.Expr) -> sp.Expr:
        """Return a combination of the derivatives of a solution at the threshold."""
        return sp.Add(*(factor * solution(self.level, order, shift) for order, factor in enumerate(factors)))

    def upper_piece(self) -> tuple[sp.Expr, sp.Expr]:
        ansatz, x, xi, k = self.ansatz, self.equation.x, self.equation.xi, self.k
        bounded, h = parts = ansatz.name_parts(x)
        self.shown_lower_piece = lower = k * h + (0 if self.is_dividends else bounded)
        self.letters[k] = self.multiple(ansatz.bounded, self.growing)
        for order, name in enumerate(self.derivatives):
            self.letters[name] = self.lower_piece(self.level, order)
            self.shown[name] = lower.diff(x, order).subs(x, self.level)
        side = sp.Add(*map(sp.Mul, self.factors, self.derivatives)).xreplace(self.shown)
        self.shown[k] = (self.target - side.subs(k, 0)) / side.diff(k)
        parts = {name: part for name, part in parts.items() if lower.has(name)}
        fixed = f"The condition fixes that factor, and with it {listed(self.derivatives)}:"
        self.steps += [
            *ansatz.numerator_steps(),
            equalities(self.lower_piece_caption(), {self.unknown: lower} | parts),
            step(fixed, k, self.shown[k]),
        ]

        numerator = sp.expand(self.numerator * self.pole)
        if self.lundberg_root == 0:
            numerator -= numerator.subs(xi, 0)  # which is 0, but for rounding that would hide the far tail
        self.taken |= set(ansatz.letters)
        for_floats = self._upper_piece_for_floats(numerator)
        upper = self.modes.invert(numerator, x - self.level, skipped=self.lundberg_root)
        self.letters |= self.modes.letters
        self.shown |= self.modes.definitions
        for name in self.modes.numerators:
            caption = "Name the numerator of the transform" + (f", times {inline(xi)}:" if self.paid else ":")
            self.steps.append(step(caption, sp.Function(name.name)(xi), sp.collect(numerator, xi)))
        return self._with_named_weights(upper) if self.modes.are_explicit else upper, for_floats

    def _upper_piece_for_floats(self, numerator: sp.Expr) -> sp.Expr:
        """Invert the factor of each derivative by itself, since sums within sums are slow to evaluate."""

        def inverse(part: sp.Expr) -> sp.Expr:
            modes = Modes(self.modes.polynomial, self.taken, must_be_ordered=True)  # with letters of its own
            function = modes.invert(part, self.equation.x - self.level, skipped=self.lundberg_root)
            return function.xreplace(modes.letters)

        factors = [inverse(numerator.diff(each)) for each in self.derivatives]
        of_payments = inverse(numerator.xreplace(dict.fromkeys(self.derivatives, sp.S.Zero)))
        return of_payments + self.linear_in_lower_piece(partial(self._combined, factors))

    def _with_named_weights(self, upper: sp.Expr) -> sp.Expr:
        weights: dict[sp.Symbol, sp.Expr] = {}
        total = sp.S.Zero
        for count, term in enumerate(sp.ordered(sp.Add.make_args(upper)), 1):
            name = letter(f"B_{count}", self.taken)
            weights[name], mode = term.as_independent(self.equation.x, as_Add=False)
            total += name * mode
        self.letters |= weights
        self.steps.append(equalities("Partial fractions give the weights of the upper piece:", weights))
        return total
