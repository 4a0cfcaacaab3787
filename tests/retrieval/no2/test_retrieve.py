"""NO2 from spectra of direct RT, whose columns are known."""

import numpy as np
import pytest
import xarray as xr

import amfnet
from amfnet.data.level1.files import write_level1
from amfnet.data.level1.layout import check_level1
from amfnet.data.level2.flags import Flag
from amfnet.physics.absorbers import NO2
from amfnet.physics.no2 import IN_OUR_WINDOW
from amfnet.physics.spectra import solar_irradiance, warm_no2_absorption
from amfnet.physics.units import DOBSON_UNIT
from amfnet.physics.window import NO2_WINDOW
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import retrieve_swath
from tests.data.instruments.test_visible import gems, knmi, sentinel5, tempo
from tests.retrieval.no2.files import model, written
from tests.retrieval.no2.scenes import (
    CLEAN,
    GRID,
    POLLUTED,
    level1_of,
    seen,
    true_profiles,
    write_true_profile,
)

SCENES = CLEAN + POLLUTED
TRUTH = np.array([scene.stratosphere + scene.boundary_layer for scene in SCENES])
IS_CLEAN = np.arange(len(SCENES)) < len(CLEAN)


@pytest.fixture(scope="module")
def level1():
    return level1_of(SCENES)


@pytest.fixture(scope="module")
def plain(level1):
    return no2(level1, kernels=True)


def no2(level1, **options):
    return amfnet.retrieve(level1, gas="no2", **options).isel(ground_pixel=0)


def absorbing(level1, depth):
    """Level 1 whose radiance is the sun's behind this optical depth on GRID."""
    radiance = 0.03 * seen(solar_irradiance(GRID.grid_nm) * np.exp(-depth))
    return level1.assign(radiance=level1.radiance.copy(data=np.broadcast_to(radiance, level1.radiance.shape)))


def test_clean_scenes_with_the_climatology(plain):
    # The project's target. The climatology has neither the scenes' profile nor their temperatures.
    np.testing.assert_allclose(plain.no2_total_column[IS_CLEAN], TRUTH[IS_CLEAN], rtol=0.025)
    assert (plain.qa_value[IS_CLEAN] > 0.9).all() and plain.gas == "no2"
    assert plain.no2_total_column.units == "molecules cm-2" and "no2_tropospheric_column" not in plain


def test_pollution_that_the_profile_lacks_is_missed_and_raises_the_uncertainty(plain):
    heavy, moderate = (plain.isel(scanline=line) for line in (-2, -1))
    assert (plain.no2_total_column[~IS_CLEAN] < 0.6 * TRUTH[~IS_CLEAN]).all()
    assert heavy.quality_flags & Flag.POLLUTED and heavy.qa_value < 0.5
    assert TRUTH[-2] - heavy.no2_total_column < 2 * heavy.no2_total_column_uncertainty
    # Most of this one's passes for a full stratosphere.
    assert moderate.no2_total_column_uncertainty > 5 * plain.no2_total_column_uncertainty[IS_CLEAN].max()


def test_true_profiles_give_clean_columns_and_the_kernel_predicts_the_others(level1, plain):
    told = no2(level1.assign(true_profiles(SCENES)), kernels=True)
    np.testing.assert_allclose(told.no2_profile_apriori.sum("layer"), TRUTH, rtol=2e-3)
    np.testing.assert_allclose(told.no2_total_column[IS_CLEAN], TRUTH[IS_CLEAN], rtol=0.006)
    retrieved = told.no2_profile_apriori * (told.no2_total_column / TRUTH)
    np.testing.assert_allclose(
        (plain.averaging_kernel * retrieved).sum("layer"), plain.no2_total_column, rtol=0.005
    )


@pytest.mark.parametrize("scene", POLLUTED)
def test_the_true_profile_and_temperature_give_the_tropospheric_column(level1, tmp_path, scene):
    profile = write_true_profile(scene, tmp_path / "profile.csv")
    split = no2(level1.isel(scanline=[SCENES.index(scene)]), apriori=profile, stratosphere=scene.stratosphere)
    # So much NO2 shades itself by a few per cent, which box AMFs leave out.
    np.testing.assert_allclose(split.no2_tropospheric_column, scene.boundary_layer, rtol=0.04)
    np.testing.assert_allclose(split.no2_total_column, split.no2_tropospheric_column + 3e15, rtol=1e-5)
    assert split.qa_value > 0.5


