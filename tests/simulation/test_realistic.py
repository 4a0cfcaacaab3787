import numpy as np
import pytest

import amfnet
from amfnet.emulator.recipe import Solver
from amfnet.physics.layers import EDGES_HPA, profile_above
from amfnet.physics.sun import solar_position
from amfnet.rt.solver import stokes
from amfnet.simulation.realistic.level1 import realistic_level1
from amfnet.simulation.realistic.light import GRID, polarised_radiance
from amfnet.simulation.realistic.medium import gas_cross_sections, medium_of
from amfnet.simulation.realistic.scenes import random_scenes
from amfnet.simulation.realistic.soundings import Soundings, random_soundings
from amfnet.validation.closed_loop import true_profiles
from tests.scenes import percent


@pytest.fixture(scope="module")
def scenes():
    rng = np.random.default_rng(0)
    return random_scenes(random_soundings(400, rng), 300, rng)


def one(scenes, **values):
    return scenes[:1].replace(**{name: np.array([value], float) for name, value in values.items()})


def test_a_sounding_on_any_levels_keeps_its_column():
    pressure = np.array([[0.1, 10, 300, 900, np.nan]])
    zero = np.zeros(1)
    sounding = Soundings(pressure, 0 * pressure + 240, 0 * pressure + 1e-6, zero, zero, zero).regridded()
    # 1 ppmv over 1 hPa is 0.789 DU (Ziemke et al. 2001).
    expected = 0.7891 * -np.diff(np.minimum(EDGES_HPA, 900))
    np.testing.assert_allclose(sounding.umkehr_profile()[0], expected, rtol=0.003, atol=0.01)
    assert sounding.effective_temperature() == pytest.approx(240)


def test_the_scenes_hold_the_hard_cases_under_a_real_sun(scenes):
    sounding = scenes.sounding
    zenith = solar_position(scenes.time, sounding.latitude_deg, sounding.longitude_deg)[0]
    assert np.abs(zenith - scenes.solar_zenith_deg).max() < 0.5
    assert np.mean(scenes.solar_zenith_deg > 80) == pytest.approx(1 / 3, abs=0.02)
    assert (sounding.umkehr_profile().sum(axis=1) < 200).sum() > 5
    assert (scenes.so2_du > 0).sum() > 10 and (scenes.albedo > 0.5).sum() > 20
    assert (scenes.cloud_top_hpa < scenes.cloud_base_hpa).all()
    assert (scenes.cloud_base_hpa < sounding.pressure_hpa[:, 0]).all()


def test_the_levels_hold_every_amount(scenes):
    scene = one(scenes, so2_du=12, so2_height_km=8, cloud_depth=30, aerosol_depth=0.4)
    medium = medium_of(scene, cloudy=True)
    assert medium.columns_du[[0, 3]] == pytest.approx([scene.sounding.umkehr_profile().sum(), 12])
    extinction = medium.particle_moments[0] + medium.particle_absorption
    assert np.trapezoid(extinction, medium.height_m) == pytest.approx(30.4)


def test_the_spectrum_meets_polarised_rt_between_its_nodes(scenes):
    scene = one(scenes, solar_zenith_deg=84, so2_du=0)
    medium, probes = medium_of(scene, cloudy=True), slice(471, 3250, 397)
    optics = medium.optics(GRID.grid_nm[probes], gas_cross_sections(GRID.grid_nm[probes]))
    direct = stokes(optics, 84, scene.viewing_zenith_deg, scene.relative_azimuth_deg, Solver())[:, 0, 0]
    np.testing.assert_allclose(polarised_radiance(scene, medium)[probes], direct, rtol=1.5e-4)


def test_a_clear_scene_gives_back_its_column_and_raman_share(scenes):
    scene = one(scenes, solar_zenith_deg=50, albedo=0.05, cloud_cover=0, so2_du=0, aerosol_depth=0.3)
    level1 = realistic_level1(scene)
    above_ground = profile_above(np.ones((1, 11)), scene.sounding.pressure_hpa[:, 0])
    profiles = true_profiles(scene.sounding.latitude_deg, scene.sounding.umkehr_profile() / above_ground)
    level1["cloud_fraction"] = level1["true_cloud_cover"]
    level2 = amfnet.retrieve(level1, "spectral", climatology=profiles)
    assert np.abs(percent(level2["ozone_total_column"], level1["true_ozone_total_column"])).max() < 1
    assert np.abs(percent(level2["raman_fraction"], level1["true_raman_fraction"])).max() < 5


def test_the_command_writes_them_and_refuses_an_orbit_s_options(cli, tmp_path):
    assert cli("simulate", "--realistic", 1, "--workers", 1, "-o", tmp_path / "scenes.nc")[0] == 0
    with amfnet.open_level1(tmp_path / "scenes.nc") as level1:
        assert level1["true_ozone_profile"].shape == (1, 3, 11) and "cloud_fraction" not in level1
    status, printed = cli("simulate", "--realistic", 1, "--rows", 5, "-o", tmp_path / "other.nc")
    assert status == 2 and "--rows describes an orbit" in printed
