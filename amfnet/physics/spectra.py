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
#: Where ozone absorption is tabulated unless more is asked for: what tables and weights of format 1 hold.
DEFAULT_OZONE_RANGE = Window(315.0, 345.0)
#: In molecules2 cm-5: about the vertical column of O2-O2 above sea level.
O4_UNIT = 1e43


def _interpolated(name: str, grid_nm: np.ndarray, values: np.ndarray, wavelength_nm: ArrayLike) -> np.ndarray:
    """Linear interpolation of values on a rising grid. NaN gives NaN."""
    wavelength = np.asarray(wavelength_nm)
    outside = (wavelength < grid_nm[0]) | (wavelength > grid_nm[-1])
    if outside.any():
        known = Window(grid_nm[0], grid_nm[-1])
        raise InputError(f"{name}: known at {known}, but asked for at {wavelength[outside].flat[0]:g} nm")
    return np.interp(wavelength, grid_nm, values)


def tabulated_range(table: str) -> Window:
    """The wavelengths that a packaged spectrum covers: ``solar``, ``ozone``, ``no2`` or ``so2``."""
    wavelength_nm = packaged(table)["wavelength_nm"]
    return Window(float(wavelength_nm[0]), float(wavelength_nm[-1]))


def solar_irradiance(wavelength_nm: ArrayLike) -> np.ndarray:
    """SAO2010 (Chance and Kurucz 2010) at 1 AU, in W m-2 nm-1, at 300-505 nm of any shape."""
    atlas = packaged("solar")
    return _interpolated("the solar atlas", atlas["wavelength_nm"], atlas["w_m2_nm"], wavelength_nm)


def no2_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of NO2 at 220 K (Vandaele et al. 1998), at 300-505 nm of any shape."""
    no2 = packaged("no2")
    return _interpolated("NO2 cross sections", no2["wavelength_nm"], no2["cm2"], wavelength_nm) * DOBSON_UNIT


def warm_no2_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of NO2 at 294 K (Vandaele et al. 1998), at 415-460 nm of any shape."""
    no2 = packaged("no2_warm")
    return _interpolated("NO2 cross sections", no2["wavelength_nm"], no2["cm2"], wavelength_nm) * DOBSON_UNIT


def visible_ozone_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of ozone at 228 K (Brion et al. 1998), at 344-505 nm of any shape."""
    ozone = packaged("ozone_visible")
    cm2 = _interpolated("ozone cross sections", ozone["wavelength_nm"], ozone["cm2"], wavelength_nm)
    return cm2 * DOBSON_UNIT


def o4_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of one O4_UNIT of O2-O2 at 273 K (Thalman and Volkamer 2013), at 415-460 nm."""
    o4 = packaged("o4")
    return _interpolated("O2-O2 cross sections", o4["wavelength_nm"], o4["cm5"], wavelength_nm) * O4_UNIT


def so2_absorption(wavelength_nm: ArrayLike) -> np.ndarray:
    """Optical depth of 1 DU of SO2 at 298 K (Vandaele et al. 2009), at 305-345 nm of any shape."""
    so2 = packaged("so2")
    return _interpolated("SO2 cross sections", so2["wavelength_nm"], so2["cm2"], wavelength_nm) * DOBSON_UNIT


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
        name, grid_nm = "ozone cross sections", self.window.grid_nm
        return np.array([_interpolated(name, grid_nm, row, wavelength_nm) for row in self.coefficients])

    def cut_to(self, window: Window) -> "OzoneAbsorption":
        """The same absorption on a window that lies within this one's."""
        return OzoneAbsorption(self.at(window.grid_nm), window)

    def __call__(self, wavelength_nm: ArrayLike, temperature_k: ArrayLike) -> np.ndarray:
        """Optical depth per DU; the arguments broadcast."""
        constant, linear, square = self.at(wavelength_nm)
        scaled = scaled_temperature(np.asarray(temperature_k))
        return constant + scaled * (linear + scaled * square)


@cache
def malicet(window: Window = DEFAULT_OZONE_RANGE) -> OzoneAbsorption:
    """Malicet et al. (1995), measured at 218, 228, 243 and 295 K, on a window within 305-345 nm."""
    measured = packaged("ozone")
    whole = OzoneAbsorption.fit(
        measured["wavelength_nm"], measured["temperature_k"], measured["cm2"], tabulated_range("ozone")
    )
    return whole.cut_to(window)
