"""A station's clock times and local day."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from amfnet.data.text import cells

DAY = np.timedelta64(1, "D")


def duration(hours: ArrayLike) -> np.ndarray:
    """Hours as timedelta64, to the second; NaN gives NaT."""
    return np.rint(np.asarray(hours, float) * 3600).astype("timedelta64[s]")


def hours_of_day(column: Sequence[str]) -> np.ndarray:
    """Hours from cells that hold decimal hours or clock times; NaN where missing. Raises CellError."""
    decimal = cells.numbers([cell.replace(",", ".") for cell in column], {"."}, strict=False)
    on_a_day = [f"2000-01-01 {cell}" if ":" in cell else "" for cell in column]
    clock = (cells.times(on_a_day, strict=False) - np.datetime64("2000-01-01")) / np.timedelta64(1, "h")
    hours = np.where(np.isnan(clock), decimal, clock % 24)
    for row in np.flatnonzero(np.isnan(hours)).tolist():
        if column[row].casefold() not in cells.MISSING:
            raise cells.CellError(row, f"{column[row][:40]!r} is not a time of day; write HH:MM")
    return hours


def _solar_offset(longitude_deg: ArrayLike) -> np.ndarray:
    longitude = np.asarray(longitude_deg, float)
    return duration(np.where(longitude > 180, longitude - 360, longitude) / 15)


def day_start(date: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """The UTC time at which a local day starts: midnight in mean solar time."""
    return np.asarray(date, "datetime64[ns]") - _solar_offset(longitude_deg)


def local_date(time: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """The local day on which a UTC time falls."""
    solar = np.asarray(time, "datetime64[ns]") + _solar_offset(longitude_deg)
    return solar.astype("datetime64[D]").astype("datetime64[ns]")


def time_on_day(date: ArrayLike, utc_hours: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """The moment within a local day at which a UTC clock shows ``utc_hours``."""
    since_start = (duration(utc_hours) + _solar_offset(longitude_deg)) % DAY
    return day_start(date, longitude_deg) + since_start
