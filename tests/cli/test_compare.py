import json

import netCDF4
import numpy as np
import pytest

from amfnet.data.level2.scan_correction import load_scan_correction
from tests.validation.overpasses import save, swath


def test_real_sentinel5p_file_against_a_copy_raised_by_two_percent(cli, shared, tmp_path):
    (path,) = (shared / "data").glob("S5P_*.nc4")
    with netCDF4.Dataset(path) as file:
        names = ("latitude", "longitude", "ozone_total_vertical_column")
        latitude, longitude, moles = (file["PRODUCT"][name][0].filled(np.nan) for name in names)
    (copy,) = save(tmp_path, [swath(latitude, longitude, 1.02 * 2241.15 * moles, "2018-04-30T06:19")])
    status, printed = cli("compare", copy, path, "-o", tmp_path / "out", "--resolution", 0.25)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert status == 0 and "+2.00 %" in printed
    assert (summary["mean_percent"], summary["std_percent"]) == pytest.approx((2, 0), abs=1e-4)
    cells = np.floor(4 * np.array([latitude, longitude])[:, np.isfinite(moles)])
    assert summary["matches"] == np.unique(cells, axis=1).shape[1]
    assert [row["latitude"] for row in summary["by"]["latitude"]] == [32.5, 37.5]
    assert (tmp_path / "out" / "report.html").read_text("utf-8").count("<img") == 6


def test_one_product_gives_a_scan_correction(cli, tmp_path):
    (path,) = save(tmp_path, [swath(45, [0, 3, 6], [306, 300, 297])])
    assert cli("compare", path, "--scan-correction", "-o", tmp_path / "out")[0] == 0
    correction = load_scan_correction(tmp_path / "out" / "scan_correction.nc")
    corrected = correction.apply(swath(45, [0, 3, 6], [408, 400, 396]))
    np.testing.assert_allclose(corrected.ozone_total_column, 400, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"), [([], "give a second product"), (["absent.nc"], "absent.nc: no such file")]
)
def test_bad_usage(cli, tmp_path, options, cause):
    status, printed = cli("compare", *save(tmp_path, [swath(0, 0, 300)]), *options, "-o", tmp_path / "out")
    assert status == 2 and cause in printed
    assert not (tmp_path / "out").exists()
