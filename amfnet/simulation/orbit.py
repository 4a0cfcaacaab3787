"""Where a sun-synchronous push-broom instrument looks, on a spherical Earth."""

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics.sphere import unit_vectors
from amfnet.physics.sun import solar_position
from amfnet.physics.units import EARTH_RADIUS_KM, year_fraction

# The orbit and the swath of Sentinel-5P.
_ALTITUDE_KM = 824.0
_INCLINATION_DEG = 98.7
_PERIOD_S = 6060.0
_NODE_HOUR = 13.5  # local time of the northward equator crossing
_HALF_SCAN_DEG = 53.5
_HALF_ARC_DEG = 80.0  # flown before and after the point under the sun's latitude

_OBLIQUITY_DEG = 23.44
_SOLSTICE_TO_NEW_YEAR = 10 / 365.25
_DEG_PER_HOUR = 15.0


class Geometry(TypedDict):
    """Level-1 variables, in degrees. ``time`` is (scanline,), and the others are (scanline, ground_pixel)."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    solar_zenith_angle: np.ndarray
    solar_azimuth_angle: np.ndarray
    viewing_zenith_angle: np.ndarray
    viewing_azimuth_angle: np.ndarray


def _solar_declination(season: ArrayLike) -> np.ndarray:
    """The sun's latitude in degrees at a fraction of the year, for a circular orbit: good to 2 degrees."""
    return -_OBLIQUITY_DEG * np.cos(2 * np.pi * (np.asarray(season) + _SOLSTICE_TO_NEW_YEAR))


def _angles(up: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angle, and azimuth clockwise from north, of a direction seen from the ground."""
    east = np.cross([0, 0, 1], up)
    north = np.cross(up, east)
    cosine = np.vecdot(up, direction) / np.linalg.norm(direction, axis=-1)
    azimuth = np.arctan2(np.vecdot(east, direction), np.vecdot(north, direction))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1))), np.degrees(azimuth)


def _noon_longitude(time: np.ndarray) -> np.ndarray:
    return 180 - 360 * ((time - time.astype("datetime64[D]")) / np.timedelta64(1, "D"))


def swath(equator_time: np.datetime64, progress: np.ndarray, rows: int) -> Geometry:
    """Level-1 time, position and angles along the day side; ``progress`` runs from 0 to 1, south to north."""
    declination = _solar_declination(year_fraction(equator_time))
    arc = np.radians(declination + _HALF_ARC_DEG * (2 * progress - 1))  # from the equator, along the orbit
    since_equator = (arc / (2 * np.pi) * _PERIOD_S * 1e3).astype("timedelta64[ms]")
    time = equator_time.astype("datetime64[ns]") + since_equator

    # Unit vectors from the Earth's centre. The orbit's plane holds the ascending node and the apex.
    node_deg = _noon_longitude(time) + _DEG_PER_HOUR * (_NODE_HOUR - 12)
    ascending = unit_vectors(np.zeros(time.size), node_deg)
    apex = unit_vectors(np.full(time.size, _INCLINATION_DEG), node_deg + 90)
    nadir = (np.cos(arc)[:, None] * ascending + np.sin(arc)[:, None] * apex)[:, None]
    across_track = np.cross(apex, ascending)[:, None]

    radius = 1 + _ALTITUDE_KM / EARTH_RADIUS_KM
    scan = np.radians(_HALF_SCAN_DEG) * (2 * (np.arange(rows) + 0.5) / rows - 1)
    from_nadir = (np.arcsin(radius * np.sin(scan)) - scan)[:, None]  # at the Earth's centre, by the sine rule
    ground = np.cos(from_nadir) * nadir + np.sin(from_nadir) * across_track
    latitude = np.degrees(np.arcsin(np.clip(ground[..., 2], -1, 1)))
    longitude = np.degrees(np.arctan2(ground[..., 1], ground[..., 0]))
    solar_zenith, solar_azimuth = solar_position(time[:, None], latitude, longitude)
    viewing_zenith, viewing_azimuth = _angles(ground, radius * nadir - ground)
    return {
        "time": time,
        "latitude": latitude,
        "longitude": longitude,
        "solar_zenith_angle": solar_zenith,
        "solar_azimuth_angle": solar_azimuth,
        "viewing_zenith_angle": viewing_zenith,
        "viewing_azimuth_angle": viewing_azimuth,
    }
