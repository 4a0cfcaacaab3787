"""TROPOMI's slit functions (the file AUX_SF_UVN): one for each detector row and centre wavelength."""

from contextlib import closing
from pathlib import Path

import numpy as np

from amfnet.data.netcdf.limits import MAX_SIZES
from amfnet.data.netcdf.source import Source, reading
from amfnet.errors import InputError
from amfnet.physics.slit import TabulatedSlit
from amfnet.physics.window import OZONE_WINDOW, Window

#: Centres this far beyond the window are kept, for the widest fit and the channels beside it.
_MARGIN_NM = 20.0
_MAX_VALUES = 40_000_000  # Of the part that is read. The real file's is 4 million.
_MAX_EDGE_RESPONSE = 0.1  # Of the peak. More means that the table stops short of the wings.
_MAX_OFFSET_NM = 10.0  # Beyond this the offsets are in another unit.
_LEAST_OFFSETS = 5


def read_tropomi_slit(path: str | Path, window: Window = OZONE_WINDOW) -> TabulatedSlit:
    """The slit of the band that holds the window, with a table for each row of level 1B.

    The sign of the file's offsets is not established, so the calibration is asked to try both. A row whose
    table has fills gets that of the nearest sound row.
    """
    with closing(Source(path)) as source, reading(source.path):
        group, centres = _band(source, window)
        offsets = source.whole(f"{group}/delta_wavelength", axes=("offset",))
        stored = source.variable(f"{group}/isrf", axes=("ground_pixel", "centre", "offset"))
        if stored.shape != (*centres.shape, offsets.size):
            raise InputError(f"{path}: the shapes of isrf, wavelength and delta_wavelength disagree")
        kept = _near(centres, window)
        if stored[:, kept].size > _MAX_VALUES:
            raise InputError(f"{path}: isrf has more values than the limit of {_MAX_VALUES:,}")
        response, centres = stored[:, kept].values, centres[:, kept]

    order = np.argsort(offsets)
    offsets, response = offsets[order], response[..., order]
    rising = offsets.size >= _LEAST_OFFSETS and np.all(np.diff(offsets) > 0)
    if not (rising and -_MAX_OFFSET_NM < offsets[0] < 0 < offsets[-1] < _MAX_OFFSET_NM):
        raise InputError(f"{path}: delta_wavelength must hold offsets in nm, negative and positive")
    if np.nanmedian(np.diff(centres, axis=1, append=centres[:, -1:])) < 0:
        centres, response = centres[:, ::-1], response[:, ::-1]

    peak = response.max(axis=-1)
    whole = (peak > 0) & (response[..., [0, -1]].max(axis=-1) <= _MAX_EDGE_RESPONSE * peak)
    sound = np.flatnonzero(
        whole.all(axis=1) & (np.diff(centres, axis=1) > 0).all(axis=1) & np.isfinite(centres[:, 0])
    )
    if not sound.size:
        raise InputError(f"{path}: no row of {group}/isrf has whole slit functions at {window}")
    nearest = sound[np.abs(np.arange(len(centres))[:, None] - sound).argmin(axis=1)]
    tables = np.maximum(response[nearest], 0) / peak[nearest, :, None]
    return TabulatedSlit(centres[nearest], offsets, tables.transpose(0, 2, 1).copy(), either_sign=True)


def _band(source: Source, window: Window) -> tuple[str, np.ndarray]:
    """The group whose centres lie about the window's, and those centres (row, centre)."""
    groups = [name for name in source.root.groups if name.startswith("band_") and f"{name}/isrf" in source]
    if not groups:
        raise InputError(f"{source.path}: is not TROPOMI's slit file (AUX_SF_UVN): it has no band_3/isrf")
    for group in groups:
        name = f"{group}/wavelength" if f"{group}/wavelength" in source else f"{group}/central_wavelength"
        rows = source[f"{group}/isrf"].shape[0]
        if source[name].ndim == 1 and rows <= MAX_SIZES["ground_pixel"]:
            centres = np.tile(source.whole(name, axes=("centre",)), (rows, 1))
        else:
            centres = source.whole(name, axes=("ground_pixel", "centre"))
        if np.any(centres <= window.centre_nm) and np.any(centres >= window.centre_nm):
            return group, centres
    raise InputError(f"{source.path}: none of {', '.join(groups)} has slit functions at {window}")


def _near(centres_nm: np.ndarray, window: Window) -> slice:
    """The centres near the window in any row, and one more on each side."""
    distance = np.nan_to_num(np.abs(centres_nm - window.centre_nm), nan=np.inf).min(axis=0)
    near = np.flatnonzero(distance <= max(window.width_nm / 2 + _MARGIN_NM, distance.min()))
    return slice(max(near[0] - 1, 0), near[-1] + 2)
