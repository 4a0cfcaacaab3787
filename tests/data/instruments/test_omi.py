import netCDF4
import numpy as np

from amfnet.data.level1.files import open_level1
from tests.data.instruments.mission_files import (
    write_radiance,
)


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
        np.testing.assert_allclose(read.wavelength_offset[1:, 2], [-0.02, -0.01, 0, 0.01, 0.02], atol=1e-7)
