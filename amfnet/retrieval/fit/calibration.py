"""Wavelengths, slit and reference spectrum of each detector row, found against the solar atlas."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.netcdf.lazy import spread
from amfnet.data.units import flux_unit, per_watt
from amfnet.errors import InputError
from amfnet.physics.absorbers import Absorber
from amfnet.physics.raman import redistribute
from amfnet.physics.slit import Convolution, Slit, SuperGaussianSlit, TabulatedSlit
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.atlas_fit import (
    FWHM_LIMITS_NM,
    LEAST_CHANNELS,
    USUAL_SHAPE,
    AtlasFit,
    AtlasModel,
    Unknown,
)
from amfnet.retrieval.fit.radiances import sampled, spacing_nm
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.fit.slit_check import checked
from amfnet.retrieval.fit.spectra import clipped

_MARGIN_NM = 0.6  # channels are read this far beyond the window, in case the stated wavelengths are off
_SET_ASIDE_NM = 2.0  # a missing or distant wavelength is put this far outside the window
_LEAST_COVERAGE = 0.8  # of the window's width
_MAX_CHANNELS = 500_000  # in all rows together; it bounds the memory that the references take
_SAME_GRID_NM = 0.01  # spectra this far apart widen a slit of 0.27 nm by under 0.4 %
_WORST_RMS = 0.03  # a spectrum that misses the atlas by more is not of the sun
_SAMPLED_SCANLINES, _SAMPLED_ZENITH_DEG = 32, 75.0  # for a typical radiance
_ROWS_TO_CHOOSE_BY = 8
_SHAPE_LIMITS = (1, 20)  # of a stated slit: from a cusp to a box
_ASYMMETRY_LIMITS = (-0.5, 0.5)  # one flank three times as wide as the other
_CHANNELS_PER_WIDTH = 2.5  # how spectrometers usually sample their slit
_GUESSED_FWHM_LIMITS_NM = (0.2, 1.0)
_TYPICAL_SLANT_DU = 1000.0  # brings an absorber's term to the size of the others


@dataclass(frozen=True)
class Calibration:
    """Arrays are (row, channel), for the ``channels`` of level 1."""

    channels: slice
    wavelength_nm: np.ndarray
    slit: Slit
    #: ln(reference / convolved atlas in W m-2 nm-1); NaN for a channel that is not to be fitted
    log_response: np.ndarray
    from_atlas: bool  #: there was no irradiance, so the reference stands at 1 AU
    # By row.
    shift_nm: np.ndarray  #: calibrated less stated wavelength, in the middle of the window
    rms: np.ndarray  #: of the fit to the atlas, in the logarithm; infinite where there was none
    slit_parameters: np.ndarray  #: (row, 3): FWHM in nm, shape and asymmetry; a table has only the first
    stated_fwhm_nm: np.ndarray  #: of level 1 or of the table; NaN if there is none
    slit_corrected: np.ndarray  #: the spectrum clearly showed another slit than the stated one
    #: How far off the row's grid a spectrum may be known to lie: half a channel, if level 1 states offsets.
    known_shift_limit_nm: float = 0.0

    @property
    def usable(self) -> np.ndarray:
        """(row,): the calibration succeeded, and enough channels lie in the window."""
        return np.isfinite(self.log_response).sum(axis=1) >= LEAST_CHANNELS

    @property
    def assumptions(self) -> list[str]:
        """What level 2 should say of the calibration, in phrases."""
        corrected = self.slit_corrected & self.usable
        if not corrected.any():
            return []
        ratio = np.median((self.slit_parameters[:, 0] / self.stated_fwhm_nm)[corrected])
        spectrum = "radiance" if self.from_atlas else "irradiance"
        return [
            f"the given slit function does not fit the {spectrum}, and was "
            f"fitted anew in {corrected.sum()} of {corrected.size} rows ({ratio:.2f} times as wide)"
        ]


def _channels(window: Window, wavelength_nm: np.ndarray, name: str) -> slice:
    """The channels that lie in or near the window in any row."""
    inside = window.contains(wavelength_nm)
    reddest = np.where(inside, wavelength_nm, 0).max(axis=1)
    bluest = np.where(inside, wavelength_nm, np.inf).min(axis=1)
    least_span_nm = _LEAST_COVERAGE * window.width_nm
    if not ((inside.sum(axis=1) >= LEAST_CHANNELS) & (reddest - bluest >= least_span_nm)).any():
        raise InputError(
            f"{name}: no row has {LEAST_CHANNELS} channels that span {least_span_nm:g} nm of the "
            f"fit window, {window}"
        )
    near = np.flatnonzero(window.widened(_MARGIN_NM).contains(wavelength_nm).any(axis=0))
    if (count := len(wavelength_nm) * (near[-1] + 1 - near[0])) > _MAX_CHANNELS:
        raise InputError(
            f"{name}: has {count:,} channels at the fit window in all rows, above the limit of "
            f"{_MAX_CHANNELS:,}"
        )
    return slice(near[0], near[-1] + 1)


def _stated_wavelengths(level1: xr.Dataset, name: str, window: Window) -> tuple[slice, np.ndarray]:
    """The channels near the window, and their wavelengths (row, channel) in this variable."""
    wavelength = level1[name].values.astype(float)
    channels = _channels(window, wavelength, name)
    limits = window.widened(_SET_ASIDE_NM)
    return channels, np.clip(np.nan_to_num(wavelength[:, channels]), limits.low_nm, limits.high_nm)


def _logarithm(values: np.ndarray, wavelength_nm: np.ndarray, window: Window) -> np.ndarray:
    """NaN for a value that is not positive and finite, is clipped, or is not near the window."""
    good = (values > 0) & (values < np.inf) & ~clipped(values)
    good &= window.widened(_MARGIN_NM).contains(wavelength_nm)
    return np.log(np.where(good, values, np.nan), dtype=float)


def _typical_earthshine(
    level1: xr.Dataset, channels: slice, wavelength_nm: np.ndarray, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's median ln radiance over a sample of scanlines, each less its mean, and its wavelengths."""
    sample = sampled(level1, channels, _SAMPLED_SCANLINES, _SAMPLED_ZENITH_DEG)
    spectra = _logarithm(sample.radiance.swapaxes(0, 1), wavelength_nm, window)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # dead rows
        if sample.known_shift_nm is None:
            return np.nanmedian(spectra - np.nanmean(spectra, axis=2, keepdims=True), axis=0), wavelength_nm
        # Spectra on different grids would blur each other: only those nearest to the row's middle one count.
        shift = sample.known_shift_nm.T
        valid = np.isfinite(spectra).sum(axis=2) >= LEAST_CHANNELS
        middle = np.nanquantile(np.where(valid, shift, np.nan), 0.5, axis=0, method="lower")
        spectra[~(np.abs(shift - middle) <= _SAME_GRID_NM)] = np.nan
        typical = np.nanmedian(spectra - np.nanmean(spectra, axis=2, keepdims=True), axis=0)
    return typical, wavelength_nm + np.nan_to_num(middle)[:, None]


