"""The global latitude-longitude grid, and a mean on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from amfnet.errors import InputError
from amfnet.physics.units import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Grid:
    """Cells of equal angle, numbered row by row from the south pole and from 180 W."""

    resolution_deg: float = 1.0

    def __post_init__(self) -> None:
        step = self.resolution_deg
        if not 0.05 <= step <= 30 or abs(180 / step - round(180 / step)) > 1e-6:
            raise InputError(f"resolution {step:g}: must be 0.05 to 30 degrees and divide 180, as 0.25 does")

    @property
    def shape(self) -> tuple[int, int]:
        rows = round(180 / self.resolution_deg)
        return rows, 2 * rows

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def latitude_deg(self) -> np.ndarray:
        return (np.arange(self.shape[0]) + 0.5) * self.resolution_deg - 90

    @property
    def longitude_deg(self) -> np.ndarray:
        return (np.arange(self.shape[1]) + 0.5) * self.resolution_deg - 180

    def cell(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> np.ndarray:
        rows, columns = self.shape
        row = np.floor((np.asarray(latitude_deg, float) + 90) / self.resolution_deg).astype(np.int64)
        column = np.floor((np.asarray(longitude_deg, float) + 180) / self.resolution_deg).astype(np.int64)
        return np.minimum(row, rows - 1) * columns + column % columns

    @property
    def area_km2(self) -> np.ndarray:
        """Of the cells of each row (latitude,): R^2 x width in radians x (sin north - sin south)."""
        edges = np.radians(np.linspace(-90, 90, self.shape[0] + 1))
        return EARTH_RADIUS_KM**2 * np.radians(self.resolution_deg) * np.diff(np.sin(edges))


@dataclass(frozen=True)
class GriddedMean:
    """One quantity over one period. Arrays are (latitude, longitude); empty cells hold NaN or 0."""

    start: np.datetime64  #: the first UTC day
    stop: np.datetime64  #: the day after the last
    value: np.ndarray
    uncertainty: np.ndarray  #: 1 sigma; NaN where a pixel states none
    spread: np.ndarray  #: the standard deviation of the pixels
    pixel_count: np.ndarray
    day_count: np.ndarray
    coverage: np.ndarray  #: the area of the pixels in the cell over the cell's own; NaN if unknown
