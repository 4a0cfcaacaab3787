"""The shipped weights' wide spectrum, against direct RT."""

from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

from amfnet.emulator.basis import WIDE_SPAN
from amfnet.emulator.engine import BLOCK
from amfnet.emulator.recipe import Solver
from amfnet.emulator.weights import Weights
from amfnet.physics.climatology import layer_factors, seasonal, seasonal_temperature
from amfnet.physics.profiles import v7_temperature
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from tests.scenes import as_scenes, percent, random_scenes, rms


def weather(count, seed, max_zenith=82):
    """Scenes with perturbed seasonal profiles and temperatures."""
    rng, scenes = np.random.default_rng(seed), as_scenes(random_scenes(count, seed, max_zenith))
    season, column = rng.random(count), scenes.ozone_du[:, 0]
    profile = seasonal().profile(column, scenes.latitude_deg, season)
    profile = profile * layer_factors(rng.normal(size=(count, 11)), 0.2)
    temperature = seasonal_temperature(scenes.latitude_deg, season) + rng.normal(0, 7, (count, 11))
    return scenes.replace(
        ozone_du=profile * (column / profile.sum(axis=1))[:, None], temperature_k=temperature
    )


def structure(spectra):
    """What a fit sees of ln I (scene, WIDE_SPAN): means over 0.3 nm at 313-340 nm, less a cubic."""
    means = spectra[:, 200:2900].reshape(len(spectra), -1, 30).mean(axis=2)
    cubic = np.vander(np.linspace(-1, 1, means.shape[1]), 4)
    return means - means @ np.linalg.pinv(cubic).T @ cubic.T


def view(scenes, index):
    return scenes.viewing_zenith_deg[index : index + 1], scenes.relative_azimuth_deg[index : index + 1]


def test_the_wide_spectrum_with_the_scene_s_own_temperatures():
    weights, scenes = Weights.load(), weather(8, seed=0)
    basis = weights.wide_basis
    errors = weights.spectrum(scenes).log_radiance.T - Model().spectra(scenes, basis.nodes_nm).log_radiance
    assert rms(errors) < 4e-3
    assert rms(structure(errors @ basis.radiance_map)) < 3e-4


def test_the_nodes_give_the_spectrum_between_them_for_clear_and_partly_cloudy_light():
    basis, scenes = Weights.load().wide_basis, weather(3, seed=1)
    model = Model(Solver(polarised=False, streams=4, levels=24))

    def spectrum(index, **floor):
        atmosphere = replace(Atmosphere.of(scenes, index), **floor)
        return model.full_spectra(atmosphere, *view(scenes, index), 10, WIDE_SPAN).log_radiance[0]

    clear = np.array([spectrum(index, albedo=0.05, pressure_hpa=1000) for index in range(3)])
    cloud = np.array([spectrum(index, albedo=0.8, pressure_hpa=400) for index in range(3)])
    spectra = np.vstack([clear, np.logaddexp(clear, cloud - 1)])
    nodes = np.searchsorted(WIDE_SPAN.grid_nm, basis.nodes_nm)
    assert rms(structure(spectra[:, nodes] @ basis.radiance_map - spectra)) < 1e-4
    cubic = np.polyval([0.1, 0.2, 0.3, 1], WIDE_SPAN.position(WIDE_SPAN.grid_nm))
    assert cubic[nodes] @ basis.radiance_map == pytest.approx(cubic, abs=1e-4)


def test_the_raman_share():
    weights, scenes = Weights.load(), weather(30, seed=2)
    expected = Model().raman_share(scenes, weights.wide_basis.nodes_nm)
    assert rms(percent(weights.spectrum(scenes).raman_share.T, expected)) < 0.5


