"""The generator's equation without investment, solved by inserting a sum of exponentials.

The claims have the Laplace transform n / q, with polynomials n and q. Inserting exp(xi x) leaves two kinds of
terms. Those in exp(xi x) cancel if xi solves Lundberg's equation, which times q is a polynomial equation
P(xi) = 0. The others are multiples of the exponentials in the claims' density, and only a sum over all roots,

    f(x) = sum of A_rho exp(rho x),

can cancel them. Comparing their coefficients fixes the A_rho but for one constant C:

    sum of A_rho / (xi - rho) = (C q(xi) + T(xi)) / P(xi),

where the polynomial T comes from the penalty. The left side is the Laplace transform of f, so the same
formula serves for multiple roots. A condition far out or at a barrier then fixes C.

References
----------
The barrier thesis, chapters 4 to 7.
S. Asmussen and H. Albrecher, Ruin Probabilities, 2nd edition, World Scientific, 2010.
"""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import sympy as sp

from ruinsym.symbolic.coefficients import comparison_step, convolution_step
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.modes import Modes, laplace_numerator
from ruinsym.symbolic.polynomial_roots import Polynomial
from ruinsym.symbolic.reduction import Equation
from ruinsym.symbolic.root_total import SumOverRoots
from ruinsym.symbolic.symbols import factor_if_cheap, function_letter, letter
from ruinsym.symbolic.typesetting import inline, listed


