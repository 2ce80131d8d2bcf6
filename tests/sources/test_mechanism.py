import numpy as np
import pytest
from helpers import quickly, refused

import quakegrav_jax as qg
from quakegrav_jax.sources.mechanism import double_couple

ANGLES = np.random.default_rng(1).uniform([0, 0, -180], [360, 90, 180], (200, 3))
EDGES = np.array(
    [(0, 0, 0), (30, 0, 70), (30, 90, 0), (30, 90, 90), (10, 45, 90), (359.99, 45, -180), (0, 90, 180)], float
)


def tensors(angles):
    return quickly(double_couple, 1.0, *angles.T)


def test_double_couple_is_aki_and_richards_box_4_4():
    s, d, r = np.deg2rad(ANGLES.T)
    sin, cos = np.sin, np.cos
    expected = [
        sin(2 * d) * sin(r),
        -(sin(d) * cos(r) * sin(2 * s) + sin(2 * d) * sin(r) * sin(s) ** 2),
        sin(d) * cos(r) * sin(2 * s) - sin(2 * d) * sin(r) * cos(s) ** 2,
        -(cos(d) * cos(r) * cos(s) + cos(2 * d) * sin(r) * sin(s)),
        cos(d) * cos(r) * sin(s) - cos(2 * d) * sin(r) * cos(s),
        -(sin(d) * cos(r) * cos(2 * s) + sin(2 * d) * sin(r) * sin(2 * s) / 2),
    ]
    np.testing.assert_allclose(tensors(ANGLES), np.transpose(expected), atol=1e-14)


def test_planes_of_tohoku_are_global_cmts():
    planes = quickly(qg.nodal_planes, [1.730, -0.281, -1.450, 2.120, 4.550, -0.657])
    np.testing.assert_allclose(planes, [[203, 10, 88], [25, 80, 90]], atol=0.6)


@pytest.mark.parametrize(
    "given",
    [tensors(np.vstack([ANGLES, EDGES])), np.vstack([np.eye(6)[3:], -np.eye(6)[3:]])],
    ids=["angles", "one term"],
)
def test_both_planes_give_the_tensor_back(given):
    planes = quickly(qg.nodal_planes, given)
    assert (planes[..., 1] <= 90 + 1e-9).all()
    for plane in np.swapaxes(planes, 0, 1):
        np.testing.assert_allclose(tensors(plane), given, atol=1e-7)


def test_a_pure_clvd_gets_one_of_its_best_planes():
    planes = quickly(qg.nodal_planes, [2.0, -1, -1, 0, 0, 0])
    np.testing.assert_allclose(planes[:, 1:], [[45, 90], [45, 90]], atol=1e-7)


def test_north_east_down():
    assert qg.from_north_east_down(1, 2, 3, 4, 5, 6).tolist() == [3, 1, 2, 5, -6, -4]


def test_a_tensor_needs_six_components():
    with refused("six components"):
        qg.MomentTensor([1, 2, 3], 0, 0, 10).points()
