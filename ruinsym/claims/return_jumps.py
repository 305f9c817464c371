"""Laws of a jump S in the return, which multiplies the surplus by 1 + S."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ruinsym.checks import Array, Parameter, number, parameter, warn_if_inaccurate
from ruinsym.claims.law import Law, check_total
from ruinsym.claims.scipy_objects import Distribution, as_distribution
from ruinsym.claims.whole_numbers import table_of
from ruinsym.numerics.chebyshev import quadrature_rule

# Standard normal scores; the lower end matters to the far tail of the ruin probability.
_SCORES = np.arange(-12.0, 9, 2)
_LEAST_FACTOR = 2.0**-53
"""The least 1 + S that a float S above -1 can give."""
_RULE_PRECISION = 1e-10
"""Of the quadrature over a continuous law of jumps; below the 1e-8 at which its solver aims."""


@dataclass(frozen=True)
class ReturnJumps:
    """Either pairs of a jump and its probability, or a claim law, or a distribution of scipy.stats."""

    pairs: tuple[tuple[Parameter, Parameter], ...] = ()
    law: Any = None

    def __repr__(self) -> str:
        return repr(dict(self.pairs) if self.pairs else self.law)

    def parameters(self) -> tuple[Parameter, ...]:
        if self.pairs:
            return tuple(value for pair in self.pairs for value in pair)
        return self.law.parameters() if isinstance(self.law, Law) else ()

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Factors 1 + S, and the weights that turn a sum over them into an expectation."""
        if self.pairs:
            jumps = np.array([number("return_jumps", jump) for jump, _ in self.pairs])
            weights = np.array([number("return_jumps", chance) for _, chance in self.pairs])
        elif isinstance(self.law, Law):
            jumps, weights = self._rule_for_claim_law()
        elif self.law.components:
            rules = [(share, *ReturnJumps(law=part).rule) for share, part in self.law.components]
            jumps = np.concatenate([factors - 1 for _, factors, _ in rules])
            weights = np.concatenate([share * weights for share, _, weights in rules])
        elif self.law.is_discrete:
            jumps, weights = table_of(self.law)
            warn_if_inaccurate(1 - weights.sum(), "return_jumps has too many values, and loses the largest")
        else:
            jumps, weights = self._rule_in_normal_scores()
        # Rarer jumps lie below the 1e-34 that the solver resolves.
        used = weights > 1e-35
        return 1 + jumps[used], weights[used] / weights.sum()

    def _rule_for_claim_law(self) -> tuple[Array, Array]:
        law = self.law.numerics
        nodes, widths, _ = quadrature_rule(law.density, law.tail.edges, _RULE_PRECISION)
        jumps = np.append(law.atoms, nodes)
        weights = np.append(law.masses, widths.ravel() * law.density(nodes.ravel()))
        at_zero = max(1 - weights.sum(), 0)
        return np.append(0, jumps), np.append(at_zero, weights)

    def _rule_in_normal_scores(self) -> tuple[Array, Array]:
        """Write the jump as a function of a standard normal variable, which is smooth in both tails."""

        def log_return(scores: Array) -> Array:
            return np.log(self._factor_at(scores)) * np.exp(-scores * scores / 2)

        kinks = ndtri(self.law.ask("cdf", self.law.breakpoints)).clip(_SCORES[0], _SCORES[-1])
        scores, widths, _ = quadrature_rule(log_return, np.union1d(_SCORES, kinks), _RULE_PRECISION)
        scores = scores.ravel()
        return self._factor_at(scores) - 1, widths.ravel() * np.exp(-scores * scores / 2)

    def _factor_at(self, scores: Array) -> Array:
        jumps = np.where(scores < 0, self.law.ask("ppf", ndtr(scores)), self.law.ask("isf", ndtr(-scores)))
        return np.clip(1 + jumps, _LEAST_FACTOR, 1e100)

    def inverse_moment(self, order: float) -> float:
        """Return E[(1 + S) ** -order], which is infinite if the factors next to 0 dominate it."""
        factors, weights = self.rule
        with np.errstate(over="ignore"):
            terms = weights * factors**-order
        is_cut_off = not self.pairs and terms[factors < 1e-15].sum() > 1e-3 * terms.sum()
        return math.inf if is_cut_off else float(terms.sum())

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw factors 1 + S."""
        if self.pairs:
            return rng.choice(self.rule[0], count, p=self.rule[1])
        if isinstance(self.law, Law):
            return 1 + self.law.draw(count, rng)
        return np.maximum(1 + self.law.sample(count, rng), _LEAST_FACTOR)


def as_return_jumps(given: Any) -> ReturnJumps:
    if isinstance(given, Law):
        return ReturnJumps(law=given)
    distribution = given if isinstance(given, Distribution) else as_distribution(given)
    if distribution is not None:
        advice = "for normal jumps in the log return use lognorm(s, loc=-1, scale=exp(mean)), and "
        distribution.check("return_jumps", -1, advice)
        if distribution.is_discrete and distribution.support[0] == -1:
            raise ValueError(f"return_jumps must lie above -1, but {distribution} takes that value")
        return ReturnJumps(law=distribution)
    try:
        pairs = tuple(
            (parameter("return_jumps", jump, above=-1), parameter("return_jumps", share, at_least=0))
            for jump, share in (given.items() if isinstance(given, Mapping) else [(given, 1)])
        )
    except TypeError:
        raise TypeError(
            "return_jumps must be a number above -1, a mapping from such numbers to probabilities, or a "
            f"frozen distribution such as scipy.stats.uniform(-0.3, 0.5), got {given!r}"
        ) from None
    check_total("the probabilities of return_jumps", tuple(share for _, share in pairs))
    return ReturnJumps(pairs)
