import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1
from amfnet.errors import InputError
from amfnet.physics.window import Window
from tests.data.instruments.mission_files import (
    assert_holds,
    in_units,
    swath,
    with_scene,
    write_clouds,
    write_irradiance,
    write_radiance,
)

TROPOMI = "BAND3_RADIANCE/STANDARD_MODE"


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
        observations["ground_pixel_quality"][0, 1] = [32, 1 | 2 | 4 | 16, 128]  # Glint and the like pass.
        bad[1, [0, 2]] = True
        observations["radiance"][0, 2, 0, 5] = 9.96921e36
        bad[2, 0, 5] = True
        file[f"{TROPOMI}/INSTRUMENT/nominal_wavelength"][0, 2, 0] = 9.96921e36
    with open_level1(path) as read:
        part = {"scanline": slice(1, 3), "spectral_channel": slice(3, 9)}
        np.testing.assert_array_equal(np.isnan(read.isel(part).radiance), bad[1:3, :, 3:9])
        np.testing.assert_array_equal(np.isnan(read.radiance), bad)
        np.testing.assert_array_equal(np.isnan(read.radiance_noise), bad)
        assert np.argwhere(read.eclipse.values > 0).tolist() == [[1, 1]]
        assert np.argwhere(np.isnan(read.wavelength.values)).tolist() == [[2, 0]]


def test_irradiance_is_cut_to_a_radiance_with_fewer_channels(tmp_path, truth):
    part = truth.isel(spectral_channel=slice(4, 35))
    part.drop_vars("irradiance").to_netcdf(tmp_path / "plain.nc")
    with open_level1(tmp_path / "plain.nc", write_irradiance(tmp_path / "sun.nc", truth)) as read:
        np.testing.assert_allclose(read.irradiance, part.irradiance, rtol=1e-6)


def test_wrong_files_are_named(tmp_path, truth):
    radiance = write_radiance(tmp_path / "radiance.nc", truth)
    sun = write_irradiance(tmp_path / "sun.nc", truth)
    later, elsewhere = with_scene(swath(start="2021-03-14T13:41")), with_scene(swath(seed=5))
    cases = [
        ((write_radiance(tmp_path / "b4.nc", truth, band=4),), "b4.nc: holds BAND4_RADIANCE.*BAND3_RADIANCE"),
        ((write_radiance(tmp_path / "vis.nc", truth, "OMI", band=3),), "of OMI.*BAND2_RADIANCE"),
        ((sun,), "sun.nc: holds only the solar irradiance"),
        ((radiance, radiance), "is TROPOMI level-1B radiance, not an irradiance file"),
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


@pytest.mark.parametrize(("instrument", "band"), [("TROPOMI", 4), ("OMI", 3)])
def test_the_window_chooses_the_band(tmp_path, instrument, band):
    visible = swath()
    visible["wavelength"] = visible.wavelength + 105
    path = write_radiance(tmp_path / "a.nc", visible, instrument, band)
    with open_level1(path, window=Window(425, 450)) as read:
        assert_holds(read, visible)
    with pytest.raises(InputError, match=f"no band of {instrument} that is read covers 755-770 nm"):
        open_level1(path, window=Window(755, 770))


def saved_again(path, random, flat):
    """A selection of scanlines as xarray writes it: other time units, flags as floats, perhaps no groups."""
    tree = xr.open_datatree(path).load()
    parts = {node.path: node.to_dataset().drop_encoding() for node in tree.subtree if node.data_vars}
    units = ["seconds since 1970-01-01", "minutes since 2021-03-14 11:00", "microseconds since 2021-03-15"]
    for part in parts.values():
        if "delta_time" in part:
            part["delta_time"] = part.delta_time.astype("m8[ms]") + np.datetime64("2021-03-14", "ns")
            part.delta_time.encoding = {"units": random.choice(units), "dtype": "f8"}
            part.update({name: part[name].astype("f4") for name in part if str(name).endswith("quality")})
    parts = {name: part.isel(scanline=slice(1, 5), missing_dims="ignore") for name, part in parts.items()}
    output = path.with_name(f"again_{path.name}")
    if flat:
        xr.merge(parts.values()).assign_attrs(tree.attrs).to_netcdf(output)
    else:
        xr.DataTree.from_dict(parts | {"/": xr.Dataset(attrs=tree.attrs)}).to_netcdf(output)
    return output


@pytest.mark.parametrize("seed", range(4))
def test_files_that_xarray_saved_again_keep_their_times_flags_and_noise(tmp_path, truth, seed):
    random, instrument = np.random.default_rng(seed), ["TROPOMI", "OMI"][seed % 2]
    path = write_radiance(tmp_path / "a.nc", truth, instrument, noise_db=30)
    with netCDF4.Dataset(path, "a") as file:
        file[f"BAND{3 - seed % 2}_RADIANCE/STANDARD_MODE/OBSERVATIONS/ground_pixel_quality"][0, 2, 1] = 32
    clouds = saved_again(write_clouds(tmp_path / "o3.nc", truth, "O3"), random, True) if seed == 0 else None
    with (
        open_level1(path) as whole,
        open_level1(saved_again(path, random, flat=seed < 2), clouds=clouds) as read,
    ):
        expected = whole.isel(scanline=slice(1, 5))
        assert abs(read.time.values - expected.time.values).max() < np.timedelta64(1, "ms")
        xr.testing.assert_allclose(
            read[["radiance", "radiance_noise"]], expected[["radiance", "radiance_noise"]], atol=0
        )
        assert read.instrument == instrument and np.isnan(read.radiance[1, 1]).all()
        if clouds:
            np.testing.assert_allclose(read.cloud_pressure, truth.cloud_pressure[1:5], rtol=1e-6)


@pytest.mark.parametrize("instrument", ["TROPOMI", "OMI"])
def test_columns_are_those_of_the_plain_layout(tmp_path, simulated, assert_same_columns, instrument):
    level1 = in_units(simulated, "mol s-1 m-2 nm-1").drop_vars(["surface_pressure", "radiance_noise"])
    sun = write_irradiance(tmp_path / "sun.nc", level1, instrument)
    with open_level1(write_radiance(tmp_path / "a.nc", level1, instrument), sun) as read:
        assert_same_columns(read, level1)
