"""One interface to the distributions of scipy.stats, which come in two styles.

The old style is a frozen family such as ``gamma(2)``, or a table from `rv_histogram` or `rv_discrete`. The
new style, from scipy 1.15 on, is a random variable such as ``truncate(Normal(), lb=0)``. Scipy gives neither
style equality by value, and keeps the edges of a histogram and the origin of a random variable private. This
module alone reads those.
"""

import io
import pickle
import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.numerics import NONE

_SAME_HEIGHT = 1e-12
"""Bins with equal counts differ this much in height, by the rounding of their widths."""


class Distribution(ABC):
    """A distribution as the user gave it. Two are equal if they have the same family and parameters.

    Attributes
    ----------
    breakpoints
        Where the density is known to jump, other than at the ends of the support.
    listed
        The values and probabilities of a discrete law that was given by them.
    components
        The weights and parts of a mixture.
    """

    is_discrete: bool
    breakpoints: Array = NONE
    listed: tuple[Array, Array] | None = None
    components: tuple[tuple[float, "Distribution"], ...] = ()
    _renamed: ClassVar[dict[str, str]] = {}

    def __init__(self, given: Any) -> None:
        self.given = given

    def ask(self, method: str, points: Array) -> Array:
        """Call a method by its old name, such as "pdf", "sf" or "isf"."""
        # Far out, many distributions overflow on the way to a value that is 0.
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.given, self._renamed.get(method, method))(points), dtype=float)

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.given.support()
        return float(lower), float(upper)

    def check(self, name: str, least: int, advice: str = "") -> None:
        """Refuse an array of laws, invalid parameters, and mass below a limit."""
        lower, _ = self.given.support()
        fault = f"{name} must be one valid law with no mass below {least}, but {self} starts at {lower}"
        if np.ndim(lower) or np.isnan(lower):
            raise ValueError(fault)
        if lower < least:
            raise ValueError(f"{fault}; {advice}to truncate this law, {self._how_to_truncate(least)}")

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _continuous_variable(self) -> str | None:
        """Return code for this law that `scipy.stats.truncate` takes, if there is any."""

    def _how_to_truncate(self, least: int) -> str:
        if self.components:
            return f"replace each component X by scipy.stats.truncate(X, lb={least})"
        if self.is_discrete and self.listed is None and least == 0:
            end = max(float(self.ask("isf", np.array(1e-15))), 1)
            values = f"numpy.arange({end % 1:g}, {end + 1:.17g})"
            return f"use ruinsym.Discrete(k := {values}, law.pmf(k) / law.pmf(k).sum())"
        variable = None if self.is_discrete else self._continuous_variable()
        if variable is None:
            return f"leave out its values below {least}"
        return f"with scipy 1.15 or later, use scipy.stats.truncate({variable}, lb={least})"

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """What determines the law."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        stream = io.BytesIO()
        _FamilyPickler(stream).dump(self.given)
        return _unpickled, (stream.getvalue(),)


class OldStyle(Distribution):
    def __init__(self, given: Any) -> None:
        super().__init__(given)
        self._family = family = getattr(given, "dist", given)
        self._args, self._kwds = getattr(given, "args", ()), getattr(given, "kwds", {})
        self.is_discrete = hasattr(family, "pmf")
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        self._shapes = dict(zip(names, self._args, strict=False)) | self._kwds
        self._loc, self._scale = self._shapes.pop("loc", 0), self._shapes.pop("scale", 1)
        self._table: tuple[Array, ...] = ()
        if hasattr(family, "xk"):
            self._table = self.listed = family.xk + float(self._loc), family.pk
        elif hasattr(family, "_hbins"):
            edges = float(self._loc) + float(self._scale) * family._hbins  # noqa: SLF001
            heights = family._hpdf  # noqa: SLF001
            self._table = edges, heights
            # The heights include a 0 on either side. Bins of one height, such as empty ones, are one bin.
            self.breakpoints = edges[~np.isclose(heights[:-1], heights[1:], rtol=_SAME_HEIGHT, atol=0)]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.listed:
            # Scipy would round the values to whole numbers.
            return rng.choice(self.listed[0], count, p=self.listed[1] / self.listed[1].sum())
        return np.asarray(self.given.rvs(size=count, random_state=rng), dtype=float)

    def _continuous_variable(self) -> str | None:
        if self._table:
            return None
        family = f"scipy.stats.{self._family.name}" if _is_scipys_own(self._family) else "law.dist"
        shapes = ", ".join(f"{name}={value}" for name, value in self._shapes.items())
        scaled = "" if self._scale == 1 else f" * {self._scale}"
        shifted = "" if self._loc == 0 else f" + {self._loc}"
        return f"scipy.stats.make_distribution({family})({shapes}){scaled}{shifted}"

    @cached_property
    def key(self) -> Hashable:
        if not _is_scipys_own(self._family):
            # A user's subclass may depend on anything.
            return self.given
        shapes = [self._shapes[name] for name in sorted(self._shapes)]
        numbers = (*self.support, self._loc, self._scale, *shapes, *self._table)
        return type(self._family), *(tuple(np.ravel(entry).tolist()) for entry in numbers)

    def __repr__(self) -> str:
        if self._table:
            sizes = self._table[0]
            kind = (
                f"rv_discrete({len(sizes)} values" if self.listed else f"rv_histogram({len(sizes) - 1} bins"
            )
            return f"{kind} from {sizes[0]:g} to {sizes[-1]:g})"
        arguments = [*map(repr, self._args), *(f"{name}={value!r}" for name, value in self._kwds.items())]
        return f"{self._family.name}({', '.join(arguments)})"


class NewStyle(Distribution):
    _renamed: ClassVar[dict[str, str]] = {"sf": "ccdf", "isf": "iccdf", "ppf": "icdf"}

    def __init__(self, given: Any) -> None:
        super().__init__(given)
        self.is_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)
        if hasattr(given, "components"):
            parts = map(NewStyle, given.components)
            self.components = tuple(zip(given.weights.tolist(), parts, strict=True))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.given.sample(count, rng=rng), dtype=float)

    def _continuous_variable(self) -> str:
        return "law"

    @cached_property
    def key(self) -> Any:
        """The text, which holds every transformation and parameter in full, and the family behind it."""
        if self.components:
            return self.components
        origin = self.given
        while hasattr(origin, "_dist"):
            origin = origin._dist  # noqa: SLF001
        family = _family_behind(type(origin))
        return str(self.given), type(family) if _is_scipys_own(family) else type(origin)

    def __repr__(self) -> str:
        if self.components:
            weights, parts = zip(*self.components, strict=True)
            return f"Mixture({list(parts)}, weights={list(weights)})"
        return str(self.given)


def as_distribution(given: Any) -> Distribution | None:
    """Return the interface to a distribution of scipy.stats, and None for anything else."""
    if isinstance(given, type):
        return None
    if hasattr(given, "iccdf"):
        return NewStyle(given)
    is_frozen = hasattr(given, "dist") and hasattr(given.dist, "rvs")
    is_table = hasattr(given, "xk") or hasattr(given, "_hbins")
    return OldStyle(given) if is_frozen or is_table else None


def _is_scipys_own(family: Any) -> bool:
    return type(family).__module__.startswith("scipy.")


def _family_behind(kind: type) -> Any:
    """Return the old family from which `make_distribution` made a class, or None."""
    formula = vars(kind).get("_pdf_formula") or vars(kind).get("_pmf_formula")
    family = getattr(formula, "__self__", None)
    is_catalogued = getattr(sys.modules["scipy.stats"], getattr(family, "name", ""), None)
    return family if type(is_catalogued) is type(family) else None


class _FamilyPickler(pickle.Pickler):
    """Pickle cannot import a class from `make_distribution`, so it makes that class again."""

    def reducer_override(self, value: Any) -> Any:
        family = _family_behind(value) if isinstance(value, type) else None
        if family is None:
            return NotImplemented
        return sys.modules["scipy.stats"].make_distribution, (family,)


def _unpickled(pickled: bytes) -> Distribution | None:
    return as_distribution(pickle.loads(pickled))
