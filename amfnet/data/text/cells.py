"""Numbers and dates in the cells of a text table. What could be read in two ways is refused."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from dateutil import parser as date_parser

from amfnet.data.text.units import Quantity, Unit, parse_unit

MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", ".", "?", "na", "n/a", "#n/a", "nan", "-nan", "nat",
                     "null", "none", "missing", "\\n"})  # fmt: skip

_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ",
                        "\u2019": "'", "D": "e", "d": "e", "E": "e"})  # fmt: skip
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_EXPONENT = r"(e[+-]?\d+)?"
_NUMBER = {
    ".": re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([, ']\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}"),
}
_TO_FLOAT = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,013 is a thousand and more, or one and a bit.

# A number, and what may be its unit. A D or an E before digits is an exponent.
_WITH_UNIT = re.compile(r"(.*?\d[.,]?)\s*((?![DdEe][+-]?\d)[^\d\s.,'+-].*)")
_VALUE = re.compile(r"['+\u2212\u2013.,-]{0,3}\d(?!\d\d(\.\d+)?[ _]?[Kk](?![a-z]))")  # 223K is a name.

_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}([./-])\d{1,2}\1\d{1,2}(?!\d)")
_COMPACT = re.compile(r"(\d{8})(\d{4}|\d{6}([.,]\d+)?)")


class CellError(ValueError):
    """A cell that cannot be read. ``row`` counts from 0."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def _bare(cell: str) -> str:
    if not cell.isascii():  # Full-width digits and signs; superscripts must not become digits.
        cell = cell.translate(_NARROW)
    return cell.strip().lstrip("'").translate(_PLAIN).strip()


