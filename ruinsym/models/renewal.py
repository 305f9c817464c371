"""Claims whose waiting times need not be exponential."""

import math
from dataclasses import dataclass, field
from typing import Any

from ruinsym.checks import Parameter, has_symbols
from ruinsym.claims import Exponential
from ruinsym.claims.continuous import as_law
from ruinsym.claims.law import Law
from ruinsym.models.insurers import Insurer


@dataclass(frozen=True, init=False, repr=False)
class SparreAndersen(Insurer):
    """Premiums against claims that arrive after independent waiting times. At time 0 a wait begins.

    Parameters
    ----------
    claims, premium, loading
        As for `CramerLundberg`; the `intensity`, which can be read, is 1 over the mean wait.
    waits
        The law of the time between two claims, given like that of a claim.
    """

    waits: Any
    _wait: Law = field(compare=False)
    _title = r"**Sparre Andersen model**: $X_t = x + ct - \sum_{k=1}^{N_t} Y_k$, with a renewal process $N$"

    def __init__(
        self, *, claims: Any, waits: Any, premium: Parameter = None, loading: Parameter = None
    ) -> None:
        wait = as_law("waits", waits)
        if not has_symbols(mean := wait.mean) and mean == math.inf:
            raise ValueError(f"waits must have a finite mean, got {wait}")
        super().__init__(claims=claims, intensity=1 / mean, premium=premium, loading=loading)
        vars(self).update(waits=waits, _wait=wait)

    @property
    def _poisson_rate(self) -> Parameter:
        """The rate of exponential waits, and None for any other."""
        is_exponential = isinstance(self.waits, Exponential) or getattr(self.waits, "shape", 0) == 1
        return self.waits.rate if is_exponential else None

    def _arrivals(self, shown: bool = False) -> dict[str, Any]:
        return {"waits": self._wait if shown else self.waits}
