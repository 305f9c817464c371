"""A diffusion between ruin and a moving barrier b(t), by its backward equation.

With the drift μ, the volatility σ and the discount δ, the value V(x, t) of the capital x at the time t solves

    V_t + μ V_x + σ² / 2 V_xx - δ V = 0    for 0 < x < b(t).

===============  ========================  =======
                 dividends                 ruin
===============  ========================  =======
at 0             V = 0                     V = 1
on the barrier   V_x = 1                   V_x = 0
at the horizon   V = x if liquidated or 0  V = 0
===============  ========================  =======

The share z = x / b(t) lives on [0, 1] at all times. With the time τ = -t running back, u(z, τ) = V(z b, t)
solves

    u_τ = σ² / (2 b²) u_zz + μ / b u_z + b_τ / b z u_z - δ u.

This is collocated at Chebyshev points on panels of z, and advanced by Radau steps. The speed b_τ is that of
the step's own collocation polynomial, so the user's function need not be differentiated. Panels and steps
are refined until two solutions agree.

References
----------
The diffusion thesis, chapter 6, estimates such dividends by simulation.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from ruinsym.checks import Array, warn_if_inaccurate
from ruinsym.models import Dynamics
from ruinsym.numerics.chebyshev import refine, roughness
from ruinsym.numerics.piecewise import distinct
from ruinsym.numerics.refinement import Approximation, refine_until_agreement, relative_change
from ruinsym.numerics.spectral_elements import Elements
from ruinsym.numerics.time_stepping import RADAU_RATES, RADAU_STAGES
from ruinsym.problem import Problem
from ruinsym.solvers.backward import PROMISED

_AIM = PROMISED / 2
"""For the error in space and that in time, so that their sum keeps the promise."""
_SMALLEST = 1e-5
"""Smaller probabilities, or dividends as a share of the barrier's start, keep an absolute accuracy only."""
_MOST_WORK = 6e5
"""Nodes times steps, over all solutions. The matrices are banded, so each takes about 5 microseconds."""
_FINEST_LEVEL = 8
"""In space, where it has 256 equal panels."""
_MOST_LAYERS_ON_ONE_PANEL = 100
"""A single panel has no node within a thinner layer, and two degrees would agree on missing it."""
_E_FOLDS = 30
"""What is discounted by exp(-30), about 1e-13, is left out."""
_OUT_OF_REACH = 7.5
"""A path climbs so many standard deviations with a probability below 1e-13."""
_LEAST_HEIGHT = 1e-12
"""As a share of the greatest. A barrier at 0 is held here, since the equation divides by its height."""
_JUMP = 1e-4
"""A relative change of the barrier counts as a jump, if it is this large and sampling cannot resolve it."""
_GAP = 1e-7
"""A larger relative change of the barrier between two steps calls for interpolation to the new nodes."""
_NUDGE = 1e-13
"""By this share of the horizon a step looks inside its ends, to see its own side of a jump."""
_MOST_HALVINGS = 40
"""A line needs no more to come down to the least height."""
_STAGES = len(RADAU_STAGES)


def has_an_end(problem: Problem) -> bool:
    """Tell whether a horizon or a discount gives a time from which to solve backwards."""
    return problem.horizon < math.inf or problem.discount > 0


def solve(problem: Problem, capital: Array) -> Array:
    kept = np.minimum(capital, problem.strategy.heights(np.zeros(1)))
    if problem.payoff.is_dividends:
        return capital - kept + _initial_values(problem, kept).clip(0)
    # A continuous path is ruined at 0 exactly, so every penalty is that of no deficit.
    return problem.payoff.at_ruin(np.zeros(1)) * _initial_values(problem, kept).clip(0, 1)


