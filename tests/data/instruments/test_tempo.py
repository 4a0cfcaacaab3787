import netCDF4
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.data.level1.pairing import Companions
from amfnet.errors import InputError
from tests.data.instruments.mission_files import (
    ANGLES,
    assert_holds,
    chebyshev,
    drifting,
    in_units,
)

SPECTRUM = ("mirror_step", "xtrack", "spectral_channel")
AU = 149_597_870_700


def write_tempo(path, level1, kind="radiance", wavelength=None, distance_au=1.0, slit=None):
    sun = kind == "irradiance"
    flux = level1.irradiance.values[None] / distance_au**2 if sun else level1.radiance.values
    wavelength = np.broadcast_to(level1.wavelength, flux.shape) if wavelength is None else wavelength
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"project": "TEMPO", "product_type": "IRR" if sun else "RAD", "format_version": 2})
        file.time_reference = "1980-01-06T00:00:00Z"
        band = file.createGroup("band_290_490_nm")
        file.createDimension("mirror_step", len(flux))
        for name, size in (*zip(SPECTRUM[1:], flux.shape[1:], strict=True), ("wavecal_par", 4)):
            band.createDimension(name, size)

        def add(name, dims, values, dtype="f4", **attrs):
            variable = band.createVariable(name, dtype, dims, fill_value=-1e30 if dtype == "f4" else None)
            variable.setncatts(attrs)
            variable[...] = np.ma.masked_invalid(np.broadcast_to(values, variable.shape))

        seconds = (level1.time.values[: len(flux)] - np.datetime64("1980-01-06")) / np.timedelta64(1, "s")
        file.createVariable("time", "f8", SPECTRUM[:1])[:] = seconds + 18  # GPS - UTC since 2017.
        file.createVariable("earth_sun_distance", "f4")[...] = distance_au * AU
        add(kind, SPECTRUM, flux, units="photons/s/cm^2/nm" + ("" if sun else "/sr"))
        add("pixel_quality_flag", SPECTRUM, 0, "u2")
        nominal = level1.wavelength.values - 0.3
        add("nominal_wavelength", SPECTRUM[1:], nominal)
        series = chebyshev(wavelength if sun else wavelength - nominal, 4)
        series[..., 3] = 5  # Beyond num_coefficients.
        add("wavecal_params", (*SPECTRUM[:2], "wavecal_par"), series, num_coefficients=3)
        if sun:
            for name, value in zip(("sf_hw1e", "sf_shape", "sf_asym"), slit or [np.nan] * 3, strict=True):
                add(name, SPECTRUM, value)
            return path
        add("radiance_error", SPECTRUM, level1.radiance_noise)
        for name in ("latitude", "longitude", *ANGLES):
            add(name, SPECTRUM[:2], level1[name], units=level1[name].units)
        # The US Standard Atmosphere 1976, inverted.
        add(
            "terrain_height",
            SPECTRUM[:2],
            44330.8 * (1 - (level1.surface_pressure / 1013.25) ** 0.190263),
            units="m",
        )
        add("ground_pixel_quality_flag", SPECTRUM[:2], 7, "u4")
    return path


@pytest.fixture
def level1(simulated):
    return in_units(simulated, "photons s-1 cm-2 nm-1")


def test_columns_are_those_of_the_plain_layout_though_the_sun_was_nearer(
    tmp_path, level1, assert_same_columns
):
    sun = write_tempo(tmp_path / "sun.nc", level1, "irradiance", distance_au=0.985)
    with open_level1(write_tempo(tmp_path / "a.nc", level1), sun) as read:
        assert_holds(read, level1)
        assert "format_version" not in read.attrs
        assert_same_columns(read, level1)


def test_flags_drift_and_the_slit(tmp_path, level1):
    wavelength, drift = drifting(level1)
    path = write_tempo(tmp_path / "a.nc", level1, wavelength=wavelength)
    with netCDF4.Dataset(path, "a") as file:
        band = file["band_290_490_nm"]
        band["pixel_quality_flag"][1, 1, 9], band["ground_pixel_quality_flag"][2, 0] = 32, 32 | 7
        band.createVariable("snow_ice_fraction", "f4", SPECTRUM[:2])[:] = [0, 0.2, 0.9]
    sun = write_tempo(tmp_path / "sun.nc", level1, "irradiance", slit=(0.33, 3.5, 0.0165))
    with open_level1(path, sun) as read:
        assert np.argwhere(np.isnan(read.radiance.values)).tolist() == [[1, 1, 9]]
        assert np.argwhere(read.eclipse.values).tolist() == [[2, 0]] and read.snow_ice[0].values.tolist() == [
            0,
            0,
            1,
        ]
        np.testing.assert_allclose(read.wavelength_offset, drift, atol=5e-5)
        np.testing.assert_allclose(read.irradiance_wavelength, level1.wavelength, atol=5e-5)
        np.testing.assert_allclose(np.exp(-((read.slit_fwhm / 2 / 0.33) ** 3.5)), 0.5, rtol=1e-5)
        np.testing.assert_allclose([read.slit_shape, read.slit_asymmetry], [[3.5] * 3, [0.05] * 3], rtol=1e-5)
    assert Companions([tmp_path], "irradiance").choose(path) == sun


def test_an_error_that_says_it_is_relative_is_not_taken_as_absolute(tmp_path, level1):
    with netCDF4.Dataset(write_tempo(tmp_path / "a.nc", level1), "a") as file:
        file["band_290_490_nm/radiance_error"].units = "%"
    with pytest.raises(InputError, match="radiance_noise is in '%'"):
        open_level1(tmp_path / "a.nc")
