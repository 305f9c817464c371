import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruinsym.numerics.exponential_sums import ExponentialSums


@pytest.mark.parametrize("steps", [1, 2, 17, 300])
def test_both_sums_against_the_full_table(steps):
    rng = np.random.default_rng(steps)
    rates = 0.01 - 10 ** rng.uniform(-3, 1, 2500) + 1j * rng.uniform(-3, 3, 2500)
    table = np.exp(np.outer(np.arange(steps), rates))
    by_step, by_rate = rng.normal(size=steps), rng.normal(size=(2500, 2)) @ [1, 1j]
    sums = ExponentialSums(rates, steps)
    assert_allclose(sums.over_steps(by_step), by_step @ table, rtol=1e-9, atol=1e-10)
    assert_allclose(sums.over_rates(by_rate), (table @ by_rate).real, rtol=1e-9, atol=1e-10)
