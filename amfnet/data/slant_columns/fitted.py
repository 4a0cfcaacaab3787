"""What a table gives of the fit: the ozone slant columns with their errors, and the Ring and Pukite terms."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from amfnet.data.netcdf.source import without_fills
from amfnet.data.slant_columns.rows import FitTerms, OzonePair, SecondOzone
from amfnet.data.text import cells
from amfnet.data.text.header import key
from amfnet.data.text.table import Table
from amfnet.errors import InputError
from amfnet.physics.units import DOBSON_UNIT

QDOAS_FILL = 999.999  # what QDOAS prints for a field that it does not know

_AS_STATED, _BY_SIZE = "as stated", {"DU": 1.0, "molecules cm-2": 1 / DOBSON_UNIT}
_SLANT_RANGE_DU = (50.0, 50_000.0)  # for the median of a table: any column, at any air mass factor
# For the median error over the median column. Beyond these the two cannot be in one unit.
_RELATIVE_ERROR_RANGE = (1e-7, 10.0)
_LEAST_LIKELY_ERROR = 2e-4  # a signal-to-noise ratio of 20,000 would give more
_UNLIKE_ERRORS = 2.0  # Two cross sections side by side have errors within 10 % of each other.
_DIFFERENCE = re.compile("dt|diff|delta")
_HOMEMADE_PUKITE = re.compile("lambda|squar|slope|pukite|puk|sq$")
_TEMPERATURE = re.compile(r"(?:o3|ozone)\D*(1[89]\d|2\d\d|300)(?!\d)")


class Slant(NamedTuple):
    """One column of ozone, in DU."""

    header: str
    unit: str
    values: np.ndarray
    error_header: str | None
    error: np.ndarray | None
    notes: list[str]


class Fitted(NamedTuple):
    slant_du: np.ndarray
    error_du: np.ndarray | None
    terms: FitTerms
    used: dict[str, str]
    notes: list[str]


def from_qdoas(table: Table) -> bool:
    return any("slcol" in key(header) for header in table.names)


def lenient_numbers(
    table: Table, name: str, unstated: float = 1.0, whole: np.ndarray | float = np.nan
) -> np.ndarray:
    """As ``Table.numbers``, with NaN for fills and for text, unless the column holds nothing else."""
    values = table.numbers(name, strict=False, unstated=unstated, whole=whole)
    if np.isnan(values).all():
        table.numbers(name)  # Names the first cell that is not a number, unless all are empty.
    return without_fills(np.where((values == QDOAS_FILL) & from_qdoas(table), np.nan, values))


def unreadable(table: Table, name: str) -> np.ndarray:
    """Which of a column's cells hold something, and no number."""
    texts, found = table.texts(name), np.zeros(len(table), bool)
    for row in np.flatnonzero(np.isnan(table.numbers(name, strict=False, whole=1.0))):
        found[row] = texts[row].casefold() not in cells.MISSING and not cells.is_number(texts[row])
    return found


def on_unreadable(table: Table, name: str, which: np.ndarray, what: str = "a number") -> list[str]:
    """A note that names the first such cell, if there is one."""
    if not which.any():
        return []
    row, count = int(which.argmax()), np.count_nonzero(which)
    rows = "the row gets" if count == 1 else f"{count:,} such rows get"
    return [
        f"line {table.lines[row]}, column {table.header(name)!r}: {table.texts(name)[row][:40]!r} is not "
        f"{what}; {rows} no column"
    ]


def _parts(header: str) -> tuple[str | None, str]:
    """The window and the symbol of a QDOAS name, as keys: ``uv.SlCol(O3)`` gives uv and o3."""
    found = re.fullmatch("(.*)sl(?:col|err)(.*)", key(header))
    return (found[1], found[2]) if found else (None, "")


def _in_window(table: Table, field: str, window: str | None) -> list[int]:
    return [
        index for index in table.matches.get(field, []) if _parts(table.names[index])[0] in (window, None)
    ]


def _slant(table: Table, field: str, unit_of_first: str | None = None) -> Slant:
    """With no unit in the header, it is DU or molecules cm-2 by the size of the values."""
    header, values = table.header(field), lenient_numbers(table, field)
    stated = table.unit(field)
    sizes = {_AS_STATED: 1.0} if stated.named else _BY_SIZE
    if unit_of_first is None:
        if not (values > 0).any():
            raise InputError(f"{table.source}: {header!r} holds no positive number")
        typical, (least, most) = np.median(values[values > 0]), _SLANT_RANGE_DU
        unit = next((unit for unit, factor in sizes.items() if least <= typical * factor <= most), None)
        if unit is None:
            cause = (
                f"{typical:.3g} DU by its unit, which is no total ozone slant column"
                if stated.named
                else f"{typical:.3g}, which is no total ozone slant column in DU or molecules cm-2; "
                "name another unit in the header, as in 'scd [mol m-2]'"
            )
            raise InputError(f"{table.source}: {header!r} is about {cause}")
    else:
        unit = unit_of_first if unit_of_first in sizes else next(iter(sizes))
    if sizes[unit] != 1:
        values = lenient_numbers(table, field, sizes[unit])

    own = [
        index
        for index in table.matches.get("slant_error", [])
        if _parts(table.names[index]) in (_parts(header), (None, ""))
    ]
    notes = on_unreadable(table, field, unreadable(table, field))
    if not own:
        return Slant(header, unit, values, None, None, notes)
    error_field = table.choose("slant_error", own)
    # With no unit of its own the error has the column's, and with no scale factor the column's too.
    unstated = stated.factor * sizes[unit] / (1 if table.unit(error_field).scale == 1 else stated.scale)
    error = np.abs(lenient_numbers(table, error_field, unstated, values))
    # Without its error a row would look better than it is.
    spoilt = unreadable(table, error_field)
    notes += on_unreadable(table, error_field, spoilt)
    return Slant(header, unit, np.where(spoilt, np.nan, values), table.header(error_field), error, notes)


