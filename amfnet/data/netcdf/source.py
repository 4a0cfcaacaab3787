"""Reading netCDF files lazily and within limits, with every failure as one line."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from amfnet.data.netcdf import chunks
from amfnet.data.netcdf.lazy import Key, lazy_variable
from amfnet.data.netcdf.limits import MAX_CACHE_BYTES, MAX_CHUNK_BYTES, MAX_SCANLINE_VALUES, check_sizes
from amfnet.errors import InputError

LOCK = threading.RLock()  # The netCDF library is not thread-safe, and a Dask worker has threads.
FILL_ABOVE = 0.999e30  # Fills often go undeclared: netCDF's own 9.97e36, NASA's -1.27e30, and -1e30.

#: How the files begin that the netCDF library opens: HDF5, and netCDF-3.
SIGNATURES = (b"\x89HDF", b"CDF")

_ARCHIVE_SIGNATURES = (b"PK", b"\x1f\x8b")  # zip and gzip.
_PLAIN_CACHE_BYTES = 2**22  # Chunks that are not compressed are cheap to read again.
_CHUNKS_A_READ = 256  # along the scanlines. HDF5 takes 7 kB for each, and never gives that back.
_CACHE_SLOTS = 10_007  # HDF5 wants a prime, well above the number of chunks that are cached.
_UNPACKED_BY_LIBRARY = {"missing_value", "scale_factor", "add_offset", "valid_min", "valid_max",
                        "valid_range", "_Unsigned"}  # fmt: skip
_PACKING = _UNPACKED_BY_LIBRARY | {
    "_FillValue",
    "coordinates",
    "FillValue",
    "MissingValue",
    "ScaleFactor",
    "Offset",
}


class Source:
    """An open netCDF file. Variables are named by their path, such as ``PRODUCT/latitude``."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._hdf5: Any = None  # The same file through h5py, once a variable needs that.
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
        if start.startswith(SIGNATURES):
            return f"is truncated or damaged ({getattr(error, 'strerror', error)})"
        if start.startswith(_ARCHIVE_SIGNATURES):
            return "is a zip or gzip archive, not a netCDF file; unpack it first"
        return "is not a netCDF file" if start else "is empty"

    def close(self) -> None:
        with LOCK, suppress(RuntimeError):
            if self._hdf5 is not None:
                self._hdf5.close()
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

    def locate(self, path: str) -> str | None:
        """The name under which the file holds a variable, allowing for tools that flatten groups.

        xarray and NCO keep only the last part of the path, at the root or in the top group. OPeNDAP servers
        join its parts with underscores.
        """
        top, last = path.partition("/")[0], path.rpartition("/")[2]
        names = (path, path.replace("/", "_"), path.replace("/", "__"), f"{top}/{last}", last)
        return next((name for name in names if name in self), None)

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
        axes: Sequence[str] | None = None,
    ) -> xr.Variable:
        """A lazy variable, unpacked, with NaN for fills; if ``raw``, as stored.

        ``dims`` are the dimensions wanted, in order. Any other must have size 1, or be given an index
        in ``pick``, and is dropped. ``axes`` names the stored dimensions by their position, for a file
        whose own names say nothing; it may leave out leading ones of size 1.
        """
        stored = self[name]
        if not isinstance(stored, netCDF4.Variable) or np.dtype(stored.dtype).kind not in "iuf":
            raise InputError(f"{self.path}: {name} does not hold numbers")
        names = stored.dimensions if axes is None else self._named_by_position(name, axes)
        sizes = dict(zip(names, stored.shape, strict=True))
        wanted = tuple(dims if dims is not None else axes if axes is not None else names)
        fixed = {dim: 0 for dim, size in sizes.items() if size == 1 and dim not in wanted} | (pick or {})
        kept = [dim for dim in names if dim not in fixed]
        if sorted(kept) != sorted(wanted) or len(sizes) < stored.ndim:
            raise InputError(
                f"{self.path}: {name} has dimensions ({', '.join(stored.dimensions)}), "
                f"where ({', '.join(wanted)}) are expected"
            )
        check_sizes(sizes | {"ground_pixel": sizes.get("ground_pixel", sizes.get("pixel", 1))}, self.path)
        self._size_cache(name, stored, names)
        dtype = stored.dtype if raw else np.result_type(stored.dtype, np.float32).newbyteorder("=")
        order = [kept.index(dim) for dim in wanted]
        packing = _HdfPacking.of(stored)
        as_stored, fill = raw or _only_filled(stored), getattr(stored, "_FillValue", np.nan)
        fast = self._chunks(stored, names) if as_stored else None
        most_lines = _CHUNKS_A_READ * chunks.scanlines_in_each(stored, names)

        def by_library(parts: dict[str, Any]) -> np.ndarray:
            with LOCK:
                if not self.root.isopen():
                    raise InputError(f"{self.path}: was closed before {name} was read")
                try:
                    stored.set_auto_maskandscale(not as_stored)  # Masked arrays are slow.
                    values = stored[tuple(parts[dim] for dim in sizes) or ...]
                except (RuntimeError, OSError, IndexError) as error:
                    raise InputError(f"{self.path}: is damaged, {name} cannot be read ({error})") from None
            return (
                values if as_stored else np.ma.filled(np.ma.asarray(values).astype(dtype, copy=False), np.nan)
            )

        def in_runs(parts: dict[str, Any]) -> np.ndarray:
            if (
                "scanline" not in kept
                or len(lines := range(sizes["scanline"])[parts["scanline"]]) <= most_lines
            ):
                return np.asarray(by_library(parts))
            runs = (lines[first : first + most_lines] for first in range(0, len(lines), most_lines))
            values = [
                by_library(parts | {"scanline": slice(run.start, run[-1] + 1, run.step)}) for run in runs
            ]
            return np.concatenate(values, axis=kept.index("scanline"))

        def by_chunks(parts: dict[str, Any]) -> np.ndarray | None:
            key = tuple(parts[dim] if dim in kept else slice(parts[dim], parts[dim] + 1) for dim in sizes)
            if fast is None or (values := fast.read(key)) is None:
                return None
            return values.squeeze(tuple(axis for axis, dim in enumerate(sizes) if dim in fixed))

        def read(key: Key) -> np.ndarray:
            parts = dict(zip(wanted, key, strict=True)) | fixed
            if (values := by_chunks(parts)) is None:
                values = in_runs(parts)
            if as_stored and not raw:
                values, missing = values.astype(dtype, copy=False), values == fill
                values[missing] = np.nan
            return np.asarray(values if raw else packing.undo(without_fills(values))).transpose(order)

        return lazy_variable(wanted, [sizes[dim] for dim in wanted], dtype, read, **self.attributes(name))

    def _chunks(self, stored: Any, dims: tuple[str, ...]) -> chunks.Chunks | None:
        """The fast way to the stored values of a large variable."""
        if not chunks.worthwhile(stored, dims):
            return None
        with LOCK, suppress(OSError, KeyError):
            if self._hdf5 is None:
                self._hdf5 = chunks.open_hdf5(self.root.filepath())
            dataset = self._hdf5[stored.group().path][stored.name]
            if dataset.shape == stored.shape and (found := chunks.Chunks(dataset, LOCK)).understood:
                return found
        return None

    def _named_by_position(self, name: str, axes: Sequence[str]) -> tuple[str, ...]:
        shape = self[name].shape
        leading = len(shape) - len(axes)
        if leading < 0 or any(size != 1 for size in shape[:leading]):
            raise InputError(f"{self.path}: {name} has shape {shape}, where ({', '.join(axes)}) are expected")
        return (*(f"leading_{axis}" for axis in range(leading)), *axes)

    def whole(
        self, name: str, dims: Sequence[str] | None = None, axes: Sequence[str] | None = None
    ) -> np.ndarray:
        """The values of a small variable, as float64."""
        variable = self.variable(name, dims, axes=axes)
        if math.prod(variable.shape) > MAX_SCANLINE_VALUES:
            raise InputError(f"{self.path}: {name} has more values than the limit of {MAX_SCANLINE_VALUES:,}")
        return variable.values.astype(float)

    def _size_cache(self, name: str, stored: Any, dims: Sequence[str]) -> None:
        """Cache one row of compressed chunks: each is unpacked once, and memory does not grow."""
        shape = stored.chunking()
        if not isinstance(shape, list):
            return
        size = math.prod(shape) * stored.dtype.itemsize
        if not any(stored.filters().values()):
            stored.set_var_chunk_cache(size=min(size, _PLAIN_CACHE_BYTES))
            return
        if size > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self.path}: {name} is compressed in chunks of {size // 2**20:,} MiB, above the limit of "
                f"{MAX_CHUNK_BYTES // 2**20} MiB; rewrite it with nccopy -c scanline/16"
            )
        across = math.prod(
            -(-length // chunk)
            for dim, length, chunk in zip(dims, stored.shape, shape, strict=True)
            if dim != "scanline"
        )
        stored.set_var_chunk_cache(size=max(size, min(size * across, MAX_CACHE_BYTES)), nelems=_CACHE_SLOTS)


def _only_filled(stored: Any) -> bool:
    """Whether a variable needs no unpacking but for one fill value. A float's default fill is huge."""
    attributes = set(stored.ncattrs())
    return not attributes & _UNPACKED_BY_LIBRARY and ("_FillValue" in attributes or stored.dtype.kind == "f")


@dataclass(frozen=True)
class _HdfPacking:
    """Fills and scaling under the names of HDF-EOS and its kin, which the netCDF library ignores."""

    fills: tuple[float, ...]
    scale: float
    offset: float

    @classmethod
    def of(cls, stored: Any) -> "_HdfPacking":
        def number(name: str, default: float) -> float:
            try:
                return float(np.ravel(stored.getncattr(name))[0])  # Some products write it as text.
            except (AttributeError, ValueError, IndexError):
                return default

        fills = (number("FillValue", np.nan), number("MissingValue", np.nan))
        known = tuple(fill for fill in fills if abs(fill) < FILL_ABOVE)
        if "scale_factor" in stored.ncattrs():  # A converter has added netCDF's name, and the library scales.
            return cls(known, 1.0, 0.0)
        return cls(known, number("ScaleFactor", 1.0), number("Offset", 0.0))

    def undo(self, values: np.ndarray) -> np.ndarray:
        for fill in self.fills:
            values = np.where(values == fill, np.nan, values)
        return values if (self.scale, self.offset) == (1, 0) else self.offset + self.scale * values


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a file that is damaged, or whose parts contradict each other, as bad input."""
    try:
        with LOCK:
            yield
    except InputError:
        raise
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: is damaged ({error})") from None
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: does not have the expected layout ({cause})") from error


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
