"""Chunks that amfnet inflates itself, against the same read by the netCDF library."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import h5py
import netCDF4
import numpy as np
import pytest

from amfnet.data.netcdf import chunks
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

DIMS = ("time", "scanline", "ground_pixel", "spectral_channel")
SHAPE = (1, 9, 7, 30)


@pytest.fixture(autouse=True)
def inflated(monkeypatch):
    """Lets small variables take the fast way, and lists whether each read by it succeeded."""
    outcomes, read = [], chunks.Chunks.read

    def noted(self, key):
        values = read(self, key)
        outcomes.append(values is not None)
        return values

    monkeypatch.setattr(chunks, "_LEAST_BYTES", 0)
    monkeypatch.setattr(chunks.Chunks, "read", noted)
    return outcomes


def write(path, datatype="f4", lines=9, attributes=(), **options):
    values = np.random.default_rng(0).uniform(0, 100, SHAPE).astype(datatype)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(DIMS, SHAPE, strict=True):
            file.createDimension(name, size)
        options = {"zlib": True, "chunksizes": (1, 1, 7, 30), "fill_value": 77} | options
        variable = file.createVariable("BAND/radiance", datatype, DIMS, **options)
        variable.setncatts(dict(attributes))
        variable[:, :lines] = np.ma.masked_less(values, 9)[:, :lines]
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file["BAND/radiance"][0].astype(float), np.nan)


@pytest.mark.parametrize(
    "options",
    [{}, {"shuffle": False}, {"fletcher32": True}, {"datatype": "f8", "fletcher32": True}, {"datatype": "i1"},
     {"datatype": ">i2", "endian": "big"}, {"chunksizes": (1, 4, 3, 11)}],
    ids=str,
)  # fmt: skip
def test_any_part_is_what_the_library_reads(tmp_path, inflated, options):
    expected, rng = write(tmp_path / "a.nc", **options), np.random.default_rng(1)
    keys = [
        tuple(
            slice(start := int(rng.integers(n)), int(rng.integers(start, n)) + 1, int(rng.integers(1, 5)))
            for n in SHAPE[1:]
        )
        for _ in range(30)
    ]
    with closing(Source(tmp_path / "a.nc")) as source, ThreadPoolExecutor(3) as pool:
        variable = source.variable("BAND/radiance", DIMS[1:])
        for key, found in zip(keys, pool.map(lambda key: variable[key].values, keys), strict=True):
            np.testing.assert_array_equal(found, expected[key])
    assert inflated == [True] * 30


@pytest.mark.parametrize(
    "options",
    [{"lines": 5}, {"attributes": {"scale_factor": 0.5}}, {"attributes": {"valid_max": np.float32(50)}}],
    ids=str,
)
def test_what_is_unusual_is_left_to_the_library(tmp_path, inflated, options):
    expected = write(tmp_path / "a.nc", **options)
    with closing(Source(tmp_path / "a.nc")) as source:
        np.testing.assert_array_equal(source.variable("BAND/radiance", DIMS[1:]).values, expected)
    assert not any(inflated)


def test_a_damaged_chunk_and_a_closed_file_get_one_line(tmp_path):
    path = tmp_path / "a.nc"
    write(path)
    with h5py.File(path) as file:
        start = file["BAND/radiance"].id.get_chunk_info(3).byte_offset
    with path.open("r+b") as file:
        file.seek(start + 50)
        file.write(b"damage")
    with closing(Source(path)) as source:
        variable = source.variable("BAND/radiance", DIMS[1:])
        with pytest.raises(InputError, match="is damaged"):
            variable[3].load()
    with pytest.raises(InputError, match="was closed"):
        variable[0].load()
