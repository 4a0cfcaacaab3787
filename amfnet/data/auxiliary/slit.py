"""Tabulated slit functions in text files, or TROPOMI's netCDF."""

from pathlib import Path

import numpy as np

from amfnet.data.instruments.tropomi_slit import read_tropomi_slit
from amfnet.data.netcdf.signature import is_netcdf
from amfnet.data.text.header import Column
from amfnet.data.text.matrix import Matrix, read_matrix
from amfnet.data.text.units import WAVELENGTH
from amfnet.errors import InputError
from amfnet.physics.slit import TabulatedSlit
from amfnet.physics.window import OZONE_WINDOW, Window

MAX_EDGE_RESPONSE = 0.1  # Of the peak. More means that the table stops short of the wings.
MAX_CENTRE_GAP_NM = 30.0  # From the fitting window to the nearest tabulated centre.
FWHM_RANGE_NM = (0.05, 2.5)

_MIN_OFFSETS = 5  # the peak, its flanks and its ends
_CENTRE_RANGE_NM = (100.0, 3000.0)  # of any UV to near-infrared spectrometer
_NOISE_FLOOR = -0.02  # of the peak: measured wings dip just below zero
_OFFSET = Column("(wavelength)?(offsets?|shift)|(d|delta|rel(ative)?)(wavelength|lambda|wl)|x", WAVELENGTH)
_ANY_OFFSET = Column(".*", WAVELENGTH)
_RESPONSE = Column("(rel(ative)?|normali[sz]ed)?(response|isrf|srf|ils|slit(function)?|intensity|weight|y)")


def read_slit(path: str | Path, window: Window = OZONE_WINDOW) -> TabulatedSlit:
    """Read a slit function for a fit window: a column of offsets in nm, and responses beside it.

    With several columns of responses, the first row holds 0 or nothing, then their centre wavelengths
    in nm. A file with one such column needs no such row. Titles and comments may come first.
    A netCDF file is taken for TROPOMI's own, which has a function for each detector row.
    """
    if is_netcdf(path):
        return read_tropomi_slit(path, window)
    matrix = read_matrix(path, _MIN_OFFSETS, "a slit function")
    centres, matrix = _centres(path, _offsets_first(matrix), window)
    if not (complete := np.isfinite(matrix.values).all(axis=1)).all():
        raise InputError(f"{path}: line {matrix.lines[int(complete.argmin())]} has a missing value")
    table = matrix.values[np.argsort(matrix.values[:, 0])]
    offsets = table[:, 0] * matrix.factor(0, _ANY_OFFSET)
    response, centres = table[:, 1:][:, np.argsort(centres)], np.sort(centres)
    for name, values in (("offset", offsets), ("centre wavelength", centres)):
        if (repeated := values[1:][np.diff(values) == 0]).size:
            raise InputError(f"{path}: the {name} {repeated[0]:g} is given twice")
    if not offsets[0] < 0 < offsets[-1]:
        raise InputError(
            f"{path}: {matrix.described(0)} runs from {offsets[0]:g} to {offsets[-1]:g}; it must hold "
            "offsets from the centre in nm, negative and positive"
        )
    if centres[0] > window.high_nm + MAX_CENTRE_GAP_NM or centres[-1] < window.low_nm - MAX_CENTRE_GAP_NM:
        raise InputError(f"{path}: is for {centres[0]:.0f}-{centres[-1]:.0f} nm, far from the fitting window")
    peak = response.max(axis=0)
    if not np.all(peak > 0) or np.any(response < _NOISE_FLOOR * peak):
        raise InputError(f"{path}: a response is negative, or nowhere positive")
    if np.any(response[[0, -1]] > MAX_EDGE_RESPONSE * peak):
        raise InputError(f"{path}: the response is still high at the first or last offset; is it cut short?")
    slit = TabulatedSlit(centres, offsets, np.maximum(response, 0))
    if not FWHM_RANGE_NM[0] <= (width := slit.width_at(window.centre_nm)[0]) <= FWHM_RANGE_NM[1]:
        raise InputError(f"{path}: the slit is {width:.3g} wide at half maximum; its offsets must be in nm")
    return slit


def _offsets_first(matrix: Matrix) -> Matrix:
    """Columns are known by their names. Failing those, offsets are the column that runs through zero."""
    offset, response = matrix.named(_OFFSET), matrix.named(_RESPONSE)
    if len(offset) != 1:
        below_first = matrix.values[1:]
        steps = np.diff(below_first, axis=0)
        runs = ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)) & (below_first[0] * below_first[-1] < 0)
        offset = np.flatnonzero(runs).tolist() if runs.sum() == 1 else [0]
    others = [index for index in range(matrix.values.shape[1]) if index != offset[0]]
    return matrix.columns(offset + (response if len(response) == 1 and response != offset else others))


def _centres(path: str | Path, matrix: Matrix, window: Window) -> tuple[np.ndarray, Matrix]:
    """The centre wavelength of each column of responses, and the matrix without their row."""
    (corner, *first_row), least, most = matrix.values[0], *_CENTRE_RANGE_NM
    centres = np.array(first_row)
    if not centres.size:
        raise InputError(f"{path}: has no column of responses beside {matrix.described(0)}")
    are_centres = np.nan_to_num(corner) == 0 and np.all((centres > least) & (centres < most))
    # Offsets cannot start at 0 and go on below it, so such a 0 is the corner of a table with one centre.
    if are_centres and (centres.size > 1 or np.isnan(corner) or matrix.values[1, 0] < 0):
        return centres, matrix.without_first_row()
    if centres.size == 1:
        return np.array([window.centre_nm]), matrix
    if any(matrix.names):
        raise InputError(
            f"{path}: {matrix.described(1)} and {matrix.described(2)} could both be the response; call one "
            "'response', or head each with its centre wavelength in nm"
        )
    raise InputError(f"{path}: line {matrix.lines[0]} must hold 0, then the centre wavelengths in nm")
