"""Lines of a table that are not data: comments, titles, totals, and the header of a table joined on."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from amfnet.data.text import cells
from amfnet.data.text.delimited import Line, trimmed
from amfnet.data.text.header import Columns, match, with_units

COMMENT_MARKS = ("#", "//", "%", "!", "*", ";")
COMMENTED = "commented out"
SUMMARY = "a total or mean of other rows"
TITLE = "text, with no values"

_SUMMARY = re.compile(
    r"((grand|sub|overall|monthly|annual|yearly)[ -]?)?"
    r"(totals?|totale|totaal|sums?|summe|somme|suma|gesamt\w*|means?|averages?|avg|mittel(wert)?|moyenne"
    r"|media|promedio|median|min(imum)?|max(imum)?|std|std? ?dev\w*|standard deviation|count"
    r"|合计|合計|итого|ø)"
    r"\.?:?( ?\(.*\)| of .*)?|.+ (total|average|mean)|overall|all|summary",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+: ]*")  # under a header, or in place of units
_EMPHASISED = re.compile(r"\*+\w[^*]*\*+")  # Markdown's **name**
_SUM_TOLERANCE = 1e-4  # relative: spreadsheets round what they show
_LEAST_SUMS = 3  # columns; in fewer, a row could be the sum or mean of the others by chance
_TELLING_SPREAD = 20  # A mean says something only of values that spread over this many times its rounding.


class OtherHeaderError(ValueError):
    """A second header whose columns cannot be laid under the first one's."""


def is_summary(cell: str) -> bool:
    return cell[:1].isalpha() and _SUMMARY.fullmatch(cell) is not None


def is_comment(cell: str) -> bool:
    """Whether a row's first cell marks it as a comment."""
    is_data = cell.casefold() in cells.MISSING or _EMPHASISED.fullmatch(cell)
    return cell.startswith(COMMENT_MARKS) and not is_data


def is_rule(row: Sequence[str]) -> bool:
    """Whether a row holds nothing but dashes."""
    return any(row) and all(map(_RULE.fullmatch, row))


def uncommented(row: Sequence[str]) -> list[str]:
    """The cells without a comment mark before the first."""
    if not row or not row[0].startswith(COMMENT_MARKS):
        return list(row)
    first = row[0].lstrip("".join(COMMENT_MARKS) + " ")
    return [first, *row[1:]] if first else list(row[1:])


def holds_sums(columns: Sequence[np.ndarray]) -> bool:
    """Whether the last row is the sum of those above it, in every column of numbers where it has a value."""
    filled = [values for values in columns if np.isfinite(values[-1]) and values[-1] != 0]
    return len(filled) >= _LEAST_SUMS and all(
        values.size > 2 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=_SUM_TOLERANCE, atol=0)
        for values in filled
    )


def holds_means(columns: Sequence[np.ndarray], last_cells: Sequence[str]) -> bool:
    """Whether the last row is the mean of those above it, to its last digit, wherever it has a value."""
    telling = 0
    for values, cell in zip(columns, last_cells, strict=True):
        above = values[:-1][np.isfinite(values[:-1])]
        if not (np.isfinite(values[-1]) and above.size):
            continue
        rounding = max(cells.last_digit(cell) / 2, _SUM_TOLERANCE * abs(values[-1]))
        if abs(above.mean() - values[-1]) > rounding * (1 + _SUM_TOLERANCE):
            return False
        # A row may well repeat an earlier value, or hold the round number between two others.
        by_design = values[-1] in above or (above.size == 2 and values[-1].is_integer())
        telling += np.ptp(above) > _TELLING_SPREAD * rounding and not by_design
    return telling >= _LEAST_SUMS


def described(left_out: dict[str, list[int]]) -> list[str]:
    """One note for each kind of line that was left out."""
    return [
        f"line {lines[0]} is left out: it is {kind}"
        if len(lines) == 1
        else f"{len(lines)} lines are left out, first line {lines[0]}: each is {kind}"
        for kind, lines in left_out.items()
    ]


@dataclass
class Sieve:
    """Lets the data rows under one header through, and keeps account of the other lines."""

    written: list[str]  #: the header's cells
    names: list[str]  #: the same, with the units of any row below them
    columns: Columns
    #: COMMENTED or SUMMARY, where that mark is on so many rows that it must be part of the data
    keep: set[str] = field(default_factory=set)
    left_out: dict[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._matches = match(self.names, self.columns)
        self._read = [index for found in self._matches.values() for index in found]
        self._measured = [i for f, found in self._matches.items() if self.columns[f].quantity for i in found]

    def data(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Rows under a later header with the same names in another order are put in the first one's."""
        self.left_out = {}
        order: list[int] | None = None
        joined: list[str] | None = None  # a later header, until the row below it has been seen
        for number, row in lines:
            if joined is not None:
                names = with_units(joined, uncommented(row), self.columns)
                order, joined = self._order(names or joined, number), None
                if names:
                    continue
            if not any(map(cells.is_value, row)) and self._is_header(uncommented(row)):
                joined = trimmed(uncommented(row))
                continue
            if order is not None and len(trimmed(row)) <= len(order) and not is_comment(row[0]):
                padded = row + [""] * len(order)
                row = [padded[index] for index in order]
            kind = self._kind(row)
            if kind is None or kind in self.keep:
                yield number, row
            elif kind:
                self.left_out.setdefault(kind, []).append(number)

    def _is_header(self, row: list[str]) -> bool:
        return len(match(row, self.columns)) > len(self._matches) / 2 and len(trimmed(row)) > 1

    def _order(self, names: list[str], below: int) -> list[int] | None:
        first, later = ([re.sub(r"[\s_]", "", n).casefold() for n in own] for own in (self.names, names))
        if later in (first, [re.sub(r"[\s_]", "", name).casefold() for name in self.written]):
            return None
        if sorted(later) != sorted(first) or len(set(first)) < len(first):
            odd = next((name for name, own in zip(names, later, strict=True) if own not in first), None)
            raise OtherHeaderError(
                f"a second header above line {below} has other columns or units"
                + (f" ({odd!r})" if odd else "")
                + "; put each table in a file of its own"
            )
        return [later.index(name) for name in first]

    def _kind(self, row: list[str]) -> str | None:
        """None for data, and "" for a remark that nobody could take for data."""
        if is_rule(row):
            return ""
        if is_comment(row[0]):
            values = sum(map(cells.is_value, uncommented(row)))
            return COMMENTED if values >= max(len(self._measured) / 2, 1) and len(row) > 1 else ""
        label = row[0] or next(filter(None, row), "")
        if is_summary(label) or any(is_summary(row[index]) for index in self._measured if index < len(row)):
            return SUMMARY
        if len(trimmed(row)) != len(self.names) and not any(map(cells.is_value, row)):
            return TITLE
        if len(trimmed(row)) == 1 < len(self._measured) and re.search("[A-Za-z]{3}", row[0]):
            return TITLE  # Such as "2 rows selected".
        return None
