"""Daily and monthly means on a latitude-longitude grid.

A day's mean in a cell is over the pixels i that overlap it, with weights w in proportion to the area of the
overlap and summing to 1:

    mean = sum(w x)        spread^2 = sum(w x^2) - mean^2        uncertainty^2 = sum(w s)^2 + sum(w^2 n^2)

n is the part of a pixel's uncertainty that is noise, and s the rest. Neighbours share their errors of
profile, cloud and albedo, so only the noise averages away. A longer mean is the mean of daily means, so a
day weighs the same however many pixels it has; its uncertainty is the mean of the daily ones.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from amfnet.data.level2.products import Swath
from amfnet.data.level3.grid import Grid, GriddedMean
from amfnet.errors import InputError
from amfnet.validation.footprints import NOMINAL_PIXEL_KM, footprint_blocks
from amfnet.validation.overlaps import Overlaps, overlaps

PERIODS = ("all", "day", "month")
WEIGHTINGS = ("footprint", "centre")
_PERIOD_UNITS = {"day": "datetime64[D]", "month": "datetime64[M]"}
#: The variable that holds the noise in a variable's uncertainty.
NOISE = {"ozone_total_column": "ozone_uncertainty_fit", "no2_total_column": "no2_uncertainty_fit"}


def mean_where_counted(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def daily_means(
    swaths: Iterable[Swath], grid: Grid, variable: str = "ozone_total_column", weighting: str = "footprint"
) -> Iterator[GriddedMean]:
    """The mean of each UTC day, from swaths in order of time. A day is held only while files can add to it.

    With the weighting ``centre``, or where its footprint is unknown, a pixel counts in its centre's cell.
    """
    if weighting not in WEIGHTINGS:
        raise InputError(f"weighting {weighting!r}: choose {' or '.join(WEIGHTINGS)}")
    pending: dict[np.datetime64, _DaySums] = {}
    for swath in swaths:
        for day in sorted(day for day in pending if day + 1 <= swath.start):
            yield pending.pop(day).mean(day)
        days = swath.pixels["time"].to_numpy().astype("datetime64[D]")
        values, systematic, noise = _terms(swath.pixels, variable)
        for part, measured in _placed(swath, grid, weighting):
            for day in np.unique(days[part.pixel]):
                today = days[part.pixel] == day
                pixel = part.pixel[today]
                if day not in pending:
                    pending[day] = _DaySums(grid)
                weights = Overlaps(pixel, part.cell[today], part.area_km2[today])
                pending[day].add(weights, measured, values[pixel], systematic[pixel], noise[pixel])
    for day in sorted(pending):
        yield pending.pop(day).mean(day)


def period_means(means: Iterable[GriddedMean], period: str) -> Iterator[GriddedMean]:
    """Means in order of time, joined into one for each ``day``, each ``month``, or ``all``."""
    if period not in PERIODS:
        raise InputError(f"period {period!r}: choose {', '.join(PERIODS)}")

    def period_of(mean: GriddedMean) -> np.datetime64 | None:
        if period == "all":
            return None
        first, last = np.array([mean.start, mean.stop - 1]).astype(_PERIOD_UNITS[period])
        if first != last:
            raise InputError(f"period {period}: level 3 from {mean.start} to {mean.stop - 1} cannot be split")
        return first

    for key, members in groupby(means, period_of):
        mean = joined(members)
        if key is not None:
            mean = replace(mean, start=key.astype("datetime64[D]"), stop=(key + 1).astype("datetime64[D]"))
        yield mean


def joined(means: Iterable[GriddedMean]) -> GriddedMean:
    """The mean over one or more periods in order of time, each weighing as its days with data."""
    remaining = iter(means)
    total = next(remaining)
    for mean in remaining:
        days = total.day_count + mean.day_count
        share = mean_where_counted(mean.day_count, days)
        value = _blend(total.value, mean.value, share)
        variance = _blend(
            total.spread**2 + (total.value - value) ** 2, mean.spread**2 + (mean.value - value) ** 2, share
        )
        total = GriddedMean(
            total.start,
            mean.stop,
            value,
            _blend(total.uncertainty, mean.uncertainty, share),
            np.sqrt(variance),
            total.pixel_count + mean.pixel_count,
            days,
            total.coverage + mean.coverage,
        )
    return total


def regridded(values: np.ndarray, grid: Grid) -> np.ndarray:
    """A global field (latitude, longitude) on another grid: the mean by area of the cells that have data."""
    if values.shape == grid.shape:
        return values

    def shared_lengths(old: np.ndarray, new: np.ndarray) -> csr_array:
        lengths = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
        return csr_array(np.where(lengths > 1e-12, lengths, 0))

    rows, columns = zip(values.shape, grid.shape, strict=True)
    north = shared_lengths(*(np.sin(np.linspace(-np.pi / 2, np.pi / 2, count + 1)) for count in rows))
    east = shared_lengths(*(np.linspace(0, 1, count + 1) for count in columns))
    return mean_where_counted(north @ np.nan_to_num(values) @ east.T, north @ np.isfinite(values) @ east.T)


def positions(swath: Swath) -> tuple[np.ndarray, np.ndarray]:
    """Where each of a swath's usable pixels stands in its arrays (scanline, ground_pixel)."""
    order = np.argsort(swath.ground_pixel)
    row = order[np.searchsorted(swath.ground_pixel[order], swath.pixels["ground_pixel"])]
    return swath.pixels["scanline"].to_numpy(), row


