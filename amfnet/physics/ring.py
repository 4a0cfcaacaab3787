"""The Ring effect: how rotational Raman scattering fills in Fraunhofer lines and ozone bands.

A Raman photon meets the ozone on its way in at one wavelength, and on its way out at another. Raman light
over the elastic light that it replaces is then

    Raman[F exp(-sigma E_in)] exp(-sigma E_out) / (F exp(-sigma (E_in + E_out)))

for slant columns E_in and E_out. The Raman lines span less than the spacing of the ozone bands, so they leave
part of the structure that the light took up on its way in. GDP 4 assumes that none is left, and overcorrects.
"""

import numpy as np

from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import ATLAS_NM, OzoneAbsorption, solar_irradiance

N_TERMS = 4
_UNIT_DU = 1000.0
_INCOMING_DU = np.array([0.0, 600.0, 1800.0, 3600.0])
# The ratio hardly depends on these three, so typical values serve.
_OUTGOING_DU, _TEMPERATURE_K, _TYPICAL_SHARE = 350.0, 228.0, 0.06
#: How much more ozone Raman light passes than elastic light, for equal zenith angles. A photon's chance of a
#: Raman scattering grows with its number of scatterings n, so this is <n E> / (<n> <E>) - 1. Derivatives of
#: direct RT give 0.11 to 0.19 over dark ground, snow and cloud; tests/physics/test_ring.py repeats them.
RAMAN_DETOUR = 0.14


def ring_spectra(ozone: OzoneAbsorption) -> np.ndarray:
    """Raman light, then elastic light, on ATLAS_NM for a few incoming slant columns."""
    per_du = ozone(ATLAS_NM, _TEMPERATURE_K)
    arriving = solar_irradiance(ATLAS_NM) * np.exp(-np.outer(_INCOMING_DU, per_du))
    return np.vstack([[redistribute(light) for light in arriving], arriving]) * np.exp(-_OUTGOING_DU * per_du)


def ring_polynomial(convolved: np.ndarray) -> np.ndarray:
    """From the convolved ``ring_spectra``: the change in ln radiance per unit Raman share, as coefficients
    (..., N_TERMS) of ``powers``. The first is the Ring spectrum of the DOAS fit."""
    raman, elastic = np.split(convolved, 2, axis=-1)
    filling = np.log1p(_TYPICAL_SHARE * (raman / elastic - 1)) / _TYPICAL_SHARE
    return filling @ np.linalg.inv(powers(_INCOMING_DU))


def powers(incoming_du: np.ndarray) -> np.ndarray:
    """(N_TERMS, n)"""
    scaled = incoming_du / _UNIT_DU
    return np.array([np.ones_like(scaled), scaled, scaled * scaled, scaled * scaled * scaled])


def incoming_slant(
    slant_du: np.ndarray, solar_zenith_deg: np.ndarray, viewing_zenith_deg: np.ndarray
) -> np.ndarray:
    """E_in, from the elastic slant column.

    The elastic path is split as the two geometric paths are. Raman light adds a detour among the scatterings,
    the same before as after by reciprocity. The detour is diffuse, and does not lengthen with a low sun or an
    oblique view alone, so it is taken in proportion to the shorter path.
    """
    sun, view = path_factor(solar_zenith_deg), path_factor(viewing_zenith_deg)
    return slant_du * (sun + RAMAN_DETOUR * np.minimum(sun, view)) / (sun + view)


def gdp4_factor(share: np.ndarray, viewing_zenith_deg: np.ndarray, amf: np.ndarray) -> np.ndarray:
    """M = 1 - f (1 - sec VZA / AMF), by which GDP 4 divides the slant column (Van Roozendael et al. 2006)."""
    return 1 - share * (1 - 1 / (np.cos(np.radians(viewing_zenith_deg)) * amf))
