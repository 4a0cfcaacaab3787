"""Where a sun-synchronous push-broom instrument looks, on a spherical Earth."""

import numpy as np

from amfnet.physics.sphere import unit_vectors
from amfnet.physics.units import EARTH_RADIUS_KM, year_fraction

# Those of Sentinel-5P.
_ALTITUDE_KM, _INCLINATION_DEG, _PERIOD_S, _NODE_HOUR, _HALF_SCAN_DEG = 824.0, 98.7, 6060.0, 13.5, 53.5
_HALF_ARC_DEG = 80.0  # flown before and after the point under the sun's latitude


def _angles(up: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angle, and azimuth clockwise from north, of a direction seen from the ground."""
    east = np.cross([0, 0, 1], up)
    cosine = np.vecdot(up, direction) / np.linalg.norm(direction, axis=-1)
    azimuth = np.arctan2(np.vecdot(east, direction), np.vecdot(np.cross(up, east), direction))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1))), np.degrees(azimuth)


def swath(equator_time: np.datetime64, progress: np.ndarray, rows: int) -> dict[str, np.ndarray]:
    """Level-1 time, position and angles along the day side; ``progress`` runs from 0 to 1, south to north."""
    declination = -23.44 * np.cos(2 * np.pi * (year_fraction(equator_time) + 10 / 365.25))
    arc = np.radians(declination + _HALF_ARC_DEG * (2 * progress - 1))
    time = equator_time.astype("datetime64[ns]") + (arc / (2 * np.pi) * _PERIOD_S * 1e3).astype(
        "timedelta64[ms]"
    )
    noon = 180 - 360 * ((time - time.astype("datetime64[D]")) / np.timedelta64(1, "D"))
    node, same = noon + 15 * (_NODE_HOUR - 12), np.ones(time.size)
    ascending, apex = unit_vectors(0 * same, node), unit_vectors(_INCLINATION_DEG * same, node + 90)
    nadir = (np.cos(arc)[:, None] * ascending + np.sin(arc)[:, None] * apex)[:, None]

    radius = 1 + _ALTITUDE_KM / EARTH_RADIUS_KM
    scan = np.radians(_HALF_SCAN_DEG) * (2 * (np.arange(rows) + 0.5) / rows - 1)
    offset = (np.arcsin(radius * np.sin(scan)) - scan)[:, None]
    ground = np.cos(offset) * nadir + np.sin(offset) * np.cross(apex, ascending)[:, None]
    sun, view = (
        _angles(ground, unit_vectors(declination * same, noon)[:, None]),
        _angles(ground, radius * nadir - ground),
    )
    return {
        "time": time,
        "latitude": np.degrees(np.arcsin(np.clip(ground[..., 2], -1, 1))),
        "longitude": np.degrees(np.arctan2(ground[..., 1], ground[..., 0])),
        "solar_zenith_angle": sun[0],
        "solar_azimuth_angle": sun[1],
        "viewing_zenith_angle": view[0],
        "viewing_azimuth_angle": view[1],
    }
