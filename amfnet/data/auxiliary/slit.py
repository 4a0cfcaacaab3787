"""Tabulated slit functions in text files."""

import csv
from pathlib import Path

import numpy as np

from amfnet.data.text import cells
from amfnet.data.text.table import DELIMITERS, decode, split_rows
from amfnet.errors import InputError
from amfnet.physics.slit import TabulatedSlit
from amfnet.physics.window import OZONE_WINDOW

MAX_EDGE_RESPONSE = 0.1  # Of the peak. More means that the table stops short of the wings.
MAX_CENTRE_GAP_NM = 30.0  # From the fitting window to the nearest tabulated centre.
FWHM_RANGE_NM = (0.05, 2.5)

_MIN_OFFSETS = 5  # the peak, its flanks and its ends
_CENTRE_RANGE_NM = (100.0, 3000.0)  # of any UV to near-infrared spectrometer
_NOISE_FLOOR = -0.02  # of the peak: measured wings dip just below zero


def read_slit(path: str | Path) -> TabulatedSlit:
    """Read a slit function: offsets in nm down the first column, and responses beside them.

    With several columns of responses, the first row holds 0 or nothing, then their centre wavelengths
    in nm. A two-column file needs no such row. Titles and comments may come first.
    """
    lines, table = _numbers(path)
    centres = np.array([OZONE_WINDOW.centre_nm])
    # Offsets cannot start at 0 and go on below it, so such a 0 is the corner of a table with one centre.
    one_centre = np.nan_to_num(table[0, 0]) == 0 > table[1, 0] and table[0, 1] > _CENTRE_RANGE_NM[0]
    if table.shape[1] > 2 or one_centre:
        first, corner, centres, table = lines.pop(0), table[0, 0], table[0, 1:], table[1:]
        if np.nan_to_num(corner) != 0 or not np.all(
            (centres > _CENTRE_RANGE_NM[0]) & (centres < _CENTRE_RANGE_NM[1])
        ):
            raise InputError(f"{path}: line {first} must hold 0, then the centre wavelengths in nm")
    if not (complete := np.isfinite(table).all(axis=1)).all():
        raise InputError(f"{path}: line {lines[int(complete.argmin())]} has a missing value")
    table = table[np.argsort(table[:, 0])]
    offsets, response, centres = table[:, 0], table[:, 1:][:, np.argsort(centres)], np.sort(centres)
    for name, values in (("offset", offsets), ("centre wavelength", centres)):
        if (repeated := values[1:][np.diff(values) == 0]).size:
            raise InputError(f"{path}: the {name} {repeated[0]:g} is given twice")
    if not offsets[0] < 0 < offsets[-1]:
        raise InputError(
            f"{path}: the first column runs from {offsets[0]:g} to {offsets[-1]:g}; it must hold offsets "
            "from the centre in nm, negative and positive"
        )
    if (
        centres[0] > OZONE_WINDOW.high_nm + MAX_CENTRE_GAP_NM
        or centres[-1] < OZONE_WINDOW.low_nm - MAX_CENTRE_GAP_NM
    ):
        raise InputError(f"{path}: is for {centres[0]:.0f}-{centres[-1]:.0f} nm, far from the fitting window")
    peak = response.max(axis=0)
    if not np.all(peak > 0) or np.any(response < _NOISE_FLOOR * peak):
        raise InputError(f"{path}: a response is negative, or nowhere positive")
    if np.any(response[[0, -1]] > MAX_EDGE_RESPONSE * peak):
        raise InputError(f"{path}: the response is still high at the first or last offset; is it cut short?")
    slit = TabulatedSlit(centres, offsets, np.maximum(response, 0))
    if not FWHM_RANGE_NM[0] <= (width := slit.width_at(OZONE_WINDOW.centre_nm)[0]) <= FWHM_RANGE_NM[1]:
        raise InputError(f"{path}: the slit is {width:.3g} wide at half maximum; its offsets must be in nm")
    return slit


def _numbers(path: str | Path) -> tuple[list[int], np.ndarray]:
    """The line numbers and values of a file's block of numbers, by the delimiter that finds most of them."""
    text = "\n".join(line.partition("#")[0] for line in decode(path).split("\n"))
    rows: list[tuple[int, list[str]]] = []
    best = 0
    for delimiter in (mark for mark in DELIMITERS if mark in text):
        try:
            split = [(line, _trimmed(row)) for line, row in split_rows(text, delimiter)]
        except csv.Error:
            continue
        numeric = [len(row) > 1 and all(map(cells.is_number, row[1:])) for _, row in split]
        if sum(numeric) > best:
            best, rows = sum(numeric), split[numeric.index(True) :]
    if best < _MIN_OFFSETS:
        raise InputError(f"{path}: is not a slit function, which has {_MIN_OFFSETS} or more rows of numbers")
    width = len(rows[1][1])
    if len(rows[0][1]) == width - 1:  # An empty corner, lost among blanks.
        rows[0][1].insert(0, "")
    elif not cells.is_number(rows[0][1][0]):
        rows[0][1][0] = ""
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"{path}: line {line} has {len(row)} values, and line {rows[1][0]} has {width}")
    flat = [cell for _, row in rows for cell in row]
    try:
        return [line for line, _ in rows], cells.numbers(flat, set()).reshape(-1, width)
    except cells.CellError as error:
        raise InputError(f"{path}: line {rows[error.row // width][0]}: {error}") from None


def _trimmed(row: list[str]) -> list[str]:
    while not row[-1]:
        row.pop()
    return row