def _starting_slit(level1: xr.Dataset, wavelength_nm: np.ndarray) -> tuple[SuperGaussianSlit, np.ndarray]:
    """The slit of level 1, with guesses for what it lacks, and the mask (row, 3) of those guesses."""

    def stated(name: str, limits: tuple[float, float]) -> np.ndarray:
        values = level1[name].values.astype(float) if name in level1 else np.full(len(wavelength_nm), np.nan)
        return np.where((values >= limits[0]) & (values <= limits[1]), values, np.nan)

    fwhm, shape = stated("slit_fwhm", FWHM_LIMITS_NM), stated("slit_shape", _SHAPE_LIMITS)
    no_width, no_shape = np.isnan(fwhm), np.isnan(shape)
    asymmetry = stated("slit_asymmetry", _ASYMMETRY_LIMITS)
    guess = np.clip(_CHANNELS_PER_WIDTH * spacing_nm(wavelength_nm), *_GUESSED_FWHM_LIMITS_NM)
    slit = SuperGaussianSlit(
        np.where(no_width, guess, fwhm), np.where(no_shape, USUAL_SHAPE, shape), np.nan_to_num(asymmetry)
    )
    no_asymmetry = no_width & np.isnan(asymmetry)  # A slit of stated width is taken to be symmetric.
    return slit, np.stack([no_width, no_shape, no_asymmetry], axis=-1)


