"""The tables of a WOUDC Extended CSV file. Each is a line such as ``#LOCATION``, a header and rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from amfnet.data.text import cells
from amfnet.data.text.delimited import Line, split_rows, trimmed
from amfnet.data.text.header import Column, Columns, key
from amfnet.data.text.table import Table
from amfnet.data.text.units import LATITUDE, LONGITUDE
from amfnet.errors import InputError

_FIRST_TABLE = re.compile(r'^[ "]*#\s*(CONTENT|DATA_GENERATION|PLATFORM)[ ",;\t|]*$', re.MULTILINE | re.I)
_TABLE_NAME = re.compile(r"#\s*([A-Za-z][A-Za-z0-9_]*)")
_KNOWN_TABLES = {
    "CONTENT", "DATA_GENERATION", "PLATFORM", "INSTRUMENT", "LOCATION", "TIMESTAMP", "DAILY", "MONTHLY",
    "OBSERVATIONS", "DAILY_SUMMARY", "FLIGHT_SUMMARY", "AUXILIARY_DATA", "PROFILE",
}  # fmt: skip
_MEASURED_TABLES = {"DAILY", "OBSERVATIONS", "PROFILE"}
_OFFSET = re.compile(r"'?([+-]?)(\d{1,2})(?::(\d\d?))?(?::\d\d?)?")
_PLACE = {"Latitude": Column("lat(itude)?", LATITUDE), "Longitude": Column("lon(g|gitude)?", LONGITUDE)}


@dataclass
class Section:
    path: Path
    name: str
    header: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    #: The tables that hold for this one: the latest of each name above it.
    context: dict[str, "Section"] = field(default_factory=dict)

    def table(self, columns: Columns, required: Sequence[str] = ()) -> Table:
        table = Table(f"{self.path}: #{self.name}", self.header, lambda: self.lines, columns, required)
        table.refuse_misfits()
        return table

    def first(self, name: str) -> str:
        """The text of a field in the first row, or nothing."""
        row = next((row for _, row in self.lines if not row[0].startswith("#")), [])
        return dict(zip(map(key, self.header), row, strict=False)).get(key(name), "")

    def above(self, name: str) -> "Section":
        if name not in self.context:
            raise InputError(f"{self.path}: has no #{name} table before #{self.name}")
        return self.context[name]

    def stated(self, table: str, name: str) -> str:
        """The text of a field of a table above, or nothing."""
        return self.context[table].first(name) if table in self.context else ""

    def station(self) -> str:
        return self.above("PLATFORM").first("Name") or self.stated("PLATFORM", "ID")

    def position(self) -> tuple[float, float]:
        """Latitude and longitude, in degrees north and east."""
        table = self.above("LOCATION").table(_PLACE, list(_PLACE))
        table.assume_decimal_commas()
        latitude, longitude = (float(table.numbers(name)[0]) for name in _PLACE)
        if not np.isfinite(latitude + longitude):
            raise InputError(f"{self.path}: #LOCATION has no latitude and longitude")
        return latitude, longitude

    def utc_offset_hours(self) -> float:
        """Local time less UTC; NaN if it is not stated."""
        found = _OFFSET.fullmatch(self.stated("TIMESTAMP", "UTCOffset").replace("\u2212", "-"))
        return (int(found[2]) + int(found[3] or 0) / 60) * (-1 if found[1] == "-" else 1) if found else np.nan


def is_extcsv(text: str) -> bool:
    return _FIRST_TABLE.search(text) is not None


def read_sections(path: Path, text: str) -> list[Section]:
    """The file's tables, in order. A line with a ``#`` that starts no table stays among the rows."""
    lines = list(_lines(path, text))
    sections: list[Section] = []
    latest: dict[str, Section] = {}
    rows = [row for _, row in lines] + [[], []]
    for (number, row), below, further in zip(lines, rows[1:], rows[2:], strict=False):
        named = _TABLE_NAME.fullmatch(row[0]) if len(row) == 1 else None
        name = named[1].upper() if named else ""
        # Agencies add tables of their own. Unlike a remark, those have a header, and rows that fit it.
        heads_names = bool(below) and not below[0].startswith("#") and not any(map(cells.is_value, below))
        heads_names &= len(further) <= len(below) or not _continues(sections, further)
        if name in _KNOWN_TABLES or (
            name and heads_names and sections[-1].header and below != sections[-1].header
        ):
            sections.append(Section(path, name, context=dict(latest)))
            latest[name] = sections[-1]
        elif sections[-1].header:
            sections[-1].lines.append((number, row))
        elif not row[0].startswith("#"):
            if cells.is_value(row[0]) and {own.name for own in sections[-2:]} & _MEASURED_TABLES:
                raise InputError(
                    f"{path}: line {number} holds values, where #{sections[-1].name} needs a header"
                )
            sections[-1].header = row
    return sections


def _continues(sections: list[Section], row: list[str]) -> bool:
    """Whether a row could be one more of the latest table of measurements."""
    return bool(sections) and sections[-1].name in _MEASURED_TABLES and cells.is_value(row[0])


def _lines(path: Path, text: str) -> Iterator[Line]:
    """From the first table on, without the format's own comments, however a spreadsheet saved it."""
    first = _FIRST_TABLE.search(text)
    start = first.start() if first else 0
    lines = ["" if line.strip(' "').startswith("*") else line for line in text[start:].split("\n")]
    opening = "".join([line for line in lines if line.strip()][:3])
    delimiter = max(",;\t|", key=opening.count)
    try:
        for number, row in split_rows("\n".join(lines), delimiter, text.count("\n", 0, start) + 1):
            yield number, trimmed(row)
    except csv.Error:
        raise InputError(f"{path}: has a quotation mark that is never closed") from None
