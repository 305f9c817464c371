import numpy as np
import pytest

import ruinsym as rs
from ruinsym import classic

CLAIMS = rs.law_with_moments("pareto", mean=1, variance=0.5)
MODEL = rs.Paulsen(claims=CLAIMS, intensity=1, premium=1.5, interest=0.1)
LOW, POWER = rs.PowerBarrier(0.3, 0.5, 2), rs.PowerBarrier(1, 0.5, 2)
POINTS = rs.point_set("sobol", 2**13, 240, seed=1, quasi_dimensions=50)
X = np.array([-1, 0, 0.2, 1.5])


def grid(model, x, strategy, points, **settings):
    return classic.grid_iteration(model, x, strategy, points[:1024, :2], step=0.1, top=4, **settings)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        (classic.direct_simulation, 0.02),
        (classic.recursive, 0.003),
        (classic.double_recursive, 0.002),
        (grid, 0.003),
    ],
)
def test_each_method_agrees_with_the_solver_in_model_b(method, tolerance):
    dividends = rs.expected_dividends(MODEL, X, LOW, discount=0.1, absorb_at=4)
    assert method(MODEL, X, LOW, POINTS, discount=0.1, absorb_at=4) == pytest.approx(dividends, abs=tolerance)
    survival = 1 - rs.ruin_probability(MODEL, X, LOW, absorb_at=4)
    assert method(MODEL, X, LOW, POINTS, quantity="survival", absorb_at=4) == pytest.approx(
        survival, abs=tolerance
    )


@pytest.mark.parametrize(
    ("interest", "barrier"), [(0, POWER), (0.05, rs.PowerBarrier(2, 0.1, 3)), (0, rs.LinearBarrier(2, 0.3))]
)
def test_the_contraction_bound_holds_and_shrinks(interest, barrier):
    model = MODEL.replace(interest=interest)
    exact = rs.expected_dividends(model, 1, barrier, discount=0.1)
    for depth in (1, 5, 20):
        missing = exact - classic.recursive(model, 1, barrier, POINTS[:, : 2 * depth], discount=0.1)
        assert 0 < missing < (bound := classic.contraction_bound(model, barrier, depth=depth, discount=0.1))
        assert interest or bound == pytest.approx(15 / 1.1 ** (depth + 1))
    assert classic.recursive(model, 1, barrier, POINTS, discount=0.1) == pytest.approx(exact, rel=0.005)


def test_so_many_iterations_are_a_recursion_of_that_depth():
    on_grid = classic.grid_iteration(
        MODEL, 1, POWER, POINTS[:512, :2], discount=0.1, step=0.1, top=7, iterations=3
    )
    assert on_grid == pytest.approx(
        classic.double_recursive(MODEL, 1, POWER, POINTS[:, :6], discount=0.1), rel=0.004
    )


def test_one_grid_answers_for_every_start():
    both = grid(MODEL, 0.3, LOW, POINTS, discount=0.1, absorb_at=4, start=[0.3, 1])
    assert both.tolist() == [
        grid(MODEL, 0.3, barrier, POINTS, discount=0.1, absorb_at=4) for barrier in (LOW, POWER)
    ]


@pytest.mark.parametrize(
    ("points", "settings", "message"),
    [
        (POINTS, {"quantity": "survival"}, "contracts only"),
        (POINTS[:, :3], {"discount": 1}, "even number"),
        (POINTS + 1, {"discount": 1}, "must lie in"),
        (POINTS, {"quantity": "ruin"}, "quantity"),
    ],
)
def test_bad_questions_are_refused(points, settings, message):
    with pytest.raises(ValueError, match=message):
        classic.recursive(MODEL, 1, POWER, points, **settings)


@pytest.mark.parametrize("method", [classic.direct_simulation, classic.recursive, classic.double_recursive])
def test_each_point_can_be_seen_alone(method):
    each = method(MODEL, X, POWER, POINTS[:8, :20], discount=0.1, average=False)
    assert each[:, 3:5].mean(axis=1) == pytest.approx(method(MODEL, X, POWER, POINTS[3:5, :20], discount=0.1))
