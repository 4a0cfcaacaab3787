"""Where the sun stands, seen from a place on the ground."""

import numpy as np
from numpy.typing import ArrayLike

#: The epoch J2000, from which the series below count days.
_J2000 = np.datetime64("2000-01-01T12:00")

# The Astronomical Almanac's low-precision formulae. Each pair is degrees at J2000, and degrees a day.
_MEAN_LONGITUDE = (280.460, 0.9856474)
_MEAN_ANOMALY = (357.528, 0.9856003)
_OBLIQUITY = (23.439, -4e-7)
_SIDEREAL_TIME = (280.46062, 360.98564737)
#: The equation of the centre: degrees of sin g and of sin 2g.
_CENTRE = (1.915, 0.020)


def solar_position(
    time: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The solar zenith angle, and the azimuth clockwise from north (0 to 360), in degrees.

    With the declination d, the hour angle h and the latitude p, the direction to the sun is

        up = sin p sin d + cos p cos d cos h,  north = cos p sin d - sin p cos d cos h,  east = -cos d sin h.

    ``time`` is UTC, as datetime64. The arguments broadcast; NaT and NaN give NaN. There is no refraction.
    Good to about 0.01 degrees from 1950 to 2050 (the Astronomical Almanac, as in Michalsky 1988).
    """
    days = (np.asarray(time, "datetime64[ns]") - _J2000) / np.timedelta64(1, "D")
    declination, right_ascension = _equatorial_position(days)
    hour_angle = _angle_after(days, _SIDEREAL_TIME) + np.radians(longitude_deg, dtype=float) - right_ascension
    latitude = np.radians(latitude_deg, dtype=float)

    towards_meridian = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * towards_meridian
    north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * towards_meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    zenith = np.arctan2(np.hypot(north, east), up)
    return np.degrees(zenith), np.degrees(np.arctan2(east, north)) % 360


def _equatorial_position(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sun's declination and right ascension in radians, from its longitude along the ecliptic."""
    anomaly = _angle_after(days, _MEAN_ANOMALY)
    centre_deg = _CENTRE[0] * np.sin(anomaly) + _CENTRE[1] * np.sin(2 * anomaly)
    longitude = _angle_after(days, _MEAN_LONGITUDE) + np.radians(centre_deg)
    obliquity = _angle_after(days, _OBLIQUITY)
    declination = np.arcsin(np.sin(obliquity) * np.sin(longitude))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    return declination, right_ascension


def _angle_after(days: np.ndarray, series: tuple[float, float]) -> np.ndarray:
    start_deg, deg_a_day = series
    return np.radians(start_deg + deg_a_day * days)
