import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs
from ruinsym.numerics.staircase import MOST_PANELS


def table(weights):
    return rs.Discrete(np.arange(len(weights)), weights / weights.sum())


MANY_VALUES = {
    "sample": rs.Discrete(stats.pareto(1.2).rvs(3000, random_state=1)),
    "poisson": table(stats.poisson(4.29).pmf(np.arange(100))),
    "nbinom": table(stats.nbinom(2, 0.1).pmf(np.arange(500))),
    "binned": table(stats.lognorm(0.611, scale=4.29).pdf(np.arange(400))),
}


@pytest.mark.parametrize("name", MANY_VALUES)
def test_the_smoothed_tail_keeps_the_rare_values_and_the_moments(name):
    law = MANY_VALUES[name].numerics
    sizes = law.atoms[:-1]
    stop_loss = np.maximum(law.atoms - sizes[:, None], 0) @ law.masses
    smoothed = law.tail.tail_integral()(sizes)
    assert_allclose(smoothed, stop_loss, rtol=0, atol=5e-6 * law.mean)
    assert_allclose(smoothed, stop_loss, rtol=0.02)
    nodes, weights = law.tail_rule(0)
    for order in (1, 2, 9):
        assert_allclose(order * weights @ nodes ** (order - 1), law.moment(order), rtol=1e-11)


def test_tiny_probabilities_need_few_panels_in_a_mixture_too():
    geometric = table(stats.geom(0.2).pmf(np.arange(3000)))
    assert len(geometric.numerics.tail.widths) <= MOST_PANELS
    assert len(rs.Mixture([0.5, 0.5], [geometric, rs.Exponential(1)]).numerics.tail.widths) < 4 * MOST_PANELS


@pytest.mark.parametrize("given", [np.array([1, 2, 2]), [1, 2.0, 2], (Fraction(1), 2, np.float32(2))])
def test_any_sequence_gives_the_same_law(given):
    law, plain = rs.Discrete(given), rs.Discrete([1.0, 2.0, 2.0], [1 / 3] * 3)
    assert law == plain and hash(law) == hash(plain)
    assert law.values == (1, 2, 2) and {type(value) for value in law.values} == {float}
    assert pickle.loads(pickle.dumps(law)).mean == plain.mean


def test_samples_that_differ_in_one_value_are_different_laws():
    sample = np.arange(1.0, 1000)
    other = np.where(sample == 2, 3, sample)
    assert rs.Discrete(sample) != rs.Discrete(other)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (np.array([1, -2.0]), ValueError, "values must be a finite number of at least 0, got -2.0"),
        (np.array([1, np.nan]), ValueError, "got nan"),
        ([1, np.inf], ValueError, "got inf"),
        ([1, 10**400], ValueError, "values must be a finite number"),
        ([1, True], TypeError, "got True"),
        (np.array([True]), TypeError, "got True"),
        (np.ones((2, 2)), TypeError, "values must be a finite number"),
        (np.array([]), ValueError, "at least one entry"),
    ],
)
def test_a_bad_value_is_named(given, error, message):
    with pytest.raises(error, match=message):
        rs.Discrete(given)
