import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr

from amfnet.data.level2.files import build_level2, write_level2
from amfnet.data.level2.opening import open_level2, open_product
from amfnet.data.level2.products import ProductFiles
from amfnet.errors import InputError
from tests.data.level2.product_files import (
    truth,
    write_nmto3,
    write_o3moto,
    write_o3tot,
    write_omi,
    write_s5p,
)


@pytest.fixture
def level2():
    source = truth(rows=3)
    fields = {name: source[name].values for name in ("ozone_total_column", "qa_value", "cloud_fraction")}
    fields |= {"quality_flags": np.arange(36), "averaging_kernel": np.ones((36, 11))}
    return build_level2(source, fields, {})


def test_open_level2_gives_back_what_was_written(tmp_path, level2):
    write_level2(level2, tmp_path / "a.nc")
    read = open_level2(tmp_path / "a.nc")
    xr.testing.assert_equal(read, level2)
    assert read.quality_flags.dtype == np.int32 and read.ozone_total_column.units == "DU"


def test_any_variable_of_a_dataset_can_be_asked_for(level2):
    level2.cloud_fraction[0, 0] = level2.ozone_total_column[0, 1] = np.nan
    (swath,) = ProductFiles([level2], variable="cloud_fraction")
    assert (str(swath.path), len(swath.pixels)) == ("dataset 1", 35)
    with pytest.raises(InputError, match=r"dataset 1: has no clouds; it has cloud_fraction, .*qa_value"):
        ProductFiles([level2], variable="clouds")
    with pytest.raises(InputError, match="not a level-2 swath"):
        ProductFiles([level2], variable="averaging_kernel")


@pytest.mark.parametrize(
    ("attrs", "simulated"),
    [
        ({"instrument": "simulated"}, True),
        ({"title": "Simulated scenes"}, True),
        ({"instrument": "TROPOMI"}, False),
    ],
)
def test_level2_knows_whether_its_level1_was_simulated(attrs, simulated):
    source = truth().assign_attrs(attrs)
    built = build_level2(source, {"ozone_total_column": source.ozone_total_column.values}, {})
    assert bool(ProductFiles([built]).simulated) is simulated


@pytest.mark.parametrize("seed", range(6))
def test_no_name_of_a_dimension_gets_round_the_limit(tmp_path, seed):
    random = np.random.default_rng(seed)
    shape = [(900_000, 450), (400_000_000,), (30, 2**33), (1, 20_000, 20_000), (10, 2_000_000), (10**5,) * 3][
        seed
    ]
    dims = [str(name) for name in random.permutation(["nTimes", "x", "time", "phony_dim_0"])[: len(shape)]]
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for dim, size in zip(dims, shape, strict=True):
            file.createDimension(dim, size)
        for name in ("latitude", "longitude", "ozone_total_column"):
            file.createVariable(name, "f4", dims, chunksizes=[1] * len(dims))
        time = file.createVariable("time" if "time" not in dims else "t", "f8", dims[:1], chunksizes=[1])
        time.units = "seconds since 2020-01-01"
        if "time" in dims:
            file.createVariable("time", "f8", ("time",), chunksizes=[1]).units = time.units
    tracemalloc.start()
    for read in (open_level2, open_product, lambda path: ProductFiles([path])):
        with pytest.raises(InputError, match="above the limit of"):
            read(tmp_path / "a.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_the_shared_case_of_the_limit_is_one_line(shared, cli, tmp_path):
    status, printed = cli("map", shared / "cases/level2-limit/input.nc", "-o", tmp_path / "a.nc")
    assert status == 2 and len(printed.splitlines()) == 1
    assert "405,000,000 pixels, above the limit of 100,000,000" in printed


@pytest.mark.parametrize("write", [write_omi, write_nmto3, write_o3moto, write_o3tot, write_s5p])
def test_a_truncated_product_is_one_line(tmp_path, write):
    path = write(tmp_path / "a.h5", truth(rows=24))
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"a\.h5: is truncated"):
        open_product(path)
