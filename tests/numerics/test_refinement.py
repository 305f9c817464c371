import math

import numpy as np
import pytest

from ruinsym.numerics.refinement import Approximation, refine_until_agreement


def solve(space, time):
    """The value 1, with errors of second order."""
    return np.array([1 + 1e-2 * 4.0**-space + 1e-4 * 4.0**-time])


def larger_error(latest):
    return max(latest.errors, key=latest.errors.get)


FIRST = Approximation(solve(0, 0), {"space": 0, "time": 0}, {"space": math.inf, "time": math.inf})


def test_each_direction_is_refined_as_far_as_it_needs():
    best = refine_until_agreement(solve, FIRST, larger_error, aim=1e-5, floor=0, change_per_error=3)
    assert best.levels == {"space": 5, "time": 2}
    assert sum(best.errors.values()) == pytest.approx(best.values[0] - 1, rel=1e-3)


def test_giving_up_keeps_the_error_that_is_left():
    def choose(latest):
        return larger_error(latest) if latest.levels["space"] < 2 else None

    best = refine_until_agreement(solve, FIRST, choose, aim=1e-5, floor=0, change_per_error=3)
    assert best.error == pytest.approx(1e-2 / 16, rel=1e-3)


def test_two_solutions_that_agree_by_chance_do_not_end_a_careful_refinement():
    errors = [1e-2, 1e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
    first = Approximation(np.array([1 + errors[0]]), {"space": 0}, {"space": math.inf})
    hasty, careful = (
        refine_until_agreement(
            lambda space: np.array([1 + errors[space]]),
            first,
            larger_error,
            aim=1e-4,
            floor=0,
            fastest_fall=fall,
        )
        for fall in (None, 4)
    )
    assert hasty.values[0] - 1 > 1e-4 > careful.values[0] - 1
