"""The special functions that sympy lacks, evaluated by mpmath to any precision.

mpmath's series take minutes at parameters in the thousands, so there each is the integral of a single hump:

    U(a, b, z) = integral of t**(a - 1) (1 + t)**(b - a - 1) exp(-z t) / gamma(a) over t > 0,
    D(-a, w)   = exp(-w²/4) times the integral of t**(a - 1) exp(-w t - t²/2) / gamma(a) over t > 0.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy as sp
from sympy.core.function import ArgumentIndexError

from ruinsym.numerics.high_precision import own_mpmath

_LARGE = 200
"""From parameters of this size on, the integral takes over from mpmath's series."""
_LOG_RANGE = 60
"""The top of the hump is looked for at log t between minus and plus this."""
_SEARCH_STEPS = 70
"""Each step keeps two thirds of the range, which leaves less than the first distance from the top."""
_FIRST_DISTANCE = 2.0**-30
_FALL_PER_BIT = 0.7
"""Just above log 2: where the exponent has fallen by this times the precision, the integrand is lost."""
_FLAT_TOP = 0.3
"""Until the exponent has fallen by this much, the integrand is nearly constant and needs no breakpoint."""
_CANCELLING_BITS = 56
"""Large exponents cancel against the top, so the integral is asked for fewer bits than its terms have."""
_DOUBLE_BITS = 53
_GUARD_BITS = 64
"""What an evaluation carries beyond the precision asked for, so that it can afford that cancellation."""
_HUGE_ARGUMENT = 1e20
"""So far beyond the hump only the size of erfc matters, and mpmath would overflow its exponent."""


def _top_of(exponent: Callable[[Any], Any]) -> Any:
    """Locate the only maximum, by ternary search."""
    mp = own_mpmath()
    low, high = mp.mpf(-_LOG_RANGE), mp.mpf(_LOG_RANGE)
    for _ in range(_SEARCH_STEPS):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        if exponent(left) < exponent(right):
            low = left
        else:
            high = right
    return low


def _breakpoints(exponent: Callable[[Any], Any], top: Any) -> list[Any]:
    """Return points at growing distances from the top, out to where the integrand no longer counts."""
    mp = own_mpmath()
    height, breakpoints = exponent(top), [top]
    for side in (-1, 1):
        distance = mp.mpf(_FIRST_DISTANCE)
        while True:
            point = top + side * distance
            fall = height - exponent(point)
            if not fall < _FALL_PER_BIT * mp.prec:
                break
            if fall > _FLAT_TOP:
                breakpoints.append(point)
            # On the right the exponent falls like -exp(s), so the steps there must grow more slowly.
            distance *= 2 if side < 0 or distance < 1 else 1.3
        breakpoints.append(point)
    return sorted(breakpoints)


def _gamma_integral(shape: Any, log_function: Callable[[Any], Any]) -> Any:
    """Integrate t**(shape - 1) / gamma(shape) times a positive function over t > 0, in s = log t."""
    mp = own_mpmath()

    def exponent(s: Any) -> Any:
        return shape * s + log_function(mp.exp(s))

    top = _top_of(exponent)
    height = exponent(top)
    breakpoints = _breakpoints(exponent, top)
    bits = mp.prec

    def integrand(s: Any) -> Any:
        with mp.workprec(bits):
            return mp.exp(exponent(s) - height)

    with mp.workprec(max(bits - _CANCELLING_BITS, _DOUBLE_BITS)):
        hump = mp.quad(integrand, breakpoints, method="gauss-legendre")
    return hump * mp.exp(height - mp.loggamma(shape))


