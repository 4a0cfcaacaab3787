"""WOUDC Extended CSV: daily means (TotalOzone) and single observations (TotalOzoneObs)."""

import csv
import io
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import woudc_extcsv

from amfnet.data.ground.local_time import DAY, duration, hours_of_day, local_date, time_on_day
from amfnet.data.text import cells
from amfnet.data.text.table import key, split_rows
from amfnet.errors import InputError

logging.getLogger("woudc_extcsv").addHandler(logging.NullHandler())  # its remarks would go to the terminal

_FIRST_TABLE = re.compile(r'^[ "]*#\s*(CONTENT|DATA_GENERATION|PLATFORM)[ ",;\t|]*$', re.MULTILINE | re.I)
_OFFSET = re.compile(r"([+-]?)(\d{1,2})(?::(\d\d?))?(?::\d\d?)?")
_NUMERIC_TABLES = ("LOCATION", "DAILY", "OBSERVATIONS")


def is_woudc(text: str) -> bool:
    return _FIRST_TABLE.search(text) is not None


def read_woudc(path: Path, text: str) -> pd.DataFrame:
    """The columns of ``ground.read_ground``, unchecked."""
    try:
        parsed = woudc_extcsv.ExtendedCSV(_tidy(text), _Reporter(path)).extcsv
    except (csv.Error, IndexError) as error:
        raise InputError(f"{path}: is not valid Extended CSV ({error})") from None
    latest: dict[str, _Table] = {}  # A table holds until the next of its name.
    frames = []
    for name, columns in parsed.items():
        table = _Table(path, re.sub(r"_\d+$", "", name), {key(field): own for field, own in columns.items()})
        latest[table.name] = table
        if table.name in ("DAILY", "OBSERVATIONS") and "columno3" in table.columns:
            frames.append(_observations(table, latest))
    if not frames:
        category = latest["CONTENT"].first("Category", "") if "CONTENT" in latest else ""
        raise InputError(f"{path}: has no #DAILY table with ColumnO3 (its category is {category!r})")
    return pd.concat(frames, ignore_index=True)


def _tidy(text: str) -> str:
    """Undo what spreadsheets do: titles, other delimiters, and rows padded with empty cells."""
    start = _FIRST_TABLE.search(text)
    lines = [
        line for line in text[start.start() if start else 0 :].split("\n") if line.strip(' "')[:1] != "*"
    ]
    delimiter = max(",;\t|", key="".join(lines[:3]).count)
    tidy = io.StringIO()
    for _, row in split_rows("\n".join(lines), delimiter):
        while not row[-1]:
            row.pop()
        csv.writer(tidy).writerow(["#" + row[0][1:].strip().upper()] if row[0][:1] == "#" else row)
    return tidy.getvalue()


@dataclass(frozen=True)
class _Reporter:
    """Decides which of the parser's findings make a file unusable."""

    path: Path

    def add_message(self, code: int, line: object, table: str = "", **details: object) -> tuple[str, bool]:
        if code == 254:
            raise InputError(f"{self.path}: has a quotation mark that is never closed")
        if code == 212 and table.startswith(_NUMERIC_TABLES):
            raise InputError(f"{self.path}: a row of #{table} has more cells than its header")
        return "", False


@dataclass(frozen=True)
class _Table:
    path: Path
    name: str
    columns: dict[str, list[str]]

    def texts(self, field: str) -> list[str]:
        if not self.columns.get(key(field)):
            raise InputError(f"{self.path}: #{self.name} has no {field}")
        return self.columns[key(field)]

    def first(self, field: str, default: str) -> str:
        return (self.columns.get(key(field)) or [""])[0] or default

    def read(self, field: str, reader: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        try:
            return reader(self.texts(field), *arguments)
        except cells.CellError as error:
            raise InputError(f"{self.path}: #{self.name}, row {error.row + 1}, {field}: {error}") from None

    def numbers(self, field: str) -> np.ndarray:
        # Neither degrees nor columns reach a thousand, so a comma is a decimal comma.
        return self.read(field, cells.numbers, {"," if "," in "".join(self.texts(field)) else "."})


def _observations(table: _Table, latest: dict[str, _Table]) -> pd.DataFrame:
    daily = table.name == "DAILY"
    for name in ("PLATFORM", "INSTRUMENT", "LOCATION", *([] if daily else ["TIMESTAMP"])):
        if name not in latest:
            raise InputError(f"{table.path}: has no #{name} table before #{table.name}")
    latitude, longitude = (latest["LOCATION"].numbers(name)[0] for name in ("Latitude", "Longitude"))
    if not np.isfinite(latitude + longitude):
        raise InputError(f"{table.path}: #LOCATION has no latitude and longitude")
    offset = _utc_offset_hours(latest.get("TIMESTAMP"))
    if daily:
        date = table.read("Date", cells.times).astype("datetime64[D]")
        # Where the civil date is a day ahead of the sun's, as in Samoa, go by the sun's.
        if abs(offset) > 9:
            date = date - round((offset - longitude / 15) / 24) * DAY
        hours = table.read("UTC_Mean", hours_of_day) if "utcmean" in table.columns else np.nan
        time = time_on_day(date, np.where((hours >= -24) & (hours <= 48), hours, np.nan), longitude)
    else:
        if np.isnan(offset):
            raise InputError(f"{table.path}: #TIMESTAMP has no UTCOffset such as +01:00:00")
        day = latest["TIMESTAMP"].read("Date", cells.times)[0]
        time = day + duration(table.read("Time", hours_of_day) - offset)
        date = np.where(np.isnat(time), day, local_date(time, longitude))
    platform = latest["PLATFORM"]
    return pd.DataFrame(
        {
            "station": platform.first("Name", platform.first("ID", "")),
            "instrument": latest["INSTRUMENT"].first("Name", ""),
            "latitude": latitude,
            "longitude": longitude,
            "date": date.astype("datetime64[ns]"),
            "time": time,
            "ozone_du": table.numbers("ColumnO3"),
            "obs_code": [code or "?" for code in table.texts("ObsCode")],
            "daily_mean": daily,
            "where": [f"#{table.name}, row {row + 1}" for row in range(len(date))],
        }
    )


def _utc_offset_hours(timestamp: _Table | None) -> float:
    found = _OFFSET.fullmatch(timestamp.first("UTCOffset", "")) if timestamp else None
    return (int(found[2]) + int(found[3] or 0) / 60) * (-1 if found[1] == "-" else 1) if found else np.nan
