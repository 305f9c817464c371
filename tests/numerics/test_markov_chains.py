import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.linalg import solve_sylvester

from ruinsym.numerics.markov_chains import joint_occupation, total_rewards


def test_joint_occupation_keeps_the_tiny_entries_that_scipy_loses():
    # The left chain runs slowly round a cycle, and the right one ends after a short time.
    size, fast = 12, 1000
    left = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    right, source = np.array([[-fast]], dtype=float), np.eye(size, 1)
    system = fast * sp.eye(size) - sp.Matrix(left.astype(int))
    exact = np.array(system.LUsolve(sp.Matrix(source.astype(int))), dtype=float)
    assert exact.min() < 1e-35

    assert_allclose(joint_occupation(left, right, source), exact, rtol=1e-13)
    scipy_error = np.abs(solve_sylvester(left, right, -source) - exact)
    assert scipy_error.max() < 1e-13 * exact.max()
    assert (scipy_error / exact).max() > 1e6


def test_total_rewards_agree_with_a_dense_solve():
    rng = np.random.default_rng(1)
    count, down, up = 9, 2, 3
    offsets = np.arange(-down, up + 1)
    targets = np.arange(count)[:, None] + offsets
    inside = (targets >= 0) & (targets < count)
    moves = rng.dirichlet(np.ones(len(offsets)), count) * inside * 0.99
    dense = np.zeros((count, count))
    dense[np.nonzero(inside)[0], targets[inside]] = moves[inside]
    rewards = rng.random(count)
    assert_allclose(
        total_rewards(moves, down, 1 - moves.sum(axis=1), rewards),
        np.linalg.solve(np.eye(count) - dense, rewards),
        rtol=1e-12,
    )


@pytest.mark.parametrize(("leaving", "steps"), [(1e-100, 2e100), (0, np.inf)])
def test_total_rewards_of_a_chain_that_is_hardly_ever_left(leaving, steps):
    swaps = np.array([[0.0, 0, 1], [1, 0, 0]])
    assert_allclose(total_rewards(swaps, 1, np.array([leaving, 0]), np.ones(2)), steps, rtol=1e-14)
