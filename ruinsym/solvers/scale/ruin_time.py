"""The moments of the time of ruin τ, from the scale function W without discount.

With A the generator, the functions f_n(x) = E[τ^n; τ < inf] are 0 below 0 and solve

    A f_n = -n f_(n-1),

where f_0 is the probability of ruin. Let ν = dW - Φ W dx be the renewal measure of the ladder heights, and
write Tf(x) for the integral of exp(-Φ t) f(x + t) over t > 0. Then the solution without dividends is

    f_n = n ν * T f_(n-1),

in which no term is negative. Below a barrier b, a multiple of W is added so that f_n'(b) = 0.

With a positive drift mu, Φ is 0 and T integrates to infinity, which is far away for a heavy tail. But the
tail of ν is f_0 / mu, so T moves through the convolution:

    T(ν * F) = ν * TF + TF(0) f_0 / mu.

That leaves only the repeated integrals of f_0 itself, and those are Gerber-Shiu functions.

References
----------
A. E. Kyprianou, Introductory Lectures on Fluctuations of Lévy Processes with Applications, Springer, 2006.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ruinsym.checks import Array, Curve, warn_if_inaccurate
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.payoffs import DEFICIT, RUIN, Payoff, penalty_payoff
from ruinsym.problem import Problem
from ruinsym.solvers import AS_GOOD_AS_INFINITE, warn_of_high_order
from ruinsym.solvers.scale.brownian import BrownianRenewalMeasure
from ruinsym.solvers.scale.classical import scale_of
from ruinsym.solvers.scale.collocation.ladder_heights import FIT_TOLERANCE, promised_accuracy
from ruinsym.solvers.scale.interface import RenewalMeasure, ScaleFunction

_E_FOLDS_TO_NOTHING = 40
"""A surplus that drifts down reaches a barrier so many times 1 / Φ above it with a chance below rounding.

Such a path takes long, so each order of a moment needs four more.
"""

_FARTHEST = 1e12
"""In typical claims. Further out, the solvers for a heavy tail come near the end of their range."""


def below_barrier(problem: Problem, capital: Array) -> Array:
    warn_of_high_order(problem)
    (level,) = problem.strategy.limits[1]
    dynamics = problem.dynamics
    if dynamics.variance and level == 0:
        return np.zeros_like(capital)
    measure = BrownianRenewalMeasure(dynamics, level) if dynamics.variance else scale_of(dynamics, 0.0)
    return _reflected(measure, level, np.minimum(capital, level), problem.order)


def of_diffusion(problem: Problem, capital: Array) -> Array:
    """Given ruin, the drift is -|mu|, and the time of ruin has an inverse Gaussian law.

    Its moments obey f_(n+1) = (2n - 1) (variance / mu²) f_n + f_1² f_(n-1), with f_1 = x / |mu|.
    """
    speed, variance = abs(problem.dynamics.drift), problem.dynamics.variance
    if speed == 0:
        return np.where(capital > 0, math.inf, 0)
    with np.errstate(over="ignore"):
        mean = capital / speed
        previous, moment = np.ones_like(mean), mean
        for n in range(1, problem.order):
            previous, moment = moment, (2 * n - 1) * variance / speed**2 * moment + mean**2 * previous
    return moment


def with_claims(problem: Problem, capital: Array) -> Array:
    warn_of_high_order(problem)
    scale, order = scale_of(problem.dynamics, 0.0), problem.order
    values, is_finite = np.full_like(capital, math.inf), capital < AS_GOOD_AS_INFINITE
    if scale.drift < 0:
        out_of_reach = capital[is_finite].max(initial=0) + (_E_FOLDS_TO_NOTHING + 4 * order) / scale.phi
        values[is_finite] = _reflected(scale, out_of_reach, capital[is_finite], order)
    elif scale.drift > 0 and scale.law.moment(order + 1) < math.inf:
        values[is_finite] = _given_ruin(scale, capital[is_finite], order)
    return values


def _reflected(measure: RenewalMeasure, level: float, capital: Array, order: int) -> Array:
    """Return f_n below a barrier, where ruin is certain."""
    # What happens above the barrier only changes the multiple of W, so the functions may go on a little.
    end = level + 1 / (measure.phi + 8 / (level + measure.unit))
    moment: Curve = np.ones_like
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        for n in range(1, order + 1):
            moment = _accrued_until_ruin(measure, measure.fit(moment, end) * n, level)
            if not np.isfinite(moment(np.array([end]))[0] * end):
                return np.where(measure.tilted(capital, 0)[0] > 0, math.inf, 0)
    return moment(capital)


def _accrued_until_ruin(measure: RenewalMeasure, source: Piecewise, level: float) -> Curve:
    """Return the f with A f = -source and f'(level) = 0."""
    phi, top = measure.phi, np.array([level])
    forcing = Piecewise.fit(source.tail_integral(phi), source.edges, FIT_TOLERANCE)
    forcing_slope = Piecewise.through(lambda x: phi * forcing(x) - source(x), forcing.edges)
    free = measure.renewed(forcing)
    free_slope = measure.renewed(forcing_slope)(top) + forcing(np.zeros(1)) * measure.renewal_density(top)
    factor = -free_slope / measure.tilted(top, 1)[1]
    return lambda x: free(x) + factor * measure.tilted(x, 0)[0] * np.exp(phi * (x - level))


