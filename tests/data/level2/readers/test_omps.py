import h5py
import numpy as np
import pytest

from amfnet.data.level1.files import open_level1
from amfnet.data.level2.opening import open_product
from amfnet.data.level2.products import good_pixels
from amfnet.errors import InputError
from tests.data.level2.product_files import (
    assert_same_pixels,
    truth,
    write_nmto3,
)


@pytest.mark.parametrize("atm", [False, True])
def test_nmto3_keeps_good_and_glint_corrected_pixels(tmp_path, atm):
    level2 = truth(rows=6)
    level2.ozone_total_column[2, 0] = np.nan
    product = open_product(write_nmto3(tmp_path / "a.h5", level2, [0, 1, 2, 8, 9, 0], atm))
    assert_same_pixels(
        good_pixels(product), level2, np.isfinite(level2.ozone_total_column.values) & [1, 1, 0, 0, 0, 1] > 0
    )
    np.testing.assert_allclose(product.latitude_bounds.mean("corner"), level2.latitude, atol=1e-5)


def test_another_omps_product_with_a_copy_of_the_column_is_refused(tmp_path):
    path = write_nmto3(tmp_path / "a.h5", truth())
    with h5py.File(path, "a") as file:
        file.attrs["ShortName"] = np.bytes_("OMPS_NPP_NMSO2_L2")
    with pytest.raises(InputError, match="not a level-2 ozone file"):
        open_product(path)


def test_a_pressure_with_no_units_is_known_by_its_size_and_the_file_is_no_level_1(tmp_path):
    level2 = truth(rows=6)
    with h5py.File(write_nmto3(tmp_path / "a.h5", level2, atm=True), "a") as file:
        file["AncillaryData/CloudPressure"].attrs["units"] = "No units"
    np.testing.assert_allclose(
        open_product(tmp_path / "a.h5").cloud_pressure, level2.cloud_pressure, rtol=1e-6
    )
    with pytest.raises(InputError, match="is level 2, not level 1"):
        open_level1(tmp_path / "a.h5")
