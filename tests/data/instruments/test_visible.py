"""The visible band of every instrument that has one, with its sun, as the NO2 retrieval opens it."""

import h5py
import netCDF4
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1, write_level1
from amfnet.data.level1.pairing import Companions
from amfnet.errors import InputError
from amfnet.physics.window import Window
from tests.data.instruments.mission_files import (
    PIXEL,
    assert_holds,
    in_units,
    put,
    write_clouds,
    write_gome,
    write_irradiance,
    write_radiance,
)
from tests.data.instruments.test_gems import write_gems
from tests.data.instruments.test_omps import write_omps
from tests.data.instruments.test_sentinel5 import write_sentinel5
from tests.data.instruments.test_tempo import write_tempo

VISIBLE = Window(425, 450)


def moved(level1):
    """The same numbers at 420-455 nm."""
    blue, red = level1.wavelength.min(), level1.wavelength.max()
    return level1.assign(wavelength=420 + 35 * (level1.wavelength - blue) / (red - blue))


def knmi(instrument, band):
    def write(folder, level1):
        """The solar file holds every band, as the missions' do."""
        level1 = in_units(level1, "mol s-1 m-2 nm-1").drop_vars(["radiance_noise", "surface_pressure"])
        ultraviolet = level1.assign(wavelength=level1.wavelength - 105, irradiance=level1.irradiance / 2)
        sun = write_irradiance(folder / "sun.nc", ultraviolet, instrument)
        write_irradiance(sun, level1, instrument, band, mode="a")
        return write_radiance(folder / "a.nc", level1, instrument, band), sun, level1

    return write


def tempo(folder, level1):
    level1 = in_units(level1, "photons s-1 cm-2 nm-1")
    return write_tempo(folder / "a.nc", level1), write_tempo(folder / "sun.nc", level1, "irradiance"), level1


def gems(folder, level1):
    sun = write_gems(folder / "GK2_GEMS_IRR_20231001.nc", level1, "irradiance")
    return write_gems(folder / "a.nc", level1, stated=True), sun, level1.drop_vars("radiance_noise")


def sentinel5(folder, level1):
    level1 = in_units(level1, "mol s-1 m-2 nm-1").drop_vars("surface_pressure")
    sun = write_sentinel5(folder / "sun.nc", level1, "irradiance")
    return write_sentinel5(folder / "a.nc", level1), sun, level1


@pytest.mark.parametrize("write", [knmi("TROPOMI", 4), knmi("OMI", 3), tempo, gems, sentinel5])
def test_radiance_and_sun_come_from_the_visible_band(tmp_path, simulated, write):
    radiance, sun, expected = write(tmp_path, moved(simulated))
    assert Companions([tmp_path], "irradiance", VISIBLE).choose(radiance) == sun
    with open_level1(radiance, sun, gas="no2") as read:
        assert_holds(read, expected)
        np.testing.assert_allclose(read.irradiance_wavelength, expected.wavelength, atol=1e-4)


def test_gome_has_it_on_its_third_detector(tmp_path, truth):
    level1 = moved(truth.isel(ground_pixel=[0, 0, 0])).drop_vars("surface_albedo")
    path = write_gome(tmp_path / "a.nc", level1)
    with h5py.File(path, "a") as file:
        file.move("MODE_NADIR/BAND_2B", "MODE_NADIR/BAND_3")
        for name in ("CALIBRATION/wavelength", "IRRADIANCE/irradiance"):
            file[name][...] = file[name][...][..., [0, 2, 1, 3], :]
    with open_level1(path, window=VISIBLE) as read:
        assert_holds(read, level1)


def test_a_file_without_it_says_so(tmp_path, simulated):
    with pytest.raises(InputError, match="misses the fitting window, 425-450 nm"):
        open_level1(write_omps(tmp_path / "a.h5", simulated), window=VISIBLE)
    with pytest.raises(InputError, match="425-450 nm, is in BAND4_RADIANCE"):
        open_level1(write_radiance(tmp_path / "a.nc", simulated), window=VISIBLE)


def test_a_plain_file_of_the_visible_alone_opens_unasked(tmp_path, simulated):
    write_level1(moved(simulated), tmp_path / "a.nc")
    with open_level1(tmp_path / "a.nc") as read:
        assert read.encoding["window"] == VISIBLE
    with pytest.raises(InputError, match="misses the fitting window, 325-335 nm"):
        open_level1(tmp_path / "a.nc", gas="o3")
    with pytest.raises(InputError, match="gas must be o3 or no2, not 'so2'"):
        open_level1(tmp_path / "a.nc", gas="so2")


def test_each_window_gets_the_albedo_and_clouds_of_its_own_product(tmp_path, truth):
    (tmp_path / "level2").mkdir()
    cloud, no2, ozone = (tmp_path / "level2" / f"{name}.nc" for name in ("CLOUD", "NO2", "O3"))
    write_clouds(cloud, truth)
    inputs, results = (f"PRODUCT/SUPPORT_DATA/{name}" for name in ("INPUT_DATA", "DETAILED_RESULTS"))
    ones = np.ones(truth.latitude.shape)
    with netCDF4.Dataset(write_clouds(no2, truth, "O3"), "a") as file:
        file["PRODUCT"].renameVariable("ozone_total_vertical_column", "nitrogendioxide_tropospheric_column")
        put(file, f"{results}/cloud_fraction_crb_nitrogendioxide_window", PIXEL, truth.cloud_fraction / 2)
        put(file, f"{results}/nitrogendioxide_stratospheric_column", PIXEL, 4e-5 * ones, units="mol m-2")
        put(file, f"{inputs}/surface_albedo_nitrogendioxide_window", PIXEL, truth.surface_albedo / 2)
        put(file, f"{inputs}/snow_ice_flag", PIXEL, [0, 103, 255] * ones, "u1")
    write_clouds(ozone, truth, "O3")
    uv, visible = (
        write_radiance(tmp_path / "uv.nc", truth),
        write_radiance(tmp_path / "a.nc", moved(truth), band=4),
    )

    assert Companions([cloud.parent], "clouds").choose(uv) == ozone
    assert Companions([cloud.parent], "clouds", VISIBLE).choose(visible) == no2
    with open_level1(visible, clouds=no2, gas="no2") as read:
        own = truth[["cloud_fraction", "surface_albedo"]] / 2
        assert_holds(read, own.assign(truth[["time", "cloud_pressure", "surface_pressure"]]))
        assert read.snow_ice[0].values.tolist() == [0, 1, 0]
        assert read.no2_stratospheric_column.units == "mol m-2"
    with open_level1(visible, clouds=ozone, gas="no2") as read:
        assert "surface_albedo" not in read
    with pytest.raises(InputError, match="NO2 product"):
        open_level1(uv, clouds=no2)
