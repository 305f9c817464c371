"""The classical model of risk theory."""

from dataclasses import dataclass

from ruinsym.models.insurer import Insurer


@dataclass(frozen=True, init=False, repr=False)
class CramerLundberg(Insurer):
    """The surplus ``x + premium * t - S(t)``, where S is a compound Poisson process.

    Parameters
    ----------
    claims : law
        The law of one claim: one of this package, or a distribution of scipy.stats with its parameters.
    intensity : float
        The expected number of claims per unit of time.
    premium, loading : float
        Give exactly one; ``premium = (1 + loading) * intensity * mean claim``. Both can be read.

    Examples
    --------
    >>> import ruinsym as rs
    >>> model = rs.CramerLundberg(claims=rs.Exponential(0.5), intensity=10, loading=0.25)
    >>> model.premium
    25.0
    >>> model.replace(premium=30).loading
    0.5
    """

    _title = r"**Cramér-Lundberg model**: $X_t = x + ct - \sum_{k=1}^{N_t} Y_k$, with a Poisson process $N$"
