from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

import amfnet
from amfnet.emulator.recipe import Aerosol, AerosolLayer, Solver
from amfnet.physics import box_air, rayleigh
from amfnet.physics.box_scenes import BoxRequest
from amfnet.physics.layers import EDGES_HPA, N_LAYERS
from amfnet.physics.units import AIR_MOLECULES_PER_HPA
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.box_model import BoxModel
from amfnet.rt.model import Model

CHEAP = BoxModel(Solver(polarised=False, streams=8, levels=37))
SCENE = {
    "solar_zenith_deg": 60.0, "viewing_zenith_deg": 40.0, "relative_azimuth_deg": 50.0, "albedo": 0.1,
    "pressure_hpa": 1013.25, "wavelength_nm": 440.0, "ozone_du": 300.0, "aerosol_od": 0.0,
}  # fmt: skip


def light(level_hpa, model=CHEAP, **changes):
    request = BoxRequest.of(SCENE | changes, level_hpa, float)
    return request.shaped(model.light(request.scenes, request.level_hpa))


@pytest.mark.parametrize(("layer", "polarised"), [(0, True), (1, False), (10, False)])
def test_the_mean_box_amf_of_a_layer_is_the_amf_of_a_little_ozone_there(layer, polarised):
    """The ozone model takes the ratio of two radiances, on levels of its own. These layers are well mixed."""
    clean = AerosolLayer(optical_depth=0, single_scattering_albedo=1, asymmetry=0)
    no_aerosol = Aerosol(maritime=clean, rural=clean, troposphere=clean, stratosphere=clean)
    profile_du = 0.05 * np.eye(N_LAYERS)[layer]
    atmosphere = Atmosphere(60.0, 0.1, 1013.25, 45.0, 0.0, profile_du, box_air.temperature_k())
    ratio = Model(Solver(polarised=polarised, streams=8, levels=200), no_aerosol).solve(
        atmosphere, np.array([40.0]), np.array([50.0]), np.array([330.0])
    )
    level_hpa = np.interp((np.arange(200) + 0.5) / 200, (0, 1), EDGES_HPA[layer : layer + 2])
    model = BoxModel(Solver(polarised=polarised, streams=8, levels=37))
    found = light(level_hpa, model, wavelength_nm=330, ozone_du=0)
    assert found.box_amf.mean() == pytest.approx(ratio.amf.item(), rel=3e-3)
    assert found.reflectance == pytest.approx(
        2 * np.pi * np.exp(ratio.log_radiance_ozone_free.item()), rel=2e-3
    )


def test_high_up_it_is_the_geometric_amf_of_a_spherical_shell():
    """Over a high, white floor nearly all the light has come from the floor."""
    floor_km, level_km = 13.6, 47.8  # of 150 and 1 hPa in the U.S. Standard Atmosphere of 1976
    secants = 1 / np.sqrt(1 - (np.sin(np.radians([80, 70])) * (6371 + floor_km) / (6371 + level_km)) ** 2)
    scene = {"solar_zenith_deg": 80, "viewing_zenith_deg": 70, "wavelength_nm": 500}
    found = light([1.0], **scene, albedo=1, pressure_hpa=150).box_amf
    assert found == pytest.approx(secants.sum(), rel=5e-3)


def test_no_light_has_been_at_a_black_floor_and_none_below_any():
    box_amf = light([1013.26, 1013.25, 500], albedo=0).box_amf
    assert box_amf[0] == 0 and box_amf[1] < 0.03 * box_amf[2]


def test_the_layers_hold_all_the_air_and_aerosol():
    scenes = BoxRequest.of(SCENE | {"aerosol_od": 0.4, "pressure_hpa": 700}, [], float).scenes
    optics = CHEAP.optics(scenes)
    thickness = np.diff(optics.height_m)
    air = 700 * AIR_MOLECULES_PER_HPA * rayleigh.cross_section(440)
    assert thickness @ optics.rayleigh[:, 0] == pytest.approx(air)
    aerosol = optics.aerosol_moments[0] * thickness
    assert aerosol.sum() == pytest.approx(0.95 * 0.4 * 550 / 440)  # the recipe's albedo and exponent
    assert aerosol[optics.height_m[1:] < 3500].sum() > 0.98 * aerosol.sum()


def test_the_curve_through_the_layers_keeps_their_means():
    x, means = box_air.edges(12), np.random.default_rng(0).uniform(1, 3, 11)
    curve = box_air.through_layers(means)
    assert [quad(curve, low, high)[0] for low, high in pairwise(x)] == pytest.approx(means * np.diff(x))


def test_what_is_no_scene_or_no_level_gives_nan():
    scene = SCENE | {"albedo": [0.1, 1.1, 0.1, 0.1], "wavelength_nm": [440, 440, 501, np.nan]}
    box_amf, reflectance = amfnet.rt.box_light(**scene, level_hpa=[0, 500, -1, np.nan, np.inf])
    assert np.isnan(box_amf[1:]).all() and np.isnan(reflectance).tolist() == [False, True, True, True]
    assert np.isnan(box_amf[0]).tolist() == [False, False, True, True, True]
    assert np.isnan(amfnet.rt.box_amf(**SCENE | {"aerosol_od": -0.1}, level_hpa=[500])).all()