class _ByMpmath(sp.Function):
    """A sympy function whose subclass gives its value for mpmath numbers."""

    in_mpmath: ClassVar[Callable[..., Any]]

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """Evaluate for `sympy.lambdify`."""
        mp = own_mpmath()

        def in_bits(bits: int, *numbers: Any) -> Any:
            with mp.workprec(bits + _GUARD_BITS):
                return cls.in_mpmath(*map(mp.convert, numbers))

        if any(isinstance(argument, mpmath.mpf | mpmath.mpc) for argument in arguments):
            return mpmath.mpmathify(in_bits(mpmath.mp.prec, *arguments))
        of_floats = np.vectorize(lambda *floats: float(in_bits(_DOUBLE_BITS, *floats)), otypes=[float])
        return of_floats(*arguments)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        # sympy asks again and again with a few more bits, and mpmath builds a quadrature for each precision.
        bits = _GUARD_BITS * (prec // _GUARD_BITS + 2)
        return sp.Expr._from_mpmath(self._at_precision(bits), prec)

    @sp.cacheit
    def _at_precision(self, bits: int) -> Any:
        mp = own_mpmath()
        with mp.workprec(bits):
            return type(self).in_mpmath(*(mp.convert(argument._to_mpmath(bits)) for argument in self.args))

    def _typeset(self, printer: Any, name: str, arguments: tuple[sp.Basic, ...], exp: str | None) -> str:
        call = rf"{name}\left({', '.join(map(printer._print, arguments))}\right)"
        return f"{call}^{{{exp}}}" if exp else call


class KummerU(_ByMpmath):
    """Tricomi's U(a, b, z), the solution of ``z h'' + (b - z) h' = a h`` that falls like z**-a.

    Parameters
    ----------
    a, b, z : expression
        It can be differentiated in z, and for a = 1 rewritten with ``sympy.uppergamma``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.symbolic.KummerU(1, 3, 2).evalf(6)
    0.750000
    """

    nargs = 3

    @staticmethod
    def in_mpmath(a: Any, b: Any, z: Any) -> Any:
        mp = own_mpmath()
        is_real = not any(map(mp.im, (a, b, z)))
        has_integral = is_real and a > 0 and z > 0
        if max(abs(a), abs(b)) < _LARGE or not has_integral:
            return mp.hyperu(a, b, z)
        return _gamma_integral(a, lambda t: (b - a - 1) * mp.log1p(t) - z * t)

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
    """The parabolic cylinder function D(order, w), the decaying solution of Weber's equation.

    Parameters
    ----------
    order, w : expression
        The equation is ``D'' + (order + 1/2 - w²/4) D = 0``. It can be differentiated in w.

    Examples
    --------
    Of order 0 it is ``exp(-w²/4)``:

    >>> import ruinsym as rs
    >>> rs.symbolic.CylinderD(0, 2).evalf(6)
    0.367879
    """

    nargs = 2

    @staticmethod
    def in_mpmath(order: Any, w: Any) -> Any:
        mp = own_mpmath()
        if mp.im(order) or mp.im(w) or order > -_LARGE:
            return mp.pcfd(order, w)
        return _gamma_integral(-order, lambda t: -t * (w + t / 2)) * mp.exp(-w * w / 4)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, w = self.args
        return order * CylinderD(order - 1, w) - w / 2 * self

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._typeset(printer, f"D_{{{printer._print(self.args[0])}}}", self.args[1:], exp)


class CylinderTail(_ByMpmath):
    """The integral of ``exp(-rate v - v²/4) D(order, sign v)`` over v > w, for an order below 0.

    Parameters
    ----------
    order, sign, rate, w : expression
        The sign is 1 or -1. It can be differentiated in w, and rewritten with ``sympy.Integral``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> from sympy.abc import w
    >>> rs.symbolic.CylinderTail(-1, 1, 0, w).diff(w)
    -exp(-w**2/4)*CylinderD(-1, w)
    """

    nargs = 4

    @staticmethod
    def in_mpmath(order: Any, sign: Any, rate: Any, w: Any) -> Any:
        mp = own_mpmath()

        def log_gaussian_tail(t: Any) -> Any:
            edge = (w + rate + sign * t) / mp.sqrt(2)
            with mp.extraprec(2 * max(mp.mag(edge), 0)):
                log_erfc = mp.log(mp.erfc(edge)) if edge < _HUGE_ARGUMENT else -(edge**2)
                return rate * (sign * t + rate / 2) + log_erfc

        # Under D's own integral, the one over v is Gaussian.
        return _gamma_integral(-order, log_gaussian_tail) * mp.sqrt(mp.pi / 2)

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
        name = "T_{+}" if self.args[1] == 1 else "T_{-}"
        return self._typeset(printer, name, self.args[3:], exp)