def _given_ruin(scale: ScaleFunction, capital: Array, order: int) -> Array:
    """Return f_n / f_0 for a positive drift. Where both underflow, it has long been a polynomial."""
    highest = capital.max(initial=0)
    end = scale.before_underflow(2 * min(highest, _FARTHEST * scale.unit)) / 2
    ruin, moment = _ruin_and_moment(scale, 1.1 * end + scale.unit, order)
    near = np.minimum(capital, end)
    values = moment(near) / ruin(near)
    if highest > end:
        nodes = end * (5 + 3 * chebyshev.chebpts2(order + 2)) / 8
        at_nodes, is_far = moment(nodes) / ruin(nodes), capital > end
        with np.errstate(over="ignore"):
            values[is_far] = Chebyshev.fit(nodes[1:], at_nodes[1:], order)(capital[is_far])
            other = Chebyshev.fit(nodes[:-1], at_nodes[:-1], order)(highest)
        cause = "ruin is too rare for floats, so the moment is extrapolated"
        warn_if_inaccurate(abs(other / values.max() - 1), cause, promised_accuracy(scale.law))
    return values


def _weighted_sum(weights: list[float], functions: list[Curve]) -> Curve:
    return lambda x: np.array(weights) @ np.array([function(x) for function in functions])


def _ruin_and_moment(scale: ScaleFunction, end: float, order: int) -> tuple[Curve, Curve]:
    """Return f_0 and f_n on [0, end]. On the way, ``integrals[j]`` is T^j f_k for k = 0, 1, ..., n."""
    integrals = of_ruin = _integrals_of_ruin(scale, order)
    for k in range(1, order + 1):
        forcings = [scale.fit(integral, end) * k for integral in integrals[1:]]
        weights = [float(forcing(np.zeros(1))[0]) / scale.drift for forcing in forcings]
        integrals = [
            _weighted_sum([1, *weights[j:0:-1]], [scale.renewed(forcing), *of_ruin[:j]])
            for j, forcing in enumerate(forcings)
        ]
    return of_ruin[0], integrals[0]


def _integrals_of_ruin(scale: ScaleFunction, order: int) -> list[Curve]:
    """Return T^j f_0 for j = 0, ..., n. With M the largest loss, that is E[(M - x)^j; M > x] / j!.

    After ruin M - x is the deficit plus a fresh copy of M, and the binomial theorem separates the two.
    """

    def gerber_shiu(payoff: Payoff) -> Curve:
        solution = scale.gerber_shiu(scale.initial_function(payoff))
        return lambda x: solution(x, 0)[0]

    def power(j: int) -> Payoff:
        return penalty_payoff(lambda deficit: deficit**j / math.factorial(j))

    of_deficit = [gerber_shiu(payoff) for payoff in (RUIN, DEFICIT, *map(power, range(2, order + 1)))]
    of_loss = [1.0]  # E[M^j] / j!, from the same identity at x = 0
    for j in range(1, order + 1):
        beyond_first = _weighted_sum(of_loss[::-1], of_deficit[1 : j + 1])(np.zeros(1))[0]
        of_loss.append(beyond_first * scale.premium / scale.drift)
    return [_weighted_sum(of_loss[j::-1], of_deficit[: j + 1]) for j in range(order + 1)]
