"""Discrete laws of scipy.stats whose values go on for ever, or are too many for a table."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import ruinsym as rs
from ruinsym.claims.scipy_law import as_law


def model_with(claims, **price):
    return rs.CramerLundberg(claims=claims, intensity=1, **price)


@pytest.mark.parametrize(
    ("distribution", "mean", "square"),
    [
        (stats.zipf(1.9), math.inf, math.inf),
        (stats.zipf(2.1), special.zeta(1.1) / special.zeta(2.1), math.inf),
        (stats.yulesimon(2.5), 5 / 3, 25 / 3),
        (stats.geom(1e-4), 1e4, 1.9999e8),
        (stats.poisson(1e5), 1e5, 1e10 + 1e5),
        (stats.nbinom(3, 1e-5), 299_997, 299_997e5 + 299_997**2),
        (stats.randint(1, 10**6), 5e5, 1e6 * (2e6 - 1) / 6),
    ],
)
def test_moments_count_the_values_beyond_the_table(distribution, mean, square):
    law = as_law("claims", distribution)
    law.warn_if_inexact()
    assert [law.mean, law.moment(2)] == pytest.approx([mean, square], rel=1e-9)


def test_a_power_tail_goes_on_and_is_heavy():
    sizes = np.array([10, 65_536, 70_000, 1e9, 1e40])
    right = special.zeta(2.5, sizes + 1) / special.zeta(2.5)
    assert as_law("claims", stats.zipf(2.5)).survival(sizes + 0.5) == pytest.approx(right, rel=1e-9)
    with pytest.raises(ValueError, match="heavy"):
        rs.adjustment_coefficient(model_with(stats.zipf(2.5), loading=0.2))


@pytest.mark.parametrize("chance", [0.2, 1e-4])
def test_adjustment_coefficient_of_geometric_claims(chance):
    def excess(rate):
        return math.expm1(rate) / (chance - (1 - chance) * math.expm1(rate)) - 3 * rate / chance

    right = optimize.brentq(excess, chance / 100, chance * 0.9, xtol=1e-300)
    assert rs.adjustment_coefficient(model_with(stats.geom(chance), loading=2)) == pytest.approx(
        right, rel=1e-8
    )


def test_a_root_next_to_the_pole_warns_that_the_table_ends():
    with pytest.warns(rs.AccuracyWarning, match="underflows"):
        rs.adjustment_coefficient(model_with(stats.geom(0.2), loading=200))
