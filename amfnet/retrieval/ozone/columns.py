"""Vertical columns from slant columns that were fitted elsewhere."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.data.slant_columns.rows import FitTerms, SecondOzone, SlantRows
from amfnet.errors import InputError
from amfnet.physics.angles import angles_at_ground
from amfnet.physics.units import year_fraction
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM
from amfnet.retrieval.ozone import other_ring
from amfnet.retrieval.ozone.other_fits import Channels, as_own_fit
from amfnet.retrieval.ozone.other_ring import Ring
from amfnet.retrieval.ozone.slant import OzoneFit, SlantColumns
from amfnet.retrieval.ozone.vertical import Method, OzoneColumns, ozone_columns
from amfnet.retrieval.pixels import GivenPixels, Pixels, complete
from amfnet.retrieval.settings import Settings

ALGORITHMS = ("spectral", "gdp4", "gdp3")  # those that need no spectra
MAX_ANGLE_HEIGHT_KM = 1000.0  # up to a polar satellite's own

_SLIT_SHAPES = (1.5, 8.0)  # from pointed to nearly a box
_BLOCK = 8192  # rows at a time, which bounds the memory
_DATELESS_CLIMATOLOGY = "toms-v7"
_SNOW_ALBEDO = 0.8  # between old snow or sea ice, 0.6, and an ice sheet, 0.97
# The nominal spectra: their ozone, close enough for gains to be linear in between, and typical values.
_NOMINAL_SLANT_DU = np.array([0.0, 500.0, 1000.0, 1500.0, 2200.0, 3000.0, 4500.0])
_NOMINAL_TEMPERATURE_K, _NOMINAL_RAMAN_SHARE = 228.0, 0.07


@dataclass(frozen=True)
class OtherFit:
    """What a table does not say of how its slant columns were made."""

    slit_fwhm_nm: float = 0.5
    slit_shape: float = 2.0  #: the exponent of a super-Gaussian
    ring: Ring = Ring.auto
    second_ozone: SecondOzone | None = None  #: None lets the errors tell
    #: The angles are those where the line of sight is at this height. None is the ground, for want of a word.
    angle_height_km: float | None = None

    def __post_init__(self) -> None:
        narrowest, widest = FWHM_LIMITS_NM
        if not narrowest <= self.slit_fwhm_nm <= widest:
            raise InputError(f"slit width: {self.slit_fwhm_nm:g} nm is outside {narrowest}-{widest} nm")
        if not _SLIT_SHAPES[0] <= self.slit_shape <= _SLIT_SHAPES[1]:
            raise InputError("slit shape: {:g} is outside {:g}-{:g}".format(self.slit_shape, *_SLIT_SHAPES))
        if not 0 <= (self.angle_height_km or 0) <= MAX_ANGLE_HEIGHT_KM:
            raise InputError(
                f"angle height: {self.angle_height_km:g} km is outside 0-{MAX_ANGLE_HEIGHT_KM:g} km"
            )


class Result(NamedTuple):
    columns: OzoneColumns
    notes: list[str]  #: what was assumed


def _single(values: np.ndarray) -> np.ndarray:
    """As float32, like level 1. What overflows is infinite, and flags its row."""
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def _method(settings: Settings, rows: SlantRows) -> Method:
    if settings.algorithm not in ALGORITHMS:
        raise InputError(f"algorithm: {settings.algorithm!r} is not one of {', '.join(ALGORITHMS)}")
    if rows.time is None and settings.climatology is None:
        settings = replace(settings, climatology=_DATELESS_CLIMATOLOGY)
    method = Method.load(settings)
    if rows.time is None and method.climatology.name != _DATELESS_CLIMATOLOGY:
        raise InputError(f"{method.climatology.name}: this climatology needs a date for each slant column")
    return method


def _at_ground(rows: SlantRows, height_km: float) -> SlantRows:
    """Angles that are out of range stay so, to be flagged."""
    sun, view = rows.solar_zenith_deg, rows.viewing_zenith_deg
    sound = (sun >= 0) & (sun <= 180) & (view >= 0) & (view <= 90)
    with np.errstate(invalid="ignore"):
        sun, view, azimuth = angles_at_ground(sun, view, rows.relative_azimuth_deg, height_km)
    return rows.replace(
        solar_zenith_deg=np.where(sound, sun, np.nan), viewing_zenith_deg=view, relative_azimuth_deg=azimuth
    )


def _pixels(method: Method, rows: SlantRows) -> tuple[Pixels, np.ndarray]:
    """The scenes and their flags. With no spectrum to judge it by, stated snow gets a typical albedo."""
    dateless = rows.time is None or method.climatology.name == _DATELESS_CLIMATOLOGY
    season = np.zeros(len(rows)) if dateless else year_fraction(np.asarray(rows.time))
    of_a_pixel = {field.name for field in fields(GivenPixels)}
    scene = {name: _single(values) for name, values in rows.arrays().items() if name in of_a_pixel}
    pixels, flags = complete(GivenPixels(**scene, season=_single(season)), method.algorithm.weights.domain)
    if rows.snow_ice is not None:
        snow = (rows.snow_ice > 0) & pixels.albedo_assumed
        pixels = pixels.replace(albedo=_single(np.where(snow, _SNOW_ALBEDO, pixels.albedo)))
    slant = _single(rows.slant_column_du)
    flags[~((slant > 0) & np.isfinite(slant))] |= Flag.BAD_RADIANCE
    return pixels, flags


def _nominal_fits(method: Method, channels: Channels) -> SlantColumns:
    """amfnet's fit of a perfect instrument's spectra, one for each of _NOMINAL_SLANT_DU.

    The fit's terms for a shift and a stretch are slopes of the spectrum, ozone bands and all. So its gains
    change with the slant column, which counts at low sun, where the cross sections alone fit poorly.
    """
    filled_in = 1 + _NOMINAL_RAMAN_SHARE * (channels.raman() - 1)
    depth = channels.ozone(_NOMINAL_TEMPERATURE_K)
    spectra = [channels.sunlight(filled_in * np.exp(-slant * depth)) for slant in _NOMINAL_SLANT_DU]
    _, fits = OzoneFit(channels.calibration, method.algorithm.short)(_single(np.array([spectra])), None)
    return fits.replace(reflectance=None)


def _measured(nominal: SlantColumns, rows: SlantRows, share: np.ndarray) -> SlantColumns:
    """The rows' own results, with the gains of nominal fits of like slant column."""
    place = np.interp(np.nan_to_num(rows.slant_column_du), nominal.slant_du, np.arange(len(nominal)))
    weights = _single(np.maximum(1 - np.abs(place[:, None] - np.arange(len(nominal))), 0))
    error = np.zeros(len(rows)) if rows.slant_column_error_du is None else rows.slant_column_error_du
    # The share is known, so it stands as the coefficient of a Ring fit that finds it and nothing else.
    finds_the_share = np.zeros((len(rows), nominal.ring_raman_gain.shape[1]), np.float32)
    finds_the_share[:, 0] = 1
    return nominal.replace(
        slant_du=_single(rows.slant_column_du),
        slant_error_du=np.nan_to_num(_single(error)),
        ring=np.nan_to_num(_single(share)),
        slant_gain=weights @ nominal.slant_gain,
        slant_raman_gain=weights @ nominal.slant_raman_gain,
        ring_gain=np.zeros((len(rows), nominal.ring_gain.shape[1]), np.float32),
        ring_raman_gain=finds_the_share,
        temperature_k=np.full(len(rows), np.nan, np.float32),
    )


