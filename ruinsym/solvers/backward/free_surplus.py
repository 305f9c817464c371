"""Ruin of a surplus that pays no dividends: before a horizon, discounted, or with jumps in the return.

Let A be the generator that `generator_matrix` states. The probability psi(x, T) of ruin before the time T,
and the value f(x) = E[exp(-δ τ)] of the ruin time τ under the discount δ, solve

    d psi / dT = A psi,    psi(x, 0) = 0,        and        A f = δ f        for x > 0.

Both are 1 below 0, also at 0 if the business has a Brownian part, and vanish at infinity.

`free_surplus_scheme` solves these on given panels and steps, and estimates its errors where values are
wanted. This module adds panels and steps until those are small. It splits single panels, where the solvers
below a barrier double all, since the range of capital may span a hundred decades. Two errors escape a
comparison of degrees, and are estimated from the claim law: see `ruinsym.solvers.ripple` and `smearing`.

References
----------
F. Diesch, Risikotheorie bei zufälligen Kapitalanlagen, diploma thesis, TU München, 2006, Theorem 5.1.
J. Paulsen and H. Gjessing, Ruin theory with stochastic return on investments, Advances in Applied
Probability 29 (1997), 965-985.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ruinsym.checks import ACCURACY, Array, Curve, warn_if_inaccurate
from ruinsym.numerics.piecewise import distinct
from ruinsym.problem import Problem
from ruinsym.solvers import free_ruin_by, ripple
from ruinsym.solvers.backward import PROMISED
from ruinsym.solvers.backward.free_surplus_scheme import FARTHEST, Solution
from ruinsym.solvers.scale.collocation.ladder_heights import breakpoints_of

_AIM = 3e-5
"""For the error in space and that in time, so that their sum keeps the promise with room for the others."""
_AIM_AT_KINKS = 3e-6
"""Beside a kink the error is erratic, and two degrees can agree by chance."""
_FEW_PANELS = 90
"""So few panels are cheap, and the aim is higher: at kinks, and where there is no time grid."""
_FIRST_STEPS = 16
_MOST_PANELS, _MOST_STEPS = 400, 1024
"""The matrix is dense, and takes 100 MB at so many panels."""
_MOST_SECONDS = 7
"""For all rounds together, as estimated from their sizes."""
_LEAST_SPLIT = 1 / 8
"""Once rounds are costly, each splits at least this share of the panels."""
_UNRESOLVED = 0.1
"""A panel that contributes more is split anyway: two solutions that miss a feature can agree by chance."""
_MANY_SUMS, _MOST_BREAKPOINTS = 40, 130
"""Of the breakpoints that become edges. Beyond the first, sums of two claims are left out; then all."""
_SHARP_LATTICE = 300
"""If the blur is less than the lattice's span over this, breakpoints move between edges and stay sharp."""
_WAVES_PER_PANEL = 2.5
"""A polynomial of degree 8 can follow so many."""
_OUT_OF_TUNE = 0.01
"""An overtone divides the span and survives no better than its wave, both up to this error of the peaks."""


def solve(problem: Problem, capital: Array) -> Array:
    return free_ruin_by(lambda x: curve(problem, wanted=lambda _: x)(x), problem, capital)


