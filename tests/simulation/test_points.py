import itertools

import numpy as np
import pytest

import ruinsym as rs
from ruinsym.numerics.digital_nets import irreducible_polynomials
from ruinsym.simulation.points import SEQUENCES, stream


def is_net(points, base, quality):
    """Every box of base**quality times the volume per point holds that many points."""
    count, dimension = points.shape
    digits = round(np.log(count) / np.log(base)) - quality
    for shape in itertools.product(range(digits + 1), repeat=dimension):
        if sum(shape) == digits:
            sizes = base ** np.array(shape)
            boxes = np.ravel_multi_index((points * sizes * (1 + 1e-15)).astype(int).T, sizes)
            if (np.bincount(boxes, minlength=base**digits) != base**quality).any():
                return False
    return True


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("block", [0, 3])
@pytest.mark.parametrize(
    ("sequence", "dimension", "base", "digits", "quality"),
    [
        ("niederreiter", 2, 2, 11, 0),
        ("niederreiter", 3, 2, 9, 1),
        ("niederreiter", 4, 2, 10, 3),
        ("niederreiter", 5, 2, 11, 5),
        ("faure", 2, 2, 9, 0),
        ("faure", 3, 3, 6, 0),
        ("faure", 4, 5, 4, 0),
    ],
)
def test_each_block_of_a_digital_sequence_is_a_net(
    sequence, dimension, base, digits, quality, block, scramble
):
    count = base**digits
    assert is_net(
        rs.point_set(sequence, count, dimension, seed=1, scramble=scramble, skip=block * count), base, quality
    )


def test_the_check_for_nets_can_fail():
    assert not is_net(rs.point_set("halton", 512, 3, scramble=False), 2, 1)
    assert not is_net(rs.point_set("niederreiter", 512, 3, scramble=False), 2, 0)


def test_far_coordinates_of_niederreiter_keep_their_quality():
    polynomials = irreducible_polynomials(50)
    assert np.bincount([p.bit_length() - 1 for p in polynomials]).tolist() == [0, 2, 1, 2, 3, 6, 9, 18, 9]
    assert is_net(rs.point_set("niederreiter", 2**15, 50, seed=2)[:, [10, 49]], 2, 4 + 7)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_a_scrambled_point_is_uniform_and_streams_continue(sequence):
    thirds = np.array([rs.point_set(sequence, 3, 4, seed=seed)[2] for seed in range(300)])
    assert np.abs(np.sort(thirds, axis=0) - np.linspace(0, 1, 300)[:, None]).max() < 0.12
    take = stream(sequence, 4, np.random.default_rng(5))
    assert (np.vstack([take(5), take(0), take(95)]) == rs.point_set(sequence, 100, 4, seed=5)).all()


@pytest.mark.parametrize("sequence", SEQUENCES[1:])
def test_even_points_integrate_better_than_random_ones(sequence):
    def error(points):
        return (2 * points).prod(axis=1).mean() - 1

    errors = [error(rs.point_set(sequence, 4096, 3, seed=seed)) for seed in range(10)]
    assert np.abs(errors).mean() < np.sqrt(((4 / 3) ** 3 - 1) / 4096) / 4


def test_a_hybrid_begins_with_the_sequence_and_ends_at_random():
    hybrid = rs.point_set("sobol", 1024, 60, seed=1, quasi_dimensions=50)
    assert (hybrid[:, :50] == rs.point_set("sobol", 1024, 50, seed=1)).all()
    assert hybrid.shape == (1024, 60) and not is_net(hybrid[:, 50:51], 2, 3)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("latin", 4, 2), "sequence"),
        (("sobol", -1, 2), "count"),
        (("sobol", 4, 0), "dimension"),
        (("faure", 10**9, 9), "count"),
    ],
)
def test_bad_point_sets_are_refused(arguments, name):
    with pytest.raises(ValueError, match=name):
        rs.point_set(*arguments)