def _assumptions(settings: Settings, rows: SlantRows, terms: FitTerms, pixels: Pixels) -> list[str]:
    notes = []
    if rows.time is None and settings.climatology is None:
        notes.append(f"the table has no dates, so the profiles are {_DATELESS_CLIMATOLOGY}")
    if terms.from_qdoas:
        notes.append(
            "the cross sections are taken to have had the I0 correction; without it, columns are 1.5 % off"
        )
    if dark := np.count_nonzero(pixels.snowy & pixels.albedo_assumed & (pixels.albedo < _SNOW_ALBEDO / 2)):
        notes.append(
            f"{dark:,} polar rows have no albedo, and are taken as dark; over snow their columns are high"
        )
    return notes


def columns_from_slant(
    settings: Settings, rows: SlantRows, terms: FitTerms | None = None, fit: OtherFit | None = None
) -> Result:
    """Level-2 fields for slant columns from a fit at 325-335 nm against the sun.

    With no cloud fraction the scene is clear. With no times the default climatology is TOMS V7, which needs
    none.
    """
    terms, fit, method = terms or FitTerms(), fit or OtherFit(), _method(settings, rows)
    weights = method.algorithm.weights
    channels = Channels(weights.basis.window, weights.basis.ozone, fit.slit_fwhm_nm, fit.slit_shape)
    converted = as_own_fit(channels, rows, terms, fit.second_ozone)
    rows = _at_ground(converted.rows, fit.angle_height_km) if fit.angle_height_km else converted.rows
    pixels, flags = _pixels(method, rows)

    modelled = np.full(len(rows), np.nan)
    if other_ring.is_needed(fit.ring, rows, terms):
        sound = np.flatnonzero(flags & NO_COLUMN == 0)
        for start in range(0, sound.size, _BLOCK):
            block = sound[start : start + _BLOCK]
            modelled[block] = other_ring.modelled_share(weights, pixels[block])
    share = other_ring.choose_share(fit.ring, rows, terms, modelled)

    nominal, parts = _nominal_fits(method, channels), []
    for start in range(0, max(len(rows), 1), _BLOCK):
        part = slice(start, start + _BLOCK)
        measured = _measured(nominal, rows[part], share.values[part])
        parts.append(ozone_columns(method, pixels[part], measured, flags[part]))
    if terms.angles_aloft and fit.angle_height_km is None:
        converted.notes.append(
            "QDOAS gives the angles of GOME-2 and SCIAMACHY at the top of the atmosphere; taken as at the "
            "ground, they cost up to 4 % at low sun: give --angle-height-km"
        )
    ring_notes = [] if settings.algorithm == "gdp3" else share.notes  # GDP 3 has no Ring correction.
    notes = converted.notes + ring_notes + _assumptions(settings, rows, terms, pixels)
    return Result(OzoneColumns.concatenate(parts), notes)


def causes_of_gaps(columns: OzoneColumns) -> str:
    """Why rows have no column, as in ``2 night, 1 bad_cloud``."""
    counts = {str(flag.name).lower(): np.count_nonzero(columns.quality_flags & flag) for flag in NO_COLUMN}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def summary(columns: OzoneColumns) -> str:
    done, causes = np.isfinite(columns.ozone_total_column).sum(), causes_of_gaps(columns)
    return f"{done:,} of {len(columns):,} rows have a column" + (f" ({causes})" if causes else "")
