"""Ruin and optimal dividends of a diffusion, from its generator and the HJB equation."""

from typing import Any

import sympy as sp

from ruinsym.checks import Parameter, exact
from ruinsym.models import Diffusion
from ruinsym.strategies import Strategy, Threshold, TimeDependentBarrier, check_strategy
from ruinsym.symbolic.claims import expression
from ruinsym.symbolic.derivation import Derivation, Step, equalities, step
from ruinsym.symbolic.modes import letter


class Brownian:
    """The equation (generator - discount) f = 0, and its exponential solutions."""

    def __init__(self, model: Diffusion, x: Parameter, discount: Parameter, *others: Parameter) -> None:
        if not isinstance(model, Diffusion):
            raise NotImplementedError(
                f"this is derived for a Diffusion, got {model!r}; use the numeric function"
            )
        self.drift, self.variance = exact(model.drift), exact(model.volatility) ** 2
        self.discount, self.at = expression("discount", discount, at_least=0), expression("x", x)
        fixed = sp.Tuple(self.drift, self.variance, self.discount, *map(exact, others)).free_symbols
        self.taken = fixed | self.at.free_symbols
        self.x = self.at if self.at.is_Symbol and self.at not in fixed else letter("x", self.taken, real=True)
        self.letters: dict[sp.Symbol, sp.Expr] = {}

    def letter(self, name: str) -> sp.Symbol:
        return letter(name, self.taken, positive=True)

    def apply(self, function: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Apply generator - discount, while dividends flow at a rate."""
        bend, slope = function.diff(self.x, 2), function.diff(self.x)
        return self.variance / 2 * bend + (self.drift - rate) * slope - self.discount * function

    def polynomial(self, variable: sp.Expr, rate: sp.Expr = sp.S.Zero) -> sp.Expr:
        trial = sp.Dummy()
        mode = sp.exp(trial * self.x)
        return sp.collect(sp.expand(self.apply(mode, rate) / mode), trial).subs(trial, variable)

    def roots(self, rate: sp.Expr = sp.S.Zero) -> tuple[sp.Expr, sp.Expr]:
        """Return the rates of growth and of decay."""
        lead, middle, last = sp.Poly(self.polynomial(trial := sp.Dummy(), rate), trial).all_coeffs()
        radius = sp.sqrt(middle**2 - 4 * lead * last)
        return (radius - middle) / (2 * lead), (radius + middle) / (2 * lead)

    def below(self, name: str) -> tuple[sp.Expr, sp.Expr, list[Step]]:
        """Return the two solutions without dividends, and the steps to them."""
        names = self.letter("theta_1"), self.letter("theta_2")
        self.letters |= zip(names, self.roots(), strict=True)
        steps = [
            step("While nothing is paid, Itô's formula gives:", self.apply(sp.Function(name)(self.x))),
            step(
                "An exponential solves this if its rate is a root of:",
                self.polynomial(letter("xi", self.taken)),
            ),
            equalities("The roots are theta_1 and minus theta_2:", {key: self.letters[key] for key in names}),
        ]
        if self.discount.is_zero and self.drift.is_zero:
            return self.x + 1, sp.S.One, steps
        return sp.exp(names[0] * self.x), sp.exp(-names[1] * self.x), steps

    def above(self, rate: sp.Expr, name: str, paid: bool) -> tuple[sp.Expr, sp.Symbol, list[Step]]:
        """Return the constant solution while dividends flow, the rate of the decaying one, and the steps."""
        constant, decay = sp.Dummy(), self.letter("theta_3")
        self.letters[decay] = self.roots(rate)[1]
        source = rate * int(paid)
        level = -source / self.apply(constant, rate).diff(constant) if paid else sp.S.Zero
        form = level + self.letter("d") * sp.exp(-decay * self.x) * (-1 if paid else 1)
        return (
            level,
            decay,
            [
                step(
                    "Above the threshold the dividends lower the drift:",
                    self.apply(sp.Function(name)(self.x), rate) + source,
                ),
                equalities(
                    "The solution is bounded, which rules out the growing exponential:",
                    {sp.Function(name)(self.x): form, decay: self.letters[decay]},
                ),
            ],
        )

    def finish(self, formula: sp.Expr, steps: list[Step]) -> Derivation:
        letters: dict[sp.Symbol, sp.Expr] = {}
        for name, value in self.letters.items():
            letters[name] = value.xreplace(letters)
        return Derivation(formula.subs(self.x, self.at), tuple(steps), letters)


def _level_and_rate(strategy: Any) -> tuple[sp.Expr, sp.Expr | None]:
    check_strategy(strategy)
    if isinstance(strategy, Threshold):
        return exact(strategy.level), exact(strategy.rate)
    if isinstance(strategy, TimeDependentBarrier) or len(strategy.levels) > 1:
        raise NotImplementedError(
            f"formulas are derived for a Barrier or a Threshold, got {strategy}; use the numeric function"
        )
    return exact(strategy.levels[0]), None


def controlled(
    model: Diffusion, x: Parameter, strategy: Strategy, discount: Parameter, paid: bool
) -> Derivation:
    """Derive the dividends, or else the transform of the ruin time, for every capital of at least 0."""
    level, rate = _level_and_rate(strategy)
    equation, name = Brownian(model, x, discount, level, rate or 0), "V" if paid else "L"
    x, unknown, constant = equation.x, sp.Function(name)(equation.x), letter("C", equation.taken)
    growing, decaying, steps = equation.below(name)
    inside = constant * (growing - decaying) + (0 if paid else decaying)
    steps.append(step("From 0 ruin comes at once, which leaves one constant:", unknown, inside))
    if rate is None:
        side, caption = unknown.diff(x) - int(paid), "At the barrier more capital is paid out at once:"
        outside = inside.subs(x, level) + int(paid) * (x - level)
    else:
        if paid and equation.discount.is_zero:
            raise NotImplementedError(
                "the value of a Threshold is derived for a discount above 0; use the numeric function"
            )
        limit, decay, more = equation.above(rate, name, paid)
        steps += more
        outside = limit + (inside.subs(x, level) - limit) * sp.exp(-decay * (x - level))
        side = unknown.diff(x) + decay * (unknown - limit)
        caption = "Value and slope are continuous at the threshold. Eliminating d:"
    condition = side.subs(unknown, inside).doit().subs(x, level)
    value = -condition.subs(constant, 0) / sp.collect(
        sp.expand_mul(condition.diff(constant)), list(condition.atoms(sp.exp))
    )
    formula = sp.Piecewise((inside, x <= level), (outside, True))
    steps += [
        step(
            caption,
            side.xreplace(
                {unknown.diff(x): sp.Subs(unknown.diff(x), x, level), unknown: unknown.subs(x, level)}
            ),
        ),
        step("That fixes the constant:", constant, value),
        step("So:", unknown, formula),
    ]
    equation.letters[constant] = value
    return equation.finish(formula, steps)


def uncontrolled(model: Diffusion, x: Parameter, discount: Parameter) -> Derivation:
    equation = Brownian(model, x, discount)
    name = "psi" if equation.discount.is_zero else "L"
    _, decaying, steps = equation.below(name)
    if equation.discount.is_zero and not equation.drift.is_nonpositive:
        positive = {sp.sqrt(equation.drift**2): equation.drift, sp.Abs(equation.drift): equation.drift}
        equation.letters = {key: value.xreplace(positive) for key, value in equation.letters.items()}
    steps.append(step("The solution is bounded, and 1 at 0:", sp.Function(name)(equation.x), decaying))
    return equation.finish(decaying, steps)


def hjb_equation(
    model: Diffusion, function: sp.Expr, x: sp.Symbol, *, discount: Parameter, max_rate: Parameter = None
) -> Derivation:
    """Derive the side of the HJB equation that is 0 for the best value of dividends, (4.1) or (5.16).

    The function may be unknown, or a candidate whose residual is wanted.
    """
    function, bound = (
        exact(function),
        None if max_rate is None else expression("max_rate", max_rate, at_least=0),
    )
    equation = Brownian(model, x, discount, bound or 0)
    rate = equation.letter("u")
    gain = rate + equation.apply(function, rate)
    waiting, per_rate = gain.subs(rate, 0), gain.diff(rate)
    steps = [
        step(
            "Paying at the rate u for an instant, and acting at best afterwards, changes the value by:",
            sp.Function("H")(rate),
            waiting + rate * per_rate,
        )
    ]
    if bound is None:
        result = sp.Max(waiting, per_rate, evaluate=False)
        caption = "No rate may gain, however large, and the best one breaks even:"
    else:
        result = waiting + bound * sp.Max(0, per_rate, evaluate=False)
        caption = "The best rate breaks even. As H is linear, that rate is 0 or the largest:"
    return Derivation(result, (*steps, step(caption, result)))


def _balance(condition: sp.Expr, level: sp.Symbol, growing: sp.Expr, decaying: sp.Expr) -> sp.Expr:
    """Solve for the level at which a combination of the two exponentials vanishes."""
    first, second = (sp.expand_mul(condition).coeff(mode) for mode in (growing, decaying))
    return sp.log(sp.factor(-second / first)) / (growing.exp - decaying.exp).diff(level)


def smooth_fit(
    model: Diffusion, x: Parameter, discount: Parameter, max_rate: Parameter
) -> tuple[Derivation, Derivation]:
    """Derive the best level, and the best value."""
    rate = None if max_rate is None else expression("max_rate", max_rate, above=0)
    equation = Brownian(model, x, expression("discount", discount, above=0), rate or 0)
    x, level, constant = equation.x, equation.letter("m"), equation.letter("C")
    unknown = sp.Function("V")(x)
    steps = list(hjb_equation(model, unknown, x, discount=discount, max_rate=max_rate).steps)
    growing, decaying, more = equation.below("V")
    shape, modes = growing - decaying, (growing.subs(x, level), decaying.subs(x, level))
    value, slope, bend = (shape.diff(x, order).subs(x, level) for order in range(3))
    steps += [
        *more,
        step(
            "Suppose V is concave. Then nothing is paid below a level m, and V(0) = 0 leaves:",
            unknown,
            constant * shape,
        ),
        step("At m the slope has fallen to 1:", constant, 1 / slope),
    ]
    if rate is None:
        interior, outside, is_interior = (
            _balance(bend, level, *modes),
            constant * value + x - level,
            equation.drift > 0,
        )
        steps.append(step("Above m the slope stays 1. A smooth fit asks for no curvature at m:", bend))
    else:
        limit, decay, more = equation.above(rate, "V", paid=True)
        at_level = equation.letter("alpha")
        equation.letters[at_level] = limit - 1 / decay
        interior, outside = (
            _balance(value - at_level * slope, level, *modes),
            limit - (limit - constant * value) * sp.exp(-decay * (x - level)),
        )
        # That value is positive if discount / rate is below the decay, where the polynomial is negative.
        is_interior = sp.numer(sp.factor(equation.polynomial(-1 / limit, rate) / equation.discount)) < 0
        steps += [
            *more,
            step(
                "The slope is 1 from the right too, which gives the value at m:",
                at_level,
                equation.letters[at_level],
            ),
            step("The two pieces must meet:", value / slope, at_level),
        ]
    best = sp.Piecewise((interior, is_interior), (0, True))
    steps += [
        step("Two exponentials balance at one point:", level, interior),
        step("If that point is not positive, paying from 0 on is best:", level, best),
    ]
    of_level = equation.finish(best, steps)
    equation.letters |= {level: best, constant: 1 / slope}
    formula = sp.Piecewise((constant * shape, x < level), (outside, True))
    return of_level, equation.finish(formula, [*steps, step("The value is:", unknown, formula)])


def optimal_threshold(model: Diffusion, *, discount: Parameter, max_rate: Parameter) -> Derivation:
    """Derive the surplus above which a diffusion should pay at the largest rate. It is cut off at 0."""
    return smooth_fit(model, 0, discount, expression("max_rate", max_rate, above=0))[0]


def optimal_value(
    model: Diffusion, x: Parameter, *, discount: Parameter, max_rate: Parameter = None
) -> Derivation:
    """Derive the best value of a diffusion's dividends, with or without a bound on their rate."""
    return smooth_fit(model, expression("x", x, at_least=0), discount, max_rate)[1]


def threshold_limit(model: Diffusion, *, discount: Parameter) -> Derivation:
    """Derive the limit of the best threshold as the bound on the rate grows, for a positive drift."""
    equation = Brownian(model, 0, expression("discount", discount, above=0))
    if equation.drift.is_nonpositive:
        raise ValueError(f"model must have a positive drift, or every threshold is 0; got {model}")
    rate = equation.letter("u_0")
    bounded = optimal_threshold(model, discount=discount, max_rate=rate)
    interior, (growth, decay) = bounded.steps[-2].equation.rhs, list(bounded.letters)[:2]
    at_level = next(name for name in bounded.letters if name.name == "alpha")
    paying = equation.roots(rate)[1]
    # Vieta's product of the roots turns 1 / theta_3 into the other root, whose expansion does not cancel.
    value = rate / equation.discount - equation.roots(rate)[0] / sp.expand(equation.roots(rate)[0] * paying)
    small = sp.Dummy(positive=True)
    scaled = sp.expand(value.subs(rate, 1 / small) * small).replace(
        lambda part: part.is_Pow and part.exp == sp.S.Half,
        lambda part: sp.sqrt(sp.expand(part.base * small**2)) / small,
    )
    limit = sp.simplify(scaled.diff(small).subs(small, 0))
    in_roots = sp.factor(limit * equation.discount / equation.drift * (1 / growth - 1 / decay))
    assert sp.simplify(in_roots.xreplace(bounded.letters) - limit) == 0
    result = interior.subs(at_level, in_roots).replace(sp.log, lambda ratio: sp.log(sp.factor(ratio)))
    steps = (
        step("With the rate bounded, the best threshold is:", sp.Symbol("m"), interior),
        step(
            "The bound enters only through the value there. Expanding the square root:",
            sp.Limit(value, rate, sp.oo),
            limit,
        ),
        step("By Vieta's formulas for the roots, that is:", at_level, in_roots),
        step("What is left is the best barrier:", sp.Symbol("m"), result),
    )
    return Derivation(result, steps, {name: bounded.letters[name] for name in (growth, decay)})
