"""A station's clock times and local day, and where the sun stands for it."""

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


def solar_position(
    time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Solar zenith angle and azimuth (clockwise from north) in degrees, without refraction.

    The Astronomical Almanac's low-precision formulae: about 0.01 degrees from 1950 to 2050.
    """
    days = (np.asarray(time, "datetime64[ns]") - np.datetime64("2000-01-01T12:00")) / DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + np.asarray(longitude_deg)) - ascension
    latitude, meridian = np.radians(latitude_deg), np.cos(declination) * np.cos(hour_angle)
    up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * meridian
    north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    return np.degrees(np.arctan2(np.hypot(north, east), up)), np.degrees(np.arctan2(east, north)) % 360
