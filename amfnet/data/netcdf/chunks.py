"""A fast way into spectra that are compressed a few scanlines at a time, as most missions' are.

Inflating them is half the work of a retrieval, and the netCDF library does it with zlib, one thread at a
time. Here HDF5 only hands over the raw chunks. Each thread inflates its own with libdeflate, and puts
together the shuffled bytes of the wanted channels alone. Whatever is unusual is left to the library.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import deflate
import numpy as np

from amfnet.data.netcdf.lazy import Key

_LEAST_BYTES = 2**24  # A smaller variable is read sooner than h5py is imported.
_MOST_SCANLINES = 4  # in a chunk; with more, blocks of scanlines would inflate the same chunk too often
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3  # HDF5's numbers for these filters
_CHECKSUM_BYTES = 4


def scanlines_in_each(stored: Any, dims: tuple[str, ...]) -> int:
    """Of the chunks of a netCDF variable with these dimensions; more than any file has, if there are none."""
    chunks = stored.chunking()
    return (dict(zip(dims, chunks, strict=True)) if isinstance(chunks, list) else {}).get("scanline", 2**40)


def worthwhile(stored: Any, dims: tuple[str, ...]) -> bool:
    """Whether a netCDF variable with these dimensions is large, deflated, and chunked by scanline."""
    return (
        scanlines_in_each(stored, dims) <= _MOST_SCANLINES
        and stored.filters()["zlib"]
        and math.prod(stored.shape) * stored.dtype.itemsize >= _LEAST_BYTES
    )


def open_hdf5(path: object) -> Any:
    """The file once more, through h5py."""
    import h5py  # slow to import, and only large files need it

    return h5py.File(path, "r")


def _overlaps(wanted: range, chunk: int) -> list[tuple[int, slice, slice]]:
    """Along one axis, for each chunk that is touched: its start, its wanted part, and where that goes."""
    found, done = [], 0
    while done < len(wanted):
        start = wanted[done] // chunk * chunk
        count = len(range(wanted[done], min(start + chunk, wanted.stop), wanted.step))
        first = wanted[done] - start
        found.append(
            (start, slice(first, first + count * wanted.step, wanted.step), slice(done, done + count))
        )
        done += count
    return found


class Chunks:
    """One h5py dataset. ``lock`` is held while HDF5 is called, and not while inflating."""

    def __init__(self, dataset: Any, lock: AbstractContextManager[Any]) -> None:
        self._read_raw: Callable[[tuple[int, ...]], tuple[int, bytes]] = dataset.id.read_direct_chunk
        self._lock, self._shape, self._chunk, self._dtype = lock, dataset.shape, dataset.chunks, dataset.dtype
        creation = dataset.id.get_create_plist()
        filters = [creation.get_filter(index)[0] for index in range(creation.get_nfilters())]
        # A checksum may come first or last. It is not verified, as the deflated stream has its own.
        self._inner_bytes = _CHECKSUM_BYTES * (filters[0] == _CHECKSUM)
        self._outer_bytes = _CHECKSUM_BYTES * (filters[-1] == _CHECKSUM)
        self._shuffled = _SHUFFLE in filters
        #: The filters are those that ``read`` can undo.
        self.understood = filters[bool(self._inner_bytes) : len(filters) - bool(self._outer_bytes)] in (
            [_DEFLATE],
            [_SHUFFLE, _DEFLATE],
        )

    def _bytes(self, corner: tuple[int, ...]) -> np.ndarray:
        """A chunk as (byte of a value, *its shape)."""
        with self._lock:
            skipped_filters, raw = self._read_raw(corner)
        count, size = math.prod(self._chunk), self._dtype.itemsize
        expected = count * size + self._inner_bytes
        inflated = deflate.zlib_decompress(memoryview(raw)[: len(raw) - self._outer_bytes], expected)
        if skipped_filters or len(inflated) != expected:
            raise ValueError("not a whole, deflated chunk")
        flat = np.frombuffer(inflated, np.uint8)
        if self._shuffled:
            planes = flat[: expected // size * size].reshape(size, -1)[:, :count]
        else:
            planes = flat[: count * size].reshape(count, size).T
        return planes.reshape(size, *self._chunk)

    def read(self, key: Key) -> np.ndarray | None:
        """The stored values in a slice of each axis; None if a chunk is unwritten, damaged or closed."""
        wanted = [range(size)[part] for part, size in zip(key, self._shape, strict=True)]
        values = np.empty((*map(len, wanted), self._dtype.itemsize), np.uint8)
        for overlap in itertools.product(*map(_overlaps, wanted, self._chunk)):
            corner, source, target = zip(*overlap, strict=True)
            try:
                planes = self._bytes(corner)
            except (RuntimeError, OSError, ValueError, deflate.DeflateError):
                return None
            for byte, plane in enumerate(planes):
                values[(*target, byte)] = plane[source]
        return values.view(self._dtype)[..., 0]
