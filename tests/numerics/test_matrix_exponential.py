import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from ruinsym.numerics.matrix_exponential import MatrixExponential


def test_the_table_of_squares_agrees_with_scipy():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(6, 6))
    start = rng.normal(size=6)
    points = rng.uniform(0, 5, 20)
    expected = [start @ expm(matrix * x) for x in points]
    exponential = MatrixExponential(matrix)
    assert_allclose(exponential(start, points), expected, rtol=1e-10)
    assert_allclose([exponential.at(start, x) for x in points], expected, rtol=1e-10)


def test_a_slow_phase_keeps_its_rate_beside_a_fast_one():
    rows = MatrixExponential(np.array([[-1e10, 1e10], [0, -1]]))(np.array([0, 1.0]), np.array([300.0]))
    assert_allclose(rows[0, 1], np.exp(-300), rtol=1e-12)


@pytest.mark.parametrize(("count", "end"), [(10, 5), (200, 5), (200, 500)])
def test_few_dense_and_sparse_points_give_the_tail_of_an_erlang_law(count, end):
    exponential = MatrixExponential(np.array([[-1.0, 1], [0, -1]]))
    x = np.linspace(0, end, count)
    assert_allclose(exponential.along(np.array([1.0, 0]), np.ones(2), x), (1 + x) * np.exp(-x), rtol=1e-12)
