"""Writing a netCDF file block by block, whole or not at all, in constant memory."""

import errno
import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from amfnet._runtime.files import atomic_path
from amfnet.data.netcdf.source import LOCK

CHUNK_BYTES = 2**20
_BYTES_A_WRITE = 2**22  # Smaller blocks are joined: a call to the library costs as much as writing 100 kB.
TIME_ATTRIBUTES = {"units": "milliseconds since 1970-01-01 00:00:00", "calendar": "standard"}


def write_blocks(
    blocks: Iterable[xr.Dataset], path: str | Path, along: str = "scanline", *, classic: bool = False
) -> None:
    """Join ``blocks`` along a dimension, in a file that replaces ``path`` once it is complete.

    Every block has the same variables. Those without the dimension come from the first block, and
    global attributes from the last. The file is netCDF-4, or netCDF-3 if ``classic``.
    """
    path = Path(path)
    with atomic_path(path) as temporary:
        if not classic:
            _stream(blocks, temporary, along, path)
            return
        # netCDF-3 interleaves variables along a growing dimension, which is slow to write and to read.
        # So the blocks are collected first, and copied once their number is known.
        scratch = temporary.with_suffix(".blocks.part")
        try:
            _stream(blocks, scratch, along, path)
            with _created(temporary, "NETCDF3_64BIT_OFFSET", path) as file, _writing(path):
                _copy_to_classic(scratch, file)
        finally:
            scratch.unlink(missing_ok=True)


def _stream(blocks: Iterable[xr.Dataset], target: Path, along: str, path: Path) -> None:
    with _created(target, "NETCDF4", path) as file:
        start, attributes, waiting = 0, None, list[dict[str, np.ndarray]]()
        for block in blocks:
            values = {str(name): _stored(variable) for name, variable in block.variables.items()}
            if attributes is None:
                with _writing(path):
                    _define(file, block, values, along)
                dims = {name: block.variables[name].dims for name in values}
            _check_alike(block, dims)
            attributes = block.attrs
            waiting.append(values)
            if sum(array.nbytes for held in waiting for array in held.values()) >= _BYTES_A_WRITE:
                start, waiting = _append(file, waiting, dims, along, start, path), []
            else:  # Whoever makes the blocks may use their arrays again.
                waiting[-1] = {name: array.copy() for name, array in values.items()}
        if attributes is None:
            raise ValueError(f"{path}: there are no blocks to write")
        _append(file, waiting, dims, along, start, path)
        with _writing(path):
            file.setncatts(_storable(attributes))


