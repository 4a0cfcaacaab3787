"""The three formats of ozonesonde files: WOUDC Extended CSV, SHADOZ, and NASA Ames 2160 as NDACC uses it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from amfnet.data.ground import extcsv
from amfnet.data.ground.local_time import duration, hours_of_day
from amfnet.data.text import cells
from amfnet.data.text.delimited import Line
from amfnet.data.text.header import Column, key
from amfnet.data.text.table import Table
from amfnet.data.text.units import HEIGHT, LATITUDE, LONGITUDE, PARTIAL_PRESSURE, PRESSURE, TEMPERATURE
from amfnet.errors import InputError

_PROFILE = {
    "pressure": Column("press(ure)?(atobservation)?", PRESSURE),
    "ozone": Column("(o3|ozone)partialpressure|o3", PARTIAL_PRESSURE, near="(o3|ozone).*pres"),
    "temperature": Column("temp(erature)?", TEMPERATURE),
    "height": Column("gpheight|geopotentialheight|geopalt|alt", HEIGHT),
}
_REQUIRED = ("pressure", "ozone")
_LAUNCH = {
    "latitude": Column("(station)?latitude(ofstation)?", LATITUDE),
    "longitude": Column("(station)?(east)?longitude(ofstation)?", LONGITUDE),
}
_AMES_START = re.compile(r"^ *(\d+)[ \t]+([1-4][0-3][0-6][01])(?:[ \t]+V\S*)?[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class Flight:
    """One flight as its file gives it, unchecked. Arrays are (level,), with NaN for gaps."""

    format: str
    station: str
    latitude_deg: float
    longitude_deg: float
    launch: np.datetime64  #: UTC
    pressure_hpa: np.ndarray
    ozone_mpa: np.ndarray  #: partial pressure
    temperature: np.ndarray  #: in K or in degrees Celsius
    height_m: np.ndarray  #: geopotential
    stated_integral_du: float = np.nan  #: the header's column up to the burst
    stated_total_du: float = np.nan  #: the header's column, completed above the burst
    version: str = ""
    notes: list[str] = field(default_factory=list)


def _number(text: str) -> float:
    return float(cells.numbers([text.replace(",", ".")], {"."}, strict=False)[0])


def _profile(table: Table) -> list[np.ndarray]:
    table.refuse_misfits()
    return [table.numbers(name) if name in table else np.full(len(table), np.nan) for name in _PROFILE]


def _position(path: Path, fields: Sequence[tuple[str, str]]) -> tuple[float, float]:
    """From a header's names and values, whose units and hemispheres count as in any table."""
    own = [(name, value) for name, value in fields if re.search("latitude|longitude", key(name))]
    table = Table(
        path, [name for name, _ in own], lambda: [(1, [value for _, value in own])], _LAUNCH, _LAUNCH
    )
    return float(table.numbers("latitude")[0]), float(table.numbers("longitude")[0])


def _launch(path: Path, date: str, time: str, offset_hours: float = 0.0) -> np.datetime64:
    try:
        launch = cells.times([date])[0] + duration(hours_of_day([time])[0] - offset_hours)
    except cells.CellError as error:
        raise InputError(f"{path}: the launch: {error}") from None
    if np.isnat(launch):
        raise InputError(f"{path}: does not give the date and time of its launch in UTC")
    return launch


def is_woudc(text: str) -> bool:
    return (
        extcsv.is_extcsv(text)
        and re.search(r"WOUDC\W+Ozone ?Sonde|O3PartialPressure", text, re.I) is not None
    )


def read_woudc(path: Path, text: str) -> list[Flight]:
    flights = []
    for section in extcsv.read_sections(path, text):
        if section.name != "PROFILE":
            continue
        table = section.table(_PROFILE, _REQUIRED)
        stamp = section.above("TIMESTAMP")
        launch = _launch(path, stamp.first("Date"), stamp.first("Time"), section.utc_offset_hours())
        integral, total = (
            _number(section.stated("FLIGHT_SUMMARY", n)) for n in ("IntegratedO3", "SondeTotalO3")
        )
        pressure, ozone, temperature, height = _profile(table)
        version = section.stated("DATA_GENERATION", "Version")
        flights.append(
            Flight("WOUDC", section.station(), *section.position(), launch, pressure, ozone, temperature,
                   height, integral, total, version, table.notes)
        )  # fmt: skip
    if not flights:
        raise InputError(f"{path}: has no #PROFILE table")
    return flights


def is_shadoz(text: str) -> bool:
    return re.search(r"^SHADOZ Version *:", text[:5000], re.MULTILINE | re.I) is not None


def _rows(lines: Sequence[str], start: int) -> list[Line]:
    return [(number, line.split()) for number, line in enumerate(lines[start:], start + 1) if line.strip()]