def _initial_values(problem: Problem, capital: Array) -> Array:
    """Return the dividends or the value of ruin, for capital up to the barrier's start."""
    scheme = _Scheme(problem, capital)

    def choose(latest: Approximation) -> str | None:
        # The last coefficients hint at which of the two is lacking.
        is_rough = scheme.last_coefficients > _AIM / 100 * max(np.abs(latest.values).min(), scheme.floor)
        if scheme.is_unstable:
            return "space" if latest.levels["space"] < _FINEST_LEVEL else None
        if scheme.work >= _MOST_WORK:
            return None
        if latest.errors["space"] > _AIM and (is_rough or latest.errors["time"] <= _AIM):
            return "space" if latest.levels["space"] < _FINEST_LEVEL else None
        return "time"

    # The first comparison refines both at once, which is enough for most problems.
    space = 2 if scheme.layers > _MOST_LAYERS_ON_ONE_PANEL else 0
    coarsest = scheme.solve(space, time=0)
    values = scheme.solve(space + 1, time=1)
    error = math.inf if scheme.is_unstable else relative_change(coarsest, values, scheme.floor)
    first = Approximation(values, {"space": space + 1, "time": 1}, {"space": error, "time": error})
    best = refine_until_agreement(scheme.solve, first, choose, aim=_AIM, floor=scheme.floor)
    warn_if_inaccurate(best.error, "the value has too much detail below the barrier", PROMISED)
    return best.values


class _SampledBarrier:
    """The barrier up to an end, cut off where no path gets, and sampled to find where it is rough.

    Attributes
    ----------
    reach
        The most that the capital and all gains up to the end can amount to.
    start, top
        Its first height, and about its greatest.
    mean_rise
        How fast it gets there from its start, taking the whole time.
    """

    def __init__(self, problem: Problem, greatest_capital: float) -> None:
        self._unclipped = problem.strategy.heights
        end = min(problem.horizon, _E_FOLDS / problem.discount) if problem.discount else problem.horizon
        self._end = end
        deviation = math.sqrt(problem.dynamics.variance * end)
        self.reach = greatest_capital + max(problem.dynamics.drift, 0) * end + _OUT_OF_REACH * deviation
        highest = float(self._unclipped(np.linspace(0, end, 65)).max())
        self.top = min(self.reach, highest) if highest else self.reach
        self.start = float(self._unclipped(np.zeros(1))[0])
        self.mean_rise = max(self.top - self.start, 0) / end

        def allowed(left: Array, right: Array, heights: Array) -> Array:
            # A hundredth of the promise. A short panel matters less, which ends the halving at a jump.
            return (1e-6 + 1e-8 * end / (right - left)) * heights.max(axis=1)

        self._edges, heights = refine(self._heights, np.linspace(0, end, 5), allowed)
        self._holds_jump = roughness(heights) > _JUMP * heights.max(axis=1)
        starts_with_jump = np.append(False, np.abs(heights[1:, 0] / heights[:-1, -1] - 1) > _JUMP)
        self._jumps = self._edges[:-1][self._holds_jump | starts_with_jump]
        self._early_times = self._while_rising_from_start(problem.dynamics)

    def _while_rising_from_start(self, dynamics: Dynamics) -> Array:
        """Return times that halve from the first edge, down to where the barrier has hardly risen.

        It has risen once it has doubled, or gained σ² / 2|μ|, over which the chance of ruin changes e-fold.
        """
        times = self._edges[1] * 0.5 ** np.arange(_MOST_HALVINGS)
        start = self._heights(np.zeros(1))
        rise = self._heights(times) - start
        count = np.count_nonzero((rise > start) | (2 * abs(dynamics.drift) * rise > dynamics.variance))
        return times[: count + 1] if count else times[:0]

    def _heights(self, times: Array) -> Array:
        return np.clip(self._unclipped(times), _LEAST_HEIGHT * self.top, self.reach)

    def steps(self, level: int) -> tuple[float, Array, Array]:
        """Return the height at the end, and from there back the length and a row of heights for each step.

        The row has the height where the step begins, and those at its stages.
        """
        ends, holds_jump = self._ends_of_steps(level)
        lengths = -np.diff(ends)
        times = ends[:-1, None] - lengths[:, None] * np.append(0, RADAU_STAGES)
        times[:, 0] -= _NUDGE * self._end
        times[:, -1] += _NUDGE * self._end
        sampled = self._heights(np.append(self._end, times))
        heights = sampled[1:].reshape(times.shape)
        # A jump within a step is moved to where the step begins.
        heights[holds_jump] = heights[holds_jump, -1:]
        return sampled[0], lengths, heights

    def _ends_of_steps(self, level: int) -> tuple[Array, np.ndarray]:
        """Return the ends of the steps from the last back, and which steps hold a jump of the barrier."""
        # The value is rough at the end and at each jump, so steps grow fourfold back from there.
        graded = np.subtract.outer(np.append(self._jumps, self._end), self._end * 4.0 ** -np.arange(1, 8))
        edges = distinct(np.concatenate([self._edges, graded[graded > 0], self._early_times]))
        widths = np.diff(edges)
        holds_jump = self._holds_jump[self._edges.searchsorted(edges[:-1] + widths / 2) - 1]
        # A short interval gets fewer steps than a long one, but more than in proportion.
        shares = (widths / self._end) ** 0.4
        # While the barrier leaves its start, the value changes however short a time that takes.
        is_early = edges[1:] <= self._early_times.max(initial=0)
        shares[is_early] = np.maximum(shares[is_early], 0.5)
        counts = np.ceil(2 ** (level + 1) * shares).astype(int)
        counts[holds_jump] = 1
        ends = np.append(0, np.cumsum(np.repeat(widths / counts, counts)))
        ends[np.cumsum(counts)] = edges[1:]
        return ends[::-1], np.repeat(holds_jump, counts)[::-1]


