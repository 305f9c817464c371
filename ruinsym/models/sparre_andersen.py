"""Claims whose waiting times need not be exponential."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from ruinsym.checks import Parameter
from ruinsym.claims import Erlang, Exponential
from ruinsym.claims.law import Law
from ruinsym.claims.scipy_law import as_given, as_law
from ruinsym.models.dynamics import Dynamics
from ruinsym.models.insurer import Insurer
from ruinsym.models.model import Arithmetic, finite_moment


@dataclass(frozen=True, init=False, repr=False)
class SparreAndersen(Insurer):
    """Premiums against claims that arrive after independent waiting times. At time 0 a wait begins.

    Parameters
    ----------
    claims, premium, loading
        As for `CramerLundberg`; the `intensity`, which can be read, is 1 over the mean wait.
    waits : law
        The law of the time between two claims, given like that of a claim. With `Exponential` waits the
        model answers as `CramerLundberg` does.

    Examples
    --------
    Claims that come more regularly ruin less often:

    >>> import ruinsym as rs
    >>> poisson = rs.SparreAndersen(claims=rs.Exponential(1), waits=rs.Exponential(1), premium=1.25)
    >>> regular = poisson.replace(waits=rs.Erlang(2, 2))
    >>> [round(rs.ruin_probability(model, 7), 4) for model in (poisson, regular)]
    [0.1973, 0.1198]
    """

    _wait_law: Law
    _title = r"**Sparre Andersen model**: $X_t = x + ct - \sum_{k=1}^{N_t} Y_k$, with a renewal process $N$"

    def __init__(
        self, *, claims: Any, waits: Any, premium: Parameter = None, loading: Parameter = None
    ) -> None:
        wait_law = as_law("waits", waits)
        mean_wait = finite_moment("waits", wait_law, 1)
        super().__init__(claims=claims, intensity=1 / mean_wait, premium=premium, loading=loading)
        vars(self).update(_wait_law=wait_law)

    @property
    def waits(self) -> Any:
        """The law of the time between two claims, as it was given."""
        return as_given(self._wait_law)

    @property
    def _is_poisson(self) -> bool:
        return isinstance(self.waits, Exponential) or isinstance(self.waits, Erlang) and self.waits.shape == 1

    @property
    def traits(self) -> frozenset[str]:
        return frozenset({"classical" if self._is_poisson else "renewal"})

    @property
    def laws(self) -> tuple[Law, ...]:
        return self._law, self._wait_law

    def _dynamics_in(self, convert: Arithmetic) -> Dynamics:
        if self._is_poisson:
            # The rate itself, since 1 over the mean wait is rounded twice.
            poisson = Insurer(claims=self.claims, intensity=self.waits.rate, **self._price())
            return poisson.dynamics if convert is float else poisson.exact_dynamics
        return dataclasses.replace(super()._dynamics_in(convert), waits=self._wait_law)

    def long_run_moments(self) -> tuple[Parameter, Parameter]:
        claim, claim_square = (finite_moment("claims", self._law, order) for order in (1, 2))
        wait, wait_square = (finite_moment("waits", self._wait_law, order) for order in (1, 2))
        # Each cycle adds the variance of its claim less the mean outgo during its wait.
        per_cycle = claim_square + claim**2 * (wait_square / wait**2 - 2)
        return self._own_dynamics.drift, per_cycle / wait

    def _arrivals(self, shown: bool = False) -> dict[str, Any]:
        return {"waits": self._wait_law if shown else self.waits}
