"""The model atmosphere of box AMFs: its layers, which move with the floor, and its ozone.

Height is counted as x = ln(floor pressure / pressure), in scale heights above the floor.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics.profiles import v7_profile, v7_temperature
from amfnet.physics.spectra import malicet, scaled_temperature, tabulated_range, visible_ozone_absorption
from amfnet.physics.window import Window

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

SPAN = Window(310.0, 500.0)
#: The x of the highest edge: 0.017 hPa over a floor at sea level. Above it the box AMF is held.
TOP = 11.0
#: The ozone profile is TOMS V7's at this latitude, and the temperatures are those of this column there.
LATITUDE_DEG, _USUAL_COLUMN_DU = 45.0, 325.0
#: The Huggins bands are some nanometres wide, so that this step resolves them.
OZONE_STEP_NM = 0.05
#: Where an aerosol optical depth is stated.
AEROSOL_NM = 550.0


def edges(levels: int) -> np.ndarray:
    """The x of the layers' edges, evenly spaced in its root: box AMFs change fastest near the floor."""
    return TOP * np.linspace(0, 1, levels) ** 2


def through_layers(layer_means: np.ndarray) -> "PPoly":
    """The smooth function of x that has these means (layer, ...) in the layers.

    It is the slope of the cubic spline through their running integral: a parabola in each layer.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    x = edges(len(layer_means) + 1)
    integral = np.cumsum(layer_means.T * np.diff(x), axis=-1).T
    return CubicSpline(x, np.insert(integral, 0, 0, axis=0)).derivative()


def at_levels(layer_amf: np.ndarray, floor_hpa: np.ndarray, level_hpa: np.ndarray) -> np.ndarray:
    """Box AMFs at the levels (scene, level), from their means (scene, layer) over these floors (scene,).

    They are 0 below the floor, and NaN where a level is no pressure.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.log(floor_hpa[:, None]) - np.log(np.where(np.isinf(level_hpa), np.nan, level_hpa))
    box_amf = np.empty(x.shape)
    for index, means in enumerate(layer_amf):
        box_amf[index] = through_layers(means)(np.clip(x[index], 0, TOP))
    return np.where(x < 0, 0, np.maximum(box_amf, 0))


def ozone_profile_du(ozone_du: ArrayLike) -> np.ndarray:
    """The Umkehr partial columns (..., 11) of a total that counts from sea level."""
    return v7_profile(ozone_du, LATITUDE_DEG)


def temperature_k() -> np.ndarray:
    """Of the 11 Umkehr layers."""
    return v7_temperature(_USUAL_COLUMN_DU, LATITUDE_DEG)


@cache
def ozone_table() -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths across SPAN, and the coefficients (3, wavelength) of ``OzoneAbsorption`` there.

    Beyond the Huggins bands, where ozone absorbs 1 % at most, it does not depend on temperature.
    """
    grid_nm = np.linspace(SPAN.low_nm, SPAN.high_nm, round(SPAN.width_nm / OZONE_STEP_NM) + 1)
    huggins = tabulated_range("ozone")
    short = huggins.contains(grid_nm)
    coefficients = np.zeros((3, grid_nm.size))
    coefficients[:, short] = malicet(huggins).at(grid_nm[short])
    coefficients[0, ~short] = np.maximum(visible_ozone_absorption(grid_nm[~short]), 0)
    return grid_nm, coefficients


def ozone_coefficients(wavelength_nm: ArrayLike) -> np.ndarray:
    """``ozone_table`` interpolated linearly: (3, ...)."""
    grid_nm, coefficients = ozone_table()
    return np.array([np.interp(np.asarray(wavelength_nm), grid_nm, row) for row in coefficients])


def temperature_powers() -> np.ndarray:
    """(11, 3): this @ ``ozone_coefficients`` is the optical depth of 1 DU in each Umkehr layer."""
    return np.vander(scaled_temperature(temperature_k()), 3, increasing=True)
