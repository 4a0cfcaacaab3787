"""The short way to a lazy variable's values gives what xarray's own does."""

import netCDF4
import numpy as np
import pytest

from amfnet.data.netcdf.lazy import lazy_variable, part_of, reader_of
from amfnet.data.netcdf.source import Source

VALUES = np.arange(16.0).reshape(4, 4)


def changed(variable):
    variable[1, 1] = -1
    return variable


def replaced(variable):
    variable.values = -VALUES
    return variable


@pytest.mark.parametrize(
    "use",
    [
        lambda v: v[::-1],
        lambda v: v[[3, 1, 2, 0]],
        lambda v: v[1:],
        lambda v: v.transpose(),
        lambda v: changed(v.load()),
        changed,
        replaced,
    ],
)
def test_a_variable_that_was_indexed_or_changed_is_read_as_it_now_is(use):
    def new():
        return lazy_variable(("x", "y"), VALUES.shape, float, lambda key: VALUES[key].copy())

    key = (slice(0, 3, 1), slice(1, 4, 2))
    assert reader_of(new()) and np.array_equal(part_of(new(), key), VALUES[key])
    assert np.array_equal(part_of(use(new()), key), use(new()).values[key])
    assert not np.array_equal(part_of(use(new()), key), VALUES[key])


@pytest.mark.parametrize("lines", [slice(None), slice(5, 1290, 3), slice(700, 701)])
def test_a_variable_of_very_many_chunks_is_read_in_runs(tmp_path, lines):
    values = np.arange(1300 * 3, dtype=np.float32).reshape(1, 3, 1300)
    with netCDF4.Dataset(tmp_path / "long.nc", "w") as file:
        dims = [
            file.createDimension(*dim).name
            for dim in zip(("time", "row", "scanline"), values.shape, strict=True)
        ]
        file.createVariable("v", "f4", dims, chunksizes=(1, 3, 1))[:] = values
    source = Source(tmp_path / "long.nc")
    assert np.array_equal(source.variable("v", ("scanline", "row"))[lines].values, values[0].T[lines])
    source.close()
