"""Barriers that rise: the equation in capital and level, and Gerber's series for a line."""

from functools import cached_property

import sympy as sp

from ruinsym.checks import Parameter, choice, exact, integer
from ruinsym.models import Model
from ruinsym.strategies import LinearBarrier, PowerBarrier, check_strategy
from ruinsym.symbolic.claims import Density
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.equations import Equation
from ruinsym.symbolic.invested import check_symbol, symbols_of
from ruinsym.symbolic.kinds import check_model
from ruinsym.symbolic.modes import letter

Rising = LinearBarrier | PowerBarrier
_MOST_TERMS, _MOST_SYMBOLIC_TERMS = 30, 3


class Plane:
    """The equation for a value f(x, b) at the capital x below a barrier that now stands at b."""

    def __init__(
        self,
        model: Model,
        x: sp.Symbol,
        level: sp.Symbol,
        strategy: Rising,
        discount: Parameter,
        name: str = "f",
    ) -> None:
        if not isinstance(check_strategy(strategy), Rising):
            raise NotImplementedError(
                f"this takes a LinearBarrier or a PowerBarrier, got {strategy}; use differential_equation"
            )
        self.strategy, self.x, self.level = strategy, check_symbol("x", x), check_symbol("level", level)
        others = sp.Tuple(level, *map(exact, vars(strategy).values()))
        self.equation = Equation(model, discount, x, name, others=others)
        self.unknown, self.taken = self.equation.unknown(x, level), self.equation.taken

    @cached_property
    def speed(self) -> sp.Expr:
        """How fast the barrier rises. It can start afresh from each level, so this depends on that alone."""
        time, level, strategy = sp.Dummy("t", positive=True), sp.Dummy("b", positive=True), self.strategy
        if isinstance(strategy, LinearBarrier):
            height = level + exact(strategy.slope) * time
        else:
            power = sp.Dummy("m", positive=True)
            height = (level**power + time / exact(strategy.alpha)) ** (1 / power)
        speed = sp.powsimp(height.diff(time).subs(time, 0)).subs(level, self.level)
        return speed if isinstance(strategy, LinearBarrier) else speed.subs(power, exact(strategy.power))

    def apply(self, function: sp.Expr, is_explicit: bool = True) -> sp.Expr:
        density = self.equation.law.density if is_explicit else lambda size: Density(0, size)
        return self.equation.apply(function, density) + self.speed * function.diff(self.level)

    @cached_property
    def differential(self) -> sp.Expr:
        side = sp.expand(
            self.equation.annihilate(self.equation.derivatives_of(self.apply(self.unknown, False)))
        )
        return sp.collect(
            side, sorted(side.atoms(sp.Derivative), key=str) + [self.unknown], sp.factor, exact=True
        )

    def at_zero(self, function: sp.Expr) -> sp.Expr:
        """Return what the first equation says at x = 0, where its integral is empty."""
        return self.apply(function).replace(sp.Integral, lambda *_: sp.S.Zero).subs(self.x, 0)

    def steps(self) -> tuple[Step, ...]:
        return (
            step("Between claims the barrier rises at the speed:", sp.Function("v")(self.level), self.speed),
            step("So the generator gains a derivative in its level:", self.apply(self.unknown)),
            self.equation.law.annihilator_step(),
            step("The same operator therefore removes the integral:", self.differential),
            step(
                "That loses what the first equation says at 0, which stays as a condition:",
                self.at_zero(self.unknown),
            ),
        )


class Separated:
    """Solutions exp(rate * x + growth * T(b)), where T(b) is the time at which the barrier stands at b."""

    def __init__(
        self, model: Model, x: sp.Symbol, level: sp.Symbol, strategy: Rising, discount: Parameter
    ) -> None:
        self.plane = plane = Plane(check_model(model), x, level, strategy, discount)
        if plane.equation.law.annihilator.degree() > 1 or plane.speed == 0:
            raise NotImplementedError(
                f"the series needs exponential claims and a barrier that moves, got {model} and "
                f"{strategy}; use the numeric function"
            )
        self.rate, self.other, growth = (letter(name, plane.taken) for name in ("r", "q", "kappa"))
        self.clock = sp.integrate(1 / plane.speed, level, conds="none")
        trial = sp.exp(self.rate * x + growth * self.clock)
        left = sp.simplify(plane.differential.subs(plane.unknown, trial).doit() / trial)
        (self.growth,) = sp.solve(left, growth)
        self.steps = (
            *plane.steps(),
            step("Try a product of a function of the capital and one of the level:", plane.unknown, trial),
            step("It solves the differential equation if:", growth, sp.factor(self.growth)),
        )

    def growth_at(self, rate: sp.Expr) -> sp.Expr:
        return self.growth.subs(self.rate, rate)

    def exponent(self, rate: sp.Expr) -> sp.Expr:
        """Return the exponent on the barrier, where x = b."""
        return rate * self.plane.level + self.growth_at(rate) * self.clock

    def partners(self, *differences: sp.Expr) -> list[sp.Expr]:
        """Return the rates r other than q at which all differences vanish."""
        common = sp.gcd_list([sp.numer(sp.together(difference)) for difference in differences])
        return sp.solve(sp.cancel(common / (self.rate - self.other)), self.rate)

    @cached_property
    def cancelling(self) -> list[sp.Expr]:
        level = self.plane.level
        gap = self.exponent(self.rate) - self.exponent(self.other)
        return self.partners(*(gap.diff(level, order).subs(level, 1) for order in (1, 2)))


