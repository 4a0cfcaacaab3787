"""Positions and distances on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics.units import EARTH_RADIUS_KM


def wrap_longitude(longitude_deg: ArrayLike) -> np.ndarray:
    """Longitudes from -180 up to 180."""
    return (np.asarray(longitude_deg, dtype=float) + 180) % 360 - 180


def unit_vectors(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Earth-centred unit vectors (..., 3), which have no seam at the date line or the poles."""
    latitude, longitude = np.radians(latitude_deg, dtype=float), np.radians(longitude_deg, dtype=float)
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def distance_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Great-circle distance (...) between unit vectors (..., 3): 2 R asin(chord / 2)."""
    chord = np.linalg.norm(first - second, axis=-1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def bearing(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, to_latitude_deg: ArrayLike, to_longitude_deg: ArrayLike
) -> np.ndarray:
    """The azimuth, clockwise from north, at which the great circle to another place sets out."""
    start, end = np.radians(latitude_deg), np.radians(to_latitude_deg)
    apart = np.radians(np.subtract(to_longitude_deg, longitude_deg))
    east = np.cos(end) * np.sin(apart)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(apart)
    return np.degrees(np.arctan2(east, north))


def destination(
    latitude_deg: np.ndarray, longitude_deg: np.ndarray, azimuth_deg: np.ndarray, path_km: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude reached along a great circle; the azimuth is clockwise from north.

    The end point is cos(a) start + sin(a) heading, for the arc a = path / R. The arguments broadcast.
    """
    latitude, azimuth = np.radians(latitude_deg), np.radians(azimuth_deg)
    arc = path_km / EARTH_RADIUS_KM
    # The end point along the Earth's axis, outward in the plane of the start's meridian, and east of it.
    axial = np.sin(latitude) * np.cos(arc) + np.cos(latitude) * np.sin(arc) * np.cos(azimuth)
    outward = np.cos(latitude) * np.cos(arc) - np.sin(latitude) * np.sin(arc) * np.cos(azimuth)
    east = np.sin(arc) * np.sin(azimuth)
    end_latitude = np.degrees(np.arctan2(axial, np.hypot(outward, east)))
    end_longitude = longitude_deg + np.degrees(np.arctan2(east, outward))
    return end_latitude, wrap_longitude(end_longitude)
