"""The Ring effect: how rotational Raman scattering fills in Fraunhofer lines and ozone bands.

A Raman photon meets the ozone on its way in at one wavelength, and on its way out at another. Raman light
over the elastic light that it replaces is then

    R = Raman[F exp(-sigma E_in)] exp(-sigma E_out) / (F exp(-sigma (E_in + E_out)))

for the solar spectrum F and slant columns E_in and E_out. With a share f of Raman light, the radiance is the
elastic one times 1 + f (R - 1).

The Raman lines span less than the spacing of the ozone bands, so they leave part of the structure that the
light took up on its way in. GDP 4 assumes that none is left, and overcorrects.
"""

import numpy as np

from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.spectra import OzoneAbsorption, solar_irradiance
from amfnet.physics.window import Window

#: The filling-in is a cubic in E_in, through its values at these slant columns. The last is that of 400 DU
#: under a sun 5 degrees above the horizon.
_INCOMING_DU = np.array([0.0, 600.0, 1800.0, 3600.0])
N_TERMS = _INCOMING_DU.size
_UNIT_DU = 1000.0  # keeps the cubic's terms of like size
# The filling-in per unit share hardly depends on these three, so typical values serve.
_OUTGOING_DU = 350.0
_TEMPERATURE_K = 228.0
_TYPICAL_SHARE = 0.06
#: How much more ozone Raman light passes than elastic light, for equal zenith angles. A photon's chance of a
#: Raman scattering grows with its number of scatterings n, so this is <n E> / (<n> <E>) - 1. Derivatives of
#: direct RT give 0.11 to 0.19 over dark ground, snow and cloud; tests/physics/test_ring.py repeats them.
RAMAN_DETOUR = 0.14


def outgoing_transmission(ozone: OzoneAbsorption, grid: Window) -> np.ndarray:
    """exp(-sigma E_out) on ``grid.grid_nm``, for a typical E_out."""
    return np.exp(-_OUTGOING_DU * ozone(grid.grid_nm, _TEMPERATURE_K))


def ring_spectra(ozone: OzoneAbsorption, grid: Window) -> np.ndarray:
    """The numerators of R, then its denominators, at N_TERMS values of E_in: (2 x N_TERMS, wavelength).

    They are in W m-2 nm-1 on ``grid.grid_nm``, ready to be convolved for ``ring_polynomial``.
    """
    incoming_depth = np.outer(_INCOMING_DU, ozone(grid.grid_nm, _TEMPERATURE_K))
    arriving = solar_irradiance(grid.grid_nm) * np.exp(-incoming_depth)
    scattered = [redistribute(light, grid) for light in arriving]
    return np.vstack([scattered, arriving]) * outgoing_transmission(ozone, grid)


def filling_in(raman: np.ndarray, elastic: np.ndarray) -> np.ndarray:
    """ln(1 + f (R - 1)) / f at a typical share f: the change in ln radiance per unit Raman share.

    R is the ratio of the two arguments, which are convolved spectra of one shape and unit.
    """
    return np.log1p(_TYPICAL_SHARE * (raman / elastic - 1)) / _TYPICAL_SHARE


def ring_polynomial(convolved: np.ndarray) -> np.ndarray:
    """The ``filling_in`` as a cubic in E_in: its coefficients (..., N_TERMS), to multiply ``powers``.

    ``convolved`` is (..., 2 x N_TERMS): ``ring_spectra`` as a detector's channels see them.
    """
    raman, elastic = np.split(convolved, 2, axis=-1)
    return filling_in(raman, elastic) @ np.linalg.inv(powers(_INCOMING_DU))


def powers(incoming_du: np.ndarray) -> np.ndarray:
    """1, x, x^2 and x^3 as (N_TERMS, pixel), for x = E_in / 1000 DU and ``incoming_du`` (pixel,)."""
    scaled = incoming_du / _UNIT_DU
    squared = scaled * scaled
    return np.stack([np.ones_like(scaled), scaled, squared, squared * scaled])


def incoming_slant(
    slant_du: np.ndarray, solar_zenith_deg: np.ndarray, viewing_zenith_deg: np.ndarray
) -> np.ndarray:
    """E_in = E (s + 0.14 min(s, v)) / (s + v) in DU, from the elastic slant column E. Arguments broadcast.

    The elastic path is split as the geometric path factors of sun and view, s and v, are. Raman light adds a
    detour among the scatterings, the same before as after by reciprocity. The detour is diffuse, and does not
    lengthen with a low sun or an oblique view alone, so it is taken in proportion to the shorter path.
    """
    sun, view = path_factor(solar_zenith_deg), path_factor(viewing_zenith_deg)
    return slant_du * (sun + RAMAN_DETOUR * np.minimum(sun, view)) / (sun + view)


def incoming_share(solar_zenith_deg: np.ndarray, viewing_zenith_deg: np.ndarray) -> np.ndarray:
    """E_in / (E_in + E_out) = (s + d) / (s + v + 2 d), with the detour d of ``incoming_slant``.

    For when the Raman light's whole path is known, as it is from the Raman share's own ozone bands.
    """
    sun, view = path_factor(solar_zenith_deg), path_factor(viewing_zenith_deg)
    detour = RAMAN_DETOUR * np.minimum(sun, view)
    return (sun + detour) / (sun + view + 2 * detour)


def gdp4_factor(share: np.ndarray, viewing_zenith_deg: np.ndarray, amf: np.ndarray) -> np.ndarray:
    """M = 1 - f (1 - sec VZA / AMF), by which GDP 4 divides the slant column (Van Roozendael et al. 2006).

    f is the share of Raman light. The arguments broadcast.
    """
    secant = 1 / np.cos(np.radians(viewing_zenith_deg))
    return 1 - share * (1 - secant / amf)
