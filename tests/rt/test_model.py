import numpy as np
import pytest

import amfnet
from amfnet.emulator.basis import SPAN
from amfnet.emulator.recipe import Solver
from amfnet.physics.layers import profile_above
from amfnet.physics.profiles import v7_profile, v7_temperature
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from tests.scenes import NO_AEROSOL, SCENE, as_scenes


def test_the_strided_spectrum_matches_rt_at_every_wavelength():
    model, scene = (
        Model(Solver(polarised=False, streams=4, levels=24)),
        Atmosphere(82, 0.1, 900, 70, 0, v7_profile(450.0, 70)),
    )
    view, probe = (np.array([30.0]), np.array([60.0])), np.arange(107, 1300, 37)
    expected = model.solve(scene, *view, SPAN.grid_nm[probe]).amf
    assert model.full_spectra(scene, *view, stride=20).amf[:, probe] == pytest.approx(expected, rel=2e-4)


def test_amf_broadcasts_takes_profiles_and_gives_nan_for_nonsense():
    amf = amfnet.rt.amf(
        **SCENE | {"solar_zenith_deg": [[55], [95]]}, ozone_du=300, wavelength_nm=[325.5, 400]
    )
    assert np.isnan(amf).tolist() == [[False, True], [True, True]]
    assert amfnet.rt.amf(**SCENE, profile_du=v7_profile(300.0, 48)) == pytest.approx(amf[0, 0])


def test_a_scene_s_own_temperatures_are_honoured():
    scene = as_scenes({name: np.array([value]) for name, value in (SCENE | {"ozone_du": 300.0}).items()})
    model, nm = Model(Solver(polarised=False, streams=4, levels=24)), np.array([330.0])
    v7 = v7_temperature(np.array([300.0]), scene.latitude_deg)
    standard, same, warm = (model.spectra(scene.replace(temperature_k=t), nm) for t in (None, v7, v7 + 20))
    assert same.log_radiance == pytest.approx(standard.log_radiance, abs=1e-9)
    # The slant optical depth grows as the cross section does, as the AMF hardly changes.
    layers = profile_above(v7_profile(300.0, SCENE["latitude_deg"]), SCENE["pressure_hpa"])
    growth = layers @ model.ozone(330.0, v7[0] + 20) / (layers @ model.ozone(330.0, v7[0]))
    slant = [light.log_radiance_ozone_free - light.log_radiance for light in (standard, warm)]
    assert growth > 1.1 and slant[1] / slant[0] == pytest.approx(growth, rel=0.01)


def test_the_raman_share_of_thin_air_is_that_of_one_scattering():
    """Over a black floor at 130 hPa most light is scattered once, here through a right angle.

    With the King factor F, the Raman lines then hold (3/4) (F - 1) (39/40) parts of the light, of
    3/4 + (F - 1) (39/40) in all: 5.0 % for F = 1.054. Light that is scattered again adds a fifth or so.
    """
    angles = {"solar_zenith_deg": 45, "viewing_zenith_deg": 45, "relative_azimuth_deg": 180}
    state = SCENE | angles | {"albedo": 0, "pressure_hpa": 130, "ozone_du": 300}
    scene = as_scenes({name: np.array([value], float) for name, value in state.items()})
    share = Model(aerosol=NO_AEROSOL).raman_share(scene, np.array([340.0]))
    assert 0.049 < share.item() < 0.062
