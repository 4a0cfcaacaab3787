"""QDOAS's netCDF output, laid out as the table that its ASCII output would be.

A swath is a group whose variables lie on (n_alongtrack, n_crosstrack), the second absent for a single row.
Each analysis window is a group within it. Dates and times are integers along one more dimension.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amfnet.data.netcdf.source import Source
from amfnet.data.text.delimited import Line
from amfnet.errors import InputError
from amfnet.physics.window import OZONE_WINDOW

MAX_VALUES = 100_000_000  # in all; a whole TROPOMI orbit with 60 fields has fewer

_RECORD_DIMENSIONS = ("n_alongtrack", "n_crosstrack")
_MOST_PARTS = 9  # A variable with more values for each record is a spectrum.
_WINDOW_SLACK_NM = 0.2  # about one channel
_BLOCK = 4096  # records turned into text at a time
#: A last dimension -> the name of the ASCII column, and how its integers are written.
_CLOCKS = {
    "date": ("Date", "{:04.0f}-{:02.0f}-{:02.0f}"),
    "time": ("Time", "{:02.0f}:{:02.0f}:{:02.0f}"),
    "datetime": ("Date & time", "{:04.0f}-{:02.0f}-{:02.0f}T{:02.0f}:{:02.0f}:{:02.0f}"),
}


@dataclass(frozen=True)
class Output:
    columns: dict[str, np.ndarray]  #: by ASCII name: (record,), or (record, part) for dates and times
    sensor: str
    notes: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def lines(self) -> Iterator[Line]:
        """Records are numbered from 1."""
        count = len(self.columns[_RECORD_DIMENSIONS[0]])
        for start in range(0, count, _BLOCK):
            texts = [_texts(name, values[start : start + _BLOCK]) for name, values in self.columns.items()]
            yield from enumerate(map(list, zip(*texts, strict=True)), start + 1)


def _texts(name: str, values: np.ndarray) -> list[str]:
    if values.ndim == 1:
        return np.where(np.isnan(values), "", values.astype(str)).tolist()
    layout = dict(_CLOCKS.values())[name]
    return ["" if math.isnan(sum(parts)) else layout.format(*parts) for parts in values[:, :6].tolist()]


def read_output(path: str | Path) -> Output:
    """The records that QDOAS processed, of every swath in the file."""
    source = Source(path)
    with source.closed_on_error():
        groups = [group for group in (source.root, *source.root.groups.values()) if _is_swath(group)]
        if not groups:
            raise InputError(f"{path}: is netCDF, but not QDOAS's output, which has a dimension n_alongtrack")
        holders = [holder for group in groups for holder in (group, *group.groups.values())]
        variables = [variable for holder in holders for variable in holder.variables.values()]
        if sum(math.prod(variable.shape) for variable in variables if _is_field(variable)) > MAX_VALUES:
            raise InputError(f"{path}: has more values than the limit of {MAX_VALUES:,}")
        swaths = [_swath(source, group) for group in groups]
        notes = [note for holder in holders if (note := _window_note(holder))]
        sensor = str(getattr(groups[0], "Sensor", ""))
    source.close()
    if any(swath.keys() != swaths[0].keys() for swath in swaths):
        raise InputError(f"{path}: its swaths have different fields; write each to a file of its own")
    columns = {name: np.concatenate([swath[name] for swath in swaths]) for name in swaths[0]}
    fields = [
        values for name, values in columns.items() if name not in _RECORD_DIMENSIONS and values.ndim == 1
    ]
    processed = np.any([~np.isnan(values) for values in fields], axis=0)
    if not processed.any():
        raise InputError(f"{path}: has no record that QDOAS processed")
    if not processed.all():
        notes.append(f"{np.count_nonzero(~processed):,} records that QDOAS did not process are left out")
    return Output({name: values[processed] for name, values in columns.items()}, sensor, notes)


def _is_swath(group: Any) -> bool:
    return _RECORD_DIMENSIONS[0] in group.dimensions


def _is_field(variable: Any) -> bool:
    others = [
        size
        for dim, size in zip(variable.dimensions, variable.shape, strict=True)
        if dim not in _RECORD_DIMENSIONS
    ]
    numeric = np.dtype(variable.dtype).kind in "iuf"
    on_records = _RECORD_DIMENSIONS[0] in variable.dimensions and variable.name not in _RECORD_DIMENSIONS
    return numeric and on_records and len(others) <= 1 and math.prod(others) <= _MOST_PARTS


def _swath(source: Source, group: Any) -> dict[str, np.ndarray]:
    sizes = {dim: len(group.dimensions[dim]) for dim in _RECORD_DIMENSIONS if dim in group.dimensions}
    count = math.prod(sizes.values())
    if count > MAX_VALUES:
        raise InputError(f"{source.path}: has more records than the limit of {MAX_VALUES:,}")
    columns = dict(zip(sizes, np.indices(list(sizes.values())).reshape(len(sizes), count), strict=True))
    for prefix, holder in [("", group), *((f"{name}.", window) for name, window in group.groups.items())]:
        for name, stored in holder.variables.items():
            if not _is_field(stored):
                continue
            others = [dim for dim in stored.dimensions if dim not in sizes]
            values = source.variable(f"{holder.path}/{name}".lstrip("/"), [*sizes, *others]).values
            values = values.reshape(count, *values.shape[len(sizes) :])
            if not others:
                columns[prefix + name] = values
            elif others[0] in _CLOCKS:
                ascii_name, layout = _CLOCKS[others[0]]
                if values.shape[1] >= layout.count("{"):
                    columns.setdefault(ascii_name, values)
            else:  # Three points of a scan, or the corners of a pixel.
                labels = "ABC" if values.shape[1] == 3 else "123456789"
                columns |= {f"{prefix}{name}({at})": part for at, part in zip(labels, values.T, strict=False)}
    return columns


def _window_note(window: Any) -> str:
    """A warning if ozone was fitted in another window than the one that amfnet models."""
    stated = re.findall(r"\d+\.?\d*", str(getattr(window, "fitting window range", "")))
    ozone = any(re.match(r"slcol\((o3|ozone)", name.casefold()) for name in window.variables)
    if not ozone or len(stated) != 2:
        return ""
    low, high = map(float, stated)
    if max(abs(low - OZONE_WINDOW.low_nm), abs(high - OZONE_WINDOW.high_nm)) <= _WINDOW_SLACK_NM:
        return ""
    return (
        f"window {window.name!r} was fitted at {low:g}-{high:g} nm, but the air mass factors are for "
        f"{OZONE_WINDOW.low_nm:g}-{OZONE_WINDOW.high_nm:g} nm: its columns are wrong, most at low sun"
    )