def test_every_source_of_the_stratospheric_column_gives_the_same(level1, tmp_path):
    given = level1.assign(true_profiles(SCENES)).isel(scanline=~IS_CLEAN)
    zonal = xr.Dataset(
        {"no2_stratospheric_column": ("lat", [3e15 / 6.02214e19] * 2, {"units": "mol m-2"})},
        {"lat": [40, 50]},
    )
    in_level1 = given.assign(no2_stratospheric_column=((), 3e15 / DOBSON_UNIT, {"units": "DU"}))
    results = [
        no2(given, stratosphere=each) for each in ("3e15", "apriori", written(zonal, tmp_path / "a.nc"))
    ]
    for level2 in [*results[1:], no2(in_level1)]:
        np.testing.assert_allclose(
            level2.no2_tropospheric_column, results[0].no2_tropospheric_column, rtol=0.005
        )


def test_clouds_lower_the_quality_of_a_tropospheric_column_alone(level1, plain):
    split = no2(level1.assign(true_profiles(SCENES)), stratosphere="apriori")
    cloudy = (split.cloud_radiance_fraction > 0.5).values
    assert cloudy.tolist() == [scene.cloud_fraction >= 0.3 for scene in SCENES]
    assert (split.quality_flags[cloudy] & Flag.CLOUDY).all() and (split.qa_value[cloudy] < 0.5).all()
    assert not (plain.quality_flags & Flag.CLOUDY).any()


def test_the_reflectance_gives_the_cloud_fraction_and_the_snow_s_albedo(level1):
    level2 = no2(level1.drop_vars("cloud_fraction"))
    np.testing.assert_allclose(level2.cloud_fraction, [scene.cloud_fraction for scene in SCENES], atol=0.025)
    assert (
        level2.surface_albedo[4] == pytest.approx(0.85, abs=0.03) and level2.quality_flags[4] & Flag.SNOW_ICE
    )
    assert (level2.quality_flags & Flag.CLOUD_FROM_REFLECTANCE).all()


def test_o4_tells_a_haze_from_a_high_cloud():
    scenes = [
        POLLUTED[0]._replace(haze=0.5, sun_deg=60, view_deg=45),
        POLLUTED[0]._replace(cloud_fraction=0.4, cloud_km=7),
    ]
    given = level1_of(scenes).assign(true_profiles(scenes)).drop_vars("cloud_fraction")
    sought = no2(given.drop_vars("cloud_pressure"), stratosphere=3e15)
    assumed = no2(given.assign(cloud_pressure=0.65 * given.surface_pressure), stratosphere=3e15)
    assert sought.cloud_pressure[0] > 750 and sought.cloud_pressure[1] == pytest.approx(
        411, abs=80
    )  # at 7 km
    assert abs(sought.no2_tropospheric_column[0] - 2e16) < abs(assumed.no2_tropospheric_column[0] - 2e16)


def test_snow_may_hide_a_cloud_so_no_tropospheric_column_is_trusted_without_cloud_data(level1):
    snow = level1.assign(true_profiles([POLLUTED[0]] * len(SCENES))).isel(scanline=[4])
    known, unknown = (
        no2(each, stratosphere=1e15) for each in (snow, snow.drop_vars(["cloud_fraction", "cloud_pressure"]))
    )
    assert known.qa_value > 0.5 > unknown.qa_value and unknown.quality_flags & Flag.CLOUDY
    assert unknown.no2_tropospheric_column_uncertainty > 1.2 * known.no2_tropospheric_column_uncertainty


def test_the_fit_finds_what_was_put_in_and_less_of_warm_no2(level1):
    cold, warm = (
        no2(absorbing(level1, 0.5 * depth(GRID.grid_nm))).no2_slant_column / (0.5 * DOBSON_UNIT)
        for depth in (NO2.optical_depth, warm_no2_absorption)
    )
    np.testing.assert_allclose(cold, 1, atol=0.002)
    np.testing.assert_allclose(warm, IN_OUR_WINDOW(294.0), atol=0.005)


