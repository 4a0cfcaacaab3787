import numpy as np
import pytest
import xarray as xr

from amfnet.data.netcdf.stream import write_blocks


@pytest.mark.parametrize("width", [3, 70_000, 300_000])
def test_blocks_keep_their_values_and_order_however_many_are_written_at_once(tmp_path, width):
    values = np.empty((width, 2))

    def blocks():
        for number in range(7):
            values[:] = 2 * number + np.arange(2)  # in the same array each time
            yield xr.Dataset({"v": (("x", "scanline"), values), "first": ("y", [number])})

    write_blocks(blocks(), tmp_path / "a.nc")
    written = xr.load_dataset(tmp_path / "a.nc")
    assert (written["v"].values == np.arange(14)).all() and written["first"].values.tolist() == [0]
