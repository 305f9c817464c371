"""Functions whose Laplace transform is a ratio N / P of polynomials, as sums of exponentials.

A simple root rho of P contributes N(rho) / P'(rho) exp(rho x), and a multiple one a polynomial times the
exponential. Such functions are the solutions of P(d/dx) f = 0; N follows from their derivatives at 0.
"""

from functools import cached_property

import sympy as sp

from ruinsym.symbolic.polynomial_roots import Polynomial, Root
from ruinsym.symbolic.root_total import RootTotal
from ruinsym.symbolic.root_total_values import Parts
from ruinsym.symbolic.symbols import factor_if_cheap, letter

_LONGEST_INLINE = 12
"""A numerator with more operations than this gets a letter of its own."""


def laplace_numerator(polynomial: sp.Poly, initial_values: list[sp.Expr]) -> sp.Expr:
    """Return N such that N / polynomial is the transform of the solution with these derivatives at 0."""
    coefficients = polynomial.all_coeffs()[::-1]
    return sp.Add(
        *(
            coefficient * initial_values[order] * polynomial.gen ** (power - 1 - order)
            for power, coefficient in enumerate(coefficients)
            for order in range(power)
        )
    )


def quadratic_roots(quadratic: sp.Poly) -> tuple[sp.Expr, sp.Expr]:
    """Return the larger and the smaller root, each over one denominator."""
    lead, middle, last = map(factor_if_cheap, quadratic.all_coeffs())
    if lead.could_extract_minus_sign():
        lead, middle, last = -lead, -middle, -last
    # A factor that the radical would share with the rest is cancelled beforehand.
    common = sp.gcd(lead, middle) if lead.is_positive else sp.S.One
    if not (common.is_positive and sp.denom(sp.factor(lead * last / common**2)) == 1):
        common = sp.S.One
    discriminant = (middle / common) ** 2 - 4 * lead * last / common**2
    radical = sp.sqrt(min(discriminant, sp.expand(discriminant), key=sp.count_ops))
    return tuple((sign * radical - middle / common) / (2 * lead / common) for sign in (1, -1))


