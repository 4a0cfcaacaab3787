"""Wavelengths, slit and reference spectrum of each detector row, found against the solar atlas."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.units import flux_unit, per_watt
from amfnet.errors import InputError
from amfnet.physics.raman import redistribute
from amfnet.physics.slit import Convolution, Slit, SuperGaussianSlit, TabulatedSlit
from amfnet.physics.spectra import ATLAS_NM, FIT_WINDOW_NM, OzoneAbsorption, solar_irradiance
from amfnet.retrieval.fit.atlas_fit import FWHM_LIMITS_NM, LEAST_CHANNELS, USUAL_SHAPE, fit_to_atlas

_MARGIN_NM = 0.6  # channels are read this far beyond the window, in case the stated wavelengths are off
_LEAST_COVERAGE_NM = 8.0
_MAX_CHANNELS = 500_000
_WORST_RMS = 0.03
_SAMPLED_SCANLINES = 32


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


def _in_window(wavelength_nm: np.ndarray, margin_nm: float = 0.0) -> np.ndarray:
    return (wavelength_nm >= FIT_WINDOW_NM[0] - margin_nm) & (wavelength_nm <= FIT_WINDOW_NM[1] + margin_nm)


def _channels(wavelength_nm: np.ndarray, name: str) -> slice:
    inside = _in_window(wavelength_nm)
    span = np.where(inside, wavelength_nm, 0).max(axis=1) - np.where(inside, wavelength_nm, np.inf).min(
        axis=1
    )
    if not ((inside.sum(axis=1) >= LEAST_CHANNELS) & (span >= _LEAST_COVERAGE_NM)).any():
        raise InputError(
            f"{name}: no row has {LEAST_CHANNELS} channels that span {_LEAST_COVERAGE_NM:g} nm of the "
            f"fit window, {FIT_WINDOW_NM[0]:g}-{FIT_WINDOW_NM[1]:g} nm"
        )
    near = np.flatnonzero(_in_window(wavelength_nm, _MARGIN_NM).any(axis=0))
    if (count := len(wavelength_nm) * (near[-1] + 1 - near[0])) > _MAX_CHANNELS:
        raise InputError(
            f"{name}: has {count:,} channels at the fit window in all rows, above the limit of "
            f"{_MAX_CHANNELS:,}"
        )
    return slice(near[0], near[-1] + 1)


def _logarithm(values: np.ndarray, wavelength_nm: np.ndarray) -> np.ndarray:
    good = (values > 0) & (values < np.inf) & _in_window(wavelength_nm, _MARGIN_NM)
    return np.log(np.where(good, values, np.nan), dtype=float)


def _typical_earthshine(level1: xr.Dataset, channels: slice, wavelength_nm: np.ndarray) -> np.ndarray:
    """Each row's median ln radiance over a sample of scanlines, taken where the sun is high if it can be."""
    zenith = level1.variables["solar_zenith_angle"][:, level1.sizes["ground_pixel"] // 2].values
    lines = next(
        (np.flatnonzero(zenith < limit) for limit in (75, 88) if (zenith < limit).any()),
        np.arange(zenith.size),
    )
    lines = np.unique(lines[np.linspace(0, lines.size - 1, _SAMPLED_SCANLINES).astype(int)])
    spectra = np.array(
        [_logarithm(level1.variables["radiance"][int(i), :, channels].values, wavelength_nm) for i in lines]
    )
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # dead rows
        return np.nanmedian(spectra - np.nanmean(spectra, axis=2, keepdims=True), axis=0)


def _starting_slit(level1: xr.Dataset, wavelength_nm: np.ndarray) -> tuple[SuperGaussianSlit, np.ndarray]:
    """The slit of level 1, with guesses for what it lacks, and the mask (row, 3) of those guesses."""
    absent = np.full(len(wavelength_nm), np.nan)
    fwhm, shape = (
        level1[name].values.astype(float) if name in level1 else absent
        for name in ("slit_fwhm", "slit_shape")
    )
    free = ~np.stack(
        [(fwhm >= FWHM_LIMITS_NM[0]) & (fwhm <= FWHM_LIMITS_NM[1]), (shape >= 1) & (shape <= 20)], -1
    )
    guess = np.clip(2.5 * np.median(np.abs(np.diff(wavelength_nm)), axis=1), 0.2, 1.0)
    slit = SuperGaussianSlit.symmetric(
        np.where(free[:, 0], guess, fwhm), np.where(free[:, 1], USUAL_SHAPE, shape)
    )
    return slit, free[:, [0, 1, 0]]  # a slit of stated width is taken to be symmetric


def _grid(level1: xr.Dataset, name: str) -> tuple[slice, np.ndarray]:
    """The channels near the window, and their wavelengths; a missing one is set aside outside the window."""
    wavelength = level1[name].values.astype(float)
    channels = _channels(wavelength, name)
    return channels, np.clip(np.nan_to_num(wavelength[:, channels]), 320, 340)


def _resampled(wavelength_nm: np.ndarray, source_nm: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation along each row; NaN beside a missing value and beyond the ends."""
    order = np.argsort(source_nm, axis=1)
    rows = zip(
        wavelength_nm, *(np.take_along_axis(a, order, axis=1) for a in (source_nm, values)), strict=True
    )
    return np.array([np.interp(at, x, y, np.nan, np.nan) for at, x, y in rows])


def calibrate(level1: xr.Dataset, ozone: OzoneAbsorption, measured_slit: TabulatedSlit | None) -> Calibration:
    """Calibrate on the irradiance or, with none, on each row's typical radiance.

    The irradiance enters as its ratio to the convolved atlas. That ratio is smooth, and the Fraunhofer lines
    are then taken from the atlas at the radiance's own wavelengths, so an undersampled slit leaves no
    residual.
    """
    channels, wavelength = _grid(level1, "wavelength")
    start, free = _starting_slit(level1, wavelength)
    slit, sun = measured_slit or start, solar_irradiance(ATLAS_NM)
    if "irradiance" in level1:
        sun_channels, stated = _grid(
            level1, "irradiance_wavelength" if "irradiance_wavelength" in level1 else "wavelength"
        )
        spectrum = _logarithm(level1["irradiance"].values[:, sun_channels], stated)
        calibrated, slit, rms, good = fit_to_atlas(stated, spectrum, slit, free, np.empty((0, sun.size)))
        response = np.where(good, spectrum, np.nan) - np.log(Convolution(slit, calibrated)(sun[None])[..., 0])
        if np.array_equal(stated, wavelength):
            wavelength = calibrated
        else:  # One detector made both grids, so they are taken to share their error.
            wavelength = wavelength + np.nan_to_num(_resampled(wavelength, stated, calibrated - stated))
            response = _resampled(wavelength, calibrated, response)
    else:
        absorbers = np.vstack([redistribute(sun), sun * ozone.coefficients[:2] * 1e3])
        spectrum = _typical_earthshine(level1, channels, wavelength)
        wavelength, slit, rms, _ = fit_to_atlas(wavelength, spectrum, slit, free, absorbers)
        response = (
            np.log(per_watt(str(flux_unit(level1["radiance"].attrs["units"])), wavelength)) + 0 * wavelength
        )
    fitted = _in_window(wavelength) & (rms <= _WORST_RMS)[:, None]
    return Calibration(
        channels, wavelength, slit, np.where(fitted, response, np.nan), "irradiance" not in level1
    )


def nominal(fwhm_nm: float) -> Calibration:
    """A perfect one-row instrument with a Gaussian slit, sampled three times per width."""
    wavelength = np.linspace(*FIT_WINDOW_NM, round(30 / fwhm_nm) + 1)[None]
    slit = SuperGaussianSlit.symmetric(fwhm_nm)
    return Calibration(slice(None), wavelength, slit, np.zeros_like(wavelength), True)
