"""The absolute level of the radiance, against what the Earth can reflect."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.data.units import flux_unit, per_watt
from amfnet.physics.spectra import solar_irradiance
from amfnet.physics.window import Window
from amfnet.validation.inspection.contents import sunlit
from amfnet.validation.inspection.verdicts import Check, Verdict

_NAME = "reflectance"
_BAND_NM = 2.0  # at the window's red end, where ozone absorbs least; wider than any slit
#: Air alone reflects about 0.25 at 335 nm, and 0.16 over Tibet. The limit leaves room for a poor calibration.
_DARKEST, _DARKEST_AT_NM = 0.12, 334.0
_BRIGHTEST = 1.5  # thick cloud gives 1, and up to 1.3 when seen against a low sun
_TYPICAL = 0.4
_PERCENTILES = (5, 95)  # eclipses, smoke and glint may lie beyond the limits, in a few pixels
#: The usual slips, by the factor that they put on the reflectance.
_SLIPS = {
    np.pi: "the radiance is not per steradian, or already holds a factor of pi",
    1 / np.pi: "the irradiance holds a factor of pi, or the radiance lacks one",
    1e3: "the radiance is in mW, or per micrometre",
    1e-3: "the irradiance is in mW, or per micrometre",
    1e4: "the radiance is per m2, and the sun per cm2",
    1e-4: "the radiance is per cm2, and the sun per m2",
    6.02e19: "the radiance is in photons per cm2, and the sun in moles per m2",
    1 / 6.02e19: "the radiance is in moles per m2, and the sun in photons per cm2",
    1.68e14: "the radiance is in photons per cm2, and the sun in watts per m2",
    1 / 1.68e14: "the radiance is in watts per m2, and the sun in photons per cm2",
    2.8e-6: "the radiance is in moles, and the sun in watts",
    1 / 2.8e-6: "the radiance is in watts, and the sun in moles",
}
_SLIP_TOLERANCE = 2.2  # real swaths lie within this factor of _TYPICAL


@dataclass(frozen=True)
class Reflectances:
    """Of the sample's sunlit pixels. Arrays are (pixel,)."""

    values: np.ndarray
    solar_zenith_deg: np.ndarray
    wavelength_nm: float

    @property
    def plausible(self) -> tuple[float, float]:
        """The Earth's range. Its dark end follows Rayleigh scattering."""
        return _DARKEST * min(_DARKEST_AT_NM / self.wavelength_nm, 1) ** 4, _BRIGHTEST


def reflectances(sample: xr.Dataset, window: Window) -> Reflectances:
    """R = pi I / (E cos SZA), with I and E averaged over the window's last 2 nm.

    E is the file's irradiance, or else the solar atlas at 1 AU in the radiance's stated unit.
    """
    wavelength = sample["wavelength"].values
    red_end = float(np.round(min(window.high_nm, np.nanmax(wavelength))))
    band = Window(red_end - _BAND_NM, red_end)

    def band_mean(values: np.ndarray, wavelength_nm: np.ndarray) -> np.ndarray:
        used = band.contains(wavelength_nm) & (values > 0)
        with np.errstate(invalid="ignore"):
            return np.sum(values, axis=-1, where=used, dtype=float) / used.sum(axis=-1)

    if "irradiance" in sample:
        sun = band_mean(
            sample["irradiance"].values, sample.get("irradiance_wavelength", sample["wavelength"]).values
        )
    elif unit := flux_unit(sample["radiance"].attrs.get("units")):
        sun = solar_irradiance(band.grid_nm).mean() * per_watt(unit, band.centre_nm)
    else:
        sun = np.array(np.nan)
    zenith = sample["solar_zenith_angle"].values
    values = np.pi * band_mean(sample["radiance"].values, wavelength) / (sun * np.cos(np.radians(zenith)))
    known = sunlit(sample) & np.isfinite(values)
    return Reflectances(values[known], zenith[known], band.centre_nm)


def check_reflectance(found: Reflectances, refusal: str) -> Check:
    """``refusal`` is why a retrieval would not open the file, if its units are the cause."""
    refused = f" A retrieval refuses the file: {refusal}." if refusal else ""
    if not found.values.size:
        if refusal:
            return Check(_NAME, Verdict.PROBLEM, f"The unit of the radiance is not understood.{refused}")
        return Check(_NAME, Verdict.NOT_JUDGED, "No sampled pixel has both a high sun and a spectrum.")
    low, high = np.percentile(found.values, _PERCENTILES)
    darkest, brightest = found.plausible
    stated = f"The reflectance at {found.wavelength_nm:g} nm is mostly {low:.2g} to {high:.2g}"
    if darkest <= low and high <= brightest:
        return Check(
            _NAME, Verdict.PROBLEM if refusal else Verdict.OK, f"{stated}, as the Earth's is.{refused}"
        )
    factor = np.median(found.values) / _TYPICAL
    slip = min(_SLIPS, key=lambda known: abs(np.log(factor / known)))
    cause = f"; perhaps {_SLIPS[slip]}" if abs(np.log(factor / slip)) < np.log(_SLIP_TOLERANCE) else ""
    return Check(
        _NAME,
        Verdict.PROBLEM,
        f"{stated}, but the Earth's is {darkest:.2g} to {brightest:g}. The unit or scale of the radiance or "
        f"irradiance is probably wrong{cause}.{refused}",
    )
