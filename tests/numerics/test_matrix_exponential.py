import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import expm

from ruinsym.numerics.matrix_exponential import MatrixExponential


def test_a_flow_is_the_matrix_exponential():
    rng = np.random.default_rng(1)
    matrix, start, points = rng.normal(size=(6, 6)), rng.normal(size=6), rng.uniform(0, 5, 20)
    expected = [start @ expm(matrix * x) for x in points]
    flow = MatrixExponential(matrix)
    assert_allclose(flow(start, points), expected, rtol=1e-10)
    assert_allclose([flow.at(start, x) for x in points], expected, rtol=1e-10)


def test_a_slow_phase_keeps_its_rate_beside_a_fast_one():
    rows = MatrixExponential(np.array([[-1e10, 1e10], [0, -1]]))(np.array([0, 1.0]), np.array([300.0]))
    assert_allclose(rows[0, 1], np.exp(-300), rtol=1e-12)
