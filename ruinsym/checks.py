"""Validation of what users pass in, and the warning for what could not be delivered."""

import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Answer: TypeAlias = float | Array
Curve: TypeAlias = Callable[[Array], Array]
"""A value as a function of the capital."""
Parameter: TypeAlias = Any  # an int, a float, a Fraction or a sympy expression

ACCURACY = 1e-8
"""The relative error that a deterministic answer promises, unless its solver states another."""


class AccuracyWarning(UserWarning):
    """An answer is less accurate than promised; the message says what was reached.

    Examples
    --------
    To stop a program in place of a warning:

    >>> import warnings
    >>> import ruinsym as rs
    >>> with warnings.catch_warnings(action="error", category=rs.AccuracyWarning):
    ...     rs.Mixture([1e8, 1 - 1e8], [rs.Exponential(1), rs.Exponential(1 + 1e-8)])
    Traceback (most recent call last):
    ruinsym.checks.AccuracyWarning: relative accuracy is about 1e-06, not 1e-08: the weights cancel; ...
    """


def warn_if_inaccurate(error: float, cause: str, promised: float = ACCURACY) -> None:
    """Warn at the user's own line if an error exceeds the promise, or is NaN."""
    if not error <= promised:
        depth, frame, package = 1, inspect.currentframe(), str(Path(__file__).parent)
        while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
            depth, frame = depth + 1, frame.f_back
        digits = 1 if error < 2 * promised else 0
        message = f"relative accuracy is about {error:.{digits}e}, not {promised:.0e}: {cause}"
        warnings.warn(message, AccuracyWarning, stacklevel=depth)


def is_sympy(value: object) -> bool:
    return hasattr(value, "free_symbols")


def has_symbols(*values: object) -> bool:
    return any(getattr(value, "free_symbols", None) for value in values)


def exact(value: Parameter) -> Parameter:
    """Convert to sympy, reading a float as the fraction that it stands for: 0.1 is 1/10."""
    import sympy

    if isinstance(value, float) and math.isinf(value):
        return sympy.sympify(value)
    if isinstance(value, float):
        simple = Fraction(value).limit_denominator(10**6)
        return sympy.Rational(
            simple if abs(simple - Fraction(value)) <= 2 * math.ulp(value) else Fraction(repr(float(value)))
        )
    expression = sympy.sympify(value, strict=True)
    return expression.xreplace({f: exact(float(f)) for f in expression.atoms(sympy.Float)})


def parameter(
    name: str, value: Parameter, *, above: float | None = None, at_least: float | None = None
) -> Parameter:
    """Check a finite real number or a sympy expression against a lower limit, and keep its type."""
    # A generator brings thousands of plain floats, and the general checks would outlast its solver.
    if type(value) is float and max(above or 0, at_least or 0) < value < math.inf:
        return value
    allowed = "a finite number"
    allowed += f" above {above:g}" if above is not None else ""
    allowed += f" of at least {at_least:g}" if at_least is not None else ""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    if has_symbols(value) and hasattr(value, "as_coeff_Add"):
        invalid = (
            value.is_real is False
            or (above is not None and (value - above).is_nonpositive)
            or (at_least is not None and (value - at_least).is_negative)
        )
    elif isinstance(value, bool) or not (isinstance(value, numbers.Real) or is_sympy(value)):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    else:
        size = float(value) if getattr(value, "is_real", True) and abs(value) < 1.79e308 else math.nan
        invalid = (
            not math.isfinite(size)
            or (above is not None and size <= above)
            or (at_least is not None and size < at_least)
        )
    if invalid:
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return value


def number(
    name: str, value: Parameter, *, above: float | None = None, at_least: float | None = None
) -> float:
    """Check like `parameter`, refuse symbols, and return a float."""
    if type(value) is not float and has_symbols(value):
        raise TypeError(f"{name} must be a number here, got {value}; ruinsym.symbolic works with symbols")
    return float(parameter(name, value, above=above, at_least=at_least))


def integer(name: str, value: Parameter, *, at_least: int) -> int:
    if has_symbols(value):
        raise TypeError(f"{name} must be a whole number of at least {at_least}, got the symbol {value}")
    size = number(name, value)
    if size != int(size) or size < at_least:
        raise ValueError(f"{name} must be a whole number of at least {at_least}, got {value!r}")
    return int(value)


def items(name: str, values: Any) -> tuple[Any, ...]:
    """Check for a non-empty ordered collection."""
    if isinstance(values, str | bytes | Mapping | Set) or not (
        isinstance(values, Iterable) or hasattr(values, "shape") and values.shape
    ):
        raise TypeError(f"{name} must be a sequence, got {values!r}")
    listed = tuple(values)
    if not listed:
        raise ValueError(f"{name} must have at least one entry, got {values!r}")
    return listed


def amounts(name: str, values: ArrayLike) -> Array:
    """Check a scalar or an array of money, and return floats of the same shape."""
    array = np.asarray(values)
    if array.dtype.kind == "O":
        floats = [entry if isinstance(entry, float) else number(name, entry) for entry in array.flat]
        array = np.array(floats, dtype=float).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, got {values!r}")
    if np.isnan(array).any():
        raise ValueError(f"{name} must be a real number or an array of them, got NaN in {values!r}")
    return array.astype(float)


def shaped(values: Array, like: Array) -> Answer:
    """Return a float for a scalar question, and an array of its shape otherwise."""
    return float(values.item()) if like.ndim == 0 else values.reshape(like.shape)


def elementwise(function: Callable[[Any], Any], points: Array) -> Array:
    """Evaluate a user's function on an array, whether it was written for arrays or for one number."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points), dtype=float)
        except (TypeError, ValueError):
            values = np.empty(())
        if values.shape != points.shape:
            try:
                values = np.array([float(function(float(point))) for point in points.flat])
            except OverflowError:
                values = np.full(points.size, np.inf)
    return values.reshape(points.shape)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: object, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def random_seed(seed: Parameter) -> int | None:
    """Check a seed. A generator gives one, and so moves on, as it does when scipy draws from it."""
    if isinstance(seed, np.random.Generator):
        return int.from_bytes(seed.bytes(16), "little")
    try:
        return None if seed is None else integer("seed", seed, at_least=0)
    except TypeError:
        raise TypeError(
            f"seed must be a whole number of at least 0 or a numpy Generator, got {seed!r}"
        ) from None
