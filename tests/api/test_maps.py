import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import amfnet
from tests.validation.overpasses import save, swath


def days():
    return [
        swath(
            [[10], [11]], [10, 11], 300 + day, f"2020-01-{day}", ozone_total_column_uncertainty=4
        ).assign_attrs(weights_sha256=hashed)
        for day, hashed in ((10, "abc"), (20, "abc"), (30, "def"))
    ]


def test_the_function_and_the_command_give_one_cf_product_that_names_its_inputs(cli, tmp_path):
    paths = save(tmp_path / "in", days())
    assert cli("map", *paths, "-o", tmp_path / "grid.nc", "--period", "day", "--resolution", 5)[0] == 0
    written, level3 = xr.load_dataset(tmp_path / "grid.nc"), amfnet.grid(paths, 5, period="day")
    xr.testing.assert_identical(written.assign_attrs(history=""), level3.assign_attrs(history=""))
    xr.testing.assert_equal(amfnet.grid(days(), 5, period="day"), level3)
    assert written.input_files.split() == [path.name for path in paths]
    assert written.weights_sha256.split() == ["abc", "def"]
    assert written.Conventions == amfnet.retrieve(amfnet.open_demo().isel(scanline=[20])).Conventions
    np.testing.assert_allclose(written.ozone_total_column_uncertainty.max(["latitude", "longitude"]), 4)

    level3.to_netcdf(tmp_path / "saved.nc")
    CheckSuite.load_all_available_checkers()
    for name in ("grid.nc", "saved.nc"):
        passed, errors = ComplianceChecker.run_checker(str(tmp_path / name), ["cf:1.11"], 0, "normal")
        assert passed and not errors


def test_a_bad_file_draws_a_warning_and_the_others_count(tmp_path):
    save(tmp_path, days())
    (tmp_path / "bad.nc").write_text("no")
    with pytest.warns(amfnet.InputWarning, match="bad.nc"):
        assert amfnet.grid(tmp_path).ozone_total_column.max() == pytest.approx(320)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"level2_or_paths": []}, "no product"),
        ({"level2_or_paths": xr.DataArray([1.0])}, "not DataArray"),
        ({"period": "week"}, "period 'week'"),
        ({"weighting": "area"}, "weighting 'area'"),
        ({"min_qa": 50}, "from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(amfnet.InputError, match=cause):
        amfnet.grid(**{"level2_or_paths": days()} | arguments)
