"""Column-classified ozone climatologies: the profile to assume for a column, a latitude and a date."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from amfnet.errors import InputError
from amfnet.physics import packaged
from amfnet.physics.layers import N_LAYERS, total_of
from amfnet.physics.profiles import bracket, on_columns, v7_profile

#: No layer of a seasonal profile falls below this share of the TOMS V7 layer.
_LEAST_SHARE = 0.25
#: A tabulated climatology is resampled at these columns: finer than any set of classes, and beyond all.
_COLUMN_STEP_DU, _COLUMN_LIMIT_DU = 5.0, 800.0
#: Random layers are correlated over this many layers, but for a share that is each layer's own.
_CORRELATION_LAYERS, _INDEPENDENT_SHARE = 1.5, 0.15
# Relative variability of the layers: largest around the tropopause.
_LAYER_VARIABILITY = np.array([1.1, 1.1, 1.4, 1.4, 1.0, 0.7, 0.7, 0.7, 0.8, 0.9, 1.0])

#: (total column from 1013.25 hPa, indices of the places) -> profiles (n, 11) that sum to that column
ProfileMap = Callable[[np.ndarray, np.ndarray | slice], np.ndarray]


@dataclass(frozen=True)
class Climatology:
    """A named rule for profiles. ``at(latitude_deg, year_fraction)`` fixes the places, as 1-D arrays,
    and does once the work that does not depend on the column."""

    name: str
    at: Callable[[np.ndarray, np.ndarray], ProfileMap]

    def profile(self, ozone_du: ArrayLike, latitude_deg: ArrayLike, year_fraction: ArrayLike) -> np.ndarray:
        """Umkehr partial columns (..., 11) in DU that sum to ``ozone_du``."""
        column, latitude, season = np.broadcast_arrays(ozone_du, latitude_deg, year_fraction)
        profiles = self.at(latitude.ravel(), season.ravel())(column.ravel(), slice(None))
        return profiles.reshape(*column.shape, N_LAYERS)


def _corners(
    latitudes: np.ndarray, latitude: np.ndarray, season: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices and weights (n, 4) in a month x latitude grid. Months stand at their middles."""
    row, north = bracket(np.interp(latitude, latitudes, np.arange(latitudes.size)), latitudes.size)
    month, later = bracket((season * 12.0 - 0.5) % 12, 13)
    first, second = month * latitudes.size + row, (month + 1) % 12 * latitudes.size + row
    weights = [(1 - later) * (1 - north), (1 - later) * north, later * (1 - north), later * north]
    return np.stack([first, first + 1, second, second + 1], -1), np.stack(weights, -1).astype(np.float32)


def _mix(rows: np.ndarray, indices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted sums (n, layer) of the rows that ``indices`` (n, corner) pick."""
    return (weights[:, None, :] @ rows.take(indices, axis=0))[:, 0]


def _labow(latitude: np.ndarray, season: np.ndarray) -> np.ndarray:
    labow = packaged("labow")
    return _mix(labow["profile_du"].reshape(-1, N_LAYERS), *_corners(labow["latitude_deg"], latitude, season))


def mean_column(latitude_deg: np.ndarray, year_fraction: ArrayLike) -> np.ndarray:
    """The zonal mean column in DU of Labow's climatology, for 1-D latitudes."""
    return _labow(*np.broadcast_arrays(latitude_deg, year_fraction)).sum(axis=-1)


def seasonal_temperature(latitude_deg: ArrayLike, year_fraction: ArrayLike) -> np.ndarray:
    """Zonal mean temperatures (..., 11) of the Umkehr layers, in K and float32. The arguments broadcast.

    From the monthly means of NMC analyses that Nagatani compiled in 1991, as the PRATMO model carries
    them. Linear in latitude and time, and constant poleward of 85 degrees. They predate deep ozone holes.
    """
    latitude, season = np.broadcast_arrays(latitude_deg, year_fraction)
    table = packaged("temperature")
    corners = _corners(table["latitude_deg"], latitude.ravel(), season.ravel())
    layers_k = _mix(table["temperature_k"].reshape(-1, N_LAYERS), *corners)
    return layers_k.reshape(*latitude.shape, N_LAYERS)


def toms_v7() -> Climatology:
    """TOMS V7: the same in every month and in both hemispheres."""
    return Climatology(
        "toms-v7", lambda latitude, _: lambda column, which: v7_profile(column, latitude[which])
    )


@cache
def seasonal() -> Climatology:
    """Labow(month, latitude) + V7(latitude, column) - V7(latitude, Labow's column).

    Far from Labow's column a layer can turn negative. Each is held at a quarter of its V7 value or
    more, and the profile is then scaled back to the column.
    """

    def at(latitude: np.ndarray, season: np.ndarray) -> ProfileMap:
        mean = _labow(latitude, season)
        anomaly = mean - v7_profile(mean.sum(axis=-1), latitude)

        def profile(column: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
            standard = v7_profile(column, latitude[which])
            layers = np.maximum(standard + anomaly[which], _LEAST_SHARE * standard)
            return layers * (column / total_of(layers))[:, None]

        return profile

    return Climatology("seasonal", at)


def tabulated(month: np.ndarray, latitude_deg: np.ndarray, profile_du: np.ndarray, name: str) -> Climatology:
    """A climatology from rows of month (1-12), latitude and profile, with any column classes in each cell.

    Linear in column, latitude and time. Beyond a cell's classes its end profile is scaled to the column;
    beyond the outermost latitudes their profiles are kept.
    """
    latitudes = np.unique(latitude_deg)
    totals = profile_du.sum(axis=1)
    grid = np.arange(_COLUMN_STEP_DU, _COLUMN_LIMIT_DU, _COLUMN_STEP_DU)
    table = np.empty((12, latitudes.size, grid.size, N_LAYERS), np.float32)
    for index, row in np.ndindex(table.shape[:2]):
        cell = np.flatnonzero((month == index + 1) & (latitude_deg == latitudes[row]))
        if not cell.size:
            raise InputError(f"{name}: no profile for month {index + 1} at latitude {latitudes[row]:g}")
        cell = cell[np.argsort(totals[cell])]
        table[index, row] = on_columns(grid, totals[cell], profile_du[cell], scale=True)
    if latitudes.size == 1:
        latitudes, table = np.array([-90.0, 90.0]), table.repeat(2, axis=1)
    rows = table.reshape(-1, N_LAYERS)

    def at(latitude: np.ndarray, season: np.ndarray) -> ProfileMap:
        cells, weights = _corners(latitudes, latitude, season)

        def profile(column: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
            lower, upward = bracket(column / _COLUMN_STEP_DU - 1, grid.size)
            indices = cells[which] * grid.size + lower[:, None]
            share = upward[:, None] * weights[which]
            return _mix(rows, np.hstack([indices, indices + 1]), np.hstack([weights[which] - share, share]))

        return profile

    return Climatology(name, at)


def layer_factors(normal: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """Log-normal factors (..., 11) from standard normal numbers, correlated over about 1.5 layers."""
    distance = np.subtract.outer(np.arange(N_LAYERS), np.arange(N_LAYERS))
    smooth = np.exp(-0.5 * (distance / _CORRELATION_LAYERS) ** 2)
    correlation = (1 - _INDEPENDENT_SHARE) * smooth + _INDEPENDENT_SHARE * np.eye(N_LAYERS)
    return np.exp(size * _LAYER_VARIABILITY * (normal @ np.linalg.cholesky(correlation).T))
