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
#: Molecules cm-2 in a hydrostatic column of 1 hPa. Gravity is that at the column's centre of mass,
#: 5.5 km up at 45 degrees latitude (Bodhaine et al. 1999).
AIR_MOLECULES_PER_HPA = 100 * AVOGADRO / (MOLAR_MASS_AIR * 9.7892) * 1e-4


def air_to_vacuum(wavelength_nm: ArrayLike) -> np.ndarray:
    """Vacuum wavelength of a wavelength in standard air (Edlen 1966). Valid above 200 nm."""
    wavelength = np.asarray(wavelength_nm, float)
    wavenumber2 = (1e3 / wavelength) ** 2
    return wavelength * (1 + 1e-8 * (8342.13 + 2406030 / (130 - wavenumber2) + 15997 / (38.9 - wavenumber2)))


def year_fraction(time: ArrayLike) -> np.ndarray:
    """Share of its year that has passed at each datetime64: 0 to 1, NaN for NaT."""
    moment = np.asarray(time, "datetime64[s]")
    year = moment.astype("datetime64[Y]")
    start, end = year.astype(moment.dtype), (year + 1).astype(moment.dtype)
    return (moment - start) / (end - start)


def sun_distance_au(time: ArrayLike) -> np.ndarray:
    """Earth-Sun distance to first order in the eccentricity, good to 0.05 %."""
    return 1 - 0.01671 * np.cos(2 * np.pi * (year_fraction(time) - 2.7 / 365.25))
