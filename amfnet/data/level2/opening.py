"""Opening one level-2 product, amfnet's or another processor's, in amfnet's names and units."""

import logging
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from amfnet.data.discovery import implementations
from amfnet.data.gases import COLUMNS, NO2, own_column
from amfnet.data.level2 import readers
from amfnet.data.level2.files import is_simulated
from amfnet.data.level2.quantities import in_standard_unit
from amfnet.data.level2.reader import OZONE, ProductReader
from amfnet.data.level2.readers.amfnet_cf import AmfnetCf
from amfnet.data.level2.swath_shape import as_swath, pixel_sizes, without_time_axis
from amfnet.data.netcdf.limits import MAX_SCANLINE_VALUES
from amfnet.data.netcdf.source import Source, reading
from amfnet.data.netcdf.times import decode_time
from amfnet.errors import InputError

#: A file, or a Dataset with amfnet's names.
Level2 = str | Path | xr.Dataset

#: Read for maps and comparisons where a product has them.
OPTIONAL = (
    OZONE,
    "qa_value",
    "solar_zenith_angle",
    "viewing_zenith_angle",
    "cloud_fraction",
    "cloud_pressure",
    "ozone_uncertainty_fit",
    "no2_uncertainty_fit",
)
BOUNDS = ("latitude_bounds", "longitude_bounds")

_MOST_PER_PIXEL = 64  # Values along a further dimension, such as layers.
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Contents:
    """What a product holds. Only the time has been read."""

    name: str
    variables: dict[str, xr.Variable]
    time: xr.Variable
    attrs: dict[str, Any]
    #: The file is in amfnet's own CF layout, so that it needs no reshaping.
    native: bool = False

    @property
    def column(self) -> str:
        """The product's own vertical column."""
        return own_column(self.variables) or OZONE


@dataclass(frozen=True)
class Summary:
    """What can be said of a product without reading its columns."""

    start: np.datetime64
    simulated: bool
    made: str  #: when it was written, in ISO 8601; empty if it does not say
    columns: tuple[str, ...]  #: those of ``gases.COLUMNS`` that it has


def open_level2(path: str | Path) -> xr.Dataset:
    """Read a level-2 file: amfnet's, CF or HARP, or one of the other products of docs/level2.md.

    Of amfnet's CF files it returns everything, as ``retrieve`` does. The others come in amfnet's names and
    units on (scanline, ground_pixel), with a time for each pixel and their own quality rule as ``qa_value``.
    A file that cannot be used raises InputError.
    """
    with _opened(path) as contents:
        sizes = _sizes_of(contents, contents.column)
        most = max(contents.variables[contents.column].size * _MOST_PER_PIXEL, MAX_SCANLINE_VALUES)
        for name, variable in contents.variables.items():
            if variable.size > most:
                raise InputError(f"{path}: {name} has {variable.size:,} values, above the limit of {most:,}")
        if contents.native:
            variables = {name: variable.load() for name, variable in contents.variables.items()}
            level2 = xr.Dataset(variables | {"time": contents.time}, attrs=contents.attrs)
        else:
            level2 = _swath(contents, [name for name in contents.variables if name != "ground_pixel"], sizes)
    level2 = level2.set_coords([name for name in ("time", "latitude", "longitude") if name in level2])
    level2.encoding["source"] = str(path)
    return level2


def open_product(level2: Level2, variable: str = OZONE, corners: bool = True) -> xr.Dataset:
    """What maps and comparisons need from level 2. Everything, time included, is on (scanline, ground_pixel).

    Time, position and ``variable`` are required. Its uncertainty, OPTIONAL and, if ``corners``, BOUNDS are
    read where they are present.
    """
    with _opened(level2) as contents:
        sizes = _sizes_of(contents, variable)
        optional = [name for name in (f"{variable}_uncertainty", *OPTIONAL) if name in contents.variables]
        names = list(dict.fromkeys([variable, "latitude", "longitude", *optional]))
        for name in names:
            if name not in contents.variables:
                raise InputError(f"{contents.name}: has no variable {name}")
            _check_dimensions(name, contents.variables[name], sizes, contents.name)
        if corners and all(_are_corners(contents.variables.get(name), sizes) for name in BOUNDS):
            names += BOUNDS
        product = _swath(contents, names, sizes)
    return product.rename({product[BOUNDS[0]].dims[-1]: "corner"}) if BOUNDS[0] in product else product


