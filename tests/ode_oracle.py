"""Values for Erlang claims as solutions of a linear ODE, in many digits and with no scale function.

With v_k(x) the mean of f after k phases of a claim, v_k' = rate (v_(k-1) - v_k) and v_0 = f. The equation
a f'' + p f' + λ v_n = (λ + δ) f closes the system, whose state is (f, v_1, ..., v_n) and, if a > 0, f'.
"""

from dataclasses import dataclass, replace

import mpmath
import numpy as np

import ruinsym as rs

mp = mpmath.mp.clone()
mp.dps = 80


@dataclass(frozen=True)
class ErlangSurplus:
    shape: int = 2
    rate: float = 2
    intensity: float = 1
    premium: float = 1.5
    volatility: float = 0
    interest: float = 0
    return_volatility: float = 0

    def model(self, claims=None):
        arguments = {name: value for name, value in vars(self).items() if name not in ("shape", "rate")}
        return rs.Paulsen(claims=claims or rs.Erlang(self.shape, self.rate), **arguments)

    def matrix(self, discount):
        """Return M with state' = M state, for constant coefficients."""
        n, size = self.shape, self.shape + 1 + bool(self.volatility)
        matrix = mp.zeros(size)
        for k in range(1, n + 1):
            matrix[k, k - 1], matrix[k, k] = self.rate, -self.rate
        row, leading = (n + 1, mp.mpf(self.volatility) ** 2 / 2) if self.volatility else (0, self.premium)
        matrix[row, 0] = (self.intensity + mp.mpf(discount)) / leading
        matrix[row, n] = -mp.mpf(self.intensity) / leading
        if self.volatility:
            matrix[0, n + 1], matrix[row, row] = 1, -self.premium / leading
        return matrix

    def starts(self, payoff):
        """Return the states at 0 of the scale function, and of a solution for the payoff."""
        n = self.shape
        free = (
            [0] * (n + 1) + [2 / mp.mpf(self.volatility) ** 2]
            if self.volatility
            else [1 / mp.mpf(self.premium)] + [0] * n
        )
        paid = {
            "dividends": [0] * (n + 1),
            "ruin": [1] * (n + 1),
            "deficit": [mp.mpf(k) / self.rate for k in range(n + 1)],
            "creeping": [1] + [0] * n,
        }[payoff]
        return mp.matrix(free), mp.matrix(paid + [0] * bool(self.volatility))

    def flow(self, discount, state, x):
        """Return f and f' at x, by Taylor steps if the coefficients vary."""
        if not (self.interest or self.return_volatility):
            matrix = self.matrix(discount)
            state = mp.expm(matrix * x) * state
            return state[0], (matrix * state)[0]
        place = mp.mpf(0)
        while True:
            step = min(x - place, mp.mpf(1) / 2)
            f, *phases = self._series(discount, state, place)
            value, slope = mp.polyval(f[::-1], step, derivative=True)
            state, place = [value, *(mp.polyval(v[::-1], step) for v in phases), slope], place + step
            if place == x:
                return value, slope

    def _series(self, discount, state, x, terms=40):
        square = mp.mpf(self.return_volatility) ** 2 / 2
        a = mp.mpf(self.volatility) ** 2 / 2 + square * x**2, 2 * square * x, square
        p = self.premium + self.interest * x, mp.mpf(self.interest)
        series = [[state[k]] for k in range(self.shape + 1)]
        f = series[0]
        if self.volatility:
            f.append(state[self.shape + 1])
        for k in range(terms):
            rest = (self.intensity + mp.mpf(discount) - p[1] * k - a[2] * k * (k - 1)) * f[k]
            rest -= self.intensity * series[-1][k]
            if self.volatility:
                f.append((rest - (p[0] + a[1] * k) * (k + 1) * f[k + 1]) / (a[0] * (k + 1) * (k + 2)))
            else:
                f.append(rest / (p[0] * (k + 1)))
            for before, v in zip(series, series[1:], strict=False):
                v.append(self.rate * (before[k] - v[k]) / (k + 1))
        return series

    def scale(self, x, discount):
        return self.flow(discount, self.starts("dividends")[0], x)

    def barrier(self, payoff, x, level, discount):
        free, paid = self.starts(payoff)
        factor = ((payoff == "dividends") - self.flow(discount, paid, level)[1]) / self.scale(
            level, discount
        )[1]
        return self.flow(discount, paid + factor * free, x)[0]

    def threshold(self, payoff, x, level, rate, discount):
        """Above the level, the state less its constant solution must hold no mode that grows."""
        free, paid = self.starts(payoff)
        below, paying = self.matrix(discount), replace(self, premium=mp.mpf(self.premium) - rate)
        constant = mp.mpf(rate) / discount if payoff == "dividends" else 0
        steady = mp.matrix([constant] * (self.shape + 1) + [0] * bool(self.volatility))
        to_level, above = mp.expm(below * level), paying.matrix(discount)
        if paying.premium > 0:
            roots, left = mp.eig(above, left=True, right=False)
            growing = left[max(range(len(roots)), key=lambda k: mp.re(roots[k])), :]
            factor = mp.re((growing * (steady - to_level * paid))[0] / (growing * to_level * free)[0])
        else:
            factor = ((payoff == "dividends") - (below * to_level * paid)[0]) / (below * to_level * free)[0]
        if x <= level:
            return (mp.expm(below * x) * (paid + factor * free))[0]
        if paying.premium > 0:
            # Rounding in the growing mode would drown the rest, so that mode is given the rate 0.
            roots, right = mp.eig(above)
            above = right * mp.diag([root * (root != max(roots, key=mp.re)) for root in roots]) * right**-1
        return constant + mp.re(
            (mp.expm(above * (x - level)) * (to_level * (paid + factor * free) - steady))[0]
        )

    def free(self, payoff, x, discount):
        return self.threshold(payoff, x, 0, 0, discount)

    def injected(self, payoff, x, level, discount):
        """Below 0 the value is f(0), plus the deficit for the injections."""
        _, paid = self.starts("deficit" if payoff == "injections" else "dividends")
        _, constant = self.starts("ruin")
        slopes = [self.flow(discount, state, level)[1] for state in (paid, constant)]
        return self.flow(discount, paid + ((payoff == "dividends") - slopes[0]) / slopes[1] * constant, x)[0]

    def ruin_time_moment(self, x, level, order):
        def transform(discount):
            return (
                self.free("ruin", x, discount) if level is None else self.barrier("ruin", x, level, discount)
            )

        # With so many digits a difference quotient is exact.
        step = mp.mpf(10) ** (-72 // (order + 1))
        values = [transform(k * step) for k in range(order + 1)]
        difference = sum((-1) ** k * mp.binomial(order, k) * value for k, value in enumerate(values))
        return difference / step**order / values[0]


def floats(function, capitals):
    return np.array([float(function(x)) for x in capitals])


def ask(payoff, model, x, strategy, discount):
    """Put the question for a payoff of the oracle to the library."""
    if payoff == "creeping":
        return rs.gerber_shiu(model, x, strategy, discount=discount, penalty=lambda deficit: deficit == 0)
    question = {
        "dividends": rs.expected_dividends,
        "ruin": rs.ruin_time_transform,
        "deficit": rs.expected_deficit,
    }
    return question[payoff](model, x, strategy, discount=discount)
