import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy.stats import binned_statistic_2d

from tests.validation.overpasses import orbit, save, swath


def test_real_sentinel5p_file_is_gridded_as_scipy_does(cli, shared, tmp_path):
    (path,) = (shared / "data").glob("S5P_*.nc4")
    assert cli("map", path, "-o", tmp_path / "grid.nc", "--resolution", 0.5, "--weighting", "centre")[0] == 0
    with netCDF4.Dataset(path) as file:
        raw = [file["PRODUCT"][name][0] for name in ("latitude", "longitude", "ozone_total_vertical_column")]
    latitude, longitude, moles = (values.data[~raw[2].mask].astype(float) for values in raw)
    edges = np.arange(30, 40.1, 0.5), np.arange(115, 117.1, 0.5)
    expected = binned_statistic_2d(latitude, longitude, moles * 2241.15, bins=edges).statistic
    grid = xr.load_dataset(tmp_path / "grid.nc").isel(time=0)
    box = grid.sel(latitude=slice(30, 40), longitude=slice(115, 117))
    np.testing.assert_allclose(box.ozone_total_column, expected, rtol=1e-6)
    assert grid.pixel_count.sum() == box.pixel_count.sum() == 2350
    assert grid.time == np.datetime64("2018-04-30T12:00") and grid.format_version == 1


def test_each_day_gets_a_picture_and_a_bad_file_is_skipped(cli, tmp_path):
    save(tmp_path / "in", [swath(70, 0, 300, "2020-01-01"), swath(70, 0, 310, "2020-01-02")])
    (tmp_path / "in" / "bad.nc").write_text("not netCDF")
    status, printed = cli(
        "map", tmp_path / "in", "-o", tmp_path / "m.png", "--period", "day", "--view", "north"
    )
    assert status == 1 and "bad.nc: is not a netCDF file" in printed
    assert "--resolution" not in printed
    pictures = sorted(tmp_path.glob("*.png"))
    assert [path.name for path in pictures] == ["m_2020-01-01.png", "m_2020-01-02.png"]
    assert pictures[0].read_bytes().startswith(b"\x89PNG")


def test_holes_come_only_with_centres_and_bring_a_hint(cli, tmp_path):
    paths = save(tmp_path, [orbit(scanlines=16)])
    for options, hinted in ((["--resolution", 1], False), (["--weighting", "centre"], True)):
        status, printed = cli("map", *paths, "-o", tmp_path / "m.pdf", "--view", "south", *options)
        assert (status, "a larger --resolution" in printed) == (0, hinted)
    assert (tmp_path / "m.pdf").read_bytes().startswith(b"%PDF")


def test_daily_level3_makes_the_month_that_level2_makes(cli, tmp_path):
    days = [orbit(f"2020-03-2{day}T1{day}:00", 20, 6) for day in range(3)]
    days = [day.assign(qa_value=xr.full_like(day.latitude, 0.6 + n / 10)) for n, day in enumerate(days)]
    save(tmp_path / "in", days)
    options = "--resolution", 5, "--variable", "qa_value"
    assert cli("map", tmp_path / "in", "-o", tmp_path / "days.nc", "--period", "day", *options)[0] == 0
    for source, name in (("in", "direct.nc"), ("days.nc", "joined.nc")):
        assert cli("map", tmp_path / source, "-o", tmp_path / name, "--period", "month", *options)[0] == 0
    direct, joined = (xr.load_dataset(tmp_path / name) for name in ("direct.nc", "joined.nc"))
    xr.testing.assert_allclose(direct, joined, atol=1e-6)
    assert direct.qa_value_spread.max() > 0.04 and joined.input_files == direct.input_files
    status, printed = cli("map", tmp_path / "joined.nc", "-o", tmp_path / "m.png", "--period", "day")
    assert status == 2 and "cannot be split" in printed


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("m.txt", [], "must end in"),
        ("orbit_000.nc", [], "would be overwritten"),
        ("m.png", ["--range", 400, 200], "lower end"),
        ("m.nc", ["--min-qa", 0.9], "no pixel has a column"),
    ],
)
def test_nothing_is_written_when_the_command_fails(cli, tmp_path, name, options, cause):
    paths = save(tmp_path, [swath(0, 0, 300, qa_value=0.6)])
    status, printed = cli("map", *paths, "-o", tmp_path / name, *options)
    assert status == 2 and cause in printed
    assert list(tmp_path.iterdir()) == paths
