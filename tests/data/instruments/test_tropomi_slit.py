import netCDF4
import numpy as np
import pytest

import amfnet
from amfnet.data.instruments.tropomi_slit import read_tropomi_slit
from amfnet.errors import InputError
from amfnet.physics.window import Window
from tests.scenes import orbit

OFFSETS = np.linspace(-1.2, 1.2, 257)


def write_slit(path, fwhm_nm, shape=2.0):
    """Bands 2 to 4, of which band 3 has these widths by row, and the others are 1.2 times as wide."""
    rows = len(fwhm_nm)
    with netCDF4.Dataset(path, "w") as file:
        for band, low, high in ((2, 298, 321), (3, 299.64, 400.44), (4, 399, 500)):
            group = file.createGroup(f"band_{band}")
            for name, size in (("ground_pixel", rows), ("central_wavelength", 85), ("delta_wavelength", 257)):
                group.createDimension(name, size)
            dims = tuple(group.dimensions)
            width = np.reshape(fwhm_nm, (rows, 1, 1)) * (1 if band == 3 else 1.2)
            response = np.exp(-np.log(2) * np.abs(2 * OFFSETS / width) ** shape) / width
            group.createVariable("isrf", "f4", dims)[:] = np.broadcast_to(response, (rows, 85, 257))
            centres = np.linspace(low, high, 85) + 0.1 * np.arange(rows)[:, None]
            group.createVariable("wavelength", "f4", dims[:2])[:] = centres
            group.createVariable("delta_wavelength", "f4", dims[2:])[:] = OFFSETS
    return path


def test_each_row_has_its_own_function_from_the_band_of_the_window(tmp_path):
    widths = np.array([0.46, 0.5, 0.55, 0.6])
    path = write_slit(tmp_path / "a.nc", widths)
    np.testing.assert_allclose(read_tropomi_slit(path).width_at(330), widths, atol=0.005)
    np.testing.assert_allclose(
        read_tropomi_slit(path, Window(425, 450)).width_at(440), 1.2 * widths, atol=0.005
    )
    with netCDF4.Dataset(path, "a") as file:
        file["band_3/isrf"][0] = np.ma.masked
    np.testing.assert_allclose(read_tropomi_slit(path).width_at(330), widths[[1, 1, 2, 3]], atol=0.005)


def test_files_that_cannot_serve_are_named(tmp_path):
    with pytest.raises(InputError, match="has slit functions at 755-770 nm"):
        read_tropomi_slit(write_slit(tmp_path / "a.nc", [0.5]), Window(755, 770))
    with pytest.raises(InputError, match="no row of band_3/isrf has whole slit functions"):
        read_tropomi_slit(write_slit(tmp_path / "a.nc", [3.0]))
    netCDF4.Dataset(tmp_path / "b.nc", "w").close()
    with pytest.raises(InputError, match="is not TROPOMI's slit file"):
        read_tropomi_slit(tmp_path / "b.nc")


def test_as_slit_it_gives_the_columns_of_the_same_slit_stated_in_level_1(tmp_path):
    level1 = orbit(scanlines=7, rows=3).isel(scanline=[3])
    assert np.ptp(level1.slit_fwhm.values) > 0.01
    path = write_slit(tmp_path / "a.nc", level1.slit_fwhm.values, level1.slit_shape.values[:, None, None])
    tabulated = amfnet.retrieve(
        level1.drop_vars(["slit_fwhm", "slit_shape"]), algorithm="spectral", slit=path
    )
    np.testing.assert_allclose(tabulated.slit_fwhm, level1.slit_fwhm, atol=0.003)
    expected = amfnet.retrieve(level1, algorithm="spectral").ozone_total_column
    np.testing.assert_allclose(tabulated.ozone_total_column, expected, atol=0.5)
