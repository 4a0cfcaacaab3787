"""The level-3 file."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np

from amfnet import __version__
from amfnet._runtime.files import atomic_path
from amfnet.data.level3.grid import Grid, GriddedMean

FORMAT_VERSION = 1


def write_grid(path: str | Path, means: Iterable[GriddedMean], grid: Grid, settings: Mapping) -> int:
    """Write means to a CF netCDF file as they come, with ``settings`` as attributes; return their number."""
    with atomic_path(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        _define(file, grid)
        file.setncatts(dict(settings))
        for index, mean in enumerate(means):
            bounds = np.array([mean.start, mean.stop]).astype(np.int64)
            file["time"][index], file["time_bounds"][index] = bounds.mean(), bounds
            file["ozone_total_column"][index] = mean.ozone_du
            file["pixel_count"][index], file["day_count"][index] = mean.pixel_count, mean.day_count
        return len(file.dimensions["time"])


def _define(file: netCDF4.Dataset, grid: Grid) -> None:
    file.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": "Gridded mean total ozone",
            "source": f"amfnet {__version__}",
            "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} amfnet map",
            "format_version": np.int32(FORMAT_VERSION),
        }
    )
    file.createDimension("bounds", 2)
    axes = {
        "time": ("T", "days since 1970-01-01", None),
        "latitude": ("Y", "degrees_north", grid.latitude_deg),
        "longitude": ("X", "degrees_east", grid.longitude_deg),
    }
    for name, (axis, units, centres) in axes.items():
        file.createDimension(name, None if centres is None else centres.size)
        variable = file.createVariable(name, "f8", (name,))
        variable.setncatts({"standard_name": name, "axis": axis, "units": units, "bounds": f"{name}_bounds"})
        bounds = file.createVariable(f"{name}_bounds", "f8", (name, "bounds"))
        if centres is not None:
            variable[:], bounds[:] = centres, centres[:, None] + grid.resolution_deg * np.array([-0.5, 0.5])
    file["time"].calendar = "standard"
    file.createVariable("ozone_total_column", "f4", tuple(axes), zlib=True, fill_value=np.nan).setncatts(
        {
            "long_name": "total ozone column",
            "standard_name": "atmosphere_mole_content_of_ozone",
            "units": "DU",
            "cell_methods": "area: mean time: mean",
            "ancillary_variables": "pixel_count day_count",
        }
    )
    for name, meaning in (("pixel_count", "pixels in the mean"), ("day_count", "days with data")):
        counts = file.createVariable(name, "i4", tuple(axes), zlib=True, fill_value=False)
        counts.setncatts({"long_name": f"number of {meaning}", "units": "1"})
