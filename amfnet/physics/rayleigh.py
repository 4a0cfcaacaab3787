"""Rayleigh scattering by dry air with 360 ppm of CO2 (Bodhaine et al. 1999). Valid from 250 to 850 nm."""

import numpy as np
from numpy.typing import ArrayLike

_UNSHIFTED = 0.25  # of a linear molecule's anisotropic scattering: its Q branch


def cross_section(wavelength_nm: ArrayLike) -> np.ndarray:
    """Cross section in cm2 per molecule (their eq. 29)."""
    um2 = (np.asarray(wavelength_nm) * 1e-3) ** 2
    return (
        1e-28 * (1.0455996 - 341.29061 / um2 - 0.90230850 * um2) / (1 + 0.0027059889 / um2 - 85.968563 * um2)
    )


def king_factors(wavelength_nm: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """King correction factors of N2 and of O2 (their eqs. 5 and 6)."""
    um2 = (np.asarray(wavelength_nm) * 1e-3) ** 2
    return 1.034 + 3.17e-4 / um2, 1.096 + 1.385e-3 / um2 + 1.448e-4 / um2**2


def _king_factor_of_air(wavelength_nm: ArrayLike) -> np.ndarray:
    """The mean over N2, O2, Ar and CO2, by their volume shares in per cent (their eq. 23)."""
    nitrogen, oxygen = king_factors(wavelength_nm)
    return (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 0.036 * 1.15) / 100


def _depolarisation(king_factor: np.ndarray) -> np.ndarray:
    return 6 * (king_factor - 1) / (3 + 7 * king_factor)


def depolarisation(wavelength_nm: ArrayLike) -> np.ndarray:
    """Depolarisation ratio of air for natural light: 6 (F - 1) / (3 + 7 F), with F its King factor."""
    return _depolarisation(_king_factor_of_air(wavelength_nm))


def raman_fraction(wavelength_nm: ArrayLike) -> np.ndarray:
    """The share of Rayleigh scattering that is rotational Raman scattering: 3/4 (F - 1) / F.

    F - 1 is the anisotropic part of the scattering, of which a quarter stays in the unshifted Cabannes line.
    """
    king = _king_factor_of_air(wavelength_nm)
    return (1 - _UNSHIFTED) * (king - 1) / king


def cabannes_depolarisation(wavelength_nm: ArrayLike) -> np.ndarray:
    """Depolarisation ratio of the Cabannes line alone, whose King factor is 1 + (F - 1) / 4."""
    return _depolarisation(1 + _UNSHIFTED * (_king_factor_of_air(wavelength_nm) - 1))