def summarise(level2: Level2, variable: str | None = OZONE) -> Summary:
    """Raises InputError for most of the faults that ``open_product`` would find. None is its own column."""
    with _opened(level2) as contents:
        _sizes_of(contents, variable or contents.column)
    times, attrs = contents.time.values, contents.attrs
    stamps = re.findall(r"\d{4}-\d\d-\d\dT[\d:]+", f"{attrs.get('date_created')} {attrs.get('history')}")
    known = times[~np.isnat(times)]
    columns = tuple(name for name in COLUMNS if name in contents.variables)
    return Summary(known.min(), is_simulated(attrs), min(stamps, default=""), columns)


@cache
def product_readers() -> tuple[type[ProductReader], ...]:
    return implementations(ProductReader, readers)


@contextmanager
def _opened(level2: Level2) -> Iterator[_Contents]:
    if isinstance(level2, xr.Dataset):
        yield _of_dataset(level2)
        return
    with closing(Source(level2)) as source, reading(source.path):
        reader = _reader_of(source)
        _LOG.info("%s: read as %s", level2, reader.product)
        attrs = reader.attributes()
        if not isinstance(reader, AmfnetCf):
            attrs = attrs | {"product": reader.product}
            attrs |= {key: value for key, value in source.attributes().items() if key == "date_created"}
        variables = {name: without_time_axis(variable) for name, variable in reader.variables().items()}
        column = own_column(variables)
        if column is None:
            raise InputError(f"{level2}: its column does not hold numbers")
        pixel_sizes(variables[column], column, level2)  # Before the times, which may be as many.
        time = _valid(without_time_axis(reader.time()), level2)
        yield _Contents(str(level2), variables, time, attrs, native=isinstance(reader, AmfnetCf))


def _reader_of(source: Source) -> ProductReader:
    for reader in product_readers():
        if reader.identifies(source):
            return reader(source)
    others = ", ".join(sorted(reader.product for reader in product_readers() if reader.instrument))
    raise InputError(
        f"{source.path}: not a level-2 ozone file, nor NO2: it has no {OZONE} or {NO2.total}, "
        f"and is none of {others}"
    )


def _of_dataset(level2: xr.Dataset) -> _Contents:
    name = str(level2.encoding.get("source", "the Dataset"))
    variables = {str(key): without_time_axis(own.to_base_variable()) for key, own in level2.variables.items()}
    time = variables.pop("time", None)
    if time is None:
        raise InputError(f"{name}: has no variable time")
    if time.dtype.kind in "iuf":
        dates = decode_time(time.values, time.attrs.get("units"), name, time.attrs.get("calendar"))
        time = xr.Variable(time.dims, dates)
    elif time.dtype.kind != "M":
        raise InputError(f"{name}: time does not hold dates")
    numeric = {key: own for key, own in variables.items() if own.dtype.kind in "biuf"}
    return _Contents(name, numeric, _valid(time.astype("datetime64[ns]"), name), dict(level2.attrs))


def _valid(time: xr.Variable, source: object) -> xr.Variable:
    if np.isnat(time.values).all():
        raise InputError(f"{source}: has no valid time")
    return time


def _sizes_of(contents: _Contents, variable: str) -> dict[Hashable, int]:
    """The dimensions of a variable that must be there."""
    if variable not in contents.variables:
        column = contents.variables.get(contents.column)
        held = [name for name, own in contents.variables.items() if column is None or own.dims == column.dims]
        raise InputError(f"{contents.name}: has no {variable}; it has {', '.join(sorted(held))}")
    return pixel_sizes(contents.variables[variable], variable, contents.name)


def _check_dimensions(name: str, variable: xr.Variable, sizes: Mapping[Hashable, int], source: str) -> None:
    if any(sizes.get(dim) != size for dim, size in variable.sizes.items()):
        raise InputError(
            f"{source}: {name} has dimensions {dict(variable.sizes)}, but the column {dict(sizes)}"
        )


def _are_corners(variable: xr.Variable | None, sizes: Mapping[Hashable, int]) -> bool:
    if variable is None:
        return False
    further = [size for dim, size in variable.sizes.items() if dim not in sizes]
    return further == [4] and all(variable.sizes.get(dim) == size for dim, size in sizes.items())


def _swath(contents: _Contents, names: list[str], sizes: Mapping[Hashable, int]) -> xr.Dataset:
    _check_dimensions("time", contents.time, sizes, contents.name)
    fields = {name: in_standard_unit(name, contents.variables[name], contents.name) for name in names}
    swath = as_swath(fields | {"time": contents.time}, sizes, contents.variables.get("ground_pixel"))
    return swath.assign_attrs(contents.attrs)