def read_shadoz(path: Path, text: str) -> list[Flight]:
    """Lines of ``name : value``, a line of names, a line of units, and rows between blanks.

    Version 5 has blanks within its names, and calls three columns O3. So the units tell the columns.
    """
    lines = text.split("\n")
    at = next(
        (at for at, line in enumerate(lines[:200]) if re.match(r"\s*sec\s+\S*(pa|mb)", line, re.I)), None
    )
    if at is None:
        raise InputError(f"{path}: has no line of units that starts with 'sec hPa', as SHADOZ files have")
    fields = [
        (name.strip(), value.strip()) for name, _, value in (line.partition(":") for line in lines[:at])
    ]

    def stated(start: str) -> str:
        return next((value for name, value in fields if key(name).startswith(start)), "")

    units = lines[at].split()
    names = [f"other {index}" for index in range(len(units))]
    for name, pattern in {"pressure": "h?pa|mb.*", "o3": "mpa|nb.*", "temp": "c|k", "alt": "k?m"}.items():
        if found := [index for index, unit in enumerate(units) if re.fullmatch(pattern, unit, re.I)]:
            names[found[0]] = f"{name} [{units[found[0]]}]"
    fill = _number(stated("missingorbad") or "9000")
    is_fill = re.compile(rf"{fill:g}(\.0*)?").fullmatch
    rows = [(number, ["" if is_fill(cell) else cell for cell in row]) for number, row in _rows(lines, at + 1)]
    table = Table(path, names, lambda: rows, _PROFILE, _REQUIRED, exact_width=True)
    launch = _launch(path, stated("launchdate"), re.sub(r"\s*(GMT|UTC?)$", "", stated("launchtime")))
    integral = _number(stated("integratedo3"))
    pressure, ozone, temperature, height = _profile(table)
    station = next((value for name, value in fields if key(name) == "station"), "")
    return [
        Flight("SHADOZ", station, *_position(path, fields), launch, pressure, ozone, temperature, height,
               np.nan if integral == fill else integral, version=stated("shadozversion"), notes=table.notes)
    ]  # fmt: skip


def _ames_start(text: str) -> re.Match[str] | None:
    """NDACC puts one line of its own before the first."""
    return _AMES_START.search("\n".join(text[:1000].split("\n")[:2]))


def is_ames(text: str) -> bool:
    return _ames_start(text) is not None and re.search("ozone|o3", text[:20_000], re.I) is not None


class _AmesHeader:
    """Reads a header item by item. A list of numbers may run over several lines."""

    def __init__(self, lines: Sequence[str], start: int) -> None:
        self._lines: Iterator[str] = islice(lines, start, None)
        self.position = start

    def texts(self, count: int) -> list[str]:
        texts = [line.strip() for line in islice(self._lines, count)]
        self.position += len(texts)
        if len(texts) < count:
            raise ValueError("the file ends")
        return texts

    def numbers(self, count: int) -> np.ndarray:
        found: list[str] = []
        while len(found) < count:
            found += self.texts(1)[0].split()
        return np.array(found[:count], float)

    def count(self) -> int:
        return int(self.numbers(1)[0])


def read_ames(path: Path, text: str) -> list[Flight]:
    """The format of Gaines and Hipskind (1998) with index 2160: levels within a station.

    Each variable has a scale factor and a value for gaps. Auxiliary ones describe the flight.
    """
    start = _ames_start(text)
    assert start is not None
    if start[2] != "2160":
        raise InputError(f"{path}: is NASA Ames of format {start[2]}, where a sonde has 2160")
    lines, first = text.split("\n"), text.count("\n", 0, start.start())
    header = _AmesHeader(lines, first)
    try:
        header.texts(6)
        date = "{:04.0f}-{:02.0f}-{:02.0f}".format(*header.numbers(6))
        _, _, level_name, _ = header.texts(4)
        count = header.count()
        scales, gaps, names = header.numbers(count), header.numbers(count), header.texts(count)
        auxiliaries, texts = header.count(), header.count()
        own_scales, own_gaps = header.numbers(auxiliaries - texts), header.numbers(auxiliaries - texts)
        header.numbers(texts)
        header.texts(texts)
        own_names = header.texts(auxiliaries)
        header.texts(first + int(start[1]) - header.position)
        (station,) = header.texts(1)
        own = header.numbers(auxiliaries - texts)
        levels = int(own[0])
        header.texts(texts)
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{path}: its NASA Ames header is broken at line {header.position}") from None
    own = np.where(own == own_gaps, np.nan, own * own_scales)
    fields = [(name, str(value)) for name, value in zip(own_names, own, strict=False)]

    def stated(pattern: str) -> str:
        return next((value for name, value in fields if re.search(pattern, key(name))), "")

    def scaled(row: list[str]) -> list[str]:
        if len(row) != count + 1 or not all(map(cells.is_number, row)):
            return row  # The table names the line, or leaves it out.
        values = cells.numbers(row[1:], set())
        return [row[0], *np.where(values == gaps, np.nan, values * scales).astype(str)]

    rows = [(number, scaled(row)) for number, row in _rows(lines, header.position)]
    table = Table(path, [level_name, *names], lambda: rows, _PROFILE, _REQUIRED, exact_width=True)
    pressure, ozone, temperature, height = _profile(table)
    notes = table.notes
    if len(table) != levels:
        notes.append(f"{path}: has {len(table)} levels, where its header says {levels}; is it cut short?")
    return [
        Flight("NASA Ames", station, *_position(path, fields), _launch(path, date, stated("^launchtime")),
               pressure, ozone, temperature, height, stated_total_du=_number(stated("col1$")), notes=notes)
    ]  # fmt: skip