def _typical(values: np.ndarray | None) -> float:
    """The median size, without zeros and gaps. NaN if there is nothing else."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]) if values is not None else np.empty(0)
    return float(np.median(sizes)) if sizes.size else np.nan


def _check_error(table: Table, slant: Slant) -> list[str]:
    share, (least, most) = _typical(slant.error) / _typical(slant.values), _RELATIVE_ERROR_RANGE
    found = f"{slant.error_header!r} is {share:.1g} times {slant.header!r}"
    if share < least or share > most:
        raise InputError(
            f"{table.source}: {found}, so it is in another unit; name that, as in 'scd_error [DU]'"
        )
    if share < _LEAST_LIKELY_ERROR and _parts(slant.header)[0] is None:
        return [f"{found}, which is very little; if it is a share of it, add [relative] or [%] to its name"]
    return []


def _ozone_fields(table: Table, chosen: Sequence[str]) -> tuple[list[str], list[str]]:
    """The fields of the ozone columns that were fitted together, and notes."""
    found = table.matches.get("slant_column_du", [])
    terms = [index for index in found if _HOMEMADE_PUKITE.search(_parts(table.names[index])[1])]
    plain = [i for i in found if i not in terms and not _DIFFERENCE.search(_parts(table.names[i])[1])]
    notes = []
    if terms:
        notes.append(
            f"{table.names[terms[0]]!r} looks like a Pukite term of unknown scale, and is not used: columns "
            "may be 2 to 10 % high; use QDOAS's own Pukite correction"
        )
    if chosen:
        window = _parts(table.header(chosen[0]))[0]
        siblings = [i for i in plain if window is not None and _parts(table.names[i])[0] == window]
        if len(chosen) == 1 and len(siblings) == 1:
            return [chosen[0], table.choose("slant_column_du", siblings)], notes
        return list(chosen), notes
    plain = plain or found
    windows = {_parts(table.names[index])[0] for index in plain}
    if len(plain) > 1 and (len(plain) > 2 or len(windows) > 1 or None in windows):
        names = ", ".join(repr(table.names[index]) for index in plain)
        raise InputError(
            f"{table.source}: {names} all hold ozone; choose with --slant-column, or repeat it for their sum"
        )
    return [table.choose("slant_column_du", [index]) for index in plain], notes


def _pair(first: Slant, second: Slant, chosen: int) -> OzonePair:
    found = [_TEMPERATURE.search(_parts(slant.header)[1]) for slant in (first, second)]
    kelvin = [float(temperature[1]) for temperature in found if temperature]
    return OzonePair(
        second_du=second.values,
        headers=(first.header, second.header),
        temperatures_k=(kelvin[0], kelvin[1]) if len(set(kelvin)) == 2 else None,
        error_ratio=_typical(second.error) / _typical(first.error),
        as_named=(None, SecondOzone.difference, SecondOzone.plain)[chosen],
    )


def read_fitted(table: Table, chosen: Sequence[str]) -> Fitted:
    """``chosen`` are the fields of the columns that the user named, if any."""
    fields, notes = _ozone_fields(table, chosen)
    # A second cross section's column may be small or negative, so the largest tells the unit.
    largest = max(fields, key=lambda field: np.nan_to_num(_typical(lenient_numbers(table, field).clip(0))))
    unit = _slant(table, largest).unit
    slants = [_slant(table, field, unit) for field in fields]
    window = _parts(slants[0].header)[0]
    if _typical(slants[0].error) > _UNLIKE_ERRORS * _typical(slants[-1].error):
        slants.reverse()
    first, pair = slants[0], None
    slant_du, error_du = first.values, first.error
    if len(slants) == 2 and window is not None:
        pair = _pair(first, slants[1], len(chosen))
    elif len(slants) > 1:  # The errors of the parts are correlated, and say nothing of the sum's.
        slant_du, error_du = np.sum([slant.values for slant in slants], axis=0), None
    used = {"slant_column_du": f"{' + '.join(slant.header for slant in slants)} ({unit})"}
    notes += [note for slant in slants for note in slant.notes]
    if error_du is not None:
        notes += _check_error(table, first)
        if lacking := np.count_nonzero(np.isnan(error_du) & np.isfinite(slant_du)):
            notes.append(f"{lacking:,} rows have no {first.error_header!r}, so their uncertainty lacks it")
        used["slant_column_error_du"] = str(first.error_header)

    def summed(field: str) -> np.ndarray | None:
        own = _in_window(table, field, window)
        if not own:
            return None
        used[field] = " + ".join(table.names[index] for index in own)
        # Pukite's second term is about 1e38 cm-4 in size, and QDOAS's fill 1e306.
        parts = [table.numbers(table.choose(field, [index]), strict=False) for index in own]
        return np.sum([np.where(np.abs(part) < 1e300, part, np.nan) for part in parts], axis=0)

    terms = FitTerms(pair, summed("ring"), summed("pukite_slope"), summed("pukite_square"), from_qdoas(table))
    return Fitted(slant_du, error_du, terms, used, notes)
