"""Building and writing level 2."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from amfnet import __version__
from amfnet.data.level1.layout import PIXEL
from amfnet.data.level2.fields import FIELDS, GEOLOCATION
from amfnet.data.level2.harp import to_harp
from amfnet.data.netcdf.stream import write_blocks
from amfnet.errors import InputError

FORMAT_VERSION = 1
FORMATS = ("cf", "harp")

_MAIN_COLUMNS = ("ozone_total_column", "no2_total_column", "no2_tropospheric_column")
# Level-1 attribute -> level-2 attribute. ``source`` carries the credit that the data's licence asks for.
_INHERITED = {
    "instrument": "instrument",
    "input_files": "input_files",
    "orbit": "orbit",
    "source": "input_source",
    "reader_notes": "reader_notes",
}


def is_simulated(attrs: Mapping[Any, Any]) -> bool:
    """Whether the global attributes of level 1 or level 2 say that the data are simulated, not measured."""
    if "simulated" in attrs:
        return str(attrs["simulated"]).casefold() in ("yes", "true", "1")
    described = " ".join(
        str(attrs.get(name, "")) for name in ("instrument", "title", "source", "input_source")
    )
    return re.search(r"\b(simulated|simulation|synthetic)\b", described.casefold()) is not None


def build_level2(
    level1_block: xr.Dataset, fields: Mapping[str, np.ndarray], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Level 2 for a block of level 1: its time, position and angles, ``fields``, and CF attributes.

    ``fields`` holds any of the names in ``fields.FIELDS``. Their pixels are (scanline,
    ground_pixel), or those two axes flattened. ``attrs`` are added to the global attributes.
    """
    variables = {
        name: xr.Variable(field.dims, level1_block.variables[name].values.astype(field.dtype), field.attrs)
        for name, field in GEOLOCATION.items()
        if name in level1_block.variables
    }
    for name, values in fields.items():
        field = FIELDS[name]
        shape = [level1_block.sizes[dim] if dim in PIXEL else -1 for dim in field.dims]
        with np.errstate(over="ignore"):
            variables[name] = xr.Variable(
                field.dims, np.asarray(values, field.dtype).reshape(shape), field.attrs
            )
    for name in ("latitude", "longitude"):
        if f"{name}_bounds" in variables:
            variables[name].attrs["bounds"] = f"{name}_bounds"
    for column in _MAIN_COLUMNS:
        ancillary = [
            name for name in (f"{column}_uncertainty", "qa_value", "quality_flags") if name in fields
        ]
        if column in fields and ancillary:
            variables[column].attrs["ancillary_variables"] = " ".join(ancillary)
    coords = {name: variables.pop(name) for name in ("time", "latitude", "longitude")}
    attributes = {
        "Conventions": "CF-1.11",
        "title": "amfnet level-2 total ozone",
        "source": f"amfnet {__version__}",
        **{new: level1_block.attrs[old] for old, new in _INHERITED.items() if old in level1_block.attrs},
        "simulated": "yes" if is_simulated(level1_block.attrs) else "no",
        **attrs,
        "format_version": FORMAT_VERSION,
    }
    return xr.Dataset(variables, coords, attributes)


def write_level2(blocks: Iterable[xr.Dataset] | xr.Dataset, path: str | Path, format: str = "cf") -> None:
    """Write level-2 blocks that follow each other along ``scanline``, as CF or HARP netCDF.

    A few blocks are held at a time, and the file appears whole or not at all.
    """
    if format not in FORMATS:
        raise InputError(f"format: {format!r} is not one of {', '.join(FORMATS)}")
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by amfnet {__version__}"
    stamped = (
        block.assign_attrs(history=f"{block.attrs.get('history', '')}\n{line}".strip())
        for block in ([blocks] if isinstance(blocks, xr.Dataset) else blocks)
    )
    if format == "harp":
        write_blocks(to_harp(stamped), path, along="time", classic=True)
    else:
        write_blocks(stamped, path)
