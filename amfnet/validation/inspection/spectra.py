"""Checks of the spectra: each row against the solar atlas, and sample fits against their noise."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from amfnet.data.gases import NO2, O3, Gas, gas_named
from amfnet.physics.spectra import malicet
from amfnet.physics.window import NO2_WINDOW, OZONE_WINDOW
from amfnet.retrieval.fit.details import RowFits, SpectrumFit
from amfnet.retrieval.fit.setup import FitSetup
from amfnet.retrieval.no2.slant import no2_setup
from amfnet.retrieval.ozone.slant import ozone_setup
from amfnet.validation.inspection.contents import sunlit
from amfnet.validation.inspection.verdicts import Check, Verdict

NAMES = WAVELENGTHS, SLIT, FIT, NOISE = "wavelengths", "slit", "fit", "noise"

_FITTED_PIXELS = 30
_LOWEST_SUN_DEG = 88.0  # for a file with no high sun
_MOST_FAILED_ROWS = 0.1
_LARGE_SHIFT_NM = 0.05  # missions calibrate to 0.01 nm
_AIR_TO_VACUUM, _AIR_TOLERANCE_NM = 2.9e-4, 0.025  # the refractivity of standard air in the near UV
#: How far a fitted width may be from the true one. In a radiance, the Ring effect takes up part of a change.
_SLIT_TOLERANCE, _SLIT_TOLERANCE_WITHOUT_SUN = 0.05, 0.10
_MOST_WRONG_SLITS = 0.25  # of the rows
#: Residuals in ln radiance. With the atlas as their sun, measured spectra reach the first at any noise.
_ATLAS_RMS, _POOR_RMS = 0.005, 0.01
_MODEL_RMS = 0.001  # what DOAS leaves of a measured spectrum that has no noise
_NOISE_RATIOS = (0.5, 2.0)  # residual / stated noise: about 0.9 when the noise is right


def gas_to_fit(level1: xr.Dataset, name: str | None) -> Gas:
    """The one named; or else ozone, unless level 1 was opened for NO2 or holds only that band."""
    if name is not None:
        return gas_named(name)
    if not isinstance(level1, xr.Dataset) or "wavelength" not in level1.variables:
        return O3  # check_level1 will say what is wrong.
    wavelength = level1["wavelength"].values
    numbers = wavelength.dtype.kind in "iuf"
    visible = (
        numbers and NO2_WINDOW.contains(wavelength).any() and not OZONE_WINDOW.contains(wavelength).any()
    )
    return NO2 if visible or level1.encoding.get("window") == NO2_WINDOW else O3


def fit_setup(gas: Gas) -> FitSetup:
    """The DOAS fit of a retrieval with the shipped weights."""
    return no2_setup() if gas is NO2 else ozone_setup(OZONE_WINDOW, malicet())


def pixels_to_fit(sample: xr.Dataset, rows: RowFits) -> list[tuple[int, int]]:
    """(scanline, ground pixel) of bright pixels in calibrated rows, drawn at random but always alike."""
    measured = (sample["radiance"].values > 0).any(axis=-1) & rows.usable
    chosen = measured & sunlit(sample)
    if not chosen.any():
        chosen = measured & (sample["solar_zenith_angle"].values < _LOWEST_SUN_DEG)
    picked = np.random.default_rng(0).permutation(np.argwhere(chosen))[:_FITTED_PIXELS]
    return sorted((int(sample["scanline"][line]), int(row)) for line, row in picked)


def check_wavelengths(rows: RowFits, centre_nm: float) -> Check:
    if not rows.usable.any():
        message = "No row matches the sun's Fraunhofer lines: the wavelengths are probably wrong."
        return Check(WAVELENGTHS, Verdict.PROBLEM, message)
    shift = np.nanmedian(rows.shift_nm)
    message = (
        f"{rows.usable.sum()} of {len(rows)} rows match the solar atlas, with shifts from "
        f"{np.nanmin(rows.shift_nm):+z.3f} to {np.nanmax(rows.shift_nm):+z.3f} nm."
    )
    causes = []
    if 1 - rows.usable.mean() > _MOST_FAILED_ROWS:
        causes.append("The other rows will get no column.")
    if abs(shift) > _LARGE_SHIFT_NM:
        in_air = abs(shift - _AIR_TO_VACUUM * centre_nm) < _AIR_TOLERANCE_NM
        cause = "The wavelengths are probably in air, not in vacuum" if in_air else "That is a large shift"
        causes.append(f"{cause}; a retrieval corrects it.")
    return Check(WAVELENGTHS, Verdict.DOUBTFUL if causes else Verdict.OK, " ".join([message, *causes]))


def check_slit(rows: RowFits, has_irradiance: bool) -> Check:
    fitted = rows.fitted_fwhm_nm
    if np.isnan(fitted).all():
        return Check(SLIT, Verdict.NOT_JUDGED, "No row's slit could be fitted.")
    both = np.isfinite(fitted + rows.stated_fwhm_nm)
    if not both.any():
        widths = f"{np.nanmin(fitted):.3f} to {np.nanmax(fitted):.3f} nm"
        return Check(SLIT, Verdict.OK, f"No slit is stated, so a retrieval fits one: its width is {widths}.")
    tolerance = _SLIT_TOLERANCE if has_irradiance else _SLIT_TOLERANCE_WITHOUT_SUN
    too_far = both & (np.abs(rows.stated_fwhm_nm / fitted - 1) > tolerance)
    wrong = too_far | (both & rows.slit_corrected)
    shown = wrong if wrong.any() else both
    stated_nm, fitted_nm = np.median(rows.stated_fwhm_nm[shown]), np.median(fitted[shown])
    widths = f"{stated_nm:.3f} nm is stated, and {fitted_nm:.3f} nm fitted"
    if not wrong.any():
        return Check(SLIT, Verdict.OK, f"The slit's width agrees with the Fraunhofer lines: {widths}.")
    what = "width" if too_far.any() else "shape"
    remedy = (
        "A retrieval fits its own there."
        if rows.slit_corrected[wrong].all()
        else "Correct it, or remove it so that a retrieval fits its own."
    )
    message = (
        f"The stated slit has the wrong {what} in {wrong.sum()} of {both.sum()} rows: {widths}. {remedy}"
    )
    widespread = (too_far & rows.slit_corrected).sum() > _MOST_WRONG_SLITS * both.sum()
    return Check(SLIT, Verdict.PROBLEM if widespread else Verdict.DOUBTFUL, message)


def noise_rms(fit: SpectrumFit) -> float:
    """The residual that the stated noise alone would give; NaN if none is stated."""
    return np.nan if fit.noise is None else float(np.sqrt(np.nanmean(fit.noise[fit.used] ** 2)))


def check_fits(fits: Sequence[SpectrumFit]) -> Check:
    if not fits:
        return Check(
            FIT, Verdict.NOT_JUDGED, "No sampled pixel has daylight, a spectrum and a calibrated row."
        )
    usable = [fit for fit in fits if fit.usable]
    if not usable:
        return Check(
            FIT, Verdict.PROBLEM, f"None of {len(fits)} sample spectra has enough good channels to fit."
        )
    rms = np.median([fit.rms for fit in usable])
    noise = np.median(np.nan_to_num([noise_rms(fit) for fit in usable]))
    slant_du = np.median([fit.parts[0].amount for fit in usable])
    message = (
        f"{len(usable)} of {len(fits)} sample spectra were fitted, with a median residual of {rms:.1e} rms."
    )
    if rms > _POOR_RMS + _NOISE_RATIOS[1] * noise:
        cause = "That is poor: the radiance and the sun may differ in their wavelengths, rows or slit."
        return Check(FIT, Verdict.PROBLEM, f"{message} {cause}")
    if slant_du <= 0 and usable[0].parts[0].name == O3.name:  # NO2 may be lost in the noise.
        return Check(
            FIT, Verdict.PROBLEM, f"{message} They show no absorption: is this a spectrum of the Earth?"
        )
    return Check(FIT, Verdict.OK, message)


def check_noise(fits: Sequence[SpectrumFit], has_irradiance: bool) -> Check:
    noisy = [fit for fit in fits if fit.usable and fit.noise is not None]
    if not noisy:
        message = "No noise is stated for the fitted spectra, so a retrieval takes it from the residual."
        return Check(NOISE, Verdict.NOT_JUDGED, message)
    ratio = np.median([fit.rms / noise_rms(fit) for fit in noisy])
    rms = np.median([fit.rms for fit in noisy])
    message = f"The residual is {ratio:.2g} times the stated noise."
    lowest, highest = _NOISE_RATIOS
    if ratio < lowest:
        cause = "The noise is overstated or in another unit, so uncertainties will be too large."
        return Check(NOISE, Verdict.DOUBTFUL, f"{message} {cause}")
    if ratio <= highest:
        return Check(NOISE, Verdict.OK, message)
    if rms <= (_MODEL_RMS if has_irradiance else _ATLAS_RMS):
        hidden_by = (
            "the fit's own errors"
            if has_irradiance
            else "the errors of the atlas, which stands in for the sun"
        )
        return Check(NOISE, Verdict.NOT_JUDGED, f"{message} So low a noise is hidden by {hidden_by}.")
    cause = "The noise is understated, or the fit misses something. A retrieval takes the larger of the two."
    return Check(NOISE, Verdict.DOUBTFUL, f"{message} {cause}")