def test_layer_amfs_against_finite_differences_of_direct_rt():
    weights, scenes = Weights.load(), weather(2, seed=3).replace(pressure_hpa=np.array([1000.0, 420.0]))
    nodes = [1, np.abs(weights.wide_basis.nodes_nm - 315).argmin()]
    model, nodes_nm = Model(), weights.wide_basis.nodes_nm[nodes]
    emulated = weights.spectrum(scenes, jacobians=True).layer_amf[:, nodes]
    assert not emulated[0, :, 1].any()  # the lowest layer is under the second floor
    for index in range(2):
        atmosphere = Atmosphere.of(scenes, index)
        profiles = atmosphere.profile_du * (1 + 0.01 * np.vstack([np.zeros(11), np.eye(11)]))
        base, *changed = (
            model.solve(replace(atmosphere, profile_du=p), *view(scenes, index), nodes_nm) for p in profiles
        )
        depths = atmosphere.ozone_depths(model.ozone, nodes_nm)
        slant = np.vstack([base.log_radiance - light.log_radiance for light in changed]) / 0.01
        errors = (emulated[..., index] * depths - slant) / slant.sum(axis=0)
        assert np.abs(errors).sum(axis=0).max() < 0.02
        assert np.abs(errors.sum(axis=0)).max() < 0.005


def test_no_temperatures_stand_for_those_of_toms_v7():
    weights, scenes = Weights.load(), as_scenes(random_scenes(500, seed=4))
    given = scenes.replace(temperature_k=v7_temperature(scenes.ozone_du[:, 0], scenes.latitude_deg))
    assert weights.light(given).amf == pytest.approx(weights.light(scenes).amf, rel=2e-5)


def test_the_wide_spectrum_begins_with_the_narrow_one_in_every_block():
    weights, scenes = Weights.load(), weather(BLOCK + 5, seed=5)
    wide = weights.spectrum(scenes)
    assert wide.layer_amf is None
    assert np.array_equal(weights.wide_basis.nodes_nm[:10], weights.basis.nodes_nm)
    np.testing.assert_allclose(wide.log_radiance[:10], weights.light(scenes).log_radiance, atol=1e-5)
    np.testing.assert_array_equal(
        weights.spectrum(scenes[-3:], jacobians=True).raman_share, wide.raman_share[:, -3:]
    )


@pytest.mark.parametrize("kelvin", [-40.0, 149.0, 331.0, np.nan, np.inf])
def test_an_impossible_temperature_gives_nan_for_its_scene_alone(kelvin):
    scenes = weather(3, seed=6)
    scenes.temperature_k[1, 9] = kelvin
    light = Weights.load().spectrum(scenes, jacobians=True)
    for values in (light.log_radiance, light.raman_share, light.layer_amf[4]):
        assert (
            np.isnan(values).all(axis=0).tolist()
            == np.isnan(values).any(axis=0).tolist()
            == [False, True, False]
        )


def test_an_ozone_hole_is_a_familiar_profile():
    # Nine tenths of the ozone at 127-32 hPa are gone, as over the South Pole in early October.
    hole = seasonal().profile(300.0, -75.0, 0.55) * np.array([1, 1, 0.7, 0.1, 0.1, 0.6, 1, 1, 1, 1, 1])
    assert Weights.load().light(weather(1, seed=7).replace(ozone_du=hole[None])).profile_distance < 1


def test_the_inputs_that_format_2_added_are_optional():
    session = onnxruntime.InferenceSession(Weights.load().path)
    assert [entry.name for entry in session.get_inputs()][-2:] == ["ozone_du", "bagged"]
    optional = {entry.name for entry in session.get_overridable_initializers()}
    assert optional == {"temperature_k", "wide", "jacobians"}


def test_no_scenes_give_empty_outputs():
    light = Weights.load().spectrum(weather(1, seed=8)[:0], jacobians=True)
    assert (light.log_radiance.shape, light.layer_amf.shape) == ((20, 0), (11, 20, 0))


def test_a_scene_s_light_does_not_depend_on_the_others_in_the_call():
    weights, scenes = Weights.load(), weather(700, seed=9)
    order = np.random.default_rng(9).permutation(700)[:123]
    together, apart = (weights.spectrum(some, jacobians=True) for some in (scenes, scenes[order]))
    np.testing.assert_array_equal(apart.log_radiance, together.log_radiance[:, order])
    np.testing.assert_array_equal(apart.layer_amf, together.layer_amf[..., order])
