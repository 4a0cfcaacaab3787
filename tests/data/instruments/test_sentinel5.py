import netCDF4
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.physics.window import Window
from tests.data.instruments.mission_files import (
    ANGLES,
    assert_holds,
    chebyshev,
    drifting,
    in_units,
)


def write_sentinel5(path, level1, kind="radiance", wavelength=None, parent="data/", leading=("time",)):
    """With the window in band1b, between two bands that do not hold it."""
    flux = level1.radiance.values if kind == "radiance" else level1.irradiance.values[None]
    wavelength = np.broadcast_to(level1.wavelength, flux.shape) if wavelength is None else wavelength
    pixel = (*leading, "scanline", "ground_pixel" if kind == "radiance" else "pixel")
    spectrum, day = (*pixel, "spectral_channel"), level1.time.values[0].astype("datetime64[D]")
    with netCDF4.Dataset(path, "w") as file:
        for band, shift in (("band1a", -45), ("band1b", 0), ("band2", 100)):
            group = file.createGroup(f"{parent}{band}")
            sizes = (*[1] * len(leading), *flux.shape, 4)
            for name, size in zip((*spectrum, "coefficient"), sizes, strict=True):
                group.createDimension(name, size)

            def add(name, dims, values, dtype="f4", group=group):
                variable = group.createVariable(name, dtype, dims)
                variable[...] = np.ma.masked_invalid(np.broadcast_to(values, variable.shape))

            add(f"observation_data/{kind}", spectrum, flux * (1 + (shift != 0)))
            add(f"observation_data/{kind}_noise", spectrum, 140, "i2")  # 20 ln(signal / noise)
            add("observation_data/spectral_channel_quality", spectrum, 0, "u1")
            add("observation_data/time", leading, (day - np.datetime64("2020-01-01")).astype(int), "i4")
            add(
                "observation_data/delta_time",
                pixel[:-1],
                (level1.time.values[: len(flux)] - day) / np.timedelta64(1, "s"),
                "f8",
            )
            for name, error in (("calibrated", 0), ("nominal", 0.05)):
                series = chebyshev(wavelength + shift + error, 4)
                add(f"instrument_data/{name}_wavelength_coefficients", (*pixel, "coefficient"), series)
            for name in ("latitude", "longitude", *ANGLES) if kind == "radiance" else ():
                add(f"geolocation_data/{name}", pixel, level1[name])
    return path


@pytest.fixture
def level1(simulated):
    return in_units(simulated, "mol s-1 m-2 nm-1").drop_vars("surface_pressure")


def test_columns_are_those_of_the_plain_layout(tmp_path, level1, assert_same_columns):
    sun = write_sentinel5(tmp_path / "sun.nc", level1, "irradiance")
    with open_level1(write_sentinel5(tmp_path / "a.nc", level1), sun) as read:
        assert_holds(read, level1)
        assert_same_columns(read, level1)


def test_flags_drift_and_the_nominal_series_where_the_calibrated_is_missing(tmp_path, level1):
    wavelength, drift = drifting(level1)
    path = write_sentinel5(tmp_path / "a.nc", level1, wavelength=wavelength, parent="", leading=())
    with netCDF4.Dataset(path, "a") as file:
        file["band1b/observation_data/spectral_channel_quality"][0, 2, 8] = 16
        file["band1b/instrument_data/calibrated_wavelength_coefficients"][2, 1] = np.ma.masked
    drift[2, 1] += 0.05
    with open_level1(path) as read:
        assert np.argwhere(np.isnan(read.radiance.values)).tolist() == [[0, 2, 8]]
        np.testing.assert_allclose(read.wavelength_offset, drift, atol=5e-5)
    with open_level1(path, window=Window(425, 450)) as read:
        np.testing.assert_allclose(read.wavelength, level1.wavelength + 100, atol=1e-4)


def test_the_variable_time_goes_before_an_attribute(tmp_path, level1):
    with netCDF4.Dataset(write_sentinel5(tmp_path / "a.nc", level1), "a") as file:
        file.time_reference = "2020-01-01T00:00:00Z"
        file["data/band1b/observation_data/time"].units = "days since 2020-01-01"
    with open_level1(tmp_path / "a.nc") as read:
        np.testing.assert_array_equal(read.time, level1.time)