def curve(problem: Problem, wanted: Callable[[Curve], Array]) -> Curve:
    """Return E[exp(-discount * ruin time)] or the probability of ruin before a horizon, by capital.

    `wanted` names the capitals that must be right, given the present approximation.
    """
    edges = _first_edges(problem)
    steps = _FIRST_STEPS
    threshold = _UNRESOLVED / 10
    seconds_left: float = _MOST_SECONDS
    lattice: _Lattice | None = None
    while True:
        solution = Solution(problem, edges, steps, wanted)
        seconds_left -= solution.seconds(len(edges), steps)
        if _ends_too_early(solution, edges[-1]):
            edges = _extended(edges, solution.capital.max())
            continue

        aim = _aim(problem, len(edges))
        in_space, in_time = solution.error_in_space(), solution.error_in_time()
        contributions = solution.error_by_panel()
        worst = contributions.max()
        needs_panels = (in_space > aim or worst > _UNRESOLVED) and worst > 0 and len(edges) < _MOST_PANELS
        # More steps are wasted while the error in space is far larger, unless that in time is gross too.
        needs_steps = in_time > max(aim, min(in_space / 10, 10 * PROMISED)) and steps < _MOST_STEPS

        is_done = not (needs_panels or needs_steps)
        is_roughly_right = is_done or max(in_space, in_time) < _UNRESOLVED
        if is_roughly_right and not lattice and solution.ripple.max() > _AIM:
            proposed = _along_lattice(problem, solution, edges, steps)
            if proposed and solution.seconds(len(proposed.edges), proposed.steps) < seconds_left:
                lattice = proposed
                edges, steps = lattice.edges, lattice.steps
                continue
        if needs_steps:
            steps *= 2
        if needs_panels:
            # The threshold only falls, so a round splits many panels; but none that the worst one dwarfs.
            threshold = min(threshold, worst / 30)
            edges = _split(edges, contributions, max(threshold, min(worst, 1e6) * 1e-4))
        if is_done or solution.seconds(len(edges), steps) > seconds_left:
            break

    warn_if_inaccurate(max(in_space, in_time), "the solution has too much detail", PROMISED)
    warn_if_inaccurate(solution.truncation_error(), "the tail decays too slowly", PROMISED)
    warn_if_inaccurate(solution.error_by_smearing(), "the many values of the claims are smoothed", PROMISED)
    smoothed = solution.ripple[~lattice.is_followed] if lattice else solution.ripple
    cause = "claims on or near a lattice leave a ripple that is smoothed over"
    warn_if_inaccurate(smoothed.max(initial=0), cause, PROMISED)
    return solution.curve


def _aim(problem: Problem, panels: int) -> float:
    if panels >= _FEW_PANELS:
        return _AIM
    if problem.horizon == math.inf:
        return ACCURACY
    law = problem.dynamics.claims.numerics
    has_few_atoms = problem.dynamics.intensity > 0 and len(law.atoms) > 0 and not law.is_smeared
    return _AIM_AT_KINKS if has_few_atoms else _AIM


def _first_edges(problem: Problem) -> Array:
    """Double from below every short length in the model, and end panels on the main breakpoints."""
    dynamics = problem.dynamics
    law = dynamics.claims.numerics
    time_scale = min(problem.horizon, 1 / (dynamics.intensity + problem.discount + dynamics.interest))
    lengths = [law.unit / 2, dynamics.premium * time_scale]
    if dynamics.variance:
        lengths += [dynamics.variance / dynamics.premium, math.sqrt(dynamics.variance * time_scale)]
    # From at most 100 doublings below a claim, to 64 claims for a light tail and 2 million for a heavy one.
    first_exponent = math.floor(math.log2(max(min(lengths) / law.unit, 1e-30)))
    last_exponent = 6 if law.tail_rate else 21
    edges = np.append(0, 2.0 ** np.arange(first_exponent, last_exponent + 1))
    breakpoints = _breakpoints(problem)
    if len(breakpoints) <= _MOST_BREAKPOINTS:
        edges = np.append(edges, breakpoints / law.unit)
    return distinct(edges)


def _breakpoints(problem: Problem) -> Array:
    dynamics, horizon = problem.dynamics, problem.horizon
    law = dynamics.claims.numerics
    breakpoints = breakpoints_of(law)
    if len(breakpoints) > _MANY_SUMS:
        breakpoints = np.append(law.atoms, law.density_breakpoints)
    if horizon == math.inf or dynamics.return_variance:
        return breakpoints
    # A breakpoint travels back along the path of a surplus without claims. One within rounding of 0 is gone.
    e_folds = dynamics.interest * horizon
    origins = breakpoints * math.exp(-e_folds) - dynamics.premium * horizon * exprel(-e_folds)
    return np.append(breakpoints, origins[origins > 1e-9 * law.unit])


