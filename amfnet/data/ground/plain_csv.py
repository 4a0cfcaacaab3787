"""Ground observations in a plain table: station, latitude, longitude, date, ozone_du."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.ground.local_time import hours_of_day, local_date, time_on_day
from amfnet.data.text import cells
from amfnet.data.text.table import Table, read_table
from amfnet.errors import InputError

_FIELDS = {
    "station": "(station|site)(name)?",
    "latitude": "lat(itude)?(deg)?",
    "longitude": "(lon|long|longitude)(deg)?",
    "date": "date(time)?",
    "ozone_du": "(total|column)?(ozone|o3)(du)?",
    "instrument": "instrument(type)?",
    "time": "(utc)?time(utc)?",
    "obs_code": "obs(code|type)",
}
_REQUIRED = ("station", "latitude", "longitude", "date", "ozone_du")
_MISLEADING_HEADERS = {
    "time": (r"\b(local|lt|lst|[cem][esd]{1,2}t|utc ?[+-] ?\d)", "times must be in UTC"),
    "longitude": (r"\b(w|west)\b", "longitudes must be in degrees east"),
    "latitude": (r"\b(s|south)\b", "latitudes must be in degrees north"),
}
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM) ?(Z|UTC|[+-]\d\d:?\d\d)?$")


def read_ground_csv(path: Path) -> pd.DataFrame:
    """The columns of ``ground.read_ground``, unchecked."""
    table = read_table(path, _FIELDS, _REQUIRED)
    for name, (pattern, rule) in _MISLEADING_HEADERS.items():
        if name in table and re.search(pattern, table.header(name).casefold()):
            raise InputError(f"{path}: column {table.header(name)!r}: {rule}")
    longitude = table.numbers("longitude")
    date, time = _dates_and_times(table, np.where(np.abs(longitude) <= 360, longitude, 0))
    return pd.DataFrame(
        {
            "station": table.texts("station"),
            "instrument": table.texts("instrument") if "instrument" in table else "",
            "latitude": table.numbers("latitude"),
            "longitude": longitude,
            "date": date,
            "time": time,
            "ozone_du": table.numbers("ozone_du"),
            "obs_code": table.texts("obs_code") if "obs_code" in table else "",
            "daily_mean": False,
            "where": [f"line {line}" for line in table.lines],
        }
    )


def _dates_and_times(table: Table, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Local days and UTC times. A full timestamp, in either column, decides the local day itself."""
    name = "date"
    try:
        # Spreadsheets add a midnight to plain dates.
        written = [_MIDNIGHT.sub("", cell) if ":" in cell else cell for cell in table.texts("date")]
        if any(":" in cell for cell in written):
            written = table.texts("date")
        date = cells.times(written, table.header("date"))
        timed = np.array([":" in cell for cell in written]) | (date != date.astype("datetime64[D]"))
        time = np.where(timed, date, np.datetime64("NaT"))
        if "time" in table:
            name, column = "time", table.texts("time")
            full = [bool(re.search(r"\d{4}.*[ T]\d\d?:", cell)) for cell in column]
            stamps = cells.times([cell * is_full for cell, is_full in zip(column, full, strict=True)])
            hours = _hours([cell * (not is_full) for cell, is_full in zip(column, full, strict=True)])
            time = np.where(full, stamps, np.where(timed, time, time_on_day(date, hours, longitude)))
    except cells.CellError as error:
        place = f"line {table.lines[error.row]}, column {table.header(name)!r}"
        raise InputError(f"{table.path}: {place}: {error}") from None
    return np.where(np.isnat(time), date, local_date(time, longitude)), time


def _hours(column: list[str]) -> np.ndarray:
    """Clock times only: a number could be hours, hours and minutes, or a spreadsheet's share of a day."""
    for row, cell in enumerate(column):
        if cells.is_number(cell):
            raise cells.CellError(row, f"{cell!r} is not a time of day; write HH:MM")
    return hours_of_day(column)
