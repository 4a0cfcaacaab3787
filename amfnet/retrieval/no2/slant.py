"""The DOAS fit for NO2: its absorbers, and the slant column freed of the Ring effect."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from amfnet.physics.absorbers import NO2, Absorber
from amfnet.physics.angles import path_factor
from amfnet.physics.raman import redistribute
from amfnet.physics.records import Record
from amfnet.physics.slit import Convolution
from amfnet.physics.spectra import o4_absorption, solar_irradiance, visible_ozone_absorption
from amfnet.physics.units import DOBSON_UNIT, sun_distance_au
from amfnet.physics.window import NO2_WINDOW, Window
from amfnet.retrieval.fit.calibration import Calibration
from amfnet.retrieval.fit.doas import Fit, by_pixel, fit_spectra, measure_stray_light
from amfnet.retrieval.fit.radiances import Radiances
from amfnet.retrieval.fit.references import references
from amfnet.retrieval.fit.setup import FitSetup

#: The fit gives the reflectance as a mean over these wavelengths.
REFLECTANCE_BAND = Window(NO2_WINDOW.high_nm - 1, NO2_WINDOW.high_nm)
_PEAK_KM = 28.0  # of stratospheric NO2
_MOST_RAMAN_SHARE = 0.08  # a larger Ring coefficient is noise or stray light
#: The atlas's misfit to an instrument is smooth and not noise, so it moves a slant column more than its rms
#: suggests. This factor is a guess, as no measured spectrum has been tried.
_ATLAS_ERROR_FACTOR = 3.0


def no2_setup(water_vapour: Absorber | None = None) -> FitSetup:
    """NO2 at 220 K, ozone, O2-O2, water vapour if it is given, the Ring effect and a cubic."""
    absorbers = (NO2, Absorber("o3", visible_ozone_absorption), Absorber("o4", o4_absorption))
    return FitSetup(NO2_WINDOW, absorbers + ((water_vapour,) if water_vapour else ()))


@dataclass(frozen=True)
class SlantNo2(Record):
    """Arrays (pixel,). Columns are in molecules cm-2, as float64."""

    column: np.ndarray  #: as elastic light alone would show it
    error: np.ndarray
    ring_factor: np.ndarray  #: the fitted column over that
    reflectance: np.ndarray  #: in REFLECTANCE_BAND, as it would be without NO2
    o4: np.ndarray  #: the slant column of O2-O2, in O4_UNIT
    o4_error: np.ndarray


class No2Fit:
    """The fit of one instrument's rows. Given their ``level1``, it measures and removes stray light."""

    def __init__(self, calibration: Calibration, setup: FitSetup, level1: xr.Dataset | None = None) -> None:
        self.setup, self._from_atlas = setup, calibration.from_atlas
        grid = setup.grid
        convolve = Convolution(calibration.slit, calibration.wavelength_nm, grid)
        self.references = references(setup, calibration, convolve)
        stray = None if level1 is None else measure_stray_light(self.references, calibration, level1)
        self._stray_light = stray
        #: What level 2 should say of the corrections to slit and radiance, in phrases.
        self.assumptions = calibration.assumptions + (stray.assumptions if stray else [])

        sun, depth = solar_irradiance(grid.grid_nm), NO2.optical_depth(grid.grid_nm)
        seen = convolve(np.array([sun, depth * redistribute(sun, grid) - redistribute(sun * depth, grid)]))
        #: (row, channel): ln radiance per unit Raman share and DU on the way in, whose bands are smeared out
        self._filling_in = np.nan_to_num(seen[..., 1] / seen[..., 0]).astype(np.float32)

    def __call__(self, spectra: Radiances, block: xr.Dataset) -> tuple[Fit, SlantNo2]:
        """Fit the spectra of a block of level 1.

        Raman scattering smears the bands that light took up on its way in. So the fit finds M times the
        slant column, with M = 1 + f g s / (s + v). Here f is the fitted Raman share, g the fit's answer to
        that smearing, which is negative, and s and v the geometric paths of sun and view.
        """
        fit = fit_spectra(
            self.references, spectra.radiance, spectra.noise, spectra.known_shift_nm, self._stray_light
        )
        sun_deg, view_deg = (
            block.variables[f"{name}_zenith_angle"].values.ravel() for name in ("solar", "viewing")
        )
        fitted_du, error_du = (
            by_pixel(a[..., 0]).astype(float) for a in (fit.slant_columns, fit.slant_errors)
        )
        with np.errstate(all="ignore"):
            sun, view = path_factor(sun_deg, _PEAK_KM), path_factor(view_deg, _PEAK_KM)
            answer = by_pixel(np.vecdot(fit.slant_gain, self._filling_in[:, None]))
            incoming = np.nan_to_num(sun / (sun + view), nan=0.5)
            ring_factor = 1 + np.clip(by_pixel(fit.ring), 0, _MOST_RAMAN_SHARE) * answer * incoming

            absorbed = fitted_du * NO2.optical_depth(REFLECTANCE_BAND.grid_nm).mean()
            log_ratio = by_pixel(fit.brightness) + absorbed
            if self._from_atlas:  # The atlas is for 1 AU.
                distance_au = sun_distance_au(block.variables["time"].values)
                log_ratio += 2 * np.log(distance_au).repeat(block.sizes["ground_pixel"])
                error_du *= _ATLAS_ERROR_FACTOR
            reflectance = np.pi * np.exp(log_ratio) / np.cos(np.radians(sun_deg))
            per_du = DOBSON_UNIT / ring_factor
        o4, o4_error = (
            by_pixel(a[..., self.setup.index("o4")]) for a in (fit.slant_columns, fit.slant_errors)
        )
        o4_error = o4_error * (_ATLAS_ERROR_FACTOR if self._from_atlas else 1)
        return fit, SlantNo2(fitted_du * per_du, error_du * per_du, ring_factor, reflectance, o4, o4_error)
