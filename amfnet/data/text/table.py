"""The one place that reads users' text tables, as people and spreadsheets save them.

``read_table`` finds the encoding, the delimiter and the header row::

    columns = {"date": Column("date|day"), "ozone": Column("ozone|o3", OZONE_COLUMN)}
    table = read_table(path, columns, required=["ozone"])
    ozone_du = table.numbers("ozone")
    dates = table.times("date") if "date" in table else None

Whoever reads a table passes its ``notes`` on to the user.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from amfnet.data.text import asides, cells
from amfnet.data.text.decoding import decode, decode_and_tell
from amfnet.data.text.delimited import Line, split_rows
from amfnet.data.text.header import Columns, match, near_misses, stated_unit, with_units
from amfnet.data.text.layout import find_header
from amfnet.data.text.units import LONGITUDE, Unit, parse_unit
from amfnet.errors import InputError, warn

__all__ = ["Table", "decode", "read_table"]

HEADER_LINES = 2000  # The header is looked for in this many lines.
_COUNTS_WEST = re.compile(r"positive (to the )?west|west(ward)?s? (is )?positive|deg(rees)?[ _]west", re.I)


class Table:
    """A header and the lines below it. Columns are asked for by the names of their fields.

    ``lines`` gives the lines afresh at each call, so that a large table need not be held whole. With
    ``exact_width``, as between blanks, a short row does not fit the header. ``notes`` say what was left out
    or overlooked, each with the name of the ``source``.
    """

    def __init__(
        self,
        source: str | Path,
        header: Sequence[str],
        lines: Callable[[], Iterable[Line]],
        columns: Columns,
        required: Iterable[str] = (),
        *,
        exact_width: bool = False,
    ) -> None:
        self.source, self.columns = source, columns
        self._lines, self._exact_width = lines, exact_width
        self.guessed_encoding = False
        self.title = ""  #: the lines above the header
        _, below = next(iter(self._guarded(lines())), (0, []))
        named_with_units = with_units(header, asides.uncommented(below), columns)
        self._unit_rows = 1 if named_with_units else 0
        self.names = named_with_units or list(header)  #: as written, with the units of any row below
        self.matches = match(self.names, columns)  #: the positions of the columns that fit each field
        self._misses = near_misses(self.names, columns)
        self._require(required)
        self._sieve = asides.Sieve(list(header), self.names, columns)
        self._sums_line: int | None = None
        self._read()

    def __contains__(self, name: str) -> bool:
        return name in self.matches

    def __len__(self) -> int:
        return len(self.lines)

    def _require(self, required: Iterable[str]) -> None:
        if missing := [name for name in required if name not in self]:
            hints = [
                f"if {self._misses[name]!r} is {name}, rename it" for name in missing if name in self._misses
            ]
            found = "it has " + ", ".join(map(repr, self.names[:12])) + (", ..." if self.names[12:] else "")
            raise InputError(
                f"{self.source}: has no column for {', '.join(missing)} ({'; '.join(hints) or found})"
            )

    def _guarded(self, lines: Iterable[Line]) -> Iterator[Line]:
        number = 0
        try:
            for number, row in lines:
                yield number, row
        except csv.Error:
            raise InputError(f"{self.source}: a quote after line {max(number, 1)} is open") from None
        except asides.OtherHeaderError as error:
            raise InputError(f"{self.source}: {error}") from None

    def rows(self) -> Iterator[tuple[int, list[str], bool]]:
        """(line number, one cell for each name, whether the cells fit the header) of each data row."""
        width = len(self.names)
        for number, row in self._guarded(self._sieve.data(islice(self._lines(), self._unit_rows, None))):
            if number != self._sums_line:
                fits = not any(row[width:]) and (len(row) >= width or not self._exact_width)
                yield number, row[:width] + [""] * (width - len(row)), fits

    def _read(self) -> None:
        self._collect()
        left_out = self._sieve.left_out
        # A mark on every row is no mark: rows may be numbered #1, #2, or all be called "mean".
        if not self.lines and left_out:
            known_first = any(0 in found for found in self.matches.values())
            self._sieve.keep = {asides.SUMMARY} | (set() if known_first else {asides.COMMENTED})
            self._collect()
        if not self.lines:
            raise InputError(f"{self.source}: has no rows below its header")
        if self._ends_in_a_summary():
            self._sums_line = self.lines[-1]
            self._collect()

    def _collect(self) -> None:
        self.lines: list[int] = []  #: the line number of each row
        self.misfits: list[int] = []  #: lines whose cells do not fit the header; they read as empty
        self._cells: dict[int, list[str]] = {index: [] for found in self.matches.values() for index in found}
        for number, row, fits in self.rows():
            self.lines.append(number)
            if not fits:
                self.misfits.append(number)
            for index, column in self._cells.items():
                column.append(row[index] if fits else "")

    def _ends_in_a_summary(self) -> bool:
        measured = [
            self._cells[found[0]] for name, found in self.matches.items() if self.columns[name].quantity
        ]
        try:
            values = [cells.numbers(own, self._decimal_marks, strict=False) for own in measured]
        except cells.CellError:
            return False  # It is raised again, with its line, when the column is asked for.
        others = [found[0] for name, found in self.matches.items() if not self.columns[name].quantity]
        dated = any(cells.is_value(self._cells[index][-1]) for index in others)
        return asides.holds_sums(values) or (
            not dated and asides.holds_means(values, [own[-1] for own in measured])
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return set().union(*map(cells.decimal_marks, self._cells.values()))

    @property
    def notes(self) -> list[str]:
        left_out = dict(self._sieve.left_out)
        if self._sums_line:
            left_out[asides.SUMMARY] = [*left_out.get(asides.SUMMARY, []), self._sums_line]
        notes = asides.described(left_out)
        notes += [
            f"column {own!r} is not read; if it is {name}, rename it" for name, own in self._misses.items()
        ]
        for name, found in self.matches.items():
            if (needed := self.columns[name].needs) and needed not in self:
                notes.append(f"column {self.names[found[0]]!r} has no effect, as there is none for {needed}")
            if self.columns[name].quantity is LONGITUDE and self._only_the_title_says_west(found[0], name):
                notes.append(
                    f"the title says that longitudes count west, but {self.names[found[0]]!r} is read as "
                    "east; add [°W] to its name"
                )
        return [f"{self.source}: {note}" for note in notes]

    def _only_the_title_says_west(self, index: int, name: str) -> bool:
        unit = parse_unit(stated_unit(self.names[index], self.columns[name]) or "", LONGITUDE)
        return bool(_COUNTS_WEST.search(self.title) and unit and unit.factor > 0)

    def warn(self) -> None:
        """Pass the notes on as warnings."""
        for note in self.notes:
            warn(note)

    def index(self, name: str) -> int:
        """The position of a field's column; an error if two columns could be it."""
        first, *others = self.matches[name]
        if others:
            both = f"{self.names[first]!r} and {self.names[others[0]]!r}"
            raise InputError(f"{self.source}: columns {both} both give {name}; rename or remove one")
        return first

    def choose(self, name: str, among: Sequence[int]) -> str:
        """A new field for some of the columns that fit ``name``."""
        chosen = name if list(among) == self.matches[name] else f"{name} {among[0] + 1}"
        self.matches[chosen], self.columns = list(among), {**self.columns, chosen: self.columns[name]}
        return chosen

    def assume_decimal_commas(self) -> None:
        """For a table whose values stay below a thousand, so that no comma can part thousands."""
        commas = any("," in cell for column in self._cells.values() for cell in column)
        self._decimal_marks = {"," if commas else "."}

    def header(self, name: str) -> str:
        """A field's column name as written, with any unit."""
        return self.names[self.index(name)]

    def texts(self, name: str) -> list[str]:
        return self._cells[self.index(name)]

    def unit(self, name: str) -> Unit:
        """The unit that the header states; an error if it is not one of the field's quantity."""
        column, header = self.columns[name], self.header(name)
        if column.quantity is None:
            return Unit()
        text = stated_unit(header, column) or ""
        if unit := parse_unit(text, column.quantity):
            return unit
        raise InputError(
            f"{self.source}: column {header!r}: {text!r} is no unit of {name} that is known; "
            f"write {column.quantity.usual}"
        )

    def numbers(
        self, name: str, *, strict: bool = True, unstated: float = 1.0, whole: np.ndarray | float = np.nan
    ) -> np.ndarray:
        """A column as floats in its quantity's standard unit, NaN where missing.

        A unit in a cell, as in ``78 S``, goes before the header's. With neither, values are multiplied by
        ``unstated``. Relative values are shares of ``whole``. Other text is an error if ``strict``, else NaN.
        """
        unit, texts = self.unit(name), self.texts(name)
        try:
            values, own = cells.measures(
                texts, self._decimal_marks, self.columns[name].quantity, strict=strict
            )
        except cells.CellError as error:
            raise self.error(name, error) from None
        if unit.factor < 0 and (values < 0).any() and not (values > 0).any():
            raise InputError(
                f"{self.source}: column {self.header(name)!r} names south or west, and is negative too; "
                "keep the sign or the name"
            )
        factor = np.full(len(self), unit.factor * (1.0 if unit.named else unstated))
        relative = np.full(len(self), unit.relative)
        for row, stated in own.items():
            factor[row], relative[row] = stated.factor, stated.relative
        with np.errstate(over="ignore", invalid="ignore"):
            return values * factor * np.where(relative, whole, 1.0)

    def times(self, name: str, *, strict: bool = True) -> np.ndarray:
        """A column of dates, with or without time of day, as UTC datetime64[ns]; NaT where missing."""
        try:
            return cells.times(self.texts(name), self.header(name), strict=strict)
        except cells.CellError as error:
            raise self.error(name, error) from None

    def with_point(self, cell: str) -> str:
        """A cell as written, but a number with a decimal point if the table has decimal commas."""
        return cells.with_point(cell) if self._decimal_marks == {","} else cell

    def error(self, name: str, error: cells.CellError) -> InputError:
        return InputError(
            f"{self.source}: line {self.lines[error.row]}, column {self.header(name)!r}: {error}"
        )

    def refuse_misfits(self, hint: str = "") -> None:
        if self.misfits:
            raise InputError(
                f"{self.source}: line {self.misfits[0]} does not have the header's "
                f"{len(self.names)} cells{hint}"
            )


def read_table(
    path: str | Path,
    columns: Columns,
    required: Sequence[str] = (),
    *,
    encoding: str | None = None,
    strict: bool = True,
) -> Table:
    """Read a delimited table whose header may follow titles, comments or blank rows.

    A row that does not fit the header is an error if ``strict``; else see ``Table.misfits``.
    """
    text, guessed = decode_and_tell(Path(path), encoding)
    lines = text.split("\n", HEADER_LINES)
    number, delimiter, names = find_header(lines[:HEADER_LINES], columns, required)
    if not names:
        raise InputError(f"{path}: has no header row that names {', '.join(required or columns)}")
    body = "\n".join(lines[number:])
    table = Table(
        path,
        names,
        lambda: split_rows(body, delimiter, number + 1),
        columns,
        required,
        exact_width=delimiter == " ",
    )
    table.guessed_encoding, table.title = guessed, "\n".join(lines[: number - 1])
    if strict or len(table.misfits) > len(table) / 2:
        table.refuse_misfits(
            "; with decimal commas, part the cells with semicolons" if delimiter == "," else ""
        )
    return table
