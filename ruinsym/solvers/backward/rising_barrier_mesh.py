"""Where the panels and the steps of `rising_barrier_scheme` end, and the kernel that goes with them.

The value is least smooth at the sums of the claim sizes at which the law is not smooth, and at the times
when the barrier passes such a size. Panels and steps end on the weightiest of these breakpoints.
"""

import math
from itertools import pairwise

import numpy as np

from ruinsym.checks import Array
from ruinsym.claims.discrete import DiscreteNumerics
from ruinsym.claims.numerics import LawNumerics
from ruinsym.numerics.piecewise import Piecewise
from ruinsym.solvers.backward.generator_matrix import tail_until
from ruinsym.solvers.backward.tail_projection import projected_tail
from ruinsym.solvers.backward.terminal_value_problem import TerminalValueProblem

_FIRST_PANELS = 3
"""The number of equal panels at level 0."""
_FIRST_DENSITY = 1.5
"""The steps at level 0 for each e-fold of the time from a breakpoint."""
_MOST_GRADED_PANELS, _MOST_GRADED_AT_BARRIER = 8, 3
"""Towards either end, each panel is a quarter as wide as its neighbour."""
_FEW_BREAKPOINTS, _MORE_BREAKPOINTS = 3, 10
"""Breakpoints at fixed capitals stay on the edges of panels only below a flat barrier. It gets more."""
_FIRST_KINKS = 5
"""Rough claims get so many breakpoints at level 0 below a flat barrier, and each level doubles them."""
_FLAT = 1e-3
"""A barrier that rises by less than this share counts as flat."""
_SMOOTHER_PER_CLAIM = 0.1
"""Each further claim moves a breakpoint to the next derivative, where it matters about this much less."""
_ABRUPT = 0.2
"""Where an atom takes less than this share off G, the projection in time serves without shorter steps."""
_RARE = 1e-2
"""So it does for an atom that adds less than this share to the chance of ruin by the first claim."""
_ALL_KINKS = 60
"""A stationary value needs eight digits, so it gets all its breakpoints at once if they are fewer."""
_EXACT_ATOMS = 32
"""Up to so many atoms, the kernel is G itself. The work grows with its panels, so more are projected."""
_FIRST_KERNEL_PANELS = 6
"""At level 0 a projected kernel has so many equal panels, as many geometric ones, and as many at atoms."""
NEARLY_ZERO = 1e-9
"""As a share, the least height, time or width that is divided by."""


def _breakpoints(equation: TerminalValueProblem, height: float, most: int) -> Array:
    """Return the capitals at which the value is least smooth: sums of the sizes at which the law is not."""
    law = equation.barrier.law
    sizes = np.append(law.atoms, law.density_breakpoints)
    if equation.has_rough_claims and not len(sizes):
        # A narrow peak is cut into more parts as well, or every level would resolve it equally badly.
        lowest, highest = equation.claim_quantiles[[0, -1]]
        sizes = np.linspace(lowest, highest, most.bit_length() - 1)
    weights = np.append(law.masses, np.ones(len(sizes) - len(law.masses)))
    sizes, weights = _weightiest(sizes, weights, height, most)
    sums, of_sums = np.zeros(1), np.ones(1)
    for _ in range(most):
        sums = np.append(0, np.add.outer(sums, sizes))
        of_sums = np.append(1, _SMOOTHER_PER_CLAIM * np.outer(of_sums, weights))
        sums, of_sums = _weightiest(sums, of_sums, height, most)
    return np.sort(sums)


def _weightiest(points: Array, weights: Array, height: float, most: int) -> tuple[Array, Array]:
    """Merge the points that differ by rounding alone, and keep those up to a height that weigh most."""
    is_below = points <= height
    points, weights = points[is_below], weights[is_below]
    _, first, group = np.unique(
        np.round(points / height / NEARLY_ZERO), return_index=True, return_inverse=True
    )
    totals = np.bincount(group, weights)
    kept = np.argsort(-totals, kind="stable")[:most]
    return points[first[kept]], totals[kept]


def _fixed_breakpoints(equation: TerminalValueProblem, level: int) -> Array:
    """Return the capitals that are edges of panels at time 0."""
    law, height = equation.barrier.law, equation.height(0)
    if equation.final_height > (1 + _FLAT) * height:
        return _breakpoints(equation, height, _FEW_BREAKPOINTS)
    if not equation.has_rough_claims:
        return _breakpoints(equation, height, _MORE_BREAKPOINTS)
    if equation.end == 0 and isinstance(law, DiscreteNumerics) and not law.has_many_atoms:
        every = _breakpoints(equation, height, _ALL_KINKS)
        # Most of these panels are the same at each level, so they must be narrow enough as they are.
        narrow = equation.barrier.dynamics.premium / equation.fastest_rate
        if len(every) < _ALL_KINKS and np.diff(every, append=height).max() < narrow:
            return every
    return _breakpoints(equation, height, _FIRST_KINKS * 2**level)


