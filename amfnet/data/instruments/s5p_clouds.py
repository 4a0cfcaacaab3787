"""Clouds and the surface from a Sentinel-5P level-2 file, CLOUD or O3, put on the pixels of level 1."""

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.instruments.common import TO_HPA, converted, indicator, scanline_times
from amfnet.data.level1.layout import PIXEL
from amfnet.data.netcdf.source import Key, Source, lazy_variable
from amfnet.errors import InputError

MAX_DISTANCE_DEG = 0.1  # Between the centres of paired pixels, in the median.
SNOW_ICE_CODES = (50, 104)  # NISE: sea ice in per cent from 1 to 100, then permanent ice and snow.

_INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
_RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"


def cloud_group(source: Source) -> str | None:
    return next((group for group in (_INPUT, _RESULTS) if f"{group}/cloud_fraction_crb" in source), None)


def times(source: Source) -> np.ndarray:
    return scanline_times(source, "PRODUCT", "milliseconds")


def with_clouds(level1: xr.Dataset, source: Source) -> xr.Dataset:
    """Level 1 with the file's cloud and surface fields, which are NaN where it has no such pixel."""
    group = cloud_group(source)
    if group is None:
        raise InputError(
            f"{source.path}: is not a Sentinel-5P CLOUD or O3 file: it has no cloud_fraction_crb"
        )
    paths = {name: f"{group}/{name}_crb" for name in ("cloud_fraction", "cloud_pressure", "cloud_albedo")}
    optional = {"surface_pressure": f"{_INPUT}/surface_pressure", "snow_ice": f"{_INPUT}/snow_ice_flag_nise"}
    if "PRODUCT/ozone_total_vertical_column" in source:  # Other products' albedo is for other wavelengths.
        optional["surface_albedo"] = f"{_INPUT}/surface_albedo"
    paths |= {name: path for name, path in optional.items() if path in source}
    lines, rows = _pair(level1, source)
    fields = {}
    for name, path in paths.items():
        variable = source.variable(path, PIXEL)
        if name.endswith("pressure"):
            variable = converted(source, path, variable, TO_HPA, "Pa")
        fields[name] = _placed(variable, lines, rows)
    if "snow_ice" in fields:
        fields["snow_ice"] = indicator(fields["snow_ice"], *SNOW_ICE_CODES)
    return level1.assign(fields)


def _placed(variable: xr.Variable, lines: np.ndarray, rows: np.ndarray) -> xr.Variable:
    """``variable`` at the given scanlines and rows; NaN where either is -1."""

    def read(key: Key) -> np.ndarray:
        line, row = lines[key[0]], rows[key[1]]
        values = np.full((line.size, row.size), np.nan, np.float32)
        if (found := line[line >= 0]).size:
            stored = variable[found.min() : found.max() + 1].values
            values[np.ix_(line >= 0, row >= 0)] = stored[np.ix_(found - found.min(), row[row >= 0])]
        return values

    units = {key: value for key, value in variable.attrs.items() if key == "units"}
    return lazy_variable(PIXEL, (lines.size, rows.size), np.float32, read, **units)


def _pair(level1: xr.Dataset, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The file's scanline and row for each of level 1, or -1. Either may be a subset of the orbit."""
    latitude, longitude = (source.variable(f"PRODUCT/{name}", PIXEL) for name in ("latitude", "longitude"))
    wanted, own = level1["time"].values, times(source)
    lines = _same_times(wanted, own)
    if not (lines >= 0).any():
        raise InputError(f"{source.path}: covers {_span(own)}, but the radiance {_span(wanted)}")
    rows = np.arange(level1.sizes["ground_pixel"])
    if latitude.shape[1] != rows.size:
        numbered = "PRODUCT/ground_pixel" in source and latitude.shape[1] < rows.size
        numbers = pd.Index(source.whole("PRODUCT/ground_pixel", ("ground_pixel",)) if numbered else [])
        if numbers.empty or not numbers.is_unique:
            raise InputError(
                f"{source.path}: has {latitude.shape[1]} ground pixels, but the radiance {rows.size}"
            )
        rows = numbers.get_indexer(rows)

    paired = np.flatnonzero(lines >= 0)
    here, there = _placed(latitude, lines, rows), _placed(longitude, lines, rows)
    distances = []
    for line in paired[:: -(-paired.size // 16)]:
        pixel = level1[["latitude", "longitude"]].isel(scanline=line)
        north = here[line].values - pixel["latitude"].values
        east = (there[line].values - pixel["longitude"].values + 180) % 360 - 180
        distances.append(np.hypot(north, east * np.cos(np.radians(pixel["latitude"].values))))
    distance = pd.Series(np.concatenate(distances)).dropna()
    if distance.empty or distance.median() > MAX_DISTANCE_DEG:
        raise InputError(f"{source.path}: its pixels are not those of the radiance, though its times are")
    return lines, rows


def _same_times(wanted: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Index into ``own`` of each wanted time, to within half a scanline, or -1."""
    # Scanlines of the same number are the same if their times agree; a fill in either time is harmless.
    lag = np.abs(wanted - own) if wanted.size == own.size else np.array([], "timedelta64[ns]")
    if (lag := lag[~np.isnat(lag)]).size and lag.max() < np.timedelta64(400, "ms"):
        return np.arange(own.size)
    known, first = np.unique(own, return_index=True)
    known, first = known[~np.isnat(known)], first[~np.isnat(known)]
    if not known.size:
        return np.full(wanted.size, -1)
    period = np.median(np.diff(known)) if known.size > 1 else np.timedelta64(1, "s")
    tolerance = pd.Timedelta(min(period / 2, np.timedelta64(1, "s")))
    found = np.full(wanted.size, -1)
    dated = ~np.isnat(wanted)
    found[dated] = pd.Index(known).get_indexer(wanted[dated], method="nearest", tolerance=tolerance)
    return np.where(found >= 0, first[found], -1)


def _span(moments: np.ndarray) -> str:
    index = pd.DatetimeIndex(moments).dropna()
    return (
        "no valid time"
        if index.empty
        else f"{index.min():%Y-%m-%d %H:%M:%S} to {index.max():%Y-%m-%d %H:%M:%S}"
    )
