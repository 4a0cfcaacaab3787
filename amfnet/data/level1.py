"""Opening level-1 files of any supported kind, and writing the plain layout."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.layout import FORMAT_VERSION, VARIABLES, check_level1, check_version
from amfnet.data.netcdf import Source, check_sizes
from amfnet.data.stream import write_blocks
from amfnet.errors import InputError

__all__ = ["check_level1", "open_level1", "write_level1"]


def open_level1(
    path: str | Path, irradiance: str | Path | None = None, clouds: str | Path | None = None
) -> xr.Dataset:
    """Open a level-1 file in the standard layout."""
    with ExitStack() as files:
        source = Source(path)
        files.callback(source.close)
        with source.closed_on_error():
            if irradiance or clouds:
                raise InputError(f"{path}: a file in the plain layout holds its own irradiance and clouds")
            dataset = _read_plain(source)
        dataset.attrs["input_files"] = Path(path).name
        dataset.encoding["source"] = str(path)
        dataset = check_level1(dataset)
        dataset.set_close(files.pop_all().close)
    return dataset


def _read_plain(source: Source) -> xr.Dataset:
    attrs = source.attributes()
    check_version(attrs, source.path)
    check_sizes({name: len(dim) for name, dim in source.root.dimensions.items()}, source.path)
    variables = {}
    for name, stored in source.root.variables.items():
        if name in VARIABLES or name == "time":
            variables[name] = source.variable(name)
        elif np.dtype(stored.dtype).kind in "iuf" and name not in source.root.dimensions:
            packed = {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(stored.ncattrs())
            variables[name] = source.variable(name, raw=stored.dtype.kind != "f" and not packed)
    attrs.setdefault("instrument", "unknown")
    return xr.Dataset(variables, attrs=attrs)


def write_level1(blocks: Iterable[xr.Dataset] | xr.Dataset, path: str | Path) -> None:
    """Write Datasets that follow each other along ``scanline`` as one file in the plain layout.

    Variables outside the layout are kept. The file appears whole or not at all.
    """
    blocks = [blocks] if isinstance(blocks, xr.Dataset) else blocks
    write_blocks((block.assign_attrs(format_version=FORMAT_VERSION) for block in blocks), path)
