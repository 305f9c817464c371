import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import ruinsym as rs

MODEL = rs.Diffusion(drift=0.05, volatility=0.08)


@pytest.mark.parametrize("drift", [-0.05, 0, 0.05])
def test_ruin_before_a_horizon_integrates_the_density_of_its_time(drift):
    model, x = MODEL.replace(drift=drift), 1.5
    expected = quad(lambda t: x / t * stats.norm.pdf(x + drift * t, 0, 0.08 * t**0.5), 0, 4, epsabs=0)[0]
    assert rs.ruin_probability(model, x, horizon=4) == pytest.approx(expected, rel=1e-9, abs=0)
    assert rs.required_capital(model, expected, horizon=4) == pytest.approx(x)
    far = rs.ruin_probability(model, [0.05, 0.3], rs.Barrier(100), horizon=4)
    assert_allclose(far, rs.ruin_probability(model, [0.05, 0.3], horizon=4), rtol=1e-4)
