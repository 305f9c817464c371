"""Standard claim laws, fitted to a mean and a variance."""

import math
from typing import Any

from scipy.special import gammaln

from ruinsym.checks import choice, number
from ruinsym.numerics.roots import root_between

_FAMILIES = ("pareto", "weibull", "gamma", "lognormal")


def law_with_moments(family: str, *, mean: float, variance: float) -> Any:
    """Return the frozen scipy.stats law of a family that has a given mean and variance.

    Parameters
    ----------
    family : {"pareto", "weibull", "gamma", "lognormal"}
        Pareto's is of type I and starts at a positive size, since the one that starts at 0 has a variance
        above the squared mean. Weibull's tail is light if the variance is below the squared mean.
    mean, variance : float
        Both above 0.

    Returns
    -------
    frozen distribution of scipy.stats

    Examples
    --------
    >>> import ruinsym as rs
    >>> law = rs.law_with_moments("lognormal", mean=1, variance=0.5)
    >>> print(f"{law.mean():.4f} {law.var():.4f}")
    1.0000 0.5000
    """
    from scipy import stats

    family = choice("family", family, _FAMILIES)
    mean = number("mean", mean, above=0)
    spread = number("variance", variance, above=0) / mean**2
    if family == "pareto":
        index = 1 + math.sqrt(1 + 1 / spread)
        return stats.pareto(index, scale=mean * (index - 1) / index)
    if family == "gamma":
        return stats.gamma(1 / spread, scale=mean * spread)
    if family == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p(spread)), scale=mean / math.sqrt(1 + spread))

    # A Weibull claim is a power of an exponential one, so its moments are values of the gamma function.
    def excess_spread(power: float) -> float:
        return gammaln(1 + 2 * power) - 2 * gammaln(1 + power) - math.log1p(spread)

    power = root_between(excess_spread, 0, 600)
    return stats.weibull_min(1 / power, scale=mean * math.exp(-gammaln(1 + power)))
