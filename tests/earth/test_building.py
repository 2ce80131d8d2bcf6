import numpy as np
import pytest
from helpers import assert_near_peak, refused

import quakegrav_jax as qg

UPPER, LOWER = {"vp": 5.8, "vs": 3.2, "density": 2.6}, {"vp": 6.8, "vs": 3.9, "density": 2.9}


def test_prem_rebuilt_from_its_own_crust():
    crust = [{"bottom": 15, **UPPER}, {"bottom": 24.4, **LOWER}]
    assert_near_peak(qg.response_tables({"crust": crust}, 20).total, qg.response_tables("prem", 20).total, 1e-9)
    assert_near_peak(qg.response_tables({"ocean": 0}, 20).total, qg.response_tables("prem-dry", 20).total, 1e-9)


@pytest.mark.parametrize("moho", [12, 40])
def test_the_mantle_meets_the_new_crust(moho):
    tables = qg.response_tables({"ocean": 5, "crust": [{"bottom": moho, **LOWER}]}, 20)
    assert tables.boundaries[:3] == pytest.approx((5, moho, 220))
    np.testing.assert_allclose(tables.rigidity[tables.depth[:, -1] <= moho], 2900 * 3900**2)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"bottom": 10, **LOWER}, "not below its top"),
        ({"bottom": 30, **LOWER, "vs": 6.5}, "modulus is negative"),
        ({"bottom": 30, **LOWER, "density": 2900}, "density of 2900"),
        ({"bottom": 30, **LOWER, "vs": 0}, "no rigidity"),
    ],
)
def test_an_unphysical_layer_is_named(second, cause):
    with refused(f"Layer 2 of earth.crust has .*{cause}"):
        qg.response_tables({"crust": [{"bottom": 15, **UPPER}, second]})