def test_noise_scatters_the_column_as_its_uncertainty_says(level1, plain):
    many = level1.isel(scanline=np.zeros(600, int))
    noise = many.radiance / 1000
    level2 = no2(
        many.assign(
            radiance=many.radiance + noise * np.random.default_rng(0).normal(size=noise.shape),
            radiance_noise=noise,
        )
    )
    column = level2.no2_total_column.values.astype(float)
    assert column.std() == pytest.approx(float(level2.no2_uncertainty_fit.median()), rel=0.1)
    assert column.mean() == pytest.approx(float(plain.no2_total_column[0]), abs=3 * column.std() / 600**0.5)
    assert (level2.qa_value >= 0.5).all()


def test_water_vapour_is_fitted_if_its_cross_section_is_given(level1, tmp_path):
    nm = np.arange(420, 455, 0.002)
    centres = np.random.default_rng(0).normal(443, 1.2, 60)
    cm2 = 1e-26 * np.exp(-(((nm[:, None] - centres) / 0.004) ** 2)).sum(axis=1)  # made-up lines
    np.savetxt(tmp_path / "h2o.txt", np.c_[nm, cm2], header="wavelength cross_section")
    water = 2e23 * np.convolve(cm2, np.ones(5) / 5, "same")
    moist = absorbing(level1, 0.3 * NO2.optical_depth(GRID.grid_nm) + np.interp(GRID.grid_nm, nm, water))
    fitted, left_out = no2(moist, water_vapour=tmp_path / "h2o.txt"), no2(moist)
    np.testing.assert_allclose(fitted.h2o_slant_column, 2e23, rtol=0.02)
    np.testing.assert_allclose(fitted.no2_slant_column, 0.3 * DOBSON_UNIT, rtol=0.003)
    assert (left_out.fit_rms > 5 * fitted.fit_rms).all() and "no water vapour" in left_out.assumptions


def test_bad_pixels_get_flags_and_change_no_other_in_any_block(level1, plain):
    spoilt = level1.copy(deep=True)
    spoilt["radiance"][0] = np.nan
    spoilt["solar_zenith_angle"][1] = 95
    spoilt["solar_zenith_angle"][2] = 89
    spoilt["cloud_fraction"][3] = 7
    spoilt["radiance"][4] *= 1 + 0.02 * np.sin(np.arange(level1.sizes["spectral_channel"]))
    level2 = retrieve_swath(spoilt, Settings(gas="no2", block_scanlines=2, kernels=True), 2).isel(
        ground_pixel=0
    )
    flags = [Flag.BAD_RADIANCE, Flag.NIGHT, Flag.OUTSIDE_DOMAIN, Flag.BAD_CLOUD, Flag.POOR_FIT]
    assert (level2.quality_flags[:5] & flags).all() and (level2.qa_value[:5] < 0.5).all()
    assert np.isnan(level2.no2_total_column[:4]).all() and np.isfinite(level2.no2_slant_column[2])
    np.testing.assert_allclose(level2.no2_total_column[5:], plain.no2_total_column[5:], rtol=1e-4)


def test_profiles_may_run_from_the_top_down(level1):
    upward = level1.assign(true_profiles(SCENES))
    downward = upward.isel(layer=slice(None, None, -1), level=slice(None, None, -1))
    np.testing.assert_allclose(no2(downward).no2_total_column, no2(upward).no2_total_column, rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda given: given.isel(layer=slice(None, None, -1)), "upside down"),
        (lambda given: given.assign(pressure_edges=given.pressure_edges * 100), "not in hPa"),
        (
            lambda given: given.assign(no2_profile_apriori=given.no2_profile_apriori / 6e19),
            "in molecules cm-2",
        ),
        (lambda given: given.drop_vars("pressure_edges"), "needs pressure_edges"),
        (lambda given: given.assign(no2_stratospheric_column=5e-5), "no stratospheric NO2 column"),
    ],
)
def test_profiles_in_level_1_that_cannot_be_right_are_refused(level1, spoil, cause):
    with pytest.raises(amfnet.InputError, match=cause):
        no2(spoil(level1.assign(true_profiles(SCENES))))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gas": "so2"}, "not one of o3, no2"),
        ({"gas": "no2", "algorithm": "gdp4"}, "is for ozone"),
        ({"gas": "no2", "climatology": "toms-v7"}, "for the gas o3"),
        ({"stratosphere": 3e15}, "for the gas no2"),
        ({"gas": "no2", "stratosphere": 3e15}, "needs profiles too"),
        ({"gas": "no2", "stratosphere": 3}, "check its unit"),
        ({"gas": "no2", "stratosphere": -3e15}, "is no column"),
        ({"gas": "no2", "stratosphere": "model"}, "no number, no file"),
        ({}, "misses the fitting window, 325-335 nm"),
    ],
)
def test_settings_that_make_no_sense_are_refused(level1, options, cause):
    with pytest.raises(amfnet.InputError, match=cause):
        amfnet.retrieve(level1, **options)


