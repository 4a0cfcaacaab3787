import h5py
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1
from tests.data.instruments.mission_files import (
    ANGLES,
    assert_holds,
    drifting,
)

FILL = np.float32(-1.2676506e30)


def write_omps(path, level1, wavelength=None, dates=True):
    """In W cm-3, which is 1e-3 W m-2 nm-1, and with no names for the dimensions."""
    shape = level1.radiance.shape
    with h5py.File(path, "w") as file:
        group = file.create_group("BinScheme1")
        group["ScienceData/Radiance"] = (level1.radiance * 1000).fillna(FILL).astype("f4")
        group["ScienceData/RadianceError"] = (level1.radiance_noise * 1000).astype("f4")
        group["ScienceData/PixelQualityFlags"] = np.zeros(shape, "u2")
        wavelength = np.broadcast_to(level1.wavelength, shape) if wavelength is None else wavelength
        group["CalibrationData/BandCenterWavelengths"] = wavelength.astype("f4")
        group["CalibrationData/SolarFlux"] = (level1.irradiance * 1000).astype("f4")
        group["CalibrationData/SolarFluxWavelengths"] = level1.wavelength.astype("f4")
        for name in ("latitude", "longitude", *ANGLES):
            own = name.replace("viewing", "satellite").title().replace("_", "")
            group[f"GeolocationData/{own}"] = level1[name].astype("f4")
        for name in ("latitude", "longitude"):
            group[f"GeolocationData/{name.title()}Corner"] = level1[name].values[..., None] + [-1, -1, 1, 1]
        group["GeolocationData/GroundPixelQualityFlags"] = np.zeros(shape[:2], "u2")
        seconds = (level1.time.values - np.datetime64("1993-01-01")) / np.timedelta64(1, "s")
        group["GeolocationData/ImageMidpoint_TAI93"] = seconds + 10  # The leap seconds from 1993 to 2017.
        if dates:
            group["GeolocationData/UTC_CCSDS_A"] = np.char.add(
                level1.time.values.astype("M8[us]").astype("S26"), b"Z"
            )
    return path


def test_columns_are_those_of_the_plain_layout(tmp_path, simulated, assert_same_columns):
    with open_level1(write_omps(tmp_path / "a.h5", simulated)) as read:
        assert_same_columns(read, simulated.drop_vars("surface_pressure"))


@pytest.mark.parametrize("dates", [True, False])
def test_values_fills_flags_and_drift(tmp_path, simulated, dates):
    wavelength, drift = drifting(simulated)
    simulated.radiance[0, 1, 5] = np.nan
    path = write_omps(tmp_path / "a.h5", simulated, wavelength, dates)
    with h5py.File(path, "a") as file:
        file["BinScheme1/ScienceData/PixelQualityFlags"][2, 0, 7] = 32
        file["BinScheme1/GeolocationData/GroundPixelQualityFlags"][1, 2] = 256
    simulated.radiance[2, 0, 7] = np.nan
    with open_level1(path) as read:
        assert_holds(read, simulated.drop_vars("surface_pressure"))
        np.testing.assert_allclose(read.wavelength_offset, drift, atol=5e-5)
        np.testing.assert_allclose(read.latitude_bounds.mean("corner"), simulated.latitude, atol=1e-5)
        assert np.argwhere(read.eclipse.values).tolist() == [[1, 2]]
        assert (read.instrument, read.radiance.units) == ("OMPS-NM", "W m-2 nm-1 sr-1")


def test_a_sun_that_says_it_is_at_1_au_is_brought_to_the_day(tmp_path, simulated):
    simulated["time"] = simulated.time + (np.datetime64("2023-07-06") - simulated.time[0].values)
    path = write_omps(tmp_path / "a.h5", simulated)
    with h5py.File(path, "a") as file:
        file["BinScheme1/CalibrationData/SolarFlux"].attrs["long_name"] = "Solar flux at 1 AU"
    with open_level1(path) as read:  # The aphelion of 2023, at 1.01668 AU.
        np.testing.assert_allclose(read.irradiance, simulated.irradiance / 1.01668**2, rtol=5e-4)
