"""The solar atlas and absorption cross sections, at vacuum wavelengths.

Asking for a wavelength that a table does not cover is an error: no spectrum is extrapolated.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from amfnet.errors import InputError
from amfnet.physics import packaged
from amfnet.physics.units import DOBSON_UNIT
from amfnet.physics.window import Window

#: OzoneAbsorption is a polynomial about a typical ozone temperature, in steps that keep its terms small.
_REFERENCE_K, _TEMPERATURE_STEP_K = 230.0, 50.0


def _interpolated(name: str, window: Window, values: np.ndarray, wavelength_nm: ArrayLike) -> np.ndarray:
    """Linear interpolation of values on ``window.grid_nm``. NaN gives NaN."""
    wavelength = np.asarray(wavelength_nm)
    outside = (wavelength < window.low_nm) | (wavelength > window.high_nm)
    if outside.any():
        raise InputError(f"{name}: known at {window}, but asked for at {wavelength[outside].flat[0]:g} nm")
    return np.interp(wavelength, window.grid_nm, values)


def _packaged_window() -> Window:
    wavelength_nm = packaged("spectra")["wavelength_nm"]
    return Window(float(wavelength_nm[0]), float(wavelength_nm[-1]))


def solar_irradiance(wavelength_nm: ArrayLike) -> np.ndarray:
    """SAO2010 (Chance and Kurucz 2010) at 1 AU, in W m-2 nm-1, in the shape of ``wavelength_nm``."""
    irradiance = packaged("spectra")["solar_w_m2_nm"]
    return _interpolated("the solar atlas", _packaged_window(), irradiance, wavelength_nm)


def no2_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of NO2 at 220 K (Vandaele et al. 1998), in the shape of ``wavelength_nm``."""
    cm2 = packaged("spectra")["no2_cm2"]
    return _interpolated("NO2 cross sections", _packaged_window(), cm2, wavelength_nm) * DOBSON_UNIT


def shifted(spectrum: np.ndarray, grid: Window, offsets_nm: ArrayLike) -> np.ndarray:
    """S(wavelength + offset), as (offset, wavelength), for a spectrum S on ``grid.grid_nm``.

    Within an offset of the grid's ends the end value stands in, so the grid needs a margin.
    """
    return np.interp(grid.grid_nm + np.asarray(offsets_nm)[:, None], grid.grid_nm, spectrum)


def padded(spectra: np.ndarray, window: Window, grid: Window) -> np.ndarray:
    """Spectra (..., window.grid_nm) on the wider ``grid``, with their end values held beyond.

    For the far wings of a slit only, where almost no light counts.
    """
    nearest = np.minimum(np.searchsorted(window.grid_nm, grid.grid_nm), window.grid_nm.size - 1)
    return spectra[..., nearest]


def scaled_temperature(temperature_k: np.ndarray) -> np.ndarray:
    """t = (T - 230 K) / 50 K, the variable in which OzoneAbsorption is a polynomial."""
    return (temperature_k - _REFERENCE_K) / _TEMPERATURE_STEP_K


@dataclass(frozen=True)
class OzoneAbsorption:
    """Optical depth of 1 DU of ozone: c0 + c1 t + c2 t^2 at each wavelength, with t = (T - 230 K) / 50 K.

    The quadratic in temperature is that of Paur and Bass (1985).
    """

    coefficients: np.ndarray  #: (3, wavelength), on ``window.grid_nm``
    window: Window

    @classmethod
    def fit(
        cls, wavelength_nm: np.ndarray, temperature_k: np.ndarray, cm2: np.ndarray, window: Window
    ) -> "OzoneAbsorption":
        """Least squares through cross sections (temperature, wavelength); a line if there are only two."""
        on_grid = np.array([np.interp(window.grid_nm, wavelength_nm, row) for row in cm2]) * DOBSON_UNIT
        degree = min(2, temperature_k.size - 1)
        coefficients = np.zeros((3, window.grid_nm.size))
        coefficients[: degree + 1] = np.polynomial.polynomial.polyfit(
            scaled_temperature(temperature_k), on_grid, degree
        )
        return cls(coefficients, window)

    def at(self, wavelength_nm: ArrayLike) -> np.ndarray:
        """The coefficients (3, ...) at these wavelengths."""
        name = "ozone cross sections"
        return np.array([_interpolated(name, self.window, row, wavelength_nm) for row in self.coefficients])

    def __call__(self, wavelength_nm: ArrayLike, temperature_k: ArrayLike) -> np.ndarray:
        """Optical depth per DU; the arguments broadcast."""
        constant, linear, square = self.at(wavelength_nm)
        scaled = scaled_temperature(np.asarray(temperature_k))
        return constant + scaled * (linear + scaled * square)


@cache
def malicet() -> OzoneAbsorption:
    """Malicet et al. (1995), measured at 218, 228, 243 and 295 K."""
    data = packaged("spectra")
    return OzoneAbsorption.fit(
        data["wavelength_nm"], data["ozone_temperature_k"], data["ozone_cm2"], _packaged_window()
    )
