import jax
import numpy as np
import pytest
from helpers import assert_near_peak, central_differences, quickly, refused
from scipy.spatial.transform import Rotation

import quakegrav_jax as qg


@pytest.fixture(scope="module")
def model():
    return qg.forward_model("prem", 60)


def dense_points(length, width, slip, strike, dip, rake, latitude, longitude, top):
    """Midpoints of small cells, each moved into place by turning the whole globe."""
    edges = np.unique(np.clip([top, 15, 24.4, top + width * np.sin(np.deg2rad(dip))], top, None))
    depth_edges = np.unique(np.concatenate([np.linspace(a, b, 21) for a, b in zip(edges, edges[1:], strict=False)]))  # noqa: RUF007
    depth, along = np.meshgrid((depth_edges[1:] + depth_edges[:-1]) / 2, length * ((np.arange(80) + 0.5) / 80 - 0.5))
    area = 1e6 * length / 80 * np.diff(depth_edges) / np.sin(np.deg2rad(dip))
    x = 1 - depth / 6371
    mantle = (2691 + 692.4 * x) * (2151.9 + 2348.1 * x) ** 2
    rigidity = np.select([depth < 15, depth < 24.4], [2600 * 3200**2, 2900 * 3900**2], mantle)
    across = ((depth - top) / np.sin(np.deg2rad(dip)) - width / 2) * np.cos(np.deg2rad(dip))
    frame = Rotation.from_euler("ZYX", [longitude, -latitude, -strike], degrees=True)  # x up, z along strike
    moved = frame * Rotation.from_rotvec(np.column_stack([0 * along.ravel(), -along.ravel(), across.ravel()]) / 6371)
    up, ahead = moved.apply([1, 0, 0]), moved.apply([0, 0, 1])
    east = np.cross([0, 0, 1], up)
    angles = np.arctan2((ahead * east).sum(1), ahead[:, 2]), np.arcsin(up[:, 2]), np.arctan2(up[:, 1], up[:, 0])
    azimuth, lat, lon = np.rad2deg(angles)
    return qg.DoubleCouple((rigidity * slip * area).ravel(), azimuth, dip, rake, lat, lon, depth.ravel())


@pytest.mark.parametrize("fault", [(500, 180, 8, 19, 15, 100, -36, -73, 5), (1300, 60, 5, 290, 60, 170, 62, 179, 4)])
def test_a_rectangle_equals_a_dense_sum_of_points(model, fault):
    expected = model(dense_points(*fault)).coefficients
    assert np.linalg.norm(model(qg.Rectangle(*fault, model.rock)).coefficients - expected) < 1e-3 * np.linalg.norm(
        expected
    )


def test_a_shrinking_rectangle_tends_to_the_point_source(model):
    errors = []
    for size in (16.0, 4.0, 1.0):
        fault = qg.Rectangle(size, size, 1, 200, 30, 80, 38, 142, 20 - size / 4, model.rock)
        point = model(qg.DoubleCouple(2900 * 3900**2 * 1e6 * size**2, 200, 30, 80, 38, 142, 20)).coefficients
        errors.append(np.linalg.norm(model(fault).coefficients - point) / np.linalg.norm(point))
    assert errors[2] < errors[1] / 10 < errors[0] / 100 < 1e-4


def test_a_grid_of_slips_is_the_sum_of_its_patches(model):
    def field(slip):
        return model(qg.Rectangle(400, 120, slip, 19, 15, 90, -36, -73, 5, model.rock, "top")).coefficients

    assert_near_peak(field(np.full((3, 4), 7.0)), field(7.0), 1e-4)
    upper = model(qg.Rectangle(400, 40, 7.0, 19, 15, 90, -36, -73, 5, model.rock, "top")).coefficients
    assert_near_peak(field(7.0 * np.outer([1, 0, 0], np.ones(4))), upper, 1e-4)


def test_gradients_and_continuity_across_the_moho(model):
    def gravity(x):
        return model(qg.Rectangle(*x, model.rock, limits=(600, 250, 100))).coefficients[:, 40, :8].ravel()

    x = np.array([400.0, 150, 8, 19, 15, 100, -36, -73, 5])
    exact = quickly(jax.jacfwd(gravity), x)
    for found, expected in zip(
        exact.T, central_differences(lambda x: quickly(gravity, x), x, [1e-4] * 9).T, strict=True
    ):
        assert_near_peak(found, expected, 1e-6)
    x[1] = 19.4 / np.sin(np.deg2rad(15))  # the lower edge on the Moho
    assert_near_peak(*(quickly(gravity, x + step * np.eye(9)[1]) for step in (-1e-4, 1e-4)), 1e-5)
    assert np.isnan(quickly(gravity, x * np.eye(9)[0] + x)[:8]).all()  # longer than its limit; S of order 0 stays 0


def test_a_fault_must_lie_in_rock(model):
    with refused("must lie in rock, between 3 and"):
        model(qg.Rectangle(400, 120, 5, 19, 15, 90, -36, -73, 1, model.rock))
