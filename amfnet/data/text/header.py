"""What a table's header says: which column holds which field, in which unit, and what it nearly says."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from amfnet.data.text import cells
from amfnet.data.text.units import Quantity, parse_unit

_LONGEST_NAME = 120  # characters; anything longer is prose
_LIKENESS = 0.82  # of difflib: one slip of the pen in a name of six letters
_BRACKET = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])\s*")


@dataclass(frozen=True)
class Column:
    """What a reader asks of a table. Patterns are regular expressions for the ``key`` of a name."""

    pattern: str  #: all of the name, but for its unit
    quantity: Quantity | None = None  #: None for text, dates and plain numbers
    near: str = ""  #: a part of a name which suggests that this field was meant
    needs: str = ""  #: another field, without which this one has no effect


Columns = Mapping[str, Column]


def key(name: str) -> str:
    """A column name reduced to lower-case letters and digits: ``Solar_Zenith °`` gives ``solarzenith``."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).casefold())


def split_bracket(name: str) -> tuple[str, str]:
    """``Ozone [DU]`` as ``Ozone`` and ``DU``. With no bracket at its end, the second is empty."""
    found = _BRACKET.fullmatch(name.replace("\uff08", "(").replace("\uff09", ")"))
    return (found[1], found[2] or found[3] or "") if found else (name, "")


def _endings(name: str) -> Iterator[tuple[str, str]]:
    """Each way to part a name into a stem and a possible unit."""
    for at in range(1, len(name)):
        stem, ending = name[:at], name[at:].lstrip(" _/,:")
        marked = not (stem[-1].isalnum() and name[at].isalnum())
        # "lats" is no latitude south, and "albedo_1" no albedo in units of 1.
        if len(ending) > 1 or (ending and marked and ending not in "1-"):
            yield stem, ending


@lru_cache(maxsize=65536)
def stated_unit(name: str, column: Column) -> str | None:
    """What a name says of its unit, or "" if nothing. None if it is not this column's name.

    Any bracket at the end counts, so that an unknown unit is refused and not overlooked.
    """
    stem, bracket = split_bracket(name)
    if stem != name and (before := stated_unit(stem, column)) is not None:
        return f"{before}, {bracket}".strip(", ")
    if column.quantity:
        for stem, ending in _endings(name):
            if re.fullmatch(column.pattern, key(stem)):
                unit = parse_unit(ending, column.quantity)
                if unit and (unit.named or unit.factor != 1):
                    return ending
    return "" if re.fullmatch(column.pattern, key(name)) else None


def match(names: Sequence[str], columns: Columns) -> dict[str, list[int]]:
    """The positions of the names that fit each field. A name goes to the first field that it fits."""
    matches: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        if not name or len(name) > _LONGEST_NAME or cells.is_value(name):
            continue
        for field, column in columns.items():
            if stated_unit(name, column) is not None:
                matches.setdefault(field, []).append(index)
                break
    return matches


def near_misses(names: Sequence[str], columns: Columns) -> dict[str, str]:
    """For fields that have no column: a name that is not read, and that may have been meant."""
    matches = match(names, columns)
    taken = {index for found in matches.values() for index in found}
    unread = {key(split_bracket(name)[0]): name for at, name in enumerate(names) if at not in taken}
    misses = {}
    for field, column in columns.items():
        if field in matches or not column.near:
            continue
        usual = key(re.sub(r"_(deg|du|hpa|nm)$", "", field))
        alike = difflib.get_close_matches(usual, unread, cutoff=_LIKENESS)
        alike += [stem for stem in unread if re.search(column.near, stem)]
        if alike:
            misses[field] = unread[alike[0]]
    return misses


def with_units(names: Sequence[str], row: Sequence[str], columns: Columns) -> list[str] | None:
    """The names with the units of the row below them in brackets. None if that row holds no units."""
    below = {
        (columns[field].quantity, row[index])
        for field, found in match(names, columns).items()
        for index in found
        if index < len(row)
    }
    if any(cells.is_value(cell) and not _is_unit(cell, quantity) for quantity, cell in below):
        return None
    if not any(cell.strip("-") not in ("", "1") and _is_unit(cell, quantity) for quantity, cell in below):
        return None
    units = [cell.strip("[]()") for cell in row] + [""] * len(names)
    return [
        name if unit.strip("-") in ("", "1") else f"{name} [{unit}]"
        for name, unit in zip(names, units, strict=False)
    ]


def _is_unit(cell: str, quantity: Quantity | None) -> bool:
    if cell == "1" or re.fullmatch(r"[\[(]?(utc?|du|[ymd/.-]{6,}|hh.*)[\])]?", cell, re.IGNORECASE):
        return True
    unit = parse_unit(cell, quantity) if quantity else None
    return unit is not None and unit.named
