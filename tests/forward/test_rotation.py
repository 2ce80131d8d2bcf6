import numpy as np
import pyshtools
import pytest
from helpers import quickly

from quakegrav_jax.forward.rotation import columns, rotate


@pytest.mark.parametrize(
    ("latitude", "longitude", "orders"), [(37.5, 143, 2), (90, 10, 2), (-90, -50, 2), (0, 180, 2), (-20, 290, 9)]
)
def test_rotation_matches_pyshtools_at_degree_120(latitude, longitude, orders):
    local, full = np.random.default_rng(0).normal(size=(121, 2 * orders + 1)), np.zeros((2, 121, 121))
    for n in range(-orders, orders + 1):
        full[int(n < 0), abs(n) :, abs(n)] = local[abs(n) :, n + orders]
    expected = pyshtools.SHCoeffs.from_array(full).rotate(0, latitude - 90, -longitude).coeffs
    np.testing.assert_allclose(quickly(rotate, local[None], [latitude], [longitude]), expected, rtol=0, atol=1e-10)


def test_columns_stay_orthonormal_at_high_degree():
    top = columns(np.float64(68), np.float64(30), 1500)[:, :, -1].reshape(5, -1)
    np.testing.assert_allclose(top @ top.T, np.eye(5), atol=1e-9)
