"""The Ring effect: how rotational Raman scattering fills in Fraunhofer lines and ozone bands.

A Raman photon meets the ozone on its way in at one wavelength, and on its way out at another. Raman light
over elastic light is then

    Raman[F exp(-sigma E_in)] exp(-sigma E_out) / (F exp(-sigma (E_in + E_out)))

for slant columns E_in and E_out. The Raman lines span less than the spacing of the ozone bands, so they leave
part of the structure that the light took up on its way in. GDP 4 assumes that none is left, and overcorrects.
"""

import numpy as np

from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import ATLAS_NM, OzoneAbsorption, solar_irradiance

N_TERMS = 4
_UNIT_DU = 1000.0
_INCOMING_DU = np.array([0.0, 600.0, 1800.0, 3600.0])
# The ratio hardly depends on these three, so typical values serve.
_OUTGOING_DU, _TEMPERATURE_K, _TYPICAL_SHARE = 350.0, 228.0, 0.06
#: Rotational Raman share of one Rayleigh scattering at 330 nm: 3/4 of (King factor - 1) / King factor.
_SHARE_PER_SCATTERING = 0.039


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
    slant_du: np.ndarray,
    column_du: np.ndarray,
    sun_path: np.ndarray,
    view_path: np.ndarray,
    share: np.ndarray,
) -> np.ndarray:
    """E_in: the part of the slant column that lies before a Raman scattering.

    Light that leaves from under the whole column has E_out = column x view path. The slant column differs from
    the geometric one because some light turns back higher up, and some wanders in the troposphere. That light
    is the same share of both paths, but it weighs less among Raman photons, which favour long lives: by the
    mean number of scatterings, which the fitted Raman share gives.
    """
    scatterings = np.clip(share / _SHARE_PER_SCATTERING, 1, 3)
    seen = slant_du / (sun_path + view_path)
    return slant_du - view_path * (column_du + (seen - column_du) / scatterings)


def gdp4_factor(share: np.ndarray, viewing_zenith_deg: np.ndarray, amf: np.ndarray) -> np.ndarray:
    """M = 1 - f (1 - sec VZA / AMF), by which GDP 4 divides the slant column (Van Roozendael et al. 2006)."""
    return 1 - share * (1 - 1 / (np.cos(np.radians(viewing_zenith_deg)) * amf))