class Ansatz:
    """The solutions of an `Equation` with constant coefficients, by the numerators of their transforms."""

    def __init__(self, equation: Equation, *, keeps_unit_of_time: bool = False) -> None:
        self.equation, self.xi, self.taken = equation, equation.xi, equation.taken
        self.mean_gain = equation.generator.mean_gain
        self._abbreviations: dict[sp.Symbol, sp.Expr] = {}
        self._parts: dict[sp.Expr, sp.Expr] = {}
        self._opening = [equation.generator_step()]
        self.generator = equation.generator
        if not keeps_unit_of_time:
            self._change_unit_of_time()
        self._abbreviate_premium()
        self.constant, self._rho = letter("C", self.taken), letter("rho", self.taken)
        self.modes = Modes(sp.Poly(self.polynomial, self.xi), self.taken, must_be_ordered=True)

    def _change_unit_of_time(self) -> None:
        """Divide out an intensity that would cancel from every formula."""
        dynamics = self.generator.dynamics
        premium = sp.factor_terms(dynamics.premium / dynamics.intensity)
        cancels = dynamics.intensity.free_symbols and not premium.has(*dynamics.intensity.free_symbols)
        if cancels and self.equation.discount.is_zero and not self.equation.has_volatility:
            self.generator = self.generator.with_dynamics(premium=premium, intensity=sp.S.One)
            caption = f"Every term has the factor {inline(dynamics.intensity)}, so divide by it:"
            divided = copy(self.equation)
            divided.generator = self.generator
            self._opening.append(step(caption, divided.generator_step().equation.lhs))

    def _abbreviate_premium(self) -> None:
        """Write c for a premium that is a product of symbolic sums, which would make factoring slow."""
        premium = self.generator.dynamics.premium
        is_simple = self.equation.law.annihilator.degree() == 1 or premium.is_Symbol or premium.is_number
        # At a loading of 0 two roots can coincide, which the letter would hide.
        if not (is_simple or self.mean_gain.is_zero):
            name = letter("c", self.taken, positive=True)
            self._abbreviations[name] = premium
            self._opening.append(step("Abbreviate the factor of the first derivative:", name, premium))
            self.generator = self.generator.with_dynamics(premium=name)

    @property
    def letters(self) -> dict[sp.Symbol, sp.Expr]:
        roots = {name: value.xreplace(self._abbreviations) for name, value in self.modes.letters.items()}
        return self._abbreviations | roots

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        return self._abbreviations | self.modes.definitions | self._parts

    def derivation(
        self, formula: sp.Expr, steps: Iterable[Step], for_floats: sp.Expr | None = None
    ) -> Derivation:
        """Add the letters, and that a volatility must not vanish, since the polynomial would lose a root."""
        modes, rest, has_volatility = self.modes, self.modes.rest, self.equation.has_volatility
        has_radicals = modes.are_explicit and modes.letters
        if has_volatility and has_radicals and rest.degree() == 2 and rest.free_symbols_in_domain:
            # At a small volatility the radical for the larger root cancels. Vieta's product does not.
            larger, smaller = modes.letters
            by_vieta = {larger: rest.TC() / (rest.LC() * smaller)}
            for_floats = (formula if for_floats is None else for_floats).xreplace(by_vieta)
        derivation = Derivation(
            formula, tuple(steps), self.letters, for_floats=for_floats, definitions=self.definitions
        )
        return derivation.provided(self.generator.dynamics.variance > 0) if has_volatility else derivation

    def unabbreviated(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(self._abbreviations)

    @cached_property
    def homogeneous(self) -> sp.Expr:
        """The numerator q of the solution without a penalty."""
        return self.equation.law.transform_in(self.xi)[1]

    @cached_property
    def _before_claims(self) -> sp.Expr:
        """What generator - discount multiplies exp(xi x) by, apart from the value after a claim."""
        xi = self.xi
        return self.generator.less_discount(self.equation.discount, value=1, slope=xi, curvature=xi**2)

    @cached_property
    def polynomial(self) -> sp.Expr:
        numerator, denominator = self.equation.law.transform_in(self.xi)
        return self._before_claims * denominator + self.generator.intensity * numerator

    @cached_property
    def particular(self) -> sp.Expr:
        """The numerator T of the solution with the penalty that starts at 0, or with volatility at w(0)."""
        equation, law = self.equation, self.equation.law
        # The expected penalty after a claim from x solves q(d/dx) g = 0, as the density does.
        derivatives = [
            law.mean_of(equation.penalty, equation.size, k) for k in range(law.annihilator.degree())
        ]
        of_claims = laplace_numerator(law.annihilator, derivatives).xreplace({law.variable: self.xi})
        by_creeping = self.generator.half_variance * equation.penalty_at_zero * self.xi * self.homogeneous
        return by_creeping - self.generator.intensity * factor_if_cheap(of_claims)

    @property
    def lundberg_root_is_zero(self) -> bool:
        """Whether 0 is the largest root. A loading whose sign is unknown is taken to be positive."""
        return bool(self.equation.discount.is_zero and not self.mean_gain.is_negative)

    @cached_property
    def lundberg_root(self) -> sp.Expr:
        return sp.S.Zero if self.lundberg_root_is_zero else self.modes.name_largest_root("Phi")

    @cached_property
    def bounded_constant(self) -> sp.Expr:
        """The C at which the exponential of Lundberg's root is absent."""
        return factor_if_cheap((-self.particular / self.homogeneous).subs(self.xi, self.lundberg_root))

    def bounded(self, x: sp.Expr, order: int = 0, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return the expected penalty without dividends, or a derivative of it."""
        numerator = self.bounded_constant * self.homogeneous + self.particular
        return self.modes.invert(numerator, x, order=order, shift=shift, skipped=self.lundberg_root)

    def growing(self, x: sp.Expr, order: int = 0, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return a multiple of the solution without a penalty, or a derivative of it."""
        return self.modes.invert(self.homogeneous * self.common_denominator, x, order=order, shift=shift)

    def with_penalty(self, x: sp.Expr, order: int = 0) -> sp.Expr:
        """Return the same multiple of the solution with the numerator T."""
        return self.modes.invert(self.particular * self.common_denominator, x, order=order)

    def name_parts(self, x: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """Name `bounded` as the value under a barrier at infinity, and `growing` as h."""
        names = rf"{self.equation.unknown.__name__}_\infty", "h"
        bounded, growing = (function_letter(name, self.taken)(x) for name in names)
        self._parts = {bounded: self.bounded(x), growing: self.growing(x)}
        return self._parts

    @property
    def common_denominator(self) -> sp.Expr:
        """What the two coefficients of a quadratic have in common, or 1."""
        if not self.modes.is_quadratic:
            return sp.S.One
        larger, smaller = self.modes.letters
        return self.modes.polynomial.LC() * (larger - smaller)

    def steps(self) -> list[Step]:
        """Return all steps up to the solutions with their one free constant."""
        steps = [*self._opening, convolution_step(self.equation), self._lundberg_step(), self._roots_step()]
        if not self.modes.are_distinct:
            return [*steps, self._transform_step()]
        return steps + (self._explicit_steps() if self.modes.are_explicit else self._general_steps())

    def _lundberg_step(self) -> Step:
        numerator, denominator = self.equation.law.transform_in(self.xi)
        caption = (
            f"The terms in {inline(sp.exp(self.xi * self.equation.x))} cancel in the equation exactly when "
            f"{inline(self.xi)} solves Lundberg's equation:"
        )
        return step(caption, self._before_claims + self.generator.intensity * numerator / denominator)

    def _roots_step(self) -> Step:
        modes, xi = self.modes, self.xi
        if modes.are_explicit:
            whole = Polynomial(*modes.polynomial.all_coeffs()).factored_at(xi)
            caption = (
                "Clearing its denominator gives a polynomial, whose roots are "
                f"{listed(modes.explicit_roots)}:"
            )
            return equalities(caption, {whole: sp.S.Zero} | modes.letters)
        name, polynomial = next(iter(modes.letters.items()))
        caption = "Clear its denominator"
        if modes.roots_at_zero:
            caption += ", and divide out the root 0"
        caption += (
            f". That leaves a polynomial of degree {modes.rest.degree()}, whose roots we call "
            f"{inline(self._rho)}."
        )
        if self.lundberg_root_is_zero:
            caption += " They all have a negative real part:"
        else:
            caption += (
                " Only one has a positive real part. It is real, and is Lundberg's root "
                f"{inline(self.lundberg_root)}:"
            )
        written = polynomial.factored_at(xi) if modes.roots_at_zero else self.polynomial
        return step(caption, sp.Function(name.name)(xi), written)

    @property
    def _numerator(self) -> sp.Expr:
        return self.constant * self.homogeneous + self.particular

    def _sum_step(self, total: sp.Expr, weights: str) -> Step:
        caption = (
            "No single exponential cancels the other terms. So take a sum over all the roots, with weights "
            f"{weights} that are still to be found:"
        )
        return step(caption, self.equation.unknown(self.equation.x), total)

    @property
    def weights(self) -> dict[sp.Symbol, sp.Expr]:
        """The letter for the weight of each explicit root, with that root."""
        roots = self.modes.explicit_roots
        return {letter(f"A_{count}", self.taken): root for count, root in enumerate(roots, 1)}

    def _explicit_steps(self) -> list[Step]:
        weights, x = self.weights, self.equation.x

        def summed(term: sp.Lambda) -> sp.Expr:
            return sp.Add(*(weight * term(root) for weight, root in weights.items()))

        solved = {
            weight: self.constant * self.modes.coefficient(self.homogeneous, root, x)
            + self.modes.coefficient(self.particular, root, x)
            for weight, root in weights.items()
        }
        caption = (
            f"That is one equation too few for the weights, so a constant {inline(self.constant)} stays free:"
        )
        return [
            self._sum_step(summed(lambda root: sp.exp(root * x)), listed(weights)),
            comparison_step(self.equation, summed),
            equalities(caption, solved),
        ]

    def _general_steps(self) -> list[Step]:
        xi, rho, x = self.xi, self._rho, self.equation.x
        polynomial = sp.Function(next(iter(self.modes.letters)).name)
        weight, at_zero = (letter(f"A_{index}", self.taken) for index in (rho.name, 0))

        def summed(term: sp.Lambda) -> sp.Expr:
            constant = at_zero * term(sp.S.Zero) if self.modes.roots_at_zero else 0
            return constant + SumOverRoots(polynomial(rho), weight * term(rho))

        names = f"{inline(at_zero)} and {inline(weight)}" if self.modes.roots_at_zero else inline(weight)
        whole = xi**self.modes.roots_at_zero * polynomial(xi)
        caption = (
            f"To solve these equations, put the following sum over one denominator. They prescribe its value "
            f"where the denominator of Lundberg's equation is 0, and so fix its numerator but for a constant "
            f"{inline(self.constant)}. By partial fractions, each weight is the numerator over the "
            "derivative of the denominator, both taken at its root:"
        )
        return [
            self._sum_step(summed(lambda root: sp.exp(root * x)), names),
            comparison_step(self.equation, summed),
            step(caption, summed(lambda root: 1 / (xi - root)), self._numerator / whole),
        ]

    def _transform_step(self) -> Step:
        name = self.equation.unknown.__name__
        transform = function_letter(f"{name}hat", self.taken)(self.xi)
        caption = (
            "A root is multiple, so exponentials alone are too few. The Laplace transform of the equation "
            f"gives that of the solution, {inline(transform)}, but for a constant {inline(self.constant)}:"
        )
        whole = Polynomial(*self.modes.polynomial.all_coeffs()).factored_at(self.xi)
        return step(caption, transform, self._numerator / whole)

    def numerator_steps(self) -> list[Step]:
        """Define the letters that long numerators were given."""
        return [
            step("Name the numerator with this constant:", sp.Function(name.name)(self.xi), numerator)
            for name, numerator in self.modes.numerators.items()
        ]
