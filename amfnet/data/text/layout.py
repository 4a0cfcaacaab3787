"""Finding a table's header row, and its delimiter, among titles and comments."""

import re
from collections.abc import Sequence
from itertools import islice

from amfnet.data.text import cells
from amfnet.data.text.delimited import DELIMITERS, cells_of
from amfnet.data.text.header import Columns, match


def find_header(
    lines: Sequence[str], columns: Columns, required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and cells; no cells if there is none.

    It is the row that names the most fields, up to the first data under a row that names all those required.
    """
    best: tuple[int, str, list[str]] = (0, ",", [])
    best_score, complete = (False, 0), False
    for number, line in enumerate(lines, 1):
        if complete and _holds_data(cells_of(line, best[1]), len(best[2]) - 1):
            break
        if not re.search(r"[^\W\d_]{2}|[A-Za-z]\d?\b", line):
            continue
        for delimiter in [mark for mark in DELIMITERS if mark in line] or [","]:
            names = cells_of(line.lstrip(" ").lstrip("#%!"), delimiter)
            if not (matches := match(names, columns)):
                continue
            # A title can name fields too, but the rows below it do not split as it does.
            below = islice(filter(None, (cells_of(row, delimiter) for row in lines[number : number + 9])), 3)
            heads_rows = any(_holds_data(row) for row in below)
            if (heads_rows, len(matches)) > best_score:
                best, best_score = (number, delimiter, names), (heads_rows, len(matches))
                complete = heads_rows and all(name in matches for name in required)
    return best


def _holds_data(row: list[str], width: int = 2) -> bool:
    return len(row) >= max(width, 2) and any(map(cells.is_value, row))
