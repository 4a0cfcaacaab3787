"""Vertical columns from slant columns that were fitted elsewhere."""

import logging
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from amfnet.data.slant_columns.output import results_frame
from amfnet.data.slant_columns.rows import SecondOzone
from amfnet.data.slant_columns.table import SlantTable, read_slant_table
from amfnet.errors import InputError, warn
from amfnet.retrieval.ozone.columns import OtherFit, causes_of_gaps, columns_from_slant
from amfnet.retrieval.ozone.other_ring import Ring
from amfnet.retrieval.ozone.vertical import OzoneColumns
from amfnet.retrieval.settings import Settings

_Choice = TypeVar("_Choice", bound=StrEnum)
_log = logging.getLogger(__name__)


def columns(
    table: pd.DataFrame | str | Path,
    algorithm: str = "spectral",
    *,
    climatology: str | Path | None = None,
    weights: str | Path | None = None,
    slit_fwhm_nm: float = 0.5,
    slit_shape: float = 2.0,
    slant_column: str | Sequence[str] = (),
    ring: str = "auto",
    second_ozone: str = "auto",
    angle_height_km: float | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Add air mass factors and vertical columns to a table of ozone slant columns.

    What was assumed or left out comes as an `InputWarning`.

    Args:
        table: A DataFrame, a text table, or the ASCII or netCDF output of QDOAS.
        algorithm: `spectral`, `gdp4` or `gdp3`.
        climatology: `seasonal`, `toms-v7` or a CSV file. By default, the algorithm's own.
        weights: An ONNX file. By default, the shipped one.
        slit_fwhm_nm: The instrument's slit width.
        slit_shape: The exponent of a super-Gaussian slit; 2 is a Gaussian.
        slant_column: The name of the column of slant columns, or several names to add up.
        ring: Where the share of Raman light comes from: `auto`, `fitted`, `modelled` or `corrected`.
        second_ozone: How QDOAS fitted a second ozone cross section: `auto`, `plain`, `orthogonal` or
            `difference`.
        angle_height_km: The height on the line of sight at which the angles hold. By default, the ground.
        encoding: The code page of a text file that is not Unicode.

    Returns:
        The table's columns, then the level-2 fields from `ozone_total_column` (DU) to `quality_flags`. A row
        that gives no column has NaN, and a flag. A DataFrame keeps its index.
    """
    fit = described_fit(slit_fwhm_nm, slit_shape, ring, second_ozone, angle_height_km)
    slant = read_slant_table(
        table, [slant_column] if isinstance(slant_column, str) else slant_column, encoding
    )
    found = vertical_columns(slant, Settings(algorithm, climatology=climatology, weights=weights), fit)
    return results_frame(slant, found, table if isinstance(table, pd.DataFrame) else None)


def described_fit(
    slit_fwhm_nm: float, slit_shape: float, ring: str, second_ozone: str, angle_height_km: float | None
) -> OtherFit:
    second = None if second_ozone == "auto" else _choice(SecondOzone, "second_ozone", second_ozone)
    return OtherFit(slit_fwhm_nm, slit_shape, _choice(Ring, "ring", ring), second, angle_height_km)


def vertical_columns(slant: SlantTable, settings: Settings, fit: OtherFit) -> OzoneColumns:
    """The level-2 fields of a table's rows, with warnings. An error if no row gives a column."""
    source = slant.table.source
    _log.info("%s: %d rows, algorithm %s", source, len(slant.rows), settings.algorithm)
    for note in slant.notes:
        warn(note)
    found, notes = columns_from_slant(settings, slant.rows, slant.terms, fit)
    for note in notes:
        warn(f"{source}: {note}")
    if not np.isfinite(found.ozone_total_column).any():
        raise InputError(f"{source}: no row gives a column ({causes_of_gaps(found)})")
    return found


def _choice(choices: type[_Choice], option: str, name: str) -> _Choice:
    try:
        return choices(name)
    except ValueError:
        known = ", ".join(dict.fromkeys(["auto", *choices]))
        raise InputError(f"{option}: {name!r} is not one of {known}") from None
