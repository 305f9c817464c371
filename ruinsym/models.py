"""Models of an insurer's surplus. They are values; every question about one is a function."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ruinsym.checks import Parameter, exact, has_symbols, is_sympy, parameter
from ruinsym.claims.continuous import as_law
from ruinsym.claims.law import Law


class Rates(NamedTuple):
    """Premium, claim intensity, and the expected gain per unit of time."""

    premium: Parameter
    intensity: Parameter
    drift: Parameter


@dataclass(frozen=True, init=False, repr=False)
class CramerLundberg:
    """The surplus ``x + premium * t - S(t)``, where S is a compound Poisson process.

    Parameters
    ----------
    claims
        The law of one claim: one of this package, or a frozen continuous distribution of scipy.stats.
    intensity
        The expected number of claims per unit of time.
    premium, loading
        Give exactly one; ``premium = (1 + loading) * intensity * mean claim``. Both can be read.
    """

    claims: Any
    intensity: Parameter
    _premium: Parameter
    _loading: Parameter
    _law: Law = field(compare=False)

    def __init__(
        self, *, claims: Any, intensity: Parameter, premium: Parameter = None, loading: Parameter = None
    ) -> None:
        if (premium is None) == (loading is None):
            raise ValueError(f"give exactly one of premium and loading, got {premium=} and {loading=}")
        vars(self).update(
            claims=claims,
            _law=as_law("claims", claims),
            intensity=parameter("intensity", intensity, above=0),
            _premium=None if premium is None else parameter("premium", premium, above=0),
            _loading=None if loading is None else parameter("loading", loading, above=-1),
        )
        if (
            loading is not None
            and not has_symbols(*self._law._parameters())
            and self._law._numeric.mean == math.inf
        ):
            raise ValueError(
                f"loading needs claims with a finite mean, got {self._law}; give the premium instead"
            )

    @property
    def premium(self) -> Parameter:
        """Income per unit of time."""
        return self._own_rates().premium if self._premium is None else self._premium

    @property
    def loading(self) -> Parameter:
        """The share by which the premium exceeds the expected claims."""
        if self._loading is not None:
            return self._loading
        rates = self._own_rates()
        outgo = rates.premium - rates.drift
        return rates.premium / outgo - 1

    def replace(self, **changes: Any) -> "CramerLundberg":
        """Return a copy with some arguments changed; a new premium drops the loading, and conversely."""
        price = {} if {"premium", "loading"} & changes.keys() else self._price()
        return CramerLundberg(**{"claims": self.claims, "intensity": self.intensity} | price | changes)

    def __repr__(self) -> str:
        ((name, value),) = self._price().items()
        return f"CramerLundberg(claims={self._law!r}, intensity={self.intensity!r}, {name}={value!r})"

    def _price(self) -> dict[str, Parameter]:
        return {"loading": self._loading} if self._premium is None else {"premium": self._premium}

    def _parameters(self) -> tuple[Parameter, ...]:
        return (self.intensity, *self._price().values(), *self._law._parameters())

    def _own_rates(self) -> Rates:
        return self._exact_rates if any(map(is_sympy, self._parameters())) else self._rates

    def _rates_in(self, convert: Any, mean: Parameter) -> Rates:
        intensity = convert(self.intensity)
        if self._premium is not None:
            return Rates(convert(self._premium), intensity, convert(self._premium) - intensity * mean)
        # The drift comes straight from the loading, since premium minus outgo cancels when it is small.
        loading = convert(self._loading)
        return Rates((1 + loading) * intensity * mean, intensity, loading * intensity * mean)

    @cached_property
    def _exact_rates(self) -> Rates:
        return self._rates_in(exact, self._law._exact_moment(1))

    @cached_property
    def _rates(self) -> Rates:
        if has_symbols(*self._parameters()):
            raise TypeError(f"model must hold numbers here, got {self}; ruinsym.symbolic works with symbols")
        return self._rates_in(float, self._law._numeric.mean)


def check_model(model: object) -> CramerLundberg:
    if not isinstance(model, CramerLundberg):
        raise TypeError(f"model must be a CramerLundberg, got {model!r}")
    return model