def is_number(cell: str) -> bool:
    cell = _bare(cell)
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def last_digit(cell: str) -> float:
    """The worth of a number's last digit: 0.01 for ``3.14``, and 1e17 for ``2.95e19``."""
    found = re.search(r"\d(?:[.,](\d*))?(?:e([+-]?\d\d?))?$", _bare(cell))
    return 10.0 ** (int(found[2] or 0) - len(found[1] or "")) if found else 0.0


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number or a date does, and so is no name, unit or remark."""
    return _VALUE.match(cell) is not None


def with_point(cell: str) -> str:
    """``1.013,25`` as ``1013.25``. Any other text is left alone."""
    if ("," in cell or _EITHER.fullmatch(cell)) and _NUMBER[","].fullmatch(cell.translate(_PLAIN)):
        return cell.translate(_PLAIN).translate(_TO_FLOAT[","])
    return cell


def decimal_marks(column: Sequence[str]) -> set[str]:
    """The decimal marks that some cell proves: ``1,5`` and ``1.013,2`` prove a comma, ``1,013`` nothing."""
    proven = set()
    for mark, other in (".,", ",."):
        marked = (_bare(cell).rstrip(" %°") for cell in column if mark in cell)
        if any(_NUMBER[mark].fullmatch(cell) and not _NUMBER[other].fullmatch(cell) for cell in marked):
            proven.add(mark)
    return proven


def numbers(column: Sequence[str], table_marks: set[str], *, strict: bool = True) -> np.ndarray:
    """Floats from cells, NaN where missing.

    ``1,013`` and ``1.013`` follow the decimal mark of their column, else that of the table
    (``table_marks``). With neither, a point is a decimal point and a comma is an error.
    """
    marks = decimal_marks(column) or table_marks
    if marks <= {"."}:
        try:
            return np.array(column, dtype=float)
        except ValueError:
            pass
    values = np.full(len(column), np.nan)
    for row, written in enumerate(column):
        if written.casefold() in MISSING:
            continue
        cell = _bare(written)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if either := _EITHER.fullmatch(cell):
            fitting = list(marks) or (["."] if either[1] == "." else fitting)
            if len(fitting) > 1:
                raise CellError(row, f"the {either[1]!r} in {written!r} may mark decimals or thousands; "
                                     "write decimal points and no thousands separators")  # fmt: skip
        if fitting:
            values[row] = float(cell.translate(_TO_FLOAT[fitting[0]]))
        elif strict:
            raise CellError(row, f"{written[:40]!r} is not a number")
    return values


def measures(
    column: Sequence[str], table_marks: set[str], quantity: Quantity | None, *, strict: bool = True
) -> tuple[np.ndarray, dict[int, Unit]]:
    """The ``numbers`` of a column, and by row the units of cells such as ``35%`` or ``78 S``."""
    values = numbers(column, table_marks, strict=False)
    bare, units = list(column), {}
    for row in np.flatnonzero(np.isnan(values)).tolist():
        found = _WITH_UNIT.fullmatch(column[row].translate(_NARROW))
        unit = parse_unit(found[2], quantity) if found and quantity else None
        # -78 S says south twice, or north.
        if found and unit and unit.named and not (unit.factor < 0 and _bare(found[1]).startswith("-")):
            bare[row] = found[1]
            if found[2] != "°":  # That leaves the header's hemisphere as it is.
                units[row] = unit
    if np.isnan(values).any():
        values = numbers(bare, table_marks, strict=strict)
    return values, units


def times(column: Sequence[str], header: str = "", *, strict: bool = True) -> np.ndarray:
    """UTC datetime64[ns] from cells, NaT where missing. A time without a zone is UTC.

    Whether 01/02/2024 has its day first is taken from a pattern in ``header`` such as DD/MM/YYYY,
    else from the cells that can be read in one way only. Dates with dots have the day first.
    """
    day_first = _day_first(column, header)
    known: dict[str, np.datetime64] = {}
    for row, cell in enumerate(column):
        if cell in known:
            continue
        known[cell] = np.datetime64("NaT", "ns")
        if cell.casefold() not in MISSING:
            try:
                known[cell] = _time(cell.translate(_NARROW).lstrip("'"), day_first)
            except (ValueError, OverflowError):
                if strict:
                    raise CellError(row, f"{cell[:40]!r} is not a date; write YYYY-MM-DD") from None
    return np.array([known[cell] for cell in column], dtype="datetime64[ns]")


def _day_first(column: Sequence[str], header: str) -> bool:
    if stated := re.search(r"(dd)\W?mm\W?yy|mm\W?dd\W?yy", header.casefold()):
        return bool(stated[1])
    orders, doubtful = set(), None
    for row, cell in enumerate(column):
        if found := _YEAR_LAST.match(cell):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12) or found[2] == ".":
                orders.add(second <= 12)
            elif first != second and doubtful is None:
                doubtful = row
            if len(orders) > 1:
                raise CellError(row, f"{cell!r} has day and month in another order than the rows above")
    if not orders and doubtful is not None:
        raise CellError(doubtful, f"{column[doubtful]!r} may have the day or the month first; write "
                                  "YYYY-MM-DD, or add (DD/MM/YYYY) or (MM/DD/YYYY) to the name")  # fmt: skip
    return orders != {False}


def _time(cell: str, day_first: bool) -> np.datetime64:
    if found := _YEAR_LAST.match(cell):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else datetime.strptime(found[4], "%y").year
        cell = f"{year}-{int(month):02}-{int(day):02}{found[5]}"
        datetime.fromisoformat(cell[:10])  # Never let the lenient parser below swap day and month.
    elif found := _COMPACT.fullmatch(cell):
        cell = f"{found[1]}T{found[2]}"
    elif is_number(cell) and not re.fullmatch(r"\d{8}", cell):
        raise ValueError(cell)
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        if not (_YEAR_FIRST.match(cell) or re.search(r"[A-Za-z]{3}", cell)):
            raise
        moment = date_parser.parse(cell, default=datetime(2000, 1, 1), tzinfos=_zone)
        if moment != date_parser.parse(cell, default=datetime(2004, 3, 3), tzinfos=_zone):
            raise  # The year, the month or the day is absent.
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    if not 1800 < moment.year < 2200:
        raise ValueError(cell)
    return np.datetime64(moment, "ns")


def _zone(name: str | None, offset_s: int | None) -> int | None:
    if name and offset_s is None:
        raise ValueError(f"time zone {name} has no offset")
    return offset_s
