"""Solutions of a linear differential equation with constant coefficients, as sums of exponentials.

The solution of P(d/dx) f = 0 has the Laplace transform N / P, where N follows from the derivatives at 0.
So f(x) is the sum of the residues of exp(xi x) N(xi) / P(xi) at the roots of P.
"""

import sympy as sp

from ruinsym.symbolic.root_total import ALL, DECAYING, GROWING, RootTotal
from ruinsym.symbolic.symbols import letter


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


class Modes:
    """The roots of a characteristic polynomial, and the functions that they span.

    The roots of an irreducible quadratic are the letters r > s. Factors of higher degree stay unsolved.
    """

    def __init__(self, polynomial: sp.Poly, taken: set[sp.Symbol]) -> None:
        self.polynomial = polynomial
        self.variable = polynomial.gen
        self._root = letter("rho", taken)
        numerator, denominator = sp.together(polynomial.as_expr()).as_numer_denom()
        content, factors = sp.Poly(numerator, self.variable).factor_list()
        self._constant = content / denominator
        self._multiplicities = dict(factors)
        self.letters: dict[sp.Symbol, sp.Expr] = {}
        self._named_quadratic: sp.Poly | None = None
        quadratics = [factor for factor in self._multiplicities if factor.degree() == 2]
        if len(quadratics) == 1 and not quadratics[0].discriminant().is_negative:
            self._named_quadratic = quadratics[0]
            lead, middle, last = self._named_quadratic.all_coeffs()
            centre = sp.factor(-middle / lead / 2)
            radius = sp.sqrt(centre**2 - sp.factor(last / lead))
            larger, smaller = (letter(name, taken, real=True) for name in "rs")
            self.letters = {larger: centre + radius, smaller: centre - radius}

    @property
    def is_quadratic(self) -> bool:
        return self._named_quadratic is not None and self.polynomial.degree() == 2

    @property
    def common_denominator(self) -> sp.Expr:
        """What the two residues of a quadratic have in common, or 1."""
        if not self.is_quadratic:
            return sp.S.One
        larger, smaller = self.letters
        return self.polynomial.LC() * (larger - smaller)

    def positive_root(self) -> sp.Expr:
        if self.is_quadratic:
            larger, _ = self.letters
            return larger
        return sp.Add(*(self._sum_over_roots(factor, self._root, GROWING) for factor in self._multiplicities))

    def invert(self, numerator: sp.Expr, x: sp.Symbol, *, decaying_only: bool = False) -> sp.Expr:
        """Return the function with transform numerator / polynomial, as a sum of residues."""
        total = sp.S.Zero
        for factor in self._multiplicities:
            if factor == self._named_quadratic and (self.is_quadratic or not decaying_only):
                larger, smaller = self.letters
                pairs = [(smaller, larger)] if decaying_only else [(smaller, larger), (larger, smaller)]
                for root, other in pairs:
                    total += self._residue(numerator, factor, factor.LC() * (self.variable - other), root, x)
                continue
            # The factor divided by (variable - root), where root is any of its zeros.
            deflated = sp.div(factor.as_expr(), self.variable - self._root, self.variable)[0]
            if factor.degree() == 1 and not decaying_only:
                total += self._residue(numerator, factor, deflated, sp.factor(-factor.TC() / factor.LC()), x)
            else:
                residue = self._residue(numerator, factor, deflated, self._root, x)
                total += self._sum_over_roots(factor, residue, DECAYING if decaying_only else ALL)
        return total

    def _sum_over_roots(self, factor: sp.Poly, term: sp.Expr, which: sp.Integer) -> sp.Expr:
        polynomial = sp.Lambda(self._root, factor.as_expr(self._root))
        return RootTotal(polynomial, sp.Lambda(self._root, term), which)

    def _residue(
        self, numerator: sp.Expr, factor: sp.Poly, deflated: sp.Expr, root: sp.Expr, x: sp.Symbol
    ) -> sp.Expr:
        """Return the residue at a root of the factor, which `deflated` has had divided out."""
        power = self._multiplicities[factor]
        others = sp.Mul(
            *(other.as_expr() ** count for other, count in self._multiplicities.items() if other != factor)
        )
        regular = numerator / (self._constant * others * deflated**power)
        # At a multiple root, differentiate regular * exp(variable * x), with the exponential left aside.
        for _ in range(power - 1):
            regular = regular.diff(self.variable) + x * regular
        coefficient = regular.xreplace({self.variable: root}) / sp.factorial(power - 1)
        if not coefficient.has(RootTotal) and (factor.degree() <= 2 or not coefficient.free_symbols - {root}):
            coefficient = sp.factor(coefficient)
        return coefficient * sp.exp(root * x)
