"""Terrain and land cover from packaged maps of 0.25 degrees."""

import numpy as np
from numpy.typing import ArrayLike

from amfnet.physics import packaged
from amfnet.physics.layers import SEA_LEVEL_HPA


def pressure_at_height(height_m: ArrayLike) -> np.ndarray:
    """Pressure in hPa in the troposphere of the US Standard Atmosphere 1976; within 1 % up to 13 km."""
    return SEA_LEVEL_HPA * (1 - 2.25577e-5 * np.asarray(height_m)) ** 5.25588


def _cell_value(name: str, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    field = packaged("surface")[name]
    rows, columns = field.shape
    latitude, longitude = np.broadcast_arrays(latitude_deg, longitude_deg)
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    row = np.minimum((90 - np.where(known, latitude, 0)) * (rows / 180), rows - 1).astype(int)
    column = np.floor((np.where(known, longitude, 0) + 180) * (columns / 360)).astype(int) % columns
    return np.where(known, field[row, column], np.nan)


def surface_pressure(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Standard pressure in hPa at the mean terrain height; NaN for an impossible position."""
    return pressure_at_height(np.maximum(_cell_value("height_m", latitude_deg, longitude_deg), -300))


def land_fraction(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
    """Share of land, 0 to 1; NaN for an impossible position."""
    return _cell_value("land_percent", latitude_deg, longitude_deg) / 100
