"""The one place that reads users' text tables, as people and spreadsheets save them.

``read_table`` finds the encoding, the delimiter and the header row::

    table = read_table(path, {"date": "date|day", "ozone": "(total)?(ozone|o3)(du)?"}, required=["ozone"])
    ozone = table.numbers("ozone")
    dates = table.times("date") if "date" in table else None
"""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from amfnet.data.text import cells
from amfnet.data.text.decoding import decode, decode_and_tell
from amfnet.errors import InputError

__all__ = ["DELIMITERS", "Table", "as_text", "decode", "key", "read_table", "split_rows"]

HEADER_LINES = 2000  # The header is looked for in this many lines.
DELIMITERS = ("\t", ";", ",", "|", " ")  # " " stands for any run of blanks.

_END = "\ufeff"  # Marks the end of the text; decoding has removed every other.
_BRACKET = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])\s*$")
_UNIT = re.compile(r"[\[(]?(deg\w*|°|du|h?pa|mbar|%|-|1|utc|k|nm|km|m|mol.*[2²]|)[\])]?", re.IGNORECASE)


def key(name: str) -> str:
    """A column name reduced to lower-case letters and digits: ``Solar_Zenith °`` gives ``solarzenith``."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).casefold())


def as_text(cell: str) -> str:
    """A user's text for a CSV cell: an apostrophe stops spreadsheets from running it as a formula."""
    if cell.startswith(("\t", "\r")) or (
        cell.lstrip().startswith(("=", "+", "-", "@")) and not cells.is_number(cell)
    ):
        return f"'{cell}"
    return cell


def split_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """(line number, trimmed cells) of each row that is not blank. Raises csv.Error on a broken quote."""
    lines: Iterable[str] = (found.group() for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if row == [_END]:
            return
        if row and row[-1].endswith(_END):
            raise csv.Error("a quote is never closed")
        row = [cell.strip() for cell in row]
        if any(row):
            yield reader.line_num, row


@dataclass
class Table:
    """A text table. Columns are asked for by the field names given to ``read_table``."""

    path: Path
    names: list[str]  # The header, as written.
    matches: dict[str, list[int]]  # The columns whose names fit each field.
    delimiter: str
    guessed_encoding: bool
    _body: str = field(repr=False)
    _header_line: int

    def __contains__(self, name: str) -> bool:
        return name in self.matches

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self) -> Iterator[tuple[int, list[str], bool]]:
        """(line number, one cell for each name, whether the cells fit the header) of each data row."""
        width = len(self.names)
        known_first = any(0 in found for found in self.matches.values())
        line = 0
        try:
            for line, row in split_rows(self._body, self.delimiter):
                fits = not any(row[width:]) and (len(row) >= width or self.delimiter != " ")
                if row[0].startswith("#") and (known_first or not fits or len(row) < width):
                    continue
                if row[1:width] == self.names[1:] and row[0].lstrip("# ") == self.names[0]:
                    continue  # Files joined end to end repeat their header.
                yield line + self._header_line, row[:width] + [""] * (width - len(row)), fits
        except csv.Error:
            raise InputError(f"{self.path}: a quote after line {line + self._header_line} is open") from None

    @cached_property
    def _content(self) -> tuple[list[int], list[int], dict[int, list[str]]]:
        lines, misfits = [], []
        columns: dict[int, list[str]] = {index: [] for found in self.matches.values() for index in found}
        for line, row, fits in self.rows():
            lines.append(line)
            if not fits:
                misfits.append(line)
            for index, column in columns.items():
                column.append(row[index] if fits else "")
        return lines, misfits, columns

    @property
    def lines(self) -> list[int]:
        """The line number of each row."""
        return self._content[0]

    @property
    def misfits(self) -> list[int]:
        """Lines with more cells than the header has names (or fewer, between blanks). They read as empty."""
        return self._content[1]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return set().union(*(cells.decimal_marks(column) for column in self._content[2].values()))

    def index(self, name: str) -> int:
        """The position of a field's column; an error if two columns could be it."""
        first, *others = self.matches[name]
        if others:
            both = f"{self.names[first]!r} and {self.names[others[0]]!r}"
            raise InputError(f"{self.path}: columns {both} both give {name}; rename or remove one")
        return first

    def header(self, name: str) -> str:
        """A field's column name as written, with any unit."""
        return self.names[self.index(name)]

    def texts(self, name: str) -> list[str]:
        return self._content[2][self.index(name)]

    def numbers(self, name: str, *, strict: bool = True) -> np.ndarray:
        """A column as floats, NaN where missing. Other text is an error if ``strict``, else NaN."""
        try:
            return cells.numbers(self.texts(name), self._decimal_marks, strict=strict)
        except cells.CellError as error:
            raise self._error(name, error) from None

    def times(self, name: str, *, strict: bool = True) -> np.ndarray:
        """A column of dates, with or without time of day, as UTC datetime64[ns]; NaT where missing."""
        try:
            return cells.times(self.texts(name), self.header(name), strict=strict)
        except cells.CellError as error:
            raise self._error(name, error) from None

    def with_point(self, cell: str) -> str:
        """A cell as written, but a number with a decimal point if the table has decimal commas."""
        return cells.with_point(cell) if self._decimal_marks == {","} else cell

    def _error(self, name: str, error: cells.CellError) -> InputError:
        return InputError(f"{self.path}: line {self.lines[error.row]}, column {self.header(name)!r}: {error}")


