import netCDF4
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.pairing import Companions
from tests.data import orbits
from tests.data.instruments.mission_files import (
    ANGLES,
    assert_holds,
)

NAMES = {"latitude": "pixel_latitude", "longitude": "pixel_longitude"} | {
    name: name.replace("solar", "sun").replace("viewing", "sc") for name in ANGLES
}


def write_gems(path, level1, kind="radiance", reordered=False, epoch="2000-01-01T12:00", stated=False):
    """In W cm-2 cm-1, with units in brackets and the fill as text."""
    names = {"scanline": "dim_image_x", "ground_pixel": "dim_image_y", "spectral_channel": "dim_image_band"}
    with netCDF4.Dataset(path, "w") as file:

        def add(name, values, dtype="f4", **attrs):
            values = values if reordered else values.transpose(*reversed(values.dims))
            for dim in values.dims:
                if names[dim] not in file.dimensions:
                    file.createDimension(names[dim], values.sizes[dim])
            variable = file.createVariable(name, dtype, [names[dim] for dim in values.dims], fill_value=False)
            variable.setncatts(attrs | {"FillValue": "-999"})
            variable[...] = values.fillna(-999).values

        if reordered:
            file.wavelength_position_reorder = "yes"
        add(
            "image_pixel_values",
            level1[kind] * 1000,
            units="[W/cm2/cm/sr]" if kind == "radiance" else "[W/cm2/cm]",
        )
        add("bad_pixel_mask", level1[kind] < 0, "i2")
        add("wavelength", level1.wavelength, units="[nm]")
        if kind == "radiance":
            seconds = (level1.time - np.datetime64(epoch)) / np.timedelta64(1, "s")
            add("image_acquisition_time", seconds, "f8", units=f"seconds since {epoch}" if stated else "[s]")
            for name, own in NAMES.items():
                add(own, level1[name], units="[degree]")
            add(
                "terrain_height", 44330.8 * (1 - (level1.surface_pressure / 1013.25) ** 0.190263), units="[m]"
            )
    return path


@pytest.mark.parametrize("reordered", [False, True])
def test_values_fills_and_flags_in_either_order(tmp_path, simulated, reordered):
    level1 = simulated.drop_vars("radiance_noise").isel(scanline=[0, 1])
    level1.radiance[0, 1, 3:5], level1.latitude[1, 2] = [np.nan, -1], np.nan
    path = write_gems(tmp_path / "a.nc", level1, reordered=reordered, stated=True)
    level1.radiance[0, 1, 4] = np.nan
    with open_level1(path, write_gems(tmp_path / "sun.nc", level1, "irradiance", reordered)) as read:
        assert_holds(read, level1)


def test_columns_are_those_of_the_plain_layout(tmp_path, simulated, assert_same_columns):
    sun = write_gems(tmp_path / "sun.nc", simulated, "irradiance")
    with open_level1(write_gems(tmp_path / "a.nc", simulated, stated=True), sun) as read:
        assert_same_columns(read, simulated.drop_vars("radiance_noise"))


@pytest.mark.parametrize("epoch", ["2000-01-01T12:00", "2000-01-01T00:00", "1999-12-31T12:00"])
@pytest.mark.parametrize(
    ("name", "evidence"), [("a.nc", "zenith"), ("GK2_GEMS_L1C_20220310_0345_FW.nc", "date")]
)
def test_an_epoch_that_is_not_stated_is_found(tmp_path, simulated, epoch, name, evidence):
    level1 = simulated.assign(orbits.geostationary("2022-03-10T03:45", 3, 3, longitude=128.2))
    with open_level1(write_gems(tmp_path / name, level1, epoch=epoch)) as read:
        np.testing.assert_array_equal(read.time, level1.time)
        assert evidence in read.reader_notes


def test_the_sun_of_the_day_is_chosen_by_its_name(tmp_path, simulated):
    path = write_gems(tmp_path / "a.nc", simulated, stated=True)
    suns = [
        write_gems(tmp_path / f"GK2_GEMS_IRR_{day}.nc", simulated, "irradiance")
        for day in (20230929, 20231001)
    ]
    assert Companions([tmp_path], "irradiance").choose(path) == suns[1]


@pytest.mark.parametrize(("true", "stated", "hours"), [("12:00", "00:00", "+12"), ("00:00", "12:00", "-12")])
def test_a_stated_epoch_that_is_half_a_day_off_is_put_right(tmp_path, simulated, true, stated, hours):
    level1 = simulated.assign(orbits.geostationary("2022-03-10T03:45", 3, 3, longitude=128.2))
    with netCDF4.Dataset(write_gems(tmp_path / "a.nc", level1, epoch=f"2000-01-01T{true}"), "a") as file:
        file["image_acquisition_time"].units = f"seconds since 2000-01-01 {stated}"
    with open_level1(tmp_path / "a.nc") as read:
        np.testing.assert_array_equal(read.time, level1.time)
        assert f"moved by {hours} hours" in read.reader_notes


def test_snow_is_bit_2_and_glint_is_not_snow(tmp_path, simulated):
    with netCDF4.Dataset(write_gems(tmp_path / "a.nc", simulated, reordered=True, stated=True), "a") as file:
        file.createVariable("ground_pixel_quality_flag", "i2", ("dim_image_x", "dim_image_y"))[:] = [0, 4, 2]
    with open_level1(tmp_path / "a.nc") as read:
        assert read.snow_ice[0].values.tolist() == [0, 1, 0] and "eclipse" not in read
