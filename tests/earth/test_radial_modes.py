import jax
import numpy as np
import pytest
from helpers import assert_near_peak, central_differences, quickly, reference

import quakegrav_jax as qg


@pytest.mark.parametrize("dispersion", [False, True])
@pytest.mark.parametrize(("earth", "water"), [("prem", "ocean"), ("prem-dry", "noocean")])
def test_modes_match_mineos(data, earth, water, dispersion):
    name = f"iso_{water}_{'dispersed' if dispersion else 'elastic'}"
    modes, shapes = (reference(data, f"mineos_radial_{kind}.csv") for kind in ("modes", "eigenfunctions"))
    for row in modes[modes.model == name].itertuples():
        mode = qg.radial_mode(row.n, earth, dispersion)
        assert 1e3 * mode.frequency == pytest.approx(row.freq_mHz, rel=1e-4)
        assert mode.q == pytest.approx(row.Q, rel=2e-3)
        knots = shapes[(shapes.model == name) & (shapes.n == row.n) & (shapes.depth_km > mode.depth[0, 0])]
        assert len(knots) > 5 or row.n > 2
        for knot in knots.itertuples():
            element = np.searchsorted(mode.depth[:, 0], knot.depth_km + (-1e-6 if knot.side == "above" else 1e-6)) - 1
            u, slope = (
                np.polyfit(mode.depth[element] - knot.depth_km, own[element], 6)[-1] for own in (mode.u, mode.slope)
            )
            assert u == pytest.approx(knot.U, abs=1e-3 * knots.U.abs().max())
            assert slope == pytest.approx(knot.dUdr, abs=1e-3 * knots.dUdr.abs().max())


def test_amplitude_is_the_papers_formula_on_mineos_eigenfunctions(data):
    rows = reference(data, "mineos_radial_eigenfunctions.csv").query("model == 'iso_noocean_elastic' and n == 0")
    surface, source = rows.iloc[0], rows[rows.depth_km == 10].iloc[0]
    free_air = 1 + 2 * 9.825 / ((2 * np.pi * 0.8143755e-3) ** 2 * 6371e3)
    tensor = 1e22 * np.array([2.0, 0.5, 0.3, 4, 5, 6])  # with an isotropic part
    expected = 1e9 * surface.U / (4 * np.pi) * free_air * (2e22 * source.dUdr + 0.8e22 * source.U / 6361e3)
    assert qg.mode_model([0], "prem-dry", False)(qg.MomentTensor(tensor, 0, 0, 10))[0] == pytest.approx(
        expected, rel=1e-3
    )


def test_a_long_rupture_weakens_the_modes_as_its_spectrum_says():
    source, time = qg.DoubleCouple(1e22, 0, 20, 90, 0, 0, 20), np.linspace(-100, 100, 20001)
    rate = 1 - np.abs(time) / 100
    expected = [rate @ np.cos(2 * np.pi * qg.radial_mode(n).frequency * time) / rate.sum() for n in (0, 1)]
    np.testing.assert_allclose(qg.mode_model(half_duration=100)(source) / qg.mode_model()(source), expected, rtol=1e-6)


def test_amplitude_gradients():
    model, x = qg.mode_model(), np.array([3.0, 15.0, 80.0, 22.0])

    def amplitudes(x):
        return model(qg.DoubleCouple(1e22 * x[0], 200, x[1], x[2], 38, 142, x[3], depth_spread=2.0))

    assert_near_peak(
        quickly(jax.jacfwd(amplitudes), x), central_differences(lambda x: quickly(amplitudes, x), x, [1e-4] * 4), 1e-7
    )
