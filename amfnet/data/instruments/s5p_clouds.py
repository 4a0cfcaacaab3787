"""Clouds and the surface from a Sentinel-5P level-2 file, CLOUD, O3 or NO2, put on the pixels of level 1."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.instruments.common import TO_HPA, converted
from amfnet.data.level1.layout import PIXEL
from amfnet.data.level1.reader import SAME_SCANLINE, NetcdfReader, Role
from amfnet.data.netcdf.lazy import Key, derived, lazy_variable, spread
from amfnet.data.netcdf.source import Source
from amfnet.data.netcdf.times import scanline_times
from amfnet.errors import InputError
from amfnet.physics.sphere import wrap_longitude

MAX_DISTANCE_DEG = 0.1  # Between the centres of paired pixels, in the median.
SNOW_ICE_CODES = (50, 104)  # NISE: sea ice in per cent from 1 to 100, then permanent ice and snow.

_INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
_RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
_OZONE = "ozone_total_vertical_column"
_OF_NO2 = "nitrogendioxide_window"  # The ending of the NO2 product's own cloud fraction and albedo.
_VISIBLE_NM = 400.0  # Beyond this a window needs the NO2 product's surface, and below it the O3 product's.
#: How the main variable of each other product begins.
_OTHER_PRODUCTS = {
    "nitrogendioxide_": "NO2",
    "formaldehyde_": "HCHO",
    "sulfurdioxide_": "SO2",
    "carbonmonoxide_": "CO",
    "methane_": "CH4",
    "aerosol_index": "aerosol index",
    "aerosol_mid_": "aerosol height",
}
_COMPARED_SCANLINES = 16  # Those whose positions are compared with the radiance's.
_LONGEST_PERIOD = np.timedelta64(1, "s")  # About that of TROPOMI's scanlines: 1.08 s, later 0.84 s.


class Sentinel5pClouds(NetcdfReader):
    instrument = "TROPOMI"
    product = "Sentinel-5P level 2"
    role = Role.CLOUDS

    @classmethod
    def identifies(cls, source: Source) -> bool:
        if "radiance" in source or not source.locate("PRODUCT/delta_time"):
            return False
        of_the_mission = _short_name(source).startswith("L2_") or _other_product(source) is not None
        layered = source.locate(f"{_INPUT}/cloud_top_pressure") or f"PRODUCT/{_OZONE}" in source
        return of_the_mission or bool(layered) or _cloud_group(source) is not None

    def refusal(self) -> str | None:
        if self._is_no2_for_no2:
            return None
        if other := _other_product(self.source):
            return (
                f"is Sentinel-5P's {other} product, whose clouds and surface are for other wavelengths; "
                "give the CLOUD or O3 product of that orbit"
            )
        if _cloud_group(self.source) is not None:
            return None
        if self.source.locate(f"{_INPUT}/cloud_top_pressure"):
            return (
                "is the near-real-time (NRTI) O3 product, whose clouds are not supported: they are "
                "scattering layers, not the reflecting surfaces that amfnet needs; give the CLOUD product, "
                "or the offline O3"
            )
        return "is not a Sentinel-5P CLOUD or O3 file with clouds: it has no cloud_fraction_crb"

    def times(self) -> np.ndarray:
        return scanline_times(self.source, "PRODUCT", "milliseconds")

    def clouds(self, level1: xr.Dataset) -> xr.Dataset:
        source = self.source
        if cause := self.refusal():
            raise InputError(f"{self.path}: {cause}")
        paths = self._paths()
        lines, rows = _pair(level1, source, self.times())
        fields = {}
        for name, path in paths.items():
            variable = _pixels(source, path)
            if name.endswith("pressure"):
                variable = converted(source, path, variable, TO_HPA, "Pa")
            fields[name] = _placed(variable, lines, rows)
        if "snow_ice" in fields:
            fields["snow_ice"] = derived(_is_snow_or_ice, fields["snow_ice"], fields["cloud_fraction"])
        return xr.Dataset(fields)

    def merit(self) -> int:
        return len(self._paths())

    @property
    def _is_no2_for_no2(self) -> bool:
        has_its_own = self.source.locate(f"{_RESULTS}/cloud_fraction_crb_{_OF_NO2}") is not None
        return has_its_own and self.window.centre_nm > _VISIBLE_NM

    def _paths(self) -> dict[str, str]:
        """Level 1's names -> the file's. An albedo is taken only if it is for the window."""
        source = self.source
        group = _INPUT if self._is_no2_for_no2 else _cloud_group(source)
        paths = {name: f"{group}/{name}_crb" for name in ("cloud_fraction", "cloud_pressure", "cloud_albedo")}
        optional = {
            "surface_pressure": f"{_INPUT}/surface_pressure",
            "snow_ice": f"{_INPUT}/snow_ice_flag_nise",
        }
        if self._is_no2_for_no2:
            paths["cloud_fraction"] = f"{_RESULTS}/cloud_fraction_crb_{_OF_NO2}"
            optional["surface_albedo"] = f"{_INPUT}/surface_albedo_{_OF_NO2}"
            optional["no2_stratospheric_column"] = f"{_RESULTS}/nitrogendioxide_stratospheric_column"
            optional["snow_ice"] = f"{_INPUT}/snow_ice_flag"  # In this product it has NISE's codes.
        elif source.locate(f"PRODUCT/{_OZONE}") and self.window.centre_nm <= _VISIBLE_NM:
            optional["surface_albedo"] = f"{_INPUT}/surface_albedo"
        return paths | {name: path for name, path in optional.items() if source.locate(path)}


def _short_name(source: Source) -> str:
    """Such as ``L2__O3____``; empty if the file has lost its metadata."""
    group = "METADATA/GRANULE_DESCRIPTION"
    if group in source and "ProductShortName" in source.attributes(group):
        return str(source.attributes(group)["ProductShortName"])
    named = re.match(r"S5P_\w{4}_(L2_\w{7})_", str(source.attributes().get("id", "")))
    return named[1] if named else ""


def _other_product(source: Source) -> str | None:
    """The name of the product if it is neither O3 nor CLOUD, from its metadata or its main variable."""
    short_name = _short_name(source)
    if short_name.startswith("L2_"):
        name = short_name.removeprefix("L2_").strip("_")
        return None if name in ("O3", "CLOUD") else name
    variables = source.root.groups.get("PRODUCT", source.root).variables
    for start, name in _OTHER_PRODUCTS.items():
        if any(variable.removeprefix("PRODUCT").lstrip("_").startswith(start) for variable in variables):
            return name
    return None


def _cloud_group(source: Source) -> str | None:
    return next((group for group in (_INPUT, _RESULTS) if source.locate(f"{group}/cloud_fraction_crb")), None)


def _pixels(source: Source, path: str) -> xr.Variable:
    return source.variable(source.locate(path) or path, PIXEL)


def _is_snow_or_ice(code: np.ndarray, cloud_fraction: np.ndarray) -> np.ndarray:
    """The code of open ocean is also the fill, so only a pixel without clouds either is unknown."""
    snowy = (code >= SNOW_ICE_CODES[0]) & (code <= SNOW_ICE_CODES[1])
    return np.where(np.isnan(code) & np.isnan(cloud_fraction), np.nan, snowy)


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


def _pair(level1: xr.Dataset, source: Source, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The file's scanline and row for each of level 1, or -1. Either may be a subset of the orbit."""
    latitude, longitude = (_pixels(source, f"PRODUCT/{name}") for name in ("latitude", "longitude"))
    wanted = level1["time"].values
    lines = _same_times(wanted, own)
    if not (lines >= 0).any():
        raise InputError(f"{source.path}: covers {_span(own)}, but the radiance {_span(wanted)}")
    rows = np.arange(level1.sizes["ground_pixel"])
    if latitude.shape[1] != rows.size:
        name = source.locate("PRODUCT/ground_pixel") if latitude.shape[1] < rows.size else None
        numbers = pd.Index(source.whole(name, ("ground_pixel",)) if name else [])
        if numbers.empty or not numbers.is_unique:
            raise InputError(
                f"{source.path}: has {latitude.shape[1]} ground pixels, but the radiance {rows.size}"
            )
        rows = numbers.get_indexer(rows)

    paired = np.flatnonzero(lines >= 0)
    here, there = _placed(latitude, lines, rows), _placed(longitude, lines, rows)
    distances = []
    for line in paired[spread(paired.size, _COMPARED_SCANLINES)]:
        pixel = level1[["latitude", "longitude"]].isel(scanline=line)
        north = here[line].values - pixel["latitude"].values
        east = wrap_longitude(there[line].values - pixel["longitude"].values)
        distances.append(np.hypot(north, east * np.cos(np.radians(pixel["latitude"].values))))
    distance = pd.Series(np.concatenate(distances)).dropna()
    if distance.empty or distance.median() > MAX_DISTANCE_DEG:
        raise InputError(f"{source.path}: its pixels are not those of the radiance, though its times are")
    return lines, rows


def _same_times(wanted: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Index into ``own`` of each wanted time, to within half a scanline, or -1."""
    # Scanlines of the same number are the same if their times agree; a fill in either time is harmless.
    if wanted.size == own.size:
        lag = np.abs(wanted - own)
        lag = lag[~np.isnat(lag)]
        if lag.size and lag.max() < SAME_SCANLINE:
            return np.arange(own.size)
    known, first = np.unique(own, return_index=True)
    known, first = known[~np.isnat(known)], first[~np.isnat(known)]
    if not known.size:
        return np.full(wanted.size, -1)
    period = np.median(np.diff(known)) if known.size > 1 else _LONGEST_PERIOD
    tolerance = pd.Timedelta(min(period / 2, _LONGEST_PERIOD))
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
