from dataclasses import FrozenInstanceError
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import ruinsym as rs

SIZES = np.array([0.1, 1, 3, 40])
CYCLE = rs.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 2], [2, 0, -3]])
HYPO = rs.Mixture([2, -1], [rs.Exponential(1.5), rs.Exponential(3)])


def test_erlang_is_the_gamma_law():
    law, gamma = rs.Erlang(4, 2), stats.gamma(4, scale=0.5)
    assert_allclose(law.density(SIZES), gamma.pdf(SIZES), rtol=1e-12)
    assert_allclose(law.survival(SIZES), gamma.sf(SIZES), rtol=1e-12)
    assert_allclose([law.mean, law.moment(3)], [2, gamma.moment(3)], rtol=1e-12)
    assert (law.density(-1), law.survival(-1)) == (0, 1)


def test_a_negative_weight_gives_a_sum_of_exponentials():
    assert_allclose(HYPO.density(SIZES), 3 * np.exp(-1.5 * SIZES) - 3 * np.exp(-3 * SIZES), rtol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        rs.Exponential(2),
        rs.Erlang(3, 2),
        CYCLE,
        HYPO,
        rs.Mixture([0.3, 0.7], [CYCLE, HYPO]),
        rs.Mixture([3, -5, 3], [rs.Exponential(1), rs.Exponential(2), rs.Exponential(3)]),
    ],
)
def test_samples_follow_the_law(law):
    assert stats.kstest(law.sample(20_000, seed=1), lambda y: 1 - law.survival(y)).pvalue > 1e-3


def test_symbolic_parameters_give_exact_moments():
    rate = sp.Symbol("beta", positive=True)
    assert rs.Mixture([1 / 3, 2 / 3], [rs.Exponential(rate), rs.Erlang(2, rate)]).mean == 5 / (3 * rate)


def test_laws_are_immutable_values():
    assert rs.PhaseType(np.array([1.0]), np.array([[-0.5]])) == rs.PhaseType([1], [[Fraction(-1, 2)]])
    assert len({rs.Erlang(2, 1), rs.Erlang(2.0, 1.0)}) == 1
    with pytest.raises(FrozenInstanceError):
        HYPO.weights = (1, 0)


def test_phases_that_never_count_do_not_set_the_tail():
    slow, fast = rs.Exponential(0.01), rs.Exponential(1)
    for law in (rs.Mixture([0, 1], [slow, fast]), rs.Mixture([1, 1, -1], [slow, fast, slow])):
        model = rs.CramerLundberg(claims=law, intensity=1, loading=1)
        assert rs.adjustment_coefficient(model) == pytest.approx(0.5, rel=1e-12)


def exponentials(weights, rates):
    return rs.Mixture(weights, [rs.Exponential(rate) for rate in rates])


def test_a_density_may_touch_zero_but_not_cross_it():
    # exp(-y) (1 - 2 exp(-y))**2 vanishes at log 2.
    assert exponentials([3, -6, 4], [1, 2, 3]).density(np.log(2)) < 1e-14
    with pytest.raises(ValueError, match="density non-negative"):
        exponentials([3, -6 - 1e-7, 4 + 1e-7], [1, 2, 3])


def test_weights_that_cancel_too_many_digits_warn():
    with pytest.warns(rs.AccuracyWarning, match="weights cancel"):
        exponentials([2**27 + 1, -(2**27)], [1, 1 + 2.0**-27])


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: rs.Exponential(0), ValueError, "rate must be a finite number above 0, got 0"),
        (lambda: rs.Exponential(np.nan), ValueError, "rate"),
        (lambda: rs.Exponential(np.inf), ValueError, "rate"),
        (lambda: rs.Exponential("1"), TypeError, "rate"),
        (lambda: rs.Exponential(True), TypeError, "rate"),
        (lambda: rs.Exponential(sp.Symbol("b", negative=True)), ValueError, "rate"),
        (lambda: rs.Erlang(2.5, 1), ValueError, "shape must be a whole number"),
        (lambda: rs.Erlang(10**6, 1), ValueError, "at most 400"),
        (lambda: rs.PhaseType([0.5], [[-1]]), ValueError, "initial must sum to 1"),
        (lambda: rs.PhaseType([1, 0], [[-1, 1]]), ValueError, "2 by 2"),
        (lambda: rs.PhaseType([1, 0], [[-1, 2], [0, -1]]), ValueError, "sum to at most 0"),
        (lambda: rs.PhaseType([1, 0], [[-1, -1], [0, -1]]), ValueError, r"generator\[0\]\[1\]"),
        (lambda: rs.PhaseType([1, 0], [[-1, 1], [1, -1]]), ValueError, "absorption"),
        (lambda: rs.Mixture([1], [2.0]), TypeError, "laws"),
        (lambda: rs.Mixture([], []), ValueError, "at least one"),
        (lambda: exponentials([0.5, 0.6], [1, 2]), ValueError, "weights must sum to 1"),
        (lambda: exponentials([0.5, 0.5], [1]), ValueError, "one entry for each"),
        (lambda: exponentials([3, -2], [1, 2]), ValueError, "density non-negative"),
        (lambda: exponentials([1.001, -0.001], [2, 1]), ValueError, "density non-negative"),
    ],
)
def test_bad_laws_are_refused(build, error, message):
    with pytest.raises(error, match=message):
        build()
