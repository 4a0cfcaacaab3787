"""Tables of slant columns fitted elsewhere: CSV, a DataFrame, or the ASCII or netCDF output of QDOAS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data import units as unit_checks
from amfnet.data.slant_columns import qdoas_netcdf
from amfnet.data.slant_columns.fitted import (
    from_qdoas,
    lenient_numbers,
    on_unreadable,
    read_fitted,
    unreadable,
)
from amfnet.data.slant_columns.names import AZIMUTHS, COLUMNS, SCENE
from amfnet.data.slant_columns.rows import FitTerms, SlantRows
from amfnet.data.text import cells
from amfnet.data.text.frames import frame_table
from amfnet.data.text.header import Column, Columns, key
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import FRACTION, OZONE_COLUMN, PRESSURE
from amfnet.errors import InputError
from amfnet.physics.angles import relative_azimuth

_GEOMETRY = ("solar_zenith_deg", "viewing_zenith_deg", "latitude_deg")
_CHECKED_BY_SIZE = {PRESSURE: ("pressure", "in hPa"), FRACTION: ("fraction", "fractions from 0 to 1")}
_NO_CLOUD_FIT = -1.0  # QDOAS's cloud fraction and pressure for GOME-2 over snow and ice
_SNOW_LATITUDE_DEG = 25.0  # Nearer the equator no snow fills a GOME-2 pixel, and -1 is a failed fit.
_DEGREES_IN_A_RADIAN = 180 / np.pi
_LIKE_A_DATE = re.compile("(?<!up)date|datum|fecha|.time|^day$|yyyy|^m?jd")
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

    scene = {name: _scene_column(table, name, notes) for name in SCENE if name in table}
    used = fitted.used | {name: table.header(name) for name in scene}
    if unit_checks.in_radians(*(scene[name] for name in _GEOMETRY)):
        raise InputError(
            f"{table.source}: the values of {used['solar_zenith_deg']!r} look like radians, not degrees"
        )
    _check_angles(table)
    used["relative_azimuth_deg"], azimuth = _relative_azimuth(table, notes)
    time = None
    if dated := _dates(table, notes):
        used["time"], time = dated
    elif likely := next((name for name in table.names if _LIKE_A_DATE.search(key(name))), None):
        notes.append(f"column {likely!r} is not read; if it holds the dates, call it 'date'")
    rows = SlantRows(
        fitted.slant_du,
        relative_azimuth_deg=azimuth,
        time=time,
        slant_column_error_du=fitted.error_du,
        **scene,
    )
    rows = _without_cloud_fills(rows, from_qdoas(table))
    _check_sizes(table, rows)

    notes += fitted.notes + _remarks(table, rows)
    aloft = rows.snow_ice is not None or any(
        _ANGLES_ALOFT.match(key(name)) for name in [sensor, *table.names]
    )
    notes = table.notes + [f"{table.source}: {note}" for note in notes]
    return SlantTable(table, rows, replace(fitted.terms, angles_aloft=aloft), used, notes)


def _table(
    source: str | Path | pd.DataFrame, columns: Columns, required: list[str], encoding: str | None
) -> tuple[Table, list[str], str]:
    """The table, notes on it, and the sensor if it names one."""
    if isinstance(source, pd.DataFrame):
        return frame_table(source, columns, required), [], ""
    if qdoas_netcdf.is_netcdf(source):
        output = qdoas_netcdf.read_output(source)
        return Table(source, output.names, output.lines, columns, required), output.notes, output.sensor
    return read_table(source, columns, required, encoding=encoding, strict=False), [], ""


def _scene_column(table: Table, name: str, notes: list[str]) -> np.ndarray:
    values, spoilt = lenient_numbers(table, name), unreadable(table, name)
    notes += on_unreadable(table, name, spoilt)
    # NaN would stand for "not given", and get a default. A value that cannot be read must flag its row.
    return np.where(spoilt, np.inf, values) if SCENE[name].quantity in _CHECKED_BY_SIZE else values


def _check_angles(table: Table) -> None:
    """Refuse angles that may be radians, where only their neighbours' headers say so."""
    names = [name for name in (*_GEOMETRY[:2], *AZIMUTHS) if name in table]
    stated = [name for name in names if table.unit(name).factor == _DEGREES_IN_A_RADIAN]
    for name in names if stated else ():
        sizes = np.abs(np.nan_to_num(lenient_numbers(table, name)))
        if not table.unit(name).named and 0 < sizes.max() <= 2 * np.pi:
            raise InputError(
                f"{table.source}: {table.header(stated[0])!r} is in radians, and {table.header(name)!r} may "
                "be too; add [rad] or [deg] to its name"
            )


def _check_sizes(table: Table, rows: SlantRows) -> None:
    """Refuse values that betray a unit which their header does not state."""
    for name, column in SCENE.items():
        if name in table and column.quantity in _CHECKED_BY_SIZE:
            kind, right = _CHECKED_BY_SIZE[column.quantity]
            if wrong := unit_checks.betrayed_unit(getattr(rows, name), kind):
                raise InputError(
                    f"{table.source}: the values of {table.header(name)!r} look like {wrong}; "
                    f"they must be {right}"
                )
    share = rows.raman_fraction
    if share is not None and (share < 0).any():
        raise InputError(
            f"{table.source}: line {table.lines[int((share < 0).argmax())]}: the raman_fraction "
            "is negative, and a share cannot be; name a fit's Ring coefficient 'ring'"
        )


def _relative_azimuth(table: Table, notes: list[str]) -> tuple[str, np.ndarray]:
    relative, *both = AZIMUTHS
    if relative not in table and not all(name in table for name in both):
        raise InputError(
            f"{table.source}: has no column for {relative}, nor for both solar and viewing azimuth"
        )
    names = [relative] if relative in table else both
    notes += [note for name in names for note in on_unreadable(table, name, unreadable(table, name))]
    solar, viewing, *_ = [*(lenient_numbers(table, name) for name in names), np.zeros(len(table))]
    possible = (np.abs(solar) <= 360) & (np.abs(viewing) <= 360)
    headers = " and ".join(map(table.header, names))
    return headers, np.where(possible, relative_azimuth(solar, viewing), np.nan)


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


def _dates(table: Table, notes: list[str]) -> tuple[str, np.ndarray] | None:
    """The header and values of the dates. They choose the season, for which the hour hardly matters."""
    for name in ("datetime", "date", "time"):
        if name not in table:
            continue
        if name == "time" and all(re.fullmatch(r"(\d\d?:\d\d.*)?", cell) for cell in table.texts(name)):
            continue  # The time of day alone.
        times = table.times(name, strict=False)
        if np.isnat(times).all():
            table.times(name)  # Names the first cell that is not a date, unless all are empty.
        written = np.array([cell.casefold() not in cells.MISSING for cell in table.texts(name)])
        notes += on_unreadable(table, name, np.isnat(times) & written, "a date")
        return table.header(name), times
    for parts in (("year", "day_of_year"), ("year", "month", "day")):
        if all(name in table for name in parts):
            year, *month, day = (lenient_numbers(table, name) for name in parts)
            return " and ".join(map(table.header, parts)), _calendar(year, month[0] if month else 1, day)
    return None


def _calendar(year: np.ndarray, month: np.ndarray | int, day: np.ndarray) -> np.ndarray:
    """``day`` counts from 1 at the start of the month, and may have a fraction."""
    known = (year > 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day < 367)
    start = np.where(known, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    times = start + (np.where(known, day - 1, 0) * 86400).astype("timedelta64[s]")
    return np.where(known, times, np.datetime64("NaT", "s")).astype("datetime64[ns]")