class Modes:
    """The roots of a polynomial, and the functions that they span.

    Roots are *explicit* if they are those of linear factors and of one real quadratic, whose two get the
    letters r > s. Otherwise all but 0 stay unsolved, as the roots of a polynomial with the letter P.
    """

    def __init__(self, polynomial: sp.Poly, taken: set[sp.Symbol], *, must_be_ordered: bool = False) -> None:
        self.polynomial, self.variable, self._taken = polynomial, polynomial.gen, taken
        (self.roots_at_zero,), self.rest = polynomial.terms_gcd()
        numerator, denominator = sp.together(polynomial.as_expr()).as_numer_denom()
        content, factors = sp.Poly(numerator, self.variable).factor_list()
        self._constant = content / denominator
        self.multiplicities: dict[sp.Poly, int] = dict(factors)
        self.letters: dict[sp.Symbol, sp.Expr] = {}
        self._written: dict[sp.Expr, tuple[sp.Expr, int]] = {}
        self.numerators: dict[sp.Symbol, sp.Expr] = {}

        higher = [factor for factor in self.multiplicities if factor.degree() > 1]
        is_real_quadratic = [
            factor.degree() == 2 and not factor.discriminant().is_negative for factor in higher
        ]
        self.are_explicit = is_real_quadratic in ([], [True])
        if must_be_ordered and self.rest.degree() > 2 and self._others_are_distinct:
            # Among the roots of several factors with symbols, nothing tells which is the largest.
            self.are_explicit = False
        if not self.are_explicit:
            self._name = letter("P", taken)
            self.letters[self._name] = Polynomial(*map(factor_if_cheap, self.rest.all_coeffs()))
        elif higher:
            names = (letter(name, taken, real=True) for name in "rs")
            self.letters = dict(zip(names, quadratic_roots(higher[0]), strict=True))

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """The letters, each in terms of the earlier ones."""
        roots = {name: Root(self._name, -1) for name, value in self.letters.items() if value.func == Root}
        numerators = {name: Polynomial.of(value, self.variable) for name, value in self.numerators.items()}
        return self.letters | roots | numerators

    @property
    def _others_are_distinct(self) -> bool:
        """Whether no root but 0 is multiple."""
        return all(count == 1 for factor, count in self.multiplicities.items() if factor.TC() != 0)

    @property
    def are_distinct(self) -> bool:
        return set(self.multiplicities.values()) == {1}

    @property
    def is_quadratic(self) -> bool:
        """Whether the polynomial is nothing but the quadratic of r and s."""
        return self.are_explicit and bool(self.letters) and self.polynomial.degree() == 2

    def _roots_of(self, factor: sp.Poly) -> list[sp.Expr]:
        return [sp.factor(-factor.TC() / factor.LC())] if factor.degree() == 1 else list(self.letters)[:2]

    @property
    def explicit_roots(self) -> list[sp.Expr]:
        return [root for factor in self.multiplicities for root in self._roots_of(factor)]

    @cached_property
    def largest_root_but_zero(self) -> sp.Expr:
        """The root with the largest real part among those other than 0, in the user's parameters."""
        if self.rest.degree() > 2 or not self.are_explicit:
            return Root(Polynomial(*map(factor_if_cheap, self.rest.all_coeffs())), -1)
        if self.letters:
            return next(iter(self.letters.values()))
        return sp.Max(*(root for root in self.explicit_roots if root != 0))

    def name_largest_root(self, name: str) -> sp.Expr:
        """Return the same root in the letters, and give it one if it has none and is not simple."""
        root = self.largest_root_but_zero
        if self.are_explicit:
            return next(iter(self.letters), root)
        symbol = letter(name, self._taken, real=True)
        self.letters[symbol] = root
        return symbol

    def coefficient(self, numerator: sp.Expr, root: sp.Expr, x: sp.Expr) -> sp.Expr:
        """Return what multiplies the exponential of an explicit root: for a simple one N(root) / P'(root)."""
        for factor in self.multiplicities:
            if factor.degree() <= 2 and root in (roots := self._roots_of(factor)):
                rest = factor.LC() * sp.Mul(*(self.variable - other for other in roots if other != root))
                return factor_if_cheap(
                    self._residue(numerator, factor, rest, x).xreplace({self.variable: root})
                )
        raise ValueError(f"{root} is no explicit root")

    def _residue(self, numerator: sp.Expr, factor: sp.Poly, rest: sp.Expr, x: sp.Expr) -> sp.Expr:
        """Return the residue without its exponential. The factor is (variable - root) times the rest."""
        power = self.multiplicities[factor]
        others = (other.as_expr() ** count for other, count in self.multiplicities.items() if other != factor)
        regular = numerator / (self._constant * sp.Mul(*others) * rest**power)
        # At a multiple root, differentiate regular * exp(variable * x), with the exponential left aside.
        for _ in range(power - 1):
            regular = regular.diff(self.variable) + x * regular
        return regular / sp.factorial(power - 1)

    def invert(
        self,
        numerator: sp.Expr,
        x: sp.Expr,
        *,
        order: int = 0,
        shift: sp.Expr = sp.S.Zero,
        skipped: sp.Expr = None,
    ) -> sp.Expr:
        """Return the function with the transform numerator / polynomial, at x and times exp(-shift).

        With an `order` it is that derivative. The numerator must vanish at the root that is `skipped`, which
        is 0 or the largest.
        """
        if numerator == 0:
            return sp.S.Zero
        derived = numerator * self.variable**order
        if x == 0:
            remainder = sp.rem(sp.Poly(derived, self.variable), self.polynomial)
            return factor_if_cheap(
                remainder.nth(self.polynomial.degree() - 1) / self.polynomial.LC()
            ) * sp.exp(-shift)
        roots = self.explicit_roots if self.are_explicit else [sp.S.Zero] * bool(self.roots_at_zero)
        # A double root 0 keeps a term, though the numerator vanishes there.
        roots = [root for root in roots if root != skipped or root == 0]
        total = sp.Add(*(self.coefficient(derived, root, x) * sp.exp(root * x - shift) for root in roots))
        if self.are_explicit:
            return total
        if not self._others_are_distinct:
            return total + self._sum_with_multiple_roots(derived, x, shift)
        if numerator not in self._written:
            self._written[numerator] = self._shortest(numerator)
        numerator, power = self._written[numerator]
        parts = Parts(self._name, numerator, x, shift, power + order - self.roots_at_zero)
        return total + RootTotal(*parts._replace(skipped=int(skipped not in (None, 0))))

    def _shortest(self, numerator: sp.Expr) -> tuple[sp.Expr, int]:
        """Return a numerator as a `Polynomial` or a letter for one, and the power taken out of it."""
        if numerator.has(*self.letters):
            return self._letter_for(numerator), 0
        (power,), reduced = sp.Poly(numerator, self.variable).terms_gcd()
        # A multiple of P is 0 at the roots, and subtracting it may leave less to write.
        ways = (reduced.as_expr() + sign * self.rest.as_expr() for sign in (0, 1, -1))
        shortest = min(map(factor_if_cheap, ways), key=sp.count_ops)
        polynomial = Polynomial(*sp.Poly(shortest, self.variable).all_coeffs())
        if sp.count_ops(shortest) <= _LONGEST_INLINE:
            return polynomial, power
        return self._letter_for(numerator), 0

    def _letter_for(self, numerator: sp.Expr) -> sp.Symbol:
        name = letter("N", self._taken | set(self.letters))
        self.numerators[name] = numerator
        self.letters[name] = Polynomial.of(numerator, self.variable).xreplace(self.letters)
        return name

    def _sum_with_multiple_roots(self, numerator: sp.Expr, x: sp.Expr, shift: sp.Expr) -> sp.Expr:
        """Sum over the roots of each factor, with the residue reduced to a polynomial in the root."""
        rho, point, total = sp.Dummy(), sp.Dummy(), sp.S.Zero
        for factor in self.multiplicities:
            if factor.as_expr() == self.variable:
                continue
            rest = sp.quo(factor.as_expr(), self.variable - rho, self.variable)
            residue = self._residue(numerator, factor, rest, point).xreplace({self.variable: rho})
            above, below = sp.fraction(sp.together(residue))
            modulus = factor.as_expr(rho)
            reduced = sp.rem(sp.expand(above * sp.invert(below, modulus, rho)), modulus, rho)
            for (power,), part in sp.Poly(reduced, point).terms():
                parts = Parts(Polynomial.of(modulus, rho), Polynomial.of(part, rho), x, shift, depth=0)
                total += x**power * RootTotal(*parts)
        return total