def panel_edges(equation: TerminalValueProblem, level: int) -> Array:
    """Return equal panels of shares, graded at both ends down to a claim of the tallest interval."""
    law, first_height = equation.barrier.law, equation.height(0)
    count = _FIRST_PANELS * 2**level
    claims_per_panel = equation.final_height / law.unit / count
    quarterings = min(math.ceil(math.log(max(claims_per_panel, 2), 4)), _MOST_GRADED_PANELS)
    graded = 4.0 ** -np.arange(1, quarterings + 1) / count
    has_fixed_kinks = equation.has_rough_claims and not equation.barrier.slope
    at_barrier = graded if has_fixed_kinks else graded[:_MOST_GRADED_AT_BARRIER]
    edges = np.concatenate([np.linspace(0, 1, count + 1), graded, 1 - at_barrier])
    if first_height:
        shares = _fixed_breakpoints(equation, level) / first_height
        # One that all but meets the barrier would cut off a sliver of a panel.
        edges = np.append(edges, shares[shares < 1 - 1e-6])
    edges = np.unique(edges)
    return edges[np.diff(edges, prepend=-1) > NEARLY_ZERO]


def kernel(equation: TerminalValueProblem, level: int) -> Piecewise:
    """Return G in the law's unit. A projection is refined with the panels, so the same test judges both."""
    law = equation.barrier.law
    if _is_projected(law):
        projected = projected_tail(law, _kernel_edges(equation, level))
        return Piecewise(projected.edges / law.unit, projected.coefficients)
    fitted = law.coarse_tail if equation.end > 0 else law.tail
    return tail_until(law, fitted, equation.final_height / law.unit)


def kernel_panels(law: LawNumerics, level: int) -> int:
    """Return about how many panels the kernel owes to atoms and breakpoints."""
    for_atoms = 3 * _FIRST_KERNEL_PANELS * 2**level if _is_projected(law) else len(law.atoms)
    return for_atoms + len(law.density_breakpoints)


def _is_projected(law: LawNumerics) -> bool:
    return len(law.atoms) > _EXACT_ATOMS and law.has_many_atoms


def _kernel_edges(equation: TerminalValueProblem, level: int) -> Array:
    law = equation.barrier.law
    count = _FIRST_KERNEL_PANELS * 2**level
    end = min(law.upper, equation.final_height + law.unit)
    heavy, _ = _weightiest(law.atoms, law.masses, end, count)
    equal = np.linspace(0, end, count + 1)
    geometric = np.geomspace(min(law.unit, end) / count, end, count, endpoint=False)
    edges = np.concatenate([equal, geometric, heavy, law.density_breakpoints, [equation.height(0)]])
    return np.unique(edges[edges <= end])


def _passed_breakpoints(equation: TerminalValueProblem) -> Array:
    """Return a few heights at whose passage the rate of ruin from the barrier changes abruptly."""
    law = equation.barrier.law
    if not len(law.atoms):
        return _breakpoints(equation, max(equation.final_height, law.unit), _FEW_BREAKPOINTS)
    is_passed = (law.atoms > equation.height(0)) & (law.atoms <= equation.final_height)
    atoms, masses = law.atoms[is_passed], law.masses[is_passed]
    is_abrupt = masses > _ABRUPT * (masses + law.survival(atoms))
    # A rare claim counts the more, the longer it can ruin.
    claims = 1 + equation.claim_rate * np.array([equation.barrier.time_at(atom) for atom in atoms[is_abrupt]])
    expected = masses[is_abrupt] * claims
    likeliest = np.argsort(-expected)[:_FEW_BREAKPOINTS]
    at_start = law.survival(np.array([equation.height(0)]))
    return atoms[is_abrupt][likeliest[expected[likeliest] > _RARE * at_start]]


def step_times(equation: TerminalValueProblem, level: int) -> Array:
    """Return the ends of the steps. They are short on both sides of a time at which the value is rough."""
    barrier, dynamics = equation.barrier, equation.barrier.dynamics
    density = _FIRST_DENSITY * 2**level
    passages = [barrier.earliest_time_at(size) for size in _passed_breakpoints(equation)]
    rough_times = [barrier.first_contact, equation.first_absorption, *passages]
    breakpoints = sorted({0.0, equation.end, *(time for time in rough_times if time < equation.end)})
    time_scale = 1 / (dynamics.intensity + equation.discount + dynamics.interest)
    if barrier.slope:
        # A low barrier may double its height well before the first claim.
        early_growth = max(barrier.start / dynamics.premium, barrier.first_contact, time_scale / 100)
        time_scale = min(time_scale, early_growth)

    def offsets(length: float, time_scale: float) -> Array:
        """Return points from 0 to just short of a length, whose distances grow geometrically."""
        e_folds = math.log1p(length / time_scale)
        steps = math.ceil(density * (e_folds + 0.5))
        return time_scale * np.expm1(np.linspace(0, e_folds, steps, endpoint=False))

    times = [np.zeros(1)]
    for left, right in pairwise(breakpoints):
        middle = right if equation.is_far and right == equation.end else (left + right) / 2
        left_scale = time_scale
        if len(barrier.law.atoms) and left in passages:
            # Time runs back, so an atom's jump is felt before its passage. After it, a kink drifts away.
            left_scale = max(time_scale, barrier.time_at(equation.height(left) + barrier.law.unit) - left)
        times += [
            left + offsets(middle - left, left_scale),
            np.array([middle]),
            right - offsets(right - middle, time_scale),
        ]
    return np.unique(np.concatenate(times))
