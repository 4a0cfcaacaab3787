"""Reading netCDF files lazily and within limits, with every failure as one line."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from amfnet.errors import InputError

LOCK = threading.RLock()  # The netCDF library is not thread-safe, and a Dask worker has threads.
FILL_ABOVE = 1e30  # netCDF's default fill, 9.97e36, often goes undeclared.

MAX_SIZES = {"scanline": 1_000_000, "ground_pixel": 4096, "spectral_channel": 16_384}
MAX_PIXELS = 100_000_000
MAX_SCANLINE_VALUES = 8_388_608  # Of one scanline, and of any array that is read whole.
MAX_CHUNK_BYTES = 512 * 2**20
MAX_CACHE_BYTES = 256 * 2**20

Key = tuple[slice, ...]
_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "valid_min", "valid_max",
            "valid_range", "_Unsigned", "coordinates"}  # fmt: skip


class _LazyArray(BackendArray):
    def __init__(self, shape: Sequence[int], dtype: Any, read: Callable[[Key], np.ndarray]) -> None:
        self.shape, self.dtype, self._read = tuple(shape), np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        if isinstance(key, indexing.BasicIndexer):  # xarray's adapter fails on an empty reversed slice.
            parts = zip(key.tuple, self.shape, strict=True)
            key = indexing.BasicIndexer(
                tuple(slice(0) if range(size)[p] == range(0) else p for p, size in parts)
            )
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._get)

    def __deepcopy__(self, memo: dict) -> "_LazyArray":
        return self

    def _get(self, key: tuple) -> np.ndarray:
        picked = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in picked]
        shape = [len(part) for part in picked if isinstance(part, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        values = self._read(tuple(slice(span.start, span[-1] + 1, span.step) for span in spans))
        return np.asarray(values, self.dtype).reshape(shape)


def lazy_variable(
    dims: Sequence[Any], shape: Sequence[int], dtype: Any, read: Callable[[Key], np.ndarray], **attrs: Any
) -> xr.Variable:
    """A variable that calls ``read``, with one ascending slice for each dimension, when values are needed."""
    array: Any = indexing.LazilyIndexedArray(_LazyArray(shape, dtype, read))
    return xr.Variable(tuple(dims), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array)), attrs)


def check_sizes(sizes: dict[Any, int], source: object) -> None:
    """Refuse a swath that is empty, or too large to be real."""
    for name, limit in MAX_SIZES.items():
        if sizes.get(name, 1) > limit:
            raise InputError(f"{source}: {name} has size {sizes[name]:,}, above the limit of {limit:,}")
        if sizes.get(name, 1) == 0:
            raise InputError(f"{source}: holds no spectra ({name} has size 0)")
    for other, limit in (("scanline", MAX_PIXELS), ("spectral_channel", MAX_SCANLINE_VALUES)):
        if (count := sizes.get(other, 1) * sizes.get("ground_pixel", 1)) > limit:
            raise InputError(f"{source}: {other} x ground_pixel is {count:,}, above the limit of {limit:,}")


class Source:
    """An open netCDF file. Variables are named by their path, such as ``PRODUCT/latitude``."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{path}: {'is not a file' if self.path.exists() else 'no such file'}")
        try:
            with LOCK:
                self.root = netCDF4.Dataset(self.path.resolve())
        except (OSError, RuntimeError, ValueError, AttributeError) as error:
            raise InputError(f"{path}: {self._why_unreadable(error)}") from None
        with self.closed_on_error():
            # The library reads the missing end of a classic file as zeros.
            classic = self.root.data_model.startswith("NETCDF3")
            if classic and (needed := _classic_bytes(self.root)) > self.path.stat().st_size:
                raise InputError(f"{path}: is truncated (it declares {needed:,} bytes)")

    def _why_unreadable(self, error: Exception) -> str:
        try:
            with self.path.open("rb") as file:
                start = file.read(4)
        except OSError as denied:
            return str(denied.strerror)
        if start.startswith((b"\x89HDF", b"CDF")):
            return f"is truncated or damaged ({getattr(error, 'strerror', error)})"
        if start.startswith((b"PK", b"\x1f\x8b")):
            return "is a zip or gzip archive, not a netCDF file; unpack it first"
        return "is not a netCDF file" if start else "is empty"

    def close(self) -> None:
        with LOCK, suppress(RuntimeError):
            if self.root.isopen():
                self.root.close()

    @contextmanager
    def closed_on_error(self) -> Iterator[None]:
        """Hold the library's lock; on any error close the file, and name it if the library failed."""
        try:
            with LOCK:
                yield
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError | OSError):
                raise InputError(f"{self.path}: is damaged ({error})") from None
            raise

    def __contains__(self, name: str) -> bool:
        try:
            with LOCK:
                self.root[name]
        except (IndexError, KeyError):
            return False
        return True

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise InputError(f"{self.path}: has no variable {name}")
        return self.root[name]

    def attributes(self, name: str = "") -> dict[str, Any]:
        """The attributes of a variable or group, or of the file, without those that describe packing."""
        holder = self[name] if name else self.root
        return {key: holder.getncattr(key) for key in holder.ncattrs() if key not in _PACKING}

    def variable(
        self,
        name: str,
        dims: Sequence[str] | None = None,
        *,
        raw: bool = False,
        pick: dict[str, int] | None = None,
    ) -> xr.Variable:
        """A lazy variable, unpacked, with NaN for fills; if ``raw``, as stored.

        ``dims`` are the dimensions wanted, in order. Any other must have size 1, or be given an index
        in ``pick``, and is dropped.
        """
        stored = self[name]
        if not isinstance(stored, netCDF4.Variable) or np.dtype(stored.dtype).kind not in "iuf":
            raise InputError(f"{self.path}: {name} does not hold numbers")
        sizes = dict(zip(stored.dimensions, stored.shape, strict=True))
        wanted = tuple(stored.dimensions if dims is None else dims)
        fixed = {dim: 0 for dim, size in sizes.items() if size == 1 and dim not in wanted} | (pick or {})
        kept = [dim for dim in stored.dimensions if dim not in fixed]
        if sorted(kept) != sorted(wanted) or len(sizes) < stored.ndim:
            raise InputError(
                f"{self.path}: {name} has dimensions ({', '.join(stored.dimensions)}), "
                f"where ({', '.join(wanted)}) are expected"
            )
        check_sizes(sizes | {"ground_pixel": sizes.get("ground_pixel", sizes.get("pixel", 1))}, self.path)
        self._size_cache(name, stored)
        dtype = stored.dtype if raw else np.result_type(stored.dtype, np.float32).newbyteorder("=")
        order = [kept.index(dim) for dim in wanted]

        def read(key: Key) -> np.ndarray:
            parts = dict(zip(wanted, key, strict=True)) | fixed
            with LOCK:
                if not self.root.isopen():
                    raise InputError(f"{self.path}: was closed before {name} was read")
                try:
                    stored.set_auto_maskandscale(not raw)
                    values = stored[tuple(parts[dim] for dim in sizes) or ...]
                except (RuntimeError, OSError, IndexError) as error:
                    raise InputError(f"{self.path}: is damaged, {name} cannot be read ({error})") from None
            if not raw:
                values = without_fills(np.ma.filled(np.ma.asarray(values).astype(dtype, copy=False), np.nan))
            return np.asarray(values).transpose(order)

        return lazy_variable(wanted, [sizes[dim] for dim in wanted], dtype, read, **self.attributes(name))

    def whole(self, name: str, dims: Sequence[str] | None = None) -> np.ndarray:
        """The values of a small variable, as float64."""
        variable = self.variable(name, dims)
        if math.prod(variable.shape) > MAX_SCANLINE_VALUES:
            raise InputError(f"{self.path}: {name} has more values than the limit of {MAX_SCANLINE_VALUES:,}")
        return variable.values.astype(float)

    def _size_cache(self, name: str, stored: Any) -> None:
        """Cache one row of compressed chunks: each is unpacked once, and memory does not grow."""
        chunks = stored.chunking()
        if not isinstance(chunks, list):
            return
        size = math.prod(chunks) * stored.dtype.itemsize
        if not any(stored.filters().values()):
            stored.set_var_chunk_cache(size=min(size, 2**22))
            return
        if size > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self.path}: {name} is compressed in chunks of {size // 2**20:,} MiB, above the limit of "
                f"{MAX_CHUNK_BYTES // 2**20} MiB; rewrite it with nccopy -c scanline/16"
            )
        across = math.prod(
            -(-length // chunk)
            for dim, length, chunk in zip(stored.dimensions, stored.shape, chunks, strict=True)
            if dim != "scanline"
        )
        stored.set_var_chunk_cache(size=max(size, min(size * across, MAX_CACHE_BYTES)), nelems=10_007)


def without_fills(values: np.ndarray) -> np.ndarray:
    """NaN in place of infinities and undeclared fills. The input is not changed."""
    filled = np.abs(values) > FILL_ABOVE
    return np.where(filled, np.nan, values) if filled.any() else values


def _classic_bytes(file: netCDF4.Dataset) -> int:
    """The least size of a whole netCDF-3 file, by the format's specification: its header and its values."""

    def counted(size: int) -> int:  # A length, then the content padded to four bytes.
        return 4 + -(-size // 4) * 4

    def attribute_list(holder: Any) -> int:
        return 8 + sum(
            counted(len(name)) + 4 + counted(len(value) if isinstance(value, str | bytes) else value.nbytes)
            for name, value in holder.__dict__.items()
        )

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    size = 24 + sum(counted(len(name)) + 4 for name in file.dimensions) + attribute_list(file)
    for name, variable in file.variables.items():
        size += counted(len(name)) + counted(4 * variable.ndim) + attribute_list(variable) + 8 + offset
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size