def _resampled(wavelength_nm: np.ndarray, source_nm: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation along each row; NaN beside a missing value and beyond the ends."""
    rows = []
    for wanted, known, row in zip(wavelength_nm, source_nm, values, strict=True):
        order = np.argsort(known)
        rows.append(np.interp(wanted, known[order], row[order], left=np.nan, right=np.nan))
    return np.array(rows)


def _start(
    level1: xr.Dataset,
    window: Window,
    wavelength_nm: np.ndarray,
    spectrum: np.ndarray,
    table: TabulatedSlit | None,
) -> AtlasFit:
    """The stated wavelengths, and the table or else the slit of level 1."""
    if table is None:
        return AtlasFit.start(wavelength_nm, spectrum, *_starting_slit(level1, wavelength_nm))
    rows = len(wavelength_nm)
    table.check_rows(rows)
    fwhm_nm = np.zeros(rows) + table.width_at(window.centre_nm)
    alike = SuperGaussianSlit.symmetric(fwhm_nm, USUAL_SHAPE)
    return AtlasFit.start(wavelength_nm, spectrum, alike, np.zeros((rows, 3), bool)).replace(
        table_fwhm_nm=fwhm_nm
    )


def _better(start: AtlasFit, *models: AtlasModel) -> AtlasModel:
    """The model that fits a few of the rows best."""
    alive = np.flatnonzero(np.isfinite(start.rms))
    rows = alive[spread(alive.size, _ROWS_TO_CHOOSE_BY)]
    if not rows.size:
        return models[0]
    return min(models, key=lambda m: np.median(m.converged(m.roughly_aligned(start[rows], rows), rows).rms))


def _on_radiance_grid(
    wavelength_nm: np.ndarray, stated_nm: np.ndarray, found: AtlasFit, response: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The radiance's calibrated wavelengths, and the response there, from those of the irradiance."""
    if np.array_equal(stated_nm, wavelength_nm):
        return found.wavelength_nm, response
    # One detector made both grids, so they are taken to share their error.
    correction = _resampled(wavelength_nm, stated_nm, found.wavelength_nm - stated_nm)
    calibrated_nm = wavelength_nm + np.nan_to_num(correction)
    return calibrated_nm, _resampled(calibrated_nm, found.wavelength_nm, response)


def calibrate(
    level1: xr.Dataset, window: Window, absorbers: Sequence[Absorber], measured_slit: TabulatedSlit | None
) -> Calibration:
    """Calibrate on the irradiance or, with none, on each row's typical radiance.

    The irradiance enters as its ratio to the convolved atlas. That ratio is smooth, and the Fraunhofer lines
    are then taken from the atlas at the radiance's own wavelengths, so an undersampled slit leaves no
    residual. A radiance is fitted with terms for the Ring effect and for ``absorbers``.

    What level 1 does not state of the slit is fitted. What it states, or ``measured_slit``, is kept unless
    the spectrum clearly contradicts it.
    """
    grid = reference_grid(window)
    sun = solar_irradiance(grid.grid_nm)
    channels, wavelength = _stated_wavelengths(level1, "wavelength", window)
    from_atlas = "irradiance" not in level1
    if from_atlas:
        absorbed = [sun * absorber.optical_depth(grid.grid_nm) * _TYPICAL_SLANT_DU for absorber in absorbers]
        others = np.array([redistribute(sun, grid), *absorbed])
        spectrum, stated = _typical_earthshine(level1, channels, wavelength, window)
    else:
        name = "irradiance_wavelength" if "irradiance_wavelength" in level1 else "wavelength"
        sun_channels, stated = _stated_wavelengths(level1, name, window)
        others = np.empty((0, sun.size))
        spectrum = _logarithm(level1["irradiance"].values[:, sun_channels], stated, window)

    start, rows = _start(level1, window, stated, spectrum, measured_slit), np.arange(len(wavelength))
    model = AtlasModel(window, others, measured_slit)
    if measured_slit is not None and measured_slit.either_sign:
        model = _better(start, model, AtlasModel(window, others, measured_slit.mirrored()))
    found = model.converged(model.roughly_aligned(start, rows), rows)
    found = checked(model, found, of_the_sun=not from_atlas)
    slit = model.slit(found, rows)

    if from_atlas:
        calibrated = found.wavelength_nm - (stated - wavelength)
        unit = str(flux_unit(level1["radiance"].attrs["units"]))
        response = np.broadcast_to(np.log(per_watt(unit, calibrated)), calibrated.shape)
    else:
        atlas = Convolution(slit, found.wavelength_nm, grid)(sun[None])[..., 0]
        response = np.where(found.good, spectrum, np.nan) - np.log(atlas)
        calibrated, response = _on_radiance_grid(wavelength, stated, found, response)
    fitted = window.contains(calibrated) & (found.rms <= _WORST_RMS)[:, None]

    middle = np.abs(stated - window.centre_nm).argmin(axis=1)
    parameters = found.parameters[:, [Unknown.WIDTH, Unknown.SHAPE, Unknown.ASYMMETRY]]
    parameters[np.isfinite(found.table_fwhm_nm), 1:] = np.nan
    was_stated = ~start.free[:, Unknown.WIDTH]
    return Calibration(
        channels=channels,
        wavelength_nm=calibrated,
        slit=slit,
        log_response=np.where(fitted, response, np.nan),
        from_atlas=from_atlas,
        shift_nm=(found.wavelength_nm - stated)[rows, middle],
        rms=found.rms,
        slit_parameters=parameters,
        stated_fwhm_nm=np.where(was_stated, start.parameters[:, Unknown.WIDTH], np.nan),
        slit_corrected=was_stated & found.free[:, Unknown.WIDTH],
        known_shift_limit_nm=float(np.median(spacing_nm(wavelength))) / 2 * ("wavelength_offset" in level1),
    )


def nominal(window: Window, fwhm_nm: float) -> Calibration:
    """A perfect one-row instrument with a Gaussian slit, sampled three times per width."""
    count = round(3 * window.width_nm / fwhm_nm) + 1
    wavelength = np.linspace(window.low_nm, window.high_nm, count)[None]
    slit = SuperGaussianSlit.symmetric(fwhm_nm)
    return Calibration(
        channels=slice(None),
        wavelength_nm=wavelength,
        slit=slit,
        log_response=np.zeros_like(wavelength),
        from_atlas=True,
        shift_nm=np.zeros(1),
        rms=np.zeros(1),
        slit_parameters=slit.parameters,
        stated_fwhm_nm=slit.fwhm_nm,
        slit_corrected=np.zeros(1, bool),
    )
