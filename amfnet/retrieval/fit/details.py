"""The fit laid open, for people to look at: single spectra part by part, and rows against the atlas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.physics.records import Record
from amfnet.physics.slit import Convolution, TabulatedSlit
from amfnet.retrieval.fit.calibration import Calibration, calibrate
from amfnet.retrieval.fit.doas import Fit, fit_spectra, measure_stray_light
from amfnet.retrieval.fit.radiances import Radiances, read_block
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.fit.setup import FitSetup
from amfnet.retrieval.fit.spectra import LEAST_GOOD_SHARE

RING = "ring"


@dataclass(frozen=True)
class Part:
    """One term of a fit."""

    name: str  #: an absorber's, or RING
    amount: float  #: the slant column in the absorber's unit, or the Ring coefficient
    error: float  #: one sigma; NaN for the Ring effect
    spectrum: np.ndarray  #: (channel,): what it adds to ln(radiance / irradiance); negative for absorption


@dataclass(frozen=True)
class SpectrumFit:
    """One pixel's fit. Arrays are (channel,), for the channels in the window, and none if the row has failed.

    measured = fitted + residual, and fitted = polynomial + the parts' spectra. They are ln(radiance /
    irradiance) on the row's own wavelengths, with the pixel's shift and stray light taken out.
    """

    scanline: int
    ground_pixel: int
    usable: bool  #: enough channels were good; if not, the rest means little
    wavelength_nm: np.ndarray
    used: np.ndarray  #: False for a channel that was missing, saturated or a spike
    measured: np.ndarray  #: NaN where not ``used``, as is the residual
    fitted: np.ndarray
    residual: np.ndarray
    noise: np.ndarray | None  #: the stated one, of ln radiance
    polynomial: np.ndarray
    parts: tuple[Part, ...]
    shift_nm: float
    offset: float  #: stray light, as a share of the mean radiance
    rms: float


@dataclass(frozen=True)
class RowFits(Record):
    """Detector rows against the solar atlas. Arrays are (row,)."""

    ground_pixel: np.ndarray
    usable: np.ndarray
    shift_nm: np.ndarray  #: true less stated wavelength, in the middle of the window
    rms: np.ndarray  #: of the logarithm, with the slit that a retrieval takes
    stated_fwhm_nm: np.ndarray  #: of level 1 or of the table; NaN if there is none
    fitted_fwhm_nm: np.ndarray  #: of a free super-Gaussian, whatever is stated
    slit_corrected: np.ndarray  #: a retrieval finds the stated slit wrong, and fits its own


def _calibrated(
    level1: xr.Dataset, setup: FitSetup, rows: np.ndarray, slit: TabulatedSlit | None
) -> tuple[xr.Dataset, Calibration]:
    if slit is not None:
        slit.check_rows(level1.sizes["ground_pixel"])
    part = level1.isel(ground_pixel=rows)
    strong = [absorber for absorber in setup.absorbers if absorber.strong]
    return part, calibrate(part, setup.window, strong, slit and slit.rows(rows))


def row_fits(
    level1: xr.Dataset, setup: FitSetup, rows: Sequence[int] | None = None, slit: TabulatedSlit | None = None
) -> RowFits:
    """These rows of a checked level 1, or all, on the irradiance or else on their typical radiance."""
    picked = np.arange(level1.sizes["ground_pixel"]) if rows is None else np.asarray(rows)
    _, found = _calibrated(level1, setup, picked, slit)
    free = found
    if np.isfinite(found.stated_fwhm_nm).any():
        unstated = level1.drop_vars(["slit_fwhm", "slit_shape", "slit_asymmetry"], errors="ignore")
        _, free = _calibrated(unstated, setup, picked, None)
    return RowFits(
        ground_pixel=picked,
        usable=found.usable,
        shift_nm=np.where(found.usable, found.shift_nm, np.nan),
        rms=found.rms,
        stated_fwhm_nm=found.stated_fwhm_nm,
        fitted_fwhm_nm=np.where(free.usable, free.slit_parameters[:, 0], np.nan),
        slit_corrected=found.slit_corrected & found.usable,
    )


def spectrum_fits(
    level1: xr.Dataset, setup: FitSetup, pixels: Sequence[tuple[int, int]], slit: TabulatedSlit | None = None
) -> list[SpectrumFit]:
    """The fits of these (scanline, ground pixel) of a checked level 1. Only their rows are calibrated."""
    rows = np.unique([row for _, row in pixels])
    part, calibration = _calibrated(level1, setup, rows, slit)
    terms = references(
        setup, calibration, Convolution(calibration.slit, calibration.wavelength_nm, setup.grid)
    )
    stray_light = measure_stray_light(terms, calibration, part)
    names = [*(absorber.name for absorber in setup.absorbers), RING]

    def one(scanline: int, ground_pixel: int) -> SpectrumFit:
        raw = Radiances.of_block(read_block(part, slice(scanline, scanline + 1), calibration.channels))
        row = int(np.searchsorted(rows, ground_pixel))
        of_scanline = fit_spectra(terms, raw.radiance, raw.noise, raw.known_shift_nm, stray_light)
        fit = Fit(**{name: values[row, 0] for name, values in of_scanline.arrays().items()})
        inside = terms.fitted[row]
        amounts, errors = np.append(fit.slant_columns, fit.ring), np.append(fit.slant_errors, np.nan)
        spectra = (terms.terms[row, inside] * amounts).T
        residual = np.where(fit.good, fit.residual, np.nan)[inside]
        with np.errstate(all="ignore"):
            noise = (
                (raw.noise / raw.radiance)[row, 0, inside]
                if raw.noise is not None and fit.noise_rms
                else None
            )
        return SpectrumFit(
            scanline=scanline,
            ground_pixel=ground_pixel,
            usable=bool(fit.good_share >= LEAST_GOOD_SHARE),
            wavelength_nm=calibration.wavelength_nm[row, inside],
            used=fit.good[inside],
            measured=fit.model[inside] + residual,
            fitted=fit.model[inside],
            residual=residual,
            noise=noise,
            polynomial=fit.model[inside] - spectra.sum(axis=0),
            parts=tuple(map(Part, names, amounts.tolist(), errors.tolist(), spectra)),
            shift_nm=float(fit.shift_nm),
            offset=float(fit.offset),
            rms=float(fit.rms),
        )

    return [one(*pixel) for pixel in pixels]
