"""The DOAS fit for ozone: its absorbers, and its results in the form that the algorithms take."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.physics import ring
from amfnet.physics.absorbers import NO2, ozone_at, ozone_difference
from amfnet.physics.records import Record
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import OzoneAbsorption, solar_irradiance
from amfnet.physics.window import Window
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.doas import Fit, by_pixel, fit_spectra, measure_stray_light
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.fit.setup import FitSetup, reference_grid

#: The two ozone temperatures of Spurr et al. (2005), eq. 2.
COLD_K, WARM_K = 221.0, 241.0


def ozone_setup(window: Window, ozone: OzoneAbsorption) -> FitSetup:
    """Ozone at two temperatures, NO2, the Ring effect and a cubic, as in GDP."""
    absorbers = (ozone_at(ozone, COLD_K), ozone_difference(ozone, COLD_K, WARM_K), NO2)
    return FitSetup(window, absorbers, ring.outgoing_transmission(ozone, reference_grid(window)))


@dataclass(frozen=True)
class Reflectance(Record):
    """The pixels' brightness at the window's red end, where ozone absorbs least."""

    log_ratio: np.ndarray  #: (pixel,): mean ln(radiance / irradiance), in sr-1
    gain: np.ndarray  #: (pixel, feature): that mean per unit of each feature of ShortSpectrum


@dataclass(frozen=True)
class SlantColumns(Record):
    """What the fit found in each pixel, and what the same fit would find in a modelled spectrum.

    A gain (pixel, feature) is the result per unit of each feature of ShortSpectrum. A Raman gain (pixel,
    ring.N_TERMS) is the result per unit Raman share, as a polynomial in the incoming slant column.
    """

    slant_du: np.ndarray
    slant_error_du: np.ndarray
    ring: np.ndarray  #: the coefficient of the Ring spectrum
    slant_gain: np.ndarray
    ring_gain: np.ndarray
    slant_raman_gain: np.ndarray
    ring_raman_gain: np.ndarray
    temperature_k: np.ndarray  #: the effective temperature of the ozone
    reflectance: Reflectance | None = None  #: None for slant columns that were fitted elsewhere


class OzoneFit:
    """The fit of one instrument's rows. Given their ``level1``, it measures and removes stray light."""

    def __init__(
        self, calibration: Calibration, short: ShortSpectrum, level1: xr.Dataset | None = None
    ) -> None:
        self.setup = ozone_setup(short.basis.window, short.basis.ozone)
        grid = self.setup.grid
        convolve = Convolution(calibration.slit, calibration.wavelength_nm, grid)
        self.references = references(self.setup, calibration, convolve)
        self._stray_light = (
            None if level1 is None else measure_stray_light(self.references, calibration, level1)
        )
        #: What level 2 should say of the corrections to slit and radiance, in phrases.
        self.assumptions = calibration.assumptions + (
            self._stray_light.assumptions if self._stray_light else []
        )

        sun, raman = solar_irradiance(grid.grid_nm), ring.ring_spectra(short.basis.ozone, grid)
        convolved = convolve(np.vstack([sun, raman, sun * short.spectra(grid)], dtype=np.float32))
        seen_sun, seen_raman, seen_short = np.split(convolved, [1, 1 + len(raman)], axis=-1)
        elastic_terms = short.channel_terms(seen_short / seen_sun)
        #: (row, channel, term): ln radiance per unit of each feature, then of each Raman term
        self._model = np.concatenate([elastic_terms, ring.ring_polynomial(seen_raman)], -1, dtype=np.float32)

    def __call__(
        self, radiance: np.ndarray, noise: np.ndarray | None, known_shift_nm: np.ndarray | None = None
    ) -> tuple[Fit, SlantColumns]:
        """Fit radiances (row, scanline, channel), as ``fit_spectra`` does.

        The effective temperature is T1 + (T1 - T2) E_difference / E (Spurr et al. 2005, eq. 3).
        """
        fit = fit_spectra(self.references, radiance, noise, known_shift_nm, self._stray_light)
        ozone, difference = self.setup.index("o3"), self.setup.index("o3_difference")
        slant = by_pixel(fit.slant_columns[..., ozone])
        with np.errstate(all="ignore"):
            temperature = COLD_K + (COLD_K - WARM_K) * by_pixel(fit.slant_columns[..., difference]) / slant
            slant_gain, slant_raman_gain = self._per_term(fit.slant_gain)
            ring_gain, ring_raman_gain = self._per_term(fit.ring_gain)
            brightness_gain, _ = self._per_term(fit.brightness_gain)
        return fit, SlantColumns(
            slant_du=slant,
            slant_error_du=by_pixel(fit.slant_errors[..., ozone]),
            ring=by_pixel(fit.ring),
            slant_gain=slant_gain,
            ring_gain=ring_gain,
            slant_raman_gain=slant_raman_gain,
            ring_raman_gain=ring_raman_gain,
            temperature_k=temperature,
            reflectance=Reflectance(by_pixel(fit.brightness), brightness_gain),
        )

    def _per_term(self, per_channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A gain of the fit, by feature of the elastic light and by Raman term."""
        rows, scanlines, _ = per_channel.shape
        gain = np.empty((scanlines, rows, self._model.shape[-1]), np.float32)
        np.matmul(per_channel, self._model, out=gain.swapaxes(0, 1))
        elastic, raman = np.split(gain.reshape(-1, gain.shape[-1]), [-ring.N_TERMS], axis=1)
        return elastic, raman
