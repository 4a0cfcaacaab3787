"""The solar atlas and absorption cross sections, at vacuum wavelengths from 315 to 345 nm."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics import packaged
from amfnet.physics.units import DOBSON_UNIT

FIT_WINDOW_NM = (325.0, 335.0)
STEP_NM = 0.01
#: The fit window with room for the wings of the widest slit. AMFs are defined on this grid.
SPECTRUM_NM = np.round(np.arange(32300, 33701) * STEP_NM, 2)
#: The grid of the packaged spectra.
ATLAS_NM = np.round(np.arange(31500, 34501) * STEP_NM, 2)


def solar_irradiance(wavelength_nm: ArrayLike) -> np.ndarray:
    """SAO2010 (Chance and Kurucz 2010) at 1 AU, in W m-2 nm-1."""
    return np.interp(np.asarray(wavelength_nm), ATLAS_NM, packaged("spectra")["solar_w_m2_nm"])


def no2_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of NO2 at 220 K (Vandaele et al. 1998)."""
    return np.interp(np.asarray(wavelength_nm), ATLAS_NM, packaged("spectra")["no2_cm2"]) * DOBSON_UNIT


def shifted(spectrum: np.ndarray, offsets_nm: ArrayLike) -> np.ndarray:
    """(offset, ATLAS_NM): a spectrum on that grid, read at each wavelength plus each offset."""
    return np.interp(ATLAS_NM + np.asarray(offsets_nm)[:, None], ATLAS_NM, spectrum)


def to_atlas(spectra: np.ndarray) -> np.ndarray:
    """Spectra (..., SPECTRUM_NM) on ATLAS_NM, with their end values held beyond."""
    return spectra[..., np.minimum(np.searchsorted(SPECTRUM_NM, ATLAS_NM), SPECTRUM_NM.size - 1)]


def scaled_temperature(temperature_k: np.ndarray) -> np.ndarray:
    """The variable in which OzoneAbsorption is a polynomial."""
    return (temperature_k - 230.0) / 50.0


@dataclass(frozen=True)
class OzoneAbsorption:
    """Optical depth of 1 DU of ozone: c0 + c1 t + c2 t^2 at each wavelength, with t = (T - 230 K) / 50 K."""

    coefficients: np.ndarray  #: (3, ATLAS_NM.size)

    @classmethod
    def fit(cls, wavelength_nm: np.ndarray, temperature_k: np.ndarray, cm2: np.ndarray) -> "OzoneAbsorption":
        """Least squares through cross sections (temperature, wavelength); a line if there are only two."""
        on_grid = np.array([np.interp(ATLAS_NM, wavelength_nm, row) for row in cm2]) * DOBSON_UNIT
        degree = min(2, temperature_k.size - 1)
        coefficients = np.zeros((3, ATLAS_NM.size))
        coefficients[: degree + 1] = np.polynomial.polynomial.polyfit(
            scaled_temperature(temperature_k), on_grid, degree
        )
        return cls(coefficients)

    def at(self, wavelength_nm: ArrayLike) -> np.ndarray:
        """The coefficients (3, ...) at these wavelengths."""
        return np.array([np.interp(np.asarray(wavelength_nm), ATLAS_NM, row) for row in self.coefficients])

    def __call__(self, wavelength_nm: ArrayLike, temperature_k: ArrayLike) -> np.ndarray:
        """Optical depth per DU; the arguments broadcast."""
        constant, linear, square = self.at(wavelength_nm)
        scaled = scaled_temperature(np.asarray(temperature_k))
        return constant + scaled * (linear + scaled * square)


@cache
def malicet() -> OzoneAbsorption:
    """Malicet et al. (1995), measured at 218, 228, 243 and 295 K."""
    data = packaged("spectra")
    return OzoneAbsorption.fit(ATLAS_NM, data["ozone_temperature_k"], data["ozone_cm2"])
