"""Each reader must return the values that the test wrote in the mission's layout."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.errors import InputError
from tests.data.instruments.mission_files import (
    swath,
    with_scene,
    write_clouds,
    write_gome,
    write_irradiance,
    write_radiance,
)

TROPOMI = "BAND3_RADIANCE/STANDARD_MODE"


@pytest.fixture
def truth():
    return with_scene(swath())


def assert_holds(read, expected):
    np.testing.assert_array_equal(read.time, expected.time)
    for name in set(expected.variables) - {"time"}:
        assert read[name].dims == expected[name].dims
        np.testing.assert_allclose(read[name], expected[name], rtol=2e-6, atol=3e-5 * ("longitude" in name))


@pytest.mark.parametrize("instrument", ["TROPOMI", "OMI"])
def test_pushbroom_files_give_back_what_was_written(tmp_path, truth, instrument):
    radiance = write_radiance(tmp_path / "anything.dat", truth, instrument, noise_db=-30)
    sun = write_irradiance(tmp_path / "sun.nc", truth, instrument)
    with open_level1(radiance, sun, write_clouds(tmp_path / "o3.nc", truth, "O3")) as read:
        assert_holds(read, truth)
        np.testing.assert_allclose(read.irradiance_wavelength, truth.wavelength, rtol=1e-7)
        np.testing.assert_allclose(read.radiance_noise, truth.radiance / 1000, rtol=1e-5)  # 30 dB
        np.testing.assert_allclose(read.latitude_bounds.mean("corner"), truth.latitude, atol=1e-4)
        assert read.radiance.units == "mol s-1 m-2 nm-1 sr-1"
        assert read.instrument == instrument
        assert read.input_files == "anything.dat, sun.nc, o3.nc"


def test_quality_flags_and_fills_become_nan_and_nothing_else_does(tmp_path, truth):
    path = write_radiance(tmp_path / "a.nc", truth, noise_db=30)
    bad = np.zeros(truth.radiance.shape, bool)
    with netCDF4.Dataset(path, "a") as file:
        observations = file[f"{TROPOMI}/OBSERVATIONS"]
        for channel, bit in enumerate((1, 2, 4, 16, 32, 64)):
            observations["spectral_channel_quality"][0, 0, 1, channel] = bit
            bad[0, 1, channel] = True
        observations["ground_pixel_quality"][0, 1] = [32, 2 | 4 | 16, 128]  # Glint and the like pass.
        bad[1, [0, 2]] = True
        observations["radiance"][0, 2, 0, 5] = 9.96921e36
        bad[2, 0, 5] = True
        file[f"{TROPOMI}/INSTRUMENT/nominal_wavelength"][0, 2, 0] = 9.96921e36
    with open_level1(path) as read:
        part = {"scanline": slice(1, 3), "spectral_channel": slice(3, 9)}
        np.testing.assert_array_equal(np.isnan(read.isel(part).radiance), bad[1:3, :, 3:9])
        np.testing.assert_array_equal(np.isnan(read.radiance), bad)
        np.testing.assert_array_equal(np.isnan(read.radiance_noise), bad)
        assert np.argwhere(np.isnan(read.wavelength.values)).tolist() == [[2, 0]]


def test_omi_row_anomaly_and_drifting_wavelengths(tmp_path, truth):
    path = write_radiance(tmp_path / "omi.nc", truth, "OMI")
    with netCDF4.Dataset(path, "a") as file:
        mode = file["BAND2_RADIANCE/STANDARD_MODE"]
        mode["OBSERVATIONS/xtrack_quality"][0, 3:, 1] = 1
        mode["INSTRUMENT/wavelength_coefficient"][0, 0] = np.ma.masked
        mode["INSTRUMENT/wavelength_coefficient"][0, 1:, :, 0] += np.array([-2, -1, 0, 1, 2])[:, None] * 0.01
    with open_level1(path) as read:
        assert np.argwhere(np.isnan(read.radiance.values).all(axis=2)).tolist() == [[3, 1], [4, 1], [5, 1]]
        np.testing.assert_allclose(read.wavelength, truth.wavelength, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"start_attribute": True}, {"modes": ("MODE_NARROW_SWATH", "MODE_NADIR")}]
)
def test_gome_file_gives_back_what_was_written(tmp_path, truth, options):
    truth["wavelength"][:] = truth.wavelength[0]
    with open_level1(write_gome(tmp_path / "gome.nc", truth, **options)) as read:
        assert_holds(read, truth.drop_vars("surface_albedo"))
        assert read.instrument == "GOME"


@pytest.mark.parametrize("absolute", [True, False])
def test_gome_precision_may_be_absolute_or_relative(tmp_path, truth, absolute):
    precision = 0.002 * (truth.radiance.values if absolute else np.ones(truth.radiance.shape))
    path = write_gome(tmp_path / "gome.nc", truth, precision=precision)
    with netCDF4.Dataset(path, "a") as file:
        file["MODE_NADIR/BAND_2B/OBSERVATIONS/spectral_index"][0, 2, 1] = -1
    expected = 0.002 * truth.radiance
    with open_level1(path) as read:
        np.testing.assert_allclose(read.radiance_noise, expected, rtol=1e-6)
        assert np.argwhere(np.isnan(read.radiance.values).any(axis=2)).tolist() == [[2, 1]]


def test_irradiance_is_cut_to_a_radiance_with_fewer_channels(tmp_path, truth):
    part = truth.isel(spectral_channel=slice(4, 35))
    part.drop_vars("irradiance").to_netcdf(tmp_path / "plain.nc")
    with open_level1(tmp_path / "plain.nc", write_irradiance(tmp_path / "sun.nc", truth)) as read:
        np.testing.assert_allclose(read.irradiance, part.irradiance, rtol=1e-6)


def test_cloud_product_gives_snow_but_not_its_red_albedo(tmp_path, truth):
    clouds = write_clouds(tmp_path / "cloud.nc", truth.isel(scanline=slice(2, 5)))
    with netCDF4.Dataset(clouds, "a") as file:
        # NISE: land, 20 % and 90 % sea ice; permanent ice, snow and open ocean.
        file["PRODUCT/SUPPORT_DATA/INPUT_DATA/snow_ice_flag_nise"][0, :2] = [[0, 20, 90], [101, 103, 255]]
    with open_level1(write_radiance(tmp_path / "a.nc", truth), clouds=clouds) as read:
        assert "surface_albedo" not in read
        assert read.snow_ice[2:4].values.tolist() == [[0, 0, 1], [1, 1, 0]]
        np.testing.assert_allclose(read.cloud_pressure[2:5], truth.cloud_pressure[2:5], rtol=1e-6)
        assert np.isnan(read.cloud_fraction[[0, 1, 5]]).all()


def test_clouds_from_the_real_sentinel5p_subset_land_on_their_pixels(tmp_path, shared):
    real = next((shared / "data").glob("S5P_RPRO_L2__O3*"))
    product = xr.load_dataset(real, group="PRODUCT").isel(time=0)
    inputs = xr.load_dataset(real, group="PRODUCT/SUPPORT_DATA/INPUT_DATA").isel(time=0)
    # Scanlines 20 to 59 of the subset, at full width: it holds rows 428 to 449 of 450.
    lines, rows = slice(20, 60), product.ground_pixel.values.astype(int)
    period = np.timedelta64(1080, "ms")  # Its attribute time_coverage_resolution.
    level1 = swath(40, 450, 12)
    level1["time"] = ("scanline", np.nanmax(product.delta_time.values) - (160 - np.arange(20, 60)) * period)
    for name in ("latitude", "longitude"):
        level1[name].values[:, rows] = product[name][lines]
    with open_level1(write_radiance(tmp_path / "a.nc", level1), clouds=real) as read:
        assert np.isfinite(read.cloud_fraction).sum() > 400
        np.testing.assert_array_equal(read.cloud_fraction[:, rows], inputs.cloud_fraction_crb[lines])
        np.testing.assert_array_equal(read.surface_albedo[:, rows], inputs.surface_albedo[lines])
        np.testing.assert_allclose(
            read.cloud_pressure[:, rows], inputs.cloud_pressure_crb[lines] / 100, rtol=1e-6
        )
        np.testing.assert_allclose(
            read.surface_pressure[:, rows], inputs.surface_pressure[lines] / 100, rtol=1e-6
        )
        assert np.isnan(read.cloud_fraction[:, :428]).all()
    with pytest.raises(InputError, match="is Sentinel-5P level 2, not level 1"):
        open_level1(real)


def test_wrong_files_are_named(tmp_path, truth):
    radiance = write_radiance(tmp_path / "radiance.nc", truth)
    sun = write_irradiance(tmp_path / "sun.nc", truth)
    later, elsewhere = with_scene(swath(start="2021-03-14T13:41")), with_scene(swath(seed=5))
    cases = [
        ((write_radiance(tmp_path / "b4.nc", truth, band=4),), "b4.nc: holds BAND4_RADIANCE.*BAND3_RADIANCE"),
        ((write_radiance(tmp_path / "vis.nc", truth, "OMI", band=3),), "of OMI.*BAND2_RADIANCE"),
        ((sun,), "sun.nc: holds only the solar irradiance"),
        ((radiance, radiance), "is not a TROPOMI or OMI irradiance file"),
        ((radiance, write_irradiance(tmp_path / "omi.nc", truth, "OMI")), "omi.nc: is of OMI"),
        ((radiance, write_irradiance(tmp_path / "w.nc", with_scene(swath(rows=5)))), "has 5 detector rows"),
        ((radiance, None, sun), "sun.nc: is not a Sentinel-5P CLOUD or O3 file"),
        ((radiance, None, write_clouds(tmp_path / "later.nc", later)), "later.nc: covers 2021-03-14 13:41"),
        ((radiance, None, write_clouds(tmp_path / "far.nc", elsewhere)), "far.nc: its pixels are not those"),
    ]
    for arguments, message in cases:
        with pytest.raises(InputError, match=message):
            open_level1(*arguments)
    write_radiance(radiance, truth.drop_vars("solar_zenith_angle"))  # Fails if a reader has left it open.
    with pytest.raises(InputError, match=f"has no variable {TROPOMI}/GEODATA/solar_zenith_angle"):
        open_level1(radiance)
