"""NO2 for the blocks of one level-1 file: the steps of the retrieval, in order."""

import json
import logging
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.albedo import AlbedoClimatology
from amfnet.data.auxiliary.slit import read_slit
from amfnet.data.auxiliary.water_vapour import UNIT_CM2, read_water_vapour
from amfnet.data.level2.files import build_level2
from amfnet.emulator.box import BoxEmulator
from amfnet.physics.absorbers import NO2
from amfnet.physics.no2 import IN_OUR_WINDOW
from amfnet.physics.window import NO2_WINDOW
from amfnet.retrieval import quality
from amfnet.retrieval.amf.clouds import from_reflectance
from amfnet.retrieval.amf.columns import (
    CLOUD_PRESSURE_ERROR_HPA,
    Measured,
    SceneErrors,
    Sensitivity,
    clouds_unknown,
    vertical_columns,
)
from amfnet.retrieval.amf.layers import CloudyScenes
from amfnet.retrieval.fit.calibration import calibrate
from amfnet.retrieval.fit.doas import Fit, by_pixel
from amfnet.retrieval.fit.radiances import Radiances
from amfnet.retrieval.fit.setup import reference_grid
from amfnet.retrieval.fit_fields import fit_fields
from amfnet.retrieval.no2.cloud_pressure import from_o4
from amfnet.retrieval.no2.inputs import No2Inputs, SwathInputs
from amfnet.retrieval.no2.results import Fields, among_all, level2_fields, worth_trying
from amfnet.retrieval.no2.slant import REFLECTANCE_BAND, No2Fit, SlantNo2, no2_setup
from amfnet.retrieval.pixels import ASSUMPTIONS, DEFAULT_CLOUD_LEVEL, GivenPixels, Pixels, complete
from amfnet.retrieval.settings import BLOCK_PIXELS, Settings
from amfnet.retrieval.user_fields import Places, SwathFields

#: NO2's bands are some 0.003 deep. A fit is poor if its residual exceeds that, plus twice the stated noise.
_POOR_RMS, _POOR_NOISE_RATIO = 0.003, 2.0
_NEGATIVE_SIGMAS = 4.0  # noise makes slant columns negative, but no further than this
_ASSUMPTIONS = {name: text for name, text in ASSUMPTIONS.items() if name != "land_fraction"} | {
    "cloud_fraction": f"cloud fraction from the reflectance at {REFLECTANCE_BAND}"
}
_ATLAS_NOTE = "has no irradiance; with the solar atlas instead, measured NO2 may be off by its own size"
_log = logging.getLogger(__name__)