def _copy_to_classic(scratch: Path, file: netCDF4.Dataset) -> None:
    with netCDF4.Dataset(scratch) as source:
        source.set_auto_maskandscale(False)
        file.set_fill_off()
        file.setncatts(source.__dict__)
        for name, dim in source.dimensions.items():
            file.createDimension(name, len(dim))
        # A header that outgrows its room moves all the data behind it. This attribute makes room.
        file.setncattr("room", " " * 512 * len(source.variables))
        for name, variable in source.variables.items():
            copy = file.createVariable(name, variable.dtype, variable.dimensions)
            if "room" in file.ncattrs():
                file.delncattr("room")
            copy.setncatts({key: value for key, value in variable.__dict__.items() if key != "_FillValue"})
        for name, variable in source.variables.items():
            variable.set_var_chunk_cache(size=1)
            step = max(1, CHUNK_BYTES // math.prod(variable.shape[1:]))
            for start in range(0, len(variable), step):
                span = slice(start, min(start + step, len(variable)))
                file[name][span] = variable[span]


@contextmanager
def _created(target: Path, model: Any, path: Path) -> Iterator[netCDF4.Dataset]:
    with _writing(path):
        file = netCDF4.Dataset(target, "w", format=model)
    try:
        yield file
        with _writing(path):
            file.sync()
    except BaseException:
        with LOCK:
            file._close(False)  # Unlike close(), this marks the file closed even if the disk is full.
        with suppress(OSError):
            os.truncate(target, 0)  # After a failed close the library holds on to the file, and so its space.
        raise
    with _writing(path):
        file.close()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Hold the library's lock, and turn its "HDF error" into an OSError that names the output."""
    try:
        with LOCK:
            yield
    except (RuntimeError, OSError) as error:
        if shutil.disk_usage(path.parent).free < CHUNK_BYTES:
            raise OSError(errno.ENOSPC, "cannot be written: the disk is full", str(path)) from None
        if isinstance(error, OSError):
            raise OSError(error.errno, f"cannot be written: {error.strerror}", str(path)) from None
        cause = f"cannot be written; is the disk or a quota full? ({error})"
        raise OSError(errno.EIO, cause, str(path)) from None


def _stored(variable: xr.Variable) -> np.ndarray:
    values = variable.values
    if values.dtype.kind == "M":
        return (values.astype("datetime64[us]") - np.datetime64("1970-01-01")) / np.timedelta64(1, "ms")
    return values.astype(np.int8) if values.dtype.kind == "b" else values


def _storable(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes in types that every netCDF format has."""
    stored: dict[str, Any] = {}
    for name, value in attributes.items():
        if isinstance(value, bool | np.bool_ | dict):
            stored[name] = json.dumps(value if isinstance(value, dict) else bool(value), default=str)
        elif isinstance(value, int):
            stored[name] = np.int32(value) if abs(value) < 2**31 else str(value)
        elif isinstance(value, list | tuple) and not all(isinstance(part, int | float) for part in value):
            stored[name] = ", ".join(map(str, value))
        elif isinstance(value, str | Path):
            stored[name] = str(value).encode(errors="replace").decode()  # File names need not be UTF-8.
        elif value is not None:
            stored[name] = value
    return stored


def _define(file: netCDF4.Dataset, block: xr.Dataset, values: dict[str, np.ndarray], along: str) -> None:
    for dim, size in block.sizes.items():
        file.createDimension(str(dim), None if dim == along else size)
    bounds = {variable.attrs.get("bounds") for variable in block.variables.values()}
    for name, array in values.items():
        variable = block.variables[name]
        dims = tuple(map(str, variable.dims))
        chunks = None
        if along in dims:
            line_bytes = array.itemsize * math.prod(block.sizes[dim] for dim in dims if dim != along)
            lines = max(1, min(block.sizes[along], CHUNK_BYTES // line_bytes))
            chunks = [lines if dim == along else block.sizes[dim] for dim in dims]
        # CF allows no fill value on cell bounds or on the coordinate of a dimension.
        filled = array.dtype.kind == "f" and name not in bounds and name not in dims
        dtype: Any = str if array.dtype.kind in "OU" else array.dtype
        stored = file.createVariable(
            name, dtype, dims, chunksizes=chunks, fill_value=np.nan if filled else None
        )
        stored.set_auto_maskandscale(False)
        if chunks:
            stored.set_var_chunk_cache(size=1)  # A cache would keep what is written, for every variable.
        attributes = {key: value for key, value in variable.attrs.items() if key != "_FillValue"}
        if variable.dtype.kind == "M":
            attributes |= TIME_ATTRIBUTES
        if name in block.data_vars and name not in bounds:
            located = [str(c) for c, v in block.coords.items() if c not in dims and set(v.dims) <= set(dims)]
            attributes["coordinates"] = " ".join(located) or None
        stored.setncatts(_storable(attributes))
        if along not in dims:
            stored[...] = array


def _check_alike(block: xr.Dataset, dims: dict[str, tuple]) -> None:
    if differing := set(map(str, block.variables)) ^ set(dims):
        raise ValueError(f"not every block has {', '.join(sorted(differing))}")
    for name, own in dims.items():
        if block.variables[name].dims != own:
            raise ValueError(f"the dimensions of {name} differ between blocks")


def _append(
    file: netCDF4.Dataset,
    blocks: list[dict[str, np.ndarray]],
    dims: dict[str, tuple],
    along: str,
    start: int,
    path: Path,
) -> int:
    """Write these blocks' values from ``start`` on, and return where they end."""
    stop = start
    for name, own in dims.items():
        if blocks and along in own:
            parts, axis = [values[name] for values in blocks], own.index(along)
            array = np.concatenate(parts, axis) if len(parts) > 1 else parts[0]
            stop = start + array.shape[axis]
            with _writing(path):
                file.variables[name][(*[slice(None)] * axis, slice(start, stop))] = array
    return stop
