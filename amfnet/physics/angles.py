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