class No2Processor:
    """Reads the files that the settings name. ``prepare`` then gives what the blocks of one file share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.emulator = BoxEmulator.load(settings.weights)
        self.measured_slit = read_slit(settings.slit, NO2_WINDOW) if settings.slit else None
        water = settings.water_vapour
        self.setup = no2_setup(read_water_vapour(water, reference_grid(NO2_WINDOW)) if water else None)
        self.albedo = AlbedoClimatology.open(settings.albedo) if settings.albedo else None
        self.inputs = No2Inputs(settings)

    def prepare(self, level1: xr.Dataset) -> "No2Swath":
        return No2Swath(self, level1)


class No2Swath:
    """One calibrated file. ``retrieve`` may be called from several threads."""

    def __init__(self, processor: No2Processor, level1: xr.Dataset) -> None:
        self._settings, self._emulator = processor.settings, processor.emulator
        self._inputs = SwathInputs(processor.inputs, level1)
        albedo = (
            processor.albedo.load(*Places.sampled(level1), NO2_WINDOW.centre_nm) if processor.albedo else None
        )
        self._user_fields = SwathFields(None, albedo)
        self._calibration = calibrate(level1, NO2_WINDOW, [NO2], processor.measured_slit)
        _log.info("calibrated %d of %d rows", self._calibration.usable.sum(), self._calibration.usable.size)
        self._fit = No2Fit(self._calibration, processor.setup, level1)
        self._attributes = self._described(level1)
        _log.info("assumptions: %s", self._attributes["assumptions"])
        #: The spectral channels of level 1 that a block must hold.
        self.channels = self._calibration.channels
        self.block_pixels = BLOCK_PIXELS

    def retrieve(self, block: xr.Dataset) -> xr.Dataset:
        """Level 2 for some scanlines of level 1."""
        fit, slant = self._fit(Radiances.of_block(block), block)
        with np.errstate(all="ignore"):
            pixels, flags = complete(self._given(block), self._emulator.domain)
            flags |= self._fit_flags(fit, slant)
            tried = worth_trying(flags)
            fields = among_all(self._columns(block, tried, pixels[tried], slant[tried]), tried, flags)
        fields |= self._fit_fields(fit, slant, flags)
        return build_level2(block, dict(sorted(fields.items())), self._attributes)

    def _given(self, block: xr.Dataset) -> GivenPixels:
        """A cloud fraction holds only with the albedo that it was found for, so another albedo voids it."""
        own = GivenPixels.of_level1(block).replace(apriori_du=None)
        given = self._user_fields.with_albedo(own, block)
        if given is own or own.cloud_fraction is None:
            return given
        changed = np.isfinite(given.or_nan(given.albedo)) & (given.albedo != own.or_nan(own.albedo))
        measurable = ~(own.or_nan(own.eclipse) > 0)
        return given.replace(cloud_fraction=np.where(changed & measurable, np.nan, own.cloud_fraction))

    def _with_clouds(self, pixels: Pixels, slant: SlantNo2) -> tuple[Pixels, SceneErrors]:
        """What level 1 lacks of them comes from the spectrum. Their height is sought only for profiles."""
        pixels = from_reflectance(self._emulator, pixels, slant.reflectance, REFLECTANCE_BAND.centre_nm)
        errors, cloud_hpa = SceneErrors.of(pixels), pixels.cloud_pressure_hpa.copy()
        # Over snow no cloud is assumed, but the uncertainty must reckon with one aloft.
        unseen = clouds_unknown(pixels) & pixels.cloud_pressure_assumed
        usual_hpa = np.maximum(
            DEFAULT_CLOUD_LEVEL * pixels.pressure_hpa, self._emulator.domain["pressure_hpa"][0]
        )
        cloud_hpa[unseen] = usual_hpa[unseen]
        sought = pixels.cloud_pressure_assumed & (pixels.cloud_fraction > 0) & self._inputs.has_profiles
        if sought.any():
            water_fitted = self._settings.water_vapour is not None
            cloud_hpa[sought], spread_hpa = from_o4(
                self._emulator, pixels[sought], slant[sought], water_fitted
            )
            errors.cloud_pressure_hpa[sought] = np.maximum(spread_hpa, CLOUD_PRESSURE_ERROR_HPA)
        return pixels.replace(cloud_pressure_hpa=cloud_hpa), errors

    def _columns(self, block: xr.Dataset, tried: np.ndarray, pixels: Pixels, slant: SlantNo2) -> Fields:
        pixels, errors = self._with_clouds(pixels, slant)
        scenes = CloudyScenes.of(pixels, NO2_WINDOW.centre_nm)
        apriori, stratosphere = self._inputs.at(block, tried, pixels)
        sensitivity = Sensitivity.of(self._emulator, scenes, errors, apriori, IN_OUR_WINDOW)
        columns = vertical_columns(sensitivity, apriori, Measured(slant.column, slant.error, stratosphere))
        own_profiles, kernels = self._inputs.has_profiles, self._settings.kernels
        return level2_fields(columns, pixels, scenes, apriori, own_profiles=own_profiles, kernels=kernels)

    def _fit_flags(self, fit: Fit, slant: SlantNo2) -> np.ndarray:
        close = by_pixel(fit.rms <= _POOR_RMS + _POOR_NOISE_RATIO * fit.noise_rms)
        plausible = close & (slant.column > -_NEGATIVE_SIGMAS * slant.error)
        return quality.fit_flags(fit, self._calibration, np.isfinite(slant.column + slant.error), plausible)

    def _fit_fields(self, fit: Fit, slant: SlantNo2, flags: np.ndarray) -> Fields:
        of_the_fit = {
            "no2_slant_column": slant.column,
            "no2_slant_column_uncertainty": slant.error,
            "ring_factor": slant.ring_factor,
            "o4_slant_column": slant.o4,
            "raman_fraction": by_pixel(fit.ring),
        }
        if self._settings.water_vapour:
            water = fit.slant_columns[..., self._fit.setup.index("h2o")]
            of_the_fit["h2o_slant_column"] = by_pixel(water) * UNIT_CM2
        return fit_fields(
            fit, self._calibration, self._fit.references, flags, of_the_fit, self._settings.residuals
        )

    def _described(self, level1: xr.Dataset) -> dict[str, str]:
        """The attributes that say how level 2 was made."""
        settings = self._settings
        details = {
            "gas": "no2",
            "fit_window_nm": [NO2_WINDOW.low_nm, NO2_WINDOW.high_nm],
            "kernels": settings.kernels,
        }
        details |= {f"{name}_file": Path(path).name for name, path in settings.files().items()}
        if settings.stratosphere is not None and "stratosphere_file" not in details:
            details["stratosphere"] = str(settings.stratosphere)

        from_files = {"slit_fwhm": settings.slit, "surface_albedo": settings.albedo}
        absent = [name for name in _ASSUMPTIONS if name not in level1 and not from_files.get(name)]
        phrases = _ASSUMPTIONS | (
            {"cloud_pressure": "cloud pressure from O2-O2"} if self._inputs.has_profiles else {}
        )
        assumptions = [phrases[name] for name in absent] + self._fit.assumptions
        assumptions += [] if self._inputs.has_profiles else ["all NO2 is in the stratosphere"]
        assumptions += [] if settings.water_vapour else ["no water vapour in the fit"]
        return {
            "title": "amfnet level-2 NO2",
            "gas": "no2",
            "algorithm": "doas",
            "settings": json.dumps(details),
            "weights_sha256": self._emulator.sha256,
            "assumptions": "; ".join(assumptions) or "none",
        } | ({"notes": _ATLAS_NOTE} if self._calibration.from_atlas else {})
