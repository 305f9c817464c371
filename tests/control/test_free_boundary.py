import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)
DISCOUNT = math.log(1.03)
TWENTY_YEARS = {"discount": DISCOUNT, "horizon": 20}


def test_the_free_boundary_against_an_obstacle_problem_on_a_lattice():
    spacing, years = 0.002, 5
    x, step = np.arange(0, 0.4, spacing), spacing**2 / 0.0064 / 3
    up, down = (step * (0.0032 / spacing**2 + sign * 0.025 / spacing) for sign in (1, -1))
    value = x.copy()
    for _ in range(round(years / step)):
        value[1:-1] += (
            up * (value[2:] - value[1:-1]) + down * (value[:-2] - value[1:-1]) - DISCOUNT * step * value[1:-1]
        )
        value[-1] = 0
        value = np.maximum.accumulate(value - x) + x
    best = rs.optimal_strategy(MODEL, discount=DISCOUNT, horizon=years)
    assert best(0) == pytest.approx(x[np.argmax(value - x >= (value - x).max() - 1e-14)], abs=spacing)
    assert_allclose(
        rs.expected_dividends(MODEL, x[10::40], best, discount=DISCOUNT, horizon=years),
        value[10::40],
        rtol=2e-4,
    )
    assert best([years, years + 1]).tolist() == [0, 0]


@pytest.mark.parametrize(("drift", "volatility", "discount"), [(1, 1, 1e-7), (1e-3, 1, 1), (1e4, 3e3, 0.05)])
def test_a_long_horizon_gives_the_best_fixed_barrier(drift, volatility, discount):
    model = rs.Diffusion(drift=drift, volatility=volatility)
    moving, fixed = (
        rs.optimal_strategy(model, discount=discount, horizon=end) for end in (1e3 / discount, math.inf)
    )
    assert moving(0) == pytest.approx(fixed.level, rel=1e-7)
    x = fixed.level / 2
    assert rs.expected_dividends(model, x, moving, discount=discount) == pytest.approx(
        rs.expected_dividends(model, x, fixed, discount=discount), rel=1e-4
    )


def test_a_losing_business_pays_everything_at_once():
    assert rs.optimal_strategy(MODEL.replace(drift=-1), **TWENTY_YEARS) == rs.Barrier(0)


@pytest.mark.parametrize(
    ("question", "error", "words"),
    [
        (
            lambda: rs.optimal_strategy(MODEL, max_rate=1, **TWENTY_YEARS),
            NotImplementedError,
            "use max_rate=None, or horizon=inf",
        ),
        (lambda: rs.optimal_strategy(MODEL, discount=0, horizon=1), ValueError, "discount"),
    ],
)
def test_bad_questions_say_what_is_wrong(question, error, words):
    with pytest.raises(error, match=words):
        question()
