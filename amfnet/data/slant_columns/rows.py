"""Slant columns that were fitted elsewhere, with their scenes."""

from dataclasses import dataclass

import numpy as np

from amfnet.physics.records import Record


@dataclass(frozen=True)
class SlantRows(Record):
    """Arrays (row,), in standard units but otherwise unchecked. Angles are at the ground.

    A quantity that the table lacks is None. NaN is an empty cell, which gets the default if there is one.
    Infinity is a cell that could not be read, which flags its row.
    """

    slant_column_du: np.ndarray
    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray  #: 0 is backscatter
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray | None = None
    time: np.ndarray | None = None  #: datetime64, UTC
    slant_column_error_du: np.ndarray | None = None  #: 1 sigma
    raman_fraction: np.ndarray | None = None  #: the share of Raman light
    albedo: np.ndarray | None = None  #: of the ground
    pressure_hpa: np.ndarray | None = None  #: at the ground
    land_fraction: np.ndarray | None = None
    cloud_fraction: np.ndarray | None = None  #: by area
    cloud_pressure_hpa: np.ndarray | None = None
    cloud_albedo: np.ndarray | None = None
