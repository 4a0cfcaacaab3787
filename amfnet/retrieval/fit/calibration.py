"""Wavelengths, slit and reference spectrum of each detector row, found against the solar atlas."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.units import flux_unit, per_watt
from amfnet.errors import InputError
from amfnet.physics.absorbers import Absorber
from amfnet.physics.raman import redistribute
from amfnet.physics.slit import Convolution, Slit, SuperGaussianSlit, TabulatedSlit
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM, LEAST_CHANNELS, USUAL_SHAPE, fit_to_atlas
from amfnet.retrieval.fit.setup import reference_grid

_MARGIN_NM = 0.6  # channels are read this far beyond the window, in case the stated wavelengths are off
_SET_ASIDE_NM = 2.0  # a missing or distant wavelength is put this far outside the window
_LEAST_COVERAGE = 0.8  # of the window's width
_MAX_CHANNELS = 500_000  # in all rows together; it bounds the memory that the references take
_WORST_RMS = 0.03  # a spectrum that misses the atlas by more is not of the sun
_SAMPLED_SCANLINES = 32
_SAMPLED_ZENITHS_DEG = (75, 88)  # scanlines with the sun above the first are preferred, then the second
_SHAPE_LIMITS = (1, 20)  # of a stated slit: from a cusp to a box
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

    @property
    def usable(self) -> np.ndarray:
        """(row,): the calibration succeeded, and enough channels lie in the window."""
        return np.isfinite(self.log_response).sum(axis=1) >= LEAST_CHANNELS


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
    """NaN for a value that is not positive and finite, or not near the window."""
    good = (values > 0) & (values < np.inf) & window.widened(_MARGIN_NM).contains(wavelength_nm)
    return np.log(np.where(good, values, np.nan), dtype=float)


def _sampled_scanlines(level1: xr.Dataset) -> np.ndarray:
    """Scanlines spread over the file, where the sun is high if it is anywhere."""
    zenith = level1.variables["solar_zenith_angle"][:, level1.sizes["ground_pixel"] // 2].values
    lines = np.arange(zenith.size)
    for limit in _SAMPLED_ZENITHS_DEG:
        if (zenith < limit).any():
            lines = np.flatnonzero(zenith < limit)
            break
    return np.unique(lines[np.linspace(0, lines.size - 1, _SAMPLED_SCANLINES).astype(int)])


def _typical_earthshine(
    level1: xr.Dataset, channels: slice, wavelength_nm: np.ndarray, window: Window
) -> np.ndarray:
    """Each row's median ln radiance (row, channel) over a sample of scanlines, each less its mean."""
    radiance = level1.variables["radiance"]
    sample = np.array([radiance[int(line), :, channels].values for line in _sampled_scanlines(level1)])
    spectra = _logarithm(sample, wavelength_nm, window)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # dead rows
        return np.nanmedian(spectra - np.nanmean(spectra, axis=2, keepdims=True), axis=0)


def _starting_slit(level1: xr.Dataset, wavelength_nm: np.ndarray) -> tuple[SuperGaussianSlit, np.ndarray]:
    """The slit of level 1, with guesses for what it lacks, and the mask (row, 3) of those guesses."""

    def stated(name: str, limits: tuple[float, float]) -> np.ndarray:
        values = level1[name].values.astype(float) if name in level1 else np.full(len(wavelength_nm), np.nan)
        return np.where((values >= limits[0]) & (values <= limits[1]), values, np.nan)

    fwhm, shape = stated("slit_fwhm", FWHM_LIMITS_NM), stated("slit_shape", _SHAPE_LIMITS)
    no_width, no_shape = np.isnan(fwhm), np.isnan(shape)
    spacing_nm = np.median(np.abs(np.diff(wavelength_nm)), axis=1)
    guess = np.clip(_CHANNELS_PER_WIDTH * spacing_nm, *_GUESSED_FWHM_LIMITS_NM)
    slit = SuperGaussianSlit.symmetric(
        np.where(no_width, guess, fwhm), np.where(no_shape, USUAL_SHAPE, shape)
    )
    no_asymmetry = no_width  # A slit of stated width is taken to be symmetric.
    return slit, np.stack([no_width, no_shape, no_asymmetry], axis=-1)


def _resampled(wavelength_nm: np.ndarray, source_nm: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation along each row; NaN beside a missing value and beyond the ends."""
    rows = []
    for wanted, known, row in zip(wavelength_nm, source_nm, values, strict=True):
        order = np.argsort(known)
        rows.append(np.interp(wanted, known[order], row[order], left=np.nan, right=np.nan))
    return np.array(rows)


def calibrate(
    level1: xr.Dataset, window: Window, absorbers: Sequence[Absorber], measured_slit: TabulatedSlit | None
) -> Calibration:
    """Calibrate on the irradiance or, with none, on each row's typical radiance.

    The irradiance enters as its ratio to the convolved atlas. That ratio is smooth, and the Fraunhofer lines
    are then taken from the atlas at the radiance's own wavelengths, so an undersampled slit leaves no
    residual. A radiance is fitted with terms for the Ring effect and for ``absorbers``.
    """
    grid = reference_grid(window)
    sun = solar_irradiance(grid.grid_nm)
    channels, wavelength = _stated_wavelengths(level1, "wavelength", window)
    start, free = _starting_slit(level1, wavelength)
    slit = measured_slit or start
    if "irradiance" in level1:
        name = "irradiance_wavelength" if "irradiance_wavelength" in level1 else "wavelength"
        sun_channels, stated = _stated_wavelengths(level1, name, window)
        spectrum = _logarithm(level1["irradiance"].values[:, sun_channels], stated, window)
        found = fit_to_atlas(window, stated, spectrum, slit, free, np.empty((0, sun.size)))
        atlas = Convolution(found.slit, found.wavelength_nm, grid)(sun[None])[..., 0]
        response = np.where(found.good, spectrum, np.nan) - np.log(atlas)
        if np.array_equal(stated, wavelength):
            wavelength = found.wavelength_nm
        else:  # One detector made both grids, so they are taken to share their error.
            correction = _resampled(wavelength, stated, found.wavelength_nm - stated)
            wavelength = wavelength + np.nan_to_num(correction)
            response = _resampled(wavelength, found.wavelength_nm, response)
    else:
        absorbed = [sun * absorber.optical_depth(grid.grid_nm) * _TYPICAL_SLANT_DU for absorber in absorbers]
        spectrum = _typical_earthshine(level1, channels, wavelength, window)
        others = np.array([redistribute(sun, grid), *absorbed])
        found = fit_to_atlas(window, wavelength, spectrum, slit, free, others)
        wavelength = found.wavelength_nm
        unit = str(flux_unit(level1["radiance"].attrs["units"]))
        response = np.broadcast_to(np.log(per_watt(unit, wavelength)), wavelength.shape)
    fitted = window.contains(wavelength) & (found.rms <= _WORST_RMS)[:, None]
    from_atlas = "irradiance" not in level1
    return Calibration(channels, wavelength, found.slit, np.where(fitted, response, np.nan), from_atlas)


def nominal(window: Window, fwhm_nm: float) -> Calibration:
    """A perfect one-row instrument with a Gaussian slit, sampled three times per width."""
    count = round(3 * window.width_nm / fwhm_nm) + 1
    wavelength = np.linspace(window.low_nm, window.high_nm, count)[None]
    slit = SuperGaussianSlit.symmetric(fwhm_nm)
    return Calibration(slice(None), wavelength, slit, np.zeros_like(wavelength), True)
