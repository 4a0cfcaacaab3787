"""Ground observations in a plain table: station, latitude, longitude, date, and ozone_du or no2."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from amfnet.data.gases import NO2, NO2_COLUMN, O3, Gas
from amfnet.data.ground.local_time import hours_of_day, local_date, time_on_day
from amfnet.data.ground.records import Records
from amfnet.data.text import cells
from amfnet.data.text.frames import frame_table
from amfnet.data.text.header import Column
from amfnet.data.text.table import Table, read_table
from amfnet.data.text.units import LATITUDE, LONGITUDE, OZONE_COLUMN
from amfnet.errors import InputError

_COLUMNS = {
    "station": Column("(station|site)(name)?", near="station|site|^name$"),
    "station_id": Column("(station|site|platform|woudc|gaw)(id|number|no)"),
    "latitude": Column("lat(itude)?", LATITUDE, near="lat"),
    "longitude": Column("lon(g|gitude)?", LONGITUDE, near="lon|lng"),
    "date": Column("date(time)?", near="date|day"),
    "instrument": Column("instrument(type)?", near="^instr"),
    "time": Column("(utc)?time(utc)?", near="time|utc|hour"),
    "obs_code": Column("obs(code|type)", near="obs.*(code|type|mode)|^(mode|code|type)$"),
}
_MEASURED = {
    O3: ("ozone_du", Column("(total|column)?(ozone|o3)", OZONE_COLUMN, near="ozone|o3|toc")),
    NO2: ("no2", Column("(total)?no2(total)?(column)?", NO2_COLUMN, near="no2|nitrogen")),
}
_REQUIRED = ("station", "latitude", "longitude", "date")
_OTHER_ZONE = re.compile(r"\b(local|lt|lst|bst|jst|ist|[cemp][esd]{1,2}t|(utc|gmt) ?[+-] ?0?[1-9])")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM) ?(Z|UTC|[+-]\d\d:?\d\d)?$")


def read_ground_csv(source: Path | pd.DataFrame, gas: Gas = O3) -> Records:
    """A column that names no unit is in that of the gas's level 2."""
    measured, column = _MEASURED[gas]
    columns, required = _COLUMNS | {measured: column}, (*_REQUIRED, measured)
    is_frame = isinstance(source, pd.DataFrame)
    table = frame_table(source, columns, required) if is_frame else read_table(source, columns, required)
    for name in ("date", "time"):
        timed = name == "time" or any(":" in _MIDNIGHT.sub("", cell) for cell in table.texts(name))
        if name in table and timed and _OTHER_ZONE.search(table.header(name).casefold()):
            raise InputError(f"{table.source}: column {table.header(name)!r}: times must be in UTC")
    longitude = table.numbers("longitude")
    date, time = _dates_and_times(table, np.where(np.abs(longitude) <= 360, longitude, 0))
    texts = ("station", "station_id", "instrument", "obs_code")
    rows = {name: table.texts(name) if name in table else "" for name in texts} | {
        "latitude": table.numbers("latitude"),
        "longitude": longitude,
        "date": date,
        "time": time,
        gas.ground_column: table.numbers(measured, unstated=1 / gas.per_du),
        "daily_mean": False,
        "line": table.lines,
    }
    return Records(pd.DataFrame(rows), table.notes)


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
        raise table.error(name, error) from None
    return np.where(np.isnat(time), date, local_date(time, longitude)), time


def _hours(column: list[str]) -> np.ndarray:
    """Clock times only: a number could be hours, hours and minutes, or a spreadsheet's share of a day."""
    for row, cell in enumerate(column):
        if cells.is_number(cell):
            raise cells.CellError(row, f"{cell!r} is not a time of day; write HH:MM")
    return hours_of_day(column)
