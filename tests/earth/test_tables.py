from dataclasses import replace

import numpy as np
import pyshtools
import pytest
from helpers import assert_near_peak, reference, refused

import quakegrav_jax as qg
from quakegrav_jax.earth.model import EarthModel, Layer
from quakegrav_jax.earth.prem import BUILT_IN, OCEAN
from quakegrav_jax.earth.tables import compute_tables

G = 6.6743e-11
L = np.arange(2, 121.0)


def at_depth(tables, part, depth):
    """(degree, term), by NumPy's polynomial through the nodes of the element that holds the depth."""
    element = np.searchsorted(tables.depth[:, 0], depth, side="right") - 1
    nodes, values = tables.depth[element], getattr(tables, part)[element]
    return np.polyfit(nodes - depth, values.reshape(len(nodes), -1), len(nodes) - 1)[-1].reshape(-1, 4)[2:]


def qssp_columns(terms):
    s, z = np.sqrt(2 * L + 1), L * (L + 1)
    return {
        "iso": s * (terms[:, 0] + 2 * terms[:, 1]),
        "clvd": s * (terms[:, 0] - terms[:, 1]),
        "m1": s * terms[:, 2] * np.sqrt(2 / z),
        "m2": s * terms[:, 3] * np.sqrt(2 / (z * (z - 2))),
    }


@pytest.mark.parametrize("depth", [1, 5, 10, 20, 30, 50, 100, 200, 300, 500, 600, 700])
def test_dry_tables_match_qssp(data, depth):
    tables = qg.response_tables("prem-dry")
    rows = reference(data, "qssp_prem_degree_response.csv").query("depth_km == @depth and l >= 2")
    for letter, part, scale in (("P", "total", tables.gm / tables.radius), ("U", "uplift", 1.0)):
        for name, values in qssp_columns(scale * at_depth(tables, part, depth)).items():
            assert_near_peak(values, rows[f"{letter}_{name}"], 1e-3)


@pytest.mark.parametrize("degree", [60, 120])
def test_band_limited_example_matches_qssp(data, degree):
    rows = reference(data, "qssp_prem_bandlimited_example.csv").query("lmax == @degree")
    source = qg.MomentTensor(1e22 * np.array([1.73, -0.281, -1.45, 2.12, 4.55, -0.657]), 37.52, 143.05, 20)
    field, uplift = (qg.forward_model("prem-dry", degree, "sphere", part)(source) for part in ("total", "uplift"))
    place = rows.lat_deg.values, rows.lon_deg.values
    assert_near_peak(qg.evaluate(field, "geoid", *place), rows.geoid_mm, 1e-3)
    assert_near_peak(qg.evaluate(field, "g_d", *place), rows.gravity_microgal, 1e-3)
    assert_near_peak(1e3 * pyshtools.expand.MakeGridPoint(np.array(uplift.coefficients), *place), rows.uplift_mm, 1e-3)


@pytest.mark.parametrize("depth", [10, 30, 300])
def test_ocean_is_the_sea_level_equation_with_load_love_numbers(data, depth):
    """A thin ocean on prem-dry, against QSSP's dry response loaded with LoadDef's Love numbers."""
    dry = BUILT_IN["prem-dry"]
    wet = compute_tables(EarthModel("thin", (*dry.layers, replace(OCEAN, bottom=dry.radius, top=dry.radius + 1.0))))
    rows = reference(data, "qssp_prem_degree_response.csv").query("depth_km == @depth and l >= 2")
    love = reference(data, "love_tidal_load_loaddef_prem_iso.csv")
    gravity = wet.gm / wet.radius**2
    attraction = 4 * np.pi * G * wet.radius * 1020 / ((2 * L + 1) * gravity)  # geoid per metre of water
    potential, uplift = (qssp_columns(at_depth(wet, part, depth + 0.001)) for part in ("total", "uplift"))
    for name in potential:
        geoid, rise = rows[f"P_{name}"].values / gravity, rows[f"U_{name}"].values
        water = (geoid - rise) / (1 - attraction * (1 + love.k_load.values - love.h_load.values))
        expected = geoid + attraction * (1 + love.k_load.values) * water
        assert_near_peak(potential[name] * wet.radius, expected, 3e-3)
        assert_near_peak(uplift[name], rise + attraction * love.h_load.values * water, 3e-3)
        assert np.abs(expected - geoid).max() > 0.01 * np.abs(expected).max()  # so the check can see the ocean


def test_surface_part_is_a_layer_of_rock_less_water():
    tables = qg.response_tables("prem", 40)
    sheet = 4 * np.pi * G * tables.radius * (2600 - 1020) * tables.uplift[2, 3, 30] / 61
    np.testing.assert_allclose(tables.surface[2, 3, 30] * tables.gm / tables.radius, sheet)
    np.testing.assert_allclose(tables.surface + tables.interior, tables.total, atol=1e-45)


def test_an_incompressible_uniform_earth_has_no_interior_part():
    sphere = EarthModel("uniform", (Layer(0.0, 6371e3, (5500.0,), (2e6,), (5000.0,)),))
    tables = compute_tables(sphere, 20)
    deviatoric = np.array([1, -1, 1, 1])
    assert np.abs(tables.interior @ deviatoric).max() < 1e-3 * np.abs(tables.total @ deviatoric).max()


def test_higher_degrees_leave_the_lower_ones_and_tend_to_the_half_space():
    high = qg.response_tables("prem-dry", 1200)
    assert_near_peak(at_depth(high, "total", 33.0)[:119], at_depth(qg.response_tables("prem-dry"), "total", 33.0), 1e-5)
    uniform = compute_tables(EarthModel("uniform", (Layer(0.0, 6371e3, (2670.0,), (6000.0,), (3400.0,)),)), 1200)
    flat = qg.response_tables(
        {"model": "half-space", "ocean": 0, "half_space": {"density": 2.67, "vp": 6, "vs": 3.4}}, 1200
    )
    for part, scale in (("uplift", 1), ("total", uniform.gm / flat.gm)):
        assert_near_peak(scale * at_depth(uniform, part, 6.0)[800:], at_depth(flat, part, 6.0)[800:], 0.01)


def test_built_in_models(data):
    typed = qg.response_tables(data / "earth-models" / "prem_isotropic_polynomials.csv", 30)
    assert_near_peak(qg.response_tables("prem", 30).total, typed.total, 1e-9)
    assert BUILT_IN["prem-rock"].gm == pytest.approx(BUILT_IN["prem"].gm, rel=1e-10)
    assert qg.response_tables("prem-rock").boundaries[:3] == pytest.approx((0, 13.2, 22.6), abs=0.03)


@pytest.mark.parametrize("degree", [1, 5000])
def test_degree_limits(degree):
    with refused("between 2 and 1500"):
        qg.response_tables("prem", degree)
