"""Viewing geometry. Angles are in degrees, at the ground."""

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics.units import EARTH_RADIUS_KM

#: The usual height of the ozone maximum, as in the air mass of Brewer and Dobson instruments.
OZONE_HEIGHT_KM = 22.0


def relative_azimuth(solar_azimuth_deg: ArrayLike, viewing_azimuth_deg: ArrayLike) -> np.ndarray:
    """Difference of the azimuths towards the sun and the sensor, folded to 0..180. 0 is backscatter."""
    difference = np.subtract(solar_azimuth_deg, viewing_azimuth_deg)
    return np.abs((difference + 180) % 360 - 180)


def path_factor(zenith_deg: ArrayLike, height_km: float = OZONE_HEIGHT_KM) -> np.ndarray:
    """Slant over vertical path through a thin spherical shell: 1 / sqrt(1 - (R sin z / (R + h))^2).

    z is the zenith angle at the ground, of any shape, h the shell's height and R the Earth's radius.
    The ray is straight: there is no refraction.
    """
    sine = np.sin(np.radians(zenith_deg)) * (EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km))
    return 1 / np.sqrt(1 - sine * sine)


def zenith_at_ground(zenith_deg: ArrayLike, height_km: float) -> np.ndarray:
    """The zenith angle at the ground of a straight ray that has z at a height h: asin((R + h) / R sin z).

    NaN for a ray that misses the Earth.
    """
    sine = np.sin(np.radians(zenith_deg)) * ((EARTH_RADIUS_KM + height_km) / EARTH_RADIUS_KM)
    with np.errstate(invalid="ignore"):
        return np.degrees(np.arcsin(sine))


def angles_at_ground(
    solar_zenith_deg: ArrayLike,
    viewing_zenith_deg: ArrayLike,
    relative_azimuth_deg: ArrayLike,
    height_km: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three angles at the ground, from those at the point where the line of sight crosses a height.

    That point lies an arc d = v0 - v nearer to the sensor than the pixel, where v0 is ``zenith_at_ground``.
    The pixel's frame is that point's, turned by d in the plane of the line of sight. With x towards the
    sensor and z up, the direction to the sun becomes x0 = x cos d + z sin d and z0 = z cos d - x sin d.

    The arguments broadcast. The relative azimuth may have any sign, and is returned from 0 to 180.
    """
    viewing_at_ground = zenith_at_ground(viewing_zenith_deg, height_km)
    arc = np.radians(viewing_at_ground - np.asarray(viewing_zenith_deg))
    zenith, azimuth = np.radians(solar_zenith_deg), np.radians(relative_azimuth_deg)
    x, y, z = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
    x0 = x * np.cos(arc) + z * np.sin(arc)
    z0 = z * np.cos(arc) - x * np.sin(arc)
    solar_at_ground = np.degrees(np.arctan2(np.hypot(x0, y), z0))
    return solar_at_ground, viewing_at_ground, np.degrees(np.abs(np.arctan2(y, x0)))


def scattering_angle(
    solar_zenith_deg: ArrayLike, viewing_zenith_deg: ArrayLike, relative_azimuth_deg: ArrayLike
) -> np.ndarray:
    """By which sunlight turns to the sensor: cos t = -cos s cos v - sin s sin v cos a. 180 is back."""
    sun, view = np.radians(solar_zenith_deg), np.radians(viewing_zenith_deg)
    cosine = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(
        np.radians(relative_azimuth_deg)
    )
    return np.degrees(np.arccos(np.clip(-cosine, -1, 1)))


def arc_from_nadir_deg(viewing_zenith_deg: ArrayLike, orbit_height_km: float) -> np.ndarray:
    """The arc from the point below a sensor to a pixel that sees it at v: v - asin(R / (R + H) sin v)."""
    sine = np.sin(np.radians(viewing_zenith_deg)) * (EARTH_RADIUS_KM / (EARTH_RADIUS_KM + orbit_height_km))
    return np.asarray(viewing_zenith_deg) - np.degrees(np.arcsin(sine))