def test_ozone_s_band_is_refused_with_a_hint():
    with pytest.raises(amfnet.InputError, match="425-450 nm"):
        amfnet.retrieve(amfnet.open_demo(), gas="no2")


def test_with_no_irradiance_there_is_a_column_and_a_warning(level1, plain):
    with pytest.warns(amfnet.InputWarning, match="no irradiance"):
        level2 = no2(level1.drop_vars("irradiance"))
    np.testing.assert_allclose(level2.no2_total_column, plain.no2_total_column, rtol=0.005)


@pytest.mark.parametrize("write", [knmi("TROPOMI", 4), knmi("OMI", 3), tempo, gems, sentinel5])
def test_the_command_takes_the_visible_band_of_the_missions(cli, tmp_path, level1, plain, write):
    swath = level1.isel(ground_pixel=[0, 0, 0]).assign(radiance_noise=lambda each: each.radiance / 1000)
    swath = check_level1(swath, window=NO2_WINDOW).load()
    for name in ("latitude", "longitude"):
        swath[f"{name}_bounds"] = swath[name] + xr.DataArray([-0.1, -0.1, 0.1, 0.1], dims="corner")
    radiance, sun, _ = write(tmp_path, swath)
    status, printed = cli("retrieve", radiance, "--gas", "no2", "--irradiance", sun, "-o", tmp_path / "out")
    assert status == 0, printed
    slant = xr.load_dataset(tmp_path / "out/a_L2_NO2.nc").no2_slant_column
    np.testing.assert_allclose(slant[:, 1], plain.no2_slant_column, rtol=0.02)


def test_a_batch_from_a_config_file_resumes_and_goes_on_past_a_bad_file(cli, tmp_path, level1):
    (folder := tmp_path / "level1").mkdir()
    write_level1(level1, folder / "a.nc")
    write_level1(amfnet.open_demo(), folder / "ultraviolet.nc")
    written(model(), tmp_path / "model.nc")
    (config := tmp_path / "no2.toml").write_text(
        """gas = "no2"
        apriori = "model.nc"
        stratosphere = 3e15
        kernels = true
        output = "out/"
        workers = 1"""
    )
    status, printed = cli("retrieve", folder, "--config", config)
    assert status == 1 and "1 written, 0 skipped, 1 failed" in printed and "425-450 nm" in printed
    stored = xr.load_dataset(tmp_path / "out/a_L2_NO2.nc").isel(ground_pixel=0)
    in_memory = no2(level1, apriori=tmp_path / "model.nc", stratosphere=3e15)
    np.testing.assert_allclose(stored.no2_tropospheric_column, in_memory.no2_tropospheric_column, rtol=1e-4)
    again = cli("retrieve", folder, "--config", config)[1]
    assert "0 written, 1 skipped" in again and "other" not in again
    assert "other options" in cli("retrieve", folder, "--config", config, "--stratosphere", "2e15")[1]


def test_harp_has_the_names_of_no2(cli, tmp_path, level1, plain):
    write_level1(level1, tmp_path / "a.nc")
    assert (
        cli("retrieve", tmp_path / "a.nc", "--gas", "no2", "--kernels", "--format", "harp", "-o", tmp_path)[0]
        == 0
    )
    harp = xr.load_dataset(tmp_path / "a_L2_NO2_harp.nc")
    np.testing.assert_allclose(harp.NO2_column_number_density, plain.no2_total_column, rtol=1e-4)
    assert harp.NO2_column_number_density.units == "molec/cm2" and "NO2_column_number_density_avk" in harp
    assert not [name for name in harp if "O3" in name]
