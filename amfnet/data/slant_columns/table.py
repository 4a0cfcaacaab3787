"""Tables of slant columns fitted elsewhere: a CSV file, or the ASCII output of QDOAS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amfnet.data import units as unit_checks
from amfnet.data.netcdf.source import without_fills
from amfnet.data.slant_columns.names import SPELLINGS
from amfnet.data.slant_columns.rows import SlantRows
from amfnet.data.text import cells
from amfnet.data.text.table import Table, key, read_table
from amfnet.errors import InputError
from amfnet.physics.angles import relative_azimuth
from amfnet.physics.units import AVOGADRO, DOBSON_UNIT

QDOAS_FILL = 999.999  # what QDOAS prints for a field that it does not know

_KINDS = {
    **{name: "angle" for name in SPELLINGS if name.endswith("_deg")},
    **{name: "pressure" for name in SPELLINGS if name.endswith("_hpa")},
    **dict.fromkeys(
        ("albedo", "land_fraction", "cloud_fraction", "cloud_albedo", "raman_fraction"), "fraction"
    ),
}
# kind -> {pattern at the end of a column's key: factor to the standard unit}
_STATED = {
    "angle": {"rad(ians?)?": 180 / np.pi},
    "pressure": {"(?<![hk])pa": 0.01, "kpa": 10.0},
    "fraction": {},
}
# unit -> (pattern in a column's key, DU for one of it)
_SLANT = {
    "DU": ("du$|dobson", 1.0),
    "molecules cm-2": ("cm2$", 1 / DOBSON_UNIT),
    "mol m-2": ("mol(per)?m2$", AVOGADRO * 1e-4 / DOBSON_UNIT),
    "molecules m-2": ("(molec|molecules?)(per)?m2$", 1e-4 / DOBSON_UNIT),
}
_SLANT_RANGE_DU = (50.0, 50_000.0)  # for the median of a table: any column, at any air mass factor


@dataclass(frozen=True)
class SlantTable:
    table: Table  #: as written
    rows: SlantRows
    used: dict[str, str]  #: the column that gave each field of the rows

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the table was read."""
        table, notes = self.table, []
        if table.guessed_encoding:
            notes.append(f"{table.path} is not Unicode, and was read as Windows-1252; see --encoding")
        if table.misfits:
            notes.append(f"{len(table.misfits)} rows do not fit the header, first on line {table.misfits[0]}")
        return notes


def read_slant_table(
    path: str | Path, slant_columns: Sequence[str] = (), encoding: str | None = None
) -> SlantTable:
    """Read slant columns and their scenes. A cell that cannot be read is left for the retrieval to flag.

    ``slant_columns`` names the column that holds them, or several to add up. Without it the one
    column with a known name is taken.
    """
    fields = dict(SPELLINGS)
    chosen = {f"slant column {name!r}": key(name) for name in slant_columns}
    if chosen:
        del fields["slant_column_du"]
    slant_fields = list(chosen) or ["slant_column_du"]
    required = [*slant_fields, "solar_zenith_deg", "viewing_zenith_deg", "latitude_deg"]
    table = read_table(path, chosen | fields, required, encoding=encoding, strict=False)
    if len(found := table.matches[slant_fields[0]]) > 1 and not chosen:
        names = ", ".join(repr(table.names[index]) for index in found)
        raise InputError(
            f"{path}: {names} all hold ozone; choose with --slant-column, or repeat it for their sum"
        )

    used = {name: table.header(name) for name in _KINDS if name in table}
    arguments = {name: _scene_column(table, name) for name in used}
    azimuths = [arguments.pop(name, None) for name in ("solar_azimuth_deg", "viewing_azimuth_deg")]
    if "relative_azimuth_deg" in arguments:
        azimuths = [arguments["relative_azimuth_deg"], np.zeros(len(table))]
        used = {name: header for name, header in used.items() if name in arguments}
    if azimuths[0] is None or azimuths[1] is None:
        raise InputError(
            f"{path}: has no column for relative_azimuth_deg, nor for both solar and viewing azimuth"
        )
    possible = (np.abs(azimuths[0]) <= 360) & (np.abs(azimuths[1]) <= 360)
    arguments["relative_azimuth_deg"] = np.where(possible, relative_azimuth(azimuths[0], azimuths[1]), np.nan)
    if unit_checks.in_radians(*(arguments[name] for name in required[-3:])):
        raise InputError(f"{path}: the values of {used['solar_zenith_deg']!r} look like radians, not degrees")

    arguments["slant_column_du"], unit = _slant_du(table, slant_fields)
    used = {"slant_column_du": f"{' + '.join(map(table.header, slant_fields))} ({unit})", **used}
    if error := _slant_error(table, slant_fields, unit):
        used["slant_column_error_du"], arguments["slant_column_error_du"] = error
    if dated := _dates(table):
        used["time"], arguments["time"] = dated
    return SlantTable(table, SlantRows(**arguments), used)


