"""The functions F_k with the Laplace transform 1 / (xi kappa(xi)**k), where A exp(xi x) = kappa exp(xi x).

F_1' is the scale function without discount, and F_k' its k-fold convolution. For rational claims and for a
diffusion kappa is a ratio of polynomials, so F_k is a sum of residues: a polynomial from the root 0, and
polynomials times exponentials from the others.
"""

import sympy as sp

from ruinsym.symbolic.claims import exact_law
from ruinsym.symbolic.infinitesimal_generator import Generator
from ruinsym.symbolic.polynomial_roots import Polynomial, Root
from ruinsym.symbolic.root_total import RootTotal
from ruinsym.symbolic.root_total_values import Parts
from ruinsym.symbolic.symbols import factor_if_cheap, letter


class ConvolutionPowers:
    """The F_k at the capital of a generator. With polynomials, kappa = xi**roots_at_zero * rest / claims."""

    def __init__(self, generator: Generator) -> None:
        self.x, self.xi = generator.x, letter("xi", generator.taken)
        has_claims = generator.intensity != 0
        above, below = exact_law(generator.dynamics.claims).transform_in(self.xi) if has_claims else (1, 1)
        self.kappa = generator.combine(
            value=1, slope=self.xi, curvature=self.xi**2, after_claim=sp.S(above) / below
        )
        self.claims = sp.Poly(below, self.xi)
        (self.roots_at_zero,), self.rest = sp.Poly(sp.cancel(self.kappa * below), self.xi).terms_gcd()
        self.polynomial = Polynomial(*map(factor_if_cheap, self.rest.all_coeffs()))

    @property
    def is_explicit(self) -> bool:
        """Whether there is at most one root besides 0."""
        return self.rest.degree() <= 1

    @property
    def largest_root_but_zero(self) -> sp.Expr:
        return sp.factor(-self.rest.TC() / self.rest.LC()) if self.is_explicit else Root(self.polynomial, -1)

    def _residue(self, k: int, *, at_zero: bool) -> tuple[list[sp.Poly], sp.Expr, int, int]:
        """Return the residue without its exponential: by powers of x, and what divides them."""
        factors = [(self.rest, k), (sp.Poly(self.xi), k * self.roots_at_zero + 1)]
        (factor, count), (other, power) = reversed(factors) if at_zero else factors
        slope, depth, numerators = factor.diff(), 1, [self.claims**k]
        # With the factor as the variable, the residue is a Taylor coefficient. Each turn differentiates
        # numerator * exp(xi x) / (other**power * slope**depth) in that variable.
        for order in range(1, count):
            of_denominator = power * other.diff() * slope + depth * other * slope.diff()
            numerators = [
                ((own.diff() + lower) * other * slope - own * of_denominator) * sp.Rational(1, order)
                for own, lower in zip([*numerators, 0 * slope], [0, *numerators], strict=True)
            ]
            power, depth = power + 1, depth + 2
        return numerators, other.as_expr() ** power * slope.as_expr() ** depth, power, depth

    def term(self, k: int, root: sp.Expr, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return what a single root adds to F_k, times exp(-shift)."""
        if k == 0:
            return sp.exp(-shift) if root == 0 else sp.S.Zero
        numerators, denominator, *_ = self._residue(k, at_zero=root == 0)
        weights = ((each.as_expr() / denominator).xreplace({self.xi: root}) for each in numerators)
        tidy = factor_if_cheap if root == 0 or self.is_explicit else sp.S
        polynomial = sp.Add(*(tidy(weight) * self.x**power for power, weight in enumerate(weights)))
        return polynomial * sp.exp(root * self.x - shift)

    def whole(self, k: int, skipped: sp.Expr | None = None, shift: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return F_k times exp(-shift), without the term of a `skipped` root: 0, or the largest other."""
        total = sp.S.Zero if skipped == 0 else self.term(k, sp.S.Zero, shift)
        skips_largest = skipped not in (None, 0)
        if k == 0 or self.rest.degree() == skips_largest:
            return total
        if self.is_explicit:
            return total + self.term(k, self.largest_root_but_zero, shift)
        numerators, _, power, depth = self._residue(k, at_zero=False)
        for of_x, numerator in enumerate(numerators):
            parts = Parts(self.polynomial, Polynomial(*numerator.all_coeffs()), self.x, shift, -power, depth)
            total += self.x**of_x * RootTotal(*parts._replace(skipped=int(skips_largest)))
        return total
