"""Rayleigh scattering by dry air with 360 ppm of CO2 (Bodhaine et al. 1999). Valid from 250 to 850 nm."""

import numpy as np
from numpy.typing import ArrayLike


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


def depolarisation(wavelength_nm: ArrayLike) -> np.ndarray:
    """Depolarisation ratio of air, from its King factor (their eq. 23)."""
    nitrogen, oxygen = king_factors(wavelength_nm)
    king = (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 0.036 * 1.15) / 100
    return 6 * (king - 1) / (3 + 7 * king)
