import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level2.fields import FIELDS
from amfnet.data.level2.files import build_level2, write_level2
from amfnet.errors import InputError
from tests.data.instruments.mission_files import swath

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def level2():
    level1 = swath(7, 3).assign_attrs(instrument="TROPOMI", input_files="ørbit.nc, sun.nc")
    for name, offsets in (("latitude", [-1, -1, 1, 1]), ("longitude", [-1, 1, 1, -1])):
        level1[f"{name}_bounds"] = level1[name] + 0.02 * xr.DataArray(offsets, dims="corner")
    sizes, random = dict(level1.sizes, layer=11, level=12, fit_channel=4), np.random.default_rng(2)
    fields = {name: random.uniform(0, 1, [sizes[d] for d in field.dims]) for name, field in FIELDS.items()}
    fields["ozone_total_column"] = 300 + 100 * fields["ozone_total_column"]
    fields["ozone_total_column"][0, 0] = np.nan
    fields["qa_value"][0] = [0, 0.4999, 0.5]
    fields["quality_flags"] = random.integers(0, 2**15, (7, 3))
    return build_level2(level1, fields, {"algorithm": "spectral", "kernels": True, "slit": None})


def blocks(level2):
    return (level2.isel(scanline=slice(start, start + 3)) for start in range(0, 7, 3))


def test_cf_file_holds_the_blocks_and_passes_the_compliance_checker(tmp_path, level2):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    write_level2(blocks(level2), tmp_path / "a.nc")
    read = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(read, level2)
    assert (read.format_version, read.algorithm, read.instrument) == (1, "spectral", "TROPOMI")
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, errors = ComplianceChecker.run_checker(
        str(tmp_path / "a.nc"), ["cf:1.11"], 0, "strict", output_filename=str(report)
    )
    assert passed and not errors, report.read_text()


def test_any_subset_of_fields_may_come_flat():
    built = build_level2(swath(2, 3), {"fit_rms": np.arange(6.0)}, {})
    assert built.fit_rms.values.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert "ozone_total_column" not in built


def test_harp_file_is_flat_netcdf3(tmp_path, level2):
    write_level2(blocks(level2), tmp_path / "a.nc", "harp")
    read = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_array_equal(read.O3_column_number_density, level2.ozone_total_column.values.ravel())
    np.testing.assert_array_equal(
        read.O3_column_number_density_validity >= 50, level2.qa_value.values.ravel() >= 0.5
    )
    np.testing.assert_array_equal(read.pressure_bounds[4, :, 1], level2.pressure_edges[1, 1, 1:])
    assert abs(read.datetime.values - level2.time.values.repeat(3)).max() < np.timedelta64(1, "us")
    # 2021-03-14 12:00 is 7743.5 days after 2000-01-01, and the seventh scanline 6 x 0.84 s later.
    assert read.datetime_start == 7743.5
    assert (read.datetime_stop - 7743.5) * 86400 == pytest.approx(5.04, abs=1e-4)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.skipif(not shutil.which("harpcheck"), reason="HARP's tools are not installed")
def test_harp_accepts_and_converts_the_file(tmp_path, level2):
    write_level2(blocks(level2), tmp_path / "a.nc", "harp")
    assert "[OK]" in subprocess.check_output(["harpcheck", tmp_path / "a.nc"], text=True)
    operations = "O3_column_number_density_validity>=50;derive(O3_column_number_density [mol/m2])"
    subprocess.check_call(["harpconvert", "-a", operations, tmp_path / "a.nc", tmp_path / "b.nc"])
    with netCDF4.Dataset(tmp_path / "b.nc") as file:
        expected = level2.ozone_total_column.values[level2.qa_value >= 0.5] / 2241.15  # DU in 1 mol m-2
        np.testing.assert_allclose(file["O3_column_number_density"][:], expected, rtol=1e-4)


@pytest.mark.parametrize("format", ["cf", "harp"])
def test_an_error_midway_leaves_the_old_file(tmp_path, level2, format):
    def failing():
        yield level2
        raise InputError("midway")

    (tmp_path / "a.nc").write_text("old")
    with pytest.raises(InputError, match="midway"):
        write_level2(failing(), tmp_path / "a.nc", format)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.nc", "old")]


def test_a_full_disk_at_any_stage_leaves_the_old_file(tmp_path):
    """A limit on file size stands in for the disk: both make write() fail."""
    pytest.importorskip("resource")
    script = """
        import resource, sys
        import numpy as np
        from amfnet.data.level2.files import build_level2, write_level2
        from tests.data.instruments.mission_files import swath

        block = build_level2(swath(20, 100, 2), {"ozone_total_column": np.ones(2000)}, {})
        for format in ("cf", "harp"):
            for limit in (0, 3000, 30_000, 300_000):
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
                try:
                    write_level2([block] * 10, sys.argv[1], format)
                except OSError as error:
                    print(error.filename, error.strerror)
    """
    (tmp_path / "a.nc").write_text("old")
    command = [sys.executable, "-B", "-c", textwrap.dedent(script), tmp_path / "a.nc"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("a.nc cannot be written") == 8
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.nc", "old")]
