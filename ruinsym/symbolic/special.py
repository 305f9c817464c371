"""The special functions that sympy lacks, evaluated by mpmath to any precision.

mpmath's series take minutes at parameters in the thousands, so there each is the integral of a single hump.
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from sympy.core.function import ArgumentIndexError

_LARGE = 200


def _gamma_mean(shape: Any, log_function: Callable[[Any], Any]) -> Any:
    """Integrate t**(shape - 1) / gamma(shape) times a positive function over t > 0."""

    def exponent(s: Any) -> Any:
        return shape * s + log_function(mp.exp(s))

    low, high = mp.mpf(-60), mp.mpf(60)
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if exponent(left) < exponent(right) else (low, right)
    top, cuts = exponent(low), [low]
    for side in (-1, 1):
        distance = mp.mpf(2) ** -30
        while (fall := top - exponent(low + side * distance)) < 0.7 * mp.mp.prec:
            cuts += [low + side * distance] * (fall > 0.3)
            distance *= 2 if side < 0 or distance < 1 else 1.3
        cuts.append(low + side * distance)
    # Large exponents cancel against the top, so the sum is asked for fewer bits than its terms have.
    bits = mp.mp.prec

    def integrand(s: Any) -> Any:
        with mp.workprec(bits):
            return mp.exp(exponent(s) - top)

    with mp.workprec(max(bits - 56, 53)):
        hump = mp.quad(integrand, sorted(cuts), method="gauss-legendre")
    return hump * mp.exp(top - mp.loggamma(shape))


class _ByMpmath(sp.Function):
    @staticmethod
    def _value(*arguments: Any) -> Any:
        raise NotImplementedError

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """Evaluate for `sympy.lambdify`."""
        if any(isinstance(argument, mp.mpf | mp.mpc) for argument in arguments):
            with mp.extraprec(64):
                return cls._value(*map(mp.mpmathify, arguments))
        return np.vectorize(lambda *floats: float(cls._imp_(*map(mp.mpf, floats))), otypes=[float])(
            *arguments
        )

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        # sympy asks again and again with a few more bits, and mpmath builds a quadrature for each precision.
        return sp.Expr._from_mpmath(self._at_precision(64 * (prec // 64 + 2)), prec)

    @sp.cacheit
    def _at_precision(self, bits: int) -> Any:
        with mp.workprec(bits):
            return self._value(*(argument._to_mpmath(bits) for argument in self.args))

    def _typeset(self, printer: Any, name: str, arguments: tuple[sp.Basic, ...], exp: str | None) -> str:
        call = rf"{name}\left({', '.join(map(printer._print, arguments))}\right)"
        return f"{call}^{{{exp}}}" if exp else call


class KummerU(_ByMpmath):
    """Tricomi's U(a, b, z), the solution of ``z h'' + (b - z) h' = a h`` that falls like z**-a."""

    nargs = 3

    @staticmethod
    def _value(*arguments: Any) -> Any:
        a, b, z = arguments
        if max(abs(a), abs(b)) < _LARGE or mp.im(a) or mp.im(b) or mp.im(z) or not (a > 0 and z > 0):
            return mp.hyperu(a, b, z)
        return _gamma_mean(a, lambda t: (b - a - 1) * mp.log1p(t) - z * t)

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * KummerU(a + 1, b + 1, z)

    def _eval_rewrite_as_uppergamma(self, a: sp.Expr, b: sp.Expr, z: sp.Expr, **_: Any) -> sp.Expr | None:
        return z ** (1 - b) * sp.exp(z) * sp.uppergamma(b - 1, z) if a == 1 else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._typeset(printer, "U", self.args, exp)


class CylinderD(_ByMpmath):
    """The parabolic cylinder function D(order, w), the decaying solution of Weber's equation."""

    nargs = 2

    @staticmethod
    def _value(*arguments: Any) -> Any:
        order, w = arguments
        if mp.im(order) or mp.im(w) or order > -_LARGE:
            return mp.pcfd(order, w)
        return _gamma_mean(-order, lambda t: -t * (w + t / 2)) * mp.exp(-w * w / 4)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, w = self.args
        return order * CylinderD(order - 1, w) - w / 2 * self

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._typeset(printer, f"D_{{{printer._print(self.args[0])}}}", self.args[1:], exp)


class CylinderTail(_ByMpmath):
    """The integral of ``exp(-rate v - v²/4) D(order, sign v)`` over v > w, for an order below 0.

    Its arguments are order, sign, rate and w.
    """

    nargs = 4

    @staticmethod
    def _value(*arguments: Any) -> Any:
        order, sign, rate, w = arguments

        def log_gaussian_tail(t: Any) -> Any:
            edge = (w + rate + sign * t) / mp.sqrt(2)
            with mp.extraprec(2 * max(mp.mag(edge), 0)):
                # Far beyond the hump only the size matters, and erfc would overflow its exponent.
                log_erfc = mp.log(mp.erfc(edge)) if edge < 1e20 else -(edge**2)
                return rate * (sign * t + rate / 2) + log_erfc

        # Under D's own integral, the one over v is Gaussian.
        return _gamma_mean(-order, log_gaussian_tail) * mp.sqrt(mp.pi / 2)

    def _integrand(self, v: sp.Expr) -> sp.Expr:
        order, sign, rate, _ = self.args
        return sp.exp(-rate * v - v**2 / 4) * CylinderD(order, sign * v)

    def fdiff(self, argindex: int = 4) -> sp.Expr:
        if argindex != 4:
            raise ArgumentIndexError(self, argindex)
        return -self._integrand(self.args[3])

    def _eval_rewrite_as_Integral(self, *arguments: sp.Expr, **_: Any) -> sp.Expr:
        v = sp.Dummy("v")
        return sp.Integral(self._integrand(v), (v, self.args[3], sp.oo))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._typeset(printer, f"T_{{{'+' if self.args[1] == 1 else '-'}}}", self.args[3:], exp)
