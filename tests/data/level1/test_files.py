import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level1.files import open_level1, write_level1
from amfnet.data.level1.layout import check_level1
from amfnet.errors import InputError
from amfnet.physics.window import Window
from tests.data.instruments.mission_files import swath


@pytest.mark.parametrize("name", ["tropomi_pacific_20230608.nc", "scenes_raman.nc"])
def test_example_files_read_as_xarray_reads_them(shared, name):
    with open_level1(shared / "data" / name) as read:
        xr.testing.assert_equal(read, xr.load_dataset(shared / "data" / name))
        xr.testing.assert_identical(check_level1(read), read)


def test_blocks_join_and_extra_variables_survive(tmp_path, level1):
    level1["true_ozone_total_column"] = level1.latitude * 0 + 300
    level1["scene"] = ("scanline", np.arange(8))
    level1["time"][3] = np.datetime64("NaT", "ns")
    write_level1((level1.isel(scanline=slice(i, i + 3)) for i in (0, 3, 6)), tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), level1)
    with open_level1(tmp_path / "a.nc") as read:
        xr.testing.assert_equal(read, level1)
        assert (read.format_version, read.input_files, read.scene.dtype.kind) == (1, "a.nc", "i")


def test_any_selection_of_any_dimension_order_equals_numpy(tmp_path, level1):
    stored = level1.transpose("spectral_channel", "ground_pixel", "scanline")
    stored.isel(spectral_channel=slice(None, None, -1)).to_netcdf(tmp_path / "a.nc")
    random = np.random.default_rng(4)

    def choose(size):
        start, stop = random.integers(-size, size, 2)
        return [int(start), slice(start, stop, random.choice([-2, -1, 1, 3])), slice(None)][
            random.integers(3)
        ]

    with open_level1(tmp_path / "a.nc") as read:
        for _ in range(100):
            key = tuple(choose(size) for size in level1.radiance.shape)
            np.testing.assert_array_equal(read.radiance[key], level1.radiance.values[key])
        np.testing.assert_array_equal(read.radiance[[5, 1]], level1.radiance.values[[5, 1]])


def test_a_huge_compressed_file_costs_only_the_block_that_is_read(tmp_path):
    swath(1, 450, 497).drop_vars("radiance").isel(scanline=0).to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:  # 3.6 GB of radiance, of which one line is stored.
        file.createDimension("scanline", 4000)
        dims = ("scanline", "ground_pixel", "spectral_channel")
        radiance = file.createVariable("radiance", "f4", dims, zlib=True, chunksizes=(1, 450, 497))
        radiance.units = "W m-2 nm-1 sr-1"
        radiance[2001] = 0.05
    tracemalloc.start()
    with open_level1(tmp_path / "a.nc") as read:
        block = read.isel(scanline=slice(2000, 2010), spectral_channel=slice(100, 160)).load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert np.isfinite(block.radiance).all(["ground_pixel", "spectral_channel"]).values.nonzero()[0] == [1]


def test_packed_values_and_every_kind_of_fill(tmp_path, level1):
    level1.radiance[0, 0, :3] = [np.nan, 9.96921e36, np.inf]
    level1.cloud_fraction[1, 1] = np.nan
    packed = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}
    level1.to_netcdf(tmp_path / "a.nc", encoding={"radiance": {"_FillValue": -999}, "cloud_fraction": packed})
    with open_level1(tmp_path / "a.nc") as read:
        assert np.isnan(read.radiance[0, 0, :3]).all() and np.isnan(read.radiance).sum() == 3
        np.testing.assert_allclose(read.cloud_fraction, level1.cloud_fraction, atol=1e-4)
    assert np.isnan(check_level1(level1).radiance).sum() == 3


def test_a_file_of_the_visible_band_opens_for_its_own_window_and_not_for_ozone(shared):
    path = shared / "data" / "scenes_no2.nc"
    with open_level1(path, window=Window(425, 450)) as read:
        xr.testing.assert_equal(read, xr.load_dataset(path))
    with pytest.raises(InputError, match="misses the fitting window, 325-335 nm"):
        open_level1(path, gas="o3")


def test_huge_variables_on_other_dimensions_are_not_read(tmp_path, level1):
    level1.to_netcdf(tmp_path / "a.nc")
    level1.drop_vars("time").to_netcdf(tmp_path / "b.nc")
    for path, name in ((tmp_path / "a.nc", "extra"), (tmp_path / "b.nc", "time")):
        with netCDF4.Dataset(path, "a") as file:
            file.createDimension("long", 10**10)
            file.createVariable(name, "f8", ("long",), chunksizes=[1])
    with open_level1(tmp_path / "a.nc") as read:
        assert "extra" not in read
    with pytest.raises(InputError, match="above the limit of"):
        open_level1(tmp_path / "b.nc")


def test_a_plain_file_that_kept_the_missions_clock(tmp_path, level1):
    day = level1.time.values[0].astype("datetime64[D]").astype("datetime64[ns]")
    milliseconds = (level1.time.values - day) / np.timedelta64(1, "ms")
    level1.assign(time=day, delta_time=("scanline", milliseconds)).to_netcdf(tmp_path / "a.nc")
    with open_level1(tmp_path / "a.nc") as read:
        np.testing.assert_array_equal(read.time, level1.time)
