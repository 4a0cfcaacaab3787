"""Daily and monthly means of total ozone on a latitude-longitude grid."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from amfnet.data.level2.products import Swath
from amfnet.data.level3.grid import Grid, GriddedMean

_PERIOD_UNITS = {"day": "datetime64[D]", "month": "datetime64[M]"}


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
