"""Constants and unit conversions."""

import numpy as np
from numpy.typing import ArrayLike

DOBSON_UNIT = 2.6867e16  # molecules cm-2
AVOGADRO = 6.02214076e23  # mol-1
PLANCK_TIMES_C = 1.98644586e-25  # J m
EARTH_RADIUS_KM = 6371.0
GRAVITY = 9.80665  # m s-2
MOLAR_MASS_AIR = 0.0289644  # kg mol-1
GAS_CONSTANT = 8.314462618  # J mol-1 K-1
#: Gravity at the air column's centre of mass, 5.5 km up at 45 degrees latitude (Bodhaine et al. 1999).
_COLUMN_GRAVITY = 9.7892  # m s-2
#: Molecules cm-2 in a hydrostatic column of 1 hPa: p N_A / (M g).
AIR_MOLECULES_PER_HPA = 100 * AVOGADRO / (MOLAR_MASS_AIR * _COLUMN_GRAVITY) * 1e-4

_ECCENTRICITY = 0.01671  # Of the Earth's orbit.
_PERIHELION = 2.7 / 365.25  # As a share of the year: on 3 January, on average.


def air_to_vacuum(wavelength_nm: ArrayLike) -> np.ndarray:
    """Vacuum wavelength of a wavelength in standard air: n x wavelength. Valid above 200 nm.

    1e8 (n - 1) = 8342.13 + 2406030 / (130 - s^2) + 15997 / (38.9 - s^2), with s in um-1 (Edlen 1966).
    """
    wavelength = np.asarray(wavelength_nm, float)
    wavenumber2 = (1e3 / wavelength) ** 2
    refractivity = 1e-8 * (8342.13 + 2406030 / (130 - wavenumber2) + 15997 / (38.9 - wavenumber2))
    return wavelength * (1 + refractivity)


def year_fraction(time: ArrayLike) -> np.ndarray:
    """Share of its year that has passed at each datetime64: 0 to 1, NaN for NaT."""
    moment = np.asarray(time, "datetime64[s]")
    year = moment.astype("datetime64[Y]")
    start, end = year.astype(moment.dtype), (year + 1).astype(moment.dtype)
    return (moment - start) / (end - start)


def sun_distance_au(time: ArrayLike) -> np.ndarray:
    """Earth-Sun distance at each datetime64: 1 - e cos(mean anomaly), which is good to 0.05 %."""
    mean_anomaly = 2 * np.pi * (year_fraction(time) - _PERIHELION)
    return 1 - _ECCENTRICITY * np.cos(mean_anomaly)