def _numbers(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name, strict=False)
    if np.isnan(values).all():
        table.numbers(name)  # Names the first cell that is not a number, unless all are empty.
    from_qdoas = any("slcol" in key(header) for header in table.names)
    return without_fills(np.where(from_qdoas & (values == QDOAS_FILL), np.nan, values))


def _scene_column(table: Table, name: str) -> np.ndarray:
    values, kind, header = _numbers(table, name), _KINDS[name], table.header(name)
    for pattern, factor in _STATED[kind].items():
        if re.search(f"(?:{pattern})$", key(header)):
            values = values * factor
    if kind == "fraction" and re.search("%|per ?cent|pct", header.casefold()):
        values = np.where(["%" in cell for cell in table.texts(name)], values, values / 100)
    if kind != "angle" and (wrong := unit_checks.betrayed_unit(values, kind)):
        right = "in hPa" if kind == "pressure" else "fractions from 0 to 1"
        raise InputError(f"{table.path}: the values of {header!r} look like {wrong}; they must be {right}")
    # NaN would stand for "not given", and get a default. A value that cannot be read must flag its row.
    texts = table.texts(name)
    for row in np.flatnonzero(np.isnan(values)) if kind != "angle" else ():
        if texts[row].casefold() not in cells.MISSING and not cells.is_number(texts[row]):
            values[row] = np.inf
    return values


def _slant_du(table: Table, names: list[str]) -> tuple[np.ndarray, str]:
    """Slant columns in DU, and their unit: the one in the header, else DU or molecules cm-2 by their size."""
    values = np.sum([_numbers(table, name) for name in names], axis=0)
    header = table.header(names[0])
    if not (values > 0).any():
        raise InputError(f"{table.path}: {header!r} holds no positive number")
    typical = np.median(values[values > 0])
    stated = _stated_units(header)
    for unit in stated or ("DU", "molecules cm-2"):
        if _SLANT_RANGE_DU[0] <= typical * _SLANT[unit][1] <= _SLANT_RANGE_DU[1]:
            return values * _SLANT[unit][1], unit
    raise InputError(
        f"{table.path}: {header!r} is about {typical:.3g}, which is no total ozone slant column in "
        + (
            stated[0]
            if stated
            else "DU or molecules cm-2; name another unit in the header, as in 'scd [mol m-2]'"
        )
    )


def _slant_error(table: Table, slant_fields: list[str], unit: str) -> tuple[str, np.ndarray] | None:
    """The header and values in DU of the slant column's error. Those of a sum are correlated, so unusable."""
    if "slant_error" not in table or len(slant_fields) > 1:
        return None
    own = key(table.header(slant_fields[0])).replace("slcol", "slerr")
    keys = {index: key(table.names[index]) for index in table.matches["slant_error"]}
    fitting = [index for index, name in keys.items() if name == own or "slerr" not in name]
    if len(fitting) != 1:
        return None
    table.matches["slant_error"] = fitting
    header, values = table.header("slant_error"), _numbers(table, "slant_error")
    if "%" in header:
        raise InputError(f"{table.path}: {header!r} must be in the units of the slant column, not per cent")
    unit = next(iter(_stated_units(header)), unit)
    return header, np.abs(values) * _SLANT[unit][1]


def _stated_units(header: str) -> list[str]:
    return [unit for unit, (pattern, _) in _SLANT.items() if re.search(pattern, key(header))]


def _dates(table: Table) -> tuple[str, np.ndarray] | None:
    """The header and values of the dates. They choose the season, for which the hour hardly matters."""
    for name in ("datetime", "date", "time"):
        if name not in table:
            continue
        if name == "time" and all(re.fullmatch(r"(\d\d?:\d\d.*)?", cell) for cell in table.texts(name)):
            continue  # The time of day alone.
        times = table.times(name, strict=False)
        if np.isnat(times).all():
            table.times(name)  # Names the first cell that is not a date, unless all are empty.
        return table.header(name), times
    if "year" in table and "day_of_year" in table:
        year, day = _numbers(table, "year"), _numbers(table, "day_of_year")
        known = (year > 1800) & (year < 2200) & (day >= 1) & (day < 367)
        start = np.where(known, year - 1970, 0).astype(int).astype("datetime64[Y]")
        times = start + (np.where(known, day - 1, 0) * 86400).astype("timedelta64[s]")
        header = f"{table.header('year')} and {table.header('day_of_year')}"
        return header, np.where(known, times, np.datetime64("NaT", "s")).astype("datetime64[ns]")
    return None
