"""The generator of the invested surplus, and what follows from it for every claim law."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from ruinsym.checks import Parameter, exact, integer
from ruinsym.claims import Constant
from ruinsym.claims.law import Law
from ruinsym.claims.return_jumps import ReturnJumps
from ruinsym.models import Diffusion, Model, Paulsen
from ruinsym.symbolic.claims import Density, ExactLaw, exact_law
from ruinsym.symbolic.derivation import Derivation, Step, step
from ruinsym.symbolic.diffusion import Brownian
from ruinsym.symbolic.kinds import as_paulsen
from ruinsym.symbolic.modes import letter


def check_symbol(name: str, value: object) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise TypeError(f"{name} must be a sympy Symbol, got {value!r}")
    return value


def symbols_of(model: Model, *others: Parameter) -> set[sp.Symbol]:
    return {
        symbol for value in (*model.parameters(), *others) for symbol in getattr(value, "free_symbols", ())
    }


class Dynamics:
    """The coefficients of dY = dP + Y dR at the surplus x, in exact arithmetic."""

    def __init__(self, model: Model, x: sp.Symbol, *others: Parameter) -> None:
        self.model, self.x = as_paulsen(model), check_symbol("x", x)
        self.market, self.taken = self.model.exact_dynamics, symbols_of(self.model, x, *others)
        self.premium, self.intensity = self.model.exact_dynamics.premium, self.model.exact_dynamics.intensity
        self.size = letter("v" if any(s.name == "y" for s in self.taken) else "y", self.taken, positive=True)
        self.drift = self.premium + self.market.interest * x
        # The two Brownian motions are independent, so their quadratic variations add.
        self.variance = self.market.variance + self.market.return_variance * x**2

    @cached_property
    def law(self) -> ExactLaw | None:
        """The claims in exact arithmetic, if their transform is rational."""
        try:
            return exact_law(self.model.exact_dynamics.claims)
        except NotImplementedError:
            return None

    def between_jumps(self, function: sp.Expr) -> sp.Expr:
        return self.variance / 2 * function.diff(self.x, 2) + self.drift * function.diff(self.x)

    def by_return_jumps(self, function: sp.Expr) -> sp.Expr:
        if self.model.exact_dynamics.return_jumps is None:
            return sp.S.Zero
        jump = letter("s", self.taken, real=True)
        after = _expectation(
            self.model.exact_dynamics.return_jumps, function.subs(self.x, self.x * (1 + jump)), jump
        )
        return self.market.return_intensity * (after - function)

    def by_claims(self, function: sp.Expr) -> sp.Expr:
        size = self.size
        after = _over_law(
            self.model.exact_dynamics.claims,
            function.subs(self.x, self.x - size),
            size,
            lambda y: Density(0, y),
        )
        return self.intensity * (after - function)


def _over_law(law: Law, term: sp.Expr, size: sp.Symbol, unknown: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    if isinstance(law, Constant):
        return term.subs(size, exact(law.size))
    if term.is_polynomial(size):
        return sp.Add(*(factor * law.exact_moment(power) for (power,), factor in sp.Poly(term, size).terms()))
    try:
        return sp.Integral(term * exact_law(law).density(size), (size, 0, sp.oo))
    except NotImplementedError:
        atoms, masses = law.numerics.atoms, law.numerics.masses
    at_zero = 1 - float(law.survival(0))
    pairs = zip([0.0, *atoms.tolist()], [round(at_zero, 14), *masses.tolist()], strict=True)
    total = sp.Add(*(exact(mass) * term.subs(size, exact(atom)) for atom, mass in pairs if mass))
    return total + (
        sp.Integral(term * unknown(size), (size, 0, sp.oo)) if at_zero + masses.sum() < 1 - 1e-12 else 0
    )


def _expectation(jumps: ReturnJumps, term: sp.Expr, jump: sp.Symbol) -> sp.Expr:
    if jumps.pairs:
        return sp.Add(*(exact(share) * term.subs(jump, exact(size)) for size, share in jumps.pairs))
    if isinstance(jumps.law, Law):
        return _over_law(jumps.law, term, jump, sp.Function("p_R"))
    return sp.Integral(term * sp.Function("p_R")(jump), (jump, -1, sp.oo))


def generator(model: Model | Diffusion, function: sp.Expr, x: sp.Symbol) -> Derivation:
    """Apply the generator of the surplus to a function on the whole line, by Itô's formula (Satz 4.1).

    Densities that have no formula appear as p for the claims and p_R for the jumps in the return.
    """
    function = exact(function)
    if isinstance(model, Diffusion):
        result = Brownian(model, check_symbol("x", x), 0).apply(function)
        return Derivation(result, (step("Itô's formula gives:", sp.Symbol("A"), result),))
    dynamics = Dynamics(model, x, function)
    parts = {
        "A_c": (
            "Between jumps dY = dP + Y dR has a drift and the variance of two independent Brownian motions. "
            "Itô's formula gives:",
            dynamics.between_jumps(function),
        ),
        "A_P": ("Claims come at their intensity, and each is subtracted:", dynamics.by_claims(function)),
        "A_R": (
            "A jump s in the return multiplies the surplus by 1 + s:",
            dynamics.by_return_jumps(function),
        ),
    }
    steps = [step(caption, sp.Symbol(name), part) for name, (caption, part) in parts.items() if part != 0]
    result = sp.Add(*(part for _, part in parts.values()))
    caption = "No two of these happen at once, and the Brownian integrals have mean 0. So they add up:"
    return Derivation(result, (*steps, step(caption, sp.Symbol("A"), result)))


def _inverse_moment(model: Paulsen, order: int) -> sp.Expr:
    jumps = model.exact_dynamics.return_jumps
    if jumps is None or jumps.pairs:
        return sp.Add(
            *(exact(share) / (1 + exact(size)) ** order for size, share in (jumps.pairs if jumps else ()))
        )
    return exact(jumps.inverse_moment(order))


def discounted_gain_moment(model: Model, order: int) -> Derivation:
    """Derive a moment of Z, all future gains of the insurance business discounted by the asset (Satz 5.10).

    A moment that does not exist raises `ValueError`; symbols are taken to be such that it does. A
    continuous law of the jumps in the return enters through numerical integrals.
    """
    model, order = as_paulsen(model), integer("order", order, at_least=1)
    taken = symbols_of(model)
    z, t = letter("z", taken, positive=True), letter("t", taken)
    dynamics = Dynamics(model, z)
    business = Dynamics(model.replace(interest=0, return_volatility=0, return_intensity=0), z)
    steps: list[Step] = []
    letters: dict[sp.Symbol, sp.Expr] = {}
    moments, names, mean = [sp.S.One], [sp.S.One], sp.Function("E")
    for power in range(1, order + 1):
        by_asset = dynamics.between_jumps(z**-power) - business.between_jumps(z**-power)
        jumps = dynamics.market.return_intensity * (_inverse_moment(model, power) - 1)
        rate = letter(f"mu_{power}", taken)
        letters[rate] = -sp.expand(by_asset * z**power) - jumps
        if (
            letters[rate].is_extended_nonpositive
            or model.exact_dynamics.claims.exact_moment(power).is_infinite
        ):
            raise ValueError(
                f"Z has no moment of order {power}: the returns or the claims of {model} are too wild"
            )
        gains = sp.Poly(sp.expand(business.between_jumps(z**power) + business.by_claims(z**power)), z)
        inflow = [
            sp.Add(*(factor * known[k] for (k,), factor in gains.terms())) for known in (names, moments)
        ]
        names.append(mean(sp.Symbol("Z") ** power))
        moments.append(sp.factor_terms(inflow[1]) / rate)
        steps += [
            Step(
                f"The asset's generator, applied to its power -{power}, "
                "makes the discount factor U decay in the mean:",
                sp.Tuple(
                    sp.Eq(mean(sp.Symbol("U_t") ** power), sp.exp(-rate * t), evaluate=False),
                    sp.Eq(rate, letters[rate], evaluate=False),
                ),
            ),
            step(
                "Z is the gain of the first instant plus a discounted copy of itself. So what "
                "discounting takes from a power, the generator of the business adds:",
                rate * names[-1],
                inflow[0],
            ),
        ]
    return Derivation(moments[-1], (*steps, step("Solve these in turn:", names[-1], moments[-1])), letters)