class _Scheme:
    """Solves one problem at any levels of refinement.

    Attributes
    ----------
    floor
        The size below which a value keeps an absolute accuracy only.
    layers
        The barrier's height over σ² / speed, the width of the boundary layers at both ends.
    work
        Nodes times steps, so far.
    last_coefficients
        The size of the last Chebyshev coefficients of the latest solution.
    is_unstable
        Whether that has left the possible values. Panels that miss a boundary layer let an error grow.
    """

    def __init__(self, problem: Problem, capital: Array) -> None:
        self._problem = problem
        self._capital = capital
        self._barrier = _SampledBarrier(problem, capital.max())
        if problem.payoff.is_dividends:
            self._value_at_zero, self._slope_at_barrier = 0.0, 1.0
            self.floor = _SMALLEST * (min(self._barrier.start, self._barrier.top) or self._barrier.top)
            self._greatest_value = self._barrier.reach
        else:
            self._value_at_zero, self._slope_at_barrier = 1.0, 0.0
            self.floor = _SMALLEST
            self._greatest_value = 1.0
        speed = abs(problem.dynamics.drift) + self._barrier.mean_rise
        self.layers = speed * self._barrier.top / problem.dynamics.variance
        self.work = 0
        self.last_coefficients = math.inf
        self.is_unstable = False

    @np.errstate(over="ignore", invalid="ignore")
    def solve(self, space: int, time: int) -> Array:
        """Return the values at time 0."""
        mesh, fixed_band = _mesh_and_band(*self._degree_and_edges(space))
        height, lengths, heights = self._barrier.steps(time)
        factors = self._factors(lengths, heights)
        operators = mesh.operators.transpose(2, 0, 1)
        weights_of_start = np.outer(mesh.is_inner, RADAU_RATES.sum(axis=1))
        width = _STAGES * mesh.degree

        values = self._terminal_values(mesh, height)
        for step, first_height in enumerate(heights[:, 0]):
            if abs(first_height / height - 1) > _GAP:
                values = self._evaluate(mesh, values, height, first_height * mesh.nodes)
            # The unknowns are the values at the stages: RADAU_RATES @ (stages - start) = length * u_τ.
            band = fixed_band.copy()
            band[:, :, width::_STAGES] -= factors[step] @ operators
            band[:, :, 2 * width] += self._problem.discount * lengths[step] * mesh.is_inner[:, None]
            known = values[:, None] * weights_of_start
            known[0] = self._value_at_zero
            known[-1] = self._slope_at_barrier * heights[step, 1:]
            _, _, stages, _ = dgbsv(
                width, width, band.reshape(known.size, -1).T, known.ravel(), overwrite_ab=True
            )
            values = stages[_STAGES - 1 :: _STAGES]
            height = heights[step, -1]

        self.work += len(lengths) * len(mesh.nodes)
        self.last_coefficients = float(np.abs(mesh.coefficients(values)[:, -2:]).max())
        self.is_unstable = not np.abs(values).max() < 2 * self._greatest_value
        inside = np.nan_to_num(self._evaluate(mesh, values, height, self._capital))
        inside = inside.clip(-self._greatest_value, self._greatest_value)
        return np.where(self._capital > 0, inside, self._value_at_zero)

    def _degree_and_edges(self, level: int) -> tuple[int, tuple[float, ...]]:
        """Return one panel at the first two levels, and then ever more, of a lower degree."""
        if level < 2:
            return 16 + 8 * level, (0, 1)
        count = 2**level
        # Panels shrink threefold towards both ends, down to the boundary layers.
        layers_per_panel = max(self.layers / count, 1)
        near_zero = 3.0 ** -np.arange(1, math.ceil(math.log(layers_per_panel, 3)) + 1) / count
        near_barrier = 1 - np.append(0.25 / count, near_zero[1:])
        return 12, tuple(np.union1d(np.linspace(0, 1, count + 1), [*near_zero, *near_barrier]))

    def _factors(self, lengths: Array, heights: Array) -> Array:
        """Return the factors of u_zz, u_z and z u_z, times the step's length, by step and stage."""
        dynamics = self._problem.dynamics
        stages = heights[:, 1:]
        length_by_height = lengths[:, None] / stages
        length_times_speed = (stages - heights[:, :1]) @ RADAU_RATES.T
        diffusion = dynamics.variance / 2 * length_by_height / stages
        return np.stack([diffusion, dynamics.drift * length_by_height, length_times_speed / stages], axis=-1)

    def _terminal_values(self, mesh: Elements, height: float) -> Array:
        if self._problem.payoff.is_dividends:
            return height * mesh.nodes if self._problem.liquidate else np.zeros_like(mesh.nodes)
        # A barrier that ends at 0 ruins whoever is left.
        ends_at_zero = height < 10 * _LEAST_HEIGHT * self._barrier.top
        return np.ones_like(mesh.nodes) if ends_at_zero else np.zeros_like(mesh.nodes)

    def _evaluate(self, mesh: Elements, values: Array, height: float, capital: Array) -> Array:
        """Interpolate below the barrier's height. Capital above it is paid out at once."""
        inside = mesh.evaluate(values, np.minimum(capital / height, 1))
        return inside + self._slope_at_barrier * np.maximum(capital - height, 0)


@lru_cache(maxsize=16)
def _mesh_and_band(degree: int, edges: tuple[float, ...]) -> tuple[Elements, Array]:
    """Return the mesh, and the part of a step's matrix that never changes.

    A node's stages adjoin, so the matrix is banded. It is indexed by the node and the stage of a column, and
    then by LAPACK's row of the band, which has spare rows first and the diagonal at twice the width.
    """
    mesh = Elements(degree, edges)
    width = _STAGES * degree
    band = np.zeros((len(mesh.nodes), _STAGES, 3 * width + 1))
    band[:, :, width::_STAGES] = mesh.conditions.T[:, None]
    for row, column in np.ndindex(_STAGES, _STAGES):
        band[:, column, 2 * width + row - column] += RADAU_RATES[row, column] * mesh.is_inner
    return mesh, band