def _blend(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """(1 - share) first + share second, in which a side without weight may be NaN."""
    return np.select([share == 0, share == 1], [first, second], first + share * (second - first))


def _terms(pixels: pd.DataFrame, variable: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's value, and the parts of its uncertainty that are systematic and that are noise."""
    known = pixels.reindex(columns=[variable, f"{variable}_uncertainty", NOISE.get(variable, "")])
    values, total, noise = known.to_numpy(float).T
    noise = np.minimum(np.nan_to_num(noise), total)
    return values, np.sqrt(total**2 - noise**2), noise


def _placed(swath: Swath, grid: Grid, weighting: str) -> Iterator[tuple[Overlaps, bool]]:
    """The overlaps of the swath's usable pixels, and whether their areas are real or nominal."""
    pixels = swath.pixels
    by_centre = np.ones(len(pixels), bool)
    if weighting == "footprint":
        scanline, row = positions(swath)
        for lines, corners in footprint_blocks(swath.product):
            members = np.flatnonzero((scanline >= lines.start) & (scanline < lines.stop))
            own = corners[scanline[members] - lines.start, row[members]]
            known = np.isfinite(own[:, 0, 0])
            for part in overlaps(own[known], grid):
                pixel = members[known][part.pixel]
                by_centre[pixel] = False
                yield part._replace(pixel=pixel), True
    pixel = np.flatnonzero(by_centre)
    cell = grid.cell(pixels["latitude"].to_numpy()[pixel], pixels["longitude"].to_numpy()[pixel])
    yield Overlaps(pixel, cell, np.minimum(grid.area_km2[cell // grid.shape[1]], NOMINAL_PIXEL_KM**2)), False


class _DaySums:
    """The weighted sums of one day, for the cells that have data."""

    _MOST_ROWS = 2**20  # parts are merged beyond this, or beyond twice what the last merge left

    def __init__(self, grid: Grid) -> None:
        self._grid, self._limit = grid, self._MOST_ROWS
        self._cells: list[np.ndarray] = []
        self._sums: list[np.ndarray] = []

    def add(
        self, part: Overlaps, measured: bool, values: np.ndarray, systematic: np.ndarray, noise: np.ndarray
    ) -> None:
        area = part.area_km2
        covered = area if measured else np.full(area.size, np.nan)
        self._cells.append(part.cell)
        terms = [area, area * values, area * values**2, area * systematic, (area * noise) ** 2]
        self._sums.append(np.array([*terms, np.ones(area.size), covered]))
        if sum(map(len, self._cells)) > self._limit:
            self._merge()

    def mean(self, day: np.datetime64) -> GriddedMean:
        self._merge()
        area, total, squares, systematic, noise_squared, count, covered = self._sums[0]
        cell, mean = self._cells[0], total / area

        def spread_out(values: np.ndarray, empty: float) -> np.ndarray:
            field = np.full(self._grid.size, empty, values.dtype)
            field[cell] = values
            return field.reshape(self._grid.shape)

        return GriddedMean(
            start=day,
            stop=day + 1,
            value=spread_out(mean, np.nan),
            uncertainty=spread_out(np.sqrt(systematic**2 + noise_squared) / area, np.nan),
            spread=spread_out(np.sqrt(np.maximum(squares / area - mean**2, 0)), np.nan),
            pixel_count=spread_out(count.astype(np.int32), 0),
            day_count=spread_out(np.ones(cell.size, np.int32), 0),
            coverage=spread_out(covered / self._grid.area_km2[cell // self._grid.shape[1]], 0),
        )

    def _merge(self) -> None:
        cells, place = np.unique(np.concatenate(self._cells), return_inverse=True)
        self._cells = [cells]
        self._sums = [np.array([np.bincount(place, terms) for terms in np.hstack(self._sums)])]
        self._limit = max(self._MOST_ROWS, 2 * cells.size)
