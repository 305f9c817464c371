"""Solutions of a linear differential equation with constant coefficients, as sums of exponentials."""

import sympy as sp

from ruinsym.symbolic.root_total import ALL, DECAYING, GROWING, RootTotal


def letter(name: str, taken: set[sp.Symbol], **assumptions: bool) -> sp.Symbol:
    """Return a symbol for an auxiliary quantity that cannot be confused with one of the user's."""
    clash = any(symbol.name == name for symbol in taken)
    return sp.Dummy(name, **assumptions) if clash else sp.Symbol(name, **assumptions)


def neat(expression: sp.Expr) -> sp.Expr:
    """Factor an expression, unless it has so many symbols that this would be slow."""
    return sp.factor(expression) if len(expression.free_symbols) <= 7 else expression


def tidy(expression: sp.Expr) -> sp.Expr:
    """Collect a sum of exponentials, with each coefficient factored."""
    if expression.has(RootTotal):
        return expression
    terms: dict[sp.Expr, sp.Expr] = {}
    exponentials = {atom: sp.Dummy() for atom in expression.atoms(sp.exp)}
    restore = {dummy: atom for atom, dummy in exponentials.items()}
    for term in sp.Add.make_args(sp.expand_mul(expression.xreplace(exponentials))):
        coefficient, mode = term.as_independent(*restore, as_Add=False)
        mode = sp.powsimp(mode.xreplace(restore))
        terms[mode] = terms.get(mode, 0) + coefficient
    return sp.Add(*(sp.factor(coefficient) * mode for mode, coefficient in terms.items()))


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
        self.polynomial, self.variable = polynomial, polynomial.gen
        self._root = letter("rho", taken)
        numerator, denominator = sp.together(polynomial.as_expr()).as_numer_denom()
        content, factors = sp.Poly(numerator, self.variable).factor_list()
        self._constant = content / denominator
        self._factors = dict(factors)
        self.letters: dict[sp.Symbol, sp.Expr] = {}
        self._lettered: sp.Poly | None = None
        quadratics = [factor for factor in self._factors if factor.degree() == 2]
        if len(quadratics) == 1 and not quadratics[0].discriminant().is_negative:
            self._lettered = quadratics[0]
            lead, middle, last = self._lettered.all_coeffs()
            centre, product = sp.factor(-middle / lead / 2), sp.factor(last / lead)
            radius = sp.sqrt(centre**2 - product)
            larger, smaller = (letter(name, taken, real=True) for name in "rs")
            self.letters = {larger: centre + radius, smaller: centre - radius}

    @property
    def is_quadratic(self) -> bool:
        return self._lettered is not None and self.polynomial.degree() == 2

    @property
    def common_denominator(self) -> sp.Expr:
        """What the two residues of a quadratic have in common, or 1."""
        if not self.is_quadratic:
            return sp.S.One
        larger, smaller = self.letters
        return self.polynomial.LC() * (larger - smaller)

    def positive_root(self) -> sp.Expr:
        if self.is_quadratic:
            return next(iter(self.letters))
        return sp.Add(*(self._total(factor, self._root, GROWING) for factor in self._factors))

    def invert(self, numerator: sp.Expr, x: sp.Symbol, *, decaying_only: bool = False) -> sp.Expr:
        """Return the function with transform numerator / polynomial, as a sum of residues."""
        total = sp.S.Zero
        for factor in self._factors:
            if factor == self._lettered and (self.is_quadratic or not decaying_only):
                larger, smaller = self.letters
                pairs = [(smaller, larger)] + [(larger, smaller)] * (not decaying_only)
                for root, other in pairs:
                    total += self._residue(numerator, factor, factor.LC() * (self.variable - other), root, x)
                continue
            # The factor divided by (variable - root), where root is any of its zeros.
            deflated = sp.div(factor.as_expr(), self.variable - self._root, self.variable)[0]
            if factor.degree() == 1 and not decaying_only:
                total += self._residue(numerator, factor, deflated, sp.factor(-factor.TC() / factor.LC()), x)
            else:
                residue = self._residue(numerator, factor, deflated, self._root, x)
                total += self._total(factor, residue, DECAYING if decaying_only else ALL)
        return total

    def _total(self, factor: sp.Poly, term: sp.Expr, which: sp.Integer) -> sp.Expr:
        polynomial = sp.Lambda(self._root, factor.as_expr(self._root))
        return RootTotal(polynomial, sp.Lambda(self._root, term), which)

    def _residue(
        self, numerator: sp.Expr, factor: sp.Poly, deflated: sp.Expr, root: sp.Expr, x: sp.Symbol
    ) -> sp.Expr:
        power = self._factors[factor]
        others = sp.Mul(
            *(other.as_expr() ** count for other, count in self._factors.items() if other != factor)
        )
        regular = numerator / (self._constant * others * deflated**power)
        for _ in range(power - 1):
            regular = regular.diff(self.variable) + x * regular
        coefficient = regular.xreplace({self.variable: root}) / sp.factorial(power - 1)
        if not coefficient.has(RootTotal) and (factor.degree() <= 2 or not coefficient.free_symbols - {root}):
            coefficient = sp.factor(coefficient)
        return coefficient * sp.exp(root * x)