def _ends_too_early(solution: Solution, end: float) -> bool:
    if end >= FARTHEST:
        return False
    # A tail that still matters at 1e20 claims is so flat that each further digit costs many panels.
    negligible = ACCURACY / 10 if end < 1e20 else PROMISED / 100
    return not (end >= 4 * solution.capital.max() and solution.truncation_error() < negligible)


def _extended(edges: Array, greatest_capital: float) -> Array:
    """Add panels that grow geometrically, and the faster the farther out, where only a power is left."""
    end = edges[-1]
    if end < 1e6:
        ratio = 2.0
    elif end < 1e20:
        ratio = 4.0
    else:
        ratio = 10.0
    target = min(max(4 * greatest_capital, 8 * end, end**1.5), FARTHEST)
    return np.append(edges, end * ratio ** np.arange(1, math.log(target / end, ratio) + 1))


class _Lattice(NamedTuple):
    """Edges and steps that resolve a ripple, and a mark for each of its waves that they follow."""

    edges: Array
    steps: int
    is_followed: np.ndarray


def _along_lattice(problem: Problem, solution: Solution, edges: Array, steps: int) -> _Lattice | None:
    """Divide the span of the highest wave into panels, or return None if they cannot follow it."""
    dynamics, horizon = problem.dynamics, problem.horizon
    unit = dynamics.claims.numerics.unit
    waves = ripple.waves(dynamics, horizon)
    spans = np.array([wave.span for wave in waves])
    heights = solution.ripple.max(axis=1)
    highest = waves[heights.argmax()]
    income = dynamics.premium * horizon
    has_ripple = solution.ripple.max(axis=0) > _AIM
    reach = solution.capital[has_ripple].max() * unit + income + 2 * highest.span
    blur = math.sqrt(highest.variance + ripple.blur(dynamics, horizon, np.zeros(1))[0])
    if blur < highest.span / _SHARP_LATTICE or reach / highest.span >= _MOST_PANELS / 2:
        return None

    # The overtones of the highest wave make one kink a span, which the comparison of degrees sees.
    waves_per_span = highest.span / spans
    is_in_tune = np.abs(waves_per_span / np.maximum(np.rint(waves_per_span), 1) - 1) < _OUT_OF_TUNE
    is_overtone = is_in_tune & np.array([wave.share <= highest.share + _OUT_OF_TUNE for wave in waves])
    needed = math.ceil(waves_per_span[(heights > _AIM) & ~is_overtone].max(initial=1) / _WAVES_PER_PANEL)
    affordable = max(int(_MOST_PANELS / 4 * highest.span / reach), 1)
    divisions = min(needed, affordable)
    width = highest.span / divisions
    points = np.arange(0, reach, width) / unit
    # The span is known to a few digits, and a point beside an edge would only make a sliver of a panel.
    is_new = np.abs(points[:, None] - edges).min(axis=1) > width / unit / 10
    four_steps_per_panel = 2 ** math.ceil(math.log2(4 * income / width))
    is_followed = is_overtone | (waves_per_span <= _WAVES_PER_PANEL * divisions)
    return _Lattice(np.union1d(edges, points[is_new]), max(steps, four_steps_per_panel), is_followed)


def _split(edges: Array, contributions: Array, threshold: float) -> Array:
    """Split the panels above a threshold, the worst first: in the middle, or geometrically if wide."""
    count = int((contributions > threshold).sum())
    if len(edges) > _FEW_PANELS:
        count = max(count, int(_LEAST_SPLIT * len(edges)))
    worst = np.argsort(-contributions)[: min(count, _MOST_PANELS - len(edges))]
    left, right = edges[worst], edges[worst + 1]
    middles = np.where(right > 3 * left, np.sqrt(left * right), (left + right) / 2)
    return np.union1d(edges, np.where(left > 0, middles, right / 4))
