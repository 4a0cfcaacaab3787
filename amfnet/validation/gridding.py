"""Daily and monthly means of total ozone on a latitude-longitude grid, and the file that holds them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from amfnet import __version__
from amfnet._runtime.files import atomic_path
from amfnet.data.level2.products import Swath
from amfnet.errors import InputError

FORMAT_VERSION = 1
_PERIOD_UNITS = {"day": "datetime64[D]", "month": "datetime64[M]"}


@dataclass(frozen=True)
class Grid:
    """Cells of equal angle, numbered row by row from the south pole and from 180 W."""

    resolution_deg: float = 1.0

    def __post_init__(self) -> None:
        step = self.resolution_deg
        if not 0.05 <= step <= 30 or abs(180 / step - round(180 / step)) > 1e-6:
            raise InputError(f"resolution {step:g}: must be 0.05 to 30 degrees and divide 180, as 0.25 does")

    @property
    def shape(self) -> tuple[int, int]:
        rows = round(180 / self.resolution_deg)
        return rows, 2 * rows

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def latitude_deg(self) -> np.ndarray:
        return (np.arange(self.shape[0]) + 0.5) * self.resolution_deg - 90

    @property
    def longitude_deg(self) -> np.ndarray:
        return (np.arange(self.shape[1]) + 0.5) * self.resolution_deg - 180

    def cell(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        rows, columns = self.shape
        row = np.floor((np.asarray(latitude_deg, float) + 90) / self.resolution_deg).astype(np.int64)
        column = np.floor((np.asarray(longitude_deg, float) + 180) / self.resolution_deg).astype(np.int64)
        return np.minimum(row, rows - 1) * columns + column % columns

    def total(self, cell: ArrayLike, values: ArrayLike | None = None) -> np.ndarray:
        """The sum of values in each cell, or their number."""
        return np.bincount(cell, values, self.size).reshape(self.shape)


@dataclass(frozen=True)
class GriddedMean:
    start: np.datetime64  # the first UTC day
    stop: np.datetime64  # the day after the last
    ozone_du: np.ndarray  # NaN in empty cells
    pixel_count: np.ndarray
    day_count: np.ndarray


def mean_where_counted(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def gridded_means(swaths: Iterable[Swath], grid: Grid, period: str = "all") -> Iterator[GriddedMean]:
    """Yield the mean of each ``day``, each ``month`` or ``all``, from swaths in order of time.

    A pixel counts in the cell of its centre. Longer means are means of daily means, so that a day
    weighs the same however many pixels it has.
    """
    unit = _PERIOD_UNITS.get(period)
    daily = _daily_totals(swaths, grid)
    for key, days in groupby(daily, lambda entry: entry[0].astype(unit) if unit else None):
        total, pixel_count, day_count = np.zeros(grid.shape), *np.zeros((2, *grid.shape), np.int32)
        dates = []
        for day, ozone_total, count in days:
            dates.append(day)
            total += ozone_total / np.maximum(count, 1)
            pixel_count += count
            day_count += count > 0
        limits = (dates[0], dates[-1] + 1) if key is None else (key, key + 1)
        start, stop = np.array(limits).astype("datetime64[D]")
        yield GriddedMean(start, stop, mean_where_counted(total, day_count), pixel_count, day_count)


def _daily_totals(
    swaths: Iterable[Swath], grid: Grid
) -> Iterator[tuple[np.datetime64, np.ndarray, np.ndarray]]:
    """Day, sum of columns and number of pixels. A day is held only while later files can add to it."""
    pending: dict[np.datetime64, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {}

    def close(days: list[np.datetime64]) -> Iterator[tuple[np.datetime64, np.ndarray, np.ndarray]]:
        for day in sorted(days):
            cell, total, count = map(np.concatenate, zip(*pending.pop(day), strict=True))
            yield day, grid.total(cell, total), grid.total(cell, count).astype(np.int32)

    for swath in swaths:
        yield from close([day for day in pending if day + 1 <= swath.start])
        pixels = swath.pixels
        days = pixels["time"].to_numpy().astype("datetime64[D]")
        cell = grid.cell(pixels["latitude"], pixels["longitude"])
        ozone = pixels["ozone_total_column"].to_numpy()
        for day in np.unique(days):
            today = days == day
            count = np.bincount(cell[today])
            used = np.flatnonzero(count)
            total = np.bincount(cell[today], ozone[today])
            pending.setdefault(day, []).append((used, total[used], count[used]))
    yield from close(list(pending))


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
