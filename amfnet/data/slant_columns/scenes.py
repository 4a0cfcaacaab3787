"""The scene of each row of a table: its geometry, surface, clouds and date."""

import re
from typing import NamedTuple

import numpy as np

from amfnet.data import units as unit_checks
from amfnet.data.slant_columns.fitted import (
    lenient_numbers,
    on_unreadable,
    unreadable,
)
from amfnet.data.slant_columns.names import AZIMUTHS, SCENE
from amfnet.data.text import cells
from amfnet.data.text.header import key
from amfnet.data.text.table import Table
from amfnet.data.text.units import FRACTION, PRESSURE
from amfnet.errors import InputError
from amfnet.physics.angles import relative_azimuth

_ZENITHS = ("solar_zenith_deg", "viewing_zenith_deg")
_CHECKED_BY_SIZE = {PRESSURE: ("pressure", "in hPa"), FRACTION: ("fraction", "fractions from 0 to 1")}
_DEGREES_IN_A_RADIAN = 180 / np.pi
_LIKE_A_DATE = re.compile("(?<!up)date|datum|fecha|.time|^day$|yyyy|^m?jd")


class Scenes(NamedTuple):
    #: Those of SCENE that the table has, and ``relative_azimuth_deg``: (row,), with gaps as in SlantRows.
    values: dict[str, np.ndarray]
    time: np.ndarray | None  #: datetime64, UTC
    used: dict[str, str]  #: the column that gave each quantity
    notes: list[str]


def read_scenes(table: Table) -> Scenes:
    """From a table that was read with SCENE, AZIMUTHS and DATES, and has both zenith angles."""
    notes: list[str] = []
    scene = {name: _scene_column(table, name, notes) for name in SCENE if name in table}
    used = {name: table.header(name) for name in scene}
    latitude = scene.get("latitude_deg", np.zeros(len(table)))
    if unit_checks.in_radians(scene[_ZENITHS[0]], scene[_ZENITHS[1]], latitude):
        raise InputError(
            f"{table.source}: the values of {used[_ZENITHS[0]]!r} look like radians, not degrees"
        )
    _check_angles(table)
    _check_sizes(table, scene)
    used["relative_azimuth_deg"], scene["relative_azimuth_deg"] = _relative_azimuth(table, notes)
    time = None
    if dated := _dates(table, notes):
        used["time"], time = dated
    elif likely := next((name for name in table.names if _LIKE_A_DATE.search(key(name))), None):
        notes.append(f"column {likely!r} is not read; if it holds the dates, call it 'date'")
    return Scenes(scene, time, used, notes)


def _scene_column(table: Table, name: str, notes: list[str]) -> np.ndarray:
    values, spoilt = lenient_numbers(table, name), unreadable(table, name)
    notes += on_unreadable(table, name, spoilt)
    # NaN would stand for "not given", and get a default. A value that cannot be read must flag its row.
    return np.where(spoilt, np.inf, values) if SCENE[name].quantity in _CHECKED_BY_SIZE else values


def _check_angles(table: Table) -> None:
    """Refuse angles that may be radians, where only their neighbours' headers say so."""
    names = [name for name in (*_ZENITHS, *AZIMUTHS) if name in table]
    stated = [name for name in names if table.unit(name).factor == _DEGREES_IN_A_RADIAN]
    for name in names if stated else ():
        sizes = np.abs(np.nan_to_num(lenient_numbers(table, name)))
        if not table.unit(name).named and 0 < sizes.max() <= 2 * np.pi:
            raise InputError(
                f"{table.source}: {table.header(stated[0])!r} is in radians, and {table.header(name)!r} may "
                "be too; add [rad] or [deg] to its name"
            )


def _check_sizes(table: Table, scene: dict[str, np.ndarray]) -> None:
    """Refuse values that betray a unit which their header does not state."""
    for name, column in SCENE.items():
        if name in table and column.quantity in _CHECKED_BY_SIZE:
            kind, right = _CHECKED_BY_SIZE[column.quantity]
            if wrong := unit_checks.betrayed_unit(scene[name], kind):
                raise InputError(
                    f"{table.source}: the values of {table.header(name)!r} look like {wrong}; "
                    f"they must be {right}"
                )
    share = scene.get("raman_fraction")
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
