"""Vertical columns from slant columns that were fitted elsewhere."""

from dataclasses import fields, replace

import numpy as np

from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.slant_columns.rows import SlantRows
from amfnet.errors import InputError
from amfnet.physics.units import year_fraction
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM
from amfnet.retrieval.fit.calibration import nominal
from amfnet.retrieval.ozone.slant import OzoneFit, SlantColumns
from amfnet.retrieval.ozone.vertical import Method, OzoneColumns, ozone_columns
from amfnet.retrieval.pixels import GivenPixels, complete
from amfnet.retrieval.settings import Settings

_BLOCK = 8192  # rows at a time, which bounds the memory
_DATELESS_CLIMATOLOGY = "toms-v7"


def _nominal_gains(method: Method, slit_fwhm_nm: float, count: int) -> SlantColumns:
    """The gains of an unweighted fit to a perfect instrument's solar spectrum, repeated ``count`` times."""
    short = method.algorithm.short
    fit = OzoneFit(nominal(short.basis.window, slit_fwhm_nm), short)
    _, gains = fit(np.exp(fit.references.log_sun)[:, None], None)
    one = gains.replace(reflectance=None)
    return one.replace(
        **{name: np.broadcast_to(a, (count, *a.shape[1:])) for name, a in one.arrays().items()}
    )


def _method(settings: Settings, rows: SlantRows) -> Method:
    if rows.time is None and settings.climatology is None:
        settings = replace(settings, climatology=_DATELESS_CLIMATOLOGY)
    method = Method.load(settings)
    if rows.time is None and method.climatology.name != _DATELESS_CLIMATOLOGY:
        raise InputError(f"{method.climatology.name}: this climatology needs a date for each slant column")
    return method


def _single(values: np.ndarray) -> np.ndarray:
    """As float32, like level 1. What overflows is infinite, and flags its row."""
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _given(method: Method, rows: SlantRows) -> GivenPixels:
    dateless = rows.time is None or method.climatology.name == _DATELESS_CLIMATOLOGY
    season = np.zeros(len(rows)) if dateless else year_fraction(np.asarray(rows.time))
    of_a_pixel = {field.name for field in fields(GivenPixels)}
    scene = {name: _single(values) for name, values in rows.arrays().items() if name in of_a_pixel}
    return GivenPixels(**scene, season=_single(season))


def _measured(method: Method, rows: SlantRows, slit_fwhm_nm: float) -> SlantColumns:
    def or_zero(values: np.ndarray | None) -> np.ndarray:
        return np.nan_to_num(_single(np.zeros(len(rows)) if values is None else values))

    measured = _nominal_gains(method, slit_fwhm_nm, len(rows)).replace(
        slant_du=_single(rows.slant_column_du),
        slant_error_du=or_zero(rows.slant_column_error_du),
        ring=or_zero(rows.raman_fraction),
    )
    if rows.raman_fraction is None:  # Then the modelled Raman share is zero, whatever the elastic light.
        measured = measured.replace(ring_gain=np.broadcast_to(np.float32(0), measured.ring_gain.shape))
    return measured


def columns_from_slant(settings: Settings, rows: SlantRows, slit_fwhm_nm: float = 0.5) -> OzoneColumns:
    """Level-2 fields for slant columns from a fit like amfnet's: 325-335 nm, two temperatures, a cubic.

    With no cloud fraction the scene is clear. With no Raman share the slant columns are taken to be free of
    the Ring effect. With no times the default climatology is TOMS V7, which needs none.
    """
    narrowest, widest = FWHM_LIMITS_NM
    if not narrowest <= slit_fwhm_nm <= widest:
        raise InputError(f"slit width: {slit_fwhm_nm:g} nm is outside {narrowest}-{widest} nm")
    method = _method(settings, rows)
    pixels, flags = complete(_given(method, rows), method.algorithm.weights.domain)
    measured = _measured(method, rows, slit_fwhm_nm)
    flags[~((measured.slant_du > 0) & np.isfinite(measured.slant_du))] |= Flag.BAD_RADIANCE
    blocks = [slice(start, start + _BLOCK) for start in range(0, max(len(rows), 1), _BLOCK)]
    return OzoneColumns.concatenate([ozone_columns(method, pixels[b], measured[b], flags[b]) for b in blocks])


def causes_of_gaps(columns: OzoneColumns) -> str:
    """Why rows have no column, as in ``2 night, 1 bad_cloud``."""
    counts = {str(flag.name).lower(): np.count_nonzero(columns.quality_flags & flag) for flag in NO_COLUMN}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def vertical_columns(settings: Settings, slant_column_du: list[float], **scene: float) -> OzoneColumns:
    """The former name of ``columns_from_slant``."""
    slant, *others = np.broadcast_arrays(slant_column_du, *scene.values())
    return columns_from_slant(settings, SlantRows(slant, **dict(zip(scene, others, strict=True))))
