import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ruinsym.numerics.convolution import convolve, convolve_by_magnitude, renewal_sequence

STEPS = np.arange(2048)
VALLEY = np.exp(-0.2 * STEPS) + 1e-60 * np.exp(0.03 * STEPS)


def test_blocks_keep_the_small_entries_that_one_transform_loses():
    with_zeros = np.where(STEPS % 3 == 1, 0, VALLEY)
    plain_sums = np.convolve(VALLEY, with_zeros)
    assert_allclose(convolve_by_magnitude(VALLEY, with_zeros), plain_sums, rtol=1e-6)
    assert_allclose(convolve(VALLEY, with_zeros), plain_sums, rtol=0, atol=1e-14)


def test_the_renewal_sequence_follows_its_recursion():
    masses = np.append(0, 0.05 * VALLEY[1:])
    impulse = 1.0 * (STEPS == 0)
    by_recursion = lfilter([1], impulse - masses, impulse)
    assert by_recursion.min() < 1e-45
    assert_allclose(renewal_sequence(masses, convolve_by_magnitude), by_recursion, rtol=1e-6)
