"""A block of numbers in a text file, which may or may not have names above it."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from amfnet.data.text import asides, cells
from amfnet.data.text.decoding import decode
from amfnet.data.text.delimited import DELIMITERS, Line, split_rows, trimmed
from amfnet.data.text.header import Column, stated_unit
from amfnet.data.text.units import parse_unit
from amfnet.errors import InputError, warn

_INCOMPLETE = "not a whole row of numbers"


@dataclass(frozen=True)
class Matrix:
    path: str | Path
    values: np.ndarray  #: (row, column), NaN where missing
    lines: list[int]
    names: list[str]  #: empty where a column has none
    positions: list[int]  #: of the columns in the file, from 1

    def columns(self, which: list[int]) -> "Matrix":
        names, positions = [self.names[at] for at in which], [self.positions[at] for at in which]
        return replace(self, values=self.values[:, which], names=names, positions=positions)

    def without_first_row(self) -> "Matrix":
        return replace(self, values=self.values[1:], lines=self.lines[1:])

    def named(self, column: Column) -> list[int]:
        return [at for at, name in enumerate(self.names) if name and stated_unit(name, column) is not None]

    def described(self, at: int) -> str:
        return f"column {self.names[at]!r}" if self.names[at] else f"column {self.positions[at]}"

    def factor(self, at: int, column: Column) -> float:
        """From the unit that a column's name states to the standard one."""
        assert column.quantity is not None
        text = stated_unit(self.names[at], column) or ""
        if unit := parse_unit(text, column.quantity):
            return unit.factor
        raise InputError(
            f"{self.path}: {self.described(at)}: {text!r} is no known unit; write {column.quantity.usual}"
        )


def read_matrix(path: str | Path, least_rows: int, what: str) -> Matrix:
    """The numbers of a file, without columns of text or of row numbers. What is left out draws a warning.

    A first row such as ``offset,320,340`` stays, with NaN for its text, which names the first column.
    """
    above, rows = _block(decode(path))
    left_out: dict[str, list[int]] = {}
    names = _names(above, rows)
    data: list[Line] = []
    for number, row in above:
        # A first row with one unreadable cell looks like a title.
        if rows and len(row) == len(rows[0][1]) and any(map(cells.is_number, row)) and _aside(row) is None:
            left_out.setdefault(_INCOMPLETE, []).append(number)
    for number, row in rows:
        if kind := _aside(row):
            left_out.setdefault(kind, []).append(number)
        elif kind is None:
            data.append((number, row))
    if len(data) < least_rows:
        raise InputError(f"{path}: is not {what}, which has {least_rows} or more rows of numbers")
    for note in asides.described(left_out):
        warn(f"{path}: {note}")

    # Columns of numbers are those of the second row, as the first may be a heading.
    numeric = [at for at, cell in enumerate(data[1][1]) if cells.is_number(cell)]
    widest = max(len(data[1][1]), len(names))
    first = data[0][1]
    if len(first) == len(data[1][1]) - 1 == numeric[-1] and all(map(cells.is_number, first)):
        first.insert(0, "")  # An empty corner, lost among blanks.
    names += [""] * (widest - len(names))
    for at in numeric:
        if at < len(first) and at != numeric[-1] and not cells.is_number(first[at]):
            names[at], first[at] = names[at] or first[at], ""
    for number, row in data:
        if len(row) <= numeric[-1] or any(map(cells.is_number, row[widest:])):
            raise InputError(
                f"{path}: line {number} has {len(row)} values, and line {data[1][0]} has {len(data[1][1])}"
            )
    try:
        values = cells.numbers([row[at] for _, row in data for at in numeric], set()).reshape(
            -1, len(numeric)
        )
    except cells.CellError as error:
        raise InputError(f"{path}: line {data[error.row // len(numeric)][0]}: {error}") from None
    matrix = Matrix(
        path,
        values,
        [number for number, _ in data],
        [names[at] for at in numeric],
        [at + 1 for at in numeric],
    )
    counts_rows = len(numeric) > 2 and values[1, 0] in (0, 1, 2) and np.all(np.diff(values[1:, 0]) == 1)
    return matrix.columns(list(range(1, len(numeric)))) if counts_rows else matrix


def _is_numeric(row: list[str]) -> bool:
    return sum(map(cells.is_number, row)) >= 2 and not asides.is_comment(row[0])


def _block(text: str) -> tuple[list[Line], list[Line]]:
    """The lines above the numbers, and those from there on, by the delimiter that finds most numbers."""
    text = re.sub(r"(?<=\d)[ \t,;]*#.*", "", text)  # remarks at the ends of lines
    best: tuple[list[Line], list[Line]] = ([], [])
    best_count = 0
    for delimiter in (mark for mark in DELIMITERS if mark in text):
        try:
            lines = [(number, trimmed(row)) for number, row in split_rows(text, delimiter)]
        except csv.Error:
            continue
        count = sum(_is_numeric(row) for _, row in lines)
        if count > best_count:
            # A title may hold numbers too, but more words.
            headings = (at for at, (_, row) in enumerate(lines) if _is_numeric(row) and _fits(lines, at))
            start = next(headings, len(lines))
            best, best_count = (lines[:start], lines[start:]), count
    return best


def _fits(lines: list[Line], at: int) -> bool:
    """Whether a row has numbers where the next has, but for a label in the corner."""
    row, below = lines[at][1], lines[min(at + 1, len(lines) - 1)][1]
    words = [place for place, cell in enumerate(row) if cell and not cells.is_number(cell)]
    among_numbers = [place for place in words if place < len(below) and cells.is_number(below[place])]
    return len(words) <= 1 or not among_numbers


def _names(above: list[Line], rows: list[Line]) -> list[str]:
    """From the last line above the numbers that has a cell for each column, with any row of units."""
    width = len(rows[1][1]) if len(rows) > 1 else 0
    heads = [asides.uncommented(row) for _, row in above[-2:] if not asides.is_rule(row)]
    heads = [_rejoined(row) for row in heads if not any(map(cells.is_number, row))]
    if (
        len(heads) == 2
        and len(heads[0]) >= width
        and all(re.fullmatch(r"[\[(].*|.{0,3}", c) for c in heads[1])
    ):
        units = [cell.strip("[]()") for cell in heads[1]] + [""] * len(heads[0])
        return [f"{name} [{unit}]" if unit else name for name, unit in zip(heads[0], units, strict=False)]
    return heads[-1] if heads and width <= len(heads[-1]) <= width + 1 else []


def _rejoined(row: list[str]) -> list[str]:
    """Between blanks, ``offset (nm)`` falls into two cells."""
    names: list[str] = []
    for cell in row:
        if names and cell.startswith(("(", "[")) and not names[-1].startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _aside(row: list[str]) -> str | None:
    """Why a row is not data; "" for a plain remark, and None for data."""
    if asides.is_comment(row[0]):
        return asides.COMMENTED if _is_numeric(asides.uncommented(row) or [""]) else ""
    if asides.is_summary(next(filter(None, row))):
        return asides.SUMMARY
    return None if any(map(cells.is_value, row)) else asides.TITLE
