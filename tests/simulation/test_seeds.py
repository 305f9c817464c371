"""A seed gives the same paths in every release. The values are the first ones, and never change."""

import numpy as np
import pytest

import ruinsym as rs
from ruinsym.problem import Problem
from ruinsym.simulation.paths import SAMPLE_PATHS
from ruinsym.simulation.simulators import SIMULATORS

CLASSICAL = rs.CramerLundberg(claims=rs.Erlang(2, 2), intensity=1, premium=1.5)
BONDS = rs.Paulsen(claims=rs.Erlang(2, 2), intensity=1, premium=1.5, interest=0.05)
CRASHES = BONDS.replace(return_intensity=0.2, return_jumps=-0.1)
PERTURBED = BONDS.replace(interest=0, volatility=0.5)
SHARES = BONDS.replace(interest=0.1, volatility=0.5, return_volatility=0.2)
RENEWAL = rs.SparreAndersen(claims=rs.Erlang(2, 2), waits=rs.Erlang(2, 2), premium=1.5)
DIFFUSION = rs.Diffusion(drift=0.5, volatility=1)
WALK = rs.RandomWalk(steps={1: 0.7, -1: 0.2, -2: 0.1})
BANDS, POWER = rs.Bands([1, 1.5, 4]), rs.PowerBarrier(3, 0.5, 2)
INJECT = {"inject": True}

# The last entry is the sum of the estimates.
SIMULATIONS = [
    (CLASSICAL, None, {}, 0.520198611206),
    (CLASSICAL, BANDS, {}, 2.36233981855),
    (CLASSICAL, BANDS, {"sequence": "niederreiter"}, 2.50616242837),
    (CLASSICAL, None, {"horizon": 4, "steps": 9}, 0.207085130424),
    (PERTURBED, None, {}, 0.549786533801),
    (SHARES, None, {}, 0.256597659402),
    (CRASHES, BANDS, {}, 2.53627546062),
    (RENEWAL, None, {}, 0.283246143819),
    (BONDS, rs.LinearBarrier(3, 0), {}, 2.65502427687),
    (CLASSICAL, rs.LinearBarrier(3, 0), {"absorb_at": 4}, 2.38708060581),
    (BONDS, POWER, {"absorb_at": 4}, 1.00719050123),
    (CLASSICAL, POWER, {"horizon": 9, "liquidate": True}, 1.32596751847),
    (DIFFUSION, rs.Threshold(2, 0.3), {}, 0.769395754876),
    (DIFFUSION, rs.Barrier(3), {}, 2.0510462653),
    (DIFFUSION, POWER, {"horizon": 4}, 0.677751201876),
    (DIFFUSION, BANDS, {"horizon": 4, "steps": 9}, 0.50139292143),
    (WALK, rs.Barrier(6), {}, 1.13997137716),
    (CLASSICAL, rs.Threshold(2, 0.3), {}, 1.28692186921),
    (CLASSICAL, BANDS, INJECT, 1.89725450958),
    (CLASSICAL, None, {"order": 2}, 48.7070324691),
    (DIFFUSION, rs.Barrier(3), {"order": 2}, 1828.87153748),
    (DIFFUSION, rs.Barrier(3), INJECT, 1.23636306203),
    (DIFFUSION, rs.Threshold(2, 0.3), INJECT, 0.536745239035),
    (DIFFUSION, rs.Barrier(0), INJECT, np.inf),
    (SHARES, rs.Barrier(3), {}, 2.92267958974),
]
# The last entry is the sum of the times, the surplus, the dividends and the injections at all corners.
PATHS = [
    (CLASSICAL, BANDS, {}, 193.44562867),
    (RENEWAL, None, {}, 180.866503804),
    (SHARES, None, {}, 31988.5154255),
    (CRASHES, BANDS, {}, 1191.34433048),
    (BONDS, POWER, {}, 24362.4407794),
    (DIFFUSION, POWER, {}, 2456.05625182),
    (DIFFUSION, rs.Threshold(2, 0.3), {}, 2430.59526224),
    (WALK, rs.Barrier(3), {}, 172),
    (CLASSICAL, rs.Threshold(1, 2), INJECT, 290.638355621),
    (DIFFUSION, rs.Barrier(1), INJECT, 21470.4417288),
    (SHARES, rs.Barrier(3), {}, 28675.1469001),
]


@pytest.mark.parametrize(("model", "strategy", "options", "released"), SIMULATIONS)
def test_a_seed_keeps_its_estimates(model, strategy, options, released):
    result = rs.simulate(model, 2, strategy, discount=0.4, paths=64, seed=1, **options)
    assert sum(estimate.value for estimate in vars(result).values()) == pytest.approx(released, rel=1e-9)


@pytest.mark.parametrize(("model", "strategy", "options", "released"), PATHS)
def test_a_seed_keeps_its_sample_path(model, strategy, options, released):
    path = rs.sample_path(model, 2, strategy, horizon=9, seed=1, **options)
    total = np.sum(path.times + path.surplus + path.dividends + path.injections)
    assert total == pytest.approx(released, rel=1e-9)


def rows_that_answer_none(table, problems, *more):
    def answering_row(problem):
        return next(row for row in table.rows if row.takes(problem) and row.method(problem, *more))

    return set(table.rows) - set(map(answering_row, problems))


def test_every_simulator_has_a_pinned_case():
    problems = [
        Problem(model, strategy, discount=0.4, **options) for model, strategy, options, _ in SIMULATIONS
    ]
    problems.append(Problem(CLASSICAL, BANDS, inject=True))  # draws nothing, and has no discount
    assert not rows_that_answer_none(SIMULATORS, problems, 2.0, 64)


def test_every_kind_of_sample_path_has_a_pinned_case():
    problems = [Problem(model, strategy, horizon=9, **options) for model, strategy, options, _ in PATHS]
    assert not rows_that_answer_none(SAMPLE_PATHS, problems, 2.0, np.random.default_rng(1))


def test_a_path_below_a_flat_line_keeps_its_grid_of_times():
    model = rs.CramerLundberg(claims=rs.Exponential(1), intensity=1, premium=1.5)
    assert len(rs.sample_path(model, 9, rs.LinearBarrier(9, 0), horizon=1, seed=1).times) > 2000
