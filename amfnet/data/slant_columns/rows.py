"""Slant columns that were fitted elsewhere, with their scenes."""

from dataclasses import dataclass
from enum import StrEnum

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
    snow_ice: np.ndarray | None = None  #: 1 for snow or ice, NaN where it is not known


class SecondOzone(StrEnum):
    """How the second of two ozone cross sections entered a fit."""

    plain = "plain"  #: as it is, beside the first
    orthogonal = "orthogonal"  #: made orthogonal to the first, and both to the polynomial
    difference = "difference"  #: less the first


@dataclass(frozen=True)
class OzonePair:
    """The second of two ozone columns of one fit. The first is the rows' slant column."""

    second_du: np.ndarray
    headers: tuple[str, str]
    temperatures_k: tuple[float, float] | None  #: from the headers
    error_ratio: float  #: the second's typical error over the first's; NaN without errors
    as_named: SecondOzone | None  #: what the user's choice of columns implies


@dataclass(frozen=True)
class FitTerms:
    """What else the fit found that bears on the slant column. Arrays are (row,)."""

    pair: OzonePair | None = None
    ring: np.ndarray | None = None  #: the coefficient of a Ring spectrum of unknown scale and sign
    pukite_slope: np.ndarray | None = None  #: of (wavelength - centre) sigma, in molecules cm-2 nm-1
    pukite_square: np.ndarray | None = None  #: of (sigma - sigma at the centre) sigma, in molecules2 cm-4
    from_qdoas: bool = False
    angles_aloft: bool = False  #: it seems to be from an instrument whose angles are not at the ground
