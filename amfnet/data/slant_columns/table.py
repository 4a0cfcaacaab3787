"""Tables of slant columns fitted elsewhere: CSV, a DataFrame, or the ASCII or netCDF output of QDOAS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.netcdf.signature import is_netcdf
from amfnet.data.slant_columns import qdoas_netcdf
from amfnet.data.slant_columns.fitted import (
    from_qdoas,
    read_fitted,
)
from amfnet.data.slant_columns.names import COLUMNS
from amfnet.data.slant_columns.rows import FitTerms, SlantRows
from amfnet.data.slant_columns.scenes import read_scenes
from amfnet.data.text.frames import frame_table
from amfnet.data.text.header import Column, Columns, key
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import OZONE_COLUMN

_GEOMETRY = ("solar_zenith_deg", "viewing_zenith_deg", "latitude_deg")
_NO_CLOUD_FIT = -1.0  # QDOAS's cloud fraction and pressure for GOME-2 over snow and ice
_SNOW_LATITUDE_DEG = 25.0  # Nearer the equator no snow fills a GOME-2 pixel, and -1 is a failed fit.
_ANGLES_ALOFT = re.compile("gome2|scia")  # in a key: instruments whose angles are not at the ground


@dataclass(frozen=True)
class SlantTable:
    table: Table  #: as written
    rows: SlantRows
    terms: FitTerms
    used: dict[str, str]  #: the column that gave each quantity
    notes: list[str]  #: what the user should know of how the table was read


def read_slant_table(
    source: str | Path | pd.DataFrame, slant_columns: Sequence[str] = (), encoding: str | None = None
) -> SlantTable:
    """Read slant columns and their scenes. A cell that cannot be read is left for the retrieval to flag.

    ``slant_columns`` names the column that holds them, or several to add up. Without it the one column with
    a known name is taken, or the two of one QDOAS window.
    """
    chosen = {f"slant column {name!r}": Column(key(name), OZONE_COLUMN) for name in slant_columns}
    required = [*(chosen or ["slant_column_du"]), *_GEOMETRY]
    table, notes, sensor = _table(source, chosen | COLUMNS, required, encoding)
    fitted = read_fitted(table, list(chosen))

    scenes = read_scenes(table)
    rows = SlantRows(
        fitted.slant_du, time=scenes.time, slant_column_error_du=fitted.error_du, **scenes.values
    )
    rows = _without_cloud_fills(rows, from_qdoas(table))

    notes += scenes.notes + fitted.notes + _remarks(table, rows)
    aloft = rows.snow_ice is not None or any(
        _ANGLES_ALOFT.match(key(name)) for name in [sensor, *table.names]
    )
    notes = table.notes + [f"{table.source}: {note}" for note in notes]
    return SlantTable(
        table, rows, replace(fitted.terms, angles_aloft=aloft), fitted.used | scenes.used, notes
    )


def _table(
    source: str | Path | pd.DataFrame, columns: Columns, required: list[str], encoding: str | None
) -> tuple[Table, list[str], str]:
    """The table, notes on it, and the sensor if it names one."""
    if isinstance(source, pd.DataFrame):
        return frame_table(source, columns, required), [], ""
    if is_netcdf(source):
        output = qdoas_netcdf.read_output(source)
        return Table(source, output.names, output.lines, columns, required), output.notes, output.sensor
    return read_table(source, columns, required, encoding=encoding, strict=False), [], ""


def _without_cloud_fills(rows: SlantRows, qdoas: bool) -> SlantRows:
    """For GOME-2, QDOAS writes -1 where the cloud fit ran in its mode for snow and ice.

    Where the fit failed it writes -1 too, or in older versions the file's fill, -2147.48 in the fraction.
    """
    fraction, pressure = rows.cloud_fraction, rows.cloud_pressure_hpa
    if fraction is None:
        return rows
    marked = (fraction == _NO_CLOUD_FIT) & (qdoas or (pressure is not None and pressure == _NO_CLOUD_FIT))
    unknown = marked | np.isclose(fraction, -(2**31) * 1e-6, rtol=1e-5)
    if pressure is not None and (qdoas or unknown.any()):
        rows = rows.replace(
            cloud_pressure_hpa=np.where(unknown | (pressure <= _NO_CLOUD_FIT), np.nan, pressure)
        )
    if not unknown.any():
        return rows
    snow = marked & (np.abs(rows.latitude_deg) > _SNOW_LATITUDE_DEG)
    return rows.replace(
        cloud_fraction=np.where(unknown, np.nan, fraction), snow_ice=np.where(snow, 1.0, np.nan)
    )


def _remarks(table: Table, rows: SlantRows) -> list[str]:
    notes = []
    if table.guessed_encoding:
        notes.append("is not Unicode, and was read as Windows-1252; see --encoding")
    if table.misfits:
        notes.append(f"{len(table.misfits)} rows do not fit the header, first on line {table.misfits[0]}")
    if rows.cloud_fraction is None:
        return notes
    if "eff" in key(header := table.header("cloud_fraction")):
        notes.append(
            f"{header!r} is taken as the cloud_fraction, of a cloud of albedo 0.8 unless one is given"
        )
    snow = np.zeros(len(rows), bool) if rows.snow_ice is None else rows.snow_ice > 0
    if snow.any():
        notes.append(f"{snow.sum():,} rows have a cloud fraction of -1, and are taken as clear snow or ice")
    if unknown := np.count_nonzero(np.isnan(rows.cloud_fraction) & ~snow):
        notes.append(f"{unknown:,} rows have no cloud fraction, and are taken as clear")
    return notes
