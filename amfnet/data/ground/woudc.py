"""WOUDC total ozone: daily means (TotalOzone) and single observations (TotalOzoneObs)."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from amfnet.data.ground.extcsv import Section
from amfnet.data.ground.local_time import DAY, duration, hours_of_day, local_date, time_on_day
from amfnet.data.ground.records import Edition, Records
from amfnet.data.text import cells
from amfnet.data.text.header import Column
from amfnet.data.text.table import Table
from amfnet.data.text.units import OZONE_COLUMN
from amfnet.errors import InputError

_MEASURED = {
    "ColumnO3": Column("columno3", OZONE_COLUMN, near="^(?!std).*(o3|ozone)"),
    "ObsCode": Column("obscode", near="obsc"),
}
_DAILY = _MEASURED | {"Date": Column("date"), "UTC_Mean": Column("utcmean", near="utcmean")}
_OBSERVATIONS = _MEASURED | {"Time": Column("time")}
_DATE_LINE_HOURS = 9  # Only a zone further than this from Greenwich can lie across the date line.


def read_woudc(sections: Sequence[Section]) -> list[Records]:
    """One for each table of observations."""
    found = [_records(own) for own in sections if own.name in ("DAILY", "OBSERVATIONS") and own.lines]
    if not found:
        category = sections[-1].stated("CONTENT", "Category")
        raise InputError(
            f"{sections[0].path}: has no #DAILY table with ColumnO3 (its category is {category!r})"
        )
    return found


def _hours(table: Table, name: str) -> np.ndarray:
    try:
        return hours_of_day(table.texts(name))
    except cells.CellError as error:
        raise table.error(name, error) from None


def _daily_times(table: Table, offset_hours: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    date = table.times("Date").astype("datetime64[D]")
    # Where the civil date is a day ahead of the sun's, as in Samoa, go by the sun's.
    if abs(offset_hours) > _DATE_LINE_HOURS:
        date = date - round((offset_hours - longitude / 15) / 24) * DAY
    hours = _hours(table, "UTC_Mean") if "UTC_Mean" in table else np.nan
    return date, time_on_day(date, np.where((hours >= -24) & (hours <= 48), hours, np.nan), longitude)


def _single_times(section: Section, table: Table, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    day = section.above("TIMESTAMP").table({"Date": Column("date")}, ["Date"]).times("Date")[0]
    if np.isnan(offset_hours := section.utc_offset_hours()):
        raise InputError(f"{section.path}: #TIMESTAMP has no UTCOffset such as +01:00:00")
    time = day + duration(_hours(table, "Time") - offset_hours)
    return np.where(np.isnat(time), day, local_date(time, longitude)), time


def _records(section: Section) -> Records:
    daily = section.name == "DAILY"
    station, instrument = section.station(), section.above("INSTRUMENT").first("Name")
    latitude, longitude = section.position()
    table = section.table(_DAILY if daily else _OBSERVATIONS, [*_MEASURED, "Date" if daily else "Time"])
    table.assume_decimal_commas()
    if daily:
        date, time = _daily_times(table, section.utc_offset_hours(), longitude)
    else:
        date, time = _single_times(section, table, longitude)
    station_id = _identifier(section.stated("PLATFORM", "ID"))
    rows = {
        "station": station,
        "station_id": station_id,
        "instrument": instrument,
        "latitude": latitude,
        "longitude": longitude,
        "date": date.astype("datetime64[ns]"),
        "time": time,
        "ozone_du": table.numbers("ColumnO3"),
        "obs_code": [code or "?" for code in table.texts("ObsCode")],
        "daily_mean": daily,
        "line": table.lines,
    }
    number = _identifier(section.stated("INSTRUMENT", "Number"))
    series = (station_id or station.casefold(), instrument.casefold(), number, section.name)
    return Records(pd.DataFrame(rows), table.notes, _edition(section, series))


def _identifier(text: str) -> str:
    """Spreadsheets turn 069 into 69."""
    return re.sub(r"^0+(?=\d)|[.,]0*$", "", text.casefold().lstrip("'"))


def _edition(section: Section, series: tuple[str, ...]) -> Edition:
    major, minor, *_ = [*map(int, re.findall(r"\d{1,9}", section.stated("DATA_GENERATION", "Version"))), 0, 0]
    try:
        (generated,) = cells.times([section.stated("DATA_GENERATION", "Date")])
    except cells.CellError:
        return Edition(series, (major, minor), "")
    return Edition(series, (major, minor), "" if np.isnat(generated) else str(generated)[:10])
