import numpy as np
import pytest
from ode_oracle import ErlangSurplus, mp
from scipy import stats

import ruinsym as rs

EXPONENTIAL = rs.Paulsen(claims=rs.Exponential(1), intensity=1, premium=1.5)


@pytest.mark.parametrize("cover_deficit", [False, True])
@pytest.mark.parametrize(
    "surplus",
    [
        ErlangSurplus(volatility=0.5),
        ErlangSurplus(interest=0.03),
        ErlangSurplus(premium=1.2, volatility=1, interest=0.02, return_volatility=0.2),
    ],
)
def test_the_value_of_the_ode_is_stationary_at_the_best_barrier(surplus, cover_deficit):
    def net(level):
        owed = surplus.barrier("deficit", 0.5, level, 0.05) if cover_deficit else 0
        return surplus.barrier("dividends", 0.5, level, 0.05) - owed

    best = mp.mpf(rs.optimal_barrier(surplus.model(), discount=0.05, cover_deficit=cover_deficit).level)
    below, at_best, above = (net(best * share) for share in (1 - 1e-8, 1, 1 + 1e-8))
    assert below < at_best > above


@pytest.mark.parametrize("seed", range(8))
def test_no_rival_beats_the_best_barrier(seed):
    rng = np.random.default_rng(seed)
    claims = [rs.Erlang(8, 8), rs.Constant(1), stats.lomax(3, scale=2), rs.Discrete(rng.gamma(2, 0.5, 2000))][
        seed % 4
    ]
    discount = 10 ** rng.uniform(-2, -1)
    model = rs.Paulsen(
        claims=claims,
        intensity=1,
        loading=rng.uniform(0, 0.5),
        interest=discount * rng.random(),
        volatility=rng.random() * (seed % 3 == 0),
        return_volatility=0.3 * rng.random() * (seed % 2),
    )
    best = rs.optimal_barrier(model, discount=discount)
    at_best = rs.expected_dividends(model, min(best.level, 0.1), best, discount=discount)
    for level in np.linspace(0.1, 25, 30):
        rival = rs.expected_dividends(model, min(best.level, 0.1), rs.Barrier(level), discount=discount)
        assert rival <= at_best * (1 + 1e-9)


def test_of_two_local_optima_the_better_one_wins():
    model = rs.Paulsen(claims=rs.Erlang(2, 1), intensity=10, loading=0.07, interest=1e-3)
    assert rs.optimal_barrier(model, discount=0.1) == rs.Barrier(0)
    assert rs.optimal_barrier(model.replace(interest=0.05), discount=0.1).level > 10


@pytest.mark.parametrize(
    "rates", [{"interest": 0.06}, {"interest": 0.05}, {"interest": 0.06, "return_volatility": 1}]
)
def test_interest_that_matches_the_discount_leaves_no_optimum(rates):
    model = EXPONENTIAL.replace(**rates)
    with pytest.raises(ValueError, match="no barrier is best"):
        rs.optimal_barrier(model, discount=0.05)
    values = [rs.expected_dividends(model, 1, rs.Barrier(level), discount=0.05) for level in (5, 10, 20)]
    assert values == sorted(values)


@pytest.mark.parametrize("loading", [0.02, 0.05], ids=["the best", "a tie of all"])
def test_at_that_border_a_poor_business_is_still_best_wound_up(loading):
    assert rs.optimal_barrier(
        EXPONENTIAL.replace(loading=loading, interest=0.05), discount=0.05
    ) == rs.Barrier(0)
