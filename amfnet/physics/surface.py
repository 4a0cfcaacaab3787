"""Terrain and land cover from packaged maps of 0.25 degrees."""

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics import packaged
from amfnet.physics.layers import SEA_LEVEL_HPA

# The troposphere of the US Standard Atmosphere 1976: T0 = 288.15 K, and a lapse rate L of 6.5 K a km.
_LAPSE_OVER_T0 = 2.25577e-5  # m-1
_EXPONENT = 5.25588  # g M / (R L)
#: Terrain is held above this, so that its pressure stays within the weights' domain of 1050 hPa.
_LOWEST_M = -300


def pressure_at_height(height_m: ArrayLike) -> np.ndarray:
    """Pressure in hPa in the US Standard Atmosphere 1976: p0 (1 - L z / T0)^(g M / (R L)).

    This is the formula for its troposphere, and is within 1 % up to 13 km.
    """
    return SEA_LEVEL_HPA * (1 - _LAPSE_OVER_T0 * np.asarray(height_m)) ** _EXPONENT


def _cell_value(name: str, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """A map's value at each position. Its rows run south from 90 N, and its columns east from 180 W."""
    field = packaged("surface")[name]
    rows, columns = field.shape
    latitude, longitude = np.broadcast_arrays(latitude_deg, longitude_deg)
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    row = np.minimum((90 - np.where(known, latitude, 0)) * (rows / 180), rows - 1).astype(int)
    column = np.floor((np.where(known, longitude, 0) + 180) * (columns / 360)).astype(int) % columns
    return np.where(known, field[row, column], np.nan)


def surface_pressure(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Standard pressure in hPa at the mean terrain height; NaN for an impossible position."""
    height_m = _cell_value("height_m", latitude_deg, longitude_deg)
    return pressure_at_height(np.maximum(height_m, _LOWEST_M))


def land_fraction(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Share of land, 0 to 1; NaN for an impossible position."""
    return _cell_value("land_percent", latitude_deg, longitude_deg) / 100
