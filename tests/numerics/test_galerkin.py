import numpy as np
import pytest
from numpy.testing import assert_allclose

from ruinsym.numerics.galerkin import ORDERS, LocalOperators, project

EDGES = np.array([0, 0.1, 0.5, 2])


@pytest.mark.parametrize("orders", [ORDERS - 2, ORDERS])
def test_the_derivatives_of_a_polynomial_without_jumps_are_exact(orders):
    def coefficients(function):
        return project(function, EDGES)[:, :orders].ravel()

    f = np.polynomial.Polynomial.fromroots([0, 0.3, 1, 1.5, 2])
    slope = f.deriv()
    local = LocalOperators(EDGES, orders)
    for operator, image in [
        (local.derivative_from_right(), slope),
        (local.derivative_from_left(), slope),
        (local.x_times_derivative_from_right(), lambda x: x * slope(x)),
        (local.times_x(), lambda x: x * f(x)),
    ]:
        assert_allclose(operator @ coefficients(f), coefficients(image), rtol=0, atol=1e-11)


def test_a_jump_goes_to_the_panel_on_the_other_side_than_the_value_comes_from():
    indicator = project(lambda x: 1.0 * ((x > 0.1) & (x < 0.5)), EDGES).ravel()
    local = LocalOperators(EDGES)
    for operator, masses in [
        (local.derivative_from_right(), [1, -1, 0]),
        (local.derivative_from_left(), [0, 1, -1]),
        (local.x_times_derivative_from_right(), [0.1, -0.5, 0]),
    ]:
        means = (operator @ indicator)[::ORDERS]
        assert_allclose(means * np.diff(EDGES), masses, rtol=0, atol=1e-12)
