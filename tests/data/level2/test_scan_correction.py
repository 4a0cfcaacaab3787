import numpy as np
import pytest
import xarray as xr

from amfnet.data.level2.scan_correction import ScanCorrection, load_scan_correction
from amfnet.errors import InputError
from tests.validation.overpasses import swath


@pytest.fixture
def path(tmp_path):
    factor = np.ones((12, 2, 2))
    factor[5] = [[1.02, 1.0], [1.04, 0.98]]  # June, at 10 S and 10 N
    ScanCorrection(factor, np.ones((12, 2), bool), np.array([-10.0, 10]), np.arange(2)).save(
        tmp_path / "c.nc"
    )
    return tmp_path / "c.nc"


def test_factors_follow_month_latitude_and_position(path):
    times = ["2020-06-30T23:00"] * 3 + ["2020-07-01", "NaT"]
    level2 = swath([[0], [80], [np.nan], [0], [0]], [0, 1], 100, times, ozone_total_column_uncertainty=1)
    level2.ozone_total_column.attrs["units"] = "DU"
    corrected = load_scan_correction(path).apply(level2)
    expected = np.array([[103, 99], [104, 98], [100, 100], [100, 100], [100, 100]])  # by hand
    np.testing.assert_allclose(corrected.ozone_total_column, expected, rtol=1e-6)
    np.testing.assert_allclose(corrected.ozone_total_column_uncertainty, expected / 100, rtol=1e-6)
    np.testing.assert_allclose(corrected.scan_correction_factor, expected / 100, rtol=1e-6)
    assert corrected.ozone_total_column.units == "DU"
    assert (level2.ozone_total_column == 100).all()


def test_another_instrument_is_refused(path):
    with pytest.raises(InputError, match=r"c.nc: made for ground pixels 0 to 1, but the swath has 0 to 2"):
        load_scan_correction(path).apply(swath(0, [0, 1, 2], 300))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.assign_attrs(format_version=2), "format version 2"),
        (lambda table: table.drop_vars("factor"), "not a scan correction"),
        (lambda table: table.isel(month=[0]), "12 months"),
        (lambda table: table.assign(factor=table.factor * np.nan), "missing or outside"),
    ],
)
def test_bad_files_are_refused(path, change, cause):
    change(xr.load_dataset(path)).to_netcdf(path)
    with pytest.raises(InputError, match=cause):
        load_scan_correction(path)