def read_table(
    path: str | Path,
    fields: Mapping[str, str],
    required: Iterable[str] = (),
    *,
    encoding: str | None = None,
    strict: bool = True,
) -> Table:
    """Read a delimited table whose header may follow titles, comments or blank rows.

    ``fields`` maps a field name to a regular expression for the ``key`` of its column name, with or
    without a last bracket such as ``[DU]``. The header is the first row that names the most fields.
    A row that does not fit the header is an error if ``strict``; else see ``Table.misfits``.
    """
    path = Path(path)
    text, guessed = decode_and_tell(path, encoding)
    patterns = {name: re.compile(pattern) for name, pattern in fields.items()}
    lines = text.split("\n", HEADER_LINES)
    number, delimiter, names, matches = _find_header(lines[:HEADER_LINES], patterns)
    if not matches:
        raise InputError(f"{path}: has no header row that names {', '.join(required or fields)}")
    if missing := [name for name in required if name not in matches]:
        found = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
        raise InputError(f"{path}: has no column for {', '.join(missing)} (line {number} names {found})")
    body = lines[number:]
    if units := _unit_row(body[0] if body else "", delimiter, matches):
        for index, unit in enumerate(units[: len(names)]):
            names[index] += f" [{unit.strip('[]()')}]" if unit not in ("", "-", "1") else ""
        body[0] = ""
    table = Table(path, names, matches, delimiter, guessed, "\n".join(body), number)
    if not len(table):
        raise InputError(f"{path}: has no rows below its header")
    if table.misfits and (strict or len(table.misfits) > len(table) / 2):
        hint = "; with decimal commas, part the cells with semicolons" if delimiter == "," else ""
        raise InputError(
            f"{path}: line {table.misfits[0]} does not have the header's {len(names)} cells{hint}"
        )
    return table


def _cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_rows(line, delimiter), (0, []))[1]
    except csv.Error:
        return []


def _find_header(
    lines: list[str], patterns: Mapping[str, re.Pattern[str]]
) -> tuple[int, str, list[str], dict[str, list[int]]]:
    best: tuple[int, str, list[str], dict[str, list[int]]] = (0, ",", [], {})
    best_score = (False, 0)
    for number, line in enumerate(lines, 1):
        if not re.search(r"[^\W\d_]{2}|[A-Za-z]\d?\b", line):
            continue
        for delimiter in [mark for mark in DELIMITERS if mark in line] or [","]:
            names = _cells_of(line.lstrip(" ").lstrip("#"), delimiter)
            while names and not names[-1]:
                names.pop()
            matches = _match(names, patterns)
            if not matches:
                continue
            # A title can name fields too, but the rows below it do not split as it does.
            below = islice(filter(None, (_cells_of(row, delimiter) for row in lines[number : number + 9])), 3)
            heads_rows = any(
                len(row) > 1 and sum(cell[:1].isdigit() or cells.is_number(cell) for cell in row) > 0
                for row in below
            )
            if (heads_rows, len(matches)) > best_score:
                best, best_score = (number, delimiter, names, matches), (heads_rows, len(matches))
    return best


def _match(names: list[str], patterns: Mapping[str, re.Pattern[str]]) -> dict[str, list[int]]:
    matches: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        if cells.is_number(name):
            continue
        for spelling in (key(name), key(_BRACKET.sub("", unicodedata.normalize("NFKC", name)))):
            if found := next((f for f, pattern in patterns.items() if pattern.fullmatch(spelling)), None):
                matches.setdefault(found, []).append(index)
                break
    return matches


def _unit_row(line: str, delimiter: str, matches: Mapping[str, list[int]]) -> list[str]:
    """The cells of a row of units below the header, or nothing."""
    row = _cells_of(line, delimiter)
    known = [row[index] for found in matches.values() for index in found if index < len(row)]
    named = any(cell not in ("", "1") for cell in known)
    return row if named and all(_UNIT.fullmatch(cell) for cell in known) else []