def moving_barrier_equation(
    model: Model, function: sp.Expr, strategy: Rising, *, discount: Parameter
) -> Derivation:
    """Derive the left side of the PDE below a rising barrier, for claims with a rational transform.

    The function is an unknown one of the capital and the barrier's level, like ``Function("W")(x, b)``. On
    the barrier its slope in x is 1 for dividends, and 0 for ruin or survival.
    """
    if not isinstance(function, sp.core.function.AppliedUndef) or len(function.args) != 2:
        raise TypeError(f"function must be an unknown function of two symbols, got {function!r}")
    plane = Plane(model, function.args[0], function.args[1], strategy, discount, function.func.__name__)
    return Derivation(plane.differential, plane.steps())


def _separated(model: Model, x: sp.Symbol | None, strategy: Rising, discount: Parameter) -> Separated:
    taken = symbols_of(check_model(model), x, discount, *vars(check_strategy(strategy)).values())
    return Separated(model, x or letter("x", taken), letter("b", taken, positive=True), strategy, discount)


def cancelling_rates(model: Model, strategy: Rising, *, discount: Parameter) -> Derivation:
    """Derive the set of rates whose solution can cancel, all along the barrier, that with a rate q.

    A line has one, on which Gerber's series rests. For a power barrier the set is empty.
    """
    parts = _separated(model, None, strategy, discount)
    found = sp.FiniteSet(*map(sp.factor, parts.cancelling))
    caption = "Two such solutions can cancel on the barrier only if their exponents agree for every level:"
    steps = (
        step(caption, parts.exponent(parts.rate), parts.exponent(parts.other)),
        Step("Apart from r = q, that holds for:", sp.Contains(parts.rate, found, evaluate=False)),
    )
    return Derivation(found, parts.steps + steps)


def gerber_series(
    model: Model,
    x: sp.Symbol,
    strategy: LinearBarrier,
    *,
    quantity: str = "dividends",
    discount: Parameter = 0,
    terms: int = 2,
) -> Derivation:
    """Derive the first terms of the series for "dividends" or "survival": exponential claims, below a line.

    Each term solves the equation exactly, and the sum misses the slope on the barrier by one exponential.
    With symbols there may be 3 terms, and with numbers 30. The slope must lie between 0 and the premium.
    """
    is_survival = choice("quantity", quantity, ("dividends", "survival")) == "survival"
    if not isinstance(check_strategy(strategy), LinearBarrier):
        raise NotImplementedError(
            f"the series exists only for a LinearBarrier, got {strategy}; use ruinsym.expected_dividends"
        )
    parts = _separated(model, check_symbol("x", x), strategy, discount)
    plane, rate, other = parts.plane, parts.rate, parts.other
    is_symbolic = bool(parts.exponent(rate).free_symbols - {rate, plane.level})
    if integer("terms", terms, at_least=1) > (most := _MOST_SYMBOLIC_TERMS if is_symbolic else _MOST_TERMS):
        raise ValueError(f"terms must be at most {most} here, got {terms}")
    if plane.speed.is_negative or (plane.equation.premium - plane.speed).is_nonpositive:
        raise ValueError(f"slope must lie between 0 and the premium, got {strategy.slope}")
    if is_survival and (discount != 0 or plane.equation.drift.is_nonpositive):
        raise ValueError(f"survival needs discount=0 and a loading above 0, got {discount=} and {model}")

    (twin,) = parts.partners(parts.growth_at(rate) - parts.growth_at(other))
    (follower,) = parts.cancelling
    residual = sp.simplify(
        plane.at_zero(sp.exp(rate * x + parts.growth * parts.clock)) / sp.exp(parts.growth * parts.clock)
    )
    ratio = sp.factor(residual / residual.subs(rate, other))
    steps = [
        *parts.steps,
        step("A second rate has the same growth:", other, sp.factor(twin.subs(other, rate))),
        step(
            "The condition at 0 joins the two:",
            plane.unknown,
            sp.exp(letter("kappa", plane.taken) * parts.clock)
            * (sp.exp(rate * x) - ratio * sp.exp(other * x)),
        ),
        step(
            "On the barrier, the part with q is cancelled by a next term with the rate:",
            rate,
            sp.factor(follower),
        ),
    ]

    def neat(value: sp.Expr) -> sp.Expr:
        return value if is_symbolic else sp.expand(sp.radsimp(value))

    letters: dict[sp.Symbol, sp.Expr] = {}
    total, weight = sp.S.Zero, sp.S.One
    if is_survival:
        caption, first = (
            "Under a high barrier the value is the free one, a term with the rate and growth 0:",
            sp.S.Zero,
        )
    else:
        caption = "The first term gives the slope 1, so its exponent is 0 on the barrier:"
        square, linear, constant = sp.Poly(
            sp.numer(sp.together(parts.exponent(rate) / plane.level)), rate
        ).all_coeffs()
        middle = sp.factor(-linear / square / 2)
        first = middle + sp.sqrt(middle**2 - sp.factor(constant / square))
        weight = 1 / first
    for index in range(int(terms)):
        second = neat(twin.subs(other, first))
        mirrored = weight * ratio.subs({rate: first, other: second})
        values = first, second, parts.growth_at(first) / plane.speed, weight, mirrored
        names = [letter(f"{name}_{index}", plane.taken) for name in ("r", "q", "s", "C", "D")]
        letters |= dict(zip(names, map(neat, values), strict=True))
        r, q, s, own, reflected = names
        total += sp.exp(s * exact(strategy.start)) * (own * sp.exp(r * x) - reflected * sp.exp(q * x))
        if not index:
            steps.append(equalities(caption, {r: letters[r], own: letters[own]}))
        first = neat(follower.subs(other, second))
        weight = letters[reflected] * second / first
    steps.append(
        step("With C r equal to D q of the term before, the series begins:", plane.equation.unknown(x), total)
    )
    return Derivation(total, tuple(steps), letters)
