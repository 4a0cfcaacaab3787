"""The file of empirical scan-angle correction factors, and its application to level 2.

netCDF, format version 1: ``factor`` (month, latitude, ground_pixel) multiplies the total column.
``measured`` (month, latitude) is 1 where the factors come from data, 0 where from a neighbour.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from amfnet import __version__
from amfnet._runtime.files import atomic_path
from amfnet.errors import InputError

FORMAT_VERSION = 1
_DIMENSIONS = ("month", "latitude", "ground_pixel")
_MAX_FACTORS = 20_000_000  # Twelve months, bands of half a degree and the most ground pixels allowed.
_SCALED = ("ozone_total_column", "ozone_total_column_uncertainty")


@dataclass(frozen=True)
class ScanCorrection:
    """Factors for the 12 calendar months, increasing latitudes and one instrument's scan positions."""

    factor: np.ndarray
    measured: np.ndarray
    latitude_deg: np.ndarray
    ground_pixel: np.ndarray
    method: str = ""
    name: str = "the scan correction"

    def apply(self, level2: xr.Dataset) -> xr.Dataset:
        """Return whole scanlines of level 2 with the column and its uncertainty corrected.

        Factors are linear in latitude, and constant beyond the outermost ones and within a month.
        They are added as ``scan_correction_factor``, which is 1 where time or latitude is missing.
        """
        rows = level2["ground_pixel"].to_numpy()
        if not np.array_equal(rows, self.ground_pixel):
            raise InputError(
                f"{self.name}: made for ground pixels {self.ground_pixel[0]} to {self.ground_pixel[-1]}, "
                f"but the swath has {rows[0]} to {rows[-1]}"
            )
        latitude = level2["latitude"].transpose("scanline", "ground_pixel")
        time = level2["time"].broadcast_like(latitude).transpose(*latitude.dims).to_numpy()
        known = np.isfinite(latitude.to_numpy()) & ~np.isnat(time)
        month = np.where(known, time.astype("datetime64[M]").astype(np.int64) % 12, 0)
        last = self.latitude_deg.size - 1
        place = np.interp(np.where(known, latitude, 0.0), self.latitude_deg, np.arange(last + 1))
        south, row = place.astype(int), np.arange(rows.size)
        below, above = self.factor[month, south, row], self.factor[month, np.minimum(south + 1, last), row]
        factor = xr.Variable(
            latitude.dims,
            np.where(known, below + (place - south) * (above - below), 1.0).astype(np.float32),
            {"long_name": "empirical scan-angle factor applied to the total column", "units": "1"},
        )
        scaled = {
            name: level2[name].copy(data=(level2[name].variable * factor).to_numpy())
            for name in _SCALED
            if name in level2
        }
        return level2.assign(scaled).assign(scan_correction_factor=factor)

    def save(self, path: str | Path) -> None:
        factor = {"long_name": "factor that multiplies the total ozone column", "units": "1"}
        measured = {"long_name": "1: from data; 0: from the nearest band or month with data"}
        table = xr.Dataset(
            {
                "factor": (_DIMENSIONS, self.factor, factor),
                "measured": (_DIMENSIONS[:2], self.measured.astype(np.int8), measured),
            },
            coords={
                "month": np.arange(1, 13, dtype=np.int32),
                "latitude": ("latitude", self.latitude_deg, {"units": "degrees_north"}),
                "ground_pixel": self.ground_pixel.astype(np.int32),
            },
            attrs={
                "title": "amfnet scan-angle correction",
                "format_version": np.int32(FORMAT_VERSION),
                "source": f"amfnet {__version__}",
                "method": self.method,
            },
        )
        with atomic_path(path) as temporary:
            table.to_netcdf(temporary, engine="netcdf4", encoding={"factor": {"zlib": True}})


def load_scan_correction(path: str | Path) -> ScanCorrection:
    """Read a file written by ``amfnet compare --scan-correction``."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with netCDF4.Dataset(path) as file:  # Before xarray, which reads every coordinate as it opens a file.
            largest = max((math.prod(stored.shape) for stored in file.variables.values()), default=0)
        table = xr.load_dataset(path, engine="netcdf4") if largest <= _MAX_FACTORS else None
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a readable netCDF file") from error
    if table is None:
        raise InputError(f"{path}: has a variable of {largest:,} values, above the limit of {_MAX_FACTORS:,}")
    if "factor" not in table or table["factor"].dims != _DIMENSIONS or "latitude" not in table.coords:
        raise InputError(f"{path}: not a scan correction, which has factor({', '.join(_DIMENSIONS)})")
    version = table.attrs.get("format_version")
    if str(version) != str(FORMAT_VERSION):
        raise InputError(f"{path}: has format version {version}; this amfnet reads {FORMAT_VERSION}")
    factor, latitude = table["factor"].to_numpy(), table["latitude"].to_numpy()
    if factor.shape[0] != 12 or not factor.size or not np.all(np.diff(latitude) > 0):
        raise InputError(f"{path}: needs 12 months and increasing latitudes")
    if not np.all((factor > 0.5) & (factor < 2)):
        raise InputError(f"{path}: has factors that are missing or outside 0.5 to 2")
    measured = table["measured"].to_numpy() > 0 if "measured" in table else np.ones(factor.shape[:2], bool)
    return ScanCorrection(
        factor, measured, latitude, table["ground_pixel"].to_numpy(), table.attrs.get("method", ""), str(path)
    )
