"""The special functions that sympy lacks, evaluated by mpmath to any precision.

mpmath's series take minutes at parameters in the thousands, so there each is the integral of a single hump.
With the weight t**(a - 1) / gamma(a) over t > 0,

    U(a, b, z) = integral of (1 + t)**(b - a - 1) exp(-z t),
    M(a, b, z) = gamma(b) / gamma(b - a) times the integral of (1 + t)**-b exp(z t / (1 + t)),
    D(-a, w)   = exp(-w²/4) times the integral of exp(-w t - t²/2).
"""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.function import ArgumentIndexError

from ruinsym.numerics.high_precision import own_mpmath
from ruinsym.symbolic.by_mpmath import ByMpmath
from ruinsym.symbolic.hump import gamma_integral

_LARGE = 200
"""From parameters of this size on, the integral takes over from mpmath's series."""
_HUGE_ARGUMENT = 1e20
"""So far beyond the hump only the size of erfc matters, and mpmath would overflow its exponent."""


def _by_series(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call one of mpmath's hypergeometric functions, which refuse a series whose sum is exactly 0."""
    mp = own_mpmath()
    try:
        return function(*arguments)
    except ValueError:
        # Just beside such a point no sum is 0. mpmath's own `zeroprec` would take small values for 0 too.
        *parameters, z = arguments
        bits = 2 * mp.prec
        with mp.workprec(2 * bits):
            above, below = (function(*parameters, z + mp.ldexp(side * (z or 1), -bits)) for side in (1, -1))
        return mp.zero if abs(above + below) < abs(above - below) else (above + below) / 2


def _are_real(*numbers: Any) -> bool:
    return not any(map(own_mpmath().im, numbers))


def _typeset(printer: Any, name: str, arguments: tuple[sp.Basic, ...], exp: str | None) -> str:
    call = rf"{name}\left({', '.join(map(printer._print, arguments))}\right)"
    return f"{call}^{{{exp}}}" if exp else call


class _Confluent(ByMpmath):
    """A solution of Kummer's equation, as a function of a, b and z. For a = 0 it is the constant 1."""

    nargs = 3

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        a, _, _ = args
        return sp.S.One if a == 0 else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _typeset(printer, type(self).__name__.removeprefix("Kummer"), self.args, exp)


class KummerM(_Confluent):
    """Kummer's M(a, b, z), the solution of ``z h'' + (b - z) h' = a h`` that is smooth and 1 at 0.

    Parameters
    ----------
    a, b, z : expression
        It can be differentiated in z, and rewritten with ``sympy.hyper``.

    Examples
    --------
    >>> import ruinsym as rs
    >>> rs.symbolic.KummerM(2, 2, 1).evalf(6)
    2.71828
    """

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        mp, (a, b, z) = own_mpmath(), arguments
        if a == 0:
            return mp.one
        # Where b is close to a the hump has no right flank, but the series are quick.
        if not (_are_real(a, b, z) and a > 0 and b > max(a + 2, _LARGE)):
            return _by_series(mp.hyp1f1, a, b, z)
        return mp.rf(b - a, a) * gamma_integral(a, lambda t: z * t / (1 + t) - b * mp.log1p(t))

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return a / b * KummerM(a + 1, b + 1, z)

    def _eval_rewrite_as_hyper(self, a: sp.Expr, b: sp.Expr, z: sp.Expr, **_: Any) -> sp.Expr:
        return sp.hyper([a], [b], z)


class KummerU(_Confluent):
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

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        mp, (a, b, z) = own_mpmath(), arguments
        if a == 0:
            return mp.one
        if not (_are_real(a, b, z) and a > 0 and z > 0 and max(a, abs(b)) >= _LARGE):
            return _by_series(mp.hyperu, a, b, z)
        return gamma_integral(a, lambda t: (b - a - 1) * mp.log1p(t) - z * t)

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * KummerU(a + 1, b + 1, z)

    def _eval_aseries(self, n: int, args0: list[sp.Expr], x: sp.Symbol, logx: Any) -> sp.Expr:
        """Expand for a large z, from which sympy finds limits."""
        a, b, z = self.args
        if args0[2] != sp.oo or a.has(x) or b.has(x):
            return super()._eval_aseries(n, args0, x, logx)
        terms = (sp.rf(a, k) * sp.rf(a - b + 1, k) / sp.factorial(k) / (-z) ** k for k in range(n))
        return ((sp.Add(*terms) + sp.Order(z**-n, x)) * z**-a).nseries(x, n=n, logx=logx)

    def _eval_rewrite_as_uppergamma(self, a: sp.Expr, b: sp.Expr, z: sp.Expr, **_: Any) -> sp.Expr | None:
        return z ** (1 - b) * sp.exp(z) * sp.uppergamma(b - 1, z) if a == 1 else None


class CylinderD(ByMpmath):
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

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        mp, (order, w) = own_mpmath(), arguments
        if not (_are_real(order, w) and order <= -_LARGE):
            return _by_series(mp.pcfd, order, w)
        return gamma_integral(-order, lambda t: -t * (w + t / 2)) * mp.exp(-w * w / 4)

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, w = self.args
        return order * CylinderD(order - 1, w) - w / 2 * self

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _typeset(printer, f"D_{{{printer._print(self.args[0])}}}", self.args[1:], exp)


class CylinderTail(ByMpmath):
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

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        _, _, rate, w = args
        return sp.S.Zero if w == sp.oo and rate.is_positive else None

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        mp, (order, sign, rate, w) = own_mpmath(), arguments
        if not (_are_real(*arguments) and order < 0):
            raise ValueError(f"CylinderTail needs real arguments and an order below 0, got the order {order}")

        def log_gaussian_tail(t: Any) -> Any:
            edge = (w + rate + sign * t) / mp.sqrt(2)
            with mp.extraprec(2 * max(mp.mag(edge), 0)):
                log_erfc = mp.log(mp.erfc(edge)) if edge < _HUGE_ARGUMENT else -(edge**2)
                return rate * (sign * t + rate / 2) + log_erfc

        # Under D's own integral, the one over v is Gaussian.
        return gamma_integral(-order, log_gaussian_tail, cliff=-sign * (w + rate)) * mp.sqrt(mp.pi / 2)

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
        return _typeset(printer, name, self.args[3:], exp)
