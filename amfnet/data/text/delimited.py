"""Cells and the lines that hold them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from amfnet.data.text import cells

DELIMITERS = ("\t", ";", ",", "|", " ")  # " " stands for any run of blanks.

#: A line's number, and its cells.
Line = tuple[int, list[str]]

_END = "\ufeff"  # Marks the end of the text; decoding has removed every other.


def split_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Line]:
    """The trimmed cells of each row that is not blank. Raises csv.Error on a broken quote."""
    lines: Iterable[str] = (found.group() for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (re.sub(r"[\t\u00a0]", " ", line).strip() for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if row == [_END]:
            return
        if row and row[-1].endswith(_END):
            raise csv.Error("a quote is never closed")
        row = [cell.strip() for cell in row]
        if any(row):
            yield reader.line_num + first_line - 1, row


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without empty ones at its end. A broken quote gives none."""
    try:
        return trimmed(next(split_rows(line, delimiter), (0, []))[1])
    except csv.Error:
        return []


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets add at the end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def as_text(cell: str) -> str:
    """A user's text for a CSV cell: an apostrophe stops spreadsheets from running it as a formula."""
    if cell.startswith(("\t", "\r")) or (
        cell.lstrip().startswith(("=", "+", "-", "@")) and not cells.is_number(cell)
    ):
        return f"'{cell}"
    return cell
