"""The share of Raman light near 330 nm, for slant columns that come with no usable Ring coefficient."""

import numpy as np

from amfnet.physics.layers import SEA_LEVEL_HPA

_RAMAN_OF_RAYLEIGH = 0.0384  # the share of Rayleigh scatterings that are inelastic, at 330 nm
# Fitted to a Monte Carlo model of a Rayleigh atmosphere over a Lambertian floor, with the sun to 85 and the
# view to 65 degrees. They give its share to 0.002 rms; tests/physics/test_raman_share.py holds that model.
_FLOOR_LIGHT = 2.83
_SIDEWAYS, _ALONG_THE_BEAM = 1.37, 0.69
_LATER_SCATTERINGS, _LATER_PER_ALBEDO, _LATER_PER_COSINE = 0.87, 1.34, 0.09


def raman_share(
    solar_zenith_deg: np.ndarray,
    viewing_zenith_deg: np.ndarray,
    relative_azimuth_deg: np.ndarray,
    albedo: np.ndarray,
    pressure_hpa: np.ndarray,
) -> np.ndarray:
    """f = 0.0384 [w (1.37 - 0.69 cos^2 t) + p (0.87 + 1.34 a + 0.09 (m0 + m))], over one floor.

    The bracket counts a photon's Rayleigh scatterings. The first counts most at a scattering angle t of 90
    degrees, since Raman scattering is nearly isotropic; w = p / (p + 2.83 a m0 m) is the share of the light
    that has one. The later ones grow with the pressure p, in atmospheres, and the floor's albedo a. m0 and m
    are the cosines of the zenith angles. The arguments broadcast.
    """
    sun, view = np.radians(solar_zenith_deg), np.radians(viewing_zenith_deg)
    cosines = np.cos(sun) * np.cos(view)
    scattering_cosine = cosines + np.sin(sun) * np.sin(view) * np.cos(np.radians(relative_azimuth_deg))
    air = pressure_hpa / SEA_LEVEL_HPA
    scattered = air / (air + _FLOOR_LIGHT * albedo * cosines)
    first = scattered * (_SIDEWAYS - _ALONG_THE_BEAM * scattering_cosine**2)
    later = _LATER_SCATTERINGS + _LATER_PER_ALBEDO * albedo + _LATER_PER_COSINE * (np.cos(sun) + np.cos(view))
    return _RAMAN_OF_RAYLEIGH * (first + air * later)
