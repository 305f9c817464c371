"""Models with a premium and compound Poisson claims."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from ruinsym.checks import Parameter, exact, has_symbols, is_sympy, parameter
from ruinsym.claims.continuous import as_law
from ruinsym.claims.law import Law
from ruinsym.claims.returns import ReturnJumps, as_return_jumps
from ruinsym.display import Shown, table


class Rates(NamedTuple):
    """Premium, claim intensity, and the expected gain per unit of time."""

    premium: Parameter
    intensity: Parameter
    drift: Parameter


@dataclass(frozen=True, init=False, repr=False)
class Insurer(Shown):
    """What the models with a premium and claims share."""

    claims: Any
    intensity: Parameter
    _premium: Parameter
    _loading: Parameter
    _law: Law = field(compare=False)
    _title: ClassVar[str]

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

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed; a new premium drops the loading, and conversely."""
        price = {} if {"premium", "loading"} & changes.keys() else self._price()
        kept = {"claims": self.claims} | self._arrivals() | price | self._extras()
        return type(self)(**kept | changes)

    def __repr__(self) -> str:
        shown = {"claims": self._law} | self._arrivals(shown=True) | self._price() | self._extras(shown=True)
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _repr_markdown_(self) -> str:
        given = {"claims": self._law, "mean claim": self._law.mean} | self._arrivals(shown=True)
        given |= {"premium": self.premium, "loading": self.loading} | self._extras(shown=True)
        return f"{self._title}\n\n{table(('parameter', 'value'), given.items())}"

    def _arrivals(self, shown: bool = False) -> dict[str, Any]:
        return {"intensity": self.intensity}

    def _extras(self, shown: bool = False) -> dict[str, Any]:
        return {}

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


@dataclass(frozen=True, init=False, repr=False)
class CramerLundberg(Insurer):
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

    _title = r"**Cramér-Lundberg model**: $X_t = x + ct - \sum_{k=1}^{N_t} Y_k$, with a Poisson process $N$"


class Market(NamedTuple):
    """What `Paulsen` adds, as numbers or as exact expressions."""

    variance: Parameter
    interest: Parameter
    return_variance: Parameter
    return_intensity: Parameter


@dataclass(frozen=True, init=False, repr=False)
class Paulsen(Insurer):
    """The invested surplus ``dY = dP + Y dR``, for independent processes P and R.

    The insurance business P is that of `CramerLundberg` plus ``volatility`` times a Brownian motion. The
    return R has the drift ``interest``, a Brownian part, and compound Poisson jumps.

    Parameters
    ----------
    claims, intensity, premium, loading
        As for `CramerLundberg`. With interest, a negative loading does not make ruin certain.
    volatility, interest, return_volatility, return_intensity
        None is negative.
    return_jumps
        The law of a jump S > -1, which multiplies the surplus by 1 + S: a number, a mapping from numbers to
        probabilities, a frozen continuous distribution of scipy.stats, or a claim law.
    """

    volatility: Parameter
    interest: Parameter
    return_volatility: Parameter
    return_intensity: Parameter
    return_jumps: Any = field(compare=False)
    _jumps: ReturnJumps | None
    _title = r"**Paulsen's model**: $dX = dP + X\,dR$, with the business $P$ and the return $R$"

    def __init__(
        self,
        *,
        claims: Any,
        intensity: Parameter,
        premium: Parameter = None,
        loading: Parameter = None,
        volatility: Parameter = 0,
        interest: Parameter = 0,
        return_volatility: Parameter = 0,
        return_intensity: Parameter = 0,
        return_jumps: Any = None,
    ) -> None:
        super().__init__(claims=claims, intensity=intensity, premium=premium, loading=loading)
        jumps = None if return_jumps is None else as_return_jumps(return_jumps)
        vars(self).update(
            volatility=parameter("volatility", volatility, at_least=0),
            interest=parameter("interest", interest, at_least=0),
            return_volatility=parameter("return_volatility", return_volatility, at_least=0),
            return_intensity=parameter("return_intensity", return_intensity, at_least=0),
            return_jumps=dict(return_jumps) if isinstance(return_jumps, Mapping) else return_jumps,
            _jumps=jumps if return_intensity != 0 else None,
        )
        if return_intensity != 0 and jumps is None:
            raise ValueError(f"return_jumps must be given with {return_intensity=}, got None")

    def _extras(self, shown: bool = False) -> dict[str, Any]:
        names = "volatility", "interest", "return_volatility", "return_intensity"
        given = {name: getattr(self, name) for name in names if getattr(self, name) != 0}
        if self.return_jumps is not None:
            given["return_jumps"] = as_return_jumps(self.return_jumps) if shown else self.return_jumps
        return given

    def _market_in(self, convert: Any) -> Market:
        return Market(
            convert(self.volatility) ** 2,
            convert(self.interest),
            convert(self.return_volatility) ** 2,
            convert(self.return_intensity),
        )

    def _parameters(self) -> tuple[Parameter, ...]:
        own = self.volatility, self.interest, self.return_volatility, self.return_intensity
        return *super()._parameters(), *own, *(self._jumps.parameters() if self._jumps else ())

    @cached_property
    def _market(self) -> Market:
        self._rates  # noqa: B018
        return self._market_in(float)

    @cached_property
    def _exact_market(self) -> Market:
        return self._market_in(exact)

    @property
    def _is_invested(self) -> bool:
        return any(value != 0 for value in (self.interest, self.return_volatility, self.return_intensity))
